"""Synthetic surveys made one life at a time, with none of the package's equations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ttepe.numerics import Array

BASE_YEAR = 2000
EDGES = range(30, 85, 5)


@dataclass(frozen=True)
class World:
    """Incidence is exp(b0 + b1 age + trend (year - 2000)); non-cases die by Gompertz's law."""

    b0: float = -7.5
    b1: float = 0.05
    trend: float = 0.0
    ratio: float = 1.0
    remission: float = 0.0
    log_m0: float = -10.0
    m0_slope: float = 0.09

    def incidence(self, age: Array, year: float = BASE_YEAR) -> Array:
        return np.exp(self.b0 + self.b1 * age + self.trend * (year - BASE_YEAR))

    def healthy_mortality(self, age: Array) -> Array:
        return np.exp(self.log_m0 + self.m0_slope * age)

    def lives(self, rng: np.random.Generator, age: Array, year: float) -> tuple[Array, Array]:
        """Whether each person, born `age` years before `year`, is then alive, and then ill."""
        now = np.zeros(len(age))
        alive, ill = np.ones(len(age), bool), np.zeros(len(age), bool)
        at_birth = self.b0 + self.trend * (year - age - BASE_YEAR)
        going = np.arange(len(age))
        while going.size:
            start, sick = now[going], ill[going]
            death = _next(rng, start, self.log_m0 + sick * np.log(self.ratio), self.m0_slope)
            onset = _next(rng, start, at_birth[going], self.b1 + self.trend)
            recovery = start + rng.exponential(size=going.size) / max(self.remission, 1e-12)
            change = np.where(sick, recovery, onset)
            alive[going[death < np.minimum(change, age[going])]] = False
            now[going] = change
            going = going[change < np.minimum(death, age[going])]
            ill[going] ^= True
        return alive, ill

    def survey(
        self,
        rng: np.random.Generator,
        births: int,
        edges: Sequence[float] = EDGES,
        year: float = BASE_YEAR,
    ) -> pd.DataFrame:
        """The survivors, by age group, of births spread evenly over time."""
        age = rng.uniform(edges[0], edges[-1], births)
        alive, ill = self.lives(rng, age, year)
        return _by_group(age[alive], ill[alive], edges, year)

    def mortality(self, surveys: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """General and case mortality, from surveys large enough to give the true prevalence."""
        m0 = self.healthy_mortality((surveys["age_min"] + surveys["age_max"] + 1) / 2)
        p = surveys["cases"] / surveys["population"]
        where = surveys[["year", "age_min", "age_max"]]
        general = where.assign(rate=m0 * (1 + p * (self.ratio - 1)))
        return general, where.assign(rate=m0 * self.ratio)


def _next(rng: np.random.Generator, start: Array, log_rate: Array | float, slope: float) -> Array:
    """The age at the next event with hazard exp(log_rate + slope age)."""
    wait = rng.exponential(size=len(start)) * np.exp(-log_rate - slope * start)
    return start + (np.log1p(slope * wait) / slope if slope else wait)


@dataclass(frozen=True)
class LogisticWorld:
    """Ages at onset are logistic and no one dies, so logit prevalence is linear in age and time.

    The median onset comes `earlier` years sooner with each year of birth.
    """

    earlier: float = 0.0
    spread: float = 14.0

    def median_onset(self, birth: Array) -> Array:
        return 85 - self.earlier * (birth - 1950)

    def incidence(self, age: Array, year: float = BASE_YEAR) -> Array:
        return 1 / (1 + np.exp((self.median_onset(year - age) - age) / self.spread)) / self.spread

    def survey(
        self, rng: np.random.Generator, births: int, year: float = BASE_YEAR
    ) -> pd.DataFrame:
        age = rng.uniform(EDGES[0], EDGES[-1], births)
        ill = rng.logistic(self.median_onset(year - age), self.spread) < age
        return _by_group(age, ill, EDGES, year)


@dataclass(frozen=True)
class Serosurvey:
    """Children and young adults who catch an infection once, at a rate that is any curve in age."""

    incidence: Callable[[Array], Array]

    def survey(self, rng: np.random.Generator, people: int) -> pd.DataFrame:
        """By single years of age from 1 to 29."""
        age, weeks = rng.uniform(1, 30, people), np.arange(31 * 52) / 52
        hazard = np.append(0, np.cumsum(self.incidence(weeks[:-1] + 1 / 104)) / 52)
        infected = np.interp(rng.exponential(size=people), hazard, weeks) < age
        return _by_group(age, infected, range(1, 31), BASE_YEAR)


FLAT = Serosurvey(lambda age: np.full(age.shape, 0.08))
RISING = Serosurvey(lambda age: 0.02 + 0.005 * age)
PEAKED = Serosurvey(lambda age: 0.02 + 0.25 * (age / 5 * np.exp(1 - age / 5)) ** 3)


def _by_group(age: Array, ill: Array, edges: Sequence[float], year: float) -> pd.DataFrame:
    counts = {"cases": np.histogram(age[ill], edges)[0], "population": np.histogram(age, edges)[0]}
    ages = {"age_min": edges[:-1], "age_max": np.array(edges[1:]) - 1}
    return pd.DataFrame({"year": year, **ages, **counts})
