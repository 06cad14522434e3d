"""Incidence as a Poisson process whose log rate is linear in some functions of time."""

import numpy as np

from ttepe.numerics import Array
from ttepe.numerics.quadrature import gauss_legendre
from ttepe.numerics.solver import Solution, minimise
from ttepe.tables.values.dates import YEAR


def fit_process(totals: Array, design: Array, widths: Array) -> Solution:
    """Fit a batch from `totals` [n, p], the sums of the functions over the entries.

    `design` [k, p] holds the functions, the constant first, at nodes that stand for `widths` years.
    """

    def objective(theta: Array, rows: Array) -> tuple[Array, Array, Array]:
        expected = np.exp(theta @ design.T) * widths
        loss = expected.sum(axis=1) - (theta * totals[rows]).sum(axis=1)
        return loss, expected @ design - totals[rows], (design.T * expected[:, None]) @ design

    start = np.zeros_like(totals)
    start[:, 0] = np.log(totals[:, 0] / widths.sum())
    return minimise(objective, start)


def fit_rate(since: Array, weights: Array, near: float, far: float, trend: bool) -> Solution:
    """The log of cases a year at the index date, and with `trend` its yearly change.

    `weights` is [replicate, case]; the registry saw entries from `near` to `far` years back.
    """
    # An entry falls somewhere in its day; the middle keeps it off the window's edge.
    times = 0.5 / YEAR - since
    nodes, widths = gauss_legendre(-far, -near, 24)
    terms = 1 + trend
    totals = weights @ np.vander(times, terms, increasing=True)
    return fit_process(totals, np.vander(nodes, terms, increasing=True), widths)


def rate(theta: Array, since: Array) -> Array:
    """Cases a year [replicate, *since.shape], so many years before the index date."""
    level, *slope = (column.reshape(-1, *[1] * since.ndim) for column in theta.T)
    values = np.exp(level - slope[0] * since) if slope else np.exp(level)
    return np.broadcast_to(values, (len(theta), *since.shape))
