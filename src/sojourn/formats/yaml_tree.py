"""YAML or JSON as a tree that knows its lines. Scalars stay text until the reader knows what they are for."""

import math
import re
from typing import Any

import yaml

from sojourn.errors import Problem
from sojourn.model.problems import shown

MOST_DEPTH = 40
MOST_ALIASED_NODES = 1_000_000

_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_FLOAT = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_CONSTANTS = {
    "": None,
    "~": None,
    "null": None,
    "true": True,
    "false": False,
    ".inf": math.inf,
    "-.inf": -math.inf,
    ".nan": math.nan,
}


class Plain(str):
    """A scalar without quotes, which may be a number, a truth value or nothing."""

    __slots__ = ()


class Map(dict[str, Any]):
    __slots__ = ("line", "lines")
    line: int
    lines: dict[str, int]


class Items(list[Any]):
    __slots__ = ("line", "lines")
    line: int
    lines: list[int]


class Unreadable(Exception):
    def __init__(self, line: int | None, message: str) -> None:
        super().__init__(message)
        self.line = line


def resolved(value: Any) -> Any:
    """Plain Python values, by the core schema of YAML 1.2."""
    if isinstance(value, Plain):
        if _FLOAT.fullmatch(value):
            return int(value) if _INTEGER.fullmatch(value) else float(value)
        return _CONSTANTS.get(value.lower(), str(value))
    if isinstance(value, dict):
        return {str(key): resolved(item) for key, item in value.items()}
    return [resolved(item) for item in value] if isinstance(value, list) else value


def read_tree(text: str, file: str, problems: list[Problem]) -> Any:
    """Repeated keys are added to `problems`; what stops the reading raises Unreadable."""
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)(text)
    try:
        return _Composer(loader, file, problems).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        raise Unreadable(
            mark.line + 1 if mark else None,
            f"this is not valid YAML: {' '.join(filter(None, [error.problem, error.context]))}. "
            "Check brackets and indentation (spaces, not tabs), and quote values with a colon or a comma.",
        ) from None
    except yaml.YAMLError:
        raise Unreadable(None, "it holds characters that are not text. Save it as UTF-8.") from None
    finally:
        loader.dispose()


class _Composer:
    def __init__(self, loader: Any, file: str, problems: list[Problem]) -> None:
        self.next, self.file, self.problems = loader.get_event, file, problems
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.nodes = self.aliased = 0

    def document(self) -> Any:
        self.next()
        if isinstance(self.next(), yaml.StreamEndEvent):
            return None
        tree = self.node(self.next(), 0)
        self.next()
        if not isinstance(event := self.next(), yaml.StreamEndEvent):
            raise Unreadable(event.start_mark.line + 1, "a second document begins here. Keep one model in a file.")
        return tree

    def node(self, event: Any, depth: int) -> Any:
        kind, before = type(event), self.nodes
        self.nodes += 1
        if kind is yaml.ScalarEvent:
            value: Any = event.value if event.style else Plain(event.value)
        elif kind is yaml.AliasEvent:
            return self.alias(event)
        elif depth > MOST_DEPTH:
            raise Unreadable(event.start_mark.line + 1, f"it nests over {MOST_DEPTH} deep. Check the brackets.")
        else:
            value = self.mapping(depth) if kind is yaml.MappingStartEvent else self.sequence(depth)
            value.line = event.start_mark.line + 1
        if event.anchor is not None:
            self.anchors[event.anchor] = value, self.nodes - before
        return value

    def alias(self, event: Any) -> Any:
        line = event.start_mark.line + 1
        if event.anchor not in self.anchors:
            raise Unreadable(line, f"the alias *{event.anchor} names no finished anchor. Define &{event.anchor} above.")
        value, size = self.anchors[event.anchor]
        self.nodes, self.aliased = self.nodes + size, self.aliased + size
        if self.aliased > MOST_ALIASED_NODES:
            raise Unreadable(line, f"its aliases stand for over {MOST_ALIASED_NODES:,} values. Use fewer of them.")
        return value

    def sequence(self, depth: int) -> Items:
        items = Items()
        items.lines = []
        while type(event := self.next()) is not yaml.SequenceEndEvent:
            items.lines.append(event.start_mark.line + 1)
            items.append(self.node(event, depth + 1))
        return items

    def mapping(self, depth: int) -> Map:
        mapping, merged = Map(), []
        mapping.lines = {}
        while type(event := self.next()) is not yaml.MappingEndEvent:
            line, key = event.start_mark.line + 1, self.node(event, depth + 1)
            value = self.node(self.next(), depth + 1)
            if not isinstance(key, str):
                raise Unreadable(line, "a key must be a name, not a list or a mapping. Quote it.")
            if key == "<<" and isinstance(key, Plain):
                merged += value if isinstance(value, list) else [value]
            elif key in mapping:
                message = f"the key {shown(key)} is repeated; it is on line {mapping.lines[key]} too. Keep one."
                self.problems.append(Problem(message, file=self.file, line=line))
            else:
                mapping[key := str(key)], mapping.lines[key] = value, line
        for other in merged:
            if not isinstance(other, Map):
                raise Unreadable(line, "<< merges mappings only. Point it at one.")
            for key in [key for key in other if key not in mapping]:
                mapping[key], mapping.lines[key] = other[key], other.lines[key]
        return mapping
