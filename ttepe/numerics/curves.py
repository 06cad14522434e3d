"""Positive curves over years, each a design matrix times parameters on the log scale."""

from dataclasses import dataclass

import numpy as np

from ttepe.numerics import Array
from ttepe.numerics.splines import natural_spline


@dataclass(frozen=True)
class TrendCurve:
    """exp(design @ theta), or a straight line that `blend` draws through two such values.

    In every form theta[0] is the log of the value at the final year and theta[1] is the mean
    yearly change in the log, so trends can be compared across forms. The rest give the shape.
    """

    design: Array
    blend: Array | None = None

    @property
    def size(self) -> int:
        return self.design.shape[1]

    def __call__(self, theta: Array) -> tuple[Array, Array]:
        """Values [year, n] and their derivatives [size, year, n], for theta [size, n]."""
        value = np.exp(self.design @ theta)
        slope = self.design.T[:, :, None] * value
        if self.blend is None:
            return value, slope
        value, slope = self.blend @ value, self.blend @ slope
        return np.maximum(value, 1e-300), slope * (value > 0)


def trend_curve(form: str, years: Array, seen: Array, final: int, knots: int = 4) -> TrendCurve:
    """The curve at `years`, with its trend and shape defined over the sorted years `seen`."""
    t = (years - final).astype(float)
    if form == "constant":
        return TrendCurve(np.ones((len(t), 1)))
    line = np.column_stack([np.ones_like(t), t])
    known = (seen - final).astype(float)
    if form == "linear" and known[0] < 0:
        weight = t / known[0]
        return TrendCurve(np.array([[1, 0], [1, known[0]]]), np.column_stack([1 - weight, weight]))
    if form == "quadratic":
        return TrendCurve(np.column_stack([line, t * (t - known[0] - known[-1])]))
    if form not in ("spline", "yearly") or len(known) < 3:
        return TrendCurve(line)
    rows = np.isin(years, seen)
    if form == "spline":
        places = np.quantile(known, np.linspace(0, 1, min(knots, len(known))))
        shape = natural_spline(t, places)[:, 1:] / np.ptp(known)
        shape -= line @ np.linalg.lstsq(line[rows], shape[rows])[0]
    else:  # every departure from the line in the years seen, and none in other years
        shape = np.zeros((len(t), len(known) - 2))
        shape[rows] = np.linalg.svd(line[rows])[0][:, 2:]
    return TrendCurve(np.column_stack([line, shape - shape[years == final]]))
