"""Reading the states of a graph, whether it is a whole model or one unit's graph."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

from sojourn.expressions.syntax import ONE, ZERO, Node
from sojourn.model.graph.stated_graph import StatedGraph
from sojourn.model.graph.unit_graph import UnitState
from sojourn.model.reader import Reader
from sojourn.problems import Place, shown, unknown

FIRST_STATE = ((0, ONE),)  # the default start


def read_state(
    reader: Reader, within: Place, name: Hashable, up: bool, stated: Mapping[str, Any]
) -> UnitState:
    """Read the capacity, rewards, tags and label of a state of the graph `within`."""
    place = (*within, "states", name)
    tags: tuple[str, ...] = ()
    if stated.get("tags") is not None:
        tags = reader.tags((*place, "tags"), stated["tags"])
    capacity: Node = ONE if up else ZERO
    if stated.get("capacity") is not None:
        capacity = reader.value((*place, "capacity"), stated["capacity"], "amount")
    rewards: tuple[tuple[str, Node], ...] = ()
    if stated.get("rewards") is not None:
        rewards = _read_rewards(reader, (*place, "rewards"), stated["rewards"])
    label = None if stated.get("label") is None else str(stated["label"])
    return UnitState(str(name), up, capacity, tags, rewards, label=label)


def _read_rewards(
    reader: Reader, place: Place, stated: Any
) -> tuple[tuple[str, Node], ...]:
    rewards = []
    for name, value in reader.mapping(place, stated).items():
        if name == "capacity":
            message = "capacity is a key of the state itself. Move it there."
            reader.findings.add(place, message)
        rewards.append((str(name), reader.reward((*place, name), value)))
    return tuple(rewards)


def read_initial(
    reader: Reader,
    place: Place,
    stated: Any,
    position_of: Callable[[str], int | None],
    names: Iterable[Hashable],
) -> tuple[tuple[int, Node], ...]:
    """Return each initial state's position and probability.

    `stated` is a state, a mapping from states to probabilities, or None for the first
    state. `names` are the states, for the message about an unknown one.
    """
    if stated is None:
        return FIRST_STATE
    initial = {}
    for state, share in (
        stated.items() if isinstance(stated, Mapping) else [(stated, 1)]
    ):
        chance = reader.value((*place, state), share, "probability")
        if (position := position_of(str(state))) is None:
            reader.findings.add(place, unknown("state", str(state), map(str, names)))
            return FIRST_STATE
        initial[position] = chance
    reader.require(place, "shares", *(initial.values() or [ZERO]))
    return tuple(initial.items()) or FIRST_STATE


def shared_timers(graph: StatedGraph) -> dict[tuple[int, str | None], list[int]]:
    """Return the positions of the moves that share a timer, by state and clock.

    They are the outcomes of a clock or, with no clock, the alternatives of a state.
    """
    shared = defaultdict(list)
    for position, move in enumerate(graph.moves):
        if move.drawn or move.clock is not None:
            shared[move.source, move.clock].append(position)
    return shared


def require_shares(reader: Reader, within: Place, graph: StatedGraph) -> None:
    """Require that the probabilities of the moves that share a timer sum to 1."""
    origin = reader.findings.origin
    for (source, clock), positions in shared_timers(graph).items():
        what = "its alternatives"
        if clock is not None:
            what = f"the outcomes of clock {shown(clock)}"
        place = (*within, "states", graph.names[source], what)
        if (line := origin.line_of(graph.places[positions[0]])) is not None:
            origin.lines[place] = line
        reader.require(place, "shares", *(graph.moves[k].weight for k in positions))
