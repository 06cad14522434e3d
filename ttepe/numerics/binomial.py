"""Binomial counts that are known only to lie within bounds, and exact limits for a share."""

import numpy as np
from scipy import special

from ttepe.numerics import Array


def within_bounds(n: Array, p: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """The log probability that low <= y <= high, and the mean and variance of y given that."""
    # Count from the nearer end, or the variance would be lost in the square of a large mean.
    flip = low + high > n
    p, low, high = np.where(flip, [1 - p, n - high, n - low], [p, low, high])
    held, once, twice = (_between(n - k, p, low - k, high - k) for k in range(3))
    # Far from the bounds the probability underflows, and the nearer bound holds all of it.
    far = ~(held > 1e-250)
    held, edge = np.where(far, 1, held), np.clip(n * p, low, high)
    mean = np.where(far, edge, n * p * once / held)
    variance = np.where(far, 0, n * (n - 1) * p**2 * twice / held + mean - mean**2)
    ways = -np.log1p(n) - special.betaln(edge + 1, n - edge + 1)
    at_edge = ways + special.xlogy(edge, p) + special.xlog1py(n - edge, -p)
    log_probability = np.where(far, at_edge, np.log(held))
    return log_probability, np.where(flip, n - mean, mean), np.maximum(variance, 0)


def _between(n: Array, p: Array, low: Array, high: Array) -> Array:
    def tails(k: Array) -> tuple[Array, Array]:
        """The probabilities of under k, and of k or more."""
        inside = (k > 0) & (k <= n)
        a, b = np.where(inside, [k, n - k + 1], 1)
        return (
            np.where(inside, special.betaincc(a, b, p), k > 0),
            np.where(inside, special.betainc(a, b, p), k <= 0),
        )

    (under_low, from_low), (to_high, over_high) = tails(low), tails(high + 1)
    # Subtract the two small tails, never two numbers near 1.
    return np.where(n * p < low, from_low - over_high, to_high - under_low)


def exact_limits(n: Array, low: Array, high: Array, level: float) -> tuple[Array, Array]:
    """Clopper and Pearson's limits for a share, when the count is from `low` to `high`."""
    tail = (1 - level) / 2
    lower = special.betaincinv(np.where(low > 0, low, 1), n - low + 1, tail)
    upper = special.betaincinv(high + 1, np.where(high < n, n - high, 1), 1 - tail)
    return np.where(low > 0, lower, 0), np.where(high < n, upper, 1)
