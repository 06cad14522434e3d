"""The answer for several strata, in plain words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ttepe.birth.findings import Findings, by_consequence
from ttepe.birth.groups.pooling import FEWEST_STRATA
from ttepe.birth.options import AnalyseJob
from ttepe.birth.report import answer, edges, paper_answer
from ttepe.birth.report.wording import is_signed, part_of, yearly, yearly_range
from ttepe.messages import Notice, listing
from ttepe.report.formats import level, number, with_limits

_MOST_NAMED = 3  # strata whose own results fit into the opening


def answer_for_strata(job: AnalyseJob, findings: Findings) -> list[str]:
    fits = {
        name: facts["flexible"] for name, facts in findings.strata.items() if "flexible" in facts
    }
    if not fits:
        name = next(iter(findings.strata))
        opening, *rest = answer.answer(job, findings, name)
        return [f"No stratum could be fitted, and {name} is an example. {opening}", *rest]
    opening = edges.with_flaws_of_strata(findings, _headline(job, findings, fits))
    opening += f" {paper_answer.beside_strata(findings)}"
    paragraphs = [opening, " ".join(_pooled(findings))]
    if len(findings.strata) <= _MOST_NAMED:
        each = {name: answer.answer(job, findings, name)[0] for name in findings.strata}
        paragraphs += [f"{name}: {text}" for name, text in each.items()]
    paragraphs += _contrasts(job, findings)
    return list(filter(None, paragraphs))


def _headline(job: AnalyseJob, findings: Findings, fits: dict[str, dict]) -> str:
    total, assuming = len(findings.strata), answer.stated_assumptions(job, findings, list(fits))
    unsafe = {name: findings.unsafe(name) for name in fits}
    told = {n: f["beta_bp"] for n, f in fits.items() if is_signed(f["beta_bp"]) and not unsafe[n]}
    rose = sum(trend["estimate"] > 0 for trend in told.values())
    verdicts = {"rose": rose, "fell": len(told) - rose}
    opening = "These data cannot tell whether birth prevalence rose in any stratum"
    if told:
        counted = listing(f"{verb} in {count}" for verb, count in verdicts.items() if count)
        rest = f", and the data cannot tell in {total - len(told)}" * (total > len(told))
        opening = (
            f"Of {total} strata, birth prevalence {counted}, though "
            f"{'wider criteria or better' if rose else 'a change in criteria or'} recording would "
            f"look the same{rest}"
        )
    if total <= _MOST_NAMED:
        each = "; ".join(f"{name}: {yearly_range(f['beta_bp'])} a year" for name, f in fits.items())
        intervals = f"{level(job.level)} intervals"
        if all(unsafe.values()):
            reasons = listing(dict.fromkeys(r for found in unsafe.values() for r in found))
            return (
                f"{opening}, because {reasons}. Do not quote the flexible model's {intervals}, "
                f"which were found by {assuming} ({each})."
            )
        doubted = listing(name for name in fits if unsafe[name])
        warning = f" Do not quote {doubted}." if doubted else ""
        return f"{opening}, by the flexible model's {intervals} ({each}), {assuming}.{warning}"
    if "pooled" not in findings.tables:
        return f"{opening}. That is from the flexible model, {assuming}."
    mean = findings.tables["pooled"].iloc[0]
    whose = "them all" if mean["strata"] == total else f"the {mean['strata']} with a safe fit"
    return (
        f"{opening}. That is from the flexible model, {assuming}. "
        f"The mean trend of {whose} is {yearly(mean['estimate'])} a year "
        f"({level(job.level)} interval {yearly_range(mean)}), but an error that all strata "
        "share would not average out."
    )


def _pooled(findings: Findings) -> Iterator[str]:
    left_out = [name for name in findings.strata if findings.unsafe(name)]
    if "pooled" not in findings.tables:
        if left_out and len(findings.strata) >= FEWEST_STRATA:
            yield "Too few strata have a safe fit for their trends to be pooled."
        return
    mean, spread = (row for _, row in findings.tables["pooled"].iterrows())
    points = [f"{100 * spread[key]:.1f}" for key in ("estimate", "lower", "upper")]
    yield (
        f"Pooled over {mean['strata']} strata with random effects, the flexible model's birth "
        "prevalence (BP) changed by "
        f"{yearly(mean['estimate'])} a year ({yearly_range(mean)}). The strata's true trends "
        f"have an SD of {points[0]} percentage points ({points[1]} to {points[2]})."
    )
    yield (
        "An error that all strata share does not average out. The interval allows for two such "
        "errors: a wrong completeness, and milder cases coming to be found. It does not allow for "
        "better recording or wider criteria everywhere, or for a model that is wrong in the same "
        "way in every stratum."
    )
    if left_out:
        yield f"Left out of this mean, because the fit is unsafe: {listing(left_out)}."


def _contrasts(job: AnalyseJob, findings: Findings) -> Iterator[str]:
    if "contrasts" not in findings.tables:
        return
    by_stratum = list(findings.tables["contrasts"].groupby("stratum"))
    if len(by_stratum) > _MOST_NAMED:
        trends = findings.tables["contrasts"].query("parameter == 'beta_bp'")
        yield (
            f"The trend in BP is clearly higher than that of {job.reference} in "
            f"{(trends['lower'] > 0).sum()} of the other {len(trends)} strata, and clearly lower "
            f"in {(trends['upper'] < 0).sum()}."
        )
        return
    for name, rows in by_stratum:
        yield " ".join(_contrast(job, findings, str(name), rows.set_index("parameter")))


def _contrast(job: AnalyseJob, findings: Findings, name: str, rows: pd.DataFrame) -> Iterator[str]:
    trend, bp, diagnoses, completeness = (row for _, row in rows.iterrows())
    if pd.isna(trend["estimate"]):
        yield f"{name} cannot be compared with {job.reference}, as one of them has no fit."
        return
    if any(findings.unsafe(key) for key in (name, str(job.reference))):
        yield "The next comparison rests on a fit that is unsafe, so do not quote it."
    points = [f"{100 * trend[key]:+.1f}" for key in ("estimate", "lower", "upper")]
    yield (
        f"Compared with {job.reference}, the trend in BP of {name} differs by {points[0]} "
        f"percentage points a year ({points[1]} to {points[2]})."
    )
    if pd.isna(bp["estimate"]):
        yield "The two end at different ages or cohorts, so their levels are not compared."
        return
    fit = findings.strata[name]["flexible"]
    yield (
        f"Among those born in {fit['reference_cohort']}, it had {_ratio(diagnoses)} times the "
        f"diagnoses per head by age {fit['max_age']}, and {_ratio(bp)} times the BP."
    )
    if diagnoses["lower"] <= 1 <= diagnoses["upper"]:
        yield "There is no clear gap in diagnoses to explain."
        return
    # On the log scale, the gap in diagnoses is the gap in BP plus the gap in completeness.
    ends = np.log(completeness[["lower", "upper"]].to_numpy(float))
    least, most = np.sort(ends / np.log(diagnoses["estimate"]))
    if most <= 0:
        yield "None of that gap is later diagnosis: the gap in cases is at least as large."
        return
    amount = part_of(least, most).capitalize()
    yield f"{amount} of that gap could be later diagnosis rather than fewer cases."


def _ratio(row: pd.Series) -> str:
    return with_limits(row["estimate"], row["lower"], row["upper"], lambda ratio: number(ratio, 2))


def warnings_by_code(findings: Findings) -> list[Notice]:
    """One line for each kind of warning; the strata's own texts are in a table."""
    strata: dict[str, dict[str, str]] = {}
    for name, notices in findings.warnings.items():
        for notice in notices:
            strata.setdefault(notice.code, {})[name] = notice.message
    lines = []
    for code, texts in strata.items():
        where = f"This concerns {len(texts)} of {len(findings.strata)} strata: {listing(texts)}."
        differ = len(set(texts.values())) > 1 and code in _SUMMARIES
        shared = f"{_SUMMARIES[code]}." if differ else next(iter(texts.values()))
        lines.append(Notice(code, f"{shared} {where}"))
    return by_consequence(lines)


