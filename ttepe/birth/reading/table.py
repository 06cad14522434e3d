"""The checked table of diagnoses, which is all that the birth prevalence methods see."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from ttepe.birth.reading.ranges import RANGES, is_band, with_ranges
from ttepe.messages import InputError, Notice
from ttepe.method import Shown

CELL = ["stratum", "birth_year", "age"]
COLUMNS = [*CELL, "diagnoses", "population", "at_least", "at_most", *RANGES[2:]]


@dataclass(frozen=True)
class Diagnoses(Shown, view="ttepe.birth.report.views:diagnoses"):
    """Diagnoses by stratum, birth year and age, in single years or in bands.

    Attributes
    ----------
    cells
        A row for each published count, sorted by `stratum`, `birth_year` and `age`. A row stands
        for the single-year cells (b, a) with b from `birth_year` to `birth_year_to`, a from `age`
        to `age_to`, and b + a from `year` to `year_to`. The ranges include their ends and are as
        narrow as they can be, and the rows of a stratum do not overlap. An open age band has an
        infinite `age_to`, and the birth year of its youngest members.

        `population` is the sum over those cells, in person-years. `diagnoses` is NaN where the
        count is not known exactly, and only there may `population` be NaN. `at_least` and
        `at_most` are the inclusive bounds of a suppressed, rounded or hidden count, and otherwise
        NaN.
    counts
        Whether `diagnoses` holds first diagnoses or caseloads.
    notes
        What was read, assumed and left out.
    read
        Labels and values that sum up the input: files, cases, years and so on.
    warnings
        Assumptions that could change the answer.
    populations
        `stratum`, `birth_year`, `age` and `population` of the single-year cells within bands,
        where a population file gave them.
    effective
        Whether counts and populations were worked out from percentages and their confidence
        limits, so that they count no real people.
    hidden_below
        Counts from 1 to one less than this have been replaced by bounds.
    rounded_to
        The multiple to which some counts were rounded before they were published.
    observed
        The years that `--observed` gave as completely recorded.
    partial_years
        Those of the table's years that a label, a footnote or the dates show to be partial.
    """

    cells: pd.DataFrame
    counts: Literal["incident", "cumulative"] = "incident"
    notes: tuple[str, ...] = ()
    read: tuple[tuple[str, str], ...] = ()
    warnings: tuple[Notice, ...] = ()
    populations: pd.DataFrame | None = None
    effective: bool = False
    hidden_below: int = 0
    rounded_to: int = 1
    observed: tuple[int, int] | None = None
    partial_years: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if not set(RANGES) <= set(self.cells):
            object.__setattr__(self, "cells", with_ranges(self.cells))

    @property
    def banded(self) -> bool:
        """Whether any row is wider than one cell."""
        return bool(is_band(self.cells).any())


def strata_of(table: Diagnoses) -> list[str]:
    if not isinstance(table, Diagnoses):
        raise InputError("the table must be checked first; pass it through ttepe.read_diagnoses")
    return list(table.cells["stratum"].unique())
