"""The input of every solver: states and transitions as plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sojourn.distributions.common import Distribution

NO_TIMER = NO_CLOCK = -1


@dataclass(frozen=True)
class ChainTimer:
    """A non-exponential time. With a `clock`, it keeps running across states."""

    distribution: Distribution
    clock: int = NO_CLOCK
    drawn: bool = False  # one of the alternatives drawn on entering the state


@dataclass
class Chain:
    """A transition graph in compressed sparse rows, with its initial distribution.

    The edges of state i are those from `start[i]` to `start[i + 1]`. There may be
    parallel edges, self-loops and zero weights. An edge's weight is its rate or, if it
    has a timer, its branch probability. Weights are floats. A Markov chain may instead
    have a column of floats for each point of a study, or objects such as fractions or
    symbols.
    """

    start: np.ndarray
    target: np.ndarray
    weight: np.ndarray
    initial: np.ndarray
    # For each edge, an index into `timers` or NO_TIMER. None if all edges are rates.
    timer: np.ndarray | None = None
    timers: tuple[ChainTimer, ...] = ()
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
        """Build a Markov chain from edges in any order."""
        order = np.argsort(source, kind="stable")
        start = starts_of(np.asarray(source, np.int64), len(initial))
        targets = np.asarray(target, np.int32)[order]
        return cls(start, targets, np.asarray(weight)[order], initial)

    @property
    def size(self) -> int:
        """The number of states."""
        return len(self.start) - 1

    @property
    def has_plain_floats(self) -> bool:
        """Whether each weight is one float, and neither a column nor an object."""
        return bool(self.weight.dtype == float and self.weight.ndim == 1)

    @cached_property
    def source(self) -> np.ndarray:
        """The source state of each edge."""
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.start))

    @property
    def rate(self) -> np.ndarray:
        """The weights, with zero for edges that have a timer."""
        if self.timer is None:
            return self.weight
        return np.where(self.timer == NO_TIMER, self.weight, 0.0)

    def per_state(self, edge_values: np.ndarray) -> np.ndarray:
        """Sum values over each state's edges. For flags, return whether any is set."""
        return sums(self.source, edge_values, self.size)

    def stopped(self, stop: np.ndarray) -> "Chain":
        """Return the chain with the states flagged in `stop` made absorbing."""
        cut = stop[self.source]
        weight = self.weight.copy()
        weight[cut] = 0
        if self.timer is None or np.all(cut | (self.timer == NO_TIMER)):
            return replace(self, weight=weight, timer=None)
        return replace(self, weight=weight, timer=np.where(cut, NO_TIMER, self.timer))


class Earnings(NamedTuple):
    """A reward as arrays: a rate in each state, or an impulse on each edge."""

    state: np.ndarray | None = None
    edge: np.ndarray | None = None


def starts_of(source: np.ndarray, size: int) -> np.ndarray:
    """Return the row pointers for edges that are sorted by their `source`."""
    return np.concatenate([[0], np.cumsum(np.bincount(source, minlength=size))])


def sums(index: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """Sum the rows of `values` that share an index, for the indices below `size`."""
    if values.ndim == 1 and values.dtype in (float, bool):
        return np.bincount(index, values, size).astype(values.dtype, copy=False)
    total = np.zeros((size, *values.shape[1:]), values.dtype)
    np.add.at(total, index, values)
    return total


def stacked(values: Sequence[object], points: int | None = None) -> np.ndarray:
    """Stack values into one array, with a column for each of a batch's `points`."""
    if points is None:
        plain = all(isinstance(value, float) for value in values)
        return np.array(values, float if plain else object)
    rows = [np.broadcast_to(np.asarray(value), points) for value in values]
    return np.array(rows, float).reshape(-1, points)


def nonzero(values: np.ndarray) -> np.ndarray:
    """Return which rows are nonzero. All points of a batch have the same zeros."""
    flags = np.asarray(values != 0, bool)
    return flags if flags.ndim == 1 else np.asarray(flags.any(axis=1))
