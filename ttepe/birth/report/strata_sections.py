"""The report's sections across strata."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from ttepe.birth.findings import Findings
from ttepe.birth.options import AnalyseJob
from ttepe.birth.report import paper_answer, strata_figures
from ttepe.birth.report.wording import share, trend_cell
from ttepe.report.formats import level, number, with_limits
from ttepe.report.page import Block, Plot, Section, Table

_OWN = "BP in the flexible model, % a year"
_MOST_CURVES = 3
_PAPERS = "BP in the paper's model, % a year"
_MOST_OPEN = 12  # rows of a table that is shown unfolded


def picture(job: AnalyseJob, findings: Findings) -> Plot | None:
    """The figure of the answer, or of the table itself where no stratum has one."""
    if _any_answer(findings):
        return _curves(job, findings)
    if "drift" not in findings.tables:
        return None
    local = findings.tables["drift"].query("drift == 'local'").dropna(subset="lower")
    if local.empty:
        return None
    caption = (
        f"The yearly change in the rate at each age, with {level(job.level)} intervals. It needs "
        "no model of the split, and mixes more cases with more diagnosis."
    )
    return Plot("local_drifts", caption, partial(strata_figures.local_drifts, local), (7.5, 3.4))


def _any_answer(findings: Findings) -> bool:
    return any(findings.has_answer(name) for name in findings.strata)


def _curves(job: AnalyseJob, findings: Findings) -> Plot:
    """The completeness curves of a few strata, and otherwise that of their pooled mean."""
    safe = list(filter(findings.has_answer, findings.strata))
    curves = {
        str(name): (rows, findings.strata[str(name)]["flexible"]["beta_bp"])
        for name, rows in findings.tables["completeness"].groupby("stratum")
    }
    if len(curves) > _MOST_CURVES and "pooled" in findings.tables:
        mean, curve = findings.tables["pooled"].iloc[0], findings.tables["pooled_by_completeness"]
        curves = {f"Mean of {mean['strata']} strata": (curve, mean)}
    curves = {n: curves[n] for n in sorted(curves, key=lambda n: n not in safe)[:_MOST_CURVES]}
    has_unsafe = any(name in findings.strata and name not in safe for name in curves)
    return Plot(
        "completeness",
        "The flexible model's trend in birth prevalence (BP) at each completeness; the "
        f"{level(job.level)} interval spans the blue part."
        + " Some of these fits are unsafe; see the warnings."
        * has_unsafe,
        partial(strata_figures.curves, curves, job.min_completeness),
        (7.5, 3.4),
    )


def across_strata(job: AnalyseJob, findings: Findings) -> Iterator[Section]:
    texts = [(name, n.message) for name, notices in findings.warnings.items() for n in notices]
    table = pd.DataFrame([_row(findings, name) for name in findings.strata])
    table = table.loc[:, (table != "").any()]
    blocks: list[Block] = [
        *_forest(job, findings),
        Table("Each stratum", table, folded=len(table) > _MOST_OPEN, row_headings=1),
        Table("Each warning", pd.DataFrame(texts, columns=["Stratum", "Warning"]), folded=True),
        f"The CSV files cover every stratum. Up to {job.detailed_strata} of the largest have a "
        "section of their own; for more, raise --detailed-strata, or pick one with --where.",
    ]
    if "completeness" in findings.tables and not _any_answer(findings):
        blocks.insert(0, _curves(job, findings))
    yield Section("The strata", blocks)
    if "contrasts" in findings.tables and findings.tables["contrasts"]["lower"].notna().any():
        yield _contrasts(job, findings.tables["contrasts"])


def _row(findings: Findings, name: str) -> dict[str, str]:
    facts = findings.strata[name]
    row = {"Stratum": name, _OWN: "not fitted", "Completeness": ""}
    if fit := facts.get("flexible"):
        row[_OWN] = trend_cell(fit["beta_bp"])
        row["Completeness"] = " to ".join(share(fit["completeness"][k]) for k in ("lower", "upper"))
    if "shrunken" in findings.tables:
        own = findings.table("shrunken", name)
        row["Shrunken, % a year"] = "" if own is None else trend_cell(own.iloc[0])
    row["Net drift, % a year"] = trend_cell(facts.get("net_drift", {"lower": np.nan}))
    trend = paper_answer.trend_in_bp(findings, name)
    row[_PAPERS] = "" if trend is None else trend_cell(trend)
    if findings.rejects_papers_model(name):
        row[_PAPERS] += ", rejected"
    return row | {"Why it is unsafe": "; ".join(findings.unsafe(name))}


def _forest(job: AnalyseJob, findings: Findings) -> Iterator[Plot]:
    if "flexible" not in findings.tables:
        return
    own = findings.tables["flexible"].query("parameter == 'beta_bp'").set_index("stratum")
    shrunken = mean = None
    caption = f"The flexible model's trends, with {level(job.level)} intervals."
    if "pooled" in findings.tables:
        shrunken = findings.tables["shrunken"].set_index("stratum")
        mean = findings.tables["pooled"].iloc[0]
        caption += " A shrunken trend borrows from the other strata, the more so the less it knows."
    unsafe = [name for name in own.index if not findings.has_answer(name)]
    draw = partial(strata_figures.trends, own, shrunken, mean, unsafe)
    yield Plot("flexible_forest", caption, draw, (8, strata_figures.height(len(own))))


def _contrasts(job: AnalyseJob, table: pd.DataFrame) -> Section:
    def cell(row: pd.Series) -> str:
        estimate, lower, upper = values = row[["estimate", "lower", "upper"]]
        if values.isna().any():
            return ""
        if row["parameter"] == "beta_bp":
            return with_limits(estimate, lower, upper, lambda trend: f"{100 * trend:+.1f}")
        return with_limits(estimate, lower, upper, lambda ratio: number(ratio, 2))

    headings = {
        "beta_bp": "Difference in trend, points a year",
        "diagnoses_ratio": "Ratio of diagnoses",
        "bp_ratio": "Ratio of BP",
        "completeness_ratio": "Ratio of completeness",
    }
    shown = table.assign(text=table.apply(cell, axis=1))
    shown = shown.pivot(index="stratum", columns="parameter", values="text")[list(headings)]
    shown = shown.loc[:, (shown != "").any()]
    shown = shown.rename(columns=headings).rename_axis("Stratum").reset_index()
    caption = (
        f"Each stratum against {job.reference} in the flexible model, with {level(job.level)} "
        "intervals."
    )
    size = 8, strata_figures.height(len(shown)) + 0.3
    return Section(
        f"Compared with {job.reference}",
        [
            "The ratios are for the youngest cohort followed to the last age, and the ratio of "
            "diagnoses is that of BP times that of completeness. Each stratum may have any "
            "completeness that the assumption and its own data allow.",
            Plot("contrasts", caption, partial(strata_figures.contrasts, table), size),
            Table("Contrasts", shown, folded=len(shown) > _MOST_OPEN, row_headings=1),
        ],
    )


def papers_model(job: AnalyseJob, findings: Findings) -> Iterator[Section]:
    if "heterogeneity" not in findings.tables:
        return
    trends = findings.tables["trends"]
    known = trends[trends["se"].notna() & (trends["parameter"] != "sum")]
    ranked = known.sort_values(["parameter", "estimate"], ascending=[True, False], kind="stable")
    forest: Block = "No stratum identifies either trend in the paper's model."
    if order := list(ranked["stratum"].unique()):
        caption = f"Trends with {level(job.level)} intervals, in the strata that identify them."
        draw = partial(strata_figures.paper_trends, trends, order)
        forest = Plot("forest", caption, draw, (8, strata_figures.height(len(order))))
    tests = findings.tables["heterogeneity"].drop(columns="pooled")
    names = {"beta_bp": "BP", "beta_pd": "PD", "sum": "Their sum"}
    table = Table(
        "Do the trends differ? Cochran's test, over the strata that identify each trend.",
        tests.replace({"parameter": names}).set_axis(
            ["Trend", "Strata", "Q", "p", "I-squared"], axis=1
        ),
    )
    yield Section("The paper's model: the strata", [forest, table], folded=True)
