"""Each row's place on the Lexis grid, from any two of birth year, age and year."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from ttepe.birth.reading.ranges import AXES, ENDS, label, last_ages, tight, whole
from ttepe.birth.reading.shape import cannot_split
from ttepe.messages import InputError
from ttepe.tables import account, limits
from ttepe.tables.layout.margins import without_margins
from ttepe.tables.sheet import Floats, Mask, Sheet
from ttepe.tables.typed.bands import TOTAL_AGE, Width, read_ages
from ttepe.tables.typed.years import read_years
from ttepe.tables.values.bands import age_band, span, step_of
from ttepe.tables.values.labels import folded, is_total, key

WIDTH_OPTIONS = {"birth_year": "cohort_width", "age": "age_width", "year": "year_width"}


def without_axes(sheet: Sheet, names: Iterable[str]) -> Sheet:
    """The sheet with these columns no longer giving the place of a row."""
    headers = set(map(sheet.header, names))
    return sheet.with_columns(
        lambda roles: {r: h for r, h in roles.items() if r not in AXES or h not in headers}
    )


def with_axes(sheet: Sheet) -> Sheet:
    """The sheet with one column, or one pair of first and last years, for each axis it has."""

    def paired(columns: Mapping[str, str]) -> dict[str, str]:
        roles = dict(columns)
        for name, end in zip(AXES, ENDS, strict=True):
            start = roles.pop(f"{name}_from", None)
            if start and name not in roles:
                roles[name] = start
            elif end not in sheet.wanted.chosen and key(roles.get(end, end)) != key(end):
                del roles[end]  # Beside `age`, a column such as age_end is about something else.
        return roles

    return _without_guess(sheet.with_columns(paired))


def _without_guess(sheet: Sheet) -> Sheet:
    """Where two columns give the place, a third called P or 'age group' is something else."""
    guessed = [
        role.name
        for role in sheet.wanted.roles
        if role.name in AXES
        and role.name not in sheet.wanted.chosen
        and key(sheet.header(role.name)) in map(key, role.guesses)
    ]
    all_three = all(name in part.columns for part in sheet.parts for name in AXES)
    if not all_three or len(guessed) != 1:
        return sheet
    if guessed == ["year"]:
        # Beside age bands, a period is more likely to give the place than a cohort is.
        ages = list(filter(None, map(age_band, sheet.labels("age").categories)))
        if step_of(first for first, _ in ages if first != TOTAL_AGE) != 1 and not sheet.individual:
            return sheet
    return without_axes(sheet, guessed)


def without_axis_totals(sheet: Sheet) -> Sheet:
    """Leave out the totals over ages or years."""
    sheet = without_margins(sheet, AXES)
    total = sheet.test("age", lambda text: age_band(text) == (TOTAL_AGE, TOTAL_AGE))
    return sheet if total.all() else sheet.keep(~total, f"of totals (age {TOTAL_AGE})")


def require_axes(sheet: Sheet) -> None:
    """Refuse a table without two of birth year, age and year, saying first what it cannot do."""
    if not sheet.has("birth_year") and all(map(is_total, sheet.labels("age").categories)):
        raise InputError(f"{sheet.source}: {cannot_split('has only the total over all ages')}.")
    pairs = (("birth_year", "year"), ("age", "year"), ("age", "birth_year"))
    if all(part.columns.keys() & set(pair) for part in sheet.parts for pair in pairs):
        return
    has_time = sheet.has("birth_year") or sheet.has("year")
    fault = "has no ages" if has_time else "has no years or birth cohorts"
    sheet.require_all(*pairs, ("diagnoses", "rate"), remark=f" Otherwise {cannot_split(fault)}.")


def read_axis(sheet: Sheet, name: str, width: Width) -> tuple[Floats, Floats]:
    """Each row's first and last whole year on one axis, both NaN where it is blank."""
    if not sheet.has(name):
        return np.full(len(sheet), np.nan), np.full(len(sheet), np.nan)
    if name == "age":
        ages = read_ages(sheet, name, "age_to", width)
        first, last = ages.start, ages.end - 1
    else:
        first, last = read_years(sheet, name, f"{name}_to", width)
    fraction = (first > np.floor(first)) | (last > np.floor(last))
    sheet.refuse(
        fraction, "is not a whole number of years. Give whole years, or bands of them", name
    )
    check_limits(sheet, name, first, last)
    return first, last


