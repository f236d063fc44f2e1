"""What the state spaces of a plant's pools have in common, and that of a lone unit."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from functools import cached_property, partial

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.compose.pools import Drops, Firings, Level
from sojourn.compose.structure_function.circuit import NEVER, NONE
from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import Node
from sojourn.model.graph.read_graph import collector_paused
from sojourn.model.rewards import Reward
from sojourn.solvers.chain import Earnings, stacked, starts_of
from sojourn.statespace.space import Slot, Space

STATES_AT_ONCE = 1 << 15  # their signals stay in the processor's cache
EVERY_STATE = slice(None)


class PlantSpace(Space):
    """A state space of some pools, whose conditions and rewards are signals."""

    plant: Plant
    members: Sequence[int]  # the pools
    # By slot: the pool and the position of a move with that slot; NONE on a date.
    slot_moves: list[tuple[int, int]]
    beyond = NONE  # the state that stands for those left out
    sorted_copies: Sequence[list[range]] = ()  # they change places at an event

    def __init__(self, plant: Plant, members: Sequence[int], scope: Scope) -> None:
        self.plant, self.members, self._scope = plant, members, scope

    @abstractmethod
    def counted(
        self, pool: int, weights: np.ndarray, states: slice = EVERY_STATE
    ) -> np.ndarray:
        """Return, in each state, a pool's units summed by their states' weights."""

    def waiting(self, pool: int, state: int) -> np.ndarray:
        """Return, in each state, how many units in a unit state wait for its crew."""
        return np.zeros(self.size, int)

    def values(self, signals: Sequence[int], scope: Scope) -> np.ndarray:
        """Return the value of each signal (rows) in each state (columns)."""
        reading = self.plant.circuit.read(signals, scope)
        found = np.empty((len(signals), self.size))
        for first in range(0, self.size, STATES_AT_ONCE):
            states = slice(first, min(first + STATES_AT_ONCE, self.size))
            counted = partial(self.counted, states=states)
            found[:, states] = reading(counted, states.stop - first)
        return found

    @cached_property
    def up(self) -> np.ndarray:  # type: ignore[override]
        return np.asarray(self.values([self.plant.up], self._scope)[0] > 0)

    def mask(self, condition: Node, scope: Scope) -> np.ndarray:
        signal = self.plant.condition(condition)
        if signal == self.plant.up:
            return self.up
        return np.asarray(self.values([signal], scope)[0] > 0)

    def earnings(self, reward: Reward, scope: Scope) -> Earnings:
        if reward.kind == "holds":
            return Earnings(self.mask(reward.subject, scope))
        counts = np.zeros(len(self.target), np.int16)
        of_sorted_copies = []
        for tally in self.plant.tallies(reward):
            if isinstance(tally, Level):
                return Earnings(self.values([tally.signal], scope)[0])
            if isinstance(tally, Drops) and self._follows_a_sorted_copy(tally):
                of_sorted_copies.append(tally.signal)
            else:
                counts += self.edge_counts(tally, scope)
        if of_sorted_copies:  # only their sum is the same after sorting
            together = Drops(self.plant.circuit.sum(of_sorted_copies))
            counts += self.edge_counts(together, scope)
        return Earnings(edge=counts)

    def _follows_a_sorted_copy(self, tally: Drops) -> bool:
        return any(self.plant.tells_apart(tally, own) for own in self.sorted_copies)

    def edge_counts(self, tally: Drops | Firings, scope: Scope) -> np.ndarray:
        """Return how much each edge adds to a tally of events."""
        if isinstance(tally, Firings):
            tagged = np.array([move in tally.moves for move in self.slot_moves], bool)
            return np.asarray(tagged[self.slot])
        values = self.values([tally.signal, tally.unless], scope)
        level, unless = values.astype(np.int16)
        before = np.repeat(level, np.diff(self.start))
        drops = np.maximum(before - level[self.target], 0)
        if tally.unless != NEVER:
            drops *= 1 - unless[self.target]
        return np.asarray(drops * self.started_outside(tally.ignored))

    def started_outside(self, pools: frozenset[int]) -> np.ndarray | bool:
        """Return, for each edge, whether a pool other than these starts it."""
        if not pools:
            return True
        outside = np.array([pool not in pools for pool, _ in self.slot_moves], bool)
        return np.asarray(outside[self.slot])

    def is_impaired(self) -> np.ndarray:
        """Return, for each state, whether some unit is failed, worn or out."""
        impaired = np.zeros(self.size, bool)
        for number in self.members:
            states = self.plant.pools[number].graph.states
            weights = np.array([float(bool(state.activity)) for state in states])
            impaired |= self.counted(number, weights) > 0
        return impaired


class UnitSpace(PlantSpace):
    """The states of a unit that nothing is coupled to, or of a plain graph.

    The unit's graph is the state space. Its moves are the edges, sorted by source:
    `positions` has the position of each edge's move in the graph.
    """

    def __init__(self, plant: Plant, number: int, scope: Scope) -> None:
        super().__init__(plant, (number,), scope)
        self._pool = plant.pools[number]
        self._plain_graph = plant.signals.layout.graph
        graph = self._pool.graph
        sources = np.array([move.source for move in graph.moves], np.int64)
        self.positions = np.argsort(sources, kind="stable").tolist()
        self.moves = [graph.moves[position] for position in self.positions]
        self.start = starts_of(sources, len(graph.states))
        self.target = np.array([move.target for move in self.moves], np.int32)
        self.initial = list(graph.initial)
        self._number_slots()
        # The values of signals that depend on no parameter.
        self._fixed_values = {NEVER: np.zeros(self.size)}
        if self._plain_graph is not None:
            self._fixed_values[plant.up] = self._plain_graph.up.astype(float)

    @collector_paused()
    def _number_slots(self) -> None:
        """Give edges with the same timing and tags one slot, to evaluate it once."""
        numbers: dict[tuple[object, ...], int] = {}
        self.slots, self.slot_moves, slot_of_edge = [], [], []
        for position, move in zip(self.positions, self.moves, strict=True):
            # Whether alternatives are rates is decided for each state by itself.
            state = move.source if move.drawn else None
            key = move.weight, move.time, move.clock, move.tags, state
            slot_of_edge.append(numbers.setdefault(key, len(numbers)))
            if len(numbers) > len(self.slots):
                clock = self._clock_name(move.clock)
                self.slots.append(Slot(move.weight, move.time, clock, move.drawn))
                self.slot_moves.append((self.members[0], position))
        self.slot = np.array(slot_of_edge, np.int32)

    def _clock_name(self, clock: str | None) -> str | None:
        if clock is None or self._plain_graph is not None:
            return clock
        return f"{clock} of {self._pool.name}"

    def name_of(self, state: int) -> Hashable:
        if self._plain_graph is not None:
            return self._plain_graph.names[state]
        if state == self._pool.graph.as_new:
            return "all working"
        return f"{self._pool.name} {self._pool.graph.states[state].name}"

    def counted(
        self, pool: int, weights: np.ndarray, states: slice = EVERY_STATE
    ) -> np.ndarray:
        return weights[states]

    def values(self, signals: Sequence[int], scope: Scope) -> np.ndarray:
        """Return each signal in each state. Values with no parameter are kept."""
        found = self._fixed_values
        if new := [signal for signal in signals if signal not in found]:
            computed = dict(zip(new, super().values(new, scope), strict=True))
            found = found | computed
            if not self.plant.circuit.adjustable(new):
                self._fixed_values = found
        return np.array([found[signal] for signal in signals]).reshape(-1, self.size)

    def earnings(self, reward: Reward, scope: Scope) -> Earnings:
        """Return a reward as arrays.

        A reward that each state states for itself is evaluated in the scope's own
        arithmetic, so it may be a batch of points, symbols or of high precision.
        """
        if reward.kind not in ("named", "capacity", "shortfall"):
            return super().earnings(reward, scope)
        stated = Reward("capacity") if reward.kind == "shortfall" else reward
        signal = self.plant.circuit[self.plant.level(stated)]
        if signal.pool == NONE:
            return super().earnings(reward, scope)
        levels = _evaluated(signal.weights, scope)
        if reward.kind == "shortfall":  # a surplus in one state makes up for no other
            has_surplus = _evaluated(signal.weights, scope.numeric()) > 1
            levels = np.where(has_surplus, 0 * levels, 1 - 1 * levels)
        return Earnings(levels)


def _evaluated(nodes: Sequence[Node], scope: Scope) -> np.ndarray:
    values = {node: scope.number(node) for node in set(nodes)}
    return stacked([values[node] for node in nodes], scope.points)
