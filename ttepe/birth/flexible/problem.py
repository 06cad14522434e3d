"""The flexible model's loss for one table, and the best fit under some assumptions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ttepe.birth.flexible import mixture
from ttepe.birth.flexible.mixture import FORMS, Diagnosed, Form
from ttepe.birth.flexible.terms import (
    BETA_BP,
    COMPLETENESS,
    DETECTION,
    FRAILTY,
    GAIN,
    GAP,
    LATENESS,
    LEVEL,
    SPREAD,
    Terms,
)
from ttepe.birth.model.count_noise import Misfit, Noise
from ttepe.birth.model.published import Published
from ttepe.birth.surveys import Survey
from ttepe.birth.thresholds import OLDEST_AE
from ttepe.numerics import Array
from ttepe.numerics.ridge import Residuals, follow_ridge

HIGHEST = 0.9999  # completeness; beyond this nothing in a fit changes
_MOST_FRAILTY = 8.0
# With a smaller spread all cases have nearly the same rate, which the form "alike" already covers.
_LEAST_SPREAD = 1.5
# A fit stops when a further step would lower its deviance by less than this. A fit with a parameter
# held is wanted mostly for its deviance, so it may stop sooner.
_TOLERANCE, _HELD_TOLERANCE = 0.03, 0.1
_TIE = 0.002  # how closely the parameter DETECTION is tied to the trend that the others imply


@dataclass(frozen=True)
class Problem:
    """Data, priors and the two stated assumptions.

    `sds` holds each prior's SD, and `shock_scales` multiplies the variance of each year's shock.
    `pulls` draws some parameters towards a value with an SD; see `search.central_fit`.
    """

    terms: Terms
    noise: Noise
    sds: dict[str, float]
    min_completeness: float
    min_detection_trend: float
    surveys: Sequence[Survey] = ()
    shock_scales: Array | float = 1.0
    pulls: Sequence[tuple[int, float, float]] = ()

    @property
    def published(self) -> Published:
        return self.noise.published

    @property
    def forms(self) -> tuple[Form, ...]:
        """Only "alike" for a table of adults: it gets no verdict, and the others take minutes."""
        return FORMS[:1] if self.published.max_age > OLDEST_AE else FORMS

    @cached_property
    def precision(self) -> Array:
        return self.terms.precision(self.sds, self.shock_scales)

    @cached_property
    def _design(self) -> sparse.csr_array:
        return design_by_cohort(self.published)

    def expected(self, state: Diagnosed) -> Array:
        return self._design @ state.net.ravel() * self._recorded(state)

    def _recorded(self, state: Diagnosed) -> Array | float:
        """What each count's share recorded is, beside the first estimate of the steps in it."""
        return np.exp(-self.published.before_steps @ state.steps) if self.terms.steps else 1.0

    def _expected_slope(self, state: Diagnosed) -> Array:
        slope = self._design @ state.net_slope().reshape(state.net.size, -1)
        if self.terms.steps:
            slope *= np.asarray(self._recorded(state))[:, None]
            by_steps = -self.expected(state)[:, None] * self.published.before_steps
            slope[:, self.terms.step_parameters] = by_steps
        return slope

    def misfit(self, state: Diagnosed) -> Misfit:
        return self.noise.misfit(self.expected(state), self._expected_slope(state))

    def residuals(self, form: Form, theta: Array) -> Residuals:
        """Those of the counts, then of the trend in detection, then of each survey and pull.

        That trend is a parameter of its own, so that the assumption about it is a plain bound.
        """
        state = Diagnosed(form, self.terms, theta)
        fit = self.noise.misfit(self.expected(state))
        errors, other_slopes = [(theta[DETECTION] - state.detection_trend) / _TIE], []
        for survey in self.surveys:
            cohort = survey.birth_year - self.published.first_year
            # A survey counts cases by the criteria under which the cohort was last seen.
            value, slope = mixture.log_cases(self.terms, theta, self.published.max_age, cohort)
            errors.append((np.log(survey.estimate) - value) / survey.log_se)
            other_slopes.append(slope / survey.log_se)
        for index, value, sd in self.pulls:
            errors.append((value - theta[index]) / sd)
            other_slopes.append(np.eye(len(theta))[index] / sd)

        def slopes() -> Array:
            tie = state.detection_slope()
            tie[DETECTION] = -1
            return np.vstack([fit.in_sds(self._expected_slope(state)), tie / _TIE, *other_slopes])

        loss = fit.loss + sum(error**2 for error in errors) / 2
        return Residuals(loss, np.concatenate([fit.residual, errors]), slopes)

    def bounds(self, form: Form) -> Array:
        """The least and the most that each parameter may be, [2, parameter]."""
        lower, upper = bounds = np.full((2, self.terms.size), [[-np.inf], [np.inf]])
        bounds[:, COMPLETENESS] = mixture.to_scale(np.array([self.min_completeness, HIGHEST]))
        lower[DETECTION], upper[FRAILTY] = self.min_detection_trend, _MOST_FRAILTY
        lower[[FRAILTY, GAIN, LATENESS]] = 0
        lower[self.terms.slices.get("exits", np.s_[:0])] = 0
        if form == "severity":
            lower[SPREAD] = _LEAST_SPREAD
        if form == "two kinds":
            upper[GAP] = 0
        if form == "alike":
            bounds[:, SPREAD : LATENESS + 1] = 0
        return bounds

    def at_bound(self, form: Form, theta: Array) -> Array:
        return (np.abs(theta - self.bounds(form)) < 1e-9).any(axis=0)


