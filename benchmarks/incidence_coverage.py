"""Bias and coverage of each incidence estimator, on surveys simulated one life at a time.

python -m benchmarks.incidence_coverage [--replicates N] [WORD ...]
"""

import argparse
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.incidence_population import BASE_YEAR, LogisticWorld, World
from ttepe.incidence.model.estimate import estimate_incidence
from ttepe.numerics import Array
from ttepe.numerics.streams import stream
from ttepe.tables.mortality import Mortality, read_mortality

AGES = np.array([40, 50, 60, 70])
TARGET = (0.93, 0.97)
YEARS = (BASE_YEAR - 4, BASE_YEAR, BASE_YEAR + 4)

Inputs = Callable[["Scenario", np.random.Generator], dict[str, Any]]


@dataclass(frozen=True)
class Scenario:
    """`inputs` gives the mortality that the analyst has in one replicate."""

    world: World | LogisticWorld
    options: dict[str, Any] = field(default_factory=dict)
    inputs: Inputs = lambda scenario, rng: {}
    years: tuple[int, ...] = (BASE_YEAR,)

    @cached_property
    def rates(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        assert isinstance(self.world, World)
        rng = stream(0, "mortality")
        census = [self.world.survey(rng, 1_000_000, range(30, 81), year) for year in self.years]
        return self.world.mortality(pd.concat(census, ignore_index=True))

    @cached_property
    def tables(self) -> list[Mortality]:
        return [read_mortality(rates) for rates in self.rates]

    def replicate(self, rng: np.random.Generator, births: int = 30_000) -> Array:
        """Estimate, lower and upper limit [3, age] in the base year, over the truth."""
        surveys = pd.concat([self.world.survey(rng, births, year=year) for year in self.years])
        result = estimate_incidence(surveys, **self.options, **self.inputs(self, rng))
        rows = result.by_year.set_index(["year", "age"]).loc[BASE_YEAR].loc[AGES]
        return rows[["estimate", "lower", "upper"]].to_numpy().T / self.world.incidence(AGES)


def both_tables(scenario: Scenario, _: np.random.Generator) -> dict[str, Any]:
    return dict(zip(("mortality", "case_mortality"), scenario.tables, strict=True))


def known_ratio(scenario: Scenario, _: np.random.Generator) -> dict[str, Any]:
    return {"mortality": scenario.tables[0], "mortality_ratio": LETHAL.ratio}


def uncertain_ratio(scenario: Scenario, rng: np.random.Generator) -> dict[str, Any]:
    ratio = LETHAL.ratio * np.exp(rng.normal(0, 0.15))
    return {"mortality": scenario.tables[0], "mortality_ratio": ratio, "ratio_se": 0.15}


def counted_deaths(scenario: Scenario, rng: np.random.Generator) -> dict[str, Any]:
    rates = scenario.rates[1]
    cohort = rates.assign(person_years=100, deaths=rng.poisson(100 * rates["rate"]))
    return {"mortality": scenario.tables[0], "case_mortality": cohort.drop(columns="rate")}


LETHAL, RISING = World(ratio=3), World(ratio=3, trend=0.02)
SCENARIOS = {
    "logit line": Scenario(LogisticWorld(), {"method": "logit"}),
    "ml, default": Scenario(World()),
    "ml, known onset age": Scenario(World(), {"onset_age": 0}),
    "ml, constant": Scenario(World(b0=-5, b1=0), {"shape": "constant"}),
    "ml, spline": Scenario(LogisticWorld(), {"shape": "spline"}),
    "ml, remission": Scenario(World(remission=0.1), {"remission": 0.1}),
    "ml, mortality of cases": Scenario(LETHAL, {}, both_tables),
    "ml, counted deaths": Scenario(LETHAL, {}, counted_deaths),
    "ml, uncertain ratio": Scenario(LETHAL, {}, uncertain_ratio),
    "plugin, polynomial": Scenario(LogisticWorld(0.2), {"shape": "polynomial"}, years=YEARS),
    "plugin, spline": Scenario(RISING, {}, known_ratio, YEARS),
    "plugin, uncertain ratio": Scenario(RISING, {}, uncertain_ratio, YEARS),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only scenarios named with one of these")
    parser.add_argument("--replicates", type=int, default=1000)
    given = parser.parse_args()
    print(f"{given.replicates} replicates; ages {AGES.tolist()}; target {TARGET} for the mean")
    missed = False
    for name, scenario in SCENARIOS.items():
        if given.words and not any(word in name for word in given.words):
            continue
        runs = np.array([scenario.replicate(stream(0, name, k)) for k in range(given.replicates)])
        covered = ((runs[:, 1] <= 1) & (runs[:, 2] >= 1)).mean(axis=0)
        within = TARGET[0] <= covered.mean() <= TARGET[1]
        missed |= not within
        print(
            f"{name:24} coverage {covered.mean():.1%} ({' '.join(f'{c:.1%}' for c in covered)})  "
            f"bias {' '.join(f'{b:+.1%}' for b in runs[:, 0].mean(axis=0) - 1)}"
            f"{'' if within else '  MISSED'}",
            flush=True,
        )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
