"""Cancer registers simulated person by person, with known answers. Nothing here uses the package.

Each case is given a date of birth, of diagnosis and of death, and the table is counted from those.
Excess mortality depends on the time since diagnosis, in shapes that the package does not have.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

FIRST_ONSET, X0, X1, Y0, Y1 = 35, 55, 85, 2000, 2018
# Years since diagnosis, between which the hazard is taken to be constant.
DURATIONS = np.r_[0, 0.02, 0.06, 0.12, np.arange(0.25, 2, 0.25), np.arange(2, X1 - FIRST_ONSET + 1)]


def first_year(time):
    """Cumulative excess hazard: 0.4 a year in the first year, and 0.03 from then on."""
    return 0.03 * time + 0.37 * np.minimum(time, 1)


def cure(time):
    """Those who survive the first few years die no sooner than others."""
    return 0.7 * -np.expm1(-time / 2.5)


def weibull(time):
    return 0.3 * time**0.55


def constant(time):
    return 0.1 * time


@dataclass(frozen=True)
class Register:
    """It lists those diagnosed from `opened`. Trends are yearly log changes from Y0.

    `entrants` people a year reach the age of first onset. Age raises the excess hazard by 2% a
    year, and by `early_ageing` more in the first year after diagnosis.
    """

    excess: Callable = first_year
    opened: float = Y0
    hazard_trend: float = 0.0
    incidence_trend: float = 0.0
    early_ageing: float = 0.0
    entrants: float = 100_000

    def incidence(self, age, year):
        trend = self.incidence_trend * np.maximum(year - Y0, 0)
        return 0.001 * np.exp(0.05 * (age - 70) + trend) * (year >= self.opened)

    def hazard(self, time, width, age, year):
        """The excess hazard, integrated over `width` years about `time` after a diagnosis."""
        ageing = 0.02 + self.early_ageing * (time < 1)
        factor = ageing * (age + time - 70) + self.hazard_trend * np.maximum(year + time - Y0, 0)
        return (self.excess(time + width / 2) - self.excess(time - width / 2)) * np.exp(factor)


def general(age):
    """The population's cumulative hazard."""
    return 0.015 / 0.1 * (np.exp(0.1 * (age - 70)) - np.exp(0.1 * (FIRST_ONSET - 70)))


def cases(register, rng):
    """The age and time of each diagnosis, and the time from it to death or to the table's end."""
    first = max(register.opened, Y0 - (X1 - FIRST_ONSET))
    most = max(register.incidence(X1, year) for year in (max(first, Y0), Y1))
    n = rng.poisson(register.entrants * most * (X1 - FIRST_ONSET) * (Y1 - first))
    age, year = rng.uniform(FIRST_ONSET, X1, n), rng.uniform(first, Y1, n)
    kept = rng.random(n) * most < np.exp(-general(age)) * register.incidence(age, year)
    kept &= np.maximum(X0 - age, Y0 - year) < np.minimum(X1 - age, Y1 - year)
    age, year = age[kept], year[kept]
    limit = np.minimum(X1 - age, Y1 - year)
    time, left = np.full(len(age), np.inf), rng.standard_exponential(len(age))
    for low, high in pairwise(DURATIONS):
        at = np.flatnonzero(np.isinf(time) & (limit > low))
        hazard = register.hazard((low + high) / 2, high - low, age[at], year[at])
        hazard += general(age[at] + high) - general(age[at] + low)
        time[at] = np.where(left[at] < hazard, low + (high - low) * left[at] / hazard, np.inf)
        left[at] -= hazard
    status = (time < limit).astype(int)
    return pd.DataFrame(
        {"age": age, "year": year, "time": np.minimum(time, limit), "status": status}
    )


def tabulate(register, cases, rng):
    """The table of counts, by single age and year."""
    bins = np.arange(X0, X1 + 1), np.arange(Y0, Y1 + 1)
    onset, born = cases.age.to_numpy(), (cases.year - cases.age).to_numpy()
    end, died = onset + cases.time.to_numpy(), cases.status.to_numpy() == 1
    ill = np.zeros((X1 - X0, Y1 - Y0))
    for age in range(X0, X1):
        at = (onset < age + 1) & (end > age)
        year = np.floor(born[at] + age).astype(int)
        turn = year + 1 - born[at]
        for column, low, high in ((year - Y0, age, turn), (year - Y0 + 1, turn, age + 1)):
            lived = np.maximum(np.minimum(high, end[at]) - np.maximum(low, onset[at]), 0)
            inside = (column >= 0) & (column < Y1 - Y0)
            ill[age - X0] += np.bincount(column[inside], lived[inside], Y1 - Y0)
    alive = register.entrants * np.exp(-general(np.arange(X0, X1 + 0.25, 0.5)))
    people = (alive[:-2:2] + 4 * alive[1::2] + alive[2::2]) / 6
    case_deaths = np.histogram2d(end[died], (born + end)[died], bins)[0]
    others = -np.diff(alive[::2])[:, None] - case_deaths
    columns = {
        "person_years": people[:, None] + 0 * ill,
        "deaths": case_deaths + rng.poisson(np.maximum(others, 0)),
        "diagnoses": np.histogram2d(onset, born + onset, bins)[0],
        "case_person_years": ill,
        "case_deaths": case_deaths,
    }
    index = pd.MultiIndex.from_product([range(X0, X1), range(Y0, Y1)], names=["age", "year"])
    return pd.DataFrame({k: v.ravel() for k, v in columns.items()}, index).reset_index()


def counts(register, rng):
    return tabulate(register, cases(register, rng), rng)


def truth(register):
    """The change in prevalence and two of its parts, with equal weights for all ages.

    The change runs from the middle of the first year to the middle of the last.
    """
    step = 1 / 4
    age, time = np.arange(X0 + 0.5, X1)[:, None], np.arange(step / 2, X1 - FIRST_ONSET, step)

    def prevalence(year):
        """The whole, and its slopes from incidence and from survival within the table."""
        onset, diagnosed = age - time, year - time
        cumulative, within = np.zeros_like(onset), np.zeros_like(onset)
        for i, then in enumerate(time[time < year - register.opened]):
            width = np.where(time[i:] == then, step / 2, step)  # the last step is half done
            middle = then - (step - width) / 2
            hazard = register.hazard(middle, width, onset[:, i:], diagnosed[i:])
            cumulative[:, i:] += hazard
            within[:, i:] += hazard * (onset[:, i:] + middle > X0) * (diagnosed[i:] + middle > Y0)
        ill = register.incidence(onset, diagnosed) * (onset > FIRST_ONSET) * np.exp(-cumulative)
        new = (onset > X0) & (diagnosed > Y0)
        slopes = ill, register.incidence_trend * ill * new, -register.hazard_trend * ill * within
        return step * np.array([each.sum(axis=1).mean() for each in slopes])

    years = np.arange(Y0 + 0.5, Y1)
    found = np.array([prevalence(year) for year in years])
    t_inc, t_survival = np.trapezoid(found[:, 1:], years, axis=0)
    return pd.Series(
        {"total": found[-1, 0] - found[0, 0], "t_inc": t_inc, "t_survival": t_survival}
    )
