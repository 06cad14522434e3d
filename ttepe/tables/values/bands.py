"""Bands of ages or years, as every command reads them: 20-24, 85+, 2000-2004 or 0, 5, 10."""

import math
import re
from collections.abc import Iterable
from itertools import pairwise

from ttepe.tables.values.labels import DASHES
from ttepe.tables.values.units import without_time_unit

Band = tuple[float, float]
"""The first and the last whole year. The last is infinite for an open band."""

_UNIT = (
    r"(?:[\s_]*(?:years?|yrs?|y|ans?|jahre?n?|jaar|anni|a\u00f1os?|\u00e5r)(?![a-z])\.?"
    r"(?:[ -]olds?| of age)?)?"
)
_NUMBER = rf"(\d+(?:[.,]\d+)?){_UNIT}"
_LEAD = r"(?:age[ds]?[ _:]*|y_?)?"
_TO = r"[\s_]*(?:-|to|_|\.\.|through|bis|tot|til|\u00e0)[\s_]*"
_BELOW = r"<|under|unter|less than|younger than|below|lt"
_SINGLE = re.compile(_LEAD + _NUMBER)
_RANGE = re.compile(rf"{_LEAD}{_NUMBER}{_TO}((?:{_BELOW})\s*)?{_NUMBER}")
_INTERVAL = re.compile(r"([\[(])\s*(\d+)\s*[,;]\s*(\d+|inf)\s*([\])])")
_UNDER = re.compile(rf"{_LEAD}({_BELOW})[\s_]*{_NUMBER}")
_UP_TO = re.compile(
    rf"{_LEAD}(?:(?:<=|\u2264|le)\s*{_NUMBER}|{_NUMBER}\s*(?:and|or|&) (?:under|younger|less))"
)
_FROM = re.compile(
    rf"{_LEAD}(?:(?:>=|\u2265|ge)\s*{_NUMBER}|{_NUMBER}[\s_]*(?:\+|plus|"
    rf"(?:and|or|&|og|und|et|en|y) (?:over|older|above|more|up|derover|mehr|\u00e4lter|plus|ouder"
    rf"|m\u00e1s)){_UNIT})"
)
_OVER = re.compile(rf"{_LEAD}(?:>|over|older than)\s*{_NUMBER}")
_YEARS = re.compile(
    r"(?:(?:[fscay]y|years?|born(?: in)?|cohorts?)[ _:]*)?['\u2019]?(\d{1,6})(?:\.0*)?"
    rf"(?:(?:{_TO}|\s*/\s*)(\d\d|\d{{4}}))?"
    r"\s*(?:\(.*\)|\[.*\]|[*\u2020\u2021\u00b9\u00b2\u00b3]+)?"
)


def age_band(label: str) -> Band | None:
    """The ages that a label such as 20-24, <1, 85+ or Y_GE85 stands for. 7 is 7 to 7.

    >>> age_band("5 to 9"), age_band("Y_GE85")
    ((5.0, 9.0), (85.0, inf))
    """
    text = label.casefold().translate(DASHES)
    if found := _SINGLE.fullmatch(text):
        return _value(found[1]), _value(found[1])
    if found := _RANGE.fullmatch(text):
        return _value(found[1]), _value(found[3]) - bool(found[2])
    if found := _UNDER.fullmatch(text):
        return 0, _value(found[2]) - 1
    if found := _UP_TO.fullmatch(text):
        return 0, _value(found[1] or found[2])
    if found := _FROM.fullmatch(text):
        return _value(found[1] or found[2]), math.inf
    if found := _OVER.fullmatch(text):
        return _value(found[1]) + 1, math.inf
    if found := _INTERVAL.fullmatch(text):
        return float(found[2]) + (found[1] == "("), float(found[3]) - (found[4] == ")")
    return None


def age_label(label: str) -> Band | None:
    """The numbers of an age or a band, whatever its unit. A lone + is the end of an open band.

    >>> age_label("6-11 months"), age_label("85+")
    ((6.0, 11.0), (85.0, inf))
    """
    if label.casefold() in ("+", "inf", "infinity", "open"):
        return math.inf, math.inf
    return age_band(label) or age_band(without_time_unit(label))


