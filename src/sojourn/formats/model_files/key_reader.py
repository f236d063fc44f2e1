"""Reading the values in a model file's tree, each as its field describes it."""

from collections.abc import Callable, Container
from copy import copy
from dataclasses import replace
from typing import Any

from sojourn.errors import SojournError
from sojourn.formats.model_files.yaml_tree import Items, Map, Plain, resolved
from sojourn.model.components.read_unit_graph import (
    TransitionPlaces,
)
from sojourn.model.fields.field import Field, Section
from sojourn.model.fields.graph_fields import ENDS, TRANSITION
from sojourn.model.fields.top_level_fields import (
    TOP_LEVEL,
)
from sojourn.model.reader import as_flag
from sojourn.problems import (
    Findings,
    Origin,
    Place,
    nearest,
    remember_origin,
    shown,
    unknown,
)


class KeyReader:
    """Reads the keys of one model from its tree, and notes the line of each place.

    `read_nested` reads the tree of a model that is written in place.
    """

    def __init__(
        self, findings: Findings, read_nested: Callable[[Map, Findings], Any]
    ) -> None:
        self.findings, self.read_nested = findings, read_nested
        self.lines = findings.origin.lines

    def top_level(self, key: str, value: Any) -> Any:
        """Return the plain value of a key at the top level."""
        if key == "published":  # it is checked only when its figures are verified
            return resolved(value)
        return self.value((key,), value, TOP_LEVEL[key])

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
        if field.kind == "flag":  # first, since each state of a large graph has one
            return self.flag(value)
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
        return resolved(value)

    def flag(self, value: Any) -> Any:
        """Return a truth value. Any other value is left for the validator to report."""
        try:
            return as_flag(value) if isinstance(value, str) else resolved(value)
        except SojournError:
            return resolved(value)

    def model_in_place(self, place: Place, tree: Map) -> Any:
        """Return the graph or System that a component has under `model`."""
        outer = self.findings.origin
        findings = Findings(Origin(outer.file, folder=outer.folder))
        model = self.read_nested(tree, findings)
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
