"""Read counts by age and year, and the files that go with them, for the partition."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ttepe.messages import InputError, listing
from ttepe.partition.reading.ages import age_edges, read_standard
from ttepe.partition.reading.figures import ROLES, bounds_of, hidden_bounds, read_counts
from ttepe.partition.reading.life_table import life_rates
from ttepe.partition.reading.options import PartitionReading
from ttepe.partition.reading.plausibility import warn_of_counts
from ttepe.partition.reading.records import read_records
from ttepe.partition.reading.table import Array, PartitionTable, StratifiedTable
from ttepe.tables import account
from ttepe.tables.hiding import without_small
from ttepe.tables.layout.margins import without_margins, without_unknown_ages
from ttepe.tables.mortality import Mortality
from ttepe.tables.questions import asking_all
from ttepe.tables.reading import Source, read_sheet
from ttepe.tables.roles import YEAR, Form
from ttepe.tables.sheet import Sheet
from ttepe.tables.totals.by_figures import without_totals
from ttepe.tables.totals.repeats import refuse_repeats
from ttepe.tables.typed.cells import MISSING_CELL, is_numeric, read_numbers
from ttepe.tables.typed.partial_years import marked_partial
from ttepe.tables.typed.years import with_centuries, years_as_written


def read_partition(
    source: Source,
    records: Source | None = None,
    mortality: Source | Mortality | None = None,
    standard: Source | None = None,
    **options: Any,
) -> PartitionTable | StratifiedTable:
    """Read and check the counts and the files that go with them.

    Parameters
    ----------
    source
        Counts by age and year: a path, several paths or a DataFrame.
    records, mortality, standard
        The cases' follow-up, the general population's mortality and a standard population.
    **options
        Those of `PartitionReading`.

    Returns
    -------
    PartitionTable or StratifiedTable
        The latter with `by`.

    Examples
    --------
    >>> counts = pd.DataFrame({"age": [70, 71, 70, 71], "year": [2010, 2010, 2011, 2011]}).assign(
    ...     person_years=9000, diagnoses=[81, 92, 84, 97], deaths=190,
    ...     case_person_years=700, case_deaths=31,
    ... )
    >>> read_partition(counts).diagnoses
    array([[81., 84.],
           [92., 97.]])
    """
    settings = PartitionReading.parse(options)
    if isinstance(records, tuple) and not records:
        records = None
    if standard is not None and settings.standard_year is not None:
        raise InputError("--standard and --standard-year each set the standard; give one.")
    read = partial(_read, source, records, mortality, standard)
    return asking_all(read, settings, source, records)


def _read(
    source: Source,
    records: Source | None,
    mortality: Source | Mortality | None,
    standard: Source | None,
    settings: PartitionReading,
) -> PartitionTable | StratifiedTable:
    with account.opened() as said:
        sheet = read_sheet(source, Form(ROLES), settings, [*settings.by, *settings.sum_over])
        tables = _tables(sheet, records, mortality, standard, settings)
    if not settings.by:
        return replace(tables["all"], notes=said.notes, warnings=said.warnings, read=said.read)
    by = tuple(map(sheet.header, settings.by))
    return StratifiedTable(tables, by, said.notes, said.warnings, said.read)


def _tables(
    sheet: Sheet,
    records: Source | None,
    mortality: Source | Mortality | None,
    standard: Source | None,
    settings: PartitionReading,
) -> dict[str, PartitionTable]:
    _require(sheet, has_records=records is not None, has_mortality=mortality is not None)
    whole = _without_totals(sheet, settings)
    sheet, edges, years, cell = _cells(whole, settings)
    with account.opened():  # These rows are not analysed, so nothing is said of them.
        openings = _openings(whole, settings, edges, years)
    strata = sheet.strata(settings.by)
    names = list(strata.categories)
    shape = len(names), len(edges) - 1, len(years)
    place = strata.codes.astype(int) * shape[1] * shape[2] + cell
    rows = read_counts(sheet)
    warn_of_counts(sheet, rows, place, settings)
    counts = {name: np.bincount(place, row).reshape(shape) for name, row in rows.items()}
    bounds = hidden_bounds(sheet, counts, settings.hide_below)
    counts |= {role: limits.mean(axis=0) for role, limits in bounds.items()}
    people = counts["person_years"].sum(axis=0)
    if not people.any():
        raise InputError(f"{sheet.source}: person_years is 0 in every cell. Check that column.")
    _describe(sheet, edges, years, counts)

    if standard is None:
        weights = _own_standard(people, years, settings.standard_year)
    else:
        weights = read_standard(standard, edges, settings)
    cases = {} if records is None else read_records(records, sheet, settings)
    rates = {} if mortality is None else life_rates(mortality, sheet, edges, years, settings)
    return {
        name: PartitionTable(
            edges=edges,
            years=years,
            standard=weights / weights.sum(),
            life_rates=rates.get(name),
            records=cases.get(name),
            hide_below=settings.hide_below,
            opening=openings.get(name),
            observed=settings.observed,
            partial_years=tuple(year for year in marked_partial(sheet) if year in years),
            bounds={r: b[:, i] for r, b in bounds.items() if np.ptp(b[:, i], axis=0).any()},
            **{role: block[i] for role, block in counts.items()},
        )
        for i, name in enumerate(names)
    }


def _require(sheet: Sheet, has_records: bool, has_mortality: bool) -> None:
    """Name every missing column at once, with the files that can stand in for some."""
    needs = [("age", "age_min"), ("year",), ("diagnoses",), ("case_person_years",)]
    needs.append(("person_years", "noncase_person_years"))
    instead = []
    if not (has_mortality or sheet.has("deaths") or sheet.has("noncase_deaths")):
        needs.append(("deaths", "noncase_deaths"))
        instead.append(" The whole population's deaths can come from --mortality instead.")
    if not (has_records or sheet.has("case_deaths")):
        needs.append(("case_deaths",))
        instead.append(" The deaths of cases can come from individual follow-up, with --records.")
    sheet.require_all(*needs, remark="".join(instead))


def _describe(sheet: Sheet, edges: Array, years: Array, counts: dict[str, Array]) -> None:
    """With --hide-below there is no total of cases, from which a hidden count would follow."""
    account.note(f"Used ages {edges[0]:g} to {edges[-1] - 1:g} in {years[0]} to {years[-1]}.")
    account.state("People", f"{counts['person_years'].sum():,.0f} person-years")
    if not sheet.options.hide_below:
        account.state("Cases", f"{counts['diagnoses'].sum():,.0f} diagnoses")
    account.state("Years", f"{years[0]} to {years[-1]}")
    account.state("Ages", f"{edges[0]:g} to {edges[-1] - 1:g}")


def _without_totals(sheet: Sheet, options: PartitionReading) -> Sheet:
    groups = [*options.by, *options.sum_over]
    axes = list(filter(sheet.has, ("age", "age_min", "year")))
    sheet = without_margins(without_unknown_ages(without_margins(sheet, axes)), (), groups)
    if not groups:
        return sheet
    names = "diagnoses", "person_years" if sheet.has("person_years") else "noncase_person_years"
    cases, people = (read_numbers(sheet, name, markers=True) for name in names)
    place = pd.DataFrame({name: sheet.labels(name) for name in axes})
    return without_totals(sheet, groups, place, *without_small(cases, people, options.hide_below))[
        0
    ]


def _openings(
    sheet: Sheet, options: PartitionReading, edges: Array, years: Array
) -> dict[str, tuple[int, float, float]]:
    """Each stratum's cases in the file's first year, which show whether a register opened empty."""
    year, (all_edges, row) = _years(sheet), age_edges(sheet)
    if year.min() >= years[0]:
        return {}
    first = sheet.keep((year == year.min()) & np.isin(all_edges[row], edges[:-1]))
    names = "case_person_years", "diagnoses"
    if not len(first) or not all(is_numeric(first, name) for name in names):
        return {}
    sums = pd.DataFrame({name: read_numbers(first, name) for name in names})
    keys = [first.strata(options.by), age_edges(first)[1]]
    sums = sums.groupby(keys, observed=True).sum(skipna=False)
    sums["diagnoses"] = bounds_of(sums["diagnoses"].to_numpy(), options.hide_below).mean(axis=0)
    sums = sums.groupby(level=0, observed=True).sum(skipna=False).dropna()
    return {str(name): (int(year.min()), time, new) for name, time, new in sums.itertuples()}


def _years(sheet: Sheet) -> Array:
    year, last = years_as_written(sheet, "year")
    sheet.refuse(np.isnan(year), MISSING_CELL, "year")
    odd = (last > year) | (year % 1 != 0) | (year < YEAR.low) | (year > YEAR.high)
    problem = "is not a calendar year. Give the whole year in which the cell starts"
    sheet.refuse(odd, problem, "year")
    return with_centuries(sheet, "year", year)


def _cells(sheet: Sheet, options: PartitionReading) -> tuple[Sheet, Array, Array, Array]:
    """The rows in use, the edges of the age groups, the years, and each row's cell."""
    year = _years(sheet)
    all_edges, row = age_edges(sheet)
    low = all_edges[row]
    first, last = options.ages or (all_edges[0], all_edges[np.isfinite(all_edges)][-1] - 1)
    if first not in all_edges or last + 1 not in all_edges or last < first:
        starts = listing((f"{edge:g}" for edge in all_edges[:-1]), 6)
        raise InputError(
            f"{sheet.source} has no closed age groups for exactly ages {first:g} to {last:g}: "
            f"its groups start at {starts}, and the last at {all_edges[-2]:g}. Give --ages a range "
            "of whole groups."
        )
    start, end = options.years or (int(year.min()), int(year.max()))
    if options.observed:
        start, end = max(start, options.observed[0]), min(end, options.observed[1])
        if end < start:
            raise InputError(f"{sheet.source} has no years within --observed. Correct it.")
    edges, years = (
        all_edges[(all_edges >= first) & (all_edges <= last + 1)],
        np.arange(start, end + 1),
    )
    if len(lacking := np.setdiff1d(years, year)):
        raise InputError(
            f"{sheet.source} has no rows for {listing(lacking)}. The partition needs every single "
            "year: add them, or choose a run of years with --years."
        )
    used = (low >= first) & (low <= last) & (year >= start) & (year <= end)
    chosen = options.ages or options.years or options.observed
    sheet = sheet.keep(
        used, "outside the chosen ages and years" if chosen else "of the open age group"
    )
    cell = ((row - np.searchsorted(all_edges, first)) * len(years) + year - start)[used].astype(int)

    _check_complete(sheet, options, edges, years, cell)
    return sheet, edges, years, cell


