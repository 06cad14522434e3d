"""Estimate from counts how cases' excess mortality falls with the time since diagnosis.

A cell's deaths are not split by that time. But the diagnoses of earlier cells say how many of its
cases are new, and that share changes as a register matures or incidence moves. A change in survival
could mimic any such effect, so the two are told apart by one assumption: that survival changes
gradually. What the counts then leave open is left to a wide prior, and shows in the intervals.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ttepe.numerics import Array
from ttepe.numerics.intervals import critical
from ttepe.numerics.smoothing import Design, Smooth
from ttepe.numerics.solver import minimise
from ttepe.partition.model.bootstrap import refit
from ttepe.partition.model.curves import Plane, gram
from ttepe.partition.model.duration import TIME_SCALES, CaseMix, Duration
from ttepe.partition.model.new_cases import NewCases, Rates, Tracing
from ttepe.partition.model.rates import VAGUE, pearson, poisson

STEPS = len(TIME_SCALES)
# The log of the hazard's fall over each time scale is _FALL * (exp(_SKEW * step) - 1), and a step's
# prior is standard normal. So the median is no fall, the hazard can at most rise by half, and there
# is one chance in six of a tenfold fall or more, as when the survivors are cured.
_FALL, _SKEW = 0.4, 1.9
# Prior standard deviations for log h while the fall is fitted. Excess mortality changes by some 3%
# a year, and its slopes in year and in age wander by some 3 points in a decade.
_TREND, _BEND = 0.03, 0.01
# More deaths than this count as this many. Beyond it, the model's own errors of a per cent or so
# would be taken for evidence.
_MOST_DEATHS = 100_000
_ROUNDS = 8
_SETTLED = 0.02  # squared standard errors by which a last update may move the expected deaths


class Expected(NamedTuple):
    """Cases' hazard [k, age, year] is `offset + factor * exp(spline)`."""

    offset: Array
    factor: Array


@dataclass(frozen=True)
class Deaths:
    """The likelihood of cases' deaths, for k sets of counts [k, age, year] at once.

    The coefficients are the spline's, and then the steps. If `ratio`, the spline is the log of a
    hazard ratio, and otherwise of h. `typical` is how much of each early part is left among all of
    the table's cases, and `scale` divides the log-likelihood.
    """

    design: Design
    ratio: bool
    typical: Array
    case_years: Array
    count: Array
    general: Array
    new: NewCases
    scale: float = 1.0

    def duration(self, steps: Array) -> Duration:
        """The multipliers for `steps` [k, STEPS]."""
        multipliers = self._multipliers(steps)[0].T
        return Duration(multipliers[0], multipliers[1:])

    def hazard(self, steps: Array) -> Expected:
        """Cases' hazard in each cell, but for the spline."""
        return self._hazard(self._multipliers(steps)[0], slice(None))

    def mean(self, theta: Array) -> Array:
        """The expected deaths [k, age, year]."""
        return self._slopes(theta, slice(None))[0]

    def scores(self, theta: Array, rows: Array) -> tuple[Array, Array]:
        """Minus the log-likelihood of the sets `rows`, and its gradient."""
        mean, by_spline, level, slopes = self._slopes(theta, rows)
        loss, score, _ = poisson(self.count[rows], mean, self.case_years > 0)
        by_part = np.einsum("kay,kjay->kj", score * level, self.new.share[rows])
        steps = np.einsum("kj,kjs->ks", by_part, slopes)
        return loss / self.scale, np.c_[self.design.collect(score * by_spline), steps] / self.scale

    def information(self, theta: Array) -> Array:
        """Fisher's information at `theta` [p], for the first set."""
        mean, by_spline, level, slopes = (v[0] for v in self._slopes(theta[None], slice(1)))
        weight = poisson(self.count[0], mean, self.case_years > 0)[2] / self.scale
        by_step = level * np.tensordot(slopes.T, self.new.share[0], 1)
        cross = self.design.collect(weight * by_spline * by_step)
        steps = np.einsum("say,tay->st", weight * by_step, by_step)
        return np.block([[self.design.information(weight * by_spline**2), cross.T], [cross, steps]])

    def _multipliers(self, steps: Array) -> tuple[Array, Array]:
        """The late and early multipliers [k, 1 + STEPS], and their slopes in the steps.

        They average 1 over the table's cases, so that a step hardly moves the level of h.
        """
        falls = _FALL * np.exp(np.minimum(_SKEW * steps, 4))
        later = np.triu(np.ones((STEPS + 1, STEPS)))  # the falls yet to come, at each stage
        stages = np.exp((falls - _FALL) @ later.T)
        mix = np.diff(self.typical, prepend=0, append=1)
        stages /= (stages @ mix)[:, None]
        slopes = stages[..., None] * (later - ((stages * mix) @ later)[:, None]) * falls[:, None]
        to_parts = np.roll(np.eye(STEPS + 1) - np.eye(STEPS + 1, k=1), 1, axis=0)
        return stages @ to_parts.T, _SKEW * to_parts @ slopes

    def _hazard(self, multipliers: Array, rows: Array | slice) -> Expected:
        # The drift stays as it was last traced. If the steps could move it, they would be used to
        # magnify the spline's chance wiggles, at no cost in its penalty.
        general, mean = (
            self.general[rows],
            np.einsum("kjay,kj->kay", self.new.share[rows], multipliers),
        )
        factor = np.maximum(mean + self.new.drift[rows], mean / 10)
        if self.ratio:
            return Expected(general * (1 - mean), general * factor)
        return Expected(general, factor)

    def _slopes(self, theta: Array, rows: Array | slice) -> tuple[Array, Array, Array, Array]:
        """Expected deaths, their slopes in the spline and the mean multiplier, and the steps'."""
        value = np.exp(self.design.predict(theta[:, :-STEPS]))
        multipliers, slopes = self._multipliers(theta[:, -STEPS:])
        offset, factor = self._hazard(multipliers, rows)
        general, years = self.general[rows], self.case_years
        mean = np.maximum(offset + factor * value, general / 100)
        level = general * (value - 1) if self.ratio else value
        return years * mean, years * factor * value, years * level, slopes


