"""Departures from the paper's model, as real registers have them.

They act on the rate of diagnosis, -log(1 - PD), so that PD cannot pass 1.
"""

import numpy as np

from ttepe.birth.model.recursion import Surface, diagnose
from ttepe.birth.model.specification import Model
from ttepe.birth.simulation.options import Truth
from ttepe.numerics import Array


def are_random(truth: Truth) -> bool:
    return bool(truth.year_walk or truth.year_shock or truth.noise)


def diagnoses(truth: Truth, model: Model, theta: Array, rng: np.random.Generator | None) -> Array:
    """First diagnoses per head [age, cohort, 1] under the paper's `model` and the departures."""
    factor = _rate_factor(truth, model.years, rng)[..., None]
    if (factor == 1).all() and not truth.frailty:
        return model.diagnoses(theta).value
    found = truth.false_positive_rate + np.zeros(factor.shape)
    for cases, pd in model.groups(theta):
        summed = np.cumsum(-np.log1p(-np.minimum(pd.value, 1 - 1e-12)) * factor, axis=0)
        if truth.frailty:
            summed = np.log1p(truth.frailty * summed) / truth.frailty
        changed = Surface.fixed(-np.expm1(-np.diff(summed, axis=0, prepend=0)))
        found += diagnose(Surface.fixed(cases.value), changed, floor=True).value
    return found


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
