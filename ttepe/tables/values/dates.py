"""Dates in the usual spellings. Where two readings are possible, the user must choose."""

import calendar
import re
from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ttepe.config.reading import ReadOptions
from ttepe.tables import limits
from ttepe.tables.grid import Grid
from ttepe.tables.values.labels import DASHES, key, tidy
from ttepe.tables.values.numbers import CellError, parse_numbers

Days = NDArray[np.datetime64]
YEAR = 365.25  # days
TIME = r"(?:[T ,]+|:)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AaPp][Mm])? ?(?:Z|UTC|GMT|[-+][\d:]+)?$"
_FIRST_YEAR = 1800
_ORIGINS = {
    **{"excel": "1899-12-30", "excel1904": "1904-01-01"},
    **{"stata": "1960-01-01", "sas": "1960-01-01", "r": "1970-01-01"},
}
_UNKNOWN = ("00", "0", "99")
_PERIODS = {"m": 1, "q": 3, "h": 6}  # in months
_MONTH_NAMES = [
    "january janvier januar enero januari gennaio",
    "february fevrier februar febrero februari febbraio",
    "march mars marz marzo maart marts mrz mrt",
    "april avril abril aprile",
    "may mai mayo mei maj maggio",
    "june juin juni junio giugno",
    "july juillet juli julio luglio",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre",
    "october octobre oktober octubre ottobre",
    "november novembre noviembre",
    "december decembre dezember diciembre dicembre",
]
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_NOT_A_DATE = "is not a date. Write dates as YYYY-MM-DD"
_NO_MONTH = "is only a year, or a part of one. Give full dates, or decimal years"
OUTSIDE = (
    f"is not between the years {_FIRST_YEAR} and {limits.YEAR}. Correct it, or leave it blank if "
    "it stands for no date"
)


def parse_dates(
    values: pd.Index, grid: Grid, options: ReadOptions, partial: bool = False
) -> tuple[Days, list[str]]:
    """The first and last day that each distinct value can mean [value, 2], and what was assumed.

    The two differ for a date without its day. With `partial`, a lone year is a date too, and the
    caller checks the range, since it may know 9999-12-31 for a placeholder.
    """
    if isinstance(values.dtype, pd.ArrowDtype) and values.dtype.kind == "M":
        values = pd.Index(values.tolist())
    if isinstance(values, pd.DatetimeIndex):
        days = values.tz_localize(None).to_numpy().astype("M8[D]")
        spans, notes = np.column_stack([days, days]), list[str]()
    else:
        spans, notes = _parse(values, grid, options)
    if not partial:
        for bad, problem in (
            (is_outside(spans[:, 0]), OUTSIDE),
            (np.diff(spans)[:, 0] > np.timedelta64(31, "D"), _NO_MONTH),
        ):
            if bad.any():
                raise CellError(int(bad.argmax()), problem)
    return spans, notes


def is_outside(days: Days) -> NDArray[np.bool_]:
    return (days < np.datetime64(f"{_FIRST_YEAR}")) | (days > np.datetime64(f"{limits.YEAR}"))


def _parse(values: pd.Index, grid: Grid, options: ReadOptions) -> tuple[Days, list[str]]:
    try:
        numbers, texts, _ = parse_numbers(values, grid, options.decimal, count=False)
    except CellError as error:
        raise CellError(error.position, _NOT_A_DATE) from None
    spans, notes = _from_numbers(numbers, grid, options)
    parts = {position: _parts(text) for position, text in texts.items()}
    order = options.date_order
    if order == "auto":
        order = _order(parts, grid)  # type: ignore[assignment]
    for position, found in parts.items():
        spans[position] = _span(position, found, order, options.latest_year)
    _check_half_converted(values, parts)
    if any(map(_needs_order, parts.values())):
        notes.append(f"dates were read with the {'month' if order == 'mdy' else 'day'} first")
    return spans, notes


