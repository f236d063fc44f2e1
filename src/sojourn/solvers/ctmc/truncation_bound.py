"""Truncation of a large chain to its most visited states, with an error bound.

A reliable plant spends nearly all its time in a few states. Only those are kept, and
every edge to another state is redirected to an absorbing sink. The truncated chain
equals the full one until it enters the sink. A reward is therefore too low by at most
the probability of the sink times the largest reward. This is the finite state
projection of Munsky and Khammash (2006).

States are ranked by their expected visits before an exponential time whose mean is the
horizon. The ranking affects only how tight the bound is, so it can be approximate.
"""

from collections.abc import Iterator

import numpy as np

from sojourn.solvers.chain import sums
from sojourn.solvers.ctmc.communicating_classes import rate_matrix
from sojourn.solvers.ctmc.steady_state import stationary
from sojourn.solvers.ctmc.transient.transient_problem import Curves, TransientProblem

RANKING_TOLERANCE = 1e-2  # the tolerance of the ranking
FEWEST_KEPT = 250  # states; keeping fewer saves little
GROWTH = 1.25  # from one count of states to the next
LARGEST_SHARE = 2 / 3  # of the states; keeping more saves little
SECOND_TRY = 1e-3  # the factor on the tolerance, if the first count was too small


class Truncation:
    """The states of a problem, ranked by their expected visits up to `horizon`."""

    def __init__(self, whole: TransientProblem, horizon: float) -> None:
        self.whole, self._edges = whole, whole.rates.tocoo()
        self._time = self._time_until_end(horizon)
        outflow = whole.rates.sum(axis=1)
        visits = self._time * (outflow + 1 / horizon)
        visits[outflow == 0] = np.inf  # always keep the absorbing states, which are few
        self._ranking = np.argsort(-visits, kind="stable")

    def _time_until_end(self, horizon: float) -> np.ndarray:
        """Return the mean time in each state up to an exponential time of that mean."""
        chain, size = self.whole.ended_at_rate(1 / horizon), len(self.whole.initial)
        classes = np.append(np.full(size, stationary.TRANSIENT), 0)
        time, _ = stationary.passage(chain, classes, RANKING_TOLERANCE)
        return time.value[:size]

    def _numbers(self, count: int) -> np.ndarray:
        """Return each state's index when `count` are kept. The sink is `count`."""
        number = np.full(len(self._ranking), count)
        number[np.sort(self._ranking[:count])] = np.arange(count)
        return number

    def promising_counts(self, tolerance: float) -> Iterator[int]:
        """Yield the fewest states likely to meet the tolerance, then a larger count."""
        count = FEWEST_KEPT
        for aim in (tolerance, tolerance * SECOND_TRY):
            while count < LARGEST_SHARE * len(self._ranking):
                tried, count = count, int(count * GROWTH)
                if self._expected_error(tried) <= aim:
                    yield tried
                    break

    def _expected_error(self, count: int) -> float:
        """Estimate the largest relative error if `count` states are kept."""
        edges, rewards = self._edges, self.whole.rewards
        kept = self._numbers(count) < count
        leaks = kept[edges.row] & ~kept[edges.col]
        lost = self._time[edges.row[leaks]] @ edges.data[leaks]
        lost += self.whole.initial[~kept].sum()
        mean = self._time @ rewards / self._time.sum()
        with np.errstate(all="ignore"):
            errors = lost * rewards.max(axis=0) / mean
        return float(errors.max(where=rewards.any(axis=0), initial=0))

    def part(self, count: int) -> TransientProblem:
        """Return the problem on `count` states and the sink.

        An extra last reward is the probability of the sink.
        """
        edges, number = self._edges, self._numbers(count)
        kept = number < count
        rate = edges.data * kept[edges.row]
        rates = rate_matrix(number[edges.row], number[edges.col], rate, count + 1)
        rewards = np.zeros((count + 1, self.whole.rewards.shape[1] + 1))
        rewards[:count, :-1] = self.whole.rewards[kept]
        rewards[count, -1] = 1
        return TransientProblem(
            rates, sums(number, self.whole.initial, count + 1), rewards
        )

    def bounded(self, part: Curves | None) -> Curves | None:
        """Add the truncation bound to the errors of a solution of `part`."""
        if part is None:
            return None
        largest = self.whole.rewards.max(axis=0)
        lost = (part.value + part.value_error)[:, -1:]
        lost_time = (part.total + part.total_error)[:, -1:]
        return Curves(
            part.value[:, :-1],
            part.value_error[:, :-1] + lost * largest,
            part.total[:, :-1],
            part.total_error[:, :-1] + lost_time * largest,
            f"{part.method}, of the likely states",
        )
