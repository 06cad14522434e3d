"""The loss of the usual plateau fit, in about half the arithmetic.

Past AE*, with no change of criteria and no false positives, a cohort's diagnoses are its
undiagnosed cases BP - q times the recursion's answer for one case. So only PD's derivatives need go
through the recursion, and the rest is a sum over cohorts. `likelihood` gives the same numbers.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ttepe.birth.model.observations import Observations
from ttepe.birth.model.recursion import ONE_CASE, Surface, diagnose
from ttepe.birth.model.specification import Loss, Model
from ttepe.numerics import Array

TINY = 1e-10  # the smallest expected count, which keeps a structural zero finite


def is_proportional(model: Model, data: Observations) -> bool:
    """Whether a cohort's later counts are plain Poisson, with means proportional to BP - q."""
    plain = not (model.cases_can_fall or model.options.false_positives or data.shift.any())
    return plain and data.bounds is None


def applies(model: Model, data: Observations) -> bool:
    return is_proportional(model, data) and data.joined is None


def loss(model: Model, data: Observations, theta: Array, likeliest_q: Callable) -> Loss:
    """For theta [parameter, replicate]. `likeliest_q` is the plateau model's."""
    ((cases, chance),) = model.groups(theta)
    unit = diagnose(ONE_CASE, chance)
    by_cohort = _least_squares if model.options.method == "ols" else partial(_poisson, likeliest_q)
    loss, score, weight, pd_score, cross, pd_weight = by_cohort(data, cases.value[0], unit)
    slope, split = cases.slope[:, 0], len(cases.slope)
    information = np.empty((len(theta), *theta.shape))
    information[:split, :split] = np.einsum("pbr,qbr->pqr", slope * weight, slope)
    information[:split, split:] = np.einsum("pbr,qbr->pqr", slope, cross)
    information[split:, :split] = information[:split, split:].swapaxes(0, 1)
    information[split:, split:] = pd_weight
    gradient = np.concatenate([np.einsum("pbr,br->pr", slope, score), pd_score])
    return loss, gradient.T, information.T


def _least_squares(data: Observations, cases: Array, unit: Surface) -> tuple[Array, ...]:
    """The loss; score and information by each cohort's BP; then PD's score, the two's, and PD's."""
    value, slope = unit.value, unit.slope
    if not data.seen.all():
        value, slope = value * data.seen[..., None], slope * data.seen[..., None]
    left = cases - data.early_rate
    error = value * left
    error -= data.rates
    slope *= left
    return (
        np.einsum("abr,abr->r", error, error) / 2,
        np.einsum("abr,abr->br", value, error),
        np.einsum("abr,abr->br", value, value),
        np.einsum("pabr,abr->pr", slope, error),
        np.einsum("pabr,abr->pbr", slope, value),
        products(slope, slope).T,
    )


def _poisson(
    likeliest_q: Callable, data: Observations, cases: Array, unit: Surface
) -> tuple[Array, ...]:
    """As `_least_squares`, with each cohort's q profiled out."""
    mean = unit.value * data.exposure
    reach = mean.sum(axis=0)
    early = likeliest_q(data, cases, reach)
    left = np.maximum(cases - early, 1e-300)
    mean *= left
    relative = np.divide(unit.slope, np.maximum(unit.value, 1e-300), out=unit.slope)
    weighted = relative * mean
    error = mean - data.counts
    by_cohort = error.sum(axis=0)
    np.divide(data.counts, np.maximum(mean, TINY, out=mean), out=mean)
    logs = np.log(np.maximum(mean, 1e-300, out=mean), out=mean)
    early_mean = np.maximum(early * data.early_exposure, TINY)
    loss = (
        data.early * np.log(np.maximum(data.early / early_mean, 1e-300)) + early_mean - data.early
    )
    loss = (loss + by_cohort).sum(axis=0) + np.einsum("abr,abr->r", data.counts, logs)
    # The later counts measure BP - q and the early count measures q. BP is their sum, so its
    # variance is the sum of theirs, and its information is later * alone / (later + alone).
    later, alone = reach / left, data.early_exposure**2 / early_mean
    both = np.maximum(later + alone, 1e-300)
    kept, cross = alone / both, weighted.sum(axis=1) / left
    early_score = data.early_exposure * (1 - data.early / early_mean)
    score = kept * by_cohort / left + (1 - kept) * early_score * (reach > 0)
    pull = cross / both
    pd_score = np.einsum("pabr,abr->pr", relative, error)
    pd_score += np.einsum("pbr,br->pr", pull, early_score - by_cohort / left)
    whole = products(weighted, relative)
    pd_weight = without_rounding(whole - products(pull[:, None], cross[:, None]), whole)
    return loss, score, kept * later, pd_score, kept * cross, pd_weight.T


def without_rounding(information: Array, before: Array) -> Array:
    """What the q's absorb entirely must come out as zero, not as the rounding that is left."""
    left = np.einsum("rpp->rp", information) > 1e-11 * np.einsum("rpp->rp", before)
    return information if left.all() else information * (left[:, :, None] & left[:, None, :])


def products(left: Array, right: Array) -> Array:
    """Symmetric sums of products over cells, [replicate, p, p]."""
    size, replicates, same = len(left), left.shape[-1], left is right
    left, right = left.reshape(size, -1, replicates), right.reshape(size, -1, replicates)
    if size > 8 or replicates < 16:  # here BLAS repays the cost of moving the replicate axis
        left = np.ascontiguousarray(left.transpose(2, 0, 1))
        return left @ (left if same else np.ascontiguousarray(right.transpose(2, 0, 1))).mT
    out = np.empty((size, size, replicates))
    for i in range(size):
        out[i, i:] = out[i:, i] = np.einsum("nr,pnr->pr", left[i], right[i:])
    return out.T
