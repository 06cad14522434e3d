"""The paper's model on a table in bands: its single-year diagnoses, summed over each count."""

from collections.abc import Iterator

import numpy as np

from ttepe.birth.model.count_noise import Misfit, Noise
from ttepe.birth.model.observations import Observations
from ttepe.birth.model.specification import Model
from ttepe.numerics import Array


def fitted(
    model: Model, data: Observations, bands: Noise, theta: Array
) -> Iterator[tuple[Array, Misfit]]:
    """The expected counts and their misfit, for each column of theta [parameter, start]."""
    found, design = model.diagnoses(theta), bands.published.design
    recorded = data.exposure / bands.published.cohort_sizes[..., None]
    value, slope = found.value * recorded, found.slope * recorded
    means = design @ value.reshape(-1, theta.shape[1])
    jacobians = design @ np.moveaxis(slope, 0, -1).reshape(design.shape[1], -1)
    jacobians = jacobians.reshape(len(means), theta.shape[1], -1)
    for i in range(theta.shape[1]):
        yield means[:, i], bands.misfit(means[:, i], jacobians[:, i])


def objective(
    model: Model, data: Observations, bands: Noise, theta: Array
) -> tuple[Array, Array, Array]:
    """Loss, gradient and information, for theta [parameter, start]."""
    fits = [fit for _, fit in fitted(model, data, bands, theta)]
    return (
        np.array([fit.loss for fit in fits]),
        np.array([-fit.residual @ fit.slope for fit in fits]),
        np.array([fit.slope.T @ fit.slope for fit in fits]),
    )
