"""Accuracy and interval coverage of the partition, in populations where one cause changes.

The populations are those of the tests, which share no code with the method. Give a number of
populations for each case as the argument; the default is 50. Where a bias is within two Monte Carlo
errors of its limit, more are fitted, without the bootstrap, until it is clear which side it is on.
"""

import sys
from functools import cache

import numpy as np
import pandas as pd
from scipy.stats import binom, poisson

from tests.partition import populations as known
from ttepe.numerics.streams import stream
from ttepe.partition.model.contributions import Terms, period_table
from ttepe.partition.model.fit import fit_model
from ttepe.partition.options import PartitionOptions
from ttepe.partition.reading.counts import read_partition

CHANGES = {
    "t_inc": {"incidence_trend": 0.03},
    "t_survival": {"hazard_trend": -0.05},
    "t_p0": {"start_trend": 0.04},
}
TERMS = ["total", *CHANGES, "t_legacy"]
ENTRANTS = 10_000  # people a year who reach the first age
BIAS = 0.05  # of the true change
LEAST_COVERAGE = 0.92
LEVEL = 0.95  # which the mean coverage must reach, within Monte Carlo error
MOST_PAIRS = 100  # about four minutes, and a Monte Carlo error under 1% of the change
STANDARD = pd.DataFrame({"age": range(known.X0, known.X1), "population": 1})
PERIOD = known.Y0, known.Y1 - 1


@cache
def setting(cause: str, shape: float | None) -> tuple[known.World, pd.DataFrame, pd.Series]:
    """The world, its expected table, and its true terms."""
    world = known.World(shape=shape, entrants=ENTRANTS, **CHANGES[cause])
    table, prevalence = known.bookkeeping(world)
    change = prevalence[known.Y1 - 0.5] - prevalence[known.Y0 + 0.5]
    return world, table, pd.Series({term: change * (term in ("total", cause)) for term in TERMS})


def errors(cause: str, shape: float | None, rng, noise, **options) -> pd.DataFrame:
    """One population's estimates and limits, less the truth, as shares of the true change."""
    world, expected, truth = setting(cause, shape)
    records = known.records(world, ENTRANTS, rng) if shape else None
    table = read_partition(known.with_noise(expected, noise), records, standard=STANDARD)
    model = fit_model(table, PartitionOptions(**options)).model
    found = period_table(Terms(model, table).over(PERIOD), PERIOD, LEVEL)
    found = found[found.measure == "prevalence"].set_index("term")
    return found.loc[TERMS, ["estimate", "lower", "upper"]].sub(truth, axis=0) / truth.total


class Mirror:
    """Poisson counts from a stream's quantiles, or from the opposite ones."""

    def __init__(self, rng: np.random.Generator, opposite: bool) -> None:
        self.rng, self.opposite = rng, opposite

    def poisson(self, mean: pd.Series) -> np.ndarray:
        return poisson.ppf(abs(self.opposite - self.rng.random(len(mean))), mean)


def pair(cause: str, shape: float | None, i: int) -> pd.Series:
    """The mean error of two populations whose counts err in opposite directions."""
    key = cause, str(shape), "pair", i
    rng = stream(1, *key, "records")
    both = (Mirror(stream(1, *key), opposite) for opposite in (False, True))
    return sum(errors(cause, shape, rng, noise, bootstraps=0).estimate for noise in both) / 2


def study(cause: str, shape: float | None, populations: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each term's bias with its Monte Carlo error, and whether each interval held the truth."""
    found = []
    for i in range(populations):
        rng = stream(1, cause, str(shape), i)
        found.append(errors(cause, shape, rng, rng, bootstraps=100, seed=i))
    covered = pd.DataFrame([(one.lower <= 0) & (one.upper >= 0) for one in found])
    samples = [[one.estimate for one in found]]
    while True:
        frames = [pd.DataFrame(sample) for sample in samples]
        precision = sum(frame.sem() ** -2 for frame in frames)
        bias = sum(frame.mean() / frame.sem() ** 2 for frame in frames) / precision
        error, pairs = precision**-0.5, samples[1] if len(samples) > 1 else []
        if (abs(bias.abs() - BIAS) > 2 * error).all() or len(pairs) >= MOST_PAIRS:
            break
        samples[1:] = [pairs + [pair(cause, shape, len(pairs) + i) for i in range(10)]]
    table = pd.DataFrame({"bias": bias, "its error": error, "coverage": covered.mean()})
    kind = "records" if shape else "counts"
    print(f"{cause} changes; {kind}; {populations} populations and {len(pairs)} pairs")
    print(table.T.round(3), flush=True)
    return table, covered


def main() -> int:
    populations = int(sys.argv[1]) if len(sys.argv) > 1 else 50
    results = [study(cause, shape, populations) for shape in (0.7, None) for cause in CHANGES]
    terms, covered = (pd.concat(each) for each in zip(*results, strict=True))
    mean = covered.mean(axis=1)
    print(f"Mean coverage of 95% intervals: {mean.mean():.3f}, Monte Carlo error {mean.sem():.3f}")
    print(f"Least coverage: {terms.coverage.min():.3f}; largest bias: {terms.bias.abs().max():.3f}")
    fewest = binom.ppf(0.01 / len(terms), populations, LEAST_COVERAGE)
    too_narrow = (terms.coverage * populations).round().min() < fewest
    too_narrow |= mean.mean() + 2.33 * mean.sem() < LEVEL
    return int(terms.bias.abs().max() > BIAS or too_narrow)


if __name__ == "__main__":
    sys.exit(main())
