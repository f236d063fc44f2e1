"""The dates of several calendars, as one schedule that repeats."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from sojourn.errors import NoExactMethod

MOST_DATES = 2000  # of a schedule that multiplies a state space
MOST_DENOMINATOR = 1_000_000
ROUNDING = 1e-13  # relative: what is left of a simple ratio after a few operations


class Schedule(NamedTuple):
    """Times are multiples of the first calendar's interval. The date after the last is
    date `again`, and so on for ever."""

    waits: tuple[Fraction, ...]  # before each date
    due: tuple[tuple[bool, ...], ...]  # on each date, which calendars
    again: int

    @property
    def lead(self) -> Fraction:
        """When the first cycle begins."""
        return sum(self.waits[: self.again], Fraction(0))

    @property
    def period(self) -> Fraction:
        return sum(self.waits[self.again :], Fraction(0))


NO_DATES = Schedule((), (), 0)


def ratio(one: float, other: float) -> Fraction:
    """The simplest fraction that is one/other to within rounding."""
    exact = Fraction(one) / Fraction(other)
    simple = exact.limit_denominator(MOST_DENOMINATOR)
    return simple if math.isclose(simple, exact, rel_tol=ROUNDING) else exact


def common_period(intervals: Sequence[float]) -> Fraction:
    """After how many of the first interval they all repeat together."""
    ratios = [ratio(interval, intervals[0]) for interval in intervals]
    return Fraction(math.lcm(*(one.numerator for one in ratios)))


def schedule(calendars: Sequence[tuple[float, float]]) -> Schedule:
    """Of calendars given by their first date and their interval."""
    if not calendars:
        return NO_DATES
    unit = calendars[0][1]
    series = [(ratio(first, unit), ratio(every, unit)) for first, every in calendars]
    period = common_period([every for _, every in calendars])
    lead = max(Fraction(0), *(first - every for first, every in series))
    end = lead + period + max(every for _, every in series)
    if sum(end / every for _, every in set(series)) > 2 * MOST_DATES + 2:
        raise _too_many()
    own = [
        {first + k * every for k in range(int((end - first) / every) + 1)}
        for first, every in series
    ]
    dates = sorted(set().union(*own))
    begins_at_zero = lead == 0 and period in dates and dates[0] > 0
    origin = Fraction(0) if begins_at_zero else next(d for d in dates if d > lead)
    dates = [date for date in dates if date <= origin + period]
    if len(dates) > MOST_DATES:
        raise _too_many()
    return Schedule(
        waits=tuple(b - a for a, b in zip([Fraction(0), *dates], dates, strict=False)),
        due=tuple(tuple(date in one for one in own) for date in dates),
        again=sum(date <= origin for date in dates),
    )


def _too_many() -> NoExactMethod:
    return NoExactMethod(
        f"the test intervals do not repeat together within {MOST_DATES:,} tests"
    )
