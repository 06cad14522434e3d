"""Fixed quadrature rules, for integrals that are taken many times."""

from functools import cache

import numpy as np

from ttepe.numerics import Array

_rule = cache(np.polynomial.legendre.leggauss)  # each call would solve an eigenvalue problem


def gauss_legendre(low: Array | float, high: Array | float, order: int) -> tuple[Array, Array]:
    """Nodes and weights [..., order] for each interval; exact to degree 2 * order - 1."""
    nodes, weights = _rule(order)
    half = (np.asarray(high) - low)[..., None] / 2
    return np.asarray(low)[..., None] + half * (nodes + 1), half * weights
