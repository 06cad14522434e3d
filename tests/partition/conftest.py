import pytest

from ttepe.partition.simulate import simulate


@pytest.fixture(scope="session")
def population():
    return simulate(3, births=4000, ages=(70, 79), years=(2005, 2012))


@pytest.fixture
def counts(population):
    return population[0].copy()


@pytest.fixture
def records(population):
    return population[1].copy()
