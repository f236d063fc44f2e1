"""The right-hand derivative of a curve, from values that have errors.

A polynomial is interpolated through the Chebyshev points of a window that starts at the
point, and is differentiated there. The truncation error is estimated from a polynomial
of lower degree, and the errors of the values are propagated. The first dominates in
wide windows and the second in narrow ones, so several widths are tried. The result is
the most accurate one that is consistent with all narrower windows.
"""

import numpy as np

DEGREE = 10
POINTS = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2  # from 0 to 1
LEFT_OUT = (3, 7)  # the points that the polynomial of lower degree omits
SAFETY = 4  # a factor on the difference of the two, which may be small by chance


def _weights(points: np.ndarray) -> np.ndarray:
    """Return the derivative of each Lagrange polynomial at the first point, 0."""
    gaps = points[:, None] - points + np.eye(len(points))
    barycentric = 1 / gaps.prod(axis=1)
    others = -barycentric[1:] / barycentric[0] / points[1:]
    return np.append(-others.sum(), others)


_FINE = _weights(POINTS)
_COARSE = np.zeros(len(POINTS))
_COARSE[np.delete(np.arange(len(POINTS)), LEFT_OUT)] = _weights(
    np.delete(POINTS, LEFT_OUT)
)


def slope_after(
    values: np.ndarray, errors: np.ndarray, widths: np.ndarray
) -> tuple[float, float]:
    """Estimate the right-hand derivative at the common start of several windows.

    Parameters
    ----------
    values, errors
        The curve and its absolute errors, with a row for each window and a column for
        each of POINTS.
    widths
        The widths of the windows, in increasing order.

    Returns
    -------
    slope, error
        The derivative and its absolute error.
    """
    rises = values - values[:, :1]
    slopes = rises @ _FINE / widths
    slope_errors = (
        SAFETY * abs(rises @ (_FINE - _COARSE)) + errors @ abs(_FINE)
    ) / widths
    slope_errors = np.nan_to_num(slope_errors, nan=np.inf, posinf=np.inf)
    best = 0
    for window in range(1, len(widths)):
        gaps = abs(slopes[:window] - slopes[window])
        if np.any(gaps > slope_errors[:window] + slope_errors[window]):
            break
        if slope_errors[window] < slope_errors[best]:
            best = window
    return float(slopes[best]), float(slope_errors[best])
