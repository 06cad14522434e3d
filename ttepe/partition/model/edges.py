"""Check the register's edges, and leave its doubtful first and last years out of the table."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ttepe.edges.cases import find_flaws
from ttepe.edges.deaths import deaths_by_period, find_missing_deaths
from ttepe.edges.flaws import DEATHS, Flaw, all_seen
from ttepe.edges.series import Counts, over_time
from ttepe.messages import Notice, listing
from ttepe.partition.model.result import Partition, stratum_name
from ttepe.partition.model.thresholds import FEWEST_POINTS
from ttepe.partition.reading.table import PartitionTable, StratifiedTable

_BY_YEAR = ("person_years", "diagnoses", "case_person_years", "deaths", "case_deaths", "life_rates")


def strata_of(table: PartitionTable | StratifiedTable) -> list[PartitionTable]:
    return list(table.strata.values()) if isinstance(table, StratifiedTable) else [table]


def find(table: PartitionTable | StratifiedTable) -> tuple[list[Flaw], pd.DataFrame | None]:
    """The flaws, each marked as kept or to be left out, and the counts that show them.

    The strata share their years, so only a flaw of the whole register is left out.
    """
    strata = strata_of(table)
    first, cases, deaths = strata[0], _cases(strata), _deaths(strata)
    flaws = [*find_flaws(cases, first.partial_years), *find_missing_deaths(deaths)]
    flaws = [replace(flaw, kept=not _can_leave_out(flaw, first)) for flaw in flaws]
    start, end = remaining(table, [flaw for flaw in flaws if not flaw.kept])
    if end - start + 1 < FEWEST_POINTS:
        flaws = [replace(flaw, kept=True) for flaw in flaws]
    if isinstance(table, StratifiedTable) and len(strata) > 1:
        flaws += _of_strata(table, {flaw.code for flaw in flaws})
    if first.hide_below or not flaws:
        return [flaw.without_size() for flaw in flaws], None
    return flaws, over_time(diagnoses=cases, deaths=deaths)


def _can_leave_out(flaw: Flaw, table: PartitionTable) -> bool:
    """Later prevalence carries the mark of a step, and of deaths that went unrecorded."""
    at_end = flaw.end > table.years[-1]
    if flaw.is_step or not (at_end or (flaw.start == table.years[0] and flaw.code != DEATHS)):
        return False
    return flaw.stated or table.observed is None


def _of_strata(table: StratifiedTable, known: set[str]) -> Iterator[Flaw]:
    for label, own in table.strata.items():
        for flaw in (*find_flaws(_cases([own])), *find_missing_deaths(_deaths([own]))):
            if flaw.code not in known:
                yield replace(flaw, kept=True, where=f"for {stratum_name(table.by, [label])}")


def _cases(strata: Sequence[PartitionTable]) -> Counts:
    years, ages = strata[0].years, tuple(f"{age:g}" for age in strata[0].edges[:-1])
    cases, people = np.sum([(own.diagnoses, own.person_years) for own in strata], axis=0)
    return Counts(years, years + 1, cases, people, ages)


def _deaths(strata: Sequence[PartitionTable]) -> Counts:
    """Cases' deaths, from the records if there are any."""
    years, parts = strata[0].years, []
    for own in strata:
        if cases := own.records:
            edges = np.append(years, years[-1] + 1)
            parts.append(
                deaths_by_period(cases.year, 0 * cases.time, cases.time, cases.died, edges)
            )
        else:
            assert own.case_deaths is not None
            parts.append((own.case_deaths, own.case_person_years))
    return Counts(years, years + 1, *np.sum(parts, axis=0))


def remaining(table: PartitionTable | StratifiedTable, flaws: Sequence[Flaw]) -> tuple[int, int]:
    """The first and the last year without these flaws. Of a gap or a step, the longer side."""
    first, last = map(int, strata_of(table)[0].years[[0, -1]])
    start, end = first, last
    for flaw in flaws:
        before, after = int(flaw.end if flaw.is_step else flaw.start) - 1, int(flaw.end)
        if before - first > last - after:
            end = min(end, before)
        else:
            start = max(start, after)
    return start, end


def within(
    table: PartitionTable | StratifiedTable, first: int, last: int
) -> PartitionTable | StratifiedTable:
    """The table from the year `first` to `last`, with the same standard population."""

    def cut(own: PartitionTable) -> PartitionTable:
        years = (own.years >= first) & (own.years <= last)
        grids = {name: getattr(own, name) for name in _BY_YEAR}
        grids = {name: grid[:, years] for name, grid in grids.items() if grid is not None}
        bounds = {name: limits[..., years] for name, limits in own.bounds.items()}
        return replace(own, years=own.years[years], bounds=bounds, **grids)

    if isinstance(table, StratifiedTable):
        return replace(table, strata={label: cut(own) for label, own in table.strata.items()})
    return cut(table)


def warning(
    table: PartitionTable | StratifiedTable,
    flaw: Flaw,
    years: tuple[int, int],
    moved: Partition | None,
) -> Notice:
    """`years` leave the flaw out, and `moved` is the partition that treats it the other way."""
    span, whole = "{}-{}".format(*years), "{}-{}".format(*remaining(table, []))
    if not flaw.kept:
        done, other = f"The answer leaves out {flaw.when}.", "With those years"
        remedy = f"If their counts are right, say so with --observed {whole}." * (not flaw.stated)
    else:
        done, other = "The answer takes the counts as they are.", f"With --observed {span}"
        remedy = "If the change is in the register and not in the disease, quote no part."
    if flaw.kept and flaw.code == DEATHS:
        remedy = "Those who died then may still be counted as cases, so quote no part."
    size = f" {other}, {_parts(moved)}." if moved else ""
    return Notice(flaw.code, f"{all_seen([flaw])}. {done}{size} {remedy}".strip())


def _parts(result: Partition) -> str:
    rows = result.contributions.query("measure == 'prevalence'")

    def points(term: str) -> str:
        values = rows["estimate"][rows["term"] == term]
        return listing((f"{100 * x:+z.2g}" for x in values), 4)

    strata = f" for {stratum_name(result.by, list(result.strata), 4)}" if result.strata else ""
    start, end = result.period
    return (
        f"incidence would add {points('t_inc')} and survival {points('t_survival')} percentage "
        f"points to prevalence from {start} to {end}{strata}"
    )
