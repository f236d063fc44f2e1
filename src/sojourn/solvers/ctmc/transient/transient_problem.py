"""The input and the output of the transient solvers."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sojourn.solvers.chain import Chain
from sojourn.solvers.estimate import EXACT_AIM, TINY, UNDERFLOW

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class TransientProblem(NamedTuple):
    """A Markov chain with non-negative reward rates, by state and reward."""

    rates: "csr_array"
    initial: np.ndarray
    rewards: np.ndarray

    def ended_at_rate(self, rate: float) -> Chain:
        """Return the chain with an absorbing state that all enter at this rate."""
        edges, size = self.rates.tocoo(), len(self.initial)
        return Chain.from_edges(
            np.append(edges.row, np.arange(size)),
            np.append(edges.col, np.full(size, size)),
            np.append(edges.data, np.full(size, rate)),
            np.append(self.initial, 0.0),
        )


class Curves(NamedTuple):
    """Expected reward rates (`value`), and their integrals from time 0 (`total`).

    Each array is indexed by time and reward. The errors are absolute.
    """

    value: np.ndarray
    value_error: np.ndarray
    total: np.ndarray
    total_error: np.ndarray
    method: str
    aim: float = EXACT_AIM

    def with_underflow(self, rewards: np.ndarray, times: np.ndarray) -> "Curves":
        """Add the error of underflow. `rewards` are those of the reachable states."""
        largest = abs(rewards).max(axis=0, initial=0)
        floor = UNDERFLOW * np.outer(times > 0, np.maximum(largest, largest > 0))
        return self._replace(
            value_error=self.value_error + floor,
            total_error=self.total_error + floor * np.maximum(times, 1)[:, None],
        )

    def meets(self, tolerance: float) -> bool:
        """Return whether all values and totals are within a relative tolerance."""
        values_meet = self.value_error <= tolerance * abs(self.value) + TINY
        totals_meet = self.total_error <= tolerance * abs(self.total) + TINY
        return bool(np.all(values_meet & totals_meet))

    def improved_by(self, other: "Curves") -> "Curves":
        """Combine two solutions, taking each number from the more accurate one."""
        better_value = other.value_error < self.value_error
        better_total = other.total_error < self.total_error
        used = better_value.any() or better_total.any()
        return Curves(
            np.where(better_value, other.value, self.value),
            np.minimum(other.value_error, self.value_error),
            np.where(better_total, other.total, self.total),
            np.minimum(other.total_error, self.total_error),
            f"{self.method}; {other.method}" if used else self.method,
            self.aim,
        )
