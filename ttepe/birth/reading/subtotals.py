"""Bands that overlap narrower rows: subtotals to leave out, or a mistake to refuse.

Only the places of the rows decide, and whether they have a figure; never the figure itself.
"""

import numpy as np
import pandas as pd

from ttepe.birth.reading.ranges import closed_at, describe, is_band, last_ages, single_cells
from ttepe.messages import InputError
from ttepe.tables import groups, limits
from ttepe.tables.hiding import count_text
from ttepe.tables.sheet import Mask, Sheet


def disjoint(sheet: Sheet, rows: pd.DataFrame, group: np.ndarray, written: Mask) -> Mask:
    """The rows to keep, so that no two of one `group` share a single-year cell.

    A band is a subtotal if narrower rows fill it, in its own year and as far as the table's
    years go. If they fill only a part, or have no figure `written`, the band is kept instead.
    `rows` has ranges and `row`, its position in the sheet.
    """
    keep = np.ones(len(rows), dtype=bool)
    if not is_band(rows).any():
        return keep
    cells = _cells(rows, group)
    size = np.bincount(cells["position"], minlength=len(rows))
    is_open = np.isinf(rows["age_to"].to_numpy())
    rank = 2 * size + is_open
    owner = np.full(cells["cell"].max() + 1, -1)
    displaced = 0
    for _, level in cells.groupby(rank[cells["position"]]):
        position, cell, year = (level[name].to_numpy() for name in ("position", "cell", "year"))
        inner = owner[cell]
        taken = inner >= 0
        pairs = pd.DataFrame({"band": position, "inner": inner})[taken].value_counts().reset_index()
        years = cells["year"][(owner >= 0)[cells["cell"]] & ~is_open[cells["position"]]]
        unfilled = ~taken & (year >= years.min()) & (year <= years.max())
        overlaps, has_figures, has_gap = np.zeros((3, len(rows)), dtype=bool)
        overlaps[pairs["band"]] = True
        has_figures[pairs["band"][written[pairs["inner"]]]] = True
        has_gap[position[unfilled]] = True
        spare = overlaps & (~written | (has_figures & ~has_gap))
        # A narrower row that reaches out of the band, as 0-5 does from 5-10, fits neither way.
        filled = np.bincount(position[taken], minlength=len(rows)) == size
        astride = pairs[(pairs["count"] < size[pairs["inner"]]) & ~(spare & filled)[pairs["band"]]]
        _refuse_overlap(sheet, rows, astride["band"], astride["inner"])
        losers = pairs["inner"][~spare[pairs["band"]]].unique()
        displaced += int(written[losers].sum())
        keep[losers] = False
        keep &= ~spare
        position, cell = position[keep[position]], cell[keep[position]]
        owner[cell] = position
        again = owner[cell] != position
        _refuse_overlap(sheet, rows, owner[cell][again], position[again])
    noun = "cell" if sheet.is_wide else "row"
    if repeated := int((~keep).sum()) - displaced:
        sheet.note(
            f"Left out {count_text(repeated, 0, noun)} of {sheet.source} as subtotals, or as "
            "blanks within a band."
        )
    if displaced:
        sheet.note(
            f"Left out {count_text(displaced, 0, noun)} of {sheet.source} that give only a part "
            "of a wider band, and kept the band."
        )
    return keep


def _cells(rows: pd.DataFrame, group: np.ndarray) -> pd.DataFrame:
    """The single-year cells of all rows, numbered. Open bands end with the oldest other row."""
    closed = closed_at(rows, int(last_ages(rows).max()))
    most = (closed["age_to"] - closed["age"] + 1) * np.minimum(
        closed["birth_year_to"] - closed["birth_year"] + 1, closed["year_to"] - closed["year"] + 1
    )
    if most.sum() > 2 * limits.CELLS:
        raise InputError(
            f"The bands cover more than the limit of {limits.CELLS:,} single-year cells. Take "
            "some strata at a time with --where."
        )
    cells = single_cells(closed)
    keys = cells[["birth_year", "age"]].assign(group=group[cells["position"]])
    return cells.assign(cell=groups.cell_codes(keys), year=cells["birth_year"] + cells["age"])


def _refuse_overlap(
    sheet: Sheet, rows: pd.DataFrame, later: np.ndarray, earlier: np.ndarray
) -> None:
    if not len(later):
        return
    one, other = (rows.iloc[int(np.asarray(at)[0])] for at in (later, earlier))
    sheet.refuse(
        np.arange(len(sheet)) == one["row"],
        f"{describe(one)} overlaps {describe(other)} of {sheet.place(int(other['row']))}. A band "
        "includes its last year, so 0-4 is followed by 5-9; correct the bands, or leave one out "
        f"with {sheet.wanted.flag}where",
    )
