"""The paper's model on a table in bands: its single-year diagnoses, summed over each count."""

from collections.abc import Iterator

import numpy as np

from ttepe.birth.model.count_noise import Misfit, Noise
from ttepe.birth.model.observations import Observations
from ttepe.birth.model.recursion import Surface
from ttepe.birth.model.specification import Loss
from ttepe.numerics import Array


def fitted(found: Surface, data: Observations, bands: Noise) -> Iterator[tuple[Array, Misfit]]:
    """The expected counts and their misfit, for each replicate of the diagnoses `found`."""
    design, starts = bands.published.design, found.value.shape[-1]
    recorded = data.exposure / bands.published.cohort_sizes[..., None]
    value, slope = found.value * recorded, found.slope * recorded
    means = design @ value.reshape(-1, starts)
    jacobians = design @ np.moveaxis(slope, 0, -1).reshape(design.shape[1], -1)
    jacobians = jacobians.reshape(len(means), starts, -1)
    for i in range(starts):
        yield means[:, i], bands.misfit(means[:, i], jacobians[:, i])


def loss(found: Surface, data: Observations, bands: Noise) -> Loss:
    fits = [fit for _, fit in fitted(found, data, bands)]
    return (
        np.array([fit.loss for fit in fits]),
        np.array([-fit.residual @ fit.slope for fit in fits]),
        np.array([fit.slope.T @ fit.slope for fit in fits]),
    )
