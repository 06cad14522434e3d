"""The ages at which incidence is worth quoting: where people are at risk, and its peak."""

import numpy as np
import pandas as pd

from ttepe.incidence.thresholds import AT_RISK, VAGUE
from ttepe.numerics import Array


def is_identified(curve: pd.DataFrame, log_scale: bool) -> pd.Series:
    """Which rows have an interval that says something."""
    if log_scale:
        vague = curve["upper"] / VAGUE > curve["lower"]
    else:  # a sound curve that crosses zero is small beside its interval, but at one age only
        wide = (curve["upper"] - curve["lower"]) / VAGUE > curve["estimate"].abs()
        vague = wide & (wide.shift(1, fill_value=False) | wide.shift(-1, fill_value=False))
    return np.isfinite(curve["upper"]) & ~vague


def ages_at_risk(cells: pd.DataFrame, ages: Array) -> list[float]:
    """Those of `ages` nearest to the quantiles of age among the people without the condition."""
    low = cells["age_from"].to_numpy()
    half_width = cells["age"].to_numpy() - low
    others = (cells["population"] - cells["cases"]).to_numpy()
    younger = np.clip((ages[:, None] - low) / np.maximum(2 * half_width, 1e-9), 0, 1) @ others
    return [float(ages[np.abs(younger / others.sum() - share).argmin()]) for share in AT_RISK]


def peak_age(curve: pd.DataFrame, log_scale: bool) -> float:
    """The age of the highest peak that stands out from chance, or NaN.

    That takes an age on each side at which the whole interval lies below the peak's estimate, and
    the estimate below the peak's interval.
    """
    curve = curve[is_identified(curve, log_scale)]
    estimate, lower, upper = (curve[name].to_numpy() for name in ("estimate", "lower", "upper"))
    for k in np.argsort(-estimate, kind="stable"):
        below = (upper < estimate[k]) & (estimate < lower[k])
        if below[:k].any() and below[k:].any() and estimate[k] == estimate[k - 1 : k + 2].max():
            return float(curve["age"].iloc[k])
    return np.nan
