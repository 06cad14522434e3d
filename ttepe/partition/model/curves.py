"""Fitted splines over the region and along its boundary, with analytic slopes in time.

Coefficients have one column a draw: the estimate first, then the bootstrap replicates. Every value
has that axis last.
"""

from dataclasses import dataclass, replace
from math import ceil
from typing import Self

import numpy as np

from ttepe.numerics import Array
from ttepe.numerics.quadrature import gauss_legendre
from ttepe.numerics.splines import BSplines
from ttepe.partition.model.lexis import Region

AGE_KNOTS = 5.0  # years between knots; the penalty, not the knots, sets the smoothness
_MOST_PANELS = 14
_MOST_YEAR_PANELS = 20


def age_basis(region: Region, spacing: float = AGE_KNOTS) -> BSplines:
    panels = min(ceil((region.x_max - region.x0) / spacing), _MOST_PANELS)
    return BSplines(region.x0, region.x_max, panels + 3)


def year_basis(region: Region, spacing: float) -> BSplines:
    panels = min(ceil((region.y_max - region.y00) / spacing), _MOST_YEAR_PANELS)
    return BSplines(region.y00, region.y_max, panels + 3)


def gram(basis: BSplines, derivative: int) -> Array:
    """The mean product of the splines' derivatives over their range."""
    if derivative > basis.degree:
        return np.zeros((basis.size, basis.size))
    x, weight = gauss_legendre(basis.breaks[:-1], basis.breaks[1:], 4)
    design = basis(x.ravel(), derivative)
    return design.T * (weight.ravel() / weight.sum()) @ design


@dataclass(frozen=True)
class Plane:
    """Products of splines in age and in year: a curve in age, its coefficients smooth in year."""

    age: BSplines
    year: BSplines

    def roughness(self) -> list[Array]:
        """Penalties on bending in age and in year. A straight trend costs nothing."""
        both = (
            np.kron(gram(self.age, 2), gram(self.year, 0)),
            np.kron(gram(self.age, 0), gram(self.year, 2)),
        )
        return [penalty for penalty in both if penalty.any()]

    def at(self, theta: Array, age: Array, year: Array | float) -> tuple[Array, Array]:
        age, time = np.broadcast_arrays(age, year)
        by_age = self.age(age.ravel())
        by_year = np.stack([self.year(time.ravel(), order) for order in (0, 1)])
        if theta.shape[1] == 1:  # far cheaper than forming the whole design
            both = (by_age @ theta.reshape(self.age.size, -1) * by_year).sum(axis=-1)
        else:
            both = (by_age[:, :, None] * by_year[:, :, None, :]).reshape(-1, len(theta)) @ theta
        value, slope = both.reshape(2, *age.shape, -1)
        return value, slope


@dataclass(frozen=True)
class Edge:
    """Splines in the cohort u: in age along y00, and in year along x0.

    The two sides share their corner coefficient. A jump there would move along the bisecting line
    and add a term to each derivative that eqs. 13 and 15 do not have.
    """

    age: BSplines
    year: BSplines

    @property
    def size(self) -> int:
        return self.age.size + self.year.size - 1

    def design(self, cohort: Array, derivative: int = 0) -> Array:
        design = np.zeros((*cohort.shape, self.size))
        early = cohort < 0
        along_age = self.age(self.age.low - cohort[early], derivative) * (-1) ** derivative
        design[early, : self.age.size] = along_age[:, ::-1]
        design[~early, -self.year.size :] = self.year(self.year.low + cohort[~early], derivative)
        return design

    def roughness(self) -> list[Array]:
        both = (
            np.pad(gram(self.age, 2)[::-1, ::-1], (0, self.year.size - 1)),
            np.pad(gram(self.year, 2), (self.age.size - 1, 0)),
        )
        return [penalty for penalty in both if penalty.any()]

    def at(self, theta: Array, cohort: Array) -> tuple[Array, Array]:
        return self.design(cohort) @ theta, self.design(cohort, 1) @ theta


@dataclass(frozen=True)
class Curve:
    """A spline, or its exponential if `log`. A call gives the value and its slope in time."""

    basis: Plane | Edge
    theta: Array
    log: bool = True

    def __call__(self, *where: Array) -> tuple[Array, Array]:
        value, slope = self.basis.at(self.theta, *where)
        if not self.log:
            return value, slope
        value = np.exp(value)
        return value, value * slope

    def draws(self, which: slice) -> Self:
        return replace(self, theta=self.theta[:, which])