def year_band(label: str) -> Band | None:
    """The years that a label such as FY2005, 2000-2004, 1998/99 or 199899 names.

    Whether 2005-06 is two years or one school year is for `are_split_years` to say.

    >>> year_band("FY2005"), year_band("1998/99")
    ((2005, 2005), (1998, 1999))
    """
    text = label.casefold().translate(DASHES)
    if _INTERVAL.fullmatch(text):
        return age_band(text)
    if joined := re.fullmatch(r"((?:19|20)\d\d)(?:19|20)?(\d\d)", text):
        start = int(joined[1])
        if int(joined[2]) == (start + 1) % 100 and text[4:] in str(start + 1):
            return start, start + 1
    if not (found := _YEARS.fullmatch(text)):
        return None
    first, last = int(found[1]), int(found[2] or found[1])
    if found[2] and len(found[2]) == 2 and first >= 90:
        last = first + (last - first) % 100
    return first, last


def band(label: str) -> Band | None:
    """A label of years if it starts with a number of four digits, and otherwise of ages."""
    years = year_band(label)
    return years if years and years[0] >= 1000 else age_band(label)


def span(text: str) -> Band | None:
    """The ends of a range as `--where` takes it.

    >>> span("3..17"), span("..2010")
    ((3.0, 17.0), (-inf, 2010.0))
    """
    found = re.fullmatch(r"(-?\d+(?:\.\d+)?)?\.\.(-?\d+(?:\.\d+)?)?", text)
    return (float(found[1] or "-inf"), float(found[2] or "inf")) if found and text != ".." else None


def are_split_years(labels: Iterable[str], header: str = "") -> bool | None:
    """Whether labels such as 2005-06 are school or financial years, and not bands of two years.

    None means that the labels leave it open, as 2005-06 and 2007-08 do.

    >>> are_split_years(["2005-06", "2006-07"]), are_split_years(["2004-2005", "2006-2007"])
    (True, False)
    """
    bands = {text: found for text in labels if (found := year_band(text))}
    pairs = {text: first for text, (first, last) in bands.items() if last == first + 1}
    if not pairs:
        return False
    starts = {first for first, _ in bands.values()}
    named = re.search(r"school|financial|fiscal|academic|(?<![a-z])[fsa]y(?![a-z])", header, re.I)
    marked = any(re.search(r"/|^[fsa]y", text, re.I) for text in pairs)
    if named:
        return True
    if any((first, first) in bands.values() for first in pairs.values()):
        return False  # Beside 2005, it is a subtotal.
    if any(first + 1 in starts for first in pairs.values()):
        return True
    if any(last > first + 1 for first, last in bands.values()):
        return False
    if len(starts) == 1:
        return True
    if marked:
        return None
    return False if all(len(re.findall(r"\d{4}", text)) == 2 for text in pairs) else None


def step_of(numbers: Iterable[float]) -> int | None:
    """The step of plain numbers that look like the starts of bands, such as 0, 5, 10.

    The result is 1 for single years, with or without gaps, and None for steps that are all wider
    than a year but uneven. Narrower bands may come first, as in 0, 1, 5, 10.

    >>> step_of([0, 1, 5, 10, 15]), step_of([3, 4, 5, 8])
    (5, 1)
    """
    steps = [last - first for first, last in pairwise(sorted(set(numbers)))]
    if not steps or steps[-1] <= 1:
        return 1
    if min(steps) > 1:
        return int(min(steps)) if all(step % min(steps) == 0 for step in steps) else None
    even = steps == sorted(steps) and (steps[-2] == steps[-1] or steps == [1, 4, 5])
    return int(steps[-1]) if even else 1


def ends_of(starts: Iterable[float], width: int) -> dict[float, float] | None:
    """The last year of each band of this width, or None if the starts do not fit the width.

    A band ends early where the next one starts sooner, as 0 and 1 do in 0, 1, 5, 10.
    """
    ordered = sorted(set(starts))
    steps = [last - first for first, last in pairwise(ordered)]
    if steps and (max(steps) < width or any(step > width and step % width for step in steps)):
        return None
    return {
        start: start + min(step, width) - 1
        for start, step in zip(ordered, [*steps, width], strict=False)
    }


def _value(digits: str) -> float:
    return float(digits.replace(",", "."))