def _parts(text: str) -> list[str]:
    """The numbers and month name of a date, without the weekday and the time of day."""
    text = _WEEKDAY.sub("", re.sub(TIME, "", text.translate(DASHES)).casefold())
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de)\b|[\u5e74\u6708\u65e5]", " ", text)
    text = re.sub(r"(?<![a-z])(xx|uu|unk?|nk|na|\?\?|\*\*)(?![a-z])", " 00 ", text)
    return re.findall(r"[0-9]+|[^\W\d_]+", text)


def _needs_order(parts: list[str]) -> bool:
    return len(parts) == 3 and "".join(parts).isdecimal() and len(parts[0]) <= 2


def _orders(dates: Iterable[list[str]]) -> set[str]:
    """The orders that some of the dates insist on."""
    pairs = {(int(p[0]), int(p[1])) for p in dates if _needs_order(p) and len(p[1]) <= 2}
    return {"dmy" if a > b else "mdy" for a, b in pairs if min(a, b) <= 12 < max(a, b) <= 31}


def _order(parts: dict[int, list[str]], grid: Grid) -> str:
    unclear = [i for i, p in parts.items() if _needs_order(p) and p[0].zfill(2) != p[1].zfill(2)]
    if not unclear:
        return "dmy"
    orders = _orders(parts.values())
    if len(orders) == 2:
        first = next(filter(None, (_orders([p]) for p in parts.values())))
        at = next(i for i, p in parts.items() if _orders([p]) - first)
        raise CellError(at, "has day and month in another order than an earlier row. Use one order")
    if not orders:
        texts = (tidy(value) for name in grid.cells for value in _sample(grid, name))
        orders = _orders(_parts(t) for t in texts if re.match(r"\d\d?([-/.])\d\d?\1\d{4}", t))
    if len(orders) != 1:
        raise CellError(
            unclear[0],
            "could have the day or the month first, as could the whole column",
            {"--date-order dmy": "the day is first", "--date-order mdy": "the month is first"},
        )
    return orders.pop()


def _sample(grid: Grid, name: str) -> list[object]:
    return grid.cells[name].iloc[:: max(1, len(grid.cells) // 5000)].unique().tolist()


def _month(word: str) -> int:
    if word.isdecimal():
        return int(word)
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, start=1)
        if len(word) >= 3 and any(name.startswith(key(word)) for name in names.split())
    ]
    return months[0] if len(months) == 1 else 0


def _span(
    position: int, parts: list[str], order: str, latest_year: int | None
) -> tuple[date | None, date | None]:
    """Registries write an unknown day or month as 00 or 99, and no date at all as only those."""
    if parts and not "".join(parts).strip("09") and len(set("".join(parts))) == 1:
        return None, None
    months = 1
    if len(parts) == 3 and parts[1] in _PERIODS:  # Stata's 2010m3 and 2010q1
        months = _PERIODS[parts[1]]
        first = months * (int(parts[2]) - 1) + 1 if parts[2].isdecimal() else 13
        year, month, day = parts[0], str(first), "00"
    elif len(parts) == 1 and re.fullmatch(r"\d{4}", parts[0]):
        year, month, day = parts[0], "00", "00"
    elif len(parts) == 2 and 4 in (len(p) for p in parts if p.isdecimal()):
        year, month = parts if parts[0].isdecimal() and len(parts[0]) == 4 else parts[::-1]
        day = "00"
    elif len(parts) != 3:
        raise CellError(position, _NOT_A_DATE)
    elif parts[0].isdecimal() and (len(parts[0]) > 2 or order == "ymd"):
        year, month, day = parts
    elif parts[0].isalpha() or (order == "mdy" and parts[1].isdecimal()):
        month, day, year = parts
    else:
        day, month, year = parts
    try:
        full_year = int(year)
        if len(year) == 2:
            if latest_year is None:
                raise CellError(
                    position,
                    "has a two-digit year. If the year comes first, it also needs --date-order ymd",
                    latest_year_choice(),
                )
            full_year = latest_year - (latest_year - full_year) % 100
        if month in _UNKNOWN:
            return date(full_year, 1, 1), date(full_year, 12, 31)
        if day not in _UNKNOWN:
            return (date(full_year, _month(month), int(day)),) * 2
        last = _month(month) + months - 1
        return date(full_year, _month(month), 1), date(
            full_year, last, calendar.monthrange(full_year, last)[1]
        )
    except (ValueError, OverflowError):
        raise CellError(position, "is not a date in the calendar. Correct it") from None


