"""The warnings that a flexible fit earns, in words."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ttepe.birth import thresholds
from ttepe.birth.model.flexible.completeness import GRID
from ttepe.birth.model.flexible.diagnoses import log_bp, to_scale
from ttepe.birth.model.flexible.estimate import HIGHEST, Point, Problem, solve
from ttepe.birth.model.flexible.terms import BETA_BP
from ttepe.birth.options import FlexibleOptions
from ttepe.birth.surveys import Survey
from ttepe.messages import Notice
from ttepe.numerics.intervals import chi_square_p


def about_fit(
    problem: Problem, best: Point, curve: pd.DataFrame, options: FlexibleOptions, critical: float
) -> Iterator[Notice]:
    """`curve` is the fit by completeness, and `critical` the value behind its intervals."""
    published, least = problem.published, options.min_completeness
    if not best.converged:
        yield Notice(
            "flexible_not_converged",
            "The flexible fit did not converge, so its interval may be too narrow. Try a lower "
            "--max-age, or leave out years in which the data were collected differently.",
        )
    if curve.loc[curve["completeness"] >= least, "deviance"].min() > critical**2:
        favoured = curve.loc[curve["deviance"].idxmin(), "completeness"]
        yield Notice(
            "low_completeness",
            f"The data speak against the assumption that at least {100 * least:g}% of cases are "
            f"diagnosed by age {published.max_age}. They fit clearly better at {favoured:.0%}. "
            "Either most cases are still undiagnosed or the condition keeps arising with age; see "
            "the completeness curve, and try a lower --min-completeness.",
        )
    if published.max_age > thresholds.OLDEST_AE:
        yield Notice(
            "adult_ages",
            f"The table runs to age {published.max_age}, far beyond childhood. Both models take "
            "every case to be present from birth, to stay diagnosable for life, and to survive "
            "like everyone else. Older cohorts' missing diagnoses are then read as missing cases. "
            "Use --max-age to keep to the ages at which that is credible.",
        )
    if (noise := problem.noise.phi**0.5) > thresholds.ROUGH_NOISE:
        yield Notice(
            "flexible_poor_fit",
            f"Even the flexible model misses a typical single-year count by {noise:.0%} beyond "
            "chance. Its interval allows for that as independent noise, but not as a pattern. Look "
            "at its residuals for a change in how the data were collected.",
        )
    if log_bp(problem.terms, best.theta)[0].max() > np.log(thresholds.HIGHEST_BP):
        yield Notice(
            "implausible_bp",
            f"The flexible fit puts BP above {thresholds.HIGHEST_BP:.0%} of a cohort. Check the "
            "populations, and whether the counts are first diagnoses or caseloads.",
        )
    for survey in problem.surveys:
        yield from _about_survey(problem, best, survey)


def about_trends(estimates: pd.DataFrame) -> Iterator[Notice]:
    bp, rate = estimates.loc["beta_bp"], estimates.loc["beta_rate"]
    if bp["lower"] > 0 > rate["upper"]:
        yield Notice(
            "falling_rate",
            f"The fit's rate of finding cases falls {-np.expm1(rate['estimate']):.1%} "
            "a year, and a steeper rise in BP makes up for that. If you know that diagnosis has "
            "not slowed, the rise is probably overstated.",
        )


def about_rivals(fits: list[Point]) -> Iterator[Notice]:
    if len(fits) > 1:
        low, high = np.sort(np.expm1([fit.theta[BETA_BP] for fit in fits]))
        yield Notice(
            "two_solutions",
            f"Two quite different fits describe the data about equally well, one with BP changing "
            f"{low:+.1%} a year and one with {high:+.1%}. The interval spans both, and the "
            "estimate is only their middle. Older ages would help to tell them apart.",
        )


def _about_survey(problem: Problem, best: Point, survey: Survey) -> Iterator[Notice]:
    published = problem.published
    cohort = survey.birth_year - published.first_year
    so_far = published.years[:, cohort] <= published.last_year
    ages = so_far & (published.covered[:, cohort] | published.cumulative)
    diagnosed = problem.rates(best.theta)[ages, cohort].sum()
    # The survey may itself have pulled the fit down, so single-year counts speak for themselves.
    own = (published.rows[["birth_year", "birth_year_to"]] == survey.birth_year).all(axis=1)
    if own.any():
        widths = published.rows["age_to"] - published.rows["age"] + 1
        rates = (published.counts / published.rows["population"])[own]
        diagnosed = rates.max() if published.cumulative else (rates * widths[own]).sum()
    opening = f"The survey of children born in {survey.birth_year} contradicts the register."
    remedy = "Check that both mean the same condition in the same children before quoting the fit."
    if survey.upper < diagnosed:
        yield Notice(
            "survey_conflict",
            f"{opening} Its upper limit, {survey.upper:.2%}, is below the {diagnosed:.2%} already "
            f"diagnosed. {remedy}",
        )
        return
    others = replace(problem, surveys=[other for other in problem.surveys if other != survey])
    start, limits = best.theta, to_scale(np.array([GRID[0], HIGHEST]))
    cost = solve(problem, start, *limits).deviance - solve(others, start, *limits).deviance
    if chi_square_p(cost, 1) < thresholds.SURVEY_CONFLICT_P:
        yield Notice(
            "survey_conflict",
            f"{opening} No fit suits both its {survey.estimate:.2%} and the way in which diagnoses "
            f"fall with age. {remedy}",
        )
