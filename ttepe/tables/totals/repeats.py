"""Rows that repeat another's cell or overlap its ages, and the columns that tell them apart."""

import numpy as np
import pandas as pd

from ttepe.messages import ask, listing, typed
from ttepe.tables.headers import as_option
from ttepe.tables.sheet import Keys, Mask, Sheet, cell_codes
from ttepe.tables.values.labels import MISSING, total_labels
from ttepe.tables.values.numbers import number

_MOST_VALUES = 70  # enough for the US states and territories


def dividers(sheet: Sheet, cell: np.ndarray) -> list[str]:
    """Unused columns that tell apart rows of the same cell, those with few values first."""
    repeated = np.bincount(cell)[cell] > 1
    if not repeated.any():
        return []
    found, picked = {}, _picked(sheet)
    for name in [*filter(sheet.has, ["sex"]), *sheet.others(), *picked]:
        labels = sheet.labels(name)
        level = labels.codes[repeated]
        pairs = cell_codes({"cell": cell[repeated], "level": level}).max() + 1
        # A column of figures or row numbers differs too, but its values do not recur.
        recurs = 2 * len(np.unique(level)) <= pairs or not all(map(_is_number, labels.categories))
        if pairs > len(np.unique(cell[repeated])) and (recurs or name == "sex"):
            found[sheet.header(name)] = len(labels.categories)
    # An option can name only a column that every file has.
    partial = {h for h in found for part in sheet.parts if h not in part.grid.headers}
    return sorted(found, key=lambda h: (h in partial, h in picked, found[h]))


def _is_number(text: str) -> bool:
    readings = (number(text, mark) for mark in ("point", "comma"))
    return text.casefold() in MISSING or any(value is not None for value in readings)


def without_empty_parts(sheet: Sheet, cell: np.ndarray, written: Mask) -> Mask:
    """The rows to keep where a row's figures are spread over several, each blank in the others'.

    So the US publishes ages 3-5 and 6-21 in a row each. Rows that the user has not picked by name
    may be of different people, and are all kept.
    """
    is_twice = np.bincount(cell, written).max() > 1
    if is_twice or not set(dividers(sheet, cell)) <= set(_picked(sheet)):
        return np.ones(len(cell), dtype=bool)
    order = np.argsort(~written, kind="stable")
    return np.isin(np.arange(len(cell)), order[np.unique(cell[order], return_index=True)[1]])


def refuse_repeats(sheet: Sheet, keys: Keys, otherwise: str = "remove the repeat") -> None:
    """Refuse two rows with the same `keys`, or ask how their groups are to be told apart."""
    cell = cell_codes(keys)
    if cell.max() + 1 == len(cell):
        return
    again = pd.Series(cell).duplicated().to_numpy()
    i = int(again.argmax())
    what = [
        f"{n.replace('_', ' ')} {keys[n].iloc[i]:g}"
        for n in ("birth_year", "year", "age")
        if n in keys and not sheet.individual and pd.notna(keys[n].iloc[i])
    ]
    problem = f"repeats the cell of {sheet.place(int((cell == cell[i]).argmax()))}"
    problem += f" ({', '.join(what)})" if what else ""
    if differing := dividers(sheet, cell):
        name = differing[0]
        values = list({text.casefold(): text for text in pd.unique(sheet.text(name))}.values())
        listed = (
            "" if sheet.private else f": {listing((repr(v[:120]) for v in values), _MOST_VALUES)}"
        )
        raise ask(
            f"{sheet.place(i)} {problem}. The rows differ in {name!r}{listed}.",
            _ways_apart(sheet, name, values),
        )
    sheet.refuse(again, f"{problem}. No other column tells them apart, so {otherwise}")


def _ways_apart(sheet: Sheet, name: str, values: list[str]) -> dict[str, str]:
    """The options that leave one row in each cell. A total comes first, as it is everyone."""
    flag, word = sheet.wanted.flag, as_option(name)
    totals = [] if sheet.private else total_labels(values)
    # A long list often starts and ends with sums and odd places, so its middle makes the example.
    example = values[len(values) // 2 if len(values) > 3 else 0]
    picked = totals or ["VALUE" if sheet.private else example]
    pick = " ".join(typed(f"{flag}where", f"{word}={value}") for value in picked)
    ways = {pick: "keep only these rows, or name another value"}
    if sheet.header(name) in _picked(sheet):
        ways = {}  # A further --where on the column would add rows.
    elif len(totals) > 1:  # Each sums up a different part of the table, so the groups do too.
        return ways | {typed(f"{flag}where", f"{word}={totals[0]}"): "keep only one value"}
    if flag == "--":
        by = {typed("--by", word): "a stratum for each value"}
        ways = ways | by if totals else by | ways
    if flag in ("--", "--population-"):
        added = {typed(f"{flag}sum-over", word): "add them up"}
        ways = ways | added if totals or flag == "--" else added | ways
    return ways or {typed(f"{flag}where", f"{word}!={picked[0]}"): "leave these rows out"}


def _picked(sheet: Sheet) -> list[str]:
    """The columns of which `--where` keeps several values, and which place no row."""
    roles = [sheet.header(role.name) for role in sheet.wanted.roles]
    names = (name for name, values in sheet.options.where.items() if len(values) > 1)
    return [h for name in names if (h := sheet.header(name)) not in roles and sheet.has(name)]


def refuse_overlaps(sheet: Sheet, rows: pd.DataFrame, series: list[str], remedy: str) -> None:
    """`rows` has `series`, age_from and age_to, and is indexed by position in the sheet."""
    ordered = rows.sort_values([*series, "age_from", "age_to"], kind="stable")
    same = np.diff(ordered.groupby(series, dropna=False, observed=True).ngroup()) == 0
    low, high = ordered["age_from"].to_numpy(), ordered["age_to"].to_numpy()
    clash = np.flatnonzero(same & ((low[1:] < high[:-1]) | (low[1:] == low[:-1])))
    if not len(clash):
        return
    at = clash[0]
    earlier, later = ordered.index[at], ordered.index[at + 1]
    if low[at] == low[at + 1] and high[at] == high[at + 1]:
        problem = f"has the same ages as {sheet.place(earlier)}. {remedy}"
    else:
        problem = (
            f"its ages overlap those of {sheet.place(earlier)}. A group includes its last year, so "
            "20-24 is followed by 25-29; correct the ages, or remove a subtotal"
        )
    sheet.refuse(np.arange(len(sheet)) == later, problem)
