"""Breathlessness in British coal miners: real data, and Brinks's worked example."""

import numpy as np
import pandas as pd

from ttepe.incidence.model.bounds import with_bounds

CREDIT = (
    "The counts of British coal miners with breathlessness are from Table 14.2a of "
    "Elandt-Johnson and Johnson, Survival Models and Data Analysis, as printed in Table 1 of "
    "Brinks, Estimation of incidence from aggregated current status data."
)

_AGES = {"age_min": range(20, 65, 5), "age_max": range(24, 65, 5)}


def survey() -> pd.DataFrame:
    cases = [16, 32, 73, 169, 223, 357, 521, 558, 478]
    population = [1952, 1791, 2113, 2783, 2274, 2393, 2090, 1750, 1136]
    return pd.DataFrame({**_AGES, "cases": cases, "population": population})


def life_tables() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Survivors in England and Wales, and among those with breathlessness.

    From Table 14.2b of Elandt-Johnson and Johnson, as printed in Brinks's Table 2.
    """
    general = [481185, 478683, 476150, 472641, 467066, 457729, 441895, 415262, 372908]
    breathless = [343937, 333343, 320446, 304305, 284325, 260806, 233060, 200561, 163241]
    return pd.DataFrame({**_AGES, "lx": general}), pd.DataFrame({**_AGES, "lx": breathless})


def is_survey(cells: pd.DataFrame, hide_below: int) -> bool:
    """Whether the counts that `with_bounds` left are these, so that a report can give credit."""
    counts = ["cases", "population"]
    return np.array_equal(cells[counts], with_bounds(survey(), hide_below)[counts])
