"""The maximum of a censored likelihood, and the interval of the mean around it.

An event at t adds log f(t), a time censored at t adds log S(t), and an event between a
and b adds log(S(a) - S(b)). A unit that entered at age e takes away log S(e), since it
is seen only because it lasted that long. All come from SciPy's distributions. Their own
`fit` takes no counts or entries, gives no curvature and stops at about four digits, so
the maximum is found here, by Newton's method.

The interval is that of the profile likelihood: the means that some shape makes nearly
as likely as the best (Meeker and Escobar, Statistical Methods for Reliability Data,
1998, chapter 8).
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
LONGEST_STEP = 2.0  # in a logarithm, while Newton's parabola is not to be trusted
LAST_STEP = 1e-4  # in standard errors. It is taken, and leaves about its square.
LEAST_CURVATURE = 1e-9
LEAST_SPREAD = 1e-3  # of the logarithms; times more alike than this have no shape
# Of the logarithm of a shape. Above it, Newton's method has stopped on a slope that
# flattens out towards a shape of zero or infinity, and not at a maximum.
LARGEST_VARIANCE = 100.0
# Of an interval, over its upper bound. Below it, S(a) - S(b) loses too many digits.
LEAST_WIDTH = 1e-4
LARGEST_LOG = 700.0  # of a float
FARTHEST_BOUND = 50.0  # from the estimate, in the logarithm; beyond it there is none
FLAT_TOP = 0.02  # a second difference of the log-likelihood that a parabola can span
# With this many events and so narrow an interval of the log mean, the profile is as
# good as its parabola.
MANY_EVENTS, NARROW = 400, 0.15

_AROUND = np.array([-1.0, 0.0, 1.0])


class Maximum(NamedTuple):
    family: Family
    log_scale: float
    log_shape: float
    log_likelihood: float
    covariance: np.ndarray  # of log scale and log shape

    @property
    def shape(self) -> float:
        return math.exp(self.log_shape)

    @property
    def scale(self) -> float:
        return math.exp(self.log_scale)

    @property
    def log_mean(self) -> float:
        return float(self.family.log_mean(self.log_scale, self.log_shape))

    @property
    def mean_covariance(self) -> np.ndarray:
        """Of log mean and log shape."""
        shapes = np.exp(self.log_shape + DIFFERENCE * _AROUND)
        below, _, above = np.asarray(self.family.log_unit_mean(shapes))
        jacobian = np.array([[1, (above - below) / (2 * DIFFERENCE)], [0, 1]])
        return jacobian @ self.covariance @ jacobian.T


def _log_chances(
    family: Family, intervals: Intervals, shape: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """log(S(lower) - S(upper)) for each interval."""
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
    """At each of several points; minus infinity where it cannot be computed."""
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
    value: float
    slope: np.ndarray
    information: np.ndarray  # minus the second derivatives


def _parabola(family: Family, sample: Sample, point: np.ndarray) -> _Parabola | None:
    """By central differences in (log scale, log shape), from one call of SciPy."""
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
    """The sum of all ages over the events, and a shape from the spread of the logs."""
    intervals = sample.intervals
    times = np.append(sample.events.values, intervals.midpoints)
    counts = np.append(sample.events.counts, intervals.counts)
    log_mean = math.log((times @ counts + sample.censored.total) / counts.sum())
    logs = np.log(times)
    centre = np.average(logs, weights=counts)
    if np.ptp(logs) < LEAST_SPREAD:
        return None
    # What outlasts the typical event shows that the spread is wider.
    is_longer = sample.censored.values > math.exp(centre)
    logs = np.append(logs, np.log(sample.censored.values[is_longer]))
    counts = np.append(counts, sample.censored.counts[is_longer])
    spread = math.sqrt(np.average((logs - centre) ** 2, weights=counts))
    shape = family.shape_for(max(spread, np.ptp(logs) / 10))
    return np.array([log_mean - family.log_unit_mean(shape), math.log(shape)])


def maximum(family: Family, sample: Sample) -> Maximum | None:
    """None if the likelihood has no maximum within reach, as where times are alike."""
    point = _first_guess(family, sample)
    if point is None or (here := _parabola(family, sample, point)) is None:
        return None
    for _ in range(MOST_STEPS):
        curvatures, axes = np.linalg.eigh(here.information)
        # Taken as positive, they give a step uphill even far from the top.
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
    """The greatest log-likelihood of any shape with this mean.

    A grid of shapes closes in on it, since SciPy takes many as quickly as one.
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
    """The 95% interval of the mean. A side that the data leave open is 0 or infinite.

    The usual chi-square limit is too narrow for few events. This one would be exact for
    the mean of as many normal values, and tends to the usual one.
    """
    events = sample.event_count
    student = special.stdtrit(events - 1, (1 + LEVEL) / 2)
    limit = math.sqrt(events * math.log1p(student**2 / (events - 1)))
    reach = limit * math.sqrt(best.mean_covariance[0, 0])
    is_parabola = events >= MANY_EVENTS and reach < NARROW

    @cache
    def excess(offset: float) -> float:
        """In standard errors, in which it is nearly a straight line."""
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
