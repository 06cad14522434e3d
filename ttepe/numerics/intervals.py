"""Covariance from information, and intervals from standard errors or draws."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ttepe.numerics import Array

_FLAT = 1e-10  # eigenvalue of the unit-diagonal information below which a direction is flat
_LOADING = 1e-4  # share of a quantity along flat directions above which it is undetermined


@dataclass(frozen=True)
class Uncertainty:
    """A batch of covariances [n, p, p], valid for quantities that avoid the flat directions.

    `flat` projects on to those directions, for parameters multiplied by 1 / `scale`.
    """

    covariance: Array
    flat: Array
    scale: Array

    def se(self, gradient: Array | None = None) -> Array:
        """Delta-method SEs [n, m] for `gradient` [m, p] or [n, m, p]; by default, the parameters'.

        The SE is infinite for a quantity that the data do not determine.
        """
        if gradient is None:
            variance = np.einsum("nii->ni", self.covariance)
            return np.where(np.einsum("nii->ni", self.flat) > _LOADING**2, np.inf, variance**0.5)
        variance = ((gradient @ self.covariance) * gradient).sum(axis=-1)
        scaled = gradient * self.scale[:, None, :]
        along_flat = ((scaled @ self.flat) * scaled).sum(axis=-1)
        undetermined = along_flat > _LOADING**2 * (scaled**2).sum(axis=-1)
        return np.where(undetermined, np.inf, np.sqrt(np.maximum(variance, 0)))


def invert(information: Array, dispersion: Array | float = 1.0) -> Uncertainty:
    """Invert a batch [n, p, p], finding flat directions whatever the parameters' units."""
    information = np.where(np.isfinite(information).all((1, 2), keepdims=True), information, 0)
    diagonal = np.einsum("nii->ni", information)
    scale = np.where(diagonal > 0, diagonal, 1) ** -0.5
    outer = scale[:, :, None] * scale[:, None, :]
    unit = information * outer
    inverse, flat = np.zeros_like(unit), np.zeros_like(unit)
    # No eigenvalue exceeds p, and together they multiply to the determinant, so a large
    # determinant rules out a flat direction at a fraction of the cost of finding them all.
    try:
        determinant = np.einsum("nii->ni", np.linalg.cholesky(unit)).prod(axis=1) ** 2
    except np.linalg.LinAlgError:  # at a saddle, two negative eigenvalues would hide each other
        determinant = np.linalg.eigvalsh(unit).clip(0).prod(axis=1)
    regular = determinant > np.e * _FLAT
    inverse[regular] = np.linalg.inv(unit[regular])
    if not regular.all():
        values, vectors = np.linalg.eigh(unit[~regular])
        is_flat = (values < _FLAT)[:, None, :]
        inverse[~regular] = vectors / np.where(is_flat, np.inf, values[:, None, :]) @ vectors.mT
        flat[~regular] = vectors * is_flat @ vectors.mT
    return Uncertainty(inverse * outer * np.reshape(dispersion, (-1, 1, 1)), flat, scale)


def critical(level: float, df: float = np.inf) -> float:
    """The two-sided critical value: normal, or Student's when the scale has `df` degrees."""
    tail = (1 + level) / 2
    return float(special.stdtrit(df, tail) if np.isfinite(df) else special.ndtri(tail))


def percentile_interval(draws: Array, level: float) -> tuple[Array, Array]:
    """Equal-tailed limits over the first axis.

    Draw k of n stands at k / (n + 1). NumPy's default would cover only 93% with 100 draws.
    """
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
    return lower, upper


def chi_square_p(statistic: Array | float, df: Array | float) -> Array:
    """The upper tail; NaN without degrees of freedom. Loads far faster than scipy.stats."""
    return np.where(np.asarray(df) > 0, special.chdtrc(df, np.maximum(statistic, 0)), np.nan)
