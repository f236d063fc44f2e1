"""GraphML, with the attributes of a model file.

Reading does not go through networkx, which gives no line numbers, ignores the defaults
of attributes, and merges parallel edges that share an id.
"""

import io
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.parsers import expat

from sojourn.errors import SojournError
from sojourn.formats.down_states import mark_down
from sojourn.formats.exchange.graphml_labels import Labels
from sojourn.formats.files import read_xml_text
from sojourn.formats.load_options import LoadOptions
from sojourn.formats.model_files.plain_data import Document
from sojourn.formats.model_files.read_model_file import model_of_tree
from sojourn.formats.model_files.yaml_tree import Items, Map, Plain, read_tree
from sojourn.model.fields.graph_fields import EDGE, STATE
from sojourn.model.fields.top_level_fields import GRAPH_MODEL, HEADER, VERSION
from sojourn.model.graph.graphml_attributes import NESTED_ATTRIBUTES
from sojourn.model.value_checks import KINDS
from sojourn.problems import Findings, nearest, shown

_ATTRIBUTES = {
    "graph": (VERSION | HEADER | GRAPH_MODEL).keys() - {"states", "transitions"},
    "node": STATE.keys(),
    "edge": EDGE.keys(),
}
_NUMBERS = {
    key
    for key, field in (STATE | EDGE).items()
    if field.kind in KINDS and not field.many
}
_DESCRIPTIVE = ("name", "label", "description", "source")
_YED_LABELS = ("NodeLabel", "EdgeLabel")
# What other programs call a name or a rate. See `Labels`.
_FOREIGN_NAMES = {("node", "name"), ("edge", "weight")}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def read_graphml(path: Path, how: LoadOptions, findings: Findings) -> Any:
    """Read a graph from a GraphML file."""
    text = read_xml_text(path, how.encoding, findings)
    graph = model_of_tree(_Elements(findings, how.down).tree(text), findings)
    if len(graph) and (how.down or all(up is None for _, up in graph.nodes(data="up"))):
        mark_down(graph, how.down, findings)
    return graph


