"""Coverage of the registry's two intervals: python -m benchmarks.registry_coverage [REGISTRIES]

`lower` and `upper` should hold the expected prevalence, which is the mean head count of a
population 2,000 times as large. The head-count limits should hold the number of people alive in
the very population that the registry came from.
"""

import sys

import numpy as np
import pandas as pd

from benchmarks.registry_world import INDEX, World, head_count, life_table, registry
from ttepe.registry.model.estimate import estimate_prevalence
from ttepe.registry.reading.cases import read_registry
from ttepe.tables.mortality import read_mortality

YEARS = (5, 20)
TARGET = (0.93, 0.97)
SCENARIOS = {
    "defaults": (World(), {}),
    "trend, lognormal, losses": (
        World(cases_a_year=70, growth=0.03, distribution="lognormal", loss_rate=0.05),
        {"incidence": "trend", "distribution": "lognormal", "lost": "weighted"},
    ),
    "entries stop two years early": (World(60), {"registry_end": "2017-12-31"}),
    "small, exponential, cure": (
        World(cases_a_year=40, distribution="exponential", cure_years=5),
        {"distribution": "exponential", "cure_years": 5},
    ),
}


def coverage(world: World, options: dict, registries: int) -> pd.DataFrame:
    rng = np.random.default_rng(2024)
    expected = sum(head_count(world.people(rng, 200), YEARS) for _ in range(10)) / 2000
    general = read_mortality(life_table()) if world.cure_years else None
    runs = []
    for seed in range(registries):
        people = world.people(rng)
        result = estimate_prevalence(
            read_registry(registry(people)),
            index_date=INDEX,
            years=YEARS,
            mortality=general,
            bootstraps=500,
            seed=seed,
            **options,
        )
        found = result.prevalence.set_index(["stratum", "years"]).loc[expected.index]
        actual = head_count(people, YEARS)
        hit = actual.between(found["head_count_lower"], found["head_count_upper"])
        run = {
            "truth": expected,
            "bias": found["estimate"] / expected - 1,
            "expected": expected.between(found["lower"], found["upper"]),
            # Within the registry's years the head count is all but known, so has no 95% interval.
            "head count": hit.astype(float).where(found["modelled"] > 0),
            "fit test rejects": result.agreement["p_paired"].iloc[0] < 0.05,
        }
        runs.append(pd.DataFrame(run).astype(float))
    return sum(runs) / registries


def main() -> int:
    registries = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    rates = []
    for name, (world, options) in SCENARIOS.items():
        table = coverage(world, options, registries)
        print(f"\n{name}, {registries} registries\n{table.round(3).to_string()}", flush=True)
        rates += [*table["expected"], *table["head count"].dropna()]
    print(
        f"\ncoverage {min(rates):.1%} to {max(rates):.1%}; target {TARGET[0]:.0%}-{TARGET[1]:.0%}"
    )
    return int(min(rates) < TARGET[0] or max(rates) > TARGET[1])


if __name__ == "__main__":
    sys.exit(main())
