"""Observations of a time: exact, censored, left-truncated, or only totals."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

# Times beyond this many distinct ones are condensed for the likelihood.
MOST_DISTINCT_TIMES = 500
# Bins of equal width, and as many of equal count. The tests check that condensing moves
# an estimate by less than a hundredth of its standard error.
BINS = 60


class Times(NamedTuple):
    """Distinct times in increasing order, and how often each was observed."""

    values: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, times: np.ndarray, counts: np.ndarray | None = None) -> "Times":
        """Sort the times, and merge equal ones. Each has the count 1 by default."""
        values, places = np.unique(times, return_inverse=True)
        totals = np.bincount(places, counts, len(values)).astype(float)
        return cls(values[totals > 0], totals[totals > 0])

    @property
    def number(self) -> int:
        """The number of observations."""
        return round(self.counts.sum())

    @property
    def total(self) -> float:
        """The sum of all observed times."""
        return float(self.values @ self.counts)

    @property
    def zeros(self) -> int:
        """The number of observations that are 0."""
        return round(self.counts[self.values == 0].sum())

    def condensed(self) -> "Times":
        """Return fewer times, over which a smooth function has nearly the same sum.

        The logarithms in each narrow bin are replaced by two points with the same
        count, mean, variance and skewness: the two-point Gauss rule of that bin.
        """
        if len(self.values) <= MOST_DISTINCT_TIMES:
            return self
        logs = np.log(self.values)
        of_equal_width = np.linspace(logs[0], logs[-1], BINS, endpoint=False)
        of_equal_count = np.arange(BINS) * len(logs) // BINS
        firsts = np.union1d(np.searchsorted(logs, of_equal_width), of_equal_count)
        counts = np.add.reduceat(self.counts, firsts)

        def averages(values: np.ndarray) -> np.ndarray:
            return np.add.reduceat(self.counts * values, firsts) / counts

        means = averages(logs)
        offsets = logs - np.repeat(means, np.diff(firsts, append=len(logs)))
        squares = offsets * offsets
        variances = np.maximum(averages(squares), np.finfo(float).tiny)
        shifts = averages(squares * offsets) / (2 * variances)
        reaches = np.sqrt(variances + shifts**2)
        upper_shares = (1 - shifts / reaches) / 2
        points = [means + shifts - reaches, means + shifts + reaches]
        weights = [counts * (1 - upper_shares), counts * upper_shares]
        return Times.of(np.exp(np.concatenate(points)), np.concatenate(weights))


class Intervals(NamedTuple):
    """Interval-censored events: how many lie in each interval (lower, upper].

    A left-censored event has a `lower` of zero.
    """

    lower: np.ndarray
    upper: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(
        cls, lower: np.ndarray, upper: np.ndarray, counts: np.ndarray
    ) -> "Intervals":
        """Merge equal intervals, and drop those with a count of 0."""
        pairs = np.column_stack([lower, upper])
        distinct, places = np.unique(pairs, axis=0, return_inverse=True)
        totals = np.bincount(places.ravel(), counts, len(distinct)).astype(float)
        seen = totals > 0
        return cls(distinct[seen, 0], distinct[seen, 1], totals[seen])

    @property
    def number(self) -> int:
        """The number of events."""
        return round(self.counts.sum())

    @property
    def midpoints(self) -> np.ndarray:
        """The midpoint of each interval."""
        return (self.lower + self.upper) / 2


class EventTotals(NamedTuple):
    """A number of events and the total time at risk, without individual times."""

    events: int
    exposure: float


NO_TIMES = Times(np.empty(0), np.empty(0))
NO_INTERVALS = Intervals(np.empty(0), np.empty(0), np.empty(0))


@dataclass(frozen=True)
class Sample:
    """The observations of one life, repair or transition time.

    Attributes
    ----------
    events : Times
        The exact times of events.
    censored : Times
        Right-censored times: still running when last seen.
    intervals : Intervals
        Interval-censored and left-censored events.
    entries : Times
        The ages above zero at which units came under observation (left truncation).
    totals : Totals or None
        In place of all these, where the records hold nothing else.
    opens_the_watch : bool
        Whether one event of no length is there only because the watch began with it.
    """

    events: Times = NO_TIMES
    censored: Times = NO_TIMES
    intervals: Intervals = NO_INTERVALS
    entries: Times = NO_TIMES
    totals: EventTotals | None = None
    opens_the_watch: bool = False

    @classmethod
    def of(
        cls,
        times: np.ndarray,
        ended: np.ndarray,
        counts: np.ndarray | None = None,
        opens_the_watch: bool = False,
    ) -> "Sample":
        """Build a sample from times that are events if `ended`, else right-censored."""
        upper = np.where(ended, times, np.inf)
        return replace(
            cls.between(times, upper, counts), opens_the_watch=opens_the_watch
        )

    @classmethod
    def between(
        cls,
        lower: np.ndarray,
        upper: np.ndarray,
        counts: np.ndarray | None = None,
        entries: np.ndarray | None = None,
    ) -> "Sample":
        """Build a sample from the bounds of each time, and each unit's entry age.

        Equal bounds are an exact time, and an infinite `upper` is right censoring. A
        unit that is censored at its entry carries no information, and is left out.
        """
        counts = np.ones(len(lower)) if counts is None else counts
        entries = np.zeros(len(lower)) if entries is None else entries
        is_exact = lower == upper
        is_interval = (lower < upper) & np.isfinite(upper)
        is_censored = np.isinf(upper) & (lower > entries)
        # A unit that fails at the age of its entry was at risk just before.
        entries = np.where(entries == upper, np.nextafter(entries, 0), entries)
        is_late = (entries > 0) & (is_exact | is_interval | is_censored)
        return cls(
            Times.of(lower[is_exact], counts[is_exact]),
            Times.of(lower[is_censored], counts[is_censored]),
            Intervals.of(lower[is_interval], upper[is_interval], counts[is_interval]),
            Times.of(entries[is_late], counts[is_late]),
        )

    @property
    def event_count(self) -> int:
        """The number of events, whether or not their times are known."""
        if self.totals:
            return self.totals.events
        return self.events.number + self.intervals.number

    @property
    def exposure(self) -> float:
        """The total time at risk. An event in an interval counts to its lower bound."""
        if self.totals:
            return self.totals.exposure
        before_intervals = float(self.intervals.lower @ self.intervals.counts)
        ages = self.events.total + self.censored.total + before_intervals
        return ages - self.entries.total

    @property
    def longest(self) -> float:
        """The greatest time in the records."""
        if self.totals:
            return self.totals.exposure
        times = (self.events.values, self.censored.values, self.intervals.upper)
        return float(max(some.max(initial=0) for some in times))

    @property
    def first_entry(self) -> float:
        """The least age at which any unit was under observation."""
        has_new_units = self.entries.number < self.event_count + self.censored.number
        if has_new_units or not self.entries.number:
            return 0.0
        return float(self.entries.values[0])

    @property
    def instant_events(self) -> int:
        """The number of events that were too short for the log to resolve."""
        return self.events.zeros - self.opens_the_watch

    def without_zeros(self) -> "Sample":
        """Replace event times of zero by half the shortest other time.

        This is for the families whose density at zero is zero or infinite.
        """
        values, counts = self.events
        others = np.append(values[1:], self.intervals.upper)
        if not self.events.zeros or not len(others):
            return self
        values = np.append(others.min() / 2, values[1:])
        counts = np.append(self.instant_events, counts[1:])
        return replace(self, events=Times.of(values, counts), opens_the_watch=False)

    def condensed(self) -> "Sample":
        """Return the sample with its times reduced by `Times.condensed`."""
        return replace(
            self,
            events=self.events.condensed(),
            censored=self.censored.condensed(),
            entries=self.entries.condensed(),
        )
