"""Counts that an agency rounded, or set to zero where they were small, turned into bounds."""

import re

import numpy as np
import pandas as pd

from ttepe.birth.reading import thresholds
from ttepe.birth.reading.counts import has_marker
from ttepe.birth.reading.options import DiagnosesOptions
from ttepe.messages import InputError, listing
from ttepe.tables.columns import said_about
from ttepe.tables.sheet import Mask, Sheet

_BASES = (10, 5, 3)  # Those that statistical agencies use
_NUMBERS = {"three": 3, "five": 5, "ten": 10}
_ROUNDED = re.compile(
    r"rounded\W+(?:\w+\W+){0,3}?(?:nearest|base|multiples? of)\W+(?:multiple of )?"
    r"(\d{1,3}|three|five|ten)\b(?![,.]\d)",
    re.I,
)


def rounding(sheet: Sheet, rows: pd.DataFrame, given: int | None) -> tuple[int, Mask]:
    """The multiple to which counts were rounded, or 1, and the rows for which that holds.

    Agencies change their rules, so it may hold in some years or strata only.
    """
    nothing = np.zeros(len(rows), dtype=bool)
    if given == 1:
        return 1, nothing
    found = next(filter(None, map(_ROUNDED.search, said_about(sheet, "diagnoses"))), None)
    said = found and (_NUMBERS.get(found[1].lower()) or int(found[1]))
    if stated := given or said:
        rounded = _all_multiples(rows, stated, thresholds.ROUNDED_IN_GROUP if not given else 0)
        if rounded.any():
            return stated, rounded
        if given:
            raise InputError(
                f"--rounded-to {given}: no year or stratum of {sheet.source} has only multiples "
                f"of {given}. Correct it, or leave it out."
            )
    published = rows["diagnoses"].to_numpy()
    for base in _BASES:
        rounded = _all_multiples(rows, base, thresholds.ROUNDED_IN_GROUP)
        counts = published[rounded & (published > 0)]
        if len(set(counts)) < 2 or np.gcd.reduce(counts.astype(int)) != base:
            continue
        if len(counts) >= thresholds.ROUNDED_IN_ALL:
            return base, rounded
        if len(counts) == (published > 0).sum() >= thresholds.ROUNDED_IN_GROUP:
            sheet.warn(
                "perhaps_rounded",
                f"Every count is a multiple of {base}, but they were taken as exact. If they were "
                f"rounded, give --rounded-to {base}; --rounded-to 1 confirms that they were not.",
            )
    return 1, nothing


def _all_multiples(rows: pd.DataFrame, base: int, fewest: int) -> Mask:
    """The rows of the years and strata with only multiples, and `fewest` or more above zero."""
    counts = rows["diagnoses"].to_numpy()
    other, positive = counts % base > 0, counts > 0
    found = np.full(len(rows), not other.any())
    for name in ("year", "stratum"):
        group = pd.factorize(rows[name])[0]
        only = (np.bincount(group, other) == 0) & (np.bincount(group, positive) >= max(fewest, 1))
        found |= only[group]
    return found


def zeroed_below(sheet: Sheet, rows: pd.DataFrame, base: int) -> int:
    """The limit below which counts seem to have been set to zero, or 1.

    The sign is a gap: the same ages have many zeros and many counts just above the smallest one,
    and nothing lies between. Zeros at ages or in years without any case are no evidence.
    """
    counts = rows["diagnoses"]
    smallest = counts[counts > 0].min()
    if (
        not max(3, 2 * base) <= smallest <= thresholds.HIGHEST_ZEROED
        or smallest % 1
        or counts.all()
    ):
        return 1
    years = rows["year"][counts > 0]
    zero = (counts == 0) & rows["year"].between(years.min(), years.max())
    near = counts.between(smallest, 2 * smallest - 1)
    mixed = rows["age"].isin(set(rows["age"][zero]) & set(rows["age"][near]))
    if min((zero & mixed).sum(), (near & mixed).sum()) < thresholds.ZEROED_CELLS:
        return 1
    if (rows["at_most"] > 0).any() or has_marker(sheet, "diagnoses").any():
        return 1  # Small counts have a marker, or are hidden.
    return int(smallest) - base // 2


def with_bounds(
    sheet: Sheet,
    rows: pd.DataFrame,
    options: DiagnosesOptions,
    base: int,
    rounded: Mask,
    floor: int,
) -> pd.DataFrame:
    """The rows with bounds for each `rounded` count, and for zeros that may be up to `floor` - 1.

    A row may be the sum of several `parts`, of which some are `zeros`. `hidden` rows get the
    widest bounds that their parts allow, since how many of those are zeros is not to be told.
    """
    if base == 1 and floor == 1:
        return rows
    # Rounding to 3 is random, so a count may have gone to the farther multiple.
    error = np.where(rounded, 2 if base == 3 else base // 2, 0)
    zero_error = np.maximum(error, floor - 1)
    zeros = np.where(rows["hidden"], rows["parts"] - 1, rows["zeros"])
    down = error * np.where(rows["hidden"], rows["parts"], rows["parts"] - zeros)
    up = zero_error * zeros + error * (rows["parts"] - zeros)
    # A marker's own bounds, as of <5, are about the true count and need no widening.
    changed = (up > 0) & (rows["diagnoses"].notna() | rows["hidden"] | (rows["parts"] > 1))
    least = rows["at_least"].fillna(rows["diagnoses"])
    most = rows["at_most"].fillna(rows["diagnoses"])
    least = (least - down).clip(lower=least.clip(upper=1))
    rows = rows.assign(
        diagnoses=rows["diagnoses"].mask(changed),
        at_least=rows["at_least"].mask(changed, least),
        at_most=rows["at_most"].mask(
            changed, np.fmin(most + up, rows["population"].where(most.notna()) // 1)
        ),
    )
    _say(sheet, rows, options, base, rounded, floor)
    return rows


def _say(
    sheet: Sheet,
    rows: pd.DataFrame,
    options: DiagnosesOptions,
    base: int,
    rounded: Mask,
    floor: int,
) -> None:
    if base > 1:
        where = ""
        for name in () if rounded.all() else ("stratum", "year"):
            if whole := sorted(set(rows[name][rounded]) - set(rows[name][~rounded])):
                where = f" of {listing(whole, 6)}"
        message = (
            f"The counts{where} are rounded to multiples of {base}, so each stands for a range."
        )
        if options.rounded_to:
            sheet.note(message)
        else:
            sheet.warn("counts_rounded", f"{message} If they are exact, give --rounded-to 1.")
    if floor > 1 and options.zeroed_below:
        sheet.note(f"A count of 0 stands for 0 to {floor - 1}.")
    elif floor > 1:
        sheet.warn(
            "small_counts_zeroed",
            f"Small counts seem to have been set to zero: there are many zeros, and no count "
            f"between them and {floor + base // 2}. Each 0 was taken as 0 to {floor - 1}. Give the "
            "agency's limit with --zeroed-below N, or --zeroed-below 1 if the zeros are true.",
        )
