"""One file's share of a sheet: its cells, the rows still in use, and the column of each role."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ttepe.messages import InputError, nearest
from ttepe.tables.files.grid import Grid
from ttepe.tables.headers import quoted
from ttepe.tables.values.bands import are_split_years, band
from ttepe.tables.values.labels import folded, tidy
from ttepe.tables.values.numbers import number

Distinct = tuple[NDArray[np.int32], pd.Index]
_REMEMBERED_ROWS = 1_000_000  # Checks ask for a column many times, but its codes take memory.


@dataclass(frozen=True)
class Part:
    """`columns` maps roles, and names as the user gave them, to headers.

    A wide table is made long, and then `origin` holds the header that each row came from.
    """

    grid: Grid
    columns: dict[str, str]
    rows: NDArray[np.intp]
    origin: NDArray[np.object_] | None = None
    _known: dict[tuple[str, str], Distinct] = field(default_factory=dict, init=False, compare=False)

    def distinct(self, name: str, cut: str = "") -> Distinct:
        """Codes and distinct values, so that each spelling is parsed once. Nulls have code -1.

        In text, the pattern `cut` is removed first.
        """
        header = self.columns.get(name, name)
        if len(self.rows) > _REMEMBERED_ROWS:
            return self._distinct(header, cut)
        if (header, cut) not in self._known:
            self._known[header, cut] = self._distinct(header, cut)
        return self._known[header, cut]

    def _distinct(self, header: str, cut: str) -> Distinct:
        if header not in self.grid.cells:
            return np.full(len(self.rows), -1, dtype=np.int32), pd.Index([], dtype=float)
        column = self.grid.cells[header]
        is_text = column.dtype != object and pd.api.types.is_string_dtype(column.dtype)
        if cut and is_text and column.iloc[:1000].str.contains(cut).any():
            column = column.str.replace(cut, "", regex=True)
        codes, values = pd.factorize(column)
        codes = codes.astype(np.int32)
        if len(self.rows) < len(codes):
            codes = codes[self.rows]
            used = np.zeros(len(values) + 1, dtype=bool)
            used[codes] = True
            values = values[used[:-1]]
            codes = np.append(np.cumsum(used[:-1], dtype=np.int32) - 1, np.int32(-1))[codes]
        if isinstance(values, pd.CategoricalIndex):
            values = pd.Index(values.tolist())
        return codes, values

    def keep(self, mask: NDArray[np.bool_]) -> "Part":
        return self if mask.all() else replace(self, rows=self.rows[mask])

    def place(self, i: int) -> str:
        row = self.rows[i]
        where = f"{self.grid.source}, row {self.grid.cells.index[row]}"
        return where if self.origin is None else f"{where}, column {self.origin[row]!r}"

    def matches(self, name: str, wanted: Sequence[str]) -> NDArray[np.bool_]:
        """For each wanted value, the rows that have it, whatever its case and padding."""
        codes, values = self.distinct(name)
        labels = [*map(folded, values), ""]
        # A code finds the rows of the value label that has replaced it.
        meant = self.grid.value_labels.get(self.columns.get(name, name), {})
        spelt = (
            folded(v) if folded(v) in labels else folded(meant.get(folded(v), v)) for v in wanted
        )
        return np.array([matching(labels, value)[codes] for value in spelt])


def matching(labels: list[str], wanted: str) -> NDArray[np.bool_]:
    """The folded labels that equal a value, or lie wholly in a range such as 3..21."""
    span = re.fullmatch(r"(-?\d+(?:\.\d+)?)?\.\.(-?\d+(?:\.\d+)?)?", wanted)
    if not span or wanted == "..":
        return np.array([label == wanted for label in labels], dtype=bool)
    first, last = np.array([_ends(label) for label in labels], dtype=float).reshape(-1, 2).T
    # School years such as 2005-06 are named by their first year.
    if are_split_years(label for label, year in zip(labels, first, strict=True) if year >= 1000):
        last = np.where(last == first + 1, first, last)
    return (first >= float(span[1] or "-inf")) & (last <= float(span[2] or "inf"))


def _ends(label: str) -> tuple[float | None, float | None]:
    dated = re.fullmatch(r"(\d{4})(?:-\d\d-\d\d.*|[ -]?[qkmh]\d\d?)", label)  # or a quarter
    value = number(dated[1] if dated else label, "point")
    return (value, value) if value is not None else band(label) or (None, None)


def select(
    parts: list[Part], condition: str, wanted: Sequence[str], flag: str, individual: bool
) -> list[Part]:
    """Apply one `--where`. A value that no row has is a slip, unless rows are being left out."""
    name = condition.removesuffix("!").strip()
    hits = [part.matches(name, wanted) for part in parts]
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
