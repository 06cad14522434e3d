"""What the workbook library does not tell: a sheet's size, its error cells and its first day.

The library holds a sheet as a full rectangle, so the size must be known before it is loaded. It
also returns an error such as #VALUE! as a blank.
"""

import re
import struct
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO
from xml.parsers import expat

from ttepe.messages import InputError
from ttepe.tables import limits

_ERROR, _UNCALCULATED = "#VALUE!", "#FORMULA!"
_XLS_ERRORS = {0x07: "#DIV/0!", 0x17: "#REF!", 0x1D: "#NAME?", 0x24: "#NUM!", 0x2A: "#N/A"}
_XLS_SHEET, _XLS_1904, _XLS_END, _XLS_FORMULA, _XLS_ERROR = 0x85, 0x22, 0x0A, 0x06, 0x205
_LAST_SECTOR = 0xFFFFFFFA


@dataclass(frozen=True)
class Scan:
    """`unread` has the text of error cells, and of formulas without a result, by row and column."""

    unread: dict[tuple[int, int], str] = field(default_factory=dict)
    from_1904: bool = False


def check_size(path: Path, source: str) -> None:
    """The checks that must come before the library opens the file."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        if sum(item.file_size for item in archive.infolist()) > limits.WORKBOOK_BYTES:
            raise InputError(limits.too_large(source, limits.WORKBOOK_BYTES))
        if "content.xml" in archive.namelist():
            with archive.open("content.xml") as stream:
                _check_open_document(stream, source)


def scan(path: Path, source: str, names: Sequence[str]) -> dict[str, Scan]:
    """The findings for each of these sheets. One that is too large is refused."""
    if not zipfile.is_zipfile(path):
        found = _scan_xls(path)
        return {name: found.get(name, Scan()) for name in names}
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return dict.fromkeys(names, Scan())
        book = _elements(archive.read("xl/workbook.xml"))
        links = _elements(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link["Id"]: link["Target"] for _, link in links if "Id" in link}
        files = {tab["name"]: targets[tab["id"]] for tag, tab in book if tag == "sheet"}
        from_1904 = any(about.get("date1904") in ("1", "true") for _, about in book)
        scans = {}
        for name in names:
            target = files[name]
            with archive.open(target[1:] if target[0] == "/" else f"xl/{target}") as stream:
                scans[name] = Scan(_scan_xlsx(stream, source), from_1904)
        return scans


def _elements(xml: bytes) -> list[tuple[str, dict[str, str]]]:
    found: list[tuple[str, dict[str, str]]] = []
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: found.append(
        (_local(tag), {_local(name): value for name, value in attributes.items()})
    )
    parser.Parse(xml, True)
    return found


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _rows_of_xml(stream: IO[bytes]) -> Iterator[bytes]:
    """The sheet in blocks that end with a whole row."""
    rest = b""
    while block := stream.read(2**22):
        head, mark, rest = (rest + block).rpartition(b"row>")
        yield head + mark
    yield rest


def _scan_xlsx(stream: IO[bytes], source: str) -> dict[tuple[int, int], str]:
    """Patterns are ten times as fast here as a parser, and the library checks the XML after."""
    cell = rb'<(?:\w+:)?c (?:[^>]*? )?r="([A-Z]+)(\d+)"[^>]*(?<!/)>'
    filled = re.compile(cell + rb"(?!</)")
    error = re.compile(rb'(?=<[^>]* t="e")' + cell + rb"(?:[^#]{0,2000}?>(#[A-Z/0]+[!?]?)</)?")
    empty = rb"<(?:\w+:)?f\b(?:[^>]*/>|[^<]*</[^>]*>)(?:<(?:\w+:)?v ?/>|<v></v>)?</(?:\w+:)?c>"
    uncalculated = re.compile(rb'(?!<[^>]* t="str")' + cell + empty)
    unread, count, height, width = {}, 0, 0, 0
    for block in _rows_of_xml(stream):
        if cells := filled.findall(block):
            count += len(cells)
            height = max(height, *(int(row) for _, row in cells))
            width = max(width, *map(_column, {letters for letters, _ in cells}))
        if b't="e"' in block:
            for letters, row, text in error.findall(block):
                unread[int(row) - 1, _column(letters) - 1] = text.decode() or _ERROR
        if b"<f" in block or b":f" in block:
            for letters, row in uncalculated.findall(block):
                unread[int(row) - 1, _column(letters) - 1] = _UNCALCULATED
    _check_extent(source, height, width, count)
    return unread


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(letters[::-1]))


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(65 + (column - 1) % 26) if column else ""


def _check_extent(source: str, height: int, width: int, filled: int) -> None:
    if height * width > min(limits.WORKBOOK_CELLS, max(limits.SPARSE_CELLS, 10 * filled)):
        raise InputError(
            f"{source} has a sheet that reaches cell {_letters(width)}{height}, with "
            f"{filled:,} cells filled, which is over the limit. Delete any stray cells far from "
            "the table, or save the table as CSV."
        )


def _check_open_document(stream: IO[bytes], source: str) -> None:
    """An ods file writes a run of equal rows or cells once, with its length."""
    row = column = rows = height = width = filled = 0

    def start(tag: str, about: dict[str, str]) -> None:
        nonlocal row, column, rows, height, width, filled
        if tag == "table:table":
            row = height = width = filled = 0
        elif tag == "table:table-row":
            rows, column = int(about.get("table:number-rows-repeated", 1)), 0
            row += rows
        elif tag.endswith("table-cell"):
            columns = int(about.get("table:number-columns-repeated", 1))
            column += columns
            if "office:value-type" in about:
                height, width, filled = row, max(width, column), filled + rows * columns

    def end(tag: str) -> None:
        if tag == "table:table":
            _check_extent(source, height, width, filled)

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.ParseFile(stream)


def _scan_xls(path: Path) -> dict[str, Scan]:
    """The old format has at most 65,536 rows by 256 columns, so its size needs no check."""
    book = _workbook_stream(path.read_bytes())
    starts, from_1904 = {}, False
    for kind, data in _records(book, 0):
        if kind == _XLS_1904:
            from_1904 = data[:1] == b"\1"
        elif kind == _XLS_SHEET:
            name = data[8:].decode("utf-16-le" if data[7] & 1 else "latin-1", "replace")
            starts[name] = struct.unpack_from("<I", data)[0]
    scans = {}
    for name, start in starts.items():
        unread = {}
        for kind, data in _records(book, start):
            if kind == _XLS_ERROR and data[7:8] == b"\1":
                unread[struct.unpack_from("<HH", data)] = _XLS_ERRORS.get(data[6], _ERROR)
            elif kind == _XLS_FORMULA and data[6:7] == b"\2" and data[12:14] == b"\xff\xff":
                unread[struct.unpack_from("<HH", data)] = _XLS_ERRORS.get(data[8], _ERROR)
        scans[name] = Scan(unread, from_1904)
    return scans


def _records(book: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    while at + 4 <= len(book):
        kind, size = struct.unpack_from("<HH", book, at)
        if kind == _XLS_END:
            return
        yield kind, book[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(data: bytes) -> bytes:
    """An xls file is a small file system (MS-CFB), in which a table links each stream's sectors."""
    size = 1 << struct.unpack_from("<H", data, 30)[0]
    folder, _, small, small_table, _, more = struct.unpack_from("<6I", data, 48)
    sectors = data[size:]
    places = list(struct.unpack_from("<109I", data, 76))
    while more < _LAST_SECTOR and len(places) < len(data) // size + 109:
        *further, more = struct.unpack_from(f"<{size // 4}I", sectors, more * size)
        places += further
    table = b"".join(sectors[i * size : (i + 1) * size] for i in places if i < _LAST_SECTOR)
    entries = _chain(sectors, table, size, folder)
    for at in range(0, len(entries), 128):
        if entries[at : at + 18] == "Workbook\0".encode("utf-16-le"):
            start, length = struct.unpack_from("<II", entries, at + 116)
            if length >= small:
                return _chain(sectors, table, size, start)
            store = _chain(sectors, table, size, struct.unpack_from("<I", entries, 116)[0])
            return _chain(store, _chain(sectors, table, size, small_table), 64, start)
    return b""


def _chain(sectors: bytes, table: bytes, size: int, at: int) -> bytes:
    pieces: list[bytes] = []
    while at < _LAST_SECTOR and len(pieces) <= len(sectors) // size:
        pieces.append(sectors[at * size : (at + 1) * size])
        (at,) = struct.unpack_from("<I", table, 4 * at)
    return b"".join(pieces)
