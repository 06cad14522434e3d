"""From the rows of a table of counts to cells that neither repeat nor overlap."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ttepe.birth.reading import plausibility
from ttepe.birth.reading.hiding import hidden
from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.birth.reading.person_years import dated_caseloads, in_person_years, stated_unit
from ttepe.birth.reading.places import (
    WIDTH_OPTIONS,
    check_rows,
    places,
    require_axes,
    selected,
    without_axes,
    without_axis_totals,
)
from ttepe.birth.reading.population import with_population
from ttepe.birth.reading.ranges import AXES, RANGES, is_band
from ttepe.birth.reading.shape import shape_problem
from ttepe.birth.reading.subtotals import disjoint
from ttepe.birth.reading.table import CELL, Diagnoses
from ttepe.birth.reading.triangles import Triangles, find_triangles, merged
from ttepe.messages import InputError, listing
from ttepe.tables import account
from ttepe.tables.disclosure import has_marker
from ttepe.tables.layout.margins import has_unknown_age, without_margins
from ttepe.tables.reading import Source
from ttepe.tables.sheet import Mask, Sheet, cell_codes
from ttepe.tables.totals.by_figures import without_totals
from ttepe.tables.totals.repeats import refuse_repeats
from ttepe.tables.totals.sums import add_up, have_one_population
from ttepe.tables.typed import percentages
from ttepe.tables.typed.bands import Width
from ttepe.tables.typed.cells import read_numbers
from ttepe.tables.typed.figures import rate_base, read_figures
from ttepe.tables.typed.kind import kind_of_counts
from ttepe.tables.typed.markers import marker_bounds

_PLACE = ["stratum", *RANGES, "by_cohort"]


def from_table(
    sheet: Sheet, people: Source | None, options: DiagnosesOptions
) -> tuple[Sheet, Diagnoses]:
    """The rows in use, and their cells as published: nothing is hidden or turned into bounds yet.

    The cells also have `row`, a position in the sheet, and `parts` and `zeros`, the numbers of
    published counts and of zeros that were added up into each.
    """
    require_axes(sheet)
    effective = people is None and not sheet.has("population")
    role = _role(sheet, options, effective)
    sheet = _with_data(sheet, role, options, people is None)
    sheet, triangles = find_triangles(sheet, options.sum_over)
    if triangles:
        options = options.but(sum_over=[n for n in options.sum_over if n not in triangles.columns])
    sheet = without_axes(sheet, options.sum_over)
    kind = kind_of_counts(sheet, role, options.counts, effective)
    caseloads = kind == "cumulative"
    sheet, rows = _placed(sheet, options, triangles, caseloads)

    if effective:
        figures, base = _percentages(sheet, rows, role, options), None
    else:
        base = rate_base(sheet, role, options.rate_per)
        figures = _read_counts(sheet, role, options, base is not None)
        own = read_figures(sheet, "population", markers=True) if people is None else np.nan
        figures["population"] = own
    tally = {"parts": 1, "zeros": (figures["diagnoses"] == 0).astype(int)}
    rows = pd.concat([rows, pd.DataFrame(figures | tally)], axis=1)
    unborn = rows["age_to"].to_numpy() < 0
    sheet.refuse(
        unborn & (figures["diagnoses"] > 0), "the year is before the birth year. Correct it"
    )
    sheet, rows = _keep(sheet, rows, ~unborn, "for years before birth")
    sheet, rows = _distinct(sheet, rows, options, base is None and not effective, caseloads)
    if triangles:
        if effective or (base and people is not None):
            raise InputError(f"{sheet.source} has rates in Lexis triangles. Give their counts.")
        rows, base = _as_counts(sheet, rows.assign(row=rows.index), base), None
        sheet, rows = merged(sheet, rows, _groups(sheet, options), triangles.over)

    # For caseloads, what the population is also says when they were counted.
    unit: str | None = None if options.population_unit == "auto" else options.population_unit
    if caseloads and people is None and is_band(rows).any():
        option = "people" if effective else options.population_unit
        unit = stated_unit(sheet, rows, rows["population"].to_numpy(), option)
    sheet, rows = _without_subtotals(sheet, rows, role, options, caseloads, unit)
    shares = None
    if people is not None:
        rows, shares = with_population(people, sheet, rows, options)
    elif not (caseloads or effective or triangles):
        stated = rows["population"].to_numpy()
        rows["population"] = in_person_years(sheet, rows, stated, options.population_unit)
    rows = _as_counts(sheet, rows, base)
    plausibility.check_population(sheet, rows)
    if options.sum_over:
        rows, shares = _summed(sheet, rows, shares, options)
    if shares is not None:
        shares = shares.astype({"stratum": "str"}).sort_values(CELL, ignore_index=True)
    return sheet, Diagnoses(rows, kind, populations=shares, effective=effective)


def _role(sheet: Sheet, options: DiagnosesOptions, no_population: bool) -> str:
    """The role of the column to read: counts, unless there are only rates or they were chosen."""
    sheet.require("diagnoses", "rate")
    chose_rate = "diagnoses" not in options.column and (
        options.rate_per or "rate" in options.column
    )
    # Without populations, a count is of no use, but a percentage with its limits is.
    chose_rate = chose_rate or (no_population and percentages.has_limits(sheet, "rate"))
    is_rate = sheet.has("rate") and (chose_rate or not sheet.has("diagnoses"))
    sheet.require(role := "rate" if is_rate else "diagnoses")
    return role


def _keep(
    sheet: Sheet, rows: pd.DataFrame, mask: Mask | pd.Series, why: str | None = None
) -> tuple[Sheet, pd.DataFrame]:
    if mask.all():
        return sheet, rows
    sheet, rows = sheet.keep(mask, why), rows[np.asarray(mask)].reset_index(drop=True)
    if not len(sheet):
        raise InputError(f"{sheet.source} has no counts.")
    return sheet, rows


def _with_data(sheet: Sheet, role: str, options: DiagnosesOptions, own_population: bool) -> Sheet:
    """The sheet without totals, empty cells of a wide table, and cases of unknown age."""
    named = [*options.by, *options.sum_over]
    sheet = without_margins(without_axis_totals(sheet), (), named)
    if sheet.is_wide:
        sheet = sheet.keep(sheet.labels(role) != "", "with nothing written, as not observed")
    # A total marked in another column has blank ages or years, or shares its cell.
    blank = np.sum([sheet.labels(name) != "" for name in AXES if sheet.has(name)], axis=0) < 2
    if blank.any():
        sheet = sheet.keep(~(blank & sheet.totals([*named, *sheet.others()])), "of totals")
    unknown = has_unknown_age(sheet)
    if unknown.any() and own_population and sheet.has("population"):
        # Agencies give no population for an unknown age, so a row that has one is a slip.
        unknown &= ~sheet.test("population", re.compile("[1-9]").search)
    if unknown.any() and (unknown & ~sheet.test(role, lambda text: text in ("", "0"))).any():
        account.warn(
            "unknown_ages",
            f"The cases of unknown age in {sheet.source} were left out. If their share has changed "
            "over the years, the trend is biased.",
        )
    sheet = sheet.keep(~unknown, "of unknown age")
    if not len(sheet):
        raise InputError(f"{sheet.source} has no counts.")
    return sheet


def _placed(
    sheet: Sheet, options: DiagnosesOptions, triangles: Triangles | None, caseloads: bool
) -> tuple[Sheet, pd.DataFrame]:
    """The rows that `--where` keeps, each with its ranges."""
    # A caseload is counted at one date: in a year, or as a cohort reaches an age.
    dated = ("year" if sheet.has("year") else "age") if caseloads else ""
    widths = {
        name: Width(
            triangles.width if triangles else getattr(options, option),
            f"--{option.replace('_', '-')}",
            "warn" if name == dated else "ask",
        )
        for name, option in WIDTH_OPTIONS.items()
    }
    if not triangles:
        _check_widths(sheet, widths)
    rows = places(sheet, widths, options.oldest_age, options.observed)
    rows["upper"] = triangles.upper if triangles else False
    follows = not sheet.has("year") and (rows["age_to"] > rows["age"]).any()
    for name in ("cohorts", "ages"):
        if getattr(options, name):
            raise InputError(
                f"--{name} is for line lists, but {sheet.source} has counts. "
                "Pick its rows with --where, as in --where year=2000..2010."
            )
    if options.age_width is None and sheet.has("age") and sheet.has("year"):
        plausibility.check_steps_by_year(sheet, rows)
    if options.observed:
        outside = (rows["age_to"] < rows["age"]) | (rows["year_to"] < rows["year"])
        outside |= (rows["year"] < options.observed[0]) | (rows["year_to"] > options.observed[1])
        if outside.all():
            raise InputError(f"{sheet.source} has no counts within --observed. Correct its years.")
        sheet, rows = _keep(sheet, rows, ~outside, "outside --observed")
    elif follows and not caseloads:
        account.note(
            f"Each cohort was taken as observed through the whole of each age band, from "
            f"{rows['year'].min()} to {rows['year_to'].max()}. If the registry's years cut some "
            "bands short, give those years with --observed."
        )
    widened = [name for name, width in widths.items() if (width.years or 1) > 1]
    return _keep(sheet, rows, selected(sheet, rows, widened))


def _check_widths(sheet: Sheet, widths: dict[str, Width]) -> None:
    for name, width in widths.items():
        if (width.years or 1) > 1 and not sheet.has(name):
            raise InputError(
                f"{width.flag} is given, but {sheet.source} has no column for {name}. Leave it "
                f"out, or name the column with --column {name}=NAME."
            )


def _percentages(
    sheet: Sheet, rows: pd.DataFrame, role: str, options: DiagnosesOptions
) -> dict[str, Any]:
    """The figures of a table without populations, which only confidence limits can stand in for."""
    if not percentages.has_limits(sheet, role):
        # Nobody is to be sent to fetch populations for a table that cannot work with them. A
        # lone row is more likely a trial of the format.
        if len(rows) > 1 and (problem := shape_problem(rows[rows["age_to"] >= 0])):
            raise InputError(f"{sheet.source}: {problem}.")
        raise InputError(
            f"{sheet.source} has no populations. Give a file of them with --population FILE, or "
            "name their column with --column population=NAME. Percentages need none if their "
            "confidence limits are named, with --column ci_lower=NAME --column ci_upper=NAME."
        )
    if options.sum_over:
        raise InputError("Percentages cannot be added up. Give --by or --where for --sum-over.")
    base = percentages.base_of(sheet, role, options.rate_per)
    return percentages.effective_counts(sheet, role, base)


def _groups(sheet: Sheet, options: DiagnosesOptions) -> np.ndarray:
    """A number for each combination of the columns of `--by` and `--sum-over`."""
    return sheet.groups([*options.by, *options.sum_over])


def _distinct(
    sheet: Sheet, rows: pd.DataFrame, options: DiagnosesOptions, is_count: bool, caseloads: bool
) -> tuple[Sheet, pd.DataFrame]:
    """The rows without the totals of their groups. None may repeat another's cell."""
    named = [*options.by, *options.sum_over]
    place = [*RANGES, "upper"]
    if named:
        sheet.strata(options.by)  # Blanks and too many strata are refused before the work below.
        shown = hidden(rows, _groups(sheet, options), caseloads, options.hide_below * is_count)
        counts = shown["diagnoses"].to_numpy() if is_count else None
        people = shown["population"].to_numpy()
        sheet, keep = without_totals(sheet, named, rows[place], counts, people)
        rows = rows[keep].reset_index(drop=True)
    refuse_repeats(sheet, {name: rows[name] for name in place} | {"group": _groups(sheet, options)})
    return sheet, rows


