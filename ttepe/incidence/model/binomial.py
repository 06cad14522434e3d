"""Fitting a model of the groups' prevalence to their counts, and testing the fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ttepe.numerics import Array
from ttepe.numerics.intervals import chi_square_p
from ttepe.numerics.solver import minimise

Model = Callable[[Array], tuple[Array, Array]]
"""Maps parameters to each group's prevalence and its Jacobian [group, parameter]."""

_TINY = 1e-12  # keeps a prevalence of 0 or 1 from dividing by zero
_EXPECTED = 5  # cases and non-cases that a group needs for Pearson's statistic to be chi-square


@dataclass(frozen=True)
class Fit:
    """The solution of J' diag(`weights`) (observed - p) = 0, or its like on the logit scale."""

    theta: Array
    p: Array
    jacobian: Array
    weights: Array
    converged: bool

    @property
    def information(self) -> Array:
        return self.jacobian.T * self.weights @ self.jacobian


@dataclass(frozen=True)
class FitTest:
    """Pearson's test, after joining sparse groups."""

    chi_square: float
    df: int
    p_value: float


def maximise_likelihood(
    model: Model,
    cells: pd.DataFrame,
    start: Array,
    lower: Array | float = -np.inf,
    upper: Array | float = np.inf,
) -> Fit:
    """Brinks's eq. 2."""
    c, n = cells["cases"].to_numpy(), cells["population"].to_numpy()

    def half_deviance(p: Array) -> tuple[Array, Array, Array]:
        weights = n / (p * (1 - p))
        loss = special.rel_entr(c, n * p) + special.rel_entr(n - c, n * (1 - p))
        return loss, weights * (p - c / n), weights

    return _fit(model, half_deviance, start, lower, upper)


def least_squares(model: Model, cells: pd.DataFrame, start: Array) -> Fit:
    """Unweighted least squares on the logit scale, as in Brinks's Example 1."""
    observed = empirical_logit(cells)

    def half_squares(p: Array) -> tuple[Array, Array, Array]:
        residual, slope = special.logit(p) - observed, 1 / (p * (1 - p))
        return residual**2 / 2, residual * slope, slope**2

    return _fit(model, half_squares, start, -np.inf, np.inf)


def empirical_logit(cells: pd.DataFrame) -> Array:
    """With half a person added to each side of a group that has no cases, or only cases."""
    c, n = cells["cases"].to_numpy(), cells["population"].to_numpy()
    half = 0.5 * ((c == 0) | (c == n))
    return np.log((c + half) / (n - c + half))


def _fit(
    model: Model,
    losses: Callable[[Array], tuple[Array, Array, Array]],
    start: Array,
    lower: Array | float,
    upper: Array | float,
) -> Fit:
    def evaluate(theta: Array) -> tuple[Array, Array]:
        p, jacobian = model(theta)
        return np.clip(p, _TINY, 1 - _TINY), jacobian

    def objective(theta: Array, _: Array) -> tuple[Array, Array, Array]:
        p, jacobian = evaluate(theta[0])
        loss, slope, weights = losses(p)
        # Fisher scoring overshoots on a group with far more cases, or non-cases, than expected.
        weights = np.maximum(weights, np.maximum(-slope / p, slope / (1 - p)))
        curvature = jacobian.T * weights @ jacobian
        return loss.sum(keepdims=True), (slope @ jacobian)[None], curvature[None]

    solution = minimise(objective, start[None], lower, upper)
    with np.errstate(all="ignore"):
        p, jacobian = evaluate(solution.theta[0])
    return Fit(solution.theta[0], p, jacobian, losses(p)[2], bool(solution.converged[0]))


def join_sparse(cells: pd.DataFrame, p: Array) -> pd.DataFrame:
    """Each year's groups, with neighbours joined until enough cases and non-cases are expected."""
    n = cells["population"].to_numpy()
    year = np.nan_to_num(cells["year"].to_numpy())
    starts: list[int] = []
    for rows in np.split(np.arange(len(n)), np.flatnonzero(np.diff(year)) + 1):
        ends, cases, others = [rows[0]], 0.0, 0.0
        for row in rows:
            cases, others = cases + n[row] * p[row], others + n[row] * (1 - p[row])
            if min(cases, others) >= _EXPECTED:
                ends.append(row + 1)
                cases = others = 0.0
        starts += ends[:-1] or ends  # a sparse remainder goes to the group before it
    first = np.array(starts)
    sums = {"cases": cells["cases"].to_numpy(), "population": n, "expected": n * p}
    joined = {name: np.add.reduceat(values, first) for name, values in sums.items()}
    age = np.add.reduceat(n * cells["age"].to_numpy(), first) / joined["population"]
    variance = np.add.reduceat(n * p * (1 - p), first)
    return pd.DataFrame(
        {
            "year": cells["year"].to_numpy()[first],
            "age_from": cells["age_from"].to_numpy()[first],
            "age_to": np.maximum.reduceat(cells["age_to"].to_numpy(), first),
            "age": age,
            **joined,
            "residual": (joined["cases"] - joined["expected"]) / np.sqrt(variance),
        }
    )


def assess(cells: pd.DataFrame, fit: Fit) -> FitTest:
    residual = join_sparse(cells, fit.p)["residual"].to_numpy()
    statistic, df = float(residual @ residual), max(len(residual) - len(fit.theta), 0)
    return FitTest(statistic, df, float(chi_square_p(statistic, df)))
