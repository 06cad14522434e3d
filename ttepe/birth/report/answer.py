"""One stratum's answer in plain words."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from ttepe.birth.findings import Findings
from ttepe.birth.options import AnalyseJob
from ttepe.birth.report import assumption_sections, edges, paper_answer
from ttepe.birth.report.wording import (
    Limits,
    detection_assumed,
    is_signed,
    part_of,
    share,
    stated_share,
    yearly,
    yearly_range,
)
from ttepe.birth.surveys import surveys_of
from ttepe.birth.thresholds import HIGHEST_BP
from ttepe.messages import listing
from ttepe.report.formats import level, number, percent

_LIKE_A_RISE = "wider criteria or better recording"
_LIKE_A_FALL = "narrower criteria or worse recording"


def answer(job: AnalyseJob, findings: Findings, name: str) -> list[str]:
    """The headline, which can be quoted alone, and then the answer in full."""
    facts = findings.strata[name]
    described = " ".join(description(findings, name))
    if "flexible" not in facts:
        cause, _, remedy = facts["no_flexible"].partition(". ")
        opening = f"These data cannot tell whether birth prevalence changed: {cause}."
        opening = edges.with_flaws(findings, name, opening)
        if "failure" not in facts:
            opening += f" {paper_answer.beside(job, findings, name)}"
        return list(filter(None, [opening, remedy and f"{remedy}.", described]))
    paragraphs = [edges.with_flaws(findings, name, headline(job, findings, name))]
    if findings.has_answer(name):
        paragraphs.append(" ".join(assumption_sections.told(findings, name)))
    paragraphs += [" ".join(_completeness(job, findings, name)), described]
    return list(filter(None, paragraphs))


def headline(job: AnalyseJob, findings: Findings, name: str) -> str:
    """The first sentence gives the verdict, the trend in diagnoses, its share of cases, and BP."""
    facts, cohorts = findings.strata[name], findings.rows("flexible_cohorts", name)
    fit, drift = facts["flexible"], facts["net_drift"]
    trend, last = fit["beta_bp"], cohorts["birth_year"].max()
    born = f"among those born {cohorts['birth_year'].min()} to {last}"
    assuming = stated_assumptions(job, findings, [name])
    interval = f"{level(job.level)} interval"
    cannot = f"These data cannot tell whether birth prevalence rose {born}"
    if reasons := findings.unsafe(name):
        diagnoses = "" if edges.is_conditional(findings, name) else _diagnoses(drift)
        opening = (
            f"{cannot}, because {listing(reasons)}. Do not quote the flexible model's {interval}, "
            f"which is {yearly_range(trend)} a year {assuming}."
        ) + (f" {diagnoses.capitalize()}." if diagnoses else "")
    else:
        parts = [_diagnoses(drift), _share_of_cases(fit["share_cases"], drift)]
        implied = ", ".join(filter(None, [*parts, f"and {_implied_bp(fit['bp_final'], last)}"]))
        implied = implied.removeprefix("and ")
        verdict = f"{cannot} ({interval} {yearly_range(trend)} a year)"
        if is_signed(trend):
            verb, twin = ("rose", _LIKE_A_RISE) if trend["lower"] > 0 else ("fell", _LIKE_A_FALL)
            verdict = (
                f"Birth prevalence {verb} {percent(abs(np.expm1(trend['estimate'])))} a year "
                f"({interval} {yearly_range(trend)}) {born}, though {twin} would look the same"
            )
        opening = f"{verdict}: {implied}. That is from the flexible model, {assuming}."
    return f"{opening} {paper_answer.beside(job, findings, name)}"


def _diagnoses(drift: Limits) -> str:
    """ "Rose" and "fell" are kept for birth prevalence, so that no quotation confuses the two."""
    if pd.isna(drift["lower"]):
        return ""
    if not is_signed(drift):
        return f"diagnoses show no clear trend ({yearly_range(drift)} a year)"
    verb = "increased" if drift["estimate"] > 0 else "decreased"
    return f"diagnoses {verb} {percent(abs(np.expm1(drift['estimate'])))} a year"


def _share_of_cases(limits: Limits, drift: Limits) -> str:
    if pd.isna(limits["lower"]):
        return ""
    cases = "more cases" if drift["estimate"] > 0 else "fewer cases"
    return f"{part_of(limits['lower'], limits['upper'])} of that could be {cases}"


def _implied_bp(limits: Limits, born: int) -> str:
    lower, upper = (f"{number(100 * limits[key], 2)}%" for key in ("lower", "upper"))
    if limits["upper"] > HIGHEST_BP:
        return (
            f"at least {lower} of those born in {born} would be cases, with no useful upper limit"
        )
    return f"{lower} to {upper} of those born in {born} would be cases"


def stated_assumptions(job: AnalyseJob, findings: Findings, strata: Sequence[str]) -> str:
    """All that the estimates of these strata rest on, as a clause."""
    fits = [findings.strata[name]["flexible"] for name in strata]
    ages = {fit["max_age"] for fit in fits}
    clause = (
        f"assuming that at least {stated_share(job.min_completeness)} of cases are diagnosed by "
    )
    clause += f"age {ages.pop()}" if len(ages) == 1 else "the last age"
    if detection := detection_assumed(job, [fit["min_detection_trend"] for fit in fits]):
        clause += f" and that {detection}"
    return clause + _other_assumptions(job, findings, strata)


def _other_assumptions(job: AnalyseJob, findings: Findings, strata: Iterable[str]) -> str:
    """What the estimates of these strata rest on, besides completeness and detection."""
    by_stratum = surveys_of(job.survey, list(findings.strata))
    surveys = sum(len(by_stratum[name]) for name in strata)
    given = {
        "the outside survey" + "s" * (surveys > 1): surveys,
        "the stated drift": job.recording_drift or job.widening,
        "the changes of criteria": job.criteria,
        "the stated step in recording": any(size != 1 for size in job.recording_step.values()),
    }
    named = [words for words, value in given.items() if value]
    return f", and allowing for {listing(named)}" if named else ""


def _completeness(job: AnalyseJob, findings: Findings, name: str) -> Iterator[str]:
    fit = findings.strata[name]["flexible"]
    found, trend, decisive = fit["completeness"], fit["beta_bp"], fit["decisive_completeness"]
    yield (
        "The trend in birth prevalence (BP) depends on completeness: the share of cases born in "
        f"{fit['reference_cohort']} who were diagnosed by age {fit['max_age']}."
    )
    allowed = f"from {share(found['lower'])} to {share(found['upper'])}"
    if found["lower"] > job.min_completeness + 1e-9:
        yield f"The good fits that were found have it {allowed}, which is above the least assumed."
    else:
        yield (
            f"The data allow any value {allowed}. The lower end is the assumption and not a "
            "finding, so a weaker assumption can widen the interval."
        )
    if findings.unsafe(name):
        return
    if is_signed(trend):
        yield (
            f"A change of {yearly(trend['estimate'])} a year in the share of diagnoses recorded, "
            "or in who counts as a case, would look the same."
        )
    elif pd.notna(decisive):
        yield (
            f"The interval would exclude zero if at least {share(decisive)} of cases were known to "
            f"be diagnosed by that age; --min-completeness {decisive:g} shows it."
        )
    else:
        yield "A stricter assumption about completeness would not settle it."


def description(findings: Findings, name: str) -> Iterator[str]:
    """What the table shows without a model of the split."""
    drift = findings.strata[name].get("net_drift", {})
    ages = findings.table("age_at_diagnosis", name)
    if pd.notna(drift.get("lower", np.nan)):
        given = ", and with the doubtful counts as they are" * edges.is_conditional(findings, name)
        yield (
            f"With no model of the split{given}, the rate at a given age changed by "
            f"{yearly(drift['estimate'])} a year ({yearly_range(drift)}). This net drift mixes "
            "more cases with more diagnosis."
        )
    for by, words in (("birth_year", "those born in"), ("year", "those diagnosed in")):
        if ages is not None and len(rows := ages[ages["by"] == by]) > 1:
            first, last = rows.iloc[0], rows.iloc[-1]
            yield (
                f"Within the table's ages, the median age at diagnosis was "
                f"{first['median_age']:.1f} for {words} {first['group']} and "
                f"{last['median_age']:.1f} for {words} {last['group']}."
            )
            return
