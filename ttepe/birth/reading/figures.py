"""Each row's count and population, from whichever figures a table prints."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.messages import InputError
from ttepe.tables import account
from ttepe.tables.hiding import is_small
from ttepe.tables.sheet import Floats, Sheet
from ttepe.tables.typed import percentages
from ttepe.tables.typed.cells import read_numbers
from ttepe.tables.typed.figures import rate_base, read_figures
from ttepe.tables.typed.markers import marker_bounds

_NOT_CRUDE = re.compile(
    r"standardi[sz]|adjusted|(?<![a-z])[ew]?asr(?![a-z])"
    r"|^\W*(per ?cent(age)?|%|pct|proportion)( of (all )?cases)?\W*$",  # often a share of the cases
    re.I,
)


@dataclass(frozen=True)
class Figures:
    """The `role` of the column to read, and where the `people` behind it are found.

    They are in a file or a column of their own, or follow from the confidence limits of a
    percentage, or from the rate that is printed beside each count.
    """

    role: str
    people: Literal["file", "column", "limits", "rates", "nowhere"]


def figures_of(sheet: Sheet, options: DiagnosesOptions, has_file: bool) -> Figures:
    """Counts are read, unless there are only rates or those were chosen."""
    sheet.require("diagnoses", "rate")
    chose_rate = "diagnoses" not in options.column and (
        options.rate_per or "rate" in options.column
    )
    is_rate = sheet.has("rate") and (chose_rate or not sheet.has("diagnoses"))
    role = "rate" if is_rate else "diagnoses"
    sheet.require(role)
    if has_file or sheet.has("population"):
        return Figures(role, "file" if has_file else "column")
    for own in ("rate", role):
        if percentages.has_limits(sheet, own):
            return Figures(own, "limits")
    if sheet.has("rate") and sheet.has("diagnoses") and not _NOT_CRUDE.search(sheet.header("rate")):
        return Figures("diagnoses", "rates")
    return Figures(role, "nowhere")


def read_counts(
    sheet: Sheet, figures: Figures, options: DiagnosesOptions
) -> tuple[dict[str, Any], float | None]:
    """`diagnoses`, `at_least`, `at_most` and `population`, and the base if the first are rates."""
    role = figures.role
    if figures.people == "limits":
        if options.sum_over:
            raise InputError("Percentages cannot be added up. Give --by or --where for --sum-over.")
        base = percentages.base_of(sheet, role, options.rate_per)
        return percentages.effective_counts(sheet, role, base), None
    per = None if figures.people == "rates" else rate_base(sheet, role, options.rate_per)
    counts = _with_bounds(sheet, role, options, per is not None)
    people: Floats | float = np.nan
    if figures.people == "column":
        people = read_figures(sheet, "population", markers=True)
    elif figures.people == "rates":
        people = _from_rates(sheet, counts["diagnoses"], options)
    return counts | {"population": people}, per


def _with_bounds(
    sheet: Sheet, role: str, options: DiagnosesOptions, is_rate: bool
) -> dict[str, Any]:
    sheet.refuse(
        read_numbers(sheet, role, markers=True) < 0,
        "is negative. Correct it; if these are changes in a caseload, give the caseloads "
        "themselves with --counts cumulative",
        role,
    )
    values = read_figures(sheet, role, markers=True, rate=is_rate or options.rate_per == 0)
    least, most = np.full((2, len(values)), np.nan)
    if not is_rate:
        least, most = marker_bounds(sheet, role, values, options)
    if sheet.has("at_least") and sheet.has("at_most") and not is_rate:
        low, high = (read_figures(sheet, end) for end in ("at_least", "at_most"))
        given = ~(np.isnan(low) & np.isnan(high))
        problem = "needs at_least and at_most, the smaller first. Correct them"
        sheet.refuse(given & ~(low <= high), problem)
        values = np.where(given, np.nan, values)
        least, most = np.where(given, low, least), np.where(given, high, most)
    return {"diagnoses": values, "at_least": least, "at_most": most}


def _from_rates(sheet: Sheet, counts: Floats, options: DiagnosesOptions) -> Floats:
    """Each count over its rate. A count to be hidden is not used, as it could be worked out."""
    with account.opened():  # The rates themselves are not analysed.
        base = rate_base(sheet, "rate", options.rate_per or None)
    rates = read_figures(sheet, "rate", markers=True, rate=True)
    usable = (rates > 0) & (counts > 0) & ~is_small(counts, options.hide_below)
    account.warn(
        "population_from_rates",
        f"{sheet.source} has no populations, so each count was divided by its "
        f"{sheet.header('rate')!r}. That must be a crude rate, and its rounding carries over. Give "
        "--population FILE if you can.",
    )
    return np.where(usable, counts, np.nan) * (base or 1) / np.where(usable, rates, 1)
