"""The state graph of one unit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from sojourn.expressions.syntax import ONE, ZERO, Call, Node, product, quotient

# What a unit is doing while it is not as new. `losses --by cause` sums over these.
REPAIR = "repair"
WAITING_FOR_CREW = "waiting for a crew"
WAITING_FOR_PART = "waiting for a part"
DELAY = "delay"
HIDDEN = "hidden"
MAINTENANCE = "maintenance"
DEGRADED = "degraded"

# These two triggers move one unit. All others move every unit that can follow them.
PART_ARRIVES, FAILS_TO_START = "part", "fails to start"


class UnitState(NamedTuple):
    """One state of a unit. Its `capacity` is a share of the unit's full capacity."""

    name: str
    up: bool
    capacity: Node = ONE
    tags: tuple[str, ...] = ()
    rewards: tuple[tuple[str, Node], ...] = ()
    crew: str | None = None  # the unit queues for this crew, or is served by it
    store: str | None = None  # it waits for a part from this store
    activity: str = ""
    maintenance: str | None = None  # it is out for this planned work, and not failed
    label: str | None = None


class Move(NamedTuple):
    """A transition of one unit: at a rate, after a time, or when a trigger fires.

    Timers follow the rules of any graph. One without a `clock` starts afresh whenever
    its state is entered, by a loop too. A clock runs on across the states that have it.
    A timer that may not run (`needs_crew`, `when`, `wears`) waits, and resumes later.
    """

    source: int
    target: int
    weight: Node = ONE  # the rate; with a time, the probability
    time: Node | None = None
    clock: str | None = None
    drawn: bool = False  # one of the alternatives drawn on entering the state
    tags: tuple[str, ...] = ()
    trigger: str | None = None  # with one, the move has no rate or time of its own
    emits: str | None = None  # a trigger that it fires
    needs_crew: bool = False  # it runs only while the state's crew serves the unit
    wears: bool = False  # it slows in a spare, and stops while the unit is halted
    when: Node | None = None  # a condition on the plant
    # Clocks that keep only this share of their elapsed time. Each then draws the time
    # that is left, given that age; a share of 0 restarts it.
    keeps: tuple[tuple[str, Node], ...] = ()
    label: str | None = None
    # Its time is 0, and it fires within the event that enables it: see `sojourn.rules`.
    is_instant: bool = False

    @property
    def is_timed(self) -> bool:
        return self.time is not None and not self.is_instant


@dataclass(frozen=True)
class UnitGraph:
    """States and moves. `as_new` is the state that a renewal leads to.

    A `lasting` clock keeps its elapsed time when it fires and in states without it,
    and begins at `age`. Other timers begin at zero.
    """

    states: tuple[UnitState, ...]
    moves: tuple[Move, ...]
    initial: tuple[tuple[int, Node], ...] = ((0, ONE),)
    lasting: frozenset[str] = frozenset()
    age: Node = ZERO
    as_new: int = 0

    @property
    def clocks(self) -> list[str]:
        return list(dict.fromkeys(move.clock for move in self.moves if move.clock))

    @property
    def is_timed(self) -> bool:
        return any(move.is_timed for move in self.moves)

    @property
    def is_graded(self) -> bool:
        """Whether it can work at other than its full capacity."""
        return any(state.up and state.capacity != ONE for state in self.states)

    def with_moves(self, *moves: Move) -> "UnitGraph":
        return replace(self, moves=(*self.moves, *moves))

    def without_trigger(self, trigger: str) -> "UnitGraph":
        """Return the graph without the moves of a trigger that never fires.

        Left in, they would be taken for rates.
        """
        kept = tuple(move for move in self.moves if move.trigger != trigger)
        return replace(self, moves=kept)

    @cached_property
    def _targets(self) -> list[set[int]]:
        """For each state, the states that one move leads to."""
        targets: list[set[int]] = [set() for _ in self.states]
        for move in self.moves:
            targets[move.source].add(move.target)
        return targets

    def reachable_from(self, start: int) -> set[int]:
        """Return the states that moves lead to from `start`, including itself."""
        reached, waiting = {start}, [start]
        while waiting:
            targets = self._targets[waiting.pop()]
            waiting += targets - reached
            reached |= targets
        return reached


def is_renewable(graph: UnitGraph) -> bool:
    """Return whether a unit can become as new from every state."""
    states = range(len(graph.states))
    return all(graph.as_new in graph.reachable_from(state) for state in states)


def rate_of(time: Node) -> Node:
    """Return the rate of an exponential time, as an expression."""
    match time:
        case Call(function="exponential", keywords=(("rate", rate),)):
            return rate
        case Call(function="exponential", keywords=(("mean", mean),)):
            return quotient(ONE, mean)
    return quotient(ONE, Call("mean", (time,)))


def as_rate(move: Move) -> Move:
    """Return a move with an exponential time as the same move with a rate."""
    assert move.time is not None
    rate = product(move.weight, rate_of(move.time))
    return move._replace(weight=rate, time=None, clock=None, drawn=False)
