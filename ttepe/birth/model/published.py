"""Published counts as sums over the single-year grid of age by cohort.

Age bands, periods, cohorts in bands and caseloads differ only in which cells a count adds up, so
every table is y = A d: d holds first diagnoses per head, and the sparse A holds the populations.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from ttepe.birth.reading.ranges import RANGES, single_cells, with_ranges
from ttepe.messages import InputError
from ttepe.numerics import Array


class Grid:
    """Ages from 0 by birth years from `first_year`. `seen` marks the cells that a count covers."""

    first_year: int
    shape: tuple[int, int]
    seen: Array

    @property
    def max_age(self) -> int:
        return self.shape[0] - 1

    @cached_property
    def ages(self) -> Array:
        return np.arange(self.shape[0])[:, None]

    @cached_property
    def birth_years(self) -> Array:
        return self.first_year + np.arange(self.shape[1])

    @cached_property
    def years(self) -> Array:
        return self.birth_years + self.ages

    @cached_property
    def last_year(self) -> int:
        return int(self.years[self.seen].max())


@dataclass(frozen=True)
class Published(Grid):
    """One stratum's counts, each with the people whom it covers.

    Attributes
    ----------
    rows : DataFrame
        Each count's inclusive ranges (`RANGES`), `diagnoses` and `population`. A suppressed or
        rounded count has NaN for `diagnoses`, and bounds in `at_least` and `at_most`.
    first_year : int
        The birth year of the grid's first cohort.
    shape : tuple
        The grid's ages, from 0, and its cohorts.
    people : sparse array [row, age * cohort]
        The person-years of each row in each cell.
    cumulative : bool
        Whether the counts are caseloads.
    exit_rate : float
        The share of a caseload that leaves it each year.
    steps : dict
        By year, a first estimate of each step in recording whose factor is unknown. The populations
        already allow for it, and a model may estimate what is left.
    """

    rows: pd.DataFrame
    first_year: int
    shape: tuple[int, int]
    people: sparse.csr_array
    cumulative: bool = False
    exit_rate: float = 0.0
    steps: dict[int, float] = field(default_factory=dict)

    @cached_property
    def before_steps(self) -> Array:
        """The share of each row's years that lie before each of `steps`, [row, step]."""
        return share_before(self.rows, list(self.steps))

    @cached_property
    def population(self) -> Array:
        """People in each cell [age, cohort]; 0 where no count covers it."""
        return self.people.sum(axis=0).reshape(self.shape)

    @cached_property
    def seen(self) -> Array:  # type: ignore[override]
        return self.population > 0

    @cached_property
    def cohort_sizes(self) -> Array:
        """`population`, with each gap filled from the nearest age of the cohort that has one."""
        filled = pd.DataFrame(np.where(self.seen, self.population, np.nan)).bfill().ffill()
        return filled.ffill(axis=1).bfill(axis=1).to_numpy()

    @cached_property
    def bounds(self) -> Array:
        """The least and the most that each count can be, [2, row]; equal for an exact count."""
        exact = self.rows["diagnoses"].to_numpy(float)
        low, high = (self.rows[name].to_numpy(float) for name in ("at_least", "at_most"))
        stated = [np.nan_to_num(low), np.where(np.isnan(high), np.inf, high)]
        return np.where(np.isnan(exact), stated, exact)

    @cached_property
    def counts(self) -> Array:
        """Each count, or the middle of its bounds, or its lower bound if it has no upper one."""
        low, high = self.bounds
        return np.where(np.isfinite(high), (low + high) / 2, low)

    @cached_property
    def design(self) -> sparse.csr_array:
        """A: expected counts are this times the first diagnoses per head in every cell."""
        if not self.cumulative:
            return self.people
        waited = self.ages - self.ages.T
        staying = np.tril((1 - self.exit_rate) ** np.maximum(waited, 0))
        return self.people @ sparse.kron(staying, sparse.eye_array(self.shape[1]), format="csr")

    @cached_property
    def rough_rates(self) -> Array:
        """First diagnoses per head as a product of age and cohort, by EM through the design.

        They rest on no model of the split, so every model can start from them.
        """
        counts = self.counts + 0.1  # keeps the rate of an age or a cohort with no case above zero
        weight = self.design.sum(axis=0).reshape(self.shape)
        rates = np.full(self.shape, counts.sum() / weight.sum())
        back = self.design.T
        for axis in (1, 0) * 30:
            shares = (back @ (counts / (self.design @ rates.ravel()))).reshape(self.shape)
            found, due = ((x * rates).sum(axis, keepdims=True) for x in (shares, weight))
            rates = rates * np.divide(found, due, out=np.ones_like(due), where=due > 0)
        return rates

    def take(self, chosen: Array) -> Self:
        """Some rows, on the same grid."""
        index = np.flatnonzero(chosen)
        rows = self.rows.iloc[index].reset_index(drop=True)
        return replace(self, rows=rows, people=self.people[index])

    def trimmed(self) -> Self:
        """On the smallest grid that holds the rows."""
        ages, cohorts = np.nonzero(self.seen)
        box = np.s_[: ages.max() + 1, cohorts.min() : cohorts.max() + 1]
        cells = np.arange(self.seen.size).reshape(self.shape)[box]
        first_year, people = self.first_year + int(cohorts.min()), self.people[:, cells.ravel()]
        return replace(self, first_year=first_year, shape=cells.shape, people=people)


