import numpy as np
import pytest
from scipy import optimize, stats

from ttepe.numerics.intervals import invert
from ttepe.numerics.poisson import within_bounds
from ttepe.numerics.solver import minimise


def linear_problems(seed, size=30):
    rng = np.random.default_rng(seed)
    design, target = rng.normal(size=(size, 12, 5)), rng.normal(size=(size, 12))
    design[..., 1] += 3 * design[..., 0]

    def objective(theta, rows):
        error = (design[rows] @ theta[..., None])[..., 0] - target[rows]
        gradient = (design[rows].mT @ error[..., None])[..., 0]
        return (error**2).sum(axis=1) / 2, gradient, design[rows].mT @ design[rows]

    return design, target, objective


@pytest.mark.parametrize("seed", range(3))
def test_solver_matches_scipy_under_bounds(seed):
    design, target, objective = linear_problems(seed)
    found = minimise(objective, np.zeros((30, 5)), -0.1, 0.2, tolerance=1e-14)
    assert found.converged.all()
    for ours, x, y in zip(found.theta, design, target, strict=True):
        theirs = optimize.lsq_linear(x, y, (-0.1, 0.2), method="bvls").x
        np.testing.assert_allclose(ours, theirs, atol=1e-6)  # the root of the tolerance


def test_solver_follows_a_curved_valley_and_reports_an_infeasible_start():
    def rosenbrock(theta, rows):
        x, y = theta.T
        error = np.stack([10 * (y - x**2), 1 - x], axis=1)
        jacobian = np.array([[-20 * x, 10 + 0 * x], [-1 + 0 * x, 0 * x]]).transpose(2, 0, 1)
        loss = np.where(x > 5, np.inf, (error**2).sum(axis=1) / 2)
        return loss, (jacobian.mT @ error[..., None])[..., 0], jacobian.mT @ jacobian

    found = minimise(rosenbrock, np.array([[-1.2, 1], [9, 0]]))
    assert list(found.converged) == [True, False]
    np.testing.assert_allclose(found.theta[0], 1, atol=1e-6)


@pytest.mark.parametrize("unit", [1, 1e8])
def test_flat_directions_are_found_in_any_units(unit):
    x = np.linspace(0, 1, 10)
    design = np.column_stack([x**0, unit * x**0, x])
    found = invert((design.T @ design)[None])
    line = np.linalg.inv(design[:, ::2].T @ design[:, ::2])
    assert list(np.isinf(found.se()[0])) == [True, True, False]
    se = found.se(np.array([[1, unit, 0], [0, 0, 1]]))[0]
    np.testing.assert_allclose(se, np.sqrt(np.diag(line)))


def test_a_saddle_gives_no_standard_error():
    saddle = np.full((3, 3), 2.0) - np.eye(3)  # eigenvalues 5, -1 and -1
    found = invert(np.array([saddle, np.eye(3)]))
    assert found.se().tolist() == [[np.inf] * 3, [1.0] * 3]


@pytest.mark.parametrize("mean", [1e-6, 0.5, 7, 300, 5000])
@pytest.mark.parametrize(("low", "high"), [(0, 4), (1, 10), (20, np.inf)])
def test_bounded_poisson_matches_a_direct_sum(mean, low, high):
    k = np.arange(low, min(high, 9000) + 1)
    logs = stats.poisson.logpmf(k, mean)
    total = np.logaddexp.reduce(logs)
    found = within_bounds(*(np.array([x], float) for x in (mean, low, high)))
    # At 5,000 the chance underflows, and the nearest count holds all but 0.2% of it.
    assert found[0][0] == pytest.approx(total, rel=1e-6, abs=1e-9)
    assert found[1][0] == pytest.approx(np.exp(logs - total) @ k, rel=1e-3)
