"""Nonparametric estimates of the survival function: Kaplan-Meier and Turnbull."""

from typing import NamedTuple

import numpy as np
from scipy import special

from sojourn.fitting.likelihood import LEVEL
from sojourn.fitting.sample import Sample, Times

# Turnbull's iteration stops at this relative change, or after so many iterations. Only
# plots use the result.
TOLERANCE, MOST_ITERATIONS = 1e-8, 3000
# Below 1, so that units which enter after all others have failed keep a positive
# probability.
LARGEST_HAZARD = 1 - 1e-9
ALL_FAILED = 0.999  # a hazard that is 1 but for the iteration's error


class SurvivalEstimate(NamedTuple):
    """A step estimate of survival, conditional on reaching the age `since`.

    Each step falls somewhere between its `starts` and its `times`, which are equal for
    an exact time. `shares` is the survival just after it, and `low` and `high` are the
    95% band, or NaN where there is none.
    """

    since: float
    starts: np.ndarray
    times: np.ndarray
    shares: np.ndarray
    low: np.ndarray
    high: np.ndarray


def nonparametric(sample: Sample) -> SurvivalEstimate:
    """Return Turnbull's estimate if there are intervals, else Kaplan-Meier's."""
    return turnbull(sample) if sample.intervals.number else kaplan_meier(sample)


def _number_from(times: Times, ages: np.ndarray) -> np.ndarray:
    """Return, for each age, how many of the times are at or above it."""
    from_each = np.append(np.cumsum(times.counts[::-1])[::-1], 0)
    return from_each[np.searchsorted(times.values, ages)]


def _steps_to_show(
    sample: Sample, times: np.ndarray, events: np.ndarray, hazards: np.ndarray
) -> tuple[slice, float]:
    """Return the steps to plot, and the age on which their survival is conditional.

    With delayed entry, all units at risk may fail before others enter. The estimate
    would stay at zero from there on, so it is cut at such places, and the part with
    the most events is shown.
    """
    later_entries = _number_from(sample.entries, times)
    is_cut = (hazards > ALL_FAILED) & (later_entries > 0)
    firsts = np.append(0, np.flatnonzero(is_cut[:-1]) + 1)
    ends = np.append(firsts[1:], len(times))
    best = np.add.reduceat(events, firsts).argmax()
    steps = slice(firsts[best], ends[best])
    if best == 0:
        return steps, sample.first_entry
    entries = sample.entries.values
    return steps, float(entries[np.searchsorted(entries, times[steps.start - 1])])


def kaplan_meier(sample: Sample) -> SurvivalEstimate:
    """Return the product-limit estimate (Kaplan and Meier 1958), with delayed entry.

    A unit is at risk after its entry and up to its time. The band is Greenwood's, on
    the scale of log(-log S), which stays within 0 and 1. `scipy.stats.ecdf` gives the
    same, but takes neither counts nor entries.
    """
    times, events = sample.events
    not_yet_left = _number_from(sample.events, times)
    not_yet_left += _number_from(sample.censored, times)
    not_yet_entered = _number_from(sample.entries, times)
    at_risk = not_yet_left - not_yet_entered
    steps, since = _steps_to_show(sample, times, events, events / at_risk)
    times, events, at_risk = times[steps], events[steps], at_risk[steps]

    shares = np.cumprod(1 - events / at_risk)
    z = special.ndtri((1 + LEVEL) / 2)
    with np.errstate(divide="ignore", invalid="ignore"):  # once none is left
        variances = np.cumsum(events / (at_risk * (at_risk - events)))
        powers = np.exp(z * np.sqrt(variances) / -np.log(shares))
    return SurvivalEstimate(
        since, times, times, shares, shares**powers, shares ** (1 / powers)
    )


def _as_intervals(sample: Sample) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return every observation as an interval (lower, upper], with its count."""
    events, censored, intervals = sample.events, sample.censored, sample.intervals
    just_before = np.nextafter(events.values, -np.inf)
    never = np.full(len(censored.values), np.inf)
    lower = np.concatenate([just_before, censored.values, intervals.lower])
    upper = np.concatenate([events.values, never, intervals.upper])
    counts = np.concatenate([events.counts, censored.counts, intervals.counts])
    return lower, upper, counts


def _innermost(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the intervals from a lower to an upper bound with no bound between."""
    bounds = np.union1d(lower, upper)
    is_innermost = np.isin(bounds[:-1], lower) & np.isin(bounds[1:], upper)
    return bounds[:-1][is_innermost], bounds[1:][is_innermost]


def turnbull(sample: Sample) -> SurvivalEstimate:
    """Return the nonparametric maximum likelihood estimate for censored intervals.

    Survival can fall only in the innermost intervals (Turnbull 1976). An entry age ends
    such an interval as an upper bound does (Frydman 1994). The estimate is found by the
    EM algorithm. Each iteration distributes every observation over the intervals that
    it covers, and sets each hazard to the expected events over the expected number at
    risk.
    """
    lower, upper, counts = _as_intervals(sample)
    starts, ends = _innermost(lower, np.append(upper, sample.entries.values))
    size = len(starts)
    # An observation covers the intervals from `first` up to, and without, `beyond`.
    first = np.searchsorted(starts, lower)
    beyond = np.searchsorted(ends, upper, side="right")
    not_yet_entered = _number_from(sample.entries, ends)

    survival = np.linspace(1, 0, size + 1)  # before each interval, and after the last
    for _ in range(MOST_ITERATIONS):
        weights = counts / (survival[first] - survival[beyond])
        opened = np.bincount(first, weights, size + 1)
        closed = np.bincount(beyond, weights, size + 1)
        covering = np.cumsum(opened - closed)[:-1]
        events = np.maximum(covering * -np.diff(survival), 0)
        at_risk = np.cumsum(events[::-1])[::-1] - not_yet_entered
        hazards = events / np.maximum(at_risk, TOLERANCE)
        hazards = np.minimum(hazards, LARGEST_HAZARD)
        previous = survival
        survival = np.append(1, np.cumprod(1 - hazards))
        if np.allclose(survival, previous, rtol=TOLERANCE, atol=0):
            break

    is_finite = np.isfinite(ends)
    starts, ends = starts[is_finite], ends[is_finite]
    events, hazards = events[is_finite], hazards[is_finite]
    steps, since = _steps_to_show(sample, ends, events, hazards)
    hazards = np.where(hazards == LARGEST_HAZARD, 1, hazards)
    shares = np.cumprod(1 - hazards[steps])
    no_band = np.full(len(shares), np.nan)
    starts = np.maximum(starts[steps], since)
    return SurvivalEstimate(since, starts, ends[steps], shares, no_band, no_band)
