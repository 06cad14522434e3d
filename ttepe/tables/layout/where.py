"""The rows that `--where` keeps."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ttepe.messages import InputError, nearest
from ttepe.tables import account, limits
from ttepe.tables.headers import quoted
from ttepe.tables.part import Part
from ttepe.tables.sheet import Sheet
from ttepe.tables.values.bands import are_split_years, band, span, year_band
from ttepe.tables.values.labels import folded, key, spelling, tidy, without_strays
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
            parts = _select(sheet, parts, condition, values)
        verb = "Left out" if condition.endswith("!") else "Kept only"
        shown = " or ".join(value or "blank" for value in values)
        if sheet.is_private(name) and any(values):
            shown = "as given"
        rows = "rows" if flag == "--" else f"rows of {sheet.source}"
        account.note(f"{verb} the {rows} where {name} is {shown}.")
    sheet = replace(sheet, parts=tuple(parts), before_where=sheet.parts, deferred=tuple(deferred))
    if not len(sheet):
        raise InputError(f"{flag}where leaves no rows of {sheet.source}.")
    for name in dict.fromkeys(sheet.wanted.named):
        if sheet.has(name) and _holds_names(sheet, name):
            _warn_of_strays(sheet, name)
    return sheet


def _holds_names(sheet: Sheet, name: str) -> bool:
    """Among ages or years, 01 and 1 are one number."""
    roles = (role for role in sheet.wanted.roles if sheet.header(role.name) == sheet.header(name))
    return all(role.measure.unit == "text" for role in roles) and not sheet.is_private(name)


def _warn_of_strays(sheet: Sheet, name: str) -> None:
    """Ohio* beside Ohio makes a stratum of its own, or is lost to --where."""
    alike = defaultdict(list)
    for label in sheet.unfiltered.labels(name).categories:
        alike[without_strays(label)].append(label)
    alike.pop("", None)
    for labels in alike.values():
        if len(labels) > 1 and sheet.labels(name).categories.isin(labels).any():
            account.note(f"Told apart values of {name} that are nearly alike.")
            which = "some values" if sheet.private else f"the values {quoted(labels, 4)}"
            account.warn(
                "labels_nearly_alike",
                f"In {sheet.source}, {which} of {name} differ only by a mark, a space, an accent "
                "or a leading zero, and were kept apart. If they are one group, spell them alike.",
            )
            return


def _matches(
    part: Part, name: str, wanted: Sequence[str], spell: Callable[[object], str]
) -> NDArray[np.bool_]:
    """For each wanted value, the rows that have it, whatever its case and padding."""
    codes, values = part.distinct(name)
    labels = [*map(spell, values), ""]
    # A code finds the rows of the value label that has replaced it.
    meant = part.grid.value_labels.get(part.columns.get(name, name), {})
    spelt = (spell(v) if spell(v) in labels else spell(meant.get(folded(v), v)) for v in wanted)
    return np.array([_matching(labels, value)[codes] for value in spelt])


def _matching(labels: list[str], wanted: str) -> NDArray[np.bool_]:
    """The folded labels that equal a value, or lie wholly in a range such as 3..21."""
    if not (ends := span(wanted)):
        return np.array([label == wanted for label in labels], dtype=bool)
    first, last = np.array([_ends(label) for label in labels], dtype=float).reshape(-1, 2).T
    if all(end <= limits.YEAR or np.isinf(end) for end in ends):  # 2015..2017 can mean 201516.
        for i in np.flatnonzero(first > 1e5):
            first[i], last[i] = year_band(labels[i]) or (first[i], last[i])
    # School years such as 2005-06 are named by their first year.
    if are_split_years(label for label, year in zip(labels, first, strict=True) if year >= 1000):
        last = np.where(last == first + 1, first, last)
    return (first >= ends[0]) & (last <= ends[1])


def _ends(label: str) -> tuple[float | None, float | None]:
    dated = re.fullmatch(r"(\d{4})(?:-\d\d-\d\d.*|[ -]?[qkmh]\d\d?)", label)  # or a quarter
    value = number(dated[1] if dated else label, "point")
    return (value, value) if value is not None else band(label) or (None, None)


def _select(sheet: Sheet, parts: list[Part], condition: str, wanted: Sequence[str]) -> list[Part]:
    """Apply one `--where`. A value that no row has is a slip, unless rows are being left out."""
    name = condition.removesuffix("!").strip()
    flag, columns = sheet.wanted.flag, (part.distinct(name)[1] for part in sheet.parts)
    spell = spelling(*columns) if _holds_names(sheet, name) else folded
    hits = [_matches(part, name, wanted, spell) for part in parts]
    any_hit = [np.logical_or.reduce(hit) for hit in hits]
    if condition.endswith("!"):
        return [part.keep(~hit) for part, hit in zip(parts, any_hit, strict=True)]
    for value, found in zip(wanted, map(np.any, np.hstack(hits)), strict=True):
        if not found:
            message = f"{flag}where {name}={value} matches no row of {parts[0].grid.source}."
            if sheet.private:
                raise InputError(f"{message} Check the spelling.")
            present = sorted({tidy(v) for part in parts for v in part.distinct(name)[1][:2000]})
            raise InputError(
                f"{message} The nearest value is {nearest(value, present)!r}, of {quoted(present)}."
            )
    return [part.keep(hit) for part, hit in zip(parts, any_hit, strict=True)]
