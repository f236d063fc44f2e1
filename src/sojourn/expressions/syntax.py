"""Expressions as trees: one grammar for parameters, rates, times and measures."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from sojourn.expressions.time_units import is_unit


@dataclass(frozen=True)
class Number:
    """A literal number."""

    value: float
    # As typed, since a number may also name a state.
    text: str = field(default="", compare=False)


@dataclass(frozen=True)
class Name:
    """The name of a parameter, state, component or measure."""

    name: str


@dataclass(frozen=True)
class Quoted:
    """A name in quotes."""

    text: str


@dataclass(frozen=True)
class TimeUnit:
    """A unit of time, or FIT."""

    name: str


@dataclass(frozen=True)
class Call:
    """A call of a function or a distribution."""

    function: str
    arguments: tuple["Node", ...] = ()
    keywords: tuple[tuple[str, "Node"], ...] = ()


@dataclass(frozen=True)
class Unary:
    """An operator with one operand."""

    operator: str  # "-" or "not"
    operand: "Node"


@dataclass(frozen=True)
class Fold:
    """Operands joined left to right at one precedence, so long sums stay shallow."""

    operands: tuple["Node", ...]
    operators: tuple[str, ...]  # + -, * /, ^, and, or, or comparisons


@dataclass(frozen=True)
class Given:
    """An object handed over from Python, such as a frozen scipy.stats distribution."""

    value: Any


Node = Number | Name | Quoted | TimeUnit | Call | Unary | Fold | Given

ZERO, ONE = Number(0.0), Number(1.0)
COMPARISONS = ("<", "<=", "==", "!=", ">=", ">")


def children(node: Node) -> tuple[Node, ...]:
    """Return the direct subexpressions of a node."""
    match node:
        case Call():
            return (*node.arguments, *(value for _, value in node.keywords))
        case Unary():
            return (node.operand,)
        case Fold():
            return node.operands
    return ()


def rebuilt(node: Node, change: Callable[[Node], Node]) -> Node:
    """Return a copy of the node with `change` applied to each child."""
    match node:
        case Call():
            keywords = tuple((key, change(value)) for key, value in node.keywords)
            return Call(node.function, tuple(map(change, node.arguments)), keywords)
        case Unary():
            return Unary(node.operator, change(node.operand))
        case Fold():
            return Fold(tuple(map(change, node.operands)), node.operators)
    return node


def free_names(node: Node) -> Iterator[str]:
    """Yield the names that an expression needs values for. `hazard` binds x."""
    if isinstance(node, Name):
        yield node.name
    elif _reads_the_time(node):
        yield "t"
    for child in children(node):
        for name in free_names(child):
            if not (
                name == "x" and isinstance(node, Call) and node.function == "hazard"
            ):
                yield name


def _reads_the_time(node: Node) -> bool:
    """Return whether the node is a `piecewise` without `at`, which reads t."""
    return isinstance(node, Call) and node.function == "piecewise" and not node.keywords


def has_time(node: Node) -> bool:
    """Return whether an expression depends on t, the time since the start."""
    return not isinstance(node, Number) and "t" in free_names(node)


def with_time(node: Node, time: Node) -> Node:
    """Return the expression with `time` substituted for t."""
    if node == Name("t"):
        return time
    changed = rebuilt(node, lambda child: with_time(child, time))
    if isinstance(changed, Call) and _reads_the_time(changed):
        return Call(changed.function, changed.arguments, (("at", time),))
    return changed


def product(*factors: Node) -> Node:
    """Return the product of the factors, leaving out factors of 1."""
    result: Node = ONE
    for factor in factors:
        if result == ONE or factor == ONE:
            result = factor if result == ONE else result
        elif (
            isinstance(factor, Fold)
            and factor.operators == ("/",)
            and factor.operands[0] == ONE
        ):
            result = quotient(result, factor.operands[1])
        elif (
            isinstance(result, Fold)
            and result.operators[0] in "*/"
            and not isinstance(result.operands[-1], TimeUnit)
        ):
            result = Fold((*result.operands, factor), (*result.operators, "*"))
        else:
            result = Fold((result, factor), ("*",))
    return result


def sum_of(*terms: Node) -> Node:
    """Return the sum of one or more terms."""
    return Fold(terms, ("+",) * (len(terms) - 1)) if len(terms) > 1 else terms[0]


def quotient(above: Node, below: Node) -> Node:
    """Return above/below."""
    return Fold((above, below), ("/",))


def complement(node: Node) -> Node:
    """Return 1 - node."""
    return Fold((ONE, node), ("-",))


_PRECEDENCE = {"or": 1, "and": 2, "+": 4, "-": 4, "*": 5, "/": 5, "^": 7}
_PRECEDENCE |= dict.fromkeys(COMPARISONS, 3)


def text_of(node: Node, outer: int = 0) -> str:
    """Write an expression as text that parses back to the same value.

    It is put in brackets if its precedence is below `outer`.
    """
    match node:
        case Number():
            text = node.text or number_text(node.value)
            level = 4 if text.startswith("-") else 9
        case Name() | TimeUnit():
            text, level = (
                (f"1 {node.name}", 5) if isinstance(node, TimeUnit) else (node.name, 9)
            )
        case Quoted():
            text, level = f"'{node.text}'" if '"' in node.text else f'"{node.text}"', 9
        case Call():
            parts = [
                *map(text_of, node.arguments),
                *(f"{key}={text_of(v)}" for key, v in node.keywords),
            ]
            text, level = f"{node.function}({', '.join(parts)})", 9
        case Unary():
            level = 3 if node.operator == "not" else 4
            text = ("not " if level == 3 else "-") + text_of(node.operand, level + 1)
        case Fold(
            operands=(Number() as amount, TimeUnit() as unit), operators=(operator,)
        ):
            plural = "s" * (operator == "*" and amount != ONE and unit.name != "FIT")
            joint = " " if operator == "*" else "/"
            text, level = (
                text_of(amount, 9) + joint + unit.name + plural,
                5,
            )
        case Fold(
            operands=(Number() as amount, Number(value=100, text="")), operators=("/",)
        ):  # the 100 comes from a percent sign
            text, level = f"{text_of(amount, 9)}%", 5
        case Fold(operands=(amount, TimeUnit() as unit), operators=(operator,)):
            text, level = (
                f"{text_of(amount, 9)} {'' if operator == '*' else 'per '}{unit.name}",
                5,
            )
        case Fold():
            level = _PRECEDENCE[node.operators[0]]
            text = text_of(node.operands[0], level + (level == 7))
            for operator, operand in zip(
                node.operators, node.operands[1:], strict=True
            ):
                joint = operator if level > 4 else f" {operator} "
                unit_like = (
                    operator == "/"
                    and isinstance(operand, Name)
                    and is_unit(operand.name)
                )
                text += joint + text_of(operand, 10 if unit_like else level + 1)
        case Given():
            text, level = str(node.value), 9
    return f"({text})" if level < outer else text


def number_text(value: float) -> str:
    """Return the shortest text that reads back as the same float."""
    return repr(float(value)).removesuffix(".0")
