"""Coverage of the registry's two intervals: python -m benchmarks.registry_coverage

`lower` and `upper` should hold the expected prevalence, which is the mean head count of a
population 2,000 times as large. The head-count limits should hold the number of people alive in
the very population that the registry came from. The people whom the registry never saw are a
Poisson count, independent of it, so the chance that the limits hold is summed over that count
exactly. That has a fraction of the Monte Carlo error of one draw.

With some forty cells, one or two will stray past the target by chance. A setting that has a cell
outside it by less than two Monte Carlo errors gets more registries, and is judged on them all.
"""

import argparse
import sys
from collections.abc import Iterator
from itertools import count, islice

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.registry_world import INDEX, START, World, head_count, life_table, registry
from ttepe.registry.estimate import estimate_prevalence
from ttepe.registry.reading.cases import read_registry
from ttepe.tables.mortality import read_mortality

YEARS = (5, 20)
TARGET = (0.93, 0.97)
MOST_ROUNDS = 6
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
    "improving survival, both trends": (
        World(growth=0.02, improvement=0.05),
        {"incidence": "trend", "survival_trend": True},
    ),
}


def registries(world: World, options: dict) -> Iterator[pd.DataFrame]:
    """How the estimate fared in one simulated registry after another."""
    rng = np.random.default_rng(2024)
    last_day = options.get("registry_end", "2019-12-31")
    first, last = (np.array([START, last_day], "datetime64[D]") - np.datetime64(INDEX)).astype(int)

    def seen(people: pd.DataFrame) -> pd.Series:
        return head_count(people[people["entry"].between(first, last + 1)], YEARS)

    expected = unseen = 0
    for large in (world.people(rng, 200) for _ in range(10)):
        expected += head_count(large, YEARS) / 2000
        unseen += (head_count(large, YEARS) - seen(large)) / 2000
    general = read_mortality(life_table()) if world.cure_years else None
    for seed in count():
        people = world.people(rng)
        result = estimate_prevalence(
            read_registry(registry(people)),
            index_date=INDEX,
            years=YEARS,
            mortality=general,
            bootstraps=500,
            backtest_years=0,
            seed=seed,
            **options,
        )
        rows = result.prevalence.set_index(["stratum", "years"]).loc[expected.index]
        lower, upper = (rows[f"head_count_{side}"] - seen(people) for side in ("lower", "upper"))
        held = stats.poisson.cdf(upper, unseen) - stats.poisson.cdf(lower - 1, unseen)
        run = {
            "truth": expected,
            "bias": rows["estimate"] / expected - 1,
            "expected": expected.between(rows["lower"], rows["upper"]),
            # Within the registry's years the head count is all but known, so has no 95% interval.
            "head count": np.where(rows["modelled"] > 0, held, np.nan),
            "fit test rejects": result.agreement["p_paired"].iloc[0] < 0.05,
        }
        yield pd.DataFrame(run).astype(float)


def coverage(world: World, options: dict, size: int) -> tuple[pd.DataFrame, np.ndarray, int]:
    """The mean results, their rates of coverage, and the number of registries behind them."""
    source, runs = registries(world, options), []
    for _ in range(MOST_ROUNDS):
        runs += islice(source, size)
        table = sum(runs) / len(runs)
        rates = np.append(table["expected"], table["head count"].dropna())
        spread = np.std([run["head count"].dropna() for run in runs], axis=0)
        binomial = np.sqrt(rates.clip(*TARGET) * (1 - rates.clip(*TARGET)))[: len(table)]
        errors = np.append(binomial, spread) / np.sqrt(len(runs))
        if not 0 < (abs(rates - rates.clip(*TARGET)) / errors).max() < 2:
            break
    return table, rates, len(runs)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("registries", nargs="?", type=int, default=1000)
    parser.add_argument("--only", default="", help="run only the settings with this in their name")
    given, rates = parser.parse_args(), []
    for name, (world, options) in SCENARIOS.items():
        if given.only in name:
            table, own, size = coverage(world, options, given.registries)
            print(f"\n{name}, {size} registries\n{table.round(3).to_string()}", flush=True)
            rates += list(own)
    print(
        f"\ncoverage {min(rates):.1%} to {max(rates):.1%}; target {TARGET[0]:.0%}-{TARGET[1]:.0%}"
    )
    return int(min(rates) < TARGET[0] or max(rates) > TARGET[1])


if __name__ == "__main__":
    sys.exit(main())
