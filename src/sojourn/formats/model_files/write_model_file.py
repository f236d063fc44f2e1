"""The text of a model file, laid out as a person would: one transition to a line.

PyYAML's emitter is not used, because it follows YAML 1.1: it would leave the name `1e3`
unquoted.
"""

import json
import math
import re
import textwrap
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from sojourn.formats.model_files.plain_data import Document
from sojourn.formats.model_files.yaml_tree import Plain, resolved

WIDTH = 110
# YAML looks no further than 1024 bytes for the colon after a key, and a character may
# take four.
LONGEST_SIMPLE_KEY = 250
# Each entry of these sections stays on one line, however long.
ONE_LINE_EACH = ("states", "components")
SPREAD_OUT = ("states", "modes", "model")  # unless it has one of these

_BARE = re.compile(r"[\w(][\w ()+\-*/^.=%,]*(?<! )")
_FLAGS_OF_YAML_1_1 = frozenset({"yes", "no", "on", "off"})
_UNPRINTABLE = re.compile("[\x7f-\xa0\u2028\u2029\ufeff\ufffe\uffff]")


_encode = json.JSONEncoder(ensure_ascii=False).encode


def document_text(document: Document, is_json: bool) -> str:
    """Return the text of a whole model file."""
    return _json_document(resolved(document)) if is_json else yaml_text(document)


def yaml_text(document: Document) -> str:
    """Return a whole document as YAML."""
    return "\n".join(block_lines(document, "")) + "\n"


def _json_document(document: Document) -> str:
    sections = [
        f"  {_json(key)}: {_json_section(value)}" for key, value in document.items()
    ]
    return "{\n" + ",\n".join(sections) + "\n}\n"


def _json_section(value: Any) -> str:
    """Return a value at the top level, with a line for each of its entries."""
    if isinstance(value, dict) and value:
        lines = [f"    {_json(name)}: {_json(item)}" for name, item in value.items()]
        return "{\n" + ",\n".join(lines) + "\n  }"
    if isinstance(value, list) and value:
        lines = [f"    {_json(item)}" for item in value]
        return "[\n" + ",\n".join(lines) + "\n  ]"
    return _json(value)


def _json(value: Any) -> str:
    return _UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", _encode(value))


def json_text_of(value: Any) -> str:
    """Return a value as JSON on one line."""
    return _json(resolved(value))


@lru_cache(maxsize=4096)
def _string(text: str, in_brackets: bool) -> str:
    """Return text without quotes, if every reader of YAML would get it back."""
    is_bare = (
        _BARE.fullmatch(text)
        and not (in_brackets and "," in text)
        and text.lower() not in _FLAGS_OF_YAML_1_1
        and resolved(Plain(text)) == text
    )
    return text if is_bare else _json(text)


def flow_text(value: Any, in_brackets: bool = True) -> str:
    """Return a value as YAML on one line. A `Plain` keeps its spelling."""
    if type(value) is str:  # the bulk of a large file
        return _string(value, in_brackets)
    if isinstance(value, Plain) and not isinstance(resolved(value), str):
        return str(value) or "null"
    if isinstance(value, str):
        return _string(str(value), in_brackets)
    if isinstance(value, dict):
        pairs = [
            f"{key_text(key, ' ')}: {flow_text(item)}" for key, item in value.items()
        ]
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(flow_text, value)) + "]"
    if type(value) in (bool, int):
        return str(value).lower()
    if isinstance(value, float):
        if math.isfinite(value):
            return repr(value)
        return repr(value).replace("inf", ".inf").replace("nan", ".nan")
    return _json(value)


@lru_cache(maxsize=4096)
def key_text(key: str, gap: str) -> str:
    """Return a key as YAML. `gap` comes between a very long one and its colon."""
    text = _string(key, True)
    return text if len(text) < LONGEST_SIMPLE_KEY else f"? {text}{gap}"


def block_lines(
    mapping: dict[str, Any], indent: str, one_line_each: bool = False
) -> Iterator[str]:
    """Yield the lines of a mapping. Sections and wide values are spread out."""
    at_top = not indent
    for key, value in mapping.items():
        head = indent + key_text(key, "\n" + indent) + ":"
        has_entries = isinstance(value, dict | list) and bool(value)
        is_section = at_top and has_entries
        text = "" if is_section else flow_text(value, in_brackets=False)
        fits = not is_section and len(head) + len(text) <= WIDTH
        is_nested = has_entries and any(part in value for part in SPREAD_OUT)
        if (
            (one_line_each and not is_nested)
            or fits
            or not (has_entries or _is_prose(value))
        ):
            yield f"{head} {text}"
        elif isinstance(value, dict):
            yield head
            yield from block_lines(
                value, indent + "  ", at_top and key in ONE_LINE_EACH
            )
        elif isinstance(value, list):
            yield head
            for item in value:
                yield f"{indent}  - {flow_text(item, in_brackets=False)}"
        else:
            yield f"{head} >-"
            for line in _folded(value, WIDTH - len(indent)):
                yield f"{indent}  {line}"


def _is_prose(value: Any) -> bool:
    """Return whether it is words with single spaces, which folding leaves alone."""
    if not (isinstance(value, str) and value.isprintable()):
        return False
    return " " in value and " ".join(value.split()) == value


def _folded(prose: str, width: int) -> list[str]:
    return textwrap.wrap(prose, width, break_long_words=False, break_on_hyphens=False)
