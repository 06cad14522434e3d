"""Cohort lines in the Lexis diagram, and the quadrature along and across them.

As in the paper, x is age and y is calendar time, both exact, and the data start at age x0 and at
time y00. A cohort is named by u, the time from y00 until it reaches x0. Cohorts with u < 0 enter
the data at y00, aged x0 - u; the others enter at age x0, at time y00 + u.
"""

from dataclasses import dataclass
from functools import cache
from math import ceil

import numpy as np
from numpy.polynomial import legendre

from ttepe.numerics import Array
from ttepe.numerics.quadrature import gauss_legendre


@dataclass(frozen=True)
class Region:
    """The observed rectangle: ages x0 to x_max, times y00 to y_max."""

    x0: float
    x_max: float
    y00: float
    y_max: float

    def cohort(self, age: Array, year: Array | float) -> Array:
        return (year - self.y00) - (age - self.x0)


@dataclass(frozen=True)
class Rule:
    """Composite Gauss rules. Along a cohort, `order` nodes to each panel of `panel` years.

    A Weibull density behaves as t^(k-1), and its integral as t^k. The substitution t = w^power on
    the first panel, with twice `power` nodes, makes both smooth. A power of 1 is no substitution.
    The first panels end at the years since diagnosis in `cuts`, if the hazard falls quickly there.
    """

    order: int
    panel: float
    age_order: int
    power: int = 1
    cuts: tuple[float, ...] = ()


@dataclass(frozen=True)
class Lines:
    """Cohort lines [n] that run back from (age, year) to the boundary, with nodes [n, m] on them.

    `since` is the time from a node to the end of its line: the time since diagnosis. The last
    node is the boundary point itself and has no weight. `counted` [m, m] is how much of each node's
    weight counts in the integral up to another.
    """

    age: Array
    year: Array
    cohort: Array
    since: Array
    weight: Array
    counted: Array

    @property
    def length(self) -> Array:
        return self.since[:, -1]

    @property
    def nodes(self) -> tuple[Array, Array]:
        return self.age[:, None] - self.since, self.year[:, None] - self.since

    def integrate(self, values: Array) -> Array:
        """From values [n, m, draws] to their integral along each line [n, draws]."""
        return (self.weight[:, None, :] @ values)[:, 0]

    def accumulate(self, values: Array) -> Array:
        """The integral from the end of the line back to each node [n, m, draws]."""
        return (self.counted * self.weight[:, None, :]) @ values


def lines_to(region: Region, above: Array, year: Array | float, rule: Rule) -> Lines:
    """Lines to the ages x0 + `above`; as exact ages, the graded nodes would round on to x0."""
    above, year = np.broadcast_arrays(above, year)
    age, length = region.x0 + above, np.minimum(above, year - region.y00)
    cuts = np.minimum(np.r_[0, rule.cuts], length[:, None])
    rest = length - cuts[:, -1]
    even = np.linspace(0, 1, ceil(rest.max() / rule.panel) + 1)[1:]
    edges = np.c_[cuts, cuts[:, -1:] + rest[:, None] * even]
    panel, nodes, weights, counted = _panels(rule, edges.shape[1] - 1)
    widths = np.diff(edges)[:, panel]
    since = edges[:, panel] + widths * nodes
    return Lines(age, year, region.cohort(age, year), since, widths * weights, counted)


def across_ages(
    region: Region, edges: Array, standard: Array, year: float, rule: Rule
) -> tuple[Array, Array]:
    """Ages above x0, and weights that include the standard's density, for an age-adjusted value.

    Panels end where that density jumps, and at the kink on the bisecting line.
    """
    edges = edges - region.x0
    cuts = np.unique(np.r_[edges, np.arange(edges[-1]), min(year - region.y00, edges[-1])])
    first, first_weights = _first_panel(rule.age_order, rule.power)
    rest, rest_weights = gauss_legendre(cuts[1:-1], cuts[2:], rule.age_order)
    above = np.r_[cuts[1] * first, rest.ravel()]
    weight = np.r_[cuts[1] * first_weights, rest_weights.ravel()]
    return above, weight * (standard / np.diff(edges))[np.searchsorted(edges, above) - 1]


def _first_panel(order: int, power: int) -> tuple[Array, Array]:
    w, weights = gauss_legendre(0.0, 1.0, order if power == 1 else 2 * power)
    return w**power, weights * power * w ** (power - 1)


@cache
def _panels(rule: Rule, panels: int) -> tuple[Array, Array, Array, Array]:
    """Each node's panel, its place and weight in a panel of width 1, and `Lines.counted`."""
    plain = gauss_legendre(0.0, 1.0, rule.order)
    parts = [_first_panel(rule.order, rule.power), *[plain] * (panels - 1)]
    sizes = [len(nodes) for nodes, _ in parts]
    panel = np.r_[np.repeat(np.arange(panels), sizes), panels - 1]
    nodes, weights = np.c_[np.concatenate(parts, axis=1), [1, 0]]
    counted = np.tri(len(nodes))
    for end, size in zip(np.cumsum(sizes), sizes, strict=True):
        counted[end - size : end, end - size : end] = _share_before(size)
    return panel, nodes, weights, counted


@cache
def _share_before(order: int) -> Array:
    """[i, j]: the share of Gauss node j's weight that counts in the integral up to node i."""
    nodes, weights = legendre.leggauss(order)
    lagrange = np.linalg.inv(legendre.legvander(nodes, order - 1))
    return legendre.legval(nodes, legendre.legint(lagrange, lbnd=-1)).T / weights
