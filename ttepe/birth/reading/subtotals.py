"""Bands that overlap narrower rows: subtotals to leave out, or a mistake to refuse.

Only the places of the rows decide, and whether they have a figure; never the figure itself.
"""

import numpy as np
import pandas as pd

from ttepe.birth.reading.ranges import closed_at, describe, is_band, last_ages, single_cells
from ttepe.messages import InputError
from ttepe.tables import account, limits
from ttepe.tables.hiding import count_text
from ttepe.tables.sheet import Mask, Sheet, cell_codes


def disjoint(sheet: Sheet, rows: pd.DataFrame, group: np.ndarray, written: Mask) -> Mask:
    """The rows to keep, so that no two of one `group` share a single-year cell.

    A band is a subtotal if narrower rows fill it, in its own year and as far as the table's
    years go. If they fill only a part, or have no figure `written`, the band is kept instead.
    `rows` has ranges. Its column `row`, or else its index, gives positions in the sheet.
    """
    keep = np.ones(len(rows), dtype=bool)
    if not is_band(rows).any():
        return keep
    row_of, number_of, year_of = _cells(rows, group)
    size = np.bincount(row_of, minlength=len(rows))
    is_open = np.isinf(rows["age_to"].to_numpy())
    rank = (2 * size + is_open)[row_of]
    owner = np.full(number_of.max() + 1, -1)
    displaced = 0
    for level in np.unique(rank):  # From the narrowest rows to the widest
        position, cell, year = (own[rank == level] for own in (row_of, number_of, year_of))
        taken = owner[cell] >= 0
        pairs = np.column_stack([position, owner[cell]])[taken]
        (band, inner), shared = (x.T for x in np.unique(pairs, axis=0, return_counts=True))
        years = year_of[(owner >= 0)[number_of] & ~is_open[row_of]]
        unfilled = (
            ~taken & (year >= years.min(initial=limits.YEAR)) & (year <= years.max(initial=0))
        )
        overlaps, has_figures, has_gap = np.zeros((3, len(rows)), dtype=bool)
        overlaps[band] = True
        has_figures[band[written[inner]]] = True
        has_gap[position[unfilled]] = True
        spare = overlaps & (~written | (has_figures & ~has_gap))
        # A narrower row that reaches out of the band, as 0-5 does from 5-10, fits neither way.
        filled = np.bincount(position[taken], minlength=len(rows)) == size
        astride = (shared < size[inner]) & ~(spare & filled)[band]
        _refuse_overlap(sheet, rows, band[astride], inner[astride])
        losers = np.unique(inner[~spare[band]])
        displaced += int(written[losers].sum())
        keep[losers] = False
        keep &= ~spare
        position, cell = position[keep[position]], cell[keep[position]]
        owner[cell] = position
        again = owner[cell] != position
        _refuse_overlap(sheet, rows, owner[cell][again], position[again])
    noun = "cell" if sheet.is_wide else "row"
    if repeated := int((~keep).sum()) - displaced:
        account.note(
            f"Left out {count_text(repeated, 0, noun)} of {sheet.source} as subtotals, or as "
            "blanks within a band."
        )
    if displaced:
        account.note(
            f"Left out {count_text(displaced, 0, noun)} of {sheet.source} that give only a part "
            "of a wider band, and kept the band."
        )
    return keep


def _cells(rows: pd.DataFrame, group: np.ndarray) -> tuple[np.ndarray, ...]:
    """The row, number and year of each single-year cell. Open bands end with the oldest row."""
    closed = closed_at(rows, int(last_ages(rows).max()))
    most = (closed["age_to"] - closed["age"] + 1) * np.minimum(
        closed["birth_year_to"] - closed["birth_year"] + 1, closed["year_to"] - closed["year"] + 1
    )
    if most.sum() > 2 * limits.CELLS:
        raise InputError(
            f"The bands cover more than the limit of {limits.CELLS:,} single-year cells. Take "
            "some strata at a time with --where."
        )
    row, born, age = single_cells(closed).to_numpy().T
    return row, cell_codes({"born": born, "age": age, "group": group[row]}), born + age


def _refuse_overlap(
    sheet: Sheet, rows: pd.DataFrame, later: np.ndarray, earlier: np.ndarray
) -> None:
    if not len(later):
        return
    one, other = (rows.iloc[int(np.asarray(at)[0])] for at in (later, earlier))
    own_row, other_row = (int(row.get("row", row.name)) for row in (one, other))
    sheet.refuse(
        np.arange(len(sheet)) == own_row,
        f"{describe(one)} overlaps {describe(other)} of {sheet.place(other_row)}. A band "
        "includes its last year, so 0-4 is followed by 5-9; correct the bands, or leave one out "
        f"with {sheet.wanted.flag}where",
    )
