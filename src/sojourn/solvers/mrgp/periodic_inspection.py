"""A periodically inspected unit, with lives and repairs of any distribution.

From the inspection that finds a failure, the unit passes through a sequence of stages,
such as a delay, a repair and a life. Then it waits, failed, for the next inspection.
The inspections that find a failure therefore form a discrete renewal process (Feller
1968, chapter XIII). The probability of a stage at a given *phase*, the time since the
last inspection, is a sum over the *lag*, the number of inspections since the last one
that found a failure.

In the long run every lag has the same weight, and there can be millions. Where the
terms vary slowly, their sum is replaced by their integral, with a smooth window to
blend the two. By the Poisson summation formula, the error of this is below rounding.

A result has a row for the probability of each stage, then one for waiting, and then a
row for the frequency with which each stage ends.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sojourn.distributions.common import Distribution
from sojourn.distributions.gauss_legendre import gauss_legendre
from sojourn.errors import NoExactMethod
from sojourn.solvers.estimate import EPSILON, SAME_INSTANT
from sojourn.solvers.interpolation import Piecewise
from sojourn.solvers.mrgp.convolution import (
    CDF,
    PDF,
    SF,
    ValuesAndErrors,
    total_time,
)
from sojourn.solvers.quadrature import ORDERS, integrate, nodes, panel_edges

MOST_LAGS = 5000  # that are summed one by one
MOST_TERMS = 2_000_000  # lags times phases: some seconds
TERMS_AT_ONCE = 50_000
SMOOTH_SPAN = 8  # inspections; a change over at least this many counts as slow
WINDOW_SD = 1.5  # inspections; the aliasing error is exp(-2 (pi sd)^2), or 5e-20
WINDOW_SPAN = 27  # inspections: nine standard deviations each way
WAITING_ORDER = 6  # of the Gauss rule for a slowly varying density over one interval


class StageSequence:
    """Stages with independent durations, passed through in order."""

    def __init__(self, laws: tuple[Distribution, ...]) -> None:
        self.laws = laws
        self.ends = [total_time(laws[: stage + 1]) for stage in range(len(laws))]
        self.whole = self.ends[-1]

    def chances(
        self, date: np.ndarray, phase: np.ndarray, is_smooth: bool = False
    ) -> ValuesAndErrors:
        """Return the rows of a result at the time `date + phase` after the start.

        Waiting means that the last stage ended after `date`. Set `is_smooth` if the
        density of the total time varies slowly there.
        """
        ends = [end(date + phase) for end in self.ends]
        first = tuple(own[SF] for own in ends[0])
        stages = [first, *map(_between, ends[1:], ends)]
        if is_smooth:  # a difference of two cdf values would cancel
            points, weights = gauss_legendre(WAITING_ORDER)
            inside = self.whole(date[..., None] + phase[..., None] * points)
            waiting = tuple(own[PDF] @ weights * phase for own in inside)
        else:
            waiting = _between(self.whole(date + 0 * phase), ends[-1])
        flows = [tuple(own[PDF] for own in end) for end in ends]
        values, errors = zip(*stages, waiting, *flows, strict=True)
        return np.array(values), np.array(errors)

    def rough_until(self, span: float) -> float:
        """Return the time after which no density changes quickly within `span`."""
        total = 0.0
        for law in self.laws:
            own = total_time((law,))
            is_sudden = np.diff(own.marks) < span
            total += max([*own.marks[1:][is_sudden], *own.corners])
        return total


def _between(less: ValuesAndErrors, more: ValuesAndErrors) -> tuple[np.ndarray, ...]:
    """Return the difference of two cdfs, `more` minus `less`, and its error.

    It is taken in the smaller tail, to avoid cancellation.
    """
    is_early = more[0][CDF] < less[0][SF]
    value = np.where(is_early, more[0][CDF] - less[0][CDF], less[0][SF] - more[0][SF])
    both = less[1] + more[1]
    return np.maximum(value, 0), np.where(is_early, both[CDF], both[SF])


class _Lags(NamedTuple):
    """Nodes and weights for a sum over lags.

    A second row of weights gives a coarser rule, to estimate the error.
    """

    lags: np.ndarray
    weights: np.ndarray


class InspectionCycle:
    """The renewal process of a unit that is inspected at intervals of `every`.

    The stages in `run` start at each inspection that finds a failure.
    """

    def __init__(self, run: StageSequence, every: float) -> None:
        self.run, self.every = run, every
        self._near = math.ceil(run.rough_until(SMOOTH_SPAN * every) / every) + 1
        self._near = max(self._near, SMOOTH_SPAN)

    @property
    def corners(self) -> np.ndarray:
        """The phases at which a probability may jump or have a kink."""
        corners = np.concatenate([end.corners for end in self.run.ends])
        return np.unique(np.mod(corners, self.every))

    @property
    def is_periodic(self) -> bool:
        """Whether every cycle spans the same number of inspections, above one."""
        ends = np.sum([law.support for law in self.run.laws], axis=0) / self.every
        fewest, most = np.floor(ends[0] + SAME_INSTANT) + 1, ends[1] - SAME_INSTANT
        return bool(fewest > 1 and most <= fewest)

    def settled(self, phases: np.ndarray) -> ValuesAndErrors:
        """Return the periodic steady state and its errors, by row and phase."""
        distinct, places = np.unique(phases, return_inverse=True)
        near = _Lags(np.arange(float(self._near)), np.ones((2, self._near)))
        values, errors = np.add(self._summed(near, distinct), self._far_table(distinct))
        dates, dates_error = self._mean_cycle_length
        errors = errors + values * dates_error / dates
        return values[:, places] / dates, errors[:, places] / dates

    def long_run(self) -> ValuesAndErrors:
        """Return the periodic steady state averaged over the phase, with errors."""
        stages, (dates, dates_error) = len(self.run.laws), self._mean_cycle_length
        marks = [end.bulk for end in self.run.ends] + [self.corners]
        shortest = min(self.every / 2, *(law.mean for law in self.run.laws if law.mean))
        edges = np.append(0.0, panel_edges(marks, shortest / 8, self.every))
        edges = np.union1d(edges, self.corners)

        def waiting(phases: np.ndarray) -> np.ndarray:
            return np.column_stack([own[stages] for own in self.settled(phases)])

        totals, misses = (
            own.sum(axis=0) / self.every
            for own in integrate(waiting, edges, 1e-12, judged=slice(1))
        )
        cycle = dates * self.every
        means = [law.mean / cycle for law in self.run.laws]
        values = np.array([*means, totals[0], *[1 / cycle] * stages])
        errors = values * (dates_error / dates + 16 * EPSILON)
        errors[stages] = totals[1] + misses[0]
        return values, errors

    def from_start(
        self, lead: StageSequence, first: float, times: np.ndarray
    ) -> tuple[ValuesAndErrors, ValuesAndErrors]:
        """Compute the transient probabilities and frequencies.

        Parameters
        ----------
        lead
            The stages from time 0 to the first failure.
        first
            The time of the first inspection.
        times
            The times at which results are returned.

        Returns
        -------
        before, after
            Values and errors, by row and time: of the stages in `lead`, and of the
            cycles that follow.
        """
        every = self.every
        passed = np.floor((times * (1 + SAME_INSTANT) - first) / every).clip(-1)
        if (count := int(passed.max()) + 1) > MOST_LAGS:
            raise NoExactMethod(f"there are over {MOST_LAGS:,} tests before that time")
        last_date = np.where(passed < 0, 0.0, first + every * passed)
        phases = np.maximum(times - last_date, 0)
        distinct, places = _merged(phases, 4 * EPSILON * times.max())
        if count * len(distinct) > MOST_TERMS:
            raise NoExactMethod("there are too many tests before those times")
        terms = self._terms(count, np.append(distinct, every))
        stages = len(self.run.laws)
        dates = np.append(0.0, first + every * np.arange(count))
        led = lead.chances(dates[:-1], np.diff(dates))
        finds, find_errors = _renewal_sequence(
            [own[len(lead.laws)] for own in led], [own[stages, -1] for own in terms]
        )
        values, errors = np.zeros((2, 2 * stages + 1, len(times)))
        for date in np.unique(passed[passed >= 0]).astype(int):
            now = passed == date
            weights, weight_errors = finds[date::-1], find_errors[date::-1]
            value, error = (own[:, places[now], : date + 1] for own in terms)
            values[:, now] = value @ weights
            errors[:, now] = error @ weights + value @ weight_errors
        return lead.chances(last_date, phases), (values, errors)

    def _terms(self, count: int, phases: np.ndarray) -> ValuesAndErrors:
        """Return values and errors by row, phase and lag, for `count` lags."""
        dates = self.every * np.arange(count)
        near = self._chances(dates[: self._near], phases, is_smooth=False)
        far = self._chances(dates[self._near :], phases, is_smooth=True)
        values, errors = np.concatenate([near, far], axis=-1)
        return values, errors

    def _chances(
        self, dates: np.ndarray, phases: np.ndarray, is_smooth: bool
    ) -> np.ndarray:
        """Return values and errors by row, phase and date, computed in blocks."""
        blocks = min(len(phases), 1 + len(phases) * len(dates) // TERMS_AT_ONCE)
        parts = [
            self.run.chances(dates[None, :], some[:, None], is_smooth)
            for some in np.array_split(phases, blocks)
        ]
        return np.concatenate(parts, axis=2)

    def _summed(
        self, rule: _Lags, phases: np.ndarray, is_smooth: bool = False
    ) -> ValuesAndErrors:
        """Sum the terms over the lags of a rule. Return the sums and their errors."""
        if len(phases) * len(rule.lags) > 4 * MOST_TERMS:
            raise NoExactMethod(
                "a life or repair with a sharp end spans too many tests"
            )
        values, errors = self._chances(rule.lags * self.every, phases, is_smooth)
        fine, coarse = (values @ weights for weights in rule.weights)
        return fine, errors @ rule.weights[0] + abs(fine - coarse)

    @cached_property
    def _far(self) -> _Lags:
        """The rule for the sum over all lags from `_near` on."""
        from scipy.special import ndtr

        near, marks = self._near, self.run.whole.marks / self.every
        if near > MOST_LAGS:
            raise NoExactMethod(
                "a life or repair with a sharp end spans too many tests"
            )
        window = near + np.linspace(0, WINDOW_SPAN, 7)
        last = max(marks[-1], window[-1])
        edges = panel_edges([window, marks[marks > window[-1]]], near, last, ratio=3)
        lags = [near + np.arange(WINDOW_SPAN + 1.0)]
        weights = [np.outer([1, 1], ndtr((window[3] - lags[0]) / WINDOW_SD))]
        for order, rule in zip(ORDERS, ([0, 1], [1, 0]), strict=True):
            points, own = (a.ravel() for a in nodes(edges[:-1], edges[1:], order))
            lags.append(points)
            weights.append(np.outer(rule, own * ndtr((points - window[3]) / WINDOW_SD)))
        return _Lags(np.concatenate(lags), np.hstack(weights))

    @cached_property
    def _far_table(self) -> Piecewise:
        """The sum over the far lags, interpolated in the phase."""

        def curve(phases: np.ndarray) -> ValuesAndErrors:
            return self._summed(self._far, phases, is_smooth=True)

        return Piecewise(curve, np.array([0, self.every]), floor=1e-20)

    @cached_property
    def _mean_cycle_length(self) -> tuple[float, float]:
        """The mean number of inspections in a renewal cycle, and its error."""
        whole, far = self.run.whole, self._far
        if not all(np.isfinite(law.mean) for law in self.run.laws):
            raise NoExactMethod("a life or repair has no finite mean")
        soonest, latest = np.ceil(whole.marks[[1, -1]] / self.every)
        if soonest == latest > 1:  # such units never drift apart
            raise NoExactMethod("a unit always fails after the same number of tests")
        lags = np.append(np.arange(self._near), far.lags)
        weights = np.hstack([np.ones((2, self._near)), far.weights])
        values, errors = (own[SF] for own in whole(lags * self.every))
        fine, coarse = weights @ values
        beyond = lags.max() * values[lags.argmax()]  # an estimate of the remaining tail
        return fine, errors @ weights[0] + abs(fine - coarse) + 10 * beyond


def _merged(phases: np.ndarray, rounding: float) -> tuple[np.ndarray, np.ndarray]:
    """Merge phases that differ only by rounding. Return them, and each one's index."""
    distinct, places = np.unique(phases, return_inverse=True)
    is_new = np.diff(distinct, prepend=-np.inf) > np.minimum(rounding, 1e-9 * distinct)
    return distinct[is_new], (np.cumsum(is_new) - 1)[places]


def _renewal_sequence(
    first: list[np.ndarray], gaps: list[np.ndarray]
) -> ValuesAndErrors:
    """Solve the discrete renewal equation u = first + u * gaps.

    `first` holds the probability that each inspection is the first to find a failure,
    and `gaps` that a cycle lasts 1, 2, ... inspections. Each is a pair of values and
    errors. Returns u, the probability that each inspection finds a failure, and its
    error.
    """
    finds, errors = first[0].copy(), first[1].copy()
    for date in range(1, len(finds)):
        earlier, gap, gap_error = finds[date - 1 :: -1], gaps[0][:date], gaps[1][:date]
        finds[date] += earlier @ gap
        errors[date] += errors[date - 1 :: -1] @ gap + earlier @ gap_error
        errors[date] += 4 * EPSILON * finds[date]
    return finds, errors
