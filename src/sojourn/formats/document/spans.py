"""Where each value of a YAML or JSON text begins and ends."""

import json
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import yaml

from sojourn.formats.model_files.yaml_tree import ESCAPED_PAIR, Plain

MERGE_KEY = "<<"

_LINE_BREAK = re.compile("\r\n|[\r\n\x85\u2028\u2029]")  # as libyaml counts lines
_REST_OF_LINE = re.compile(r"[^\r\n]*")
# White space, comments, anchors and tags: what may come before a value or its dash.
_PREAMBLE = re.compile(r"(?:\s|#[^\r\n]*|[&!][^\s,\[\]{}]*)*")
_COMMENT = re.compile(r"#[^\r\n]*")
_COMMENT_LINES_ABOVE = re.compile(
    r"(?:(?:\r\n?|\n)[ \t]*#.*?(?=[\r\n]))++(?=(?:\r\n?|\n)[ \t]*\Z)"
)
_NEXT_COMMENT_LINE = re.compile(r"\s*[\r\n]([ \t]*)#[^\r\n]*")
_KEEPS_BLANK_LINES = re.compile(r"[^|>]*[|>]\d?\+")
_CODE_FENCE = re.compile(r"(?<![^\r\n])```(?=\w* *(?:[\r\n]|\Z))")


class SpanEntry(NamedTuple):
    """One key with its value, or one item of a list."""

    start: int  # of the key, of the dash, or of an item between brackets
    key: "TextSpan | None"
    value: "TextSpan"

    @property
    def name(self) -> str | None:
        return None if self.key is None else str(self.key.data)

    @property
    def is_merge(self) -> bool:
        key = self.key
        return key is not None and isinstance(key.data, Plain) and key.data == MERGE_KEY


@dataclass(slots=True)
class TextSpan:
    """One value, and its place in the text.

    Attributes
    ----------
    start, end : int
        The offsets of its text, with its anchor and tag. A block mapping or list has
        whole lines, with the comments that belong to its first and last entries.
    data : Any
        The value as `read_tree` gives it, with aliases and merge keys resolved.
    style : str
        "block" or "flow" for a mapping or a list, and "alias" for an alias. For a
        scalar it is the quote, the "|" or ">" of a block, or nothing.
    anchor : str, optional
        The anchor that it defines; for an alias, the one that it names.
    is_linked : bool
        Whether there is an anchor or an alias anywhere in it.
    """

    start: int
    end: int
    data: Any
    style: str
    anchor: str | None = None
    is_linked: bool = False
    entries: list[SpanEntry] = field(default_factory=list)

    def body_start(self, text: str) -> int:
        """Return the offset of the opening bracket, after any anchor and tag."""
        return _after(_PREAMBLE, text, self.start)


def read_spans(text: str, is_json: bool) -> TextSpan | None:
    """Return the span of a whole text that `read_tree` accepts, or None if it is empty.

    Raises
    ------
    yaml.YAMLError
        For a key in JSON that is too long for YAML.
    """
    return _SpanReader(text, is_json).document()


def line_start(text: str, offset: int) -> int:
    """Return the offset at which the line that holds `offset` begins."""
    after_feed = text.rfind("\n", 0, offset) + 1
    return max(after_feed, text.rfind("\r", after_feed, offset) + 1)


def line_end(text: str, offset: int) -> int:
    """Return the offset of the line break that follows `offset`."""
    return _after(_REST_OF_LINE, text, offset)


def indentation(text: str, offset: int) -> str:
    """Return the white space that puts a new line in the column of `offset`."""
    return re.sub(r"\S", " ", text[line_start(text, offset) : offset])


def newline_of(text: str) -> str:
    """Return the line break that a text uses first."""
    first = re.search(r"\r\n?|\n", text)
    return first[0] if first else "\n"


def entry_end(text: str, entry: SpanEntry) -> int:
    """Return the end of a block's entry, with the comments indented below it."""
    end = line_end(text, entry.value.end)
    while comment := _NEXT_COMMENT_LINE.match(text, end):
        if len(comment[1]) <= entry.start - line_start(text, entry.start):
            break
        end = comment.end()
    return end


def comments_start(text: str, offset: int) -> int:
    """Return the start of the line at `offset`, or of the comments directly above."""
    start = line_start(text, offset)
    while start > 0:
        line_break = "\r\n" if text.endswith("\r\n", 0, start) else "\n"
        above = line_start(text, start - len(line_break))
        if not text[above:start].lstrip().startswith("#"):
            break
        start = above
    return start


def without_comments_above(gap: str) -> str:
    """Return the text between two entries, less the comments on top of the second."""
    return _COMMENT_LINES_ABOVE.sub("", gap)


def comments_in(text: str, root: TextSpan) -> list[str]:
    """Return the comments of a text: all that begins with # outside its scalars."""
    comments: list[str] = []
    end = 0
    for span in _scalars(root):
        is_block = span.style in ("|", ">")  # its first line may have a comment
        start = line_end(text, span.start) if is_block else span.start
        comments += _COMMENT.findall(text, end, start)
        end = span.end
    return comments + _COMMENT.findall(text, end)


