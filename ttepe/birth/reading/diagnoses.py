"""From a user's table or line list to checked diagnoses by stratum, birth year and age."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ttepe.birth.reading import plausibility
from ttepe.birth.reading.hiding import hide_small
from ttepe.birth.reading.line_list import is_line_list, tabulate
from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.birth.reading.places import selected, with_axes
from ttepe.birth.reading.population import with_population
from ttepe.birth.reading.ranges import AXES, with_ranges
from ttepe.birth.reading.roles import DIAGNOSES
from ttepe.birth.reading.rows import from_table
from ttepe.birth.reading.summary import summary
from ttepe.birth.reading.table import CELL, COLUMNS, Diagnoses
from ttepe.messages import InputError
from ttepe.tables import rounding
from ttepe.tables.headers import key
from ttepe.tables.hiding import count_text
from ttepe.tables.reading import Source, read_sheet
from ttepe.tables.sheet import Sheet
from ttepe.tables.wide import Wide


def read_diagnoses(source: Source, **options: Any) -> Diagnoses:
    """Read and check a table or line list of diagnoses.

    Parameters
    ----------
    source
        A path, several paths or a DataFrame.
    **options
        The fields of `DiagnosesOptions`. `population` may also be a DataFrame.

    Returns
    -------
    Diagnoses
        With `hide_below`, nothing in it depends on the hidden counts.

    Raises
    ------
    InputError
        If anything is wrong or ambiguous. The message names the option that settles it.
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
    sheet = with_axes(sheet)
    if not settings.by and sheet.has("stratum") and "stratum" not in map(key, settings.sum_over):
        settings = settings.but(by="stratum")
    if sheet.individual:
        table = _hidden(sheet, _from_line_list(sheet, people, settings), settings)
    else:
        sheet, table = from_table(sheet, people, settings)
        table = _with_patterns(sheet, table, settings)
    cells = table.cells.astype({"stratum": "str"}).sort_values([*CELL, "year"], ignore_index=True)
    table = replace(table, cells=cells[COLUMNS])
    for label, value in summary(table):
        sheet.state(label, value)
    return replace(table, notes=sheet.notes, read=sheet.read, warnings=sheet.warnings)


def _from_line_list(sheet: Sheet, people: Source | None, options: DiagnosesOptions) -> Diagnoses:
    if people is None:
        raise InputError(
            f"{sheet.source} has no populations. Give a file of them with --population FILE."
        )
    cells = with_ranges(tabulate(sheet, options)).assign(by_cohort=True)
    cells, _ = with_population(people, sheet, cells[selected(sheet, cells)], options)
    plausibility.check_population(sheet, cells)
    return Diagnoses(cells)


def _hidden(sheet: Sheet, table: Diagnoses, options: DiagnosesOptions) -> Diagnoses:
    shown = hide_small(table, options.hide_below)
    for note in shown.notes:
        sheet.note(note)
    return shown


def _with_patterns(sheet: Sheet, table: Diagnoses, options: DiagnosesOptions) -> Diagnoses:
    """Hide the small counts, and only then look for what the other counts give away."""
    _note_gaps(sheet, table.cells)
    was_exact = table.cells["diagnoses"].notna()
    table = _hidden(sheet, table, options)
    rows = table.cells.assign(hidden=was_exact & table.cells["diagnoses"].isna())
    if table.effective:
        return table
    if options.counts == "auto":
        plausibility.check_kind(sheet, rows, table.counts == "cumulative")
    protection = rounding.find_protection(sheet, rows, "diagnoses", options)
    plausibility.check_empty_years(sheet, rows, protection.smallest)
    rows = rounding.with_bounds(rows, "diagnoses", protection)
    return replace(table, cells=rows, rounded_to=protection.base)


def _note_gaps(sheet: Sheet, cells: pd.DataFrame) -> None:
    bounded = int(cells["at_most"].notna().sum())
    unknown = int(cells["diagnoses"].isna().sum()) - bounded
    if bounded + unknown == len(cells) and not (cells["at_least"] > 1).any():
        raise InputError(f"{sheet.source}: every count is blank or suppressed.")
    if bounded:
        sheet.note(f"Suppressed, but within known bounds: {count_text(bounded, 0, 'count')}.")
    if unknown:
        sheet.note(
            f"Blank or suppressed, so unknown and not zero: {count_text(unknown, 0, 'count')}. "
            "If a marker stands for a small count, give its range with --suppressed, as in 1-4."
        )
