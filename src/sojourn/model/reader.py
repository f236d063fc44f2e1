"""Reading the keys of a model into its definition, with every problem recorded."""

import graphlib
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from sojourn.errors import SojournError
from sojourn.expressions.capping import as_probability
from sojourn.expressions.dimensions import dimension, expect
from sojourn.expressions.parser import KEYWORDS, NAME
from sojourn.expressions.scope import CONSTANTS, DISTRIBUTIONS, Scope
from sojourn.expressions.syntax import Call, Given, Name, Node, Number, free_names
from sojourn.expressions.time_units import HOURS, time_unit_named
from sojourn.model.definition import UNREADABLE, Definition
from sojourn.model.fields.field import Section
from sojourn.model.value_checks import KINDS, Requirement, as_node
from sojourn.problems import Findings, Place, shown, unknown
from sojourn.progress import check_cancelled

_SAFE_UP_TO = {"rate": 1e308, "amount": 1e308, "number": 1e308, "probability": 1}


class Reader:
    """Fills a definition from a user's attributes, and records every problem."""

    def __init__(self, definition: Definition, findings: Findings) -> None:
        self.definition, self.findings = definition, findings
        self._names: set[str] = set()
        self._numbers: dict[float, Number] = {}
        self._seen: dict[tuple[str, str], Node] = {}

    def header(
        self, attributes: Mapping[str, Any], overrides: Mapping[str, Any] | None
    ) -> None:
        """Read the name, time unit, parameters and measures of a model."""
        definition = self.definition
        definition.name = str(attributes.get("name") or "")
        if (word := attributes.get("time_unit")) is not None:
            definition.time_unit = time_unit_named(str(word)) or "hour"
            if time_unit_named(str(word)) is None:
                self.findings.add(("time_unit",), unknown("unit", str(word), HOURS))
        definition.uncertain = attributes.get("uncertain")
        parameters = self._named(attributes, "parameters")
        measures = self._named(attributes, "measures")
        self._names = {*parameters, *measures}
        for name, value in self.mapping(("parameters",), overrides).items():
            if name in parameters:
                parameters[name] = value
                definition.overridden |= {name}
            else:
                self.findings.add(
                    ("the values given",), unknown("parameter", str(name), parameters)
                )
        definition.parameters = {
            k: self.node(definition.place_of(k), v) for k, v in parameters.items()
        }
        definition.measures = {
            k: self.node(("measures", k), v) for k, v in measures.items()
        }
        self._order_parameters()

    def _named(self, attributes: Mapping[str, Any], section: str) -> dict[str, Any]:
        items = {}
        for name, value in self.mapping((section,), attributes.get(section)).items():
            if name == "t" or name in KEYWORDS:
                self.findings.add(
                    (section, name), "this name is reserved. Choose another."
                )
            elif not (isinstance(name, str) and NAME.fullmatch(name)):
                self.findings.add(
                    (section, name),
                    "a name has letters, digits and _ only, and no digit first.",
                )
            else:
                items[name] = value
        return items

    def _order_parameters(self) -> None:
        definition = self.definition
        uses = {
            name: [used for used in free_names(node) if used in definition.parameters]
            for name, node in definition.parameters.items()
        }
        while True:
            try:
                definition.order = list(graphlib.TopologicalSorter(uses).static_order())
                break
            except graphlib.CycleError as error:
                cycle = error.args[1][::-1]
                self.findings.add(
                    definition.place_of(cycle[0]),
                    f"it is defined in a circle: {' -> '.join(cycle)}. "
                    "Give one of them a number.",
                )
                uses[cycle[0]], definition.parameters[cycle[0]] = [], UNREADABLE
        for name in definition.order:
            with self.findings.at(definition.place_of(name)):
                definition.dimensions[name] = dimension(
                    definition.parameters[name], definition.dimensions
                )

    def node(self, place: Place, value: Any) -> Node:
        """Parse a value. If it is faulty, report that and return UNREADABLE."""
        with self.findings.at(place):
            return as_node(value, self._names)
        return UNREADABLE

    def value(self, place: Place, value: Any, kind: str) -> Node:
        """Parse and check a value of a kind in `KINDS`, or a "distribution"."""
        if type(value) in (float, int) and 0 <= value <= _SAFE_UP_TO.get(kind, -1):
            # The bulk of a large graph. Equal numbers share a node, to save time.
            if value not in self._numbers:
                self._numbers[value] = Number(float(value))
            return self._numbers[value]
        if isinstance(value, str) and (kind, value) in self._seen:
            return self._seen[kind, value]
        before = len(self.findings.problems)
        node = self.node(place, value)
        with self.findings.at(place):
            wanted = KINDS[kind].dimension if kind in KINDS else None
            if wanted is None:
                dimension(node, self.definition.dimensions)
            else:
                expect(node, wanted, self.definition.dimensions)
        if kind == "probability":
            node = as_probability(node)
        self.require(place, kind, node)
        known = all(name in self.definition.parameters for name in free_names(node))
        if isinstance(value, str) and known and len(self.findings.problems) == before:
            self._seen[kind, value] = node
        return node

    def require(self, place: Place, kind: str, *nodes: Node) -> None:
        """Check values now or, if they use parameters, whenever those get values."""
        check_cancelled()
        requirement = Requirement(place, kind, nodes)
        if kind == "distribution":
            self.definition.times.setdefault(nodes[0], place)
        names = {name for node in nodes for name in free_names(node)}
        names -= CONSTANTS.keys() - self.definition.parameters.keys()
        has_time = "t" in names and kind in ("rate", "constant rate")
        if has_time:
            self.definition.has_rates_in_t = True
            names.remove("t")
        if not (names or has_time) or not names <= self.definition.parameters.keys():
            # No parameter can change the outcome, so it is settled now.
            scope = Scope(self.definition.time_unit)
            scope.broken = {UNREADABLE.name, *self.definition.parameters}
            with self.findings.at(place):
                for name in sorted(names - scope.broken):
                    scope.value(Name(name))
                requirement.check(scope)
        else:
            self.definition.requirements.setdefault((kind, nodes), requirement)

    def reward(self, place: Place, value: Any) -> Node:
        """Parse and check a reward, which is a value per unit time."""
        return self.value(place, value, "number")

    def inlined(self, node: Node) -> Node:
        """Return an expression in the parameters of the including model."""
        return node

    def adopted(self, node: Node, kind: str) -> Node:
        """Return an expression in the outermost model's parameters and time unit."""
        return node

    def is_always(self, node: Node, value: float) -> bool:
        """Whether an expression has this value whatever the parameters are."""
        with suppress(SojournError):
            return bool(Scope(self.definition.time_unit).number(node) == value)
        return False

    def is_distribution(self, node: Node) -> bool:
        for _ in self.definition.parameters:
            if isinstance(node, Name):
                node = self.definition.parameters.get(node.name, UNREADABLE)
        if isinstance(node, Call):
            return node.function in DISTRIBUTIONS
        return isinstance(node, Given)

    def keys(self, place: Place, value: Any, known: Section) -> "Keys":
        """Return the keys of a component, crew or the like, and report unknown ones."""
        stated = self.mapping(place, value)
        for key in stated:
            if key not in known:
                self.findings.add((*place, key), unknown("key", str(key), known))
        given = {key: own for key, own in stated.items() if own is not None}
        return Keys(self, place, given, known)

    def mapping(self, place: Place, value: Any) -> dict[Any, Any]:
        if value is not None and not isinstance(value, Mapping):
            self.findings.add(
                place,
                f"{shown(value)} is not a mapping. Write it as {{name: value, ...}}.",
            )
        return dict(value) if isinstance(value, Mapping) else {}

    def flag(self, place: Place, value: Any) -> bool:
        with self.findings.at(place):
            return as_flag(value)
        return True

    def tags(self, place: Place, value: Any) -> tuple[str, ...]:
        items = value if isinstance(value, list | tuple | set | frozenset) else [value]
        if all(isinstance(item, str | int) for item in items):
            return tuple(dict.fromkeys(map(str, items)))
        self.findings.add(
            place,
            f"{shown(value)} is not a list of names. Write it as [first, second].",
        )
        return ()


