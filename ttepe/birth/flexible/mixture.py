"""The mathematics of the flexible model: from its parameters to diagnoses, with derivatives.

Cases are of kinds j, in the shares w_j. For birth year b, age a and year y, an undiagnosed case is
found at the rate of its kind times its own frailty, which is gamma with mean 1 and variance theta:

    rate of a kind      h_j(b,a) = h(b,a) g_j(b,a)
    summed rate         H_j(b,a) = the sum of h_j(b,a') over the ages a' up to a
    still undiagnosed   S_j(b,a) = (1 + theta H_j(b,a)) ^ (-1 / theta)
    share found         F(b,a)   = 1 - the sum over j of w_j S_j(b,a)
    first diagnoses     D(b,a)   = BP(b) (F(b,a) - F(b,a-1))
    caseload            C(b,a)   = C(b,a-1) exp(-exit rate at a) + D(b,a)

`terms.py` lays out log h, log BP and the exit rate. The three forms differ only in w and g, where
e = gap + gain (y - the last year) + lateness (min(a, 12) - 6):

    alike       one kind                         g = 1
    two kinds   a share p is harder to find      g = 1, and exp(e) for that kind; gap <= 0
    severity    13 equal parts of a normal z     g = logistic(spread z + 2 e); spread >= 1.5

The logistic halves a change in e at its middle, hence the 2. Gain and lateness are at least 0: the
harder cases gain faster over the years, and are found later in life. In every form, for a' <= a,

    dF(b,a) / d log h(b,a') = the sum over j of w_j S_j(b,a) h_j(b,a') / (1 + theta H_j(b,a))

Arrays here are [cohort, age], with a last axis for the kinds or for the derivatives.
"""

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from ttepe.birth.flexible.terms import COMPLETENESS, FRAILTY, GAP, LEVEL, SPREAD, Terms
from ttepe.birth.model.recursion import Surface, diagnose
from ttepe.numerics import Array

Form = Literal["alike", "two kinds", "severity"]
FORMS: tuple[Form, ...] = ("alike", "two kinds", "severity")

_SEVERITIES = special.ndtri((np.arange(13) + 0.5) / 13)
_LEAST_FRAILTY = 1e-7  # stands for none, so that one formula serves
_FEW = 1e-12  # added to a share found, so that an age without diagnoses has a log


def to_scale(completeness: Array | float) -> Array:
    """Completeness on the scale of fitting."""
    return np.log(-np.log1p(-np.asarray(completeness)))


def from_scale(value: Array | float) -> Array:
    return -np.expm1(-np.exp(value))


def log_bp(terms: Terms, theta: Array) -> tuple[Array, Array]:
    """log BP by cohort, and its derivatives [cohort, parameter]."""
    total = np.exp(theta[COMPLETENESS])
    value = theta[LEVEL] - np.log(-np.expm1(-total)) + terms.bp_design @ theta
    slope = terms.bp_design.copy()
    slope[:, LEVEL], slope[:, COMPLETENESS] = 1, -1 / special.exprel(total)
    return value, slope


def log_cases(terms: Terms, theta: Array, age: int, cohort: int) -> tuple[float, Array]:
    """The log of the cases per head in one cell, under that year's criteria, and its gradient."""
    value, gradient = (x[cohort] for x in log_bp(terms, theta))
    changes, own = terms.criteria_design[cohort, age], terms.criteria_parameters
    gradient[own] = changes
    return value + terms.offset[age, cohort] + changes @ theta[own], gradient


class _Kinds(NamedTuple):
    """w and g, with the derivatives of w by the spread, and of log g by e and by the spread."""

    shares: Array
    factors: Array
    by_share: Array
    by_ease: Array | float = 0.0
    by_spread: Array | float = 0.0


