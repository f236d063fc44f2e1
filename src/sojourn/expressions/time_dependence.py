"""Finding the jumps, turning points and period of rates that depend on t."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from sojourn.distributions.from_hazard import turning_points
from sojourn.errors import ToleranceError
from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import Call, Name, Node, children, has_time
from sojourn.expressions.turning_parts import turning_parts

MOST_DATES = 20_000
MOST_CYCLES = 1000  # of the longest sinusoid, within a period common to all
SAME = 1e-13  # relative
_PROBES = np.array([0.0, 1.0, 1234.5, 1e9 / 7])  # times at which linearity is tested


class TimeDependence:
    """How a set of expressions varies with t.

    Attributes
    ----------
    settles
        float: The time from which all are constant or periodic. Infinite if that is
        unknown.
    period
        float: Their common period from then on, or 0 if they are constant.
    """

    def __init__(self, nodes: Iterable[Node], scope: Scope) -> None:
        self._scope = scope
        self._jumps: list[float] = []
        self._waves: set[tuple[float, float]] = set()  # a zero, and the period
        self._turns: list[float] = []
        late_periods: set[float] = set()
        settle = []
        for node in nodes:
            settle.append(self._settles(node, late_periods))
            smooth = filter(_has_no_dates, turning_parts(node, "t"))
            self._turns += turning_points([partial(self._at, one) for one in smooth])
        self.period = _shared_period(late_periods)
        is_known = all(settle) and math.isfinite(self.period)
        self.settles = max([0.0, *self._jumps]) if is_known else math.inf

    def dates_between(self, start: float, end: float) -> np.ndarray:
        """Return the times in an interval at which a value may jump, peak or bend."""
        dates = [np.array([*self._jumps, *self._turns])]
        for zero, period in self._waves:
            first, last = (4 * (time - zero) / period for time in (start, end))
            if last - first > MOST_DATES:
                raise ToleranceError(
                    f"a rate with the period {period:g} changes too often to be "
                    f"followed to t = {end:g}. Ask for an earlier time, or average it."
                )
            dates.append(zero + np.arange(math.ceil(first), last) * period / 4)
        joined = np.concatenate(dates)
        return np.asarray(joined[(joined > start) & (joined < end)])

    def _at(self, node: Node, times: np.ndarray) -> np.ndarray:
        """Evaluate an expression at an array of times."""
        return np.asarray(self._scope.at(times).number(node) + np.zeros(times.shape))

    def _line(self, node: Node) -> tuple[float, float] | None:
        """Return the intercept and slope if the expression is linear in t, or None."""
        values = self._at(node, _PROBES)
        if not np.isfinite(values).all():
            return None
        slope = (values[-1] - values[0]) / _PROBES[-1]
        line = values[0] + slope * _PROBES
        is_line = slope and np.allclose(values, line, rtol=1e-10, atol=1e-12)
        return (float(values[0]), float(slope)) if is_line else None

    def _settles(self, node: Node, periods: set[float]) -> bool:
        """Return whether an expression eventually becomes constant or periodic.

        Its eventual periods are added to `periods`. Its jumps and sinusoids are
        recorded too.
        """
        if not has_time(node):
            return True
        match node:
            case Name():
                return False
            case Call(function="sin" | "cos", arguments=(angle,)):
                if line := self._line(angle):
                    period = 2 * math.pi / abs(line[1])
                    self._waves.add((-line[0] / line[1], period))
                    periods.add(period)
                    return True
            case Call(function="piecewise"):
                return self._piecewise_settles(node, periods)
        return all([self._settles(child, periods) for child in children(node)])

    def _piecewise_settles(self, call: Call, periods: set[float]) -> bool:
        """Apply `_settles` to piecewise(...), of which the last value decides."""
        now, dates = dict(call.keywords).get("at", Name("t")), call.arguments[1::2]
        line = self._line(now)
        if line is None or line[1] < 0 or any(map(has_time, dates)):
            parts = (now, *call.arguments)
            return all([self._settles(part, periods) for part in parts])
        for date in dates:
            self._jumps.append((float(self._scope.number(date)) - line[0]) / line[1])
        *earlier, last = call.arguments[::2]
        for value in earlier:
            self._settles(value, set())
        return self._settles(last, periods)


def _has_no_dates(node: Node) -> bool:
    """Return whether an expression is free of sin, cos and piecewise."""
    if isinstance(node, Call) and node.function in ("sin", "cos", "piecewise"):
        return False
    return all(map(_has_no_dates, children(node)))


def _shared_period(periods: set[float]) -> float:
    """Return the least common period: 0 for no periods, infinity if there is none."""
    if not periods:
        return 0.0
    for cycles in range(1, MOST_CYCLES + 1):
        shared = cycles * max(periods)
        counts = [shared / period for period in periods]
        if all(math.isclose(count, round(count), rel_tol=SAME) for count in counts):
            return shared
    return math.inf