def share_before(rows: pd.DataFrame, years: list[int]) -> Array:
    """The share of each row's years that lie before each of `years`, [row, year]."""
    first, last = (rows[name].to_numpy()[:, None] for name in ("year", "year_to"))
    return np.clip((np.array(years, int) - first) / (last + 1 - first), 0, 1)


def nearly_known(low: Array, high: Array) -> Array:
    """A rounded count is close to the middle of its bounds; a suppressed one is not."""
    return high - low <= low


def is_usable(cells: pd.DataFrame, max_age: float | None) -> pd.Series:
    """Whether a model can use a row: a count or its bounds, people, and a last age up to M."""
    known = cells[["diagnoses", "at_least", "at_most"]].notna().any(axis=1)
    young = np.isfinite(cells["age_to"]) if max_age is None else cells["age_to"] <= max_age
    return known & (cells["population"] > 0) & young


def usable_rows(cells: pd.DataFrame, max_age: int | None) -> pd.DataFrame:
    """Those rows, or why there are none."""
    if (usable := is_usable(cells, max_age)).any():
        return cells[usable]
    if not is_usable(cells, np.inf).any():
        raise InputError("no cell has both a count and a population, so there is nothing to fit")
    if not is_usable(cells, None).any():
        raise InputError("the only age band has no last age; state it with --oldest-age")
    raise InputError(f"no count is known at ages up to {max_age}; raise --max-age")


def on_grid(
    rows: pd.DataFrame,
    cumulative: bool = False,
    exit_rate: float = 0.0,
    populations: pd.DataFrame | None = None,
) -> Published:
    """Lay rows of a checked table on the single-year grid.

    A row's population is shared among its cells as in `populations` (birth_year, age and
    population) where that covers them all, and otherwise evenly.
    """
    if exit_rate and not cumulative:
        raise InputError("--exit-rate is for caseloads; leave it out, or give --counts cumulative")
    rows = rows[[*RANGES, "diagnoses", "population", "at_least", "at_most"]]
    rows = rows.astype(dict.fromkeys(RANGES, int)).reset_index(drop=True)
    row, born, age = single_cells(rows)[["position", "birth_year", "age"]].to_numpy().T
    first_year = int(born.min())
    shape = int(age.max()) + 1, int(born.max()) - first_year + 1
    share = np.ones(len(row))
    if populations is not None:
        finer = populations.set_index(["birth_year", "age"])["population"]
        given = finer.reindex(pd.MultiIndex.from_arrays([born, age])).to_numpy(float)
        share = np.where(np.bincount(row, ~(given > 0))[row] > 0, 1, given)
    people = rows["population"].to_numpy(float)[row] * share / np.bincount(row, share)[row]
    at = row, age * shape[1] + born - first_year
    matrix = sparse.csr_array((people, at), shape=(len(rows), shape[0] * shape[1]))
    return Published(rows, first_year, shape, matrix, cumulative, exit_rate)


def of_single_years(frame: pd.DataFrame, cumulative: bool = False) -> Published:
    """Exact counts, from `birth_year`, `age`, `diagnoses` and `population`."""
    return on_grid(with_ranges(frame).assign(at_least=np.nan, at_most=np.nan), cumulative)
