"""The signals of a plain graph, whose one unit is the whole plant."""

from sojourn.compose.pools import Drops, Firings
from sojourn.compose.structure_function.blocks import Block, PooledUnits
from sojourn.compose.structure_function.circuit import ALWAYS
from sojourn.compose.structure_function.signals import Signals
from sojourn.model.components.layout import WHOLE_PLANT, Layout

ONLY_POOL = 0


class GraphSignals(Signals):
    """Signals that go by the graph's own names: `worn`, where a plant has `pump.worn`.

    The capacity is that of the state, even if it is above 1 or the state is down.
    Each signal is made once, since that takes a pass over the states.
    """

    def __init__(self, layout: Layout, unit: PooledUnits) -> None:
        super().__init__(unit.circuit, layout, whole=lambda count: 1)
        assert layout.graph is not None
        self.blocks[WHOLE_PLANT] = Block([unit], count=1, needed=1, running=1)
        self._graph = layout.graph
        self._conditions: dict[str, int] = {}
        self._rewards: dict[str, int] = {}
        self._capacity: int | None = None
        self._works[WHOLE_PLANT, False] = self.circuit.indicator(
            ONLY_POOL, self._graph.up
        )

    def holds(self, name: str) -> int:
        """Return the signal of being in the state, or in one with the tag."""
        if name not in self._conditions:
            mask = self._graph.mask(name)
            self._conditions[name] = self.circuit.indicator(ONLY_POOL, mask)
        return self._conditions[name]

    def earned(self, reward: str) -> int:
        if reward not in self._rewards:
            self._rewards[reward] = super().earned(reward)
        return self._rewards[reward]

    def units(self, name: str) -> int:
        """Return the signal of a name in a comparison, which is that of a reward."""
        return self.earned(name)

    def events(self, name: str) -> list[Drops | Firings]:
        positions = self._graph.transition_tags[name]
        return [Firings(frozenset((ONLY_POOL, position) for position in positions))]

    def supply(self) -> int:
        if not self._graph.has_capacities:
            return self.up
        if self._capacity is None:
            capacities = [state.capacity for state in self._graph.unit.states]
            self._capacity = self.circuit.count(ONLY_POOL, capacities)
        return self._capacity

    def shortfall(self) -> int:
        """Return the signal of 1 - capacity, which is 0 in a state with a surplus."""
        met = self.circuit.smallest([ALWAYS, self.supply()])
        return self.circuit.difference(ALWAYS, met)