_SUMMARIES = {
    **{
        code: f"The counts suggest {words}. The table of warnings gives each stratum's years, how "
        "far they move its answer, and the option that settles it"
        for code, words in edges.LOOKS_LIKE.items()
    },
    "not_fitted": "A model could not be fitted",
    "adult_ages": "The table runs far beyond childhood, where the method is not credible",
    "low_completeness": "The data favour a lower completeness than was assumed",
    "survey_conflict": "A survey contradicts the register",
    "two_solutions": "Two quite different fits do about equally well, so the interval spans both",
    "implausible_bp": "The flexible fit makes too many of a cohort cases to be believed",
    "detection_pressed": "The flexible model fits better if detection got worse",
    "offsetting_trends": "The fit rests on opposite trends in cases and in detection",
    "many_exits": "Many leave the caseload, at a rate that is taken to be the same in all years",
    "falling_rate": "The rise in BP rests on cases being found more slowly each year",
    "flexible_poor_fit": "Even the flexible model misses the counts by a wide margin",
    "not_identified": "The paper's model cannot determine some parameters, which have no interval",
    "poor_fit": "The paper's model does not describe the data",
    "overdispersed": "Counts vary about the paper's model by more than chance explains",
    "sensitive": "The trend in the paper's model depends on the choices made",
    "ae_at_limit": "In the paper's model, cases seem still to be arising at the last age",
    "second_solution": "In the paper's model, a vast BP with a PD near zero fits as well",
    "ae_too_low": "The data clearly favour a later age of complete eligibility",
    "negative_differences": "Caseloads fall with age in some cells, which are kept as they are",
    "early_ages_unobserved": "Some cohorts were not observed at every early age",
    "weakly_identified": "The data only just identify the paper's model",
    "unknown_counts": "Counts without a value or bounds are left out, which may bias the trend",
    "suppressed_cells": "Some counts are suppressed or rounded, and enter through their bounds",
    "open_band_left_out": "The open age band is left out; to use it, give --oldest-age",
    "band_cut": "Age bands that reach past --max-age are left out whole",
    "max_age_not_reached": "The data end before the last age that was asked for",
}
