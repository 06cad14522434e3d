"""The loss of a model on its data, by Poisson likelihood or by the paper's least squares."""

from dataclasses import dataclass

import numpy as np

from ttepe.birth.model.observations import Observations
from ttepe.birth.model.plateau_loss import TINY, products, without_rounding
from ttepe.birth.model.recursion import Surface, diagnose
from ttepe.birth.model.specification import Loss, Model
from ttepe.numerics import Array
from ttepe.numerics.poisson import within_bounds


@dataclass(frozen=True)
class Terms:
    """The loss of each replicate, and by cell its derivative and information by the rate."""

    loss: Array
    score: Array
    weight: Array


def loss(model: Model, data: Observations, theta: Array) -> Loss:
    """For any model on single years, with theta [parameter, replicate]."""
    expected = model.expect(data, theta)
    slope = expected.rate.slope
    if model.options.method == "ols":
        return _least_squares(data, expected.rate)
    cells = poisson_terms(data, expected.rate.value)
    # Most of a long table's grid lies outside its years.
    seen = np.s_[:] if data.seen.all() else np.flatnonzero(data.seen)
    score, weight, used = (
        x.reshape(*x.shape[:-3], -1, x.shape[-1])[..., seen, :]
        for x in (cells.score, cells.weight, slope)
    )
    loss, gradient = cells.loss, np.einsum("pnr,nr->rp", used, score)
    used = used * np.sqrt(weight)
    information = products(used, used)
    if expected.early is not None and expected.unit is not None:
        # Profiling out each cohort's q leaves the Schur complement of its block.
        own = early_terms(data, expected.early, expected.unit, cells)
        cross = np.einsum("pabr,abr->pbr", slope, cells.weight * expected.unit)
        pull = cross / own.weight
        loss = loss + own.loss
        gradient += np.einsum("pbr,br->rp", pull, own.score)
        taken = products(pull[:, None], cross[:, None])
        information = without_rounding(information - taken, information)
    return loss, gradient, information


def poisson_terms(data: Observations, rate: Array) -> Terms:
    """Half the deviance. A suppressed cell counts with the chance of lying within its bounds."""
    mean, counts = rate * data.exposure, data.counts
    if data.shift.any():
        shift = data.shift * data.seen[..., None]
        mean, counts = mean + shift, counts + shift
    inverse = 1 / np.maximum(mean, TINY, out=mean)
    ratio = counts * inverse
    loss = np.log(np.maximum(ratio, 1e-300))
    loss *= counts
    loss += mean
    loss -= counts
    if data.bounds is not None:
        hidden = ~np.isnan(data.bounds[0])
        at = np.maximum(rate[hidden] * data.exposure[hidden], TINY)
        log_chance, inside, variance = within_bounds(at, *data.bounds[:, hidden, None])
        loss[hidden], ratio[hidden] = -log_chance, inside / at
        inverse[hidden] = np.maximum(at - variance, 0) / at**2
    inverse *= data.exposure**2
    return Terms(loss.sum(axis=(0, 1)), data.exposure * (1 - ratio), inverse)


def early_terms(data: Observations, early: Array, unit: Array, cells: Terms) -> Terms:
    """The early counts' loss, and the whole score and information of each cohort's q."""
    mean = np.maximum(early * data.early_exposure, TINY)
    ratio = data.early / mean
    loss = data.early * np.log(np.maximum(ratio, 1e-300)) + mean - data.early
    score = data.early_exposure * (1 - ratio) - np.einsum("abr,abr->br", unit, cells.score)
    weight = data.early_exposure**2 / mean + np.einsum("abr,abr->br", unit * unit, cells.weight)
    return Terms(loss.sum(axis=0), score, np.maximum(weight, 1e-300))


def rate_variance(data: Observations) -> Array:
    """The mean Poisson variance of a rate, which puts least squares on a likelihood's scale."""
    per_head = np.divide(1, data.exposure, np.zeros(data.exposure.shape), where=data.exposure > 0)
    rates = np.abs(data.rates) if data.shift.any() else data.rates
    floor = TINY * (per_head**2).sum(axis=(0, 1))
    return (np.einsum("abr,abr->r", rates, per_head) + floor) / data.seen.sum()


def _least_squares(data: Observations, rate: Surface) -> Loss:
    slope, error = rate.slope, rate.value
    error -= data.rates
    if not data.seen.all():
        slope, error = slope * data.seen[..., None], error * data.seen[..., None]
    loss = np.einsum("abr,abr->r", error, error) / 2
    return loss, np.einsum("pabr,abr->rp", slope, error), products(slope, slope)


def one_more_case(model: Model, cases: Array, chance: Array, before: Array) -> Surface:
    """Diagnoses, and their derivative by one more undiagnosed case at the start."""
    cases_by_one = Surface(cases, np.ones((1, 1, 1, 1)))
    return diagnose(cases_by_one, Surface.fixed(chance), before, model.cases_can_fall)


def refine_early(
    model: Model, data: Observations, theta: Array, cases: Array, chance: Array, early: Array
) -> tuple[Array, Array]:
    """Each cohort's q by Newton's method from `early`, and the fall in its cells as q rises."""
    false_rate = model.false_rate(theta)
    offset = false_rate * model.active[..., None]
    lowest = np.where(data.early_known[:, None], 0, -np.inf)
    # A cohort without a diagnosis ends with every cell at TINY, and can gain no more than that.
    found, least_gain = None, np.where(data.counts.any(axis=0), 1e-11, len(chance) * TINY)
    for _ in range(25):
        if found is None or model.cases_can_fall:
            found = one_more_case(model, cases, chance, early - false_rate * data.start[:, None])
            found = data.by_count(Surface(found.value + offset, found.slope))
        unit = found.slope[0]
        cells = poisson_terms(data, found.value)
        own = early_terms(data, early, unit, cells)
        # Newton's step needs the observed curvature. In a cohort with far fewer diagnoses than
        # expected that is near zero, and the expected curvature keeps the step short.
        ratio = 1 - cells.score / np.maximum(data.exposure, 1e-300)
        if model.cases_can_fall:  # the loss has kinks, about which a full step would swing
            ratio = np.maximum(ratio, 1)
        mean = np.maximum(early * data.early_exposure, TINY)
        observed = np.einsum("abr,abr->br", unit * unit, cells.weight * ratio)
        observed += data.early * (data.early_exposure / mean) ** 2
        weight = np.where(observed > own.weight / 4, observed, own.weight)
        room = (found.value * data.exposure + data.shift) / np.maximum(unit * data.exposure, 1e-300)
        room = np.where((unit > 0) & (data.counts + data.shift > 0), room, np.inf).min(axis=0)
        step = np.clip(-own.score / weight, 0.9 * (lowest - early), 0.9 * room)
        if not (step**2 * weight > least_gain).any():
            break
        early = early + step
        # Unless the cases left can reach zero, diagnoses are linear in q.
        found = Surface(found.value - unit * step, found.slope)
    return early, unit
