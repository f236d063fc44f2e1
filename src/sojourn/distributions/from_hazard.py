"""A distribution given by its hazard rate h(x), whose integral is tabulated once.

The survival function is exp(-H), where H is the integral of h. H is built up from left
to right by Gauss-Legendre quadrature, on panels that are halved until the rule is exact
to rounding. Panels also meet wherever a part of the formula crosses zero or turns, so
that a narrow spike is not stepped over. Before the first panel h is taken as a power of
x, and after the last as a multiple of 1/x, the only kind of tail that can matter there.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sojourn.distributions.common import Array, ByHazard, Floats
from sojourn.errors import SojournError

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_POINTS, _WEIGHTS = (_POINTS + 1) / 2, _WEIGHTS / 2

EARLIEST = 2.0**-200
LATEST = 2.0**200
EXHAUSTED = 745.0  # exp(-745) is the smallest float
NEARLY_EXHAUSTED = 25.0  # from here on, a rate that cannot be integrated ends the time
MOST_PANELS = 5000
PRECISION = 1e-14  # relative, of H and of a time
NARROWEST = 1e-13  # the relative width of a panel at a jump
NEGLIGIBLE = 1e-30  # an H, or a time, that is as good as zero
SMALLEST_POWER = 1e-3  # of x in H near 0; with less, nearly all times are zero
MEAN_PRECISION = 1e-12
MOST_NEWTON_STEPS = 60  # enough for bisection alone

MOST_TURNS = 200
FLAT = 1e-9  # a smaller relative change between two times is rounding
ZOOMS, ZOOM_POINTS = 16, 33  # each zoom narrows a place at least 16 times
# Where turning points are looked for: all over, and closely around those known.
_SCAN = 2.0 ** np.arange(-60, 80, 1 / 16)
_NEAR = 4.0 ** -np.arange(2, 22)
_AROUND = 1 + np.concatenate([-_NEAR, [0], _NEAR])
# The pieces of a panel. The thin outer ones catch a kink beyond the outermost node.
_CUTS = np.array([0, 1e-9, 1e-6, 1e-3, 0.5, 1 - 1e-3, 1 - 1e-6, 1 - 1e-9])

PEAK, DIP, CROSSING = 1, -1, 0

Rate = Callable[[Array], Array]


def turning_points(parts: Sequence[Rate]) -> list[float]:
    """Where any part crosses zero or turns. A spike or a kink can only be there."""
    found: list[float] = []
    for part in parts:
        times = np.unique(np.append(_SCAN, np.multiply.outer(found, _AROUND)))
        with np.errstate(all="ignore"):
            values = part(times)
            changes = np.diff(values)
            trend = np.where(abs(changes) > FLAT * abs(values[1:]), np.sign(changes), 0)
        turns = [
            _zoom(part, times[k], times[k + 2], trend.item(k)) for k in _flips(trend)
        ]

        times = np.unique(np.append(times, turns))
        signs = np.sign(part(times))
        times, signs = times[signs != 0], signs[signs != 0]
        zeros = [_zoom(part, times[k], times[k + 1], CROSSING) for k in _flips(signs)]
        found = sorted({*found, *turns, *zeros})[:MOST_TURNS]
    return found


def _flips(signs: Array) -> Array:
    return np.flatnonzero(signs[:-1] * signs[1:] < 0)[:MOST_TURNS]


def _zoom(part: Rate, low: float, high: float, kind: float) -> float:
    """The place of a PEAK, a DIP or a CROSSING."""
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
    """A time with the hazard rate `rate_at`, written as `text`.

    `parts` are those of its formula whose zeros and turns mark a quick change.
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
        # After the table, the survival function falls as x to the minus this power.
        end = self._edges[-1]
        self._tail_power = self._local_power(end) if end > LATEST else math.inf

    def __str__(self) -> str:
        return self._text

    def hazard(self, t: Floats) -> Array:
        with np.errstate(all="ignore"):
            return self._rate_at(np.asarray(t, float)) + np.zeros(np.shape(t))

    def _local_power(self, age: float) -> float:
        return float(age * self.hazard(age))

    def _integral(self, start: Array, end: Array) -> Array:
        """By one Gauss rule; NaN where the rate is negative."""
        width = np.subtract(end, start)
        times = np.expand_dims(start, -1) + np.expand_dims(width, -1) * _POINTS
        rates = self.hazard(times)
        with np.errstate(all="ignore"):
            return np.where(rates >= 0, rates, np.nan) @ _WEIGHTS * width

    def _panel(self, start: float, end: float) -> tuple[float, float]:
        """The integral over a panel in pieces, and how far one rule is from that."""
        cuts = np.append(start + (end - start) * _CUTS, end)
        lows, highs = np.append(cuts[:-1], start), np.append(cuts[1:], end)
        *pieces, whole = self._integral(lows, highs)
        return sum(pieces), abs(whole - sum(pieces))

    def _tabulate(self, head: float, marks: list[float]) -> None:
        edges, totals, kinks = [EARLIEST], [head], []
        width = EARLIEST
        while totals[-1] < EXHAUSTED:
            start, total = edges[-1], totals[-1]
            ahead = (mark for mark in marks if mark > start * (1 + PRECISION))
            end = min(start + width, next(ahead, math.inf))
            width = end - start
            step, error = self._panel(start, end)
            is_exact = error <= PRECISION * max(total + step, NEGLIGIBLE)
            # The mean takes the same rule to exp(-H), so H may not rise too far.
            if is_exact and step <= 8 + total / 2:
                is_kink = width < start / 8 or start in marks
                width = end if end in marks else min(2 * width, end)
            elif width > NARROWEST * start:
                width /= 2
                continue
            elif total > NEARLY_EXHAUSTED:
                break
            elif np.isfinite(step):
                is_kink = True  # a jump, or the end of a dead time
            else:
                raise self._undefined_near(start)
            edges.append(end)
            totals.append(total + step)
            if is_kink:
                kinks.append(start)
            if end > LATEST and totals[-1] > NEARLY_EXHAUSTED:
                break
            if end > LATEST or len(edges) > MOST_PANELS:
                raise self._unending(end, totals[-1])
        self._edges, self._totals = np.array(edges), np.array(totals)
        self._kinks = tuple(kinks)

    def _undefined_near(self, age: float) -> SojournError:
        place = age if age > NEGLIGIBLE else 0
        return SojournError(
            f"{self} is negative or undefined near x = {place:.6g}. "
            "A rate must be zero or more at every x; max(0, ...) does that."
        )

    def _unending(self, age: float, total: float) -> SojournError:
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
        # The tail is known as far as its power has stopped changing.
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
        """Newton's method, with bisection wherever it would leave the bracket."""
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
