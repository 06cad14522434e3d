"""`fit_flexible`: the flexible model's estimates for one stratum, as tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ttepe.birth.checks import flexible_warnings
from ttepe.birth.model.flexible.completeness import Curve, along, spanning, walk
from ttepe.birth.model.flexible.diagnoses import Sums, first_diagnoses, from_scale, log_bp
from ttepe.birth.model.flexible.estimate import Point, Problem, corrected, estimate
from ttepe.birth.model.flexible.terms import COMPLETENESS, FRAILTY
from ttepe.birth.model.published import Published
from ttepe.birth.model.strata import (
    check_change_years,
    check_shape,
    check_shape_kept,
    one_stratum,
    published_counts,
    rows_of,
)
from ttepe.birth.options import FlexibleOptions
from ttepe.birth.priors import PRIORS, prior_sds
from ttepe.birth.reading.ranges import RANGES
from ttepe.birth.reading.table import Diagnoses, strata_of
from ttepe.birth.surveys import Survey, surveys_of
from ttepe.messages import InputError, Notice
from ttepe.numerics import Array
from ttepe.numerics.intervals import critical

LIMITS = ["estimate", "lower", "upper"]
_FEWEST_DF = 3  # with fewer, the priors and not the residuals decide the intervals


@dataclass(frozen=True)
class FlexibleFit:
    """One stratum's flexible fit. Every interval is a profile along completeness.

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
        If the interval of `beta_bp` includes 0, the least `min_completeness` that the data allow
        and under which it would not; otherwise NaN.
    converged : bool
    warnings : tuple of Notice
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

    def __repr__(self) -> str:
        head = f"Flexible fit; completeness is by age {self.max_age}, born {self.reference_cohort}"
        notes = (f"{notice.code}: {notice.message}" for notice in self.warnings)
        return "\n".join([head, self.estimates.to_string(), *notes])


def fit_flexible(
    table: Diagnoses, min_completeness: float = 0.5, *, stratum: str | None = None, **options: Any
) -> FlexibleFit:
    """Fit the flexible model to one stratum, and profile it along completeness.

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
        `criteria=[2013]`, `prior={"surge": 0.1}` or `survey="2005=0.026,0.019,0.034"`.

    Returns
    -------
    FlexibleFit

    Examples
    --------
    >>> table = ttepe.read_diagnoses(ttepe.simulate(1, beta_bp=0.02, frailty=0.5))
    >>> ttepe.fit_flexible(table, min_completeness=0.7).estimates.loc["beta_bp"]
    """
    settings = FlexibleOptions.parse({"min_completeness": min_completeness, **options})
    name = one_stratum(table, stratum)
    surveys = surveys_of(settings.survey, strata_of(table))[name]
    check_shape(rows := rows_of(table, name))  # before any complaint about the counts
    published = published_counts(table, name, settings)
    check_shape_kept(rows, published.rows)
    return fit_published(published, settings, surveys)


def fit_published(
    published: Published, options: FlexibleOptions, surveys: Sequence[Survey] = ()
) -> FlexibleFit:
    cohorts = published.birth_years
    check_change_years(options, published.first_year, published.years[published.covered])
    for survey in surveys:
        if survey.birth_year not in cohorts:
            raise InputError(
                f"--survey is of children born in {survey.birth_year}, but the table's are born "
                f"{cohorts[0]} to {cohorts[-1]}; correct the year, or leave the survey out"
            )
    ridges = [_ridge(*fit, options) for fit in estimate(published, options, surveys)]
    problem, best, names, _ = ridges[0]
    used = problem.terms.size - 1 - (best.covariance * problem.precision).sum()
    z = critical(options.level, max(len(published.rows) - used, _FEWEST_DF))
    curve = spanning([ridge.curve for ridge in ridges], z)
    fine = curve.assuming(options.min_completeness)
    found = pd.DataFrame(fine.profile(z).T, names, LIMITS)
    estimates = _estimates(found, fine, z, cohorts[-1])
    by_completeness = _by_completeness(curve, names, cohorts[problem.terms.reference], z)
    warnings = [
        *flexible_warnings.about_fit(problem, best, by_completeness, options, z),
        *flexible_warnings.about_trends(estimates),
        *flexible_warnings.about_rivals([ridge.best for ridge in ridges]),
    ]
    return FlexibleFit(
        estimates=estimates,
        by_completeness=by_completeness,
        cohorts=_cohorts(problem, best, found),
        cells=_cells(problem, best),
        priors=_priors(problem, options),
        reference_cohort=int(cohorts[problem.terms.reference]),
        max_age=published.max_age,
        decisive_completeness=_decisive(curve, fine, z),
        converged=best.converged,
        warnings=tuple(warnings),
    )


class _Ridge(NamedTuple):
    """One optimum followed along completeness; `best` is its best fit under the assumption."""

    problem: Problem
    best: Point
    names: list[Any]
    curve: Curve


