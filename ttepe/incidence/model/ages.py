"""The exact ages that a table's age groups stand for, and how many people are at each."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ttepe.numerics import Array
from ttepe.numerics.quadrature import gauss_legendre

OLDEST = 110.0  # where an open group ends: too few live longer to move its prevalence
ORDER = 3  # nodes a step, so the error of an integral falls as the sixth power of the step


@dataclass(frozen=True)
class Grid:
    """Steps of age between `edges`, with `nodes` [step, ORDER].

    `means` [group, age] turns values at `ages` into the mean of each group.
    """

    edges: Array
    nodes: Array
    means: Array

    @property
    def ages(self) -> Array:
        return np.concatenate([self.edges, self.nodes.ravel()])


def typical_mortality(age: Array) -> Array:
    """Gompertz's law with most deaths at 85, much as in a high-income country today."""
    return 0.1 * np.exp(0.1 * (age - 85))


def is_tapering(low: Array, high: Array) -> Array:
    """Which groups are open, or so wide and old that an even spread of ages is far from true."""
    return (high - low > 10) & (high > 80)


def lay_grid(
    low: Array,
    high: Array,
    mortality: Callable[[Array], Array] | None,
    midpoints: bool,
    start: float,
    step: float = 1.0,
) -> Grid:
    """A grid from `start` over groups [low, high), which may be points or open.

    People thin out within a group at the rate `mortality`. Without one they are spread evenly,
    except in a tapering group, where `typical_mortality` stands in.
    """
    is_open, tapers = np.isinf(high), is_tapering(low, high)
    high = np.where(is_open, np.maximum(OLDEST, low + 5), high)
    breaks = np.unique(np.concatenate([[start], low, high]))
    pieces = np.ceil(np.diff(breaks) / step).astype(int)
    edges = np.interp(np.arange(pieces.sum() + 1), np.append(0, pieces.cumsum()), breaks)
    nodes, weights = gauss_legendre(edges[:-1], edges[1:], ORDER)

    centres, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    rate = (mortality or typical_mortality)(centres)
    hazard = np.append(0, np.cumsum(rate * widths))
    at_nodes = hazard[:-1, None] + rate[:, None] * (nodes - edges[:-1, None])
    since_low = np.maximum(at_nodes.ravel() - np.interp(low, edges, hazard)[:, None], 0)
    thins = tapers | (mortality is not None)
    inside = (nodes.ravel() > low[:, None]) & (nodes.ravel() < high[:, None])
    people = inside * weights.ravel() * np.exp(-since_low * thins[:, None])
    means = np.hstack([(edges == low[:, None]) & (low == high)[:, None], people])
    grid = Grid(edges, nodes, means / means.sum(axis=1, keepdims=True))
    if not midpoints:
        return grid
    centre = np.where(is_open, grid.means @ grid.ages, (low + high) / 2)
    return lay_grid(centre, centre, None, False, start, step)


def reported_ages(low: float, high: float) -> Array:
    """Whole years within [low, high], or finer steps when those would be too few to draw."""
    per_year = 1 if high - low >= 10 else 4 if high - low >= 2 else 20
    ages = np.arange(np.ceil(low * per_year), np.floor(high * per_year) + 1) / per_year
    return ages if len(ages) else np.unique([low, high])
