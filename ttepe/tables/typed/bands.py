"""A column of ages or years as bands, in the one way that every command reads them.

Commands differ only in their `Width`: what they make of plain numbers such as 40, 45, 50.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from ttepe.messages import InputError, ask, listing
from ttepe.tables import account
from ttepe.tables.sheet import Floats, Mask, Sheet
from ttepe.tables.typed.cells import MISSING_CELL, read_numbers_or
from ttepe.tables.typed.times import in_years, units_per_year
from ttepe.tables.values.bands import Band, age_label, band, ends_of, step_of

TOTAL_AGE = 999
"""The code of agencies for all ages together, and for the end of an open band."""
_BAND_AS_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?-[a-z]{3}|[a-z]{3}-\d\d?", re.I)


@dataclass(frozen=True)
class Width:
    """What a method makes of plain numbers that step by more than one.

    Attributes
    ----------
    years
        The width of the bands that they start, if the user stated it with `flag`.
    otherwise
        Whether to "ask", to "warn" and take them as single years, to take them as the starts of
        "bands", or to "leave" them as they are for the method to judge.
    """

    years: int | None = None
    flag: str = ""
    otherwise: Literal["ask", "warn", "bands", "leave"] = "leave"


@dataclass(frozen=True)
class Ages:
    """Each row's first and last age as the file writes them, `per_year` of which make a year.

    `last` is infinite for an open band. Both are NaN for a blank.
    """

    first: Floats
    last: Floats
    per_year: Floats

    @property
    def start(self) -> Floats:
        return self.first / self.per_year

    @property
    def end(self) -> Floats:
        """In years: the band 20-24 ends at 25, and that of 6-11 months at 1."""
        return (self.last + 1) / self.per_year

    @property
    def are_whole(self) -> Mask:
        return (self.first == np.floor(self.first)) & (self.last == np.floor(self.last))


def read_ages(sheet: Sheet, name: str, end: str | None, width: Width) -> Ages:
    """The ages in the column `name`. Their last ones may have the column `end` to themselves."""
    first, last = ages_as_written(sheet, name)
    if end and sheet.has(end):
        per_year = units_per_year(sheet, name)
        stated = ages_as_written(sheet, end)[1]
        is_blank = np.isnan(stated) & ~np.isnan(first)
        is_code = (stated == TOTAL_AGE) | (stated >= TOTAL_AGE * per_year)
        last = np.where(is_blank | is_code | np.isinf(last), np.inf, stated)
        check_ends(sheet, name, end, first, last)
        return Ages(first, last, per_year)
    return Ages(first, plain_ends(sheet, name, first, last, width), units_per_year(sheet, name))


def read_age_groups(sheet: Sheet, width: Width) -> Ages:
    """Ages without a blank, from `age_min` and `age_max` or else from `age`."""
    name = "age_min" if sheet.has("age_min") else "age"
    paired = name == "age_min" and (sheet.has("age_max") or width.otherwise != "bands")
    sheet.require_all([name], ["age_max" if paired else name])
    ages = read_ages(sheet, name, "age_max" if paired else None, width)
    sheet.refuse(np.isnan(ages.first), MISSING_CELL, name)
    in_years(sheet, name, ages.first, ages.per_year)
    for role, own in ((name, ages.first), ("age_max", ages.last)) if paired else ():
        sheet.refuse(own != np.floor(own), "is not a whole year. Write 20 and 24 for 20-24", role)
    return ages


def ages_as_written(sheet: Sheet, name: str) -> tuple[Floats, Floats]:
    problem = "is not an age or an age band such as 5-9. Correct it"
    if any(map(_BAND_AS_DATE.fullmatch, sheet.labels(name).categories)):
        problem += "; a spreadsheet may have taken such bands for dates"
    return as_written(sheet, name, age_label, problem)


def as_written(
    sheet: Sheet, name: str, parse: Callable[[str], Band | None], problem: str
) -> tuple[Floats, Floats]:
    """The ends of each label as it stands: 5 is 5 to 5, and 2005-06 is 2005 to 2006."""
    met: list[Band | None] = []

    def start(text: str) -> float | None:
        met.append(found := parse(text))
        return found[0] if found else None

    first = read_numbers_or(sheet, name, start, problem)
    if not met:
        return first, first.copy()
    last = read_numbers_or(sheet, name, lambda text: (parse(text) or (None, None))[1], problem)
    sheet.refuse(last < first, problem, name)
    return first, last


def check_ends(sheet: Sheet, name: str, end: str, first: Floats, last: Floats) -> None:
    sheet.refuse(np.isnan(last) != np.isnan(first), "is missing. Fill it in", end)
    sheet.refuse(last < first, f"is below {sheet.header(name)}. Correct it", end)


def plain_starts(sheet: Sheet, name: str) -> set[float]:
    """The plain numbers in a column, whichever rows `--where` keeps."""
    is_age = name.startswith("age")
    bands = filter(
        None, map(age_label if is_age else band, sheet.unfiltered.labels(name).categories)
    )
    return {first for first, last in bands if first == last and not (is_age and first == TOTAL_AGE)}


def plain_ends(sheet: Sheet, name: str, first: Floats, last: Floats, width: Width) -> Floats:
    """The last years, where plain numbers are the starts of bands."""
    plain = first == last
    if width.years == 1 or not plain.any() or (not width.years and width.otherwise == "leave"):
        return last
    starts = plain_starts(sheet, name) | set(np.unique(first[plain]))
    words = f"{name.replace('_', ' ')}s {listing((f'{n:g}' for n in sorted(starts)), 6)}"
    if width.years:
        if (ends := ends_of(starts, width.years)) is None:
            raise InputError(
                f"{sheet.source}: the {words} are not the starts of bands {width.years} wide. "
                f"Correct {width.flag}, or write each band with both ends, as in 5-9."
            )
        account.note(
            f"In {sheet.source}, the {words} are the starts of bands up to {width.years} wide."
        )
        return np.where(plain, pd.Series(first).map(ends).to_numpy(float), last)
    # Single years between bands, as in 0, 1-4, 5, 6-9, need no question.
    written = set(np.unique(first[~plain & (last < np.inf)]))
    if (step := step_of(starts | written)) == 1 or len(starts) < 2:
        return last
    if written and all(start + 1 in starts | written for start in sorted(starts)[:-1]):
        return last
    if width.otherwise == "bands":
        fits = step and ends_of(starts, step)
        return plain_ends(sheet, name, first, last, replace(width, years=step)) if fits else last
    remedy = f"give {width.flag} {step}" if step else "write each with both ends, as in 5-9"
    if len(starts) > 2 and width.otherwise == "ask":
        choices = {f"{width.flag} {step}": "they are the starts of bands"} if step else {}
        choices[f"{width.flag} 1"] = "they are single years"
        if name == "birth_year" and sheet.has("age") and sheet.has("year"):
            choices[f"{sheet.wanted.flag}column birth_year="] = "they are just year minus age"
        uneven = "" if step else f" If they are the starts of bands, {remedy}."
        raise ask(f"{sheet.source} has the {words}, which step by more than one.{uneven}", choices)
    account.warn(
        "steps_as_single_years",
        f"In {sheet.source}, the {words} were taken as single years. If they are the starts of "
        f"bands, {remedy}; {width.flag} 1 confirms single years.",
    )
    return last
