"""From the flexible model's parameters to cases, PD and first diagnoses, with derivatives."""

import numpy as np
from scipy import sparse, special

from ttepe.birth.model.flexible.terms import BETA_BP, COMPLETENESS, FRAILTY, LEVEL, Terms
from ttepe.birth.model.recursion import Surface, diagnose
from ttepe.numerics import Array


def to_scale(completeness: Array | float) -> Array:
    """Completeness on the scale of fitting."""
    return np.log(-np.log1p(-np.asarray(completeness)))


def from_scale(value: Array | float) -> Array:
    return -np.expm1(-np.exp(value))


def log_bp(terms: Terms, theta: Array) -> tuple[Array, Array]:
    """log BP by cohort, and its derivatives [cohort, parameter]."""
    own, total = np.s_[BETA_BP : BETA_BP + terms.bp_design.shape[1]], np.exp(theta[COMPLETENESS])
    value = theta[LEVEL] - np.log(-np.expm1(-total)) + terms.bp_design @ theta[own]
    jacobian = np.zeros((len(value), terms.size))
    jacobian[:, own], jacobian[:, LEVEL] = terms.bp_design, 1
    jacobian[:, COMPLETENESS] = -1 / special.exprel(total)
    return value, jacobian


def log_cases(terms: Terms, theta: Array, age: int, cohort: int) -> tuple[float, Array]:
    """The log of the cases per head in one cell, under that year's criteria, and its gradient."""
    value, gradient = (x[cohort] for x in log_bp(terms, theta))
    value += terms.offset[age, cohort]
    for term in terms.criteria:
        gradient[terms.slices[term.name]] = term.design[age, cohort]
        value += term.design[age, cohort] @ theta[terms.slices[term.name]]
    return value, gradient


def first_diagnoses(terms: Terms, theta: Array) -> Array:
    """D per head [age, cohort]."""
    rate = _rates(terms, theta)[0]
    chance = _probability_of_diagnosis(rate, theta[FRAILTY])
    cases = _cases(terms, theta)
    found = diagnose(Surface.fixed(cases.value), Surface.fixed(chance.value), floor=terms.can_fall)
    return found.value[..., 0]


class Sums:
    """Weighted sums of D as a function of the parameters, with derivatives [sum, parameter].

    `weights` is [sum, age * cohort]. Derivatives are found only in the cells that a sum uses, which
    in a table of many ages are a third of the grid. The last answer is kept, because each fit
    starts where the one before it ended.
    """

    def __init__(self, terms: Terms, weights: sparse.csr_array) -> None:
        used = (abs(weights).sum(axis=0) > 0).reshape(terms.shape)
        self._cohorts, self._ages = np.nonzero(used.T)
        self._terms = terms
        self._weights = weights[:, self._ages * terms.shape[1] + self._cohorts]
        cohorts, starts, sizes = np.unique(self._cohorts, return_index=True, return_counts=True)
        self._by_cohort = [
            (cohort, np.s_[start:stop], self._ages[stop - 1] + 1)
            for cohort, start, stop in zip(cohorts, starts, starts + sizes, strict=True)
        ]
        self._last: tuple[bytes, tuple[Array, Array]] | None = None

    def __call__(self, theta: Array) -> tuple[Array, Array]:
        if self._last is None or self._last[0] != theta.tobytes():
            self._last = theta.tobytes(), self._evaluate(theta)
        return self._last[1]

    def _evaluate(self, theta: Array) -> tuple[Array, Array]:
        """A cohort's D depends only on its own cases and its own rates.

        So the recursion carries the derivatives by those few, and the designs then take them on to
        the parameters.
        """
        terms, cases = self._terms, _cases(self._terms, theta)
        rate, d_level, age_weights = _rates(terms, theta)
        found = diagnose(cases, _probability_of_diagnosis(rate, theta[FRAILTY]), 0, terms.can_fall)
        value = found.value[self._ages, self._cohorts, 0]
        slope = np.moveaxis(found.slope[..., 0], 0, -1)[self._ages, self._cohorts]
        by_criteria, by_frailty, by_rate = np.hsplit(slope, len(cases.slope) + np.arange(2))
        by_level, rates = by_rate.sum(axis=1), terms.rate_parameters

        jacobian = np.empty((len(value), terms.size))
        d_bp = log_bp(terms, theta)[1][:, : rates.start]
        jacobian[:, : rates.start] = value[:, None] * d_bp[self._cohorts]
        jacobian[:, terms.criteria_parameters] = by_criteria
        jacobian[:, COMPLETENESS] += by_level * d_level[0]
        jacobian[:, FRAILTY] = by_frailty[:, 0] + by_level * d_level[1]
        # Completeness sets the level of the rate, so a term acts only through its departure from
        # its mean in the reference cohort.
        mean = age_weights @ terms.rate_design[terms.reference]
        for cohort, cells, ages in self._by_cohort:
            centred = terms.rate_design[cohort, :ages] - mean
            np.matmul(by_rate[cells, :ages], centred, out=jacobian[cells, rates])
        return self._weights @ value, self._weights @ jacobian


