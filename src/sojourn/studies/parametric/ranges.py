"""What a study varies: lists, ranges and distributions, from text or Python."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from sojourn.distributions.common import Distribution, keyword_dimension
from sojourn.errors import SojournError
from sojourn.expressions.dimensions import dimension, expect
from sojourn.expressions.syntax import Call, Name, Node, children, text_of
from sojourn.expressions.time_units import unit_label
from sojourn.measures.session import Session
from sojourn.model.input_types import Value
from sojourn.model.uncertain_parameters import spread_of
from sojourn.model.value_checks import KINDS, WHOLE_KINDS, as_node
from sojourn.problems import shown, unknown

MOST_POINTS = 2_000_000
NO_PARAMETERS = (
    "the model has no parameters. "
    "List the numbers to study under `parameters`, and use their names in the model. "
    "`convert` turns a spreadsheet into a model file, where you can."
)

# By parameter: its values, its range or its distribution, as text or as objects.
Vary = Mapping[str, Value | Iterable[Value]]


class Axis(NamedTuple):
    values: list[Any]  # floats or distributions
    labels: list[Any]  # the same for a row: floats or text


class VariedParameter:
    """A parameter that a study varies, or the time t."""

    def __init__(self, session: Session, name: str) -> None:
        self.name, self._definition = name, session.definition
        if name != "t" and name not in self._definition.parameters:
            cause = unknown("parameter", str(name), [*self._definition.parameters, "t"])
            raise SojournError(
                f"cannot vary {shown(name)}: "
                f"{cause if self._definition.parameters else NO_PARAMETERS}"
            )
        self._scope = self._definition.bind()
        self.dimension = (
            1
            if name == "t"
            else self._definition.dimensions.get(name) or self._dimension_by_use()
        )

    def _dimension_by_use(self) -> float | None:
        own = Name(self.name)
        definition = self._definition
        waiting: list[Node] = list(definition.parameters.values())
        for kind, nodes in definition.requirements:
            if nodes == (own,) and kind in KINDS and KINDS[kind].dimension:
                return KINDS[kind].dimension
            waiting += nodes
        while waiting:
            node = waiting.pop()
            if isinstance(node, Call):
                if node.function == "deterministic" and own in children(node):
                    return 1
                for key, value in node.keywords:
                    if value == own and (
                        power := keyword_dimension(node.function, key)
                    ):
                        return power
            waiting += children(node)
        return None

    @property
    def unit(self) -> str:
        return unit_label(self.dimension, self._definition.time_unit)

    @property
    def is_count(self) -> bool:
        counts = [
            nodes[0]
            for kind, nodes in self._definition.requirements
            if kind in WHOLE_KINDS
        ]
        return self.name in self._definition.used_parameters(counts)

    def _fault(self, message: str) -> SojournError:
        return SojournError(f"the values given for {self.name}: {message}")

    def value(self, given: Any) -> Any:
        try:
            node = as_node(given, self._definition.parameters)
            dimension(node, self._definition.dimensions)
            if self.dimension in (1, -1):
                expect(
                    node,
                    int(self.dimension or 0),
                    self._definition.dimensions,
                    self.name,
                )
            return self._scope.value(node)
        except SojournError as error:
            raise self._fault(str(error)) from None

    def number(self, given: Any) -> float:
        value = self.value(given)
        if isinstance(value, Distribution) or not np.isfinite(value):
            raise self._fault(f"{shown(given)} is not a finite number. Give one.")
        return float(value)

    def axis(self, given: Any) -> Axis:
        """Read a sweep's values: a list, "a,b,c", "low:high:n" or "low:high:n:log"."""
        if isinstance(given, str) and ":" in given:
            given = self._spaced(given)
        elif isinstance(given, str):
            given = _split(given)
        items = list(given) if isinstance(given, Iterable) else [given]
        if not items:
            raise self._fault("there are none. Give at least one.")
        read = self.number if self.name == "t" else self.value
        values = [item if isinstance(item, float) else read(item) for item in items]
        labels = [
            text_of(as_node(item, self._definition.parameters))
            if isinstance(value, Distribution)
            else float(value)
            for item, value in zip(items, values, strict=True)
        ]
        return Axis(values, labels)

    def _spaced(self, text: str) -> list[float]:
        parts = [part.strip() for part in text.split(":")]
        if (
            len(parts) < 3
            or parts[3:] not in ([], ["log"])
            or not (parts[2].isascii() and parts[2].isdigit())
        ):
            raise self._fault(
                f"{shown(text)} is not a range. "
                "Write low:high:n or low:high:n:log, with n points."
            )
        low = self.number(parts[0])
        high = self.number(parts[1])
        count = int(parts[2][:12])
        if not 1 <= count <= MOST_POINTS:
            raise self._fault(
                f"the number of points must be from 1 to {MOST_POINTS:,}."
            )
        if parts[3:] and min(low, high) <= 0:
            raise self._fault(
                "a log range needs ends above zero. Raise the low end, or drop :log."
            )
        spaced = (
            np.geomspace(low, high, count)
            if parts[3:]
            else np.linspace(low, high, count)
        )
        # 0.3, not 0.30000000000000004.
        return [float(f"{value:.15g}") for value in spaced.tolist()]

    def bounds(self, given: Any) -> tuple[float, float]:
        """Read a range: a pair, or "low:high"."""
        if isinstance(given, str):
            ends = given.split(":")
        else:
            ends = list(given) if isinstance(given, Iterable) else []
        if len(ends) != 2:
            raise self._fault(f"{shown(given)} is not an interval. Write low:high.")
        low, high = map(self.number, ends)
        if not low < high:
            raise self._fault(
                f"the low end {low:g} is not below the high end {high:g}. "
                "Swap or widen them."
            )
        return low, high

    def distribution(self, given: Any) -> Any:
        """Read a distribution from text or scipy.stats. It may reach below zero."""
        found = given if hasattr(given, "ppf") else self._spread(given)
        if not hasattr(found, "ppf"):
            raise self._fault(
                f"{shown(given)} is not a distribution. "
                "Write one, as in lognormal(mean=1e-3, sd=5e-4)."
            )
        return found

    def _spread(self, given: Any) -> Any:
        """Make a distribution whose mean or bounds are in the parameter's own unit."""
        try:
            node = as_node(given, self._definition.parameters)
            if not isinstance(node, Call):
                return spread_of(node, self._scope)
            for key, value in node.keywords:
                if self.dimension in (1, -1):
                    wanted = keyword_dimension(node.function, key) * int(
                        self.dimension or 0
                    )
                    expect(
                        value,
                        wanted,
                        self._definition.dimensions,
                        f"{key} for {self.name}",
                    )
            return spread_of(node, self._scope)
        except SojournError as error:
            raise self._fault(str(error)) from None


def variables(session: Session, vary: Vary) -> list[VariedParameter]:
    if not isinstance(vary, Mapping) or not vary:
        raise SojournError(
            "say what to vary, as a mapping from each parameter's name to its values."
        )
    return [VariedParameter(session, name) for name in vary]


def _split(text: str) -> list[str]:
    """Split text at the commas that are outside brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]
