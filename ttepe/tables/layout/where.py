"""The rows that `--where` keeps."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ttepe.messages import InputError, nearest
from ttepe.tables import account
from ttepe.tables.headers import quoted
from ttepe.tables.part import Part
from ttepe.tables.sheet import Sheet
from ttepe.tables.values.bands import are_split_years, band, span
from ttepe.tables.values.labels import folded, key, tidy
from ttepe.tables.values.numbers import number


def apply_where(sheet: Sheet) -> Sheet:
    """Conditions on a role that the method works out itself are left to it, as `deferred`."""
    parts, deferred, flag, derived = list(sheet.parts), [], sheet.wanted.flag, sheet.wanted.derived
    for condition, values in sheet.options.where.items():
        name = condition.removesuffix("!").strip()
        is_derived = key(name) in map(key, derived) or sheet.header(name) in map(
            sheet.header, derived
        )
        present = all(name in part.columns for part in parts)
        if is_derived and (not present or (sheet.individual and any(values))):
            deferred.append(condition)
        else:
            parts = _select(parts, condition, values, flag, sheet.private)
        verb = "Left out" if condition.endswith("!") else "Kept only"
        shown = " or ".join(value or "blank" for value in values)
        if sheet.is_private(name) and any(values):
            shown = "as given"
        rows = "rows" if flag == "--" else f"rows of {sheet.source}"
        account.note(f"{verb} the {rows} where {name} is {shown}.")
    sheet = replace(sheet, parts=tuple(parts), before_where=sheet.parts, deferred=tuple(deferred))
    if not len(sheet):
        raise InputError(f"{flag}where leaves no rows of {sheet.source}.")
    return sheet


def _matches(part: Part, name: str, wanted: Sequence[str]) -> NDArray[np.bool_]:
    """For each wanted value, the rows that have it, whatever its case and padding."""
    codes, values = part.distinct(name)
    labels = [*map(folded, values), ""]
    # A code finds the rows of the value label that has replaced it.
    meant = part.grid.value_labels.get(part.columns.get(name, name), {})
    spelt = (folded(v) if folded(v) in labels else folded(meant.get(folded(v), v)) for v in wanted)
    return np.array([_matching(labels, value)[codes] for value in spelt])


def _matching(labels: list[str], wanted: str) -> NDArray[np.bool_]:
    """The folded labels that equal a value, or lie wholly in a range such as 3..21."""
    if not (ends := span(wanted)):
        return np.array([label == wanted for label in labels], dtype=bool)
    first, last = np.array([_ends(label) for label in labels], dtype=float).reshape(-1, 2).T
    # School years such as 2005-06 are named by their first year.
    if are_split_years(label for label, year in zip(labels, first, strict=True) if year >= 1000):
        last = np.where(last == first + 1, first, last)
    return (first >= ends[0]) & (last <= ends[1])


def _ends(label: str) -> tuple[float | None, float | None]:
    dated = re.fullmatch(r"(\d{4})(?:-\d\d-\d\d.*|[ -]?[qkmh]\d\d?)", label)  # or a quarter
    value = number(dated[1] if dated else label, "point")
    return (value, value) if value is not None else band(label) or (None, None)


def _select(
    parts: list[Part], condition: str, wanted: Sequence[str], flag: str, individual: bool
) -> list[Part]:
    """Apply one `--where`. A value that no row has is a slip, unless rows are being left out."""
    name = condition.removesuffix("!").strip()
    hits = [_matches(part, name, wanted) for part in parts]
    any_hit = [np.logical_or.reduce(hit) for hit in hits]
    if condition.endswith("!"):
        return [part.keep(~hit) for part, hit in zip(parts, any_hit, strict=True)]
    for value, found in zip(wanted, map(np.any, np.hstack(hits)), strict=True):
        if not found:
            message = f"{flag}where {name}={value} matches no row of {parts[0].grid.source}."
            if individual:
                raise InputError(f"{message} Check the spelling.")
            present = sorted({tidy(v) for part in parts for v in part.distinct(name)[1][:2000]})
            raise InputError(
                f"{message} The nearest value is {nearest(value, present)!r}, of {quoted(present)}."
            )
    return [part.keep(hit) for part, hit in zip(parts, any_hit, strict=True)]
