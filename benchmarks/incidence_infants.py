"""How often infants are named as positive from birth, and whether the advice then helps.

python -m benchmarks.incidence_infants [--replicates N]

Each synthetic survey has about 150 people at each age from 0 to 19.
"""

import argparse
import re
import sys

import numpy as np
import pandas as pd

from ttepe.incidence.model.estimate import estimate_incidence
from ttepe.numerics.streams import stream

AGE = 2  # the youngest at which every advised fit gives an incidence
LEAST_NAMED, MOST_FALSE, LEAST_COVERED = 0.9, 0.05, 0.9
SETTINGS = {  # incidence, the share born with antibodies, and the months that those last
    "antibodies for 6 months": (0.12, 0.9, 6),
    "for 12 months": (0.12, 0.9, 12),
    "in 40% of infants": (0.03, 0.4, 6),
    "none, low incidence": (0.03, 0, 6),
    "none": (0.12, 0, 6),
    "none, high incidence": (0.4, 0, 6),
}


def children(
    rng: np.random.Generator, incidence: float, share: float, months: float, people: int = 3000
) -> pd.DataFrame:
    age = rng.uniform(0, 20, people)
    maternal = (rng.random(people) < share) & (rng.gamma(9, months / 12 / 9, people) > age)
    positive = maternal | (rng.exponential(1 / incidence, people) < age)
    return pd.DataFrame({"age_min": age // 1, "age_max": age // 1, "positive": 1 * positive})


def score(survey: pd.DataFrame, incidence: float) -> tuple[bool, bool, bool]:
    """Whether infants are named, and whether the truth is covered before and after the advice."""
    first = advised = estimate_incidence(survey)
    said = [w.message for w in first.warnings if w.code == "positive_from_birth"]
    if said:
        advised = estimate_incidence(survey, ages=re.findall(r"--ages (\d+-\d+)", said[0])[0])
    before, after = (result.incidence.set_index("age").loc[AGE] for result in (first, advised))
    return bool(said), *(row["lower"] <= incidence <= row["upper"] for row in (before, after))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    replicates, missed = parser.parse_args().replicates, False
    for name, (incidence, share, months) in SETTINGS.items():
        surveys = (
            children(stream(0, name, k), incidence, share, months) for k in range(replicates)
        )
        named, before, after = np.mean([score(survey, incidence) for survey in surveys], axis=0)
        met = (named >= LEAST_NAMED if share else named <= MOST_FALSE) and after >= LEAST_COVERED
        missed |= not met
        print(
            f"{name:24} named {named:.1%}  covers at age {AGE} {before:.1%}, and after the advice "
            f"{after:.1%}{'' if met else '  MISSED'}",
            flush=True,
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
