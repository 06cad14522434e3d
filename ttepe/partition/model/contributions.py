"""The terms of the trend in each year and summed over a period, with their intervals."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ttepe.numerics import Array
from ttepe.numerics.intervals import percentile_interval
from ttepe.numerics.quadrature import gauss_legendre
from ttepe.partition.model.lexis import Rule
from ttepe.partition.model.terms import (
    CAUSES,
    COARSE,
    FINE,
    MEDIUM,
    Model,
    Quantities,
    age_adjusted,
)
from ttepe.partition.reading.table import PartitionTable

_DRAWS_AT_ONCE = 250  # bounds the memory of a long bootstrap


class Terms:
    """A model's age-adjusted quantities, for its estimate and its other draws.

    The other draws use coarser quadrature. They are moved by its error in the estimate, which they
    share, and so they stand beside the estimate as if they had been computed as finely.
    """

    def __init__(self, model: Model, table: PartitionTable) -> None:
        self._model, self._table, self._draws = model, table, model.size - 1
        self._coarse: dict[float, Quantities] = {}

    def by_year(self) -> Quantities:
        """Every quantity [year, draws], at the middle of each year."""
        estimate = _stack([self._at(slice(1), time, FINE) for time in self._table.times])
        return _beside(estimate, self._other_draws(self._table.times)) if self._draws else estimate

    def over(self, period: tuple[int, int], estimate: Quantities | None = None) -> Quantities:
        """Every quantity [draws], integrated between the middles of the period's two years.

        If the `estimate` is already known, it is not computed again.
        """
        start, end = period
        years = np.arange(start, end) + 1
        if estimate is None:
            # Terms have kinks at whole years. With a Weibull shape below 1 they are steep near y00.
            cuts = np.unique(np.r_[start + np.array([0.5, 0.7, 1.4]), years, end + 0.5])
            times, weights = (part.ravel() for part in gauss_legendre(cuts[:-1], cuts[1:], 2))
            estimate = _sum(_stack([self._at(slice(1), time, MEDIUM) for time in times]), weights)
        if not self._draws:
            return estimate
        # The midpoint rule, which reuses the whole years.
        cuts = np.r_[start + 0.5, start + 0.7, years, end + 0.5]
        others = _sum(self._other_draws((cuts[:-1] + cuts[1:]) / 2), np.diff(cuts))
        return _beside(estimate, others)

    def _at(self, which: slice, time: float, rule: Rule) -> Quantities:
        return age_adjusted(
            self._model.draws(which), self._table.edges, self._table.standard, time, rule
        )

    def _other_draws(self, times: Array) -> Quantities:
        for time in set(times) - set(self._coarse):
            starts = range(0, self._draws + 1, _DRAWS_AT_ONCE)
            parts = [self._at(slice(i, i + _DRAWS_AT_ONCE), time, COARSE) for i in starts]
            self._coarse[time] = _join(parts, np.concatenate)
        return _stack([self._coarse[time] for time in times])


def _join(parts: list[Quantities], how: Callable[[list[Array]], Array]) -> Quantities:
    return {
        name: {column: how([part[name][column] for part in parts]) for column in columns}
        for name, columns in parts[0].items()
    }


def _stack(parts: list[Quantities]) -> Quantities:
    return _join(parts, np.array)


def _sum(values: Quantities, weights: Array) -> Quantities:
    return _join([values], lambda each: weights @ each[0])


def _beside(estimate: Quantities, coarse: Quantities) -> Quantities:
    return _join([estimate, coarse], lambda two: two[0][..., :1] + (two[1] - two[1][..., :1]))


def yearly_table(years: Array, columns: dict[str, Array], level: float) -> pd.DataFrame:
    """A row a year, with each column's estimate and then the limits of all of them."""
    frame = {"year": years} | {name: draws[:, 0] for name, draws in columns.items()}
    limits = _limits(np.array(list(columns.values())), level)
    for name, lower, upper in zip(columns, *limits, strict=True):
        frame[f"{name}_lower"], frame[f"{name}_upper"] = lower, upper
    return pd.DataFrame(frame)


def period_table(changes: Quantities, period: tuple[int, int], level: float) -> pd.DataFrame:
    """A row for each term of each measure, from `Terms.over`."""
    frames = []
    for measure, causes in CAUSES.items():
        change = changes[f"{measure}_trend"]
        draws, replicates = np.array(list(change.values())), leaders(change, causes)[1:]
        lower, upper = _limits(draws, level)
        leads = {cause: np.mean(replicates == cause) for cause in causes if len(replicates)}
        columns = {
            "measure": measure,
            "term": list(change),
            "from_year": period[0],
            "to_year": period[1],
            "estimate": draws[:, 0],
            "lower": lower,
            "upper": upper,
            "leads": [leads.get(term, np.nan) for term in change],
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def leaders(change: dict[str, Array], causes: tuple[str, ...]) -> Array:
    """In each draw, the cause that adds most in the direction of the estimated change."""
    direction = np.sign(change["total"][0])
    return np.array(causes)[np.argmax([direction * change[cause] for cause in causes], axis=0)]


def _limits(draws: Array, level: float) -> tuple[Array, Array]:
    if draws.shape[-1] == 1:
        return draws[..., 0] * np.nan, draws[..., 0] * np.nan
    return percentile_interval(np.moveaxis(draws[..., 1:], -1, 0), level)
