"""Which rows below the header hold data, and which hold units, remarks or footnotes."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ttepe.messages import InputError
from ttepe.tables.grid import Grid
from ttepe.tables.values.labels import MISSING, SUPPRESSED, is_total, key, tidy
from ttepe.tables.values.units import TIME_WORD, multiple, names_a_rate

_VALUE = re.compile(
    r"[-+<>=\u2264$ ]*[.,]?\d[\d\s.,:/'+%eTZ-]*"
    r"|\d+\W?[A-Za-z]{3,9}\W?\d+|[A-Z][a-z]{2,8} \d\d?,? \d{4}"
)
_REMARK = re.compile(r"#|//|[*\u2020\u2021\u00a9]|(source|note|footnote)s?\b", re.I)
_UNIT = rf"\(?(in )?{TIME_WORD}\)?"
_LAST_ROWS = 100


def with_data_rows(grid: Grid) -> tuple[Grid, NDArray[np.bool_], list[int]]:
    """The grid with its units and footnotes, its rows of data, and the numbers of its remarks."""
    grid = _with_units(grid)
    keep, remarks = _data_rows(grid)
    grid, keep = _without_noted_totals(grid, keep)
    if uneven := grid.overlong and grid.overlong.intersection(grid.cells.index[keep]):
        raise InputError(
            f"{grid.source}, row {min(uneven)} does not have as many cells as the header. Put "
            "quotation marks round any cell that holds the separator, or give --separator."
        )
    return replace(grid, footnotes=_footnotes(grid, remarks) if remarks else ()), keep, remarks


def _without_noted_totals(grid: Grid, keep: NDArray[np.bool_]) -> tuple[Grid, NDArray[np.bool_]]:
    """CDC WONDER writes Total in a column of notes, and leaves what it sums over blank."""
    totals = np.zeros_like(keep)
    for header in (header for header in grid.headers if key(header) == "notes"):
        words = grid.cells[header].astype("str").str.strip().str.lower()
        totals |= keep & (words == "total").to_numpy(dtype=bool, na_value=False)
    if not totals.any():
        return grid, keep
    note = f"{grid.source}: left out the rows that its notes call Total."
    return replace(grid, notes=(*grid.notes, note)), keep & ~totals


def _is_blank(column: pd.Series) -> NDArray[np.bool_]:
    if column.dtype == object or isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype("str")
    if pd.api.types.is_string_dtype(column):
        texts = pa.array(column)
        blank = pc.or_(pc.utf8_is_space(texts), pc.is_in(texts, pa.array(["", "\x1a"])))
        return blank.fill_null(True).to_numpy(zero_copy_only=False)
    return column.isna().to_numpy()


def _data_rows(grid: Grid) -> tuple[NDArray[np.bool_], list[int]]:
    """Which rows hold data, and the numbers of those that are remarks or repeat the header."""
    cells = grid.cells
    filled = np.zeros(len(cells), dtype=np.int16)
    for name in cells:
        filled += ~_is_blank(cells[name])
    keep = filled > 0
    if grid.form not in ("text", "workbook") or not keep.any():
        return keep, []

    numeric = _numeric(_rows(cells, np.flatnonzero(keep)[:30]))
    first = cells[grid.headers[0]]
    first = pa.array(first.astype("str") if first.dtype == "object" else first)
    is_heading = pc.match_substring_regex(first, "^(#|Source|Note)")
    is_heading = pc.or_(is_heading, pc.equal(first, grid.headers[0]))
    marked = is_heading.fill_null(False).to_numpy(zero_copy_only=False)
    suspect = keep & ((filled == 1) | marked)
    suspect[np.flatnonzero(keep)[-_LAST_ROWS:]] = True
    positions = np.flatnonzero(suspect)[::-1]

    remarks, at_end, header = [], True, grid.headers
    for position, values in zip(positions, _rows(cells, positions), strict=True):
        if not (at_end or marked[position] or filled[position] == 1):
            continue
        row = _row(values)
        repeats = sum(a == b for a, b in zip(row, header, strict=True)) > len(header) / 2
        if (repeats and not _is_value(row[0])) or _is_remark(row, numeric, at_end):
            keep[position] = False
            remarks.append(int(cells.index[position]))
        else:
            at_end = at_end and is_total(next(filter(None, row)))
    return keep, remarks[::-1]


def _footnotes(grid: Grid, remarks: Sequence[int]) -> tuple[str, ...]:
    """The text of the rows of remarks. A separator may have cut one into several cells."""
    rows = grid.cells.loc[list(remarks[-_LAST_ROWS:])].to_numpy(dtype=object)
    texts = ((grid.separator or " ").join(filter(None, _row(row))) for row in rows)
    header = (grid.separator or " ").join(grid.cells.columns)
    return tuple(text for text in texts if text != header)


def _with_units(grid: Grid) -> Grid:
    """Move a row of units from below the header into it, as in 'population (thousands)'."""
    cells = grid.cells
    if grid.form not in ("text", "workbook") or len(cells) < 2:
        return grid
    row = _row(_rows(cells, np.arange(1))[0])
    if any(_is_value(cell) and cell != "-" for cell in row) or is_total(row[0]):
        return grid
    below = _rows(cells, np.arange(1, min(50, len(cells))))
    units = [cell * is_numeric for cell, is_numeric in zip(row, _numeric(below), strict=True)]
    # A word that stands alone in the first column is a heading, unless it is a unit.
    alone = sum(map(bool, row)) == 1 and bool(row[0]) and not re.fullmatch(_UNIT, row[0].casefold())
    if sum(map(bool, units)) < 1 + alone:
        return grid
    if any(re.search(r"\d", u) and not names_a_rate(u) and multiple(u) == 1 for u in units):
        return grid
    names = [
        f"{name} ({unit.strip('()[]')})" if unit.strip("-") else name
        for name, unit in zip(cells, units, strict=True)
    ]
    note = f"{grid.source}: row {cells.index[0]} was taken as the units of the columns."
    return replace(grid, cells=cells.iloc[1:].set_axis(names, axis=1), notes=(*grid.notes, note))


def _rows(cells: pd.DataFrame, positions: np.ndarray) -> list[tuple[object, ...]]:
    columns = (column.array.take(positions).to_numpy(object) for _, column in cells.items())
    return list(zip(*columns, strict=True))


def _numeric(sample: list[tuple[object, ...]]) -> list[bool]:
    """The columns that hold mostly numbers or dates."""
    columns = map(_row, zip(*sample, strict=True))
    return [0 < 2 * sum(map(_is_value, column)) >= sum(map(bool, column)) for column in columns]


def _row(values: Sequence[object]) -> list[str]:
    return [tidy(value) for value in values]


def _is_value(text: str) -> bool:
    lower = text.casefold()
    return bool(
        text and (_VALUE.fullmatch(text) or lower in MISSING or SUPPRESSED.fullmatch(lower))
    )


def _is_remark(row: list[str], numeric: list[bool], at_end: bool) -> bool:
    """In doubt a row is data: a remark then stops the reading, where lost data would not."""
    words = [cell for cell in row if cell]
    if not words:
        return True
    if len(words) == 1:
        rule = not any(map(str.isalnum, words[0]))
        return len(row) > 1 and (rule or not _is_value(words[0]))
    figures = [cell for cell, is_numeric in zip(row, numeric, strict=True) if is_numeric and cell]
    values = sum(map(_is_value, figures))
    if re.match(r"(source|note|footnote)s? ?:", words[0], re.I):
        return True
    if values > 1 or 2 * values >= max(sum(numeric), 1) or is_total(words[0]):
        return False
    prose = values < len(figures)
    if _REMARK.match(words[0]):
        return at_end or prose
    return at_end and prose and (" " in words[0] or words[0].endswith(":") or len(words) < len(row))
