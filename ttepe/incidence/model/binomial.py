"""Fitting a model of the groups' prevalence to their counts, and testing the fit."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ttepe.incidence.model.bounds import is_bounded
from ttepe.incidence.model.weights import expected_design_effects, is_weighted
from ttepe.incidence.thresholds import FEWEST_EXPECTED
from ttepe.numerics import Array
from ttepe.numerics.binomial import within_bounds
from ttepe.numerics.intervals import chi_square_p
from ttepe.numerics.smoothing import Likelihood, fit_smooth
from ttepe.numerics.solver import minimise

Model = Callable[[Array], tuple[Array, Array]]
"""Maps parameters to each group's prevalence and its Jacobian [group, parameter]."""
Losses = Callable[[Array], tuple[Array, Array, Array]]
"""Maps each group's prevalence to its loss, and that loss's slope and expected curvature."""

_TINY = 1e-12  # keeps a prevalence of 0 or 1 from dividing by zero


@dataclass(frozen=True)
class Fit:
    """The solution of J' diag(`weights`) (observed - p) = 0, or its like on the logit scale.

    `variances` are those of the groups' terms in that sum; for a likelihood, the weights again.
    `penalty` [parameter, parameter] is that on a spline's roughness, if it has one, and `bending`
    is its quadratic form at the estimate.
    """

    theta: Array
    p: Array
    jacobian: Array
    weights: Array
    variances: Array
    converged: bool
    penalty: Array | None = None
    bending: float = 0.0

    @property
    def information(self) -> Array:
        of_data = self.jacobian.T * self.weights @ self.jacobian
        return of_data if self.penalty is None else of_data + self.penalty

    @property
    def effective_parameters(self) -> float:
        if self.penalty is None:
            return len(self.theta)
        return len(self.theta) - float(np.trace(np.linalg.solve(self.information, self.penalty)))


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
    losses = _half_deviances(cells)
    return _fitted(model, losses, *_solve(_likelihood(model, losses), start, lower, upper))


def maximise_penalised(
    model: Model, cells: pd.DataFrame, start: Array, lower: Array, upper: Array, roughness: Array
) -> Fit:
    """The likelihood less a multiple of theta' `roughness` theta, which the data choose."""
    losses = _half_deviances(cells)
    likelihood = _likelihood(model, losses)
    # A bounded parameter is a prevalence. In units of its own size it weighs like a log rate.
    units = np.where(np.isfinite(upper), start * (1 - start), 1)
    outer = np.outer(units, units)

    def in_units(theta: Array) -> tuple[float, Array, Array]:
        loss, gradient, curvature = likelihood(theta * units)
        return loss, gradient * units, curvature * outer

    bounds = lower / units, upper / units
    smooth = fit_smooth(in_units, [roughness], start / units, bounds=bounds, must_bend=True)
    fit = _fitted(model, losses, smooth.theta * units, smooth.converged)
    bending = float(np.sum(((smooth.theta - smooth.centre) @ smooth.root) ** 2))
    return replace(fit, penalty=smooth.root @ smooth.root.T / outer, bending=bending)


def least_squares(model: Model, cells: pd.DataFrame, start: Array) -> Fit:
    """Unweighted least squares on the logit scale, as in Brinks's Example 1."""
    observed = empirical_logit(cells)

    def half_squares(p: Array) -> tuple[Array, Array, Array]:
        residual, slope = special.logit(p) - observed, 1 / (p * (1 - p))
        return residual**2 / 2, residual * slope, slope**2

    solution = _solve(_likelihood(model, half_squares), start, -np.inf, np.inf)
    fit = _fitted(model, half_squares, *solution)
    variances = fit.weights**2 * fit.p * (1 - fit.p) / cells["population"].to_numpy()
    return replace(fit, variances=variances)


def empirical_logit(cells: pd.DataFrame) -> Array:
    """With half a person added to each side of a group that has no cases, or only cases."""
    c, n = cells["cases"].to_numpy(), cells["population"].to_numpy()
    half = 0.5 * ((c == 0) | (c == n))
    return np.log((c + half) / (n - c + half))


def _counts_given(cells: pd.DataFrame) -> Callable[[Array], tuple[Array, Array, Array]]:
    """Maps prevalence to each group's loss, its cases, and the share of its information left.

    A count within bounds has the probability of those bounds as its likelihood, and its mean
    within them as its cases. It lacks as much information as it has variance within them.
    """
    c, n = cells["cases"].to_numpy(), cells["population"].to_numpy()
    rows = np.flatnonzero(is_bounded(cells))
    low, high = (cells[name].to_numpy()[rows] for name in ("cases_min", "cases_max"))

    def given(p: Array) -> tuple[Array, Array, Array]:
        loss = special.rel_entr(c, n * p) + special.rel_entr(n - c, n * (1 - p))
        cases, retained = c.copy(), np.ones(len(c))
        if rows.size:
            log_probability, cases[rows], variance = within_bounds(n[rows], p[rows], low, high)
            loss[rows] = -log_probability
            retained[rows] = np.maximum(1 - variance / (n * p * (1 - p))[rows], _TINY)
        return loss, cases, retained

    return given


