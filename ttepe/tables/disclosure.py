"""What a file says about how its counts were protected."""

import re

from ttepe.tables.sheet import Mask, Sheet
from ttepe.tables.values.labels import DASHES, is_marker

_NUMBER_WORDS = {"one": 1, "three": 3, "four": 4, "five": 5, "six": 6, "seven": 7, "ten": 10}
_NOT_AN_AGE = r"(?![\d%]|[.,]\d| ?(?:%|per|year|yr|month))"
_SMALL = re.compile(
    rf"(?:(?P<up_to><=|\u2264|up to|at most)|<|(?:less|fewer|smaller) than|below|under)"
    rf" ?(?P<below>\d\d?){_NOT_AN_AGE}"
    rf"|(?<![\d.,])(?P<most>\d\d?) (?:or|and) (?:fewer|less|below|under)"
    rf"|(?<![\d.,-])(?P<low>[01]) ?(?:-|to|and) ?(?P<high>\d\d?){_NOT_AN_AGE}"
)


def said(sheet: Sheet) -> list[str]:
    """The titles and footnotes in lower case, with small numbers in digits."""
    texts = (s.casefold().translate(DASHES) for part in sheet.parts for s in part.grid.sentences)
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