def _cases(terms: Terms, theta: Array) -> Surface:
    """Cases per head, by the log of each factor for a change of criteria."""
    changes, offset = terms.criteria_design, terms.offset if terms.can_fall else 0
    cases = np.exp(log_bp(terms, theta)[0] + changes @ theta[terms.criteria_parameters] + offset)
    return Surface(cases[..., None], (np.moveaxis(changes, -1, 0) * cases)[..., None])


def _rates(terms: Terms, theta: Array) -> tuple[Array, tuple[float, float], Array]:
    """h [age, cohort], at the level that gives the reference cohort its completeness.

    Also the derivatives of the log of that level by completeness and frailty, and each age's
    share of the reference cohort's summed rate.
    """
    rate = np.exp((terms.rate_design @ theta[terms.rate_parameters] + terms.infancy).T, order="C")
    rate[: terms.earliest_age] = 0
    summed, total = rate[:, terms.reference].sum(), np.exp(theta[COMPLETENESS])
    x = theta[FRAILTY] * total
    # Solve 1 - c = (1 + theta H) ^ (-1 / theta) for the summed rate H.
    needed = total * special.exprel(x)
    by_completeness = 1 / special.exprel(-x)
    by_frailty = total * ((by_completeness - 1) / x if x > 1e-5 else 0.5)
    weights = rate[:, terms.reference] / summed
    return rate * (needed / summed), (by_completeness, by_frailty), weights


def _probability_of_diagnosis(rate: Array, frailty: float) -> Surface:
    """PD = 1 - S(a) / S(a - 1), by frailty and then by the cohort's log rate at each age.

    S(a) = (1 + theta H(a)) ^ (-1 / theta) is the share of cases still undiagnosed, where H sums
    the rates up to age a.
    """
    summed = np.concatenate([np.zeros_like(rate[:1]), rate.cumsum(axis=0)])
    x = frailty * summed
    small, safe = x < 1e-5, np.maximum(x, 1e-5)
    log_ratio = np.where(small, 1 - x / 2, np.log1p(safe) / safe)
    d_log_ratio = np.where(small, 2 * x / 3 - 0.5, (1 / (1 + safe) - log_ratio) / safe)
    hazard = np.diff(summed * log_ratio, axis=0)  # -log S is H times the log ratio
    staying, thinning = np.exp(-hazard), 1 / (1 + x)
    slope = np.empty((1 + len(rate), *rate.shape))
    slope[0] = staying * np.diff(summed**2 * d_log_ratio, axis=0)
    later = staying * np.diff(thinning, axis=0)
    for age, own in enumerate(staying * thinning[1:] * rate):
        slope[1 + age, :age], slope[1 + age, age] = 0, own
        np.multiply(rate[age], later[age + 1 :], out=slope[1 + age, age + 1 :])
    return Surface(-np.expm1(-hazard)[..., None], slope[..., None])
