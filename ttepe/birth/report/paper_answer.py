"""What the paper's model finds, in plain words."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ttepe.birth.findings import Findings
from ttepe.birth.options import AnalyseJob
from ttepe.birth.report.wording import yearly, yearly_range
from ttepe.messages import Notice, listing
from ttepe.report.formats import level, number, p_value, percent

_OPENING = (
    "The paper's model takes all cases of a year to have the same chance of diagnosis, once they "
    "are old enough, and so gives narrower intervals."
)
_DOUBTS = {
    "not_converged": "the fit did not converge",
    "poor_fit": "the model does not fit these data",
    "ae_at_limit": "cases seem still to be arising at the last age",
    "ae_too_low": "the AE* that was fixed is too low",
    "sensitive": "the trend depends on the choices made",
}


def trend_in_bp(findings: Findings, name: str) -> pd.Series | None:
    trends = findings.table("trends", name)
    if trends is None or "beta_bp" not in set(trends["parameter"]):
        return None
    return trends.set_index("parameter").loc["beta_bp"]


def beside(job: AnalyseJob, findings: Findings, name: str) -> str:
    """The sentence that stands beside the flexible model's."""
    trend, codes = trend_in_bp(findings, name), {n.code for n in findings.warnings[name]}
    if "failure" in findings.strata[name]:
        return "The paper's stricter model could not be fitted."
    gives, joined = "gives no estimate", "and"
    if trend is not None and pd.notna(trend["se"]):
        gives, joined = f"gives {yearly(trend['estimate'])} ({yearly_range(trend)})", "but"
        if None in job.recording_step.values() or any(f.is_step for f in findings.flaws(name)):
            gives += " if the step is of just the size estimated"
    verdict = "and the data do not reject it"
    if findings.rejects_papers_model(name):
        verdict = f"{joined} the data reject it"
    elif "fit_untested" in codes:
        verdict = "and the data are too few to test it"
    elif "overdispersed" in codes:
        verdict = "and the counts scatter about it by more than chance"
    return f"The paper's stricter model {gives}, {verdict}."


def answer(job: AnalyseJob, findings: Findings, name: str) -> list[str]:
    if "failure" in findings.strata[name]:
        return []
    estimates = findings.rows("estimates", name).set_index("parameter")
    trends = findings.rows("trends", name).set_index("parameter")
    cohorts, facts = findings.rows("cohorts", name), findings.strata[name]
    span = f"children born {cohorts['birth_year'].min()} to {cohorts['birth_year'].max()}"
    doubts, years = _doubts(findings.warnings[name]), findings.rows("pd_by_year", name)
    paragraphs = [
        " ".join(filter(None, [_OPENING, doubts, *_split(job, trends, span), *_naive(facts)])),
        " ".join([_levels(job, estimates, cohorts, years), *_robustness(facts)]).strip(),
    ]
    return [paragraph for paragraph in paragraphs if paragraph]


def _doubts(warnings: list[Notice]) -> str:
    reasons = [_DOUBTS[notice.code] for notice in warnings if notice.code in _DOUBTS]
    return f"Do not quote it without its warnings: {listing(reasons)}." if reasons else ""


def _change(job: AnalyseJob, row: pd.Series) -> str:
    interval = f"{level(job.level)} interval {yearly(row['lower'])} to {yearly(row['upper'])}"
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
        yield f"It finds that among {span}, BP{first} {_change(job, known.loc['beta_bp'])}."
    elif "beta_bp" in trends.index:
        yield f"It cannot tell how birth prevalence (BP) changed among {span}."
    else:
        yield f"Birth prevalence (BP) among {span} was assumed to be constant."
    if "beta_pd" in known.index:
        change = _change(job, known.loc["beta_pd"])
        yield f"The yearly probability of diagnosis (PD){mean['pd']} {change}."
    elif "beta_pd" in trends.index:
        yield "The trend in the probability of diagnosis (PD) is not determined by these data."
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
            f"A drift of {' or of '.join(found)} would explain the whole trend in BP. Only "
            "outside knowledge can rule that out."
        )
    elif tipping:
        yield "No drift in recording or in who counts as a case was found that removes the trend."


def beside_strata(findings: Findings) -> str:
    """The same for several strata."""
    if "trends" not in findings.tables:
        return "The paper's stricter model could not be fitted in any stratum."
    rejected = sum(map(findings.rejects_papers_model, findings.strata))
    return (
        f"The paper's stricter model gives an estimate in {len(_estimated(findings))} of "
        f"{len(findings.strata)} strata, and the data reject it in {rejected}."
    )


def _estimated(findings: Findings) -> pd.DataFrame:
    trends = findings.tables["trends"]
    return trends[(trends["parameter"] == "beta_bp") & trends["se"].notna()]


def answer_for_strata(findings: Findings) -> list[str]:
    if "trends" not in findings.tables or (bp := _estimated(findings)).empty:
        return []
    doubted = sum(bool(_doubts(findings.warnings[name])) for name in bp["stratum"])
    opening = (
        f"{_OPENING} In the {len(bp)} strata where it gives an estimate, "
        f"its trends run from {yearly(bp['estimate'].min())} to {yearly(bp['estimate'].max())} a "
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
    return [" ".join([*paragraphs, closing])]
