"""The distribution of a sum of independent times.

Fixed times only shift the sum. Each random time is added by a numerical convolution.
The result is interpolated in log t, in which powers of t are smooth.
"""

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np

from sojourn.distributions.common import Deterministic, Distribution
from sojourn.solvers.estimate import EPSILON, SAME_INSTANT
from sojourn.solvers.interpolation import Piecewise
from sojourn.solvers.quadrature import ORDERS, landmarks, nodes, panel_edges

CDF, SF, PDF = range(3)  # the rows of a result

ROUNDING = 16 * EPSILON
LOWER_TAIL, UPPER_TAIL = 1e-17, 1e-40  # the probabilities outside a time's `marks`
QUANTILES = np.array([1e-12, 1e-6, 1e-3, 0.05, 0.3])
NEGLIGIBLE = 1e-18  # the absolute accuracy required of a table
TABLE_RATIO = 3.0  # of the ends of a panel, before any is halved
TIMES_AT_ONCE = 200
# Panels are graded towards a corner, where the density may be singular.
GRADING = 1 + np.append(0.0, 10.0 ** -np.arange(1, 9))

ValuesAndErrors = tuple[np.ndarray, np.ndarray]  # values and errors, by row and time


class TotalTime(ABC):
    """The distribution of a sum of times, as a function with error estimates.

    Attributes
    ----------
    marks
        Times between which the distribution is smooth. They span all but its far tails.
    corners
        Times at which it may jump or have a kink.
    """

    marks: np.ndarray
    corners: np.ndarray
    bulk: np.ndarray  # some quantiles, so that no narrow peak is missed
    has_density = True

    @abstractmethod
    def __call__(self, times: np.ndarray) -> ValuesAndErrors:
        """Return the rows CDF, SF and PDF, and their errors, at times of any shape."""


@lru_cache(maxsize=256)
def total_time(laws: tuple[Distribution, ...]) -> TotalTime:
    """Return the distribution of the sum of independent times with these laws."""
    fixed = sum(law.value for law in laws if isinstance(law, Deterministic))
    random = tuple(law for law in laws if not isinstance(law, Deterministic))
    if not random:
        return _FixedSum(fixed)
    if random != laws:
        return _ShiftedSum(total_time(random), fixed)
    if len(laws) == 1:
        return _SingleTime(laws[0])
    return _Convolution(total_time(laws[:-1]), total_time(laws[-1:]))


class _FixedSum(TotalTime):
    """A deterministic sum."""

    has_density = False

    def __init__(self, value: float) -> None:
        self.marks = self.corners = self.bulk = np.array([value], float)

    def __call__(self, times: np.ndarray) -> ValuesAndErrors:
        ended = times >= self.marks[0] * (1 - SAME_INSTANT)
        values = np.array([ended, ~ended, np.zeros_like(ended)], float)
        return values, np.zeros_like(values)


class _ShiftedSum(TotalTime):
    """A random sum plus a fixed time."""

    def __init__(self, random: TotalTime, shift: float) -> None:
        self._random, self._shift = random, shift
        self.marks, self.corners = random.marks + shift, random.corners + shift
        self.bulk = random.bulk + shift

    def __call__(self, times: np.ndarray) -> ValuesAndErrors:
        return self._random(times - self._shift)


class _SingleTime(TotalTime):
    """A sum of one random time."""

    def __init__(self, law: Distribution) -> None:
        self._law = law
        ends = [end for end in law.support if end < np.inf]
        self.corners = np.unique([*ends, *law.kinks])
        self.bulk = np.append(law.ppf(QUANTILES), law.isf(QUANTILES[::-1]))
        start, marks = self.corners[0], landmarks(law)
        first = max(float(law.ppf(LOWER_TAIL)) - start, EPSILON * start, 1e-280)
        last = marks[np.argmax(law.sf(marks) <= 2 * UPPER_TAIL)] - start
        self.marks = start + np.append(0.0, panel_edges([marks - start], first, last))

    def __call__(self, times: np.ndarray) -> ValuesAndErrors:
        law, has_begun = self._law, times > 0
        later = np.where(has_begun, times, self.marks[1])
        with np.errstate(all="ignore"):
            values = np.array([law.cdf(later), law.sf(later), law.pdf(later)])
        values[:, ~has_begun] = [[0.0], [1.0], [0.0]]
        errors = ROUNDING * values
        errors[:PDF] += 2 * EPSILON * times * values[PDF]  # the time's rounding
        return values, errors


