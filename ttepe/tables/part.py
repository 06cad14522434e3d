"""One file's share of a sheet: its cells, the rows still in use, and the column of each role."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ttepe.tables.grid import Grid

Distinct = tuple[NDArray[np.int32], pd.Index]
REMEMBERED_ROWS = 1_000_000
"""Checks ask for a column many times, but in a longer file its codes would take much memory."""


@dataclass(frozen=True)
class Part:
    """`columns` maps roles, and names as the user gave them, to headers.

    A wide table is made long, and then `origin` holds the header that each row came from.
    """

    grid: Grid
    columns: Mapping[str, str]
    rows: NDArray[np.intp]
    origin: NDArray[np.object_] | None = None
    remembered: dict[tuple[str, str], Distinct] = field(default_factory=dict, compare=False)

    def distinct(self, name: str, cut: str = "") -> Distinct:
        """Codes and distinct values, so that each spelling is parsed once. Nulls have code -1.

        In text, the pattern `cut` is removed first.
        """
        header = self.columns.get(name, name)
        if len(self.rows) > REMEMBERED_ROWS:
            return self._distinct(header, cut)
        if (header, cut) not in self.remembered:
            self.remembered[header, cut] = self._distinct(header, cut)
        return self.remembered[header, cut]

    def _distinct(self, header: str, cut: str) -> Distinct:
        if header not in self.grid.headers:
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
        return self if mask.all() else replace(self, rows=self.rows[mask], remembered={})

    def with_cells(self, cells: pd.DataFrame) -> "Part":
        return replace(self, grid=replace(self.grid, cells=cells), remembered={})

    def place(self, i: int) -> str:
        row = self.rows[i]
        where = f"{self.grid.source}, row {self.grid.cells.index[row]}"
        return where if self.origin is None else f"{where}, column {self.origin[row]!r}"