class _Elements:
    def __init__(self, findings: Findings, down: Sequence[str]) -> None:
        self.findings = findings
        self.parser = expat.ParserCreate("utf-8", " ")
        self.names: dict[str, str] = {}  # of attributes, by the id of their key
        self.defaults: dict[str, dict[str, tuple[str, int]]] = {
            kind: {} for kind in _ATTRIBUTES
        }
        self.skipped: set[tuple[str, str]] = set()
        self.root: Map | None = None
        self.states = Map(1)
        self.transitions = Items()
        self.open: list[tuple[str, dict[str, str], Map]] = []
        self.in_label: list[bool] = []  # for each open element
        self.text: list[str] = []
        self.directed = True
        self.labels = Labels(findings, down)

    def fatal(self, message: str) -> Exception:
        return self.findings.fatal(self.parser.CurrentLineNumber, message)

    def tree(self, text: str) -> Map:
        self.parser.StartElementHandler = self.start
        self.parser.EndElementHandler = self.end
        self.parser.CharacterDataHandler = self.text.append
        self.parser.EntityDeclHandler = self.entity
        try:
            self.parser.Parse(text.lstrip().encode(errors="replace"), True)
        except expat.ExpatError as error:
            message = (
                f"this is not valid XML: {expat.ErrorString(error.code)}. "
                "Export it again."
            )
            raise self.findings.fatal(error.lineno, message) from None
        if self.root is None:
            raise self.findings.fatal(
                None, "it holds no graph. Export it again as GraphML."
            )
        initial = self.root.get("initial")
        if (
            isinstance(initial, str)
            and initial.startswith("{")
            and initial not in self.states
        ):
            self.root["initial"] = self.nested(initial, self.root.line_of("initial"))
        self.root["states"] = self.labels.applied(
            self.root, self.states, self.transitions
        )
        self.root["transitions"] = self.transitions
        return self.root

    def entity(self, *_: Any) -> None:
        raise self.fatal(
            "it declares XML entities, which GraphML has no need of. "
            "Remove the DOCTYPE."
        )

    def start(self, name: str, given: dict[str, str]) -> None:
        kind = name.rpartition(" ")[2]
        item = Map(self.parser.CurrentLineNumber)
        if self.open and self.open[-1][0] in ("data", "default", "drawing"):
            kind = "drawing"  # what an editor keeps for itself
        elif kind == "hyperedge" or (kind == "graph" and self.root is not None):
            raise self.fatal(
                "it has a second or nested graph, or a hyperedge. "
                "Ungroup it, and keep one graph."
            )
        elif kind == "graph":
            self.root = item
            self.directed = given.get("edgedefault") != "undirected"
        elif kind == "key":
            self.names[given.get("id", "")] = given.get(
                "attr.name", "" if "yfiles.type" in given else given.get("id", "")
            )
        elif kind == "node":
            if "id" not in given or given["id"] in self.states:
                raise self.fatal(
                    f"the id of the node {shown(given.get('id', ''))} is missing or "
                    "repeated. Change it."
                )
            self.states.put(given["id"], item, item.line)
        elif kind == "edge":
            if given.get("directed", str(self.directed)).lower() in ("false", "0"):
                raise self.fatal(
                    "the edge is undirected, but a transition goes one way. "
                    'Set edgedefault="directed".'
                )
            item.update(
                {
                    side: given[end]
                    for side, end in (("from", "source"), ("to", "target"))
                    if end in given
                }
            )
            self.transitions.append(item)
            self.transitions.lines.append(item.line)
        # yEd puts the position of a label inside it, after its text.
        if not any(self.in_label):
            self.text.clear()
        self.in_label.append(name.rpartition(" ")[2] in _YED_LABELS)
        self.open.append((kind, given, item))

    def end(self, _: str) -> None:
        kind, given, item = self.open.pop()
        owner_kind, owner_given, owner = self.open[-1] if self.open else ("", {}, item)
        if self.in_label.pop():
            owners = [one for part, _, one in self.open if part in _ATTRIBUTES]
            if owners:
                self.labels.note(owners[-1], "drawn", "".join(self.text))
        elif kind == "data" and owner_kind in _ATTRIBUTES:
            if given.get("key") not in self.names:
                raise self.fatal(
                    f"the key {shown(given.get('key', ''))} is not declared. "
                    "Export it again."
                )
            self.attribute(
                owner_kind,
                owner,
                self.names[given["key"]],
                "".join(self.text),
                item.line,
            )
        elif kind == "default" and owner_kind == "key":
            for domain in _ATTRIBUTES:
                if owner_given.get("for", "all") in (domain, "all"):
                    self.defaults[domain][self.names[owner_given.get("id", "")]] = (
                        "".join(self.text),
                        item.line,
                    )
        elif kind in _ATTRIBUTES:
            for key, (text, line) in self.defaults[kind].items():
                if key.strip().lower() not in item:
                    self.attribute(kind, item, key, text, line)

    def attribute(self, kind: str, owner: Map, name: str, text: str, line: int) -> None:
        key = name.strip().lower()
        if not key or not text.strip():
            return
        if (kind, key) in _FOREIGN_NAMES:
            self.labels.note(owner, key, text)
        elif key not in _ATTRIBUTES[kind]:
            self.skip(kind, name, line)
        elif key in owner:
            self.findings.on_line(
                line, f"the attribute {shown(key)} is repeated. Keep one."
            )
        elif key == "tags" and not text.lstrip().startswith("["):
            owner.put(
                key, [tag.strip() for tag in text.split(",") if tag.strip()], line
            )
        elif key in NESTED_ATTRIBUTES and key != "initial":
            owner.put(key, self.nested(text, line), line)
        else:
            is_number = key in _NUMBERS or key in VERSION
            owner.put(key, Plain(text.strip()) if is_number else text, line)

    def nested(self, text: str, line: int) -> Any:
        return read_tree(text.strip(), self.findings, first_line=line, is_json=True)

    def skip(self, kind: str, name: str, line: int) -> None:
        """Report an attribute that is not read.

        Editors add positions and colours, so only a near misspelling is an error.
        """
        if (kind, name) in self.skipped:
            return
        self.skipped.add((kind, name))
        if meant := nearest(name, _ATTRIBUTES[kind], cutoff=0.8):
            self.findings.on_line(
                line,
                f"unknown {kind} attribute {shown(name)}. Did you mean {shown(meant)}?",
            )
            return
        skipped = f"the {kind} attribute {shown(name)} is skipped"
        homes = [other for other, keys in _ATTRIBUTES.items() if name.lower() in keys]
        if homes and name.lower() not in _DESCRIPTIVE:
            message = f"{skipped}: it has an effect only on the {homes[0]}. Move it."
            self.findings.note(line, message, "warning")
        else:
            self.findings.note(line, f"{skipped}.")


def graphml_bytes(document: Document) -> bytes:
    """Return a graph's document as GraphML."""
    import networkx as nx

    def flat(
        attributes: dict[str, Any], without: tuple[str, ...] = ()
    ) -> dict[str, Any]:
        return {
            key: _flat(key, value)
            for key, value in attributes.items()
            if key not in without
        }

    graph = nx.MultiDiGraph(**flat(document, ("states", "transitions")))
    graph.add_nodes_from(
        (_flat("label", state), flat(keys))
        for state, keys in document["states"].items()
    )
    for number, transition in enumerate(document["transitions"]):
        graph.add_edge(
            transition["from"],
            transition["to"],
            f"e{number}",
            **flat(transition, ("from", "to")),
        )
    output = io.BytesIO()
    nx.write_graphml_xml(graph, output)
    return output.getvalue()


def _flat(key: str, value: Any) -> Any:
    if key in NESTED_ATTRIBUTES and not (key == "initial" and isinstance(value, str)):
        return json.dumps(value)
    if isinstance(value, str) and _NOT_XML.search(value):
        raise SojournError(
            f"{shown(value)} has a control character, which XML cannot hold. "
            "Remove it, or write .yaml."
        )
    return float(value) if key in _NUMBERS and isinstance(value, int) else value
