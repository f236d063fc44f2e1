"""Pools of identical units, and what couples them.

Everything that changes in a plant is a unit that moves on a small graph: an item, one
failure mode of an item, a common cause, an order for a part, a planned stop. Identical
units that are treated the same form a pool. Pools affect each other only through the
fields that `Pool.couplings` names, so a pool without any is a Markov or semi-Markov
process of its own.

What happens at an event is stated, and carried out, in `sojourn.rules`.
"""

from collections.abc import Iterable, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from sojourn.compose.features import Feature
from sojourn.compose.structure_function.circuit import ALWAYS, NEVER, NONE
from sojourn.expressions.syntax import ONE, Node
from sojourn.model.graph.unit_graph import Move, UnitGraph

IDLE, ON_ORDER = 0, 1  # the states of an order for a part


@dataclass
class Pool:
    """Some identical units, `count` of them, that move on one graph.

    The dictionaries map the graph's own names to the plant's crews, stores, triggers
    and signals. A crew that is missing from `crews` is large enough for all its work,
    so no unit waits for it.
    """

    name: str
    graph: UnitGraph
    count: int = 1
    owner: str | None = None  # the component of the plant that it belongs to
    rank: int = 0  # a crew that works by priority serves the lowest first
    is_common_cause: bool = False

    # Of the units that are up, the first `running` run and the rest are spares, whose
    # wear is multiplied by `standby`. First are those whose state is first in
    # `running_order`; within one state, those that have been in it for longest.
    running: int = 1
    needed: int = 1
    standby: Node = ONE
    running_order: tuple[int, ...] = ()

    # The chance that a unit starts. One is started when a running unit of the pool
    # fails; all that run when the signal `called` has become true, by a failure or at
    # time 0. They are tried in their order. One that does not start follows
    # FAILS_TO_START, and the next is tried while `needed` units are still up.
    switch_success: Node | None = None
    called: int = ALWAYS

    halted: int = NEVER  # while this signal is true, nothing wears and no cause strikes
    # A factor on wear while a signal is true. Common causes still strike.
    slowed: tuple[tuple[int, Node], ...] = ()

    crews: dict[str, int] = field(default_factory=dict)
    stores: dict[str, int] = field(default_factory=dict)
    triggers: dict[str, int] = field(default_factory=dict)
    conditions: dict[Node, int] = field(default_factory=dict)

    @property
    def has_spares(self) -> bool:
        """Whether some units wait, and behave otherwise than those that run."""
        differ = self.standby != ONE or self.switch_success is not None
        return self.count > self.running and differ

    @property
    def signals(self) -> list[int]:
        """The signals that can hold its moves back, even one that always does."""
        enabling = [self.called, *self.conditions.values()]
        holding = [self.halted, *(signal for signal, _ in self.slowed)]
        found = [signal for signal in enabling if signal != ALWAYS]
        return found + [signal for signal in holding if signal != NEVER]

    @property
    def couplings(self) -> set[Feature]:
        """The features that make its units depend on each other, or on other pools."""
        present = {
            Feature.SPARES: self.has_spares,
            Feature.SWITCH: self.switch_success is not None,
            Feature.SIGNALS: self.signals,
            Feature.CREWS: self.crews,
            Feature.STORES: self.stores,
            Feature.TRIGGERS: self.triggers,
            Feature.INSTANT_TRANSITIONS: any(m.is_instant for m in self.graph.moves),
            Feature.LASTING_CLOCKS: self.graph.lasting,
            Feature.SPARES_WEAR_IN_QUEUE: self._spares_wear_in_a_queue,
        }
        return {feature for feature, holds in present.items() if holds}

    @property
    def features(self) -> set[Feature]:
        """All that an engine must support to take this pool."""
        times = {Feature.GENERAL_TIMES} if self.graph.is_timed else set()
        return self.couplings | times

    @property
    def _spares_wear_in_a_queue(self) -> bool:
        """Whether it matters which units of one state run, which counts do not tell."""
        wearing = (move.source for move in self.graph.moves if move.wears)
        return self.has_spares and any(self.crew_of(one) != NONE for one in wearing)

    def is_failure(self, move: Move) -> bool:
        """Return whether a move is a common cause, or an unplanned stop of a unit."""
        source, target = self.graph.states[move.source], self.graph.states[move.target]
        stops = source.up and not target.up and target.maintenance is None
        return stops or self.is_common_cause

    def crew_of(self, state: int) -> int:
        return self.crews.get(self.graph.states[state].crew or "", NONE)

    def store_of(self, state: int) -> int:
        return self.stores.get(self.graph.states[state].store or "", NONE)

    def trigger_of(self, move: Move) -> int:
        """Return the trigger that a move follows, if it is one of the plant's."""
        return self.triggers.get(move.trigger or "", NONE)

    def emitted_by(self, move: Move) -> int:
        return self.triggers.get(move.emits or "", NONE)

    def condition_of(self, move: Move) -> int:
        return ALWAYS if move.when is None else self.conditions[move.when]


def unsupported(pools: Iterable[Pool], supported: Set[Feature]) -> str | None:
    """Return a clause that names the first pool with any other feature, or None."""
    for pool in pools:
        if others := pool.features - supported:
            return f"{pool.name} has {', '.join(sorted(others))}"
    return None


class Crew(NamedTuple):
    """A repair crew, which serves the first `size` units of its queue.

    The queue is in order of asking or, `by_rank`, of rank and then of asking. Unless
    the crew `interrupts`, no unit goes before one that is being served.
    """

    name: str
    size: int
    by_rank: bool
    interrupts: bool


class Store(NamedTuple):
    """A store of spare parts, which orders one for each that is taken.

    When a unit begins to wait for a part, a unit of the pool `orders` goes from IDLE to
    ON_ORDER. If no more than `stock` are then on order, a part was on the shelf, and
    the unit follows PART_ARRIVES at once. Otherwise it queues, and each order that
    comes in lets the first of the queue follow PART_ARRIVES.
    """

    name: str
    stock: int
    orders: int


class Calendar(NamedTuple):
    """A trigger that fires at `first`, and from then on at intervals of `every`."""

    trigger: int
    first: Node
    every: Node


class Level(NamedTuple):
    """A reward per unit time: the value of a signal."""

    signal: int


class Drops(NamedTuple):
    """A reward on events: the amount by which each lowers a signal.

    An event does not count if `unless` is true after it, or if a move of an `ignored`
    pool started it.
    """

    signal: int
    unless: int = NEVER
    ignored: frozenset[int] = frozenset()


class Firings(NamedTuple):
    """A reward of 1 for each event that one of these moves starts."""

    moves: frozenset[tuple[int, int]]  # a pool, and an index into its graph's moves


Tally = Level | Drops | Firings
