"""What a file and the user say that each printed count or sign stands for."""

import re

from ttepe.config.disclosure import ANY_NUMBER
from ttepe.tables.sheet import Mask, Sheet
from ttepe.tables.values.labels import DASHES, is_marker

_NUMBER_WORDS = {"one": 1, "three": 3, "four": 4, "five": 5, "six": 6, "seven": 7, "ten": 10}
_NOT_AN_AGE = r"(?![\d%]|[.,]\d| ?(?:%|per|year|yr|month))"
_NO_COUNT = re.compile(r"(age[ds]?|age groups?|tables?) $")
_SMALL = re.compile(
    rf"(?:(?P<up_to><=|=<|\u2264|up to|at most|(?:less|fewer) than or equal to)"
    rf"|<|(?:less|fewer|smaller) than|below|under)"
    rf" ?(?P<below>\d\d?){_NOT_AN_AGE}"
    rf"|(?<![\d.,])(?P<most>\d\d?) (?:or|and) (?:fewer|less|below|under)"
    rf"|(?<![\d.,-])(?P<low>[01]) ?(?:-|to|and) ?(?P<high>\d\d?){_NOT_AN_AGE}"
)
_PRINTED = r"['\"\u2018]?(zero|\d\d?)s?\b(?![.,]\d)['\"\u2019]?"
_MEANS = r"(?:[=:]|(?:denotes?|means?|indicates?|represents?|stands? for|is)\b)"
_SHOWN_AS = re.compile(
    r"(?:set|shown|reported|replaced|published|recorded|given|displayed|presented|printed|appears?"
    rf"|recoded|rounded(?: down| up)?) (?:to|as|by|with) (?:a )?{_PRINTED}"
    rf"|^(?:a )?{_PRINTED} ?{_MEANS}"
)
_NIL = re.compile(
    rf"(?:^|[\s,])['\"\u2018(]?([-.\u00b7]|--|dash(?:es)?)['\"\u2019)]?\s*(?:{_MEANS}|(?<=\s))\s*"
    r"(?:magnitude |quantity )?(?:nil|zero|0|none|no cases|nothing to report|nichts vorhanden|noll"
    r"|nul|inget finns att redovisa)\s*"
    r"(?:$|[;.](?!\d)|,(?!\d| or\b| \d+(?:,| or\b))|\((?:genau |exactly )?(?:zero|n[ou]ll)\))"
)
_TRUE_ZEROS = re.compile(r"zero(e?s)? (are|is) (true|real|not (rounded|suppressed|changed))")
Span = tuple[int, int]


def said(sheet: Sheet) -> list[str]:
    """The titles and footnotes in lower case, with small numbers in digits."""
    texts = (s.casefold().translate(DASHES) for part in sheet.parts for s in part.grid.sentences)
    words = re.compile(rf"\b({'|'.join(_NUMBER_WORDS)})\b")
    return [words.sub(lambda found: str(_NUMBER_WORDS[found[0]]), text) for text in texts]


def small_range(sentence: str) -> tuple[int, int] | None:
    """The counts that a sentence names.

    >>> small_range("fewer than 5"), small_range("between 1 and 7"), small_range("aged under 5")
    ((0, 4), (1, 7), None)
    """
    found = [m for m in _SMALL.finditer(sentence) if not _NO_COUNT.search(sentence[: m.start()])]
    if len(found) != 1:
        return None
    ends = found[0]
    if ends["below"]:
        return 0, int(ends["below"]) - (not ends["up_to"])
    return int(ends["low"] or 0), int(ends["most"] or ends["high"])


def legend(sentence: str) -> dict[str, Span]:
    """The counts that a footnote says a printed value or sign stands for.

    >>> legend("counts from 1 to 7 are shown as 5"), legend("- = nil")
    ({'5': (1, 7)}, {'-': (0, 0)})
    """
    found = {re.sub("dash.*", "-", sign): (0, 0) for sign in _NIL.findall(sentence)}
    if _TRUE_ZEROS.search(sentence):
        found["0"] = 0, 0
    shown = _SHOWN_AS.search(sentence)
    if shown and (small := small_range(_SHOWN_AS.sub("", sentence))):
        printed = int((shown[1] or shown[2]).replace("zero", "0"))
        if not printed:
            found["0"] = 0, small[1]
        elif max(small[0], 2) <= printed <= small[1] + 1 and "suppress" not in sentence:
            found[str(printed)] = small
    return found


def by_footnote(sheet: Sheet) -> dict[str, Span]:
    return {printed: span for text in said(sheet) for printed, span in legend(text).items()}


def by_option(sheet: Sheet) -> dict[str, Span]:
    """As `--stands-for` says. Only a dash can be nil, so `--suppressed 0-0` is about it too."""
    options = dict(sheet.options)
    dash = {"-": (0, 0)} if options.get("suppressed") == (0, 0) else {}
    return dash | {spelt(text): span for text, span in options.get("stands_for", {}).items()}


def signs(sheet: Sheet) -> dict[str, Span]:
    """The signs, and codes such as -1 or 999, whose counts a footnote or an option gives."""
    return {
        sign: span
        for sign, span in (by_footnote(sheet) | by_option(sheet)).items()
        if sign != ANY_NUMBER and not (sign.isdecimal() and int(sign) <= span[1] + 1)
    }


def spelt(text: str) -> str:
    return text.strip().casefold().translate(DASHES)


def has_marker(sheet: Sheet, role: str) -> Mask:
    """The rows whose count is marked as suppressed, in its own cell or in a column `flag`."""
    declared = signs(sheet)

    def marks(text: str) -> bool:
        return is_marker(text) or spelt(text) in declared

    return sheet.test(role, marks) | sheet.test("flag", marks)
