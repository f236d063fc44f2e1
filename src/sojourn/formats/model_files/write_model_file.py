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


def yaml_text(document: Document) -> str:
    return "\n".join(_block(document, "")) + "\n"


def json_document_text(document: Document) -> str:
    sections = [f'  "{key}": {_json_section(value)}' for key, value in document.items()]
    return "{\n" + ",\n".join(sections) + "\n}\n"


def _json_section(value: Any) -> str:
    """A value at the top level, with a line for each of its entries."""
    if isinstance(value, dict) and value:
        lines = [f"    {_json(name)}: {_json(item)}" for name, item in value.items()]
        return "{\n" + ",\n".join(lines) + "\n  }"
    if isinstance(value, list) and value:
        lines = [f"    {_json(item)}" for item in value]
        return "[\n" + ",\n".join(lines) + "\n  ]"
    return _json(value)


def _json(value: Any) -> str:
    return _UNPRINTABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", _encode(value))


@lru_cache(maxsize=4096)
def _string(text: str, in_brackets: bool) -> str:
    """Text without quotes, if every reader of YAML would get the same text back."""
    is_bare = (
        _BARE.fullmatch(text)
        and not (in_brackets and "," in text)
        and text.lower() not in _FLAGS_OF_YAML_1_1
        and resolved(Plain(text)) == text
    )
    return text if is_bare else _json(text)


def _flow(value: Any, in_brackets: bool = True) -> str:
    """A value on one line."""
    if isinstance(value, str):
        return _string(value, in_brackets)
    if isinstance(value, dict):
        pairs = [f"{_key(key, ' ')}: {_flow(item)}" for key, item in value.items()]
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, float):
        if math.isfinite(value):
            return repr(value)
        return repr(value).replace("inf", ".inf").replace("nan", ".nan")
    return _json(value)


def _key(key: str, gap: str) -> str:
    text = _string(key, True)
    return text if len(text) < LONGEST_SIMPLE_KEY else f"? {text}{gap}"


def _block(
    mapping: dict[str, Any], indent: str, one_line_each: bool = False
) -> Iterator[str]:
    """The lines of a mapping. A value is spread out if it is a section or too wide."""
    at_top = not indent
    for key, value in mapping.items():
        head = indent + _key(key, "\n" + indent) + ":"
        has_entries = isinstance(value, dict | list) and bool(value)
        is_section = at_top and has_entries
        text = "" if is_section else _flow(value, in_brackets=False)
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
            yield from _block(value, indent + "  ", at_top and key in ONE_LINE_EACH)
        elif isinstance(value, list):
            yield head
            for item in value:
                yield f"{indent}  - {_flow(item, in_brackets=False)}"
        else:
            yield f"{head} >-"
            for line in _folded(value, WIDTH - len(indent)):
                yield f"{indent}  {line}"


def _is_prose(value: Any) -> bool:
    """Whether it is words with single spaces between, which folding leaves alone."""
    if not (isinstance(value, str) and value.isprintable()):
        return False
    return " " in value and " ".join(value.split()) == value


def _folded(prose: str, width: int) -> list[str]:
    return textwrap.wrap(prose, width, break_long_words=False, break_on_hyphens=False)
