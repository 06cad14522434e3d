"""The range of birth years, ages or years that each row states in one column."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ttepe.messages import InputError, listing
from ttepe.tables import limits
from ttepe.tables.columns import units_per_year
from ttepe.tables.sheet import Floats, Sheet
from ttepe.tables.values.age_groups import read_bands, with_centuries
from ttepe.tables.values.bands import (
    Band,
    age_band,
    are_split_years,
    band,
    ends_of,
    step_of,
    year_band,
)
from ttepe.tables.values.units import without_time_unit

WIDTH_OPTIONS = {"birth_year": "cohort_width", "age": "age_width", "year": "year_width"}
_DATE = re.compile(
    r"\d{1,4}[-/. ](\d\d?|(?!bis|til|tot|through)[a-z]{3,9})[-/. ]\d{1,4}\b.*"
    r"|\d\d[a-z]{3}\d{4}|[a-z]{3,9} \d\d?, \d{4}"
    r"|[2-6]\d{4}|(19|20)\d{6}",  # A spreadsheet's day number, or 20160401
    re.I,
)
_BAND_AS_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?-[a-z]{3}|[a-z]{3}-\d\d?", re.I)


@dataclass(frozen=True)
class Width:
    """What is known about the width of the bands that an axis' plain numbers start.

    `years` is the width that was stated, and `flag` the option that states it. With `dates`, the
    numbers may well be points in time, as the years of caseloads are, so steps are no reason to
    stop.
    """

    years: int | None
    flag: str
    dates: bool = False


def read_axis(sheet: Sheet, name: str, width: Width) -> tuple[Floats, Floats]:
    """Each row's first and last whole year on one axis, both NaN where it is blank."""
    if not sheet.has(name):
        return np.full(len(sheet), np.nan), np.full(len(sheet), np.nan)
    first, last = as_written(sheet, name)
    if sheet.has(f"{name}_to"):
        last = _stated_ends(sheet, name, first)
    else:
        last = _plain_ends(sheet, name, first, last, width)
        if name != "age":
            last = _without_second_years(sheet, name, first, last, width)
    if name == "age":
        per_year = units_per_year(sheet, name)
        first, last = first / per_year, (last + 1) / per_year - 1
    else:
        century = with_centuries(sheet, name, first) - first
        first, last = first + century, last + century
    fraction = (first % 1 > 0) | (np.nan_to_num(last, posinf=0) % 1 > 0)
    sheet.refuse(
        fraction, "is not a whole number of years. Give whole years, or bands of them", name
    )
    _check_limits(sheet, name, first, last)
    return first, last


def one_year(sheet: Sheet, name: str) -> Floats:
    """The birth year, year or completed years of age of each person in a line list."""
    first, last = as_written(sheet, name)
    if name == "age":
        per_year = units_per_year(sheet, name)
        sheet.refuse((first % 1 > 0) & (per_year == 1), "is not a whole number of years", name)
        first, last = first // per_year, np.where(np.isinf(last), last, last // per_year)
    else:
        last = _without_second_years(sheet, name, first, last, Width(None, ""))
    sheet.refuse(
        (last > first) | (first % 1 > 0),
        "is not a single year, which a line list needs. Correct it, or give counts by band",
        name,
    )
    first = first if name == "age" else with_centuries(sheet, name, first)
    _check_limits(sheet, name, first, first)
    return first


def as_written(sheet: Sheet, name: str) -> tuple[Floats, Floats]:
    """The ends of each label as it stands: 5 is 5 to 5, and 2005-06 is 2005 to 2006."""
    if name.startswith("age"):
        problem = "is not an age or an age band such as 5-9. Correct it"
        if any(map(_BAND_AS_DATE.fullmatch, sheet.labels(name).categories)):
            problem += "; a spreadsheet may have taken such bands for dates"
        return read_bands(sheet, name, _age_or_open_end, problem)
    if _has_dates(sheet, name):
        days = pd.DatetimeIndex(sheet.dates(name))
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
    problem = "is not a year or a band of years such as 2000-2004. Correct it"
    return read_bands(sheet, name, year_band, problem)


def _age_or_open_end(text: str) -> Band | None:
    return (
        (np.inf, np.inf)
        if text.casefold() in ("+", "inf", "open")
        else age_band(without_time_unit(text)) or age_band(text)
    )


def _has_dates(sheet: Sheet, name: str) -> bool:
    labels = [text for text in sheet.labels(name).categories if text]
    return bool(labels) and all(_DATE.fullmatch(text) for text in labels)


def _check_limits(sheet: Sheet, name: str, first: Floats, last: Floats) -> None:
    low, high = (0, limits.AGE) if name == "age" else (-limits.AGE, limits.YEAR)
    is_open = np.isinf(last) & (name == "age")
    sheet.refuse(
        (first < low) | (first > high) | ((last > high) & ~is_open),
        f"is outside the limits, {max(low, 0)} to {high}. Correct it",
        name,
    )


