"""Reading the model file, in YAML or JSON."""

from collections.abc import Container
from contextlib import suppress
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

from sojourn.errors import MOST_PROBLEMS_SHOWN, SojournError
from sojourn.formats.down_states import mark_down
from sojourn.formats.files import decoded, normalized, read_bytes
from sojourn.formats.load_options import LoadOptions
from sojourn.formats.model_files.yaml_tree import Items, Map, Plain, read_tree, resolved
from sojourn.key_paths import KeyPaths, TransitionOutline
from sojourn.model.components.read_unit_graph import (
    ONLY_IN_A_COMPONENT,
    TransitionPlaces,
)
from sojourn.model.fields.field import Field, Section
from sojourn.model.fields.graph_fields import COUPLING, EDGE, ENDS, STATE, TRANSITION
from sojourn.model.fields.top_level_fields import (
    FORMAT,
    GRAPH_MODEL,
    HEADER,
    SYSTEM_MODEL,
    TOP_LEVEL,
)
from sojourn.model.graph.read_graph import has_steps
from sojourn.model.reader import as_flag
from sojourn.model.source_file import SourceFile
from sojourn.model.system import System
from sojourn.problems import (
    Findings,
    Origin,
    Place,
    nearest,
    remember_origin,
    shown,
    unknown,
)


def read_model_file(path: Path, how: LoadOptions, findings: Findings) -> Any:
    """Return the graph or System, as far as it can be read. Faults go to `findings`."""
    source = SourceFile(read_bytes(path), how.encoding, path.suffix.lower() == ".json")
    text = normalized(decoded(source.content, how.encoding, findings))
    model = model_of_text(text, source.is_json, findings)
    model.source_file = source
    if how.down and not isinstance(model, System):
        mark_down(model, how.down, findings)
    return model


def model_of_text(text: str, is_json: bool, findings: Findings) -> Any:
    """Return the graph or System that the text of a model file states."""
    tree = read_tree(text, findings, is_json=is_json)
    if not isinstance(tree, Map):
        what = "it is empty" if tree is None else "it is not a model"
        raise findings.fatal(
            None,
            f"{what}. A model has states and transitions, or components; "
            "`sojourn new` writes one.",
        )
    return model_of_tree(tree, findings)


def model_of_tree(tree: Map, findings: Findings, is_nested: bool = False) -> Any:
    """Return the graph or System that a whole file, or a nested model, states."""
    findings.origin.paths = KeyPaths(tree)
    reader = _ModelFileReader(findings, is_nested)
    reader.note_lines((), tree)
    _require_our_format(tree, findings)

    # A misspelt key is never taken for one of the form that the model does not have.
    foreign: Section = {}
    if "components" in tree:
        foreign = GRAPH_MODEL
    elif "states" in tree:
        foreign = SYSTEM_MODEL
    keys = reader.keys((), tree, TOP_LEVEL, never_meant=foreign)
    is_system = "components" in keys
    for key in keys.keys() & (GRAPH_MODEL if is_system else SYSTEM_MODEL).keys():
        findings.add(
            (key,),
            "a model has either states and transitions, or components and a structure. "
            "Keep one form.",
        )

    header = {}
    for key in HEADER:
        if key in keys and (value := reader.top_level(key, keys[key])) is not None:
            header[key] = value
    return reader.system(keys, header) if is_system else reader.graph(keys, header)


def _require_our_format(tree: Map, findings: Findings) -> None:
    stated = resolved(tree.get("format", FORMAT))
    if stated not in (FORMAT, str(FORMAT)):
        findings.add(
            ("format",),
            f"{shown(stated)} is not a format that this release reads; it reads "
            f"{FORMAT}. Upgrade Sojourn, or correct the number.",
        )
        findings.raise_errors()


