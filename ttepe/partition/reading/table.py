"""What the partition works from, once it has been read and checked."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ttepe.messages import Notice
from ttepe.method import Shown

Array = np.ndarray[Any, Any]


@dataclass(frozen=True)
class Records:
    """One entry a case: exact `age` and `year` when follow-up starts, and its length in years.

    Follow-up starts at diagnosis, unless the case is `prevalent`: already ill when first seen.
    """

    age: Array
    year: Array
    time: Array
    died: Array
    prevalent: Array


@dataclass(frozen=True)
class PartitionTable(Shown, view="ttepe.partition.report.views:counts"):
    """Counts [age group, year] for a whole population, cases included.

    Age groups lie between `edges`, and `standard` has their shares. `life_rates` are death rates
    from a life table. There are `deaths` or `life_rates`, and `case_deaths` or `records`.
    """

    edges: Array
    years: Array
    person_years: Array
    diagnoses: Array
    case_person_years: Array
    standard: Array
    deaths: Array | None = None
    case_deaths: Array | None = None
    life_rates: Array | None = None
    records: Records | None = None
    hide_below: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()
    read: tuple[tuple[str, str], ...] = ()
    opening: tuple[int, float, float] | None = None
    """If `--years` starts after the file does: its first year, with that year's case
    person-years and diagnoses at the chosen ages."""
    bounds: dict[str, Array] = field(default_factory=dict)
    """The least and the most [2, age group, year] of each kind of count that has hidden cells. The
    count itself then holds a stand-in between the two, and never the true value."""
    worth: dict[str, Array] = field(default_factory=dict)
    """For those kinds: each cell's information as a share of a known count's, and the count to fit
    with that share of its person-years. See `model/hidden.py`."""
    observed: tuple[int, int] | None = None
    """The years that `--observed` gave as completely recorded."""
    partial_years: tuple[int, ...] = ()
    """Years that a label or a footnote calls partial."""

    def to_fit(self, name: str, years: Array) -> tuple[Array, Array]:
        """The counts of this name and their person-years, as the likelihood takes them."""
        if name not in self.worth:
            return getattr(self, name), years
        share, count = self.worth[name]
        return count, share * years

    @property
    def ages(self) -> Array:
        """The centre of each age group."""
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def times(self) -> Array:
        """The centre of each year."""
        return self.years + 0.5


@dataclass(frozen=True)
class StratifiedTable(Shown, view="ttepe.partition.report.views:counts"):
    """A table for each stratum of `--by`, all with the same ages, years and standard.

    `by` has the columns' headers. What was read and assumed is stated here, once for all strata.
    """

    strata: dict[str, PartitionTable]
    by: tuple[str, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()
    read: tuple[tuple[str, str], ...] = ()
