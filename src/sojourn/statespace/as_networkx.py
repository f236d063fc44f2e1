"""A generated state space as a networkx graph."""

from copy import deepcopy
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import ONE, Given, Node, Number, Quoted, text_of
from sojourn.model.definition import Definition
from sojourn.model.rewards import Reward
from sojourn.model.system import System
from sojourn.progress import check_cancelled
from sojourn.statespace.plant_space import PlantSpace
from sojourn.statespace.space import Slot

if TYPE_CHECKING:
    import networkx as nx

_HEADER = ("name", "description", "source", "time_unit", "measures")


def _attribute(node: Node) -> Any:
    return node.value if isinstance(node, Number | Given) else text_of(node)


def graph_of(
    system: System,
    definition: Definition,
    space: PlantSpace,
    scope: Scope,
    asked: set[str],
) -> "nx.MultiDiGraph":
    """Return the state space of a plant as a graph.

    Rates stay expressions, and the plant's names become tags and rewards. Of a
    component with one mode only the name is kept, unless more is `asked` for.
    """
    import networkx as nx

    header = {key: deepcopy(getattr(system, key)) for key in _HEADER}
    graph = nx.MultiDiGraph(**{k: v for k, v in header.items() if v is not None})
    if definition.parameters:
        parameters = definition.parameters.items()
        graph.graph["parameters"] = {
            name: _attribute(node) for name, node in parameters
        }
    names = []
    for state in range(space.size):
        check_cancelled()
        names.append(space.name_of(state))
    graph.graph["initial"] = _initial(space, names)

    plain = {name for name, one in definition.components.items() if one.plain}
    kept = [
        name
        for name in definition.condition_names()
        if name in asked or (definition.split(name) or ("",))[0] not in plain
    ]
    holds = {name: space.mask(Quoted(name), scope) for name in kept}
    rewards = {f"busy_{crew}": Reward("busy", crew) for crew in definition.crews}
    counted = [name for name in kept if name in asked or name not in plain]
    rewards |= {name: Reward("units", name) for name in counted}
    rewards |= {name: Reward("named", name) for name in definition.reward_names()}
    levels = {name: _levels(space, reward, scope) for name, reward in rewards.items()}
    capacity = _levels(space, Reward("capacity"), scope)
    for state, name in enumerate(names):
        check_cancelled()
        tags = [tag for tag, mask in holds.items() if mask[state]]
        graph.add_node(name, up=bool(space.up[state]), tags=tags)
        if capacity[state] != space.up[state]:
            graph.nodes[name]["capacity"] = capacity[state]
        if levels:
            graph.nodes[name]["rewards"] = {k: own[state] for k, own in levels.items()}

    events = {
        name: np.asarray(space.earnings(Reward("events", name), scope).edge)
        for name in definition.event_names()
    }
    timing = [_timing(slot) for slot in space.slots]
    for edge, slot in enumerate(space.slot):
        check_cancelled()
        tags = [name for name, counts in events.items() if counts[edge]]
        ends = names[space.source[edge]], names[space.target[edge]]
        graph.add_edge(*ends, **timing[slot], **({"tags": tags} if tags else {}))
    return graph


def _levels(space: PlantSpace, reward: Reward, scope: Scope) -> list[float]:
    return list(np.asarray(space.earnings(reward, scope).state, float).tolist())


def _initial(space: PlantSpace, names: list[str]) -> Any:
    shares: dict[str, Any] = {}
    for state, node in space.initial:
        name = names[state]
        is_new = name not in shares
        shares[name] = (
            _attribute(node) if is_new else f"{shares[name]} + {text_of(node)}"
        )
    return shares if len(shares) > 1 else next(iter(shares))


def _timing(slot: Slot) -> dict[str, Any]:
    if slot.time is None:
        return {"rate": _attribute(slot.weight)}
    timing = {"time": _attribute(slot.time)}
    if slot.clock is not None:
        timing["clock"] = slot.clock
    if slot.drawn or slot.weight != ONE:
        timing["probability"] = _attribute(slot.weight)
    return timing
