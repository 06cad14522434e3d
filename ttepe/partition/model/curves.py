"""Fitted splines over the region and along its boundary, with analytic slopes in time.

Coefficients have one column a draw: the estimate first, then the bootstrap replicates. Every value
has that axis last.
"""

from dataclasses import dataclass, replace
from math import ceil
from typing import Any, Self

import numpy as np

from ttepe.numerics import Array
from ttepe.numerics.quadrature import gauss_legendre
from ttepe.numerics.smoothing import Design
from ttepe.numerics.splines import BSplines
from ttepe.partition.model.lexis import Region

AGE_KNOTS = 5.0  # years between knots; the penalty, not the knots, sets the smoothness
_MOST_PANELS = 14
_MOST_YEAR_PANELS = 20
_BRIDGE = (
    1.0  # years of age within which the first year's curve leaves the corner for its own level
)


def age_basis(region: Region, spacing: float = AGE_KNOTS) -> BSplines:
    """Cubic splines in age, with knots about `spacing` years apart."""
    panels = min(ceil((region.x_max - region.x0) / spacing), _MOST_PANELS)
    return BSplines(region.x0, region.x_max, panels + 3)


def year_basis(region: Region, spacing: float) -> BSplines:
    """Cubic splines in calendar time, with knots about `spacing` years apart."""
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

    def grid(self, ages: Array, times: Array) -> Design:
        """The design for every pair of these ages and times."""
        return Design(self.age(ages), self.year(times))

    def sparse(self, age: Array, year: Array) -> Any:
        """The design [point, coefficient] at scattered points, as a sparse matrix."""
        from scipy.sparse import csr_array  # slow to import

        (a, by_age), (y, by_year) = _nonzero(self.age, age), _nonzero(self.year, year)
        values = (by_age[:, :, None] * by_year[:, None, :]).reshape(len(age), -1)
        columns = a[:, :, None] * self.year.size + y[:, None, :]
        starts = np.arange(len(age) + 1) * values.shape[1]
        shape = len(age), self.age.size * self.year.size
        return csr_array((values.ravel(), columns.ravel(), starts), shape)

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


def _nonzero(basis: BSplines, x: Array) -> tuple[Array, Array]:
    """The few splines that are not zero at each x, and their values."""
    first = np.searchsorted(basis.breaks[1:-1], x, side="right")
    which = first[:, None] + np.arange(basis.degree + 1)
    return which, np.take_along_axis(basis(x), which, axis=1)


@dataclass(frozen=True)
class Edge:
    """Splines in the cohort u: in age along y00, and in year along x0.

    The two sides must meet at the corner. A jump there would move along the bisecting line and add
    a term to each derivative that eqs. 13 and 15 do not have. But if they shared a coefficient, a
    bend in age that the smoothing rounds off would tilt the trend at x0. So each side has its own
    spline, and a short bridge takes the side along y00 to the other's value at the corner.
    """

    age: BSplines
    year: BSplines

    @property
    def size(self) -> int:
        return self.age.size + self.year.size

    def design(self, cohort: Array, derivative: int = 0) -> Array:
        """The design [*cohort.shape, size], or its derivative in the cohort."""
        design = np.zeros((*cohort.shape, self.size))
        early, corner = cohort < 0, self.age.size
        along_age = self.age(self.age.low - cohort[early], derivative) * (-1) ** derivative
        design[early, :corner] = along_age
        design[~early, corner:] = self.year(self.year.low + cohort[~early], derivative)
        bridge = np.exp(cohort[early] / _BRIDGE) / _BRIDGE**derivative
        design[early, 0] -= bridge
        design[early, corner] = bridge
        return design

    def roughness(self) -> list[Array]:
        """Penalties on bending along each side."""
        both = (
            np.pad(gram(self.age, 2), (0, self.year.size)),
            np.pad(gram(self.year, 2), (self.age.size, 0)),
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

    def value(self, age: Array, year: Array) -> Array:
        """The value alone, of a curve over the region."""
        assert isinstance(self.basis, Plane)
        value = (self.basis.sparse(age.ravel(), year.ravel()) @ self.theta).reshape(*age.shape, -1)
        return np.exp(value) if self.log else value

    def draws(self, which: slice) -> Self:
        return replace(self, theta=self.theta[:, which])
