"""A non-homogeneous Markov chain: one whose rates depend on time.

The Kolmogorov forward equations p'(t) = p(t)·Q(t) are integrated by LSODA, which
switches to an implicit method where they are stiff. Accumulated rewards are extra
unknowns of the same system. The integration restarts at every date at which a rate may
jump or peak, so that no such change is missed. The error is estimated from a second
solution with a looser tolerance.

A total until absorption needs an infinite horizon. If the rates become constant or
periodic, the remainder is the first passage of a homogeneous chain. Its weights are
those rates, or the transition probabilities over one period.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sojourn.errors import ToleranceError
from sojourn.progress import check_cancelled
from sojourn.solvers.chain import Chain, sums
from sojourn.solvers.ctmc.steady_state import stationary
from sojourn.solvers.ctmc.transient.transient_problem import Curves
from sojourn.solvers.estimate import EPSILON, EXACT_AIM, UNDERFLOW

METHOD = "forward equations in t"
FINE, COARSE = 1e-13, 1e-12  # the relative tolerances of the two solutions
LEAST_ERROR = 1e-11  # relative, in case they agree by chance
NEGLIGIBLE = 1e-45  # a smaller probability is not held to the tolerance
LOST = 1e4 * NEGLIGIBLE  # the absolute error that this may cause
MOST_EVALUATIONS = 600_000  # of the rates, for one solution: about half a minute
FIRST_INSTANT = 1e-150  # of a stretch that starts with an infinite rate
MOST_PERIODIC_STATES = 40  # a period is integrated from each of them
ENDED = 1e-14  # a negligible probability of not yet being absorbed
SPENT = 1e-13  # a negligible relative increase of a total
LATEST = 1e40


class RateSchedule(NamedTuple):
    """The rates as functions of time, and the dates at which they change quickly."""

    weights_at: Callable[[float], np.ndarray]
    dates_between: Callable[[float, float], np.ndarray]
    # From this time on the rates are periodic, or constant if `period` is 0.
    settles: float = math.inf
    period: float = 0.0


@dataclass
class NonHomogeneousChain:
    """A chain with time-dependent rates, and its rewards by state and by edge."""

    chain: Chain
    calendar: RateSchedule
    in_states: np.ndarray
    on_edges: np.ndarray

    def gains(self, weights: np.ndarray) -> np.ndarray:
        """Return the reward rates, by state and reward, for these edge rates."""
        counted = weights[:, None] * self.on_edges
        return self.in_states + sums(self.chain.source, counted, self.chain.size)


def curves(problem: NonHomogeneousChain, times: np.ndarray) -> Curves:
    """Return the reward rates and accumulated rewards at increasing `times`."""
    weights_at, size = problem.calendar.weights_at, problem.chain.size
    has_events = problem.on_edges.any()
    gains = np.array(
        [
            problem.gains(weights_at(t)) if has_events else problem.in_states
            for t in times
        ]
    )
    solutions = []
    for tolerance in (FINE, COARSE):
        rows = _Integrator(problem, tolerance).follow(problem.chain.initial, 0.0, times)
        values = np.einsum("ts,tsr->tr", rows[:, :size], gains)
        solutions.append(np.array([values, rows[:, size:]]))
    (value, total), (value_error, total_error) = solutions[0], _error(*solutions)
    return Curves(value, value_error, total, total_error, METHOD)


def totals_to_the_end(
    problem: NonHomogeneousChain, ended: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each reward's total over all time, and its absolute error.

    `ended` flags the absorbing states, in which nothing is earned.
    """
    fine, coarse = (
        _Integrator(problem, one).to_the_end(ended) for one in (FINE, COARSE)
    )
    return fine, _error(fine, coarse)