def _text(value: Any) -> Any:
    """Return names as they were written: 007 is not 7, and `on` is not true."""
    if isinstance(value, dict):
        return {key: _text(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_text(item) for item in value]
    return None if _is_blank(value) else str(value)


def _example(known: Section) -> str:
    """Return a mapping with the first of the `known` keys, for a message."""
    return f"{{{next(iter(known))}: ...}}"


def _is_blank(value: Any) -> bool:
    return isinstance(value, Plain) and value == ""


class _ModelFileReader:
    """Turns the tree of a file into plain values, and notes the line of each place."""

    def __init__(self, findings: Findings, is_nested: bool) -> None:
        self.findings = findings
        # To save memory, the tree of a graph is cut down to what the paths of problems
        # need. That of a nested one is not, since an alias may name it again.
        self.prunes_tree = not is_nested
        self.lines = findings.origin.lines
        # Each name by itself, so that all mentions of a state share one string.
        self.states: dict[str, str] = {}
        # Likewise for the keys that a state or a transition has.
        self.key_sets: dict[tuple[str, ...], dict[str, bool]] = {}
        self.faulty_places = TransitionPlaces(
            ()
        )  # those that are no edges of the graph

    def system(self, tree: dict[str, Any], header: dict[str, Any]) -> System:
        """Return the System that the top-level keys state."""
        stated = {
            key: self.top_level(key, tree[key]) for key in SYSTEM_MODEL if key in tree
        }
        components = stated.pop("components")
        structure = stated.pop("structure", None)
        # An empty section is the same as none.
        optional = {key: value for key, value in stated.items() if value != {}}
        folder = self.findings.origin.folder
        return System(components, structure, folder=folder, **header, **optional)

    def top_level(self, key: str, value: Any) -> Any:
        """Return the plain value of a key at the top level."""
        if key == "published":  # it is checked only when its figures are verified
            return resolved(value)
        return self.value((key,), value, TOP_LEVEL[key])

    def model_in_place(self, place: Place, tree: Map) -> Any:
        """Return the graph or System that a component has under `model`."""
        outer = self.findings.origin
        findings = Findings(Origin(outer.file, folder=outer.folder))
        model = model_of_tree(tree, findings, is_nested=True)
        remember_origin(model, findings.origin)
        self.findings.problems += [
            replace(problem, path=outer.path_of((*place, *problem.path)))
            for problem in findings.problems
        ]
        return model

    def unit_transitions(self, component: Place, transitions: Any) -> Any:
        """Return the transitions of a component's graph, with one source each."""
        if not isinstance(transitions, Items):
            return _text(transitions)
        places = TransitionPlaces(component)
        return [
            self.unit_transition(places.next_of(one), line, one)
            for line, given in zip(transitions.lines, transitions, strict=True)
            for one in self.one_from_each(line, given)
        ]

    def one_from_each(self, line: int, given: Any) -> list[Any]:
        """Return the transition, or one for each state if its `from` is a list."""
        sources = given.get("from") if isinstance(given, Map) else None
        if not isinstance(sources, Items) or not sources:
            return [given]
        if len(set(map(str, sources))) < len(sources):
            self.findings.on_line(line, "`from` names a state twice. Keep one.")
        transitions = [copy(given) for _ in sources]
        for transition, source in zip(transitions, sources, strict=True):
            transition["from"] = source
        return transitions

    def unit_transition(self, place: Place, line: int, given: Any) -> dict[str, Any]:
        self.lines[place] = line
        attributes = self.attributes(place, given, TRANSITION)
        ends = {
            side: str(given[side])
            for side in ENDS
            if isinstance(given, Map) and side in given
        }
        return ends | attributes

    def graph(self, tree: dict[str, Any], header: dict[str, Any]) -> Any:
        """Return the graph that the top-level keys state."""
        from sojourn.formats.model_files.loaded_graph import MultiDiGraph

        graph = MultiDiGraph(**header)
        states = self.entries(("states",), tree.get("states"), STATE)
        graph.add_nodes_from(states.items())
        for name in states if self.prunes_tree else ():
            own = tree["states"][name]
            if isinstance(own, Map) and "rewards" not in own:
                tree["states"][name] = self.key_set(own)
        if "initial" in tree:
            graph.graph["initial"] = self.top_level("initial", tree["initial"])
        transitions = tree.get("transitions")
        if isinstance(transitions, Items):
            self.states = {state: state for state in graph}
            for position, line in enumerate(transitions.lines):
                given = transitions[position]
                for one in self.one_from_each(line, given):
                    self.add_transition(graph, line, one)
                if self.prunes_tree:
                    transitions[position] = self.outline(given)
        elif resolved(transitions) is not None:
            self.findings.add(
                ("transitions",),
                "this is not a list. Write each as - {from: a, to: b, rate: 0.1}.",
            )
        self.add_timing(graph, tree)
        return graph

    def outline(self, transition: Any) -> Any:
        """Return as little of a transition as the paths of problems need."""
        if not isinstance(transition, Map):
            return transition
        source = self.states.get(str(transition.get("from")))
        target = self.states.get(str(transition.get("to")))
        if source is None or target is None:
            return transition
        return TransitionOutline(source, target, self.key_set(transition))

    def key_set(self, mapping: Map) -> dict[str, bool]:
        """Return the keys of a mapping, as one object for all that have the same."""
        keys = tuple(mapping)
        if keys not in self.key_sets:
            self.key_sets[keys] = dict.fromkeys(keys, True)
        return self.key_sets[keys]

    def add_timing(self, graph: Any, tree: dict[str, Any]) -> None:
        """Add the declared clocks and the step to the graph."""
        for key in ("clocks", "step"):
            if key in tree and (value := self.top_level(key, tree[key])) is not None:
                graph.graph[key] = value
        if not isinstance(graph.graph.get("clocks", {}), dict):
            message = "this is not a mapping. Write each as name: distribution."
            self.findings.add(("clocks",), message)
        if "step" in graph.graph and not has_steps(graph):
            self.findings.add(
                ("step",),
                "in a model with a step, transitions have only a probability, but "
                "some have a rate or a time. Change those, or remove the step.",
            )

    def add_transition(self, graph: Any, line: int, transition: Any) -> None:
        given = transition if isinstance(transition, Map) else Map(line)
        source = self.states.get(str(given["from"])) if "from" in given else None
        target = self.states.get(str(given["to"])) if "to" in given else None
        if source is None or target is None:
            self.report_ends(line, transition, given)
            return
        if (rate := _lone_rate(given)) is not None:  # the bulk of a large file
            key = graph.add_edge(source, target, rate=rate)
            self.lines["transitions", (source, target, key)] = line
            return
        edge = (source, target, graph.add_edge(source, target))
        place = ("transitions", edge)
        self.lines[place] = line
        attributes = self.attributes(place, given, TRANSITION)
        for name in attributes.keys() & COUPLING.keys():
            self.findings.note(line, f"{name} {ONLY_IN_A_COMPONENT}", "warning")
        graph.edges[edge].update(attributes)

    def report_ends(self, line: int, transition: Any, given: Map) -> None:
        """Report the faults of a transition that does not join two declared states."""
        ends = [str(given.get(side, "?")) for side in ENDS]
        place = self.faulty_places.next_between(*ends)
        self.lines[place] = line
        self.attributes(place, transition, ENDS | EDGE)
        for side, state in zip(ENDS, ends, strict=True):
            if side not in given:
                example = "{from: a, to: b, rate: 0.1}"
                self.findings.add(place, f"it has no `{side}`. Write it as {example}.")
            elif self.states and state not in self.states:
                message = f"unknown state {shown(state)}."
                # The search for a near name is slow, and only the first are shown.
                if len(self.findings.problems) < MOST_PROBLEMS_SHOWN:
                    message = unknown("state", state, self.states)
                self.findings.add((*place, side), message)

    def entries(
        self, place: Place, mapping: Any, known: Section
    ) -> dict[str, dict[str, Any]]:
        """Return a section of named entries, each with some of the `known` keys."""
        if not isinstance(mapping, Map):
            if resolved(mapping) is not None:
                self.findings.add(
                    place,
                    f"this is not a mapping. Write each as name: {_example(known)}.",
                )
                self.findings.raise_errors()
            return {}
        self.note_lines(place, mapping)
        return {
            name: self.attributes((*place, name), value, known)
            for name, value in mapping.items()
        }

    def attributes(self, place: Place, mapping: Any, known: Section) -> dict[str, Any]:
        """Return the keys of one entry, such as a state, with plain values."""
        attributes = {}
        for key, value in self.keys(place, mapping, known).items():
            if key in ENDS and value and isinstance(value, str):
                continue
            attributes[key] = self.value((*place, key), value, known[key])
            if attributes[key] is None and key != "label":
                message = "its value is missing. Give one, or remove the key."
                self.findings.add((*place, key), message)
        return attributes

    def keys(
        self,
        place: Place,
        mapping: Any,
        known: Section,
        never_meant: Container[str] = (),
    ) -> dict[str, Any]:
        """Return the mapping with only the `known` keys.

        A misspelt key is reported and then read as meant, so that one slip gives one
        message.
        """
        if not isinstance(mapping, Map):
            if (value := resolved(mapping)) is not None:
                example = _example(known)
                message = f"{shown(value)} is not a mapping. Write {example}."
                self.findings.add(place, message)
            return {}
        self.note_lines(place, mapping)
        if all(map(known.__contains__, mapping)):
            return mapping
        absent = [key for key in known if key not in mapping and key not in never_meant]
        keys = {}
        for key, value in self.mend_commas(place, mapping).items():
            if key in known:
                keys[key] = value
                continue
            hint = " Put a space after the colon." if ":" in key else ""
            self.findings.add((*place, key), unknown("key", key, known) + hint)
            if meant := nearest(key, absent):
                keys[meant] = value
                self.findings.explain((*place, meant))  # the guess may be wrong
        return keys

    def value(self, place: Place, value: Any, field: Field) -> Any:
        """Return the plain value of a key, read as its field describes it."""
        if field.section is TRANSITION:
            return self.unit_transitions(place[:-1], value)
        if field.section is not None:
            return self.entries(place, value, field.section)
        if field.kind == "structure":
            return _text(value)
        if field.kind == "model":
            is_in_place = isinstance(value, Map)
            return self.model_in_place(place, value) if is_in_place else _text(value)
        if isinstance(value, Map):
            self.note_lines(place, value)
            value = self.mend_commas(place, value)
            if field.kind == "group":
                return _text(value)
        elif field.kind == "initial":
            return _text(value)
        return self.scalar(place, value, field)

    def scalar(self, place: Place, value: Any, field: Field) -> Any:
        """Return text as it was written, and any other value as YAML resolves it."""
        if field.is_text and isinstance(value, dict | list):
            message = f"{shown(resolved(value))} is not text. Put it in quotes."
            self.findings.add(place, message)
            return "?"
        if field.is_text or field.kind == "names":
            is_null = isinstance(value, Plain) and value in ("null", "~")
            return None if is_null else _text(value)
        if field.kind == "flag" and isinstance(value, str):
            with suppress(SojournError):  # the validator reports it
                return as_flag(value)
        return resolved(value)

    def mend_commas(self, place: Place, mapping: Map) -> dict[str, Any]:
        """Return the mapping with values rejoined that a comma split, and report them.

        Inside {...}, YAML ends a value at a comma, and takes the rest for a key.
        """
        mended: dict[str, Any] = {}
        last = ""
        for key, value in mapping.items():
            earlier = mended.get(last)
            may_be_split = _is_blank(value) and isinstance(earlier, Plain)
            start = str(earlier) if may_be_split else ""
            if start.count("(") > start.count(")"):
                whole = mended[last] = Plain(f"{start}, {key}")
                if whole.count("(") == whole.count(")"):
                    self.findings.add(
                        (*place, last),
                        "a comma inside {...} splits the value. "
                        f'Put it in quotes: "{whole}".',
                    )
            elif start[-1:].isdigit() and key[:1].isdigit():
                self.findings.add(
                    (*place, last),
                    f"a comma splits {start},{key} in two. "
                    "Write a decimal point, and no separators.",
                )
            else:
                mended[key] = value
                last = key
        return mended

    def note_lines(self, place: Place, mapping: Map) -> None:
        """Record the line of each key that is not on the line of `place` itself."""
        own = self.lines.get(place)
        for key in mapping if mapping.line != own else mapping.other_lines:
            if (line := mapping.line_of(key)) != own:
                self.lines[(*place, key)] = line


def _lone_rate(transition: Map) -> Any:
    """Return the rate of a transition on one line that has nothing else, or None."""
    if len(transition) != len(ENDS) + 1 or transition.other_lines:
        return None
    rate = transition.get("rate")
    return resolved(rate) if rate and isinstance(rate, str) else None
