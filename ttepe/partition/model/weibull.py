"""Weibull relative survival from individual follow-up, by the likelihood of eq. 16.

The paper fits each year apart and then smooths the parameters. Here the splines are inside the
likelihood, so a thin year borrows from its neighbours and counts for no more than it knows.
"""

from dataclasses import dataclass

import numpy as np

from ttepe.numerics import Array
from ttepe.numerics.smoothing import Design, Likelihood, Smooth, fit_smooth, refit
from ttepe.numerics.splines import BSplines
from ttepe.partition.model.curves import Curve, Edge, Plane, age_basis, year_basis
from ttepe.partition.model.follow_up import FollowUp
from ttepe.partition.model.lexis import Region
from ttepe.partition.model.survival import REFERENCE_TIME, Weibull

_QUADRATIC_SPAN = 35  # years of age; over a wider range the paper's quadratic gives way to a spline
_AGE_KNOTS = 15.0
_SPREAD = (5.0, 1.0)  # vague priors for the log level and the log shape


@dataclass(frozen=True)
class Cases:
    """Follow-up as the likelihood needs it. Cases in one `cell` of the design share parameters.

    Times are logs of multiples of REFERENCE_TIME. `general` is the population's hazard at each
    death, times the time to it. `dead` and `late` index the deaths and the delayed entries.
    """

    design: Design
    cell: Array
    log_end: Array
    dead: Array
    general: Array
    late: Array
    log_start: Array


@dataclass(frozen=True)
class WeibullFit:
    basis: Plane | Edge
    cases: Cases
    smooth: Smooth

    def draws(self, replicates: int, rng: np.random.Generator) -> Weibull:
        """The estimate, and refits in which each case has a random weight."""
        weights = (rng.standard_exponential(len(self.cases.cell)) for _ in range(replicates))
        refits = (refit(self.smooth, _likelihood(self.cases, w), rng) for w in weights)
        level, shape = np.split(np.column_stack([self.smooth.theta, *refits]), 2)
        return Weibull(Curve(self.basis, level), Curve(self.basis, shape))


def fit_incident(group: FollowUp, region: Region, general: Curve, knots: float) -> WeibullFit:
    """Parameters by age at diagnosis, with coefficients smooth in year of diagnosis."""
    quadratic = region.x_max - region.x0 <= _QUADRATIC_SPAN
    by_age = BSplines(region.x0, region.x_max, 3) if quadratic else age_basis(region, _AGE_KNOTS)
    basis = Plane(by_age, year_basis(region, knots))
    (row, ages), (column, years) = _bins(group.age), _bins(group.year)
    design = Design(basis.age(ages), basis.year(years))
    return _fit(basis, _cases(group, design, row * len(years) + column, general))


def fit_prevalent(group: FollowUp, region: Region, general: Curve, knots: float) -> WeibullFit:
    """Parameters by age for those ill at y00, and by year for those ill at x0."""
    basis = Edge(age_basis(region), year_basis(region, knots))
    cell, cohorts = _bins(region.cohort(group.age, group.year))
    return _fit(basis, _cases(group, Design(basis.design(cohorts), np.ones((1, 1))), cell, general))


def _bins(values: Array) -> tuple[Array, Array]:
    """Each value's single-year bin, and each bin's mean. Survival times are never binned."""
    _, index = np.unique(np.floor(values), return_inverse=True)
    return index, np.bincount(index, values) / np.bincount(index)


def _cases(group: FollowUp, design: Design, cell: Array, general: Curve) -> Cases:
    dead, late = np.flatnonzero(group.died), np.flatnonzero(group.start > 0)
    time = group.end[dead]
    blocks = np.array_split(np.c_[group.age[dead] + time, group.year[dead] + time], 16)
    hazard = np.concatenate([general(*block.T)[0][:, 0] for block in blocks])
    log_end, log_start = (np.log(t / REFERENCE_TIME) for t in (group.end, group.start[late]))
    return Cases(design, cell, log_end, dead, hazard * time, late, log_start)


def _fit(basis: Plane | Edge, cases: Cases) -> WeibullFit:
    size = cases.design.size
    crude = len(cases.dead) / np.exp(cases.log_end).sum() / 2
    roughness = [
        np.kron(np.diag(which), penalty) for which in np.eye(2) for penalty in basis.roughness()
    ]
    centre, spread = np.repeat([np.log(crude), 0.0], size), np.repeat(_SPREAD, size)
    likelihood = _likelihood(cases, np.ones(len(cases.cell)))
    return WeibullFit(basis, cases, fit_smooth(likelihood, roughness, centre, spread))


def _likelihood(cases: Cases, weight: Array) -> Likelihood:
    design, cell, dead, late = cases.design, cases.cell, cases.dead, cases.late
    grid = len(design.rows), len(design.columns)
    dead_cell, dead_weight, late_cell = cell[dead], weight[dead], cell[late]

    def total(index: Array, values: Array) -> Array:
        return np.bincount(index, values, grid[0] * grid[1]).reshape(grid)

    def evaluate(theta: Array) -> tuple[float, Array, Array]:
        log_level, log_shape = (design.predict(half).ravel() for half in np.split(theta, 2))
        shape = np.exp(log_shape)
        power = shape[cell] * cases.log_end
        cumulative = np.exp(log_level[cell] + power)
        excess = cumulative[dead] * shape[dead_cell]
        cumulative *= weight
        late_power = shape[late_cell] * cases.log_start
        unseen = weight[late] * np.exp(log_level[late_cell] + late_power)
        share = excess / (cases.general + excess)
        lever, score = 1 + power[dead], dead_weight * share
        loss = cumulative.sum() - unseen.sum() - dead_weight @ np.log(cases.general + excess)
        gradient = [
            total(cell, cumulative) - total(late_cell, unseen) - total(dead_cell, score),
            total(cell, cumulative * power)
            - total(late_cell, unseen * late_power)
            - total(dead_cell, score * lever),
        ]
        # The squared scores of the deaths estimate the information, and are never indefinite.
        aa, ab, bb = (
            design.information(total(dead_cell, score * share * lever**n)) for n in range(3)
        )
        return (
            loss,
            np.concatenate([design.collect(g) for g in gradient]),
            np.block([[aa, ab], [ab, bb]]),
        )

    return evaluate
