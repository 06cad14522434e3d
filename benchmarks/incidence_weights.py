"""Coverage of incidence from weighted surveys, drawn one person at a time.

python -m benchmarks.incidence_weights [--replicates N]

A tenth of the population catches an infection at 0.04 a year, and the rest at 0.01.
"""

import argparse
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ttepe.incidence.model.estimate import estimate_incidence
from ttepe.numerics import Array
from ttepe.numerics.streams import stream

AGES = np.array([10, 20, 30])
SHARES, RATES = np.array([0.1, 0.9]), np.array([0.04, 0.01])
TARGET = (0.93, 0.97)
MODELS = {"default": {}, "smooth": {"shape": "smooth"}, "plugin": {"method": "plugin"}}


def true_incidence(age: Array) -> Array:
    at_risk = SHARES * np.exp(-np.outer(age, RATES))
    return at_risk @ RATES / at_risk.sum(axis=1)


@dataclass(frozen=True)
class Design:
    """How many times as likely the exposed tenth, and children, are to be drawn.

    `spread` is the standard deviation of a further factor in each person's log chance.
    """

    exposed: float = 1.0
    children: float = 1.0
    spread: float = 0.0
    people: int = 2400

    def draw(self, rng: np.random.Generator) -> pd.DataFrame:
        size = 60 * self.people
        age, exposed = rng.integers(1, 41, size), rng.random(size) < SHARES[0]
        chance = np.where(exposed, self.exposed, 1) * np.where(age < 12, self.children, 1)
        chance = chance * rng.lognormal(0, self.spread, size)
        chance = np.minimum(chance * self.people / chance.sum(), 1)
        positive = rng.exponential(1 / np.where(exposed, *RATES)) < age
        people = {"age": age, "positive": positive.astype(int), "survey_weight": 1 / chance}
        return pd.DataFrame(people)[rng.random(size) < chance]


DESIGNS = {
    "exposed oversampled": Design(exposed=9),
    "and children too": Design(exposed=9, children=4),
    "weights of every size": Design(exposed=3, spread=0.7),
    "600 people": Design(exposed=9, people=600),
}


def score(survey: pd.DataFrame, options: dict[str, str]) -> tuple[float, bool]:
    """The share of the ages whose interval holds the truth, and whether the test of fit failed."""
    result = estimate_incidence(survey, **options)
    rows, truth = result.incidence.set_index("age").loc[AGES], true_incidence(AGES)
    covered = (rows["lower"] <= truth) & (truth <= rows["upper"])
    return covered.mean(), result.fits["p_value"].iloc[0] < 0.05


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=500)
    replicates, missed = parser.parse_args().replicates, False
    print(f"{replicates} replicates; mean coverage at ages {AGES.tolist()}; target {TARGET}")
    for name, design in DESIGNS.items():
        surveys = [design.draw(stream(0, name, k)) for k in range(replicates)]
        for model, options in MODELS.items():
            covered, rejected = np.mean([score(survey, options) for survey in surveys], axis=0)
            within = TARGET[0] <= covered <= TARGET[1]
            missed |= not within
            print(
                f"{name:22} {model:8} coverage {covered:.1%}  fit rejected {rejected:.1%}"
                f"{'' if within else '  MISSED'}",
                flush=True,
            )
        unweighted = np.mean([score(survey[["age", "positive"]], {})[0] for survey in surveys])
        print(f"{name:22} without weights {unweighted:.1%}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
