"""The loss of a model on its data, by Poisson likelihood or by the paper's least squares."""

from dataclasses import dataclass

import numpy as np

from ttepe.birth.model import banded, plateau_loss
from ttepe.birth.model.observations import Observations
from ttepe.birth.model.plateau_loss import TINY, products, smaller_root, without_rounding
from ttepe.birth.model.recursion import Surface, diagnose
from ttepe.birth.model.specification import Model
from ttepe.numerics import Array
from ttepe.numerics.poisson import within_bounds

_ONE = np.ones((1, 1, 1))


@dataclass(frozen=True)
class Expected:
    """The rate in each observed cell, and for a plateau fit each cohort's early rate q.

    `unit` is the fall in `rate` for a unit rise in q.
    """

    rate: Surface
    early: Array | None = None
    unit: Array | None = None


@dataclass(frozen=True)
class Terms:
    """The loss of each replicate, and by cell its derivative and information by the rate."""

    loss: Array
    score: Array
    weight: Array


def expect(model: Model, data: Observations, theta: Array, slopes: bool = True) -> Expected:
    """Expected rates for theta [parameter, replicate]."""
    if not data.is_plateau:
        return Expected(_join(model.diagnoses(theta), data))
    ((cases, chance),) = model.groups(theta)
    false_early = model.false_rate(theta) * data.start[:, None]
    if model.options.method == "ml":
        early, unit = _profile_early(model, data, theta, cases.value, chance.value)
    else:
        early, unit = data.early_rate, None
    if not slopes:
        cases, chance = Surface.fixed(cases.value), Surface.fixed(chance.value)
    found = diagnose(cases, chance, early - false_early, model.cases_can_fall)
    if model.options.false_positives:
        # The early count holds false positives too, and each of those leaves a case undiagnosed.
        freed = _respond(model, cases.value, chance.value, early - false_early).slope[0]
        found = model.with_false_positives(found, theta, data.start[:, None] * freed)
    return Expected(_join(found, data), early, unit)


def objective(model: Model, data: Observations, theta: Array) -> tuple[Array, Array, Array]:
    """Loss, gradient and information, for theta [replicate, parameter]."""
    if data.bands:
        return banded.objective(model, data, data.bands, np.ascontiguousarray(theta.T))
    own = plateau_loss.objective if plateau_loss.applies(model, data) else general_objective
    return own(model, data, np.ascontiguousarray(theta.T))


def general_objective(model: Model, data: Observations, theta: Array) -> tuple[Array, Array, Array]:
    """The same for any model, with theta [parameter, replicate]."""
    expected = expect(model, data, theta)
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


def _least_squares(data: Observations, rate: Surface) -> tuple[Array, Array, Array]:
    slope, error = rate.slope, rate.value
    error -= data.rates
    if not data.seen.all():
        slope, error = slope * data.seen[..., None], error * data.seen[..., None]
    loss = np.einsum("abr,abr->r", error, error) / 2
    return loss, np.einsum("pabr,abr->rp", slope, error), products(slope, slope)


def _join(found: Surface, data: Observations) -> Surface:
    """Accumulate, in place, over the ages that one count spans."""
    if data.joined is not None:
        for age in np.flatnonzero(data.joined.any(axis=1)):
            carry = data.joined[age, :, None]
            found.value[age] += carry * found.value[age - 1]
            found.slope[:, age] += carry * found.slope[:, age - 1]
    return found


def _respond(model: Model, cases: Array, chance: Array, before: Array) -> Surface:
    """Diagnoses, and their derivative by one more undiagnosed case at the start."""
    return diagnose(Surface(cases, _ONE[None]), Surface.fixed(chance), before, model.cases_can_fall)


def _profile_early(
    model: Model, data: Observations, theta: Array, cases: Array, chance: Array
) -> tuple[Array, Array]:
    """The q that maximises each cohort's likelihood, and the response of its cells to q."""
    unit = _join(diagnose(Surface.fixed(_ONE), Surface.fixed(chance)), data).value
    reach = np.einsum("abr,abr->br", unit, data.exposure)
    fewest = (
        np.where(model.active[..., None], cases, cases[-1]).min(0) if len(cases) > 1 else cases[0]
    )
    early = smaller_root(data, fewest, reach)
    if plateau_loss.root_is_exact(model, data):
        return early, unit
    # Diagnoses are no longer proportional to P - q, so the root is only a start for Newton.
    false_rate = model.false_rate(theta)
    offset = false_rate * model.active[..., None]
    lowest = np.where(data.early_known[:, None], 0, -np.inf)
    # A cohort without a diagnosis ends with every cell at TINY, and can gain no more than that.
    found, least_gain = None, np.where(data.counts.any(axis=0), 1e-11, len(unit) * TINY)
    for _ in range(25):
        if found is None or model.cases_can_fall:
            found = _respond(model, cases, chance, early - false_rate * data.start[:, None])
            found = _join(Surface(found.value + offset, found.slope), data)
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
