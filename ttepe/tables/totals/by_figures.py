"""Groups that are the total of the others, known by their labels and their figures."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ttepe.tables import account
from ttepe.tables.headers import SEX_HEADER, quoted
from ttepe.tables.sheet import Floats, Mask, Sheet, cell_codes
from ttepe.tables.values.labels import EITHER, total_labels

_NATION = re.compile(
    r"\d+ states\b|u\.? ?s\.?( ?a\.?)?(\W|$)|united (states|kingdom)|nation(al|wide)?\b"
    r"|(state|country)wide|whole\b|all\b|england$|great britain|canada$|australia$",
    re.I,
)
NEAR = 0.05
"""The share of a national total that suppressed or unlisted places may account for."""
MANY_PARTS = 10
"""With fewer, one country can well have about as many cases as the others together."""


def without_totals(
    sheet: Sheet, names: Sequence[str], place: pd.DataFrame, counts: Floats | None, people: Floats
) -> tuple[Sheet, Mask]:
    """The sheet without the totals among the groups of the columns `names`, and the rows kept.

    `place` has each row's age and year. The figures are as for `total_rows`.
    """
    keep = np.ones(len(sheet), dtype=bool)
    for name in names:
        others = {f"={other}": sheet.labels(other).codes for other in names if other != name}
        cases = None if counts is None else counts[keep]
        total = total_rows(sheet, name, place[keep].assign(**others), cases, people[keep])
        sheet, keep[keep] = sheet.keep(~total, "of totals"), ~total
    return sheet, keep


def total_rows(
    sheet: Sheet, name: str, keys: pd.DataFrame, counts: Floats | None, people: Floats | None = None
) -> Mask:
    """Rows whose value of `name`, such as T, 0 or 'United States', stands for all the others.

    Parameters
    ----------
    sheet, name
        The rows, and the column that may hold a total.
    keys
        What else places each row, such as its age and year.
    counts, people
        The cases and the population of each row, NaN where they are unknown or hidden. A total
        has the sum of its parts' cases and, unless they all share one, of their populations.
    """
    labels = sheet.labels(name)
    levels = labels.categories
    cell, group = cell_codes(keys), labels.codes
    if len(levels) < 2 or cell_codes({"cell": cell, "group": group}).max() + 1 < len(cell):
        return sheet.totals([name])
    counts, people = (np.full(len(cell), np.nan) if x is None else x for x in (counts, people))
    named = np.flatnonzero(levels.isin([*total_labels(levels), "T", "t"]))
    nations = np.flatnonzero([bool(_NATION.match(level)) for level in levels])
    sums = (np.bincount(group, np.nan_to_num(figures)) for figures in (counts, people))
    largest = {own.argmax() for own in sums if np.ptp(own)}
    found, doubtful = [], []
    if len(named) == len(levels):  # Totals of different things are the groups themselves.
        named = named[:0]
    for level in sorted({*named, *nations, *largest} if len(levels) > 2 else named):
        # A file may have several totals, such as 'United States' and '50 states'.
        parts = ~np.isin(group, [level, *named, *(() if level in named else nations)])
        cases = _compare(counts, cell, group == level, parts, are_people=False)
        persons = _compare(people, cell, group == level, parts, are_people=True)
        is_sex = bool(SEX_HEADER.search(sheet.header(name)))
        verdict = _is_total(levels[level], level in named, level in nations, is_sex, cases, persons)
        # Two sums that agree are no one coincidence, unless the cases just follow the people.
        twice = cases and persons and cases.equal and persons.equal and cases.parts > 1
        if verdict is None and twice and _rates_differ(counts[parts], people[parts], group[parts]):
            account.note(f"Both the cases and the people add up to {levels[level]!r}.")
            verdict = True
        if verdict is None:
            doubtful.append(levels[level])
        elif verdict:
            found.append(level)
    if found:
        account.note(
            f"In {sheet.source}, {sheet.header(name)} {quoted(list(levels[found]))} was taken as "
            "the total of the others."
        )
    if doubtful:
        account.warn(
            "perhaps_a_total",
            f"In {sheet.source}, {sheet.header(name)} {quoted(doubtful)} could be the total of the "
            "others, but the figures do not show it, so it was kept as a group. If it is the "
            f"total, leave it out with {sheet.wanted.flag}where '{name}!={doubtful[0]}'.",
        )
    return np.isin(labels.codes, found)


def _rates_differ(cases: Floats, people: Floats, group: np.ndarray) -> bool:
    sums = pd.DataFrame({"cases": cases, "people": people}).dropna().groupby(pd.Series(group)).sum()
    rates = sums["cases"] / sums["people"]
    return bool(rates.max() - rates.min() > NEAR * rates.max())


@dataclass(frozen=True)
class _Sums:
    """How one group's figures stand to the sum of the others' in the same cells.

    `equal` allows for rounding, and `near` for a few parts that are suppressed or not listed.
    `by_chance` says that the figures are too small or too regular for equality to prove much, and
    `below` that some part is larger.
    """

    parts: int
    equal: bool
    near: bool
    by_chance: bool
    below: bool


def _compare(
    figures: Floats, cell: np.ndarray, is_own: Mask, is_part: Mask, are_people: bool
) -> _Sums | None:
    """None if the figure is unknown, or is a population that the groups share."""
    known, cells = ~np.isnan(figures), cell.max() + 1
    at, values = cell[is_part & known], figures[is_part & known]
    least, most = np.full(cells, np.inf), np.full(cells, -np.inf)
    np.minimum.at(least, at, values)
    np.maximum.at(most, at, values)
    is_own = is_own & known & np.isfinite(most)[cell]
    own, where = figures[is_own], cell[is_own]
    if not len(own) or (are_people and (least[where] == own).all()):
        return None
    total, size = np.bincount(at, values, cells)[where], np.bincount(cell[is_part])[where]
    whole = np.bincount(at)[where] == size
    step = next((n for n in (1000, 100, 10, 5, 3) if not (np.r_[own, values] % n).any()), 0)
    step = step if are_people else min(step, 10)
    slack = step * (size + 1) / 2 + (1e-3 if are_people else 1e-5) * own
    if not are_people and (own % 1).any():  # These come from rates, which were rounded.
        slack += 0.01 * own
    gap = np.abs(own - total)
    shares = (most[where] / np.where(own > 0, own, np.nan))[whole & (own > 0)].round(6)
    return _Sums(
        parts=int(size.max()),
        equal=bool(
            whole.any()
            and (gap <= slack)[whole].all()
            and gap[whole].sum() <= NEAR * 2 * own[whole].sum()
        ),
        near=bool(abs(total.sum() - own.sum()) < NEAR * own.sum()),
        # Made-up strata in fixed proportions, such as 1:2:3, add up by coincidence.
        by_chance=bool(own[whole].sum() < 100 * max(step, 1) or len(np.unique(shares)) <= 3),
        below=bool((most[where] > own + step).any()),
    )


def _is_total(
    label: str,
    is_named: bool,
    is_nation: bool,
    is_sex: bool,
    cases: _Sums | None,
    people: _Sums | None,
) -> bool | None:
    """Whether a group is the total of the others. None leaves a doubt."""
    known = [sums for sums in (cases, people) if sums]
    if any(sums.below for sums in known):
        return False
    if is_named and not EITHER.fullmatch(label):
        return True
    if not known or known[0].parts < 2:
        return (is_sex or None) if is_named else False
    if cases and cases.equal and not cases.by_chance:
        return True
    if people and not people.near:
        return False
    expected = is_named or is_nation or is_sex
    if all(sums.equal for sums in known) and expected:
        return True
    if (
        people
        and people.equal
        and (is_sex or not people.by_chance or (cases and cases.near and expected))
    ):
        return True
    if all(sums.near for sums in known) and is_nation and (people or known[0].parts >= MANY_PARTS):
        return True
    suspect = all(sums.near for sums in known) and (expected or people)
    return None if suspect or (is_named and not cases) else False
