"""Counts that an agency rounded, or set to zero where they were small, turned into bounds.

The functions take a frame with the counts in the column `role`, and with `at_least`, `at_most`,
`population`, `stratum`, `year` and `age`. Small counts must have been hidden in it already, so
that what is recognised does not depend on them.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ttepe.config.disclosure import DisclosureOptions
from ttepe.messages import InputError, listing
from ttepe.tables import account
from ttepe.tables.disclosure import has_marker, said, small_range
from ttepe.tables.sheet import Floats, Mask, Sheet, cell_codes

BASES = (10, 5, 3)
"""The multiples to which statistical agencies round."""
ROUNDED_IN_GROUP = 8
"""Counts above zero in a year or stratum. By chance, 8 are all multiples of 5 once in 390,000."""
ROUNDED_IN_ALL = 30
"""Counts in all such years. A few round numbers may just be made up, and only draw a warning."""
ZEROED_CELLS = 5
"""Zeros, and counts just above the smallest, at the same ages. A Poisson count that gives both
gives the values between them more often than either, so ten without one of those is no chance."""
HIGHEST_ZEROED = 30
"""Well above the limits of suppression in use, which are mostly from 3 to 11."""

_ROUNDED = re.compile(
    r"rounded\W+(?:\w+\W+){0,3}?(?:nearest|base|multiples? of)\W+(?:multiple of )?"
    r"(\d{1,3})\b(?![,.]\d)"
)
_ZEROED = re.compile(
    r"(?:set|shown|reported|replaced|published|recorded|given|rounded down)"
    r" (?:to|as|by|with) (?:a )?(?:zero|0)s?\b"
)


@dataclass(frozen=True)
class Protection:
    """The rows that were `rounded` to multiples of `base`, and the limit `zeroed_below`.

    A base or a limit of 1 changes no count.
    """

    base: int
    rounded: Mask
    zeroed_below: int

    @property
    def smallest(self) -> int:
        """The least count above zero that the table can show."""
        return max(self.base, self.zeroed_below + self.base // 2)


def find_protection(
    sheet: Sheet, rows: pd.DataFrame, role: str, options: DisclosureOptions
) -> Protection:
    """What the options, the footnotes or else the counts say was done, with a warning of it."""
    base, rounded = _rounding(sheet, rows, role, options.rounded_to)
    if base > 1:
        where = ""
        for name in () if rounded.all() else ("stratum", "year"):
            if whole := sorted(set(rows[name][rounded]) - set(rows[name][~rounded])):
                where = f" of {listing(whole, 6)}"
        text = f"The counts{where} are rounded to multiples of {base}, so each stands for a range."
        if options.rounded_to:
            account.note(text)
        else:
            account.warn("counts_rounded", f"{text} If they are exact, give --rounded-to 1.")
    limit = options.zeroed_below or _zeroed_by_footnote(sheet, rows[role].to_numpy())
    if limit and limit > 1:
        account.note(f"A count of 0 stands for 0 to {limit - 1}.")
    return Protection(base, rounded, limit or _zeroed_by_gap(sheet, rows, role, base))


def with_bounds(rows: pd.DataFrame, role: str, protection: Protection) -> pd.DataFrame:
    """The rows with bounds in place of the counts that were rounded or may have been zeroed.

    Optional columns say that a row is the sum of several published `parts`, how many of those are
    `zeros`, and that its count is `hidden`. A hidden row gets the widest bounds that its parts
    allow, since the number of zeros among them is not to be told.
    """
    if protection.base == protection.zeroed_below == 1:
        return rows
    parts = rows.get("parts", 1)
    hidden = rows.get("hidden", False)
    zeros = np.where(hidden, parts - 1, rows.get("zeros", rows[role] == 0))
    # Rounding to 3 is random, so a count may have gone to the farther multiple.
    error = np.where(protection.rounded, 2 if protection.base == 3 else protection.base // 2, 0)
    down = error * np.where(hidden, parts, parts - zeros)
    up = np.maximum(error, protection.zeroed_below - 1) * zeros + error * (parts - zeros)
    # A marker's own bounds, as of <5, are about the true count and need no widening.
    changed = (up > 0) & (rows[role].notna() | hidden | (parts > 1))
    least, most = (rows[end].fillna(rows[role]) for end in ("at_least", "at_most"))
    least = (least - down).clip(lower=least.clip(upper=1))
    most = (most + up).clip(upper=rows["population"] // 1)
    return rows.assign(
        **{role: rows[role].mask(changed)},
        at_least=rows["at_least"].mask(changed, least),
        at_most=rows["at_most"].mask(changed, most),
    )


def _rounding(sheet: Sheet, rows: pd.DataFrame, role: str, given: int | None) -> tuple[int, Mask]:
    """Agencies change their rules, so counts may be rounded in some years or strata only."""
    exact = 1, np.zeros(len(rows), dtype=bool)
    if given == 1:
        return exact
    counts = rows[role].to_numpy()
    groups = [pd.factorize(rows[name], use_na_sentinel=False)[0] for name in ("year", "stratum")]
    stated = [int(found[1]) for text in said(sheet) if (found := _ROUNDED.search(text))]
    for base in [given] if given else stated:
        if base > 1 and (rounded := _all_multiples(counts, groups, base)).any():
            return base, rounded
    if given:
        raise InputError(
            f"--rounded-to {given}: no year or stratum of {sheet.source} has only multiples of "
            f"{given}. Correct it, or leave it out."
        )
    for base in BASES:
        rounded = _all_multiples(counts, groups, base)
        evidence = counts[rounded & (counts > 0)]
        if len(set(evidence)) < 2 or np.gcd.reduce(evidence.astype(int)) != base:
            continue
        if len(evidence) >= ROUNDED_IN_ALL:
            return base, rounded
        if len(evidence) == (counts > 0).sum() >= ROUNDED_IN_GROUP:
            account.warn(
                "perhaps_rounded",
                f"Every count is a multiple of {base}, but they were taken as exact. If they were "
                f"rounded, give --rounded-to {base}; --rounded-to 1 confirms that they were not.",
            )
    return exact


def _all_multiples(counts: Floats, groups: list[np.ndarray], base: int) -> Mask:
    """All rows if every count is a multiple, and otherwise the groups of which that holds."""
    other, positive = counts % base > 0, counts > 0
    found = np.full(len(counts), not other.any())
    for group in groups:
        enough = np.bincount(group, positive) >= ROUNDED_IN_GROUP
        found |= (enough & (np.bincount(group, other) == 0))[group]
    return found


def _zeroed_by_footnote(sheet: Sheet, counts: Floats) -> int | None:
    for text in filter(_ZEROED.search, said(sheet)):
        small = small_range(_ZEROED.sub("", text))
        if small and (counts == 0).any() and not ((counts > 0) & (counts < small[1] - 2)).any():
            return small[1] + 1
    return None


def _zeroed_by_gap(sheet: Sheet, rows: pd.DataFrame, role: str, base: int) -> int:
    """The limit below which counts seem to have been set to zero, or 1.

    The sign is a gap: the same ages have many zeros and many counts just above the smallest one,
    and nothing lies between. Zeros in years without any case, or before anyone was diagnosed at
    their age, are no evidence.
    """
    counts, ages = rows[role].to_numpy(float), rows["age"].to_numpy(float)
    smallest = counts[counts > 0].min(initial=np.inf)
    if not max(3, 2 * base) <= smallest <= HIGHEST_ZEROED or smallest % 1:
        return 1
    year = cell_codes(rows[["stratum", "year"]])
    zero = (counts == 0) & (np.bincount(year, counts > 0) > 0)[year]
    begun = rows["year"].where(counts > 0).groupby(ages).transform("min")
    zero &= ~(rows["year"] < begun).to_numpy()
    near = (counts >= smallest) & (counts < 2 * smallest)
    mixed = np.isin(ages, np.intersect1d(ages[zero], ages[near]))
    if min((zero & mixed).sum(), (near & mixed).sum()) < ZEROED_CELLS:
        return 1
    remedy = "Give the agency's limit with --zeroed-below N, or --zeroed-below 1 if zeros are true."
    if has_marker(sheet, role).any():
        return 1  # Small counts have a marker of their own.
    if (rows["at_most"] > 0).any():
        if base > 1:
            account.warn(
                "zeros_unchecked",
                "Agencies that round often set small counts to zero, and with small counts hidden "
                f"that cannot be checked. {remedy}",
            )
        return 1
    limit = int(smallest) - base // 2
    account.warn(
        "small_counts_zeroed",
        "Small counts seem to have been set to zero: there are many zeros, and no count between "
        f"them and {smallest:.0f}. Each 0 was taken as 0 to {limit - 1}. {remedy}",
    )
    return limit
