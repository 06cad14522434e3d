"""Profile likelihood: intervals, and the surface over the two trends."""

import numpy as np
import pandas as pd

from ttepe.birth.model.estimate import Estimate, solve
from ttepe.birth.model.identify import critical_value, natural
from ttepe.numerics import Array

_CELLS = 200_000  # in all the fits of a block, which keeps a large table within memory


def rise(fit: Estimate, held: Array, values: Array) -> Array:
    """The scaled deviance above its minimum, with the `held` [n, parameter] fixed at `values`."""
    covariance, theta = fit.uncertainty.covariance[0], fit.theta[0]
    # Start the free parameters where the quadratic approximation expects them, and also where
    # they are, which is safer far from the optimum.
    block = covariance * held[:, :, None] * held[:, None, :]
    moves = np.linalg.pinv(block, hermitian=True) @ np.where(held, values - theta, 0)[..., None]
    starts = np.where(held, values, [theta + moves[..., 0] @ covariance, theta + 0 * values])
    starts = starts.reshape(-1, len(theta))
    found = solve(fit.model, fit.data, starts, np.zeros(len(starts), int), np.tile(held, (2, 1)))
    deviance = np.nan_to_num(2 * found.loss, nan=np.inf).reshape(2, -1).min(axis=0)
    return np.maximum(deviance - fit.deviance[0], 0) / fit.scale[0]


def profile_limits(fit: Estimate, names: list[str]) -> dict[str, Array]:
    """Lower and upper limits by name; NaN on a side where the likelihood never falls enough."""
    model, target = fit.model, critical_value(fit)[0]
    index = np.repeat([model.names.index(name) for name in names], 2)
    sides = np.tile([-1, 1], len(names))
    held, centre = np.eye(len(model.names), dtype=bool)[index], fit.theta[0, index]
    se = fit.uncertainty.se()[0, index]
    room = np.where(sides < 0, centre - model.column("lower")[index], np.inf)
    room = np.where(sides > 0, model.column("upper")[index] - centre, room)
    # The root of the rise is nearly linear in the distance, so interpolate within a bracket.
    near, far = np.zeros((2, len(index))), np.full((2, len(index)), np.inf)
    distance = np.minimum(target * se, room)
    for _ in range(30):
        root = np.sqrt(rise(fit, held, (centre + sides * distance)[:, None] * held))
        done = (np.abs(root - target) < 1e-3) | ((distance >= room) & (root < target))
        if (done | (distance > 100 * se)).all():
            break
        near = np.where(root < target, [distance, root], near)
        far = np.where(root < target, far, [distance, np.minimum(root, 3 * target)])
        with np.errstate(all="ignore"):
            between = near[0] + (far[0] - near[0]) * (target - near[1]) / (far[1] - near[1])
            beyond = distance * np.minimum(1.02 * target / root, 3)
        step = np.minimum(np.where(np.isfinite(far[0]), between, beyond), room)
        distance = np.where(done, distance, step)
    limits = np.where(done | np.isfinite(far[0]), centre + sides * distance, np.nan)
    limits = natural(model, np.where(held, limits[:, None], 0))[held]
    return dict(zip(names, limits.reshape(-1, 2), strict=True))


def trend_surface(fit: Estimate, size: int = 17) -> pd.DataFrame:
    """The rise over (beta_BP, beta_PD), on a grid that is sheared to follow the ridge."""
    pair = [fit.model.names.index(name) for name in ("beta_bp", "beta_pd")]
    gradient = np.zeros((2, len(fit.model.names)))
    gradient[0, pair[0]] = gradient[1, pair] = 1
    reach = np.clip(4.5 * fit.uncertainty.se(gradient)[0], 1e-4, [0.2, 0.1])
    split, total = np.meshgrid(*np.outer(reach, np.linspace(-1, 1, size)), indexing="ij")
    values = np.tile(fit.theta, (size * size, 1))
    values[:, pair] += np.column_stack([split.ravel(), (total - split).ravel()])
    held = np.broadcast_to(gradient[1] > 0, values.shape)
    beta_bp, beta_pd = values[:, pair].T
    blocks = np.array_split(np.arange(len(values)), 1 + len(values) * fit.data.seen.size // _CELLS)
    rises = np.concatenate(
        [rise(fit, held[block], values[block]) for block in blocks if block.size]
    )
    return pd.DataFrame({"beta_bp": beta_bp, "beta_pd": beta_pd, "rise": rises})
