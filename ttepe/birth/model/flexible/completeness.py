"""The flexible fit along completeness, and profile intervals from it.

Given completeness, every other quantity is well determined and close to normal. Along
completeness the likelihood is curved and can have several optima, so we fit at a grid of values.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ttepe.birth.model.flexible.diagnoses import to_scale
from ttepe.birth.model.flexible.estimate import HIGHEST, Point, Problem, choose_smoothness, solve
from ttepe.birth.model.flexible.terms import BETA_BP, COMPLETENESS, FRAILTY
from ttepe.birth.options import FlexibleOptions
from ttepe.numerics import Array

GRID = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.87, 0.92, 0.96, 0.98, 0.99, 0.999)
_BETTER = 2.0  # a fall in deviance at which the search starts again from the better optimum
_JUMP = 1.0  # SEs of beta_BP between where a fit is and where its neighbour expects it
_BETWEEN = 12  # values interpolated between two fits


def walk(problem: Problem, best: Point, options: FlexibleOptions) -> tuple[Problem, list[Point]]:
    """Fits in order of completeness: at the grid, at the assumed least, and at the best."""
    lowest = to_scale(options.min_completeness)
    points = _walk_out(problem, best, options)
    rival = min((p for p in points if p.theta[COMPLETENESS] >= lowest), key=lambda p: p.deviance)
    if rival.deviance < best.deviance - _BETTER:
        problem, best = choose_smoothness(problem, rival.theta, options)
        points = _walk_out(problem, best, options)
    return problem, points


def _walk_out(problem: Problem, best: Point, options: FlexibleOptions) -> list[Point]:
    grid = to_scale(np.unique([*GRID, options.min_completeness]))
    middle = best.theta[COMPLETENESS]
    points = [best]
    for values in (grid[grid < middle][::-1], grid[grid > middle]):
        points.reverse()
        last = best
        for value in values:
            points.append(last := _step(problem, last, value))
            _walk_back(problem, points)
    return points


def _walk_back(problem: Problem, points: list[Point]) -> None:
    """If the last fit jumped to another ridge, follow that back for as long as it is better."""
    for i in reversed(range(len(points) - 1)):
        here, beyond = points[i], points[i + 1]
        expected = beyond.moved(here.theta[COMPLETENESS])[BETA_BP]
        if abs(here.theta[BETA_BP] - expected) < _JUMP * here.covariance[BETA_BP, BETA_BP] ** 0.5:
            return
        other = _step(problem, beyond, here.theta[COMPLETENESS])
        if other.deviance > here.deviance - 0.1:
            return
        points[i] = other


def _step(problem: Problem, last: Point, value: float) -> Point:
    point = solve(problem, last.moved(value), value, value)
    if point.converged:
        return point
    return min(point, solve(problem, last.theta, value, value), key=lambda p: p.deviance)


@dataclass(frozen=True)
class Curve:
    """Quantities along completeness: `value` and `se` are [fit, quantity].

    `deviance` is each fit's rise above the best of them. `frailty_ses` says by how many SEs frailty
    lies above zero, and `with_frailty` is each quantity's correlation with it.
    """

    completeness: Array
    deviance: Array
    value: Array
    se: Array
    frailty_ses: Array | float = 0.0
    with_frailty: Array | float = 0.0

    def at(self, completeness: Array) -> "Curve":
        """Between the fits. The root of the deviance is nearly straight, so that is drawn out."""
        known, wanted = to_scale(self.completeness), to_scale(np.minimum(completeness, HIGHEST))
        weights = np.array([np.interp(wanted, known, row) for row in np.eye(len(known))]).T
        parts = (self.value, self.se, self.frailty_ses, self.with_frailty)
        between = (weights @ np.broadcast_to(part, self.se.shape) for part in parts)
        return Curve(completeness, (weights @ np.sqrt(self.deviance)) ** 2, *between)

    def assuming(self, least: float) -> "Curve":
        """Finely spaced from `least` up, with the deviance measured from the best fit there."""
        nodes = np.unique([least, *self.completeness[self.completeness > least]])
        steps = np.arange((len(nodes) - 1) * _BETWEEN + 1) / _BETWEEN
        fine = self.at(np.interp(steps, np.arange(len(nodes)), nodes))
        return replace(fine, deviance=fine.deviance - fine.deviance.min())

    def band(self, reach: Array | float) -> Array:
        """Lower and upper limits [2, fit, quantity] of each fit, within `reach` SEs of it.

        Frailty is a variance. Where a limit would need it to be negative it is held at zero, and
        the other parameters use the rest of the reach.
        """
        sides = np.array([-1, 1])[:, None, None]
        needed = -sides * self.with_frailty * reach  # the fall in frailty, in its SEs
        rest = np.sqrt(np.maximum(reach**2 - self.frailty_ses**2, 0) * (1 - self.with_frailty**2))
        held = np.abs(self.with_frailty) * self.frailty_ses + rest
        return self.value + sides * self.se * np.where(needed > self.frailty_ses, held, reach)

    def profile(self, critical: float) -> Array:
        """Estimate, lower and upper limit [3, quantity].

        A value is inside the interval if, at some fit, the deviance plus the squared distance in
        SEs stays below the square of `critical`.
        """
        room = critical**2 - self.deviance
        lower, upper = self.band(np.sqrt(np.maximum(room, 0))[:, None])[:, room >= 0]
        return np.array([self.value[self.deviance.argmin()], lower.min(0), upper.max(0)])


def along(points: Sequence[Point], completeness: Array, values: Array, gradients: Array) -> Curve:
    """The curve of `values` [fit, quantity], whose `gradients` are [fit, quantity, parameter]."""
    deviance = np.array([point.deviance for point in points])
    covariance = np.array([point.covariance for point in points])
    with_parameters = gradients @ covariance
    se = np.sqrt(np.maximum((with_parameters * gradients).sum(axis=-1), 0))
    frailty = np.array([[point.theta[FRAILTY]] for point in points])
    frailty_se = np.sqrt(covariance[:, FRAILTY, [FRAILTY]])
    correlation = with_parameters[..., FRAILTY] / np.maximum(se * frailty_se, 1e-300)
    rise = deviance - deviance.min()
    return Curve(completeness, rise, values, se, frailty / frailty_se, correlation.clip(-1, 1))


def spanning(curves: Sequence[Curve], critical: float) -> Curve:
    """One curve whose band holds the bands of all, with the support of the best at each point."""
    if len(curves) == 1:
        return curves[0]
    nodes = np.unique(np.concatenate([curve.completeness for curve in curves]))
    curves = [curve.at(nodes) for curve in curves]
    bands = np.array([curve.band(critical) for curve in curves])
    lower, upper = bands[:, 0].min(axis=0), bands[:, 1].max(axis=0)
    deviance = np.min([curve.deviance for curve in curves], axis=0)
    return Curve(nodes, deviance, (lower + upper) / 2, (upper - lower) / (2 * critical))
