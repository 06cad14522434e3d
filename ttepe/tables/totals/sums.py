"""Groups that are added up, as `--sum-over` asks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ttepe.messages import InputError
from ttepe.tables.hiding import is_small


def add_up(
    rows: pd.DataFrame,
    cell: Sequence[str],
    count: str,
    group: np.ndarray | None = None,
    shared: bool = False,
    hide_below: int = 0,
) -> pd.DataFrame:
    """One row for each cell. A sum with an unknown part is unknown, within its parts' bounds.

    Parameters
    ----------
    rows, cell
        The rows, and the columns that place them. `population`, `at_least`, `at_most` and all
        other columns are added up, except that `row` keeps that of the first part.
    count
        The column of counts, which is NaN where only bounds are known.
    group
        Each row's group. With it, a sum that lacks one of its stratum's groups is unknown.
    shared
        Whether the groups are drawn from the same people, who are then counted once.
    hide_below
        The bounds of a sum would give a small part away, so such a part enters as bounds too.
    """
    small = is_small(rows[count], hide_below)
    rows = rows.assign(
        at_least=rows["at_least"].fillna(rows[count].mask(small, 1)),
        at_most=rows["at_most"].fillna(rows[count].mask(small, hide_below - 1)),
    )
    cells = rows.groupby(list(cell), observed=True, dropna=False)
    sums = cells[[name for name in rows if name not in (*cell, "row", "upper")]].sum(skipna=False)
    if shared:
        if (cells["population"].nunique() > 1).any():
            raise InputError(
                "--denominator shared: the groups of --sum-over have different populations. "
                "Give --denominator own to add them up."
            )
        sums["population"] = cells["population"].first()
    if group is not None:
        groups = pd.Series(group, rows.index).groupby(rows["stratum"], observed=True).nunique()
        lacking = cells.size().to_numpy() != groups[sums.index.get_level_values("stratum")]
        sums.loc[lacking.to_numpy(), [count, "at_least", "at_most", "population"]] = np.nan
    sums.loc[sums[count].notna(), ["at_least", "at_most"]] = np.nan
    return (sums.join(cells["row"].first()) if "row" in rows else sums).reset_index()


def have_one_population(people: np.ndarray, cell: np.ndarray) -> bool:
    """Whether the groups of every cell have equally many people, who may be the same ones.

    >>> have_one_population(np.array([900, 900, 950, 950]), cell=np.array([0, 0, 1, 1]))
    True
    """
    cells = pd.Series(people).dropna().groupby(pd.Series(cell))
    return bool(cells.size().max() > 1 and cells.nunique().max() == 1)
