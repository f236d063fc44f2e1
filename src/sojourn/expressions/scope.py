"""Evaluating expression trees for one set of parameter values."""

import math
import operator
from collections.abc import Callable, Mapping
from copy import copy
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from sojourn.distributions.common import Distribution
from sojourn.distributions.laplace_transform import MOST_ORDER, laplace
from sojourn.distributions.transformed import remaining, shifted
from sojourn.errors import SojournError
from sojourn.expressions.distribution_keywords import (
    FAMILIES,
    MAY_BE_ZERO,
    without_shift,
    written_form,
)
from sojourn.expressions.syntax import (
    Call,
    Fold,
    Given,
    Name,
    Node,
    Number,
    TimeUnit,
    Unary,
    free_names,
    text_of,
)
from sojourn.expressions.time_units import FIT_PER_HOUR, HOURS
from sojourn.expressions.turning_parts import turning_parts
from sojourn.problems import AlreadyReported, shown, unknown

# The number of arguments of each function, or None if it varies.
FIRST_FUNCTIONS = {
    "exp": 1,
    "log": 1,
    "sqrt": 1,
    "min": None,
    "max": None,
    "mean": 1,
    "gumbel_hougaard": 3,
}
# A model may define a measure with one of these names, which then takes precedence.
LATER_FUNCTIONS = {"sin": 1, "cos": 1, "expm1": 1, "piecewise": None, "laplace": None}
FUNCTIONS = FIRST_FUNCTIONS | LATER_FUNCTIONS
CONSTANTS = {"pi": math.pi}  # a parameter with the same name takes precedence
DISTRIBUTIONS = (*FAMILIES, "hazard", "remaining")

_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}


class NotBatchable(Exception):
    """The work cannot be done for an array of points, and must be done for each."""


