"""The answer in plain words."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ttepe.birth.findings import Findings
from ttepe.birth.options import AnalyseJob
from ttepe.birth.reading.table import Diagnoses
from ttepe.messages import Notice, listing
from ttepe.report.formats import number, p_value, percent

_LIMITS = (
    "The split between birth year and diagnostic year rests on how diagnoses fall with age. It "
    "holds only for a condition that is fixed at birth, counted at its first diagnosis.",
    "Better recording looks exactly like more cases. If the share of diagnoses that reaches the "
    "data grows 5% a year, the model fits perfectly and reports BP rising 5% a year. No test of "
    "fit can reveal this.",
    "A gradual widening of who counts as a case is also reported as a rise in BP.",
    "If PD depends on age and the model leaves that out, the trend in BP is biased. Allowing for "
    "it can make the intervals several times wider.",
    "Intervals cover chance alone. A trend in BP says nothing about its causes.",
)
_DOUBTS = {
    "not_converged": "the fit did not converge",
    "poor_fit": "the model does not fit these data",
    "ae_at_limit": "cases seem still to be arising at the last age",
    "ae_too_low": "the AE* that was fixed is too low",
    "sensitive": "the trend depends on the choices made",
}
_HEADLINES = {
    "not_fitted": "No fit was possible",
    "not_converged": "The fit did not converge",
    "not_identified": "Some parameters are not identified, and have no interval",
    "poor_fit": "The model does not describe the data",
    "overdispersed": "Counts vary more than chance explains, so intervals are widened",
    "sensitive": "The trend in BP depends on the choices made",
    "ae_at_limit": "Cases seem still to be arising at the last age",
    "second_solution": "A vast BP with a PD near zero fits as well, and was set aside",
    "ae_too_low": "The data clearly favour a later AE*",
    "negative_differences": "Caseloads fall with age in some cells, which are kept as they are",
    "early_ages_unobserved": "Some cohorts were not observed at every age below AE*",
    "weakly_identified": "The data only just identify the model, so intervals may be too narrow",
    "unknown_counts": "Counts without a value or bounds are left out, which may bias the trend",
    "suppressed_cells": "Some counts are suppressed, and enter through their bounds",
}


def limits(job: AnalyseJob, table: Diagnoses) -> list[str]:
    if table.counts != "cumulative":
        return list(_LIMITS)
    leaving = f"{percent(job.exit_rate)} a year are" if job.exit_rate else "Nobody is"
    exits = (
        f"A caseload does not show who left it. {leaving} taken to leave. If more go, BP comes out "
        "too low and PD too high, with no sign in the fit; try other values of --exit-rate."
    )
    return [*_LIMITS, exits]


def yearly(beta: float) -> str:
    return percent(np.expm1(beta), sign=True)


def answer(job: AnalyseJob, findings: Findings, name: str) -> list[str]:
    estimates = findings.rows("estimates", name).set_index("parameter")
    trends = findings.rows("trends", name).set_index("parameter")
    cohorts, facts = findings.rows("cohorts", name), findings.strata[name]
    span = f"children born {cohorts['birth_year'].min()} to {cohorts['birth_year'].max()}"
    doubts = _doubts(findings.warnings[name])
    paragraphs = [
        " ".join([doubts, *_split(job, trends, span), *_naive(facts)]).strip(),
        _levels(job, estimates, cohorts, findings.rows("pd_by_year", name)),
        " ".join(_robustness(facts)),
    ]
    return [paragraph for paragraph in paragraphs if paragraph]


def _doubts(warnings: list[Notice]) -> str:
    reasons = [_DOUBTS[notice.code] for notice in warnings if notice.code in _DOUBTS]
    return f"Do not quote what follows without its warnings: {listing(reasons)}." if reasons else ""


def _change(job: AnalyseJob, row: pd.Series) -> str:
    interval = f"{job.level:.0%} interval {yearly(row['lower'])} to {yearly(row['upper'])}"
    if row["lower"] <= 0 <= row["upper"]:
        return f"shows no clear trend ({yearly(row['estimate'])} a year; {interval})"
    verb = "rose" if row["estimate"] > 0 else "fell"
    return f"{verb} {percent(abs(np.expm1(row['estimate'])))} a year ({interval})"


def _split(job: AnalyseJob, trends: pd.DataFrame, span: str) -> Iterator[str]:
    known = trends[trends["se"].notna()]
    mean = {
        key: "" if getattr(job, key) == "exponential" else ", on average," for key in ("bp", "pd")
    }
    if "beta_bp" in known.index:
        first = ", under the first criteria," if job.criteria else mean["bp"]
        yield f"Among {span}, birth prevalence (BP){first} {_change(job, known.loc['beta_bp'])}."
    elif "beta_bp" in trends.index:
        yield f"These data cannot tell how birth prevalence (BP) changed among {span}."
    else:
        yield f"Birth prevalence (BP) among {span} was assumed to be constant."
    if "beta_pd" in known.index:
        change = _change(job, known.loc["beta_pd"])
        yield f"The yearly probability of diagnosis (PD){mean['pd']} {change}."
    elif "beta_pd" in trends.index:
        yield "The trend in the probability of diagnosis (PD) cannot be told from these data."
    else:
        yield "The probability of diagnosis (PD) was assumed to be constant."
    if "sum" in known.index:
        total = known.loc["sum"]
        yield (
            f"The two trends combine to {yearly(total['estimate'])} a year "
            f"({yearly(total['lower'])} to {yearly(total['upper'])})."
        )


def _naive(facts: dict[str, Any]) -> Iterator[str]:
    if naive := facts["naive_trend"]:
        yield (
            f"For comparison, the share diagnosed by age {facts['max_age']}, which mixes the two, "
            f"changed by {yearly(naive['beta'])} a year over the {naive['cohorts']} cohorts "
            "followed that far."
        )


def _levels(
    job: AnalyseJob, estimates: pd.DataFrame, cohorts: pd.DataFrame, years: pd.DataFrame
) -> str:
    bp, chance = 1000 * estimates.loc["bp_final"], estimates.loc["pd_final"]
    parts = []
    if pd.notna(bp["se"]):
        last = cohorts.iloc[-1]
        basis = "" if last["informs_bp"] else ", by extending the trend"
        parts.append(
            f"For the {last['birth_year']} cohort BP is {number(bp['estimate'])} per 1,000 "
            f"({number(bp['lower'])} to {number(bp['upper'])}){basis}."
        )
    if pd.notna(chance["se"]):
        who = f"case aged {cohorts['last_age'].max()}" if job.age_term else "eligible case"
        parts.append(
            f"In {years['year'].max()} an undiagnosed {who} had a chance of "
            f"{percent(chance['estimate'])} ({percent(chance['lower'])} to "
            f"{percent(chance['upper'])}) of being diagnosed."
        )
    return " ".join(parts)


def _robustness(facts: dict[str, Any]) -> Iterator[str]:
    spread, tipping = facts["robustness"], facts["tipping_point"]
    fits, loose = spread["fits"], spread["not_identified"]
    choices = f"{fits} reasonable choices of ages and model"
    if loose:
        yield (
            f"Of {choices}, {loose} cannot pin down the trend in BP; over all of them its point "
            f"value runs from {yearly(spread['lowest_of_all'])} to "
            f"{yearly(spread['highest_of_all'])} a year."
        )
    if fits > 2 * loose:
        opening = "Over the others it" if loose else f"Over {choices}, the trend in BP"
        yield (
            f"{opening} runs from {yearly(spread['lowest'])} to {yearly(spread['highest'])} a "
            f"year, with intervals that reach from {yearly(spread['lowest_limit'])} to "
            f"{yearly(spread['highest_limit'])}."
        )
    causes = {
        "recording_drift": "the share of diagnoses recorded",
        "widening": "who counts as a case",
    }
    found = [f"{yearly(v)} a year in {causes[k]}" for k, v in tipping.items() if pd.notna(v)]
    if found:
        yield (
            f"A drift of {', or of '.join(found)}, would explain the whole trend in BP. Only "
            "outside knowledge can rule that out."
        )
    elif tipping:
        yield "No drift in recording or in who counts as a case was found that removes the trend."


def answer_for_strata(findings: Findings) -> list[str]:
    trends, total = findings.tables["trends"], len(findings.strata)
    bp = trends[(trends["parameter"] == "beta_bp") & trends["se"].notna()]
    failed = sum("failure" in facts for facts in findings.strata.values())
    opening = (
        f"Each of {total} strata was fitted alone. The trend in birth prevalence (BP) is "
        f"identified in {len(bp)}" + (f", and {failed} could not be fitted." if failed else ".")
    )
    if bp.empty:
        return [opening]
    doubted = sum(bool(_doubts(findings.warnings[name])) for name in bp["stratum"])
    opening += (
        f" There it runs from {yearly(bp['estimate'].min())} to {yearly(bp['estimate'].max())} a "
        f"year; BP clearly rose in {(bp['lower'] > 0).sum()} and clearly fell in "
        f"{(bp['upper'] < 0).sum()}."
        + (f" In {doubted} of them a warning puts the trend in doubt." if doubted else "")
    )
    paragraphs = [opening]
    test = findings.tables["heterogeneity"].set_index("parameter").loc["beta_bp"]
    if pd.notna(test["p"]):
        verdict = "differ by more than" if test["p"] < 0.05 else "differ no more than"
        paragraphs.append(
            f"These trends {verdict} chance explains (Q = {number(test['q'])} on "
            f"{test['strata'] - 1:.0f} degrees of freedom, {p_value(test['p'])})."
        )
    facts = [findings.strata[name] for name in bp["stratum"]]
    width = np.median([f["robustness"]["highest"] - f["robustness"]["lowest"] for f in facts])
    closing = (
        "Other reasonable choices of ages and model move the median stratum's trend over "
        f"{100 * width:.1f} percentage points."
    )
    drifts = pd.Series([f["tipping_point"].get("recording_drift") for f in facts], dtype=float)
    if drifts.notna().any():
        closing += (
            f" A drift in recording of {yearly(drifts.min())} to {yearly(drifts.max())} a year, "
            "depending on the stratum, would explain the whole trend."
        )
    if drifts.isna().any():
        closing += f" In {drifts.isna().sum()}, no drift in recording was found that removes it."
    return [*paragraphs, closing]


def warnings_by_code(findings: Findings) -> list[Notice]:
    """One line for each kind of warning; the strata's own texts are in a table."""
    strata: dict[str, dict[str, str]] = {code: {} for code in _HEADLINES}
    for name, notices in findings.warnings.items():
        for notice in notices:
            strata.setdefault(notice.code, {})[name] = notice.message
    return [
        Notice(
            code,
            f"{_HEADLINES.get(code, next(iter(texts.values())).rstrip('.'))} ({len(texts)} of "
            f"{len(findings.strata)} strata: {listing(texts)}).",
        )
        for code, texts in strata.items()
        if texts
    ]


