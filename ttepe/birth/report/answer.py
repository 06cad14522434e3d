"""One stratum's answer in plain words."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ttepe.birth.findings import Findings
from ttepe.birth.options import AnalyseJob
from ttepe.birth.report import paper_answer
from ttepe.birth.report.wording import is_signed, share, stated_share, yearly, yearly_range
from ttepe.birth.surveys import surveys_of
from ttepe.messages import Notice, listing
from ttepe.report.formats import level, percent

_UNSAFE = {
    "flexible_not_converged": "the fit did not converge",
    "adult_ages": "the table runs far beyond childhood",
    "implausible_bp": "the fit makes most of a cohort cases",
    "low_completeness": "the data speak against the assumed completeness",
    "survey_conflict": "the survey contradicts the register",
    "flexible_poor_fit": "even the flexible model misses the counts by a wide margin",
}
"""Warnings under which the flexible model's interval is no answer, however narrow it is."""


def unsafe(warnings: list[Notice]) -> list[str]:
    codes = {notice.code for notice in warnings}
    return [reason for code, reason in _UNSAFE.items() if code in codes]


def has_answer(findings: Findings, name: str) -> bool:
    """Whether the stratum has a flexible fit whose interval may be quoted."""
    return "flexible" in findings.strata[name] and not unsafe(findings.warnings[name])


def answer(job: AnalyseJob, findings: Findings, name: str) -> list[str]:
    """The headline, which can be quoted alone, and then the answer in full."""
    facts = findings.strata[name]
    described = " ".join(description(findings, name))
    if "flexible" not in facts:
        cause, _, remedy = facts["no_flexible"].partition(". ")
        opening = f"These data cannot tell whether birth prevalence changed: {cause}."
        paper = [] if "failure" in facts else paper_answer.answer(job, findings, name)
        return list(filter(None, [opening, remedy and f"{remedy}.", described, *paper]))
    completeness = " ".join(_completeness(job, facts, bool(unsafe(findings.warnings[name]))))
    paragraphs = [headline(job, findings, name), completeness, described]
    if "failure" in facts:
        paragraphs.append(f"The paper's model could not be fitted: {facts['failure']}.")
    else:
        paragraphs += paper_answer.answer(job, findings, name)
    return list(filter(None, paragraphs))


def headline(job: AnalyseJob, findings: Findings, name: str) -> str:
    fit, cohorts = findings.strata[name]["flexible"], findings.rows("flexible_cohorts", name)
    trend, reasons = fit["beta_bp"], unsafe(findings.warnings[name])
    born = f"{cohorts['birth_year'].min()} to {cohorts['birth_year'].max()}"
    assuming = (
        f"assuming that at least {stated_share(job.min_completeness)} of cases are diagnosed by "
        f"age {fit['max_age']}"
    ) + other_assumptions(job, findings, [name])
    interval = f"{level(job.level)} interval"
    cannot = f"These data cannot tell whether birth prevalence rose among those born {born}"
    if reasons:
        opening = (
            f"{cannot}, because {listing(reasons)}. Do not quote the model's {interval}, which is "
            f"{yearly_range(trend)} a year {assuming}."
        )
    elif not is_signed(trend):
        opening = f"{cannot}: the {interval} is {yearly_range(trend)} a year, {assuming}."
    else:
        verb = "rose" if trend["estimate"] > 0 else "fell"
        opening = (
            f"Birth prevalence {verb} {percent(abs(np.expm1(trend['estimate'])))} a year "
            f"({interval} {yearly_range(trend)}) among those born {born}, {assuming}."
        )
    return f"{opening} {paper_answer.beside(findings, name)}"


def other_assumptions(job: AnalyseJob, findings: Findings, strata: Iterable[str]) -> str:
    """What the estimates of these strata rest on, besides completeness."""
    by_stratum = surveys_of(job.survey, list(findings.strata))
    surveys = sum(len(by_stratum[name]) for name in strata)
    given = {
        "the outside survey" + "s" * (surveys > 1): surveys,
        "the stated drift": job.recording_drift or job.widening,
        "the changes of criteria": job.criteria,
    }
    named = [words for words, value in given.items() if value]
    return f" and allowing for {listing(named)}" if named else ""


def _completeness(job: AnalyseJob, facts: dict[str, Any], is_unsafe: bool) -> Iterator[str]:
    fit = facts["flexible"]
    found, trend, decisive = fit["completeness"], fit["beta_bp"], fit["decisive_completeness"]
    yield (
        "The trend in birth prevalence (BP) depends on completeness: the share of cases born in "
        f"{fit['reference_cohort']} who were diagnosed by age {fit['max_age']}."
    )
    allowed = f"from {share(found['lower'])} to {share(found['upper'])}"
    if found["lower"] > job.min_completeness + 1e-9:
        yield f"The data themselves put it {allowed}, so the assumption does not set the limits."
    else:
        yield (
            f"The data allow any value {allowed}. The lower end is the assumption and not a "
            "finding, so a weaker assumption can widen the interval."
        )
    if is_unsafe:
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
        yield "No completeness that the data allow would make the interval exclude zero."


def description(findings: Findings, name: str) -> Iterator[str]:
    """What the table shows without a model of the split."""
    drift = findings.strata[name].get("net_drift", {})
    ages = findings.table("age_at_diagnosis", name)
    if pd.notna(drift.get("lower", np.nan)):
        yield (
            f"With no model of the split, the rate at a given age changed by "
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
