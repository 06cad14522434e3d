"""The count of each row: what it counts, and its bounds if it is suppressed."""

import re
from typing import Literal

import numpy as np
import pandas as pd

from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.messages import InputError
from ttepe.tables import columns
from ttepe.tables.columns import said_about
from ttepe.tables.sheet import Mask, Sheet
from ttepe.tables.values.labels import SUPPRESSED, count_bounds, is_marker

_WORDS = {"incident": "first diagnoses", "cumulative": "caseloads (all diagnosed so far)"}
_CASELOAD = re.compile(
    r"case.?load|prevalen|cumulative|^cum(?![a-z])|child.?count|ever diagnosed"
    r"|diagnosed by age \d|living with|running total|kumul|cumul\u00e9|acumul",
    re.I,
)
_NEW = re.compile(r"(?<![a-z])(new(ly)?|first|inciden(t|ce))(?![a-z])", re.I)
_DENIED = re.compile(r"\b(not|non|rather than)\W+(\w+ ){0,2}$", re.I)
_VAGUE = re.compile(r"(numerator|value|people|patients|children)\b", re.I)


def kind_of_counts(
    sheet: Sheet, role: str, options: DiagnosesOptions, no_population: bool
) -> Literal["incident", "cumulative"]:
    """Whether the table holds first diagnoses or caseloads.

    The column's own header decides if it can, and otherwise the titles and footnotes.
    """
    if options.counts != "auto":
        kind = options.counts
    else:
        said = _kinds([sheet.header(role)]) or _kinds(said_about(sheet, role))
        if len(said) > 1:
            raise InputError(
                f"{sheet.source} speaks of both first diagnoses and caseloads. Say which its "
                "figures are, with --counts incident or --counts cumulative."
            )
        # Journals print cumulative percentages, and yearly rates per 100,000.
        percent = no_population and not any(re.search(r"per\W", t) for t in said_about(sheet, role))
        kind = "cumulative" if said == {"cumulative"} or (percent and not said) else "incident"
        if not said and (no_population or _VAGUE.match(sheet.header(role))):
            sheet.warn(
                "kind_assumed",
                f"{sheet.source} does not say what {sheet.header(role)!r} counts. It was taken as "
                f"{_WORDS[kind]}; say which it is with --counts incident or --counts cumulative.",
            )
    other = "incident" if kind == "cumulative" else "cumulative"
    doubt = f"; if they are not, give --counts {other}" if options.counts == "auto" else ""
    sheet.note(f"The counts were taken as {_WORDS[kind]}{doubt}.")
    return kind


def _kinds(texts: list[str]) -> set[str]:
    """The kinds that some texts name. 'Cumulative number of new cases' is cumulative."""
    kinds = set()
    for text in texts:
        found = [m for m in _CASELOAD.finditer(text) if not _DENIED.search(text[: m.start()])]
        is_new = _NEW.search(text) or (not found and _CASELOAD.search(text))
        if found:
            kinds.add("cumulative")
        if is_new and not any(m[0].lower().startswith("cum") for m in found):
            kinds.add("incident")
    return kinds


def read_counts(sheet: Sheet, role: str, options: DiagnosesOptions, is_rate: bool) -> pd.DataFrame:
    """`diagnoses`, `at_least` and `at_most` for each row."""
    sheet.refuse(
        sheet.numbers(role, markers=True) < 0,
        "is negative. Correct it; if these are changes in a caseload, give the caseloads "
        "themselves with --counts cumulative",
        role,
    )
    values = columns.values(sheet, role, markers=True, rate=is_rate or options.rate_per == 0)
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
    if sheet.has("at_least") and sheet.has("at_most") and not is_rate:
        stated = np.column_stack([columns.values(sheet, end) for end in ("at_least", "at_most")])
        given = ~np.isnan(stated).all(axis=1)
        problem = "needs at_least and at_most, the smaller first. Correct them"
        sheet.refuse(given & ~(stated[:, 0] <= stated[:, 1]), problem)
        values, bounds = np.where(given, np.nan, values), np.where(given[:, None], stated, bounds)
    return pd.DataFrame({"diagnoses": values, "at_least": bounds[:, 0], "at_most": bounds[:, 1]})


def has_marker(sheet: Sheet, role: str) -> Mask:
    """The rows whose count is marked as suppressed, in its own cell or in a column of flags."""
    return sheet.test(role, is_marker) | sheet.test("flag", is_marker)


def _bounds(text: str, options: DiagnosesOptions) -> tuple[float, float]:
    if own := count_bounds(text):
        floor = options.suppressed[0] if options.suppressed else 0
        return min(max(own[0], floor), own[1]), own[1]
    if options.suppressed and SUPPRESSED.fullmatch(text.casefold()):
        return options.suppressed
    return np.nan, np.nan
