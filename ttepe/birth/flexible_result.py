"""`fit_flexible`: the flexible model's estimates for one stratum, as tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ttepe.birth.checks import flexible_warnings
from ttepe.birth.checks.edges import edge_warnings
from ttepe.birth.flexible import assumptions, smoothness, stories
from ttepe.birth.flexible.answer import answer_under
from ttepe.birth.flexible.completeness import by_completeness
from ttepe.birth.flexible.mixture import Diagnosed
from ttepe.birth.flexible.problem import Point, Problem
from ttepe.birth.flexible.quantities import LIMITS, intervals
from ttepe.birth.flexible.search import Profile
from ttepe.birth.model.descriptive import Drift, overall_drift
from ttepe.birth.model.edges import flaws_of
from ttepe.birth.model.published import Published
from ttepe.birth.model.strata import check_change_years, one_stratum, published_counts, rows_of
from ttepe.birth.options import FlexibleOptions
from ttepe.birth.priors import PRIORS, prior_sds
from ttepe.birth.reading.ranges import RANGES
from ttepe.birth.reading.table import Diagnoses, strata_of
from ttepe.birth.surveys import Survey, surveys_of
from ttepe.messages import InputError, Notice
from ttepe.method import Shown


@dataclass(frozen=True)
class FlexibleFit(Shown, view="ttepe.birth.report.views:flexible_fit"):
    """One stratum's flexible fit. Every interval allows for all the forms of the model.

    Attributes
    ----------
    estimates : DataFrame
        `estimate`, `lower` and `upper`, indexed by parameter. Trends are yearly changes in the log.
    by_completeness : DataFrame
        `beta_bp` with `lower`, `upper` and `se` at each `completeness`, whether or not the
        assumption allows it. `deviance` is the rise above the best fit, and `support` the relative
        likelihood, from 0 to 1. `bp` and `diagnosed` are shares of the reference cohort.
    cohorts : DataFrame
        BP with its limits, and the share that the fit has diagnosed by the last age.
    cells : DataFrame
        Each published count beside the fit's.
    priors : DataFrame
        Each prior's SD as assumed and as used, and the noise.
    reference_cohort, max_age : int
        Completeness is the share of that birth cohort's cases diagnosed by that age.
    decisive_completeness : float
        If the interval of `beta_bp` includes 0, the least completeness of `by_completeness` that
        the data allow and under which, as `min_completeness`, it would not; otherwise NaN.
    converged : bool
    warnings : tuple of Notice
    assumptions : DataFrame
        `beta_bp` under each set of assumptions, weakest first, and the `bp_final` that goes with
        it. `deviance` is how much worse the best fit is than under the set before, and `rejected`
        whether that is more than chance.
    stories : DataFrame
        BP and completeness by cohort in the best fit with no trend in BP, and in the best with no
        trend in detection, each with its `deviance` and whether the data have `rejected` it.
    screening_study : dict or None
        If the data allow both stories: the `birth_year` and the number of `people` to screen, and
        each story's nearest BP there. It is empty if no one cohort would tell them apart.
    min_detection_trend : float
        The bound that was used; minus infinity for none.
    min_completeness : float
        The least completeness that was assumed.
    """

    estimates: pd.DataFrame
    by_completeness: pd.DataFrame
    cohorts: pd.DataFrame
    cells: pd.DataFrame
    priors: pd.DataFrame
    reference_cohort: int
    max_age: int
    decisive_completeness: float
    converged: bool
    warnings: tuple[Notice, ...]
    assumptions: pd.DataFrame = field(default_factory=pd.DataFrame)
    stories: pd.DataFrame = field(default_factory=pd.DataFrame)
    screening_study: dict[str, float] | None = None
    min_detection_trend: float = -np.inf
    min_completeness: float = 0.5

    def __repr__(self) -> str:
        head = f"Flexible fit; completeness is by age {self.max_age}, born {self.reference_cohort}"
        notes = (f"{notice.code}: {notice.message}" for notice in self.warnings)
        return "\n".join([head, self.estimates.to_string(), *notes])


def fit_flexible(
    table: Diagnoses, min_completeness: float = 0.5, *, stratum: str | None = None, **options: Any
) -> FlexibleFit:
    """Fit the flexible model to one stratum, with a profile interval for the trend in BP.

    Parameters
    ----------
    table : Diagnoses
        From `read_diagnoses`, in single years or in bands.
    min_completeness : float
        At least this share of cases is assumed to be diagnosed by the last age.
    stratum : str, optional
        Needed if the table has several.
    **options
        Those of `ttepe analyse` for both models and for the flexible one, such as `max_age=10`,
        `criteria=[2013]`, `min_detection_trend="none"` or `survey="2005=0.026,0.019,0.034"`.

    Returns
    -------
    FlexibleFit

    Examples
    --------
    >>> import ttepe
    >>> table = ttepe.read_diagnoses(ttepe.simulate(1, beta_bp=0.02, frailty=0.5))
    >>> trend = ttepe.fit_flexible(table, min_completeness=0.7).estimates.loc["beta_bp"]
    >>> bool(trend.lower < 0.02 < trend.upper)
    True
    """
    settings = FlexibleOptions.parse({"min_completeness": min_completeness, **options})
    name = one_stratum(table, stratum)
    surveys = surveys_of(settings.survey, strata_of(table))[name]
    flaws = flaws_of(table, [name], settings)[name]
    published = published_counts(table, name, settings, to_split=True, flaws=flaws)
    fit = fit_published(published, settings, overall_drift(published, settings.level), surveys)
    return replace(fit, warnings=(*edge_warnings(rows_of(table, name), flaws), *fit.warnings))


def fit_published(
    published: Published, options: FlexibleOptions, drift: Drift, surveys: Sequence[Survey] = ()
) -> FlexibleFit:
    """`drift` is the table's net drift."""
    cohorts = published.birth_years
    check_change_years(options, published.first_year, published.years[published.seen])
    for survey in surveys:
        if survey.birth_year not in cohorts:
            raise InputError(
                f"--survey is of children born in {survey.birth_year}, but the table's are born "
                f"{cohorts[0]} to {cohorts[-1]}; correct the year, or leave the survey out"
            )
    loosest = smoothness.set_up(published, options, published.last_year, surveys)
    loosest, start = smoothness.choose_smoothness(
        loosest, smoothness.first_fit(loosest).theta, options
    )
    bounded = smoothness.with_detection_bound(loosest, start, options, drift.estimate)
    answer = answer_under(*bounded, options)
    problem, found, central = answer.problem, answer.profile, answer.central
    state = Diagnosed(central.form, problem.terms, central.theta)
    limits = intervals(problem, found, central, found.inside)
    estimates = _estimates(problem, found, central, limits, drift)
    curve = by_completeness(answer.walked, found, options.min_completeness)
    ladder = assumptions.ladder(answer, loosest, start, options)
    highest = estimates.loc["bp_final", "upper"]
    warnings = [
        *flexible_warnings.about_fit(problem, found, central, state, highest),
        *flexible_warnings.about_assumptions(problem, found, curve, ladder),
        *flexible_warnings.about_drift(problem, found, drift.estimate),
        *flexible_warnings.about_estimates(estimates, found),
    ]
    return FlexibleFit(
        estimates=estimates,
        by_completeness=curve,
        cohorts=_cohorts(published, state, limits),
        cells=_cells(problem, state),
        priors=_priors(problem, options),
        reference_cohort=int(cohorts[problem.terms.reference]),
        max_age=published.max_age,
        decisive_completeness=assumptions.decisive_completeness(problem, found, curve),
        converged=found.best.converged or central.converged,
        warnings=tuple(warnings),
        assumptions=ladder,
        stories=stories.stories_table(problem, found, answer.stories),
        screening_study=stories.screening_study(problem, found, answer.stories, options.level),
        min_detection_trend=problem.min_detection_trend,
        min_completeness=options.min_completeness,
    )


