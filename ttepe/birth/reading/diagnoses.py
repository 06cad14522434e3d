"""From a user's table or line list to checked diagnoses by stratum, birth year and age."""

from typing import Any

import numpy as np
import pandas as pd

from ttepe.birth.reading.counts import kind_of_counts, rate_unit, read_counts
from ttepe.birth.reading.line_list import is_line_list, tabulate
from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.birth.reading.places import (
    AXES,
    check_size,
    places,
    selected,
    without_axes,
    without_guess,
    without_margins,
)
from ttepe.birth.reading.population import look_up
from ttepe.birth.reading.roles import DIAGNOSES
from ttepe.birth.reading.table import CELL, COLUMNS, Diagnoses
from ttepe.messages import InputError, listing
from ttepe.tables import groups
from ttepe.tables.headers import key
from ttepe.tables.hiding import count_text
from ttepe.tables.reading import Source, read_sheet
from ttepe.tables.sheet import Sheet
from ttepe.tables.wide import Wide


def read_diagnoses(source: Source, **options: Any) -> Diagnoses:
    """Read and check a table or line list of diagnoses: a path, several paths or a DataFrame.

    The keywords are the fields of `DiagnosesOptions`; `population` may also be a DataFrame.
    Anything that is wrong or ambiguous raises an `InputError`.
    """
    people = options.get("population")
    if people is None or isinstance(people, pd.DataFrame):
        options.pop("population", None)
    settings = DiagnosesOptions.parse(options)
    if not isinstance(people, pd.DataFrame):
        people = settings.population or None
    sheet = read_sheet(
        source,
        DIAGNOSES,
        settings,
        extra=[*settings.by, *settings.sum_over],
        individual=lambda found: is_line_list(found, settings),
        wide=Wide(("diagnoses", "rate", "population"), settings.across),
        derived=AXES,
    )
    sheet = without_guess(sheet)
    if not settings.by and sheet.has("stratum") and "stratum" not in map(key, settings.sum_over):
        settings = settings.but(by="stratum")
    if people is None and (sheet.individual or not sheet.has("population")):
        raise InputError(
            f"{sheet.source} has no populations. Give a file of them with --population FILE"
            + ("." if sheet.individual else ", or name their column with --column population=NAME.")
        )
    kind: Any = "incident"
    if sheet.individual:
        cells = tabulate(sheet, settings)
        cells = _with_population(sheet, cells[selected(sheet, cells)], people, settings)
        _check_population(sheet, cells)
    else:
        sheet, cells, kind = _from_table(sheet, people, settings)
    _note_gaps(sheet, cells)
    cells = cells.astype({"stratum": "str"}).sort_values(CELL, ignore_index=True)
    return Diagnoses(cells[COLUMNS[:7]], kind, sheet.notes)


def _from_table(
    sheet: Sheet, people: Source | None, options: DiagnosesOptions
) -> tuple[Sheet, pd.DataFrame, str]:
    sheet.require("diagnoses", "rate")
    for name in ("observed", "cohorts", "ages"):
        if getattr(options, name):
            raise InputError(
                f"--{name} is for line lists, but {sheet.source} has counts. "
                "Pick its rows with --where, as in --where year=2000..2010."
            )
    chose_rate = "diagnoses" not in options.column and (
        options.rate_per or "rate" in options.column
    )
    role = (
        "rate" if sheet.has("rate") and (chose_rate or not sheet.has("diagnoses")) else "diagnoses"
    )
    sheet.require(role)
    unit = rate_unit(sheet, role, options)
    kind = kind_of_counts(sheet, role, options)
    sheet, rows = _distinct_rows(sheet, role, options, unit is not None)

    if people is None:
        sheet.require("population")
        rows["population"] = sheet.numbers("population", markers=True)
        sheet.refuse(rows["population"] < 0, "is negative. Correct it", "population")
    else:
        rows = _with_population(sheet, rows, people, options)
    if unit is not None:
        _refuse(sheet, rows, rows["diagnoses"].notna() & rows["population"].isna(), _NO_POPULATION)
        rows["diagnoses"] *= rows["population"] / unit
    _check_population(sheet, rows)
    _check_empty_years(sheet, rows)
    if options.sum_over:
        rows = _summed(sheet, rows, options)
    return sheet, rows, kind