def _kinds(form: Form, terms: Terms, theta: Array) -> _Kinds:
    if form == "alike":
        return _Kinds(np.ones(1), np.ones(1), np.zeros(1))
    ease = (terms.ease_design @ theta[GAP : GAP + 3])[..., None]
    if form == "two kinds":
        p, harder = special.expit(theta[SPREAD]), np.array([0.0, 1.0])
        slope = p * (1 - p) * np.array([-1, 1])
        return _Kinds(np.array([1 - p, p]), np.exp(ease * harder), slope, harder)
    factors = 1 / (1 + np.exp(-2 * ease) * np.exp(-theta[SPREAD] * _SEVERITIES))
    shares, rest = np.full(len(_SEVERITIES), 1 / len(_SEVERITIES)), 1 - factors
    return _Kinds(shares, factors, 0 * shares, 2 * rest, rest * _SEVERITIES)


def _level(shares: Array, summed: Array, frailty: float, wanted: float) -> float:
    """The factor on all rates at which a cohort with these H_j has -log(1 - F) = `wanted`.

    (1 - F) ^ -theta is concave in that factor, and straight for one kind. So Newton's method
    climbs to the answer from the factor that one kind would need.
    """
    target = np.expm1(frailty * wanted) / frailty
    level = target / (shares @ summed)
    for _ in range(50 if len(shares) > 1 else 0):
        scaled = frailty * level * summed
        left = shares * np.exp(-np.log1p(scaled) / frailty)
        total = left.sum()
        reached = np.expm1(-frailty * np.log(total)) / frailty
        step = (target - reached) * total ** (1 + frailty) / (left @ (summed / (1 + scaled)))
        level += step
        if not abs(step) > 1e-7 * level:
            break
    return level


