"""Whether strata differ in their trends."""

import numpy as np
import pandas as pd

from ttepe.numerics.intervals import chi_square_p


def compare_strata(trends: pd.DataFrame) -> pd.DataFrame:
    """Cochran's Q and I-squared for each trend, over the strata in which it is identified."""
    rows = []
    for parameter, group in trends.groupby("parameter"):
        known = group[group["se"] > 0]
        weight, df = known["se"] ** -2.0, len(known) - 1
        pooled = (weight * known["estimate"]).sum() / weight.sum() if df > 0 else np.nan
        q = (weight * (known["estimate"] - pooled) ** 2).sum(skipna=False) if df > 0 else np.nan
        i_squared = np.maximum(1 - df / q, 0) if q else 0.0
        rows.append((parameter, len(known), pooled, q, float(chi_square_p(q, df)), i_squared))
    return pd.DataFrame(rows, columns=["parameter", "strata", "pooled", "q", "p", "i_squared"])
