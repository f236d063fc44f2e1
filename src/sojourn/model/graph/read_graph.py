"""A plant given as states and transitions."""

import gc
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import ZERO, Node, quotient
from sojourn.model.definition import Definition, Reader
from sojourn.model.graph.array_model import ArrayModel, numbered_state
from sojourn.model.graph.graphml_attributes import unflattened
from sojourn.model.graph.timer_checks import check_timers, warn_of_idle_clocks
from sojourn.model.graph.transition import (
    Transition,
    has_timing,
    read_step_transition,
    read_transition,
    warn_of_unused_clocks,
    with_declared_time,
)
from sojourn.problems import Findings, misspelling_hint, shown, unknown

Edge = tuple[Hashable, Hashable, Hashable]  # source, target and key


@dataclass
class GraphDefinition(Definition):
    """A graph as it was read. Its states go by their position in `states`."""

    states: Sequence[Hashable] = ()
    up: np.ndarray = field(default_factory=lambda: np.zeros(0, bool))
    # The positions of the states with each tag.
    tags: dict[str, Any] = field(default_factory=dict)
    # Only where it is not the default.
    capacity: dict[int, Node] = field(default_factory=dict)
    rewards: dict[str, dict[int, Node]] = field(default_factory=dict)
    initial: dict[int, Node] = field(default_factory=dict)
    transitions: list[Transition] = field(default_factory=list)  # ordered by source
    # Stands in for the transitions and rewards of a large chain.
    arrays: ArrayModel | None = None

    @cached_property
    def index(self) -> dict[str, int]:
        """Each state's position, by the name that measures use for it."""
        return {str(state): position for position, state in enumerate(self.states)}

    def position(self, name: str) -> int | None:
        if self.arrays is None:
            return self.index.get(name)
        return numbered_state(name, len(self.states))

    @cached_property
    def timed(self) -> list[Transition]:
        return [one for one in self.transitions if one.time is not None]

    @cached_property
    def transition_tags(self) -> dict[str, list[int]]:
        tagged = defaultdict(list)
        for position, transition in enumerate(self.transitions):
            for tag in transition.tags:
                tagged[tag].append(position)
        return dict(tagged)

    def check_values(self, scope: Scope, findings: Findings) -> None:
        if self.timed:
            check_timers(self, scope, findings)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Spare Python from searching millions of new objects for cycles, in vain."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


@collector_paused()
def read_graph(
    graph: Any, findings: Findings, parameters: Any, initial: Any
) -> GraphDefinition:
    """Read a networkx graph. Its problems go to `findings`."""
    graph = unflattened(graph)
    definition = GraphDefinition(findings.origin, states=list(graph))
    reader = Reader(definition, findings)
    reader.header(graph.graph, parameters)
    if not definition.states:
        findings.add(
            ("states",),
            "the model has no states. Add some, each with up: true or up: false.",
        )
        return definition
    _read_states(graph, definition, reader)
    _read_initial(definition, reader, graph.graph.get("initial"), initial)
    positions = {state: position for position, state in enumerate(definition.states)}
    if has_steps(graph):
        definition.step = reader.value(("step",), graph.graph["step"], "duration")
    read = read_transition if definition.step is None else read_step_transition
    clocks = graph.graph.get("clocks")
    for edge, attributes in edges_of(graph):
        ends = positions[edge[0]], positions[edge[1]]
        timed = attributes if clocks is None else with_declared_time(attributes, clocks)
        definition.transitions.append(read(reader, ("transitions", edge), ends, timed))
    if definition.step is not None:
        _turn_chances_into_rates(definition, reader, definition.step)
    if findings.origin.file is not None and isinstance(clocks, Mapping):
        edges = (attributes for _, attributes in edges_of(graph))
        warn_of_unused_clocks(reader, ("clocks",), clocks, edges)
    _require_shares(definition, reader)
    warn_of_idle_clocks(definition, findings, only_misspelt=True)
    return definition


def has_steps(graph: Any) -> bool:
    """Whether it is a discrete-time chain. Beside rates, `step` is the user's own."""
    if graph.graph.get("step") is None:
        return False
    return not any(has_timing(attributes) for _, attributes in edges_of(graph))


def _turn_chances_into_rates(
    definition: GraphDefinition, reader: Reader, step: Node
) -> None:
    """With these rates, a chain in continuous time has the same jumps and mean stays.

    So it has the same long run and mean times. Over time, `engines.steps` takes over.
    """
    leaving = defaultdict(list)
    for transition in definition.transitions:
        leaving[transition.source].append(transition.weight)
    for source, chances in leaving.items():
        reader.require(("states", definition.states[source]), "parts", *chances)
    definition.transitions = [
        one._replace(weight=quotient(one.weight, step))
        for one in definition.transitions
    ]


