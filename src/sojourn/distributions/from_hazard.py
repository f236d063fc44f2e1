"""A distribution given by a formula for its hazard rate h(x).

The survival function is exp(-H), where H is the integral of h. H is tabulated once,
from left to right, by Gauss-Legendre quadrature on panels that are halved until the
rule is accurate to rounding. Panel edges are also placed at the zeros and extrema of
each subexpression of the formula, so that a narrow spike is not missed. Before the
first panel, h is extrapolated as a power of x. After the last it is extrapolated as
c/x, because any lighter tail is negligible there.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sojourn.distributions.common import Array, ByHazard, Floats
from sojourn.distributions.gauss_legendre import gauss_legendre
from sojourn.errors import SojournError

_POINTS, _WEIGHTS = gauss_legendre(16)

EARLIEST = 2.0**-200
LATEST = 2.0**200
UNDERFLOW_HAZARD = 745.0  # exp(-745) is the smallest float
SUFFICIENT_HAZARD = (
    25.0  # beyond this H, the table may end where h cannot be integrated
)
MOST_PANELS = 5000
PRECISION = 1e-14  # relative, of H and of a time
NARROWEST = 1e-13  # the relative width of a panel at a jump
NEGLIGIBLE = 1e-30  # an H or a time below this is treated as zero
SMALLEST_POWER = 1e-3  # of x in H near 0; below it, nearly all times are zero
MEAN_PRECISION = 1e-12
MOST_NEWTON_STEPS = 60  # enough for bisection alone

MOST_TURNS = 200
FLAT = 1e-9  # a smaller relative change between two times is rounding
ZOOMS, ZOOM_POINTS = 16, 33  # each zoom narrows a bracket at least 16-fold
# Search grids for turning points: a global one, and a fine one near known points.
_SCAN = 2.0 ** np.arange(-60, 80, 1 / 16)
_NEAR = 4.0 ** -np.arange(2, 22)
_AROUND = 1 + np.concatenate([-_NEAR, [0], _NEAR])
# Subdivision of a panel. The thin outer pieces detect a kink outside the nodes.
_CUTS = np.array([0, 1e-9, 1e-6, 1e-3, 0.5, 1 - 1e-3, 1 - 1e-6, 1 - 1e-9])

PEAK, DIP, CROSSING = 1, -1, 0

Rate = Callable[[Array], Array]


def turning_points(parts: Sequence[Rate]) -> list[float]:
    """Return the sorted times at which any of the functions is zero or extremal.

    `parts` are subexpressions of the hazard formula. A spike or kink of the hazard rate
    can occur only at such a time.
    """
    found: list[float] = []
    for part in parts:
        times = np.unique(np.append(_SCAN, np.multiply.outer(found, _AROUND)))
        with np.errstate(all="ignore"):
            values = part(times)
            changes = np.diff(values)
            trend = np.where(abs(changes) > FLAT * abs(values[1:]), np.sign(changes), 0)
        turns = [
            _zoom(part, times[k], times[k + 2], trend.item(k))
            for k in _sign_changes(trend)
        ]

        times = np.unique(np.append(times, turns))
        signs = np.sign(part(times))
        times, signs = times[signs != 0], signs[signs != 0]
        zeros = [
            _zoom(part, times[k], times[k + 1], CROSSING) for k in _sign_changes(signs)
        ]
        found = sorted({*found, *turns, *zeros})[:MOST_TURNS]
    return found


def _sign_changes(signs: Array) -> Array:
    """Return the indices after which the sign changes."""
    return np.flatnonzero(signs[:-1] * signs[1:] < 0)[:MOST_TURNS]


def _zoom(part: Rate, low: float, high: float, kind: float) -> float:
    """Locate a PEAK, DIP or CROSSING of `part` in a bracket, on ever finer grids."""
    for _ in range(ZOOMS):
        times = np.linspace(low, high, ZOOM_POINTS)
        values = part(times)
        if kind == CROSSING:
            at = end = int(np.argmax(np.sign(values) != np.sign(values[0])))
        else:
            at = int(np.argmax(kind * values))
            end = min(at + 1, ZOOM_POINTS - 1)
        low, high = times[max(at - 1, 0)], times[end]
    return float(high)


class Hazard(ByHazard):
    """The distribution with a given hazard rate.

    Parameters
    ----------
    rate_at
        The hazard rate as a vectorised function of age.
    text
        The formula, for messages.
    parts
        Subexpressions of the formula, for `turning_points`.
    """

    def __init__(self, rate_at: Rate, text: str, parts: Sequence[Rate] = ()) -> None:
        self._rate_at, self._text = rate_at, text
        first, second = self.hazard(np.array([EARLIEST, 2 * EARLIEST]))
        self._power = 1 + math.log2(second / first) if first > 0 and second > 0 else 1.0
        if not self._power > SMALLEST_POWER:
            raise SojournError(
                f"{text} grows too fast near x = 0: the time would be zero. "
                "Bound the rate."
            )
        head = max(0.0, first) * EARLIEST / self._power
        self._tabulate(head, turning_points(parts))
        # Beyond the table, the survival function falls as x^(-tail_power).
        end = self._edges[-1]
        self._tail_power = self._local_power(end) if end > LATEST else math.inf

    def __str__(self) -> str:
        return self._text

    def hazard(self, t: Floats) -> Array:
        with np.errstate(all="ignore"):
            return self._rate_at(np.asarray(t, float)) + np.zeros(np.shape(t))

    def _local_power(self, age: float) -> float:
        """Return x·h(x), the local exponent p of a survival function like x^-p."""
        return float(age * self.hazard(age))

    def _integral(self, start: Array, end: Array) -> Array:
        """Integrate h by one Gauss-Legendre rule. The result is NaN if h < 0."""
        width = np.subtract(end, start)
        times = np.expand_dims(start, -1) + np.expand_dims(width, -1) * _POINTS
        rates = self.hazard(times)
        with np.errstate(all="ignore"):
            return np.where(rates >= 0, rates, np.nan) @ _WEIGHTS * width

    def _panel(self, start: float, end: float) -> tuple[float, float]:
        """Return the integral of h over a panel, and an estimate of its error."""
        cuts = np.append(start + (end - start) * _CUTS, end)
        lows, highs = np.append(cuts[:-1], start), np.append(cuts[1:], end)
        *pieces, whole = self._integral(lows, highs)
        return sum(pieces), abs(whole - sum(pieces))

    def _tabulate(self, head: float, marks: list[float]) -> None:
        """Build the table of H, with adaptive panel widths.

        `head` is H(EARLIEST). Each time in `marks` becomes a panel edge.
        """
        edges, totals, kinks = [EARLIEST], [head], []
        width = EARLIEST
        while totals[-1] < UNDERFLOW_HAZARD:
            start, total = edges[-1], totals[-1]
            ahead = (mark for mark in marks if mark > start * (1 + PRECISION))
            end = min(start + width, next(ahead, math.inf))
            width = end - start
            step, error = self._panel(start, end)
            is_exact = error <= PRECISION * max(total + step, NEGLIGIBLE)
            # `mean` applies the same rule to exp(-H), so limit the rise of H.
            if is_exact and step <= 8 + total / 2:
                is_kink = width < start / 8 or start in marks
                width = end if end in marks else min(2 * width, end)
            elif width > NARROWEST * start:
                width /= 2
                continue
            elif total > SUFFICIENT_HAZARD:
                break
            elif np.isfinite(step):
                is_kink = True  # a jump, or the end of a dead time
            else:
                raise self._undefined_error(start)
            edges.append(end)
            totals.append(total + step)
            if is_kink:
                kinks.append(start)
            if end > LATEST and totals[-1] > SUFFICIENT_HAZARD:
                break
            if end > LATEST or len(edges) > MOST_PANELS:
                raise self._never_ends_error(end, totals[-1])
        self._edges, self._totals = np.array(edges), np.array(totals)
        self._kinks = tuple(kinks)

    def _undefined_error(self, age: float) -> SojournError:
        place = age if age > NEGLIGIBLE else 0
        return SojournError(
            f"{self} is negative or undefined near x = {place:.6g}. "
            "A rate must be zero or more at every x; max(0, ...) does that."
        )

    def _never_ends_error(self, age: float, total: float) -> SojournError:
        return SojournError(
            f"{self} may never end: its integral is only {total:.3g} at x = {age:.3g}. "
            "Use a rate whose integral grows without bound, "
            "and a `probability` for a branch."
        )

    @property
    def kinks(self) -> tuple[float, ...]:
        return self._kinks

    @property
    def mean(self) -> float:
        widths = np.diff(self._edges)
        survival = self.sf(self._edges[:-1, None] + widths[:, None] * _POINTS)
        body = float(survival @ _WEIGHTS @ widths)
        end = float(self._edges[-1])
        if end <= LATEST:
            return body
        # Trust the extrapolated tail only if its exponent has converged.
        power, earlier = self._tail_power, self._local_power(end**0.5)
        if power <= min(earlier, 1) + PRECISION:
            return math.inf
        last = end * math.exp(-self._totals[-1])
        tail, earlier_tail = (
            last / (one - 1) if one > 1 else math.inf for one in (power, earlier)
        )
        if abs(tail - earlier_tail) <= MEAN_PRECISION * (body + tail) < math.inf:
            return body + tail
        if tail <= MEAN_PRECISION * body and power >= earlier:
            return body
        raise SojournError(
            f"the mean of {self} cannot be found: much of it lies beyond "
            f"x = {LATEST:.0e}. Use a lighter tail, or ask for a measure over time."
        )

    def cumulative_hazard(self, t: Floats) -> Array:
        edges, totals = self._edges, self._totals
        within = np.clip(t, EARLIEST, edges[-1])
        panel = np.searchsorted(edges, within, side="right").clip(1, len(edges) - 1) - 1
        body = totals[panel] + self._integral(edges[panel], within)
        with np.errstate(all="ignore"):
            head = totals[0] * np.divide(t, EARLIEST) ** self._power
            tail = totals[-1] + self._tail_power * np.log(np.divide(t, edges[-1]))
        return np.select([t < edges[0], t > edges[-1]], [head, tail], body)

    def time_at(self, cumulative_hazard: Floats) -> Array:
        """Invert H by Newton's method, safeguarded by bisection."""
        edges, totals = self._edges, self._totals
        wanted = np.clip(cumulative_hazard, totals[0], totals[-1])
        panel = np.searchsorted(totals, wanted).clip(1, len(edges) - 1) - 1
        low, high = edges[panel], edges[panel + 1]
        time = (low + high) / 2
        for _ in range(MOST_NEWTON_STEPS):
            excess = totals[panel] + self._integral(edges[panel], time) - wanted
            low = np.where(excess < 0, time, low)
            high = np.where(excess < 0, high, time)
            with np.errstate(all="ignore"):
                guess = time - excess / self.hazard(time)
            before = time
            time = np.where((guess >= low) & (guess <= high), guess, (low + high) / 2)
            if np.all(abs(time - before) <= PRECISION * time):
                break
        if math.isinf(self._tail_power):
            return time
        with np.errstate(over="ignore"):
            beyond = np.maximum(cumulative_hazard - totals[-1], 0)
            return time * np.exp(beyond / self._tail_power)
