"""The checked table of diagnoses, which is all that the birth prevalence methods see."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from ttepe.tables.hiding import is_small

CELL = ["stratum", "birth_year", "age"]
COLUMNS = [*CELL, "diagnoses", "population", "at_least", "at_most"]


@dataclass(frozen=True)
class Diagnoses:
    """Diagnoses by stratum, birth year and age.

    `cells` has a row for each observed cell, sorted by `stratum`, `birth_year` and `age`.
    `diagnoses` is NaN where the count is unknown, and only there may `population` be NaN.
    `at_least` and `at_most` are the inclusive bounds of a suppressed count, and otherwise NaN.
    `counts` says whether `diagnoses` holds first diagnoses or caseloads, and `notes` what was
    read, assumed and left out.
    """

    cells: pd.DataFrame
    counts: Literal["incident", "cumulative"] = "incident"
    notes: tuple[str, ...] = ()


def for_export(table: Diagnoses, hide_below: int = 0) -> pd.DataFrame:
    """The table that `ttepe ingest` prints. Unknown and hidden counts are empty."""
    cells = table.cells[[*CELL, "diagnoses", "population"]].copy()
    hidden = is_small(cells["diagnoses"], hide_below)
    if table.counts == "cumulative" and hide_below:
        hidden |= _small_steps(cells, hide_below)
    cells["diagnoses"] = cells["diagnoses"].mask(hidden)
    cells["population"] = cells["population"].mask(is_small(cells["population"], hide_below))
    cells.loc[cells["population"].isna(), "diagnoses"] = float("nan")
    return cells


def _small_steps(cells: pd.DataFrame, hide_below: int) -> list[bool]:
    """Caseloads that differ by a small count from the last one shown for their cohort."""
    last: dict[tuple[str, int], float] = {}
    hidden = []
    for stratum, cohort, caseload in cells[["stratum", "birth_year", "diagnoses"]].to_numpy():
        step = abs(caseload - last.get((stratum, cohort), 0))
        hidden.append(0 < step < hide_below or 0 < caseload < hide_below)
        if not hidden[-1] and pd.notna(caseload):
            last[stratum, cohort] = caseload
    return hidden
