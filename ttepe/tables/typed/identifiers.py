"""Tell which rows belong to the same person, without making a Python string of each identifier."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ttepe.tables.part import Part
from ttepe.tables.sheet import Sheet
from ttepe.tables.values.labels import MISSING, tidy

_BATCH = 500_000


def person_codes(sheet: Sheet, name: str) -> NDArray[np.int32]:
    """The same small number for rows with the same identifier, padding aside."""
    chunks = [chunk for part in sheet.parts for chunk in _texts(part, name)]
    texts = pa.chunked_array(chunks, pa.string())
    spellings = pa.array([spell(word) for word in MISSING for spell in (str, str.upper, str.title)])
    sheet.refuse(
        pc.is_in(texts, spellings).to_numpy(),
        f"is missing. Fill it in, or leave out such rows with --where '{name}!='",
        name,
    )
    # One hash table for ten million identifiers would take a gigabyte, so they go in batches.
    batches = -(-len(texts) // _BATCH)
    batch = np.concatenate([_checksum(chunk) % batches for chunk in chunks])
    codes, used = np.empty(len(texts), dtype=np.int32), 0
    for i in range(batches):
        mask = batch == i
        encoded = texts.filter(mask).combine_chunks().dictionary_encode()
        codes[mask] = encoded.indices.to_numpy() + used
        used += len(encoded.dictionary)
    return codes


def _texts(part: Part, name: str) -> list[pa.Array]:
    if name not in part.columns:
        return [pa.repeat("", len(part.rows))]
    column = part.grid.cells[part.columns[name]]
    if column.dtype == object or isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object).map(tidy)
    elif pd.api.types.is_float_dtype(column):
        column = column.astype("Int64") if (column.dropna() % 1 == 0).all() else column
    used = np.zeros(len(column), dtype=bool)
    used[part.rows] = True
    cells = pa.table({name: pa.array(column)})[name]
    return [
        pc.utf8_trim_whitespace(piece.cast(pa.string())).fill_null("").combine_chunks()
        for start in range(0, len(cells), _BATCH)
        if len(piece := cells.slice(start, _BATCH).filter(used[start : start + _BATCH]))
    ]


def _checksum(texts: pa.Array) -> NDArray[np.uint16]:
    """A number that depends only on the text, and spreads identifiers evenly."""
    _, offsets, data = texts.buffers()
    ends = np.frombuffer(offsets, np.int32)[texts.offset :][: len(texts) + 1]
    letters = np.frombuffer(data, np.uint8)
    total = np.zeros(len(texts), dtype=np.uint16)
    for back in range(1, 7):
        total = total * np.uint16(31) + letters[np.maximum(ends[1:] - back, ends[:-1])]
    return total
