"""The Gauss-Legendre quadrature rule on the unit interval."""

from functools import cache

import numpy as np


@cache
def gauss_legendre(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes and weights of the rule with `order` nodes on [0, 1].

    The rule is exact for polynomials of degree below 2·order. All callers share the
    arrays, so they are read-only.
    """
    nodes, weights = np.polynomial.legendre.leggauss(order)
    nodes, weights = (nodes + 1) / 2, weights / 2
    nodes.flags.writeable = weights.flags.writeable = False
    return nodes, weights
