"""A fault tree as a System: basic events are components, and gates are groups."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from sojourn.errors import SojournError
from sojourn.expressions.syntax import Node
from sojourn.formats.files import read_xml_text
from sojourn.formats.load_options import LoadOptions
from sojourn.formats.open_psa import common_causes
from sojourn.formats.open_psa.declarations import (
    BASIC_EVENT,
    BESIDE_THE_TREES,
    GATE,
    HOUSE_EVENT,
    Declaration,
    Declarations,
    inputs_first,
    references,
)
from sojourn.formats.open_psa.elements import Element, ElementError, read_elements
from sojourn.formats.open_psa.expressions import Expressions
from sojourn.formats.open_psa.formulas import REFERENCES, Event, Formulas, any_of
from sojourn.formats.open_psa.laws import Laws, written
from sojourn.model.structure import names_in, read_structure
from sojourn.model.system import System
from sojourn.problems import Findings, listed, shown

MOST_BYTES = 50_000_000
# The attributes of the elements that are read, and those of XML itself.
ATTRIBUTES = ("name", "role", "value", "type", "min", "max", "level", "model", "unit")
_OF_XML = ("xmlns", "xsi:", "xml:")


def read_open_psa(path: Path, how: LoadOptions, findings: Findings) -> Any:
    """Read a fault tree in the Open-PSA format, as a System."""
    text = read_xml_text(path, how.encoding, findings, MOST_BYTES)
    if not text.lstrip().startswith("<"):  # a model file may have any extension
        from sojourn.formats.model_files.read_model_file import read_model_file

        return read_model_file(path, how, findings)
    # XML allows nothing before its declaration, but people paste blank lines there.
    start = re.match(r"\s*(<\?xml[^>]*\?>)?", text)
    assert start is not None
    blank_lines = "\n" * start[0].count("\n")  # so that lines keep their numbers
    root = read_elements(blank_lines + text[start.end() :], findings)[0]
    if root.tag != "opsa-mef":
        raise findings.fatal(
            root.line,
            f"its root is <{root.tag}>, where an Open-PSA file has <opsa-mef>. "
            "GraphML is read from a file that ends in .graphml.",
        )
    findings.origin.is_fault_tree = True
    tree = _Tree(root, findings)
    findings.raise_errors()
    _warn_of_unread(root, findings)
    with _faults_recorded(findings):
        system = tree.system(how.structure)
    findings.raise_errors()
    how.structure = None  # it has chosen the top
    return system


@contextmanager
def _faults_recorded(findings: Findings) -> Iterator[None]:
    try:
        yield
    except ElementError as fault:
        findings.on_line(fault.line, str(fault))


def _warn_of_unread(element: Element, findings: Findings) -> None:
    """Warn of the attributes and text in an element that are not read."""
    strange = [
        f"the attribute {name}"
        for name in element.attributes
        if name not in ATTRIBUTES and not name.startswith(_OF_XML)
    ]
    if element.text and element.tag != "label":
        strange.append(f"the text {shown(element.text.strip())}")
    if strange:
        message = f"in <{element.tag}>, {listed(strange)} has no effect."
        findings.note(element.line, message, "warning")
    for child in element.children:
        if child.tag == "attributes":
            findings.note(child.line, "<attributes> only describe, and are not kept.")
        elif child.tag not in BESIDE_THE_TREES:
            _warn_of_unread(child, findings)


class _Tree:
    def __init__(self, root: Element, findings: Findings) -> None:
        self._root, self._findings = root, findings
        self._declared = Declarations(root, findings)
        self._expressions = Expressions(self._declared.parameters, findings)
        self._laws = Laws(self._expressions.scope)
        self._events: dict[Declaration, Event] = {}
        self._components: dict[str, dict[str, Any]] = {}
        self._groups: dict[str, str] = {}
        self._labels: dict[str, str] = {}

    def system(self, chosen: Any) -> System:
        tops = self._chosen_tops(chosen) if chosen is not None else [self._only_top()]
        needed = inputs_first(tops, self._inputs)
        self._findings.raise_errors()
        # Basic events in the order of the file, then each gate after its inputs.
        leaves = [one for one in self._declared.events if one.kind != GATE]
        for event in [*filter(set(needed).__contains__, leaves), *needed]:
            if event not in self._events:
                self._events[event] = event.name
                with _faults_recorded(self._findings):
                    self._read(event)
        self._findings.raise_errors()
        structure = self._structure(tops, chosen)
        used = self._used_by(structure)
        self._tell_what_is_left_out(used, chosen is not None)
        groups: dict[str, Any] = {
            n: one for n, one in self._groups.items() if n in used
        }
        for name in groups.keys() & self._labels.keys():
            groups[name] = {"structure": groups[name], "label": self._labels[name]}
        parameters = self._expressions.parameters
        uncertain = self._expressions.uncertain
        return System(
            {name: keys for name, keys in self._components.items() if name in used},
            structure,
            groups=groups or None,
            parameters={name: written(one) for name, one in parameters.items()} or None,
            uncertain={name: written(one) for name, one in uncertain.items()} or None,
            name=self._title(tops[0]),
        )

    def _title(self, top: Declaration) -> str:
        trees = [one for one in self._root.content if one.tag == "define-fault-tree"]
        own = [one for one in trees if one["name"] == top.path[0]]
        names = [one.label or one.attributes.get("name") for one in (*own, self._root)]
        return next(filter(None, names), top.name)

    def _inputs(self, event: Declaration) -> list[Declaration]:
        if event.kind != GATE:
            return []
        found = []
        for reference in references(event.element, REFERENCES):
            with _faults_recorded(self._findings):
                found.append(self._find(event, reference))
        return found

    def _find(self, user: Declaration, reference: Element) -> Declaration:
        kind = "-".join(reference.attributes.get("type", "").split()) or reference.tag
        found = self._declared.events.find(reference, user.path[:-1], kind)
        if kind not in ("event", found.kind):
            message = f"{shown(found.name)} is a {found.kind}. Write <{found.kind}>."
            raise ElementError(reference, message)
        return found

    def _only_top(self) -> Declaration:
        gates = [one for one in self._declared.events if one.kind == GATE]
        inputs = {gate: self._inputs(gate) for gate in gates}
        inputs_first(gates, lambda one: inputs.get(one, []))  # it finds any circle
        inner = set().union(*inputs.values())
        self._findings.raise_errors()
        tops = [gate for gate in gates if gate not in inner]
        if not tops:
            raise ElementError(
                self._root, "has no gate. Add a fault tree with <define-gate>."
            )
        if len(tops) > 1:
            names = listed([top.name for top in tops], 12)
            raise self._findings.fatal(
                None,
                f"it has {len(tops)} top events: {names}. "
                f"Choose one, as in --structure {tops[0].name}.",
            )
        return tops[0]

    def _chosen_tops(self, chosen: Any) -> list[Declaration]:
        by_name = {one.name: one for one in self._declared.events}
        try:
            return [
                by_name.get(name)
                or self._declared.events.find(Element("event", {"name": name}, 0), ())
                for name in names_in(read_structure(chosen))
            ]
        except SojournError as error:
            cause = str(error).removeprefix("<event> ")
            raise self._findings.fatal(None, f"--structure: {cause}") from None

    def _structure(self, tops: list[Declaration], chosen: Any) -> Any:
        """Return the plant's structure. A constant top event becomes a component."""
        for top in tops:
            if isinstance(event := self._events[top], bool):
                self._components[top.name] = {"failure_probability": float(event)}
                message = (
                    f"{shown(top.name)} {'always' if event else 'never'} occurs, "
                    "whatever the basic events do. Check the house events."
                )
                self._findings.note(top.element.line, message, "warning")
        is_one = chosen is None or isinstance(read_structure(chosen), str)
        return tops[0].name if is_one else chosen

    def _used_by(self, structure: Any) -> set[str]:
        used: set[str] = set()
        waiting = names_in(read_structure(structure))
        while waiting:
            if (name := waiting.pop()) not in used:
                used.add(name)
                if name in self._groups:
                    waiting += map(str.strip, re.split("[(),]", self._groups[name]))
        return used

    def _tell_what_is_left_out(self, used: set[str], top_is_chosen: bool) -> None:
        def tell(some: list[Declaration], why: str, severity: str = "note") -> None:
            if some:
                names = listed([one.name for one in some], show=shown)
                self._findings.note(some[0].element.line, f"{why}: {names}.", severity)

        events = [one for one in self._declared.events if one.name not in used]
        met = [one for one in events if one in self._events]
        for value in (True, False):
            fixed = [one for one in met if self._events[one] is value]
            tell(fixed, f"these are always {str(value).lower()}, and are folded in")
        cut_off = [one for one in met if isinstance(self._events[one], str)]
        tell(cut_off, "these do not matter under the top, and are left out")
        idle = [one for one in events if one not in self._events]
        read = self._expressions.read_so_far
        idle += [one for one in self._declared.parameters if one not in read]
        why = "the top event does not use these, so they are left out"
        tell(idle, why, "note" if top_is_chosen else "warning")

    def _read(self, event: Declaration) -> None:
        element = event.element
        if event.is_member:
            self._read_group(event)
        elif event.kind == HOUSE_EVENT:
            self._events[event] = any(one.flag() for one in element.arguments(0, 1))
        elif event.kind == BASIC_EVENT:
            if not element.content:
                message = (
                    f'{shown(event.name)} has no probability. Add <float value="..."/>.'
                )
                raise ElementError(element, message)
            chance = self._expressions.read(element.arguments(1)[0], event)
            self._add_component(event.name, chance, element.label, element)
        else:
            formulas = Formulas(
                lambda reference: self._events[self._find(event, reference)],
                partial(self._add_part, event),
            )
            self._add_gate(event, formulas.read(element.arguments(1)[0]), element.label)

    def _add_component(
        self, name: str, chance: Node, label: str, element: Element
    ) -> None:
        try:
            keys = self._laws.keys(chance)
        except SojournError as error:
            raise ElementError(element, f"{shown(name)}: {error}") from None
        self._components[name] = keys | ({"label": label} if label else {})
        self._findings.origin.lines["components", name] = element.line

    def _add_gate(self, gate: Declaration, event: Event, label: str) -> None:
        self._events[gate] = event if isinstance(event, bool) else gate.name
        if isinstance(event, str):
            self._groups[gate.name] = event
            self._findings.origin.lines["groups", gate.name] = gate.element.line
            if label:
                self._labels[gate.name] = label

    def _add_part(self, gate: Declaration, structure: str) -> str:
        name = f"{gate.name}#{len(self._groups)}"
        self._groups[name] = structure
        return name

    def _read_group(self, member: Declaration) -> None:
        """Read a common-cause group. Each member becomes a gate over its events."""
        group = member.element
        members = {
            one.name: one for one in self._declared.events if one.element is group
        }
        self._events |= {one: name for name, one in members.items()}
        causes: dict[str, list[str]] = {name: [] for name in members}
        events = common_causes.events_of(
            group,
            list(members),
            lambda expression: self._expressions.probability(expression, member),
            lambda node: self._expressions.number(node, group, is_kept=True),
        )
        for together, chance in events:
            name = "+".join(together) if together[1:] else f"{together[0]}#alone"
            label = f"{together[0]} fails alone"
            if together[1:]:
                label = f"Common cause of {', '.join(together)}"
            self._add_component(name, chance, label, group)
            for struck in together:
                causes[struck].append(name)
        for name, one in members.items():
            self._add_gate(one, any_of(*causes[name]), "")
