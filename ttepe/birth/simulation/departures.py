"""Departures from the paper's model, as real registers have them.

They act on the rate of diagnosis, -log(1 - PD), so that PD cannot pass 1.
"""

import numpy as np
from scipy import special

from ttepe.birth.eligibility import IncreasingE
from ttepe.birth.model.recursion import Surface, diagnose
from ttepe.birth.simulation.options import Truth
from ttepe.numerics import Array

_SEVERITIES = special.ndtri((np.arange(101) + 0.5) / 101)


def are_random(truth: Truth) -> bool:
    return bool(truth.year_walk or truth.year_shock or truth.noise)


def diagnoses(
    truth: Truth, model: IncreasingE, theta: Array, rng: np.random.Generator | None
) -> Array:
    """First diagnoses per head [age, cohort, 1] under the paper's `model` and the departures."""
    factor = _rate_factor(truth, model.years, rng)[..., None]
    kinds = _kinds(truth, model.years)
    if (factor == 1).all() and not truth.frailty and len(kinds) == 1:
        return model.diagnoses(theta).value
    found = truth.false_positive_rate + np.zeros(factor.shape)
    for cases, pd in model.groups(theta):
        rate = -np.log1p(-np.minimum(pd.value, 1 - 1e-12)) * factor
        for share, own in kinds:
            summed = np.cumsum(rate * own, axis=0)
            if truth.frailty:
                summed = np.log1p(truth.frailty * summed) / truth.frailty
            changed = Surface.fixed(-np.expm1(-np.diff(summed, axis=0, prepend=0)))
            found += share * diagnose(Surface.fixed(cases.value), changed, floor=True).value
    return found


def _kinds(truth: Truth, years: Array) -> list[tuple[float, Array | float]]:
    """The share of each kind of case and the factor on its rate, as in the flexible model."""
    since, ages = np.minimum(years - truth.last_year, 0), np.arange(len(years))[:, None]
    ease = truth.hard_gap + truth.hard_gain * since + truth.hard_lateness * (ages.clip(0, 12) - 6)
    if truth.severity:
        factors = (special.expit(truth.severity * z + 2 * ease[..., None]) for z in _SEVERITIES)
        return [(1 / len(_SEVERITIES), factor) for factor in factors]
    if truth.hard_share:
        return [(1 - truth.hard_share, 1.0), (truth.hard_share, np.exp(ease[..., None]))]
    return [(1.0, 1.0)]


def caseloads(truth: Truth, first: Array, rng: np.random.Generator | None) -> Array:
    """Those in the caseload at each age, from first diagnoses [age, ...]."""
    served = first.astype(float)
    for age in range(1, len(first)):
        stay = 1 - (truth.exit_rate or 0) * (age >= truth.exit_age)
        before = served[age - 1]
        served[age] += before * stay if rng is None else rng.binomial(before.astype(int), stay)
    return served


def _rate_factor(truth: Truth, years: Array, rng: np.random.Generator | None) -> Array:
    ages, years = np.arange(len(years))[:, None], np.minimum(years, truth.last_year)
    log = truth.age_shift * (ages - ages.mean()) * (years - truth.last_year)
    if truth.surge_year is not None:
        log += truth.surge * np.maximum(years - truth.surge_year, 0) * (ages >= truth.surge_age)
    for year, factor in truth.year_factors.items():
        log += np.log(factor) * (years == year)
    if rng is not None:
        steps, shocks = rng.standard_normal((2, truth.last_year - truth.first_year + 1))
        by_year = truth.year_walk * (steps.cumsum() - steps.sum()) + truth.year_shock * shocks
        log += by_year[years - truth.first_year] + truth.noise * rng.standard_normal(years.shape)
    profile = np.array(truth.age_profile or (1.0,))
    return np.exp(log) * profile[np.minimum(ages, len(profile) - 1)]
