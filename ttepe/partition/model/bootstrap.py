"""Refit a penalised model to many bootstrap replicates at once.

The replicates' optima lie near the estimate, so its curvature is a good first guess at theirs.
Limited-memory BFGS corrects that guess from gradients alone, for all replicates together.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import TypeVar

import numpy as np

from ttepe.numerics import Array
from ttepe.numerics.smoothing import Smooth

T = TypeVar("T")
Scores = Callable[[Array, Array], tuple[Array, Array]]
"""Maps coefficients [k, p] of the replicates [k] to minus the log-likelihood and its gradient."""

_TOLERANCE = 0.003  # squared standard errors; a twentieth of one is lost in the bootstrap's noise
_ITERATIONS = 100
_MEMORY = 12  # past steps that correct the curvature
_LONGEST_STEP = 3.0  # in any one coefficient, most of which are logarithms
_VALUES_AT_ONCE = 500_000  # bounds the memory of a long bootstrap


def resample(count: Array, dispersion: float, rng: np.random.Generator) -> Array:
    """The counts with a random weight on each event, so that the variance is at least Poisson's.

    Unlike Poisson draws, this suits overdispersed and fractional counts.
    """
    scale = max(dispersion, 1.0)
    return rng.gamma(count / scale, scale)


def penalty_pull(fit: Smooth, rng: np.random.Generator) -> Array:
    """The pull on the coefficients when the penalty's target is drawn at random.

    Otherwise every replicate would be pulled to the same straight line, and the intervals would
    leave out what the smoothing hides.
    """
    return fit.root @ rng.standard_normal(len(fit.theta))


def batches(replicates: Iterable[T], values_each: int) -> Iterator[list[T]]:
    """The replicates in order, as many at a time as are cheap to hold in memory."""
    remaining = iter(replicates)
    while batch := list(islice(remaining, max(_VALUES_AT_ONCE // values_each, 1))):
        yield batch


def refit(
    fit: Smooth, information: Array, scores: Scores, pulls: Array, start: Array | None = None
) -> Array:
    """Maximise each replicate's penalised likelihood, at the fitted smoothness.

    Parameters
    ----------
    fit
        The fit to the data.
    information
        Its information [p, p] without the penalty, on the scale of `scores`.
    scores
        The replicates' likelihoods.
    pulls
        Each replicate's `penalty_pull` [k, p].
    start
        Coefficients [k, p] from which to search; by default, the fit's.

    Returns
    -------
    Array
        The coefficients [k, p].
    """
    # The search is in standard errors from the estimate, where the curvature is about 1.
    factor = np.linalg.cholesky(information + fit.root @ fit.root.T)
    to_theta = np.linalg.inv(factor)
    root = to_theta @ fit.root
    penalty, slope = root @ root.T, root @ (fit.root.T @ (fit.theta - fit.centre))
    slope = slope - pulls @ to_theta.T

    def objective(point: Array, rows: Array) -> tuple[Array, Array]:
        loss, gradient = scores(fit.theta + point @ to_theta, rows)
        bend = point @ penalty
        return loss + _dot(point, bend / 2 + slope[rows]), gradient @ to_theta.T + bend + slope[
            rows
        ]

    first = np.zeros_like(pulls) if start is None else (start - fit.theta) @ factor
    with np.errstate(all="ignore"):
        return fit.theta + _descend(objective, first, to_theta) @ to_theta


def _descend(objective: Scores, point: Array, to_theta: Array) -> Array:
    """Limited-memory BFGS for each row of `point`. A step that fails is shortened and retried."""
    rows: Array = np.arange(len(point))
    final = point.copy()
    loss, gradient = objective(point, rows)
    length: Array = np.ones(len(rows))
    history: list[tuple[Array, Array, Array]] = []
    for _ in range(_ITERATIONS):
        step = np.nan_to_num(_direction(gradient, history))
        done = -_dot(gradient, step) * length < _TOLERANCE
        step *= (length / np.maximum(abs(step @ to_theta).max(axis=1) / _LONGEST_STEP, 1))[:, None]
        final[rows] = point
        go_on = ~done & np.isfinite(loss)
        if not go_on.any():
            break
        if not go_on.all():
            rows, point, loss, gradient, length, step = (
                each[go_on] for each in (rows, point, loss, gradient, length, step)
            )
            history = [(s[go_on], y[go_on], rho[go_on]) for s, y, rho in history]
        new_loss, new_gradient = objective(point + step, rows)
        better = (new_loss < loss) & np.isfinite(new_gradient).all(axis=1)
        change = np.where(better[:, None], new_gradient - gradient, 0)
        curvature = _dot(step, change)
        history = [
            *history[1 - _MEMORY :],
            (step, change, np.where(curvature > 0, 1 / curvature, 0)),
        ]
        point, gradient = point + step * better[:, None], gradient + change
        loss, length = np.where(better, new_loss, loss), np.where(better, 1, length / 3)
    return final


def _direction(gradient: Array, history: list[tuple[Array, Array, Array]]) -> Array:
    """Nocedal's two-loop recursion."""
    direction, weights = -gradient, []
    for step, change, rho in reversed(history):
        weights.append(rho * _dot(step, direction))
        direction = direction - weights[-1][:, None] * change
    for (step, change, rho), weight in zip(history, reversed(weights), strict=True):
        direction = direction + (weight - rho * _dot(change, direction))[:, None] * step
    return direction


def _dot(left: Array, right: Array) -> Array:
    return np.einsum("kp,kp->k", left, right)
