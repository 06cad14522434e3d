"""The share of diagnoses that is assumed to reach the data."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ttepe.birth.model.published import share_before
from ttepe.birth.options import Assumptions
from ttepe.birth.reading.ranges import label
from ttepe.edges.cases import step_factor
from ttepe.edges.series import Counts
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


def allow_for_steps(
    rows: pd.DataFrame, steps: Mapping[int, float | None]
) -> tuple[pd.DataFrame, dict[int, float]]:
    """The rows with each population times the share recorded, and the factors that were estimated.

    That share is 1 after the last step. Stated factors come first, so as not to blur the others.
    """
    estimated = {}
    for year, factor in sorted(steps.items(), key=lambda step: step[1] is None):
        first, last = rows["year"].min(), rows["year_to"].max()
        if not first < year <= last:
            raise InputError(
                f"--recording-step {year} needs counts from before that year and from it on, and "
                f"those used run from {first} to {last}; correct the year, or leave it out"
            )
        if factor is None:
            if (counts := counts_by_year(rows)) is None:
                raise InputError(
                    "the table's counts do not divide into calendar years, so a step in recording "
                    f"cannot be estimated; give its factor, as in --recording-step {year}=1.3"
                )
            factor = estimated[year] = step_factor(counts, year)
        rows = rows.assign(
            population=rows["population"] / factor ** share_before(rows, [year])[:, 0]
        )
    return rows, estimated


def counts_by_year(rows: pd.DataFrame) -> Counts | None:
    """By age and period, or None if periods overlap, as they do in bands of both age and cohort.

    A count within bounds stands at their middle, and one with no upper bound is left out.
    """
    exact, low, high = (rows[key].to_numpy(float) for key in ("diagnoses", "at_least", "at_most"))
    count = np.where(np.isnan(exact), (np.nan_to_num(low) + high) / 2, exact)
    rows, count = rows[np.isfinite(count)], count[np.isfinite(count)]
    periods, period = np.unique(rows[["year", "year_to"]].to_numpy(), axis=0, return_inverse=True)
    if not len(periods) or (periods[1:, 0] <= periods[:-1, 1]).any():
        return None
    group = rows.groupby(["age", "age_to", "stratum"]).ngroup().to_numpy()
    events, people = np.zeros((2, group.max() + 1, len(periods)))
    np.add.at(events, (group, period), count)
    np.add.at(people, (group, period), rows["population"].to_numpy())
    ages = rows[["age", "age_to"]].to_numpy()[np.unique(group, return_index=True)[1]]
    names = tuple(label(*ends) for ends in ages)
    return Counts(periods[:, 0], periods[:, 1] + 1, events, people, names)
