"""Synthetic registers in which the milder cases come to be found, drawn child by child.

Nothing here uses ttepe. Children are born from 1990 to 2018, 70,000 a year, and seen at ages 0 to
17 until 2020. BP is 3% for those born in 2003. Each case has a standard normal severity z, and y is
the year minus 2020.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

AGES, POPULATION = np.arange(18), 70_000
EARLY = np.interp(AGES, [0, 1, 2, 3, 5, 9, 17], [0, 0.05, 0.5, 1, 1, 0.6, 0.5])
LATE = np.interp(AGES, [0, 2, 4, 7, 11, 14, 17], [0, 0.02, 0.2, 0.7, 0.9, 1.3, 1.3])

DISPUTED = {
    17: (
        "mild cases found late, and gaining fast",
        lambda z, y: np.where(
            z > 0.52, 0.35 * EARLY * np.exp(0.02 * y), 0.16 * LATE * np.exp(0.14 * y)
        ),
    ),
    18: (
        "mild cases found as early, and gaining fast",
        lambda z, y: EARLY * np.where(z > 0.52, 0.4 * np.exp(0.01 * y), 0.2 * np.exp(0.14 * y)),
    ),
    19: ("a threshold of severity that falls", lambda z, y: 0.3 * EARLY * (z > -0.7 - 0.06 * y)),
    20: (
        "the same with a blurred threshold",
        lambda z, y: 0.35 * EARLY * expit((z + 0.7 + 0.06 * y) / 0.35),
    ),
    21: (
        "a quarter found late, and gaining fast",
        lambda z, y: np.where(
            z > -0.67, 0.25 * EARLY * np.exp(0.05 * y), 0.15 * LATE * np.exp(0.13 * y)
        ),
    ),
    22: ("a very wide spread of rates", lambda z, y: 0.4 * EARLY * np.exp(2.5 * z + 0.12 * y)),
    23: ("all cases gaining alike", lambda z, y: 0.25 * EARLY * np.exp(0.06 * y) + 0 * z),
}


def draw_disputed(number, beta_bp, rng, exit_rate=0.0):
    """First diagnoses and the caseload, which `exit_rate` of the children leave a year from 9."""
    rate, frames = DISPUTED[number][1], []
    for born in range(1990, 2019):
        cases = rng.binomial(POPULATION, 0.03 * np.exp(beta_bp * (born - 2003)))
        summed = rate(rng.standard_normal((cases, 1)), born + AGES - 2020).cumsum(axis=1)
        found_at = (summed < rng.exponential(size=(cases, 1))).sum(axis=1, keepdims=True)
        leaves = (rng.random(summed.shape) < exit_rate) & (AGES >= 9) & (found_at < AGES)
        served = (found_at <= AGES) & (leaves.cumsum(axis=1) == 0)
        counts = {"diagnoses": (found_at == AGES).sum(axis=0), "caseload": served.sum(axis=0)}
        frames.append(pd.DataFrame({"birth_year": born, "age": AGES, **counts}))
    frame = pd.concat(frames, ignore_index=True).assign(population=POPULATION)
    return frame[frame["birth_year"] + frame["age"] <= 2020]
