"""Accuracy and interval coverage of the partition, in populations where one cause changes.

The populations are those of the tests, which share no code with the method. Give a number of
populations for each case as the argument; the default is 50.
"""

import sys

import numpy as np
import pandas as pd
from scipy.stats import binom

from tests.partition import populations as known
from ttepe.numerics.streams import stream
from ttepe.partition.model.trend import partition_trend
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


def study(cause: str, shape: float | None, populations: int) -> tuple[pd.Series, pd.Series]:
    """Each term's bias as a share of the true change, and how often its interval held the truth."""
    world = known.World(shape=shape, entrants=ENTRANTS, **CHANGES[cause])
    table, prevalence = known.bookkeeping(world)
    change = prevalence[known.Y1 - 0.5] - prevalence[known.Y0 + 0.5]
    truth = pd.Series({term: change * (term in ("total", cause)) for term in TERMS})
    standard = pd.DataFrame({"age": range(known.X0, known.X1), "population": 1})
    errors, covered = [], []
    for i in range(populations):
        rng = stream(1, cause, str(shape), i)
        records = known.records(world, ENTRANTS, rng) if shape else None
        data = read_partition(known.with_noise(table, rng), records, standard=standard)
        found = partition_trend(data, bootstraps=100, seed=i).contributions
        found = found[found.measure == "prevalence"].set_index("term").loc[TERMS]
        errors.append((found.estimate - truth) / change)
        covered.append(truth.between(found.lower, found.upper))
    return pd.DataFrame(errors).mean(), pd.DataFrame(covered).sum()


def main() -> int:
    populations = int(sys.argv[1]) if len(sys.argv) > 1 else 50
    results = {
        (kind, cause): study(cause, shape, populations)
        for kind, shape in (("counts", None), ("records", 0.7))
        for cause in CHANGES
    }
    bias, covered = (pd.DataFrame({k: v[i] for k, v in results.items()}).T for i in (0, 1))
    print(f"Bias, as a share of the true change:\n{bias.round(3)}")
    print(f"Coverage of 95% intervals in {populations} populations:\n{covered / populations}")
    print(f"Mean coverage: {covered.to_numpy().mean() / populations:.3f}")
    fewest = binom.ppf(0.01 / covered.size, populations, LEAST_COVERAGE)
    return int(np.any(bias.abs() > BIAS) or np.any(covered < fewest))


if __name__ == "__main__":
    sys.exit(main())
