"""Refits in batches, against a general optimiser and against sampling theory."""

import numpy as np
import pytest
from scipy.optimize import minimize

from ttepe.numerics.splines import BSplines
from ttepe.partition.model.bootstrap import penalty_pull, resample
from ttepe.partition.model.curves import Curve, Plane
from ttepe.partition.model.follow_up import FollowUp
from ttepe.partition.model.lexis import Region
from ttepe.partition.model.rates import Counts, fit_rate
from ttepe.partition.model.survival import REFERENCE_TIME
from ttepe.partition.model.weibull import fit_incident

PLANE = Plane(BSplines(0, 10, 4), BSplines(0, 8, 4))
AGES, YEARS = np.arange(10) + 0.5, np.arange(8) + 0.5


@pytest.mark.parametrize("mean", [0.3, 300])
def test_each_replicate_is_at_its_own_optimum(mean):
    rng, design = np.random.default_rng(1), PLANE.grid(AGES, YEARS)
    count = rng.poisson(mean * np.exp(np.sin(AGES / 2)[:, None] - YEARS / 8)).astype(float)
    people = np.full(count.shape, 1000.0)
    fit = fit_rate(Counts(count, people), design, PLANE.roughness())
    replicates = [Counts(resample(count, 1, rng), people) for _ in range(4)]
    found, same = fit.draws(replicates, np.random.default_rng(2)), np.random.default_rng(2)
    smooth = fit.smooth
    factor = np.linalg.cholesky(fit.information + smooth.root @ smooth.root.T)
    for cells, theta in zip(replicates, found.T[1:], strict=True):

        def loss(step, cells=cells, theta=theta, pull=penalty_pull(smooth, same)):  # noqa: B008
            at = theta + np.linalg.solve(factor.T, step)
            log_rate, shift = design.predict(at), at - smooth.centre
            poisson = (people * np.exp(log_rate) - cells.count * log_rate).sum() / fit.scale
            return poisson + ((shift @ smooth.root) ** 2).sum() / 2 - shift @ pull

        start = np.zeros(len(theta))
        assert loss(start) - minimize(loss, start).fun < 0.01  # a seventh of a standard error


def test_the_spread_of_a_rate_is_poissons():
    count, people = np.random.default_rng(3).poisson(50, (10, 8)), np.full((10, 8), 1000.0)
    design, rng = PLANE.grid(AGES, YEARS), np.random.default_rng(4)
    fit = fit_rate(Counts(count, people), design, PLANE.roughness())
    draws = fit.draws((Counts(resample(count, 1, rng), people) for _ in range(1000)), rng)
    totals = [(people * np.exp(design.predict(theta))).sum() for theta in draws.T]
    assert np.std(totals) == pytest.approx(count.sum() ** 0.5, rel=0.07)  # three Monte Carlo errors


def test_the_spread_of_survival_is_that_of_its_deaths():
    """Where the log cumulative hazard is known best, its variance is 1 over the deaths."""
    rng, n = np.random.default_rng(5), 3000
    time = rng.exponential(10, n)
    where = rng.uniform(0, 10, n), rng.uniform(0, 8, n)
    group = FollowUp(*where, np.zeros(n), np.minimum(time, REFERENCE_TIME), time < REFERENCE_TIME)
    nobody_else_dies = Curve(PLANE, np.full((16, 1), -30.0))
    drawn = fit_incident(group, Region(0, 10, 0, 8), nobody_else_dies, 8).draws(400, rng)
    level = np.log(drawn.level(*where)[0]).mean(axis=0)
    assert level[0] == pytest.approx(np.log(0.3), abs=0.11)  # three standard errors
    assert level.std() == pytest.approx(group.died.sum() ** -0.5, rel=0.11)  # three of its own
