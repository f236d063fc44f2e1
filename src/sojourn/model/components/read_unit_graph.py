"""Reading the graph of one unit, written in place or taken from a model of states."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from sojourn.errors import SojournError
from sojourn.expressions.syntax import ZERO, Node
from sojourn.model.components.layout import Layout
from sojourn.model.fields.graph_fields import COUPLING, EDGE, STATE, TRANSITION
from sojourn.model.graph.graphml_attributes import unflattened
from sojourn.model.graph.read_graph import edges_of, has_steps
from sojourn.model.graph.read_states import (
    read_initial,
    read_state,
    require_shares,
    shared_timers,
)
from sojourn.model.graph.stated_graph import StatedGraph
from sojourn.model.graph.transition import (
    read_transition,
    warn_of_unused_clocks,
    with_declared_time,
)
from sojourn.model.graph.unit_graph import Move, UnitGraph, UnitState
from sojourn.model.reader import Keys, Reader
from sojourn.problems import Place, shown, unknown

ONLY_IN_A_COMPONENT = "has no effect unless this graph is the `model` of a component."


class _StatedMove(NamedTuple):
    move: Move
    place: Place
    crew: str | None


def keys_of_graph(graph: Any) -> dict[str, Any]:
    """Return a networkx graph as the keys of a unit's graph, and no others."""
    graph = unflattened(graph)
    if has_steps(graph):
        raise SojournError(
            "it moves in steps, and a component lives in continuous time. "
            "Give its transitions rates, or solve it by itself."
        )
    clocks = graph.graph.get("clocks")
    states = {
        state: {key: own[key] for key in STATE if key in own}
        for state, own in graph.nodes(data=True)
    }
    known = EDGE | COUPLING
    transitions = [
        {"from": source, "to": target} | {key: own[key] for key in known if key in own}
        for (source, target, _), stated in edges_of(graph)
        for own in [with_declared_time(stated, clocks)]
    ]
    initial = graph.graph.get("initial")
    return {"states": states, "transitions": transitions, "initial": initial}


def read_unit_graph(keys: Keys, layout: Layout) -> tuple[UnitGraph, StatedGraph]:
    """Return a unit's graph, and the part of it whose timers are to be checked."""
    reader = keys.reader
    stated = reader.mapping((*keys.place, "states"), keys.get("states"))
    states = [_read_state(keys, name, own) for name, own in stated.items()]
    positions = {state.name: position for position, state in enumerate(states)}
    _check_states(keys, states)
    if not states:
        states = [UnitState("?", True)]
    place = (*keys.place, "initial")
    initial = read_initial(reader, place, keys.get("initial"), positions.get, positions)
    read = _read_moves(keys, layout, states, positions)
    graph = UnitGraph(tuple(states), tuple(one.move for one in read), initial)
    whole = _as_stated(graph, read)
    require_shares(reader, keys.place, whole)
    _check_clocks(keys, whole)
    graph = replace(graph, states=_with_crews(keys, states, read))
    checked = [one for one in read if not _may_wait(one.move)]
    checked.sort(key=lambda one: one.move.source)
    return graph, _as_stated(graph, checked)


def _as_stated(graph: UnitGraph, read: list[_StatedMove]) -> StatedGraph:
    """Return the graph with only these moves, and with their places."""
    return StatedGraph(
        replace(graph, moves=tuple(one.move for one in read)),
        names=[state.name for state in graph.states],
        places=[one.place for one in read],
    )


def _may_wait(move: Move) -> bool:
    """Whether a move's own timer can be held up, so that it need not tie or win."""
    return move.clock is None and (move.when is not None or move.needs_crew)


def _read_state(graph: Keys, name: Any, stated: Any) -> UnitState:
    reader = graph.reader
    keys = reader.keys((*graph.place, "states", name), stated, STATE)
    if "up" not in keys:
        keys.error(
            None, "it does not say whether the unit works. Add up: true or up: false."
        )
    state = read_state(reader, graph.place, name, keys.flag("up"), keys)
    if state.up:
        return state
    if not reader.is_always(state.capacity, 0):
        keys.warn(
            "capacity", "it has no effect, since a unit that is down passes none."
        )
    return state._replace(capacity=ZERO)


def _check_states(keys: Keys, states: list[UnitState]) -> None:
    names = {state.name for state in states}
    if not states:
        keys.error(
            "states", "the unit has none. Add some, each with up: true or up: false."
        )
    elif not any(state.up for state in states):
        keys.error("states", "none is up, so the unit never works. Mark one up: true.")
    if len(names) < len(states):
        keys.error("states", "two have one name, such as 0 and '0'. Use one spelling.")
    for tag in sorted(names.intersection(t for state in states for t in state.tags)):
        keys.error("states", f"the tag {shown(tag)} is also a state's name. Rename it.")


