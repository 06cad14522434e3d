"""Each stratum's fit along completeness, from the rows of completeness.csv."""

import numpy as np
import pandas as pd

from ttepe.birth.model.flexible.completeness import Curve

TREND, LOG_BP, LOG_DIAGNOSED = range(3)


def curves_of(table: pd.DataFrame) -> dict[str, Curve]:
    """The quantities are beta_BP, and the logs of BP and of the share diagnosed."""
    return {
        str(name): Curve(
            rows["completeness"].to_numpy(),
            rows["deviance"].to_numpy(),
            np.column_stack([rows["beta_bp"], np.log(rows[["bp", "diagnosed"]])]),
            rows[["se", "log_bp_se", "log_diagnosed_se"]].to_numpy(),
        )
        for name, rows in table.groupby("stratum")
    }
