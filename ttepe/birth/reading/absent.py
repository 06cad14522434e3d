"""Rows that a table leaves out because they have no cases or few, and populations that it lacks."""

import numpy as np
import pandas as pd

from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.birth.reading.places import axes_in, check_cells
from ttepe.birth.reading.plausibility import EMPTY_YEAR
from ttepe.birth.reading.ranges import RANGES, tight, whole
from ttepe.messages import InputError, ask, listing
from ttepe.tables import account
from ttepe.tables.bounds.rounding import HIGHEST_ZEROED, ZEROED_CELLS
from ttepe.tables.hiding import count_text
from ttepe.tables.sheet import Sheet, cell_codes
from ttepe.tables.values.bands import step_of


def with_absent(
    sheet: Sheet, rows: pd.DataFrame, group: np.ndarray, options: DiagnosesOptions
) -> pd.DataFrame:
    """The rows, and one for each absent cell with the bounds of `--absent`.

    Without that option, the user is asked if the absent cells seem to be those of small counts.
    `group` numbers the rows' groups. A new row has the `row` of another in its group.
    """
    if options.absent == "unknown":
        return rows
    marked = np.maximum(rows["at_least"], rows["at_most"] > 0)  # <5 is no printed zero.
    counts = np.fmax(rows["diagnoses"].to_numpy(), marked.to_numpy())
    unprinted = _unprinted(counts)
    if not (options.absent or (unprinted and _skips_years(rows, group))):
        return rows
    present = rows.assign(group=group, count=counts)
    absent = _absent_cells(sheet, present, options.observed)
    if not options.absent:
        if unprinted and absent is not None:
            _ask(sheet, present, absent, *unprinted)
        return rows
    if absent is None:
        raise InputError(
            f"--absent: the bands of {sheet.source} differ from row to row, so it is not clear "
            "which are absent. Add those rows, with their counts as 0 or as 1-4."
        )
    low, high = options.absent
    meaning = f"{low} to {high}" if high > low else f"{low}"
    account.note(f"Added {count_text(len(absent), 0, 'absent row')}, with a count of {meaning}.")
    empty = absent["year"][~_among(absent, present, "year")]
    if len(empty):
        account.warn(
            "absent_rows",
            f"--absent filled years in which {sheet.source}, or a group in it, has no row at all: "
            f"{listing(np.unique(empty).astype(int), 6)}. If they were not observed, the trend is "
            "biased; leave them out with --where or --observed.",
        )
    absent = absent.drop(columns="group").assign(at_least=float(low), at_most=float(high))
    return pd.concat([rows, absent], ignore_index=True)


def _among(cells: pd.DataFrame, rows: pd.DataFrame, *axes: str) -> np.ndarray:
    """The cells whose group has one of the rows at the same place on these axes."""
    own, others = (pd.MultiIndex.from_frame(frame[["group", *axes]]) for frame in (cells, rows))
    return own.isin(others)


def _unprinted(counts: np.ndarray) -> tuple[int, int] | None:
    """The small counts that a table never prints, if there are any."""
    low, smallest = int((counts == 0).any()), counts[counts > 0].min(initial=np.inf)
    fits = low + low < smallest <= HIGHEST_ZEROED and not (counts % 1 > 0).any()
    is_rounded = fits and low and not (counts % smallest > 0).any()
    return (low, int(smallest) - 1) if fits and not is_rounded else None


def _skips_years(rows: pd.DataFrame, group: np.ndarray) -> bool:
    """Whether some age of a group lacks one of the table's years between two that it has."""
    year = np.unique(rows["year"].to_numpy(), return_inverse=True)[1]
    series = cell_codes({"group": group, "age": rows["age"], "to": rows["age_to"]})
    order = np.lexsort([year, series])
    return bool(((np.diff(series[order]) == 0) & (np.diff(year[order]) > 1)).any())


