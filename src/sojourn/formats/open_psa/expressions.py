"""Expressions and parameters, in Sojourn's own terms. The mission time is `t`."""

import math
import operator
import re
from collections.abc import Callable, Sequence
from itertools import filterfalse, pairwise
from statistics import NormalDist

from sojourn.errors import SojournError
from sojourn.expressions.capping import capped
from sojourn.expressions.parser import KEYWORDS
from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import (
    ONE,
    ZERO,
    Call,
    Fold,
    Name,
    Node,
    Number,
    Unary,
    children,
    free_names,
    has_time,
    product,
    quotient,
    sum_of,
)
from sojourn.expressions.time_units import is_unit
from sojourn.formats.open_psa import laws
from sojourn.formats.open_psa.declarations import (
    PARAMETER,
    Declaration,
    Namespace,
    inputs_first,
    references,
)
from sojourn.formats.open_psa.elements import Element, ElementError
from sojourn.problems import Findings, shown, unknown

# The limit for a parameter that depends on time, since each use is a copy of it.
MOST_TERMS = 2000
UNITS_AS_THEY_STAND = ("bool", "int", "float", "hours", "hours-1", "demands")
TWO = Number(2.0)

_RESERVED = ("t", "pi", *KEYWORDS)
_SYMBOLS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "pow": "^"}


def _exp(node: Node) -> Node:
    return Call("exp", (node,))


def _sinh(x: Node) -> Node:
    both = Call("expm1", (x,)), Call("expm1", (Unary("-", x),))
    return quotient(Fold(both, ("-",)), TWO)


def _cosh(x: Node) -> Node:
    return quotient(Fold((_exp(x), _exp(Unary("-", x))), ("+",)), TWO)


# Operations that stay expressions, and so follow the parameters in a sweep.
_OF_ONE: dict[str, Callable[[Node], Node]] = {
    "neg": lambda x: Unary("-", x),
    "abs": lambda x: Call("max", (x, Unary("-", x))),
    "log10": lambda x: quotient(Call("log", (x,)), Call("log", (Number(10.0),))),
    "tan": lambda x: quotient(Call("sin", (x,)), Call("cos", (x,))),
    "sinh": _sinh,
    "cosh": _cosh,
    "tanh": lambda x: quotient(_sinh(x), _cosh(x)),
}
_FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos")
# Operations that are evaluated once, on reading, with their number of arguments.
_SETTLED: dict[str, tuple[Callable[..., float], tuple[int, ...]]] = {
    **{name: (getattr(math, name), (1,)) for name in ("acos", "asin", "atan")},
    "ceil": (math.ceil, (1,)),
    "floor": (math.floor, (1,)),
    "mod": (math.fmod, (2,)),
    "not": (operator.not_, (1,)),
    "and": (lambda *values: all(values), ()),
    "or": (lambda *values: any(values), ()),
    "eq": (operator.eq, (2,)),
    "df": (operator.ne, (2,)),
    "lt": (operator.lt, (2,)),
    "gt": (operator.gt, (2,)),
    "leq": (operator.le, (2,)),
    "geq": (operator.ge, (2,)),
}
_DEVIATES = ("uniform", "normal", "lognormal", "gamma", "beta")
DEVIATES = (*(f"{family}-deviate" for family in _DEVIATES), "histogram")
_UNSUPPORTED = {
    "extern-function": "is never run. Write its value, or its formula, in place.",
    "test-initiating-event": "belongs to an event tree. Write its value in place.",
    "test-functional-event": "belongs to an event tree. Write its value in place.",
}
_LEAVES = ("float", "int", "bool", "pi", "system-mission-time", PARAMETER)
_OTHERS = ("min", "max", "mean", "ite", "switch")
_TAGS = (*_LEAVES, *_SYMBOLS, *_OF_ONE, *_FUNCTIONS, *_OTHERS, *_SETTLED, *DEVIATES)


