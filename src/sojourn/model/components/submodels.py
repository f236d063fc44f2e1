"""A model that is a component of another: finding it, and restating its values.

The inner model keeps its own parameters and time unit. Every value that is read from it
is rewritten as an expression in the parameters and the time unit of the outer plant, so
that nothing else needs to know where it came from.
"""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from sojourn.distributions.common import Distribution, keyword_dimension
from sojourn.distributions.transformed import scaled
from sojourn.errors import SojournError
from sojourn.expressions.dimensions import dimension, expect
from sojourn.expressions.distribution_keywords import without_shift
from sojourn.expressions.parser import parse
from sojourn.expressions.scope import CONSTANTS, Scope
from sojourn.expressions.syntax import (
    Call,
    Fold,
    Given,
    Name,
    Node,
    Number,
    TimeUnit,
    children,
    free_names,
    product,
    rebuilt,
    text_of,
    with_time,
)
from sojourn.expressions.time_units import HOURS
from sojourn.model.definition import UNREADABLE, Definition
from sojourn.model.file_access import file_access
from sojourn.model.reader import Reader
from sojourn.model.value_checks import KINDS
from sojourn.problems import Findings, Place, describe_place, shown, unknown

MOST_DEPTH = 8
MOST_TERMS = 2000  # of a parameter, once those that it uses are written out

_being_read: ContextVar[tuple[object, ...]] = ContextVar("being_read", default=())


def file_of(source: str | os.PathLike[str], folder: str | None) -> Path:
    """Return the file in the including model's folder, or else that of the catalog."""
    start = Path(folder or "")
    with suppress(ValueError, OSError):  # messages are shorter with a relative path
        start = start.relative_to(Path.cwd())
    beside = start / source
    return file_access().locate(
        beside if beside.is_file() or Path(source).suffix else source
    )


@contextmanager
def opened(source: Any, folder: str | None) -> Iterator[Any]:
    """Open the graph or System that `model` names. Raises if it includes itself."""
    identity: object = id(source)
    if isinstance(source, str | os.PathLike):
        path = file_of(source, folder)
        identity = path.resolve()
    outer = _being_read.get()
    if identity in outer:
        raise SojournError("the model includes itself. Break the cycle.")
    if len(outer) >= MOST_DEPTH:
        raise SojournError(
            f"models nest over {MOST_DEPTH} deep. List the inner components directly."
        )
    token = _being_read.set((*outer, identity))
    try:
        yield file_access().open(path) if isinstance(identity, Path) else source
    finally:
        _being_read.reset(token)


class NestedReader(Reader):
    """Reads the values of an inner model, whose header `inner` holds."""

    def __init__(
        self, outer: Reader, place: Place, inner: Definition, findings: Findings
    ) -> None:
        super().__init__(inner, findings)
        self._own = Reader(inner, findings)
        self._names = self._own._names = {*inner.parameters}
        self._outer, self._place = outer, place
        # One unit of the inner model's time, in the outer one's.
        self._unit = HOURS[inner.time_unit] / HOURS[outer.definition.time_unit]
        self._written_out: dict[str, Node] = {}

    def set_parameters(self, place: Place, values: Mapping[str, Any]) -> None:
        """Set inner parameters to `values`, expressions of the outer model."""
        inner, outer = self.definition, self._outer
        given: dict[str, Node] = {}
        for name, value in values.items():
            if name not in inner.parameters:
                outer.findings.add(place, unknown("parameter", name, inner.parameters))
                continue
            given[name] = UNREADABLE
            with outer.findings.at((*place, name)):
                given[name] = self._converted(name, outer.node((*place, name), value))
        for name in inner.order:
            self._written_out[name] = UNREADABLE
            with self.findings.at(inner.place_of(name)):
                node = given.get(name) or self.inlined(
                    _without_constants(inner.parameters[name], inner.parameters)
                )
                self._written_out[name] = self._shortened(node, name in given)

    def _converted(self, name: str, node: Node) -> Node:
        """Convert an outer value for an inner parameter to the inner time unit."""
        outer = self._outer.definition
        for used in free_names(node):
            if used not in (*outer.parameters, *CONSTANTS, UNREADABLE.name):
                raise SojournError(unknown("parameter", used, outer.parameters))
        if self._outer.is_distribution(node):
            return rescaled(node, 1 / self._unit, outer.parameters)
        power = self.definition.dimension_of(name)
        if power in (1, -1):
            expect(node, int(power or 0), outer.dimensions, name)
        if power is None:
            power = dimension(node, outer.dimensions)
        if self._unit == 1:
            return node
        if power is None:
            raise SojournError(
                f"the model's times are in {self.definition.time_unit}s and the "
                f"plant's in {outer.time_unit}s, and nothing shows whether {name} is a "
                "time, a rate or a plain number. Write it with a unit, or give both "
                "models one time_unit."
            )
        return product(node, Number(self._unit**-power))

    def _shortened(self, node: Node, is_given: bool) -> Node:
        if _size(node) > MOST_TERMS:
            raise SojournError(
                "it is too large once the parameters that it uses are written out. "
                "Simplify them."
            )
        if is_given or isinstance(node, Number) or any(free_names(node)):
            return node
        value = Scope(self._outer.definition.time_unit).value(node)
        return node if isinstance(value, Distribution) else Number(float(value))

    def inlined(self, node: Node, in_hazard: bool = False) -> Node:
        if isinstance(node, Name) and not (in_hazard and node.name == "x"):
            written = self._written_out.get(node.name, node)
            if in_hazard and "x" in free_names(written):
                raise SojournError("x is the age in a hazard. Rename the parameter x.")
            return written
        if isinstance(node, TimeUnit) and self._unit != 1:
            return Number(float(Scope(self.definition.time_unit).number(node)))
        in_hazard |= isinstance(node, Call) and node.function == "hazard"
        return rebuilt(node, lambda child: self.inlined(child, in_hazard))

    def adopted(self, node: Node, kind: str) -> Node:
        node = self.inlined(_without_constants(node, self.definition.parameters))
        if kind == "rate" and self._unit != 1:
            node = with_time(node, Fold((Name("t"), Number(self._unit)), ("/",)))
        if kind == "distribution":
            node = rescaled(node, self._unit, self._outer.definition.parameters)
        elif power := -1 if kind == "reward" else KINDS[kind].dimension:
            node = product(node, Number(self._unit**power))
        return self._outer.adopted(node, kind)

    def value(self, place: Place, value: Any, kind: str) -> Node:
        return self._restated(place, value, kind, kind)

    def reward(self, place: Place, value: Any) -> Node:
        return self._restated(place, value, "number", "reward")

    def _restated(self, place: Place, value: Any, kind: str, meaning: str) -> Node:
        errors_before = len(self.findings.problems)
        node = self._own.value(place, value, kind)
        if len(self.findings.problems) == errors_before:
            with self.findings.at(place):
                node = self.adopted(node, meaning)
                self.require(place, kind, node)
                return node
        return UNREADABLE

    def require(self, place: Place, kind: str, *nodes: Node) -> None:
        self._outer.require((*self._place, describe_place(place)), kind, *nodes)

    def is_always(self, node: Node, value: float) -> bool:
        return self._outer.is_always(node, value)


