"""How many of each cell's cases are new, from the diagnoses along its cohort and their survival."""

from dataclasses import dataclass
from math import ceil
from typing import Any, NamedTuple, Self

import numpy as np

from ttepe.numerics import Array
from ttepe.numerics.quadrature import gauss_legendre
from ttepe.numerics.smoothing import Design
from ttepe.partition.model.curves import Curve, Edge, Plane
from ttepe.partition.model.duration import EARLY_PANELS, YEARS_ILL, CaseMix, Duration, Past, fading
from ttepe.partition.model.lexis import Lines, Region, Rule, lines_to
from ttepe.partition.reading.table import PartitionTable

_RULE = Rule(order=3, panel=8.0, age_order=1, cuts=EARLY_PANELS)
_YEARS_OF_AGE = 3.0  # between the ages that are traced; the shares change slowly with age
_FIRST_YEARS = 2  # in which a new register's cases change too fast for one point a year


class NewCases(NamedTuple):
    """Means over each cell's cases.

    `share` [draws, part, age, year] is how much is left of the late part, which is 1, and of each
    early part. `drift` [draws, age, year] is what the hazard gains because h was different at the
    cases' diagnosis, as a share of h in the cell (or, for a hazard ratio, of h and general
    mortality together).
    """

    share: Array
    drift: Array


class Rates(NamedTuple):
    """Incidence on the lines and before them, and general mortality at all of their points."""

    incidence: Array
    past_incidence: Array
    general: Array | None


@dataclass(frozen=True)
class Tracing:
    """Cohort lines to a grid of ages and times, and the weights that take that grid to the cells.

    `age` and `year` list every point at which h is needed, and `splines` has its design there.
    `design` is that of the cells.
    """

    plane: Plane
    design: Design
    ratio: bool
    lines: Lines
    past: Past
    age: Array
    year: Array
    splines: Any
    prevalence: Array
    past_prevalence: Array
    to_ages: Array
    to_years: Array

    @classmethod
    def of(
        cls, table: PartitionTable, region: Region, plane: Plane, boundary: Curve, ratio: bool
    ) -> Self:
        """The lines for a table. If `ratio`, the spline is a hazard ratio and not h itself."""
        from scipy.interpolate import CubicSpline  # slow to import

        assert isinstance(boundary.basis, Edge)
        count = min(ceil(np.ptp(table.ages) / _YEARS_OF_AGE) + 3, len(table.ages))
        # Closer together at first, where nobody can have been diagnosed within the data for long.
        ages = table.ages[0] + np.ptp(table.ages) * np.linspace(0, 1, count) ** 1.3
        first = table.years[:_FIRST_YEARS]
        times = np.r_[gauss_legendre(first, first + 1, 2)[0].ravel(), table.times[_FIRST_YEARS:]]
        lines = lines_to(
            region, np.repeat(ages - region.x0, len(times)), np.tile(times, count), _RULE
        )
        past = Past.of(region, boundary.basis)
        points = zip(lines.nodes, (lines.age, lines.year), (past.age, past.year), strict=True)
        age, year = (np.concatenate([each.ravel() for each in axis]) for axis in points)
        return cls(
            plane,
            plane.grid(table.ages, table.times),
            ratio,
            lines,
            past,
            age,
            year,
            plane.sparse(age, year),
            boundary(lines.cohort)[0],
            boundary(past.cohort)[0],
            CubicSpline(ages, np.eye(count))(table.ages),
            (np.floor(times) == table.years[:, None]).astype(float),
        )

    @property
    def size(self) -> int:
        """The number of values that one draw needs."""
        return len(self.age)

    def given(self, incidence: Curve, mortality: Curve) -> Rates:
        """The other components' rates, which stay the same while survival is fitted."""
        return Rates(
            incidence.value(*self.lines.nodes) * self.lines.weight[..., None],
            self.past.incidence(incidence),
            mortality.value(self.age, self.year) if self.ratio else None,
        )

    def new_cases(self, theta: Array, duration: Duration, rates: Rates) -> tuple[NewCases, CaseMix]:
        """The cells' new cases and the cases on the boundaries, for the spline [p, draws]."""
        lines, draws = self.lines, theta.shape[1]
        h = whole = np.exp(self.splines @ theta)
        if rates.general is not None:
            whole = rates.general * h
            h = whole - rates.general
        level, now, before = np.split(h, np.cumsum([lines.since.size, len(lines.age)]))
        level, before = (
            level.reshape(*lines.since.shape, draws),
            before.reshape(-1, len(YEARS_ILL), draws),
        )
        mix = self.past.case_mix(self.past_prevalence, rates.past_incidence, before, duration)

        late = duration.late * lines.accumulate(level)
        new = rates.incidence * np.exp(
            -late - level * duration.cumulative(np.zeros(1), lines.since)
        )
        share, old_level = mix.at(lines.cohort)
        early = old_level * duration.cumulative(YEARS_ILL, lines.length[:, None])
        old = self.prevalence[..., None] * share * np.exp(-late[:, -1:] - early)

        left = fading(lines.since).mT, fading(YEARS_ILL + lines.length[:, None]).mT
        cases = new.sum(axis=1) + old.sum(axis=1)
        remaining = left[0] @ new + left[1] @ old
        drift = left[0] @ (new * level) + left[1] @ (old * old_level) - now[:, None] * remaining
        drift = (drift * duration.early).sum(axis=1) / whole[lines.since.size :][: len(now)]
        sums = np.concatenate([cases[:, None], remaining, drift[:, None]], axis=1)
        by_year = self.to_years @ sums.reshape(self.to_ages.shape[1], self.to_years.shape[1], -1)
        by_year = by_year.reshape(*by_year.shape[:2], -1, draws)
        means = np.tensordot(self.to_ages, by_year / np.maximum(by_year[:, :, :1], 1e-300), 1)
        means = means.transpose(3, 2, 0, 1)
        return NewCases(means[:, :-1].copy(), means[:, -1].copy()), mix
