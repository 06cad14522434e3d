import numpy as np
import pytest

from benchmarks.registry_world import INDEX, World, registry
from ttepe.registry.estimate import estimate_prevalence
from ttepe.registry.reading.cases import read_registry


@pytest.fixture
def cases():
    """About 500 synthetic cases, some lost to follow-up."""
    people = World(50, loss_rate=0.03).people(np.random.default_rng(3))
    return registry(people).reset_index(drop=True)


@pytest.fixture(scope="session")
def estimate():
    def run(frame, **options):
        settings = {"index_date": INDEX, "years": (5, 20), "bootstraps": 100}
        settings |= {"backtest_years": 0, **options}
        return estimate_prevalence(read_registry(frame), **settings)

    return run
