"""Lexis triangles, which split each square of age by year between two birth cohorts.

A triangle cuts through single-year cells, so the two that make a square or a parallelogram are
added up.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ttepe.birth.reading.places import without_axes
from ttepe.birth.reading.ranges import AXES, RANGES
from ttepe.messages import InputError
from ttepe.tables import account
from ttepe.tables.hiding import count_text
from ttepe.tables.sheet import Mask, Sheet, cell_codes
from ttepe.tables.totals.repeats import dividers
from ttepe.tables.totals.sums import add_up
from ttepe.tables.typed.bands import ages_as_written
from ttepe.tables.typed.years import years_as_written

_SHAPES = {
    "age": "parallelograms of birth cohort by year",
    "birth_year": "squares of age by year",
    "year": "parallelograms of birth cohort by age",
}


@dataclass(frozen=True)
class Triangles:
    """Triangles `width` years wide, to be added up `over` an axis.

    `upper` marks the rows of the earlier cohort of a square. `columns` are those of `--sum-over`
    that only tell the two triangles apart.
    """

    width: int
    over: str
    upper: Mask
    columns: tuple[str, ...]


def find_triangles(sheet: Sheet, sum_over: Sequence[str]) -> tuple[Sheet, Triangles | None]:
    """The triangles that a table holds, if any, and the sheet without the axis that splits them."""
    missing = [name for name in AXES if not sheet.has(name)]
    if any(sheet.has(f"{name}_to") for name in AXES) or len(missing) > 1:
        return sheet, None
    candidates = [sheet]
    if missing:
        cell = cell_codes({name: sheet.labels(name).codes for name in AXES if name not in missing})
        unnamed = [*sum_over, *dividers(sheet, cell)] if cell.max() + 1 < len(cell) else []
        candidates = [_with_role(sheet, missing[0], name) for name in unnamed]
    for candidate in candidates:
        if found := _triangles(candidate, sum_over):
            return without_axes(candidate, [found.over]), found
    return sheet, None


def _with_role(sheet: Sheet, role: str, name: str) -> Sheet:
    return sheet.with_columns(lambda roles: {**roles, role: roles.get(name, name)})


def _triangles(sheet: Sheet, sum_over: Sequence[str]) -> Triangles | None:
    try:
        with account.opened():  # This is only a trial, so nothing is said of it.
            ends = {
                name: (ages_as_written if name == "age" else years_as_written)(sheet, name)
                for name in AXES
            }
    except InputError:
        return None  # Reading the places reports it, if the column is one of them.
    starts = pd.DataFrame({name: first for name, (first, _) in ends.items()})
    offset = (starts["year"] - starts["age"] - starts["birth_year"]).to_numpy()
    width = offset.max()
    if set(offset) != {0, width} or width < 1 or width % 1:
        return None
    for first, last in ends.values():
        if ((first - first.min()) % width).any() or not np.isin(
            last - first, (0, width - 1, np.inf)
        ).all():
            return None
    upper = offset > 0
    distinct = starts.drop_duplicates()
    unpaired = {
        over: int((~distinct.drop(columns=over).duplicated(keep=False)).sum()) for over in _SHAPES
    }
    asked = [axis for axis in AXES if sheet.header(axis) in map(sheet.header, sum_over)]
    over = asked[0] if asked else min(unpaired, key=unpaired.__getitem__)
    if not asked and 2 * unpaired[over] > len(distinct):
        return None
    columns = [
        name
        for name in sum_over
        if sheet.header(name) == sheet.header(over)
        or len(set(zip(sheet.labels(name).codes, upper, strict=True))) == 2
    ]
    return Triangles(int(width), over, upper, tuple(columns))


def merged(
    sheet: Sheet, rows: pd.DataFrame, group: np.ndarray, over: str
) -> tuple[Sheet, pd.DataFrame]:
    """A row for each pair of triangles of one `group`. A triangle alone gives an unknown count."""
    rows = rows.assign(stratum=group, row=np.arange(len(rows)))
    cell = ["stratum", *RANGES, "by_cohort"]
    # Born in a year and seen in it, children have only a lower triangle.
    whole = rows[(rows["age"] == 0) & ~rows["upper"] & (rows["birth_year"] == rows["year"])]
    if over == "age" and len(whole):
        nothing = dict.fromkeys(["diagnoses", "population", "printed"], 0)
        rows = pd.concat(
            [rows, whole.assign(upper=True, at_least=np.nan, at_most=np.nan, **nothing)],
            ignore_index=True,
        )
    halves = rows["upper"].to_numpy()
    pairs = add_up(rows, cell, "diagnoses", halves, hide_below=sheet.options.hide_below)
    pairs = pairs.sort_values("row")
    account.note(f"The rows are Lexis triangles, and were added up into {_SHAPES[over]}.")
    if alone := 2 * len(pairs) - len(rows):
        account.note(f"Without the other half, so unknown: {count_text(alone, 0, 'triangle')}.")
    first = np.isin(np.arange(len(sheet)), pairs["row"])
    return sheet.keep(first), pairs.drop(columns=["stratum", "row"]).reset_index(drop=True)
