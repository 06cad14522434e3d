"""Smooth rates from counts in cells, by quasi-Poisson likelihood."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from ttepe.numerics import Array
from ttepe.numerics.smoothing import Design, Likelihood, Smooth, fit_smooth, refit

_LEAST_DISPERSION = 1e-3
_FEWEST_DF = 5
_INFORMATIVE = 0.5  # smallest expected count that says anything about dispersion


@dataclass(frozen=True)
class Counts:
    """Cells whose expected count is `offset + exposure * rate`."""

    count: Array
    exposure: Array
    offset: Array | float = 0.0


@dataclass(frozen=True)
class RateFit:
    """`dispersion` is the counts' variance over Poisson's, on `df` degrees; fits use `scale`."""

    design: Design
    log: bool
    smooth: Smooth
    dispersion: float
    df: float
    scale: float

    def rate(self, theta: Array) -> Array:
        return _rate(self.design, self.log, theta)

    def draws(self, replicates: Iterable[Counts], rng: np.random.Generator) -> Array:
        """The estimate and then a refit to each replicate, as columns."""
        refits = (
            refit(self.smooth, _likelihood(self.design, self.log, cells), rng, self.scale)
            for cells in replicates
        )
        return np.column_stack([self.smooth.theta, *refits])


def fit_rate(
    cells: Counts, design: Design, roughness: Sequence[Array], log: bool = True
) -> RateFit:
    total = cells.count.sum()
    # The floor is for counts that the offset alone explains.
    crude = max(total - np.sum(cells.offset), 0.05 * total, 0.5) / cells.exposure.sum()

    def dispersion(theta: Array, edf: float) -> tuple[float, float]:
        mean = cells.offset + cells.exposure * _rate(design, log, theta)
        used = mean > _INFORMATIVE
        df = used.sum() - edf
        if df < _FEWEST_DF:
            return 1.0, 0.0
        return float(((cells.count - mean)[used] ** 2 / mean[used]).sum() / df), df

    def scale(theta: Array, edf: float) -> float:
        # Below 1 is mostly chance, but modelled figures are far smoother than counts could be.
        found, _ = dispersion(theta, edf)
        return max(found, min(1.0, 4 * found), _LEAST_DISPERSION)

    centre = np.full(design.size, np.log(crude) if log else crude)
    spread = 5.0 if log else 5 * crude
    smooth = fit_smooth(_likelihood(design, log, cells), roughness, centre, spread, scale)
    at = smooth.theta, smooth.edf
    return RateFit(design, log, smooth, *dispersion(*at), scale(*at))


def resample(count: Array, dispersion: float, rng: np.random.Generator) -> Array:
    """The counts with a random weight on each event, so that the variance is at least Poisson's.

    Unlike Poisson draws, this suits overdispersed and fractional counts.
    """
    scale = max(dispersion, 1.0)
    return rng.gamma(count / scale, scale)


def _rate(design: Design, log: bool, theta: Array) -> Array:
    predictor = design.predict(theta)
    return np.exp(predictor) if log else predictor


def _likelihood(design: Design, log: bool, cells: Counts) -> Likelihood:
    exposed = cells.exposure > 0
    count = np.where(exposed, cells.count, 1.0)

    def evaluate(theta: Array) -> tuple[float, Array, Array]:
        rate = _rate(design, log, theta)
        mean = np.where(exposed, cells.offset + cells.exposure * rate, 1.0)
        slope = cells.exposure * rate if log else cells.exposure
        half_deviance = (mean - count + xlogy(count, count / mean)).sum()
        return (
            half_deviance if (mean > 0).all() else np.inf,
            design.collect((1 - count / mean) * slope),
            design.information(slope**2 / mean),
        )

    return evaluate
