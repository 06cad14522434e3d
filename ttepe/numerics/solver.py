"""One damped Newton solver for a batch of independent problems.

Inside, the batch is the last axis. NumPy is slow along an axis of four parameters, and fast along
one of a thousand problems.
"""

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
    relative: float = 1e-13,
) -> Solution:
    """Levenberg-Marquardt from `start` [n, p], within bounds that broadcast to it.

    Equal bounds fix a parameter. A problem has converged when its Newton step, squared and in
    units of standard errors, is below `tolerance` or `relative` times the loss. It then takes
    that step and leaves the batch.
    """

    def evaluate(theta: Array, rows: Array) -> tuple[Array, Array, Array]:
        loss, gradient, curvature = objective(theta.T, rows)
        gradient, curvature = np.ascontiguousarray(gradient.T), np.ascontiguousarray(curvature.T)
        usable = np.isfinite(loss + gradient.sum(axis=0) + curvature.sum(axis=(0, 1)))
        return np.where(usable, loss, np.inf), gradient, curvature

    size, longest = len(start), np.reshape(max_step, (-1, 1))
    low, high = (np.broadcast_to(bound, start.shape).T.copy() for bound in (lower, upper))
    theta = np.clip(np.array(start.T, dtype=float, order="C"), low, high)
    rows, damping = np.arange(size), np.zeros(size)
    with np.errstate(all="ignore"):
        loss, g, h = evaluate(theta, rows)
        final = Solution(theta.T.copy(), loss.copy(), h.T.copy(), np.zeros(size, dtype=bool))
        for iteration in range(max_iterations + 1):
            box, enough = (low - theta, high - theta), np.maximum(tolerance, relative * abs(loss))
            step = _step(g, h, damping, box)
            decrement, stuck = -(g * step).sum(axis=0), damping > _STUCK
            if (((decrement < enough) | stuck) & (damping > 0)).any():
                # A damped step may be short only because it is damped.
                newton = _step(g, h, 0 * damping, box)
                decrement = -(g * newton).sum(axis=0)
                step = np.where(decrement < enough, newton, step)
            done = (decrement < enough) & np.isfinite(loss)
            step /= np.maximum(1, np.abs(step / longest).max(axis=0))
            # Land on a bound exactly, whatever the rounding.
            trial = np.where(step <= box[0], low, np.where(step >= box[1], high, theta + step))
            end = done | stuck | np.isinf(loss) | (iteration == max_iterations)
            if end.any():
                # Along a flat direction a negligible gain can still be a long, unchecked step.
                last = done & (np.abs(step) < 1e-3 * (1 + np.abs(theta))).all(axis=0)
                final.theta[rows] = np.where(last, trial, theta).T
                final.loss[rows], final.information[rows] = loss - last * decrement / 2, h.T
                final.converged[rows] = done | (stuck & (decrement < 1e-4))
                if end.all():
                    break
                state = (rows, theta, trial, step, loss, g, h, damping, low, high)
                rows, theta, trial, step, loss, g, h, damping, low, high = (
                    array.compress(~end, axis=-1) for array in state
                )
            new = evaluate(trial, rows)
            promised = -(step * (g + 0.5 * (h * step).sum(axis=1))).sum(axis=0)
            better = new[0] < loss
            damping = _adapt(damping, np.where(better, (loss - new[0]) / promised, -1))
            pairs = zip((trial, *new), (theta, loss, g, h), strict=True)
            theta, loss, g, h = (a if better.all() else np.where(better, a, b) for a, b in pairs)
    return final


def _adapt(damping: Array, ratio: Array) -> Array:
    """Damp more where the quadratic model promised too much, and less where it held."""
    raised = np.maximum(damping * np.where(ratio < 0, 8, 2), 1e-6)
    lowered = np.where(damping < 1e-9, 0, damping / 6)
    return np.where(ratio < 0.25, raised, np.where(ratio > 0.6, lowered, damping))


def _step(gradient: Array, curvature: Array, damping: Array, box: tuple[Array, Array]) -> Array:
    """The damped Newton step. A parameter that meets a bound stays there as the rest go on."""
    diagonal = np.einsum("iik->ik", curvature)
    held = ((box[0] >= 0) & (gradient >= 0)) | ((box[1] <= 0) & (gradient <= 0))
    free, step, slope = (diagonal > 0) & ~held, np.zeros_like(gradient), gradient
    while True:
        scale = 1 / np.sqrt(np.where(free, diagonal, np.inf))
        matrix = curvature * scale
        matrix *= scale[:, None]
        np.einsum("iik->ik", matrix)[:] = 1 + _RIDGE + damping
        move = -scale * _solve(matrix, scale * slope)
        bound = np.where(move > 0, box[1], box[0])
        room = np.where(move != 0, (bound - step) / move, np.inf)
        if not (room < 1).any():
            return step + move
        share = np.fmin(room.min(axis=0), 1)
        met = (room <= share) & (share < 1)
        step = np.where(met, bound, step + share * move)
        free &= ~met & (share < 1)
        slope = np.where(free, gradient + (curvature * step).sum(1) + damping * diagonal * step, 0)


def _solve(matrix: Array, right: Array) -> Array:
    """Solve positive definite systems, overwriting both arguments."""
    size, count = right.shape
    if size > 8 or count < 100:
        finite = matrix if np.isfinite(matrix.sum()) else np.nan_to_num(matrix)
        return np.linalg.solve(finite.T, right.T[..., None])[..., 0].T
    # LAPACK's cost of a call outweighs the arithmetic of a small system; eliminate them together.
    for i in range(size):
        factor = matrix[:, i] / matrix[i, i]
        factor[i] = 0
        matrix[:, i + 1 :] -= factor[:, None] * matrix[i, i + 1 :]
        right -= factor * right[i]
    return right / np.einsum("iik->ik", matrix)