class Diagnosed:
    """The model at one set of parameters.

    `found` is F. `first` and `leaving` are the recorded children per head who join and leave the
    caseload, and `net` is their difference. Derivatives are worked out only when asked for.
    """

    def __init__(self, form: Form, terms: Terms, theta: Array) -> None:
        self._form, self._terms, self._theta = form, terms, theta
        kinds, frailty = _kinds(form, terms, theta), max(theta[FRAILTY], _LEAST_FRAILTY)
        rates = np.exp(terms.rate_design @ theta[terms.rate_parameters] + terms.infancy)
        rates[:, : terms.earliest_age] = 0
        rates = rates[..., None] * kinds.factors
        in_reference = rates[terms.reference].sum(axis=0)
        rates *= _level(kinds.shares, in_reference, frailty, np.exp(theta[COMPLETENESS]))
        summed = terms.up_to_age @ rates
        hazard = np.log1p(frailty * summed) / frailty
        left = np.exp(-hazard)
        self._parts = kinds, frailty, rates, summed, hazard, left

        self.found = np.maximum(1 - left @ kinds.shares, 0)
        self.log_bp, self._bp_slope = log_bp(terms, theta)
        if terms.cases_change_with_age:
            self.first = self._with_criteria(np.empty((*self.found.shape, 0)))[0]
        else:
            self._cases = np.exp(self.log_bp)[:, None] * terms.recorded
            self.first = self._cases * (self.found @ terms.since_age_before.T)
        self.leaving = self.first @ self._leaving_share.T if terms.exits else 0 * self.first
        self.net = self.first - self.leaving
        self.steps = theta[terms.step_parameters]

    @property
    def ever_diagnosed(self) -> Array:
        """The share of each cohort that is diagnosed by the last age, recorded or not."""
        return (self.first / self._terms.recorded).sum(axis=1)

    def _with_criteria(self, found_slope: Array) -> tuple[Array, Array]:
        """Recorded D, with its derivatives as in `found_slope`, by log BP and by the criteria.

        Where criteria change, cases join a cohort as it ages, as in the paper's recursion.
        """
        terms, found = self._terms, self.found[..., None]
        step, step_slope = terms.since_age_before @ found, terms.since_age_before @ found_slope
        waiting = np.maximum(1 - found + step, 1e-12)
        chance = step / waiting
        chance_slope = (step_slope + chance * (found_slope - step_slope)) / waiting
        factors = terms.criteria_design @ self._theta[terms.criteria_parameters] + terms.offset.T
        cases = np.exp(self.log_bp[:, None] + factors)
        cases_slope = cases[..., None] * np.dstack([np.ones_like(cases), terms.criteria_design])
        first = diagnose(
            Surface(cases.T[..., None], cases_slope.T[..., None]),
            Surface(chance[..., 0].T[..., None], chance_slope.T[..., None]),
            floor=True,
        )
        slope = np.roll(first.slope[..., 0].T, -cases_slope.shape[-1], axis=-1)
        return first.value[..., 0].T * terms.recorded, slope * terms.recorded[..., None]

    @cached_property
    def _staying(self) -> Array:
        """The share that is still in the caseload, [age, age at diagnosis]."""
        terms = self._terms
        return np.exp(-terms.exit_design @ self._theta[terms.slices["exits"]]) * terms.up_to_age

    @cached_property
    def _leaving_share(self) -> Array:
        return self._terms.since_age_before @ (self._terms.up_to_age - self._staying)

    @cached_property
    def detection_trend(self) -> float:
        """The slope over the years of log F at a given age."""
        return (self._terms.trend_weights * np.log(self.found + _FEW)).sum()

    # A cohort's diagnoses depend on the parameters only through a few values of its own, which
    # `Terms.chain` lists. We differentiate by those, and the chain leads on to the parameters.

    @cached_property
    def _found_slope(self) -> Array:
        """By frailty, the kinds, the log rate at each age, and the level of the rates."""
        kinds, frailty, rates, summed, hazard, left = self._parts
        up_to, thinning = self._terms.up_to_age, 1 / (1 + frailty * summed)
        weights = kinds.shares * left * thinning
        by_rates = weights @ rates.mT * up_to
        by_frailty = (left * (summed * thinning - hazard)) @ kinds.shares / frailty
        by_kinds = np.zeros((*by_frailty.shape, 4))
        if self._form != "alike":
            by_spread = weights * (up_to @ (rates * kinds.by_spread))
            by_kinds[..., 0] = by_spread @ np.ones(len(kinds.shares)) - left @ kinds.by_share
            by_ease = weights @ (rates * kinds.by_ease).mT * up_to
            by_kinds[..., 1:] = by_ease @ self._terms.ease_design
        return np.dstack([by_frailty, by_kinds, by_rates, by_rates @ np.ones(len(up_to))])

    @cached_property
    def _chain(self) -> Array:
        """With the level of the rates moving so as to keep completeness where it is."""
        chain, reference = self._terms.chain.copy(), self._terms.reference
        *by_others, by_level = self._found_slope[reference, -1]
        level, scaled = len(by_others), self._theta[COMPLETENESS]
        shift = -(by_others @ chain[reference, :level])
        shift[COMPLETENESS] = np.exp(scaled - np.exp(scaled))
        chain[:, level], chain[:, level + 1] = shift / by_level, self._bp_slope
        return chain

    def net_slope(self) -> Array:
        """The derivatives of `net`, [cohort, age, parameter]."""
        terms = self._terms
        if terms.cases_change_with_age:
            slope = self._with_criteria(self._found_slope)[1]
        else:
            slope = self._cases[..., None] * terms.since_age_before @ self._found_slope
            slope = np.concatenate([slope, self.first[..., None]], axis=-1)
        if terms.exits:
            by_exits = np.tensordot(
                self.first, self._staying[..., None] * terms.exit_design, (1, 1)
            )
            slope -= self._leaving_share @ slope
            slope = np.dstack([slope, -terms.since_age_before @ by_exits])
        return slope @ self._chain

    def detection_slope(self) -> Array:
        """The gradient of `detection_trend`."""
        weights = self._terms.trend_weights / (self.found + _FEW)
        by_own = weights[:, None] @ self._found_slope
        return (by_own @ self._chain[:, : by_own.shape[-1]]).sum(axis=(0, 1))
