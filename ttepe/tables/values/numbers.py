"""Numbers under either decimal mark, with or without marks between the thousands."""

import re
from collections.abc import Iterable, Sequence
from numbers import Number

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ttepe.tables.grid import Grid
from ttepe.tables.values.labels import DASHES, MISSING, tidy


class CellError(Exception):
    """The value at `position` cannot be read. `problem` completes 'the value ...'."""

    def __init__(self, position: int, problem: str, choices: dict[str, str] | None = None) -> None:
        self.position, self.problem, self.choices = position, problem, choices


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '\u2019]\d{{3}})+"
    if thousands == ",":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # Lakhs and crores
    plain = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    return re.compile(rf"[-+]?(?:(?:{grouped})(?:[{decimal}]\d*)?|{plain})", re.ASCII)


_GRAMMAR = {"point": _grammar(".", ","), "comma": _grammar(",", ".")}
_TYPED = DASHES | {0xFF00 + i: chr(0x20 + i) for i in range(1, 0x5F)}  # and full-width forms
# Eurostat's flags are these letters. 12 k and 12 m are left out, as they may be multiples.
_FLAGGED = re.compile(
    r"(?P<number>[-+]?[\d.,' ]*\d) ?[%\u2030]?"
    r"(?P<flag> ?\[(?:note )?\w{1,2}\]| ?\([a-jln-z]{1,2}\)| [bdefinprsuz]{1,4}| [EFPR]"
    r"| ?@[CNP]| ?[*\u2020\u2021\u00a7\u00b9\u00b2\u00b3\u2074-\u2079\u1d43-\u1d4d]+)*"
)
_PLAIN = {
    "point": str.maketrans("", "", ", '\u2019"),
    "comma": str.maketrans(",", ".", ". '\u2019"),
}


def number(text: str, mark: str) -> float | None:
    """The value of a tidy cell, if it is a number when `mark` is the decimal mark.

    >>> number("1.234,5", "comma"), number("1.234,5", "point")
    (1234.5, None)
    """
    text = text if text.isascii() else text.translate(_TYPED)
    return float(text.translate(_PLAIN[mark])) if _GRAMMAR[mark].fullmatch(text) else None


def parse_numbers(
    values: pd.Index, grid: Grid, decimal: str, count: bool, flags: bool = False
) -> tuple[NDArray[np.float64], dict[int, str], list[str]]:
    """Numbers for the distinct values of a column; the texts that are none; notes on guesses.

    With `flags`, a footnote mark, an agency's flag or a sign such as % may follow a number.
    """
    if pd.api.types.is_numeric_dtype(values) or pd.api.types.is_bool_dtype(values):
        if str(values.dtype).lower() == "float32":  # Its shortest spelling is what was meant.
            return values.to_numpy(np.float32).astype(str).astype(float), {}, []
        return values.to_numpy(dtype=float, na_value=np.nan), {}, []
    result = np.full(len(values), np.nan)
    rest = np.arange(len(values))
    evidence = set()
    if values.dtype != object and pd.api.types.is_string_dtype(values) and decimal != "comma":
        # Most cells of a large file can be read in one way only, and are converted at once.
        clear = r"-?(\d+|\d+\.(\d\d?|\d{4,})|(0|\d{4,})\.\d+)([eE][-+]?\d+)?"
        cells = pa.array(values.array)
        plain = pc.match_substring_regex(cells, f"^{clear}$").to_numpy(zero_copy_only=False)
        cells, rest = cells.filter(plain), rest[~plain]
        result[plain] = cells.cast(pa.float64()).to_numpy()
        if pc.any(pc.match_substring(cells, ".")).as_py():
            evidence.add("point")
    texts = {}
    for position, value in zip(
        rest.tolist(), values[rest].tolist() if len(rest) else (), strict=True
    ):
        if isinstance(value, Number):
            result[position] = float(value)  # type: ignore[arg-type]
        elif (text := tidy(value)).casefold() not in MISSING:
            texts[position] = text
    notes = []
    for position, text in list(texts.items()) if flags else ():
        if found := _FLAGGED.fullmatch(text):
            texts[position] = found["number"]
            if found["flag"]:
                notes.append(f"{grid.source}: flags and footnote marks after numbers were ignored.")
    if decimal == "auto":
        decimal, note = _decimal_mark(texts, evidence, result, grid, count)
        notes += filter(None, [note])
    others = {}
    for position, text in texts.items():
        if (value := number(text, decimal)) is None:
            others[position] = text
        else:
            result[position] = value
    return result, others, notes


def _marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some of the texts insist on."""
    found = set()
    for text in texts:
        point, comma = number(text, "point"), number(text, "comma")
        if (point is None) != (comma is None):
            found.add("comma" if point is None else "point")
    return found


def _decimal_mark(
    texts: dict[int, str], evidence: set[str], plain: NDArray[np.float64], grid: Grid, count: bool
) -> tuple[str, str | None]:
    readings = {i: (number(text, "point"), number(text, "comma")) for i, text in texts.items()}
    own = evidence | _marks(texts.values())
    if len(own) == 2:
        at = next(
            i for i, (point, comma) in readings.items() if point is None and comma is not None
        )
        raise CellError(at, "has a decimal comma, but others have a point. Use one throughout")
    if own:
        return own.pop(), None
    unclear = [i for i, (point, comma) in readings.items() if point != comma]
    if not unclear:
        return "point", None
    signs = {sign for i in unclear for sign in ".," if sign in texts[i]}
    if len(signs) == 1:
        whole = [*plain[plain > 0], *(a for a, b in readings.values() if a and a == b)]
        sign = signs.pop()
        if mark := _likely_mark(sign, whole, len(unclear), grid, count):
            meaning = "decimals" if (sign == ".") == (mark == "point") else "thousands"
            usual = grid.separator == "," and mark == "point"
            note = f"{sign!r} in numbers was read as marking {meaning}"
            return mark, None if usual else f"{grid.source}: {note}; --decimal says otherwise."
    raise CellError(
        unclear[0],
        "could have a decimal mark or a thousands mark",
        {"--decimal point": "1.5 is one and a half", "--decimal comma": "1,5 is one and a half"},
    )


def _likely_mark(
    sign: str, whole: Sequence[float], unclear: int, grid: Grid, count: bool
) -> str | None:
    """The decimal mark of a column in which `sign` is always followed by three digits."""
    as_decimal, as_thousands = ("point", "comma") if sign == "." else ("comma", "point")
    marks = _marks(tidy(text) for text in grid.sample if not text.isdecimal())
    elsewhere = [mark for mark in _GRAMMAR if marks == {mark}]
    # 923 beside 1.204 and 2.036: with three decimals, it would have been written 923.000.
    looks_grouped = count and unclear >= 3 and bool(whole) and max(whole) < 10_000
    if elsewhere:
        return None if looks_grouped and elsewhere[0] == as_decimal else elsewhere[0]
    if grid.separator == ",":
        ungrouped = any(re.fullmatch(r"\d{5,}", text) for text in grid.sample)
        doubt = looks_grouped or (count and not ungrouped)
        return None if doubt and sign == "." else "point"
    if looks_grouped:
        return as_thousands
    custom = "comma" if grid.separator == ";" else "point"
    return custom if count == (custom == as_thousands) else None
