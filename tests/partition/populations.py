"""Populations with known answers. Nothing here uses the package.

Tables come from counting people in small steps of age, year and time since diagnosis. Records are
drawn person by person. Rates hold still until the first year, so a population starts in balance.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

X0, X1, Y0, Y1 = 60, 80, 2000, 2014
STEPS = 8  # to a year


@dataclass(frozen=True)
class World:
    """Yearly log changes in incidence, excess hazard and prevalence at the first age.

    With a `shape`, the excess hazard is Weibull and fixed at diagnosis. Without, it depends on
    attained age and year.
    """

    incidence_trend: float = 0.0
    hazard_trend: float = 0.0
    start_trend: float = 0.0
    shape: float | None = None
    level: float = 0.06
    entrants: float = 1e6

    def incidence(self, age, year):
        return (0.008 + 0.0003 * (age - X0)) * np.exp(self.incidence_trend * since(year))

    def start(self, year):
        return 0.08 * np.exp(self.start_trend * since(year))

    def excess(self, time, age, year):
        """The cumulative excess hazard at `time` after falling ill, or reaching X0 ill."""
        level = self.level * np.exp(0.02 * (age - X0))
        if self.shape:
            return 5 * level * np.exp(self.hazard_trend * since(year)) * (time / 5) ** self.shape
        before = np.clip(Y0 - year, 0, time)
        slope = 0.02 + self.hazard_trend
        later = np.exp(0.02 * before + self.hazard_trend * since(year))
        return level * (
            np.expm1(0.02 * before) / 0.02 + later * np.expm1(slope * (time - before)) / slope
        )


def since(year):
    return np.maximum(year - Y0, 0)


def general(time, age, year):
    """The population's cumulative hazard: Gompertz, falling by 1% a year."""
    return 0.02 * np.exp(0.09 * (age - X0) - 0.01 * (year - Y0)) * np.expm1(0.08 * time) / 0.08


def bookkeeping(world):
    """The expected table, and prevalence adjusted to equal age groups, indexed by exact time."""
    dt, n = 1 / STEPS, (X1 - X0) * STEPS
    age = X0 + dt * np.arange(n)
    # ill[i, j] are at age step i and entered j steps ago; where j == i they were ill at X0.
    i, j = np.tril_indices(n)
    ill, people = np.zeros((n + 1, n + 1)), np.zeros(n + 1)
    lived = dt * np.where(i == j, j, j + 0.5)
    names = ["person_years", "deaths", "diagnoses", "case_person_years", "case_deaths"]
    cells, truth = np.zeros((5, X1 - X0, Y1 - Y0)), {}
    for step in range(-n, (Y1 - Y0) * STEPS):
        year = Y0 + step * dt
        people[0], ill[0, 0] = world.entrants, world.entrants * world.start(year)
        stay = np.exp(-general(dt, age, year))
        entry = age[i] - lived, year - lived
        hazard = world.excess(lived + dt, *entry) - world.excess(lived, *entry)
        before, after = ill.sum(axis=1), np.zeros_like(ill)
        after[i + 1, j + 1] = ill[i, j] * stay[i] * np.exp(-hazard)
        person_years = people[:-1] * stay**0.5 * dt
        new = person_years * world.incidence(age + dt / 2, year + dt / 2)
        waits = dt * (np.arange(8)[:, None] + 0.5) / 8
        lasted = np.exp(-world.excess(waits, age + dt / 2, year + dt / 2)).mean(axis=0)
        after[1:, 0] = new * stay**0.5 * lasted
        if step >= 0:
            truth[year] = np.trapezoid(before / people) / n
            now = after[1:].sum(axis=1)
            cases = (before[:-1] + now) / 2 * dt
            flows = [person_years, people[:-1] * (1 - stay), new, cases, before[:-1] + new - now]
            cells[:, :, step // STEPS] += np.reshape(flows, (5, -1, STEPS)).sum(axis=2) * dt
        ill, people = after, np.r_[0, people[:-1] * stay]
    index = pd.MultiIndex.from_product([range(X0, X1), range(Y0, Y1)], names=["age", "year"])
    return pd.DataFrame(cells.reshape(5, -1).T, index, names).reset_index(), pd.Series(truth)


def true_slope(truth):
    middle = np.arange(Y0, Y1) + 0.5
    return (truth[middle + 1 / STEPS].to_numpy() - truth[middle - 1 / STEPS].to_numpy()) * STEPS / 2


def with_noise(table, rng):
    """Poisson counts. Cases' person-years get the noise of a head count."""
    noisy = table.copy()
    for name in ["diagnoses", "case_deaths", "case_person_years"]:
        noisy[name] = rng.poisson(table[name])
    noisy["deaths"] = noisy.case_deaths + rng.poisson(table.deaths - table.case_deaths)
    return noisy


def records(world, entrants, rng):
    """Every case among `entrants` people a year, from diagnosis or from reaching X0 ill."""
    cohorts = (Y0 - (X1 - X0), Y1)
    most = max(world.incidence(X1, Y0), world.incidence(X1, Y1))
    n = rng.poisson(entrants * np.ptp(cohorts) * (X1 - X0) * most)
    came, wait = rng.uniform(*cohorts, n), rng.uniform(0, X1 - X0, n)
    chance = np.exp(-general(wait, X0, came)) * world.incidence(X0 + wait, came + wait) / most
    new = (rng.random(n) < chance) & (came + wait < Y1)
    old = rng.uniform(*cohorts, rng.poisson(entrants * np.ptp(cohorts)))
    old = old[rng.random(len(old)) < world.start(old)]
    age = np.r_[X0 + wait[new], np.full(len(old), X0)]
    year = np.r_[(came + wait)[new], old]

    def hazard(time):
        return general(time, age, year) + world.excess(time, age, year)

    fate, limit = rng.standard_exponential(len(age)), np.minimum(X1 - age, Y1 - year)
    died, low, high = hazard(limit) > fate, np.zeros(len(age)), limit
    for _ in range(20):  # bisection, to about ten minutes
        middle = (low + high) / 2
        early = hazard(middle) > fate
        low, high = np.where(early, low, middle), np.where(early, middle, high)
    frame = pd.DataFrame({"age": age, "year": year, "time": high, "status": died.astype(int)})
    return frame[frame.year + frame.time > Y0]
