"""What the names inside a measure stand for: conditions, events, rewards and crews."""

from collections.abc import Collection
from dataclasses import replace

from sojourn.engines.query import Query
from sojourn.errors import SojournError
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
from sojourn.model.definition import Definition
from sojourn.model.rewards import Reward
from sojourn.problems import unknown
from sojourn.progress import warn

_NEVER = joined("and", [UP, DOWN])


class Names:
    def __init__(self, definition: Definition) -> None:
        self._definition = definition
        self._vocabulary = definition.vocabulary

    def condition(self, node: Node) -> Node:
        condition = resolved(node, self._vocabulary, self._definition.parameters)
        if self._definition.origin.is_fault_tree:
            _warn_of_bare_names(condition)
        return condition

    def events(self, name: str) -> Reward:
        definition = self._definition
        if definition.graph is not None:
            _require("tag of transitions", name, self._vocabulary.event_names())
        elif name not in definition.components:
            kind = "component or tag" if definition.split(name) else "component"
            _require(kind, name, self._vocabulary.event_names())
        return Reward("events", name)

    def reward(self, name: str) -> Reward:
        definition = self._definition
        if name == "capacity":
            return Reward("capacity")
        own = self._vocabulary.reward_names()
        if name in own:
            return Reward("named", name)
        if self._vocabulary.counts(name):
            return Reward("units", name)
        known = [*own, "capacity", "shortfall"]
        if definition.graph is None:
            if definition.split(name):
                raise SojournError(definition.complaint(name))
            known += definition.components
        _require("reward", name, known)
        return Reward("shortfall")

    def crew(self, name: str) -> Reward:
        if self._definition.graph is None:
            _require("crew", name, self._definition.crews)
            return Reward("busy", name)
        if f"busy_{name}" not in self._vocabulary.reward_names():
            raise SojournError(
                "only a plant of components has crews. "
                "Tag the busy states, and use probability(tag)."
            )
        return Reward("named", f"busy_{name}")

    def simplified(self, query: Query) -> Query:
        """Return a query without distinctions that this model does not make.

        Measures that are the same then share one query.
        """
        definition = self._definition
        if query.reward.kind == "dangerous":
            is_diagnosed = any(mode.is_diagnosed for mode in definition.all_modes())
            query = query if is_diagnosed else replace(query, reward=Reward("failures"))
        if definition.has_maintenance:
            return query
        plain = {FAILED: DOWN, negated(FAILED): UP, PLANNED: _NEVER}
        reward = query.reward
        if reward.kind == "stops":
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
        warn(message)
    elif isinstance(condition, Fold) and not is_comparison(condition):
        for operand in condition.operands:
            _warn_of_bare_names(operand)


def _require(kind: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise SojournError(unknown(kind, name, known))
