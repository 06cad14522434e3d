"""Penalised likelihood, with the smoothness chosen by the data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ttepe.numerics import Array
from ttepe.numerics.solver import minimise

Likelihood = Callable[[Array], tuple[float, Array, Array]]
"""Maps coefficients to minus the log-likelihood, its gradient and the information."""
Bounds = tuple[Array | float, Array | float]

_FREE: Bounds = (-np.inf, np.inf)
_ROUNDS = 60
_FAILURES = 3  # rounds without convergence, after which other weights will not help
_SETTLED = 0.01  # change in effective degrees of freedom at which smoothness is settled
_WEIGHTS = (1e-7, 1e6)  # range of a penalty, relative to the information
_TOLERANCE = 1e-5  # of each round's fit, as a squared step in standard errors


@dataclass(frozen=True)
class Design:
    """The design of a grid of cells: the product of `rows` [i, a] and `columns` [j, b].

    It is never formed, which makes each of these steps a few small products.
    """

    rows: Array
    columns: Array

    @property
    def size(self) -> int:
        return self.rows.shape[1] * self.columns.shape[1]

    def predict(self, theta: Array) -> Array:
        """From coefficients [..., p] to the linear predictor of each cell [..., i, j]."""
        return self.rows @ theta.reshape(*theta.shape[:-1], self.rows.shape[1], -1) @ self.columns.T

    def collect(self, scores: Array) -> Array:
        """From the scores of the cells [..., i, j] to those of the coefficients [..., p]."""
        return (self.rows.T @ scores @ self.columns).reshape(*scores.shape[:-2], -1)

    def information(self, weights: Array) -> Array:
        a, b = self.rows.shape[1], self.columns.shape[1]
        rows, columns = (
            (part[:, :, None] * part[:, None, :]).reshape(len(part), -1)
            for part in (self.rows, self.columns)
        )
        pairs = rows.T @ weights @ columns
        return pairs.reshape(a, a, b, b).transpose(0, 2, 1, 3).reshape(a * b, a * b)


@dataclass(frozen=True)
class Smooth:
    """A fit. The penalty is `root` root', about `centre`; `edf` counts effective parameters."""

    theta: Array
    centre: Array
    root: Array
    loss: float
    edf: float
    converged: bool


def fit_smooth(
    likelihood: Likelihood,
    roughness: Sequence[Array],
    centre: Array,
    spread: Array | float = 5.0,
    dispersion: Callable[[Array, float], float] = lambda theta, edf: 1.0,
    bounds: Bounds = _FREE,
    must_bend: bool = False,
) -> Smooth:
    """Fit, weighting each penalty by restricted likelihood (the Fellner-Schall iteration).

    A vague prior, with standard deviation `spread` for the level about `centre`, keeps the fit
    finite where a rate tends to zero. `dispersion(theta, edf)` scales the likelihood, and
    `bounds` are the lowest and highest values of the coefficients.

    Restricted likelihood often takes a gentle bend for none, and the intervals are then those of
    a straight line. `must_bend` gives each penalty's standard deviation a flat prior and takes the
    mode of its logarithm, which leaves at least one effective parameter of bending.
    """
    vague = np.diag(np.broadcast_to(1 / (len(centre) * np.square(spread)), centre.shape))
    size = np.trace(likelihood(centre)[2])
    units = [penalty * size / np.trace(penalty) for penalty in roughness]
    weights, scale = np.full(len(units), 0.1), 1.0
    theta, edf, failures = centre, np.inf, 0
    for _ in range(_ROUNDS):
        penalty = vague + sum(w * unit for w, unit in zip(weights, units, strict=True))
        theta, curvature, converged = _solve(likelihood, scale, penalty, centre, theta, bounds)
        covariance = np.linalg.inv(curvature)
        previous, edf = edf, len(theta) - (covariance * penalty).sum()
        failures += not converged
        if abs(edf - previous) < _SETTLED or failures == _FAILURES:
            break
        scale = dispersion(theta, edf)
        room = np.linalg.inv(penalty) - covariance
        shift = theta - centre
        bends = np.array([shift @ unit @ shift for unit in units]) + must_bend / weights
        factors = np.array([(room * unit).sum() for unit in units]) / np.maximum(bends, 1e-300)
        weights = np.clip(weights * np.clip(factors, 0.05, 20), *_WEIGHTS)
    root = np.linalg.cholesky(penalty)
    return Smooth(theta, centre, root, likelihood(theta)[0], float(edf), converged)


def _solve(
    likelihood: Likelihood,
    scale: float,
    penalty: Array,
    centre: Array,
    start: Array,
    bounds: Bounds,
) -> tuple[Array, Array, bool]:
    def objective(theta: Array, _: Array) -> tuple[Array, Array, Array]:
        loss, gradient, information = likelihood(theta[0])
        shift = theta[0] - centre
        pull = penalty @ shift
        return (
            np.array([loss / scale + shift @ (pull / 2)]),
            (gradient / scale + pull)[None],
            (information / scale + penalty)[None],
        )

    solution = minimise(objective, start[None], *bounds, tolerance=_TOLERANCE, max_step=3.0)
    return solution.theta[0], solution.information[0], bool(solution.converged[0])
