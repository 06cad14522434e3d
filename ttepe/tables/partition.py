"""Read counts by age and year, and the files that go with them, for the partition."""

from typing import Any

import numpy as np
import pandas as pd

from ttepe.config.partition import PartitionReading
from ttepe.messages import InputError, listing
from ttepe.tables import limits
from ttepe.tables.headers import Role, key, quoted
from ttepe.tables.mortality import Mortality, read_mortality
from ttepe.tables.partition_ages import AGE, age_edges, read_standard
from ttepe.tables.partition_checked import Array, PartitionTable
from ttepe.tables.partition_records import read_records
from ttepe.tables.reading import Source, read_sheet
from ttepe.tables.sheet import Sheet


def _count(name: str, synonyms: str, guesses: str = "", required: bool = False) -> Role:
    return Role(name, tuple(synonyms.split()), tuple(guesses.split()), required, count=True)


# The guesses are the names that R's Epi package uses.
_NONCASE_YEARS = _count("noncase_person_years", "healthy_person_years", "Y.nD")
_NONCASE_DEATHS = _count("noncase_deaths", "healthy_deaths", "D.nD")
ROLES = (
    AGE,
    Role("year", ("calendar_year", "period"), ("P",)),
    _count("person_years", "pyrs pyears exposure population"),
    _count("deaths", "all_deaths total_deaths"),
    _count("diagnoses", "new_cases incident_cases new_diagnoses", "X", required=True),
    _count("case_person_years", "case_pyrs ill_person_years", "Y.DM", required=True),
    _count("case_deaths", "deaths_of_cases ill_deaths", "D.DM"),
    _NONCASE_YEARS,
    _NONCASE_DEATHS,
)
_ROUNDING = 1.0  # how far rounded parts may miss their rounded whole


def read_partition(
    source: Source,
    records: Source | None = None,
    life_table: Source | Mortality | None = None,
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
        raise InputError("standard and standard_year each set the standard; give one.")
    sheet = read_sheet(source, ROLES, settings, extra=settings.sum_over)
    sheet.require("person_years", "noncase_person_years")
    if life_table is None and not (sheet.has("deaths") or sheet.has("noncase_deaths")):
        raise InputError(
            f"{sheet.source} has no column for the deaths of the whole population. Name it with "
            "--column deaths=NAME (or noncase_deaths=NAME), or give --life-table."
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
    if life_table is not None:
        rates, said = _life_rates(life_table, edges, years, settings)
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
    sheet = sheet.without_totals(["age", "year", *options.sum_over])
    low, high = sheet.ages("age")
    year = sheet.numbers("year", blank=False)
    odd = (year % 1 != 0) | (year < 0) | (year > limits.YEAR)
    sheet.refuse(
        odd, "is not a calendar year. Give the whole year in which the cell starts", "year"
    )
    all_edges, row = age_edges(sheet, low, high)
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

    repeated = pd.DataFrame({"cell": cell, "stratum": sheet.strata(options.sum_over)}).duplicated()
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
    own = options.secondary(column=options.life_table_column)
    life = read_mortality(source, per=options.life_table_per, **dict(own))
    chosen = [
        v for name, v in options.where.items() if key(name) in ("sex", "gender") and "!" not in name
    ]
    sex = options.life_table_sex or (chosen[0][0] if chosen and len(chosen[0]) == 1 else None)
    try:
        sex = life.sex_for(sex)
    except InputError:
        raise InputError(
            f"{life.name} has mortality for {listing(life.cells['sex'].unique())}. Say which "
            "matches the table with --life-table-sex."
        ) from None
    single = life.rate(np.arange(edges[0], edges[-1])[:, None] + 0.5, years + 0.5, sex)
    rates = np.add.reduceat(single, (edges[:-1] - edges[0]).astype(int)) / np.diff(edges)[:, None]
    notes = [*life.notes, f"General mortality is from {life.name} (sex: {sex}), smoothed."]
    if not life.by_year:
        notes.append(f"{life.name} has no years, so general mortality is taken to be constant.")
    return rates, notes
