"""The warnings that a flexible fit earns, in words."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ttepe.birth import thresholds
from ttepe.birth.flexible.assumptions import HEADLINE, WITHOUT_DETECTION
from ttepe.birth.flexible.mixture import Diagnosed
from ttepe.birth.flexible.problem import Point, Problem, solve
from ttepe.birth.flexible.search import GRID, Profile
from ttepe.birth.model.count_noise import chance_alone
from ttepe.birth.model.descriptive import cumulative_diagnoses
from ttepe.birth.surveys import Survey
from ttepe.messages import Notice
from ttepe.numerics.intervals import chi_square_p


def about_fit(
    problem: Problem, found: Profile, fit: Point, state: Diagnosed, highest: float
) -> Iterator[Notice]:
    """`highest` is the upper limit of the last cohort's BP."""
    published = problem.published
    if not fit.converged:
        yield Notice(
            "flexible_not_converged",
            "The flexible fit did not converge, so its interval may be too narrow. Try a lower "
            "--max-age, or leave out years in which the data were collected differently.",
        )
    if published.max_age > thresholds.OLDEST_AE:
        yield Notice(
            "adult_ages",
            f"The table runs to age {published.max_age}, far beyond childhood. Both models take "
            "every case to be present from birth, to stay diagnosable for life, and to survive "
            "like everyone else. Older cohorts' missing diagnoses are then read as missing cases. "
            "Use --max-age to keep to the ages at which that is credible.",
        )
    # Where counts are small or in bands, a large noise can be fitted to what is only chance.
    dispersion = chance_alone(published).pearson(problem.expected(state)) / len(published.rows)
    noise = problem.noise.beyond_chance
    if noise > thresholds.ROUGH_NOISE and dispersion > thresholds.GROSS_DISPERSION:
        yield Notice(
            "flexible_poor_fit",
            f"Even the flexible model misses a typical single-year count by {noise:.0%} beyond "
            "chance. Its interval allows for that as independent noise, but not as a pattern. Look "
            "at its residuals for a change in how the data were collected.",
        )
    # The answer quotes the last cohort's BP, and a fall also rests on the first cohort's.
    bp = np.exp(state.log_bp.max() if found.upper < 0 else state.log_bp[-1])
    seen = (state.net / problem.terms.recorded).cumsum(axis=1)[published.seen.T].max()
    # Someone who assumes less than the default has asked for more cases than are seen.
    most_unseen = thresholds.MOST_UNSEEN * max(0.5 / problem.min_completeness, 1)
    too_many = bp > min(thresholds.HIGHEST_BP, most_unseen * seen)
    # A rise is no finding if the fits that show it run on to such numbers.
    if too_many or (found.lower > 0 and highest > thresholds.HIGHEST_BP):
        share = f"{100 * min(bp, 1):.3g}%" if too_many else f"up to {100 * highest:.3g}%"
        shown = cumulative_diagnoses(published)["cumulative"].max()
        yield Notice(
            "implausible_bp",
            f"The flexible fit makes {share} of a cohort cases, and the table "
            f"shows at most {100 * shown:.3g}% diagnosed. That is too high to believe. Check the "
            "populations, and whether the counts are first diagnoses or caseloads. If they are "
            "right, then who counts as a case has probably widened.",
        )
    for survey in problem.surveys:
        yield from _about_survey(problem, fit, state, survey)


