"""The rows of a table without its totals, repeats and subtotals, and its groups added up."""

import numpy as np
import pandas as pd

from ttepe.birth.reading.figures import Figures
from ttepe.birth.reading.hiding import hidden
from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.birth.reading.person_years import dated_caseloads
from ttepe.birth.reading.places import check_rows
from ttepe.birth.reading.ranges import RANGES, is_band
from ttepe.birth.reading.subtotals import disjoint
from ttepe.birth.reading.table import CELL
from ttepe.messages import InputError, ask, listing
from ttepe.tables import account
from ttepe.tables.disclosure import has_marker
from ttepe.tables.sheet import Mask, Sheet, cell_codes
from ttepe.tables.totals.by_figures import without_totals
from ttepe.tables.totals.repeats import refuse_repeats, without_empty_parts
from ttepe.tables.totals.sums import add_up, have_one_population

_PLACE = ["stratum", *RANGES, "by_cohort"]


def keep_rows(
    sheet: Sheet, rows: pd.DataFrame, mask: Mask | pd.Series, why: str | None = None
) -> tuple[Sheet, pd.DataFrame]:
    if mask.all():
        return sheet, rows
    sheet, rows = sheet.keep(mask, why), rows[np.asarray(mask)].reset_index(drop=True)
    if not len(sheet):
        raise InputError(f"{sheet.source} has no counts.")
    return sheet, rows


def groups_of(sheet: Sheet, options: DiagnosesOptions) -> np.ndarray:
    """A number for each combination of the columns of `--by` and `--sum-over`."""
    return sheet.groups([*options.by, *options.sum_over])


def distinct_rows(
    sheet: Sheet,
    rows: pd.DataFrame,
    options: DiagnosesOptions,
    figures: Figures,
    base: float | None,
    caseloads: bool,
) -> tuple[Sheet, pd.DataFrame]:
    """The rows without the totals of their groups. None may repeat another's cell."""
    named = [*options.by, *options.sum_over]
    place = [*RANGES, "upper"]
    if named:
        sheet.strata(options.by)  # Blanks and too many strata are refused before the work below.
        counted = (
            rows.assign(diagnoses=rows["diagnoses"] * rows["population"] / base) if base else rows
        )
        shown = hidden(counted, groups_of(sheet, options), caseloads, options.hide_below)
        counts = None if figures.people == "limits" else shown["diagnoses"].to_numpy()
        people = shown["population"].to_numpy()
        sheet, keep = without_totals(sheet, named, rows[place], counts, people)
        rows = rows[keep].reset_index(drop=True)
    keys = {name: rows[name] for name in place} | {"group": groups_of(sheet, options)}
    cell = cell_codes(keys)
    if cell.max() + 1 < len(rows):
        keep = without_empty_parts(sheet, cell, _is_written(sheet, rows, figures.role))
        if keep.all():
            refuse_repeats(sheet, keys)
        sheet, rows = keep_rows(sheet, rows, keep, "without a count, which another row holds")
    return sheet, rows


def _is_written(sheet: Sheet, rows: pd.DataFrame, role: str) -> Mask:
    """The rows that have a count, or a marker in its place."""
    written = np.fmin(rows["diagnoses"], rows["at_least"]).notna().to_numpy(copy=True)
    if not written.all():
        written[~written] = has_marker(sheet.keep(~written), role)
    return written


def without_subtotals(
    sheet: Sheet,
    rows: pd.DataFrame,
    role: str,
    options: DiagnosesOptions,
    caseloads: bool,
    unit: str | None,
) -> tuple[Sheet, pd.DataFrame]:
    """Rows that do not overlap, each with its `stratum` and its `row` in the sheet."""
    check_rows(sheet, len(sheet.strata(options.by).categories), rows)
    # Caseloads by ages 0-4, 0-9 and 0-14 hold one another, and none is a subtotal.
    nested = caseloads and rows["by_cohort"].all() and rows["age"].nunique() == 1
    if nested:
        rows = dated_caseloads(sheet, rows, unit)
    if is_band(rows).any():
        keep = disjoint(sheet, rows, groups_of(sheet, options), _is_written(sheet, rows, role))
        sheet, rows = keep_rows(sheet, rows, keep)
        is_open = np.isinf(rows["age_to"])
        if not is_band(rows)[~is_open].any() and not is_open.all():
            why = "for an open age band above the single ages, which --oldest-age would close"
            sheet, rows = keep_rows(sheet, rows, ~is_open, why)
        if caseloads:
            rows = dated_caseloads(sheet, rows, unit)
    return sheet, rows.assign(stratum=sheet.strata(options.by), row=rows.index)


def summed(
    sheet: Sheet, rows: pd.DataFrame, shares: pd.DataFrame | None, options: DiagnosesOptions
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    group = sheet.groups(options.sum_over)[rows["row"]]
    if options.denominator == "auto" and have_one_population(
        rows["population"].to_numpy(), cell_codes(rows[_PLACE])
    ):
        raise ask(
            f"Every group of {listing(options.sum_over)} has the same population.",
            {
                "--denominator shared": "they are the same people",
                "--denominator own": "add up their populations",
            },
        )
    shared = options.denominator == "shared"
    account.note(
        f"Added up the counts{'' if shared else ' and populations'} over "
        f"{listing(options.sum_over)}. A sum is unknown if one of its parts is unknown or absent."
    )
    sums = add_up(rows, _PLACE, "diagnoses", group, shared, options.hide_below)
    strata, everything = cell_codes(sums[["stratum"]]), np.ones(len(sums), dtype=bool)
    with account.opened():  # Subtotals among the sums are refused, and not noted as left out.
        overlap = not disjoint(sheet, sums, strata, everything).all()
    if overlap:
        raise InputError(
            f"{sheet.source}: the groups of --sum-over {listing(options.sum_over)} have different "
            "bands, so they cannot be added up. Keep them apart with --by."
        )
    if shares is not None:
        cells = shares.groupby(CELL, observed=True)["population"]
        shares = (cells.first() if shared else cells.sum()).reset_index()
    return sums, shares
