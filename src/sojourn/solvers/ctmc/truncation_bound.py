"""The likely part of a large chain, with a bound on what the rest could change.

A reliable plant spends all its time in a few of its states. So only the busiest states
are kept, and every edge to another leads to a sink. Until it enters the sink, the small
chain is the large one. A reward is therefore too low by at most the probability in the
sink times the largest reward. This is the finite state projection of Munsky and
Khammash (2006).

A state is busy if it is often visited before a random time whose mean is the horizon.
That only chooses the states, and may be rough.
"""

from collections.abc import Iterator

import numpy as np

from sojourn.solvers.chain import sums
from sojourn.solvers.ctmc.communicating_classes import rate_matrix
from sojourn.solvers.ctmc.steady_state import stationary
from sojourn.solvers.ctmc.transient.transient_problem import Curves, Problem

ROUGHLY = 1e-2  # the tolerance of the ranking
FEWEST_KEPT = 250  # states; fewer are hardly quicker
GROWTH = 1.25  # from one count of states to the next
LARGEST_SHARE = 2 / 3  # of the states; keeping more saves little
SECOND_TRY = 1e-3  # the factor on the expected error, if the first count fell short


class Truncation:
    """The states of a problem, ranked by their visits up to a horizon."""

    def __init__(self, whole: Problem, horizon: float) -> None:
        self.whole, self._edges = whole, whole.rates.tocoo()
        self._time = self._time_until_end(horizon)
        outflow = whole.rates.sum(axis=1)
        visits = self._time * (outflow + 1 / horizon)
        visits[outflow == 0] = np.inf  # final states are few, and cost nothing
        self._ranking = np.argsort(-visits, kind="stable")

    def _time_until_end(self, horizon: float) -> np.ndarray:
        chain, size = self.whole.ended_at_rate(1 / horizon), len(self.whole.initial)
        classes = np.append(np.full(size, stationary.TRANSIENT), 0)
        time, _ = stationary.passage(chain, classes, ROUGHLY)
        return time.value[:size]

    def _numbers(self, count: int) -> np.ndarray:
        """Each state's number among those kept, in the old order; the sink is last."""
        number = np.full(len(self._ranking), count)
        number[np.sort(self._ranking[:count])] = np.arange(count)
        return number

    def promising_counts(self, tolerance: float) -> Iterator[int]:
        """The fewest states that should meet a tolerance, then some more."""
        count = FEWEST_KEPT
        for aim in (tolerance, tolerance * SECOND_TRY):
            while count < LARGEST_SHARE * len(self._ranking):
                tried, count = count, int(count * GROWTH)
                if self._expected_error(tried) <= aim:
                    yield tried
                    break

    def _expected_error(self, count: int) -> float:
        """About the largest relative error of a reward, if `count` states are kept."""
        edges, rewards = self._edges, self.whole.rewards
        kept = self._numbers(count) < count
        leaks = kept[edges.row] & ~kept[edges.col]
        lost = self._time[edges.row[leaks]] @ edges.data[leaks]
        lost += self.whole.initial[~kept].sum()
        mean = self._time @ rewards / self._time.sum()
        with np.errstate(all="ignore"):
            errors = lost * rewards.max(axis=0) / mean
        return float(errors.max(where=rewards.any(axis=0), initial=0))

    def part(self, count: int) -> Problem:
        """The busiest states and the sink. One more reward counts the sink."""
        edges, number = self._edges, self._numbers(count)
        kept = number < count
        rate = edges.data * kept[edges.row]
        rates = rate_matrix(number[edges.row], number[edges.col], rate, count + 1)
        rewards = np.zeros((count + 1, self.whole.rewards.shape[1] + 1))
        rewards[:count, :-1] = self.whole.rewards[kept]
        rewards[count, -1] = 1
        return Problem(rates, sums(number, self.whole.initial, count + 1), rewards)

    def bounded(self, part: Curves | None) -> Curves | None:
        """The curves of the whole chain, from those of a part if there are any."""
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
