"""The count of each row: given, worked out from a rate, or suppressed within bounds."""

import re

import numpy as np
import pandas as pd

from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.messages import InputError
from ttepe.tables.sheet import Sheet
from ttepe.tables.values.labels import SUPPRESSED, count_bounds

_UNIT = re.compile(
    r"(?:(?<![a-z])per|(?<![\d/])/)[\s_]*(\d+(?:[,. _']\d{3})*k?|million|thousand|cent)(?![\d^e])",
    re.I,
)
_BOTH = re.compile(r"\b(and|or|with)\W+(\w+ ){0,2}(rate|incidence|prevalence|count|number)", re.I)
_CASELOAD = re.compile(r"case.?load|prevalen|cumulative|^cum(?![a-z])|child.?count", re.I)
_RATE = re.compile(r"(?<![a-z])(rates?|percent(age)?|pct|proportion)(?![a-z])|%", re.I)
_UNIT_WORDS = {"million": 1e6, "thousand": 1e3, "cent": 100.0}


def kind_of_counts(sheet: Sheet, role: str, options: DiagnosesOptions) -> str:
    """Whether the table holds first diagnoses or caseloads."""
    titles = [title for part in sheet.parts for title in part.grid.titles] if sheet.is_wide else []
    named = any(map(_CASELOAD.search, [sheet.header(role), *titles]))
    kind = options.counts
    if kind == "auto":
        kind = "cumulative" if named else "incident"
    words = "caseloads (all diagnosed so far)" if kind == "cumulative" else "first diagnoses"
    other = "incident" if kind == "cumulative" else "cumulative"
    doubt = f"; if they are not, give --counts {other}" if options.counts == "auto" else ""
    sheet.note(f"The counts were taken as {words}{doubt}.")
    return kind


def rate_unit(sheet: Sheet, role: str, options: DiagnosesOptions) -> float | None:
    """How many people a figure refers to, or None for plain counts."""
    unit = options.rate_per
    if unit is None:
        units, doubt = set(), False
        for part in sheet.parts:
            texts = [part.columns.get(role, "") if part.origin is None else part.origin[0]]
            doubt |= bool(_RATE.search(texts[0])) and not _units(texts) and role != "rate"
            if not _units(texts) and (part.origin is not None or role == "rate"):
                texts = [title for title in part.grid.titles if _units([title])]
                doubt |= role != "rate" and any(map(_BOTH.search, texts))
            doubt |= not texts and any(map(_RATE.search, part.grid.titles))
            units |= _units(texts) or {0.0}
        unit = units.pop()
        if units or doubt or (role == "rate" and not unit):
            raise InputError(
                f"{sheet.source} seems to hold rates, but their unit is not clear. Give it, as in "
                "--rate-per 100000, or --rate-per 0 if the figures are counts."
            )
    if not unit:
        return None
    sheet.note(
        f"The figures are rates per {unit:,.0f}, and were multiplied by the population to give "
        "counts. Rounding of the rates carries over."
    )
    return unit


def _units(texts: list[str]) -> set[float]:
    words = [word.lower() for text in texts for word in _UNIT.findall(text)]
    sizes = [
        _UNIT_WORDS.get(word) or float(re.sub(r"\D", "", word)) * (1000 if "k" in word else 1)
        for word in words
    ]
    return {size for size in sizes if size >= 100 and np.log10(size) % 1 == 0}


def read_counts(sheet: Sheet, role: str, options: DiagnosesOptions, is_rate: bool) -> pd.DataFrame:
    """`diagnoses`, `at_least` and `at_most` for each row."""
    values = sheet.numbers(role, markers=True)
    sheet.refuse(
        values < 0,
        "is negative. Correct it; if these are changes in a caseload, give the caseloads "
        "themselves with --counts cumulative",
        role,
    )
    bounds = np.full((len(values), 2), np.nan)
    unknown = np.isnan(values)
    if unknown.any() and not is_rate:
        for name in filter(sheet.has, ("flag", role)):
            labels = sheet.labels(name)
            meant = np.array([_bounds(text, options) for text in labels.categories])[labels.codes]
            bounds = np.where(unknown[:, None] & ~np.isnan(meant), meant, bounds)
        from_zero = (bounds[:, 0] == 0) & (bounds[:, 1] > 0)
        if from_zero.any() and (values == 0).any() and options.suppressed is None:
            bounds[from_zero, 0] = 1
            sheet.note(
                "The table prints its zeros, so a count below a limit was taken to be at least 1."
            )
    return pd.DataFrame({"diagnoses": values, "at_least": bounds[:, 0], "at_most": bounds[:, 1]})


def _bounds(text: str, options: DiagnosesOptions) -> tuple[float, float]:
    if own := count_bounds(text):
        floor = options.suppressed[0] if options.suppressed else 0
        return min(max(own[0], floor), own[1]), own[1]
    if options.suppressed and SUPPRESSED.fullmatch(text.casefold()):
        return options.suppressed
    return np.nan, np.nan
