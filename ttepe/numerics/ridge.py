"""Levenberg-Marquardt for one large problem whose best fits lie along a curved ridge.

A few parameters say where on the ridge a fit is, and the data fix the many others given those. A
straight step leaves the ridge, so the others are brought back to it with the derivatives that are
already known, before the step is judged. That allows steps several times as long as `solver`'s.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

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
        return np.inf if math.isnan(loss) else loss, found

    on_ridge = np.flatnonzero(np.isfinite(bounds).any(axis=0) | (np.arange(len(start)) < loose))
    lowest, highest = bounds
    theta, damping, least = start.clip(lowest, highest), 0.0, 1e-6 * metric
    with np.errstate(all="ignore"):
        loss, here = evaluate(theta)
        for iteration in range(_ITERATIONS + 1):
            slopes = here.slopes()
            gradient = precision @ theta - here.values @ slopes
            information, room = slopes.T @ slopes, bounds - theta
            information += precision
            if not np.isfinite(loss + information.trace()):
                return Optimum(theta, np.inf, gradient, information, False)
            step, refit = _step(gradient, information + least, room, on_ridge)
            gain = -gradient @ step
            while gain > tolerance and damping < _STUCK and iteration < _ITERATIONS:
                if damping:
                    step, refit = _step(gradient, information + damping * metric, room, on_ridge)
                step /= max(1, np.abs(step[on_ridge]).max() / _LONGEST)
                promised = -step @ (gradient + information @ step / 2)
                trial = np.minimum(np.maximum(theta + step, lowest), highest)
                new_loss, there = evaluate(trial)
                for _ in range(_CORRECTIONS):
                    if loss - new_loss > 0.7 * promised:
                        break
                    back = refit(precision @ trial - there.values @ slopes)
                    if not math.isfinite(back.sum()):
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
    gradient: Array, curvature: Array, room: Array, loose: Array
) -> tuple[Array, Callable[[Array], Array]]:
    """The Newton step within `room`, and the step of the firm parameters alone for a gradient.

    `loose` lists the other parameters. `curvature` is overwritten.
    """
    across = curvature[loose]
    along, is_firm = across[:, loose], np.ones(len(gradient))
    # With the identity in the loose rows and columns, the firm ones need not be copied out.
    across[:, loose] = curvature[loose] = curvature[:, loose] = is_firm[loose] = 0
    curvature[loose, loose] = 1
    factor = lapack.dpotrf(curvature.T, lower=True, clean=False, overwrite_a=True)[0]
    follows = lapack.dpotrs(factor, across.T, lower=True)[0]

    def refit(slope: Array) -> Array:
        halfway = blas.dtrsv(factor, -slope * is_firm, lower=True)
        return blas.dtrsv(factor, halfway, lower=True, trans=True)

    step = refit(gradient)
    own = _within(gradient[loose] + across @ step, along - across @ follows, *room[:, loose])
    step -= follows @ own
    step[loose] = own
    return step, refit


def _within(gradient: Array, curvature: Array, lowest: Array, highest: Array) -> Array:
    """The minimum of a small quadratic in a box about zero, by the active-set method."""
    step, free = np.zeros(len(gradient)), (lowest < 0) & (highest > 0)
    identity, slope = np.eye(len(step)), gradient
    for _ in range(4 * len(step)):
        matrix = np.where(free & free[:, None], curvature, identity)
        move = -lapack.dgesv(matrix, slope * free)[2]
        bound = np.where(move > 0, highest, lowest)
        reach = np.where(move != 0, (bound - step) / move, np.inf)
        if reach[first := reach.argmin()] < 1:
            step += reach[first] * move
            step[first], free[first] = bound[first], False
            slope = gradient + curvature @ step
            continue
        step += move
        slope = gradient + curvature @ step
        inward = ~free & np.where(slope < 0, step < highest, step > lowest) & (slope != 0)
        if not inward.any():
            break
        free[np.argmax(inward * slope**2 / curvature.diagonal())] = True
    return step
