"""From the flexible model's parameters to cases, PD and first diagnoses, with derivatives."""

import numpy as np
from scipy import special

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


def first_diagnoses(terms: Terms, theta: Array) -> tuple[Array, Array]:
    """D per head [age, cohort], and its derivatives [age, cohort, parameter].

    A cohort's D depends only on its own cases and its own rates. So the recursion carries the
    derivatives by those few, and the designs then take them on to the parameters.
    """
    bp, d_bp = log_bp(terms, theta)
    changes, first_rate = terms.criteria_design, terms.slices[terms.rate[0].name].start
    criteria = np.s_[first_rate - changes.shape[-1] : first_rate]
    can_fall = bool(terms.offset.any() or terms.criteria)
    offset = terms.offset if can_fall else 0
    cases = np.exp(bp + changes @ theta[criteria] + offset)
    d_cases = np.concatenate([cases[None], np.moveaxis(changes, -1, 0) * cases[None]])
    rate, d_level, age_weights = _rates(terms, theta, theta[first_rate:])
    pd = _probability_of_diagnosis(rate, theta[FRAILTY])
    found = diagnose(Surface(cases[..., None], d_cases[..., None]), pd, floor=can_fall)
    value, by_criteria = found.value[..., 0], found.slope[1 : len(d_cases), ..., 0]
    by_frailty, by_rate = found.slope[len(d_cases), ..., 0], found.slope[len(d_cases) + 1 :, ..., 0]

    jacobian = np.empty((*value.shape, terms.size))
    jacobian[..., :first_rate] = value[..., None] * d_bp[:, :first_rate]
    jacobian[..., criteria] = np.moveaxis(by_criteria, 0, -1)
    by_level = by_rate.sum(axis=0)
    jacobian[..., COMPLETENESS] += by_level * d_level[0]
    jacobian[..., FRAILTY] = by_frailty + by_level * d_level[1]
    centred = terms.rate_design - age_weights @ terms.rate_design[terms.reference]
    jacobian[..., first_rate:] = (np.ascontiguousarray(by_rate.T) @ centred).swapaxes(0, 1)
    return value, jacobian


def _rates(terms: Terms, theta: Array, own: Array) -> tuple[Array, tuple[float, float], Array]:
    """h [age, cohort], at the level that gives the reference cohort its completeness.

    Also the derivatives of the log of that level by completeness and frailty, and each age's
    share of the reference cohort's summed rate.
    """
    rate = np.exp((terms.rate_design @ own).T)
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
    earlier = np.tri(len(rate), k=-1).T[..., None] * rate[:, None]
    np.multiply(earlier, staying * np.diff(thinning, axis=0), out=slope[1:])
    np.einsum("aab->ab", slope[1:])[:] = staying * thinning[1:] * rate
    return Surface(-np.expm1(-hazard)[..., None], slope[..., None])
