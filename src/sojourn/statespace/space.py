"""A state space with a fixed structure, whose numbers come from expressions."""

from abc import ABC, abstractmethod
from collections import defaultdict
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sojourn.distributions.common import Exponential
from sojourn.expressions.scope import NotBatchable, Scope
from sojourn.expressions.syntax import ONE, Node, has_time
from sojourn.model.rewards import Reward
from sojourn.solvers.chain import (
    NO_CLOCK,
    NO_TIMER,
    Chain,
    ChainTimer,
    Earnings,
    stacked,
)


@dataclass(frozen=True)
class Slot:
    """The timing that many edges share: a rate, or a time with a probability."""

    weight: Node
    time: Node | None = None
    clock: str | None = None
    drawn: bool = False


class Space(ABC):
    """States and edges as in `Chain`, but with expressions for numbers."""

    start: np.ndarray
    target: np.ndarray
    slot: np.ndarray  # for each edge, an index into `slots`
    slots: list[Slot]
    initial: list[tuple[int, Node]]
    up: np.ndarray

    @property
    def size(self) -> int:
        return len(self.start) - 1

    @cached_property
    def source(self) -> np.ndarray:
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.start))

    @abstractmethod
    def name_of(self, state: int) -> Any: ...

    @abstractmethod
    def mask(self, condition: Node, scope: Scope) -> np.ndarray:
        """Return, for each state, whether a condition holds in it."""

    @abstractmethod
    def earnings(self, reward: Reward, scope: Scope) -> Earnings:
        """Return a reward as an array over the states or over the edges."""

    def initial_shares(self, scope: Scope) -> np.ndarray:
        """Return the probability of starting in each state."""
        shares = stacked([scope.weight(node) for _, node in self.initial], scope.points)
        initial = np.zeros((self.size, *shares.shape[1:]), shares.dtype)
        np.add.at(initial, [state for state, _ in self.initial], shares)
        return initial / shares.sum(axis=0)

    def with_unit_rates(self) -> "Space":
        """Return the space with 1 for each rate in t, which shows what can happen."""
        steady = copy(self)
        steady.slots = [
            replace(slot, weight=ONE) if has_time(slot.weight) else slot
            for slot in self.slots
        ]
        return steady

    def chain(self, scope: Scope) -> Chain:
        """Return the chain for these parameters. Exponential times become rates."""
        weights = [scope.weight(slot.weight) for slot in self.slots]
        times = {
            i: scope.distribution(slot.time)
            for i, slot in enumerate(self.slots)
            if slot.time is not None
        }
        mixed = self._mixed_alternatives(times, weights)
        timer_of = np.full(len(self.slots), NO_TIMER, np.int32)
        timers: list[ChainTimer] = []
        clocks: dict[str | None, int] = {None: NO_CLOCK}
        for index, time in times.items():
            slot = self.slots[index]
            if isinstance(time, Exponential) and index not in mixed:
                weights[index] = weights[index] * time.rate
            elif scope.points is not None:
                raise NotBatchable
            elif weights[index] != 0:
                timer_of[index] = len(timers)
                timers.append(
                    ChainTimer(
                        time, clocks.setdefault(slot.clock, len(clocks) - 1), slot.drawn
                    )
                )
        weight = stacked(weights, scope.points)[self.slot]
        timer = timer_of[self.slot] if timers else None
        return Chain(
            self.start,
            self.target,
            weight,
            self.initial_shares(scope),
            timer,
            tuple(timers),
        )

    @cached_property
    def _alternatives(self) -> set[frozenset[int]]:
        drawn = np.array([slot.drawn for slot in self.slots], bool)
        groups = defaultdict(set)
        for edge in np.flatnonzero(drawn[self.slot]) if drawn.any() else ():
            groups[self.source[edge]].add(int(self.slot[edge]))
        return set(map(frozenset, groups.values()))

    def _mixed_alternatives(
        self, times: dict[int, Any], weights: list[Any]
    ) -> set[int]:
        """Return the slots of alternatives that do not all share one exponential time.

        These stay timers, even where their own time is exponential.
        """
        mixed: set[int] = set()
        for group in self._alternatives:
            first, *others = (
                times[index] for index in group if np.any(weights[index] != 0)
            )
            if not all(
                isinstance(time, Exponential) and np.all(time.rate == first.rate)
                for time in (first, *others)
            ):
                mixed |= group
        return mixed
