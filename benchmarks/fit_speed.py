"""The 6,000 fits of Table 2 by `fit_many`, against a loop of `curve_fit` on the same data."""

import sys
import time

import numpy as np
from scipy.optimize import curve_fit

import ttepe
from ttepe.birth.simulation.options import Truth
from ttepe.birth.simulation.simulate import sample
from ttepe.paper.options import SCENARIOS

SIZE = 500_000
COHORT = np.arange(-19, 1)
YEAR = COHORT[:, None] + np.arange(3, 11) - 10
TARGETS = {"ols": 30, "ml": 15}


def model(early, bp, beta_bp, chance, beta_pd):
    """Trends are passed plus 1: near 0, curve_fit's difference step is too small to be accurate."""
    hazard = chance * np.exp((beta_pd - 1) * YEAR)
    left = np.ones_like(hazard)
    np.cumprod(1 - hazard[:, :-1], axis=1, out=left[:, 1:])
    return ((bp * np.exp((beta_bp - 1) * COHORT) - early)[:, None] * left * hazard).ravel()


def baseline(counts):
    """The paper's way of working. It is given a start in the middle of the six scenarios."""
    found = np.empty((2, len(counts), 4))
    for i, rates in enumerate(counts / SIZE):
        early, late = rates[:, :3].sum(axis=1), rates[:, 3:].ravel()
        found[0, i], covariance = curve_fit(model, early, late, (0.01, 1.05, 0.25, 1.05))
        found[1, i] = np.sqrt(np.diag(covariance))
    found[0] -= [0, 1, 0, 1]
    return found


def best_time(work, repeats):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def main():
    truths = [Truth(beta_bp=beta_bp, beta_pd=beta_pd) for beta_bp, beta_pd in SCENARIOS]
    counts = np.concatenate([sample(truth, 1, range(1000)).counts.T for truth in truths])
    counts = np.ascontiguousarray(counts, dtype=int)
    slow, theirs = best_time(lambda: baseline(counts), 3)
    print(f"curve_fit: {1000 * slow / len(counts):.3f} ms a fit")
    met = True
    for method, target in TARGETS.items():
        fast, ours = best_time(lambda m=method: ttepe.fit_many(counts, SIZE, ae=3, method=m), 3)
        print(f"{method}: {1000 * fast / len(counts):.4f} ms a fit, {slow / fast:.0f} times faster")
        met &= slow / fast >= target and ours.converged.all()
        if method == "ols":
            gap = np.abs([ours.estimate, ours.se] - theirs).max(axis=(1, 2))
            print(f"  largest difference: {gap[0]:.1e} in an estimate, {gap[1]:.1e} in an SE")
            met &= gap.max() < 1e-5
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
