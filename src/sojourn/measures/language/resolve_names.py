"""What the names inside a measure stand for: conditions, events, rewards and crews."""

import warnings
from collections.abc import Collection
from dataclasses import replace

from sojourn.engines.query import Query
from sojourn.errors import SojournError, SojournWarning
from sojourn.expressions.parser import written_name
from sojourn.expressions.syntax import Fold, Node, Quoted
from sojourn.model.conditions import (
    DOWN,
    FAILED,
    PLANNED,
    UP,
    is_comparison,
    joined,
    negated,
    resolved,
)
from sojourn.model.graph.read_graph import GraphDefinition
from sojourn.model.rewards import Reward
from sojourn.model.system import SystemDefinition
from sojourn.model.validate import AnyDefinition
from sojourn.problems import MOST_CANDIDATES, unknown

_NEVER = joined("and", [UP, DOWN])


class _GraphVocabulary:
    def __init__(self, graph: GraphDefinition) -> None:
        self._graph = graph

    def knows(self, name: str) -> bool:
        return name in self._graph.tags or self._graph.position(name) is not None

    def counts(self, name: str) -> bool:
        return name in self._graph.rewards

    def complaint(self, name: str) -> str:
        states = map(str, self._graph.states[:MOST_CANDIDATES])
        return unknown("state or tag", name, [*self._graph.tags, "up", "down", *states])


class Names:
    def __init__(self, definition: AnyDefinition) -> None:
        self._definition = definition

    def condition(self, node: Node) -> Node:
        definition = self._definition
        if isinstance(definition, SystemDefinition):
            condition = resolved(node, definition, definition.parameters)
            if definition.origin.is_fault_tree:
                _warn_of_bare_names(condition)
            return condition
        return resolved(node, _GraphVocabulary(definition), definition.parameters)

    def events(self, name: str) -> Reward:
        definition = self._definition
        if isinstance(definition, GraphDefinition):
            _require("tag of transitions", name, definition.transition_tags)
        elif name not in definition.components:
            kind = "component or tag" if definition.split(name) else "component"
            _require(kind, name, definition.event_names())
        return Reward("events", name)

    def reward(self, name: str) -> Reward:
        definition = self._definition
        if name == "capacity":
            return Reward("capacity")
        if isinstance(definition, GraphDefinition):
            own, units = list(definition.rewards), []
        else:
            own, units = definition.reward_names(), list(definition.components)
        if name in own:
            return Reward("named", name)
        if isinstance(definition, SystemDefinition):
            if definition.knows(name):
                return Reward("units", name)
            if definition.split(name):
                raise SojournError(definition.complaint(name))
        _require("reward", name, [*own, "capacity", "shortfall", *units])
        return Reward("shortfall")

    def crew(self, name: str) -> Reward:
        if isinstance(self._definition, SystemDefinition):
            _require("crew", name, self._definition.crews)
            return Reward("busy", name)
        if f"busy_{name}" not in self._definition.rewards:
            raise SojournError(
                "only a plant of components has crews. "
                "Tag the busy states, and use probability(tag)."
            )
        return Reward("named", f"busy_{name}")

    def simplified(self, query: Query) -> Query:
        """Without the distinctions that this model does not make, so that measures
        which are the same share one query."""
        definition = self._definition
        is_system = isinstance(definition, SystemDefinition)
        if (
            isinstance(definition, SystemDefinition)
            and query.reward.kind == "dangerous"
        ):
            is_diagnosed = any(mode.is_diagnosed for mode in definition.all_modes())
            query = query if is_diagnosed else replace(query, reward=Reward("failures"))
        if isinstance(definition, SystemDefinition) and definition.has_maintenance:
            return query
        plain = {FAILED: DOWN, negated(FAILED): UP, PLANNED: _NEVER}
        reward = query.reward
        if reward.kind == "stops" or (reward.kind == "dangerous" and not is_system):
            reward = Reward("failures")
        elif reward.kind == "holds":
            reward = Reward("holds", plain.get(reward.subject, reward.subject))
        return replace(
            query, reward=reward, stop=query.stop and plain.get(query.stop, query.stop)
        )


def _warn_of_bare_names(condition: Node) -> None:
    if isinstance(condition, Quoted):
        name = written_name(condition.text)
        message = (
            f"{name} in a condition means that it works. "
            f"The event of the fault tree is `not {name}`."
        )
        warnings.warn(message, SojournWarning, stacklevel=2)
    elif isinstance(condition, Fold) and not is_comparison(condition):
        for operand in condition.operands:
            _warn_of_bare_names(operand)


def _require(kind: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise SojournError(unknown(kind, name, known))