def read_arrays(
    model: ArrayModel, findings: Findings, parameters: Any, initial: Any
) -> GraphDefinition:
    definition = GraphDefinition(
        findings.origin, states=range(len(model.up)), up=model.up, arrays=model
    )
    definition.tags = model.tags
    definition.rewards = {name: {} for name in model.rewards}
    reader = Reader(definition, findings)
    reader.header({"name": model.name, "time_unit": model.time_unit}, parameters)
    _read_initial(definition, reader, model.initial, initial)
    return definition


def edges_of(graph: Any) -> Iterator[tuple[Edge, dict[str, Any]]]:
    """Each edge with its attributes, in the order of the definition's transitions."""
    if graph.is_multigraph():
        edges = graph.edges(keys=True, data=True)
        return (((u, v, key), attributes) for u, v, key, attributes in edges)
    return (((u, v, 0), attributes) for u, v, attributes in graph.edges(data=True))


def _read_states(graph: Any, definition: GraphDefinition, reader: Reader) -> None:
    up = []
    for position, (state, attributes) in enumerate(graph.nodes(data=True)):
        if definition.index[str(state)] != position:
            reader.findings.add(
                ("states", state),
                "two states are written this way, such as 0 and '0'. Use one spelling.",
            )
        up.append(_read_up(reader, state, attributes))
        _read_tags(definition, reader, position, attributes)
        _read_earnings(definition, reader, position, attributes)
    definition.up = np.array(up, bool)


def _read_up(reader: Reader, state: Hashable, attributes: Mapping[str, Any]) -> bool:
    flag = attributes.get("up")
    if isinstance(flag, bool):
        return flag
    if flag is not None:
        return reader.flag(("states", state, "up"), flag)
    hint = misspelling_hint("up", attributes)
    reader.findings.add(
        ("states", state),
        f"it does not say whether the plant is up{hint}. Add up: true or up: false.",
    )
    return False


def _read_tags(
    definition: GraphDefinition,
    reader: Reader,
    position: int,
    attributes: Mapping[str, Any],
) -> None:
    if attributes.get("tags") is None:
        return
    place = ("states", definition.states[position], "tags")
    for tag in reader.tags(place, attributes["tags"]):
        if tag in definition.index and tag not in definition.tags:
            message = f"{shown(tag)} is also a state's name. Rename the tag."
            reader.findings.add(place, message)
        definition.tags.setdefault(tag, []).append(position)


def _read_earnings(
    definition: GraphDefinition,
    reader: Reader,
    position: int,
    attributes: Mapping[str, Any],
) -> None:
    """The capacity and the rewards of one state."""
    state = definition.states[position]
    if (capacity := attributes.get("capacity")) is not None:
        node = reader.value(("states", state, "capacity"), capacity, "amount")
        definition.capacity[position] = node
    place = ("states", state, "rewards")
    for name, value in reader.mapping(place, attributes.get("rewards")).items():
        if name == "capacity":
            message = "capacity is a key of the state itself. Move it there."
            reader.findings.add(place, message)
        node = reader.value((*place, name), value, "number")
        definition.rewards.setdefault(str(name), {})[position] = node


def _read_initial(
    definition: GraphDefinition, reader: Reader, stated: Any, override: Any
) -> None:
    place = ("initial",) if override is None else ("the initial state given",)
    chosen = stated if override is None else override
    if chosen is None:
        chosen = definition.states[0]
    shares = chosen.items() if isinstance(chosen, Mapping) else [(chosen, 1)]
    for state, share in shares:
        node = reader.value((*place, state), share, "probability")
        position = definition.position(str(state))
        if position is None:
            known = map(str, definition.states)
            reader.findings.add(place, unknown("state", str(state), known))
            return
        definition.initial[position] = node
    reader.require(place, "shares", *(definition.initial.values() or [ZERO]))


def _require_shares(definition: GraphDefinition, reader: Reader) -> None:
    """The alternatives of a state sum to 1, and so do the outcomes of each clock."""
    groups = defaultdict(list)
    for transition in definition.timed:
        if transition.drawn or transition.clock is not None:
            groups[transition.source, transition.clock].append(transition)
    for (source, clock), group in groups.items():
        what = "its alternatives"
        if clock is not None:
            what = f"the outcomes of clock {shown(clock)}"
        place = ("states", definition.states[source], what)
        if (line := definition.origin.line_of(group[0].place)) is not None:
            definition.origin.lines[place] = line
        reader.require(place, "shares", *(transition.weight for transition in group))
