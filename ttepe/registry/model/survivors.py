"""Expected survivors: the integral over entry time of incidence times survival."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ttepe.messages import InputError
from ttepe.numerics import Array
from ttepe.numerics.quadrature import gauss_legendre
from ttepe.registry.model.cohort import day
from ttepe.registry.model.models import Rate, Survival
from ttepe.registry.options import RegistryOptions
from ttepe.tables.mortality import Mortality
from ttepe.tables.values.dates import YEAR

_NODES = 16
_LIFE_TABLE_STEPS = 48


@dataclass(frozen=True)
class Points:
    """People and times [person, time] at which to evaluate a fitted survival model.

    They live for `years` from an entry `since` years before the index date. `factor` is the part
    of their survival that no replicate changes: the life table's, and the age of certain death.
    """

    traits: pd.DataFrame
    years: Array
    since: Array
    factor: Array

    def alive(self, survival: Survival) -> Array:
        """The probability of being alive [replicate, person, time]."""
        probability = survival(self.traits, self.years, self.since)
        probability *= self.factor
        return probability


@dataclass(frozen=True)
class Lifespan:
    """What overrides the survival model: the age of certain death, and cure."""

    options: RegistryOptions
    mortality: Mortality | None

    def __post_init__(self) -> None:
        if (self.options.cure_years is None) != (self.mortality is None):
            raise InputError("Cure needs both --cure-years and --mortality; give both or neither.")

    @property
    def notes(self) -> tuple[str, ...]:
        if self.mortality is None:
            return ()
        (first, last), oldest = self.mortality.years, self.mortality.ages[1]
        notes = list(self.mortality.notes)
        if np.isfinite([first, last]).any():
            notes.append(
                f"The life table runs from {first:g} to the end of {last - 1:g}. Any year outside "
                "that takes the nearest year's mortality."
            )
        if oldest < self.options.certain_death_age:
            notes.append(f"Ages from {oldest:g} take the mortality of the life table's oldest age.")
        return tuple(notes)

    def points(self, traits: pd.DataFrame, years: Array, since: Array | float) -> Points:
        """For living `years` [person, time] from an entry `since` years before the index date."""
        age = traits["age"].to_numpy()[:, None]
        years = np.broadcast_to(years, (len(traits), years.shape[-1]))
        since = np.asarray(since)
        factor = (age + years < self.options.certain_death_age).astype(float)
        cure, index = self.options.cure_years, self.options.index_date
        if cure is None or self.mortality is None:
            return Points(traits, years, since, factor)
        entered = np.broadcast_to(1970 + day(index) / YEAR - since, years.shape)
        cured = (years > cure) & (factor > 0)
        sexes = traits["sex"].to_numpy() if "sex" in traits else np.full(len(traits), "")
        for sex in pd.unique(sexes[cured.any(axis=1)]):
            at = np.nonzero(cured & (sexes == sex)[:, None])
            step = (years[at] - cure) / _LIFE_TABLE_STEPS
            for k in range(_LIFE_TABLE_STEPS):
                t = cure + (k + 0.5) * step
                ages, calendar = age[at[0], 0] + t, entered[at] + t
                factor[at] *= np.exp(
                    -step * self.mortality.rate(ages, calendar, sex or None, extend=True)
                )
        return Points(traits, np.minimum(years, cure), since, factor)


@dataclass(frozen=True)
class Mix:
    """The joint distribution of some cases' covariates, as shares of a few distinct profiles.

    The case in each of `rows` gives `fractions` of its weight to a profile. They are in order of
    profile, and `starts` says where each profile's begin.
    """

    profiles: pd.DataFrame
    rows: Array
    fractions: Array
    starts: Array

    def shares(self, weights: Array) -> Array:
        """Each profile's share [replicate, profile], given weights for the whole cohort."""
        given = weights.take(self.rows, axis=1) * self.fractions
        totals = np.add.reduceat(given, self.starts, axis=1)
        return totals / totals.sum(axis=1, keepdims=True)


def case_mix(traits: pd.DataFrame, rows: Array) -> Mix:
    """Split each case between the two nearest ages of a grid, which keeps its mean age.

    The integral then costs the same for any number of cases, and moves by under 1 in 10,000.
    """
    age = traits["age"].to_numpy()[rows]
    step = 2 ** np.clip(np.floor(np.log2(np.ptp(age) / 100 + 1e-9)), -4, 0)
    below, above = np.divmod(age, step)
    ages, case = np.append(below, below + 1) * step, np.tile(np.arange(len(rows)), 2)
    profile, _ = pd.factorize(ages)
    for name in traits.columns.drop("age"):
        codes, values = pd.factorize(traits[name].array.take(rows), use_na_sentinel=False)
        profile, _ = pd.factorize(profile * len(values) + codes[case])
    if profile.max() + 1 >= len(rows):
        return Mix(traits.take(rows), rows, np.ones(len(rows)), np.arange(len(rows)))
    order = np.argsort(profile, kind="stable")
    _, starts = np.unique(profile[order], return_index=True)
    first, fractions = order[starts], np.append(1 - above / step, above / step)
    profiles = traits.take(rows[case[first]]).assign(age=ages[first])
    return Mix(profiles, rows[case[order]], fractions[order], starts)


@dataclass(frozen=True)
class Integral:
    """Quadrature for one stratum, over stretches of time before the index date."""

    mix: Mix
    since: Array
    points: Points  # with the quadrature weights in its factor

    def survivors(self, weights: Array, rate: Rate, survival: Survival) -> Array:
        """The expected survivors [replicate, stretch] of those who entered in each stretch."""
        values = self.points.alive(survival)
        values *= rate(self.since)
        by_node = (self.mix.shares(weights)[:, None] @ values)[:, 0]
        return by_node.reshape(len(weights), -1, _NODES).sum(axis=-1)


def stretches(ends: list[float], lifespan: Lifespan) -> Array:
    """[stretch, 2] from the index date to the last of `ends`, cut where survival has a kink."""
    cuts = {0.0, *ends, min(lifespan.options.cure_years or 0, max(ends))}
    return np.array(list(pairwise(sorted(cuts))))


def integral(mix: Mix, bounds: Array, lifespan: Lifespan) -> Integral:
    """Each profile's stretches stop at its age of certain death, so the integrand is smooth."""
    left = np.maximum(lifespan.options.certain_death_age - mix.profiles["age"].to_numpy(), 0)[
        :, None
    ]
    low, high = (np.minimum(limit, left) for limit in bounds.T)
    # Survival can fall with infinite slope at entry; cubing the nodes straightens that.
    roots, widths = gauss_legendre(np.cbrt(low), np.cbrt(high), _NODES)
    since, widths = (x.reshape(len(left), -1) for x in (roots**3, 3 * roots**2 * widths))
    since = np.maximum(since, 1e-12)
    points = lifespan.points(mix.profiles, since, since)
    return Integral(mix, since, replace(points, factor=points.factor * widths))