def _read_moves(
    keys: Keys, layout: Layout, states: list[UnitState], positions: dict[str, int]
) -> list[_StatedMove]:
    stated = keys.get("transitions", [])
    if not isinstance(stated, list | tuple):
        keys.error(
            "transitions",
            "this is not a list. Write each as - {from: a, to: b, rate: 0.1}.",
        )
        stated = []
    read = []
    edges = [edge for edge in stated if isinstance(edge, Mapping)]
    clocks = keys.get("clocks")
    warn_of_unused_clocks(keys.reader, (*keys.place, "clocks"), clocks, edges)
    places = TransitionPlaces(keys.place)
    for given in _one_from_each(stated):
        place = places.next_of(given)
        own = keys.reader.keys(place, given, TRANSITION)
        ends = [_end(own, side, positions) for side in ("from", "to")]
        if ends[0] is None or ends[1] is None:
            continue
        timed = with_declared_time(own, clocks)
        move = read_transition(keys.reader, own.place, (ends[0], ends[1]), timed)
        crew = own.reference("crew", layout.crews)
        may_wear = states[ends[0]].up and crew is None
        if "always" in own and not may_wear:
            own.warn("always", "it has no effect: this transition is never slowed.")
        move = move._replace(
            needs_crew=crew is not None,
            wears=may_wear and not own.flag("always"),
            when=_condition(keys.reader, own),
            label=own.text("label"),
        )
        read.append(_StatedMove(move, own.place, crew))
    return read


def _one_from_each(transitions: Iterable[Any]) -> Iterator[Any]:
    """Yield the transitions, with one for each state of a `from` that is a list."""
    for given in transitions:
        sources = given.get("from") if isinstance(given, Mapping) else None
        if isinstance(sources, list) and sources:
            yield from ({**given, "from": source} for source in sources)
        else:
            yield given


class TransitionPlaces:
    """Gives each transition of a component its place, in the order of their list."""

    def __init__(self, component: Place) -> None:
        self._component = component
        self._earlier: Counter[tuple[str, str]] = Counter()

    def next_between(self, source: str, target: str) -> Place:
        """Return the place of the next transition between two states."""
        edge = source, target, self._earlier[source, target]
        self._earlier[source, target] += 1
        return (*self._component, "transitions", edge)

    def next_of(self, given: Any) -> Place:
        """Return the place of the next transition, as the user gave it."""
        ends = given if isinstance(given, Mapping) else {}
        return self.next_between(str(ends.get("from", "?")), str(ends.get("to", "?")))


def _end(keys: Keys, side: str, positions: dict[str, int]) -> int | None:
    if side not in keys:
        keys.error(
            None, f"it has no `{side}`. Write it as {{from: a, to: b, rate: 0.1}}."
        )
        return None
    if str(keys[side]) not in positions and positions:
        keys.error(side, unknown("state", str(keys[side]), positions))
    return positions.get(str(keys[side]))


def _condition(reader: Reader, keys: Keys) -> Node | None:
    """Parse a transition's `when`. Its names are resolved once the plant is read."""
    if "when" not in keys:
        return None
    return reader.inlined(reader.node((*keys.place, "when"), str(keys["when"])))


def _check_clocks(keys: Keys, graph: StatedGraph) -> None:
    """Require that the moves which share a timer wait for the same things."""
    for (source, clock), positions in shared_timers(graph).items():
        group = [graph.moves[position] for position in positions]
        paces = {(move.needs_crew, move.wears, move.when) for move in group}
        if len(paces) > 1:
            what = f"outcomes of clock {shown(clock)}" if clock else "alternatives"
            keys.error(
                "transitions",
                f"the {what} in state {shown(graph.names[source])} share one timer, "
                "but differ in crew, when or always. Give them the same.",
            )


def _with_crews(
    keys: Keys, states: list[UnitState], read: list[_StatedMove]
) -> tuple[UnitState, ...]:
    """Return the states, each with the crew that its transitions name."""
    states = list(states)
    for move, _, crew in read:
        state = states[move.source]
        if crew is not None and state.crew not in (None, crew):
            keys.error(
                "transitions",
                f"state {shown(state.name)} needs both {shown(state.crew)} and "
                f"{shown(crew)}, but a state needs at most one crew. Split the state.",
            )
        elif crew is not None:
            states[move.source] = state._replace(crew=crew)
    return tuple(states)
