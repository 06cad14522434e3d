"""The rule by which an agency rounded its counts or set small ones to zero, and how it is found.

The functions take a frame with the counts in the column `role`, and with `at_least`, `at_most`,
`hidden`, `stratum`, `year` and `age`. Small counts must have been hidden in it already, so that
what is recognised does not depend on them.
"""

import re

import numpy as np
import pandas as pd

from ttepe.config.disclosure import ANY_NUMBER, DisclosureOptions
from ttepe.messages import InputError, listing
from ttepe.tables import account
from ttepe.tables.bounds.rule import Rule
from ttepe.tables.disclosure import Span, by_footnote, by_option, has_marker, said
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
SURE_ODDS, SOME_ODDS = 1000, 5
"""How much likelier the counts must be under a rarer rule than under plain rounding, for it to be
taken, or for the bounds to allow for both."""

_ENOUGH_ROWS = 500
_ROUNDED = re.compile(
    r"(?:nearest|rounded\W+(?:\w+\W+){0,3}?(?:base|multiples? of))\W+(?:multiple of )?"
    r"(\d{1,3})\b(?![,.]\d)"
)
_NOT_NEAREST = re.compile(
    r"rounded (up|down) to (?:the nearest|the next|a multiple)|random(?:ly)? round|rounded random"
)
_MIDPOINT_SIX = re.compile(r"mid.?point.?6")


def find_rule(sheet: Sheet, rows: pd.DataFrame, role: str, options: DisclosureOptions) -> Rule:
    """What the options, the footnotes or else the counts say was done, with a warning of it."""
    declared, counts = by_option(sheet), rows[role].to_numpy(float)
    own = {int(printed): span for printed, span in declared.items() if printed.isdecimal()}
    everywhere = np.ones(len(rows), dtype=bool)
    if ANY_NUMBER in declared:
        rule = Rule(everywhere, declared[ANY_NUMBER], own)
    elif not options.rounded_to and _is_midpoint_six(sheet, counts):
        rule = Rule(everywhere, (-2, 3), {0: (0, 0)} | own)
    else:
        base, rounded = _rounding(sheet, rows, role, options.rounded_to)
        below, error = _reach(sheet, base)
        stated = _fitting_footnotes(sheet, counts, error)
        if limit := options.zeroed_below:
            stated[0] = 0, max(limit - 1, error * (limit > 1))
        own = stated | own
        if (base, error) == (5, 2) and not own and (counts == 5).any():
            odds = _odds_of_small_as_five(rows[rounded], role)
            own = {5: (1, 7), 0: (0, 2 * (odds < SURE_ODDS))} if odds > SOME_ODDS else {}
        if 0 not in own and (zero := _meaning_of_zero(sheet, rows, role, base, own)):
            own[0] = zero
        rule = Rule(rounded if base > 1 else everywhere, (-below, error), own, base)
    _tell(rule, rows, is_declared=bool(options.rounded_to) or ANY_NUMBER in declared)
    return rule


def _tell(rule: Rule, rows: pd.DataFrame, is_declared: bool) -> None:
    for printed, (low, high) in sorted(rule.own.items()):
        if high > low:
            account.note(f"A count of {printed} stands for {low} to {high}.")
    if rule.around == (0, 0):
        return
    if rule.own.get(0) == (0, 0):
        account.note("The rounding leaves zeros as they are, so those are true.")
    where = ""
    for name in () if rule.rows.all() else ("stratum", "year"):
        if whole := sorted(set(rows[name][rule.rows]) - set(rows[name][~rule.rows])):
            where = f" of {listing(whole, 6)}"
    how = f" to multiples of {rule.base}" * (rule.base > 1)
    span = "n{:+} to n{:+}".format(*rule.around)
    text = f"The counts{where} are rounded{how}, so each stands for a range, n for {span}."
    if is_declared:
        account.note(text)
    else:
        account.warn(
            "counts_rounded",
            f"{text} If they are exact, give --rounded-to 1; for another rule, --stands-for.",
        )


def _is_midpoint_six(sheet: Sheet, counts: Floats) -> bool:
    """OpenSAFELY prints 1 to 6 as 3, 7 to 12 as 9, and so on."""
    shown = counts[counts > 0]
    is_many = len(shown) >= ROUNDED_IN_ALL and np.ptp(shown) > 0
    return bool((shown % 6 == 3).all() and (is_many or any(map(_MIDPOINT_SIX.search, said(sheet)))))


def _reach(sheet: Sheet, base: int) -> tuple[int, int]:
    """How far below and above a printed multiple the count can lie. Rounding to 3 is random."""
    ways = {found[1] for text in said(sheet) for found in _NOT_NEAREST.finditer(text)}
    if not ways and base != 3:
        return base // 2, base // 2
    if ways and base > 1:
        account.note("A footnote says that the rounding is up, down or at random.")
    return (base - 1) * (ways != {"down"}), (base - 1) * (ways != {"up"})


