"""Whether a table has the shape that can tell birth prevalence from diagnosis at all."""

import numpy as np
import pandas as pd

from ttepe.birth.reading.ranges import label, single_cells

_CANNOT = "so it cannot split the trend into birth prevalence and probability of diagnosis"
_ASK = (
    "Ask the registry for the numbers of first diagnoses by birth year and age at diagnosis (or by "
    "calendar year and age), from the youngest age on and over ten years or more, with the "
    "population of each cell"
)


def cannot_split(fault: str) -> str:
    """The fault of a table's shape, as in 'has no ages', with what follows from it."""
    return f"the table {fault}, {_CANNOT}. {_ASK}"


def shape_problem(cells: pd.DataFrame) -> str | None:
    """Why one stratum cannot split the trend, whatever its counts, and what to ask for instead.

    The split rests on how fast diagnoses fall off as each cohort ages, compared between cohorts.
    So it needs several ages, several years and several cohorts, and a cohort seen at two ages.

    Parameters
    ----------
    cells
        One stratum's rows of `Diagnoses.cells`. Open age bands and unknown counts do not count.

    Returns
    -------
    str or None
        Two sentences, without a capital at the start or a full stop at the end, as the cause in
        other messages is given. None if the shape will do.
    """
    rows = cells[np.isfinite(cells["age_to"])]
    if "diagnoses" in rows:
        rows = rows[rows["diagnoses"].notna() | rows["at_least"].notna()]
    if rows.empty:
        return cannot_split("has no known count outside an open age band")
    for axis, one, band in (
        ("age", "has only one age", "has only one age band"),
        ("year", "is of only one year", "is of only one period"),
        ("birth_year", "has only one birth cohort", "has only one band of birth cohorts"),
    ):
        ranges = set(zip(rows[axis].tolist(), rows[f"{axis}_to"].tolist(), strict=True))
        if len(ranges) == 1:
            first, last = ranges.pop()
            return cannot_split(f"{one if first == last else band} ({label(first, last)})")
    seen = single_cells(rows).drop_duplicates(["position", "birth_year"])
    if not seen["birth_year"].duplicated().any():
        return cannot_split("follows no birth cohort from one age to another")
    return None
