"""Is the trend covered as often under agencies' rules for small counts as with exact counts?

Synthetic registers of 20 cohorts of 4,000 at ages 0 to 10, in which most counts are from 1 to 7.
BP rises 6% a year. Each is printed under each rule, read as a user would and fitted with the
paper's model.
"""

import io
import sys

import numpy as np
import pandas as pd

import ttepe
from tests.tables.agency_rules import RULES, midpoint_six, nearest_five, small_as_five

TABLES, BETA, PD, COHORT = 300, 0.06, 0.3, 4_000


def register(seed):
    """Case by case: whoever is not yet diagnosed has the same chance each year."""
    rng, rows = np.random.default_rng([23, seed]), []
    for born in range(1995, 2015):
        left = rng.poisson(COHORT * 0.02 * np.exp(BETA * (born - 2014)))
        for age in range(min(11, 2021 - born)):
            found = rng.binomial(left, PD)
            left -= found
            rows.append((born, age, found, COHORT))
    return pd.DataFrame(rows, columns=["birth_year", "age", "diagnoses", "population"])


def trial(true, rule, footnote):
    """Whether the bounds hold every count, the trend, and whether its interval covers."""
    text = true.assign(diagnoses=true["diagnoses"].map(rule)).to_csv(index=False)
    table = ttepe.read_diagnoses(io.StringIO(f'{text}"{footnote}"\n'))
    low, high = (
        table.cells[end].fillna(table.cells["diagnoses"]) for end in ("at_least", "at_most")
    )
    trend = ttepe.fit(table, ae=0).estimates.loc["beta_bp"]
    covers = trend["lower"] <= BETA <= trend["upper"] if np.isfinite(trend["lower"]) else np.nan
    return true["diagnoses"].between(low, high).all(), trend["estimate"], covers


def main():
    ways = {"exact": (int, ""), "nearest_five, no footnote": (nearest_five, "")}
    ways |= {rule.__name__: (rule, footnote) for rule, (footnote, _) in RULES.items()}
    ways |= {f"{rule.__name__}, no footnote": (rule, "") for rule in (small_as_five, midpoint_six)}
    registers, rows = [register(seed) for seed in range(TABLES)], {}
    for name, way in ways.items():
        holds, trend, covers = np.array([trial(true, *way) for true in registers], float).T
        rows[name] = (
            holds.mean(),
            np.nanmedian(trend),
            np.isfinite(covers).sum(),
            np.nanmean(covers),
        )
    found = pd.DataFrame(rows, ["bounds_hold", "median_trend", "intervals", "covers"]).T
    print(found.round(3).to_string())
    # Two standard errors of the difference between two shares of 95%.
    error = 2 * np.sqrt(0.95 * 0.05 * (1 / found["intervals"] + 1 / TABLES))
    return bool(
        (found["bounds_hold"] == 1).all()
        and (found["covers"] >= found["covers"]["exact"] - error).all()
    )


if __name__ == "__main__":
    sys.exit(not main())
