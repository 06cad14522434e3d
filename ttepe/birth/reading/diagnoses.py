"""From a user's table or line list to checked diagnoses by stratum, birth year and age."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ttepe.birth.reading import plausibility
from ttepe.birth.reading.hiding import hide_small
from ttepe.birth.reading.line_list import tabulate
from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.birth.reading.places import selected, with_axes
from ttepe.birth.reading.population import POPULATION_FILE, with_population
from ttepe.birth.reading.ranges import with_ranges
from ttepe.birth.reading.roles import DIAGNOSES
from ttepe.birth.reading.rows import from_table
from ttepe.birth.reading.summary import summary
from ttepe.birth.reading.table import COLUMNS, Diagnoses
from ttepe.messages import UNTRIED, InputError, ask
from ttepe.tables import account
from ttepe.tables.files.formats import in_memory
from ttepe.tables.hiding import count_text
from ttepe.tables.questions import asking_all
from ttepe.tables.reading import Source, read_sheet
from ttepe.tables.roles import Wide
from ttepe.tables.sheet import Sheet
from ttepe.tables.values.labels import key


def read_diagnoses(source: Source, **options: Any) -> Diagnoses:
    """Read and check a table or line list of diagnoses.

    Parameters
    ----------
    source
        A path, an open file, or a pandas, polars or Arrow table; or several of those.
    **options
        The fields of `DiagnosesOptions`. `population` may be any of those too.

    Returns
    -------
    Diagnoses
        With `hide_below`, nothing in it depends on the hidden counts.

    Raises
    ------
    InputError
        If anything is wrong or ambiguous. The message names the options that settle it.

    Examples
    --------
    >>> counts = {"Year": [2019, 2020], "Age": 3, "Cases": ["12", "<5"], "Population": 9000}
    >>> read_diagnoses(pd.DataFrame(counts)).cells[["birth_year", "diagnoses", "at_most"]]
       birth_year  diagnoses  at_most
    0        2016       12.0      NaN
    1        2017        NaN      4.0
    """
    people = options.get("population")
    is_open = any(map(in_memory, people if isinstance(people, list | tuple) else [people]))
    if people is None or is_open:
        options.pop("population", None)
    settings = DiagnosesOptions.parse(options)
    if not is_open:
        people = settings.population or None
    return asking_all(partial(_accounted, source, people), settings, source, people)


def _accounted(source: Source, people: Source | None, options: DiagnosesOptions) -> Diagnoses:
    with account.opened() as said:
        table = _read(source, people, options)
        account.add(summary(table))
    return replace(table, notes=said.notes, read=said.read, warnings=said.warnings)


def _read(source: Source, people: Source | None, options: DiagnosesOptions) -> Diagnoses:
    wide = Wide(("diagnoses", "rate", "population"), options.across)
    sheet = with_axes(
        read_sheet(source, DIAGNOSES, options, [*options.by, *options.sum_over], wide)
    )
    if not options.by and sheet.has("stratum") and "stratum" not in map(key, options.sum_over):
        options = options.but(by="stratum")
    if sheet.individual:
        table = _from_line_list(sheet, people, options)
    else:
        table = from_table(sheet, people, options)
        _note_gaps(sheet, table.cells)
    table = hide_small(table, options.hide_below)
    account.add(table.notes)
    cells = {name: table.cells[name].to_numpy() for name in COLUMNS}
    stratum, names = pd.factorize(cells["stratum"], sort=True)
    order = np.lexsort([cells["year"], cells["age"], cells["birth_year"], stratum])
    cells = {name: column[order] for name, column in cells.items()}
    cells["stratum"] = pd.array(names, dtype="str")[stratum[order]]
    years = range(cells["year"].min(), cells["year_to"].max() + 1)
    cut = tuple(year for year in table.partial_years if year in years)
    return replace(table, cells=pd.DataFrame(cells), observed=options.observed, partial_years=cut)


def _from_line_list(sheet: Sheet, people: Source | None, options: DiagnosesOptions) -> Diagnoses:
    cells, cut = tabulate(sheet, options)
    if people is None:
        raise ask(f"{sheet.source} has no populations.", POPULATION_FILE, UNTRIED)
    cells = with_ranges(cells).assign(by_cohort=True)
    cells, _ = with_population(people, sheet, cells[selected(sheet, cells)], options)
    plausibility.check_population(sheet, cells)
    return Diagnoses(cells, partial_years=cut)


def _note_gaps(sheet: Sheet, cells: pd.DataFrame) -> None:
    is_gap = np.isnan(cells["diagnoses"].to_numpy())
    if not is_gap.any():
        return
    is_gap &= cells["printed"].isna().to_numpy() if "printed" in cells else True
    bounded = int(cells["at_most"][is_gap].count())
    unknown = int(is_gap.sum()) - bounded
    if bounded + unknown == len(cells) and not (cells["at_least"] > 1).any():
        raise InputError(f"{sheet.source}: every count is blank or suppressed.")
    if bounded:
        account.note(f"Suppressed, but within known bounds: {count_text(bounded, 0, 'count')}.")
    if unknown:
        account.note(
            f"Blank or suppressed, so unknown and not zero: {count_text(unknown, 0, 'count')}. "
            "If a marker stands for a small count, give its range with --suppressed, as in 1-4."
        )