def _ask(sheet: Sheet, rows: pd.DataFrame, absent: pd.DataFrame, low: int, high: int) -> None:
    """The sign is that cells are absent in years that the table has, at ages with few cases."""
    least = rows[rows["count"].between(1, 2 * high + 2)]
    telling = int((_among(absent, least, "age") & _among(absent, rows, "year")).sum())
    # Where counts were cut off, many lie just above the cut. Gaps at random leave a thin tail.
    telling = min(telling, int(rows["count"].between(1, 1.25 * high + 2).sum()))
    lacks = f"no count from {low} to {high}" if high else "no zero"
    problem = (
        f"{sheet.source} has {lacks}, and lacks a row for {len(absent):,} of its "
        f"{len(absent) + len(rows):,} cells. If such counts were left out, the trend is biased."
    )
    choices = {
        f"--absent {low}-{high}": "those rows were left out for their counts",
        "--absent unknown": "they were not observed",
    }
    if telling >= ZEROED_CELLS:
        raise ask(problem, choices)
    if telling and not sheet.options.hide_below:
        account.warn("absent_rows", f"{problem} Settle it with {' or '.join(choices)}.")


def _absent_cells(
    sheet: Sheet, rows: pd.DataFrame, observed: tuple[int, int] | None
) -> pd.DataFrame | None:
    """The ranges and group of each cell without a row, or None if the rows lie on no one grid."""
    by_cohort = bool(rows["by_cohort"].all())
    time, other = ("birth_year", "year") if by_cohort else ("year", "birth_year")
    axes = [_bands(rows, name, observed if name == "year" else None) for name in (time, "age")]
    if axes[0] is None or axes[1] is None:
        return None
    groups = rows.drop_duplicates("group")[["group", "stratum", "row"]]
    check_cells(len(groups), len(axes[0]), len(axes[1]))
    grid = axes[0].merge(axes[1], how="cross")
    grid = pd.DataFrame(whole(tight(grid.reindex(columns=RANGES)))).merge(groups, how="cross")
    grid = grid[~_among(grid, rows, time, "age")]
    first, last = (by_cohort and observed) or (rows[other].min(), rows[f"{other}_to"].max())
    # The corners of a table by year may be cohorts that it does not cover, or just have no cases.
    mean = rows.groupby("age")["count"].sum() / len(axes[0]) / len(groups)
    for corner in (grid[other] < first, grid[f"{other}_to"] > last):
        if by_cohort or grid["age"][corner].map(mean).sum() >= EMPTY_YEAR * len(groups):
            grid = grid[~corner[grid.index]]
    for condition, values in sheet.options.where.items():  # What it left out is not absent.
        for axis in axes_in(sheet, condition):
            has_gaps = condition.endswith("!") or len(values) > 1
            within = grid[axis].between(rows[axis].min(), rows[axis].max())
            grid = grid[grid[axis].isin(rows[axis]) if has_gaps else within]
    return grid.assign(by_cohort=by_cohort, upper=False)


def _bands(rows: pd.DataFrame, name: str, span: tuple[int, int] | None) -> pd.DataFrame | None:
    """The bands of one axis, or None if they overlap. Between single years, none is skipped."""
    bands = np.unique(rows[[name, f"{name}_to"]].to_numpy(float), axis=0)
    if (bands[1:, 0] <= bands[:-1, 1]).any():
        return None
    if (bands[:, 0] == bands[:, 1]).all() and step_of(bands[:, 0]) == 1:
        first, last = span or bands[[0, -1], 0]
        bands = np.repeat(np.arange(first, last + 1.0), 2).reshape(-1, 2)
    return pd.DataFrame(bands, columns=[name, f"{name}_to"])


def interpolated(rows: pd.DataFrame, group: np.ndarray, lacking: np.ndarray) -> pd.DataFrame:
    """The rows with a population for those `lacking` one, from the nearest years of the same ages.

    A single age that has none in any year takes it from the same cohort's other ages.
    """
    people = rows["population"].to_numpy(float, copy=True)
    if not (lacking & np.isnan(people)).any():
        return rows
    year = (rows["year"] + rows["year_to"]).to_numpy(float)
    width = (rows["age_to"] - rows["age"]).to_numpy()
    for along in ("age", "birth_year", "year"):
        series = cell_codes({"group": group, "width": width, "along": rows[along]})
        position = rows["age"].to_numpy() if along == "year" else year
        is_known = ~np.isnan(people)
        for one in np.unique(series[lacking & ~is_known]):
            known = np.flatnonzero((series == one) & is_known)
            known, wanted = (
                known[np.argsort(position[known])],
                (series == one) & ~is_known & lacking,
            )
            if len(known):
                people[wanted] = np.interp(position[wanted], position[known], people[known])
    account.note("Cells without a population were given that of the nearest years or ages.")
    return rows.assign(population=people)