def _fitting_footnotes(sheet: Sheet, counts: Floats, error: int) -> dict[int, Span]:
    """A footnote may be about another table, and then some counts lie well within its range."""
    stated = {int(text): span for text, span in by_footnote(sheet).items() if text.isdecimal()}
    return {
        printed: (span[0], max(span[1], printed and printed + error))
        for printed, span in stated.items()
        if not ((counts > 0) & (counts != printed) & (counts < span[1] - 2)).any()
    }


def _odds_of_small_as_five(rows: pd.DataFrame, role: str) -> float:
    """That 5 stands for 1 to 7, as in England's National Diabetes Audit, and not for 3 to 7.

    Each age has its own Poisson mean, and all share a trend. If 5 is then far more common, beside
    0 and 10, than any mean allows, it holds more counts. Uneven means only hide this sign.
    """
    from scipy import special  # Slow to load, and most tables are read without it.

    rows = rows.dropna(subset=role).sort_values(["stratum", "age"]).head(_ENOUGH_ROWS)
    group = pd.get_dummies(cell_codes(rows[["stratum", "age"]])).to_numpy(float).T
    printed = np.minimum(rows[role].to_numpy() // 5, 2)[:, None, None]
    time = np.nan_to_num(rows["year"] - rows["year"].mean())[:, None, None]
    means = np.geomspace(0.05, 30, 60) * np.exp(np.linspace(-0.2, 0.2, 17)[:, None] * time)
    to_seven = special.pdtr(7, means)

    def log_likelihood(most_as_zero: int) -> float:
        zero = special.pdtr(most_as_zero, means)
        chance = np.select([printed == 0, printed == 1], [zero, to_seven - zero], 1 - to_seven)
        by_age = np.tensordot(group, np.log(chance.clip(1e-12)), 1)  # [age, trend, mean]
        return float(by_age.max(axis=2).sum(axis=0).max())

    return float(np.exp(min(log_likelihood(0) - log_likelihood(2), 100)))


def _meaning_of_zero(
    sheet: Sheet, rows: pd.DataFrame, role: str, base: int, own: dict[int, Span]
) -> Span | None:
    """A zero is true if a count of 1 would have been printed in some other way."""
    counts, least, most, hidden = (
        rows[name].to_numpy() for name in (role, "at_least", "at_most", "hidden")
    )
    if ((least <= 1) & (most >= 1) & ~hidden).any() or any(low <= 1 for low, _ in own.values()):
        return 0, 0
    # Beside a sign for nil, 0 is a count that was rounded.
    if (most == 0).any() or not (counts == 0).any():
        return None
    if np.isnan(counts).any() and has_marker(sheet, role).any():
        # Markers of unknown counts hold the small ones, unless those are printed.
        return None if (counts == base).any() or hidden.any() else (0, 0)
    limit = _zeroed_by_gap(rows, role, base)
    return (0, limit - 1) if limit > 1 else None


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
        varies = len(set(counts[rounded & (counts >= 0)])) > 1
        if not varies or np.gcd.reduce(evidence.astype(int)) != base:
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


def _zeroed_by_gap(rows: pd.DataFrame, role: str, base: int) -> int:
    """The limit below which counts seem to have been set to zero, or 1.

    The sign is a gap: the same ages have many zeros and many counts just above the smallest one,
    and nothing lies between. Zeros in years without any case, or before anyone was diagnosed at
    their age, are no evidence.
    """
    counts, ages = rows[role].to_numpy(float), rows["age"].to_numpy(float)
    smallest = counts[counts > 0].min(initial=np.inf)
    if not max(3, 2 * base) <= smallest <= HIGHEST_ZEROED or smallest % 1:
        return 1
    near = (counts >= smallest) & (counts < 2 * smallest)
    if (near & np.isin(ages, ages[counts == 0])).sum() < ZEROED_CELLS:
        return 1
    year = cell_codes(rows[["stratum", "year"]])
    zero = (counts == 0) & (np.bincount(year, counts > 0) > 0)[year]
    begun = rows["year"].where(counts > 0).groupby(ages).transform("min")
    zero &= ~(rows["year"] < begun).to_numpy()
    mixed = np.isin(ages, np.intersect1d(ages[zero], ages[near]))
    if min((zero & mixed).sum(), (near & mixed).sum()) < ZEROED_CELLS:
        return 1
    remedy = "Give the agency's limit with --zeroed-below N, or --zeroed-below 1 if zeros are true."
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
