"""Percentages with confidence limits and no denominators, as journals print them.

Each becomes the count and population that would give the same percentage and standard error.
"""

import re
from statistics import NormalDist

import numpy as np

from ttepe.tables import account
from ttepe.tables.sheet import Floats, Sheet
from ttepe.tables.typed.cells import read_numbers
from ttepe.tables.typed.figures import ask_for_base
from ttepe.tables.typed.statements import said_about
from ttepe.tables.values.labels import DASHES, MISSING, is_marker
from ttepe.tables.values.units import rate_bases

_FIGURE = r"(\d+(?:[.,\u00b7]\d+)?)\s*%?"
_LIMITS = (
    rf"[(\[]?\s*(?:\d\d ?% ?ci[:, ]*)?{_FIGURE}\s*(?:-|to|;|,\s|,(?=\d+\.))\s*{_FIGURE}\s*[)\]]?"
)
_WITH_LIMITS = re.compile(rf"{_FIGURE}\s*(?=[(\[]){_LIMITS}")
_ONLY_LIMITS = re.compile(_LIMITS)
_LEVEL = re.compile(r"(\d\d) ?% ?(?:ci\b|confidence|[lu]cl)|ci ?_?(\d\d)\b", re.I)


def _figures(pattern: re.Pattern[str], text: str) -> list[float] | None:
    found = pattern.fullmatch(text.casefold().translate(DASHES))
    return [float(re.sub("[,\u00b7]", ".", f)) for f in found.groups()] if found else None


def has_limits(sheet: Sheet, role: str) -> bool:
    """Whether the figures come with confidence limits, in their own cells or beside them."""
    beside = sheet.has("ci") or (sheet.has("ci_lower") and sheet.has("ci_upper"))
    return sheet.has(role) and (beside or limits_in_cells(sheet, role))


def limits_in_cells(sheet: Sheet, role: str) -> bool:
    return bool(sheet.test(role, lambda text: _figures(_WITH_LIMITS, text)).any())


def base_of(sheet: Sheet, role: str, given: float | None) -> float:
    """How many people each figure refers to: 100 for percentages."""
    texts = [*said_about(sheet, role), *sheet.labels(role).categories[:100]]
    bases = (
        {given}
        if given is not None
        else {base for text in texts for base in rate_bases(_LEVEL.sub("", text))}
    )
    if len(bases) != 1 or not (base := bases.pop()):
        raise ask_for_base(f"{sheet.source} has figures with confidence limits, but no clear unit.")
    return base


def effective_counts(sheet: Sheet, role: str, base: float) -> dict[str, Floats]:
    """`diagnoses` and `population` for figures per `base` people.

    The variance of the logit of a proportion p among n people is 1 / (n p (1 - p)), and the
    limits give that variance.
    """
    share, lower, upper = (figures / base for figures in _read(sheet, role))
    known = ~np.isnan(share)
    sheet.refuse(known & np.isnan(lower + upper), "has no confidence limits. Add them", role)
    sheet.refuse(
        (lower > share) | (share > upper) | (lower < 0) | (upper >= 1),
        "does not lie within its limits, or they are not between none and all. Check the columns "
        "and --rate-per",
        role,
    )
    sheet.refuse(
        known & (lower == upper) & (share > 0),
        "has equal limits, so its precision is unknown. Give more decimals, or the populations",
        role,
    )
    level = _level(sheet, role)
    z = NormalDist().inv_cdf((1 + level) / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        logit_se = np.log(upper / (1 - upper) * (1 - lower) / lower) / (2 * z)
        people = 1 / (logit_se**2 * share * (1 - share))
        # A limit that was rounded to 0 has no logit, so the upper one alone serves, as Wilson's.
        people = np.where(lower > 0, people, z**2 * upper * (1 - upper) / (upper - share) ** 2)
    people = np.where(np.isfinite(people), people, np.nan)
    account.warn(
        "effective_counts",
        f"{sheet.source} has no populations. Each figure and its {level:.0%} limits were turned "
        "into the count and population that would give them, so the counts in the results are "
        "not numbers of real people. The rounding of the printed figures is not allowed for.",
    )
    nothing = np.full(len(share), np.nan)
    columns = {"diagnoses": share * people, "population": people}
    return {**columns, "at_least": nothing, "at_most": nothing}


def _read(sheet: Sheet, role: str) -> list[Floats]:
    if limits_in_cells(sheet, role):
        return _split(sheet, role, _WITH_LIMITS, "a figure with its limits, as in 1.2 (1.0-1.4)")
    figure = read_numbers(sheet, role, markers=True)
    if sheet.has("ci_lower") and sheet.has("ci_upper"):
        return [
            figure,
            *(read_numbers(sheet, name, markers=True) for name in ("ci_lower", "ci_upper")),
        ]
    return [figure, *_split(sheet, "ci", _ONLY_LIMITS, "a pair of limits, as in 1.0-1.4")]


def _split(sheet: Sheet, role: str, pattern: re.Pattern[str], what: str) -> list[Floats]:
    labels = sheet.labels(role)
    found = [_figures(pattern, text) for text in labels.categories]
    blank = [text.casefold() in MISSING or is_marker(text) for text in labels.categories]
    unread = np.array([not (f or b) for f, b in zip(found, blank, strict=True)])
    sheet.refuse(unread[labels.codes], f"is not {what}. Correct it", role)
    return list(np.array([f or [np.nan] * pattern.groups for f in found])[labels.codes].T)


def _level(sheet: Sheet, role: str) -> float:
    texts = [*map(sheet.header, ("ci", "ci_lower", "ci_upper")), *said_about(sheet, role)]
    found = next(filter(None, map(_LEVEL.search, texts)), None)
    return int(found[1] or found[2]) / 100 if found else 0.95
