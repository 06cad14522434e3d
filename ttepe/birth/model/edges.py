"""Check the register's edges. Doubtful years are left out, and a step in recording is estimated."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd

from ttepe.birth.model.published import is_usable
from ttepe.birth.model.recording import allow_for_steps, counts_by_year
from ttepe.birth.options import Assumptions
from ttepe.birth.reading.table import Diagnoses
from ttepe.edges.cases import could_have, find_flaws
from ttepe.edges.flaws import END, Flaw
from ttepe.edges.series import Counts
from ttepe.messages import InputError

_CATCHING_UP = 3  # years for which new criteria or screening go on finding the older cases


def flaws_of(
    table: Diagnoses, strata: Sequence[str], options: Assumptions
) -> dict[str, tuple[Flaw, ...]]:
    """The flaws of these strata, each marked `kept` if the answer takes its counts as they are.

    Strata that are too small to show a flaw one by one would still pass it on to their mean. So a
    flaw of the whole table is also that of each stratum whose own counts could have it.
    """
    cells = table.cells[is_usable(table.cells, options.max_age)]
    shared = []
    if cells["stratum"].nunique() > 1:
        shared = [flaw for flaw in _find(table, _counts(cells, options)) if flaw.factor]
    found = {}
    for name in strata:
        rows = cells[cells["stratum"] == name]
        flaws = _find(table, counts := _counts(rows, options))
        flaws += [
            replace(flaw, where="in all strata together")
            for flaw in shared
            if flaw.code not in {own.code for own in flaws} and counts and could_have(counts, flaw)
        ]
        flaws = [flaw for flaw in flaws if flaw.stated or not _is_declared(flaw, options)]
        # Doubtful years stay if the user vouches for them, or if there are no others.
        nothing_else = bool(flaws) and outside(rows, flaws).empty
        vouched = table.observed is not None
        found[name] = tuple(
            replace(flaw, kept=not flaw.is_step and (nothing_else or (vouched and not flaw.stated)))
            for flaw in sorted(flaws, key=lambda flaw: flaw.end)
        )
    return found


def _counts(rows: pd.DataFrame, options: Assumptions) -> Counts | None:
    """Without the steps whose size the user gave."""
    if rows.empty:
        return None
    inside = range(rows["year"].min() + 1, int(rows["year_to"].max()) + 1)
    known = {year: size for year, size in options.recording_step.items() if size and year in inside}
    return counts_by_year(allow_for_steps(rows, known)[0])


def _find(table: Diagnoses, counts: Counts | None) -> list[Flaw]:
    if counts is None:
        return [Flaw(END, year, year + 1, stated=True) for year in table.partial_years]
    # A caseload is meant to hold old cases, and is counted on one day with no reports to come.
    new = table.counts != "cumulative"
    return find_flaws(counts, table.partial_years, backlog=new, late_reports=new)


def _is_declared(flaw: Flaw, options: Assumptions) -> bool:
    """Whether a change that the user named accounts for it."""
    if flaw.is_step and flaw.end in options.recording_step:
        return True
    changes = [*options.criteria, *filter(None, [options.screening_year])]
    first = flaw.end if flaw.is_step else flaw.start
    return flaw.factor != 0 and any(first - _CATCHING_UP <= year <= flaw.end for year in changes)


def outside(rows: pd.DataFrame, flaws: Iterable[Flaw]) -> pd.DataFrame:
    """The rows that touch no doubtful year."""
    for flaw in flaws:
        if not flaw.is_step:
            rows = rows[(rows["year_to"] < flaw.start) | (rows["year"] >= flaw.end)]
    return rows


def mended(
    rows: pd.DataFrame, flaws: Sequence[Flaw], options: Assumptions
) -> tuple[pd.DataFrame, dict[int, float]]:
    """The rows that the models see, and the first estimate of each step of unknown size."""
    flaws = [flaw for flaw in flaws if not flaw.kept]
    if (rows := outside(rows, flaws)).empty:
        raise InputError("every year of the table is doubtful; ask the register for more years")
    years = rows["year"].min(), rows["year_to"].max()
    found = {int(f.end): None for f in flaws if f.is_step and years[0] < f.end <= years[1]}
    return allow_for_steps(rows, found | options.recording_step)
