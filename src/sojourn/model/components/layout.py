"""A plant of components as the user stated it, with every value an expression."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from sojourn.expressions.scope import Scope, whole
from sojourn.expressions.syntax import ONE, Node, quotient
from sojourn.model.conditions import Vocabulary
from sojourn.model.graph.stated_graph import StatedGraph
from sojourn.model.graph.unit_graph import UnitGraph
from sojourn.model.structure import Gate, Structure, gates_in, names_in
from sojourn.problems import Place, shown, unknown

WHOLE_PLANT = "plant"  # the name of the one component of a plain graph


@dataclass(frozen=True)
class Mode:
    """One way in which a unit fails and is restored. A plain component has one."""

    place: Place
    names: tuple[str, ...] = ()  # what conditions call it; none in a plain component
    life: Node | None = None  # a distribution; None with a fixed reliability
    reliability: Node | None = None
    failure_probability: Node | None = None  # its complement, with all its digits
    repair: Node | None = None  # a distribution
    delay: Node | None = None  # a distribution
    crew: str | None = None
    store: str | None = None
    loss: Node | None = None  # None where the unit stops working
    common_cause: Node | None = None
    restores: Node | None = None
    age: Node | None = None
    is_hidden: bool = False  # nobody knows of a failure until a test finds it
    is_diagnosed: bool = False  # a diagnostic tells of it, and trips the process
    test_interval: Node | None = None
    first_test: Node | None = None
    is_restored: bool = False  # once the failure is known; at once without a `repair`

    @property
    def name(self) -> str:
        return " ".join(self.names)

    @property
    def kind(self) -> str:
        """The name by which a common cause matches the modes of several components."""
        return self.name or ("hidden" if self.is_hidden else "detected")


@dataclass(frozen=True)
class Component:
    """Identical units, each of which has `modes`, or a `graph`, or is a `plant`."""

    name: str
    label: str
    count: Node = ONE
    needed: Node = ONE
    needed_stated: bool = False
    running: Node | None = None  # with cold or warm spares; by default `needed`
    standby: Node = ONE  # the factor on a spare's wear
    switch_success: Node | None = None
    capacity: Node = ONE
    capacity_stated: bool = False
    modes: tuple[Mode, ...] = ()
    graph: UnitGraph | None = None
    is_as_new_assumed: bool = (
        False  # neither a key nor the graph settles `graph.as_new`
    )
    plant: "Layout | None" = None
    timers: StatedGraph | None = None  # the graph, as its timers are checked
    # The parameters that its `model` calls uncertain, and that `set` leaves alone.
    inner_uncertain: tuple[str, ...] = ()

    @property
    def plain(self) -> Mode | None:
        """Its one mode, if that is all it has."""
        return self.modes[0] if len(self.modes) == 1 else None

    def units_running(self, scope: Scope) -> int:
        """Return how many units run while all work. Hot units all run."""
        is_hot = scope.number(self.standby) == 1
        return whole(scope, self.count if is_hot else self.running or self.needed)

    @property
    def fail_to_start_mode(self) -> int:
        """The mode in which a unit fails to start: the first that stops it."""
        stopping = (k for k, mode in enumerate(self.modes) if mode.loss is None)
        return next(stopping, 0)

    @property
    def has_own_capacity(self) -> bool:
        """Whether it can deliver a part of the demand, and not just all or nothing."""
        return self.capacity != quotient(ONE, self.needed) or self.has_graded_units

    @property
    def has_graded_units(self) -> bool:
        """Whether a unit can work at other than its full capacity."""
        return (
            any(mode.loss is not None for mode in self.modes)
            or (self.graph is not None and self.graph.is_graded)
            or (self.plant is not None and self.plant.has_own_capacity)
        )

    @property
    def state_names(self) -> list[str]:
        """The names that may follow its own and a dot in a condition."""
        if self.plant is not None:
            return self.plant.condition_names()
        if self.graph is not None:
            names = [(state.name, *state.tags) for state in self.graph.states]
            return [name for own in names for name in own]
        names = [(*mode.names, mode.name) for mode in self.modes if mode.names]
        hidden = ["hidden"] if any(mode.is_hidden for mode in self.modes) else []
        return [*(name for own in names for name in own), "failed", *hidden]

    @property
    def event_names(self) -> list[str]:
        """The names that may follow its own and a dot in `frequency` and `count`."""
        if self.plant is not None:
            return self.plant.event_names()
        if self.graph is not None:
            return [tag for move in self.graph.moves for tag in move.tags]
        named = [mode for mode in self.modes if mode.names]
        return [name for mode in named for name in (*mode.names, mode.name)]

    @property
    def reward_names(self) -> list[str]:
        if self.plant is not None:
            return self.plant.reward_names()
        states = self.graph.states if self.graph is not None else ()
        return [name for state in states for name, _ in state.rewards]


class StatedCrew(NamedTuple):
    size: Node
    policy: str
    interrupts: bool = True


class StatedStore(NamedTuple):
    stock: Node
    lead_time: Node  # a distribution


class Maintenance(NamedTuple):
    """Planned work: by the calendar (`every`), or `after` some running time."""

    of: tuple[str, ...]  # components
    takes: Node  # a distribution
    every: Node | None = None
    first: Node | None = None
    after: Node | None = None
    renews: bool = True
    crew: str | None = None


class CommonCause(NamedTuple):
    of: tuple[str, ...]  # components
    share: Node
    left_alone: tuple[str, ...] = ()  # kinds of mode that it does not fail


@dataclass
class Layout:
    """The components of a plant, how they are connected, and what they share.

    A plain graph is a plant of one component of one unit; see `hold_graph`.
    """

    components: dict[str, Component] = field(default_factory=dict)
    structure: Structure = ""
    groups: dict[str, Structure] = field(default_factory=dict)  # members come first
    group_labels: dict[str, str] = field(default_factory=dict)
    crews: dict[str, StatedCrew] = field(default_factory=dict)
    stores: dict[str, StatedStore] = field(default_factory=dict)
    maintenance: dict[str, Maintenance] = field(default_factory=dict)
    common_causes: dict[str, CommonCause] = field(default_factory=dict)
    fail_while_down: bool = True
    # Components that a study holds working (true) or failed for all time.
    pinned: dict[str, bool] = field(default_factory=dict)
    graph: StatedGraph | None = None  # if the model is given as a plain graph

    def hold_graph(self, graph: StatedGraph) -> None:
        """Make this the plant whose only unit moves on a plain graph."""
        unit = Component(WHOLE_PLANT, WHOLE_PLANT, graph=graph.unit, timers=graph)
        self.components = {WHOLE_PLANT: unit}
        self.structure = WHOLE_PLANT
        self.graph = graph

    @property
    def vocabulary(self) -> Vocabulary:
        """The names that measures use. A plain graph's have no component in front."""
        return self.graph or self

    @property
    def has_own_capacity(self) -> bool:
        return any(one.has_own_capacity for one in self.components.values())

    def with_nested(self) -> Iterator["Layout"]:
        """Yield this layout, and those of the plants that are its components."""
        yield self
        for component in self.components.values():
            if component.plant is not None:
                yield from component.plant.with_nested()

    def all_modes(self) -> Iterator[Mode]:
        for layout in self.with_nested():
            for component in layout.components.values():
                yield from component.modes

    @property
    def has_maintenance(self) -> bool:
        return any(layout.maintenance for layout in self.with_nested())

    def gates(self) -> Iterator[Gate]:
        for structure in (self.structure, *self.groups.values()):
            yield from gates_in(structure)

    def has_gate(self, kind: str) -> bool:
        """Return whether this plant, or one that is a component, has such a gate."""
        gates = (gate for layout in self.with_nested() for gate in layout.gates())
        return any(gate.kind == kind for gate in gates)

    def members_of(self, structure: Structure) -> list[str]:
        """Return the components in a structure and its groups, in order of mention."""
        seen: dict[str, None] = {}
        waiting = names_in(structure)[::-1]
        while waiting:
            name = waiting.pop()
            if name in self.groups and name not in seen:
                waiting += names_in(self.groups[name])[::-1]
            seen[name] = None
        return [name for name in seen if name in self.components]

    def groups_in(self, structure: Structure) -> list[str]:
        """Return the groups that a structure names at any depth, inner ones first."""
        named = set(names_in(structure))
        for name in reversed(self.groups):
            if name in named:
                named.update(names_in(self.groups[name]))
        return [name for name in self.groups if name in named]

    def negated_components(self) -> list[str]:
        """Return the components under a `not`, whose failure may help the plant.

        Without any, the structure is coherent.
        """
        found: dict[str, None] = {}
        seen, waiting = set(), [(self.structure, False)]
        while waiting:
            part, is_negated = waiting.pop()
            if isinstance(part, Gate):
                is_negated ^= part.kind == "not"
                waiting += [(member, is_negated) for member in part.members[::-1]]
                continue
            for name in names_in(part):
                if name in self.groups and (name, is_negated) not in seen:
                    seen.add((name, is_negated))
                    waiting.append((self.groups[name], is_negated))
                elif name in self.components:
                    inner = self.components[name].plant
                    if is_negated or (inner and inner.negated_components()):
                        found[name] = None
        return list(found)

    def split(self, name: str) -> tuple[str, str] | None:
        """Split a name such as pump.worn into its component and the rest."""
        for position in range(len(name) - 1, 0, -1):
            if name[position] == "." and name[:position] in self.components:
                return name[:position], name[position + 1 :]
        return None

    def _dotted(self, component: str, names: list[str]) -> list[str]:
        return [f"{component}.{name}" for name in dict.fromkeys(names)]

    def condition_names(self) -> list[str]:
        names = [*self.components, *self.groups, *self.stores, *self.maintenance]
        for name, component in self.components.items():
            names += self._dotted(name, component.state_names)
        return names

    def event_names(self) -> list[str]:
        names = [*self.components, *self.groups, *self.maintenance]
        for name, component in self.components.items():
            names += self._dotted(name, component.event_names)
        return names

    def reward_names(self) -> list[str]:
        own = (name for one in self.components.values() for name in one.reward_names)
        return list(dict.fromkeys(own))

    def knows(self, name: str) -> bool:
        tables = (self.components, self.groups, self.stores, self.maintenance)
        if any(name in table for table in tables):
            return True
        parts = self.split(name)
        return parts is not None and parts[1] in self.components[parts[0]].state_names

    counts = knows

    def complaint(self, name: str) -> str:
        """Return the message for a name that is not known."""
        if (parts := self.split(name)) is None:
            plain = [*self.components, *self.groups, *self.stores, *self.maintenance]
            return unknown("component", name, plain)
        component, rest = parts
        known = dict.fromkeys(self.components[component].state_names)
        return f"in {shown(component)}, {unknown('state, tag or mode', rest, known)}"
