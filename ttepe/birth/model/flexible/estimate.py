"""Fitting the flexible model, with its smoothness and noise chosen by restricted likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ttepe.birth.model.count_noise import Misfit, Noise, first_guess
from ttepe.birth.model.flexible.diagnoses import Sums, first_diagnoses, log_cases, to_scale
from ttepe.birth.model.flexible.terms import BETA_BP, COMPLETENESS, FRAILTY, LEVEL, Terms, lay_out
from ttepe.birth.model.published import Published
from ttepe.birth.model.recording import recorded_share
from ttepe.birth.options import FlexibleOptions
from ttepe.birth.priors import GUESS_WEIGHT, PRIORS, SHOCK_DF, prior_sds
from ttepe.birth.surveys import Survey
from ttepe.birth.thresholds import DECISIVE
from ttepe.numerics import Array
from ttepe.numerics.memory import keep_freed_memory
from ttepe.numerics.solver import minimise

HIGHEST = 0.9999  # completeness; beyond this nothing in a fit changes
_START = 0.85  # completeness
_RATE_TRENDS = (0.0, 0.12)  # starts on either side of the growth that registers usually show
_TOLERANCE = 0.02  # of the deviance; what is left lies along directions that the data do not see
_ROUNDS = 25
_SETTLED = 0.5  # effective parameters and deviance that a further round of smoothness would move
_MOST_FRAILTY = 8.0
_STEEPEST_TILT = 4.0  # twice the usual; a steeper slope would not hold over the range of frailty


@dataclass(frozen=True)
class Problem:
    """Data and priors. `sds` holds each prior's SD, and `recorded` the share that is recorded.

    `expected` gives the published counts' means. `tilt` times frailty is added to the loss; see
    `_tilt`. For `oddness`, see `_oddness`.
    """

    terms: Terms
    noise: Noise
    sds: dict[str, float]
    recorded: Array
    expected: Sums
    surveys: Sequence[Survey] = ()
    tilt: float = 0.0
    oddness: Array | float = 1.0

    @property
    def published(self) -> Published:
        return self.noise.published

    @cached_property
    def precision(self) -> Array:
        return self.terms.precision(self.sds, self.oddness)

    def rates(self, theta: Array) -> Array:
        """Recorded first diagnoses per head [age, cohort]."""
        return first_diagnoses(self.terms, theta) * self.recorded

    def misfit(self, theta: Array) -> Misfit:
        return self.noise.misfit(*self.expected(theta))

    def objective(self, theta: Array) -> tuple[float, Array, Array]:
        """Minus the log of the likelihood times the priors, its gradient and the information."""
        fit, pull = self.misfit(theta), self.precision @ theta
        loss, gradient = fit.loss + theta @ pull / 2, pull - fit.residual @ fit.slope
        information = fit.slope.T @ fit.slope + self.precision
        loss, gradient[FRAILTY] = loss + self.tilt * theta[FRAILTY], gradient[FRAILTY] + self.tilt
        for survey in self.surveys:
            cohort = survey.birth_year - self.published.first_year
            # A survey counts cases by the criteria under which the cohort was last seen.
            value, slope = log_cases(self.terms, theta, self.published.max_age, cohort)
            error, slope = (value - np.log(survey.estimate)) / survey.log_se, slope / survey.log_se
            loss, gradient = loss + error**2 / 2, gradient + error * slope
            information += np.outer(slope, slope)
        return loss, gradient, information


@dataclass(frozen=True)
class Point:
    """A fit. `deviance` includes the priors, and is twice the loss."""

    theta: Array
    deviance: float
    information: Array
    converged: bool

    @cached_property
    def covariance(self) -> Array:
        """The parameters' covariance with completeness held where it is."""
        free = np.s_[COMPLETENESS + 1 :]
        covariance = np.zeros_like(self.information)
        covariance[free, free] = _inverse(self.information[free, free])
        return covariance

    def moved(self, scaled_completeness: float) -> Array:
        """The parameters that the quadratic approximation expects at another completeness."""
        tangent = -self.covariance @ self.information[COMPLETENESS]
        tangent[COMPLETENESS] = 1
        return self.theta + tangent * (scaled_completeness - self.theta[COMPLETENESS])


def solve(problem: Problem, start: Array, lowest: float, highest: float) -> Point:
    """The best fit with completeness between two values, on the scale of fitting."""
    lower, upper = np.full((2, len(start)), [[-np.inf], [np.inf]])
    lower[[COMPLETENESS, FRAILTY]] = lowest, 0
    upper[[COMPLETENESS, FRAILTY]] = highest, _MOST_FRAILTY

    def objective(theta: Array, _: Array) -> tuple[Array, Array, Array]:
        loss, gradient, information = problem.objective(theta[0])
        return np.array([loss]), gradient[None], information[None]

    found = minimise(objective, start[None], lower, upper, _TOLERANCE, 60, max_step=2.0)
    return Point(found.theta[0], 2 * found.loss[0], found.information[0], bool(found.converged[0]))


