"""YAML or JSON as a tree that knows its lines.

Scalars stay text until the reader knows what they are for.
"""

import json
import math
import re
from typing import Any

import yaml

from sojourn.errors import ModelError
from sojourn.problems import Findings, shown

MOST_DEPTH = 40
MOST_NODES = 40_000_000
MOST_ALIASED_NODES = 1_000_000

_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_FLOAT = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_CONSTANTS: dict[str, Any] = {
    "": None,
    "~": None,
    "null": None,
    "true": True,
    "false": False,
}
_CONSTANTS |= {".inf": math.inf, "-.inf": -math.inf, ".nan": math.nan}
_STANDARD_TAG = re.compile(r"!|tag:yaml.org,2002:(?:str|int|float|bool|null|map|seq)")
ESCAPED_PAIR = re.compile(
    r"\\\\|\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}", re.IGNORECASE
)
_STRING = re.compile(r'"(?:[^"\\\n]|\\.)*+(?:":?)?')
_TOO_DEEP = f"it nests over {MOST_DEPTH} deep. Check the brackets."
_NO_LINES: dict[str, int] = {}

# Lines such as `- {from: a, to: b, rate: 2*mu}` are the bulk of a large file. libyaml
# makes a Python object of every key and value in them, and then loading takes half as
# long again. So they are split here; anything irregular is left to libyaml.
LEAST_BULK_CHARACTERS = 100_000
_PAIR = r"[a-z]{1,20}: \w[\w.*/+^()-]*+(?: [\w.*/+^()-]++)*+"
_ITEM = rf"- \{{{_PAIR}(?:, {_PAIR})*+\}}\n"
_BULK = re.compile(rf"(?m)^( *){_ITEM}(?:\1{_ITEM})*+")
_BULK_TAG = "!simple-lines"


class Plain(str):
    """A scalar without quotes, which may be a number, a truth value or nothing."""

    __slots__ = ()


class Map(dict[str, Any]):
    """A mapping that knows the line of each key."""

    __slots__ = ("line", "other_lines")

    def __init__(self, line: int) -> None:
        self.line = line
        # Of the keys that are not on `line`; most mappings have none.
        self.other_lines = _NO_LINES

    def put(self, key: str, value: Any, line: int) -> None:
        self[key] = value
        if line != self.line:
            self.other_lines = self.other_lines or {}
            self.other_lines[key] = line

    def line_of(self, key: str) -> int:
        return self.other_lines.get(key, self.line)


class Items(list[Any]):
    """A list that knows the line of each item."""

    __slots__ = ("lines",)

    def __init__(self) -> None:
        self.lines: list[int] = []


def resolved(value: Any) -> Any:
    """Return plain Python values, by the core schema of YAML 1.2."""
    if isinstance(value, Plain):
        if _FLOAT.fullmatch(value):
            return int(value) if _INTEGER.fullmatch(value) else float(value)
        return _CONSTANTS.get(value.lower(), str(value))
    if isinstance(value, dict):
        return {str(key): resolved(item) for key, item in value.items()}
    return [resolved(item) for item in value] if isinstance(value, list) else value


def read_tree(
    text: str, findings: Findings, *, first_line: int = 1, is_json: bool = False
) -> Any:
    """Parse YAML or JSON into a tree of `Map`, `Items` and text.

    Repeated keys go to `findings`. A syntax error raises a ModelError.
    """
    text = text.replace("\xa0", " ")  # pasted from a page, where it stood for a space
    text = _json_as_yaml(text) if is_json else text
    if (
        len(text) >= LEAST_BULK_CHARACTERS
        and first_line == 1
        and (tree := _tree_with_bulk(text)) is not None
    ):
        return tree
    try:
        return _TreeBuilder(text, findings, first_line).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        # libyaml looks ahead, and has a limit of its own.
        if mark and "nesting depth" in str(error.problem):
            raise findings.fatal(mark.line + first_line, _TOO_DEEP) from None
        begun = error.context_mark and mark and error.context_mark.line != mark.line
        context = (
            f"{error.context} from line {error.context_mark.line + first_line}"
            if begun and error.context_mark
            else error.context
        )
        remedy = (
            "Check brackets and indentation (spaces, not tabs), and quote values with "
            "a colon or a comma."
        )
        raise findings.fatal(
            mark.line + first_line if mark else None,
            f"this is not valid {'JSON' if is_json else 'YAML'}: "
            f"{' '.join(filter(None, [error.problem, context]))}. "
            + ("Check its brackets, quotes and commas." if is_json else remedy),
        ) from None
    except (yaml.YAMLError, UnicodeError):
        odd = re.search(
            "[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]",
            text,
        )
        line = text.count("\n", 0, odd.start()) + first_line if odd else None
        raise findings.fatal(
            line, "it holds a character that is not text. Delete it, and save as UTF-8."
        ) from None


