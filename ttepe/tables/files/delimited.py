"""Text files with a separator between the columns."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ttepe.config.reading import ReadOptions
from ttepe.messages import InputError
from ttepe.tables import limits
from ttepe.tables.files.encoding import Opener, find_encoding
from ttepe.tables.files.header_rows import Header, check_header, distinct, find_header
from ttepe.tables.grid import Grid
from ttepe.tables.headers import Wanted

_SEPARATORS = ",;\t| "
_TEXT = pd.ArrowDtype(pa.string())
# Eurostat packs a row's keys into its first cell: 'freq,age,sex,geo\\TIME_PERIOD', then a tab.
_PACKED = re.compile(r"\w+(,\w+)+\\\w+ ?\t")
_BROKEN = "Look there for a quotation mark that is never closed."


def read_text(
    opener: Opener, source: str, wanted: Wanted, options: ReadOptions, narrow: bool
) -> Grid:
    """Read every cell as text. With `narrow`, only the columns that are wanted are kept."""
    encoding, guessed = find_encoding(opener, source, options.encoding)
    with io.TextIOWrapper(opener(), encoding, newline="") as stream:
        head = stream.read(2**20).removeprefix("\ufeff")
    if not head.strip():
        raise InputError(f"{source} is empty.")
    if _PACKED.match(head):
        opener, head = _unpacked(opener), head.replace(",", "\t")
    lines = list(islice(io.StringIO(head, newline=""), 5 * limits.TITLE_ROWS))
    declared = re.match(r'"?sep=(.)"?\s*$', lines[0])
    marks = options.separator or (declared[1] if declared else _SEPARATORS)
    separator, header, top = _layout(lines, marks, wanted)
    check_header(header, source)
    names = _names(header, top[header.rows :])
    kept = [i for i, name in enumerate(names) if not narrow or wanted.needs(name)] or [0]

    if separator == " ":
        with io.TextIOWrapper(opener(), encoding, newline="") as stream:
            rows = enumerate(islice(_records(stream, " "), header.rows, None), header.rows + 1)
            cells, uneven = _padded(rows, len(names), kept, exact=True)
    else:
        cells, uneven = _parse(opener, source, encoding, separator, header.rows, len(names), kept)
        _check_quotes(cells, source, separator, len(names))
    # A trailing separator makes a column without a name, in which nothing may stand.
    named = max(i for i, name in enumerate(names) if name) + 1
    for spare in (i for i in kept if i >= named):
        slipped = r"\s*\S.*" if spare >= len(header.names) else r"\d+"
        if spare >= len(header.names) or separator == ",":
            uneven.update(cells.index[cells[spare].str.fullmatch(slipped)])
    cells.columns = pd.Index(distinct(names))[kept]
    notes = [f"{source} is not UTF-8 and was read as {encoding}; --encoding names another."]
    return Grid(
        source,
        cells,
        "text",
        separator,
        header.titles,
        tuple(notes * guessed),
        frozenset(uneven),
    )


def _unpacked(opener: Opener) -> Opener:
    with opener() as stream:
        data = stream.read().replace(b",", b"\t")
    return lambda: io.BytesIO(data)


def _records(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        for line in lines:
            yield [a or b for a, b in re.findall(r'"([^"]*)"|(\S+)', line)]
    else:
        yield from csv.reader(lines, delimiter=separator)


def _layout(lines: list[str], marks: str, wanted: Wanted) -> tuple[str, Header, list[list[str]]]:
    """The separator under which a header shows best and the rows below it are as wide."""
    tried = []
    for mark in [mark for mark in marks if any(mark in line for line in lines)] or marks:
        top: list[list[str]] = []
        try:
            for record in islice(_records(lines, mark), limits.TITLE_ROWS):
                top.append(record[: limits.COLUMNS + 1])
        except csv.Error:  # An endless field: the rows before it still show the layout.
            top.append([])
        header = find_header(top, wanted)
        below = [len(row) for row in top[header.rows :] if row]
        width = len(header.names)
        even = width > 1 and 2 * sum(n > 1 and n >= width / 2 for n in below) >= len(below)
        # Words in a header split on spaces too, so spaces are the last resort.
        rank = (
            even and header.score > 0 and mark != " ",
            header.score,
            even and mark != " ",
            width,
        )
        tried.append((rank, mark, header, top))
        if even and header.score >= 3:
            break
    return max(tried, key=lambda item: item[0])[1:]


def _names(header: Header, below: list[list[str]]) -> list[str]:
    """The header, made as wide as the usual row."""
    rows = [row for row in below if len(row) > 1]
    usual = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    spare = usual - len(header.names)
    numbered = all(row[0] == str(i + 1) and row[-1].strip() for i, row in enumerate(rows))
    if spare == 1 and numbered:  # R writes no name for its column of row numbers.
        return ["", *header.names]
    return header.names + [""] * max(spare, 0)


def _parse(
    opener: Opener,
    source: str,
    encoding: str,
    separator: str,
    skip: int,
    width: int,
    kept: list[int],
) -> tuple[pd.DataFrame, set[int]]:
    """Arrow parses the rows that have `width` cells, and the few others are fitted in after."""
    odd: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        odd[row.number] = row.text
        return "skip"

    names = [str(i) for i in range(width)]
    try:
        with opener() as stream:
            table = pyarrow.csv.read_csv(
                stream,
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=2**22, column_names=names, encoding=encoding
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=separator,
                    newlines_in_values=True,
                    ignore_empty_lines=False,
                    invalid_row_handler=set_aside,
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=[names[i] for i in kept],
                ),
            )
    except pa.ArrowInvalid:  # Its message quotes the row, which may be a person's record.
        raise InputError(f"{source} cannot be split into rows. {_BROKEN}") from None
    cells = table.to_pandas(types_mapper=pd.ArrowDtype)
    cells.columns = kept
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    if odd:
        cells.index = np.delete(np.arange(1, len(cells) + len(odd) + 1), np.array([*odd]) - 1)
    cells = cells.iloc[cells.index.searchsorted(skip + 1) :]

    rows = []
    for number, text in odd.items():
        if number > skip:
            if len(text) > csv.field_size_limit() or (text.count('"') % 2 and "\n" in text.strip()):
                raise InputError(f"{source}, row {number} runs on into the next. {_BROKEN}")
            rows.append((number, next(_records([text], separator), [])))
    fitted, uneven = _padded(rows, width, kept, exact=False)
    return (pd.concat([cells, fitted]).sort_index() if rows else cells), uneven


def _padded(
    rows: Iterable[tuple[int, list[str]]], width: int, kept: list[int], exact: bool
) -> tuple[pd.DataFrame, set[int]]:
    """Rows cut or padded to one width, and the numbers of those that may have slipped."""
    numbers, uneven = [], set()
    columns: dict[int, list[str]] = {i: [] for i in kept}
    for number, row in rows:
        numbers.append(number)
        if any(map(str.strip, row[width:])) or (exact and len(row) < width):
            uneven.add(number)
        for i, column in columns.items():
            column.append(row[i] if i < len(row) else "")
    return pd.DataFrame(columns, index=np.array(numbers, dtype=int), dtype=_TEXT), uneven


def _check_quotes(cells: pd.DataFrame, source: str, separator: str, width: int) -> None:
    """A stray quotation mark makes one cell of all the rows up to the next."""
    for name in cells:
        column = cells[name]
        # A glance at the raw bytes spares a search through millions of cells.
        chunks = pa.table({"cells": column})["cells"].chunks
        raw = (bytes(chunk.buffers()[2] or b"") for chunk in chunks)
        if not any(b"\n" in data or b"\r" in data for data in raw):
            continue
        for number, text in column[column.str.contains("[\r\n]")].items():
            if width > 2 and any(s.count(separator) == width - 1 for s in text.splitlines()[1:]):
                raise InputError(f"{source}, row {number} runs on into the next. {_BROKEN}")