def assumed(job: AnalyseJob, table: Diagnoses) -> Iterator[str]:
    if table.counts == "cumulative":
        yield (
            "New diagnoses are the rise in a cohort's caseload per head since its previous count, "
            "and its first count is all its diagnoses to that age. A missing count is bridged."
        )
    if job.max_age is not None and (beyond := (table.cells["age"] > job.max_age).sum()):
        yield f"{beyond:,} cells at ages above {job.max_age} were left out, as asked."
    if empty := (table.cells["population"] == 0).sum():
        yield f"{empty:,} cells with a population of zero were left out."
    if job.earliest_age:
        yield f"Nobody is taken to be diagnosed below age {job.earliest_age}, as stated."
    if job.eligible:
        yield f"E is taken as {listing(job.eligible, 30)} from age 0, and as 1 after that."
    for year, factor in job.criteria.items():
        if factor is not None:
            yield f"The change of criteria in {year} is taken to multiply cases by {factor:g}."
    for year, share in job.calibrate.items():
        yield f"The data are taken to hold {percent(share)} of the {year} cohort's diagnoses."
    if job.recording_drift:
        yield f"The share recorded is taken to change {yearly(job.recording_drift)} a year."
    if job.widening:
        yield f"Who counts as a case is taken to change {yearly(job.widening)} a year."
    if job.hide_below:
        yield (
            f"Counts from 1 to {job.hide_below - 1} were fitted but are not shown, nor are the "
            "totals and fitted values that would give them away."
        )
