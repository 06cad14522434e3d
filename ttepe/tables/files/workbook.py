"""Excel and OpenDocument workbooks."""

import struct
import zipfile
from pathlib import Path
from typing import Any
from xml.parsers.expat import ExpatError

import pandas as pd

from ttepe.config.reading import ReadOptions
from ttepe.messages import InputError, ask, typed
from ttepe.tables import limits
from ttepe.tables.files.header_rows import check_header, distinct, find_header
from ttepe.tables.files.workbook_scan import check_size, scan
from ttepe.tables.grid import Grid
from ttepe.tables.headers import Wanted, quoted
from ttepe.tables.values.labels import is_marker, key


def read_workbook(path: Path, source: str, wanted: Wanted, options: ReadOptions) -> Grid:
    """The chosen sheet, or the only one that has the wanted columns."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        check_size(path, source)
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        tabs = [tab for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
        names = [tab.name for tab in tabs if tab.visible == SheetVisibleEnum.Visible]
        if options.sheet is not None:
            names = [_chosen(options.sheet, [tab.name for tab in tabs], source, wanted.flag)]
        scans = scan(path, source, names)
        opened = {name: book.get_sheet_by_name(name) for name in names}
        sheets = {name: tab.to_python(skip_empty_area=False) for name, tab in opened.items()}
    except (CalamineError, zipfile.BadZipFile, ExpatError, KeyError, struct.error):
        raise InputError(
            f"{source} cannot be opened as a workbook. Copy it again or, if it has a password, "
            "save a copy without."
        ) from None
    for name, rows in sheets.items():
        _restore(rows, scans[name].unread)
    headers = {
        name: find_header(rows[: limits.TITLE_ROWS], wanted)
        for name, rows in sheets.items()
        if rows
    }
    if not headers:
        raise InputError(f"{source} is empty.")
    best = max(header.score for header in headers.values())
    fitting = [name for name, header in headers.items() if header.score == best]
    if len(fitting) > 1:
        raise ask(
            f"{source} has the sheets {quoted(fitting)}.",
            {typed(f"{wanted.flag}sheet", name): "read this one" for name in fitting},
        )
    name, header = fitting[0], headers[fitting[0]]
    if len(tabs) > 1:
        source = f"{source}, sheet {name!r}"
    check_header(header, source)
    cells = pd.DataFrame(sheets[name][header.rows :], columns=distinct(header.names), dtype=object)
    cells.index += header.rows + 1
    for (top, left), (bottom, right) in opened[name].merged_cell_ranges or ():
        if left == right < cells.shape[1] and header.rows <= top < header.rows + len(cells):
            _fill_down(cells, cells.columns[left], top + 1, bottom + 1, wanted)
    others = [other for other in headers if other != name]
    notes = (f"Read {source}, and not {quoted(others)}.",) if others else ()
    return Grid(
        source,
        cells,
        "workbook",
        titles=header.titles,
        notes=notes,
        day_zero="excel1904" if scans[name].from_1904 else "",
    )


def _restore(rows: list[list[Any]], unread: dict[tuple[int, int], str]) -> None:
    """Put back the cells that came as blanks, since a blank date of death means alive."""
    if unread:
        height, width = (max(cell[axis] for cell in unread) + 1 for axis in (0, 1))
        width = max([width, *map(len, rows[:1])])
        rows += [[] for _ in range(height - len(rows))]
        for row in rows:
            row += [""] * (width - len(row))
    for (i, j), text in unread.items():
        rows[i][j] = text


def _fill_down(cells: pd.DataFrame, name: str, top: int, bottom: int, wanted: Wanted) -> None:
    """A label merged over several rows belongs to each of them. A merged count does not."""
    value = cells.loc[top, name]
    years = [w for r in wanted.roles if r.name.endswith("year") for w in (r.name, *r.synonyms)]
    is_word = isinstance(value, str) and value[:1].isalpha() and not is_marker(value)
    if is_word or key(name) in map(key, [*years, "age", *wanted.named]):
        cells.loc[top:bottom, name] = value


def _chosen(sheet: str, names: list[str], source: str, flag: str) -> str:
    same = [name for name in names if name == sheet] or [n for n in names if key(n) == key(sheet)]
    if same:
        return same[0]
    if sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(f"{source} has no sheet {sheet!r}. Give {flag}sheet one of {quoted(names)}.")
