"""What the words in a cell mean: a blank, a total, a suppressed count, a sex."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from datetime import date, datetime, time
from functools import lru_cache
from itertools import combinations

import numpy as np
import pandas as pd

DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u00ad\x1a\0"))
_FORMULA_TEXT = re.compile(r'="(.*)"|\'([=+\-@].*)')

_NO_VALUE = "na n/a n.a. n.a nan nat null none <na> #n/a (na) [x] [z] \\n . .. ... : - -- --- ?"
# Eurostat writes a colon, and its flags in alphabetical order. In 2025, i and m replaced s and z.
_FLAGGED_COLONS = [f": {''.join(own)}" for n in (1, 2, 3) for own in combinations("bdeimnpuz", n)]
_PHRASES = ["not available", "not applicable", "[not available]", "[not applicable]", "blank(s)"]
MISSING = frozenset(
    ["", "\u2026", "missing", "unknown", *_NO_VALUE.split(), *_PHRASES, *_FLAGGED_COLONS]
)
"""Ways to say that there is no value. In a column of text they are just text."""
NAMES = frozenset(["none", "na", "not applicable"])
"""Those of `MISSING` that also name groups: no treatment, or North America."""
SUPPRESSED = re.compile(
    r"\*+|x+|(: ?)?[\[(]?[cds][\])]?|\(x\)|~|\^|\u2020|\u2021|#+|np|n\.p\."
    r"|: ?(b?cd?[eipu]?|[a-z]{0,4}@[cnp])"  # Eurostat's, before 2025 and since
    r"|[\[(<]?(supp\.?|suppressed|masked|redacted|confidential|withheld|low)[\])>]?"
)
_TOTAL = re.compile(
    r"(grand |sub[ -]?)?totals?(,? .*|:)?|.*[ (-](sub)?totals?\)?:?|sum|overall|combined|both"
    r"|both (sexes|genders)|persons|all|all (ages|years|cohorts|sexes|genders|persons|people"
    r"|races|groups|regions|states|areas|disabilities|causes|types|categories|cases|children)\b.*"
    r"|totale?|totaal|totalt|insgesamt|gesamt|summe|zusammen|ensemble|i alt|_t"
    r"|yhteensä|ogółem|celkem|båda könen|begge kj?ønn?|beide geschlechter|les deux sexes"
    r"|ambos (os |los )?sexos|mannen en vrouwen|riket|hela riket|hel[ae] landet|koko maa"
)
EITHER = re.compile(r"combined|both|t", re.I)
"""Words that are as often the name of a group as of a total."""
_TOTAL_OF_SOMETHING = re.compile(r"(sub[ -]?)?totals?,? .*|.*[ (-](sub)?totals?\)?:?", re.I)
_ANSWERS = {
    **dict.fromkeys(["1", "true", "t", "yes", "y"], True),
    **dict.fromkeys(["0", "false", "f", "no", "n"], False),
}
_MALE = (
    "m male males man men boy boys mand mænd drenge män pojkar menn gutter miehet pojat männlich "
    "männer jungen mannen jongens homme hommes masculin garçons hombre hombres varón varones "
    "masculino homem homens maschio maschi uomini mężczyźni muži"
)
_FEMALE = (
    "f female females woman women girl girls kvinde kvinder piger kvinna kvinnor flickor kvinne "
    "kvinner jenter naiset tytöt weiblich frauen mädchen vrouw vrouwen meisjes femme femmes "
    "féminin filles mujer mujeres femenino mulher mulheres feminino femmina femmine donne kobiety "
    "ženy"
)
# The letter for men, then that for women. M is also for mulher, mujer, Mädchen and meisje.
_INITIALS = ("mf", "hf", "hm", "jm", "mk", "mw", "mž", "bg", "hd")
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
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    return str(value)


def folded(value: object) -> str:
    """A label in the form in which two spellings of it are compared."""
    text = _caseless(value)
    whole = re.fullmatch(r"0*(\d+)(?:\.0*)?", text)
    return whole[1] if whole else text


def _caseless(value: object) -> str:
    return unicodedata.normalize("NFKC", tidy(value)).casefold().translate(DASHES)


def spelling(*columns: Iterable[object]) -> Callable[[object], str]:
    """How to compare labels with those of some columns: 01 is 1, unless one column has both.

    >>> spelling(["01", "02"], ["1", "2"])("01"), spelling(["01", "1"])("01")
    ('1', '01')
    """
    tallies = (Counter(map(folded, set(map(_caseless, column)))) for column in columns)
    apart = {text for tally in tallies for text, spellings in tally.items() if spellings > 1}
    return lambda label: _caseless(label) if folded(label) in apart else folded(label)


def without_strays(label: str) -> str:
    """A label without accents, leading zeros, and marks that carry no meaning.

    >>> [without_strays(label) for label in ("São Paulo*", "01", "HER2-", "<1.5")]
    ['saopaulo', '1', 'her2-', '<1.5']
    """
    text = unicodedata.normalize("NFKD", _caseless(label.rstrip("\u00b9\u00b2\u00b3")))
    text = re.sub(r"^0+(?=\d)|(?<=[^\W\d])-(?=[^\W\d])", "", text)
    return "".join(re.findall(r"[^\W_]|[-+<>=\u2264\u2265%]|[.,/](?=\d)", text))


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label.casefold()))


def may_be_a_group(label: str) -> bool:
    """Whether a word for a total could also name one of the groups.

    >>> [may_be_a_group(label) for label in ("Total", "Combined", "Total hip replacement")]
    [False, True, True]
    """
    return bool(EITHER.fullmatch(label) or _TOTAL_OF_SOMETHING.fullmatch(label))


def total_labels(labels: Collection[str]) -> list[str]:
    """Those that mark totals. Among leukaemias, ALL is a diagnosis.

    >>> total_labels(["ALL", "AML", "Total"])
    ['Total']
    """
    leukaemias = bool({"AML", "CLL", "CML"}.intersection(labels))
    return [text for text in labels if is_total(text) and not (leukaemias and text == "ALL")]


def count_bounds(label: str) -> tuple[float, float] | None:
    """The least and greatest count that `<5`, `<=10` or `1-4` can stand for.

    >>> count_bounds("<5"), count_bounds("1-4")
    ((0, 4), (1, 4))
    """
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
    """Whether a cell stands for a suppressed count.

    >>> is_marker("[REDACTED]"), is_marker("-")
    (True, False)
    """
    return not label.isdecimal() and bool(
        SUPPRESSED.fullmatch(label.casefold()) or count_bounds(label)
    )


def yes_or_no(label: str) -> bool | None:
    """What 1, 0 and the usual words for them mean."""
    return _ANSWERS.get(folded(label))


def sex_of(label: str) -> str | None:
    """'male' or 'female', for the usual words and letters.

    >>> sex_of("Kvinnor"), sex_of("1")
    ('female', None)
    """
    return _SEXES.get(folded(label).removesuffix("."))


def sexes_of_initials(labels: Iterable[str]) -> dict[str, str]:
    """What the letters in a column of sexes mean, which depends on the letter beside them.

    >>> sexes_of_initials(["H", "M"]), sexes_of_initials(["K", "M"])
    ({'h': 'male', 'm': 'female'}, {'m': 'male', 'k': 'female'})
    """
    letters = set(map(folded, labels))
    pairs = (pair for pair in _INITIALS if letters.issuperset(pair))
    return dict(zip(next(pairs, ""), ("male", "female"), strict=False))


def m_may_be_female(labels: Iterable[str]) -> bool:
    """Beside H or J it is. Beside V it is in Spanish, but not in Dutch."""
    letters = set(map(folded, labels))
    return "m" in letters and "f" not in letters and not letters.isdisjoint("hjv")


@lru_cache(maxsize=2**14)
def key(header: str) -> str:
    """A header without its case, accents, spaces and punctuation.

    >>> key("Year of birth ")
    'yearofbirth'
    """
    letters = unicodedata.normalize("NFKD", header.casefold().replace("%", "percent"))
    return "".join(filter(str.isalnum, letters)) or header
