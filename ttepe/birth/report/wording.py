"""Trends and shares as the report words them."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from ttepe.birth.options import AnalyseJob
from ttepe.report.formats import percent, with_limits

Limits: TypeAlias = Mapping[str, float] | pd.Series
"""An `estimate` with its `lower` and `upper` limit."""


def yearly(beta: float) -> str:
    """A yearly change in the log, as a signed percentage."""
    return percent(np.expm1(beta), sign=True)


def yearly_range(limits: Limits) -> str:
    return f"{yearly(limits['lower'])} to {yearly(limits['upper'])}"


def trend_cell(limits: Limits, column: str = "estimate") -> str:
    """A trend and its interval, for a column whose heading gives the unit."""
    if pd.isna(limits["lower"]):
        return "cannot tell"
    return with_limits(limits[column], limits["lower"], limits["upper"], yearly).replace("%", "")


def share(value: float) -> str:
    """A completeness, with a decimal only where it needs one."""
    return percent(value, int(0.995 <= value < 1))


def stated_share(value: float) -> str:
    """A share that the user gave, with all its digits."""
    return f"{100 * value:g}%"


def part_of(least: float, most: float) -> str:
    """A range of shares in words. Below zero and above one, the rest runs the other way."""
    low, high = (
        "none" if x < 0.005 else "all" if x > 0.995 else percent(x, 0) for x in (least, most)
    )
    return low if low == high else f"from {low} to {high}"


def detection_assumed(job: AnalyseJob, bounds: Sequence[float | None]) -> str:
    """The assumption about detection, given each stratum's bound; empty if it is lifted."""
    if job.min_detection_trend == "none":
        return ""
    if not any(bounds):
        return "detection did not get worse"
    if job.min_detection_trend == "auto":
        return "detection did not get worse, beyond any fall in diagnoses"
    return f"the share of cases found changed by at least {yearly(job.min_detection_trend)} a year"


def is_signed(limits: Limits) -> bool:
    return bool(limits["lower"] > 0 or limits["upper"] < 0)
