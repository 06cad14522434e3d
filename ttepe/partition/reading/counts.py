"""Read counts by age and year, and the files that go with them, for the partition."""

from typing import Any

import numpy as np
import pandas as pd

from ttepe.messages import InputError, listing
from ttepe.partition.reading.ages import AGES, age_edges, read_standard
from ttepe.partition.reading.options import PartitionReading
from ttepe.partition.reading.records import read_records
from ttepe.partition.reading.table import Array, PartitionTable
from ttepe.tables import limits
from ttepe.tables.groups import without_unlabelled_totals
from ttepe.tables.headers import Role, key, quoted
from ttepe.tables.mortality import Mortality, read_named
from ttepe.tables.reading import Source, read_sheet
from ttepe.tables.sheet import Sheet

# The guesses are the names that R's Epi package uses.
_NONCASE_YEARS = Role.of("noncase_person_years", "healthy_person_years", "Y.nD", count=True)
_NONCASE_DEATHS = Role.of("noncase_deaths", "healthy_deaths", "D.nD", count=True)
ROLES = (
    *AGES,
    Role("year", ("calendar_year", "period"), ("P",)),
    Role.of("person_years", "pyrs pyears exposure population", count=True),
    Role.of("deaths", "all_deaths total_deaths", count=True),
    Role.of("diagnoses", "new_cases incident_cases new_diagnoses", "X", required=True, count=True),
    Role.of("case_person_years", "case_pyrs ill_person_years", "Y.DM", required=True, count=True),
    Role.of("case_deaths", "deaths_of_cases ill_deaths", "D.DM", count=True),
    _NONCASE_YEARS,
    _NONCASE_DEATHS,
)
_HIGHEST_RATE, _BY_CHANCE = 2, 10  # events a person-year, and those that a tiny cell may add
_ROUNDING = 1.0  # how far rounded parts may miss their rounded whole


def read_partition(
    source: Source,
    records: Source | None = None,
    mortality: Source | Mortality | None = None,
    standard: Source | None = None,
    **options: Any,
) -> PartitionTable:
    """Check the table and its companions, each a path or a DataFrame.

    The options are those of `PartitionReading`.
    """
    settings = PartitionReading.parse(options)
    if isinstance(records, tuple) and not records:
        records = None
    if standard is not None and settings.standard_year is not None:
        raise InputError("--standard and --standard-year each set the standard; give one.")
    sheet = read_sheet(source, ROLES, settings, extra=settings.sum_over)
    sheet.require("person_years", "noncase_person_years")
    if mortality is None and not (sheet.has("deaths") or sheet.has("noncase_deaths")):
        raise InputError(
            f"{sheet.source} has no column for the deaths of the whole population. Name it with "
            "--column deaths=NAME (or noncase_deaths=NAME), or give --mortality."
        )
    if records is None and not sheet.has("case_deaths"):
        raise InputError(
            f"{sheet.source} has no column for the deaths of cases. Name it with "
            "--column case_deaths=NAME, or give individual follow-up with --records."
        )
    sheet, edges, years, cell = _cells(sheet, settings)
    shape = len(edges) - 1, len(years)
    counts = {
        name: np.bincount(cell, values).reshape(shape) for name, values in _counts(sheet).items()
    }
    sheet.note(f"Used ages {edges[0]:g} to {edges[-1] - 1:g} in {years[0]} to {years[-1]}.")
    people = counts["person_years"]
    if not people.any():
        raise InputError(f"{sheet.source}: person_years is 0 in every cell. Check that column.")

    notes = list(sheet.notes)
    if standard is None:
        weights, said = _own_standard(people, years, settings.standard_year)
    else:
        weights, said = read_standard(standard, edges, settings)
    notes += said
    cases = rates = None
    if records is not None:
        cases, said = read_records(records, settings)
        notes += said
    if mortality is not None:
        rates, said = _life_rates(mortality, edges, years, settings)
        notes += said
    return PartitionTable(
        edges=edges,
        years=years,
        standard=weights / weights.sum(),
        life_rates=rates,
        records=cases,
        hide_below=settings.hide_below,
        notes=tuple(notes),
        **counts,
    )


