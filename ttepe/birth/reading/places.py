"""Each row's place on the Lexis grid, from any two of birth year, age and year."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ttepe.messages import InputError
from ttepe.tables import limits
from ttepe.tables.file_rows import matching
from ttepe.tables.headers import NOT_YEARS, key, numbered
from ttepe.tables.sheet import Floats, Mask, Sheet
from ttepe.tables.values.bands import age_band as age_group
from ttepe.tables.values.labels import folded

AXES = ("birth_year", "age", "year")
TOTAL_AGE = 999


def without_axes(sheet: Sheet, names: Iterable[str]) -> Sheet:
    """The sheet with these columns no longer giving the place of a row."""
    headers = set(map(sheet.header, names))
    parts = [
        replace(
            p, columns={r: h for r, h in p.columns.items() if r not in AXES or h not in headers}
        )
        for p in sheet.parts
    ]
    return replace(sheet, parts=tuple(parts))


def without_guess(sheet: Sheet) -> Sheet:
    """Where two columns give the place, a third called P or 'age group' is something else."""
    guessed = [
        role.name
        for role in sheet.wanted.roles
        if role.name in AXES
        and role.name not in sheet.wanted.chosen
        and key(sheet.header(role.name)) in map(key, role.guesses)
    ]
    all_three = all(name in part.columns for part in sheet.parts for name in AXES)
    return without_axes(sheet, guessed) if all_three and len(guessed) == 1 else sheet


def selected(sheet: Sheet, cells: pd.DataFrame) -> Mask:
    """The cells that meet those conditions of `--where` that the rows could not be asked."""
    at = cells.assign(year=cells["birth_year"] + cells["age"])
    keep = np.ones(len(cells), dtype=bool)
    for condition in sheet.deferred:
        name = condition.removesuffix("!").strip()
        role = next(a for a in AXES if key(a) == key(name) or sheet.header(a) == sheet.header(name))
        codes, levels = pd.factorize(at[role])
        labels = [str(level) for level in levels]
        hits = [matching(labels, folded(value)) for value in sheet.options.where[condition]]
        keep &= np.any(hits, axis=0)[codes] != condition.endswith("!")
        if not keep.any():
            raise InputError(f"--where {name} leaves no cells of {sheet.source}.")
    return keep


def without_margins(sheet: Sheet) -> Sheet:
    """Leave out totals over ages or years, and age groups that repeat the single ages."""
    sheet = sheet.without_totals(filter(sheet.has, AXES))
    if not sheet.has("age"):
        return sheet
    groups = {text: age_group(text) for text in sheet.labels("age").categories}
    single = {group[0] for group in groups.values() if group and group[0] == group[1]}
    ages = single - {TOTAL_AGE}
    if not ages:
        return sheet
    sheet = sheet.keep(
        ~sheet.test("age", lambda text: groups[text] == (TOTAL_AGE, TOTAL_AGE)),
        f"of totals (age {TOTAL_AGE})",
    )

    def is_spare(text: str) -> bool:
        low, high = groups[text] or (0, 0)
        if not low < high or low > limits.AGE:
            return False
        if high == np.inf:
            return low > max(ages) or low in ages
        return ages.issuperset(range(int(low), int(min(high, limits.AGE)) + 1))

    return sheet.keep(
        ~sheet.test("age", is_spare), "for age groups that repeat the single ages or lie above them"
    )


def axis(sheet: Sheet, name: str) -> Floats:
    """Whole years, NaN where blank."""
    if not sheet.has(name):
        return np.full(len(sheet), np.nan)
    if name == "age":
        if NOT_YEARS.search(re.sub("(?i)birthday", "", sheet.header(name))):
            raise InputError(f"{sheet.source}: {sheet.header(name)!r} must be in whole years.")

        def single_age(text: str) -> float | None:
            group = age_group(text)
            return None if group is None else group[0] if group[0] == group[1] else np.inf

        values = sheet.parsed(name, single_age, "is not an age in years. Correct it")
        sheet.refuse(
            np.isinf(values),
            "is an age group, but this method needs single years of age. Get the table by "
            f"single ages, or keep those rows with {sheet.wanted.flag}where age=FIRST..LAST",
            name,
        )
        low, high = 0, limits.AGE
    else:
        values = sheet.parsed(name, _year, "is not a single year. Correct it")
        low, high = -limits.AGE, limits.YEAR
    sheet.refuse(values % 1 > 0, "is not a whole number of years. Give single whole years", name)
    sheet.refuse(
        (values < low) | (values > high),
        f"is outside the limits, {max(low, 0)} to {high}. Correct it",
        name,
    )
    return values


def _year(text: str) -> float | None:
    """2005 from 'FY2005', '2005*' or the school year '2005-06'."""
    found = numbered(text.removesuffix("-01-01"))  # Stata's yearly dates come as 1 January.
    return (
        found[1][0]
        if found
        and found[1][1] - found[1][0] < 2
        and re.fullmatch(r"|fy|sy|cy|year|born", found[0])
        else None
    )


def places(sheet: Sheet) -> pd.DataFrame:
    """Each row's birth year and age."""
    for first, second in (("birth_year", "year"), ("age", "year"), ("age", "birth_year")):
        sheet.require(first, second)
    born, age, year = (axis(sheet, name) for name in AXES)
    sheet.refuse(
        np.isnan([born, age, year]).sum(axis=0) > 1,
        "two of birth year, age and year are needed, but a cell is blank. Fill it in",
    )
    clash = np.abs(born + age - year) > 0
    if clash.any():
        i = clash.argmax()
        remedy = "Correct the row"
        if np.isin((year - born - age)[clash], (-1, 1)).all():
            flag = sheet.wanted.flag
            remedy += (
                f". If an age spans two years, leave one column out with {flag}column year= "
                f"or age=, or add up the two halves with {flag}sum-over year or age"
            )
        sheet.refuse(
            clash, f"birth year {born[i]:.0f} plus age {age[i]:.0f} is not {year[i]:.0f}. {remedy}"
        )
    born = np.where(np.isnan(born), year - age, born)
    age = np.where(np.isnan(age), year - born, age)
    sheet.refuse(age > limits.AGE, f"the age is above the limit of {limits.AGE}. Correct the years")
    return pd.DataFrame({"birth_year": born, "age": age}).astype("int64")


def check_size(sheet: Sheet, strata: int, born: np.ndarray, oldest: int) -> None:
    """Refuse a table whose full grid would be too large, before anything builds it."""
    cohorts = int(born.max() - born.min()) + 1
    if cohorts > limits.COHORTS:
        distance = np.abs(born - np.median(born))
        sheet.refuse(
            distance == distance.max(),
            f"with this row the birth years span more than the limit of {limits.COHORTS} years. "
            "Correct its year",
        )
    check_cells(strata, cohorts, oldest + 1)


def check_cells(strata: int, cohorts: int, ages: int) -> None:
    if strata * cohorts * ages > limits.CELLS:
        raise InputError(
            f"{strata:,} strata by {cohorts} birth years by {ages} ages is over the limit of "
            f"{limits.CELLS:,} cells. Take some strata at a time with --where."
        )