def _stated_ends(sheet: Sheet, name: str, first: Floats) -> Floats:
    """The last years, from a column of their own."""
    end = f"{name}_to"
    if name != "age" and _has_dates(sheet, name) and _has_dates(sheet, end):
        years = (sheet.dates(end) - sheet.dates(name)) / np.timedelta64(1, "D") / 365.25
        sheet.refuse(
            ~(np.abs(years - years.round()) < 0.02) | (years < 0.5),
            "does not end a whole number of years after the start. Give counts for whole years",
            end,
        )
        return first + years.round() - 1
    last = as_written(sheet, end)[1]
    if name == "age":
        last = np.where((np.isnan(last) & ~np.isnan(first)) | (last >= 999), np.inf, last)
    sheet.refuse(np.isnan(last) != np.isnan(first), "is missing. Fill it in", end)
    sheet.refuse(last < first, f"is below {sheet.header(name)}. Correct it", end)
    return last


def _all_labels(sheet: Sheet, name: str) -> list[str]:
    """The labels before `--where`, whose picks say nothing about how the file is banded."""
    whole = replace(sheet, parts=sheet.before_where or sheet.parts)
    return list(whole.labels(name).categories)


def _plain_ends(sheet: Sheet, name: str, first: Floats, last: Floats, width: Width) -> Floats:
    """The last years, where plain numbers are the starts of bands."""
    plain = first == last
    if width.years == 1 or not plain.any():
        return last
    starts = plain_starts(sheet, name) | set(first[plain])
    words = f"{name.replace('_', ' ')}s {listing((f'{n:g}' for n in sorted(starts)), 6)}"
    if width.years:
        if (ends := ends_of(starts, width.years)) is None:
            raise InputError(
                f"{sheet.source}: the {words} are not the starts of bands {width.years} wide. "
                f"Correct {width.flag}, or write each band with both ends, as in 5-9."
            )
        sheet.note(
            f"In {sheet.source}, the {words} are the starts of bands up to {width.years} wide."
        )
        return np.where(plain, pd.Series(first).map(ends).to_numpy(float), last)
    # Single years between bands, as in 0, 1-4, 5, 6-9, need no question.
    written = {
        start for start, end in zip(first[~plain], last[~plain], strict=True) if end < np.inf
    }
    if (step := step_of(starts | written)) == 1 or len(starts) < 2:
        return last
    if written and all(start + 1 in starts | written for start in sorted(starts)[:-1]):
        return last
    remedy = f"give {width.flag} {step}" if step else "write each with both ends, as in 5-9"
    if len(starts) > 2 and not width.dates:
        if name == "birth_year" and sheet.has("age") and sheet.has("year"):
            remedy += f"; if they are just year minus age, {sheet.wanted.flag}column birth_year="
        raise InputError(
            f"{sheet.source} has the {words}, which step by more than one. If they are the starts "
            f"of bands, {remedy}; if they are single years, give {width.flag} 1."
        )
    sheet.warn(
        "steps_as_single_years",
        f"In {sheet.source}, the {words} were taken as single years. If they are the starts of "
        f"bands, {remedy}; {width.flag} 1 confirms single years.",
    )
    return last


def check_steps_by_year(sheet: Sheet, rows: pd.DataFrame) -> None:
    """Warn where a table of single ages goes over to the starts of bands in some years."""
    single = rows[rows["age"] == rows["age_to"]]
    if step_of(single["age"].unique()) != 1 or single.empty:
        return
    ages = {year: frozenset(own) for year, own in single.groupby("year")["age"].unique().items()}
    counted = Counter(ages.values())
    stepping = [
        year
        for year, own in ages.items()
        if counted[own] > 1 and len(own) > 2 and not any(age + 1 in own for age in own)
    ]
    if stepping and len(stepping) < len(ages):
        sheet.warn(
            "steps_as_single_years",
            f"In {listing(stepping, 4)}, the ages of {sheet.source} step by more than one, and "
            "were taken as single years. If they are the starts of bands, write each with both "
            "ends, as in 5-9; --age-width 1 confirms single years.",
        )


def plain_starts(sheet: Sheet, name: str) -> set[float]:
    """The plain numbers in a column, whichever rows `--where` keeps."""
    parse = _age_or_open_end if name == "age" else band
    bands = filter(None, map(parse, _all_labels(sheet, name)))
    return {
        first for first, last in bands if first == last and not (name == "age" and first == 999)
    }


def _without_second_years(
    sheet: Sheet, name: str, first: Floats, last: Floats, width: Width
) -> Floats:
    """The last years, with a school or financial year named by its first."""
    pairs = sheet.test(name, lambda text: (ends := year_band(text)) and ends[1] == ends[0] + 1)
    if not pairs.any():
        return last
    split = are_split_years(_all_labels(sheet, name), sheet.header(name))
    if width.years:
        split = width.years == 1
    elif split is None and width.flag:
        raise InputError(
            f"{sheet.source}: {sheet.text(name)[pairs][0]!r} could be one school or financial "
            f"year, or a band of two years. Give {width.flag} 1 or {width.flag} 2."
        )
    if split is False:
        return last
    _note_split_years(sheet, name)
    return np.where(pairs, first, last)


def _note_split_years(sheet: Sheet, name: str) -> None:
    sheet.note(
        f"In {sheet.source}, each {name.replace('_', ' ')} runs over two calendar years, as school "
        "and financial years do. It is named by the first."
    )
