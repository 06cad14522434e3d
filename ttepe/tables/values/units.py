"""What a header, title or footnote says about units and codes."""

import math
import re

PER_YEAR = {"years": 1.0, "months": 12.0, "weeks": 365.25 / 7, "days": 365.25}

_TIME_WORDS = {
    "years": "years?|yrs?|jahren?|ans|ann[e\u00e9]es|a\u00f1os|anos|anni|jaar|\u00e5r",
    "months": "months?|mos?|mths?|mons?|monaten?|mois|meses|mesi|maanden|m\u00e5neder",
    "weeks": "weeks?|wks?|wochen|semaines|semanas|weken|uger",
    "days": "days?|tagen?|jours|d[i\u00ed]as|giorni|dagen?",
}
TIME_WORD = rf"(?<![^\W\d_])(?:{'|'.join(_TIME_WORDS.values())})(?![^\W\d_])"
_RUN_TOGETHER = re.compile(r"(?:age|surv|time|fu)(months?|mos|weeks?|days?|years?|yrs)\b")
_LETTER = re.compile(r"(?:^|\(|\[|(?<=\d) ?)([ymwd])(?:$|\)|\])")
_PER = re.compile(
    r"(?:(?<![a-z])(?:per|pro|pour|por|je|pr\.?)|(?<![\d/])/)[\s_]*"
    r"(10 ?\^ ?\d|1e\d|\d+(?:[,. _']\d{3})*k?|million|(?:ten|hundred) thousand|thousand|mille"
    r"|hundred)(?![\d^])",
)
_PER_WORDS = {
    **{"million": 1e6, "hundred thousand": 1e5, "ten thousand": 1e4},
    **{"thousand": 1e3, "mille": 1e3, "hundred": 1e2},
}
# The % of '95% CI' or 'a 5% sample' is no unit.
_PERCENT = re.compile(
    r"(?<!\d)(?<!\d )%|(?<![a-z])(?<!\d )(per ?cent(age)?s?|pct|prozent)(?![a-z])"
)
_SHARE = re.compile(r"(?<![a-z])(proportions?|fractions?|shares?)(?![a-z])")
_RATE = re.compile(r"(?<![a-z])rates?(?![a-z])")
_MULTIPLES = {
    **dict.fromkeys(["hundred", "hundreds"], 100),
    **dict.fromkeys(["thousand", "thousands", "ths", "milliers", "tusinder", "tausend"], 1000),
    **dict.fromkeys(["million", "millions", "mio", "millionen"], 10**6),
}
_SIZE = rf"(?P<size>'?000|10{{0,2}}(?:[,. ]?000)+|10{{0,2}}k|{'|'.join(_MULTIPLES)})"
# A size is a unit in brackets, after 'in' or 'x', or at the end: 'thousands of families' is none.
MULTIPLE = re.compile(
    rf"(?:[(\[](?:in |x ?)?|\bin |\bx ?|\u00d7 ?|^|(?<=[^\W\d]) (?=[^\W\d]|[\d,. ]+s$))"
    rf"{_SIZE}(?:'?s)?\.?(?: of)?(?: persons| people| children| per)?(?:[)\]]|$|(?=[,;.] ))"
)
_CODE = re.compile(r"(?<![\w.])(\d{1,2}) ?[=:] ?([^\W\d_][^\d=:,;/()\[\].]*)")
_CODE_LAST = re.compile(r"([^\W\d_]+) ?= ?(\d{1,2})(?![\w.]\d)")


def plain(text: str) -> str:
    """Lower case, with the words of AgeMonths or age_months set apart."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])_|_(?=[^\W\d])", " ", text).casefold()


def time_unit(text: str) -> str | None:
    """The one unit of time that a short text names: 'months' for 'Age (months)'.

    >>> time_unit("AgeMonths"), time_unit("Age")
    ('months', None)
    """
    text = plain(text)
    text = _RUN_TOGETHER.sub(r" \1", text)
    words = re.findall(TIME_WORD, text)
    found = {unit for unit, names in _TIME_WORDS.items() for w in words if re.fullmatch(names, w)}
    if not found and (letter := _LETTER.search(text)):
        found = {unit for unit in PER_YEAR if unit[0] == letter[1]}
    return found.pop() if len(found) == 1 else None


def rate_bases(text: str) -> set[float]:
    """The numbers of people to which a text refers its figures: 100 for %, 1,000 for per mille.

    >>> rate_bases("Cases per 100,000"), rate_bases("95% CI")
    ({100000.0}, set())
    """
    text = plain(text)
    sizes = {_size(word) for word in _PER.findall(text)}
    bases = {size for size in sizes if size >= 100 and math.log10(size) % 1 == 0}
    if "\u2030" in text:
        bases.add(1000.0)
    if _PERCENT.search(text) or re.fullmatch(r"pc( pop)?", text):  # Eurostat's code
        bases.add(100.0)
    return bases or ({1.0} if _SHARE.search(text) else set())


def is_per_many(text: str) -> bool:
    """Whether a text gives figures per 100 people or more, in any language.

    >>> is_per_many("Patienter/1000 inv."), is_per_many("2019/2020"), is_per_many("80% of the day")
    (True, False, False)
    """
    return "\u2030" in text or bool(
        _PER.search(plain(text)) and max(rate_bases(text), default=0) > 1
    )


def _size(word: str) -> float:
    if power := re.fullmatch(r"(?:10 ?\^ ?|1e)(\d)", word):
        return 10.0 ** int(power[1])
    return _PER_WORDS.get(word) or float(re.sub(r"\D", "", word)) * (1000 if "k" in word else 1)


def rate_time(text: str) -> str | None:
    """'days' for a rate that is per day or per person-day, and so on. Years need no mention.

    >>> rate_time("Deaths per person-day")
    'days'
    """
    found = re.search(
        r"(?:\bper |/ ?)(?:[\d,. ]+ )?(?:person.)?(day|week|month)s?\b|\b(dai|week|month)ly\b",
        plain(text),
    )
    return found and f"{found[1] or found[2].replace('dai', 'day')}s"


def names_a_rate(text: str) -> bool:
    return bool(_RATE.search(plain(text)) or rate_bases(text))


def multiple(text: str) -> int:
    """1,000 for 'Population (thousands)', and 1 where no multiple is named.

    >>> multiple("Population (thousands)"), multiple("Thousands of families")
    (1000, 1)
    """
    if not (found := MULTIPLE.search(_PER.sub("", plain(text)))):
        return 1
    size = found["size"]
    return _MULTIPLES.get(size) or int(_size(size)) or 1000


def codes(text: str) -> dict[str, str]:
    """The meaning of each code in a legend such as 'Sex (1 = female, 2 = male)'.

    >>> codes("Sex (1 = female, 2 = male)")
    {'1': 'female', '2': 'male'}
    """
    first = {code: word.strip().removesuffix(" and") for code, word in _CODE.findall(text)}
    last = {code: word for word, code in _CODE_LAST.findall(text)}
    return max(first, last, key=len)


def without_time_unit(text: str) -> str:
    """'6-11' from '6-11 months'. A label that mixes two units is left as it is."""
    return (
        re.sub(rf" ?({TIME_WORD}\.?|(?<![a-z])[mwd]$)", "", text.casefold())
        if time_unit(text)
        else text
    )
