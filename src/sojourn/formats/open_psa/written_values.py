"""Sojourn's expressions and parameters, as those of the Open-PSA format."""

import math
import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element

from sojourn.distributions.common import Gamma, Lognormal, Uniform
from sojourn.errors import SojournError
from sojourn.expressions.distribution_keywords import Z_95TH_PERCENTILE
from sojourn.expressions.syntax import (
    Call,
    Fold,
    Name,
    Node,
    Unary,
    free_names,
    has_time,
    number_text,
)
from sojourn.expressions.time_units import HOURS
from sojourn.model.definition import Definition
from sojourn.model.uncertain_parameters import spread_of
from sojourn.model.value_checks import as_node

SAME_MEAN = 1e-9  # relative
_OPERATIONS = {"+": "add", "-": "sub", "*": "mul", "/": "div", "^": "pow"}
_FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos")
_OF_SCIPY = {"norm": "normal-deviate", "beta": "beta-deviate"}


def element(tag: str, *children: Element, **attributes: str) -> Element:
    made = Element(tag, attributes)
    made.extend(children)
    return made


def _float(value: float) -> Element:
    return element("float", value=number_text(value))


class Values:
    """Writes the model's expressions as elements.

    `definitions` gets the parameters that are used, and `lost` what is left out.
    """

    def __init__(self, definition: Definition) -> None:
        self._definition, self._scope = definition, definition.bind()
        self._names: dict[str, str] = {}
        self.definitions: list[Element] = []
        self.lost: list[str] = []

    def time(self) -> Element:
        """Return the mission time, converted from hours to the model's time unit."""
        hours, time = HOURS[self._definition.time_unit], element("system-mission-time")
        return time if hours == 1 else element("div", time, _float(hours))

    def of(self, node: Node) -> Element:
        if has_time(node):
            raise SojournError(
                "a fault tree has no place for a rate in t. Save the plant as .yaml."
            )
        used = self._definition.used_parameters([node])
        for name in self._definition.order if used else ():
            if name in used and name not in self._names:
                self._define(name)
        return self._expression(node)

    def _expression(self, node: Node) -> Element:
        match node:
            case _ if self._definition.parameters.keys().isdisjoint(free_names(node)):
                pass
            case Name():
                return element("parameter", name=self._names[node.name])
            case Unary():
                return element("neg", self._expression(node.operand))
            case Fold():
                whole, *terms = map(self._expression, node.operands)
                for symbol, term in zip(node.operators, terms, strict=True):
                    whole = element(_OPERATIONS[symbol], whole, term)
                return whole
            case Call(function="min" | "max", arguments=(_, _, *_)):
                return element(node.function, *map(self._expression, node.arguments))
            case Call() if node.function in _FUNCTIONS:
                return element(node.function, *map(self._expression, node.arguments))
        return _float(float(self._scope.number(node)))

    def _define(self, name: str) -> None:
        if not isinstance(self._scope.values[name], float):  # it is a distribution
            return
        plain = re.sub("[^A-Za-z0-9_]", "_", name)
        while plain in self._names.values():
            plain += "_"
        self._names[name] = plain
        stated = self._definition.uncertain
        deviate = None
        if isinstance(stated, Mapping) and name in stated:
            deviate = self._deviate(name, as_node(stated[name], self._scope.values))
            if deviate is None:
                self.lost.append(f"the spread of {name}")
        if deviate is None:
            deviate = self._expression(self._definition.parameters[name])
        self.definitions.append(element("define-parameter", deviate, name=plain))

    def _deviate(self, name: str, node: Node) -> Element | None:
        """Return the deviate for an uncertain parameter, or None if none fits.

        A deviate stands for its mean, so that must be the parameter's value.
        """
        spread = spread_of(node, self._scope)
        mean = spread.mean() if callable(spread.mean) else spread.mean
        if not math.isclose(mean, self._scope.values[name], rel_tol=SAME_MEAN):
            return None
        if isinstance(spread, Lognormal):
            error_factor = math.exp(Z_95TH_PERCENTILE * spread.sigma)
            tag, values = "lognormal-deviate", [mean, error_factor, 0.95]
        elif isinstance(spread, Gamma):
            tag, values = "gamma-deviate", [spread.shape, spread.scale]
        elif isinstance(spread, Uniform):
            tag, values = "uniform-deviate", [spread.low, spread.high]
        elif hasattr(spread, "dist"):
            tag, values = _OF_SCIPY[spread.dist.name], list(spread.args)
        else:
            return None
        return element(tag, *map(_float, values))
