"""A JSON Schema of the model file, with which an editor completes and checks keys.

It is made from the table of fields. It knows nothing of expressions, names or units,
so `check` finds more.

Usage: python -m sojourn.formats.schema FILE
"""

import json
import math
import sys
from typing import Any

from sojourn.expressions.time_units import HOURS
from sojourn.formats.files import write_whole
from sojourn.model.fields.field import Field, Section
from sojourn.model.fields.top_level_fields import (
    FORMAT,
    GRAPH_MODEL,
    GROUP,
    NETWORK,
    TOP_LEVEL,
)
from sojourn.model.value_checks import KINDS, ValueKind

DIALECT = "http://json-schema.org/draft-07/schema#"  # the one that most editors know

Schema = dict[str, Any]


def _reference(definition: str) -> Schema:
    # Beside a bare reference, this dialect would ignore a description.
    return {"allOf": [{"$ref": f"#/definitions/{definition}"}]}


def _by_name(each: Schema) -> Schema:
    return {"type": ["object", "null"], "additionalProperties": each}


def _list_of(each: Schema) -> Schema:
    return {"type": ["array", "null"], "items": each}


def _either(*ways: Schema) -> Schema:
    return {"anyOf": list(ways)}


def _number(kind: ValueKind) -> Schema:
    """Return the schema of a number in its range, or of an expression for one."""
    schema: Schema = {"type": ["integer" if kind.is_whole else "number", "string"]}
    if math.isfinite(kind.minimum):
        bound = "exclusiveMinimum" if kind.excludes_minimum else "minimum"
        schema[bound] = kind.minimum
    if math.isfinite(kind.maximum):
        schema["maximum"] = kind.maximum
    return schema


_EXPRESSION: Schema = {"type": ["number", "string"]}
# The reader takes any scalar for a name: `on` and 007 too.
_NAME: Schema = {"type": ["string", "number", "boolean"]}
_TEXT: Schema = {"type": ["string", "number", "boolean", "null"]}
_NAMES = _either(_NAME, _list_of(_NAME))
_STRUCTURE = _either(_NAME, _reference("network"))
_SCHEMA_OF_KIND: dict[str, Schema] = {
    **{name: _number(kind) for name, kind in KINDS.items()},
    "distribution": {"type": "string"},
    "time or distribution": _number(KINDS["time"]),
    "expression": _EXPRESSION,
    "measure": _EXPRESSION,
    "flag": {"type": ["boolean", "string", "integer"], "examples": [True, False]},
    "text": _TEXT,
    "condition": _TEXT,
    "name": _TEXT,
    "names": _NAMES,
    "state": _NAME,
    "states": _NAMES,
    "initial": _either(_NAME, _by_name(_number(KINDS["probability"]))),
    "link": {"type": "array", "items": _NAME, "minItems": 2, "maxItems": 2},
    "structure": _STRUCTURE,
    "group": _either(_STRUCTURE, _reference("groups")),
    "model": _either(_NAME, {"$ref": "#"}),
    "version": {"enum": [FORMAT, str(FORMAT)]},
    "any": {},
}


def _description(field: Field) -> str:
    """Return what an editor shows for a key: its meaning, its value and its default."""
    sentences = [field.meaning]
    if field.kind not in ("any", "keys", "version"):
        sentences.append(f"Value: {field.value_text}.")
    if default := field.default_as_written:
        sentences.append(f"Default: {default.replace('`', '')}.")
    return " ".join(sentences)


def _property(field: Field, definitions: Schema) -> Schema:
    """Return the schema of one key, and add its section to `definitions`."""
    if field.section is None:
        value = _SCHEMA_OF_KIND[field.kind]
    else:
        definitions[field.name] = _mapping(field.section, definitions)
        value = _reference(field.name)
    if field.many is not None:
        value = _by_name(value) if field.many == "by name" else _list_of(value)
    schema = {"description": _description(field), **value}
    if field.default is not None:
        schema["default"] = field.default
    # Not an enum, since the reader takes these words in any case.
    if examples := HOURS if field.name == "time_unit" else field.choices:
        schema["examples"] = list(examples)
    return schema


def _mapping(section: Section, definitions: Schema) -> Schema:
    """Return the schema of a mapping with no other keys than those of `section`."""
    required = [key for key, field in section.items() if field.required]
    # An option on the command line can say which states are down.
    required = [key for key in required if key != "up"]
    return {
        "type": "object" if required else ["object", "null"],
        "properties": {
            key: _property(field, definitions) for key, field in section.items()
        },
        "additionalProperties": False,
        **({"required": required} if required else {}),
    }


def model_schema() -> Schema:
    """Return the schema of a whole model file."""
    definitions: Schema = {}
    top_level = _mapping(TOP_LEVEL, definitions)
    definitions["groups"] = _mapping(GROUP, definitions)
    definitions["network"] = _mapping(NETWORK, definitions)
    return {
        "$schema": DIALECT,
        "title": f"Sojourn model file, format {FORMAT}",
        **top_level,
        "type": "object",
        # A model has one form or the other.
        "if": {"required": ["components"]},
        "then": {"properties": dict.fromkeys(GRAPH_MODEL, False)},
        "definitions": definitions,
    }


def schema_text() -> str:
    """Return the schema as JSON."""
    return json.dumps(model_schema(), indent=1, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    write_whole(sys.argv[1] if sys.argv[1:] else "sojourn.schema.json", schema_text())
