"""Coverage of `--shape smooth`, and of intervals from hidden counts, on simulated serosurveys.

python -m benchmarks.incidence_shapes [--replicates N] [WORD ...]

A penalised spline's intervals hold on average over ages, so that is what is measured: every age
reported, from 1 to 29. The lowest coverage at any one age is printed too.
"""

import argparse
import sys

import numpy as np

from benchmarks.incidence_population import FLAT, PEAKED, RISING, Serosurvey
from ttepe.incidence.model.estimate import estimate_incidence
from ttepe.incidence.reading.surveys import read_prevalence
from ttepe.numerics import Array
from ttepe.numerics.streams import stream

TARGET = (0.92, 0.98)
PEOPLE = 6000  # about 200 at each age
RARE = Serosurvey(lambda age: 0.002 * np.exp(0.05 * age))  # under 10 cases at half of the ages
SETTINGS = {
    "flat": (FLAT, "smooth", 0),
    "rising": (RISING, "smooth", 0),
    "peaked": (PEAKED, "smooth", 0),
    "rare, counts under 10 hidden": (RARE, "exponential", 10),
}


def covered(world: Serosurvey, shape: str, hide_below: int, rng: np.random.Generator) -> Array:
    """Whether one survey's interval holds the truth, at each age."""
    table = read_prevalence(world.survey(rng, PEOPLE), hide_below=hide_below)
    curve = estimate_incidence(table, shape=shape).incidence
    truth = world.incidence(curve["age"].to_numpy())
    return ((curve["lower"] <= truth) & (truth <= curve["upper"])).to_numpy()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only settings named with one of these")
    parser.add_argument("--replicates", type=int, default=400)
    given, missed = parser.parse_args(), False
    print(f"{given.replicates} surveys of {PEOPLE:,} people; target {TARGET} for the mean")
    for name, setting in SETTINGS.items():
        if given.words and not any(word in name for word in given.words):
            continue
        runs = np.array([covered(*setting, stream(0, name, k)) for k in range(given.replicates)])
        error, by_age = runs.mean(axis=1).std() / len(runs) ** 0.5, runs.mean(axis=0)
        within = TARGET[0] <= runs.mean() <= TARGET[1]
        missed |= not within
        print(
            f"{name:30} coverage {runs.mean():.1%} (Monte Carlo SE {100 * error:.1f}), lowest "
            f"{by_age.min():.0%} at age {1 + by_age.argmin()}{'' if within else '  MISSED'}",
            flush=True,
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