def _check_half_converted(values: pd.Index, parts: dict[int, list[str]]) -> None:
    """A spreadsheet set to the other order converts 03/04 wrongly and leaves 13/04 as text."""
    typed = [i for i in parts if isinstance(values[i], date)] if values.dtype == object else []
    left = [i for i, found in parts.items() if _needs_order(found)]
    early = bool(typed) and all(values[i].day <= 12 for i in typed)
    if early and left and all(_orders([parts[i]]) for i in left):
        raise CellError(
            left[0],
            "is text, while all dates up to the 12th are date cells, so the spreadsheet has "
            "probably swapped their day and month. Export the column again from its source",
        )


def _from_numbers(
    numbers: NDArray[np.float64], grid: Grid, options: ReadOptions
) -> tuple[Days, list[str]]:
    spans = np.full((len(numbers), 2), "NaT", dtype="M8[D]")
    at = np.flatnonzero(~np.isnan(numbers))
    x = numbers[at]
    if not len(x):
        return spans, []
    typical = np.median(x)
    counts_days = options.date_origin != "auto"
    is_year = (x >= _FIRST_YEAR) & (x <= limits.YEAR) & (x == np.floor(x))
    # 20100315, or 201003 and 2010 where the day or the month is unknown
    if typical > 1e5 or (x > 1e7).mean() > 0.1 or (is_year.all() and not counts_days):
        for position, value in zip(at.tolist(), x, strict=True):
            parts = _digits(f"{value:.0f}", options.date_order)
            spans[position] = _span(position, parts, options.date_order, None)
        return spans, []
    if (np.abs(x) > 1e6).any():
        raise CellError(int(at[np.abs(x).argmax()]), _NOT_A_DATE)
    if not counts_days and _FIRST_YEAR <= typical <= limits.YEAR:
        year = (np.floor(x) - 1970).astype(int).astype("M8[Y]")
        length = ((year + 1).astype("M8[D]") - year).astype(int)
        day = np.minimum(np.round(x % 1 * length), length - 1).astype("m8[D]")
        spans[at] = (year + day)[:, None]
        return spans, ["dates were read as decimal years"]
    origin = _origin(options.date_origin, grid, typical)
    if origin is None:
        raise CellError(
            int(at[0]),
            "is a number. Unless it counts days, write dates as YYYY-MM-DD",
            {f"--date-origin {name}": f"days since {day}" for name, day in _ORIGINS.items()},
        )
    spans[at] = (np.datetime64(_ORIGINS[origin]) + np.floor(x).astype("m8[D]"))[:, None]
    return spans, [f"numbers were read as days since {_ORIGINS[origin]} (--date-origin {origin})"]


def _digits(digits: str, order: str) -> list[str]:
    """The parts of a date that is written without marks between them."""
    if len(digits) <= 6:
        return [part for part in (digits[:4], digits[4:]) if part]
    digits = digits.zfill(8)
    if order in ("dmy", "mdy") and "12" < digits[4:6] < "99":
        return [digits[:2], digits[2:4], digits[4:]]
    return [digits[:4], digits[4:6], digits[6:]]


def _origin(given: str, grid: Grid, typical: float) -> str | None:
    if grid.day_zero and given in ("auto", "excel"):
        return grid.day_zero if given == "excel" or 28_000 <= typical < 60_000 else None
    if given != "auto":
        return given
    if grid.form in ("Stata", "SAS"):
        # Months since 1960 look like the days of 1960 to 1962.
        return grid.form.lower() if typical < 30_000 and not 0 <= typical < 1000 else None
    # Counted from 1960 or 1970, these days would lie in the 2040s or later.
    return "excel" if 30_000 <= typical < 60_000 else None


def latest_year_choice() -> dict[str, str]:
    """Nothing has been recorded after the present year."""
    year = np.datetime64("today", "Y")
    return {f"--latest-year {year}": "or whichever is the latest year that two digits can mean"}
