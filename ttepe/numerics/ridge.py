"""Levenberg-Marquardt for one large problem whose best fits lie along a curved ridge.

A few parameters say where on the ridge a fit is, and the data fix the many others given those. A
straight step leaves the ridge, so the others are brought back to it with the derivatives that are
already known, before the step is judged. That allows steps several times as long as `solver`'s.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ttepe.numerics import Array

_ITERATIONS = 60
_CORRECTIONS = 3
_LONGEST = 2.0  # step of a loose parameter
_STUCK = 1e7  # damping at which steps are too short to change the loss


class Residuals(NamedTuple):
    """Minus a log-likelihood, whose gradient is -`values` @ `slopes()` [residual, parameter]."""

    loss: float
    values: Array
    slopes: Callable[[], Array]


@dataclass(frozen=True)
class Optimum:
    theta: Array
    loss: float
    gradient: Array
    information: Array
    converged: bool


def follow_ridge(
    residuals: Callable[[Array], Residuals],
    precision: Array,
    metric: Array,
    start: Array,
    bounds: Array,
    loose: int,
    tolerance: float,
) -> Optimum:
    """Minimise the loss plus theta' `precision` theta / 2, within `bounds` [2, parameter].

    The place on the ridge is given by the first `loose` parameters and any others with a bound.
    Steps are damped by their length under `metric`. A fit has converged when its Newton step,
    squared and in SEs, is below `tolerance`.
    """

    def evaluate(theta: Array) -> tuple[float, Residuals]:
        found = residuals(theta)
        loss = found.loss + theta @ precision @ theta / 2
        return np.inf if np.isnan(loss) else loss, found

    is_loose = np.isfinite(bounds).any(axis=0) | (np.arange(len(start)) < loose)
    theta, damping = np.clip(start, *bounds), 0.0
    with np.errstate(all="ignore"):
        loss, here = evaluate(theta)
        for iteration in range(_ITERATIONS + 1):
            slopes = here.slopes()
            gradient = precision @ theta - here.values @ slopes
            information, room = slopes.T @ slopes + precision, bounds - theta
            if not np.isfinite(loss + information.sum()):
                return Optimum(theta, np.inf, gradient, information, False)
            step, refit = _step(gradient, information + 1e-6 * metric, room, is_loose)
            gain = -gradient @ step
            while gain > tolerance and damping < _STUCK and iteration < _ITERATIONS:
                if damping:
                    step, refit = _step(gradient, information + damping * metric, room, is_loose)
                step /= max(1, np.abs(step[is_loose]).max() / _LONGEST)
                promised = -step @ (gradient + information @ step / 2)
                trial = np.clip(theta + step, *bounds)
                new_loss, there = evaluate(trial)
                for _ in range(_CORRECTIONS):
                    back = refit(precision @ trial - there.values @ slopes)
                    if loss - new_loss > 0.7 * promised or not np.isfinite(back).all():
                        break
                    corrected = evaluate(trial + back)
                    if not corrected[0] < new_loss:
                        break
                    trial, (new_loss, there) = trial + back, corrected
                kept = (loss - new_loss) / promised
                if not kept > 0.25:
                    damping = max(damping * (2 if kept > 0 else 6), 1.0)
                elif kept > 0.6:
                    damping = damping / 4 if damping > 0.2 else 0.0
                if kept > 0:
                    break
            else:
                break
            theta, loss, here = trial, new_loss, there
    return Optimum(theta, loss, gradient, information, gain <= tolerance)


def _step(
    gradient: Array, curvature: Array, room: Array, is_loose: Array
) -> tuple[Array, Callable[[Array], Array]]:
    """The Newton step within `room`, and the step of the firm parameters alone for a gradient."""
    loose, firm = np.flatnonzero(is_loose), np.flatnonzero(~is_loose)
    rows = curvature[firm]
    across, factor = rows[:, loose], lapack.dpotrf(rows[:, firm], clean=False)[0]
    follows = lapack.dpotrs(factor, across)[0]

    def refit(slope: Array) -> Array:
        step = np.zeros(len(slope))
        step[firm] = -lapack.dpotrs(factor, slope[firm])[0]
        return step

    step = refit(gradient)
    along = curvature[loose][:, loose] - across.T @ follows
    step[loose] = _within(gradient[loose] + step[firm] @ across, along, *room[:, loose])
    step[firm] -= follows @ step[loose]
    return step, refit


def _within(gradient: Array, curvature: Array, lowest: Array, highest: Array) -> Array:
    """The minimum of a small quadratic in a box about zero, by the active-set method."""
    step, free = np.zeros(len(gradient)), (lowest < 0) & (highest > 0)
    for _ in range(4 * len(step)):
        matrix = np.where(free & free[:, None], curvature, np.diag(~free))
        move = -lapack.dgesv(matrix, (gradient + curvature @ step) * free)[2]
        bound = np.where(move > 0, highest, lowest)
        reach = np.where(move != 0, (bound - step) / move, np.inf)
        if reach[first := reach.argmin()] < 1:
            step += reach[first] * move
            step[first], free[first] = bound[first], False
            continue
        step += move
        slope = gradient + curvature @ step
        inward = ~free & np.where(slope < 0, step < highest, step > lowest) & (slope != 0)
        if not inward.any():
            break
        free[np.argmax(inward * slope**2 / np.diag(curvature))] = True
    return step