def check_limits(sheet: Sheet, name: str, first: Floats, last: Floats) -> None:
    low, high = (0, limits.AGE) if name == "age" else (-limits.AGE, limits.YEAR)
    is_open = np.isinf(last) & (name == "age")
    sheet.refuse(
        (first < low) | (first > high) | ((last > high) & ~is_open),
        f"is outside the limits, {max(low, 0)} to {high}. Correct it",
        name,
    )


def places(
    sheet: Sheet,
    widths: Mapping[str, Width],
    oldest_age: int | None = None,
    observed: tuple[int, int] | None = None,
) -> pd.DataFrame:
    """Each row's ranges, and `by_cohort`: whether it follows birth cohorts as they age.

    `oldest_age` closes an open age band. `observed` cuts a cohort's age bands to those calendar
    years, which can leave a row with no cell: its `age_to` is then below its `age`.
    """
    stated = {}
    for name, end in zip(AXES, ENDS, strict=True):
        stated[name], stated[end] = read_axis(sheet, name, widths[name])
    born, age, year = (~np.isnan(stated[name]) for name in AXES)
    sheet.refuse(
        np.sum([born, age, year], axis=0) < 2,
        "two of birth year, age and year are needed, but a cell is blank. Fill it in",
    )
    by_cohort = ~(age & year)
    if oldest_age is not None and (is_open := np.isinf(stated["age_to"])).any():
        sheet.refuse(is_open & (stated["age"] > oldest_age), "starts above --oldest-age", "age")
        stated["age_to"][is_open] = oldest_age
        born &= ~is_open | by_cohort
        stated["birth_year"][~born] = stated["birth_year_to"][~born] = np.nan
        account.note(f"The open age band of {sheet.source} was taken to end at age {oldest_age}.")
    if observed:
        stated["year"][~year], stated["year_to"][~year] = observed
    rows = tight(stated)
    if (three := born & age & year).any():
        _check_agreement(sheet, stated, rows, three)
    sheet.refuse(
        last_ages(rows) > limits.AGE,
        f"the age is above the limit of {limits.AGE}. Correct the years, or give --latest-year "
        "if some have two digits",
    )
    return pd.DataFrame(whole(rows) | {"by_cohort": by_cohort})


def _check_agreement(
    sheet: Sheet, stated: dict[str, Floats], rows: dict[str, Floats], three: Mask
) -> None:
    """Where birth year, age and year are all given, the first two must add up to the third."""
    flag = sheet.wanted.flag
    clash = three & (rows["year"] > rows["year_to"])
    clash |= three & (rows["birth_year"] > rows["birth_year_to"])
    if clash.any():
        row = {name: column[clash.argmax()] for name, column in stated.items()}
        born, age, year = (label(row[name], row[f"{name}_to"]) for name in AXES)
        remedy = "Correct the row"
        if np.isin((stated["year"] - stated["birth_year"] - stated["age"])[clash], (-1, 1)).all():
            remedy += (
                f". If an age spans two years, leave one column out with {flag}column year= "
                f"or age=, or add up the two halves with {flag}sum-over year or age"
            )
        sheet.refuse(clash, f"birth year {born} plus age {age} is not {year}. {remedy}")
    three = three & np.any([stated[f"{name}_to"] > stated[name] for name in AXES], axis=0)
    if not three.any():
        return
    # A square of age by year holds two bands of cohorts, and naming one must not halve it.
    fits = np.zeros(len(three), dtype=bool)
    for name, end in zip(AXES, ENDS, strict=True):
        implied = tight({**stated, name: np.nan, end: np.nan})
        fits |= (implied[name] >= stated[name] - 1) & (implied[end] <= stated[end] + 1)
    sheet.refuse(
        three & ~fits & (not all(map(sheet.has, ENDS))),
        "birth year, age and year are all in bands, and only two of them can be those that were "
        f"counted. Leave out the other, as with {flag}column birth_year=",
    )
    # A birth year worked out from the start of an age band would shrink the band to one age. A
    # band that merely labels narrower rows is known by holding several of them.
    for name, end in zip(AXES, ENDS, strict=True):
        width, left = stated[end] - stated[name], rows[end] - rows[name]
        cut = three & ((left < width - 1) | ((left == 0) & (width > 0)))
        if not cut.any():
            continue
        others = [axis for axis in AXES if axis != name]
        distinct = pd.DataFrame(stated)[cut].drop_duplicates()
        if not any(distinct.duplicated([name, other]).any() for other in others):
            sheet.refuse(
                cut,
                f"is wider than {' and '.join(map(sheet.header, others))} allow. Leave out the "
                f"column that was worked out from the others, as with {flag}column birth_year=",
                name,
            )


