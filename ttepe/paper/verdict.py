"""The one rule by which a published number counts as reproduced."""

import pandas as pd

REPRODUCED = "reproduced"
_COLUMNS = ["source", "table", "row", "quantity", "published", "ours", "tolerance", "verdict"]


def judge(cells: pd.DataFrame) -> pd.DataFrame:
    """Add `verdict`: is `ours` within `tolerance` of `published`? A missing value is not."""
    close = (cells["ours"] - cells["published"]).abs() <= cells["tolerance"]
    verdict = close.map({True: REPRODUCED, False: f"not {REPRODUCED}"})
    return cells.assign(verdict=verdict)[[*_COLUMNS, "reason"]]
