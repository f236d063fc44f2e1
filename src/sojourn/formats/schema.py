"""A JSON Schema of the model file, with which an editor completes and checks keys.

Its keys are those of the tables that the reader uses. It knows nothing of expressions,
names or units, so `check` finds more.

Usage: python -m sojourn.formats.schema FILE
"""

import json
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from sojourn.expressions.time_units import HOURS
from sojourn.formats.catalog.published_figures import ENTRY_KEYS, SEARCHES
from sojourn.formats.files import write_whole
from sojourn.formats.model_files.key_meanings import MEANINGS
from sojourn.formats.model_files.plain_data import FORMAT, TEXT_KEYS
from sojourn.formats.model_files.read_model_file import (
    FLAG_KEYS,
    GRAPH_KEYS,
    SYSTEM_KEYS,
)
from sojourn.model.components.failure_modes import MODE_KEYS
from sojourn.model.components.read_components import COMPONENT_KEYS, GROUP_KEYS
from sojourn.model.components.read_unit_graph import UNIT_TRANSITION_KEYS
from sojourn.model.components.shared_resources import POLICIES, SECTIONS
from sojourn.model.definition import HEADER_KEYS
from sojourn.model.graph.read_graph import STATE_KEYS
from sojourn.model.structure import NETWORK_KEYS

DIALECT = "http://json-schema.org/draft-07/schema#"  # the one that most editors know

Schema = dict[str, Any]

_VALUE: Schema = {"type": ["number", "string"]}
# The reader takes any scalar for a name: `on` and 007 too.
_NAME: Schema = {"type": ["string", "number", "boolean"]}
_TEXT: Schema = {"type": ["string", "number", "boolean", "null"]}
_FLAG: Schema = {"type": ["boolean", "string", "integer"], "examples": [True, False]}


def _a(kind: str) -> Schema:
    # Beside a bare reference, this dialect would ignore a description.
    return {"allOf": [{"$ref": f"#/definitions/{kind}"}]}


def _by_name(each: Schema) -> Schema:
    return {"type": ["object", "null"], "additionalProperties": each}


def _list_of(each: Schema) -> Schema:
    return {"type": ["array", "null"], "items": each}


def _either(*ways: Schema) -> Schema:
    return {"anyOf": list(ways)}


_NAMES = _either(_NAME, _list_of(_NAME))
_STRUCTURE = _either(_NAME, _a("network"))
# The keys that hold something else than a number, a flag or text.
_SHAPES: dict[str, Schema] = {
    "format": {"enum": [FORMAT, str(FORMAT)]},
    "time_unit": _TEXT | {"examples": list(HOURS)},
    "policy": _TEXT | {"examples": list(POLICIES)},
    "standby": _VALUE | {"examples": ["hot", "cold", 0.2]},
    "states": _by_name(_a("states")),
    "transitions": _list_of(_a("transitions")),
    "initial": _either(_NAME, _by_name(_VALUE)),
    "from": _NAMES,
    "to": _NAME,
    "tags": _NAMES,
    "of": _NAMES,
    "model": _either(_NAME, {"$ref": "#"}),
    "structure": _STRUCTURE,
    "groups": _by_name(_either(_STRUCTURE, _a("groups"))),
    "links": _list_of({"type": "array", "items": _NAME, "minItems": 2, "maxItems": 2}),
    "published": _list_of(_a("published")),
    "columns": {"type": "array"},
    "rows": {"type": "array"},
    **{key: {} for key in SEARCHES},
    **{key: _by_name(_a(key)) for key in ("components", "modes", *SECTIONS)},
    **dict.fromkeys(
        ("parameters", "measures", "uncertain", "clocks", "rewards", "set"),
        _by_name(_VALUE),
    ),
}


def _keys(kind: str, known: Iterable[str], *required: str) -> Schema:
    """A mapping with no other keys than the `known` ones."""
    meanings: Mapping[str, str] = MEANINGS[kind]
    properties = {}
    for key in known:
        plain = _TEXT if key in TEXT_KEYS else _VALUE
        if key in FLAG_KEYS:
            plain = _FLAG
        properties[key] = {"description": meanings[key], **_SHAPES.get(key, plain)}
    return {
        "type": "object" if required else ["object", "null"],
        "properties": properties,
        "additionalProperties": False,
        **({"required": list(required)} if required else {}),
    }


def model_schema() -> Schema:
    top = _keys("model", ("format", *HEADER_KEYS, *GRAPH_KEYS, *SYSTEM_KEYS))
    entries = {
        "states": _keys("states", STATE_KEYS),
        "transitions": _keys("transitions", UNIT_TRANSITION_KEYS, "from", "to"),
        "components": _keys("components", COMPONENT_KEYS),
        "modes": _keys("components", MODE_KEYS),
        "groups": _keys("groups", GROUP_KEYS, "structure"),
        "network": _keys("network", NETWORK_KEYS, *NETWORK_KEYS),
        "published": _keys("published", ENTRY_KEYS),
        **{section: _keys(section, known) for section, known in SECTIONS.items()},
    }
    return {
        "$schema": DIALECT,
        "title": f"Sojourn model file, format {FORMAT}",
        **top,
        "type": "object",
        # A model has one form or the other.
        "if": {"required": ["components"]},
        "then": {"properties": dict.fromkeys(GRAPH_KEYS, False)},
        "definitions": entries,
    }


def schema_text() -> str:
    return json.dumps(model_schema(), indent=1, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    write_whole(sys.argv[1] if sys.argv[1:] else "sojourn.schema.json", schema_text())