def _without_subtotals(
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
        written = np.fmin(rows["diagnoses"], rows["at_least"]).notna().to_numpy(copy=True)
        if not written.all():
            written[~written] = has_marker(sheet.keep(~written), role)
        keep = disjoint(sheet, rows, _groups(sheet, options), written)
        sheet, rows = _keep(sheet, rows, keep)
        is_open = np.isinf(rows["age_to"])
        if not is_band(rows)[~is_open].any() and not is_open.all():
            why = "for an open age band above the single ages, which --oldest-age would close"
            sheet, rows = _keep(sheet, rows, ~is_open, why)
        if caseloads:
            rows = dated_caseloads(sheet, rows, unit)
    return sheet, rows.assign(stratum=sheet.strata(options.by), row=rows.index)


def _as_counts(sheet: Sheet, rows: pd.DataFrame, base: float | None) -> pd.DataFrame:
    """Rates per `base` person-years as counts."""
    if base is None:
        return rows
    lacking = rows["diagnoses"].notna() & rows["population"].isna()
    plausibility.refuse(sheet, rows, lacking, plausibility.NO_POPULATION)
    return rows.assign(diagnoses=rows["diagnoses"] * rows["population"] / base)


def _summed(
    sheet: Sheet, rows: pd.DataFrame, shares: pd.DataFrame | None, options: DiagnosesOptions
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    group = sheet.groups(options.sum_over)[rows["row"]]
    if options.denominator == "auto" and have_one_population(
        rows["population"].to_numpy(), cell_codes(rows[_PLACE])
    ):
        raise InputError(
            f"--sum-over {listing(options.sum_over)}: every group has the same population. Give "
            "--denominator shared if they are the same people, or --denominator own to add them up."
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


def _read_counts(
    sheet: Sheet, role: str, options: DiagnosesOptions, is_rate: bool
) -> dict[str, Any]:
    """`diagnoses`, `at_least` and `at_most` for each row."""
    sheet.refuse(
        read_numbers(sheet, role, markers=True) < 0,
        "is negative. Correct it; if these are changes in a caseload, give the caseloads "
        "themselves with --counts cumulative",
        role,
    )
    values = read_figures(sheet, role, markers=True, rate=is_rate or options.rate_per == 0)
    least, most = np.full((2, len(values)), np.nan)
    if not is_rate:
        least, most = marker_bounds(sheet, role, values, options)
    if sheet.has("at_least") and sheet.has("at_most") and not is_rate:
        low, high = (read_figures(sheet, end) for end in ("at_least", "at_most"))
        given = ~(np.isnan(low) & np.isnan(high))
        problem = "needs at_least and at_most, the smaller first. Correct them"
        sheet.refuse(given & ~(low <= high), problem)
        values = np.where(given, np.nan, values)
        least, most = np.where(given, low, least), np.where(given, high, most)
    return {"diagnoses": values, "at_least": least, "at_most": most}
