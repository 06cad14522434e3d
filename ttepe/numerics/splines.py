"""Spline design matrices."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ttepe.numerics import Array


@dataclass(frozen=True)
class BSplines:
    """`size` B-splines on even knots over [low, high]: cubic, or a polynomial if under four."""

    low: float
    high: float
    size: int

    @property
    def degree(self) -> int:
        return min(3, self.size - 1)

    @property
    def breaks(self) -> Array:
        return np.linspace(self.low, self.high, self.size - self.degree + 1)

    def __call__(self, x: Array, derivative: int = 0) -> Array:
        """The design [*x.shape, size]. The end polynomials continue beyond the range."""
        return self._basis(x, nu=derivative)

    @cached_property
    def _basis(self) -> Any:
        from scipy.interpolate import BSpline  # slow to import, and most fits have no spline

        knots = np.pad(self.breaks, self.degree, mode="edge")
        return BSpline(knots, np.eye(self.size), self.degree)


def natural_spline(x: Array, knots: Array) -> Array:
    """Harrell's restricted cubic basis [*x.shape, len(knots) - 1], straight beyond the knots.

    The first column is x itself, and there is no constant.
    """
    cubes = np.maximum(np.asarray(x, dtype=float)[..., None] - knots, 0) ** 3
    share = (knots[-1] - knots[:-2]) / (knots[-1] - knots[-2])
    bends = cubes[..., :-2] - cubes[..., -2:-1] * share + cubes[..., -1:] * (share - 1)
    return np.concatenate([np.asarray(x)[..., None], bends / (knots[-1] - knots[0]) ** 2], axis=-1)


def even_cubic_splines(length: int, size: int) -> Array:
    """Eilers and Marx's `size` cubic B-splines, at `length` evenly spaced points.

    Their knots run on evenly beyond the ends, so coefficients on a line give a line.
    """
    distance = np.abs(np.linspace(1, size - 2, length)[:, None] - np.arange(size))
    return (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
