"""Published counts as the paper's model takes them: first diagnoses in each cell of the grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ttepe.birth.model.count_noise import Noise, chance_alone
from ttepe.birth.model.published import Grid, Published, nearly_known
from ttepe.birth.model.strata import NO_DIAGNOSES, published_counts, rows_of
from ttepe.birth.options import ModelOptions
from ttepe.birth.reading.ranges import is_band
from ttepe.birth.reading.table import Diagnoses
from ttepe.edges.flaws import Flaw
from ttepe.messages import InputError
from ttepe.numerics import Array
from ttepe.numerics.poisson import within_bounds


@dataclass(frozen=True)
class Lexis(Grid):
    """Diagnoses made at ages `since` to a, in the cell of age a of each cohort.

    Where `seen` is false, `counts` and `population` are 0 and stand for nothing. A suppressed
    cell has its `bounds` [2, age, cohort], and in `counts` its expected value within them.
    `unknown` counts the first diagnoses listed, within the years observed, with neither.

    For a table in bands, `bands` holds the counts that are fitted. The grids then hold only rough
    counts by single year, from which a fit starts.
    """

    first_year: int
    counts: Array
    population: Array
    seen: Array
    since: Array
    bounds: Array | None = None
    unknown: int = 0
    bands: Noise | None = None

    @property
    def shape(self) -> tuple[int, int]:  # type: ignore[override]
        return self.seen.shape

    @property
    def replicates(self) -> int:
        return self.counts.shape[-1]

    @property
    def size(self) -> int:
        """The number of counts."""
        return len(self.bands.published.rows) if self.bands else int(self.seen.sum())

    @cached_property
    def last_ages(self) -> Array:
        """Each cohort's last age with a count; -1 if it has none."""
        return np.where(self.seen, self.ages, -1).max(axis=0)

    def ages_covered(self, cells: Array) -> Array:
        """How many ages the chosen cells of each cohort account for."""
        return ((self.ages - self.since + 1) * (cells & self.seen)).sum(axis=0)

    def take(self, rows: Array) -> Self:
        return replace(self, counts=take(self.counts, rows), population=take(self.population, rows))

    def keep(self, cells: Array) -> Self:
        """The same grid, with the other cells unobserved."""
        seen = self.seen & cells
        mask = seen[..., None]
        bounds = None if self.bounds is None else np.where(seen, self.bounds, np.nan)
        counts, population = self.counts * mask, self.population * mask
        return replace(self, seen=seen, counts=counts, population=population, bounds=bounds)

    def up_to_age(self, max_age: int | None) -> "Lexis":
        """Without later ages, and without the cohorts at either end that then have no count."""
        max_age = self.max_age if max_age is None else max_age
        used = np.flatnonzero(self.seen[: max_age + 1].any(axis=0))
        published = self.bands.published if self.bands else None
        if published and (whole := published.rows["age_to"] <= max_age).any():
            return from_bands(published.take(whole).trimmed())
        if published or not used.size:
            raise InputError(f"no count is known at ages up to {max_age}; raise --max-age")
        box = np.s_[: self.last_ages.clip(max=max_age).max() + 1, used[0] : used[-1] + 1]
        bounds = None if self.bounds is None else self.bounds[:, *box]
        grids = self.counts[box], self.population[box], self.seen[box], self.since[box]
        return Lexis(self.first_year + int(used[0]), *grids, bounds)


def take(array: Array, rows: Array) -> Array:
    """Some replicates of an array; one that is shared by all of them stays as it is."""
    return array if array.shape[-1] == 1 else np.take(array, rows, axis=-1)


def from_arrays(counts: Array, population: Array, first_year: int = 0) -> Lexis:
    """First diagnoses, with NaN in the cells that no replicate observed."""
    seen = ~np.isnan(counts[..., 0])
    since = np.broadcast_to(np.arange(len(seen))[:, None], seen.shape)
    if not seen.all():
        counts, population = (np.where(seen[..., None], x, 0) for x in (counts, population))
    population = np.broadcast_to(population, (*seen.shape, population.shape[-1]))
    return Lexis(first_year, counts, population, seen, since)


def from_bands(published: Published) -> Lexis:
    """A table in bands. A caseload covers every earlier age of its cohorts too."""
    seen = published.design.sum(axis=0).reshape(published.shape) > 0
    population = (published.cohort_sizes * seen)[..., None]
    since = np.broadcast_to(published.ages, seen.shape)
    counts = published.rough_rates[..., None] * population
    return Lexis(
        published.first_year, counts, population, seen, since, bands=chance_alone(published)
    )