def _check_complete(
    sheet: Sheet, options: PartitionReading, edges: Array, years: Array, cell: Array
) -> None:
    """Each stratum needs each cell once, and once for each group that is added up."""
    strata, parts = sheet.strata(options.by), sheet.strata(options.sum_over)
    refuse_repeats(sheet, pd.DataFrame({"cell": cell, "stratum": strata, "part": parts}))
    for code, name in enumerate(strata.categories):
        own = strata.codes == code
        rows = np.bincount(cell[own], minlength=(len(edges) - 1) * len(years))
        if len(absent := np.flatnonzero(rows == 0)):
            ages, periods = np.divmod(absent, len(years))
            where = (f"age {edges[i]:g} in {years[j]}" for i, j in zip(ages, periods, strict=True))
            stratum = f" in the stratum {name!r}" if options.by else ""
            raise InputError(
                f"{sheet.source} has no row for {listing(where, 5)}{stratum}. Add the rows, or "
                "narrow --ages or --years."
            )
        sheet.refuse(
            own & (rows[cell] < len(np.unique(parts.codes[own]))),
            f"this age and year lacks a row for one of the groups of {listing(options.sum_over)}, "
            "so its sum would be too low. Add the row, with zeros if it holds nobody",
        )
    if options.sum_over:
        account.note(f"Added up the rows that differ in {listing(options.sum_over)}.")


def _own_standard(people: Array, years: Array, year: int | None) -> Array:
    if year is None:
        account.note("Ages are weighted by their person-years in all years together.")
        return people.sum(axis=1)
    if year not in years or not people[:, year - years[0]].any():
        raise InputError(
            f"There is no population for the standard year {year}. Choose one from {years[0]} to "
            f"{years[-1]}, or give a file with --standard."
        )
    account.note(f"Ages are weighted by their person-years in {year}.")
    return people[:, year - years[0]]