def _cells(sheet: Sheet, options: PartitionReading) -> tuple[Sheet, Array, Array, Array]:
    """The rows in use, the edges of the age groups, the years, and each row's cell."""
    axes = [name for name in ("age", "age_min", "year") if sheet.has(name)]
    sheet = sheet.without_totals([*axes, *options.sum_over])
    sheet = without_unlabelled_totals(sheet, options.sum_over, axes, "diagnoses")
    year = sheet.numbers("year", blank=False)
    odd = (year % 1 != 0) | (year < 0) | (year > limits.YEAR)
    sheet.refuse(
        odd, "is not a calendar year. Give the whole year in which the cell starts", "year"
    )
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
    chosen = options.ages or options.years
    sheet = sheet.keep(
        used, "outside the chosen ages and years" if chosen else "of the open age group"
    )
    cell = ((row - np.searchsorted(all_edges, first)) * len(years) + year - start)[used].astype(int)

    strata = sheet.strata(options.sum_over)
    repeated = pd.DataFrame({"cell": cell, "stratum": strata}).duplicated()
    others = f" The other columns are {quoted(sheet.others())}." if sheet.others() else ""
    sheet.refuse(
        repeated,
        "this age and year has more than one row. Choose a stratum with --where COLUMN=VALUE, or "
        f"add strata up with --sum-over COLUMN.{others}",
    )
    if len(absent := np.setdiff1d(np.arange((len(edges) - 1) * len(years)), cell)):
        where = (
            f"age {edges[i]:g} in {years[j]}"
            for i, j in zip(*np.divmod(absent, len(years)), strict=True)
        )
        raise InputError(
            f"{sheet.source} has no row for {listing(where, 5)}. Add the rows, or narrow --ages "
            "or --years."
        )
    if options.sum_over:
        sheet.refuse(
            np.bincount(cell)[cell] < len(strata.categories),
            f"this age and year lacks a row for one of the groups of {listing(options.sum_over)}, "
            "so its sum would be too low. Add the row, with zeros if it holds nobody",
        )
        sheet.note(f"Added up the rows that differ in {listing(options.sum_over)}.")
    return sheet, edges, years, cell


def _counts(sheet: Sheet) -> dict[str, Array]:
    """Each row's counts, with person-years and deaths for the whole population."""
    found = {}
    for name in (role.name for role in ROLES if role.count and sheet.has(role.name)):
        found[name] = sheet.numbers(name, markers=True)
        problem = (
            "is missing or suppressed. Every cell is needed: fill it in, use wider age groups, or "
            "narrow --ages or --years"
        )
        sheet.refuse(np.isnan(found[name]), problem, name)
        sheet.refuse(found[name] < 0, "is negative. Correct it", name)
    for name, rest in (("person_years", _NONCASE_YEARS), ("deaths", _NONCASE_DEATHS)):
        own = f"case_{name}"
        if key(sheet.header(name)) in map(key, (rest.name, *rest.synonyms, *rest.guesses)):
            raise InputError(
                f"{name} must include the cases, and {sheet.header(name)!r} is for those without "
                f"the disease. Give --column {rest.name}={sheet.header(name)} instead."
            )
        if rest.name in found:
            sheet.require(own)
            whole = found.pop(rest.name) + found[own]
            if name not in found:
                sheet.note(f"The whole population's {name} is {rest.name} plus {own}.")
            problem = f"is not the sum of {own} and {rest.name}. Correct it"
            sheet.refuse(abs(found.setdefault(name, whole) - whole) > _ROUNDING, problem, name)
        if name in found and own in found:
            problem = (
                f"is more than {name}, which must include the cases. If that column leaves them "
                f"out, name it with --column {rest.name}=NAME"
            )
            sheet.refuse(found[own] > found[name], problem, own)
    for name in ("diagnoses", "deaths", "case_deaths"):
        if name in found:
            empty = (found[name] > 0) & (found["person_years"] == 0)
            sheet.refuse(empty, "is above 0 where there are no person-years. Correct it", name)
            problem = (
                "is too many for the person-years. Correct it, or if those are in thousands, "
                "multiply them out"
            )
            most = _HIGHEST_RATE * found["person_years"] + _BY_CHANCE
            sheet.refuse(found[name] > most, problem, name)
    if (found.get("case_deaths", 0) * (found["case_person_years"] == 0)).any():
        sheet.note("Cases' deaths in cells with no case_person_years play no part in survival.")
    return found


def _own_standard(people: Array, years: Array, year: int | None) -> tuple[Array, list[str]]:
    if year is None:
        return people.sum(axis=1), [
            "Ages are weighted by their person-years in all years together."
        ]
    if year not in years or not people[:, year - years[0]].any():
        raise InputError(
            f"There is no population for the standard year {year}. Choose one from {years[0]} to "
            f"{years[-1]}, or give a file with --standard."
        )
    return people[:, year - years[0]], [f"Ages are weighted by their person-years in {year}."]


def _life_rates(
    source: Source | Mortality, edges: Array, years: Array, options: PartitionReading
) -> tuple[Array, list[str]]:
    life = read_named(source, options.mortality_per, options)
    chosen = [
        v for name, v in options.where.items() if key(name) in ("sex", "gender") and "!" not in name
    ]
    sex = options.mortality_sex or (chosen[0][0] if chosen and len(chosen[0]) == 1 else None)
    try:
        sex = life.sex_for(sex)
    except InputError:
        raise InputError(
            f"{life.name} has mortality for {listing(life.cells['sex'].unique())}. Say which "
            "matches the table with --mortality-sex."
        ) from None
    single = life.rate(np.arange(edges[0], edges[-1])[:, None] + 0.5, years + 0.5, sex)
    rates = np.add.reduceat(single, (edges[:-1] - edges[0]).astype(int)) / np.diff(edges)[:, None]
    notes = [*life.notes, f"General mortality is from {life.name} (sex: {sex}), smoothed."]
    if not life.by_year:
        notes.append(f"{life.name} has no years, so general mortality is taken to be constant.")
    return rates, notes