def _scalars(span: TextSpan) -> Iterator[TextSpan]:
    if span.style not in ("block", "flow"):
        yield span
    for entry in span.entries:
        if entry.key is not None:
            yield entry.key
        yield from _scalars(entry.value)


def _after(pattern: re.Pattern[str], text: str, offset: int) -> int:
    match = pattern.match(text, offset)
    return match.end() if match else offset


class _SpanReader:
    """Builds spans from the events of the YAML parser."""

    def __init__(self, text: str, is_json: bool) -> None:
        # What the reader of files passes over is masked, with the length unchanged.
        text = text.replace("\xa0", " ").replace("\x1a", " ")
        if text.lstrip().startswith("```"):
            text = _CODE_FENCE.sub("###", text)
        self.text, self.is_json = text, is_json
        if is_json:  # YAML refuses a character that is written as two escapes
            text = ESCAPED_PAIR.sub(lambda pair: "?" * len(pair[0]), text)
        self.line_starts = [0, *(end.end() for end in _LINE_BREAK.finditer(text))]
        self.line_starts.append(len(text))  # the parser adds a last line break
        self.next = getattr(yaml, "CBaseLoader", yaml.BaseLoader)(text).get_event
        self.anchors: dict[str, Any] = {}

    def document(self) -> TextSpan | None:
        self.next()
        if isinstance(self.next(), yaml.StreamEndEvent):
            return None
        root = self.span(self.next())
        if root.style == "block":  # the comments at the top are about the whole file
            root.start = max(root.start, line_start(self.text, root.entries[0].start))
        return root

    def offset(self, mark: Any) -> int:
        return self.line_starts[mark.line] + mark.column

    def span(self, event: Any) -> TextSpan:
        start, end = self.offset(event.start_mark), self.offset(event.end_mark)
        if isinstance(event, yaml.AliasEvent):
            data = self.anchors[str(event.anchor)]
            return TextSpan(start, end, data, "alias", event.anchor, is_linked=True)
        if isinstance(event, yaml.ScalarEvent):
            span = self.scalar(event, start, end)
        else:
            span = self.collection(event, start)
        if event.anchor is not None:
            span.anchor, span.is_linked = event.anchor, True
            self.anchors[event.anchor] = span.data
        return span

    def scalar(self, event: Any, start: int, end: int) -> TextSpan:
        value = unicodedata.normalize("NFC", event.value)
        if self.is_json and event.style == '"' and "??" in value:  # it may be masked
            value = json.loads(unicodedata.normalize("NFC", self.text[start:end]))
        is_text = event.style or (event.tag or "").endswith(("!", "str"))
        if event.style in ("|", ">"):  # the parser counts the blank lines after it
            own = self.text[start:end]
            if _KEEPS_BLANK_LINES.match(own):  # they are part of its value
                end = start + len(own.rstrip(" ").removesuffix("\n").removesuffix("\r"))
            else:
                end = start + len(own.rstrip())
            end = line_end(self.text, end)
        return TextSpan(
            start, end, value if is_text else Plain(value), event.style or ""
        )

    def collection(self, opening: Any, start: int) -> TextSpan:
        is_mapping = isinstance(opening, yaml.MappingStartEvent)
        is_flow = bool(opening.flow_style)
        span = TextSpan(start, start, None, "flow" if is_flow else "block")
        while not isinstance(event := self.next(), yaml.CollectionEndEvent):
            if is_mapping:
                key = self.span(event)
                entry = SpanEntry(self.start_of_key(key), key, self.span(self.next()))
                span.is_linked |= key.is_linked
            else:
                item = self.span(event)
                dash = item.start if is_flow else _after(_PREAMBLE, self.text, span.end)
                entry = SpanEntry(dash, None, item)
            span.entries.append(entry)
            span.is_linked |= entry.value.is_linked
            span.end = entry.value.end
        if is_flow:
            span.end = self.offset(event.end_mark)
        else:
            span.end = entry_end(self.text, span.entries[-1])
            if not self.text[line_start(self.text, start) : start].strip():
                span.start = comments_start(self.text, start)
        if is_mapping:
            span.data = _mapping_of(span.entries)
        else:
            span.data = [entry.value.data for entry in span.entries]
        return span

    def start_of_key(self, key: TextSpan) -> int:
        """Return the offset of a key, or of the question mark before it."""
        is_explicit = self.text.endswith("? ", 0, key.start)
        return key.start - len("? ") if is_explicit else key.start


def _mapping_of(entries: list[SpanEntry]) -> dict[str, Any]:
    """Return the mapping's own keys, and then those that it merges in."""
    own = {str(one.name): one.value.data for one in entries if not one.is_merge}
    for entry in entries:
        if entry.is_merge:
            own |= {
                k: v for k, v in merged_in(entry.value.data).items() if k not in own
            }
    return own


def merged_in(value: Any) -> dict[str, Any]:
    """Return the keys that `<<: value` gives. Of several mappings, the first wins."""
    keys: dict[str, Any] = {}
    for mapping in value if isinstance(value, list) else [value]:
        keys |= {key: item for key, item in mapping.items() if key not in keys}
    return keys
