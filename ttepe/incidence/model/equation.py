"""The illness-death equation of a steady population, dp/da = (1 - p) i - outflow(p).

With the mortality of cases it is linear, and the solution is Brinks's eq. 8 (eq. 5 without
outflow). We solve by collocation, not by the formula, whose exp(G) overflows when remission is
fast. With a mortality rate ratio, Newton's method repeats the linear solution.
"""

import numpy as np

from ttepe.incidence.model.ages import ORDER, Grid
from ttepe.incidence.model.rates import Outflow
from ttepe.numerics import Array
from ttepe.numerics.quadrature import gauss_legendre

_NODES, _WEIGHTS = gauss_legendre(0.0, 1.0, ORDER)
_POWERS = np.arange(1, ORDER + 1)
# Integrates, from 0 to each node, the polynomial through values at the nodes.
_TO_NODES = _NODES[:, None] ** _POWERS / _POWERS @ np.linalg.inv(_NODES[:, None] ** (_POWERS - 1))


def solve_linear(grid: Grid, decay: Array, source: Array, start: Array) -> Array:
    """y [age, k] at `grid.ages`, where y' = source - decay y; those two are given at the nodes."""
    width = np.diff(grid.edges)[:, None, None]
    decay = decay.reshape(-1, ORDER, 1)
    source = source.reshape(len(decay), ORDER, len(start))
    inverse = np.linalg.inv(np.eye(ORDER) + width * _TO_NODES * decay.mT)
    carried = inverse.sum(axis=2, keepdims=True)  # at the nodes, from a unit value at the edge
    added = inverse @ (width * _TO_NODES @ source)
    keeps = 1 - _WEIGHTS @ (width * decay * carried)
    gains = _WEIGHTS @ (width * (source - decay * added))
    y = np.empty((len(grid.edges), len(start)))
    y[0] = start
    for step in range(len(keeps)):
        y[step + 1] = keeps[step] * y[step] + gains[step]
    return np.vstack([y, (carried * y[:-1, None] + added).reshape(-1, len(start))])


def solve_prevalence(grid: Grid, incidence: Array, outflow: Outflow, start: float) -> Array:
    """Prevalence at `grid.ages`, given incidence and outflow at the nodes; NaN if none is found."""
    p = np.zeros_like(incidence)
    for _ in range(40):
        lost, slope = outflow(p)
        source = incidence - lost + slope * p
        solved = solve_linear(grid, incidence + slope, source, np.array([start]))[:, 0]
        previous, p = p, np.clip(solved[len(grid.edges) :], 0, 1)
        if outflow.ratio is None or np.abs(p - previous).max(initial=0) < 1e-10:
            return solved
    return np.full_like(solved, np.nan)
