"""The single-year cells that a row of a table stands for.

A row covers the cells (b, a) whose birth year b, age a and year b + a lie in its three ranges.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

AXES = ("birth_year", "age", "year")
ENDS = ("birth_year_to", "age_to", "year_to")
RANGES = ["birth_year", "age", "birth_year_to", "age_to", "year", "year_to"]
Floats = NDArray[np.float64]
Columns: TypeAlias = pd.DataFrame | Mapping[str, Any]


def tight(stated: Columns) -> dict[str, Floats]:
    """The narrowest three ranges that cover the same cells. NaN stands for a range not stated.

    An open age band has no oldest member, so it keeps the years that it was stated with and takes
    the others from its youngest members. A range that ends before it starts covers no cell.
    """
    b0, a0, y0 = (np.fmax(np.asarray(stated[name], float), -np.inf) for name in AXES)
    b1, a1, y1 = (np.fmin(np.asarray(stated[name], float), np.inf) for name in ENDS)
    is_open = np.isinf(np.asarray(stated["age_to"], float))
    a1 = np.where(is_open, a0, a1)
    b0 = np.where(is_open & np.isinf(b0), y1 - a0, b0)
    # Nobody is seen before birth, but a row that lies wholly before it is left for the caller.
    a0 = np.where(np.isinf(a0) & (y1 >= b0), 0, a0)
    by_year = is_open & np.isfinite(y0)
    return {
        "birth_year": np.maximum(b0, y0 - a1),
        "age": np.maximum(a0, np.where(is_open, a0, y0 - b1)),
        "birth_year_to": np.minimum(b1, y1 - a0),
        "age_to": np.where(is_open, np.inf, np.minimum(a1, y1 - b0)),
        "year": np.where(by_year, y0, np.maximum(y0, b0 + a0)),
        "year_to": np.where(by_year, y1, np.minimum(y1, b1 + a1)),
    }


def whole(ranges: Mapping[str, Floats]) -> dict[str, np.ndarray]:
    """The ranges as whole numbers. The last age stays a float, since it can be infinite."""
    return {name: ranges[name].astype(float if name == "age_to" else np.int64) for name in RANGES}


def with_ranges(cells: pd.DataFrame) -> pd.DataFrame:
    """Cells of single years, given by `birth_year` and `age`, with the other ends of each range."""
    year = cells["birth_year"] + cells["age"]
    return cells.assign(
        birth_year_to=cells["birth_year"],
        age_to=cells["age"].astype(float),
        year=year,
        year_to=year,
    )


def is_band(rows: pd.DataFrame) -> NDArray[np.bool_]:
    """Which rows are wider than one cell."""
    ages, cohorts = (rows[f"{n}_to"].to_numpy() > rows[n].to_numpy() for n in ("age", "birth_year"))
    return ages | cohorts


def last_ages(rows: Columns) -> Floats:
    """The last age of each row, or the first if its band is open."""
    return np.where(np.isinf(np.asarray(rows["age_to"])), rows["age"], rows["age_to"])


def closed_at(rows: pd.DataFrame, oldest: int) -> pd.DataFrame:
    """The rows with each open age band ending at the age `oldest`, or at its start if later.

    The column `by_cohort` says which rows follow birth cohorts, and not ages in given years.
    """
    is_open = np.isinf(rows["age_to"])
    if not is_open.any():
        return rows
    stated = rows.loc[is_open, RANGES].astype(float)
    stated["age_to"] = stated["age"].clip(lower=oldest)
    by_cohort = rows.loc[is_open, "by_cohort"]
    stated.loc[~by_cohort, ["birth_year", "birth_year_to"]] = np.nan
    stated.loc[by_cohort, ["year", "year_to"]] = np.nan
    closed = rows.copy()
    closed.loc[is_open, RANGES] = pd.DataFrame(whole(tight(stated)), stated.index)
    return closed


def single_cells(rows: pd.DataFrame) -> pd.DataFrame:
    """The cells of rows without an open band: `birth_year`, `age` and the row's `position`."""
    first, last = (rows[name].to_numpy(int) for name in ("age", "age_to"))
    position, age = _runs(first, last)
    b0, b1, y0, y1 = (
        rows[name].to_numpy(int)[position]
        for name in ("birth_year", "birth_year_to", "year", "year_to")
    )
    at, born = _runs(np.maximum(b0, y0 - age), np.minimum(b1, y1 - age))
    return pd.DataFrame({"position": position[at], "birth_year": born, "age": age[at]})


def _runs(first: NDArray[np.int64], last: NDArray[np.int64]) -> tuple[NDArray, NDArray]:
    """Every whole number from each first to its last, and the index of the pair it belongs to."""
    sizes = np.maximum(last - first + 1, 0)
    index = np.repeat(np.arange(len(first)), sizes)
    return index, first[index] + np.arange(len(index)) - (np.cumsum(sizes) - sizes)[index]


def describe(row: pd.Series) -> str:
    """A row's place in words: 'birth year 2000 at age 3' or 'year 2012 at ages 3-5'."""
    by_year = row["year_to"] - row["year"] < row["birth_year_to"] - row["birth_year"]
    by_year |= np.isinf(row["age_to"]) and not row.get("by_cohort", False)
    return f"{_words(row, 'year' if by_year else 'birth_year')} at {_words(row, 'age')}"


def label(first: float, last: float) -> str:
    """A range as a table would print it: 3, 3-5 or 85+."""
    return f"{first:.0f}" + ("+" if np.isinf(last) else f"-{last:.0f}" * bool(last > first))


def _words(row: pd.Series, axis: str) -> str:
    first, last = row[axis], row[f"{axis}_to"]
    return f"{axis.replace('_', ' ')}{'s' * bool(last > first)} {label(first, last)}"
