"""One damped Newton solver for a batch of independent problems."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ttepe.numerics import Array

Objective = Callable[[Array, Array], tuple[Array, Array, Array]]
"""Maps parameters [k, p] of the batch rows [k] to loss [k], gradient [k, p], curvature [k, p, p].

The loss is a negative log-likelihood or on its scale. The curvature is positive semi-definite:
the Fisher information, a Gauss-Newton matrix or a convex problem's Hessian. A loss that is not
finite marks an infeasible point.
"""

_RIDGE = 1e-11  # keeps a singular system solvable without moving a regular solution
_STUCK = 1e9  # damping at which steps are too short to change the loss


@dataclass(frozen=True)
class Solution:
    """Where each problem stopped. `information` is the curvature there."""

    theta: Array
    loss: Array
    information: Array
    converged: Array


def minimise(
    objective: Objective,
    start: Array,
    lower: Array | float = -np.inf,
    upper: Array | float = np.inf,
    tolerance: float = 1e-8,
    max_iterations: int = 200,
    max_step: Array | float = np.inf,
) -> Solution:
    """Levenberg-Marquardt from `start` [n, p], within bounds that broadcast to it.

    Equal bounds fix a parameter. A problem has converged when its Newton step, squared and in
    units of standard errors, is below `tolerance`; it then takes that step and leaves the batch.
    """
    lower, upper = np.broadcast_to(lower, start.shape), np.broadcast_to(upper, start.shape)
    bounded = bool(np.isfinite(lower).any() or np.isfinite(upper).any())
    theta = np.clip(np.asarray(start, dtype=float), lower, upper)
    damping = np.zeros(len(theta))
    converged = np.zeros(len(theta), dtype=bool)
    with np.errstate(all="ignore"):
        loss, gradient, curvature = (np.array(x) for x in objective(theta, np.arange(len(theta))))
        rows = np.flatnonzero(_finite(loss, gradient, curvature))
        for _ in range(max_iterations):
            if not rows.size:
                break
            at, g, h = theta[rows], gradient[rows], curvature[rows]
            low, high = lower[rows], upper[rows]
            box = (low - at, high - at) if bounded else None
            step = _step(g, h, damping[rows], box)
            decrement = -(g * step).sum(axis=1)
            # Rounding in the loss hides any gain below this, however small the tolerance.
            enough = np.maximum(tolerance, 1e-13 * np.abs(loss[rows]))
            stuck = damping[rows] > _STUCK
            if (((decrement < enough) | stuck) & (damping[rows] > 0)).any():
                # A damped step may be short only because it is damped.
                newton = _step(g, h, np.zeros(len(rows)), box)
                decrement = -(g * newton).sum(axis=1)
                step = np.where((decrement < enough)[:, None], newton, step)
            done = decrement < enough
            converged[rows] = done | (stuck & (decrement < 1e-4))
            step /= np.maximum(1, np.abs(step / max_step).max(axis=1, keepdims=True))
            trial = at + step
            if box is not None:  # land on a bound exactly, whatever the rounding
                trial = np.where(step <= box[0], low, np.where(step >= box[1], high, trial))
            # Along a flat direction a negligible gain can still be a long, unchecked step.
            last = done & (np.abs(step) < 1e-3 * (1 + np.abs(at))).all(axis=1)
            theta[rows[last]] = trial[last]
            go = ~(done | stuck)
            rows, trial, step, g, h = rows[go], trial[go], (trial - at)[go], g[go], h[go]
            if not rows.size:
                break
            new = objective(trial, rows)
            gain = loss[rows] - new[0]
            promised = -(step * (g + 0.5 * (h @ step[..., None])[..., 0])).sum(axis=1)
            better = _finite(*new) & (gain > 0)
            took = rows[better]
            theta[took] = trial[better]
            loss[took], gradient[took], curvature[took] = (part[better] for part in new)
            damping[rows] = _adapt(damping[rows], np.where(better, gain / promised, -1))
    return Solution(theta, loss, curvature, converged)


def _finite(loss: Array, gradient: Array, curvature: Array) -> Array:
    return np.isfinite(loss + gradient.sum(axis=1) + curvature.sum(axis=(1, 2)))


def _adapt(damping: Array, ratio: Array) -> Array:
    """Damp more where the quadratic model promised too much, and less where it held."""
    raised = np.maximum(damping * np.where(ratio < 0, 8, 2), 1e-6)
    lowered = np.where(damping < 1e-9, 0, damping / 6)
    return np.where(ratio < 0.25, raised, np.where(ratio > 0.6, lowered, damping))


def _step(
    gradient: Array, curvature: Array, damping: Array, box: tuple[Array, Array] | None
) -> Array:
    """The damped Newton step. A parameter that meets a bound stays there as the rest go on."""
    diagonal = np.einsum("kii->ki", curvature)
    free, step, slope = diagonal > 0, np.zeros_like(gradient), gradient
    if box is not None:
        free &= ~(((box[0] >= 0) & (gradient >= 0)) | ((box[1] <= 0) & (gradient <= 0)))
    while True:
        scale = 1 / np.sqrt(np.where(free, diagonal, np.inf))
        matrix = curvature * scale[:, :, None] * scale[:, None, :]
        np.einsum("kii->ki", matrix)[:] = 1 + _RIDGE + damping[:, None]
        move = -scale * np.linalg.solve(matrix, (scale * slope)[..., None])[..., 0]
        if box is None:
            return move
        bound = np.where(move > 0, box[1], box[0])
        room = np.where(move != 0, (bound - step) / move, np.inf)
        if not (room < 1).any():
            return step + move
        share = np.minimum(room.min(axis=1, keepdims=True), 1)
        met = (room <= share) & (share < 1)
        step = np.where(met, bound, step + share * move)
        free &= ~met & (share < 1)
        slope = (
            gradient + (curvature @ step[..., None])[..., 0] + damping[:, None] * diagonal * step
        )
