"""How often the test of proportional hazards rejects, with follow-up in whole years."""

import sys

import numpy as np

from ttepe.registry.checks.cox import cox_table, fit_cox
from ttepe.registry.checks.kaplan_meier import product_limit

RUNS, PEOPLE = 2000, 1500


def rejects(rng, late_effect):
    """The log hazard rises 0.05 a year of age, and by `late_effect` from the third year on."""
    age = rng.normal(0, 10, PEOPLE)
    early, late = (0.2 * np.exp(effect * age) for effect in (0.05, late_effect))
    draw = rng.exponential(size=PEOPLE)
    death = np.where(draw < 2 * early, draw / early, 2 + (draw - 2 * early) / late)
    end = rng.integers(1, 11, PEOPLE)
    years, died = np.ceil(np.minimum(death, end)), death <= end
    times, survival, _ = product_limit(years, died)
    scale = 1 - survival[np.searchsorted(times, np.sort(years[died]))]
    return cox_table(fit_cox(years, died, {"age": age}), scale, 0.95).at[0, "p_proportional"] < 0.05


if __name__ == "__main__":
    rng = np.random.default_rng(2026)
    size, power = (np.mean([rejects(rng, late) for _ in range(RUNS)]) for late in (0.05, 0.025))
    print(f"It rejects {size:.1%} of true models (target 3% to 8%), and {power:.0%} of false ones.")
    sys.exit(not 0.03 <= size <= 0.08)
