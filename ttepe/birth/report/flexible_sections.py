"""The report's sections on the table itself, the flexible model and the forecast."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from ttepe.birth.findings import Findings
from ttepe.birth.options import AnalyseJob
from ttepe.birth.priors import PRIORS
from ttepe.birth.reading.ranges import label
from ttepe.birth.reading.table import Diagnoses
from ttepe.birth.report import edges, flexible_figures
from ttepe.birth.report.wording import share, trend_cell
from ttepe.report.formats import level, percent
from ttepe.report.page import Block, Plot, Section, Table

_MEANINGS = {
    "beta_bp": "Yearly change in log BP",
    "completeness": "Share of cases diagnosed by the last age",
    "bp_final": "BP of the last cohort",
    "beta_rate": "Yearly change in the log rate of diagnosis, at the middle age",
    "age_shift": "Change in that trend for each year of age; below 0, diagnosis moves younger",
    "frailty": "Variance among cases in how soon they are found",
    "screening": "Factor on the rate where screened",
    "cf": "Factor on cases from that year",
    "recording": "Factor on the share of diagnoses recorded from that year",
    "share_cases": "Share of the net drift that is a change in cases",
    "detection_trend": "Yearly change in the log of the share of cases found by a given age",
    "exit_rate": "Share of the caseload that leaves it each year, at that age",
}
_NOISE = "Scatter of a single-year count beyond chance, as a share of it"


def picture(job: AnalyseJob, findings: Findings, name: str, stem: str = "") -> Plot | None:
    """The figure of the answer, or of the table itself where the flexible model gives none."""
    if findings.has_answer(name):
        return _completeness_plot(job, findings, name, stem)
    return _described_plot(findings, name, stem)


def _completeness_plot(job: AnalyseJob, findings: Findings, name: str, stem: str) -> Plot:
    cohorts, curve = (findings.rows(key, name) for key in ("flexible_cohorts", "completeness"))
    fit = findings.strata[name]["flexible"]
    return Plot(
        f"{stem}completeness",
        "From the flexible model. "
        f"Left: birth prevalence (BP) with its {level(job.level)} interval, and the share "
        "diagnosed. Right: the trend in BP at each completeness; its interval spans the blue part."
        + " This fit is unsafe; see the warnings."
        * (not findings.has_answer(name)),
        partial(flexible_figures.picture, cohorts, curve, fit),
        (7.5, 3.4),
    )


def of_stratum(job: AnalyseJob, findings: Findings, name: str, stem: str = "") -> Iterator[Section]:
    facts = findings.strata[name]
    if "net_drift" in facts:
        yield _described(findings, name, stem)
    if "flexible" in facts:
        yield _model(job, findings, name, stem)
        yield _forecast(job, findings, name, stem)


def _described_plot(findings: Findings, name: str, stem: str) -> Plot | None:
    cumulative = findings.table("cumulative", name)
    if cumulative is None or len(cumulative) == 1:  # one year's first diagnoses follow no cohort
        return None
    first = cumulative["from_age"].min()
    caption = f"Diagnoses from age {first} on" if first else "Cumulative diagnoses"
    caption += ", as the table gives them"
    caption += ", but for the step in recording." if _has_step(findings, name) else "."
    if not cumulative["exact"].all():
        caption += " Where it has bands or bounds, a rate is spread evenly and the line is dashed."
    draw = partial(flexible_figures.described, cumulative, findings.table("age_at_diagnosis", name))
    return Plot(f"{stem}cumulative", caption, draw, (7.5, 3.4))


def _has_step(findings: Findings, name: str) -> bool:
    return any(flaw.is_step for flaw in findings.flaws(name))


def rates_plot(table: Diagnoses) -> Plot | None:
    """For a table of one age or one year, of which nothing else can be drawn."""
    cells = table.cells[(table.cells["population"] > 0) & table.cells["diagnoses"].notna()]
    caption = "The table's exact counts, as rates. A band stands at its first age or year."
    draw = partial(flexible_figures.rates, cells)
    return Plot("rates", caption, draw, (7.5, 3.4)) if len(cells) else None


def _described(findings: Findings, name: str, stem: str) -> Section:
    drift = findings.rows("drift", name)
    rows = {
        "Drift": drift["drift"].str.capitalize(),
        "Ages": [label(*ages) for ages in drift[["age", "age_to"]].to_numpy()],
        "Change in the rate, % a year": [trend_cell(row) for _, row in drift.iterrows()],
    }
    blocks: list[Block] = [
        "These need no model of the split. The net drift is the yearly change in the rate at a "
        "given age, from a Poisson regression on age and year, and a local drift is the same at "
        "one age. Neither can tell more cases from more diagnosis.",
        Table("Net and local drifts", pd.DataFrame(rows), folded=len(drift) > 8),
    ]
    if findings.has_answer(name) and (plot := _described_plot(findings, name, stem)):
        blocks.insert(1, plot)
    return Section("What the table itself shows", blocks)


def _model(job: AnalyseJob, findings: Findings, name: str, stem: str) -> Section:
    estimates, curve = findings.rows("flexible", name), findings.rows("completeness", name)
    priors = findings.rows("flexible_priors", name)
    meanings = [_MEANINGS[p.rstrip("_0123456789")] for p in estimates["parameter"]]
    by_completeness = {
        "Completeness": curve["completeness"].map(share),
        "Change in BP, % a year": [trend_cell(row, "beta_bp") for _, row in curve.iterrows()],
        "Support, 0 to 1": curve["support"].map("{:.2f}".format),
    }
    least_support = np.exp(-(flexible_figures.critical_value(curve) ** 2) / 2)
    shown_priors = {
        "Name": priors["prior"],
        "SD of": [PRIORS[key].meaning if key in PRIORS else _NOISE for key in priors["prior"]],
        "Assumed": priors["assumed"],
        "From the data": priors["used"].where(priors["estimated"]),
    }
    return Section(
        "The flexible model",
        [
            "The rate at which undiagnosed cases are found may take any shape over age, bend and "
            "jump over the years, and shift or surge at some ages. Cases may differ in how soon "
            "they are found, and the harder ones may gain faster as the years pass, as two kinds "
            "or along a spectrum of severity. Counts may scatter more than chance explains. Each "
            "interval spans every fit that the assumptions and the data allow, and each estimate "
            "is from a good fit near their middle.",
            *([] if findings.has_answer(name) else [_completeness_plot(job, findings, name, stem)]),
            Table(
                f"Estimates, with {level(job.level)} intervals",
                estimates.set_axis(["Parameter", "Estimate", "Lower", "Upper"], axis=1).assign(
                    Meaning=meanings
                ),
            ),
            Plot(
                f"{stem}flexible_fit",
                "Observed (points) and fitted (lines) counts, at evenly spaced ages.",
                partial(flexible_figures.fitted, findings.rows("flexible_cells", name)),
            ),
            Table(
                "The trend at each completeness",
                pd.DataFrame(by_completeness),
                folded=True,
                note="Support is the likelihood relative to the best; below "
                f"{least_support:.2f} the data rule that completeness out. The limits are "
                "cautious. For those under a stricter assumption, give --min-completeness.",
            ),
            Table(
                "Priors",
                pd.DataFrame(shown_priors),
                folded=True,
                note="All but frailty and exits are on the log or logit scale. Where the data "
                "choose an SD, the assumed one is a guess that counts as one observation. Change "
                "any with --prior.",
            ),
        ],
    )


def _forecast(job: AnalyseJob, findings: Findings, name: str, stem: str) -> Section:
    facts = findings.strata[name]
    if "forecast" not in facts:
        return Section("Forecast", [f"There is no forecast: {facts['no_forecast']}."])
    scores, ahead = facts["forecast"], findings.rows("forecast", name)
    backtest, first = findings.table("forecast_backtest", name), ahead.iloc[0]
    blocks: list[Block] = [
        f"At ages {label(first['age'], first['age_to'])}, the {scores['counts']} of "
        f"{first['year']:.0f} are forecast at {first['forecast']:,.0f} ({level(job.level)} "
        f"prediction interval {first['lower']:,.0f} to {first['upper']:,.0f}). That is the mean of "
        "the flexible model's forecast and the latest rates carried forward, with each cohort at "
        "its last known size. A good forecast does not show that the split is right."
    ]
    if flaws := findings.flaws(name):
        blocks.append(edges.of_forecast(flaws))
    if backtest is None:
        blocks.append(f"The table has too few years to withhold {job.holdout} for a backtest.")
    else:
        blocks.append(
            f"Fitted only up to {backtest['origin'].max()}, this forecast missed the later counts "
            f"by {percent(scores['forecast'])} of their sum, and the latest rates alone by "
            f"{percent(scores['naive'])}. From {backtest['origin'].nunique()} such origins, its "
            f"intervals held {scores['years_covered']} of {scores['years']} yearly totals and "
            f"{scores['cells_covered']} of {scores['cells']} single counts."
        )
    caption = "Yearly totals, with prediction intervals."
    if (
        backtest is not None
        and len(pd.concat([backtest, ahead]).value_counts(["age", "age_to"])) > 1
    ):
        caption += " The table covers different ages in these years, so the totals differ too."
    draw = partial(flexible_figures.forecast, ahead, backtest, scores["counts"])
    return Section("Forecast", [*blocks, Plot(f"{stem}forecast", caption, draw, (7, 3))])
