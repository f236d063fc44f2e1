"""Piecewise Chebyshev interpolation of a function that is costly to evaluate.

On each panel the function is interpolated at Chebyshev points. The size of the last two
coefficients estimates the error (Trefethen, Approximation Theory and Approximation
Practice, 2013). A panel is halved until that error is at the level of rounding.
"""

from collections.abc import Callable

import numpy as np

from sojourn.solvers.estimate import EPSILON

DEGREE = 11
MOST_HALVINGS = 6
GOOD_ENOUGH = 256 * EPSILON

_POINTS = np.polynomial.chebyshev.chebpts1(DEGREE + 1)
_TO_COEFFICIENTS = np.linalg.inv(np.polynomial.chebyshev.chebvander(_POINTS, DEGREE))

Curve = Callable[[np.ndarray], tuple[np.ndarray, ...]]


class Piecewise:
    """An interpolant of several non-negative functions, with error estimates.

    Parameters
    ----------
    curve
        Returns the values and their absolute errors, by function and time.
    edges
        The edges of the initial panels.
    floor
        An absolute error that is acceptable. A panel is not refined below this, nor
        below the error of `curve` itself.
    """

    def __init__(self, curve: Curve, edges: np.ndarray, floor: float = 0.0) -> None:
        low, high = edges[:-1], edges[1:]
        finished = []
        for halvings in range(MOST_HALVINGS + 1):
            middle, half = (low + high) / 2, (high - low) / 2
            times = middle[:, None] + half[:, None] * _POINTS
            values, errors = (
                own.reshape(-1, *times.shape) for own in curve(times.ravel())
            )
            coefficients = values @ _TO_COEFFICIENTS.T
            tail, noise = abs(coefficients[..., -2:]).sum(axis=-1), errors.max(axis=-1)
            allowed = np.maximum(GOOD_ENOUGH * values.max(axis=-1), noise + floor)
            is_rough = np.any(tail > allowed, axis=0) & (halvings < MOST_HALVINGS)
            error = tail + 3 * noise  # 3 bounds the Lebesgue constant
            done = ~is_rough
            finished.append((low[None, done], coefficients[:, done], error[:, done]))
            if done.all():
                break
            low = np.append(low[is_rough], middle[is_rough])
            high = np.append(middle[is_rough], high[is_rough])
        lows, coefficients, error = map(np.hstack, zip(*finished, strict=True))
        order = np.argsort(lows[0])
        self._edges = np.append(lows[0, order], edges[-1])
        self._coefficients, self._errors = coefficients[:, order], error[:, order]

    def __call__(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values and their absolute errors, by function and time."""
        edges = self._edges
        panel = (np.searchsorted(edges, times, side="right") - 1).clip(
            0, len(edges) - 2
        )
        place = 2 * (times - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1
        basis = np.polynomial.chebyshev.chebvander(place, DEGREE)
        values = np.einsum("rtk,tk->rt", self._coefficients[:, panel], basis)
        return np.maximum(values, 0), self._errors[:, panel]