def _json_as_yaml(text: str) -> str:
    """Return JSON as YAML. The two differ in two ways.

    JSON may write one character as two escapes, and needs no mark before a very long
    key.
    """
    text = ESCAPED_PAIR.sub(
        lambda found: found[0] if len(found[0]) == 2 else json.loads(f'"{found[0]}"'),
        text,
    )
    if not re.search(r'"[^"]{250}', text):
        return text
    return _STRING.sub(
        lambda found: (
            f"? {found[0]}"
            if len(found[0]) > 250 and found[0][-2:] == '":'
            else found[0]
        ),
        text,
    )


def _tree_with_bulk(text: str) -> Any:
    """Set each run of simple lines aside, with one tagged item in its place.

    Returns None on any irregularity.
    """
    runs: list[str] = []

    def set_aside(run: re.Match[str]) -> str:
        runs.append(run[0])
        return f"{run[1]}- {_BULK_TAG} {{}}" + "\n" * run[0].count("\n")

    rest = _BULK.sub(set_aside, text)
    findings = Findings()
    if not runs or _BULK_TAG in text:
        return None
    try:
        composer = _TreeBuilder(rest, findings, 1)
        composer.runs = runs[::-1]
        tree = composer.document()
    except (yaml.YAMLError, UnicodeError, ModelError):
        return None
    # A run that is left over stood inside a text, not in a list.
    return None if composer.runs or findings.problems else tree


