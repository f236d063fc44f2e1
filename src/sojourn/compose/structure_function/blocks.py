"""A component as a block of units, and the signals that count those units."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from sojourn.compose.pools import Drops, Firings, Pool
from sojourn.compose.structure_function.circuit import NEVER, Circuit
from sojourn.expressions.syntax import ZERO, Node, Number
from sojourn.model.graph.unit_graph import UnitState


class Units(Protocol):
    """Some units of a component: one pool, or a single unit made of several.

    Each signal is a sum over these units.
    """

    def working(self) -> int:
        """Return the signal of how many are up."""

    def available(self) -> int:
        """Return the signal of how many would be up if nothing had failed."""

    def failures(self) -> Drops:
        """Return the tally of their stops, other than for planned work."""

    def supply(self) -> int:
        """Return the signal of their capacity, with 1 for a unit that is as new."""

    def counted(self, name: str) -> int:
        """Return the signal of how many are in a state with this name or tag."""

    def earned(self, reward: str) -> int:
        """Return the signal of one of their rewards."""

    def events(self, name: str) -> list[Drops | Firings]:
        """Return the tallies of the events with this tag or mode."""


@dataclass
class PooledUnits:
    """The units of one pool; or one unit, with a pool for each of its graphs."""

    circuit: Circuit
    pools: dict[int, Pool]

    def _each(self, weight: Callable[[UnitState], Node | bool]) -> list[int]:
        return [
            self.circuit.count(number, map(weight, pool.graph.states))
            for number, pool in self.pools.items()
        ]

    def _where_all(self, holds: Callable[[UnitState], bool]) -> int:
        if len(self.pools) == 1:
            return self._each(holds)[0]
        matters = [not all(map(holds, p.graph.states)) for p in self.pools.values()]
        counts = zip(self._each(holds), matters, strict=True)
        return self.circuit.all_of(count for count, kept in counts if kept)

    def working(self) -> int:
        return self._where_all(lambda state: state.up)

    def available(self) -> int:
        states = [state for pool in self.pools.values() for state in pool.graph.states]
        if any(state.maintenance for state in states):
            return self._where_all(lambda state: state.maintenance is None)
        return self.circuit.constant(Number(next(iter(self.pools.values())).count))

    def failures(self) -> Drops:
        unfailed = self._where_all(lambda s: s.up or s.maintenance is not None)
        return Drops(unfailed)

    def supply(self) -> int:
        if not any(pool.graph.is_graded for pool in self.pools.values()):
            return self.working()
        return self.circuit.smallest(self._each(lambda state: state.capacity))

    def counted(self, name: str) -> int:
        if len(self.pools) == 1:
            return self._each(lambda state: name in (state.name, *state.tags))[0]
        # The mode `hidden` is meant, and not the state of that name in another mode.
        states = [state for pool in self.pools.values() for state in pool.graph.states]
        if any(name in state.tags for state in states):
            return self.circuit.any_of(self._each(lambda state: name in state.tags))
        return self.circuit.any_of(self._each(lambda state: name == state.name))

    def earned(self, reward: str) -> int:
        each = self._each(lambda state: dict(state.rewards).get(reward, ZERO))
        return self.circuit.sum(each)

    def events(self, name: str) -> list[Drops | Firings]:
        """Return the moves with this tag or, for a mode, all its failures."""
        tagged = frozenset(
            (number, position)
            for number, pool in self.pools.items()
            for position, move in enumerate(pool.graph.moves)
            if name in move.tags
        )
        if tagged:
            return [Firings(tagged)]
        intact = self._each(lambda state: name not in state.tags)
        return [
            Drops(signal)
            for signal, pool in zip(intact, self.pools.values(), strict=True)
            if any(name in state.tags for state in pool.graph.states)
        ]


@dataclass
class Block:
    """A component: its units, and the planned stops that take them all out."""

    members: list[Units]
    count: int
    needed: int
    running: int  # working units beyond these are spares
    stops: list[int] = field(default_factory=list)  # signals
    pinned: int | None = None  # NEVER or ALWAYS, in place of any members
    between_overhauls: int = NEVER  # it is whole for an instant, which is no spell up
    running_supply: int | None = None  # where spares deliver nothing
