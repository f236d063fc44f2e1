"""Reading the graph of one unit, written in place or taken from a model of states."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sojourn.errors import SojournError
from sojourn.expressions.syntax import ONE, ZERO, Node
from sojourn.model.components.layout import Layout
from sojourn.model.definition import Keys, Reader
from sojourn.model.fields.graph_fields import COUPLING, EDGE, STATE, TRANSITION
from sojourn.model.graph.graphml_attributes import unflattened
from sojourn.model.graph.read_graph import (
    GraphDefinition,
    Transition,
    edges_of,
    has_steps,
    read_transition,
)
from sojourn.model.graph.transition import warn_of_unused_clocks, with_declared_time
from sojourn.model.graph.unit_graph import Move, UnitGraph, UnitState
from sojourn.problems import Place, shown, unknown

ONLY_IN_A_COMPONENT = "has no effect unless this graph is the `model` of a component."


def keys_of_graph(graph: Any) -> dict[str, Any]:
    """A networkx graph as if it were written in place, without its other attributes."""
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


def read_unit_graph(keys: Keys, layout: Layout) -> tuple[UnitGraph, GraphDefinition]:
    """The graph, and the same in the form in which timers are checked."""
    reader = keys.reader
    stated = reader.mapping((*keys.place, "states"), keys.get("states"))
    states = [
        _read_state(reader.keys((*keys.place, "states", name), own, STATE), name)
        for name, own in stated.items()
    ]
    positions = {state.name: position for position, state in enumerate(states)}
    _check_states(keys, states)
    if not states:
        states = [UnitState("?", True)]
    initial = _read_initial(keys, positions)
    moves, transitions = _read_moves(keys, layout, states, positions)
    _require_shares(keys, states, moves)
    _check_clocks(keys, states, moves)
    states = _with_crews(keys, states, moves, transitions)
    graph = UnitGraph(tuple(states), tuple(moves), tuple(initial.items()))
    # A timer that can wait need neither tie with another nor beat it.
    checked = [
        transition
        for move, (transition, _) in zip(moves, transitions, strict=True)
        if move.clock is not None or (move.when is None and not move.needs_crew)
    ]
    timers = GraphDefinition(
        reader.findings.origin,
        states=list(positions),
        initial=initial,
        transitions=sorted(checked, key=lambda transition: transition.source),
    )
    return graph, timers


def _read_state(keys: Keys, name: Any) -> UnitState:
    reader = keys.reader
    if "up" not in keys:
        keys.error(
            None, "it does not say whether the unit works. Add up: true or up: false."
        )
    up = keys.flag("up")
    capacity = keys.value("capacity") or ONE
    if not up and "capacity" in keys and not reader.is_always(capacity, 0):
        keys.warn(
            "capacity", "it has no effect, since a unit that is down passes none."
        )
    rewards = []
    place = (*keys.place, "rewards")
    for reward, value in reader.mapping(place, keys.get("rewards")).items():
        if reward == "capacity":
            keys.error(
                "rewards", "capacity is a key of the state itself. Move it there."
            )
        rewards.append((str(reward), reader.reward((*place, reward), value)))
    return UnitState(
        name=str(name),
        up=up,
        capacity=capacity if up else ZERO,
        tags=reader.tags((*keys.place, "tags"), keys.get("tags", ())),
        rewards=tuple(rewards),
        label=keys.text("label"),
    )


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


def _read_initial(keys: Keys, positions: dict[str, int]) -> dict[int, Node]:
    if "initial" not in keys:
        return {0: ONE}
    stated, place = keys["initial"], (*keys.place, "initial")
    initial = {}
    shares = stated if isinstance(stated, Mapping) else {stated: 1}
    for state, share in shares.items():
        if str(state) not in positions:
            keys.error("initial", unknown("state", str(state), positions))
            return {0: ONE}
        share = keys.reader.value((*place, state), share, "probability")
        initial[positions[str(state)]] = share
    keys.reader.require(place, "shares", *initial.values() or [ZERO])
    return initial or {0: ONE}


def _read_moves(
    keys: Keys, layout: Layout, states: list[UnitState], positions: dict[str, int]
) -> tuple[list[Move], list[tuple[Transition, str | None]]]:
    """The moves; and for each, the plain transition and the crew that it names."""
    stated = keys.get("transitions", [])
    if not isinstance(stated, list | tuple):
        keys.error(
            "transitions",
            "this is not a list. Write each as - {from: a, to: b, rate: 0.1}.",
        )
        stated = []
    moves, transitions = [], []
    edges = [edge for edge in stated if isinstance(edge, Mapping)]
    clocks = keys.get("clocks")
    warn_of_unused_clocks(keys.reader, (*keys.place, "clocks"), clocks, edges)
    for given in _one_from_each(stated):
        place = place_of_move(keys.place, given)
        own = keys.reader.keys(place, given, TRANSITION)
        ends = [_end(own, side, positions) for side in ("from", "to")]
        if ends[0] is None or ends[1] is None:
            continue
        timed = with_declared_time(own, clocks)
        transition = read_transition(keys.reader, own.place, (ends[0], ends[1]), timed)
        crew = own.reference("crew", layout.crews)
        may_wear = states[ends[0]].up and crew is None
        if "always" in own and not may_wear:
            own.warn("always", "it has no effect: this transition is never slowed.")
        moves.append(
            Move(
                source=transition.source,
                target=transition.target,
                weight=transition.weight,
                time=transition.time,
                clock=transition.clock,
                drawn=transition.drawn,
                tags=transition.tags,
                needs_crew=crew is not None,
                wears=may_wear and not own.flag("always"),
                when=_condition(keys.reader, own),
                label=own.text("label"),
            )
        )
        transitions.append((transition, crew))
    return moves, transitions


def _one_from_each(transitions: Iterable[Any]) -> Iterator[Any]:
    """The transitions, with one for each state in a `from` that is a list."""
    for given in transitions:
        sources = given.get("from") if isinstance(given, Mapping) else None
        if isinstance(sources, list) and sources:
            yield from ({**given, "from": source} for source in sources)
        else:
            yield given


def place_of_move(component: Place, given: Any) -> Place:
    ends = given if isinstance(given, Mapping) else {}
    return (*component, f"transition {ends.get('from', '?')} -> {ends.get('to', '?')}")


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
    """As parsed. Its names are resolved once the whole plant has been read."""
    if "when" not in keys:
        return None
    return reader.inlined(reader.node((*keys.place, "when"), str(keys["when"])))


def _timers(moves: list[Move]) -> dict[tuple[int, str | None], list[Move]]:
    """The moves that share a timer: a state's alternatives, or a clock's outcomes."""
    shared = defaultdict(list)
    for move in moves:
        if move.drawn or move.clock is not None:
            shared[move.source, move.clock].append(move)
    return shared


def _require_shares(keys: Keys, states: list[UnitState], moves: list[Move]) -> None:
    for (source, clock), group in _timers(moves).items():
        what = f"the outcomes of clock {shown(clock)}" if clock else "its alternatives"
        place = (*keys.place, "states", states[source].name, what)
        keys.reader.require(place, "shares", *(move.weight for move in group))


def _check_clocks(keys: Keys, states: list[UnitState], moves: list[Move]) -> None:
    for (source, clock), group in _timers(moves).items():
        paces = {(move.needs_crew, move.wears, move.when) for move in group}
        if len(paces) > 1:
            what = f"outcomes of clock {shown(clock)}" if clock else "alternatives"
            keys.error(
                "transitions",
                f"the {what} in state {shown(states[source].name)} share one timer, "
                "but differ in crew, when or always. Give them the same.",
            )


def _with_crews(
    keys: Keys,
    states: list[UnitState],
    moves: list[Move],
    transitions: list[tuple[Transition, str | None]],
) -> list[UnitState]:
    states = list(states)
    for move, (_, crew) in zip(moves, transitions, strict=True):
        state = states[move.source]
        if crew is not None and state.crew not in (None, crew):
            keys.error(
                "transitions",
                f"state {shown(state.name)} needs both {shown(state.crew)} and "
                f"{shown(crew)}, but a state needs at most one crew. Split the state.",
            )
        elif crew is not None:
            states[move.source] = state._replace(crew=crew)
    return states
