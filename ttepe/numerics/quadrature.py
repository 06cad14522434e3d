"""Fixed quadrature rules, for integrals that are taken many times."""

import numpy as np

from ttepe.numerics import Array


def gauss_legendre(low: Array | float, high: Array | float, order: int) -> tuple[Array, Array]:
    """Nodes and weights [..., order] for each interval; exact to degree 2 * order - 1."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = (np.asarray(high) - low)[..., None] / 2
    return np.asarray(low)[..., None] + half * (nodes + 1), half * weights