class Keys(dict[str, Any]):
    """The keys that are given at one place, each read as its field describes it."""

    def __init__(
        self, reader: Reader, place: Place, given: Mapping[str, Any], fields: Section
    ) -> None:
        super().__init__(given)
        self.reader, self.place, self.fields = reader, place, fields

    def value(self, key: str) -> Node | None:
        """Return the key's number or distribution, or None if it is left out."""
        if key not in self:
            return None
        kind = self.fields[key].kind
        if kind == "time or distribution":
            return self._as_distribution(key)
        return self.reader.value((*self.place, key), self[key], kind)

    def value_or_default(self, key: str) -> Node:
        """Return the key's number, or else the default of its field."""
        default = self.fields[key].default
        assert isinstance(default, int | float), f"{key} has no default number"
        return self.value(key) or Number(float(default))

    def _as_distribution(self, key: str) -> Node:
        """Return the key's distribution. A number is a deterministic one."""
        place = (*self.place, key)
        if self.reader.is_distribution(self.reader.node(place, self[key])):
            return self.reader.value(place, self[key], "distribution")
        problems_before = len(self.reader.findings.problems)
        fixed = self.reader.value(place, self[key], "time")
        if len(self.reader.findings.problems) > problems_before:
            return UNREADABLE
        return Call("deterministic", (fixed,))

    def flag(self, key: str) -> bool:
        """Return the key's truth value, or else the default of its field."""
        stated = self.get(key, self.fields[key].default)
        # A required flag that is missing is reported by the caller.
        return stated is None or self.reader.flag((*self.place, key), stated)

    def text(self, key: str) -> str | None:
        return str(self[key]) if key in self else None

    def choice(self, key: str) -> str:
        """Return the key's word in lower case, or else the default of its field."""
        field = self.fields[key]
        word = str(self.get(key, field.default)).lower()
        if word not in field.choices:
            self.error(key, unknown(key, word, field.choices))
        return word

    def reference(self, key: str, known: Collection[str]) -> str | None:
        """Return the key's name, which must be one of those `known` in its section."""
        name = self.text(key)
        if name is not None and name not in known:
            section = str(self.fields[key].refers_to)
            where = f"{section.capitalize()} are listed under {section}."
            self.error(
                key, f"{unknown(section.removesuffix('s'), name, known)} {where}"
            )
        return name

    def error(self, key: str | None, message: str) -> None:
        self.reader.findings.add(self._place_of(key), message)

    def warn(self, key: str | None, message: str) -> None:
        self.reader.findings.warn(self._place_of(key), message)

    def _place_of(self, key: str | None) -> Place:
        return self.place if key is None else (*self.place, key)


def as_flag(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "1", "false", "no", "0"):
        raise SojournError(
            f"{shown(value)} is neither true nor false. "
            "Write one of those, or yes or no."
        )
    return word in ("true", "yes", "1")
