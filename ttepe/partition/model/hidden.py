"""Counts that are known only to lie within bounds, for fits that expect known counts.

At the fitted mean m, such a count y has the score E(y) - m and the information m - var(y), given
its bounds. A known count of w m + E(y) - m in the share w = 1 - var(y) / m of the person-years has
the same two. So the fits, the dispersion and the bootstrap all allow for the bounds through it.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ttepe.numerics import Array
from ttepe.numerics.poisson import within_bounds
from ttepe.partition.model.curves import Plane
from ttepe.partition.model.rates import Counts, fit_rate
from ttepe.partition.reading.table import PartitionTable

_ROUNDS = 6
_LEAST_SHARE = 0.05  # keeps a rate finite where every count near it is hidden


def with_expected_counts(table: PartitionTable, plane: Plane) -> PartitionTable:
    """Each hidden count as a smooth rate expects it, and what the cell is then worth."""
    expected: dict[str, Any] = {}
    worth = {}
    for name, bounds in table.bounds.items():
        years = table.case_person_years if name == "case_deaths" else table.person_years
        expected[name], worth[name] = _expected(table, plane, bounds, years)
    return replace(table, worth=worth, **expected)


def _expected(
    table: PartitionTable, plane: Plane, bounds: Array, years: Array
) -> tuple[Array, Array]:
    hidden, design = (bounds[0] < bounds[1]) & (years > 0), plane.grid(table.ages, table.times)
    expected = bounds.mean(axis=0)
    share, count = np.ones_like(expected), expected.copy()
    for _ in range(_ROUNDS):
        mean = (years * fit_rate(Counts(count, share * years), design, plane.roughness()).rate())[
            hidden
        ]
        _, expected[hidden], variance = within_bounds(mean, *bounds[:, hidden])
        share[hidden] = np.clip(1 - variance / mean, _LEAST_SHARE, 1)
        count[hidden] = np.maximum((share[hidden] - 1) * mean + expected[hidden], 0)
    return expected, np.array([share, count])