@dataclass(frozen=True)
class Settled:
    """Coefficients [k, p], and the new cases and the cases on the boundaries that they imply."""

    theta: Array
    deaths: Deaths
    mix: CaseMix


@dataclass(frozen=True)
class DurationFit:
    """The estimate of the steps, beside a spline that changes only gradually."""

    smooth: Smooth
    information: Array
    tracing: Tracing
    estimate: Settled

    def refit(self, count: Array, general: Array, rates: Rates, pulls: Array) -> Settled:
        """Refit to k sets of deaths, until survival and the shares of new cases agree."""
        first = self.estimate.deaths
        new = NewCases(*(np.repeat(each, len(pulls), axis=0) for each in first.new))
        count, general = (np.broadcast_to(v, (len(pulls), *v.shape[1:])) for v in (count, general))
        deaths, theta = replace(first, count=count, general=general, new=new), None
        for _ in range(_ROUNDS):
            theta = refit(self.smooth, self.information, deaths.scores, pulls, theta)
            found, agree = _update(self.tracing, deaths, theta, rates)
            deaths = found.deaths
            if agree:
                break
        return found

    def extremes(self, level: float) -> Array:
        """Pulls on the coefficients that move each step, then their sum, to its two limits."""
        curvature = self.information + self.smooth.root @ self.smooth.root.T
        pulls = np.zeros((STEPS + 1, len(curvature)))
        pulls[:, -STEPS:] = np.r_[np.eye(STEPS), np.ones((1, STEPS))]
        variance = (pulls * np.linalg.solve(curvature, pulls.T).T).sum(axis=1)
        pulls *= critical(level) / np.sqrt(variance)[:, None]
        return np.r_[pulls, -pulls]


def fit_duration(
    tracing: Tracing, rates: Rates, count: Array, case_years: Array, general: Array, start: Array
) -> DurationFit:
    """Fit the fall in excess mortality after diagnosis.

    Parameters
    ----------
    tracing, rates
        The cohort lines that lead to the cells, and the other components' rates on them.
    count, case_years, general
        Cases' deaths and person-years, and general mortality per person-year [age, year].
    start
        The spline's coefficients [p] in a fit that ignores the time since diagnosis.

    Returns
    -------
    DurationFit
    """
    flat = Duration(np.ones(1), np.zeros((STEPS, 1)))
    new, _ = tracing.new_cases(start[:, None], flat, rates)
    typical = np.tensordot(new.share[0, 1:], case_years, 2) / case_years.sum()
    least = max(count.sum() / _MOST_DEATHS, 1.0)
    deaths = Deaths(
        tracing.design, tracing.ratio, typical, case_years, count[None], general[None], new, least
    )
    centre = np.r_[np.full(len(start), np.median(start)), np.zeros(STEPS)]
    penalty, theta = _prior(tracing.plane), centre[None]

    def objective(at: Array, rows: Array) -> tuple[Array, Array, Array]:
        (loss, gradient), pull = deaths.scores(at, rows), (at - centre) @ penalty
        curvature = deaths.information(at[0]) + penalty
        return loss + pull @ (at[0] - centre) / 2, gradient + pull, curvature[None]

    for _ in range(_ROUNDS):
        solved = minimise(objective, theta, tolerance=1e-4, max_step=1.0)
        theta = solved.theta
        edf = len(centre) - (np.linalg.inv(solved.information[0]) * penalty).sum()
        estimate, agree = _update(tracing, deaths, theta, rates)
        scale = max(pearson(count, estimate.deaths.mean(theta)[0], edf)[0], least)
        agree &= abs(scale / deaths.scale - 1) < 0.05
        deaths = replace(estimate.deaths, scale=scale)
        if agree:
            break
    root, converged = np.linalg.cholesky(penalty), bool(solved.converged[0])
    smooth = Smooth(theta[0], centre, root, float(solved.loss[0]), float(edf), converged)
    estimate = replace(estimate, deaths=deaths)
    return DurationFit(smooth, deaths.information(theta[0]), tracing, estimate)


def _prior(plane: Plane) -> Array:
    """The precision of the coefficients."""
    age, year = plane.age, plane.year
    spline = (
        np.kron(gram(age, 2), gram(year, 0)) * (age.high - age.low) / _BEND**2
        + np.kron(gram(age, 0), gram(year, 2)) * (year.high - year.low) / _BEND**2
        + np.kron(gram(age, 0), gram(year, 1)) / _TREND**2
        + np.kron(gram(age, 0), gram(year, 0)) / VAGUE**2
    )
    precision = np.pad(spline, (0, STEPS))
    precision[-STEPS:, -STEPS:] = np.eye(STEPS)
    return precision


def _update(tracing: Tracing, deaths: Deaths, theta: Array, rates: Rates) -> tuple[Settled, bool]:
    """Bring the shares of new cases up to date, and say whether that changed little."""
    new, mix = tracing.new_cases(theta[:, :-STEPS].T, deaths.duration(theta[:, -STEPS:]), rates)
    updated = replace(deaths, new=new)
    moved = poisson(deaths.mean(theta), updated.mean(theta), deaths.case_years > 0)[0]
    return Settled(theta, updated, mix), bool(2 * np.median(moved) / deaths.scale < _SETTLED)
