"""Adaptive Gauss-Legendre quadrature of many integrands at once.

Each integrand is held to its own relative accuracy. A panel's error is the difference
between two rules, and the panels with more than their share of it are halved.

SciPy's vector rules call the integrand one node or one panel at a time. Here a call
costs a matrix exponential or a pass over a decision diagram, so all panels of a round
share one.
"""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from sojourn.distributions.common import Distribution
from sojourn.solvers.estimate import EPSILON, TINY

ORDERS = 14, 22  # of the coarse rule and of the fine one
MOST_PANELS = 3000  # that halving may add
NARROWEST = 64 * EPSILON  # the relative width at which a panel's nodes run together
ROUNDING = 8 * EPSILON
VALUES_PER_CALL = 8_000_000  # floats: 64 MB
LATEST = 1e290  # later times would overflow in products

# The quantiles that serve as landmarks.
_LOWER_TAIL = np.array([1e-17, 1e-8, 1e-4, 1e-2, 0.2, 0.5])
_UPPER_TAIL = np.array([0.2, 1e-2, 1e-4, 1e-8, 1e-17, 1e-40, 1e-100, 1e-300])
END_OF_TAIL = 1e-280  # the last landmark's survival is at most this
TAIL_STRIDE = 1e4

Integrand = Callable[[np.ndarray], np.ndarray]


@cache
def gauss(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(order)
    return (points + 1) / 2, weights / 2


def _is_wide(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Whether a panel is better taken in log t, where powers of t are smooth."""
    return (high > 2 * low) & (low > 0)


def nodes(
    low: np.ndarray, high: np.ndarray, order: int
) -> tuple[np.ndarray, np.ndarray]:
    """A row of nodes and a row of weights for each panel."""
    points, weights = gauss(order)
    low, high = low[:, None], high[:, None]
    wide = _is_wide(low, high)
    span = np.log(np.where(wide, high, 1) / np.where(wide, low, 1))
    times = np.where(wide, low * np.exp(span * points), low + (high - low) * points)
    return times, np.where(wide, times * span, high - low) * weights


def landmarks(distribution: Distribution) -> np.ndarray:
    """Times between which a distribution holds no surprise. The last ends its tail."""
    quantiles = distribution.ppf(_LOWER_TAIL), distribution.isf(_UPPER_TAIL)
    times = np.concatenate([*quantiles, distribution.kinks, distribution.support])
    times = np.unique(np.minimum(times[(times >= 0) & (times < np.inf)], LATEST))
    # SciPy cannot give every quantile.
    while times[-1] < LATEST and distribution.sf(times[-1]) > END_OF_TAIL:
        times = np.append(times, times[-1] * TAIL_STRIDE)
    return times


def panel_edges(
    marks: Iterable[np.ndarray], low: float, high: float, ratio: float = 8
) -> np.ndarray:
    """The marks from `low` to `high`, and more edges so that none is `ratio` apart."""
    steps = np.exp(np.arange(np.log(low), np.log(high), np.log(ratio)))[1:]
    edges = np.unique(np.concatenate([[low, high], steps, *marks]))
    return edges[(edges >= low) & (edges <= high)]


def _apply_rules(
    function: Integrand, low: np.ndarray, high: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """The integrals over each panel, and their errors."""
    calls = min(len(low), 1 + len(low) * sum(ORDERS) * width // VALUES_PER_CALL)
    coarse, fine = [], []
    for part in np.array_split(np.arange(len(low)), calls):
        rules = [nodes(low[part], high[part], order) for order in ORDERS]
        times, weights = (np.hstack(both) for both in zip(*rules, strict=True))
        heights = function(times.ravel()).reshape(*times.shape, -1)
        terms = heights * weights[..., None]
        coarse.append(terms[:, : ORDERS[0]].sum(axis=1))
        fine.append(terms[:, ORDERS[0] :].sum(axis=1))
    values = np.vstack(fine)
    errors = abs(values - np.vstack(coarse))
    return values, np.where(np.isnan(errors), np.inf, errors)


def integrate(
    function: Integrand,
    edges: np.ndarray,
    tolerance: float = 1e-13,
    *,
    width: int = 1,
    rounds: int = 40,
    judged: slice = slice(None),
) -> tuple[np.ndarray, np.ndarray]:
    """The integrals between each two neighbouring edges, and their errors.

    `function` gives a row for each time, of about `width` numbers. Only the `judged`
    columns decide where panels are halved, which happens at most `rounds` times.
    """
    low, high = edges[:-1], edges[1:]
    owner = np.arange(len(low))  # the given panel that each present one is a part of
    values, errors = _apply_rules(function, low, high, width)
    for _ in range(rounds):
        allowed = tolerance * abs(values).sum(axis=0) + TINY
        is_missed = errors.sum(axis=0) > allowed
        is_to_blame = is_missed & (errors > allowed / np.sqrt(len(low)))
        split = is_to_blame[:, judged].any(axis=1) & (high - low > NARROWEST * high)
        if not split.any() or len(low) > len(edges) + MOST_PANELS:
            break
        left, right, kept = low[split], high[split], ~split
        geometric_mean = np.sqrt(left) * np.sqrt(right)
        middle = np.where(_is_wide(left, right), geometric_mean, (left + right) / 2)
        new_low, new_high = np.append(left, middle), np.append(middle, right)
        new_values, new_errors = _apply_rules(function, new_low, new_high, width)
        low, high = np.append(low[kept], new_low), np.append(high[kept], new_high)
        owner = np.concatenate([owner[kept], owner[split], owner[split]])
        values = np.vstack([values[kept], new_values])
        errors = np.vstack([errors[kept], new_errors])
    errors += ROUNDING * abs(values)
    order = np.argsort(owner, kind="stable")
    starts = np.searchsorted(owner[order], np.arange(len(edges) - 1))
    return np.add.reduceat(values[order], starts), np.add.reduceat(
        errors[order], starts
    )
