"""Small counts replaced by bounds, before anything is worked out from a table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ttepe.birth.reading.ranges import single_cells
from ttepe.birth.reading.summary import summary
from ttepe.birth.reading.table import Diagnoses
from ttepe.tables.hiding import hidden_cases, is_small, without_small
from ttepe.tables.sheet import Floats, cell_codes


def hide_small(table: Diagnoses, below: int) -> Diagnoses:
    """The table without its small counts, so that nothing worked out from it can give them away.

    A count is hidden if it, or the number of people without a diagnosis, is from 1 to `below` - 1.
    So is a caseload that differs by such a number from the last one shown for its cohort. It is
    replaced by the widest bounds that being hidden implies. A population that small is hidden
    with its count, and has no bounds.

    Parameters
    ----------
    table
        A checked table. One that is hidden already, or whose counts are `effective`, is returned
        as it is.
    below
        The smallest count that may be shown.

    Returns
    -------
    Diagnoses
        Without the notes of `table`, which were written with the small counts in view.
        `read_diagnoses(..., hide_below=N)` hides first and so has all its notes.
    """
    if below <= max(table.hidden_below, 1) or table.effective:
        return table
    strata = cell_codes(table.cells[["stratum"]])
    cells = hidden(table.cells, strata, table.counts == "cumulative", below)
    populations = table.populations
    lost = cells[cells["population"].isna() & np.isfinite(cells["age_to"])]
    if populations is not None and len(lost):
        within = single_cells(lost)
        within["stratum"] = lost["stratum"].to_numpy()[within.pop("position")]
        small = populations.merge(within, how="left", indicator=True)["_merge"] == "both"
        populations = populations[~small.to_numpy()].reset_index(drop=True)
    note = (
        f"Counts from 1 to {below - 1} were hidden before anything was worked out. The models "
        "know only their bounds."
    )
    shown = replace(table, cells=cells, populations=populations, hidden_below=below, notes=(note,))
    fresh = dict(summary(shown))
    return replace(shown, read=tuple((name, fresh.get(name, text)) for name, text in table.read))


def hidden(rows: pd.DataFrame, group: np.ndarray, caseloads: bool, below: int) -> pd.DataFrame:
    """The rows with small counts replaced by bounds. Caseloads are compared within a `group`."""
    if below <= 1:
        return rows
    count, people, least, most = (
        rows[name].to_numpy(float, copy=True)
        for name in ("diagnoses", "population", "at_least", "at_most")
    )
    few_people = is_small(people, below)
    people[few_people] = count[few_people] = least[few_people] = most[few_people] = np.nan
    # Bounds that are narrower than ours, such as those of <5, say more than may be shown.
    narrow = (most > 0) & (most < below) & np.asarray(rows.get("printed", np.nan) != 0)
    least[narrow], most[narrow] = np.minimum(least[narrow], 1), below - 1

    last = np.full(len(rows), np.nan)
    if caseloads:
        last = _last_shown(rows, group, without_small(count, people, below)[0], below)
    small, low, high = hidden_cases(count, people, below, last)
    count[small], least[small], most[small] = np.nan, low[small], high[small]
    return rows.assign(diagnoses=count, population=people, at_least=least, at_most=most)


def _last_shown(rows: pd.DataFrame, group: np.ndarray, caseload: Floats, below: int) -> Floats:
    """For each row, the caseload of its cohort at the last younger age at which one is shown."""
    cohort = cell_codes(rows[["birth_year", "birth_year_to"]].assign(group=group))
    age = rows["age"].to_numpy()
    latest, last = np.full(len(rows), np.nan), np.full(len(rows), np.nan)
    for at in (np.flatnonzero(age == one) for one in np.unique(age)):
        last[at] = latest[cohort[at]]
        shown = at[~np.isnan(caseload[at]) & ~is_small(caseload[at] - last[at], below)]
        latest[cohort[shown]] = caseload[shown]
    return last
