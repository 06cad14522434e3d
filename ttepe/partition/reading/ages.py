"""Age groups of the partition's table, and a standard population to weight them."""

import numpy as np

from ttepe.messages import InputError, listing
from ttepe.partition.reading.options import PartitionReading
from ttepe.partition.reading.table import Array
from ttepe.tables import account
from ttepe.tables.layout.margins import without_margins
from ttepe.tables.reading import Source, read_sheet
from ttepe.tables.roles import AGES, PEOPLE, Form, Role
from ttepe.tables.sheet import Sheet
from ttepe.tables.typed.bands import Width, read_age_groups
from ttepe.tables.typed.cells import read_numbers

_WEIGHT = Role.of(
    "population",
    "weight share standard standard_population person_years",
    "pop n count percent proportion",
    required=True,
    measure=PEOPLE,
)
_STANDARD = Form((*AGES, _WEIGHT), needs=[("age", "age_min")], flag="--standard-")


def age_edges(sheet: Sheet) -> tuple[Array, Array]:
    """The edges of the age groups, the last infinite if it is open, and each row's group."""
    name = "age_min" if sheet.has("age_min") else "age"
    groups = read_age_groups(sheet, Width(otherwise="bands"))
    low, high = groups.start, np.where(groups.first == groups.last, groups.start, groups.end - 1)
    problem = "is not a whole age in years. Give the age at which the cell starts"
    sheet.refuse((low % 1 != 0) | (high != np.floor(high)), problem, name)
    starts, row = np.unique(low, return_inverse=True)
    ends = np.zeros(len(starts))
    ends[row] = high + 1
    overlaps = (ends[row] != high + 1) | np.r_[ends[:-1] > starts[1:], False][row]
    sheet.refuse(overlaps, "overlaps another age group. Keep one grouping", name)
    if (gaps := ends[:-1] < starts[1:]).any():
        pairs = zip(ends[:-1][gaps], starts[1:][gaps] - 1, strict=True)
        missing = listing(f"{a:g}" if a == b else f"{a:g} to {b:g}" for a, b in pairs)
        raise InputError(
            f"{sheet.source} has no rows for age {missing}. Add them, write age groups as 40-44, "
            f"or keep a run of ages with --where {sheet.header(name)}=LOW..HIGH."
        )
    return np.r_[starts, ends[-1]], row


def read_standard(source: Source, edges: Array, options: PartitionReading) -> Array:
    """The standard's weight between each pair of `edges`, spread evenly within its own groups."""
    sheet = read_sheet(source, _STANDARD, options.secondary("standard"))
    sheet = without_margins(sheet, ["age", "age_min"])
    cuts, row = age_edges(sheet)
    weight = read_numbers(sheet, "population", blank=False)
    sheet.refuse(weight < 0, "is negative. Correct it", "population")
    sheet.refuse(
        np.bincount(row)[row] > 1,
        "repeats an age. Give each age once, or choose rows with --standard-where",
    )
    if cuts[0] > edges[0] or cuts[-1] < edges[-1]:
        raise InputError(
            f"{sheet.source} covers ages {cuts[0]:g} to {cuts[-1] - 1:g}, but the table's ages are "
            f"{edges[0]:g} to {edges[-1] - 1:g}. Add the missing ages, or narrow --ages."
        )
    if np.isinf(cuts[-1]):
        cuts[-1] = max(edges[-1], cuts[-2] + 1)
        if cuts[-2] < edges[-1]:
            account.note(
                f"The standard's open group is spread over ages {cuts[-2]:g} to {cuts[-1] - 1:g}."
            )
    shares = np.diff(np.interp(edges, cuts, np.r_[0, np.cumsum(np.bincount(row, weight))]))
    if not shares.any():
        raise InputError(f"{sheet.source} gives no weight to any of the table's ages. Correct it.")
    account.note(f"Ages are weighted by the standard population in {sheet.source}.")
    return shares