def lexis_of(
    table: Diagnoses, stratum: str, options: ModelOptions, flaws: Sequence[Flaw] | None = None
) -> Lexis:
    """One stratum for the paper's model, if its shape can split the trend at all."""
    rows = rows_of(table, stratum)
    # With one curve held constant there is no trend to split. A single cohort still shows PD, and
    # the fit itself finds that it has no trend in BP.
    splits = "constant" not in (options.bp, options.pd) and rows["birth_year"].nunique() > 1
    published = published_counts(table, stratum, options, splits, flaws)
    if not is_band(published.rows).any():
        lexis = from_single_years(published, options.earliest_age)
        return lexis if published.cumulative else replace(lexis, unknown=_unknown(rows, lexis))
    if options.method == "ols":
        raise InputError(
            "least squares needs single years, and this table has bands; use --method ml"
        )
    return from_bands(published)


def from_single_years(published: Published, earliest_age: int = 0) -> Lexis:
    """A table with one cell to a count. Caseloads become their differences."""
    rows, cumulative = published.rows, published.cumulative
    at = rows["age"].to_numpy(), rows["birth_year"].to_numpy() - published.first_year
    grids = np.full((4, *published.shape), np.nan)
    grids[:, *at] = rows[["diagnoses", "population", "at_least", "at_most"]].to_numpy(float).T
    counts, population, low, high = grids
    _fill_earliest(counts, population, earliest_age)
    if cumulative:
        # Differences need counts.
        counts = np.where(np.isnan(counts) & nearly_known(low, high), (low + high) / 2, counts)
    hidden = np.isnan(counts) & ~np.isnan(population)
    since = np.indices(counts.shape)[0]
    if cumulative:
        # A later caseload includes the diagnoses that a suppressed one hides, so the bound adds
        # something only for a cohort with no exact count.
        last_hidden = np.where(hidden, since, -1).max(axis=0)
        hidden &= (since == last_hidden) & np.isnan(counts).all(axis=0)
        counts, since = _differences(np.where(hidden, 0, counts), population, published.exit_rate)
    seen = ~np.isnan(counts) | hidden
    counts, population = np.where(seen & ~hidden, counts, 0), np.where(seen, population, 0)
    if not (counts.any() or (low[hidden] > 0).any()):
        raise InputError(NO_DIAGNOSES)
    bounds = None
    if hidden.any():
        bounds = np.where(hidden, [np.nan_to_num(low), np.nan_to_num(high, nan=np.inf)], np.nan)
        counts = _fill_hidden(counts, population, bounds)
    return Lexis(
        published.first_year, counts[..., None], population[..., None], seen, since, bounds
    )


def _unknown(rows: pd.DataFrame, lexis: Lexis) -> int:
    is_blank = rows[["diagnoses", "at_least", "at_most"]].isna().all(axis=1) & ~is_band(rows)
    years = (rows["birth_year"] + rows["age"])[is_blank & (rows["age"] <= lexis.max_age)]
    return int(years.between(lexis.years[lexis.seen].min(), lexis.last_year).sum())


def _fill_earliest(counts: Array, population: Array, age: int) -> None:
    """Below the age at which anyone can be diagnosed, a cell that is not listed holds zero."""
    missing = np.isnan(counts[:age]) & ~np.isnan(population[age])
    counts[:age][missing] = 0
    population[:age] = np.where(missing, population[age], population[:age])


def _differences(caseloads: Array, population: Array, exit_rate: float) -> tuple[Array, Array]:
    """New diagnoses since each cohort's previous count, which may be negative.

    Differences are taken between rates, so that migrants bring their share of the caseload.
    """
    counts, since = np.empty_like(caseloads), np.empty(caseloads.shape, dtype=int)
    rate, next_age = np.zeros(caseloads.shape[1]), np.zeros(caseloads.shape[1], dtype=int)
    for age, (row, people) in enumerate(zip(caseloads, population, strict=True)):
        known = ~np.isnan(row)
        rate = rate * (1 - exit_rate)
        change = row - rate * people
        counts[age] = np.where(np.abs(change) < 1e-12 * row, 0, change)  # rounding is no exit
        since[age] = np.where(known, next_age, age)
        rate, next_age = np.where(known, row / people, rate), np.where(known, age + 1, next_age)
    return counts, since


def _fill_hidden(counts: Array, population: Array, bounds: Array) -> Array:
    """Expected values of suppressed cells, by EM under a rate that is age times cohort."""
    hidden = ~np.isnan(bounds[0])
    low, high = bounds[:, hidden]
    counts = counts.copy()
    counts[hidden] = (low + np.minimum(high, 2 * low + 10)) / 2
    by_cohort = np.ones(counts.shape[1])
    for _ in range(50):
        size = np.maximum(counts, 0)
        by_age = size.sum(axis=1) / np.maximum(population @ by_cohort, 1e-300)
        by_cohort = size.sum(axis=0) / np.maximum(by_age @ population, 1e-300)
        mean = (population * by_age[:, None] * by_cohort)[hidden]
        counts[hidden] = within_bounds(np.maximum(mean, 1e-12), low, high)[1]
    return counts