class Scope:
    """Evaluates expressions to floats, given the values of their names.

    A value may be an array, of times or of the points of a study.

    Attributes
    ----------
    values
        The value of each name.
    broken
        Names whose definitions have errors that are already reported.
    points
        The number of points if any value is an array, and None otherwise.
    """

    library: Mapping[str, Callable[..., Any]] = {
        "exp": np.exp,
        "expm1": np.expm1,
        "log": np.log,
        "sqrt": np.sqrt,
        "sin": np.sin,
        "cos": np.cos,
        "min": np.minimum,
        "max": np.maximum,
    }

    def __init__(self, time_unit: str, values: Mapping[str, Any] | None = None) -> None:
        self.time_unit = time_unit
        self.values: dict[str, Any] = dict(values or {})
        self.broken: set[str] = set()
        self.points = next(
            (len(value) for value in self.values.values() if np.ndim(value)), None
        )
        # For an array of points, which of them passed every check.
        self.valid: Any = True
        self._distributions: dict[Call, Distribution] = {}

    def numeric(self) -> "Scope":
        """Return a scope of numbers: this one, or a symbolic scope's values."""
        return self

    def at(self, time: Any) -> "Scope":
        """Return a copy of the scope in which t has the given value."""
        later = copy(self)
        later.values = self.values | {"t": time}
        later._distributions = {}
        return later

    def require(self, holds: Any, complaint: Callable[[], str]) -> None:
        """Raise the complaint unless `holds`. In a batch, mark the points invalid."""
        if np.ndim(holds):
            self.valid = self.valid & holds
        elif not holds:
            raise SojournError(complaint())

    def value(self, node: Node) -> Any:
        """Evaluate an expression to a number or a distribution."""
        with np.errstate(all="ignore"):
            return self._value(node)

    def number(self, node: Node) -> Any:
        """Evaluate an expression that must be a number."""
        with np.errstate(all="ignore"):
            return self._number(node)

    def weight(self, node: Node) -> Any:
        """Evaluate a rate or probability, clipped at 0.

        Rounding can make an expression such as 1 - 0.7 - 0.3 slightly negative.
        """
        if isinstance(node, Number):
            return self.constant(node.value)
        value = self.number(node)
        return (
            np.maximum(value, 0.0) if isinstance(value, float | np.ndarray) else value
        )

    def constant(self, value: float) -> Any:
        """Convert a literal to this scope's type of number."""
        return np.float64(value)

    def operate(self, sign: str, left: Any, right: Any) -> Any:
        """Apply a binary arithmetic operator."""
        return _OPERATORS[sign](left, right)

    def _number(self, node: Node) -> Any:
        """Evaluate a number, inside a call that has set NumPy's error state."""
        value = self._value(node)
        if isinstance(value, Distribution):
            text = text_of(node)
            raise SojournError(
                f"{shown(text)} is a distribution, where a number belongs. "
                f"Give it as a time, or use its mean: mean({text})."
            )
        return value

    def distribution(self, node: Node) -> Any:
        """Evaluate an expression that must be a distribution."""
        value = self.value(node)
        if not isinstance(value, Distribution):
            text = text_of(node)
            raise SojournError(
                f"{shown(text)} is a number, where a distribution belongs. "
                f"Write deterministic({text}) for a fixed time, "
                f"or exponential(mean={text}) for a random one."
            )
        return value

    def _value(self, node: Node) -> Any:
        """Evaluate any node, recursively."""
        match node:
            case Number():
                return self.constant(node.value)
            case Name():
                return self._named(node.name)
            case TimeUnit(name="FIT"):
                return self.constant(FIT_PER_HOUR) * self.constant(
                    HOURS[self.time_unit]
                )
            case TimeUnit():
                return self.constant(HOURS[node.name]) / self.constant(
                    HOURS[self.time_unit]
                )
            case Unary(operator="-"):
                return -self._number(node.operand)
            case Fold() if node.operators[0] in _OPERATORS:
                result = self._number(node.operands[0])
                for symbol, operand in zip(
                    node.operators, node.operands[1:], strict=True
                ):
                    result = self.operate(symbol, result, self._number(operand))
                return result
            case Call() if node.function in DISTRIBUTIONS:
                if node not in self._distributions:
                    self._distributions[node] = self.build(node)
                return self._distributions[node]
            case Call():
                return self._function(node)
            case Given():
                return node.value
        raise SojournError(
            f"{shown(text_of(node))} is text or a condition, where a number belongs."
        )

    def _named(self, name: str) -> Any:
        """Return the value of a parameter or constant."""
        if name in self.values:
            return self.values[name]
        if name in self.broken:
            raise AlreadyReported(name)
        if name in CONSTANTS:
            return self.constant(CONSTANTS[name])
        if name == "t":
            raise SojournError(
                "t, the time since the start, can stand in a rate and in a measure, "
                "but not in a parameter, a probability or a time; and only measures "
                "over time or of the first failure follow such a rate. For a rate that "
                "follows an age, which restarts with every repair, give the time "
                "hazard(an expression in x)."
            )
        raise SojournError(
            unknown(
                "parameter",
                name,
                filter(str.isidentifier, [*self.values, *sorted(self.broken)]),
            )
        )

    def _function(self, call: Call) -> Any:
        """Evaluate a call of a function that is not a distribution."""
        name = call.function
        if name not in FUNCTIONS:
            raise SojournError(unknown("function", name, [*FUNCTIONS, *DISTRIBUTIONS]))
        if name == "piecewise":
            return self.piecewise(call)
        if name == "laplace":
            return self.transform(call)[0]
        wanted = FUNCTIONS[name]
        if call.keywords or len(call.arguments) != (
            wanted or max(len(call.arguments), 1)
        ):
            raise SojournError(
                f"{name} takes {wanted or 'one or more'} argument(s), without keywords."
            )
        if name == "mean":
            return self.distribution(call.arguments[0]).mean
        arguments = [self._number(argument) for argument in call.arguments]
        if name == "gumbel_hougaard":
            theta, x, phi = arguments
            return self.library["exp"](
                (x**theta + self.library["log"](phi) ** theta) ** (1 / theta)
            )
        return (
            self.library[name](*arguments)
            if wanted
            else reduce(self.library[name], arguments)
        )

    def piecewise(self, call: Call) -> Any:
        """Evaluate piecewise(...) at t. Each value applies from its date on."""
        if len(call.arguments) % 2 == 0 or set(dict(call.keywords)) - {"at"}:
            raise SojournError(
                "piecewise takes values and the times between them, as in "
                "piecewise(1e-3, 500, 4e-3). Begin and end with a value."
            )
        now = self._number(dict(call.keywords).get("at", Name("t")))
        value, *later = map(self._number, call.arguments)
        dates = later[::2]
        for earlier, date in pairwise(dates):
            self.require(
                earlier <= date,
                lambda: f"the times of {shown(text_of(call))} do not rise. Sort them.",
            )
        for date, following in zip(dates, later[1::2], strict=True):
            value = np.where(now >= date, following, value)[()]
        return value

    def transform(self, call: Call) -> tuple[Any, Any]:
        """Evaluate laplace(...). Return the value and its relative error."""
        if call.keywords or len(call.arguments) not in (2, 3):
            raise SojournError(
                "laplace takes a distribution, the point s and, for a derivative, its "
                "order, as in laplace(repair, 0.01) or laplace(repair, 0.01, 1)."
            )
        if self.points is not None and "t" not in self.values:
            raise NotBatchable
        time, s = self.distribution(call.arguments[0]), self.number(call.arguments[1])
        order = single(self, call.arguments[2]) if call.arguments[2:] else 0
        if np.ndim(getattr(time, "rate", 0)):
            raise NotBatchable
        if order not in range(MOST_ORDER + 1) or not np.all((s >= 0) & (s < np.inf)):
            raise SojournError(
                f"in {shown(text_of(call))}, s must be finite and zero or more, and "
                f"the derivative a whole number from 0 to {MOST_ORDER}."
            )
        each = np.vectorize(lambda one: laplace(time, float(one), int(order)))
        value, error = each(s)
        return value[()], error[()]

    def build(self, call: Call) -> Distribution:
        """Construct the distribution that a call names, and check its arguments."""
        call, shift = without_shift(call)
        if shift is not None:
            time = self.build(call)
            if np.ndim(getattr(time, "rate", 0)):
                raise NotBatchable
            return shifted(time, single(self, shift))
        if call.function == "hazard":
            return self._hazard(call)
        if call.function == "remaining":
            return self._remaining(call)
        keywords, make = written_form(call)
        arguments = [self._number(node) for node in keywords.values()]
        for key, value in zip(keywords, arguments, strict=True):
            may_be_zero = (call.function, key) in MAY_BE_ZERO
            holds = np.isfinite(value) & (
                (key == "mu") | (value > 0) | (may_be_zero & (value == 0))
            )
            self.require(
                holds, partial(_bad_argument, call.function, key, value, may_be_zero)
            )
        if call.function == "exponential":
            return make(*arguments)
        if any(map(np.ndim, arguments)):
            raise NotBatchable
        return make(*map(float, arguments))

    def _remaining(self, call: Call) -> Distribution:
        """Construct the distribution of remaining(life, age)."""
        if call.keywords or len(call.arguments) != 2:
            raise SojournError(
                "remaining takes a distribution and an age, as in remaining(life, 500)."
            )
        time, age = self.distribution(call.arguments[0]), self.number(call.arguments[1])
        if np.ndim(age):
            raise NotBatchable
        return remaining(time, float(age))

    def _hazard(self, call: Call) -> Distribution:
        """Construct the distribution of hazard(formula in x)."""
        from sojourn.distributions.from_hazard import Hazard

        if call.keywords or len(call.arguments) != 1:
            raise SojournError(
                "hazard takes one expression in the elapsed time x, as in "
                "hazard(x/200)."
            )
        rate = call.arguments[0]
        if "x" not in free_names(rate):
            return self.build(Call("exponential", (), (("rate", rate),)))
        values = {name: self._named(name) for name in free_names(call)}
        if any(map(np.ndim, values.values())):
            raise NotBatchable
        whole, *parts = (
            partial(_rate_at, node, self.time_unit, values)
            for node in (rate, *turning_parts(rate, "x"))
        )
        return Hazard(whole, text_of(call), parts)


def single(scope: Scope, node: Node) -> float:
    """Evaluate a number that all points of a batch must share.

    Such numbers determine the state space. Raises NotBatchable for an array.
    """
    value = node.value if isinstance(node, Number) else scope.number(node)
    if np.ndim(value):
        raise NotBatchable
    return float(value)


def whole(scope: Scope, node: Node) -> int:
    """Evaluate a count that all points of a batch must share."""
    return int(single(scope, node))


def _rate_at(rate: Node, time_unit: str, values: dict[str, Any], x: Any) -> Any:
    """Evaluate a hazard formula at the ages x."""
    return Scope(time_unit, {**values, "x": x}).number(rate)


def _bad_argument(family: str, key: str, value: float, may_be_zero: bool) -> str:
    """Return the message for a distribution's argument that is out of range."""
    cause = "negative" if value < 0 else "out of range"
    least = "0 or more" if may_be_zero else "above 0"
    return f"{key}={value:g} in {family} is {cause}. It must be finite and {least}."
