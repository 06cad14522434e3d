"""Years that were recorded only in part, as their labels, the footnotes or the dates show."""

import re

import numpy as np
from numpy.typing import NDArray

from ttepe.tables.sheet import Sheet
from ttepe.tables.typed.statements import FOOTNOTE_MARK

_MONTH = (
    r"((jan|feb)(r?uary?i?)?|mar(ch|s)?|apr(il)?|may|ju[nl][eiy]?|aug(usti?)?"
    r"|(sept?|oct|nov)([eo]mber|ober)?)"
)
_PARTIAL = re.compile(
    r"(?<!not )(?<!no longer )\b(partial|part[ -]year|part of (\d{4}|(\w+ ){1,2}year)|incomplete"
    r"|provisional|preliminary|to date|so far"
    rf"|ytd|first \w+ months|\w+ months only|(jan[a-z]* ?-|to|through|until) ?{_MONTH})\b"
    r"|[(\[]p[)\]]",
    re.I,
)
_FISCAL = re.compile(
    r"\b(apr|jul|aug|sep|oct)[a-z]*\b.{0,12}\b(mar|jun|jul|aug|sep)"
    r"|(year|12 months)s? (to(?! date)|end)",
    re.I,
)
"""A year to March is a whole one."""
_YEAR = re.compile(r"(?<![\d/-])(?:19|20|21)\d\d(?!\d)")
_LATE_YEARS = 3
"""A note that spans more, such as 'Provisional data, 2005 to 2022', marks no year."""
_CHANCE = 1e-4
"""So small a chance is needed because offices close for holidays, and not on the same days."""
_MISSED_SHARE = 0.05
"""Of a year's cases. Less than this is a holiday, and moves no trend."""


def marked_partial(sheet: Sheet) -> tuple[int, ...]:
    """The years whose label, or a footnote, calls them partial or provisional."""
    headers = {h for part in sheet.parts if part.origin is not None for h in set(part.origin)}
    labels = [*sheet.labels("year").categories, *headers] if sheet.has("year") else []
    notes = [text for part in sheet.parts for text in part.grid.sentences]
    return partial_in(labels, notes)


def partial_in(labels: list[str], notes: list[str]) -> tuple[int, ...]:
    """The years that some labels and notes call partial.

    >>> partial_in(["2020", "2021*", "2022 (Jan-May)"], ["* Provisional"])
    (2021, 2022)
    >>> partial_in([], ["Counts for 2022 are incomplete", "Provisional data, 2005 to 2022"])
    (2022,)
    >>> partial_in([], ["Moved to separate forms in 2021", "Part of the health service from 2022"])
    ()
    """
    notes = [text for text in notes if _PARTIAL.search(text) and not _FISCAL.search(text)]
    marks = {found[0] for text in notes if (found := FOOTNOTE_MARK.match(text))}
    years = {
        int(year[0])
        for text in labels
        if (year := _YEAR.search(text))
        and (
            (_PARTIAL.search(text) and not _FISCAL.search(text))
            or marks & {*FOOTNOTE_MARK.findall(text)}
        )
    }
    for text in notes:
        named = [int(year) for year in re.findall(r"(?:19|20|21)\d\d(?!\d)", text)]
        if named and max(named) - min(named) < _LATE_YEARS:
            years.update(map(int, _YEAR.findall(text)))
    return tuple(sorted(years))


def cut_short(year: NDArray[np.integer], day: NDArray[np.integer]) -> tuple[int, ...]:
    """The first year if its dates start too late for chance, and the last if they stop too soon.

    The other years show how cases are spread over a year, so seasons and dates that were all put
    on one day do not count. `day` orders the days within a year.

    >>> year, day = np.repeat([2020, 2021, 2022], [360, 360, 90]), np.r_[0:360, 0:360, 0:90]
    >>> cut_short(year, day)
    (2022,)
    """
    found = []
    for edge, inwards in ((year.min(), -day), (year.max(), day)):
        own = year == edge
        if own.all():
            return ()
        missed = (inwards[~own] > inwards[own].max()).mean()
        if missed > _MISSED_SHARE and (1 - missed) ** min(own.sum(), (~own).sum()) < _CHANCE:
            found.append(int(edge))
    return tuple(found)
