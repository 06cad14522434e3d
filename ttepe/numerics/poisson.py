"""Poisson and negative binomial counts that are known only to lie within bounds."""

import numpy as np
from scipy import special

from ttepe.numerics import Array


def within_bounds(
    mean: Array, low: Array, high: Array, phi: Array | None = None
) -> tuple[Array, Array, Array]:
    """The log chance that low <= y <= high, and the mean and variance of y given that.

    The count is Poisson, or with `phi` negative binomial with the variance mean + phi mean^2.
    """
    if phi is not None:
        return _negative_binomial(mean, low, high, phi)
    chance, once, twice = (_between(mean, low - k, high - k) for k in range(3))
    # Far from the bounds the chance underflows, and the nearer bound holds all of it.
    far = chance < 1e-280
    edge = np.clip(mean, low, high)
    chance = np.where(far, 1, chance)
    expected = np.where(far, edge, mean * once / chance)
    variance = np.where(far, 0, mean**2 * twice / chance + expected - expected**2)
    at_edge = special.xlogy(edge, mean) - mean - special.gammaln(edge + 1)
    return np.where(far, at_edge, np.log(chance)), expected, np.maximum(variance, 0)


def _between(mean: Array, low: Array, high: Array) -> Array:
    top = np.clip(high, 0, 1e15)
    below = np.maximum(low - 1, 0)
    # Subtract the two small tails, never two numbers near 1.
    upper = special.pdtrc(below, mean) - special.pdtrc(top, mean)
    lower = special.pdtr(top, mean) - np.where(low > 0, special.pdtr(below, mean), 0)
    return np.where(high < 0, 0, np.where(mean < low, upper, lower))


def _negative_binomial(
    mean: Array, low: Array, high: Array, phi: Array
) -> tuple[Array, Array, Array]:
    size, share = 1 / phi, phi * mean / (1 + phi * mean)

    def between(k: int) -> Array:
        """The k-th factorial moment shifts the bounds down by k, and the size up by k."""
        bottom, top = np.maximum(low - k, 1), np.clip(high - k, 0, 1e12) + 1
        above = special.betainc([bottom, top], size + k, share)
        below = special.betainc(size + k, [bottom, top], 1 - share)
        tails = np.where(mean < low - k, above[0] - above[1], below[1] - below[0] * (low > k))
        return np.where(high < k, 0, tails)

    chance, once, twice = map(between, range(3))
    far, edge = chance < 1e-280, np.clip(mean, low, high)
    chance = np.where(far, 1, chance)
    expected = np.where(far, edge, mean * once / chance)
    variance = np.where(far, 0, (1 + phi) * mean**2 * twice / chance + expected - expected**2)
    at_edge = special.xlogy(edge, share) + size * np.log1p(-share)
    at_edge -= special.betaln(size, edge + 1) + np.log(size + edge)
    return np.where(far, at_edge, np.log(chance)), expected, np.maximum(variance, 0)
