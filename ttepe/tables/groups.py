"""Rows that share a cell: totals to leave out, groups to add up, or a mistake to refuse."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ttepe.messages import InputError, listing
from ttepe.tables.headers import quoted
from ttepe.tables.sheet import Floats, Mask, Sheet

SEX = re.compile(r"sex|gender", re.I)
_NATION = re.compile(
    r"\d+ states\b|u\.? ?s\.?( ?a\.?)?(\W|$)|united (states|kingdom)|nation(al|wide)?\b"
    r"|(state|country)wide|whole\b|all\b|england$|great britain|canada$|australia$",
    re.I,
)


def cell_codes(keys: pd.DataFrame) -> np.ndarray:
    """One number for each distinct row."""
    return keys.groupby(list(keys), observed=True, dropna=False, sort=False).ngroup().to_numpy()


def unlabelled_totals(sheet: Sheet, name: str, keys: pd.DataFrame, values: Floats) -> Mask:
    """Rows whose value of `name`, such as 0 or 'United States', stands for all the others.

    The figures must bear it out: they equal the sum of the rest in every cell, or nearly so
    under the name of a nation, whose total may include places that are suppressed or not listed.
    """
    labels = sheet.labels(name)
    rows = pd.DataFrame({"cell": cell_codes(keys), "level": labels.codes, "value": values})
    levels = labels.categories
    if len(levels) < 3 or rows.duplicated(["cell", "level"]).any():
        return np.zeros(len(rows), dtype=bool)
    nations = np.flatnonzero([bool(_NATION.match(level)) for level in levels])
    largest = rows.groupby("level")["value"].sum().idxmax()
    found = []
    for level in {*nations, largest}:
        own = rows[rows["level"] == level].set_index("cell")["value"].dropna()
        rest = rows[~rows["level"].isin([level, *nations])].groupby("cell")["value"]
        parts = rest.agg(["sum", "max", "count", "size"]).reindex(own.index)
        whole = parts["count"] == parts["size"]
        if level in nations:
            is_sum = (
                parts["size"].max() > 1 and abs(parts["sum"].sum() - own.sum()) < 0.05 * own.sum()
            )
        else:
            # Made-up strata in fixed proportions, such as 1:2:3, add up by coincidence.
            shares = (parts["max"] / own)[whole].dropna()
            exact = np.allclose(parts["sum"][whole], own[whole], rtol=1e-5, atol=0)
            no_chance = own[whole].sum() >= 100 and shares.round(6).nunique() > 3
            is_sum = exact and whole.any() and (no_chance or bool(SEX.search(name)))
        if is_sum:
            found.append(level)
    if found:
        sheet.note(
            f"In {sheet.source}, {sheet.header(name)} {quoted(list(levels[sorted(found)]))} "
            "equals the sum of the others, so it was taken as their total."
        )
    return np.isin(labels.codes, found)


def without_unlabelled_totals(
    sheet: Sheet, names: Sequence[str], axes: Sequence[str], count: str
) -> Sheet:
    """Leave out each value in the columns `names` whose `count` is the sum of the others'."""
    for name in names:
        others = [other for other in (*axes, *names) if other != name and sheet.has(other)]
        keys = pd.DataFrame({other: sheet.labels(other) for other in others})
        total = unlabelled_totals(sheet, name, keys, sheet.numbers(count, markers=True))
        sheet = sheet.keep(~total, "of totals")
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
        if n in keys
    ]
    sheet.refuse(
        again, f"repeats the cell of {sheet.place(first)} ({', '.join(what)}). {otherwise}"
    )


def add_up(
    rows: pd.DataFrame, cell: Sequence[str], group: np.ndarray, shared: bool
) -> pd.DataFrame:
    """One row for each cell. A sum with an unknown part is unknown, within its parts' bounds."""
    rows = rows.assign(
        group=group,
        at_least=rows["at_least"].fillna(rows["diagnoses"]),
        at_most=rows["at_most"].fillna(rows["diagnoses"]),
    )
    cells = rows.groupby(list(cell), observed=True)
    sums = cells[["diagnoses", "population", "at_least", "at_most"]].sum(skipna=False)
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
