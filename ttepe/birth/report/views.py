"""What a table of diagnoses and its fits show of themselves in a notebook."""

import math
from functools import partial

import pandas as pd

from ttepe.birth.analysis import Analysis
from ttepe.birth.batch import Batch
from ttepe.birth.findings import UNSAFE
from ttepe.birth.flexible_result import FlexibleFit
from ttepe.birth.options import AnalyseJob
from ttepe.birth.reading.export import for_export
from ttepe.birth.reading.table import Diagnoses
from ttepe.birth.report import birth_report, fit_figures, flexible_figures, paper_sections
from ttepe.birth.report.wording import yearly_range
from ttepe.birth.result import Fit
from ttepe.birth.stages import detailed
from ttepe.edges.flaws import CODES
from ttepe.messages import listing
from ttepe.report.notebook import brief, lines, of_table
from ttepe.report.page import Plot, Report, Table


def analysis(result: Analysis) -> Report:
    job = AnalyseJob.model_construct(**dict(result.options))  # the table has been read already
    return birth_report(job, result.diagnoses, result, detailed(job, result.diagnoses))


def fit(result: Fit) -> Report:
    answer = f"The paper's model, with AE* = {result.ae_star}, gives no interval for the trend."
    if "beta_bp" in result.trends.dropna(subset="lower").index:
        answer = (
            f"In the paper's model, with AE* = {result.ae_star}, birth prevalence changed by "
            f"{yearly_range(result.trends.loc['beta_bp'])} a year."
        )
    trends = Plot("trends", "", partial(fit_figures.trends, result.cohorts, result.years))
    figures = trends, *paper_sections.cell_figures(result.cells, "")
    return brief(_first(result) + answer, result.warnings, _estimates(result.estimates), *figures)


def flexible_fit(result: FlexibleFit) -> Report:
    least, trend = result.min_completeness, result.estimates.loc["beta_bp"]
    answer = (
        "In the flexible model, birth prevalence changed by "
        f"{yearly_range(trend)} a year, assuming that at least "
        f"{least:.0%} of cases are diagnosed by age {result.max_age}"
        f"{', and under the bound on detection' * (result.min_detection_trend > -math.inf)}. "
        "Only ttepe.analyse makes every check on whether that can be quoted."
    )
    if reasons := [UNSAFE[notice.code] for notice in result.warnings if notice.code in UNSAFE]:
        answer = f"Do not quote this fit of the flexible model, because {listing(reasons)}."
    facts = {"max_age": result.max_age, "min_completeness": least, "beta_bp": trend}
    picture = partial(flexible_figures.picture, result.cohorts, result.by_completeness, facts)
    return brief(
        _first(result) + answer,
        result.warnings,
        _estimates(result.estimates),
        Plot("completeness", "", picture, (7.5, 3.4)),
        Plot("flexible_fit", "", partial(flexible_figures.fitted, result.cells)),
    )


def _first(result: Fit | FlexibleFit) -> str:
    """What is doubtful in the register, and what was done about it."""
    flaws = (notice.message.split(". ") for notice in result.warnings if notice.code in CODES)
    return "".join(f"{seen}. {done.rstrip('.')}. " for seen, done, *_ in flaws)


def _estimates(estimates: pd.DataFrame) -> Table:
    caption = "Estimates. A parameter without an interval is not identified; do not quote it."
    return Table(caption, estimates.reset_index())


def batch(result: Batch) -> Report:
    estimates = pd.DataFrame(result.estimate, columns=result.parameters)[result.converged]
    errors = pd.DataFrame(result.se, columns=result.parameters)
    columns = {"Mean": estimates.mean(), "SD": estimates.std(), "Mean SE": errors.mean()}
    summary = pd.DataFrame(columns).rename_axis("Parameter").reset_index()
    spread = Plot("estimates", "", partial(fit_figures.histograms, estimates), (8, 2.4))
    answer = f"{len(errors):,} fits of the paper's model, of which {len(estimates):,} converged."
    return brief(answer, (), Table("Over the fits that converged", summary), spread)


def diagnoses(table: Diagnoses) -> Report:
    cells, rate = table.cells, "Per 1,000 people of that age"
    rates = cells.rename(columns={"year": "Year", "age": "Age"}).assign(
        **{rate: 1000 * cells["diagnoses"] / cells["population"].where(cells["population"] > 0)}
    )
    what = "First diagnoses" if table.counts == "incident" else "Caseloads"
    plot = lines("rates", rates, "Year", rate, ["stratum", "Age"])
    return of_table(f"{what} by birth year and age", table, for_export(table), plot)
