"""Each cell of MacInnis's Tables 1 to 4 beside ours. Only this module reads the printed values."""

from decimal import Decimal
from enum import StrEnum
from importlib.resources import files

import numpy as np
import pandas as pd

from ttepe.paper import brinks
from ttepe.paper.macinnis import PARAMETERS
from ttepe.paper.verdict import REPRODUCED, judge

SOURCE = "MacInnis 2021"
JOURNAL_REPLICATES = 1000
MONTE_CARLO_ERRORS = 3
"""Of 48 correct cells, one lies beyond 3 SEs in at most one run of eight; beyond 2, in most."""
NUMERICAL_ZERO = 1e-8
"""The journal's largest bias that should be 0 is 2.2e-9, which is where its optimiser stopped."""
INFERRED_ALLOWANCE = 1.5e-4
"""Our own allowance for the level of PD, which moves this much with settings we had to infer."""


class Agreement(StrEnum):
    """How a cell of ours stands to the journal's."""

    ZERO = "zero"
    ROUNDING = "rounding"
    MONTE_CARLO = "monte_carlo"
    INFERRED = "inferred_settings"
    MISPRINT = "apparent_misprint"
    DIFFERENT = "different"


_REASONS = {
    Agreement.ZERO: "zero but for where the optimiser stops",
    Agreement.ROUNDING: "half a unit in the last printed digit",
    Agreement.MONTE_CARLO: f"{MONTE_CARLO_ERRORS} Monte Carlo SEs of the difference, plus rounding",
    Agreement.INFERRED: "the level of PD moves this much with settings that we had to infer",
}


def compare(tables: dict[str, pd.DataFrame], replicates: int) -> pd.DataFrame:
    """The rows of comparison.csv: every published cell of both papers, with ours and a verdict.

    Parameters
    ----------
    tables
        Our `table1` to `table4`, with their rows in the journal's order.
    replicates
        How many replicates of each scenario lie behind our Table 2.
    """
    rows = []
    for cell in _journal().itertuples():
        ours = tables[f"table{cell.number}"].iloc[cell.position]
        se = ours.get(f"se_{cell.parameter}")
        tolerance, kind = _tolerance(cell.printed, cell.quantity, se, replicates)
        names = (SOURCE, cell.table, cell.row, cell.quantity)
        rows.append((*names, float(cell.printed), ours[cell.quantity], tolerance, _REASONS[kind]))
    columns = ["source", "table", "row", "quantity", "published", "ours", "tolerance", "reason"]
    return pd.concat([judge(pd.DataFrame(rows, columns=columns)), brinks.comparison()])


def agreement(comparison: pd.DataFrame) -> pd.DataFrame:
    """MacInnis's cells of a comparison, each with how it agrees.

    Returns
    -------
    DataFrame
        The columns of `compare`, with `parameter`, `statistic` (bias or se), `printed` (the
        journal's own digits) and `agreement` (an `Agreement`).
    """
    cells = comparison[comparison["source"] == SOURCE].merge(
        _journal(), on=["table", "row", "quantity"], validate="one_to_one"
    )
    rounding, failed = cells["printed"].map(_rounding), cells["verdict"] != REPRODUCED
    kinds = cells["reason"].map({reason: kind for kind, reason in _REASONS.items()})
    within_rounding = (cells["ours"] - cells["published"]).abs() <= rounding
    # A misprint is the only wrong cell of its row, and right if its decimal point moves.
    alone = failed.groupby([cells["table"], cells["row"]]).transform("sum") == 1
    slipped = [
        (cells["ours"] * shift - cells["published"]).abs() <= rounding for shift in (10, 0.1)
    ]
    misprint = failed & alone & (kinds == Agreement.ROUNDING) & (slipped[0] | slipped[1])
    return cells.assign(
        agreement=kinds.mask((kinds == Agreement.INFERRED) & within_rounding, Agreement.ROUNDING)
        .mask(failed, Agreement.DIFFERENT)
        .mask(misprint, Agreement.MISPRINT)
    )


def _journal() -> pd.DataFrame:
    """One row for each printed cell. `position` counts the rows of its table from 0."""
    with files("ttepe.paper").joinpath("macinnis_published.csv").open(encoding="utf-8") as file:
        lines = pd.read_csv(file, dtype=str).rename(columns={"table": "number"})
    lines["position"] = lines.groupby(["number", "statistic"]).cumcount()
    keys = ["number", "row", "statistic", "position"]
    stacked = lines.set_index(keys)[PARAMETERS].rename_axis(columns="parameter").stack()
    cells = stacked.rename("printed").reset_index()
    return cells.assign(
        table="Table " + cells["number"], quantity=cells["statistic"] + "_" + cells["parameter"]
    )


def _rounding(printed: str) -> float:
    """Half a unit in the last printed digit."""
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def _tolerance(
    printed: str, quantity: str, se: float | None, replicates: int
) -> tuple[float, Agreement]:
    """How far ours may lie from a printed value, and why. `se` is None without sampling."""
    rounding = _rounding(printed)
    if se is None and abs(float(printed)) < NUMERICAL_ZERO:
        return NUMERICAL_ZERO, Agreement.ZERO
    if se is None and quantity == "bias_pd_final" and rounding < INFERRED_ALLOWANCE:
        return INFERRED_ALLOWANCE, Agreement.INFERRED
    if se is None:
        return rounding, Agreement.ROUNDING
    # The Monte Carlo SE of a mean is SD / sqrt(n), and that of an SD is SD / sqrt(2 (n - 1)).
    if quantity.startswith("bias"):
        error = se * np.sqrt(1 / replicates + 1 / JOURNAL_REPLICATES)
    else:
        error = se * np.sqrt(0.5 / (replicates - 1) + 0.5 / (JOURNAL_REPLICATES - 1))
    return MONTE_CARLO_ERRORS * error + rounding, Agreement.MONTE_CARLO