class _TreeBuilder:
    def __init__(self, text: str, findings: Findings, first_line: int) -> None:
        loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)(text)
        self.runs: list[str] = []  # of simple lines, the next one last
        self.next = loader.get_event
        self.findings = findings
        self.first_line = first_line
        # Each with its number of nodes and its height.
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        self.keys: dict[str, str] = {}  # so that a million transitions share one "from"
        self.nodes = self.aliased = self.deepest = 0

    def fatal(self, event: Any, message: str) -> Exception:
        return self.findings.fatal(event.start_mark.line + self.first_line, message)

    def document(self) -> Any:
        self.next()
        if isinstance(self.next(), yaml.StreamEndEvent):
            return None
        tree = self.node(self.next(), 0)
        self.next()
        while not isinstance(event := self.next(), yaml.StreamEndEvent):
            if self.node(self.next(), 0) != "":  # a closing --- does no harm
                raise self.fatal(
                    event, "a second document begins here. Keep one model in a file."
                )
            self.next()
        return tree

    def node(self, event: Any, depth: int) -> Any:
        kind = type(event)
        self.nodes += 1
        if kind is yaml.AliasEvent:
            return self.alias(event, depth)
        if event.anchor is not None or event.tag is not None:
            return self.marked(event, depth)
        if kind is yaml.ScalarEvent:
            return event.value if event.style else Plain(event.value)
        self.reach(event, depth)
        line = event.start_mark.line + self.first_line
        return (
            self.mapping(line, depth)
            if kind is yaml.MappingStartEvent
            else self.sequence(depth)
        )

    def reach(self, event: Any, depth: int) -> None:
        if depth > self.deepest:
            self.deepest = depth
            if depth > MOST_DEPTH:
                raise self.fatal(event, _TOO_DEEP)
        if self.nodes > MOST_NODES:
            raise self.fatal(
                event, f"it has over {MOST_NODES:,} values. Give a large chain as .drn."
            )

    def marked(self, event: Any, depth: int) -> Any:
        """Return a node with an anchor or a tag."""
        anchor, tag, before, deepest = event.anchor, event.tag, self.nodes, self.deepest
        if tag is not None and not _STANDARD_TAG.fullmatch(tag):
            raise self.fatal(
                event,
                f"the tag {shown(tag)} has no meaning here. "
                "Remove it, or put the value in quotes.",
            )
        event.anchor, event.tag, self.deepest = None, None, depth
        value = self.node(event, depth)
        if isinstance(value, Plain) and tag is not None and tag.endswith(("!", "str")):
            value = str(value)
        if anchor is not None:
            self.anchors[anchor] = value, self.nodes - before, self.deepest - depth
        self.deepest = max(deepest, self.deepest)
        return value

    def alias(self, event: Any, depth: int) -> Any:
        if event.anchor not in self.anchors:
            raise self.fatal(
                event,
                f"the alias *{event.anchor} names no finished anchor. "
                f"Define &{event.anchor} above.",
            )
        value, size, height = self.anchors[event.anchor]
        size += len(value) // 100 if isinstance(value, str) else 0
        self.nodes, self.aliased = self.nodes + size, self.aliased + size
        if self.aliased > MOST_ALIASED_NODES:
            raise self.fatal(
                event,
                f"its aliases stand for over {MOST_ALIASED_NODES:,} values. "
                "Use fewer of them.",
            )
        self.reach(event, depth + height)
        return value

    def sequence(self, depth: int) -> Items:
        items = Items()
        while type(event := self.next()) is not yaml.SequenceEndEvent:
            line = event.start_mark.line + self.first_line
            if self.runs and getattr(event, "tag", None) == _BULK_TAG:
                self.next()
                self.simple_lines(items, line)
            else:
                items.lines.append(line)
                items.append(self.node(event, depth + 1))
            self.reach(event, depth)
        return items

    def simple_lines(self, items: Items, first: int) -> None:
        pairs: dict[str, tuple[str, Plain]] = {}  # most recur, such as "from: a"
        for line, text in enumerate(self.runs.pop().splitlines(), start=first):
            mapping = Map(line)
            parts = text[text.index("{") + 1 : -1].split(", ")
            for part in parts:
                if (pair := pairs.get(part)) is None:
                    key, _, value = part.partition(": ")
                    pair = pairs[part] = self.keys.setdefault(key, key), Plain(value)
                mapping[pair[0]] = pair[1]
            if len(mapping) < len(parts):
                raise self.findings.fatal(line, "a key is repeated.")
            self.nodes += 2 * len(parts) + 1
            items.lines.append(line)
            items.append(mapping)

    def mapping(self, line: int, depth: int) -> Map:
        mapping = Map(line)
        merged = []
        while type(event := self.next()) is not yaml.MappingEndEvent:
            line = event.start_mark.line + self.first_line
            key = self.node(event, depth + 1)
            value = self.node(self.next(), depth + 1)
            if not isinstance(key, str):
                raise self.fatal(
                    event, "a key must be a name, not a list or a mapping. Quote it."
                )
            if key == "<<" and isinstance(key, Plain):
                merged += value if isinstance(value, list) else [value]
            elif key in mapping:
                message = (
                    f"the key {shown(key)} is repeated; it is on line "
                    f"{mapping.line_of(key)} too. Keep one."
                )
                self.findings.on_line(line, message)
            else:
                mapping.put(
                    self.keys.get(key) or self.keys.setdefault(str(key), str(key)),
                    value,
                    line,
                )
        for other in merged:
            if not isinstance(other, Map):
                raise self.findings.fatal(
                    line, "<< merges mappings only. Point it at one."
                )
            for key in [key for key in other if key not in mapping]:
                mapping.put(key, other[key], other.line_of(key))
        return mapping
