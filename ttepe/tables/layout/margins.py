"""Rows whose label says that they are a total, or of no known age."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ttepe.tables import account
from ttepe.tables.headers import SEX_HEADER, quoted
from ttepe.tables.part import Part
from ttepe.tables.sheet import Mask, Sheet
from ttepe.tables.values.labels import key, may_be_a_group, tidy

_UNKNOWN_AGE = re.compile(
    r"(age[ :_-]*)?(unknown|unk|not (stated|known|recorded|reported|specified)|ns|unspecified"
    r"|missing|uoplyst|ukendt|unbekannt|inconnu|onbekend|desconocid[oa])( ages?| alder)?",
    re.I,
)


def without_margins(sheet: Sheet, axes: Iterable[str], groups: Sequence[str] = ()) -> Sheet:
    """Leave out the totals over the `axes`, such as 'All ages', and the plain totals of `groups`.

    In a column of groups, a label such as Combined or 'Total hip replacement' may name one of
    them. It is left to be judged by its figures.
    """
    for name in [*filter(sheet.has, axes), *groups]:
        total = sheet.totals([name])
        if name in groups and not SEX_HEADER.search(sheet.header(name)):
            total &= ~sheet.test(name, may_be_a_group)
        if total.any():
            labels = sorted(set(sheet.labels(name)[total]))
            sheet = sheet.keep(~total, f"of totals ({sheet.header(name)} {quoted(labels, 4)})")
    return sheet


def without_last_total(part: Part) -> Part:
    """A spreadsheet of people may end with a row that sums its columns."""
    first = part.grid.cells.iloc[part.rows[-1:], 0].tolist()
    if not first or key(tidy(first[0])) not in ("total", "totals", "grandtotal", "sum"):
        return part
    account.note(f"Left out the row of totals at the end of {part.grid.source}.")
    return part.keep(np.arange(len(part.rows)) < len(part.rows) - 1)


def has_unknown_age(sheet: Sheet) -> Mask:
    """The rows whose age is given as 'Not stated', UNK or the like."""
    return sheet.test("age", _UNKNOWN_AGE.fullmatch)


def without_unknown_ages(sheet: Sheet) -> Sheet:
    """Leave out people of unknown age, and Eurostat's Y_OPEN, whose first age it does not give."""
    sheet = sheet.keep(~has_unknown_age(sheet), f"of unknown age in {sheet.source}")
    is_open = sheet.test("age", lambda text: text.upper() == "Y_OPEN")
    return sheet.keep(~is_open, f"for the open age group of {sheet.source}")
