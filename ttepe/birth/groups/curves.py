"""Each stratum's fit along completeness, from the rows of completeness.csv."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ttepe.birth.flexible.completeness import Curve

TREND, LOG_BP, LOG_DIAGNOSED = range(3)


def curves_of(table: pd.DataFrame, estimates: pd.DataFrame | None = None) -> dict[str, Curve]:
    """The quantities are beta_BP, and the logs of BP and of the share diagnosed.

    With `estimates`, the rows of flexible.csv, comparisons are centred on the reported fits.
    """
    curves = {str(name): _curve(rows) for name, rows in table.groupby("stratum")}
    if estimates is None:
        return curves
    values = estimates.pivot(index="stratum", columns="parameter", values="estimate")
    return {name: _centred(curve, values.loc[name]) for name, curve in curves.items()}


def _curve(rows: pd.DataFrame) -> Curve:
    beyond = rows.reindex(columns=["below", "above"], fill_value=0.0).to_numpy()
    return Curve(
        rows["completeness"].to_numpy(),
        rows["deviance"].to_numpy(),
        np.column_stack([rows["beta_bp"], np.log(rows[["bp", "diagnosed"]])]),
        rows[["se", "log_bp_se", "log_diagnosed_se"]].to_numpy(),
        *(np.outer(side, [1, 0, 0]) for side in beyond.T),
    )


def _centred(curve: Curve, estimates: Mapping[str, float]) -> Curve:
    completeness = estimates["completeness"]
    diagnosed = curve.at(np.array([completeness])).value[0, LOG_DIAGNOSED]
    reported = [estimates["beta_bp"], diagnosed - np.log(completeness), diagnosed]
    return replace(curve, reported=np.array(reported))
