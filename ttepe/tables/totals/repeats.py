"""Rows that repeat another's cell or overlap its ages, and the columns that tell them apart."""

import re

import numpy as np
import pandas as pd

from ttepe.tables.headers import quoted
from ttepe.tables.sheet import Keys, Sheet, cell_codes
from ttepe.tables.values.labels import MISSING
from ttepe.tables.values.numbers import number


def dividers(sheet: Sheet, cell: np.ndarray) -> list[str]:
    """Unused columns that tell apart rows of the same cell, those with few values first."""
    repeated = np.bincount(cell)[cell] > 1
    found = {}
    for name in [*filter(sheet.has, ["sex"]), *sheet.others()] if repeated.any() else ():
        labels = sheet.labels(name)
        level = labels.codes[repeated]
        pairs = cell_codes({"cell": cell[repeated], "level": level}).max() + 1
        # A column of figures or row numbers differs too, but its values do not recur.
        recurs = 2 * len(np.unique(level)) <= pairs or not all(map(_is_number, labels.categories))
        if pairs > len(np.unique(cell[repeated])) and (recurs or name == "sex"):
            found[sheet.header(name)] = len(labels.categories)
    return sorted(found, key=found.__getitem__)


def _is_number(text: str) -> bool:
    readings = (number(text, mark) for mark in ("point", "comma"))
    return text.casefold() in MISSING or any(value is not None for value in readings)


def refuse_repeats(sheet: Sheet, keys: Keys, otherwise: str = "remove the repeat") -> None:
    """Refuse two rows with the same `keys`, and say how their groups can be told apart."""
    cell = cell_codes(keys)
    if cell.max() + 1 == len(cell):
        return
    again = pd.Series(cell).duplicated().to_numpy()
    i = int(again.argmax())
    first = int((cell == cell[i]).argmax())
    flag, remedy = sheet.wanted.flag, f"No other column tells them apart, so {otherwise}"
    if differing := dividers(sheet, cell):
        word = differing[0] if re.fullmatch(r"[\w.]+", differing[0]) else repr(differing[0])
        apart = f"Keep the groups apart with --by {word}, pick" if flag == "--" else "Pick"
        remedy = (
            f"They differ in {quoted(differing, 4)}. {apart} one with {flag}where {word}=VALUE, or "
            f"add them up with {flag}sum-over {word}"
        )
    what = [
        f"{n.replace('_', ' ')} {keys[n].iloc[i]:g}"
        for n in ("birth_year", "year", "age")
        if n in keys and not sheet.individual and pd.notna(keys[n].iloc[i])
    ]
    cell_named = f" ({', '.join(what)})" if what else ""
    sheet.refuse(again, f"repeats the cell of {sheet.place(first)}{cell_named}. {remedy}")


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
