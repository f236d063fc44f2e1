"""The builder, which adds the pools, triggers and calendars of a layout to a plant."""

from dataclasses import dataclass, field

from sojourn.compose.plant import Plant
from sojourn.compose.pools import Calendar, Pool
from sojourn.compose.structure_function.signals import Signals
from sojourn.expressions.syntax import Node
from sojourn.model.components.layout import Layout


@dataclass
class Builder:
    """Adds the parts of one layout to a plant.

    For a plant that is a component of another, `prefix` goes before its names, and
    `owner` is that component.
    """

    plant: Plant
    layout: Layout
    signals: Signals
    prefix: str = ""
    owner: str | None = None
    # The pools that this layout made itself, and so names the crews and stores of.
    own_pools: list[int] = field(default_factory=list)
    # For each component, the pools of each unit that is kept apart; or its one pool.
    copies: dict[str, list[range]] = field(default_factory=dict)
    first_pool: int = field(init=False)

    def __post_init__(self) -> None:
        self.first_pool = len(self.plant.pools)

    def add(self, pool: Pool) -> int:
        """Add a pool, with its exponential times as rates, and return its number."""
        pool.graph = self.plant.choices.with_rates(pool.graph)
        self.own_pools.append(len(self.plant.pools))
        self.plant.pools.append(pool)
        return self.own_pools[-1]

    def trigger(self, name: str) -> int:
        """Add a trigger, and return its number."""
        self.plant.triggers.append(name)
        return len(self.plant.triggers) - 1

    def calendar(self, first: Node, every: Node) -> int:
        """Return the trigger that fires on these dates. Equal calendars share one."""
        for known in self.plant.calendars:
            if (known.first, known.every) == (first, every):
                return known.trigger
        self.plant.calendars.append(Calendar(self.trigger("date"), first, every))
        return self.plant.calendars[-1].trigger
