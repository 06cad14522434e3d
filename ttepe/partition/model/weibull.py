"""Weibull relative survival from individual follow-up, by the likelihood of eq. 16.

The paper fits each year apart and then smooths the parameters. Here the splines are inside the
likelihood, so a thin year borrows from its neighbours and counts for no more than it knows.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ttepe.numerics import Array
from ttepe.numerics.smoothing import Design, Smooth, fit_smooth
from ttepe.numerics.splines import BSplines
from ttepe.partition.model.bootstrap import Scores, batches, penalty_pull, refit
from ttepe.partition.model.curves import Curve, Edge, Plane, age_basis, year_basis
from ttepe.partition.model.follow_up import FollowUp
from ttepe.partition.model.lexis import Region
from ttepe.partition.model.survival import REFERENCE_TIME, Weibull

_QUADRATIC_SPAN = 35  # years of age; over a wider range the paper's quadratic gives way to a spline
_AGE_KNOTS = 15.0
_SPREAD = (5.0, 1.0)  # vague priors for the log level and the log shape


@dataclass(frozen=True)
class Times:
    """Logs of times, as multiples of REFERENCE_TIME, sorted by their cell of the design.

    Cases in one cell share parameters. `case` says whose time each is, and `sizes` how many each
    cell has.
    """

    case: Array
    log_time: Array
    sizes: Array

    def spread(self, by_cell: Array) -> Array:
        """From values [k, cell] to each time's value [k, time]."""
        return np.repeat(by_cell, self.sizes, axis=1)

    def total(self, values: Array) -> Array:
        """From values [k, time] to their sum in each cell [k, cell]."""
        totals, used = np.zeros((len(values), len(self.sizes))), self.sizes > 0
        totals[:, used] = np.add.reduceat(values, (self.sizes.cumsum() - self.sizes)[used], axis=1)
        return totals


@dataclass(frozen=True)
class Cases:
    """Follow-up as the likelihood needs it: the times of death, of censoring and of late entry.

    `general` is the population's hazard at each death, times the time to it.
    """

    design: Design
    deaths: Times
    censored: Times
    late: Times
    general: Array

    @property
    def times(self) -> tuple[Times, Times, Times]:
        return self.late, self.censored, self.deaths

    def __len__(self) -> int:
        return len(self.deaths.case) + len(self.censored.case)


@dataclass(frozen=True)
class WeibullFit:
    """The coefficients are those of the log level, and then those of the log shape."""

    basis: Plane | Edge
    cases: Cases
    smooth: Smooth

    def draws(self, replicates: int, rng: np.random.Generator) -> Weibull:
        """The estimate, and refits in which each case has a random weight."""
        information = _likelihood(self.cases, self.smooth.theta)[2]
        drawn = (
            (rng.standard_exponential(len(self.cases)), penalty_pull(self.smooth, rng))
            for _ in range(replicates)
        )
        rows = [self.smooth.theta[None]]
        for batch in batches(drawn, len(self.cases)):
            weights, pulls = map(np.array, zip(*batch, strict=True))
            scores = _scores(self.cases, weights)
            rows.append(refit(self.smooth, information, scores, pulls))
        level, shape = np.split(np.concatenate(rows).T.copy(), 2)
        return Weibull(Curve(self.basis, level), Curve(self.basis, shape))


def fit_incident(group: FollowUp, region: Region, general: Curve, knots: float) -> WeibullFit:
    """Parameters by age at diagnosis, with coefficients smooth in year of diagnosis."""
    quadratic = region.x_max - region.x0 <= _QUADRATIC_SPAN
    by_age = BSplines(region.x0, region.x_max, 3) if quadratic else age_basis(region, _AGE_KNOTS)
    basis = Plane(by_age, year_basis(region, knots))
    (row, ages), (column, years) = _bins(group.age), _bins(group.year)
    design = basis.grid(ages, years)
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
    def times(time: Array, chosen: Array) -> Times:
        case = np.flatnonzero(chosen)[np.argsort(cell[chosen], kind="stable")]
        sizes = np.bincount(cell[case], minlength=len(design.rows) * len(design.columns))
        return Times(case, np.log(time[case] / REFERENCE_TIME), sizes)

    deaths = times(group.end, group.died)
    time = group.end[deaths.case]
    blocks = np.array_split(
        np.c_[group.age[deaths.case] + time, group.year[deaths.case] + time], 16
    )
    hazard = np.concatenate([general.value(*block.T)[:, 0] for block in blocks])
    censored, late = times(group.end, ~group.died), times(group.start, group.start > 0)
    return Cases(design, deaths, censored, late, hazard * time)


def _fit(basis: Plane | Edge, cases: Cases) -> WeibullFit:
    size = cases.design.size
    followed = sum(np.exp(times.log_time).sum() for times in (cases.deaths, cases.censored))
    crude = len(cases.general) / followed / 2
    roughness = [
        np.kron(np.diag(which), penalty) for which in np.eye(2) for penalty in basis.roughness()
    ]
    centre, spread = np.repeat([np.log(crude), 0.0], size), np.repeat(_SPREAD, size)
    smooth = fit_smooth(partial(_likelihood, cases), roughness, centre, spread)
    return WeibullFit(basis, cases, smooth)


def _likelihood(cases: Cases, theta: Array) -> tuple[float, Array, Array]:
    loss, gradient, share, power = _evaluate(cases, theta[None], [np.ones(1)] * 3)
    # The squared scores of the deaths estimate the information, and are never indefinite.
    by_shape = share * (1 + power)
    totals = cases.deaths.total(np.r_[share * share, share * by_shape, by_shape * by_shape])
    aa, ab, bb = map(cases.design.information, totals.reshape(3, len(cases.design.rows), -1))
    return float(loss[0]), gradient[0], np.block([[aa, ab], [ab, bb]])


def _scores(cases: Cases, weights: Array) -> Scores:
    """Single precision is ample for a replicate, and more than halves its cost."""
    own = [weights.astype(np.float32).take(times.case, axis=1) for times in cases.times]
    return lambda theta, rows: _evaluate(cases, theta, [each[rows] for each in own])[:2]


def _evaluate(
    cases: Cases, theta: Array, weights: list[Array]
) -> tuple[Array, Array, Array, Array]:
    """Minus the log-likelihood [k] and its gradient [k, p], with a weight for each of the times.

    Last come, for each death, the excess hazard's share of the whole, and the log of t^shape.
    """
    k, design, deaths, precision = len(theta), cases.design, cases.deaths, weights[0].dtype
    level, shape = (np.exp(design.predict(half)).reshape(k, -1) for half in np.hsplit(theta, 2))
    cumulative, by_shape = np.zeros_like(level), np.zeros_like(level)
    for times, weight, sign in zip(cases.times, weights, (-1, 1, 1), strict=True):
        power = times.spread(shape.astype(precision)) * times.log_time.astype(precision)
        growth = np.exp(power)
        weighted = weight * growth
        cumulative += sign * level * times.total(weighted)
        by_shape += sign * level * times.total(weighted * power)
    # The deaths came last, so `weight`, `power` and `growth` are now theirs.
    excess = deaths.spread((level * shape).astype(precision)) * growth
    hazard = cases.general.astype(precision) + excess
    share = excess / hazard
    loss = (cumulative - deaths.total(weight * np.log(hazard))).sum(axis=1)
    score = weight * share
    explained = deaths.total(score)
    slopes = cumulative - explained, by_shape - explained - deaths.total(score * power)
    parts = [design.collect(each.reshape(k, len(design.rows), -1)) for each in slopes]
    return loss, np.hstack(parts), share, power