class Expressions:
    """Reads the expressions that are asked for, and the parameters that they use."""

    def __init__(self, declared: Namespace, findings: Findings) -> None:
        self._declared, self._findings = declared, findings
        self.parameters: dict[str, Node] = {}
        self.uncertain: dict[str, Node] = {}
        self.read_so_far: dict[Declaration, Node] = {}
        self.scope = Scope("hour")
        self._spread: set[str] = set()  # parameters that are uncertain, or use such

    def read(self, expression: Element, owner: Declaration) -> Node:
        def unread(element: Element, user: Declaration) -> list[Declaration]:
            named = references(Element("", {}, 0, [element]), [PARAMETER])
            found = (self._declared.find(one, user.path[:-1]) for one in named)
            return [one for one in found if one not in self.read_so_far]

        starts = unread(expression, owner)
        for one in inputs_first(starts, lambda one: unread(one.element, one)):
            self.read_so_far[one] = self._parameter(one)
        return self._node(expression, owner)

    def probability(self, expression: Element, owner: Declaration) -> Node:
        """Return a factor of a probability, capped if a sample may exceed 1."""
        node = self.read(expression, owner)
        if has_time(node) or self._spread.isdisjoint(free_names(node)):
            return node
        is_valid = 0 <= self.number(node, expression, is_kept=True) <= 1
        return capped(node) if is_valid else node

    def _parameter(self, declaration: Declaration) -> Node:
        element = declaration.element
        (expression,) = element.arguments(1)
        unit = element.attributes.get("unit", "float")
        if unit not in UNITS_AS_THEY_STAND:
            message = (
                f"the unit {shown(unit)} of {shown(declaration.name)} is not applied. "
                "Each number counts as it stands: times in hours, rates per hour."
            )
            self._findings.note(element.line, message, "warning")
        node = self._node(expression, declaration)
        if expression.tag in DEVIATES:  # it has made the parameter itself
            return node
        if has_time(node):
            if _terms(node) > MOST_TERMS:
                raise ElementError(
                    element, f"has over {MOST_TERMS:,} terms. Simplify it."
                )
            return node
        return self._new_parameter(declaration.name, node, element)

    def _new_parameter(self, wanted: str, value: Node, element: Element) -> Name:
        name = re.sub(r"\W", "_", wanted)
        name = f"_{name}" if name[0].isdigit() else name
        while name in _RESERVED or name in self.parameters or is_unit(name):
            name += "_"
        self.parameters[name] = value
        self.scope.values[name] = self.number(value, element, is_kept=True)
        self._findings.origin.lines["parameters", name] = element.line
        if not self._spread.isdisjoint(free_names(value)):
            self._spread.add(name)
        return Name(name)

    def number(self, node: Node, element: Element, is_kept: bool = False) -> float:
        """Return the value of a node at the parameters' present values.

        Unless the node `is_kept`, the model will not follow later changes to them.
        """
        if has_time(node):
            raise ElementError(
                element, "cannot depend on the mission time. Give it a number."
            )
        if not is_kept and (names := sorted(set(free_names(node)))):
            is_spread = not self._spread.isdisjoint(names)
            message = (
                f"<{element.tag}> is worked out on reading, so it does not follow "
                f"{'the spread' if is_spread else 'other values'} of "
                f"{', '.join(names)}."
            )
            severity = "warning" if is_spread else "note"
            self._findings.note(element.line, message, severity)
        if not math.isfinite(value := float(self.scope.number(node))):
            raise ElementError(element, "is not a finite number. Check its arguments.")
        return value

    def _node(self, element: Element, owner: Declaration) -> Node:
        tag = element.tag

        def arguments(*counts: int) -> tuple[Node, ...]:
            return tuple(self._node(one, owner) for one in element.arguments(*counts))

        if tag in _LEAVES:
            element.arguments(0)
            return self._leaf(element, owner)
        if tag in _SYMBOLS:
            terms = arguments(2) if tag == "pow" else arguments()
            terms = self._without_zeros(tag, terms)
            symbols = (_SYMBOLS[tag],) * (len(terms) - 1)
            return Fold(terms, symbols) if symbols else terms[0]
        if tag in _OF_ONE:
            (inner,) = arguments(1)
            if _terms(inner) > MOST_TERMS:  # some of these name it several times
                raise ElementError(
                    element, f"has over {MOST_TERMS:,} terms. Simplify it."
                )
            return _OF_ONE[tag](inner)
        if tag in (*_FUNCTIONS, "min", "max"):
            return Call(tag, arguments(1) if tag in _FUNCTIONS else arguments())
        if tag == "mean":
            return quotient(sum_of(*arguments()), Number(float(len(element.content))))
        if tag in ("ite", "switch"):
            return self._chosen(element, owner)
        if tag in DEVIATES:
            return self._deviate(element, owner)
        if tag in laws.ARGUMENTS:
            given = arguments(*laws.ARGUMENTS[tag])
            return laws.law(element, given, lambda node: self.number(node, element))
        if tag in _SETTLED:
            function, counts = _SETTLED[tag]
            values = [self.number(node, element) for node in arguments(*counts)]
            try:
                return Number(float(function(*values)))
            except ValueError:
                raise ElementError(element, f"is not defined for {values}.") from None
        known = (*_TAGS, *laws.ARGUMENTS)
        cause = _UNSUPPORTED.get(tag) or f"is an {unknown('expression', tag, known)}"
        raise ElementError(element, cause)

    def _without_zeros(self, tag: str, terms: tuple[Node, ...]) -> tuple[Node, ...]:
        """Simplify a product with a factor of 0, or a sum with a term of 0.

        A law of time then stays one that is recognised.
        """
        if not any(map(has_time, terms)):
            return terms

        def is_zero(term: Node) -> bool:
            return not any(free_names(term)) and self.scope.number(term) == 0

        first, *others = terms
        if tag == "mul" and any(map(is_zero, terms)):
            return (ZERO,)
        if tag == "add":
            return tuple(filterfalse(is_zero, terms))
        if tag == "sub":
            return (first, *filterfalse(is_zero, others))
        return terms

    def _leaf(self, element: Element, owner: Declaration) -> Node:
        match element.tag:
            case "parameter":
                return self.read_so_far[self._declared.find(element, owner.path[:-1])]
            case "system-mission-time":
                if (unit := element.attributes.get("unit", "hours")) != "hours":
                    raise ElementError(
                        element, f"is in hours, not {shown(unit)}. Divide it."
                    )
                return Name("t")
            case "pi":
                return Name("pi")
            case "bool":
                return Number(float(element.flag()))
        try:
            if math.isfinite(value := float(element["value"])):
                return Number(value)
        except ValueError:
            pass
        text = shown(element["value"])
        raise ElementError(
            element, f"has the value {text}. Write a number, such as 1.5e-3."
        )

    def _chosen(self, element: Element, owner: Declaration) -> Node:
        if element.tag == "ite":
            *first, otherwise = element.arguments(3)
            cases = [first]
        else:
            *others, otherwise = element.arguments()
            cases = [case.arguments(2) for case in others]
        for condition, value in cases:
            if self.number(self._node(condition, owner), element):
                return self._node(value, owner)
        return self._node(otherwise, owner)

    def _deviate(self, element: Element, owner: Declaration) -> Name:
        """Return a new parameter for a random deviate, with its mean as the value."""
        spread: Node | None
        if element.tag == "histogram":
            mean, spread = self._histogram(element, owner)
        else:
            counts = (2, 3) if element.tag == "lognormal-deviate" else (2,)
            nodes = [self._node(one, owner) for one in element.arguments(*counts)]
            if not self._spread.isdisjoint(free_names(sum_of(*nodes))):
                nodes = [Number(self.number(node, element)) for node in nodes]
            values = [self.number(node, element, is_kept=True) for node in nodes]
            try:
                mean, spread = _mean_and_spread(element.tag, nodes, values)
            except SojournError as error:
                raise ElementError(element, str(error)) from None
        is_whole = owner.kind == PARAMETER and element in owner.element.children
        wanted = owner.name if is_whole else f"{owner.name}_deviate"
        parameter = self._new_parameter(wanted, mean, element)
        if spread is not None:
            self.uncertain[parameter.name] = spread
            self._spread.add(parameter.name)
        return parameter

    def _histogram(self, element: Element, owner: Declaration) -> tuple[Node, Node]:
        """Return the mean of a histogram, and its discrete distribution.

        Each bin's value is drawn with a probability in proportion to its width.
        """

        def value_of(expression: Element) -> float:
            return self.number(self._node(expression, owner), element)

        start, *bins = element.arguments()
        pairs = [[*map(value_of, one.arguments(2))] for one in bins]
        bounds = [value_of(start), *(bound for bound, _ in pairs)]
        widths = [high - low for low, high in pairwise(bounds)]
        if not widths or min(widths) <= 0:
            raise ElementError(element, "needs bins whose bounds rise. Sort them.")
        weighted = list(zip((value for _, value in pairs), widths, strict=True))
        mean = sum(value * width for value, width in weighted) / sum(widths)
        numbers = tuple(Number(number) for pair in weighted for number in pair)
        return Number(mean), Call("discrete", numbers)


