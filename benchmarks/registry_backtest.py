"""How often the backtest fails Weibull survival without trends.

python -m benchmarks.registry_backtest

Where those assumptions are true it should fail them one time in twenty, and where survival has
improved it should mostly fail them.
"""

import sys

import numpy as np

from benchmarks.registry_world import INDEX, World, registry
from ttepe.registry.checks.backtest import FAILED, backtest
from ttepe.registry.checks.sensitivity import Sensitivity
from ttepe.registry.model.cohort import prepare
from ttepe.registry.model.models import Models
from ttepe.registry.model.survivors import Lifespan
from ttepe.registry.options import RegistryOptions
from ttepe.registry.reading.cases import read_registry

SETTINGS = {  # the world, the number of registries, and the target
    "true, with losses": (World(loss_rate=0.03), 200, (0.02, 0.08)),
    "survival improves by 12% a year": (World(500, improvement=0.12), 20, (0.5, 1)),
}


def fails(world: World, seed: int) -> bool:
    options = RegistryOptions.parse({"index_date": INDEX, "years": 20, "seed": seed})
    cohort = prepare(read_registry(registry(world.people(np.random.default_rng(seed)))), options)
    test = backtest(Sensitivity(Models(cohort, options), Lifespan(options, None), hide_below=0))
    return test.used["verdict"] == FAILED


def main() -> int:
    missed = False
    for name, (world, registries, (low, high)) in SETTINGS.items():
        share = np.mean([fails(world, seed) for seed in range(registries)])
        missed |= not low <= share <= high
        print(f"{name}: failed in {share:.1%} of {registries}; target {low:.0%}-{high:.0%}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
