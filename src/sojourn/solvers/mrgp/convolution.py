"""The distribution of a sum of independent times.

Fixed times only shift the sum. Each further time is added by a convolution, whose
values are tabulated over the logarithm of time, where powers of time are smooth.
"""

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np

from sojourn.distributions.common import Deterministic, Distribution
from sojourn.solvers.estimate import EPSILON, SAME_INSTANT
from sojourn.solvers.interpolation import Piecewise
from sojourn.solvers.quadrature import ORDERS, landmarks, nodes, panel_edges

ENDED, GOING_ON, DENSITY = range(3)  # the rows: cdf, sf and pdf

ROUNDING = 16 * EPSILON
LOWER_TAIL, UPPER_TAIL = 1e-17, 1e-40  # the chances that lie beyond a time's marks
QUANTILES = np.array([1e-12, 1e-6, 1e-3, 0.05, 0.3])
NEGLIGIBLE = 1e-18  # a table need not resolve a smaller chance
TABLE_RATIO = 3.0  # of the ends of a panel, before any is halved
TIMES_AT_ONCE = 200
# A power of the time since a corner needs panels that shrink towards it.
GRADING = 1 + np.append(0.0, 10.0 ** -np.arange(1, 9))

Rows = tuple[np.ndarray, np.ndarray]  # values and errors, by row and time


class TotalTime(ABC):
    """It is smooth between its `marks`, but not across those that are `corners`."""

    marks: np.ndarray
    corners: np.ndarray
    bulk: np.ndarray  # some quantiles, so that no narrow peak is missed
    has_density = True

    @abstractmethod
    def __call__(self, times: np.ndarray) -> Rows:
        """The rows ENDED, GOING_ON and DENSITY, for times of any shape."""


@lru_cache(maxsize=256)
def total_time(laws: tuple[Distribution, ...]) -> TotalTime:
    fixed = sum(law.value for law in laws if isinstance(law, Deterministic))
    random = tuple(law for law in laws if not isinstance(law, Deterministic))
    if not random:
        return _Fixed(fixed)
    if random != laws:
        return _Shifted(total_time(random), fixed)
    if len(laws) == 1:
        return _Single(laws[0])
    return _Convolution(total_time(laws[:-1]), total_time(laws[-1:]))


class _Fixed(TotalTime):
    has_density = False

    def __init__(self, value: float) -> None:
        self.marks = self.corners = self.bulk = np.array([value], float)

    def __call__(self, times: np.ndarray) -> Rows:
        ended = times >= self.marks[0] * (1 - SAME_INSTANT)
        values = np.array([ended, ~ended, np.zeros_like(ended)], float)
        return values, np.zeros_like(values)


class _Shifted(TotalTime):
    def __init__(self, random: TotalTime, shift: float) -> None:
        self._random, self._shift = random, shift
        self.marks, self.corners = random.marks + shift, random.corners + shift
        self.bulk = random.bulk + shift

    def __call__(self, times: np.ndarray) -> Rows:
        return self._random(times - self._shift)


class _Single(TotalTime):
    def __init__(self, law: Distribution) -> None:
        self._law = law
        ends = [end for end in law.support if end < np.inf]
        self.corners = np.unique([*ends, *law.kinks])
        self.bulk = np.append(law.ppf(QUANTILES), law.isf(QUANTILES[::-1]))
        start, marks = self.corners[0], landmarks(law)
        first = max(float(law.ppf(LOWER_TAIL)) - start, EPSILON * start, 1e-280)
        last = marks[np.argmax(law.sf(marks) <= 2 * UPPER_TAIL)] - start
        self.marks = start + np.append(0.0, panel_edges([marks - start], first, last))

    def __call__(self, times: np.ndarray) -> Rows:
        law, has_begun = self._law, times > 0
        later = np.where(has_begun, times, self.marks[1])
        with np.errstate(all="ignore"):
            values = np.array([law.cdf(later), law.sf(later), law.pdf(later)])
        values[:, ~has_begun] = [[0.0], [1.0], [0.0]]
        errors = ROUNDING * values
        errors[:DENSITY] += 2 * EPSILON * times * values[DENSITY]  # the time's rounding
        return values, errors


class _Convolution(TotalTime):
    def __init__(self, one: TotalTime, other: TotalTime) -> None:
        self._one, self._other = one, other
        self.corners = np.unique(np.add.outer(one.corners, other.corners))
        start = self._start = self.corners[0]
        own = [part.marks[1:] - part.marks[0] for part in (one, other)]
        self._first = max(marks[0] for marks in own)
        self._last = sum(marks[-1] for marks in own)
        self.bulk = one.bulk + other.bulk  # only roughly, which is enough
        inner = [self.bulk - start, np.outer(self.corners - start, GRADING).ravel()]
        inner += [part.bulk - part.marks[0] for part in (one, other)]
        edges = panel_edges(inner, self._first, self._last, TABLE_RATIO)
        self.marks = start + np.append(0.0, edges)
        self._table = Piecewise(self._on_log_scale, np.log(edges), NEGLIGIBLE)

    def __call__(self, times: np.ndarray) -> Rows:
        since = times.ravel() - self._start
        within = since.clip(self._first, self._last)
        values, errors = self._table(np.log(within))
        for own in (values, errors):
            own[DENSITY] /= within
        values[:, since < self._first] = [[0.0], [1.0], [0.0]]
        values[:, since > self._last] = [[1.0], [0.0], [0.0]]
        errors[:, since < self._first] = [[LOWER_TAIL], [LOWER_TAIL], [0.0]]
        errors[:, (since <= 0) | (since > self._last)] = 0.0
        shape = (len(values), *times.shape)
        return values.reshape(shape), errors.reshape(shape)

    def _on_log_scale(self, logarithms: np.ndarray) -> Rows:
        since = np.exp(logarithms)
        blocks = np.array_split(self._start + since, 1 + len(since) // TIMES_AT_ONCE)
        found = [self._convolved(times) for times in blocks]
        values, errors = (np.hstack(own) for own in zip(*found, strict=True))
        for own in (values, errors):
            own[DENSITY] *= since
        return values, errors

    def _convolved(self, times: np.ndarray) -> Rows:
        """Each half of the range is measured from its own end, where a density may be
        infinite."""
        values, errors = self._one(times)
        values[[ENDED, DENSITY]] = errors[[ENDED, DENSITY]] = 0.0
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
    ) -> Rows:
        density, doubt = (own[DENSITY] * weights for own in self._one(first))
        rest, rest_errors = self._other(second)
        errors = density * rest_errors + doubt * rest
        return (density * rest).sum(axis=-1), errors.sum(axis=-1)


def _panels(
    times: np.ndarray, near: TotalTime, far: TotalTime
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Panels for how far `near` exceeds its least value, and which time each is for."""
    room = times[:, None] - near.marks[0] - far.marks[0]
    own = np.broadcast_to(near.marks - near.marks[0], (len(times), len(near.marks)))
    mirrored = room - (far.marks - far.marks[0])
    edges = np.sort(np.hstack([own, mirrored]).clip(0, room / 2), axis=1)
    owner, place = np.nonzero(np.diff(edges, axis=1) > 0)
    return owner, edges[owner, place], edges[owner, place + 1]
