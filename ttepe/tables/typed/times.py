"""The unit of an age or a duration: years, months, weeks or days."""

import re

import numpy as np

from ttepe.tables import account
from ttepe.tables.evidence import decide
from ttepe.tables.part import Part
from ttepe.tables.roles import AGE
from ttepe.tables.sheet import Floats, Sheet
from ttepe.tables.typed import statements
from ttepe.tables.values import units
from ttepe.tables.values.bands import age_band
from ttepe.tables.values.labels import tidy

_AGED = re.compile(rf"\baged? (?:\S+ ){{0,2}}?(?:\d+ ?(?:-|to) ?)?(\d+) ?({units.TIME_WORD})")


def units_per_year(sheet: Sheet, name: str, given: str = "auto") -> Floats:
    """For each row of an age or a duration, 1 if it is in years, 12 if in months, and so on.

    `given` is the unit of a duration, as `--time-unit` has it. That of ages is in the options.
    """
    is_age = sheet.wanted.role(name).measure == AGE
    given = sheet.options.age_unit if is_age else given
    pieces = []
    for part in sheet.parts:
        stated = _stated_time_unit(sheet, part, name)
        if given != "auto" and stated not in (None, given):
            account.warn(
                "unit_overridden",
                f"{part.columns[name]!r} of {part.grid.source} was read in {given}, as "
                f"--{'age' if is_age else 'time'}-unit says, although the file says {stated}.",
            )
        unit = (stated or "years") if given == "auto" else given
        per_year = np.full(len(part.rows), units.PER_YEAR[unit])
        for column in (*statements.unit_columns(part, name, sheet.wanted), name):
            in_cell = _per_year_in_cells(part, column)
            if column != name:
                problem = "is not days, weeks, months or years. Correct it"
                known = sheet.only(part).labels(name) != ""
                sheet.only(part).refuse(np.isnan(in_cell) & known, problem, column)
            per_year = np.where(np.isnan(in_cell), per_year, in_cell)
        pieces.append(per_year)
    result = np.concatenate(pieces)
    if found := [unit for unit, size in units.PER_YEAR.items() if size > 1 and size in result]:
        account.state("Units", f"{name} in {' and '.join(found)}")
    return result


def _per_year_in_cells(part: Part, column: str) -> Floats:
    """12 for a cell such as '18 months', and NaN for one that names no unit."""
    codes, cells = part.distinct(column)
    found = np.full(len(cells) + 1, np.nan)
    if cells.dtype.kind not in "fiub":
        for i, text in enumerate(map(str, cells.tolist())):
            if text.strip("0123456789.,eE+-"):
                found[i] = units.PER_YEAR.get(units.time_unit(text) or "", np.nan)
    return found[codes]


def states_time_unit(sheet: Sheet, name: str) -> bool:
    """Whether every file gives the unit of an age or a duration, in any way."""
    return all(
        _stated_time_unit(sheet, part, name)
        or statements.unit_columns(part, name, sheet.wanted)
        or not np.isnan(_per_year_in_cells(part, name)).all()
        for part in sheet.parts
    )


def _stated_time_unit(sheet: Sheet, part: Part, name: str) -> str | None:
    return decide(
        None,
        header=lambda: _unit_in_header(statements.own_words(part, name)),
        title=lambda: _unit_in_titles(sheet, part, name),
        default=None,
    ).value


def _unit_in_header(texts: list[str]) -> str | None:
    """The unit that a header or a variable's label names.

    >>> _unit_in_header(["Age (months)"]), _unit_in_header(["5-year survival time"])
    ('months', None)
    """
    return next(filter(None, (units.time_unit(re.sub(r"\d+[- ]\w+", "", t)) for t in texts)), None)


def _unit_in_titles(sheet: Sheet, part: Part, name: str) -> str | None:
    """The unit in a title or footnote such as 'Age is in months' or 'Children aged 6-59 months'."""
    for sentence in map(units.plain, part.grid.sentences):
        for clause in re.split(r"[,;] | and ", sentence):
            found = re.search(rf"(?:\bin |\()(?:completed |whole )?({units.TIME_WORD})", clause)
            if found and statements.mentions(clause[: found.start()], part, name, sheet.wanted):
                return units.time_unit(found[1])
        if sheet.wanted.role(name).measure == AGE and (aged := _AGED.search(sentence)):
            # 'Children aged 6-59 months' may be tabulated in years, and then end at 4.
            unit = units.time_unit(aged[2]) or "years"
            bands = filter(None, (age_band(tidy(text)) for text in part.distinct(name)[1][:1000]))
            if any(first > int(aged[1]) / units.PER_YEAR[unit] + 1 for first, _ in bands):
                return unit
    return None


def in_years(sheet: Sheet, name: str, numbers: Floats, per_year: Floats) -> Floats:
    """Ages or durations in years. One that is out of range is refused, with the option to give."""
    measure = sheet.wanted.role(name).measure
    years = numbers / per_year
    outside = (years < measure.low) | (years > measure.high)
    what, remedy = "a time", "Give follow-up in years, or its unit with --time-unit"
    if measure == AGE:
        flag = sheet.wanted.flag
        how = f"with {flag}age-unit" if flag in ("--", "--records-") else "in the header"
        what, remedy = "an age", f"Give ages in years, or their unit {how}"
    # One stray value is a slip or a code, and another unit would make all the others wrong.
    if (years > measure.high).sum() < 0.05 * len(years) or len(np.unique(years[outside])) < 2:
        remedy = "Correct it, or leave it blank if it is unknown"
    sheet.refuse(outside, f"is not {what} from 0 to {measure.high:g} years. {remedy}", name)
    return years
