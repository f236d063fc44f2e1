"""Maximum likelihood for censored data, and a confidence interval of the mean.

An event at t contributes log f(t) to the log-likelihood, a time censored at t
contributes log S(t), and an event between a and b contributes log(S(a) - S(b)). A unit
that entered at the age e contributes -log S(e), for left truncation. The terms come
from SciPy's distributions. Their own `fit` takes no counts or entry ages, returns no
curvature and stops at about four digits, so the maximum is found here by Newton's
method.

The confidence interval is that of the profile likelihood.

References
----------
W. Q. Meeker and L. A. Escobar, Statistical Methods for Reliability Data, 1998, chapter
    8.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from sojourn.fitting.fitted_families import Family, Numbers
from sojourn.fitting.sample import Intervals, Sample

LEVEL = 0.95
DIFFERENCE = 1e-4  # for derivatives: truncation and rounding are then both near 1e-8
MOST_STEPS, MOST_HALVINGS = 100, 30
LONGEST_STEP = 2.0  # the limit on a Newton step in log scale or log shape
LAST_STEP = 1e-4  # in standard errors; the error after it is about its square
LEAST_CURVATURE = 1e-9
LEAST_SPREAD = 1e-3  # of the log times; with less, no shape can be estimated
# Of log shape. A larger variance means that the likelihood only flattens out towards a
# shape of zero or infinity, and has no maximum.
LARGEST_VARIANCE = 100.0
# An interval's width over its upper bound. Below it, S(a) - S(b) cancels.
LEAST_WIDTH = 1e-4
LARGEST_LOG = 700.0  # of a float
FARTHEST_BOUND = 50.0  # from the estimate, in log mean; a farther bound is infinite
FLAT_TOP = 0.02  # below this second difference, the peak is taken as a parabola
# With this many events and so narrow an interval of log mean, the profile is taken as
# quadratic.
MANY_EVENTS, NARROW = 400, 0.15

_AROUND = np.array([-1.0, 0.0, 1.0])


class Maximum(NamedTuple):
    """The maximum likelihood estimate within one family."""

    family: Family
    log_scale: float
    log_shape: float
    log_likelihood: float
    covariance: np.ndarray  # of log scale and log shape

    @property
    def shape(self) -> float:
        """The estimated shape."""
        return math.exp(self.log_shape)

    @property
    def scale(self) -> float:
        """The estimated scale."""
        return math.exp(self.log_scale)

    @property
    def log_mean(self) -> float:
        """The logarithm of the estimated mean."""
        return float(self.family.log_mean(self.log_scale, self.log_shape))

    @property
    def mean_covariance(self) -> np.ndarray:
        """The covariance matrix of log mean and log shape, by the delta method."""
        shapes = np.exp(self.log_shape + DIFFERENCE * _AROUND)
        below, _, above = np.asarray(self.family.log_unit_mean(shapes))
        jacobian = np.array([[1, (above - below) / (2 * DIFFERENCE)], [0, 1]])
        return jacobian @ self.covariance @ jacobian.T


def _log_chances(
    family: Family, intervals: Intervals, shape: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """Return log(S(lower) - S(upper)) for each interval."""
    distribution = family.distribution
    to_lower = distribution.logsf(intervals.lower, shape, scale=scale)
    to_upper = distribution.logsf(intervals.upper, shape, scale=scale)
    chances = to_lower + np.log(-np.expm1(to_upper - to_lower))
    widths = intervals.upper - intervals.lower
    is_narrow = widths < LEAST_WIDTH * intervals.upper
    if is_narrow.any():
        midpoints = intervals.midpoints[is_narrow]
        densities = distribution.logpdf(midpoints, shape, scale=scale)
        chances[..., is_narrow] = densities + np.log(widths[is_narrow])
    return chances


def log_likelihood(
    family: Family, sample: Sample, log_scale: Numbers, log_shape: Numbers
) -> np.ndarray:
    """Return the log-likelihood of a sample, at broadcast arrays of parameters.

    It is minus infinity where it cannot be computed.
    """
    distribution = family.distribution
    with np.errstate(all="ignore"):
        scale, shape = np.exp(log_scale)[..., None], np.exp(log_shape)[..., None]
        times, counts = sample.events
        total = distribution.logpdf(times, shape, scale=scale) @ counts
        times, counts = sample.censored
        if len(times):
            total += distribution.logsf(times, shape, scale=scale) @ counts
        times, counts = sample.entries
        if len(times):
            total -= distribution.logsf(times, shape, scale=scale) @ counts
        intervals = sample.intervals
        if len(intervals.counts):
            total += _log_chances(family, intervals, shape, scale) @ intervals.counts
    return np.where(np.isfinite(total), total, -np.inf)


class _Parabola(NamedTuple):
    """The second-order Taylor expansion of the log-likelihood at a point."""

    value: float
    slope: np.ndarray
    information: np.ndarray  # minus the second derivatives


def _parabola(family: Family, sample: Sample, point: np.ndarray) -> _Parabola | None:
    """Expand the log-likelihood at (log scale, log shape), by central differences.

    Returns None if it is not finite there.
    """
    step = DIFFERENCE * min(family.spread(math.exp(point[1])), 1)
    log_scales = point[0] + step * _AROUND[:, None]
    log_shapes = point[1] + DIFFERENCE * _AROUND[None, :]
    grid = log_likelihood(family, sample, log_scales, log_shapes)
    if not np.isfinite(grid).all():
        return None
    slope = np.array([grid[2, 1] - grid[0, 1], grid[1, 2] - grid[1, 0]]) / 2
    mixed = (grid[2, 2] - grid[2, 0] - grid[0, 2] + grid[0, 0]) / 4
    along_scale = grid[2, 1] - 2 * grid[1, 1] + grid[0, 1]
    along_shape = grid[1, 2] - 2 * grid[1, 1] + grid[1, 0]
    second = np.array([[along_scale, mixed], [mixed, along_shape]])
    steps = np.array([step, DIFFERENCE])
    return _Parabola(grid[1, 1], slope / steps, -second / np.outer(steps, steps))


def _first_guess(family: Family, sample: Sample) -> np.ndarray | None:
    """Return a starting point (log scale, log shape), or None if the times are equal.

    The mean is the total time over the number of events. The shape comes from the
    spread of the log times.
    """
    intervals = sample.intervals
    times = np.append(sample.events.values, intervals.midpoints)
    counts = np.append(sample.events.counts, intervals.counts)
    log_mean = math.log((times @ counts + sample.censored.total) / counts.sum())
    logs = np.log(times)
    centre = np.average(logs, weights=counts)
    if np.ptp(logs) < LEAST_SPREAD:
        return None
    # Censored times beyond the typical event show that the spread is wider.
    is_longer = sample.censored.values > math.exp(centre)
    logs = np.append(logs, np.log(sample.censored.values[is_longer]))
    counts = np.append(counts, sample.censored.counts[is_longer])
    spread = math.sqrt(np.average((logs - centre) ** 2, weights=counts))
    shape = family.shape_for(max(spread, np.ptp(logs) / 10))
    return np.array([log_mean - family.log_unit_mean(shape), math.log(shape)])


def maximum(family: Family, sample: Sample) -> Maximum | None:
    """Maximise the likelihood, by Newton's method with step halving.

    Parameters
    ----------
    family
        The family to fit.
    sample
        The observations. They must include an event, and no event time of zero.

    Returns
    -------
    Maximum or None
        None if no maximum is found, as when all times are equal.
    """
    point = _first_guess(family, sample)
    if point is None or (here := _parabola(family, sample, point)) is None:
        return None
    for _ in range(MOST_STEPS):
        curvatures, axes = np.linalg.eigh(here.information)
        # With absolute eigenvalues, the step goes uphill even far from the maximum.
        covariance = axes / np.maximum(abs(curvatures), LEAST_CURVATURE) @ axes.T
        step = covariance @ here.slope
        gain = step @ here.slope / 2
        rounding = 100 * np.finfo(float).eps * abs(here.value)
        if curvatures[0] > LEAST_CURVATURE and gain < LAST_STEP**2 + rounding:
            log_scale, log_shape = map(float, point + step)
            value = float(here.value + gain)
            found = Maximum(family, log_scale, log_shape, value, covariance)
            if covariance[1, 1] > LARGEST_VARIANCE:
                return None
            return found if abs(found.log_mean) < LARGEST_LOG else None
        step *= LONGEST_STEP / max(abs(step).max(), LONGEST_STEP)
        for _ in range(MOST_HALVINGS):
            there = _parabola(family, sample, point + step)
            if there is not None and there.value >= here.value - rounding:
                break
            step /= 2
        else:
            return None
        point, here = point + step, there
    return None


def _profile(best: Maximum, sample: Sample, log_mean: float) -> float:
    """Return the profile log-likelihood: the maximum over the shape at this mean.

    The search uses ever finer grids, because SciPy evaluates many shapes as fast as
    one.
    """
    family = best.family
    log_shape = best.log_shape
    spacing = math.sqrt(best.covariance[1, 1]) / 2
    places = np.arange(-8, 9)
    for _ in range(MOST_STEPS):
        log_shapes = log_shape + spacing * places
        with np.errstate(over="ignore"):
            log_scales = log_mean - family.log_unit_mean(np.exp(log_shapes))
        values = log_likelihood(family, sample, log_scales, log_shapes)
        top = int(values.argmax())
        log_shape = log_shapes[top]
        if values[top] == -np.inf:
            break
        if 0 < top < len(places) - 1:
            below, middle, above = values[top - 1 : top + 2]
            bend = 2 * middle - below - above
            if bend < FLAT_TOP:
                return middle + (above - below) ** 2 / (8 * max(bend, LEAST_CURVATURE))
            spacing /= places[-1]
    return values[top]


def mean_interval(best: Maximum, sample: Sample) -> tuple[float, float]:
    """Return the 95% profile likelihood interval of the mean.

    The usual chi-square threshold gives too narrow an interval for few events. With n
    events and Student's quantile t, the threshold here on twice the drop in
    log-likelihood is n·log(1 + t²/(n - 1)). It is exact for the mean of n normal
    values, and tends to the chi-square threshold.

    Parameters
    ----------
    best
        The maximum of the likelihood.
    sample
        The observations to which it was fitted.

    Returns
    -------
    low, high
        The bounds. One that the data do not determine is 0 or infinite.
    """
    events = sample.event_count
    student = special.stdtrit(events - 1, (1 + LEVEL) / 2)
    limit = math.sqrt(events * math.log1p(student**2 / (events - 1)))
    reach = limit * math.sqrt(best.mean_covariance[0, 0])
    is_parabola = events >= MANY_EVENTS and reach < NARROW

    @cache
    def excess(offset: float) -> float:
        """Return the root of the deviance minus `limit`; it is nearly linear."""
        if offset == 0:
            return -limit
        drop = best.log_likelihood - _profile(best, sample, best.log_mean + offset)
        return math.sqrt(2 * np.clip(drop, 0, LARGEST_LOG)) - limit

    def bound(side: int) -> float:
        if is_parabola:
            return side * reach
        inner, outer = 0.0, side * min(reach, FARTHEST_BOUND)
        while excess(outer) < 0:
            if abs(outer) >= FARTHEST_BOUND:
                return side * math.inf
            inner, outer = outer, 2 * outer
        return optimize.brentq(excess, inner, outer, xtol=1e-6, rtol=1e-5)

    with np.errstate(over="ignore"):
        low, high = np.exp([best.log_mean + bound(side) for side in (-1, 1)])
    return float(low), float(high)
