"""Recognise a register's run-in: the years in which it lacks cases diagnosed before it opened.

Registered prevalence then rises whatever the disease does, and the partition counts that rise as
legacy and as prevalence at the first age.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ttepe.partition.model import thresholds
from ttepe.partition.reading.table import PartitionTable


@dataclass(frozen=True)
class RunIn:
    """`opened` is the year in which the register was empty, or None if that is only suspected.

    At the first year's own rates, prevalence would grow `growth`-fold by the last year.
    """

    opened: int | None
    growth: float


def find_run_in(
    table: PartitionTable, prevalence: pd.DataFrame, trend: pd.DataFrame
) -> RunIn | None:
    """Look for a register that is still filling.

    Parameters
    ----------
    table
        The counts.
    prevalence, trend
        The modelled prevalence and the terms of its trend, by year.

    Returns
    -------
    RunIn or None
    """
    ill, new = table.case_person_years.sum(axis=0), table.diagnoses.sum(axis=0)
    year, first_ill, first_new = table.opening or (int(table.years[0]), ill[0], new[0])
    later = ill[-2:].sum() / max(new[-2:].sum(), 1)
    empty = first_ill <= first_new * min(thresholds.EMPTY_OPENING, later / thresholds.FILLING)
    legacy = float(np.trapezoid(trend.t_legacy) / prevalence.total.iloc[0])
    if empty and (year == table.years[0] or legacy > thresholds.LEGACY_AFTER_A_RUN_IN):
        return RunIn(year, 1 + legacy)
    return RunIn(None, 1 + legacy) if legacy > thresholds.LEGACY_OF_A_RUN_IN else None
