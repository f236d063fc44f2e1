"""Expressions as a paper prints them: 2*lambda_1 is 2λ₁."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from sojourn.distributions.common import Exponential
from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import (
    ONE,
    Call,
    Name,
    Node,
    Number,
    children,
    has_time,
    product,
    quotient,
    text_of,
)
from sojourn.model.definition import Definition
from sojourn.render.text import LEAST_PLAIN, figure, least_plain_among

LONGEST_RATE = 20  # characters of a formula that may replace the name of a time

Written = TypeVar("Written")

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho "
    "sigma tau upsilon phi chi psi omega"
)
_GREEK = {
    spelling: unicodedata.lookup(
        f"GREEK {case} LETTER {name.replace('lambda', 'lamda')}"
    )
    for name in _GREEK_NAMES.split()
    for spelling, case in ((name, "SMALL"), (name.title(), "CAPITAL"))
}
_SHORT_UNITS = {
    "second": "s",
    "minute": "min",
    "hour": "h",
    "day": "d",
    "week": "wk",
    "month": "mo",
    "year": "yr",
}
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_TOKEN = re.compile(
    r"(?P<number>\d[\d.]*(?:[eE][+-]?\d+)?)|(?P<name>[^\W\d]\w*)(?P<call>[(=])?|\*| - "
)


def symbol(name: str) -> str:
    """Return a parameter's name as a symbol, such as λ₁ for lambda_1.

    Unicode has subscripts for digits only. Letters keep their underscore, and become
    subscripts when the picture is made.

    Letters keep their underscore, and are lowered when the picture is made.
    """
    match = re.fullmatch(r"([^\W\d_]+)(?:_?([0-9]+)|_([^\W_]+))?", name)
    if match is None or not (match[1] in _GREEK or len(match[1]) == 1):
        return name
    stem, digits, letters = match.groups()
    index = f"_{letters}" if letters else (digits or "").translate(_LOWERED)
    return _GREEK.get(stem, stem) + index


def _is_arithmetic(node: Node) -> bool:
    """Return whether an expression of plain numbers is better shown by its value.

    A single product or quotient, such as 2 × 0.001 or 1/600, says more than its value.
    """
    text = text_of(node)
    is_bare = not re.search(r"[^\W\d]", re.sub(r"\de[-+]?\d|m(in|ax)\(", "", text))
    return is_bare and bool(re.search(r"[(% ]|[*/].*[*/]", text))


@dataclass
class Notation:
    """Writes a model's expressions in symbols, or as their `values`."""

    definition: Definition
    scope: Scope
    values: bool = False
    # The symbols written so far that have letters to set as subscripts.
    indexed: set[str] = field(default_factory=set)
    _least_plain: float = LEAST_PLAIN
    _written: list[float] = field(default_factory=list)

    def figure(self, value: float, digits: int = 4) -> str:
        self._written.append(value)
        return figure(value, digits, self._least_plain)

    def in_one_manner(self, write: Callable[[], Written]) -> Written:
        """Call `write`, and again if only some small numbers got a power of ten."""
        written = write()
        least = least_plain_among(self._written)
        if least == self._least_plain:
            return written
        self._least_plain = least
        return write()

    def formula(self, node: Node) -> str:
        def written(token: re.Match[str]) -> str:
            if token["number"]:
                return self.figure(float(token["number"]), 6).replace(",", "")
            if not token["name"]:
                return "·" if token[0] == "*" else " − "
            if token["call"]:
                return token[0]
            if token["name"] not in self.definition.parameters:
                known = _SHORT_UNITS | {"pi": "π"}
                return known.get(token[0].removesuffix("s"), token[0])
            text = symbol(token["name"])
            if re.fullmatch(r"[^\W\d_]_[^\W_]+", text):
                self.indexed.add(text)
            return text

        text = re.sub(
            r"(?<=[0-9])·(?=[0-9])", " × ", _TOKEN.sub(written, text_of(node))
        )
        return re.sub(r"(?<![\w.^/])([0-9.]+)·(?=[α-ω(])", r"\1", text)

    def number(self, node: Node) -> str:
        as_value = self.values and not has_time(node)
        if as_value or isinstance(node, Number) or _is_arithmetic(node):
            return self.figure(float(self.scope.number(node)), 5)
        return self.formula(node)

    def is_exponential(self, time: Node) -> bool:
        return isinstance(self.scope.distribution(time), Exponential)

    def rate_of(self, time: Node, weight: Node = ONE) -> str:
        """Write the rate of an exponential time, times the probability `weight`."""
        if self.values:
            return self.figure(
                float(self.scope.number(weight) * self.scope.distribution(time).rate), 5
            )
        rate: Node = quotient(ONE, Call("mean", (time,)))
        match self._written_out(time):
            case Call(function="exponential", keywords=((key, stated),)):
                if isinstance(time, Call) or len(text_of(stated)) <= LONGEST_RATE:
                    rate = stated if key == "rate" else quotient(ONE, stated)
        return self.number(product(weight, rate))

    def time(self, time: Node) -> str:
        mean = (
            f"{self.figure(float(self.scope.distribution(time).mean))} "
            f"{_SHORT_UNITS[self.definition.time_unit]}"
        )
        match self._written_out(time) if self.values else time:
            case Call(function="deterministic") as call:
                (value,) = children(call)
                as_number = self.values or isinstance(value, Number)
                return f"after {mean if as_number else self.formula(value)}"
            case Call(function=family) if self.values:
                return f"{family}, mean {mean}"
            case stated if self.values:
                return f"{text_of(stated)}, mean {mean}"
        return self.formula(time)

    def span(self, length: Node) -> str:
        """Write a fixed length of time."""
        return self.time(Call("deterministic", (length,))).removeprefix("after ")

    def outcome(self, time: Node, probability: Node) -> str:
        """Write a timer, with the probability of this outcome if it has several."""
        if probability == ONE:
            return self.time(time)
        return f"{self.time(time)} [{self.number(probability)}]"

    def _written_out(self, node: Node) -> Node:
        while isinstance(node, Name):
            node = self.definition.parameters[node.name]
        return node