def _distinct_rows(
    sheet: Sheet, role: str, options: DiagnosesOptions, is_rate: bool
) -> tuple[Sheet, pd.DataFrame]:
    """The rows that hold data, each with its place and count, and none repeated."""
    named = [*options.by, *options.sum_over]
    sheet = without_margins(sheet).without_totals(named)
    if sheet.is_wide:
        sheet = sheet.keep(sheet.labels(role) != "", "with nothing written, as not observed")
    # A total marked in an unused column has blank ages or years, or shares its cell.
    blank = np.sum([sheet.labels(name) == "" for name in AXES], axis=0) > 1
    sheet = sheet.keep(~(blank & sheet.totals(sheet.others())), "of totals")
    if not len(sheet):
        raise InputError(f"{sheet.source} has no counts.")

    # Adding up over age or year merges Lexis triangles, so that column no longer gives the place.
    rows = places(without_axes(sheet, options.sum_over))
    wanted = selected(sheet, rows)
    sheet, rows = sheet.keep(wanted), rows[wanted].reset_index(drop=True)
    rows = rows.join(read_counts(sheet, role, options, is_rate))
    unborn = (rows["age"] < 0).to_numpy()
    sheet.refuse(unborn & (rows["diagnoses"] > 0), "the year is before the birth year. Correct it")
    sheet, rows = sheet.keep(~unborn, "for years before birth"), rows[~unborn]

    def keys(names: list[str]) -> pd.DataFrame:
        return rows[CELL[1:]].assign(**{f"={name}": sheet.labels(name) for name in names})

    sheet.strata(options.by)  # Blanks and too many strata are refused before the work below.
    for name in () if is_rate else named:
        rest = keys([other for other in named if other != name])
        total = groups.unlabelled_totals(sheet, name, rest, rows["diagnoses"].to_numpy())
        sheet, rows = sheet.keep(~total, "of totals"), rows[~total]
    if not len(sheet):
        raise InputError(f"{sheet.source} has no counts.")
    groups.refuse_repeats(
        sheet,
        keys(named),
        "Keep the groups apart with --by {}, pick one with --where {}=VALUE, or add them up "
        "with --sum-over {}",
        "Remove one, or name the column that tells them apart with --by",
    )
    strata = sheet.strata(options.by)
    check_size(sheet, len(strata.categories), rows["birth_year"].to_numpy(), rows["age"].max())
    return sheet, rows.assign(stratum=strata, row=np.arange(len(rows))).reset_index(drop=True)


def _with_population(
    sheet: Sheet, cells: pd.DataFrame, people: Any, options: DiagnosesOptions
) -> pd.DataFrame:
    if sheet.has("population"):
        sheet.note(f"The population file was used, and not {sheet.header('population')!r}.")
    population, keep = look_up(people, sheet, cells, options)
    return cells.assign(population=population)[keep]


_NO_POPULATION = "has no population. Give one, or leave the cell out with --where"


def _check_population(sheet: Sheet, cells: pd.DataFrame) -> None:
    least = cells["diagnoses"].fillna(cells["at_least"])
    _refuse(sheet, cells, least.notna() & cells["population"].isna(), _NO_POPULATION)
    _refuse(
        sheet,
        cells,
        least > cells["population"],
        "has more cases than people. Check the columns, and whether the population is in "
        "thousands or the counts are rates (--rate-per)",
    )


def _refuse(sheet: Sheet, cells: pd.DataFrame, bad: pd.Series, problem: str) -> None:
    if not bad.any():
        return
    cell = cells[bad].iloc[0]
    what = f"birth year {cell['birth_year']} at age {cell['age']}"
    if sheet.individual:
        stratum = "" if cell["stratum"] == "all" else f" in {cell['stratum']!r}"
        problem = problem.replace("--where", "--cohorts or --ages")
        raise InputError(f"{sheet.source}: {what}{stratum} {problem}.")
    sheet.refuse(np.isin(np.arange(len(sheet)), cells["row"][bad]), f"{what} {problem}")


def _check_empty_years(sheet: Sheet, rows: pd.DataFrame) -> None:
    """Pivot tables fill the years that are still to come with zeros."""
    totals = rows["diagnoses"].groupby(rows["birth_year"] + rows["age"]).sum(skipna=False)
    with_cases = totals[totals != 0]
    if len(with_cases) and with_cases.iloc[-1] >= 20 and with_cases.index[-1] < totals.index[-1]:
        last = with_cases.index[-1]
        problem = (
            f"Every count after {last} is zero. If those years were not observed, leave them out "
            f"with --where year=..{last}"
        )
        if sheet.is_wide and totals.index[-1] > last + 1:
            raise InputError(f"{sheet.source}: {problem}. If they were, give a long table.")
        sheet.note(f"{problem}.")


def _summed(sheet: Sheet, rows: pd.DataFrame, options: DiagnosesOptions) -> pd.DataFrame:
    labels = pd.DataFrame({name: sheet.labels(name) for name in options.sum_over})
    if any(sheet.header(name) in map(sheet.header, AXES) for name in options.sum_over):
        # The two Lexis triangles of a cell, numbered in the order of their rows.
        group = rows.groupby(CELL, observed=True).cumcount().to_numpy()
    else:
        group = groups.cell_codes(labels)[rows["row"]]
    shared = groups.is_shared(rows, CELL, options.sum_over, options.denominator)
    sheet.note(
        f"Added up the counts{'' if shared else ' and populations'} over "
        f"{listing(options.sum_over)}. A sum is unknown if one of its parts is unknown or absent."
    )
    return groups.add_up(rows, CELL, group, shared)


def _note_gaps(sheet: Sheet, cells: pd.DataFrame) -> None:
    bounded = int(cells["at_most"].notna().sum())
    unknown = int(cells["diagnoses"].isna().sum()) - bounded
    if bounded + unknown == len(cells):
        raise InputError(f"{sheet.source}: every count is blank or suppressed.")
    if bounded:
        sheet.note(f"Suppressed, but within known bounds: {count_text(bounded, 0, 'count')}.")
    if unknown:
        sheet.note(
            f"Blank or suppressed, so unknown and not zero: {count_text(unknown, 0, 'count')}. "
            "If a marker stands for a small count, give its range with --suppressed, as in 1-4."
        )
