"""A synthetic population, case by case, in which incidence rises and survival improves."""

import numpy as np
import pandas as pd

from ttepe.numerics import Array
from ttepe.numerics.quadrature import gauss_legendre
from ttepe.numerics.streams import stream

_FIRST_ONSET = 45  # nobody falls ill younger
_AGEING, _PROGRESS = 0.09, 0.015  # yearly rise of general mortality with age, and fall with time
_SHAPE = 0.9


def simulate(
    seed: int,
    births: int = 20_000,
    ages: tuple[int, int] = (65, 84),
    years: tuple[int, int] = (2005, 2016),
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate a population and its cases.

    Parameters
    ----------
    seed
        Fixes the draws.
    births
        People a year who reach the age of first onset.
    ages, years
        The first and last of each in the table.

    Returns
    -------
    counts : DataFrame
        The table that `read_partition` takes.
    records : DataFrame
        For each case who is alive within those ages and years: `age` and `year` at diagnosis,
        `time` to the end of follow-up in years, and `status` (1 = died).
    """
    rng = stream(seed, "partition", "simulate")
    x0, x1, y0, y1 = ages[0], ages[1] + 1, years[0], years[1] + 1
    born, onset, end = _cases(rng, births, (y0 - x1, y1 - x0), x1, y0)
    stop = np.minimum(x1, y1 - born)
    died, end = end <= stop, np.minimum(end, stop)
    seen = end > np.maximum(onset, np.maximum(x0, y0 - born))
    born, onset, end, died = born[seen], onset[seen], end[seen], died[seen]
    bins = [np.arange(x0, x1 + 1), np.arange(y0, y1 + 1)]

    def by_cell(age: Array, birth: Array, weights: Array | None = None) -> Array:
        return np.histogram2d(age, birth + age, bins, weights=weights)[0]

    ill = np.zeros((x1 - x0, y1 - y0))
    for age in range(x0, x1):
        new_year = age + (-born) % 1
        for low, high in ((age, new_year), (new_year, age + 1)):
            low, high = np.maximum(low, onset), np.minimum(high, end)
            some = high > low
            ill += by_cell((low + high)[some] / 2, born[some], (high - low)[some])

    x, y = (gauss_legendre(edges[:-1], edges[1:], 2)[0] for edges in bins)
    x, y = x[:, None, :, None], y[None, :, None, :]
    alive = births * np.exp(-_cumulative(x, y - x, y0))
    expected = (alive * _general(x, y - x, y0)).mean(axis=(2, 3))
    case_deaths = by_cell(end[died], born[died])
    columns = {
        "age": np.repeat(bins[0][:-1], y1 - y0),
        "year": np.tile(bins[1][:-1], x1 - x0),
        "person_years": alive.mean(axis=(2, 3)).round(1),
        "deaths": (case_deaths + rng.poisson(np.maximum(expected - case_deaths, 0))).astype(int),
        "diagnoses": by_cell(onset, born).astype(int),
        "case_person_years": ill.round(1),
        "case_deaths": case_deaths.astype(int),
    }
    records = {"age": onset, "year": born + onset, "time": end - onset, "status": died.astype(int)}
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    return table, pd.DataFrame(records)


def _general(age: Array, born: Array, y0: int) -> Array:
    return 0.015 * np.exp(_AGEING * (age - 65) - _PROGRESS * (born + age - y0))


def _cumulative(age: Array, born: Array, y0: int) -> Array:
    at_first = _general(np.full_like(age, _FIRST_ONSET), born, y0)
    return (_general(age, born, y0) - at_first) / (_AGEING - _PROGRESS)


def _cases(
    rng: np.random.Generator, births: int, cohorts: tuple[int, int], oldest: int, y0: int
) -> tuple[Array, Array, Array]:
    """Times of birth, and ages at diagnosis and at death."""

    def incidence(age: Array, year: Array) -> Array:
        return 0.0003 * (age - _FIRST_ONSET) * (1 + 0.6 / (1 + np.exp((y0 + 4 - year) / 3)))

    most = incidence(np.array(oldest), np.array(np.inf))
    n = rng.poisson(births * most * np.ptp(cohorts) * (oldest - _FIRST_ONSET))
    born, onset = rng.uniform(*cohorts, n), rng.uniform(_FIRST_ONSET, oldest, n)
    rate = np.exp(-_cumulative(onset, born, y0)) * incidence(onset, born + onset)
    kept = rng.random(n) * most < rate
    born, onset = born[kept], onset[kept]
    other, own = rng.standard_exponential((2, len(born)))
    slope = _AGEING - _PROGRESS
    natural = np.log1p(slope * other / _general(onset, born, y0)) / slope
    level = 0.04 * np.exp(0.02 * (onset - 65) - 0.03 * np.maximum(born + onset - y0, 0))
    return born, onset, onset + np.minimum(natural, (own / level) ** (1 / _SHAPE))
