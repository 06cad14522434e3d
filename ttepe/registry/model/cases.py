"""Counted and modelled cases, under any batch of case weights."""

from dataclasses import dataclass

import numpy as np

from ttepe.numerics import Array
from ttepe.registry.model.cohort import Cohort
from ttepe.registry.model.models import Fitted
from ttepe.registry.model.survivors import Lifespan, case_mix, integral, stretches
from ttepe.registry.options import RegistryOptions


@dataclass(frozen=True)
class Totals:
    """Each is [replicate, stratum, period]. Stratum 0 is everyone.

    The periods are the horizons, and then the registry's own years.
    """

    counted: Array
    lost_dead: Array  # expected deaths by the index date among the lost, who are in `counted`
    modelled: Array  # those whom the registry did not see; in the last period, those whom it did

    def prevalence(self, options: RegistryOptions) -> Array:
        """People [replicate, stratum, horizon]."""
        dead = self.lost_dead if options.lost == "weighted" else 0
        return (self.counted - dead + self.modelled)[..., :-1]

    def answer(self, options: RegistryOptions) -> float:
        """The prevalence of everyone over the longest horizon, in the first replicate."""
        return float(self.prevalence(options)[0, 0, -1])


class Counting:
    """Who counts in each stratum and period, and the integrals for those who are modelled.

    None of this depends on a fit, so it is set up once for all replicates.
    """

    def __init__(self, cohort: Cohort, lifespan: Lifespan) -> None:
        window, horizons = cohort.window, lifespan.options.years
        periods = np.array([*(window.horizon(years) for years in horizons), window.far])
        self.cohort = cohort
        self.size = len(cohort.since)
        self.within = [
            (rows, 1.0 * (cohort.since[rows, None] <= periods)) for rows in cohort.strata.values()
        ]

        near, far = window.near, window.far
        bounds = stretches([near, far, *(x for x in periods if not near <= x <= far)], lifespan)
        middle = bounds.mean(axis=1)
        seen = (near < middle) & (middle < far)
        self.modelled = np.column_stack([~seen[:, None] & (middle[:, None] < periods[:-1]), seen])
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
        return max(self.size, *(stratum.since.size for stratum in self.integrals.values()))

    def count(self, amounts: Array) -> Array:
        """Sum `amounts` [replicate, case] by stratum and period."""
        return _with_total([amounts.take(rows, axis=1) @ inside for rows, inside in self.within])

    def risk_of_lost(self, fitted: Fitted) -> Array:
        """The probability [replicate, case] of dying between being lost and the index date."""
        risk = np.zeros((len(fitted.converged), self.size))
        if self.lost.size:
            then, now = np.moveaxis(self.last_seen.alive(fitted.survival.function), -1, 0)
            risk[:, self.lost] = 1 - np.divide(now, then, out=np.zeros_like(now), where=then > 0)
        return risk

    def totals(self, weights: Array, fitted: Fitted, risk: Array) -> Totals:
        modelled = [
            stratum.survivors(weights, fitted.incidence.rates[name], fitted.survival.function)
            @ self.modelled
            for name, stratum in self.integrals.items()
        ]
        counted = self.count(weights * self.cohort.alive)
        return Totals(counted, self.count(weights * risk), _with_total(modelled))

    def point_estimate(self, fitted: Fitted) -> Totals:
        """The totals with every weight one, for a single fit."""
        return self.totals(np.ones((1, self.size)), fitted, self.risk_of_lost(fitted))


def _with_total(strata: list[Array]) -> Array:
    return np.stack([sum(strata), *strata], axis=1)