class _Convolution(TotalTime):
    """The sum of two random times, tabulated as a piecewise polynomial in log t."""

    def __init__(self, one: TotalTime, other: TotalTime) -> None:
        self._one, self._other = one, other
        self.corners = np.unique(np.add.outer(one.corners, other.corners))
        start = self._start = self.corners[0]
        own = [part.marks[1:] - part.marks[0] for part in (one, other)]
        self._first = max(marks[0] for marks in own)
        self._last = sum(marks[-1] for marks in own)
        # approximate, which is enough for panel edges
        self.bulk = one.bulk + other.bulk
        inner = [self.bulk - start, np.outer(self.corners - start, GRADING).ravel()]
        inner += [part.bulk - part.marks[0] for part in (one, other)]
        edges = panel_edges(inner, self._first, self._last, TABLE_RATIO)
        self.marks = start + np.append(0.0, edges)
        self._table = Piecewise(self._on_log_scale, np.log(edges), NEGLIGIBLE)

    def __call__(self, times: np.ndarray) -> ValuesAndErrors:
        since = times.ravel() - self._start
        within = since.clip(self._first, self._last)
        values, errors = self._table(np.log(within))
        for own in (values, errors):
            own[PDF] /= within
        values[:, since < self._first] = [[0.0], [1.0], [0.0]]
        values[:, since > self._last] = [[1.0], [0.0], [0.0]]
        errors[:, since < self._first] = [[LOWER_TAIL], [LOWER_TAIL], [0.0]]
        errors[:, (since <= 0) | (since > self._last)] = 0.0
        shape = (len(values), *times.shape)
        return values.reshape(shape), errors.reshape(shape)

    def _on_log_scale(self, logarithms: np.ndarray) -> ValuesAndErrors:
        """Return the rows at log(t - start), with the density of that logarithm."""
        since = np.exp(logarithms)
        blocks = np.array_split(self._start + since, 1 + len(since) // TIMES_AT_ONCE)
        found = [self._convolved(times) for times in blocks]
        values, errors = (np.hstack(own) for own in zip(*found, strict=True))
        for own in (values, errors):
            own[PDF] *= since
        return values, errors

    def _convolved(self, times: np.ndarray) -> ValuesAndErrors:
        """Evaluate the convolution integrals at the times, by Gauss quadrature.

        Each half of the range of integration is measured from its own end, where a
        density may be infinite. The error includes the difference between two rules.
        """
        values, errors = self._one(times)
        values[[CDF, PDF]] = errors[[CDF, PDF]] = 0.0
        pair = self._one, self._other
        for way in (1, -1):
            near, far = pair[::way]
            owner, low, high = _panels(times, near, far)
            parts = []
            for order in ORDERS:
                short, weights = nodes(low, high, order)
                short += near.marks[0]
                first, second = (short, times[owner, None] - short)[::way]
                parts.append(self._integrals(first, second, weights))
            (coarse, _), (fine, inherited) = parts
            np.add.at(values.T, owner, fine.T)
            np.add.at(errors.T, owner, (abs(fine - coarse) + inherited).T)
        return values, errors

    def _integrals(
        self, first: np.ndarray, second: np.ndarray, weights: np.ndarray
    ) -> ValuesAndErrors:
        """Sum weight · pdf(first) · other(second) over the nodes, with errors."""
        density, density_error = (own[PDF] * weights for own in self._one(first))
        rest, rest_errors = self._other(second)
        errors = density * rest_errors + density_error * rest
        return (density * rest).sum(axis=-1), errors.sum(axis=-1)


def _panels(
    times: np.ndarray, near: TotalTime, far: TotalTime
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the quadrature panels for one half of a convolution.

    The variable is the excess of `near` over its least value. The result is the index
    of each panel's time, and its lower and upper edges.
    """
    room = times[:, None] - near.marks[0] - far.marks[0]
    own = np.broadcast_to(near.marks - near.marks[0], (len(times), len(near.marks)))
    mirrored = room - (far.marks - far.marks[0])
    edges = np.sort(np.hstack([own, mirrored]).clip(0, room / 2), axis=1)
    owner, place = np.nonzero(np.diff(edges, axis=1) > 0)
    return owner, edges[owner, place], edges[owner, place + 1]
