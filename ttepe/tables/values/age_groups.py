"""Columns of age groups and of periods, as first and last years."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ttepe.tables import limits
from ttepe.tables.headers import Role
from ttepe.tables.sheet import Floats, Sheet
from ttepe.tables.values.bands import Band, age_band, year_band

AXES = (
    Role("age", ("age_group", "age_band", "ages", "age_years", "agegrp"), ("A",), False),
    Role("age_min", ("age_from", "age_start", "age_lower", "age_low", "min_age"), required=False),
    Role("age_max", ("age_to", "age_end", "age_upper", "age_high", "max_age"), required=False),
    Role("year", ("calendar_year", "survey_year", "period"), ("P",), required=False),
    Role("sex", ("gender",), required=False),
)


def read_bands(
    sheet: Sheet, name: str, parse: Callable[[str], Band | None], problem: str
) -> tuple[Floats, Floats]:
    """The first and last year of each row's label, both NaN where it is blank."""
    first, last = (
        sheet.parsed(name, lambda text, end=end: (parse(text) or (None, None))[end], problem)
        for end in (0, 1)
    )
    sheet.refuse(last < first, problem, name)
    return first, last


def read_ages(sheet: Sheet, name: str) -> tuple[Floats, Floats]:
    """The first and last year of labels such as 20-24, <1 and 85+ (to inf). 7 is 7 to 7."""
    problem = "is not an age or an age group such as 20-24"
    low, high = read_bands(sheet, name, age_band, problem)
    sheet.refuse(np.isnan(low), "is missing. Fill it in, or leave the row out", name)
    sheet.refuse(low < 0, problem, name)
    sheet.refuse(low > limits.AGE, f"is above the limit of {limits.AGE} years", name)
    return low, high


def whole_years(sheet: Sheet) -> tuple[Floats, Floats]:
    """Each row's first and last age, inclusive; the last is infinite for an open group."""
    sheet.require("age", "age_min")
    if not sheet.has("age_min"):
        return read_ages(sheet, "age")
    sheet.require("age_max")
    first, stated = read_ages(sheet, "age_min")
    last = sheet.parsed("age_max", _open_end, "is not an age. Leave it blank for an open group")
    last = np.where(np.isnan(last) | (last >= 999) | np.isinf(stated), np.inf, last)
    sheet.refuse(last < first, "is below the group's first age. Correct it", "age_max")
    for name, ages in (("age_min", first), ("age_max", last)):
        sheet.refuse(ages != np.floor(ages), "is not a whole year. Write 20 and 24 for 20-24", name)
    return first, last


def periods(sheet: Sheet) -> tuple[Floats, Floats]:
    """Each row's first and last year, which differ for a label such as 2000-2004."""
    problem = "is not a year or a period such as 2000-2004. Correct it"
    first, last = read_bands(sheet, "year", year_band, problem)
    sheet.refuse(np.isnan(first), "is missing. Fill it in, or leave the row out", "year")
    sheet.refuse(np.isinf(last) | (last > 9999), problem, "year")
    return first, last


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


def _open_end(text: str) -> float | None:
    group = age_band(text)
    is_open = text.casefold() in ("+", "inf", "infinity", "open") or (group and group[1] == np.inf)
    return np.inf if is_open else None
