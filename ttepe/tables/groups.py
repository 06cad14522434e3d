"""Rows that share a cell: totals to leave out, groups to add up, or a mistake to refuse."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ttepe.messages import InputError, listing
from ttepe.tables.headers import quoted
from ttepe.tables.hiding import is_small
from ttepe.tables.sheet import Floats, Mask, Sheet
from ttepe.tables.values.labels import total_labels

SEX = re.compile(r"sex|gender", re.I)
_NATION = re.compile(
    r"\d+ states\b|u\.? ?s\.?( ?a\.?)?(\W|$)|united (states|kingdom)|nation(al|wide)?\b"
    r"|(state|country)wide|whole\b|all\b|england$|great britain|canada$|australia$",
    re.I,
)
_EITHER = re.compile(r"combined|both|t", re.I)
_LIKELY = re.compile(r"(sub[ -]?)?totals? .*|.*[ (-](sub)?totals?\)?:?", re.I)
NEAR = 0.05
"""The share of a national total that suppressed or unlisted places may account for."""
MANY_PARTS = 10
"""With fewer, one country can well have about as many cases as the others together."""


def cell_codes(keys: pd.DataFrame) -> np.ndarray:
    """One number for each distinct row."""
    codes = np.zeros(len(keys), dtype=np.intp)
    for name in keys:
        own, values = pd.factorize(keys[name], use_na_sentinel=False)
        codes = pd.factorize(codes * len(values) + own)[0]
    return codes


def without_plain_totals(sheet: Sheet, names: Sequence[str]) -> Sheet:
    """Leave out the rows whose label in one of these columns can only mean a total.

    A label such as Combined or 'Total hip replacement' may name a group, and is left for
    `total_rows` to judge by the figures.
    """
    for name in names:
        total = sheet.totals([name])
        if not SEX.search(sheet.header(name)):
            total &= ~sheet.test(
                name, lambda text: _EITHER.fullmatch(text) or _LIKELY.fullmatch(text)
            )
        if total.any():
            labels = sorted(set(sheet.labels(name)[total]))
            sheet = sheet.keep(~total, f"of totals ({sheet.header(name)} {quoted(labels, 4)})")
    return sheet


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
    rows = pd.DataFrame({"cell": cell_codes(keys), "level": labels.codes})
    rows["count"], rows["people"] = (np.nan if x is None else x for x in (counts, people))
    if len(levels) < 2 or rows.duplicated(["cell", "level"]).any():
        return sheet.totals([name])
    named = np.flatnonzero(levels.isin([*total_labels(levels), "T", "t"]))
    nations = np.flatnonzero([bool(_NATION.match(level)) for level in levels])
    sums = rows.groupby("level")[["people", "count"]].sum()
    largest = {sums[figure].idxmax() for figure in sums if sums[figure].nunique() > 1}
    found, doubtful = [], []
    for level in sorted({*named, *nations, *largest} if len(levels) > 2 else named):
        own = rows[rows["level"] == level].set_index("cell")
        # A file may have several totals, such as 'United States' and '50 states'.
        parts = rows[~rows["level"].isin([level, *named, *(() if level in named else nations)])]
        cases, persons = (_compare(own[figure], parts, figure) for figure in ("count", "people"))
        is_sex = bool(SEX.search(sheet.header(name)))
        verdict = _is_total(levels[level], level in named, level in nations, is_sex, cases, persons)
        if verdict is None:
            doubtful.append(levels[level])
        elif verdict:
            found.append(level)
    if found:
        sheet.note(
            f"In {sheet.source}, {sheet.header(name)} {quoted(list(levels[found]))} was taken as "
            "the total of the others."
        )
    if doubtful:
        sheet.warn(
            "perhaps_a_total",
            f"In {sheet.source}, {sheet.header(name)} {quoted(doubtful)} could be the total of the "
            "others, but the figures do not show it, so it was kept as a group. If it is the "
            f"total, leave it out with {sheet.wanted.flag}where '{name}!={doubtful[0]}'.",
        )
    return np.isin(labels.codes, found)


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


def _compare(own: pd.Series, others: pd.DataFrame, figure: str) -> _Sums | None:
    """None if the figure is unknown, or is a population that the groups share."""
    own = own.dropna()
    parts = others.groupby("cell")[figure].agg(["sum", "max", "min", "count", "size"])
    parts = parts.reindex(own.index).query("count > 0")
    own = own[parts.index]
    if own.empty or (figure == "people" and (parts["min"] == own).all()):
        return None
    whole = parts["count"] == parts["size"]
    figures = np.r_[own, others[figure].dropna()]
    step = next((n for n in (1000, 100, 10, 5, 3) if not (figures % n).any()), 0)
    step = step if figure == "people" else min(step, 10)
    slack = step * (parts["size"] + 1) / 2 + (1e-3 if figure == "people" else 1e-5) * own
    gap = (own - parts["sum"]).abs()
    shares = (parts["max"] / own)[whole].dropna().round(6)
    return _Sums(
        parts=int(parts["size"].max()),
        equal=bool(
            whole.any()
            and (gap <= slack)[whole].all()
            and gap[whole].sum() <= NEAR * 2 * own[whole].sum()
        ),
        near=bool(abs(parts["sum"].sum() - own.sum()) < NEAR * own.sum()),
        # Made-up strata in fixed proportions, such as 1:2:3, add up by coincidence.
        by_chance=bool(own[whole].sum() < 100 * max(step, 1) or shares.nunique() <= 3),
        below=bool((parts["max"] > own + step).any()),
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
    if is_named and not _EITHER.fullmatch(label):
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


def without_totals(
    sheet: Sheet, names: Sequence[str], axes: Sequence[str], count: str, population: str = ""
) -> Sheet:
    """Leave out the totals, labelled or not, among the groups of the columns `names`.

    `axes`, `count` and `population` are roles. Counts that `hide_below` hides play no part.
    """
    sheet = without_plain_totals(sheet, names)
    for name in names:
        others = [other for other in (*axes, *names) if other != name and sheet.has(other)]
        keys = pd.DataFrame({other: sheet.labels(other) for other in others}, range(len(sheet)))
        counts, people = (sheet.numbers(role, markers=True) for role in (count, population))
        below = sheet.options.hide_below
        small = is_small(counts, below) | is_small(people - counts, below)
        counts, people = (
            np.where(small, np.nan, counts),
            np.where(is_small(people, below), np.nan, people),
        )
        sheet = sheet.keep(~total_rows(sheet, name, keys, counts, people), "of totals")
    return sheet


def dividers(sheet: Sheet, keys: pd.DataFrame) -> list[str]:
    """Unused columns that tell apart rows of the same cell, those with few values first."""
    cell = cell_codes(keys)
    repeated = pd.Series(cell).duplicated(keep=False).to_numpy()
    found = {}
    for name in sheet.others() if repeated.any() else ():
        labels = sheet.labels(name)
        pairs = pd.DataFrame({"cell": cell, "level": labels.codes})[repeated].drop_duplicates()
        # A column of figures or row numbers differs too, but its values do not recur.
        recurs = 2 * pairs["level"].nunique() <= len(pairs) or not sheet.is_numeric(name)
        if len(pairs) > pairs["cell"].nunique() and recurs:
            found[name] = len(labels.categories)
    return sorted(found, key=found.__getitem__)


def refuse_repeats(sheet: Sheet, keys: pd.DataFrame, remedy: str, otherwise: str) -> None:
    """`remedy` is for when a column, written `{}` in it, tells the rows apart."""
    again = keys.duplicated().to_numpy()
    if not again.any():
        return
    cell = cell_codes(keys)
    i = int(again.argmax())
    first = int((cell == cell[i]).argmax())
    differing = [n for n in dividers(sheet, keys) if len(set(sheet.labels(n)[[first, i]])) > 1]
    if differing:
        word = differing[0] if re.fullmatch(r"[\w.]+", differing[0]) else repr(differing[0])
        otherwise = f"They differ in {quoted(differing, 4)}. {remedy.replace('{}', word)}"
    what = [
        f"{n.replace('_', ' ')} {keys[n].iloc[i]:.0f}"
        for n in ("birth_year", "year", "age")
        if n in keys and not sheet.individual
    ]
    cell_named = f" ({', '.join(what)})" if what else ""
    sheet.refuse(again, f"repeats the cell of {sheet.place(first)}{cell_named}. {otherwise}")


def add_up(
    rows: pd.DataFrame, cell: Sequence[str], group: np.ndarray, shared: bool, hide_below: int
) -> pd.DataFrame:
    """One row for each cell. A sum with an unknown part is unknown, within its parts' bounds.

    Those bounds would give a small part away, so under `hide_below` it enters as bounds too.
    """
    small = is_small(rows["diagnoses"], hide_below)
    rows = rows.assign(
        group=group,
        at_least=rows["at_least"].fillna(rows["diagnoses"].mask(small, 1)),
        at_most=rows["at_most"].fillna(rows["diagnoses"].mask(small, hide_below - 1)),
    )
    cells = rows.groupby(list(cell), observed=True)
    figures = ["diagnoses", "population", "at_least", "at_most", "parts", "zeros"]
    sums = cells[figures].sum(skipna=False)
    if shared:
        if (cells["population"].nunique() > 1).any():
            raise InputError(
                "--denominator shared: the groups of --sum-over have different populations. "
                "Give --denominator own to add them up."
            )
        sums["population"] = cells["population"].first()
    groups = rows.groupby("stratum", observed=True)["group"].nunique()
    complete = cells.size().to_numpy() == groups[sums.index.get_level_values("stratum")].to_numpy()
    sums.loc[~complete, ["diagnoses", "at_least", "at_most", "population"]] = np.nan
    sums.loc[sums["diagnoses"].notna(), ["at_least", "at_most"]] = np.nan
    return sums.join(cells["row"].first()).reset_index()


def is_shared(
    rows: pd.DataFrame, cell: Sequence[str], names: Sequence[str], denominator: str
) -> bool:
    """Whether the groups to be added up are drawn from one population."""
    cells = rows.dropna(subset="population").groupby(list(cell), observed=True)["population"]
    if denominator == "auto" and cells.size().max() > 1 and cells.nunique().max() == 1:
        raise InputError(
            f"--sum-over {listing(names)}: every group has the same population. Give "
            "--denominator shared if they are the same people, or --denominator own to add them up."
        )
    return denominator == "shared"
