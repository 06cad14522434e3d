"""The cells of a column as numbers or dates. An error names the file and the row."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ttepe.messages import InputError
from ttepe.tables import account
from ttepe.tables.disclosure import signs, spelt
from ttepe.tables.part import Part
from ttepe.tables.sheet import Floats, Sheet
from ttepe.tables.typed import statements
from ttepe.tables.values.dates import TIME, Days, parse_dates
from ttepe.tables.values.labels import is_marker
from ttepe.tables.values.numbers import CellError, parse_numbers

MISSING_CELL = "is missing. Fill it in, or leave the row out"


def read_numbers(sheet: Sheet, name: str, blank: bool = True, markers: bool = False) -> Floats:
    """Finite numbers. NaN stands for a blank if `blank`, and for x or <5 if `markers`."""

    def other(text: str) -> float | None:
        return np.nan if markers and (is_marker(text) or spelt(text) in signs(sheet)) else None

    result = read_numbers_or(sheet, name, other, "is not a number. Correct it")
    if markers and dict(sheet.options).get("stands_for") and name != "population":
        codes = signs(sheet)
        result = np.where(sheet.test(name, lambda text: spelt(text) in codes), np.nan, result)
    sheet.refuse(np.isinf(result), "is infinite. Correct it", name)
    if not blank:
        sheet.refuse(np.isnan(result), MISSING_CELL, name)
    return result


def is_numeric(sheet: Sheet, name: str) -> bool:
    """Whether every cell is a number or blank."""
    try:
        read_numbers(sheet, name)
    except InputError:
        return False
    return True


def read_numbers_or(
    sheet: Sheet, name: str, other: Callable[[str], float | None], problem: str
) -> Floats:
    """Numbers, with `other` to read any other text. Where it gives None, the row is refused."""
    measure = sheet.wanted.role(name).measure

    def parse(values: pd.Index, part: Part) -> Floats:
        factor = statements.multiple(part, name, sheet.wanted) if measure.is_count else 1
        numbers, texts, notes = parse_numbers(
            values,
            part.grid,
            sheet.options.decimal,
            count=measure.is_count and factor == 1,
            flags=measure.is_figure,
        )
        account.add(notes)
        for position, text in texts.items():
            if (value := other(text)) is None:
                raise CellError(position, problem)
            numbers[position] = value
        if factor != 1:
            numbers = (numbers * factor).round(6)
        return np.append(numbers, np.nan)

    return _by_value(sheet, name, parse)


def read_dates(sheet: Sheet, name: str) -> Days:
    """Days, as datetime64[D], and NaT for blanks."""

    def parse(values: pd.Index, part: Part) -> Days:
        first, last = _spans(sheet, values, part, partial=False).T
        if (first < last).any():
            account.note(f"In {part.grid.source}, dates without a day were put on the 15th.")
        return np.where(first < last, first + 14, first)

    return _by_value(sheet, name, parse, cut=TIME)


def read_date_spans(sheet: Sheet, name: str) -> Days:
    """The first and last day [row, 2] that dates such as 2010-03 can mean, in any century."""
    return _by_value(sheet, name, lambda values, part: _spans(sheet, values, part, True), cut=TIME)


def _spans(sheet: Sheet, values: pd.Index, part: Part, partial: bool) -> Days:
    spans, notes = parse_dates(values, part.grid, sheet.options, partial)
    account.add(f"In {part.grid.source}, {note}." for note in notes)
    return np.vstack([spans, np.full((1, 2), "NaT", "M8[D]")])


def _by_value(
    sheet: Sheet, name: str, parse: Callable[[pd.Index, Part], NDArray], cut: str = ""
) -> Any:
    """Parse each distinct value of each file once. `parse` adds a last result for the nulls."""
    pieces = []
    for part in sheet.parts:
        codes, values = part.distinct(name, cut)
        try:
            pieces.append(parse(values, part)[codes])
        except CellError as error:
            at = int((codes == error.position).argmax())
            sheet.fail(part, at, name, error.problem, choices=error.choices)
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
