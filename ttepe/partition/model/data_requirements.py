"""Refuse data that are too thin for the splines, and say what is missing."""

import numpy as np

from ttepe.messages import InputError, listing
from ttepe.numerics import Array
from ttepe.partition.model.follow_up import Groups
from ttepe.partition.model.lexis import Region
from ttepe.partition.model.thresholds import (
    FEWEST_EVENTS,
    FEWEST_POINTS,
    LONGEST_GAP,
    NEGLIGIBLE_BOUNDARY,
)
from ttepe.partition.reading.table import PartitionTable


def check_table(table: PartitionTable) -> None:
    """Refuse counts with too few ages, years or events."""
    for name, values, remedy in (
        ("years", table.years, "Add years, or widen --years"),
        ("ages", table.edges[:-1].astype(int), "Add ages, or widen --ages"),
    ):
        if len(values) < FEWEST_POINTS:
            raise InputError(
                f"Too few {name} for a spline: the table has {len(values)} ({listing(values)}), "
                f"and at least {FEWEST_POINTS} are needed. {remedy}."
            )
    needed = {
        "diagnoses": table.diagnoses,
        "deaths": table.deaths if table.life_rates is None else None,
        "case_deaths": table.case_deaths if table.records is None else None,
    }
    for name, counts in needed.items():
        if counts is not None:
            _check_events(counts.sum(), f"the column {name}")
            _check_years(table.years, counts.sum(axis=0), f"The column {name} has no events")
    if not table.case_person_years.any():
        raise InputError(
            "case_person_years is 0 in every cell, so there is no prevalence to partition. "
            "Give the years lived with the disease in that column."
        )


def check_groups(groups: Groups, table: PartitionTable, region: Region) -> None:
    """Refuse records with too few deaths in a group of cases that matters."""
    incident, prevalent = groups.incident, groups.prevalent
    _check_events(incident.died.sum(), "the deaths in the records of newly diagnosed cases")
    per_year = np.bincount((incident.year - region.y00).astype(int), minlength=len(table.years))
    _check_years(table.years, per_year, "The records have no diagnoses")
    cohort = region.cohort(prevalent.age, prevalent.year)
    average = table.case_person_years.sum() / table.person_years.sum()
    for who, members, cells in (
        (f"at age {region.x0:g}", cohort >= 0, np.s_[0, :]),
        (f"at the start of {region.y00:g}", cohort < 0, np.s_[:, 0]),
    ):
        # Half a year of diagnoses is in these cells even when nobody is ill on the boundary.
        ill = (table.case_person_years[cells] - table.diagnoses[cells] / 2).sum()
        if ill > NEGLIGIBLE_BOUNDARY * average * table.person_years[cells].sum():
            _check_events(
                prevalent.died[members].sum(),
                f"the deaths in the records of cases already ill {who}",
                "Add the records of cases diagnosed before then, or mark them in a column "
                "named prevalent, or start later with --ages or --years",
            )
    _check_events(prevalent.died.sum(), "the deaths in the records of cases already ill at entry")


def _check_events(
    count: float, what: str, remedy: str = "Widen the ages or years, or pool strata"
) -> None:
    # The count itself is not given: it is small, and messages end up in logs.
    if count < FEWEST_EVENTS:
        raise InputError(
            f"Too few events for a spline in {what}: at least {FEWEST_EVENTS} are needed within "
            f"the chosen ages and years. {remedy}."
        )


def _check_years(years: Array, counts: Array, what: str) -> None:
    window = np.ones(LONGEST_GAP + 1)
    gap = np.convolve(np.convolve(counts == 0, window, "valid") == len(window), window) > 0
    if gap.any():
        raise InputError(
            f"{what} in {listing(years[gap])}, which is too long a gap for a spline in year. "
            "Add those years, or leave them out with --years."
        )
