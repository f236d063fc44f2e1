"""The Laplace-Stieltjes transform of a time T, and its derivatives.

The k-th derivative at s is the mean of (-T)^k·exp(-s·T). Where that has no closed form,
it is integrated over the quantiles of T. Each half of the distribution is taken on a
log scale of its tail, on which neither a singular density nor a long tail is a trouble.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from sojourn.distributions.common import (
    Array,
    Deterministic,
    Distribution,
    Exponential,
    Gamma,
)
from sojourn.distributions.transformed import Shifted
from sojourn.errors import SojournError

MOST_ORDER = 100
ROUNDING = 1e-15  # relative, of a closed form and of a sum
AIM = 4e-15
WORST_ERROR = 1e-10  # relative; a rate or a probability has no place for an error
MOST_HALVINGS = 8
# The panels, in -log of the tail. The last tail is 1e-300.
_DEPTHS = np.geomspace(math.log(2), 690, 25)
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)


@lru_cache(maxsize=256)
def laplace(time: Distribution, s: float, order: int = 0) -> tuple[float, float]:
    """The transform, or a derivative of it, and its relative error."""
    value, error = _damped_moment(time, s, order)
    if not error <= WORST_ERROR:
        raise SojournError(
            f"the transform of {time} at s = {s:g} cannot be found to ten digits. "
            "Use a lighter tail, or a lower derivative."
        )
    return (-1) ** order * value, error


def _damped_moment(time: Distribution, s: float, order: int) -> tuple[float, float]:
    """The mean of T^order·exp(-s·T), and its relative error."""
    if s == 0 and order <= 1:
        return float(time.mean) if order else 1.0, ROUNDING * order
    if isinstance(time, Exponential):
        if time.rate == 0:  # it never ends
            return 0.0, 0.0
        time = Gamma(1.0, float(time.mean))
    if isinstance(time, Deterministic):
        decay = s * time.value
        return time.value**order * math.exp(-decay), ROUNDING * (1 + decay)
    if isinstance(time, Gamma):
        factor = math.prod((time.shape + k) * time.scale for k in range(order))
        decay = (time.shape + order) * math.log1p(s * time.scale)
        return factor * math.exp(-decay), ROUNDING * (1 + decay + order)
    if isinstance(time, Shifted) and order == 0:
        value, error = _damped_moment(time.base, s, 0)
        return value * math.exp(-s * time.shift), error + ROUNDING * s * time.shift

    def damped(times: Array) -> Array:
        return np.asarray(times**order * np.exp(-s * times))

    kinks = np.array(time.kinks)
    with np.errstate(all="ignore"):
        lower = _over_half(lambda p: damped(time.ppf(p)), time.cdf(kinks))
        upper = _over_half(lambda p: damped(time.isf(p)), time.sf(kinks))
    value, error = lower[0] + upper[0], lower[1] + upper[1]
    return value, ROUNDING + (error / value if value else 0.0)


def _over_half(function: Callable[[Array], Array], kinks: Array) -> tuple[float, float]:
    """The integral of a function of the tail from 0 to 1/2, and its error."""
    marks = -np.log(kinks[(kinks > 1e-300) & (kinks < 0.5)])
    edges = np.union1d(_DEPTHS, marks)
    before = math.inf
    for _ in range(MOST_HALVINGS):
        widths = np.diff(edges)
        tails = np.exp(-(edges[:-1, None] + widths[:, None] * (_POINTS + 1) / 2))
        heights = np.nan_to_num(function(tails) * tails)  # SciPy lacks some quantiles
        panels = heights @ _WEIGHTS * widths / 2
        total = math.fsum(panels)
        change, before = abs(total - before), total
        if change <= AIM * total:
            break
        edges = np.union1d(edges, edges[:-1] + widths / 2)
    return total, change + float(panels[-1])
