"""Reading the model file, in YAML or JSON."""

from functools import partial
from pathlib import Path
from typing import Any

from sojourn.formats.down_states import mark_down
from sojourn.formats.files import decoded, normalized, read_bytes
from sojourn.formats.load_options import LoadOptions
from sojourn.formats.model_files.key_reader import KeyReader
from sojourn.formats.model_files.yaml_tree import Map, read_tree, resolved
from sojourn.key_paths import KeyPaths
from sojourn.model.fields.field import Section
from sojourn.model.fields.top_level_fields import (
    FORMAT,
    GRAPH_MODEL,
    HEADER,
    SYSTEM_MODEL,
    TOP_LEVEL,
)
from sojourn.model.source_file import BYTES_AS_TEXT, SourceFile
from sojourn.model.system import System
from sojourn.problems import (
    Findings,
    shown,
)


def read_model_file(path: Path, how: LoadOptions, findings: Findings) -> Any:
    """Return the graph or System, as far as it can be read. Faults go to `findings`."""
    content, is_json = read_bytes(path), path.suffix.lower() == ".json"
    text = normalized(decoded(content, how.encoding, findings))
    model = model_of_text(text, is_json, findings)
    model.source_file = SourceFile(
        content=content.decode(BYTES_AS_TEXT), encoding=how.encoding, is_json=is_json
    )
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
    reader = KeyReader(findings, partial(model_of_tree, is_nested=True))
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
    if is_system:
        return _system(reader, keys, header)
    # This needs networkx, which a plant of components does without.
    from sojourn.formats.model_files.graph_builder import GraphBuilder

    return GraphBuilder(reader, is_nested).graph(keys, header)


def _require_our_format(tree: Map, findings: Findings) -> None:
    stated = resolved(tree.get("format", FORMAT))
    if stated not in (FORMAT, str(FORMAT)):
        findings.add(
            ("format",),
            f"{shown(stated)} is not a format that this release reads; it reads "
            f"{FORMAT}. Upgrade Sojourn, or correct the number.",
        )
        findings.raise_errors()


def _system(reader: KeyReader, tree: dict[str, Any], header: dict[str, Any]) -> System:
    """Return the System that the top-level keys state."""
    stated = {
        key: reader.top_level(key, tree[key]) for key in SYSTEM_MODEL if key in tree
    }
    components = stated.pop("components")
    structure = stated.pop("structure", None)
    # An empty section is the same as none.
    optional = {key: value for key, value in stated.items() if value != {}}
    folder = reader.findings.origin.folder
    return System(components, structure, folder=folder, **header, **optional)