def selected(sheet: Sheet, rows: pd.DataFrame, widened: Iterable[str] = ()) -> Mask:
    """The rows that meet those conditions of `--where` that the file's cells could not be asked.

    These are about an axis that the file lacks, or one of the `widened`, whose plain numbers
    became bands. A band meets a range only if it lies wholly within it.
    """
    keep = np.ones(len(rows), dtype=bool)
    for condition, values in sheet.options.where.items():
        name, axes = condition.removesuffix("!").strip(), axes_in(sheet, condition)
        again = bool(axes) and axes[0] in widened and condition == name
        if not (condition in sheet.deferred or again):
            continue
        first, last = rows[axes[0]].to_numpy(), rows[f"{axes[0]}_to"].to_numpy()
        hit = np.zeros(len(rows), dtype=bool)
        for value in map(folded, values):
            if ends := span(value):
                hit |= (first >= ends[0]) & (last <= ends[1])
            elif ends := age_band(value):
                hit |= (first == ends[0]) & (again | (last == ends[1]))
        keep &= hit != condition.endswith("!")
        if not keep.any():
            raise InputError(f"--where {name} leaves no cells of {sheet.source}.")
    return keep


def axes_in(sheet: Sheet, condition: str) -> list[str]:
    """The axes that a condition of `--where` is about."""
    name = condition.removesuffix("!").strip()
    return [a for a in AXES if key(a) == key(name) or sheet.header(a) == sheet.header(name)]


def check_size(
    sheet: Sheet, strata: int, born: np.ndarray, oldest: int, born_to: np.ndarray | None = None
) -> None:
    """Refuse a table whose full grid would be too large, before anything builds it."""
    born_to = born if born_to is None else born_to
    cohorts = int(born_to.max() - born.min()) + 1
    if cohorts > limits.COHORTS:
        distance = np.maximum(np.median(born) - born, born_to - np.median(born))
        sheet.refuse(
            distance == distance.max(),
            f"with this row the birth years span more than the limit of {limits.COHORTS} years. "
            "Correct its year",
        )
    check_cells(strata, cohorts, oldest + 1)


def check_rows(sheet: Sheet, strata: int, rows: pd.DataFrame) -> None:
    """`check_size` for rows with ranges."""
    born, born_to = rows["birth_year"].to_numpy(), rows["birth_year_to"].to_numpy()
    check_size(sheet, strata, born, int(last_ages(rows).max()), born_to)


def check_cells(strata: int, cohorts: int, ages: int) -> None:
    if strata * cohorts * ages > limits.CELLS:
        raise InputError(
            f"{strata:,} strata by {cohorts} birth years by {ages} ages is over the limit of "
            f"{limits.CELLS:,} cells. Take some strata at a time with --where."
        )
