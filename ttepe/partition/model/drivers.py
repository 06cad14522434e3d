"""Decide whether the data can name what drives each trend."""

from typing import Literal

import numpy as np
import pandas as pd

from ttepe.partition.model.contributions import leaders
from ttepe.partition.model.run_in import RunIn
from ttepe.partition.model.terms import CAUSES, Quantities

Verdict = Literal["named", "no_clear_change", "run_in", "case_mix", "no_clear_lead"]

_FILLING_TERMS = ("t_legacy", "t_p0", "t_p")  # the terms in which a run-in shows


def find_drivers(
    contributions: pd.DataFrame, alternatives: Quantities | None, run_in: RunIn | None, level: float
) -> pd.DataFrame:
    """Judge the largest part of each trend.

    Parameters
    ----------
    contributions
        The terms over the period, with their limits.
    alternatives
        From counts, the same terms under other falls in mortality after diagnosis.
    run_in
        The register's run-in, if it has one.
    level
        The share of bootstrap replicates in which a driver must lead.

    Returns
    -------
    DataFrame
        A row for each measure, as `Partition.drivers` describes.
    """
    found = []
    for measure, causes in CAUSES.items():
        rows = contributions[contributions.measure == measure].set_index("term")
        total = rows.loc["total"]
        largest = (np.sign(total.estimate) * rows.estimate[list(causes)]).idxmax()
        survival, rivals = np.array([np.nan]), {largest}
        if alternatives:
            change = alternatives[f"{measure}_trend"]
            survival = np.r_[
                change["t_survival"], rows.loc["t_survival", ["lower", "upper"]].dropna()
            ]
            rivals = set(leaders(change, causes))
        verdict: Verdict = "named"
        if total.lower <= 0 <= total.upper:
            verdict = "no_clear_change"
        elif len(rivals) > 1 and "t_survival" in rivals:
            verdict = "case_mix"
        elif run_in and largest in _FILLING_TERMS:
            verdict = "run_in"
        elif len(rivals) > 1 or rows.leads[largest] < level:
            verdict = "no_clear_lead"
        found.append(
            {
                "measure": measure,
                "driver": largest if verdict == "named" else "",
                "verdict": verdict,
                "largest": largest,
                "run_in": "" if not run_in else "found" if run_in.opened else "suspected",
                "survival_least": survival.min(),
                "survival_most": survival.max(),
            }
        )
    return pd.DataFrame(found)