def about_assumptions(
    problem: Problem, found: Profile, curve: pd.DataFrame, ladder: pd.DataFrame
) -> Iterator[Notice]:
    """`curve` is the fit by completeness, and `ladder` beta_BP under each set of assumptions."""
    least, rungs = problem.min_completeness, ladder.set_index("assumption")
    if curve.loc[curve["completeness"] >= least, "deviance"].min() > found.critical**2:
        favoured = curve.loc[curve["deviance"].idxmin(), "completeness"]
        yield Notice(
            "low_completeness",
            f"The data speak against the assumption that at least {100 * least:g}% of cases are "
            f"diagnosed by age {problem.published.max_age}. They fit clearly better at "
            f"{favoured:.0%}. Either most cases are still undiagnosed or the condition keeps "
            "arising with age; see the completeness curve, and try a lower --min-completeness.",
        )
    if HEADLINE not in rungs.index:
        return
    lifted = rungs.loc[WITHOUT_DETECTION]
    if rungs.at[HEADLINE, "rejected"] or lifted["estimate"] > found.upper:
        yield Notice(
            "detection_pressed",
            "The data press against the assumption about detection. The flexible model fits "
            "better if ever fewer of the cases are found by a given age. BP would then "
            f"have changed by {np.expm1(lifted['lower']):+.1%} to {np.expm1(lifted['upper']):+.1%} "
            f"a year, to {lifted['bp_final']:.1%} of the last cohort. If you believe that, use "
            "--min-detection-trend none. If not, the model misses something in these data, and "
            "the interval may be too narrow.",
        )


def about_drift(problem: Problem, found: Profile, drift: float) -> Iterator[Notice]:
    """Real caseloads with an odd year or a change of rules are fitted in this way."""
    beyond = max(found.lower - max(drift, 0), min(drift, 0) - found.upper)
    is_bounded = np.isfinite(problem.min_detection_trend)
    if problem.published.cumulative and is_bounded and beyond > thresholds.BEYOND_DRIFT:
        yield Notice(
            "offsetting_trends",
            f"The caseload changed by {np.expm1(drift):+.1%} a year, and the flexible model has BP "
            "and detection moving in opposite directions to give that. In a caseload, a change in "
            "who is served at which age, or one miscounted year, is the likelier cause. Look at "
            "the counts by year, and leave out odd years or ages with --where.",
        )


def about_estimates(estimates: pd.DataFrame, found: Profile) -> Iterator[Notice]:
    bp, rate = estimates.loc["beta_bp"], estimates.loc["beta_rate"]
    if bp["lower"] > 0 > rate["upper"]:
        yield Notice(
            "falling_rate",
            f"The fit's rate of finding cases falls {-np.expm1(rate['estimate']):.1%} "
            "a year, and a steeper rise in BP makes up for that. If you know that diagnosis has "
            "not slowed, the rise is probably overstated.",
        )
    lowers, uppers = np.expm1(list(found.limits.values())).T
    if lowers.max() > uppers.min():
        yield Notice(
            "two_solutions",
            "Two quite different fits describe the data about equally well, one with BP changing "
            f"by at most {uppers.min():+.1%} a year and one by at least {lowers.max():+.1%}. The "
            "interval spans both. Older ages would help to tell them apart.",
        )
    exits = estimates.filter(like="exit_rate_", axis=0)["estimate"]
    if exits.max() > thresholds.MANY_EXITS:
        yield Notice(
            "many_exits",
            f"Many leave this caseload: the flexible model has {exits.max():.0%} leaving a year at "
            f"about age {exits.idxmax().rpartition('_')[2]}. It takes that share to be the same in "
            "all years, so if people now stay longer, that looks like more cases or better "
            "detection. Use --max-age to stop before most leave.",
        )


def _about_survey(
    problem: Problem, fit: Point, state: Diagnosed, survey: Survey
) -> Iterator[Notice]:
    published = problem.published
    cohort = survey.birth_year - published.first_year
    so_far = published.years[:, cohort] <= published.last_year
    ages = so_far & (published.seen[:, cohort] | published.cumulative)
    diagnosed = state.first[cohort, ages].sum()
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
    loosest = replace(problem, min_completeness=GRID[0])
    others = replace(loosest, surveys=[other for other in problem.surveys if other != survey])
    with_it, without = (solve(each, fit.form, fit.theta).deviance for each in (loosest, others))
    if chi_square_p(with_it - without, 1) < thresholds.SURVEY_CONFLICT_P:
        yield Notice(
            "survey_conflict",
            f"{opening} No fit suits both its {survey.estimate:.2%} and the way in which diagnoses "
            f"fall with age. {remedy}",
        )
