"""The smoothness and the noise that a table chooses, by restricted likelihood.

They are chosen with all cases gaining alike. The other forms share them, so that all deviances can
be compared.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ttepe.birth.flexible.mixture import Diagnosed, to_scale
from ttepe.birth.flexible.problem import Point, Problem, solve
from ttepe.birth.flexible.terms import (
    BETA_BP,
    COMPLETENESS,
    DETECTION,
    FRAILTY,
    KINDS,
    LEVEL,
    lay_out,
)
from ttepe.birth.model.count_noise import first_guess
from ttepe.birth.model.published import Published
from ttepe.birth.options import FlexibleOptions
from ttepe.birth.priors import GUESS_WEIGHT, PRIORS, SHOCK_DF, prior_sds
from ttepe.birth.surveys import Survey
from ttepe.messages import doing
from ttepe.numerics import Array
from ttepe.numerics.memory import keep_freed_memory

_START = 0.85  # completeness
_RATE_TRENDS = (0.0, 0.12)  # starts on either side of the growth that registers usually show
_ROUNDS = 25
_SETTLED = 0.5  # effective parameters and deviance that a further round would move


def with_detection_bound(
    problem: Problem, alike: Point, options: FlexibleOptions, net_drift: float
) -> tuple[Problem, Point]:
    """The problem under the user's assumption about detection, from one without it.

    If its fit breaks the bound, smoothness is chosen again. The noise about a fit that we do not
    believe is too small, and would make the interval too narrow.
    """
    least = options.min_detection_trend
    if least == "auto":  # a fall in diagnoses may then still be all a fall in detection
        least = float(np.fmin(net_drift, 0))
    problem = replace(problem, min_detection_trend=-np.inf if least == "none" else least)
    if alike.theta[DETECTION] < problem.min_detection_trend:
        problem, alike = choose_smoothness(problem, alike.theta, options)
    return problem, alike


def set_up(
    published: Published, options: FlexibleOptions, last_year: int, surveys: Sequence[Survey] = ()
) -> Problem:
    """The problem before smoothness is chosen, with terms that run on to `last_year`."""
    keep_freed_memory()
    # Started small, these stay small, because the noise takes up their share in the first round.
    sds = prior_sds(options.prior, published.cumulative)
    sds |= {name: max(sds[name], min(10 * sds[name], 0.05)) for name in ("year_walk", "year_shock")}
    return Problem(
        terms=lay_out(published, options, last_year),
        noise=first_guess(published),
        sds=sds,
        # A stricter assumption than the default must not change the curve that it is read from.
        min_completeness=min(options.min_completeness, FlexibleOptions().min_completeness),
        min_detection_trend=-np.inf,
        surveys=surveys,
    )


def first_fit(problem: Problem) -> Point:
    """The better of the fits from a flat and from a growing rate of diagnosis.

    Where a table hardly shows the cases running out, these lead to separate optima.
    """
    held = {COMPLETENESS: float(to_scale(_START))}
    fits = [solve(problem, "alike", _start(problem, trend), held) for trend in _RATE_TRENDS]
    return min(fits, key=lambda fit: fit.deviance)


def choose_smoothness(
    problem: Problem, theta: Array, options: FlexibleOptions
) -> tuple[Problem, Point]:
    """Alternate fits with Fellner-Schall updates of the priors' SDs and of the noise."""
    guesses = prior_sds(options.prior, problem.published.cumulative)
    before = np.array([np.inf, np.inf])
    for rounds_left in reversed(range(_ROUNDS)):
        doing(f"the flexible model, smoothness round {_ROUNDS - rounds_left}")
        point = solve(problem, "alike", theta)
        theta, covariance = point.theta, point.covariance([COMPLETENESS, *KINDS])
        now = np.array([(covariance * problem.precision).sum(), point.deviance])
        if not rounds_left or np.abs(now - before).max() < _SETTLED or np.isinf(point.deviance):
            break
        state = Diagnosed("alike", problem.terms, theta)
        noise = problem.noise.updated(
            state.first.T, state.leaving.T, problem.misfit(state), covariance
        )
        sds = problem.sds | _updated_sds(problem, theta, covariance, guesses)
        scales = _shock_scales(problem, theta, covariance)
        problem, before = replace(problem, noise=noise, sds=sds, shock_scales=scales), now
    return problem, point


def _updated_sds(
    problem: Problem, theta: Array, covariance: Array, guesses: dict[str, float]
) -> dict[str, float]:
    """Each variance is the term's sum of squares over its effective parameters, with the guess."""
    sds = {}
    for term in problem.terms.all:
        pull, learnt = _evidence(problem, theta, covariance, term.name)
        for name, shape in term.scaled(problem.shock_scales).items():
            if PRIORS[name].estimated:
                variance = problem.sds[name] ** 2
                squares = variance**2 * (pull @ shape @ pull) + GUESS_WEIGHT * guesses[name] ** 2
                effective = variance * max((learnt * shape).sum(), 0) + GUESS_WEIGHT
                sds[name] = float(np.sqrt(squares / effective))
    return sds


def _shock_scales(problem: Problem, theta: Array, covariance: Array) -> Array:
    """Each year's multiple of the shocks' variance, by the same update, so that they follow a t.

    Were shocks normal, a year like 2020 would be only partly believed, and the rest of its fall
    would be read as cases running out.
    """
    pull, learnt = _evidence(problem, theta, covariance, "year")
    variance = problem.sds["year_shock"] ** 2 * problem.shock_scales
    squared, effective = problem.shock_scales * variance * pull**2, variance * np.diag(learnt)
    return (SHOCK_DF + squared) / (SHOCK_DF + np.maximum(effective, 0))


def _evidence(problem: Problem, theta: Array, covariance: Array, term: str) -> tuple[Array, Array]:
    """A term's coefficients times their prior precision, and the covariance of that product."""
    own = problem.terms.slices[term]
    precision = problem.precision[own, own]
    return precision @ theta[own], precision - precision @ covariance[own, own] @ precision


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
    theta[DETECTION] = rate_trend / 2
    return theta
