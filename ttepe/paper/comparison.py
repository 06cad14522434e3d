"""Each published cell beside ours. Only this module reads the published values."""

from decimal import Decimal
from importlib.resources import files

import numpy as np
import pandas as pd

from ttepe.paper import brinks
from ttepe.paper.macinnis import PARAMETERS
from ttepe.paper.verdict import judge

SOURCE = "MacInnis 2021"
_THEIR_REPLICATES = 1000
_NUMERICAL_ZERO = 1e-8
_INFERRED = 1.5e-4

NOTES = (
    "Neither version of the paper gives E below age 3 or the two subgroups' PD. We use E = 0, 0.2 "
    "and 0.4 and PD = 1/3 and 1/6, which we inferred from Tables 3 and 4. Agreement with those two "
    "tables therefore shows consistency, and is not an independent replication.",
    "Table 3 prints a BP bias of 0.002 for AE* = 2. The other three numbers in that row agree "
    "with ours and this one is about ten times ours, so it looks like a misprint.",
    "Table 2's 'model SE' agrees with the standard deviation of the estimates over replicates, "
    "and is compared with that. The SEs that least squares itself reports are in table2.csv.",
    "The comparison is with the journal, which corrects two cells of the preprint's Table 2.",
)


def compare(tables: dict[str, pd.DataFrame], replicates: int) -> pd.DataFrame:
    with files("ttepe.paper").joinpath("macinnis_published.csv").open(encoding="utf-8") as file:
        published = pd.read_csv(file, dtype=str)
    published["position"] = published.groupby(["table", "statistic"]).cumcount()
    rows = []
    for line in published.itertuples():
        ours = tables[f"table{line.table}"].iloc[line.position]
        for name in PARAMETERS:
            printed, quantity = Decimal(getattr(line, name)), f"{line.statistic}_{name}"
            se = ours.get(f"se_{name}")
            tolerance, reason = _tolerance(printed, quantity, se, replicates)
            cell = (SOURCE, f"Table {line.table}", line.row, quantity)
            rows.append((*cell, float(printed), ours[quantity], tolerance, reason))
    columns = ["source", "table", "row", "quantity", "published", "ours", "tolerance", "reason"]
    return pd.concat([judge(pd.DataFrame(rows, columns=columns)), brinks.comparison()])


def _tolerance(printed: Decimal, quantity: str, se: float | None, n: int) -> tuple[float, str]:
    rounding = 0.5 * 10.0 ** int(printed.as_tuple().exponent)
    if se is None and abs(printed) < _NUMERICAL_ZERO:
        return _NUMERICAL_ZERO, "zero but for where the optimiser stops"
    if se is None and quantity == "bias_pd_final" and rounding < _INFERRED:
        return _INFERRED, "the level of PD moves this much with settings that we had to infer"
    if se is None:
        return rounding, "half a unit in the last printed digit"
    if quantity.startswith("bias"):
        error = se * np.sqrt(1 / n + 1 / _THEIR_REPLICATES)
    else:
        error = se * np.sqrt(0.5 / (n - 1) + 0.5 / (_THEIR_REPLICATES - 1))
    return 3 * error + rounding, "3 Monte Carlo SEs of the difference, plus rounding"
