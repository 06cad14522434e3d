"""The bounds of counts that an agency replaced by a marker, and what its footnotes say of them."""

import re

import numpy as np

from ttepe.config.disclosure import DisclosureOptions
from ttepe.tables import statements
from ttepe.tables.sheet import Floats, Mask, Sheet
from ttepe.tables.values.labels import DASHES, SUPPRESSED, count_bounds, is_marker

_NUMBER_WORDS = {"one": 1, "three": 3, "four": 4, "five": 5, "six": 6, "seven": 7, "ten": 10}
_NOT_AN_AGE = r"(?![\d%]|[.,]\d| ?(?:%|per|year|yr|month))"
_SMALL = re.compile(
    rf"(?:(?P<up_to><=|\u2264|up to|at most)|<|(?:less|fewer|smaller) than|below|under)"
    rf" ?(?P<below>\d\d?){_NOT_AN_AGE}"
    rf"|(?<![\d.,])(?P<most>\d\d?) (?:or|and) (?:fewer|less|below|under)"
    rf"|(?<![\d.,-])(?P<low>[01]) ?(?:-|to|and) ?(?P<high>\d\d?){_NOT_AN_AGE}"
)
_SUPPRESSES = re.compile(
    r"suppress|mask|redact|withheld|not shown|^\W*[*x~]+\W*(=|:|denotes|means)"
)
_ALSO_LARGE = re.compile(
    r"secondary|complementary|consequential|additional|further|other (cell|count|value)"
)


def said(sheet: Sheet) -> list[str]:
    """The titles and footnotes in lower case, with small numbers in digits."""
    texts = (
        s.casefold().translate(DASHES) for part in sheet.parts for s in statements.sentences(part)
    )
    words = re.compile(rf"\b({'|'.join(_NUMBER_WORDS)})\b")
    return [words.sub(lambda found: str(_NUMBER_WORDS[found[0]]), text) for text in texts]


def small_range(sentence: str) -> tuple[int, int] | None:
    """The counts that words such as 'fewer than 5' or 'between 1 and 7' name."""
    found = [
        m for m in _SMALL.finditer(sentence) if not re.search(r"age[ds]? $", sentence[: m.start()])
    ]
    if len(found) != 1:
        return None
    ends = found[0]
    if ends["below"]:
        return 0, int(ends["below"]) - (not ends["up_to"])
    return int(ends["low"] or 0), int(ends["most"] or ends["high"])


def has_marker(sheet: Sheet, role: str) -> Mask:
    """The rows whose count is marked as suppressed, in its own cell or in a column `flag`."""
    return sheet.test(role, is_marker) | sheet.test("flag", is_marker)


def marker_bounds(
    sheet: Sheet, role: str, counts: Floats, options: DisclosureOptions
) -> tuple[Floats, Floats]:
    """The least and the most that each suppressed count can be, and NaN for the other rows.

    `counts` are the numbers of the column `role`, NaN where it has none. A marker such as <5 has
    its own bounds. One such as x has those of `--suppressed`, or else of a footnote.
    """
    bounds = np.full((len(counts), 2), np.nan)
    unknown = np.isnan(counts)
    if not unknown.any():
        return bounds[:, 0], bounds[:, 1]
    meant = options.suppressed or _footnote(sheet, role)

    def of(text: str) -> tuple[float, float]:
        if own := count_bounds(text):
            floor = options.suppressed[0] if options.suppressed else 0
            return min(max(own[0], floor), own[1]), own[1]
        return meant if meant and SUPPRESSED.fullmatch(text.casefold()) else (np.nan, np.nan)

    for name in filter(sheet.has, ("flag", role)):
        labels = sheet.labels(name)
        own = np.array([of(text) for text in labels.categories])[labels.codes]
        bounds = np.where(unknown[:, None] & ~np.isnan(own), own, bounds)
    from_zero = (bounds[:, 0] == 0) & (bounds[:, 1] > 0)
    if from_zero.any() and (counts == 0).any() and options.suppressed is None:
        bounds[from_zero, 0] = 1
        sheet.note(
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
        sheet.warn(
            "suppression_from_footnote",
            f"A note in {sheet.source} says that counts up to {high} were suppressed, so every "
            "marker was taken to stand for one. If larger counts were suppressed too, give their "
            "range with --suppressed LOW-HIGH.",
        )
    return low, high
