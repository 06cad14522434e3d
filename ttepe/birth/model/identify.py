"""From a fit to reported parameters: which ones the data pin down, and their Wald intervals."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ttepe.birth.model.estimate import Estimate, collapsed
from ttepe.birth.model.specification import Model
from ttepe.birth.thresholds import FAR_RIVAL, NARROW_TREND, TIED
from ttepe.numerics import Array

_ORDER = ("bp_final", "beta_bp", "pd_final", "beta_pd")


@dataclass(frozen=True)
class Reported:
    """Arrays [replicate, parameter]. SEs and limits are NaN unless the parameter is `identified`.

    `flat` marks parameters on which the data have no information at all, given the others.
    """

    names: list[str]
    estimate: Array
    se: Array
    lower: Array
    upper: Array
    identified: Array
    flat: Array


def shown(model: Model) -> list[int]:
    """Positions of the reported parameters, in their documented order."""
    rank = {name: i for i, name in enumerate(_ORDER)}
    positions = [i for i, parameter in enumerate(model.parameters) if parameter.shown]
    return sorted(positions, key=lambda i: rank.get(model.names[i], len(rank)))


def natural(model: Model, theta: Array) -> Array:
    """Parameters on the scale of reporting."""
    with np.errstate(over="ignore"):
        return np.where(model.column("log"), np.exp(theta), theta)


def critical_value(fit: Estimate) -> Array:
    """Student's where the scale was estimated from the residuals, and otherwise the normal's."""
    tail = (1 + fit.model.options.level) / 2
    df, each = np.unique(np.maximum(fit.df, 1), return_inverse=True)
    return np.where(fit.scale == 1, special.ndtri(tail), special.stdtrit(df, tail)[each])


def report(fit: Estimate) -> Reported:
    model, value, se = fit.model, fit.theta.copy(), fit.uncertainty.se()
    steps = model.slices["eligibility"]
    if model.blocks["eligibility"] and model.options.eligibility != "logistic":
        value[:, steps], se[:, steps] = (x[:, : model.ae] for x in eligibility_by_age(fit))
    identified = _identified(fit, se)
    flat, se = np.isinf(se), np.where(identified & fit.converged[:, None], se, np.nan)
    margin = critical_value(fit)[:, None] * se
    # Limits stop at the ends of the parameter's range, such as a probability of 1.
    lower = natural(model, np.maximum(value - margin, model.column("lower")))
    upper = natural(model, np.minimum(value + margin, model.column("upper")))
    value = natural(model, value)
    se = np.where(model.column("log"), se * value, se)
    order = shown(model)
    parts = (part[:, order] for part in (value, se, lower, upper, identified, flat))
    return Reported([model.names[i] for i in order], *parts)


def eligibility_by_age(fit: Estimate) -> tuple[Array, Array]:
    """E and its SE, [replicate, age]."""
    curve = fit.model.eligibility(fit.theta.T)
    shape = (len(fit.theta), len(curve.value))
    gradient = np.zeros((*shape, len(fit.model.names)))
    gradient[..., fit.model.slices["eligibility"]] = curve.slope[:, :, 0].T
    return np.broadcast_to(curve.value[:, 0].T, shape), fit.uncertainty.se(gradient)


def _identified(fit: Estimate, se: Array) -> Array:
    model = fit.model
    # Least squares on noise-free rates has SEs of zero, which say nothing about identification.
    with np.errstate(all="ignore"):
        judged = se * np.sqrt(np.fmax(1 / np.maximum(fit.scale, 1e-300), 1))[:, None]
    weak = ~(judged <= model.column("widest")) | np.isinf(se)
    is_trend = np.array([name.startswith("beta_") for name in model.names])
    is_level = np.array([name.endswith("_final") for name in model.names])
    is_mixture = np.isin(model.names, ["fast_share", "pd_ratio"])
    is_eligibility = np.array([name.startswith("e_") for name in model.names])
    at_bound = (fit.theta <= model.column("lower")) | (fit.theta >= model.column("upper"))
    weak |= at_bound & (is_trend | is_level | is_mixture)
    if len(fit.rivals) > 1:
        apart = np.abs(fit.rivals - fit.theta) > FAR_RIVAL * judged + 1e-6
        weak |= (apart & ~set_aside(fit)[..., None]).any(axis=0) & ~is_eligibility
    # Without a known mixture, the cases that the slower group leaves undiagnosed are unknown too.
    weak |= (weak & is_mixture).any(axis=1, keepdims=True) & (is_level | is_mixture)
    # As PD goes to zero the risk set never empties, and the split has nothing to rest on.
    bp, pd = model.names.index("bp_final"), model.names.index("pd_final")
    groundless = (weak[:, pd] & collapsed(model, fit.theta)) | at_bound[:, bp]
    weak |= groundless[:, None] & (is_trend | is_level)
    weak[:, bp] |= at_bound[:, pd]
    # What is tied to a loose level has an SE that holds only near the estimate.
    loose = weak & is_level & np.isfinite(se)
    if loose.any():
        tied = (np.abs(correlation(fit)) > TIED) & loose[:, None, :]
        weak |= tied.any(axis=2) & (is_level | (is_trend & (judged > NARROW_TREND)))
    return ~weak


def set_aside(fit: Estimate) -> Array:
    """Which rivals [start, replicate] are mirror images in which PD collapses."""
    return collapsed(fit.model, fit.rivals) & ~collapsed(fit.model, fit.theta)


def correlation(fit: Estimate) -> Array:
    covariance = fit.uncertainty.covariance
    spread = np.sqrt(np.maximum(np.einsum("nii->ni", covariance), 1e-300))
    return covariance / spread[:, :, None] / spread[:, None, :]
