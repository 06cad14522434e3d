"""The best fit at each completeness, which the report draws and on which strata are compared."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ttepe.birth.flexible.mixture import FORMS, from_scale, to_scale
from ttepe.birth.flexible.problem import HIGHEST, Point
from ttepe.birth.flexible.search import GRID, Profile, baselines, best_of
from ttepe.birth.flexible.terms import BETA_BP, COMPLETENESS, KINDS, LEVEL
from ttepe.numerics import Array

_BETWEEN = 12  # values interpolated between two fits


@dataclass(frozen=True)
class Curve:
    """Quantities along completeness: `value` and `se` are [fit, quantity].

    `deviance` is each fit's rise above the best of them. The SE is that of chance, given the kinds
    of case. Other kinds, and what else the data leave open, move a value further by up to `below`
    and `above`. `reported` holds the values of the fit whose estimates are reported.
    """

    completeness: Array
    deviance: Array
    value: Array
    se: Array
    below: Array | float = 0.0
    above: Array | float = 0.0
    reported: Array | None = None

    def at(self, completeness: Array) -> "Curve":
        """Between the fits. The root of the deviance is nearly straight, so that is drawn out."""
        known, wanted = to_scale(self.completeness), to_scale(np.minimum(completeness, HIGHEST))
        weights = np.array([np.interp(wanted, known, row) for row in np.eye(len(known))]).T
        parts = (self.value, self.se, self.below, self.above)
        value, se, below, above = (weights @ np.broadcast_to(p, self.se.shape) for p in parts)
        deviance = (weights @ np.sqrt(self.deviance)) ** 2
        return Curve(completeness, deviance, value, se, below, above, self.reported)

    def assuming(self, least: float) -> "Curve":
        """Finely spaced from `least` up, with the deviance measured from the best fit there."""
        nodes = np.unique([least, *self.completeness[self.completeness > least]])
        steps = np.arange((len(nodes) - 1) * _BETWEEN + 1) / _BETWEEN
        fine = self.at(np.interp(steps, np.arange(len(nodes)), nodes))
        return replace(fine, deviance=fine.deviance - fine.deviance.min())

    def band(self, reach: Array | float) -> Array:
        """Lower and upper limits [2, fit, quantity] of each fit, within `reach` SEs of it."""
        margin = self.se * reach
        return np.array([self.value - margin - self.below, self.value + margin + self.above])

    def profile(self, critical: float) -> Array:
        """Estimate, lower and upper limit [3, quantity].

        A value is inside the interval if, at some fit, the deviance plus the squared distance in
        SEs stays below the square of `critical`.
        """
        room = critical**2 - self.deviance
        lower, upper = self.band(np.sqrt(np.maximum(room, 0))[:, None])[:, room >= 0]
        estimate = self.value[self.deviance.argmin()] if self.reported is None else self.reported
        return np.array([estimate, lower.min(0), upper.max(0)])


def by_completeness(walked: list[Point], found: Profile, least: float) -> pd.DataFrame:
    """The rows of completeness.csv: at the grid, at `least`, and at the best and outermost fits."""
    by_trend = sorted(found.inside, key=lambda point: point.trend)
    special = best_of(walked), by_trend[0], by_trend[-1]
    nodes = np.unique([*GRID, least, *(point.completeness for point in special)])
    fits = {form: own for form in FORMS if (own := [p for p in walked if p.form == form])}
    forms = [_of_form(own, nodes) for own in fits.values()]
    deviances, values, ses = (np.array(part) for part in zip(*forms, strict=True))
    best = deviances.argmin(axis=0), np.arange(len(nodes))
    # As in the interval, a form is measured from its own baseline.
    rises = deviances - np.array(list(baselines(fits).values()))[:, None]
    deviance = rises.min(axis=0) - rises.min()
    value, se = values[best], ses[best]
    curve = _reaching(Curve(nodes, deviance, value[:, :1], se[:, :1]), found, least)
    # Were a completeness known, the fit could use all of the critical value there. Searching for
    # those limits would double a fit's time, so each takes the widest allowance found at any.
    widest = replace(curve, below=np.max(curve.below), above=np.max(curve.above))
    lower, upper = widest.band(found.critical)[..., 0]
    table = {
        "completeness": nodes,
        "beta_bp": value[:, 0],
        "lower": lower,
        "upper": upper,
        "support": np.exp(-deviance / 2),
        "deviance": deviance,
        "se": se[:, 0],
        "bp": np.exp(value[:, 1]) / nodes,
        "log_bp_se": se[:, 1],
        "diagnosed": np.exp(value[:, 1]),
        "log_diagnosed_se": se[:, 1],
        "below": np.ravel(curve.below),
        "above": np.ravel(curve.above),
    }
    return pd.DataFrame(table)


def _of_form(points: list[Point], nodes: Array) -> tuple[Array, Array, Array]:
    """Deviance, values and SEs at the nodes. The deviance is infinite where no fit came near."""
    worst_first = sorted(points, key=lambda point: -point.deviance)
    fits = [fit for _, fit in sorted({fit.completeness: fit for fit in worst_first}.items())]
    known, own = np.array([fit.completeness for fit in fits]), [BETA_BP, LEVEL]
    covariances = (f.covariance([COMPLETENESS, *KINDS, *np.flatnonzero(f.at_bound)]) for f in fits)
    ses = np.sqrt([np.abs(covariance[own, own]) for covariance in covariances])
    least = worst_first[-1].deviance
    rises = np.array([fit.deviance - least for fit in fits])
    curve = Curve(known, rises, np.array([fit.theta[own] for fit in fits]), ses).at(nodes)
    reached = ((known[0] <= nodes) & (nodes <= known[-1])) | (fits[0].form == "alike")
    return np.where(reached, curve.deviance + least, np.inf), curve.value, curve.se


def _reaching(curve: Curve, found: Profile, least: float) -> Curve:
    """With the band widened to hold every fit that the data allow, and straight lines between."""
    x = to_scale(np.array([point.completeness for point in found.inside]))
    trends = np.clip([point.trend for point in found.inside], found.lower, found.upper)
    trends[[trends.argmin(), trends.argmax()]] = found.lower, found.upper
    nodes = np.clip(to_scale(curve.completeness), x.min(), x.max())  # level beyond the last fits
    here = curve.at(from_scale(nodes))
    room = found.critical**2 - here.deviance + curve.deviance[curve.completeness >= least].min()
    lower, upper = here.band(np.sqrt(np.maximum(room, 0))[:, None])[..., 0]
    below, above = lower + _roof(x, -trends, nodes), _roof(x, trends, nodes) - upper
    return replace(curve, below=below.clip(0)[:, None], above=above.clip(0)[:, None])


def _roof(x: Array, y: Array, nodes: Array) -> Array:
    """The upper edge of the points' convex hull, at the nodes."""
    at = nodes[:, None, None]
    share = (at - x[:, None]) / np.maximum(x - x[:, None], 1e-12)
    between = (x[:, None] <= at) & (at <= x)
    return np.where(between, y[:, None] + share * (y - y[:, None]), -np.inf).max(axis=(1, 2))
