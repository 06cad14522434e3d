"""A column of calendar years or birth years: single years, periods, school years or dates."""

import re

import numpy as np
import pandas as pd

from ttepe.messages import InputError, ask
from ttepe.tables import account
from ttepe.tables.sheet import Floats, Sheet
from ttepe.tables.typed.bands import Width, as_written, check_ends, plain_ends
from ttepe.tables.typed.cells import MISSING_CELL, read_dates
from ttepe.tables.values.bands import are_split_years, year_band
from ttepe.tables.values.dates import latest_year_choice

_DATE = re.compile(
    r"\d{1,4}[-/. ](\d\d?|(?!bis|til|tot|through)[a-z]{3,9})[-/. ]\d{1,4}\b.*"
    r"|\d\d[a-z]{3}\d{4}|[a-z]{3,9} \d\d?, \d{4}"
    r"|[2-6]\d{4}|(19|20)\d{6}",  # A spreadsheet's day number, or 20160401
    re.I,
)
_NOT_A_YEAR = "is not a year or a band of years such as 2000-2004. Correct it"


def read_years(sheet: Sheet, name: str, end: str | None, width: Width) -> tuple[Floats, Floats]:
    """Each row's first and last year, NaN for a blank. The last may have the column `end`."""
    first, last = years_as_written(sheet, name)
    if end and sheet.has(end):
        last = _stated_ends(sheet, name, end, first)
    else:
        last = plain_ends(sheet, name, first, last, width)
        last = _without_second_years(sheet, name, first, last, width)
    century = with_centuries(sheet, name, first) - first
    return first + century, last + century


def years_as_written(sheet: Sheet, name: str) -> tuple[Floats, Floats]:
    if not _has_dates(sheet, name):
        return _labelled_years(sheet, name)
    days = pd.DatetimeIndex(read_dates(sheet, name))
    distinct = days.dropna().unique()
    if distinct.year.has_duplicates and not sheet.individual and not sheet.has(f"{name}_to"):
        raise InputError(
            f"{sheet.source}: {sheet.header(name)!r} has several dates in one year. Add first "
            "diagnoses up by year; of caseloads or populations, keep one date a year with "
            f"{sheet.wanted.flag}where."
        )
    if name == "year" and (days.day_of_year > 1).any() and sheet.has("year_to"):
        _note_split_years(sheet, name)
    return days.year.to_numpy(float), days.year.to_numpy(float)


def _labelled_years(sheet: Sheet, name: str) -> tuple[Floats, Floats]:
    """201516 passes for a number, but is England's way to write a school year."""
    first, last = as_written(sheet, name, year_band, _NOT_A_YEAR)
    joined = {n: year_band(f"{n:.0f}") or (n, n) for n in np.unique(first[first > 1e5])}
    if all(start < end for start, end in joined.values()):  # Beside 201010, 201011 is a month.
        for written, ends in joined.items():
            rows = first == written
            first[rows], last[rows] = ends
    return first, last


def periods(sheet: Sheet) -> tuple[Floats, Floats]:
    """The first and last year of each row of a survey or a life table, decimals allowed."""
    first, last = _labelled_years(sheet, "year")
    sheet.refuse(np.isnan(first), MISSING_CELL, "year")
    sheet.refuse(np.isinf(last) | (last > 9999), _NOT_A_YEAR, "year")
    century = with_centuries(sheet, "year", first) - first
    return first + century, last + century


def with_centuries(sheet: Sheet, name: str, years: Floats) -> Floats:
    """Years in full, where a column has only their last two digits.

    Without `latest_year` such numbers stay as they are, since simulated years may start from 0,
    unless they run over the turn of a century.
    """
    distinct = np.unique(years[~np.isnan(years)])
    if not len(distinct) or distinct[0] < 0 or distinct[-1] > 99:
        return years
    if latest := sheet.options.latest_year:
        account.note(
            f"In {sheet.source}, {sheet.header(name)!r} has two digits, and was read as the years "
            f"{latest - 99} to {latest}."
        )
        return latest - (latest - years) % 100
    if np.diff(distinct).max(initial=0) > 100 - distinct[-1] + distinct[0] + 10:
        problem = "seems to hold years of two digits, from two centuries"
        raise ask(f"{sheet.source}: {sheet.header(name)!r} {problem}.", latest_year_choice())
    return years


def _has_dates(sheet: Sheet, name: str) -> bool:
    labels = [text for text in sheet.labels(name).categories if text]
    is_joined = all(len(text) == 8 and year_band(text) for text in labels)  # 20152016
    return not is_joined and all(_DATE.fullmatch(text) for text in labels)


def _stated_ends(sheet: Sheet, name: str, end: str, first: Floats) -> Floats:
    if _has_dates(sheet, name) and _has_dates(sheet, end):
        years = (read_dates(sheet, end) - read_dates(sheet, name)) / np.timedelta64(1, "D") / 365.25
        sheet.refuse(
            ~(np.abs(years - years.round()) < 0.02) | (years < 0.5),
            "does not end a whole number of years after the start. Give counts for whole years",
            end,
        )
        return first + years.round() - 1
    last = years_as_written(sheet, end)[1]
    check_ends(sheet, name, end, first, last)
    return last


def _without_second_years(
    sheet: Sheet, name: str, first: Floats, last: Floats, width: Width
) -> Floats:
    """The last years, with a school or financial year named by its first."""
    pairs = sheet.test(name, lambda text: (ends := year_band(text)) and ends[1] == ends[0] + 1)
    pairs = pairs & (last > first)
    if not pairs.any():
        return last
    split = are_split_years(sheet.unfiltered.labels(name).categories, sheet.header(name))
    if width.years:
        split = width.years == 1
    elif split is None and width.flag:
        raise ask(
            f"{sheet.source}: {sheet.text(name)[pairs][0]!r} could mean two things.",
            {
                f"{width.flag} 1": "one school or financial year",
                f"{width.flag} 2": "a band of two years",
            },
        )
    if split is False:
        return last
    _note_split_years(sheet, name)
    return np.where(pairs, first, last)


def _note_split_years(sheet: Sheet, name: str) -> None:
    account.note(
        f"In {sheet.source}, each {name.replace('_', ' ')} runs over two calendar years, as school "
        "and financial years do. It is named by the first."
    )