def _ridge(problem: Problem, start: Point, options: FlexibleOptions) -> _Ridge:
    problem, points = walk(problem, start, options)
    points = [point for point in points if np.isfinite(point.deviance)]
    completeness = from_scale(np.array([point.theta[COMPLETENESS] for point in points])).round(10)
    allowed = np.flatnonzero(completeness >= round(options.min_completeness, 10))
    if not allowed.size:
        raise InputError("the flexible model cannot produce these counts; check the options")
    terms = problem.terms
    of_reference = np.indices(terms.shape)[1].reshape(1, -1) == terms.reference
    diagnosed = Sums(terms, sparse.csr_array(of_reference, dtype=float))
    quantities = [_quantities(problem, corrected(problem, point), diagnosed) for point in points]
    names = list(quantities[0])
    values, gradients = (np.array([[q[n][i] for n in names] for q in quantities]) for i in (0, 1))
    best = min((points[i] for i in allowed), key=lambda point: point.deviance)
    return _Ridge(problem, best, names, along(points, completeness, values, gradients))


def _quantities(problem: Problem, theta: Array, diagnosed: Sums) -> dict[Any, tuple[float, Array]]:
    """All that gets an interval, each with its gradient. A birth year stands for its log BP."""
    terms, unit = problem.terms, np.eye(problem.terms.size)
    singles = ["beta_bp", "beta_rate", "age_shift", "screening", *(t.name for t in terms.criteria)]
    index = {name: terms.slices[name].start for name in singles if name in terms.slices}
    found: dict[Any, Any] = {n: (theta[i], unit[i]) for n, i in index.items()}
    found["frailty"] = theta[FRAILTY], unit[FRAILTY]
    (share,), (slope,) = diagnosed(theta)
    found["diagnosed"] = np.log(share), slope / share
    by_cohort = zip(*log_bp(terms, theta), strict=True)
    return found | dict(zip(problem.published.birth_years.tolist(), by_cohort, strict=True))


def _estimates(found: pd.DataFrame, fine: Curve, z: float, last_cohort: int) -> pd.DataFrame:
    supported = fine.completeness[fine.deviance <= z**2]
    most = 1.0 if supported[-1] == fine.completeness[-1] else supported[-1]
    factors = [name for name in found.index if str(name).startswith(("cf_", "screening"))]
    rows = {
        "beta_bp": found.loc["beta_bp"],
        "completeness": [fine.completeness[fine.deviance.argmin()], supported[0], most],
        "bp_final": np.exp(np.minimum(found.loc[last_cohort], 0)),
        "beta_rate": found.loc["beta_rate"],
        "age_shift": found.loc["age_shift"],
        "frailty": np.maximum(found.loc["frailty"], 0),
        **{name: np.exp(found.loc[name]) for name in factors},
    }
    values = np.array([np.asarray(row, dtype=float) for row in rows.values()])
    return pd.DataFrame(values, pd.Index(list(rows), name="parameter"), LIMITS)


def _by_completeness(curve: Curve, names: list[Any], reference: int, z: float) -> pd.DataFrame:
    beta, bp, diagnosed = map(names.index, ("beta_bp", reference, "diagnosed"))
    lower, upper = curve.band(z)[..., beta]
    table = {
        "completeness": curve.completeness,
        "beta_bp": curve.value[:, beta],
        "lower": lower,
        "upper": upper,
        "support": np.exp(-curve.deviance / 2),
        "deviance": curve.deviance,
        "se": curve.se[:, beta],
        "bp": np.exp(curve.value[:, bp]),
        "log_bp_se": curve.se[:, bp],
        "diagnosed": np.exp(curve.value[:, diagnosed]),
        "log_diagnosed_se": curve.se[:, diagnosed],
    }
    return pd.DataFrame(table).drop_duplicates("completeness", ignore_index=True)


def _decisive(curve: Curve, fine: Curve, z: float) -> float:
    def signed(part: Curve) -> bool:
        _, lower, upper = part.profile(z)[:, 0]
        return lower > 0 or upper < 0

    if signed(fine):
        return np.nan
    most = fine.completeness[fine.deviance <= z**2][-1]
    candidates = np.arange(1, 100) / 100
    candidates = candidates[(candidates > fine.completeness[0]) & (candidates <= most)]
    return next((float(c) for c in candidates if signed(curve.assuming(c))), np.nan)


def _cohorts(problem: Problem, best: Point, found: pd.DataFrame) -> pd.DataFrame:
    published = problem.published
    bp = np.exp(np.minimum(found.loc[published.birth_years.tolist()].to_numpy(), 0))
    followed = published.years[-1] <= published.last_year
    diagnosed = first_diagnoses(problem.terms, best.theta).sum(axis=0)
    table = {"birth_year": published.birth_years, "bp": bp[:, 0], "lower": bp[:, 1]}
    table |= {"upper": bp[:, 2], "diagnosed": np.where(followed, diagnosed, np.nan)}
    return pd.DataFrame(table)


def _cells(problem: Problem, best: Point) -> pd.DataFrame:
    rows = problem.published.rows
    expected = problem.expected(best.theta)[0]
    residual = (rows["diagnoses"] - expected) / np.sqrt(problem.noise.variance(expected))
    fitted = {"observed": rows["diagnoses"], "expected": expected, "residual": residual}
    return rows[[*RANGES, "population"]].assign(**fitted)


def _priors(problem: Problem, options: FlexibleOptions) -> pd.DataFrame:
    assumed = prior_sds(options.prior)
    rows = [(name, assumed[name], problem.sds[name], p.estimated) for name, p in PRIORS.items()]
    rows.append(("noise", np.nan, problem.noise.phi**0.5, True))
    return pd.DataFrame(rows, columns=["prior", "assumed", "used", "estimated"])
