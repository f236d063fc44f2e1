"""What each value in a model must be. It is checked again when parameters change."""

import math
import numbers
from collections.abc import Container
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.distributions.common import Distribution, Exponential, from_scipy
from sojourn.errors import SojournError
from sojourn.expressions.parser import parse
from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import Given, Node, Number, free_names, text_of
from sojourn.problems import Place, listed, shown

SUM_TOLERANCE = 1e-9
ROUNDING = 1e-15  # 1 - 0.7 - 0.3 is not quite zero


@dataclass(frozen=True)
class ValueKind:
    """A kind of number: its dimension and its range."""

    noun: str
    needs: str  # the range, in words
    dimension: int | None = 0  # the power of time; None if any will do
    minimum: float = 0
    maximum: float = math.inf
    excludes_minimum: bool = False
    is_whole: bool = False
    slack: float = 0  # how far rounding may take it beyond its range

    @property
    def description(self) -> str:
        return f"{self.noun}, {self.needs}" if self.noun else self.needs

    def holds(self, value: Any) -> Any:
        """Return whether a number is in range; for an array, element by element."""
        lowest, highest = self.minimum - self.slack, self.maximum + self.slack
        is_in_range = value > lowest if self.excludes_minimum else value >= lowest
        if highest < math.inf:
            is_in_range = is_in_range & (value <= highest)
        if self.is_whole:
            is_in_range = is_in_range & (value == np.round(value))
        return is_in_range


KINDS = {
    "number": ValueKind("", "a finite number", dimension=None, minimum=-math.inf),
    "rate": ValueKind("a rate", "zero or more", dimension=-1),
    "duration": ValueKind("a time", "above zero", dimension=1, excludes_minimum=True),
    "time": ValueKind("a time", "zero or more", dimension=1),
    "stock": ValueKind("", "a whole number, 0 or more", is_whole=True),
    "amount": ValueKind("a number", "zero or more"),
    "probability": ValueKind("a number", "from 0 to 1", maximum=1, slack=ROUNDING),
    "count": ValueKind("", "a whole number, 1 or more", minimum=1, is_whole=True),
}
WHOLE_KINDS = tuple(name for name, kind in KINDS.items() if kind.is_whole)


@dataclass(frozen=True)
class Requirement:
    """A rule that some values must obey.

    One value is of a kind in `KINDS`, a "distribution" or a "constant rate". Several
    are "shares", which sum to 1, or "parts", which sum to at most 1.
    """

    place: Place
    kind: str
    nodes: tuple[Node, ...]

    def check(self, scope: Scope) -> None:
        """Raise SojournError unless the rule holds for these parameters."""
        if self.kind == "distribution":
            scope.distribution(self.nodes[0])
        elif self.kind == "constant rate":
            if not isinstance(scope.distribution(self.nodes[0]), Exponential):
                raise SojournError(
                    "it takes a share of a constant failure rate, and "
                    f"{shown(text_of(self.nodes[0]))} has none. Give a failure_rate, "
                    "or write the shares as modes with lives of their own."
                )
        elif self.kind == "shares":
            total = sum(map(scope.number, self.nodes))
            scope.require(
                abs(total - 1) <= SUM_TOLERANCE,
                lambda: (
                    f"the probabilities {listed(self.nodes, show=text_of)} "
                    f"sum to {total:.12g}, not 1. "
                    "Change one, or write the last as 1 minus the rest."
                ),
            )
        elif self.kind == "parts":
            total = sum(map(scope.number, self.nodes))
            scope.require(
                total <= 1 + SUM_TOLERANCE,
                lambda: (
                    f"the probabilities {listed(self.nodes, show=text_of)} "
                    f"sum to {total:.12g}, which is over 1. Lower one."
                ),
            )
        else:
            value = scope.number(self.nodes[0])
            scope.require(
                np.isfinite(value) & KINDS[self.kind].holds(value),
                lambda: self._complaint(value),
            )

    def _complaint(self, value: float) -> str:
        node = self.nodes[0]
        subject = shown(text_of(node))
        if not math.isfinite(value):
            cause = (
                "undefined"
                if math.isnan(value)
                else "infinite, or too large to compute"
            )
            return (
                f"{subject} is {cause}. "
                "Look for a division by zero, a huge power or the root of a negative."
            )
        stated = (
            f"{value:.12g}"
            if not any(free_names(node))
            else f"{subject} = {value:.12g}"
        )
        cause = "negative" if value < 0 else "out of range"
        return f"{stated} is {cause}. It must be {KINDS[self.kind].needs}."


def as_node(value: Any, names: Container[str] = ()) -> Node:
    """Return the syntax tree of a number, an expression or a distribution."""
    if isinstance(value, str):
        return parse(value, names)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            return Number(float(value))
        except OverflowError:
            return Number(math.inf)
    if isinstance(value, Distribution):
        return Given(value)
    if hasattr(value, "dist") and hasattr(value, "support"):
        return Given(from_scipy(value))
    if value is None:
        raise SojournError("the value is missing. Give a number or an expression.")
    raise SojournError(
        f"{shown(value)} is not a number, an expression or a frozen "
        "scipy.stats distribution. Give one of those."
    )
