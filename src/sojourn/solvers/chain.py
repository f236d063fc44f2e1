"""States and transitions as plain arrays: all that a solver sees."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sojourn.distributions.common import Distribution

NO_TIMER = NO_CLOCK = -1


@dataclass(frozen=True)
class Timer:
    """A time that is not exponential. With a `clock` it runs on across states."""

    distribution: Distribution
    clock: int = NO_CLOCK
    drawn: bool = False  # one of the alternatives drawn on entering the state


@dataclass
class Chain:
    """A graph in compressed rows, with the probability of starting in each state.

    The edges of state i are those from `start[i]` to `start[i + 1]`. They may be
    parallel, loops or zero. An edge's weight is its rate or, if it has a timer, its
    probability. Weights are floats. A Markov chain may instead have a column of them
    for each point of a study, or exact numbers or symbols as objects.
    """

    start: np.ndarray
    target: np.ndarray
    weight: np.ndarray
    initial: np.ndarray
    # For each edge, an index into `timers` or NO_TIMER. None if all edges are rates.
    timer: np.ndarray | None = None
    timers: tuple[Timer, ...] = ()
    # Flags for the edges whose weight has underflowed, and is only an upper bound.
    underflowed: np.ndarray | None = None

    @classmethod
    def from_edges(
        cls,
        source: ArrayLike,
        target: ArrayLike,
        weight: ArrayLike,
        initial: np.ndarray,
    ) -> "Chain":
        """A Markov chain from edges in any order."""
        order = np.argsort(source, kind="stable")
        start = starts_of(np.asarray(source, np.int64), len(initial))
        targets = np.asarray(target, np.int32)[order]
        return cls(start, targets, np.asarray(weight)[order], initial)

    @property
    def size(self) -> int:
        return len(self.start) - 1

    @property
    def has_plain_floats(self) -> bool:
        """Whether each weight is one float, and neither a column nor an object."""
        return bool(self.weight.dtype == float and self.weight.ndim == 1)

    @cached_property
    def source(self) -> np.ndarray:
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.start))

    @property
    def rate(self) -> np.ndarray:
        """The weights, with zero for edges that have a timer."""
        if self.timer is None:
            return self.weight
        return np.where(self.timer == NO_TIMER, self.weight, 0.0)

    def per_state(self, edge_values: np.ndarray) -> np.ndarray:
        """The sum over each state's edges. For flags, whether any is set."""
        return sums(self.source, edge_values, self.size)

    def stopped(self, stop: np.ndarray) -> "Chain":
        """The same edges, except that nothing leaves the states in `stop`."""
        cut = stop[self.source]
        weight = self.weight.copy()
        weight[cut] = 0
        if self.timer is None or np.all(cut | (self.timer == NO_TIMER)):
            return replace(self, weight=weight, timer=None)
        return replace(self, weight=weight, timer=np.where(cut, NO_TIMER, self.timer))


class Earnings(NamedTuple):
    """A reward as arrays: per unit time in each state, and per firing of each edge."""

    state: np.ndarray | None = None
    edge: np.ndarray | None = None


def starts_of(source: np.ndarray, size: int) -> np.ndarray:
    """Where each state's edges begin, once the edges are sorted by their source."""
    return np.concatenate([[0], np.cumsum(np.bincount(source, minlength=size))])


def sums(index: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """The sum of the values that have each index."""
    if values.ndim == 1 and values.dtype in (float, bool):
        return np.bincount(index, values, size).astype(values.dtype, copy=False)
    total = np.zeros((size, *values.shape[1:]), values.dtype)
    np.add.at(total, index, values)
    return total


def stacked(values: Sequence[object], points: int | None = None) -> np.ndarray:
    """One array of values, with a column for each of a batch's `points`."""
    if points is None:
        plain = all(isinstance(value, float) for value in values)
        return np.array(values, float if plain else object)
    rows = [np.broadcast_to(np.asarray(value), points) for value in values]
    return np.array(rows, float).reshape(-1, points)


def nonzero(values: np.ndarray) -> np.ndarray:
    """Which rows are not zero. The points of a batch are grouped to agree on that."""
    flags = np.asarray(values != 0, bool)
    return flags if flags.ndim == 1 else np.asarray(flags.any(axis=1))
