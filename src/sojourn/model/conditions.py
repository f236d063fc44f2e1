"""Conditions on a plant, with their names resolved.

A condition is a tree of `and`, `or` and `not` over UP, FAILED, quoted names and
comparisons. A side of a comparison adds and subtracts CAPACITY, `units(name)` and
expressions in the parameters.
"""

import operator
from collections.abc import Callable, Collection
from functools import reduce
from itertools import pairwise
from typing import Any, Protocol

from sojourn.errors import SojournError
from sojourn.expressions.parser import written_name
from sojourn.expressions.syntax import (
    COMPARISONS,
    Call,
    Fold,
    Name,
    Node,
    Number,
    Quoted,
    Unary,
    children,
    free_names,
    rebuilt,
    text_of,
)
from sojourn.problems import shown, unknown

UP: Node = Name("up")
DOWN: Node = Unary("not", UP)
FAILED: Node = Name("failed")  # down, and not just for planned work
PLANNED: Node = Fold((DOWN, Unary("not", FAILED)), ("and",))
CAPACITY: Node = Call("capacity")


class Vocabulary(Protocol):
    """The names that conditions and measures of a model may use."""

    def knows(self, name: str) -> bool:
        """Whether the name stands for a condition."""

    def counts(self, name: str) -> bool:
        """Whether the name stands for a number."""

    def complaint(self, name: str) -> str:
        """Return the message for a name that is not known."""

    def event_names(self) -> list[str]:
        """Return what `frequency` and `count` can count."""

    def reward_names(self) -> list[str]:
        """Return the names of the model's own rewards."""


def units(name: str) -> Node:
    return Call("units", (Quoted(name),))


def negated(condition: Node) -> Node:
    if isinstance(condition, Unary):
        return condition.operand
    return Unary("not", condition)


def joined(word: str, conditions: list[Node]) -> Node:
    """Join conditions by "and" or "or"."""
    if len(conditions) == 1:
        return conditions[0]
    return Fold(tuple(conditions), (word,) * (len(conditions) - 1))


def is_comparison(node: Node) -> bool:
    return isinstance(node, Fold) and node.operators[0] in COMPARISONS


def reads_plant(node: Node) -> bool:
    """Return whether a side of a comparison depends on the state of the plant."""
    if isinstance(node, Call) and node.function in ("capacity", "units"):
        return True
    return any(map(reads_plant, children(node)))


def numbers_in(condition: Node) -> list[Node]:
    """Return the expressions in parameters that a condition compares with."""
    if not is_comparison(condition):
        return [node for part in children(condition) for node in numbers_in(part)]
    found, waiting = [], list(children(condition))
    while waiting:
        side = waiting.pop()
        if not reads_plant(side):
            found.append(side)
        elif isinstance(side, Fold):
            waiting += side.operands
    return found


def word_of(node: Node) -> str:
    """Return the name that a node spells, whether bare, quoted or a number."""
    if isinstance(node, Quoted | Number):
        return node.text
    if isinstance(node, Name):
        return node.name
    raise SojournError(
        f"{shown(text_of(node))} is not a name. "
        "Put a name with spaces or signs in quotes."
    )


def resolved(node: Node, names: Vocabulary, parameters: Collection[str]) -> Node:
    """Return a parsed condition in the form above. Raises for an unknown name."""
    match node:
        case Name(name="up" | "down"):
            return UP if node.name == "up" else DOWN
        case Unary(operator="not"):
            return negated(resolved(node.operand, names, parameters))
        case Fold(operators=("and" | "or", *_)):
            return rebuilt(node, lambda part: resolved(part, names, parameters))
        case Fold() if is_comparison(node):
            return _comparisons(node, names, parameters)
    name = word_of(node)
    if names.knows(name):
        return Quoted(name)
    if name == "capacity":
        raise SojournError("capacity is a number. Compare it, as in capacity < 1.")
    raise SojournError(names.complaint(name))


def _comparisons(chain: Fold, names: Vocabulary, parameters: Collection[str]) -> Node:
    sides = [_side(operand, names, parameters) for operand in chain.operands]
    if not any(map(reads_plant, sides)):
        raise SojournError(
            f"{shown(text_of(chain))} says nothing of the plant. "
            "Compare a count of units, or capacity."
        )
    pairs = zip(pairwise(sides), chain.operators, strict=True)
    return joined("and", [Fold(pair, (symbol,)) for pair, symbol in pairs])


def _side(node: Node, names: Vocabulary, parameters: Collection[str]) -> Node:
    if isinstance(node, Name | Quoted):
        name = word_of(node)
        if names.counts(name):
            return units(name)
        if isinstance(node, Name) and name in parameters:
            return node
        if name == "capacity":
            return CAPACITY
        if names.knows(name):
            raise SojournError(
                f"{shown(name)} is a condition, not a number. In a model of states, "
                "compare capacity or a reward."
            )
        raise SojournError(names.complaint(name))
    if isinstance(node, Fold) and node.operators[0] in "+-":
        return rebuilt(node, lambda term: _side(term, names, parameters))
    for name in free_names(node):
        if name in parameters:
            continue
        if names.counts(name) or name == "capacity":
            raise SojournError(
                f"in {shown(text_of(node))}, {name} can only be added, subtracted and "
                "compared. Move the rest to the other side."
            )
        if name == "t":
            raise SojournError(
                "a condition cannot depend on the time t. Compare with a parameter, "
                "and sweep over that."
            )
        raise SojournError(unknown("parameter", name, parameters))
    return node


def truth(
    condition: Node,
    up: Any,
    named: Callable[[str], Any],
    compared: Callable[[Fold], Any] | None = None,
) -> Any:
    """Evaluate a condition in any Boolean algebra with & | ~, such as masks of states.

    `up` is the value of "up". `named` gives that of a name, and `compared` that of a
    comparison.
    """
    match condition:
        case Quoted():
            return named(condition.text)
        case Unary():
            return ~truth(condition.operand, up, named, compared)
        case Fold() if is_comparison(condition):
            assert compared is not None
            return compared(condition)
        case Fold():
            join = operator.and_ if condition.operators[0] == "and" else operator.or_
            parts = (truth(part, up, named, compared) for part in condition.operands)
            return reduce(join, parts)
    return up


def condition_text(condition: Node) -> str:
    """Return a resolved condition as a user would write it."""

    def plain(node: Node) -> Node:
        match node:
            case Call(function="capacity"):
                return Name("capacity")
            case Call(function="units", arguments=(name,)):
                return plain(name)
            case Quoted():
                return Name(written_name(node.text))
        return Name("down") if node == DOWN else rebuilt(node, plain)

    return text_of(plain(condition))