def _estimates(
    problem: Problem, found: Profile, central: Point, limits: pd.DataFrame, drift: Drift
) -> pd.DataFrame:
    trend = np.array([central.trend, found.lower, found.upper])
    estimate, _, lower, upper = drift
    share = trend / estimate if lower > 0 or upper < 0 else np.full(3, np.nan)
    least, most = found.completeness
    names = [str(name) for name in limits.index]
    rows = {
        "beta_bp": trend,
        "completeness": [central.completeness, least, most],
        "bp_final": np.exp(np.minimum(limits.iloc[-1], 0)),
        "beta_rate": limits.loc["beta_rate"],
        "age_shift": limits.loc["age_shift"],
        "frailty": np.maximum(limits.loc["frailty"], 0),
        **{n: np.exp(limits.loc[n]) for n in names if n.startswith(("cf_", "screening"))},
        **{
            f"recording_{year}": first * np.exp(limits.loc[f"recording_{year}"])
            for year, first in problem.published.steps.items()
        },
        "share_cases": [share[0], *np.sort(share[1:])],
        "detection_trend": np.maximum(limits.loc["detection_trend"], problem.min_detection_trend),
        **{n: -np.expm1(-limits.loc[n].clip(0)) for n in names if n.startswith("exit_rate_")},
    }
    values = np.array([np.asarray(row, dtype=float) for row in rows.values()])
    return pd.DataFrame(values, pd.Index(list(rows), name="parameter"), LIMITS)


def _cohorts(published: Published, state: Diagnosed, limits: pd.DataFrame) -> pd.DataFrame:
    bp = np.exp(np.minimum(limits.loc[published.birth_years.tolist()].to_numpy(), 0))
    followed = published.years[-1] <= published.last_year
    table = {"birth_year": published.birth_years, "bp": bp[:, 0], "lower": bp[:, 1]}
    table |= {"upper": bp[:, 2], "diagnosed": np.where(followed, state.ever_diagnosed, np.nan)}
    return pd.DataFrame(table)


def _cells(problem: Problem, state: Diagnosed) -> pd.DataFrame:
    rows, expected = problem.published.rows, problem.expected(state)
    residual = (rows["diagnoses"] - expected) / np.sqrt(problem.noise.variance(expected))
    fitted = {"observed": rows["diagnoses"], "expected": expected, "residual": residual}
    return rows[[*RANGES, "population"]].assign(**fitted)


def _priors(problem: Problem, options: FlexibleOptions) -> pd.DataFrame:
    assumed = prior_sds(options.prior, problem.published.cumulative)
    rows = [(name, assumed[name], problem.sds[name], p.estimated) for name, p in PRIORS.items()]
    rows.append(("noise", np.nan, problem.noise.phi**0.5, True))
    return pd.DataFrame(rows, columns=["prior", "assumed", "used", "estimated"])
