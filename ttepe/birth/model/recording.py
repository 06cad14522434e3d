"""The share of diagnoses that is assumed to reach the data."""

import numpy as np

from ttepe.birth.options import Assumptions
from ttepe.messages import InputError
from ttepe.numerics import Array


def recorded_share(years: Array, seen: Array, counts: Array, options: Assumptions) -> Array:
    """The share in each cell [age, cohort]: 1 in the last year that is `seen`, or calibrated.

    `counts` weight the ages of a calibrated cohort.
    """
    share = np.exp(options.recording_drift * (years - years[seen].max()))
    for year, known in options.calibrate.items():
        cells = seen & (years[0] == year)
        if not cells.any():
            raise InputError(f"--calibrate: no count for birth year {year}; name a cohort with one")
        made = counts[cells] + 1e-12
        share *= known * (made / share[cells]).sum() / made.sum()
    return share
