"""Counts known only within bounds: suppressed in the source, or hidden here before any fit.

Nothing after `with_bounds` sees a hidden count, so no result can give one back.
"""

import numpy as np
import pandas as pd

from ttepe.tables.hiding import hidden_cases, is_small


def with_bounds(cells: pd.DataFrame, hide_below: int) -> pd.DataFrame:
    """The cells with `cases_min` and `cases_max`, which differ where the count is not exact.

    A count is hidden if the cases, or the non-cases, are from 1 to `hide_below` - 1. `cases` then
    holds the middle of its bounds, for starting values and the placing of knots. A cell with fewer
    than `hide_below` people is left out, since every count of it would be hidden.
    """
    cells = cells[~is_small(cells["population"], hide_below)]
    cases, n = cells["cases"].to_numpy(float), cells["population"].to_numpy(float)
    hidden, least, most = hidden_cases(cases, n, hide_below)
    low = np.where(hidden, least, cells.get("cases_min", cases))
    high = np.where(hidden, most, cells.get("cases_max", cases))
    exact = ~hidden & ~np.isnan(cases)
    middle = np.where(exact, cases, (low + high) / 2)
    return cells.assign(cases=middle, cases_min=low, cases_max=high)


def is_bounded(cells: pd.DataFrame) -> pd.Series:
    return cells["cases_min"] < cells["cases_max"]