def _mean_and_spread(
    tag: str, nodes: Sequence[Node], values: Sequence[float]
) -> tuple[Node, Node | None]:
    family, (first, second) = tag.removesuffix("-deviate"), nodes[:2]

    def spread(**keywords: Node) -> Node:
        return Call(family, (), tuple(keywords.items()))

    if family == "uniform":
        if values[0] > values[1]:
            raise SojournError("has its lower bound above the upper one. Swap them.")
        return quotient(sum_of(first, second), TWO), spread(low=first, high=second)
    if family == "normal" and values[1] >= 0:
        return first, spread(mean=first, sd=second) if values[1] else None
    if family == "lognormal" and len(nodes) == 2 and values[1] > 0:
        exponent = sum_of(first, quotient(product(second, second), TWO))
        return _exp(exponent), spread(mu=first, sigma=second)
    if min(values) <= 0:
        raise SojournError("needs arguments above zero.")
    if family == "gamma":
        return product(first, second), spread(shape=first, scale=second)
    if family == "beta":
        return quotient(first, sum_of(first, second)), spread(alpha=first, beta=second)
    _, error_factor, level = values
    if not (error_factor >= 1 and 0.5 < level < 1):
        raise SojournError("needs an error factor from 1, and a level such as 0.95.")
    sigma = math.log(error_factor) / NormalDist().inv_cdf(level)
    median = product(first, Number(math.exp(-(sigma**2) / 2)))
    factor = Number(float(f"{math.exp(sigma * NormalDist().inv_cdf(0.95)):.14g}"))
    return first, spread(median=median, error_factor=factor) if factor != ONE else None


def _terms(node: Node) -> int:
    return 1 + sum(map(_terms, children(node)))
