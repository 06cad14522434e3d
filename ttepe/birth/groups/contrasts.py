"""Each stratum against a reference, profiled over the completeness of both."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ttepe.birth.flexible.completeness import Curve
from ttepe.birth.groups.curves import LOG_BP, LOG_DIAGNOSED
from ttepe.numerics.intervals import critical

COLUMNS = ["stratum", "reference", "parameter", "estimate", "lower", "upper"]
_RATIOS = ("bp_ratio", "diagnoses_ratio", "completeness_ratio")


def contrasts(
    curves: Mapping[str, Curve],
    reference: str,
    comparable: Mapping[str, bool],
    min_completeness: float,
    level: float,
) -> pd.DataFrame:
    """The difference in beta_BP, and ratios in the reference cohort by the last age.

    Parameters
    ----------
    curves
        Each fitted stratum's, from `curves_of`.
    reference
        The stratum that the others are compared with.
    comparable
        For every other stratum, whether it shares the reference's cohort and last age. One that
        does not has no ratios, and one without a curve has only empty rows.
    min_completeness, level
        The assumption, which holds for each stratum, and the confidence level.

    Returns
    -------
    DataFrame
        The rows of contrasts.csv. The ratio of diagnoses is that of BP times that of completeness.
    """
    rows = []
    for name, alike in comparable.items():
        found = np.full((4, 3), np.nan)
        if name in curves and reference in curves:
            one, other = (curves[key].assuming(min_completeness) for key in (name, reference))
            found = _profiled(one, other, critical(level))
            found[1:] = np.exp(found[1:]) if alike else np.nan
        rows += [(name, reference, *row) for row in _named(found)]
    return pd.DataFrame(rows, columns=COLUMNS)


def _named(found: np.ndarray) -> Iterator[tuple]:
    return ((name, *values) for name, values in zip(("beta_bp", *_RATIOS), found, strict=True))


def _profiled(one: Curve, other: Curve, z: float) -> np.ndarray:
    """The strata are independent, so over each pair of fits deviances and variances add.

    Each may have its own kinds of case, so what those could move a trend by adds too.
    """

    def pairs(combine: np.ufunc, first: Any, second: Any) -> np.ndarray:
        return combine(first[:, None], second).reshape(-1, first.shape[1])

    deviance = np.add.outer(one.deviance, other.deviance).ravel()
    both = Curve(
        np.repeat(one.completeness, len(other.se)),
        deviance,
        pairs(np.subtract, one.value, other.value),
        pairs(np.hypot, one.se, other.se),
        pairs(np.add, one.below, other.above),
        pairs(np.add, one.above, other.below),
        None if one.reported is None or other.reported is None else one.reported - other.reported,
    )
    found = both.profile(z).T
    ratios = np.subtract.outer(np.log(one.completeness), np.log(other.completeness)).ravel()
    allowed = ratios[deviance <= z**2]
    estimate = found[LOG_DIAGNOSED, 0] - found[LOG_BP, 0]
    return np.vstack([found, [estimate, allowed.min(), allowed.max()]])
