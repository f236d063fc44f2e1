"""Reading a plain graph: a model that is given as states and transitions."""

import gc
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from sojourn.expressions.syntax import Node, quotient
from sojourn.model.graph.array_model import ArrayModel, numbered_state
from sojourn.model.graph.read_states import read_initial, read_state, require_shares
from sojourn.model.graph.stated_graph import StatedGraph
from sojourn.model.graph.timer_checks import warn_of_idle_clocks
from sojourn.model.graph.transition import (
    has_timing,
    read_step_transition,
    read_transition,
    warn_of_unused_clocks,
    with_declared_time,
)
from sojourn.model.graph.unit_graph import Move, UnitGraph, UnitState
from sojourn.model.reader import Reader
from sojourn.problems import Findings, Place, misspelling_hint, shown

Edge = tuple[Hashable, Hashable, Hashable]  # source, target and key


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector, which would search many new objects in vain."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


@collector_paused()
def read_graph(reader: Reader, graph: Any, initial: Any) -> StatedGraph:
    """Read a networkx graph. `initial`, if given, replaces the graph's own start."""
    findings, names = reader.findings, list(graph)
    if not names:
        findings.add(
            ("states",),
            "the model has no states. Add some, each with up: true or up: false.",
        )
        return StatedGraph(UnitGraph((), ()), names)
    states = tuple(
        read_state(reader, (), name, _read_up(reader, name, stated), stated)
        for name, stated in graph.nodes(data=True)
    )
    positions = {state.name: position for position, state in enumerate(states)}
    _check_names(states, names, positions, findings)
    place, start = _start(graph.graph.get("initial"), initial)
    start = read_initial(reader, place, start, positions.get, names)
    moves, places = _read_moves(reader, graph, names)
    capacities = (capacity for _, capacity in graph.nodes(data="capacity"))
    stated = StatedGraph(
        UnitGraph(states, tuple(moves), start),
        names,
        places,
        has_capacities=any(capacity is not None for capacity in capacities),
    )
    require_shares(reader, (), stated)
    warn_of_idle_clocks(stated, findings, only_misspelt=True)
    return stated


def read_arrays(reader: Reader, model: ArrayModel, initial: Any) -> StatedGraph:
    """Read a large imported chain, whose states and transitions stay arrays."""
    names = range(len(model.up))
    place, start = _start(model.initial, initial)
    position_of = partial(numbered_state, size=len(names))
    start = read_initial(reader, place, start, position_of, names)
    return StatedGraph(UnitGraph((), (), start), names, arrays=model)


def _start(stated: Any, given: Any) -> tuple[Place, Any]:
    """Return the place and value of the start that counts: the one given, if any."""
    if given is None:
        return ("initial",), stated
    return ("the initial state given",), given


def _read_moves(
    reader: Reader, graph: Any, names: list[Hashable]
) -> tuple[list[Move], list[Place]]:
    """Return the move and the place of each edge. They are ordered by source."""
    step = None
    if has_steps(graph):
        step = reader.value(("step",), graph.graph["step"], "duration")
    reader.definition.step = step
    read = read_transition if step is None else read_step_transition
    positions = {name: position for position, name in enumerate(names)}
    clocks = graph.graph.get("clocks")
    moves: list[Move] = []
    places: list[Place] = []
    for edge, attributes in edges_of(graph):
        ends = positions[edge[0]], positions[edge[1]]
        timed = attributes if clocks is None else with_declared_time(attributes, clocks)
        places.append(("transitions", edge))
        moves.append(read(reader, places[-1], ends, timed))
    if step is not None:
        moves = _chances_as_rates(reader, moves, names, step)
    if reader.findings.origin.file is not None and isinstance(clocks, Mapping):
        edges = (attributes for _, attributes in edges_of(graph))
        warn_of_unused_clocks(reader, ("clocks",), clocks, edges)
    return moves, places


def has_steps(graph: Any) -> bool:
    """Return whether a graph is a discrete-time chain.

    In a graph with rates or times, an attribute `step` is the user's own.
    """
    if graph.graph.get("step") is None:
        return False
    return not any(has_timing(attributes) for _, attributes in edges_of(graph))


def _chances_as_rates(
    reader: Reader, moves: list[Move], names: list[Hashable], step: Node
) -> list[Move]:
    """Divide each probability of a discrete-time chain by the length of a step.

    The continuous-time chain with these rates has the same jumps and mean stays, and
    so the same long run and mean times. Measures over time have their own engine.
    """
    leaving = defaultdict(list)
    for move in moves:
        leaving[move.source].append(move.weight)
    for source, chances in leaving.items():
        reader.require(("states", names[source]), "parts", *chances)
    return [move._replace(weight=quotient(move.weight, step)) for move in moves]


def edges_of(graph: Any) -> Iterator[tuple[Edge, dict[str, Any]]]:
    """Yield each edge with its attributes, in the order of the graph's moves."""
    if graph.is_multigraph():
        edges = graph.edges(keys=True, data=True)
        return (((u, v, key), attributes) for u, v, key, attributes in edges)
    return (((u, v, 0), attributes) for u, v, attributes in graph.edges(data=True))


def _check_names(
    states: tuple[UnitState, ...],
    names: list[Hashable],
    positions: dict[str, int],
    findings: Findings,
) -> None:
    """Report states that are written the same way, and tags that are also states."""
    reported = set()
    for position, (state, name) in enumerate(zip(states, names, strict=True)):
        if positions[state.name] != position:
            findings.add(
                ("states", name),
                "two states are written this way, such as 0 and '0'. Use one spelling.",
            )
        for tag in state.tags:
            if tag in positions and tag not in reported:
                reported.add(tag)
                message = f"{shown(tag)} is also a state's name. Rename the tag."
                findings.add(("states", name, "tags"), message)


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
