"""The bounds of counts that an agency replaced by a marker, and what its footnotes say of them."""

import re
from collections.abc import Container

import numpy as np

from ttepe.config.disclosure import DisclosureOptions
from ttepe.tables import account
from ttepe.tables.disclosure import has_marker, said, signs, small_range, spelt
from ttepe.tables.sheet import Floats, Sheet
from ttepe.tables.values.labels import SUPPRESSED, count_bounds

_SUPPRESSES = re.compile(
    r"suppress|mask|redact|withheld|not shown|^\W*[*x~]+\W*(=|:|denotes|means)"
    r"|\b(as|by|with) (an? )?['\"\u2018]?(\*|x\b|asterisk)"
)
_ALSO_LARGE = re.compile(
    r"secondary|complementary|consequential|additional|further|other (cell|count|value)"
)


def marker_bounds(
    sheet: Sheet, role: str, counts: Floats, options: DisclosureOptions
) -> tuple[Floats, Floats]:
    """The least and the most that each suppressed count can be, and NaN for the other rows.

    `counts` are the numbers of the column `role`, NaN where it has none. A marker such as <5 has
    its own bounds. One such as x has those of an option, or else of a footnote.
    """
    bounds = np.full((len(counts), 2), np.nan)
    unknown = np.isnan(counts)
    if not unknown.any():
        return bounds[:, 0], bounds[:, 1]
    meant, declared = options.suppressed or _footnote(sheet, role), signs(sheet)

    def of(text: str) -> tuple[float, float]:
        if spelt(text) in declared:
            return declared[spelt(text)]
        if own := count_bounds(text):
            floor = options.suppressed[0] if options.suppressed else 0
            return min(max(own[0], floor), own[1]), own[1]
        return meant if meant and SUPPRESSED.fullmatch(text.casefold()) else (np.nan, np.nan)

    for name in filter(sheet.has, ("flag", role)):
        labels = sheet.keep(unknown).labels(name)
        own = np.array([of(text) for text in labels.categories])[labels.codes]
        bounds[unknown] = np.where(np.isnan(own), bounds[unknown], own)
    if (bounds[:, 1] == 0).any():
        account.note("A sign for nil was taken as a count of 0.")
    elif not (sheet.options.hide_below or (counts == 0).any()) and (counts == 1).any():
        _warn_of_dashes(sheet, role, declared)
    from_zero = (bounds[:, 0] == 0) & (bounds[:, 1] > 0)
    has_zeros = (counts == 0).any() or (bounds[:, 1] == 0).any()
    if from_zero.any() and has_zeros and not (options.suppressed or options.stands_for):
        bounds[from_zero, 0] = 1
        account.note(
            "The table prints its zeros, so a count below a limit was taken to be at least 1."
        )
    return bounds[:, 0], bounds[:, 1]


def _footnote(sheet: Sheet, role: str) -> tuple[int, int] | None:
    """What a marker stands for, unless larger counts were suppressed too, to protect small ones."""
    sentences = said(sheet)
    ranges = set(filter(None, map(small_range, filter(_SUPPRESSES.search, sentences))))
    if len(ranges) != 1 or any(map(_ALSO_LARGE.search, sentences)):
        return None
    low, high = ranges.pop()
    if has_marker(sheet, role).any():
        account.warn(
            "suppression_from_footnote",
            f"A note in {sheet.source} says that counts up to {high} were suppressed, so every "
            "marker was taken to stand for one. If larger counts were suppressed too, give their "
            "range with --suppressed LOW-HIGH.",
        )
    return low, high


def _warn_of_dashes(sheet: Sheet, role: str, declared: Container[str]) -> None:
    """A table that prints 1 but never 0 may have a sign for nil."""
    is_explained = "-" in declared or any(text.lstrip().startswith("-") for text in said(sheet))
    if not is_explained and sheet.test(role, lambda text: spelt(text) == "-").any():
        account.warn(
            "dash_perhaps_nil",
            f"{sheet.source} has dashes and no zero. They were taken as unknown counts; if they "
            "stand for no cases, the trend is biased, so give --suppressed 0-0.",
        )
