"""Counted and modelled cases, under any batch of case weights."""

from dataclasses import dataclass

import numpy as np

from ttepe.numerics import Array
from ttepe.registry.model.cohort import Cohort
from ttepe.registry.model.models import Fitted
from ttepe.registry.model.survivors import Lifespan, case_mix, integral, stretches


@dataclass(frozen=True)
class Totals:
    """Each is [replicate, stratum, period]. Stratum 0 is everyone.

    The periods are the horizons, and then the registry's own years.
    """

    counted: Array
    lost_dead: Array  # expected deaths by the index date among the lost, who are in `counted`
    modelled: Array  # those whom the registry did not see; in the last period, those whom it did


class Tally:
    """All that can be worked out before any model is fitted."""

    def __init__(self, cohort: Cohort, horizons: tuple[int, ...], lifespan: Lifespan) -> None:
        window = cohort.window
        reach = np.array([*(window.horizon(years) for years in horizons), window.far])
        self.cohort = cohort
        self.size = len(cohort.since)
        self.within = [
            (rows, 1.0 * (cohort.since[rows, None] <= reach)) for rows in cohort.strata.values()
        ]

        near, far = window.near, window.far
        bounds = stretches([near, far, *(x for x in reach if not near <= x <= far)], lifespan)
        middle = bounds.mean(axis=1)
        seen = (near < middle) & (middle < far)
        self.modelled = np.column_stack([~seen[:, None] & (middle[:, None] < reach[:-1]), seen])
        self.integrals = {
            name: integral(case_mix(cohort.traits, cohort.examples(name)), bounds, lifespan)
            for name in cohort.strata
        }

        self.lost = np.flatnonzero(cohort.lost & cohort.described)
        since = cohort.since[self.lost, None]
        times = np.hstack([np.nan_to_num(cohort.follow_up[self.lost, None], nan=1e-12), since])
        self.last_seen = lifespan.points(cohort.traits.iloc[self.lost], times, since)

    @property
    def width(self) -> int:
        """The largest array that one replicate needs."""
        return max(self.size, *(part.since.size for part in self.integrals.values()))

    def count(self, amounts: Array) -> Array:
        """Sum `amounts` [replicate, case] by stratum and period."""
        return _with_total([amounts.take(rows, axis=1) @ inside for rows, inside in self.within])

    def risk_of_lost(self, fitted: Fitted) -> Array:
        """The chance [replicate, case] of dying between being lost and the index date."""
        risk = np.zeros((len(fitted.converged), self.size))
        if self.lost.size:
            then, now = np.moveaxis(self.last_seen.chance(fitted.survival), -1, 0)
            risk[:, self.lost] = 1 - np.divide(now, then, out=np.zeros_like(now), where=then > 0)
        return risk

    def totals(self, weights: Array, fitted: Fitted, risk: Array) -> Totals:
        modelled = [
            part.survivors(weights, fitted.rates[name], fitted.survival) @ self.modelled
            for name, part in self.integrals.items()
        ]
        counted = self.count(weights * self.cohort.alive)
        return Totals(counted, self.count(weights * risk), _with_total(modelled))


def _with_total(strata: list[Array]) -> Array:
    return np.stack([sum(strata), *strata], axis=1)
