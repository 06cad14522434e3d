"""A random-effects mean of the strata's trends in BP, taken along the completeness curve.

The trends are near normal only at a given completeness, so they are pooled at each value in turn.
A wrong completeness is an error that all strata can share, and that does not average out. So the
support for a value is the strata's mean support, not the product, and the interval is a profile.
So too the milder cases can come to be found everywhere at once. What the kinds of case leave open
in each stratum is therefore taken to be shared, and only chance averages out.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ttepe.birth.flexible.completeness import Curve
from ttepe.birth.flexible.search import GRID
from ttepe.birth.groups.curves import TREND
from ttepe.numerics import Array
from ttepe.numerics.intervals import critical

FEWEST_STRATA = 3  # two trends have a difference, but hardly a spread
_SPREADS = np.append(0, np.geomspace(1e-4, 0.5, 400))


@dataclass(frozen=True)
class Pooled:
    """The tables of pooled.csv, pooled_by_completeness.csv and shrunken.csv."""

    estimates: pd.DataFrame
    by_completeness: pd.DataFrame
    shrunken: pd.DataFrame


def pool(curves: Mapping[str, Curve], min_completeness: float, level: float) -> Pooled:
    """The mean trend, the SD of the true trends about it, and each stratum's shrunken trend."""
    z, t = critical(level), critical(level, len(curves) - 1)
    nodes = np.unique([min_completeness, *(c for c in GRID if c > min_completeness)])
    steps = np.arange(4 * len(nodes) - 3) / 4
    completeness = np.interp(steps, np.arange(len(nodes)), nodes)
    at = [_allowed(curve.assuming(min_completeness), completeness, z) for curve in curves.values()]
    deviance = np.mean([curve.deviance for curve in at], axis=0)
    deviance -= deviance.min()
    lower, upper = np.array([curve.band(z)[..., TREND] for curve in at]).transpose(1, 2, 0)
    trends, ses = (lower + upper) / 2, (upper - lower) / (2 * z)
    shared = (ses - np.array([curve.se[:, TREND] for curve in at]).T).mean(axis=1)
    fits = [_random_effects(*each, z, t) for each in zip(trends, ses, shared, strict=True)]
    value, se, spread = (np.array(part) for part in zip(*fits, strict=True))
    found = Curve(completeness, deviance, value, se).profile(z).T
    supported = spread[deviance <= z**2]
    rows = {
        "beta_bp": found[0],
        "sd_beta_bp": [spread[deviance.argmin(), 0], supported[:, 1].min(), supported[:, 2].max()],
    }
    limits = ["estimate", "lower", "upper"]
    estimates = pd.DataFrame(rows, index=limits).T.rename_axis("parameter").reset_index()
    by_completeness = {
        "completeness": completeness,
        "beta_bp": value[:, 0],
        "lower": value[:, 0] - z * se[:, 0],
        "upper": value[:, 0] + z * se[:, 0],
        "sd_beta_bp": spread[:, 0],
        "support": np.exp(-deviance / 2),
        "se": se[:, 0],
    }
    shrunken = pd.DataFrame(found[1:], columns=limits)
    shrunken.insert(0, "stratum", list(curves))
    return Pooled(estimates.assign(strata=len(curves)), pd.DataFrame(by_completeness), shrunken)


def _allowed(curve: Curve, completeness: Array, z: float) -> Curve:
    """A stratum at each common completeness, or at the nearest that its own data allow."""
    supported = curve.completeness[curve.deviance <= z**2]
    return curve.at(np.clip(completeness, supported[0], supported[-1]))


def _random_effects(
    trends: Array, ses: Array, shared: float, z: float, t: float
) -> tuple[Array, Array, Array]:
    """The mean and then each shrunken trend, their SEs, and the spread with its limits.

    The spread is by restricted likelihood, with profile limits. The mean's SE is Knapp and
    Hartung's, but never below the usual one. The shrunken trends average over the spreads by
    their likelihood, so that an estimated spread of zero does not make them all the same.
    `shared` is the SD of an error that all strata have in common.
    """
    weights = 1 / (ses**2 + _SPREADS[:, None] ** 2)
    total = weights.sum(axis=1)
    means = weights @ trends / total
    scatter = (weights * (trends - means[:, None]) ** 2).sum(axis=1)
    deviance = scatter + np.log(total) - np.log(weights).sum(axis=1)
    best, inside = deviance.argmin(), _SPREADS[deviance - deviance.min() <= z**2]
    se = np.hypot(t / z * np.sqrt(max(scatter[best] / (len(trends) - 1), 1) / total[best]), shared)
    pulled = ses**2 * weights
    shrunken = trends + pulled * (means[:, None] - trends)
    variance = ses**2 * (1 - pulled) + pulled**2 * (1 / total[:, None] + shared**2)
    chance = np.exp((deviance.min() - deviance) / 2) * np.gradient(_SPREADS)
    chance /= chance.sum()
    centre = chance @ shrunken
    errors = np.sqrt(chance @ (variance + (shrunken - centre) ** 2))
    spread = np.array([_SPREADS[best], inside[0], inside[-1]])
    return np.append(means[best], centre), np.append(se, errors), spread
