"""What the words in a cell mean: a blank, a total, a suppressed count, a sex."""

import re
import unicodedata
from collections.abc import Collection
from datetime import date, datetime, time
from functools import lru_cache

import pandas as pd

DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u00ad\x1a\0"))
_FORMULA_TEXT = re.compile(r'="(.*)"|\'([=+\-@].*)')

_NO_VALUE = "na n/a n.a. n.a nan nat null none <na> #n/a (na) [x] [z] \\n . .. ... : - -- --- ?"
MISSING = frozenset(
    ["", "\u2026", "missing", "unknown", "not available", "not applicable", "blank(s)"]
    + [f": {flag}" for flag in "bdenpuz"]  # Eurostat's
    + _NO_VALUE.split()
)
"""Ways to say that there is no value. In a column of text they are just text."""
SUPPRESSED = re.compile(
    r"\*+|x+|(: ?)?[\[(]?[cds][\])]?|\(x\)|~|\^|\u2020|\u2021|#+|np|n\.p\."
    r"|[\[(<]?(supp\.?|suppressed|masked|redacted|confidential|withheld|low)[\])>]?"
)
_TOTAL = re.compile(
    r"(grand |sub[ -]?)?totals?( .*|:)?|.*[ (-](sub)?totals?\)?:?|sum|overall|combined|both"
    r"|both (sexes|genders)|persons|all|all (ages|years|cohorts|sexes|genders|persons|people"
    r"|races|groups|regions|states|areas|disabilities|causes|types|categories|cases|children)\b.*"
    r"|totale?|totaal|totalt|insgesamt|gesamt|summe|zusammen|ensemble|i alt|_t"
)
EITHER = re.compile(r"combined|both|t", re.I)
"""Words that are as often the name of a group as of a total."""
_TOTAL_OF_SOMETHING = re.compile(r"(sub[ -]?)?totals? .*|.*[ (-](sub)?totals?\)?:?", re.I)
_ANSWERS = {
    **dict.fromkeys(["1", "true", "t", "yes", "y"], True),
    **dict.fromkeys(["0", "false", "f", "no", "n"], False),
}
_MALE = "m male males man men boy boys mand m\u00e6nd m\u00e4n menn m\u00e4nnlich m\u00e4nner"
_MALE += " mannen homme hommes masculin hombre hombres masculino maschi"
_FEMALE = "f female females woman women girl girls kvinde kvinder kvinnor kvinner weiblich frauen"
_FEMALE += " vrouw vrouwen femme femmes f\u00e9minin mujer mujeres femenino feminino femmine"
_SEXES = {**dict.fromkeys(_MALE.split(), "male"), **dict.fromkeys(_FEMALE.split(), "female")}


def tidy(value: object) -> str:
    """A cell as trimmed text; 3.0 is '3', as it was before a program stored it as a number."""
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    if isinstance(value, str):
        if value.isascii() and value.isalnum():
            return value
        if not (value.isascii() and value.isprintable()):
            value = unicodedata.normalize("NFC", value.translate(_INVISIBLE))
        text = " ".join(value.split())
        # Spreadsheets, and our own CSV files, guard text in these ways.
        guarded = _FORMULA_TEXT.fullmatch(text)
        return guarded[guarded.lastindex or 0] if guarded else text
    if pd.isna(value) is True:
        return ""
    if isinstance(value, datetime) and value.time() == time():
        return date.isoformat(value)
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def folded(value: object) -> str:
    """A label in the form in which two spellings of it are compared."""
    text = unicodedata.normalize("NFKC", tidy(value)).casefold().translate(DASHES)
    whole = re.fullmatch(r"0*(\d+)(?:\.0*)?", text)
    return whole[1] if whole else text


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label.casefold()))


def may_be_a_group(label: str) -> bool:
    """Whether a word for a total could also name one of the groups.

    >>> [may_be_a_group(label) for label in ("Total", "Combined", "Total hip replacement")]
    [False, True, True]
    """
    return bool(EITHER.fullmatch(label) or _TOTAL_OF_SOMETHING.fullmatch(label))


def total_labels(labels: Collection[str]) -> list[str]:
    """Those that mark totals. Among leukaemias, ALL is a diagnosis."""
    leukaemias = bool({"AML", "CLL", "CML"}.intersection(labels))
    return [text for text in labels if is_total(text) and not (leukaemias and text == "ALL")]


def count_bounds(label: str) -> tuple[float, float] | None:
    """The least and greatest count that `<5`, `<=10` or `1-4` can stand for."""
    if label.isdecimal():
        return None
    text = label.casefold().translate(DASHES).strip("*[]() ")
    if found := re.fullmatch(r"n? ?(<=|\u2264|<|under|less than|fewer than) ?(\d+)", text):
        low, high = 0, int(found[2]) - (found[1] not in ("<=", "\u2264"))
    elif found := re.fullmatch(r"(\d+) ?(?:-|to) ?(\d+)", text):
        low, high = int(found[1]), int(found[2])
    else:
        return None
    return (low, high) if low <= high else None


def is_marker(label: str) -> bool:
    """Whether a cell stands for a suppressed count."""
    return not label.isdecimal() and bool(
        SUPPRESSED.fullmatch(label.casefold()) or count_bounds(label)
    )


def yes_or_no(label: str) -> bool | None:
    """What 1, 0 and the usual words for them mean."""
    return _ANSWERS.get(folded(label))


def sex_of(label: str) -> str | None:
    """'male' or 'female', for the usual words and letters."""
    return _SEXES.get(folded(label).removesuffix("."))


@lru_cache(maxsize=2**14)
def key(header: str) -> str:
    """A header without its case, accents, spaces and punctuation."""
    letters = unicodedata.normalize("NFKD", header.casefold().replace("%", "percent"))
    return "".join(filter(str.isalnum, letters)) or header
