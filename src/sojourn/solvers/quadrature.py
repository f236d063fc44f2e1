"""Adaptive Gauss-Legendre quadrature of many integrands at once.

Each integrand must meet the relative tolerance by itself. The error on a panel is
estimated as the difference between two rules, and the panels with the largest errors
are halved.

SciPy's vector rules call the integrand for one node or one panel at a time. Here a call
costs a matrix exponential or a pass over a decision diagram, so all panels of a round
are evaluated in one call.
"""

from collections.abc import Callable, Iterable

import numpy as np

from sojourn.distributions.common import Distribution
from sojourn.distributions.gauss_legendre import gauss_legendre
from sojourn.progress import check_cancelled
from sojourn.solvers.estimate import EPSILON, TINY

ORDERS = 14, 22  # of the coarse rule and of the fine one
MOST_PANELS = 3000  # that halving may add
NARROWEST = 64 * EPSILON  # the relative width at which a panel's nodes coincide
ROUNDING = 8 * EPSILON
VALUES_PER_CALL = 8_000_000  # floats: 64 MB
LATEST = 1e290  # later times would overflow in products

# The tail probabilities whose quantiles serve as breakpoints.
_LOWER_TAIL = np.array([1e-17, 1e-8, 1e-4, 1e-2, 0.2, 0.5])
_UPPER_TAIL = np.array([0.2, 1e-2, 1e-4, 1e-8, 1e-17, 1e-40, 1e-100, 1e-300])
END_OF_TAIL = 1e-280  # the survival at the last breakpoint is at most this
TAIL_STRIDE = 1e4

Integrand = Callable[[np.ndarray], np.ndarray]


def _uses_log_scale(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return whether to integrate a panel in log t, in which powers are smooth."""
    return (high > 2 * low) & (low > 0)


def nodes(
    low: np.ndarray, high: np.ndarray, order: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes and weights of a Gauss rule, with a row for each panel."""
    points, weights = gauss_legendre(order)
    low, high = low[:, None], high[:, None]
    is_logarithmic = _uses_log_scale(low, high)
    span = np.log(np.where(is_logarithmic, high, 1) / np.where(is_logarithmic, low, 1))
    times = np.where(
        is_logarithmic, low * np.exp(span * points), low + (high - low) * points
    )
    return times, np.where(is_logarithmic, times * span, high - low) * weights


def landmarks(distribution: Distribution) -> np.ndarray:
    """Return breakpoints between which a distribution is smooth.

    They are its quantiles, kinks and ends of support. The tail beyond the last is
    negligible.
    """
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
    """Return panel edges from `low` to `high` that include all `marks` between.

    More edges are added, so that neighbours differ by a factor of at most `ratio`.
    """
    steps = np.exp(np.arange(np.log(low), np.log(high), np.log(ratio)))[1:]
    edges = np.unique(np.concatenate([[low, high], steps, *marks]))
    return edges[(edges >= low) & (edges <= high)]


def _apply_rules(
    function: Integrand, low: np.ndarray, high: np.ndarray, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the integrals over each panel, and their estimated errors."""
    calls = min(len(low), 1 + len(low) * sum(ORDERS) * width // VALUES_PER_CALL)
    coarse, fine = [], []
    for part in np.array_split(np.arange(len(low)), calls):
        check_cancelled()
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
    """Integrate a vector-valued function between each pair of neighbouring edges.

    Parameters
    ----------
    function
        Maps an array of times to an array with a row for each time.
    edges
        The edges of the intervals, in increasing order.
    tolerance
        The relative error allowed in each column's integral over all intervals.
    width
        Roughly the number of values in a row, to limit the memory of one call.
    rounds
        The greatest number of rounds of halving.
    judged
        The columns whose errors decide which panels are halved.

    Returns
    -------
    values, errors
        The integrals and their absolute errors, by interval and column.
    """
    low, high = edges[:-1], edges[1:]
    owner = np.arange(len(low))  # the original interval of each panel
    values, errors = _apply_rules(function, low, high, width)
    for _ in range(rounds):
        allowed = tolerance * abs(values).sum(axis=0) + TINY
        is_missed = errors.sum(axis=0) > allowed
        is_too_coarse = is_missed & (errors > allowed / np.sqrt(len(low)))
        split = is_too_coarse[:, judged].any(axis=1) & (high - low > NARROWEST * high)
        if not split.any() or len(low) > len(edges) + MOST_PANELS:
            break
        left, right, kept = low[split], high[split], ~split
        geometric_mean = np.sqrt(left) * np.sqrt(right)
        middle = np.where(
            _uses_log_scale(left, right), geometric_mean, (left + right) / 2
        )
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