def _half_deviances(cells: pd.DataFrame) -> Losses:
    n, given = cells["population"].to_numpy(), _counts_given(cells)

    def losses(p: Array) -> tuple[Array, Array, Array]:
        (loss, cases, retained), weights = given(p), n / (p * (1 - p))
        return loss, weights * (p - cases / n), weights * retained

    return losses


def _evaluate(model: Model, theta: Array) -> tuple[Array, Array]:
    p, jacobian = model(theta)
    return np.clip(p, _TINY, 1 - _TINY), jacobian


def _likelihood(model: Model, losses: Losses) -> Likelihood:
    def likelihood(theta: Array) -> tuple[float, Array, Array]:
        p, jacobian = _evaluate(model, theta)
        loss, slope, weights = losses(p)
        # Fisher scoring overshoots on a group with far more cases, or non-cases, than expected.
        weights = np.maximum(weights, np.maximum(-slope / p, slope / (1 - p)))
        return loss.sum(), slope @ jacobian, jacobian.T * weights @ jacobian

    return likelihood


def _solve(
    likelihood: Likelihood, start: Array, lower: Array | float, upper: Array | float
) -> tuple[Array, bool]:
    def batch_of_one(theta: Array, _: Array) -> tuple[Array, Array, Array]:
        loss, gradient, curvature = likelihood(theta[0])
        return np.array([loss]), gradient[None], curvature[None]

    solution = minimise(batch_of_one, start[None], lower, upper)
    return solution.theta[0], bool(solution.converged[0])


def _fitted(model: Model, losses: Losses, theta: Array, converged: bool) -> Fit:
    with np.errstate(all="ignore"):
        p, jacobian = _evaluate(model, theta)
        weights = losses(p)[2]
    return Fit(theta, p, jacobian, weights, weights, converged)


def join_sparse(cells: pd.DataFrame, p: Array, apart: bool = False) -> pd.DataFrame:
    """Each year's groups, with neighbours joined until enough cases and non-cases are expected.

    Where a count is known only within bounds, `cases` is its mean within them under the model.
    With `apart`, no such group is joined to one whose count is exact. With sampling weights, the
    counts are those of a simple random sample with the same prevalence and precision.
    """
    n, effects = cells["population"].to_numpy(), expected_design_effects(cells, p)
    year = np.nan_to_num(cells["year"].to_numpy())
    starts: list[int] = []
    breaks = (np.diff(year) != 0) | (apart & np.diff(is_bounded(cells).to_numpy()))
    for rows in np.split(np.arange(len(n)), np.flatnonzero(breaks) + 1):
        ends, cases, others, spread = [rows[0]], 0.0, 0.0, 0.0
        for row in rows:
            cases, others = cases + n[row] * p[row], others + n[row] * (1 - p[row])
            spread += n[row] * effects[row]
            effect = spread / (cases + others) if is_weighted(cells) else 1
            if min(cases, others) / effect >= FEWEST_EXPECTED:
                ends.append(row + 1)
                cases = others = spread = 0.0
        starts += ends[:-1] or ends  # a sparse remainder goes to the group before it
    first = np.array(starts)
    _, counts, retained = _counts_given(cells)(p)

    def joined(values: ArrayLike) -> Array:
        return np.add.reduceat(np.asarray(values), first)

    binomial = n * p * (1 - p) * retained
    variance = joined(binomial * effects)
    effect = variance / joined(binomial)
    return pd.DataFrame(
        {
            "year": cells["year"].to_numpy()[first],
            "age_from": cells["age_from"].to_numpy()[first],
            "age_to": np.maximum.reduceat(cells["age_to"].to_numpy(), first),
            "age": joined(n * cells["age"]) / joined(n),
            "cases": joined(counts) / effect,
            "population": joined(n) / effect,
            "expected": joined(n * p) / effect,
            "residual": (joined(counts) - joined(n * p)) / np.sqrt(variance),
            "cases_min": joined(cells["cases_min"]) / effect,
            "cases_max": joined(cells["cases_max"]) / effect,
        }
    )


def pearson_test(groups: pd.DataFrame, fit: Fit) -> FitTest:
    """Of the groups that `join_sparse` gives."""
    residual = groups["residual"].to_numpy()
    statistic = float(residual @ residual)
    df = max(round(len(residual) - fit.effective_parameters), 0)
    return FitTest(statistic, df, float(chi_square_p(statistic, df)))