def estimate(
    published: Published, options: FlexibleOptions, surveys: Sequence[Survey] = ()
) -> list[tuple[Problem, Point]]:
    """The best fit at the smoothness and noise that the data choose, and then any rival to it.

    Where a table hardly shows the cases running out, a rising BP with a falling rate of diagnosis
    and the reverse are separate optima. A rival is one that is not decisively worse.
    """
    problem = replace(_set_up(published, options, published.last_year), surveys=surveys)
    held = float(to_scale(_START))
    first, second = (solve(problem, _start(problem, trend), held, held) for trend in _RATE_TRENDS)
    starts = [first, second] if _apart(first, second) else [first]
    fits = [choose_smoothness(problem, start.theta, options) for start in starts]
    if len(fits) == 1:
        return fits
    marginal = [_marginal_deviance(*fit, options) for fit in fits]
    best, other = fits if marginal[0] <= marginal[1] else fits[::-1]
    is_rival = np.ptp(marginal) < DECISIVE and _apart(best[1], other[1])
    return [best, other] if is_rival else [best]


def first_fit(
    published: Published, options: FlexibleOptions, whole: Published
) -> tuple[Problem, Point]:
    """One fit whose terms run on to the end of `whole`. Rival optima forecast alike."""
    problem, held = _set_up(published, options, whole.last_year), float(to_scale(_START))
    start = solve(problem, _start(problem, sum(_RATE_TRENDS) / 2), held, held)
    return choose_smoothness(problem, start.theta, options)


def carry_on(
    problem: Problem, point: Point, published: Published, options: FlexibleOptions
) -> tuple[Problem, Point]:
    """The fit to more rows on the same grid, starting from an earlier one."""
    expected = expected_counts(published, problem.terms, problem.recorded)
    problem = replace(problem, noise=problem.noise.on(published), expected=expected)
    return choose_smoothness(problem, point.theta, options)


def expected_counts(published: Published, terms: Terms, recorded: Array) -> Sums:
    return Sums(terms, published.design.multiply(recorded.ravel()).tocsr())


def _set_up(published: Published, options: FlexibleOptions, last_year: int) -> Problem:
    keep_freed_memory()
    made = published.rough_rates * published.population
    recorded = recorded_share(published.years, published.covered, made, options)
    terms = lay_out(published, options, last_year)
    expected = expected_counts(published, terms, recorded)
    # Started small, these stay small, because the noise takes up their share in the first round.
    sds = prior_sds(options.prior)
    sds |= {name: max(sds[name], min(10 * sds[name], 0.05)) for name in ("year_walk", "year_shock")}
    return Problem(terms, first_guess(published), sds, recorded, expected)


def _apart(one: Point, other: Point) -> bool:
    """Whether beta_BP differs by more than two SEs, at the same completeness."""
    gap = other.moved(one.theta[COMPLETENESS])[BETA_BP] - one.theta[BETA_BP]
    return not gap**2 <= 4 * min(point.covariance[BETA_BP, BETA_BP] for point in (one, other))


def _marginal_deviance(problem: Problem, point: Point, options: FlexibleOptions) -> float:
    """Laplace's approximation, which compares fits that chose different smoothness and noise."""
    guesses = prior_sds(options.prior)
    ratios = np.array([problem.sds[name] / guesses[name] for name in PRIORS]) ** 2
    total = point.deviance - 2 * problem.tilt * point.theta[FRAILTY] + problem.noise.log_spread()
    total += SHOCK_DF * np.sum(np.log(problem.oddness) + 1 / problem.oddness - 1)
    total += _log_volume(point.information) - _log_volume(problem.precision)
    return float(
        np.nan_to_num(total + GUESS_WEIGHT * (np.log(ratios) + 1 / ratios).sum(), nan=1e99)
    )


def choose_smoothness(
    problem: Problem, theta: Array, options: FlexibleOptions
) -> tuple[Problem, Point]:
    """Alternate fits with Fellner-Schall updates of the priors' SDs and of the noise."""
    # A stricter assumption than the default must not change the curve that it is read from.
    lowest = min(options.min_completeness, FlexibleOptions().min_completeness)
    limits = to_scale(np.array([lowest, HIGHEST]))
    guesses, before = prior_sds(options.prior), np.array([np.inf, np.inf])
    for rounds_left in reversed(range(_ROUNDS)):
        point = solve(problem, theta, *limits)
        theta, covariance = point.theta, point.covariance
        now = np.array([(covariance * problem.precision).sum(), point.deviance])
        if not rounds_left or np.abs(now - before).max() < _SETTLED or np.isinf(point.deviance):
            break
        noise = problem.noise.updated(problem.rates(theta), problem.misfit(theta), covariance)
        sds = problem.sds | _updated_sds(problem, point, guesses)
        tilt, oddness = _tilt(problem, point), _oddness(problem, point)
        problem, before = replace(problem, noise=noise, sds=sds, tilt=tilt, oddness=oddness), now
    return problem, point


