"""One bootstrap of counts, incidence, case mix and survival together, and its two intervals.

Each case gets an independent unit exponential weight. The weights are not rescaled, so their sum
varies as a Poisson count does, and no replicate loses the only death of a rare category.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ttepe.messages import InputError
from ttepe.numerics import Array
from ttepe.numerics.intervals import percentile_interval
from ttepe.numerics.streams import stream
from ttepe.registry.model.cases import Counting, Totals
from ttepe.registry.model.models import Models
from ttepe.registry.model.survivors import Points
from ttepe.registry.options import RegistryOptions

_BLOCK = 400_000  # numbers in the largest array of a batch, which bounds the memory
_WORLD_POPULATION = 1e10


@dataclass(frozen=True)
class Replicates:
    """The replicates whose fits converged."""

    totals: Totals
    lost_drawn: Array  # deaths among the lost, drawn person by person
    curve: Array
    parameters: pd.DataFrame


def batch_size(width: int) -> int:
    """How many replicates to take at once, if each needs an array of `width` numbers."""
    return max(1, _BLOCK // width)


def bootstrap(
    models: Models, counting: Counting, curve: Points, options: RegistryOptions
) -> Replicates:
    weight_stream, fate_stream = stream(options.seed, "weights"), stream(options.seed, "lost")
    size = batch_size(counting.width)
    batches, parameters = [], []
    for done in range(0, options.bootstraps, size):
        shape = min(size, options.bootstraps - done), counting.size
        weights = weight_stream.standard_exponential(shape)
        fitted = models.fit(weights)
        with np.errstate(over="ignore", invalid="ignore"):  # such replicates are left out below
            risk = counting.risk_of_lost(fitted)
            totals = counting.totals(weights, fitted, risk)
        risk[:, counting.lost] = (
            fate_stream.random((len(risk), len(counting.lost))) < risk[:, counting.lost]
        )
        survival = curve.alive(fitted.survival.function)[:, 0]
        good = fitted.converged & np.isfinite(totals.modelled).all(axis=(1, 2))
        arrays = totals.counted, totals.lost_dead, totals.modelled, counting.count(risk), survival
        batches.append([array[good] for array in arrays])
        parameters.append(fitted.parameters[good])
    counted, lost_dead, modelled, drawn, curves = map(np.concatenate, zip(*batches, strict=True))
    if len(counted) < options.bootstraps / 2:
        raise InputError(
            "The models could not be fitted in most bootstrap replicates. Use fewer --covariates, "
            "fewer strata or --incidence constant."
        )
    if np.quantile(modelled.max(axis=(1, 2)), (1 + options.level) / 2) > _WORLD_POPULATION:
        raise InputError(
            "The trend in incidence is too uncertain to carry so far: its interval exceeds the "
            "world's population. Use --incidence constant, or fewer --years."
        )
    totals = Totals(counted, lost_dead, modelled)
    return Replicates(totals, drawn, curves, pd.concat(parameters, ignore_index=True))


def poisson_interval(count: Array, level: float) -> tuple[Array, Array]:
    """Garwood's exact limits for the mean of a Poisson count."""
    lower = np.where(count > 0, special.gammaincinv(np.maximum(count, 1), (1 - level) / 2), 0)
    return lower, special.gammaincinv(count + 1, (1 + level) / 2)


def expected_interval(draws: Array, options: RegistryOptions) -> tuple[Array, Array]:
    """Percentiles, with one more case in the upper limit.

    For a plain count these are Garwood's limits, so a count of zero still has an interval.
    """
    one_more = stream(options.seed, "one more").standard_exponential(len(draws))[:, None, None]
    return (
        percentile_interval(draws, options.level)[0],
        percentile_interval(draws + one_more, options.level)[1],
    )


def head_count_interval(known: Array, unseen: Array, level: float) -> tuple[Array, Array]:
    """Quantiles of `known` plus a Poisson count with mean `unseen`, mixed over the replicates."""

    unseen = np.minimum(
        unseen, 10 * _WORLD_POPULATION
    )  # wilder replicates lie beyond the limits anyway

    def quantile(share: float) -> Array:
        low = known.min(axis=0) - 1
        high = np.ceil((known + unseen + 10 * np.sqrt(unseen) + 10).max(axis=0))
        for _ in range(int(np.log2((high - low).max())) + 2):
            middle = np.floor((low + high) / 2)
            below = np.where(middle >= known, special.pdtr(np.abs(middle - known), unseen), 0)
            reached = below.mean(axis=0) >= share
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return high

    return quantile((1 - level) / 2), quantile((1 + level) / 2)
