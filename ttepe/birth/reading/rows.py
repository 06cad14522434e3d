"""From the rows of a table of counts to cells that neither repeat nor overlap."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ttepe.birth.reading import percentages, plausibility
from ttepe.birth.reading.axes import WIDTH_OPTIONS, Width, check_steps_by_year
from ttepe.birth.reading.counts import kind_of_counts, read_counts
from ttepe.birth.reading.hiding import hidden
from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.birth.reading.person_years import dated_caseloads, in_person_years, stated_unit
from ttepe.birth.reading.places import (
    check_rows,
    places,
    require_axes,
    selected,
    without_axes,
    without_margins,
)
from ttepe.birth.reading.population import with_population
from ttepe.birth.reading.ranges import AXES, RANGES, is_band
from ttepe.birth.reading.shape import shape_problem
from ttepe.birth.reading.subtotals import disjoint
from ttepe.birth.reading.table import CELL, Diagnoses
from ttepe.birth.reading.triangles import Triangles, find_triangles, merged
from ttepe.messages import InputError, listing
from ttepe.tables import columns, groups
from ttepe.tables.reading import Source
from ttepe.tables.sheet import Mask, Sheet
from ttepe.tables.suppression import has_marker
from ttepe.tables.values.age_groups import has_unknown_age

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
    kind = kind_of_counts(sheet, role, options, effective)
    caseloads = kind == "cumulative"
    sheet, rows = _placed(sheet, options, triangles, caseloads)

    if effective:
        rows, base = _with_percentages(sheet, rows, role, options), None
    else:
        base = columns.rate_base(sheet, role, options.rate_per)
        rows = rows.join(read_counts(sheet, role, options, base is not None))
        own = columns.values(sheet, "population", markers=True) if people is None else np.nan
        rows["population"] = own
    rows = rows.assign(parts=1, zeros=(rows["diagnoses"] == 0).astype(int))
    unborn = rows["age_to"] < 0
    sheet.refuse(unborn & (rows["diagnoses"] > 0), "the year is before the birth year. Correct it")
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
    sheet = groups.without_plain_totals(without_margins(sheet), named)
    if sheet.is_wide:
        sheet = sheet.keep(sheet.labels(role) != "", "with nothing written, as not observed")
    # A total marked in another column has blank ages or years, or shares its cell.
    blank = np.sum([sheet.labels(name) != "" for name in AXES if sheet.has(name)], axis=0) < 2
    if blank.any():
        sheet = sheet.keep(~(blank & sheet.totals([*named, *sheet.others()])), "of totals")
    unknown = has_unknown_age(sheet)
    if unknown.any() and own_population and sheet.has("population"):
        # Agencies give no population for an unknown age, so a row that has one is a slip.
        unknown &= ~sheet.test("population", lambda text: any(map("123456789".count, text)))
    if unknown.any() and (unknown & ~sheet.test(role, lambda text: text in ("", "0"))).any():
        sheet.warn(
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
            name == dated,
        )
        for name, option in WIDTH_OPTIONS.items()
    }
    if not triangles:
        _check_widths(sheet, widths)
    rows = places(sheet, widths, options.oldest_age, options.observed)
    rows["upper"] = triangles.upper if triangles else False
    follows = not sheet.has("year") and (rows["age_to"] > rows["age"]).any()
    for name in ("observed", "cohorts", "ages"):
        if getattr(options, name) and not (follows and name == "observed"):
            raise InputError(
                f"--{name} is for line lists, but {sheet.source} has counts. "
                "Pick its rows with --where, as in --where year=2000..2010."
            )
    if options.age_width is None and sheet.has("age") and sheet.has("year"):
        check_steps_by_year(sheet, rows)
    if options.observed:
        outside = (rows["age_to"] < rows["age"]) | (rows["year_to"] < rows["year"])
        sheet, rows = _keep(sheet, rows, ~outside, "wholly outside --observed")
    elif follows and not caseloads:
        sheet.note(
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


def _with_percentages(
    sheet: Sheet, rows: pd.DataFrame, role: str, options: DiagnosesOptions
) -> pd.DataFrame:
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
    return rows.join(percentages.effective_counts(sheet, role, base))


def _group_keys(sheet: Sheet, names: list[str]) -> pd.DataFrame:
    return pd.DataFrame({f"={name}": sheet.labels(name) for name in names}, range(len(sheet)))


def _groups(sheet: Sheet, options: DiagnosesOptions) -> np.ndarray:
    """A number for each combination of the columns of `--by` and `--sum-over`."""
    return groups.cell_codes(_group_keys(sheet, [*options.by, *options.sum_over]))


def _distinct(
    sheet: Sheet, rows: pd.DataFrame, options: DiagnosesOptions, is_count: bool, caseloads: bool
) -> tuple[Sheet, pd.DataFrame]:
    """The rows without the totals of their groups. None may repeat another's cell."""
    named = [*options.by, *options.sum_over]
    place = [*RANGES, "upper"]
    sheet.strata(options.by)  # Blanks and too many strata are refused before the work below.
    for name in named:
        shown = hidden(rows, _groups(sheet, options), caseloads, options.hide_below * is_count)
        keys = rows[place].join(_group_keys(sheet, [other for other in named if other != name]))
        counts = shown["diagnoses"].to_numpy() if is_count else None
        total = groups.total_rows(sheet, name, keys, counts, shown["population"].to_numpy())
        sheet, rows = _keep(sheet, rows, ~total, "of totals")
    groups.refuse_repeats(
        sheet,
        rows[place].join(_group_keys(sheet, named)),
        "Keep the groups apart with --by {}, pick one with --where {}=VALUE, or add them up "
        "with --sum-over {}",
        "Remove one, or name the column that tells them apart with --by",
    )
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
    rows = rows.reset_index(drop=True)
    check_rows(sheet, len(sheet.strata(options.by).categories), rows)
    # Caseloads by ages 0-4, 0-9 and 0-14 hold one another, and none is a subtotal.
    nested = caseloads and rows["by_cohort"].all() and rows["age"].nunique() == 1
    if nested:
        rows = dated_caseloads(sheet, rows, unit)
    if is_band(rows).any():
        written = rows[["diagnoses", "at_least"]].notna().any(axis=1).to_numpy()
        written = written | has_marker(sheet, role)
        keep = disjoint(sheet, rows.assign(row=rows.index), _groups(sheet, options), written)
        sheet, rows = _keep(sheet, rows, keep)
        is_open = np.isinf(rows["age_to"])
        if not is_band(rows[~is_open]).any() and not is_open.all():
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
    group = groups.cell_codes(_group_keys(sheet, list(options.sum_over)))[rows["row"]]
    shared = groups.is_shared(rows, _PLACE, options.sum_over, options.denominator)
    sheet.note(
        f"Added up the counts{'' if shared else ' and populations'} over "
        f"{listing(options.sum_over)}. A sum is unknown if one of its parts is unknown or absent."
    )
    sums = groups.add_up(rows, _PLACE, group, shared, options.hide_below)
    strata, everything = groups.cell_codes(sums[["stratum"]]), np.ones(len(sums), dtype=bool)
    if not disjoint(replace(sheet, log=[]), sums, strata, everything).all():
        raise InputError(
            f"{sheet.source}: the groups of --sum-over {listing(options.sum_over)} have different "
            "bands, so they cannot be added up. Keep them apart with --by."
        )
    if shares is not None:
        cells = shares.groupby(CELL, observed=True)["population"]
        shares = (cells.first() if shared else cells.sum()).reset_index()
    return sums, shares
