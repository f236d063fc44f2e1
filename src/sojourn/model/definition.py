"""The one form of a model once it has been read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sojourn.distributions.common import Distribution
from sojourn.expressions.dimensions import dimensions_by_use
from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import Name, Node, free_names
from sojourn.model.components.component_checks import check_values
from sojourn.model.components.layout import Layout
from sojourn.model.value_checks import KINDS, Requirement
from sojourn.problems import Findings, Origin, Place

# Stands in for a value that could not be read, so that one fault gives one message.
UNREADABLE = Name("?")

CHECKED_AT = 1.0  # the t at which a rate in t is checked; its solver checks the rest


@dataclass
class Definition(Layout):
    """A model that has been read: its layout, parameters and measures, all parsed.

    Every model has this one form. A plain graph is a layout of one unit.
    """

    origin: Origin = field(kw_only=True)
    name: str = ""
    time_unit: str = "hour"
    parameters: dict[str, Node] = field(default_factory=dict)  # in the user's order
    order: list[str] = field(default_factory=list)  # each parameter after those it uses
    dimensions: dict[str, float | None] = field(default_factory=dict)
    measures: dict[str, Node] = field(default_factory=dict)
    requirements: dict[tuple[str, tuple[Node, ...]], Requirement] = field(
        default_factory=dict
    )
    times: dict[Node, Place] = field(default_factory=dict)  # each with its first use
    uncertain: Any = None  # as stated; only the study that uses it checks it all
    overridden: frozenset[str] = frozenset()
    has_rates_in_t: bool = False  # whether a rate has t in it
    step: Node | None = None  # the time step of a discrete-time chain

    def bind(self, values: Mapping[str, Any] | None = None) -> Scope:
        """Return the value of every parameter, with `values` replacing some.

        Raises ModelError if any value of the model is then invalid.
        """
        findings = Findings(self.origin)
        scope = self.checked_scope(findings, values or {})
        findings.raise_errors()
        return scope

    def checked_scope(self, findings: Findings, values: Mapping[str, Any]) -> Scope:
        """Return the value of every parameter, and report invalid ones."""
        scope = Scope(self.time_unit, values)
        scope.broken = {UNREADABLE.name, *self.parameters} - set(values)
        for name in self.order:
            if name not in values:
                with findings.at(self.place_of(name)):
                    node = self.parameters[name]
                    value = scope.value(node)
                    if not isinstance(value, Distribution):
                        Requirement((), "number", (node,)).check(scope)
                    scope.values[name] = value
        checked = scope.at(CHECKED_AT) if self.has_rates_in_t else scope
        for requirement in self.requirements.values():
            with findings.at(self._place_of_error(requirement)):
                requirement.check(checked)
        if not findings.errors:
            check_values(self, checked, findings)
        return scope

    def place_of(self, parameter: str) -> Place:
        """Return where a parameter got its value: in the model, or from the caller."""
        return (
            (f"the value given for {parameter}",)
            if parameter in self.overridden
            else ("parameters", parameter)
        )

    def _place_of_error(self, requirement: Requirement) -> Place:
        """Return the place to report: the caller's value, if that is at fault."""
        node = requirement.nodes[0]
        if (
            len(requirement.nodes) == 1
            and isinstance(node, Name)
            and node.name in self.overridden
        ):
            return self.place_of(node.name)
        return requirement.place

    def dimension_of(self, parameter: str) -> float | None:
        """Return the power of time in a parameter, from its unit or else its use."""
        if self.dimensions.get(parameter) is not None:
            return self.dimensions[parameter]
        uses: list[tuple[Node, float | None]] = [
            (node, KINDS[kind].dimension if kind in KINDS else None)
            for kind, nodes in self.requirements
            for node in nodes
        ]
        return dimensions_by_use(uses, self.parameters, self.dimensions).get(parameter)

    def used_parameters(self, nodes: Iterable[Node]) -> set[str]:
        """Return the parameters that expressions use, directly or through others."""
        used = {name for node in nodes for name in free_names(node)}
        for name in reversed(self.order):
            if name in used:
                used.update(free_names(self.parameters[name]))
        return used & self.parameters.keys()
