"""Dimensional analysis of expressions.

The dimension is the exponent of time: 1 for a time, -1 for a rate, 0 for a plain number
and None if it is unknown.
"""

from collections.abc import Iterator, Mapping, Sequence

from sojourn.distributions.common import keyword_dimension
from sojourn.errors import SojournError
from sojourn.expressions.distribution_keywords import FAMILIES
from sojourn.expressions.syntax import (
    Call,
    Fold,
    Name,
    Node,
    Number,
    TimeUnit,
    Unary,
    children,
    text_of,
)
from sojourn.problems import shown

Dimensions = Mapping[str, float | None]

MOST_MULTIPLIER = 20

_WORDS = {1.0: "a time", -1.0: "a rate", 0.0: "a plain number"}


def dimension(node: Node, known: Dimensions) -> float | None:
    """Return the dimension of an expression, given those of the `known` names.

    A bare number has an unknown dimension. Raises SojournError where a time and a rate
    are added or compared.
    """
    match node:
        case TimeUnit():
            return -1 if node.name == "FIT" else 1
        case Name():
            return known.get(node.name)
        case Unary():
            return dimension(node.operand, known)
        case Fold(operators=("^",), operands=(base, exponent)):
            inner = dimension(base, known)
            return (
                inner * exponent.value
                if inner and isinstance(exponent, Number)
                else None
            )
        case Fold() if node.operators[0] in "*/":
            return _of_product(node, known)
        case Fold(operands=terms) | Call(function="min" | "max", arguments=terms):
            found = {dimension(term, known) for term in terms} - {None}
            if {1, -1} <= found:
                raise SojournError(
                    f"{shown(text_of(node))} mixes a time with a rate. "
                    "Invert one of them."
                )
            return found.pop() if len(found) == 1 else None
        case Call(function="piecewise"):
            for date in node.arguments[1::2]:
                expect(date, 1, known, "a date of piecewise")
            return dimension(Call("max", node.arguments[::2]), known)
        case Call(function="laplace", arguments=(time, s, *_)):
            dimension(time, known)
            expect(s, -1, known, "s of laplace")
        case Call(function="mean", arguments=(argument,)):
            dimension(argument, known)
            return 1
        case Call() if node.function in FAMILIES:
            for key, value in (
                *node.keywords,
                *(("value", value) for value in node.arguments[:1]),
            ):
                expect(
                    value,
                    keyword_dimension(node.function, key),
                    known,
                    f"{key} of {node.function}",
                )
    return None


def _of_product(node: Fold, known: Dimensions) -> float | None:
    """Return the dimension of a product or quotient."""
    powers = [
        (-1 if operator == "/" else 1, dimension(operand, known))
        for operator, operand in zip(("*", *node.operators), node.operands, strict=True)
        if not _is_literal(operand)
    ]
    if isinstance(
        node.operands[-1], TimeUnit
    ):  # what precedes a unit is a plain amount
        powers = powers[-1:]
    if not powers or any(power is None for _, power in powers):
        return None
    return sum(sign * (power or 0) for sign, power in powers)


def _is_literal(node: Node) -> bool:
    """Return whether an expression consists of literal numbers only."""
    match node:
        case Unary():
            return _is_literal(node.operand)
        case Fold():
            return all(map(_is_literal, node.operands))
    return isinstance(node, Number)


def dimensions_by_use(
    uses: Sequence[tuple[Node, float | None]],
    parameters: Mapping[str, Node],
    stated: Dimensions,
) -> dict[str, float]:
    """Infer the dimensions of parameters from where they are used.

    Parameters
    ----------
    uses
        Expressions, each with the dimension that it must have.
    parameters
        The definition of each parameter.
    stated
        The dimensions that are already known.

    Returns
    -------
    dict
        The dimension of each parameter, unless it is unknown or its uses conflict.
    """
    known = {name: power for name, power in stated.items() if power is not None}
    settled = set(known)
    while True:
        defined = [(node, known.get(name)) for name, node in parameters.items()]
        found: dict[str, set[float]] = {}
        for node, wanted in (*uses, *defined):
            for name, power in _implied(node, wanted, known):
                if name not in settled:
                    found.setdefault(name, set()).add(power)
        if not found:
            return known
        settled.update(found)
        known |= {name: min(own) for name, own in found.items() if len(own) == 1}


def _implied(
    node: Node, wanted: float | None, known: Mapping[str, float]
) -> Iterator[tuple[str, float]]:
    """Yield (name, dimension) for each name whose dimension `wanted` determines."""
    match node:
        case Name() if wanted is not None:
            yield node.name, wanted
        case (
            Fold(operands=terms, operators=("+" | "-", *_))
            | Call(function="min" | "max", arguments=terms)
        ):
            for term in terms:
                yield from _implied(term, wanted, known)
        case Call(function="piecewise"):
            for place, argument in enumerate(node.arguments):
                yield from _implied(argument, 1 if place % 2 else wanted, known)
        case Call() if node.function in FAMILIES:
            for key, value in (*node.keywords, *(("value", v) for v in node.arguments)):
                if key != "mu":  # the logarithm of a time has no dimension
                    power_of_key = keyword_dimension(node.function, key)
                    yield from _implied(value, power_of_key, known)
        case Fold(operators=("*" | "/", *_)) if wanted is not None:
            open_factors = []
            for symbol, factor in zip(
                ("*", *node.operators), node.operands, strict=True
            ):
                sign, power = -1 if symbol == "/" else 1, _of_factor(factor, known)
                if power is None:
                    open_factors.append((sign, factor))
                else:
                    wanted -= sign * power
            if len(open_factors) == 1:
                ((sign, factor),) = open_factors
                yield from _implied(factor, sign * wanted, known)
        case _:
            for child in children(node):
                yield from _implied(child, None, known)


def _of_factor(factor: Node, known: Dimensions) -> float | None:
    """Return the dimension of a factor.

    A small whole number is taken as a count. Any other literal may be a time or a rate.
    """
    if isinstance(factor, Number):
        return 0 if factor.value in range(MOST_MULTIPLIER + 1) else None
    return dimension(factor, known)


def expect(node: Node, wanted: int, known: Dimensions, what: str = "this") -> None:
    """Raise SojournError if an expression clearly lacks the `wanted` dimension.

    That is a time for a rate, a rate for a time, or a unit on a plain number. `what`
    names the place in the message.
    """
    found = dimension(node, known)
    written_with_unit = isinstance(node, Fold) and isinstance(
        node.operands[-1], TimeUnit
    )
    if found and (found == -wanted or (wanted == 0 and written_with_unit)):
        text = text_of(node)
        remedy = (
            f"If you mean its inverse, write 1/({text})."
            if wanted
            else "Drop the unit."
        )
        raise SojournError(
            f"{shown(text)} is {_WORDS[found]}, "
            f"but {what} must be {_WORDS[wanted]}. {remedy}"
        )
