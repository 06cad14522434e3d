"""Signs that the partition's counts are not what it takes them for."""

import re

import numpy as np

from ttepe.messages import listing
from ttepe.partition.reading.options import PartitionReading
from ttepe.partition.reading.table import Array
from ttepe.tables import account
from ttepe.tables.bounds.rounding import BASES, ROUNDED_IN_ALL
from ttepe.tables.sheet import Sheet
from ttepe.tables.totals.sums import have_one_population
from ttepe.tables.typed.statements import said_about


def warn_of_counts(
    sheet: Sheet, rows: dict[str, Array], cell: Array, options: PartitionReading
) -> None:
    """`rows` has each row's counts by role, and `cell` numbers its stratum, age and year."""
    for name in filter(sheet.has, ("diagnoses", "case_deaths")):
        shown = rows[name][rows[name] >= max(options.hide_below, 1)]
        base = next((base for base in BASES if not (shown % base).any()), None)
        if base and len(shown) >= ROUNDED_IN_ALL and np.ptp(shown):
            account.warn(
                "counts_rounded",
                f"The counts in {sheet.header(name)!r} seem to be rounded to multiples of {base}, "
                "and the partition takes them as exact. If small ones were set to zero, trends "
                "are exaggerated; get the exact counts, or use wider age groups.",
            )
    if any(re.search("(?i)cumulative", text) for text in said_about(sheet, "diagnoses")):
        account.warn(
            "counts_perhaps_cumulative",
            f"{sheet.source} calls {sheet.header('diagnoses')!r} cumulative, but it was read as "
            "each year's new diagnoses. If it is a running total, the results are wrong.",
        )
    if have_one_population(rows["person_years"], cell):
        account.warn(
            "population_perhaps_shared",
            f"Every group of {listing(options.sum_over)} has the same person-years, and these were "
            "added up. If they are the same people, all rates are too low; give --by instead.",
        )
