"""Smooth rates from counts in cells, by quasi-Poisson likelihood."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ttepe.numerics import Array
from ttepe.numerics.smoothing import Design, Likelihood, Smooth, fit_smooth
from ttepe.partition.model.bootstrap import Scores, batches, penalty_pull, refit

VAGUE = 5.0  # prior standard deviation of a log rate, which only keeps an empty fit finite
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
    """A rate that is a spline, or the exponential of one if `log`.

    `dispersion` is the counts' variance over Poisson's, on `df` degrees of freedom. The likelihood
    was divided by `scale`, and `information` is its curvature after that.
    """

    smooth: Smooth
    information: Array
    dispersion: float
    df: float
    scale: float
    design: Design
    log: bool

    def rate(self) -> Array:
        """The fitted rate in each cell."""
        return _rate(self.design.predict(self.smooth.theta), self.log)

    def draws(self, replicates: Iterable[Counts], rng: np.random.Generator | None) -> Array:
        """Coefficients [p, draws]: the estimate, and then a refit to each replicate.

        Without `rng`, the penalty's target is not drawn at random.
        """
        still = np.zeros_like(self.smooth.theta)
        pulled = ((cells, penalty_pull(self.smooth, rng) if rng else still) for cells in replicates)
        columns = [self.smooth.theta[None]]
        for batch in batches(pulled, len(self.design.rows) * len(self.design.columns)):
            cells, pulls = zip(*batch, strict=True)
            scores = self._scores(cells)
            columns.append(refit(self.smooth, self.information, scores, np.array(pulls)))
        return np.concatenate(columns).T.copy()

    def _scores(self, replicates: Sequence[Counts]) -> Scores:
        count = np.array([cells.count for cells in replicates])
        exposure = np.array([cells.exposure for cells in replicates])
        offset = np.array([cells.offset + 0 * cells.exposure for cells in replicates])

        def scores(theta: Array, rows: Array) -> tuple[Array, Array]:
            expected = exposure[rows] * _rate(self.design.predict(theta), self.log)
            loss, score, _ = poisson(count[rows], offset[rows] + expected, exposure[rows] > 0)
            slope = expected if self.log else exposure[rows]
            return loss / self.scale, self.design.collect(score * slope) / self.scale

        return scores


def fit_rate(
    cells: Counts, design: Design, roughness: Sequence[Array], log: bool = True
) -> RateFit:
    """Fit a smooth rate, with its smoothness and dispersion chosen by the data.

    Parameters
    ----------
    cells
        The counts, and their exposure in person-years.
    design
        The splines at the centres of the cells.
    roughness
        The penalties, each of which gets its own weight.
    log
        Whether the spline is the logarithm of the rate, or the rate itself.

    Returns
    -------
    RateFit
        The rate, per person-year.
    """
    total = cells.count.sum()
    # The floor is for counts that the offset alone explains.
    crude = max(total - np.sum(cells.offset), 0.05 * total, 0.5) / cells.exposure.sum()

    def dispersion(theta: Array, edf: float) -> tuple[float, float, float]:
        mean = cells.offset + cells.exposure * _rate(design.predict(theta), log)
        return pearson(cells.count, mean, edf)

    likelihood = _likelihood(design, log, cells)
    centre = np.full(design.size, np.log(crude) if log else crude)
    spread = VAGUE if log else VAGUE * crude
    smooth = fit_smooth(likelihood, roughness, centre, spread, lambda *at: dispersion(*at)[2])
    found = dispersion(smooth.theta, smooth.edf)
    return RateFit(smooth, likelihood(smooth.theta)[2] / found[2], *found, design, log)


def pearson(count: Array, mean: Array, edf: float) -> tuple[float, float, float]:
    """Pearson's dispersion, its degrees of freedom, and the scale to give the likelihood."""
    used = mean > _INFORMATIVE
    df = used.sum() - edf
    if df < _FEWEST_DF:
        return 1.0, 0.0, 1.0
    dispersion = float(((count - mean)[used] ** 2 / mean[used]).sum() / df)
    # Below 1 is mostly chance, but modelled figures are far smoother than counts could be.
    return dispersion, df, max(dispersion, min(1.0, 4 * dispersion), _LEAST_DISPERSION)


def poisson(count: Array, mean: Array, exposed: Array) -> tuple[Array, Array, Array]:
    """Half the deviance of a grid of cells, and each cell's score and weight for its mean.

    The grid is the last two axes. Cells that are not `exposed` count for nothing.
    """
    weight = np.where(exposed, 1 / np.where(exposed, mean, 1.0), 0.0)
    ratio = count * weight
    deviance = (mean - count + count * np.log(np.where(ratio > 0, ratio, 1.0))) * exposed
    feasible = (weight >= 0).all(axis=(-2, -1))
    return np.where(feasible, deviance.sum(axis=(-2, -1)), np.inf), exposed - ratio, weight


def _rate(predictor: Array, log: bool) -> Array:
    return np.exp(predictor) if log else predictor


def _likelihood(design: Design, log: bool, cells: Counts) -> Likelihood:
    exposed = cells.exposure > 0

    def evaluate(theta: Array) -> tuple[float, Array, Array]:
        expected = cells.exposure * _rate(design.predict(theta), log)
        loss, score, weight = poisson(cells.count, cells.offset + expected, exposed)
        slope = expected if log else cells.exposure
        return float(loss), design.collect(score * slope), design.information(slope**2 * weight)

    return evaluate