def design_by_cohort(published: Published) -> sparse.csr_array:
    """The table's design, for cells in the order [cohort, age]."""
    cells = np.arange(published.design.shape[1]).reshape(published.shape)
    return published.design[:, cells.T.ravel()]


@dataclass(frozen=True)
class Point:
    """A fit. `deviance` includes the priors, and is twice the loss."""

    form: Form
    theta: Array
    deviance: float
    gradient: Array
    information: Array
    held: tuple[int, ...]
    at_bound: Array
    converged: bool

    @property
    def trend(self) -> float:
        return self.theta[BETA_BP]

    @property
    def completeness(self) -> float:
        return round(float(mixture.from_scale(self.theta[COMPLETENESS])), 10)

    def covariance(self, held: Sequence[int]) -> Array:
        """The parameters' covariance, with some of them held where they are."""
        free = np.ones(len(self.theta), dtype=bool)
        free[list(held)] = False
        covariance = np.zeros_like(self.information)
        covariance[np.ix_(free, free)] = _inverse(self.information[free][:, free])
        return covariance

    def tangent(self, index: int, held: Sequence[int] = ()) -> Array:
        """How the best parameters move with one of them. Those at a bound stay there."""
        free = ~self.at_bound
        free[[index, *held]] = False
        tangent, rows = np.eye(len(free))[index], self.information[free]
        tangent[free] = -lapack.dposv(rows[:, free], rows[:, index])[1]
        return tangent


def solve(problem: Problem, form: Form, start: Array, held: Mapping[int, float] = {}) -> Point:
    """The best fit near `start`, with the parameters in `held` at those values."""
    bounds = problem.bounds(form)
    bounds[:, list(held)] = list(held.values())
    precision = problem.precision.copy()
    if form == "severity":
        precision[SPREAD, SPREAD] = problem.sds["severity"] ** -2
    # A step is measured in the priors' SDs, and in these where a parameter has no prior.
    metric = precision.copy()
    metric[[COMPLETENESS, DETECTION, LEVEL], [COMPLETENESS, DETECTION, LEVEL]] = 1, 100, 1
    residuals = partial(problem.residuals, form)
    tolerance = _HELD_TOLERANCE if held else _TOLERANCE
    found = follow_ridge(residuals, precision, metric, start, bounds, LEVEL, tolerance)
    return Point(
        form=form,
        theta=found.theta,
        deviance=2 * found.loss,
        gradient=found.gradient,
        information=found.information,
        held=tuple(held),
        at_bound=problem.at_bound(form, found.theta),
        converged=found.converged,
    )


def moved(
    problem: Problem, point: Point, index: int, value: float, held: Sequence[int] = ()
) -> Point:
    """The best fit with one parameter moved to `value`, starting where `point` expects it."""
    values = {index: value} | {other: point.theta[other] for other in held}
    step = point.tangent(index, held) * (value - point.theta[index])
    step /= max(1, np.abs(step).max() / 2)
    found = solve(problem, point.form, point.theta + step, values)
    if found.converged:
        return found
    other = solve(problem, point.form, point.theta, values)
    return min(found, other, key=lambda fit: fit.deviance)


def laplace_shift(problem: Problem, point: Point) -> float:
    """How far beta_BP would move, up to one SE, were the curves integrated over and not fitted.

    It matters in age bands, where the counts leave the rate at each single age loose.
    """
    covariance = point.covariance([*range(DETECTION), *np.flatnonzero(point.at_bound)])
    se, step, curves = covariance[BETA_BP, BETA_BP] ** 0.5, 0.3, np.s_[BETA_BP + 1 :]
    slopes = problem.residuals(point.form, point.theta + step * covariance[BETA_BP] / se).slopes()
    before, after = point.information, slopes.T @ slopes + problem.precision
    rise = np.diff([np.linalg.slogdet(each[curves, curves])[1] for each in (before, after)])[0]
    return -se * np.clip(np.nan_to_num(rise) / (2 * step), -1, 1)


def _inverse(information: Array) -> Array:
    scale = np.maximum(np.diag(information), 1e-300) ** -0.5
    outer = np.outer(scale, scale)
    return np.linalg.inv(information * outer + 1e-12 * np.eye(len(scale))) * outer
