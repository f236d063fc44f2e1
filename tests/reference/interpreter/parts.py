"""What a plant is made of. None of this changes as time passes."""

from dataclasses import dataclass, field


def part(cls):
    """Two parts are never the same one, however alike they are."""
    return dataclass(cls, eq=False, repr=False)


@part
class Crew:
    size: int
    by_priority: bool
    interrupts: bool


@part
class Store:
    stock: int
    lead_time: object


@part
class Stop:
    """Planned work by the calendar."""

    name: str
    every: float
    first: float
    takes: object
    renews: bool
    units: list


@part
class Overhaul:
    """Planned work by running time."""

    name: str
    after: float
    takes: object
    crew: Crew | None


@part
class Mode:
    """One way in which one unit fails."""

    unit: "Unit"
    name: str
    life: object  # Until it fails alone; None if it never does.
    rate: float | None  # The whole constant rate, common causes included.
    common_cause: float
    failed_at_start: float  # A chance.
    age: float
    loss: float
    is_hidden: bool
    is_diagnosed: bool  # `diagnostic_coverage` declares it detected.
    test_interval: float | None
    first_test: float | None
    delay: object
    store: Store | None
    crew: Crew | None
    repair: object
    repair_is_instant: bool
    restores: float


@part
class Cause:
    """A common cause, and the modes that it fails."""

    rate: float
    modes: list


@part
class GraphState:
    name: str
    place: int  # In the list of states.
    up: bool
    capacity: float
    tags: list
    rewards: dict
    transitions: list = field(default_factory=list)


@part
class Transition:
    target: GraphState
    time: object
    clock: str | None
    probability: float
    is_alternative: bool  # One such is drawn on entering the state.
    crew: Crew | None
    when: str | None
    always: bool
    tags: list


@part
class Graph:
    states: list
    initial: dict  # The chance of each state.
    as_new: GraphState
    clocks: list  # In the order in which the transitions name them.


@part
class Unit:
    """It has modes, or a graph, or is a whole plant."""

    component: "Component"
    modes: list = field(default_factory=list)
    graph: Graph | None = None
    inner: "Plant | None" = None
    age: float = 0
    overhaul: Overhaul | None = None


@part
class Component:
    plant: "Plant"
    name: str
    place: int  # In the order of the file.
    needed: int
    running: int
    is_hot: bool
    spare_pace: float
    switch_success: float
    capacity: float
    units: list = field(default_factory=list)


@part
class Plant:
    path: str  # Before the names of its events; empty for the outermost plant.
    structure: object
    groups: dict
    fail_while_down: bool
    crews: dict
    stores: dict
    components: dict = field(default_factory=dict)
    stops: list = field(default_factory=list)
    causes: list = field(default_factory=list)

    def own_units(self):
        return [unit for one in self.components.values() for unit in one.units]

    def all_units(self):
        """In the order of the file, with those of the plants inside."""
        return [inner for unit in self.own_units() for inner in units_within(unit)]

    def all_plants(self):
        return [self] + [unit.inner for unit in self.all_units() if unit.inner]


def units_within(unit):
    return [unit, *unit.inner.all_units()] if unit.inner else [unit]
