"""Kaplan and Meier's estimate of survival, with Greenwood's standard error."""

import numpy as np
import pandas as pd

from ttepe.numerics import Array
from ttepe.numerics.intervals import critical
from ttepe.registry.thresholds import FEWEST_AT_RISK
from ttepe.tables.values.dates import YEAR


def product_limit(days: Array, died: Array) -> tuple[Array, Array, Array]:
    """The days on which someone died, and the survival and its standard error after each.

    The last two start with their values at entry, so they are one longer than the first.
    """
    times, deaths = np.unique(days[died], return_counts=True)
    at_risk = len(days) - np.searchsorted(np.sort(days), times)
    survival = np.cumprod(1 - deaths / at_risk)
    survivors = np.where(at_risk > deaths, at_risk - deaths, np.nan)
    se = survival * np.sqrt(np.cumsum(deaths / (at_risk * survivors)))
    return times, np.append(1, survival), np.append(0, se)


def curve_on_grid(
    days: Array, died: Array, grid: Array, level: float, hide_below: int
) -> pd.DataFrame:
    """The curve at the years in `grid`, with limits taken on the log scale.

    It stops when few people are at risk, and takes no step of under `hide_below` deaths.
    """
    at_risk = len(days) - np.searchsorted(np.sort(days), grid * YEAR)
    deaths = np.searchsorted(np.sort(days[died]), grid * YEAR, side="right")
    keep, shown = at_risk >= max(FEWEST_AT_RISK, hide_below), 0
    for i in np.flatnonzero(keep):
        keep[i] = not 0 < deaths[i] - shown < hide_below
        shown = deaths[i] if keep[i] else shown
    years = grid[keep]
    times, survival, se = product_limit(days, died)
    step = np.searchsorted(times, years * YEAR, side="right")
    survival, se = survival[step], se[step]
    factor = np.exp(critical(level) * se / np.where(survival > 0, survival, np.nan))
    limits = {"lower": survival / factor, "upper": np.minimum(survival * factor, 1)}
    return pd.DataFrame({"years": years, "survival": survival, "se": se, **limits})
