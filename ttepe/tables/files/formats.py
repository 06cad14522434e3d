"""Open a file of any supported form, known by its first bytes rather than by its name."""

import gzip
import io
import os
import struct
import tempfile
import warnings
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any, Protocol, TypeAlias

import pandas as pd
import pyarrow as pa

from ttepe.config.reading import ReadOptions
from ttepe.messages import InputError
from ttepe.tables import account, limits
from ttepe.tables.files.archive import unpacked
from ttepe.tables.files.delimited import read_text
from ttepe.tables.files.header_rows import Header, check_header, distinct
from ttepe.tables.files.labelled import SAS, SPSS, read_sas_or_spss, read_stata
from ttepe.tables.files.workbook import read_workbook
from ttepe.tables.grid import Grid
from ttepe.tables.headers import Wanted, quoted
from ttepe.tables.values.labels import tidy


class ArrowTable(Protocol):
    """What pyarrow's, polars' and DuckDB's tables have in common."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


One: TypeAlias = str | os.PathLike[str] | IO[Any] | pd.DataFrame | ArrowTable
Source: TypeAlias = One | Sequence[One]
_NARROW_BYTES = 2**26  # In larger files, columns that nobody asked for are not kept.


def in_memory(source: object) -> bool:
    """Whether this is a table or an open file, and not a path."""
    is_table = isinstance(source, pd.DataFrame) or hasattr(source, "__arrow_c_stream__")
    return (is_table and not isinstance(source, pd.Series)) or hasattr(type(source), "read")


def open_all(source: Source, wanted: Wanted, options: ReadOptions) -> list[Grid]:
    """The cells of each file, stream or table."""
    several = isinstance(source, Iterable) and not isinstance(source, str | dict)
    items: list[Any] = list(source) if several and not in_memory(source) else [source]  # type: ignore[arg-type]
    if not all(in_memory(item) or isinstance(item, str | os.PathLike) for item in items):
        raise InputError(
            "Give a path, an open file, a pandas DataFrame, a polars or Arrow table, or a list."
        )
    items = [item if in_memory(item) else Path(item).expanduser() for item in items]
    if not items:
        raise InputError("No table was given.")
    paths = [item for item in items if isinstance(item, Path)]
    grids = []
    for position, item in enumerate(items, start=1):
        if not isinstance(item, Path):
            is_stream = hasattr(type(item), "read")
            words = ["the", wanted.flag.strip("-"), "stream" if is_stream else "DataFrame"]
            name = " ".join(filter(None, words)) + f" {position}" * (len(items) > 1)
            read = _from_stream(item, name, wanted, options) if is_stream else None
            grids.append(read or _from_frame(_as_pandas(item), name))
            continue
        if sum(path.resolve() == item.resolve() for path in paths) > 1:
            raise InputError(f"{item.name} is given twice. Give each file once.")
        alone = sum(path.name == item.name for path in paths) == 1
        name = item.name if alone else f"{item.name} (file {position})"
        grids.append(_open_file(item, name, wanted, options))
    return grids


def _as_pandas(table: pd.DataFrame | ArrowTable) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    arrow = pa.table(table)
    for i, field in enumerate(arrow.schema):
        if pa.types.is_dictionary(field.type):  # pandas takes none with polars' unsigned indices.
            column = pa.chunked_array(
                [
                    chunk.dictionary.cast(pa.large_string()).take(chunk.indices)
                    for chunk in arrow[i].chunks
                ],
                pa.large_string(),
            )
            arrow = arrow.set_column(i, field.name, column)
    return arrow.to_pandas(date_as_object=False)


def _from_stream(stream: IO[Any], source: str, wanted: Wanted, options: ReadOptions) -> Grid:
    """The stream is left where it was, so that a notebook's cell can be run again."""
    try:
        start = stream.tell() if stream.seekable() else None
        content = stream.read()
    except (OSError, ValueError):
        raise InputError(f"{source} is closed, or not in its encoding. Give its path.") from None
    if start is not None:
        stream.seek(start)
    if isinstance(content, str):
        opener = partial(io.BytesIO, content.encode(errors="replace"))
        return read_text(opener, source, wanted, options.but(encoding=None), narrow=False)
    with tempfile.TemporaryDirectory(prefix="ttepe-") as folder:  # Only the user can open it.
        (path := Path(folder) / "table").write_bytes(content)
        return _open_file(path, source, wanted, options)


