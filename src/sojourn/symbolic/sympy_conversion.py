"""Converting a model's expressions to SymPy, and SymPy's back to text."""

import math
from dataclasses import dataclass, replace
from types import MappingProxyType

import sympy
from sympy import Expr
from sympy.printing.str import StrPrinter

from sojourn.distributions.common import Deterministic, Distribution, Exponential
from sojourn.errors import SojournError
from sojourn.expressions.distribution_keywords import without_shift, written_form
from sojourn.expressions.parser import parse
from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import Call, Given, Name, Node, free_names, text_of
from sojourn.expressions.time_units import is_unit
from sojourn.model.definition import Definition
from sojourn.model.value_checks import WHOLE_KINDS


def symbol(name: str) -> Expr:
    """Return the positive SymPy symbol with this name."""
    return sympy.Symbol(name, positive=True)


TIME = symbol("t")
HIGHEST_ROOT = 100  # that is kept exact; SymPy takes minutes over a millionth root


def raised(base: Expr, exponent: Expr) -> Expr:
    """Return base^exponent. An exponent with many decimals is kept as a float."""
    if exponent.is_Rational and exponent.q > HIGHEST_ROOT:
        return base ** sympy.Float(exponent, 17)
    return base**exponent


class Transform(sympy.Function):
    """laplace(time, s, order). The time is a symbol with its name."""

    is_real = True


class Steps(sympy.Function):
    """piecewise(v0, t1, v1, ...), with the time of evaluation as first argument."""

    is_real = True


@dataclass(frozen=True)
class General(Deterministic):
    """A time with a general distribution, known by name. `value` is its mean."""

    name: str
    phases: tuple[int, Expr] | None = None  # their number and rate, if it is Erlang


def transform_of(time: Distribution, s: Expr, order: int = 0) -> Expr:
    """Return a time's Laplace-Stieltjes transform at s, or a derivative of it."""
    s = sympy.expand(s)
    if s == 0 and order <= 1:
        return sympy.sympify(-time.mean if order else 1)
    if isinstance(time, General):
        return Transform(symbol(time.name), s, order)
    if isinstance(time, Exponential):
        factor = (-1) ** order * math.factorial(order)
        return factor * time.rate / (time.rate + s) ** (order + 1)
    return (-time.mean) ** order * sympy.exp(-s * time.mean)


