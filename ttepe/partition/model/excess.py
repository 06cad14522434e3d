"""Fit cases' excess mortality from counts, by age, year and time since diagnosis.

The fall after diagnosis is fitted first. Given that, the level by age and year is an ordinary
smooth rate, which may bend as sharply as the counts demand.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ttepe.numerics import Array
from ttepe.partition.model.bootstrap import batches, penalty_pull, resample
from ttepe.partition.model.curves import Curve, Plane
from ttepe.partition.model.duration import CaseMix, ExcessByDuration
from ttepe.partition.model.duration_fit import STEPS, DurationFit, Settled, fit_duration
from ttepe.partition.model.new_cases import Tracing
from ttepe.partition.model.rates import Counts, RateFit, fit_rate
from ttepe.partition.model.survival import ExcessHazard
from ttepe.partition.model.terms import Model
from ttepe.partition.reading.table import PartitionTable

_RATIO_MARGIN = 5.0  # gain in log-likelihood, net of parameters, that a hazard ratio must show
_CLEAR_EXCESS = 4.0  # standard errors; the logarithm of a smaller excess cannot show a deficit


def fit_by_age_and_year(table: PartitionTable, plane: Plane, mortality: Curve) -> ExcessHazard:
    """Excess mortality whatever the time since diagnosis: the start of the full fit.

    It is a positive excess, unless a ratio of hazards, which may be under 1, is clearly better.
    """
    count, years = table.to_fit("case_deaths", table.case_person_years)
    design = plane.grid(table.ages, table.times)
    expected = years * _general(table, mortality.draws(slice(1)))[0]
    added = fit_rate(Counts(count, years, expected), design, plane.roughness())
    scaled = fit_rate(Counts(count, expected), design, plane.roughness())
    gain = (added.smooth.loss - scaled.smooth.loss) / scaled.scale
    ratio = (
        gain + added.smooth.edf - scaled.smooth.edf > _RATIO_MARGIN
        or count.sum() - expected.sum() < _CLEAR_EXCESS * expected.sum() ** 0.5
        or not added.smooth.converged
    )
    fit = scaled if ratio else added
    general = mortality.draws(slice(1)) if ratio else None
    return ExcessHazard(Curve(plane, fit.smooth.theta[:, None]), general)


@dataclass(frozen=True)
class ExcessFit:
    """The two fits to cases' deaths. `model` has the draws of incidence and general mortality."""

    table: PartitionTable
    model: Model
    duration: DurationFit
    level: RateFit

    def draws(self, deaths: Callable[[int], Array], rng: np.random.Generator) -> ExcessByDuration:
        """The estimate, and a refit to each replicate i of the cases' deaths, `deaths(i)`."""
        first = self.duration.estimate
        steps, mixes, cells = [first.theta[:, -STEPS:]], [first.mix], []
        replicates = range(1, self.model.incidence.theta.shape[1])
        for batch in batches(replicates, self.duration.tracing.size):
            # The fall gets noise of its own, so that the level is then drawn given the fall.
            counts = [resample(first.deaths.count[0], first.deaths.scale, rng) for _ in batch]
            pulls = np.array([penalty_pull(self.duration.smooth, rng) for _ in batch])
            fitted = self._refit(slice(batch[0], batch[-1] + 1), np.array(counts), pulls)
            steps.append(fitted.theta[:, -STEPS:])
            mixes.append(fitted.mix)
            cells += _cells(fitted, [deaths(i - 1) for i in batch])
        return self._survival(self.level.draws(cells, rng), steps, mixes, self.model.mortality)

    def alternatives(self, level: float) -> ExcessByDuration:
        """The estimate, and the steepest and flattest falls that the counts allow at `level`."""
        first, pulls = self.duration.estimate, self.duration.extremes(level)
        fitted = self._refit(slice(1), first.deaths.count, pulls)
        theta = self.level.draws(_cells(fitted, list(fitted.deaths.count)), None)
        steps = [each.theta[:, -STEPS:] for each in (first, fitted)]
        return self._survival(
            theta, steps, [first.mix, fitted.mix], self.model.mortality.draws(slice(1))
        )

    def hazard(self) -> Array:
        """Cases' modelled deaths per person-year [age, year]."""
        first = self.duration.estimate
        offset, factor = first.deaths.hazard(first.theta[:, -STEPS:])
        return offset[0] + factor[0] * self.level.rate()

    def _refit(self, which: slice, counts: Array, pulls: Array) -> Settled:
        incidence, mortality = self.model.incidence.draws(which), self.model.mortality.draws(which)
        rates = self.duration.tracing.given(incidence, mortality)
        return self.duration.refit(counts, _general(self.table, mortality), rates, pulls)

    def _survival(
        self, theta: Array, steps: list[Array], mixes: list[CaseMix], mortality: Curve
    ) -> ExcessByDuration:
        tracing = self.duration.tracing
        share = np.concatenate([mix.share for mix in mixes], axis=-1)
        level = np.concatenate([mix.level for mix in mixes], axis=-1)
        return ExcessByDuration(
            ExcessHazard(Curve(tracing.plane, theta), mortality if tracing.ratio else None),
            self.duration.estimate.deaths.duration(np.concatenate(steps)),
            CaseMix(mixes[0].basis, share, level),
        )


def fit_by_duration(table: PartitionTable, model: Model) -> ExcessFit:
    """Fit excess mortality by age, year and time since diagnosis.

    Parameters
    ----------
    table
        The counts, with cases' deaths.
    model
        The other components, with the survival from `fit_by_age_and_year` as a start.

    Returns
    -------
    ExcessFit
    """
    start, (count, years) = model.survival, table.to_fit("case_deaths", table.case_person_years)
    assert isinstance(start, ExcessHazard) and isinstance(start.curve.basis, Plane)
    plane, estimate = start.curve.basis, model.draws(slice(1))
    tracing = Tracing.of(table, model.region, plane, model.boundary, start.general is not None)
    duration = fit_duration(
        tracing,
        tracing.given(estimate.incidence, estimate.mortality),
        count,
        years,
        _general(table, estimate.mortality)[0],
        start.curve.theta[:, 0],
    )
    (cells,) = _cells(duration.estimate, [count])
    return ExcessFit(table, model, duration, fit_rate(cells, tracing.design, plane.roughness()))


def _cells(fitted: Settled, counts: list[Array]) -> list[Counts]:
    """What is left to fit once the fall after diagnosis is given."""
    years = fitted.deaths.case_years
    offsets, factors = fitted.deaths.hazard(fitted.theta[:, -STEPS:])
    return [
        Counts(count, years * factor, years * offset)
        for count, offset, factor in zip(counts, offsets, factors, strict=True)
    ]


def _general(table: PartitionTable, mortality: Curve) -> Array:
    """General mortality in each cell [draws, age, year]."""
    assert isinstance(mortality.basis, Plane)
    return np.exp(mortality.basis.grid(table.ages, table.times).predict(mortality.theta.T))
