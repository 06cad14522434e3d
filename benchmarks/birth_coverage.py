"""Coverage of the intervals, and how often the true AE is chosen."""

import sys

import numpy as np

import ttepe
from ttepe.birth.simulation.options import Truth
from ttepe.birth.simulation.simulate import sample
from ttepe.paper.options import SCENARIOS

SIX = [{"beta_bp": beta_bp, "beta_pd": beta_pd} for beta_bp, beta_pd in SCENARIOS]
EXTENSIONS = {
    "criteria": ({"criteria": {2005: 1.3}}, {"criteria": [2005]}),
    "age term": ({"age_effect": -0.02}, {"age_term": True}),
    "subgroups": ({"pd_ratio": 2}, {"subgroups": True}),
    "subgroups, ratio 5": ({"pd_ratio": 5, "pd_final": 0.4}, {"subgroups": True}),
}


def default_model():
    found = ttepe.run_study(scenarios=SIX, fits={"ml": {"ae": 3}}, replicates=4000)
    spread = found.loc[found["parameter"] == "beta_bp", "empirical_se"].iloc[0]
    print(f"ml: coverage {found['coverage'].min():.1%} to {found['coverage'].max():.1%}")
    print(f"    SD of beta_BP in the first scenario {spread:.5f}")
    whole = (found[["failed", "not_identified"]] == 0).all(axis=None)
    return found["coverage"].between(0.935, 0.97).all() and spread <= 0.00106 and whole


def choice_of_ae():
    met = True
    for eligible in ((0, 0.2, 0.4), (0, 0.2, 0.4, 0.6, 0.8)):
        for size in (50_000, 500_000):
            truths = [Truth(**trends, eligible=eligible, population=size) for trends in SIX]
            batches = (ttepe.fit_many(sample(t, 1, range(250)).counts.T, size) for t in truths)
            right = [np.mean(batch.ae_star == len(eligible)) for batch in batches]
            print(
                f"AE {len(eligible)}, cohorts of {size:,}: chosen in {np.mean(right):.1%} of runs; "
                f"in the worst scenario {min(right):.1%}"
            )
            met &= min(right) >= 0.95
    return met


def extensions():
    """A replicate counts against the method only if it gives an interval that misses."""
    met = True
    for name, (truth, model) in EXTENSIONS.items():
        fits = {"ml": {"ae": 3, **model}}
        found = ttepe.run_study(truth=truth, scenarios=SIX[::2], fits=fits, replicates=1000)
        found = found[found["parameter"] != "e_0"]  # a structural zero, with no sampling error
        flagged = found["failed"] + found["not_identified"]
        found = found.assign(flagged=flagged, missed=(1 - found["coverage"]) * (1 - flagged))
        print(name)
        for parameter, rows in found.groupby("parameter", sort=False):
            if rows["coverage"].isna().all():
                print(f"    {parameter:12} always flagged")
                continue
            print(
                f"    {parameter:12} coverage {rows['coverage'].min():.1%} to "
                f"{rows['coverage'].max():.1%}, flagged in {rows['flagged'].min():.0%} to "
                f"{rows['flagged'].max():.0%}, missed in at most {rows['missed'].max():.1%}"
            )
        mostly_flagged = (found["flagged"] > 0.5) & ~(found["missed"] > 0.05)
        met &= (found["coverage"].between(0.92, 0.98) | mostly_flagged).all()
    return met


def marginal():
    """No target: this measures what the `weakly_identified` warning is about."""
    truth = {"beta_bp": 0.03, "pd_final": 0.08, "population": 50_000}
    found = ttepe.run_study(truth=truth, fits={"ml": {"ae": 3}}, replicates=2000)
    print("PD of 8%, cohorts of 50,000")
    print(found[["parameter", "coverage", "not_identified"]].round(3).to_string(index=False))


if __name__ == "__main__":
    results = [default_model(), choice_of_ae(), extensions()]
    marginal()
    sys.exit(0 if all(results) else 1)
