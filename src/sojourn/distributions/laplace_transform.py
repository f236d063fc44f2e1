"""The Laplace-Stieltjes transform of a time T, and its derivatives.

The k-th derivative at s is E[(-T)^k·exp(-s·T)]. Without a closed form, it is integrated
over the quantile function of T. The lower and upper halves of the distribution are
integrated separately, in the variable -log(tail probability). In that variable the
integrand is smooth even for a singular density or a heavy tail.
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
from sojourn.distributions.gauss_legendre import gauss_legendre
from sojourn.distributions.transformed import Shifted
from sojourn.errors import SojournError

MOST_ORDER = 100
ROUNDING = 1e-15  # relative, of a closed form and of a sum
TOLERANCE = 4e-15
WORST_ERROR = 1e-10  # relative; the result is used as an exact rate or probability
MOST_HALVINGS = 8
# Edges of the panels, in -log(tail probability). The last is a tail of 1e-300.
_PANEL_EDGES = np.geomspace(math.log(2), 690, 25)
_POINTS, _WEIGHTS = gauss_legendre(16)


@lru_cache(maxsize=256)
def laplace(time: Distribution, s: float, order: int = 0) -> tuple[float, float]:
    """Evaluate the Laplace-Stieltjes transform of a time, or a derivative of it.

    Parameters
    ----------
    time
        The distribution of T.
    s
        The argument of the transform.
    order
        The order k of the derivative; 0 for the transform itself.

    Returns
    -------
    value
        E[(-T)^k·exp(-s·T)].
    error
        Its relative error. SojournError is raised if that exceeds WORST_ERROR.
    """
    value, error = _damped_moment(time, s, order)
    if not error <= WORST_ERROR:
        raise SojournError(
            f"the transform of {time} at s = {s:g} cannot be found to ten digits. "
            "Use a lighter tail, or a lower derivative."
        )
    return (-1) ** order * value, error


def _damped_moment(time: Distribution, s: float, order: int) -> tuple[float, float]:
    """Return E[T^order·exp(-s·T)] and its relative error."""
    if s == 0 and order <= 1:
        return float(time.mean) if order else 1.0, ROUNDING * order
    if isinstance(time, Exponential):
        if time.rate == 0:  # T is infinite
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
        lower = _integrate_tail(lambda p: damped(time.ppf(p)), time.cdf(kinks))
        upper = _integrate_tail(lambda p: damped(time.isf(p)), time.sf(kinks))
    value, error = lower[0] + upper[0], lower[1] + upper[1]
    return value, ROUNDING + (error / value if value else 0.0)


def _integrate_tail(
    function: Callable[[Array], Array], kinks: Array
) -> tuple[float, float]:
    """Integrate a function of the tail probability from 0 to 1/2.

    `kinks` are the tail probabilities at which it may not be smooth. All panels are
    halved until the sum stops changing. Returns the integral and its absolute error.
    """
    marks = -np.log(kinks[(kinks > 1e-300) & (kinks < 0.5)])
    edges = np.union1d(_PANEL_EDGES, marks)
    before = math.inf
    for _ in range(MOST_HALVINGS):
        widths = np.diff(edges)
        tails = np.exp(-(edges[:-1, None] + widths[:, None] * _POINTS))
        heights = np.nan_to_num(function(tails) * tails)  # SciPy lacks some quantiles
        panels = heights @ _WEIGHTS * widths
        total = math.fsum(panels)
        change, before = abs(total - before), total
        if change <= TOLERANCE * total:
            break
        edges = np.union1d(edges, edges[:-1] + widths / 2)
    return total, change + float(panels[-1])
