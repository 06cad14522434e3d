"""A choice of model, laid on a grid: from parameters to cases, PD and expected diagnoses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.special import expit

from ttepe.birth.model import parameters as kinds
from ttepe.birth.model.lexis import Lexis
from ttepe.birth.model.observations import Observations, observe
from ttepe.birth.model.parameters import Parameter
from ttepe.birth.model.recursion import Surface, diagnose
from ttepe.birth.options import ModelOptions
from ttepe.numerics import Array
from ttepe.numerics.curves import TrendCurve, trend_curve


@dataclass(frozen=True)
class Model:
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
        own, ages = theta[self.slices["eligibility"]], np.arange(len(self.years))
        if self.options.eligible:
            known = [*self.options.eligible, *[1.0] * len(ages)][: len(ages)]
            return Surface.fixed(np.reshape(known, (-1, 1, 1)))
        if self.options.eligibility == "logistic":
            value, slope = _logistic(ages, own)
        else:
            value, slope = _steps(ages, own)
        return Surface(value[:, None], slope[:, :, None])

    def cases(self, theta: Array) -> Surface:
        """Eligible cases per head, diagnosed or not."""
        value, slope = self.bp(theta[self.slices["bp"]])
        cases = Surface(value[None], slope[:, None])
        if self.cases_can_fall:
            cases *= self.criteria(theta)
        if self.options.eligible or self.blocks["eligibility"]:
            cases *= self.eligibility(theta)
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

    def diagnoses(self, theta: Array) -> Surface:
        """All first diagnoses per head, for a model that follows cohorts from birth."""
        parts = [diagnose(*group, floor=self.cases_can_fall) for group in self.groups(theta)]
        found = parts[0]
        for part in parts[1:]:
            found = Surface(found.value + part.value, found.slope + part.slope)
        return self.with_false_positives(found, theta, 0.0)

    def with_false_positives(self, found: Surface, theta: Array, extra: Array | float) -> Surface:
        """`extra` is any further derivative of `found` by the false-positive rate."""
        if not self.options.false_positives:
            return found
        every_age = np.broadcast_to(self.active[..., None], found.value.shape)
        slope = np.concatenate([found.slope, (every_age + extra)[None]])
        return Surface(found.value + theta[-1] * every_age, slope)


def prepare(lexis: Lexis, options: ModelOptions, ae: int) -> tuple[Model, Observations]:
    """The model and its data. `ae` is used only by plateau and increasing eligibility."""
    # How the undiagnosed divide between subgroups at AE* depends on E, so E must be modelled.
    plateau = options.uses_ae and options.eligibility == "plateau" and not options.subgroups
    plateau &= lexis.bands is None  # a band that straddles AE* needs E too
    if not options.uses_ae:
        fixed = {"constant": 0, "plateau": sum(share < 1 for share in options.eligible)}
        ae = fixed.get(options.eligibility, lexis.max_age)
    data = observe(lexis, options, ae if plateau else 0)
    ages, years = lexis.ages[data.first_age :], lexis.years[data.first_age :]
    cohorts = lexis.birth_years[data.informs_bp]
    if not cohorts.size:
        cohorts = lexis.birth_years
    final_cohort = int(lexis.birth_years[lexis.seen.any(axis=0)][-1])
    bp = trend_curve(options.bp, lexis.birth_years, cohorts, final_cohort, options.spline_knots)
    all_years, seen_years = np.arange(years[0, 0], years[-1, -1] + 1), np.unique(years[data.seen])
    pd = trend_curve(options.pd, all_years, seen_years, lexis.last_year, options.spline_knots)
    changes = sorted(year for year, factor in options.criteria.items() if factor is None)
    terms = {}
    if options.age_term:
        terms[kinds.trend("age_effect")] = np.broadcast_to(ages - lexis.max_age, years.shape)
    if options.screening_year is not None:
        screened = np.isin(ages, options.screening_ages) & (years >= options.screening_year)
        terms[kinds.factor("screening")] = screened
    steps = [] if plateau or options.eligible else [kinds.eligibility_step(a) for a in range(ae)]
    blocks = {
        "bp": kinds.curve("bp", options.bp, bp.size),
        "criteria": [kinds.factor(f"cf_{year}") for year in changes],
        "eligibility": kinds.LOGISTIC if options.eligibility == "logistic" else steps,
        "share": [kinds.FAST_SHARE] * options.subgroups,
        "pd": kinds.curve("pd", options.pd, pd.size),
        "pd_terms": list(terms),
        "ratio": [kinds.PD_RATIO] * options.subgroups,
        "false_positives": [kinds.FALSE_POSITIVES] * options.false_positives,
    }
    model = Model(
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
    return model, data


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


def _steps(ages: Array, ratios: Array) -> tuple[Array, Array]:
    """E(a) as the product of the ratios from a on. No division, since a ratio may be 0."""
    value, slope = np.ones((len(ages), ratios.shape[1])), np.zeros((len(ratios), len(ages), 1))
    slope = np.repeat(slope, ratios.shape[1], axis=2)
    for age in reversed(range(len(ratios))):
        value[age] = ratios[age] * value[age + 1]
        slope[:, age] = ratios[age] * slope[:, age + 1]
        slope[age, age] = value[age + 1]
    return value, slope


def _logistic(ages: Array, theta: Array) -> tuple[Array, Array]:
    """A logistic curve in age, scaled to be 1 at the last age."""
    steepness = np.exp(theta[1])
    x = steepness * (ages[:, None] - theta[0])
    value = expit(x) / expit(x[-1])
    d_log = np.stack([-steepness * expit(-x), x * expit(-x)])
    return value, value * (d_log - d_log[:, -1:])
