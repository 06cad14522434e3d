"""Columns of age groups and of periods, as first and last years."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from ttepe.messages import InputError
from ttepe.tables.sheet import Floats, Mask, Sheet
from ttepe.tables.values.bands import Band, year_band

_UNKNOWN_AGE = re.compile(
    r"(age[ :_-]*)?(unknown|unk|not (stated|known|recorded|reported|specified)|ns|unspecified"
    r"|missing|uoplyst|ukendt|unbekannt|inconnu|onbekend|desconocid[oa])( ages?| alder)?",
    re.I,
)


def read_bands(
    sheet: Sheet, name: str, parse: Callable[[str], Band | None], problem: str
) -> tuple[Floats, Floats]:
    """The first and last year of each row's label, both NaN where it is blank."""
    met: list[Band | None] = []

    def start(text: str) -> float | None:
        met.append(found := parse(text))
        return found[0] if found else None

    first = sheet.parsed(name, start, problem)
    if not met:
        return first, first.copy()
    last = sheet.parsed(name, lambda text: (parse(text) or (None, None))[1], problem)
    sheet.refuse(last < first, problem, name)
    return first, last


def periods(sheet: Sheet) -> tuple[Floats, Floats]:
    """Each row's first and last year, which differ for a label such as 2000-2004."""
    problem = "is not a year or a period such as 2000-2004. Correct it"
    first, last = read_bands(sheet, "year", year_band, problem)
    sheet.refuse(np.isnan(first), "is missing. Fill it in, or leave the row out", "year")
    sheet.refuse(np.isinf(last) | (last > 9999), problem, "year")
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
        sheet.note(
            f"In {sheet.source}, {sheet.header(name)!r} has two digits, and was read as the years "
            f"{latest - 99} to {latest}."
        )
        return latest - (latest - years) % 100
    if np.diff(distinct).max(initial=0) > 100 - distinct[-1] + distinct[0] + 10:
        raise InputError(
            f"{sheet.source}: {sheet.header(name)!r} seems to hold years of two digits, from two "
            "centuries. Give the latest year that they can mean, as in --latest-year 2025."
        )
    return years


def has_unknown_age(sheet: Sheet) -> Mask:
    """The rows whose age is given as 'Not stated', UNK or the like."""
    return sheet.test("age", _UNKNOWN_AGE.fullmatch)


def without_unknown_ages(sheet: Sheet) -> Sheet:
    """Leave out people of unknown age, and Eurostat's Y_OPEN, whose first age it does not give."""
    sheet = sheet.keep(~has_unknown_age(sheet), f"of unknown age in {sheet.source}")
    is_open = sheet.test("age", lambda text: text.upper() == "Y_OPEN")
    return sheet.keep(~is_open, f"for the open age group of {sheet.source}")


def refuse_overlaps(sheet: Sheet, rows: pd.DataFrame, series: list[str], remedy: str) -> None:
    """`rows` has `series`, age_from and age_to, and is indexed by position in the sheet."""
    ordered = rows.sort_values([*series, "age_from", "age_to"], kind="stable")
    same = np.diff(ordered.groupby(series, dropna=False, observed=True).ngroup()) == 0
    low, high = ordered["age_from"].to_numpy(), ordered["age_to"].to_numpy()
    clash = np.flatnonzero(same & ((low[1:] < high[:-1]) | (low[1:] == low[:-1])))
    if not len(clash):
        return
    at = clash[0]
    earlier, later = ordered.index[at], ordered.index[at + 1]
    if low[at] == low[at + 1] and high[at] == high[at + 1]:
        problem = f"has the same ages as {sheet.place(earlier)}. {remedy}"
    else:
        problem = (
            f"its ages overlap those of {sheet.place(earlier)}. A group includes its last year, so "
            "20-24 is followed by 25-29; correct the ages, or remove a subtotal"
        )
    sheet.refuse(np.arange(len(sheet)) == later, problem)