def _without_constants(node: Node, parameters: Mapping[str, Node]) -> Node:
    """Replace pi by its value, since the outer model may have a parameter `pi`."""
    if isinstance(node, Name) and node.name in CONSTANTS.keys() - parameters.keys():
        return Number(CONSTANTS[node.name])
    return rebuilt(node, lambda child: _without_constants(child, parameters))


def _size(node: Node) -> int:
    return 1 + sum(map(_size, children(node)))


def rescaled(time: Node, factor: float, parameters: Mapping[str, Node]) -> Node:
    """Return a distribution with every time multiplied by a factor."""
    if factor == 1:
        return time
    scale = Number(factor)
    match time:
        case Name() if time.name in parameters:
            return rescaled(parameters[time.name], factor, parameters)
        case Given():
            return Given(scaled(time.value, factor))
        case Call() if (shift := without_shift(time)[1]) is not None:
            base = rescaled(without_shift(time)[0], factor, parameters)
            assert isinstance(base, Call)
            later = (*base.keywords, ("shift", product(shift, scale)))
            return Call(base.function, base.arguments, later)
        case Call(function="lindley", keywords=(("theta", theta),)):
            # No theta gives this time in other units, but its hazard rate does.
            rate = with_time(parse("t^2*(1 + x)/(1 + t + t*x)"), theta)
            return rescaled(Call("hazard", (rate,)), factor, parameters)
        case Call(function="hazard", arguments=(rate,)):
            slower = _with_age(rate, Fold((Name("x"), scale), ("/",)))
            return Call("hazard", (Fold((slower, scale), ("/",)),))
        case Call(function="remaining", arguments=(base, age)):
            arguments = rescaled(base, factor, parameters), product(age, scale)
            return Call("remaining", arguments)
        case Call():
            arguments_scaled = tuple(product(one, scale) for one in time.arguments)
            keywords = tuple(
                (key, _rescaled_keyword(time.function, key, value, factor))
                for key, value in time.keywords
            )
            return Call(time.function, arguments_scaled, keywords)
    if time == UNREADABLE:
        return time
    raise SojournError(f"{shown(text_of(time))} is no distribution. Give one.")


def _rescaled_keyword(family: str, key: str, value: Node, factor: float) -> Node:
    if key == "mu":  # the mean of the time's logarithm
        return Fold((value, Number(math.log(factor))), ("+",))
    return product(value, Number(factor ** keyword_dimension(family, key)))


def _with_age(rate: Node, age: Node) -> Node:
    if rate == Name("x"):
        return age
    if isinstance(rate, Call) and rate.function == "hazard":
        return rate
    return rebuilt(rate, lambda child: _with_age(child, age))