def _open_file(path: Path, source: str, wanted: Wanted, options: ReadOptions) -> Grid:
    """The cells of a file, which messages call `source`."""
    try:
        if not path.is_file():
            problem = "is not a regular file" if path.exists() else "does not exist"
            raise InputError(f"{path} {problem}. Give the path of a table.")
        with unpacked(path, source) as (table, name):
            return _open(table, name, wanted, options)
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or "it is damaged or incomplete"
        raise InputError(f"{source} cannot be read: {reason}.") from None


def _open(path: Path, source: str, wanted: Wanted, options: ReadOptions) -> Grid:
    size = path.stat().st_size
    if size > limits.FILE_BYTES:
        raise InputError(limits.too_large(source, limits.FILE_BYTES))
    with path.open("rb") as stream:
        start = stream.read(32)
    narrow = size > _NARROW_BYTES
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_workbook(path, source, wanted, options)
    if _typed_form(start):
        return _read_typed(path, source, start, wanted, options, narrow)
    opener: Any = partial(gzip.open if start.startswith(b"\x1f\x8b") else open, path, "rb")
    return read_text(opener, source, wanted, options, narrow)


def _from_frame(frame: pd.DataFrame, source: str, form: str = "DataFrame") -> Grid:
    """Rows are numbered by position from 1, since the index may hold identifiers."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    names = [
        " ".join(map(tidy, name)).strip() if isinstance(name, tuple) else tidy(name)
        for name in frame.columns
    ]
    check_header(Header(names, 0, len(names), ()), source)
    cells = frame.set_axis(distinct(names), axis=1).set_axis(pd.RangeIndex(1, len(frame) + 1))
    for name in cells.columns[cells.dtypes == "object"]:
        if not cells[name].map(pd.api.types.is_hashable).all():  # Lists, say
            cells[name] = cells[name].astype("str")
    lengths = [
        name for name in cells if pd.api.types.infer_dtype(cells[name]).startswith("timedelta")
    ]
    for name in lengths:
        cells[name] = cells[name].astype("m8[us]") / pd.Timedelta(days=1)
    titles = tuple(map(tidy, frame.columns.names))
    return Grid(source, cells, form, titles=titles, descriptions=dict.fromkeys(lengths, "in days"))


def _typed_form(start: bytes) -> str:
    if start.startswith(b"PAR1"):
        return "Parquet"
    old_stata = len(start) > 3 and 102 <= start[0] <= 115 and start[1:3] in (b"\1\1", b"\2\1")
    if old_stata or start.startswith(b"<stata_dta>"):
        return "Stata"
    if start.startswith(SPSS):
        return "SPSS"
    return "SAS" if start.startswith((SAS, b"HEADER RECORD*******LIB")) else ""


def _read_typed(
    path: Path, source: str, start: bytes, wanted: Wanted, options: ReadOptions, narrow: bool
) -> Grid:
    form = _typed_form(start)
    try:
        with warnings.catch_warnings(action="ignore"):  # They quote values.
            if form == "Parquet":
                return _from_frame(_parquet(path, source, wanted, narrow), source, form)
            data = read_stata(path) if form == "Stata" else read_sas_or_spss(path, start, options)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, OSError, StopIteration, struct.error):
        raise InputError(
            f"{source} starts as a {form} file but cannot be read as one. "
            "Copy it again, give --encoding if its text is not UTF-8, or export it as CSV."
        ) from None
    if lost := [name for name in data.lost_labels if wanted.knows(name)]:
        account.warn(
            "labels_not_in_file",
            f"SAS keeps the labels of {quoted(lost)} apart from {source}, so their codes were "
            "read as they are. Check what those mean, or export the labels in their place.",
        )
    if labelled := [name for name in data.value_labels if wanted.knows(name)]:
        account.note(f"{source}: value labels replace the codes of {quoted(labelled)}.")
    grid = _from_frame(data.frame, source, form)
    return replace(
        grid, titles=data.titles, descriptions=data.descriptions, value_labels=data.value_labels
    )


def _parquet(path: Path, source: str, wanted: Wanted, narrow: bool) -> pd.DataFrame:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(path) as file:
        rows = file.metadata.num_rows
        if rows > limits.ROWS:
            raise InputError(f"{source} has {rows:,} rows, over the limit of {limits.ROWS:,}.")
        names = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        if narrow or rows > 1_000_000:
            names = [name for name in names if wanted.needs(tidy(name))] or names
        table = file.read([name for name in names if not name.startswith("__index_level_")])
        return table.to_pandas(date_as_object=False, ignore_metadata=True)
