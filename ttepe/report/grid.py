"""A `Table` as the rows of cells that the page shows."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING

from ttepe.report.formats import cell
from ttepe.report.page import Table

if TYPE_CHECKING:
    import pandas as pd

# Numbers that a method has already written out, such as "+3.9% (3.7 to 4.2)" or "< 0.001".
_WRITTEN_NUMBER = re.compile(r"(?:[-+\N{MINUS SIGN}\d\s.,%()<>]|(?<=\d)[eE]|to|n/a)*")


@dataclass(frozen=True)
class Cell:
    """`scope` is HTML's word for what a heading names; it is empty for a cell of data."""

    text: str
    numeric: bool = False
    scope: str = ""
    rows: int = 1
    columns: int = 1
    mark: str = ""


Rows = list[list[Cell]]


def grid(table: Table) -> tuple[Rows, list[Rows]]:
    """The rows of column headings, and the groups of rows that share their row headings."""
    frame, named = table.frame, table.row_headings
    texts = [[cell(value) for value in row] for row in frame.itertuples(index=False, name=None)]
    numeric = [
        dtype.kind in "iuf" or all(_WRITTEN_NUMBER.fullmatch(row[column]) for row in texts)
        for column, dtype in enumerate(frame.dtypes)
    ]
    groups = []
    for headings, positions in groupby(range(len(texts)), lambda row: texts[row][:named]):
        rows = [
            [
                Cell(text, numeric[column], mark=table.marks.get((row, column), ""))
                for column, text in enumerate(texts[row][named:], named)
            ]
            for row in positions
        ]
        rows[0][:0] = [
            Cell(text, numeric[column], "rowgroup", rows=len(rows))
            for column, text in enumerate(headings)
        ]
        groups.append(rows)
    return _headings(frame.columns, numeric), groups


def _headings(names: pd.Index, numeric: list[bool]) -> Rows:
    if names.nlevels == 1:
        return [[Cell(str(n), right, "col") for n, right in zip(names, numeric, strict=True)]]
    upper: list[Cell] = []
    lower: list[Cell] = []
    for name, run in groupby(range(len(names)), lambda column: names[column][0]):
        below = [Cell(str(names[column][1]), numeric[column], "col") for column in run]
        if len(below) == 1 and not below[0].text:
            upper.append(Cell(str(name), below[0].numeric, "col", rows=2))
        else:
            upper.append(Cell(str(name), scope="colgroup", columns=len(below)))
            lower += below
    return [upper, lower]
