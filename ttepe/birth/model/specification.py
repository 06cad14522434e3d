"""What the increasing-E and the plateau model share: BP, PD, and the optional terms in them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ttepe.birth.model import parameters as kinds
from ttepe.birth.model.lexis import Lexis
from ttepe.birth.model.observations import Observations
from ttepe.birth.model.parameters import Parameter
from ttepe.birth.model.recursion import Surface
from ttepe.birth.options import ModelOptions
from ttepe.numerics import Array
from ttepe.numerics.curves import TrendCurve, trend_curve

Loss = tuple[Array, Array, Array]
"""By replicate: the loss, its gradient and the information."""


@dataclass(frozen=True)
class Expected:
    """The rate in each observed cell, and for a plateau fit each cohort's early rate q.

    `unit` is the fall in `rate` for a unit rise in q.
    """

    rate: Surface
    early: Array | None = None
    unit: Array | None = None


@dataclass(frozen=True)
class Model(ABC):
    """Parameters come in blocks, one for each factor of cases and then of PD.

    Methods take theta as [parameter, replicate]. Grids begin at `first_age`.
    """

    options: ModelOptions
    ae: int
    first_age: int
    birth_years: Array
    years: Array
    last_year: int
    active: Array
    bp: TrendCurve
    pd: TrendCurve
    trend_years: dict[str, Array]
    criteria_design: Array
    pd_design: Array
    blocks: dict[str, list[Parameter]]

    @cached_property
    def parameters(self) -> list[Parameter]:
        return [parameter for block in self.blocks.values() for parameter in block]

    @cached_property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @cached_property
    def slices(self) -> dict[str, slice]:
        ends = np.cumsum([len(block) for block in self.blocks.values()])
        return {
            k: slice(e - len(b), e) for (k, b), e in zip(self.blocks.items(), ends, strict=True)
        }

    def column(self, attribute: str) -> Array:
        return np.array([getattr(parameter, attribute) for parameter in self.parameters])

    @property
    def cases_can_fall(self) -> bool:
        return bool(self.options.criteria or self.options.widening)

    def criteria(self, theta: Array) -> Surface:
        """EBP / BP. Gradual widening is 1 in the last year, so BP is under that year's notion."""
        offset = self.options.widening * (self.years - self.last_year)
        for year, factor in self.options.criteria.items():
            offset = offset + np.log(factor or 1) * (self.years >= year)
        return _log_linear(self.criteria_design, theta[self.slices["criteria"]], offset)

    def eligibility(self, theta: Array) -> Surface:
        """E at the ages that are modelled."""
        return Surface.fixed(np.ones((len(self.years), 1, 1)))

    def cases(self, theta: Array) -> Surface:
        """Cases per head, diagnosed or not: BP under the criteria of each year."""
        value, slope = self.bp(theta[self.slices["bp"]])
        cases = Surface(value[None], slope[:, None])
        if self.cases_can_fall:
            cases *= self.criteria(theta)
        return cases

    def chance(self, theta: Array) -> Surface:
        """PD in every cell, before it is capped at 1."""
        value, slope = self.pd(theta[self.slices["pd"]])
        chance = Surface(by_cell(value, self.years.shape), by_cell(slope, self.years.shape))
        if self.blocks["pd_terms"]:
            chance *= _log_linear(self.pd_design, theta[self.slices["pd_terms"]], 0.0)
        return chance

    def groups(self, theta: Array) -> list[tuple[Surface, Surface]]:
        """Cases and PD, of everyone or of each subgroup. PD is 0 before a cohort's start."""
        groups = [(self.cases(theta), self.chance(theta))]
        if self.options.subgroups:
            (cases, chance), groups = groups[0], []
            share = theta[self.slices["share"]][None]
            gap = np.tanh(theta[self.slices["ratio"]][None] / 2)  # PD is (1 + gap) or (1 - gap)
            for sign, size in ((1, share), (-1, 1 - share)):
                part = Surface(size, np.full((1, 1, 1, 1), sign))
                speed = Surface(1 + sign * gap, sign * (1 - gap[None] ** 2) / 2)
                groups.append((cases * part, chance * speed))
        return [(cases, self._limit(chance)) for cases, chance in groups]

    def _limit(self, chance: Surface) -> Surface:
        if _largest(chance.value) > 1:
            chance = Surface(np.minimum(chance.value, 1), chance.slope * (chance.value <= 1))
        return chance if self.active.all() else chance * Surface.fixed(self.active[..., None])

    def false_rate(self, theta: Array) -> Array | float:
        return theta[-1] if self.options.false_positives else 0.0

    def with_false_positives(
        self, found: Surface, theta: Array, extra: Array | float = 0.0
    ) -> Surface:
        """`extra` is any further derivative of `found` by the false-positive rate."""
        if not self.options.false_positives:
            return found
        every_age = np.broadcast_to(self.active[..., None], found.value.shape)
        slope = np.concatenate([found.slope, (every_age + extra)[None]])
        return Surface(found.value + theta[-1] * every_age, slope)

    @abstractmethod
    def expect(self, data: Observations, theta: Array, slopes: bool = True) -> Expected:
        """The rates that the counts should have. Without `slopes`, derivatives may be left out."""

    @abstractmethod
    def loss(self, data: Observations, theta: Array) -> Loss:
        """What a fit minimises."""

    @classmethod
    def on(
        cls,
        lexis: Lexis,
        data: Observations,
        options: ModelOptions,
        ae: int,
        eligibility: Sequence[Parameter] = (),
    ) -> Self:
        """Lay the curves and terms on the grid. `eligibility` holds the parameters of E."""
        ages, years = lexis.ages[data.first_age :], lexis.years[data.first_age :]
        cohorts = lexis.birth_years[data.informs_bp]
        if not cohorts.size:
            cohorts = lexis.birth_years
        final_cohort = int(lexis.birth_years[lexis.seen.any(axis=0)][-1])
        bp = trend_curve(options.bp, lexis.birth_years, cohorts, final_cohort, options.spline_knots)
        all_years, seen_years = (
            np.arange(years[0, 0], years[-1, -1] + 1),
            np.unique(years[data.seen]),
        )
        pd = trend_curve(options.pd, all_years, seen_years, lexis.last_year, options.spline_knots)
        changes = sorted(year for year, factor in options.criteria.items() if factor is None)
        terms = {}
        if options.age_term:
            terms[kinds.trend("age_effect")] = np.broadcast_to(ages - lexis.max_age, years.shape)
        if options.screening_year is not None:
            screened = np.isin(ages, options.screening_ages) & (years >= options.screening_year)
            terms[kinds.factor("screening")] = screened
        blocks = {
            "bp": kinds.curve("bp", options.bp, bp.size),
            "criteria": [kinds.factor(f"cf_{year}") for year in changes],
            "eligibility": list(eligibility),
            "share": [kinds.FAST_SHARE] * options.subgroups,
            "pd": kinds.curve("pd", options.pd, pd.size),
            "pd_terms": list(terms),
            "ratio": [kinds.PD_RATIO] * options.subgroups,
            "false_positives": [kinds.FALSE_POSITIVES] * options.false_positives,
        }
        return cls(
            options=options,
            ae=ae,
            first_age=data.first_age,
            birth_years=lexis.birth_years,
            years=years,
            last_year=lexis.last_year,
            active=ages >= np.maximum(data.start, options.earliest_age if lexis.bands else 0),
            bp=bp,
            pd=pd,
            trend_years={"bp": cohorts, "pd": seen_years},
            criteria_design=np.reshape([years >= year for year in changes], (-1, *years.shape)),
            pd_design=np.reshape(list(terms.values()), (-1, *years.shape)),
            blocks=blocks,
        )


def by_cell(by_year: Array, shape: tuple[int, ...]) -> Array:
    """A view [..., age, cohort, replicate] of [..., year, replicate]: year is age + cohort."""
    *lead, year, replicate = by_year.strides
    full = (*by_year.shape[:-2], *shape, by_year.shape[-1])
    return as_strided(by_year, full, (*lead, year, year, replicate), writeable=False)


def _largest(grid: Array) -> float:
    """In a view by year, the first age and the last cohort hold every value."""
    by_year = grid.strides[0] == grid.strides[1]
    return max(grid[0].max(), grid[:, -1].max()) if by_year else grid.max()


def _log_linear(design: Array, theta: Array, offset: Array | float) -> Surface:
    value = np.exp(np.tensordot(design, theta, (0, 0)) + np.asarray(offset)[..., None])
    return Surface(value, design[..., None] * value)
