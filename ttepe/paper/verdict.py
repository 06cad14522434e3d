"""The one rule by which a published figure counts as reproduced."""

import pandas as pd

COLUMNS = ["source", "table", "row", "quantity", "published", "ours", "tolerance", "verdict"]


def judge(frame: pd.DataFrame) -> pd.DataFrame:
    """Add the verdict. A missing value of ours is not reproduced."""
    close = (frame["ours"] - frame["published"]).abs() <= frame["tolerance"]
    verdict = close.map({True: "reproduced", False: "not reproduced"})
    return frame.assign(verdict=verdict)[[*COLUMNS, "reason"]]