class SymbolScope(Scope):
    """Evaluates a model's expressions to SymPy expressions.

    A parameter becomes a symbol, unless it is overridden, is a count or is defined by
    other parameters. Branch probabilities stay symbols even if they are so defined, as
    in papers. With `keeps_times`, a parameter that is an exponential time is treated as
    a general time.
    """

    library = MappingProxyType(
        {"exp": sympy.exp, "log": sympy.log, "sqrt": sympy.sqrt}
        | {"sin": sympy.sin, "cos": sympy.cos, "min": sympy.Min, "max": sympy.Max}
        | {"expm1": lambda x: sympy.exp(x) - 1}
    )

    def __init__(self, definition: Definition, keeps_times: bool = False) -> None:
        super().__init__(definition.time_unit)
        self.numbers = definition.bind()
        self.from_python: set[Expr] = set()  # times that no model file can name
        self.rates: dict[str, Expr] = {}  # of the exponential times that are kept
        groups = [
            nodes
            for kind, nodes in definition.requirements
            if kind == "shares" and len(nodes) > 1
        ]
        named = [nodes for nodes in groups if all(isinstance(n, Name) for n in nodes)]
        branches = {text_of(node) for nodes in named for node in nodes}
        counts = definition.used_parameters(
            nodes[0] for kind, nodes in definition.requirements if kind in WHOLE_KINDS
        )
        for name in definition.order:
            node, number = definition.parameters[name], self.numbers.values[name]
            is_set = name in definition.overridden
            is_defined = any(free_names(node)) and name not in branches
            if isinstance(number, Distribution):
                self.values[name] = self._time(name, node, keeps_times and not is_set)
            elif is_defined or is_set or name in counts:
                self.values[name] = self.value(node)
            elif number >= 0:
                self.values[name] = symbol(name)
            else:
                self.values[name] = sympy.Symbol(name, real=True)
        self.values["t"] = TIME
        totals = (sympy.Add(*map(self.number, nodes)) for nodes in groups)
        self.sums_of_one = {total: sympy.S.One for total in totals if total.is_Add}

    def numeric(self) -> Scope:
        return self.numbers

    def _time(self, name: str, node: Node, is_kept: bool) -> Distribution:
        """Return the symbolic distribution of a parameter that is a time."""
        time = self.distribution(node)
        if isinstance(time, Exponential):
            if not is_kept or self.numbers.distribution(node).rate == 0:
                return time
            self.rates[name] = time.rate
        return General(symbol(f"mean({name})"), name, getattr(time, "phases", None))

    def constant(self, value: float) -> Expr:
        if value == math.pi:
            return sympy.pi
        simple = sympy.Rational(value).limit_denominator(3600)  # a second is 1/3600 h
        return simple if float(simple) == value else sympy.Rational(repr(float(value)))

    def build(self, call: Call) -> Distribution:
        name = text_of(call)
        unknown = General(symbol(f"mean({name})"), name)
        if call.function == "remaining" or without_shift(call)[1] is not None:
            return unknown
        if call.function == "hazard":
            (rate,) = call.arguments
            return (
                unknown if "x" in free_names(rate) else Exponential(self.number(rate))
            )
        given = {key: self.number(node) for key, node in written_form(call)[0].items()}
        if call.function == "deterministic":
            return Deterministic(given["value"])
        if call.function == "uniform":
            return General((given["low"] + given["high"]) / 2, name)
        if call.function == "normal":  # truncation at 0 changes its mean
            return unknown
        shape = given.get("shape", sympy.S.One)
        has_phases = call.function in ("exponential", "erlang", "gamma")
        time = replace(unknown, value=given.get("mean", unknown.mean))
        if shape.is_Integer and (has_phases or given.get("shape") == 1):
            scale = given["mean"] / shape if "mean" in given else given.get("scale")
            rate = given["rate"] if scale is None else 1 / scale
            if shape == 1:
                return Exponential(rate)
            return replace(time, phases=(int(shape), rate))
        return time

    def operate(self, sign: str, left: Expr, right: Expr) -> Expr:
        if sign != "^":
            return super().operate(sign, left, right)
        result = raised(left, right)
        return self.constant(float(result)) if result.is_Float else result

    def piecewise(self, call: Call) -> Expr:
        now = self.number(dict(call.keywords).get("at", Name("t")))
        return Steps(now, *map(self.number, call.arguments))

    def transform(self, call: Call) -> tuple[Expr, float]:
        time, s, *order = call.arguments
        count = int(self.numbers.number(order[0])) if order else 0
        return transform_of(self.distribution(time), self.number(s), count), 0.0

    def _value(self, node: Node) -> Expr:
        if not isinstance(node, Given):
            return super()._value(node)
        time = node.value
        if isinstance(time, Exponential):
            return Exponential(self.constant(time.rate))
        self.from_python.add(symbol(str(time)))
        return General(self.constant(time.mean), str(time))

    def at_values(self, expression: Expr) -> float:
        """Evaluate an expression at the model's parameter values, or return NaN."""
        try:
            return float(self.numbers.number(parse(as_text(expression))))
        except SojournError:
            return math.nan


class _Printer(StrPrinter):
    """Prints SymPy expressions in the syntax of models."""

    def _print_Exp1(self, expression: Expr) -> str:
        return "exp(1)"

    def _print_Symbol(self, expression: Expr) -> str:
        name = str(expression.name)
        return f"({name})" if is_unit(name) else name

    def _print_Infinity(self, expression: Expr) -> str:
        return "inf"

    def _print_Float(self, expression: Expr) -> str:
        return repr(float(expression))

    def _print_Transform(self, expression: Expr) -> str:
        time, s, order = expression.args
        derivative = f", {order}" if order else ""
        return f"laplace({time.name}, {self._print(s)}{derivative})"

    def _print_Steps(self, expression: Expr) -> str:
        now, *values = map(self._print, expression.args)
        return f"piecewise({', '.join(values)}, at={now})"


def as_text(expression: Expr) -> str:
    """Return an expression as text in the language of models and measures."""
    text = str(_Printer().doprint(expression))
    return text.replace("**", "^").replace("Min(", "min(").replace("Max(", "max(")