def _tilt(problem: Problem, point: Point) -> float:
    """The slope in frailty of Laplace's correction for integrating the random terms out.

    Frailty damps the year effects that the data see, so a fit that only maximised over them would
    prefer too little frailty, and with it too low a trend in BP.
    """
    step, free = 0.1, np.s_[FRAILTY + 1 :]
    theta = point.theta.copy()
    theta[FRAILTY] += step
    theta[free] -= step * _inverse(point.information[free, free]) @ point.information[FRAILTY, free]
    after = problem.objective(theta)[2]
    slope = (_log_volume(after) - _log_volume(point.information)) / (2 * step)
    return float(np.clip(np.nan_to_num(slope), -_STEEPEST_TILT, _STEEPEST_TILT))


def corrected(problem: Problem, point: Point) -> Array:
    """The fit's parameters after the same correction along beta_BP, of at most one SE.

    It matters in age bands, where the counts leave the rate at each single age loose. Completeness
    and frailty stay where they are.
    """
    step, along = 0.3, np.zeros(len(point.theta))
    along[LEVEL:] = _inverse(point.information[LEVEL:, LEVEL:])[BETA_BP - LEVEL]
    along /= along[BETA_BP] ** 0.5
    after = problem.objective(point.theta + step * along)[2]
    slope = (_log_volume(after) - _log_volume(point.information)) / (2 * step)
    return point.theta - along * np.clip(np.nan_to_num(slope), -1, 1)


def _log_volume(information: Array) -> float:
    random = np.s_[BETA_BP + 1 :]
    return np.linalg.slogdet(information[random, random])[1]


def _updated_sds(problem: Problem, point: Point, guesses: dict[str, float]) -> dict[str, float]:
    """Each variance is the term's sum of squares over its effective parameters, with the guess."""
    terms, sds = problem.terms, {}
    for term in (*terms.bp, *terms.rate):
        pull, learnt = _evidence(problem, point, term.name)
        for name, shape in term.scaled(problem.oddness).items():
            if PRIORS[name].estimated:
                variance = problem.sds[name] ** 2
                squares = variance**2 * (pull @ shape @ pull) + GUESS_WEIGHT * guesses[name] ** 2
                effective = variance * max((learnt * shape).sum(), 0) + GUESS_WEIGHT
                sds[name] = float(np.sqrt(squares / effective))
    return sds


def _oddness(problem: Problem, point: Point) -> Array:
    """Each year's multiple of the shocks' variance, by the same update, so that they follow a t.

    Were shocks normal, a year like 2020 would be only partly believed, and the rest of its fall
    would be read as cases running out.
    """
    pull, learnt = _evidence(problem, point, "year")
    variance = problem.sds["year_shock"] ** 2 * problem.oddness
    squared, effective = problem.oddness * variance * pull**2, variance * np.diag(learnt)
    return (SHOCK_DF + squared) / (SHOCK_DF + np.maximum(effective, 0))


def _evidence(problem: Problem, point: Point, term: str) -> tuple[Array, Array]:
    """A term's coefficients times their prior precision, and the covariance of that product."""
    own = problem.terms.slices[term]
    precision = problem.precision[own, own]
    learnt = precision - precision @ point.covariance[own, own] @ precision
    return precision @ point.theta[own], learnt


def _start(problem: Problem, rate_trend: float) -> Array:
    """A trend in the rate, and the age profile that gives the table's rates at `_START`."""
    published, terms = problem.published, problem.terms
    rates = published.rough_rates
    by_age = rates[:, terms.reference] / rates[:, terms.reference].sum()
    undiagnosed = 1 - _START * np.append(0, by_age.cumsum())
    profile = np.log(np.maximum(-np.diff(np.log(undiagnosed)), 1e-4))
    profile -= rate_trend * np.arange(len(profile)) + terms.infancy
    weight = np.sqrt((rates * published.population).sum(axis=0) + 1e-9)
    line = np.vander(np.arange(len(weight)) - terms.reference, 2) * weight[:, None]
    slope, level = np.linalg.lstsq(line, np.log(rates.sum(axis=0)) * weight)[0]
    theta = np.zeros(terms.size)
    theta[[COMPLETENESS, FRAILTY, LEVEL, BETA_BP]] = to_scale(_START), 0.1, level, slope
    # Some of the rise in diagnoses is then the rate's, and no longer BP's.
    theta[BETA_BP] -= rate_trend / 2
    theta[terms.slices["beta_rate"]] = rate_trend
    by_knot = terms.rate[0].design[:, 0]
    theta[terms.slices["f"]] = np.linalg.lstsq(by_knot, profile - profile.mean())[0]
    return theta


def _inverse(information: Array) -> Array:
    scale = np.maximum(np.diag(information), 1e-300) ** -0.5
    outer = np.outer(scale, scale)
    return np.linalg.inv(information * outer + 1e-12 * np.eye(len(scale))) * outer
