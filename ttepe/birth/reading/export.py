"""The table that `ttepe ingest` prints, which reads back to the same cells."""

from dataclasses import replace

import pandas as pd

from ttepe.birth.reading.hiding import hide_small
from ttepe.birth.reading.ranges import RANGES
from ttepe.birth.reading.table import CELL, Diagnoses
from ttepe.messages import InputError


def up_to_age(table: Diagnoses, max_age: int | None) -> Diagnoses:
    """The rows that end by `max_age`, with a note on what that leaves out."""
    if max_age is None:
        return table
    ends = table.cells["age_to"]
    if max_age < ends.min():
        start = "the first band ends" if table.banded else "the ages start"
        raise InputError(f"--max-age leaves nothing, as {start} at {ends.min():g}; raise it")
    notes = list(table.notes)
    if max_age > ends.max():
        notes.append(f"--max-age is {max_age}, but the data end at age {ends.max():g}.")
    elif max_age < ends.max():
        bands = ", with the bands that reach them" * table.banded
        notes.append(f"Ages above {max_age} are left out{bands}.")
    return replace(table, cells=table.cells[ends <= max_age], notes=tuple(notes))


def for_export(table: Diagnoses, hide_below: int = 0) -> pd.DataFrame:
    """The cells as they are printed.

    A count that is not known exactly is empty, but a rounded one is shown as it was published.
    The ends of the ranges follow only if there are bands, and the bounds only if there are any.
    """
    cells = hide_small(table, hide_below).cells
    columns = [*CELL, "diagnoses", "population", *RANGES[2:] * table.banded]
    if cells["at_least"].notna().any():
        columns += ["at_least", "at_most"]
    middle = (cells["at_least"] + cells["at_most"]) / 2
    width = cells["at_most"] - cells["at_least"]
    is_rounded = (table.rounded_to > 1) & (width <= table.rounded_to + 1) & (cells["at_least"] > 1)
    published = middle.where(is_rounded & (middle % table.rounded_to == 0))
    return cells[columns].assign(diagnoses=cells["diagnoses"].fillna(published))