def _error(fine: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    """Estimate the absolute error from the solutions at the two tolerances."""
    with np.errstate(invalid="ignore"):
        error = 2 * abs(fine - coarse) + LEAST_ERROR * abs(fine) + LOST
    is_same = fine == coarse
    return np.select(
        [is_same & np.isinf(fine), is_same & (fine == 0)], [0.0, UNDERFLOW], error
    )


class _Integrator:
    """Integrates the forward equations at one relative tolerance.

    The unknowns are the probability of each state, followed by the total of each
    reward.
    """

    def __init__(self, problem: NonHomogeneousChain, tolerance: float) -> None:
        self.problem, self.tolerance, self.evaluations = problem, tolerance, 0
        self.chain, self.calendar = problem.chain, problem.calendar
        self.size = problem.chain.size
        self._moves = self.chain.source != self.chain.target

    def follow(
        self, chances: np.ndarray, start: float, times: np.ndarray
    ) -> np.ndarray:
        """Return the unknowns at increasing `times`, given `chances` at `start`."""
        now = np.append(chances, np.zeros(self.problem.in_states.shape[1]))
        rows = np.tile(now, (len(times), 1))
        dates = self.calendar.dates_between(start, times[-1])
        for low, high in pairwise(np.unique([start, *dates, times[-1]])):
            inside = (times > low) & (times <= high)
            found = self._stretch(now, low, np.append(times[inside], high))
            rows[inside], now = found[:-1], found[-1]
        return rows

    def to_the_end(self, ended: np.ndarray) -> np.ndarray:
        """Return each reward's total over all time."""
        calendar = self.calendar
        is_too_large = calendar.period > 0 and self.size > MOST_PERIODIC_STATES
        if math.isinf(calendar.settles) or is_too_large:
            return self._by_doubling(ended)
        start = calendar.settles
        (first,) = self.follow(self.chain.initial, 0.0, np.array([start]))
        chances, totals = np.maximum(first[: self.size], 0), first[self.size :]
        if calendar.period:
            end = np.array([start + calendar.period])
            rows = np.vstack(
                [self.follow(one, start, end) for one in np.eye(self.size)]
            )
            sources, targets = np.nonzero(rows[:, : self.size] > 0)
            rest = Chain.from_edges(sources, targets, rows[sources, targets], chances)
            gains = rows[:, self.size :]
        else:
            weights = calendar.weights_at(2 * start + 1)
            rest = replace(self.chain, weight=weights, initial=chances)
            gains = self.problem.gains(weights)
        classes = stationary.classify(rest)
        time, _ = stationary.passage(rest, classes, EXACT_AIM)
        is_endless = gains[classes >= 0].any(axis=0)
        return np.where(is_endless, np.inf, totals + time.value @ gains)

    def _by_doubling(self, ended: np.ndarray) -> np.ndarray:
        """Integrate over growing intervals until absorption is almost certain."""
        chances, totals = self.chain.initial, np.zeros(self.problem.in_states.shape[1])
        start, end = 0.0, 1.0
        while end < LATEST:
            (row,) = self.follow(chances, start, np.array([end]))
            chances, gained = row[: self.size], row[self.size :]
            totals = totals + gained
            is_spent = abs(gained) <= SPENT * abs(totals)
            if abs(chances[~ended]).sum() <= ENDED and is_spent.all():
                return totals
            start, end = end, end * math.sqrt(2)
        raise ToleranceError(
            f"with these rates in t the end has not surely come by t = {LATEST:g}, "
            "and may never come. Ask for a measure up to a time."
        )

    def _stretch(self, now: np.ndarray, low: float, times: np.ndarray) -> np.ndarray:
        """Return the unknowns at `times`, given their values `now` at the date `low`.

        The last time is the next date, so the rates are smooth throughout.
        """
        from scipy.integrate import ODEintWarning, odeint

        # Evaluate the rates just inside the interval, as they may jump at its ends.
        high = times[-1]
        first, last = low * (1 + 4 * EPSILON), high * (1 - 4 * EPSILON)
        if last <= first:
            return np.tile(now, (len(times), 1))
        is_singular = not np.isfinite(self.calendar.weights_at(first)).all()

        def weights(place: float) -> tuple[np.ndarray, float]:
            """Return the rates and dt/dx, where x is log t if a rate is singular."""
            time = math.exp(place) if is_singular else low + place
            at = min(max(time, first), last)
            return self._counted_weights(at), time if is_singular else 1.0

        def slope(unknowns: np.ndarray, place: float) -> np.ndarray:
            rates, pace = weights(place)
            return pace * self._slope(unknowns[: self.size], rates)

        def jacobian(_: np.ndarray, place: float) -> np.ndarray:
            rates, pace = weights(place)
            return pace * self._jacobian(rates)

        places = np.append(0.0, times - low)
        if is_singular:
            places = np.log(np.append(FIRST_INSTANT * times[0], times))
        try:
            with warnings.catch_warnings(action="error", category=ODEintWarning):
                rows = odeint(
                    slope,
                    now,
                    places,
                    Dfun=jacobian,
                    rtol=self.tolerance,
                    atol=NEGLIGIBLE,
                    tcrit=places[-1:],
                    mxstep=MOST_EVALUATIONS,
                )
        except ODEintWarning:
            raise ToleranceError(
                f"the rates in t cannot be followed from t = {low:g} to {high:g}. "
                "Write a jump with piecewise, and keep every rate finite."
            ) from None
        return np.asarray(rows[1:])

    def _counted_weights(self, time: float) -> np.ndarray:
        """Return the rates at a time. Raise ToleranceError after too many calls."""
        check_cancelled()
        self.evaluations += 1
        if self.evaluations > MOST_EVALUATIONS:
            raise ToleranceError(
                "the rates in t change too often to be followed beyond t = "
                f"{time:.3g}. "
                "Ask for a measure up to an earlier time, or average the quick changes."
            )
        return self.calendar.weights_at(time)

    def _slope(self, chances: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the derivative of the unknowns with respect to time."""
        chain, problem = self.chain, self.problem
        flows = chances[chain.source] * weights
        moved = flows * self._moves
        inflow = np.bincount(chain.target, moved, self.size)
        outflow = np.bincount(chain.source, moved, self.size)
        earned = chances @ problem.in_states + flows @ problem.on_edges
        return np.concatenate([inflow - outflow, earned])

    def _jacobian(self, weights: np.ndarray) -> np.ndarray:
        """Return the Jacobian matrix of `_slope` with respect to the unknowns."""
        source, target = self.chain.source, self.chain.target
        gains = self.problem.gains(weights)
        matrix = np.zeros((self.size + gains.shape[1],) * 2)
        np.add.at(matrix, (target, source), weights * self._moves)
        np.subtract.at(matrix, (source, source), weights * self._moves)
        matrix[self.size :, : self.size] = gains.T
        return matrix
