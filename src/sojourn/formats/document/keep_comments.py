"""Keeping comments and spelling, by rewriting only the values that have changed.

The new text is pieced together from the old one, at the offsets that the YAML parser
gives. No round-trip library is used, since none that was tried keeps the bytes. On 136
model files, the catalog and the examples among them:

- ruamel.yaml 0.19, told to keep quotes, widths and our indentation, changed 41 files
  by loading and saving them. It took 16 s to read 1 MB, and `read_tree` takes 0.25 s.
- yamltrip 0.6 refused or garbled 244 of 408 edits of one key of a component or state.
- yamlrocks could not be tried: it does not run on Python 3.11.

An entry owns the comments on its lines, those directly above it, and those indented
below it. They move with it, and go with it.

An edit never reaches the aliases of an anchored value. An alias that would change with
it is replaced by the value that it had.
"""

import re
from collections import Counter
from typing import Any, NamedTuple

from sojourn.formats.document.block_scalars import block_scalar, header_comment
from sojourn.formats.document.changed_values import is_same
from sojourn.formats.document.flow_style import FlowEntry, between_brackets
from sojourn.formats.document.spans import (
    SpanEntry,
    TextSpan,
    comments_in,
    comments_start,
    entry_end,
    indentation,
    line_start,
    merged_in,
    newline_of,
    read_spans,
    without_comments_above,
)
from sojourn.formats.model_files.write_model_file import (
    block_lines,
    flow_text,
    json_text_of,
    key_text,
)
from sojourn.formats.model_files.yaml_tree import Plain, resolved

_BLOCK_SCALARS = ("|", ">")
_LINE_BREAK = re.compile(r"\r\n|\r|\n")


class _Planned(NamedTuple):
    """One entry of the new text."""

    source: int | None  # the position of the old entry; None if it is new
    name: str | None  # None in a list
    value: Any


class Spliced(NamedTuple):
    """A changed text."""

    text: str
    # Those that went with an entry, if they may have been about something that stays.
    lost_comments: list[str]


def spliced(text: str, root: TextSpan, wanted: Any, is_json: bool) -> Spliced:
    """Return `text`, whose span is `root`, changed so that it holds `wanted`.

    The caller checks that the result reads back as it should.
    """
    splicer = _Splicer(text, root, is_json)
    result = text[: root.start] + splicer.value(root, wanted, False) + text[root.end :]
    if not (splicer.may_lose_comments and "#" in text):
        return Spliced(result, [])
    new_root = read_spans(result, is_json) or root
    lost = Counter(comments_in(text, root)) - Counter(comments_in(result, new_root))
    return Spliced(result, list(lost))


def _can_become(span: TextSpan, wanted: Any) -> bool:
    """Return whether a mapping or a list can be changed entry by entry."""
    if not span.entries or not wanted:
        return False
    return isinstance(wanted, dict if isinstance(span.data, dict) else list)


class _Splicer:
    """Gives the new text of each span. It must visit them in their new order."""

    def __init__(self, text: str, root: TextSpan, is_json: bool) -> None:
        self.text, self.root, self.is_json = text, root, is_json
        self.newline = newline_of(text)
        # The value of each anchor that the new text has defined so far.
        self.anchors: dict[str | None, Any] = {}
        self.may_lose_comments = False

    def value(self, span: TextSpan, wanted: Any, in_brackets: bool) -> str:
        """Return the text that takes the place of a span."""
        own = self.text[span.start : span.end]
        if span.style == "alias":
            is_defined = span.anchor in self.anchors
            if is_defined and is_same(self.anchors[span.anchor], wanted):
                return own
            return self.fresh(wanted, in_brackets)
        has_links = span.is_linked and bool(span.entries)
        if has_links or not is_same(span.data, wanted):
            own = self.changed(span, wanted, in_brackets)
        if span.anchor is not None:
            self.anchors[span.anchor] = wanted
        return own

    def changed(self, span: TextSpan, wanted: Any, in_brackets: bool) -> str:
        if _can_become(span, wanted):
            if span.style == "block":
                return self.block(span, wanted)
            if self.text[span.end - 1] in "]}":  # the pair in [a: 1] has no brackets
                return self.flow(span, wanted)
        self.may_lose_comments |= bool(span.entries and wanted)
        anchor = "" if span.anchor is None else f"&{span.anchor} "
        if span.style in _BLOCK_SCALARS:
            is_text = isinstance(resolved(wanted), str)
            if is_text and (own := block_scalar(self.text, span, wanted)):
                return own
            return anchor + self.fresh(wanted, False) + header_comment(self.text, span)
        return anchor + self.fresh(wanted, in_brackets, span.style)

    def fresh(self, value: Any, in_brackets: bool, quote: str = "") -> str:
        """Return a value on one line, in the quotes of the one that it replaces."""
        is_text = isinstance(value, str) and not isinstance(value, Plain)
        if self.is_json or (is_text and quote == '"'):
            return json_text_of(value)
        if is_text and quote == "'" and value.isprintable():
            return "'" + value.replace("'", "''") + "'"
        return flow_text(value, in_brackets)

    def fresh_key(self, name: str, quote: str = "") -> str:
        if self.is_json or quote in ("'", '"'):
            return self.fresh(name, True, quote)
        return key_text(name, " ")

    def plan(self, span: TextSpan, wanted: Any) -> list[_Planned]:
        """Return the entries that a mapping or a list is to have, in their order."""
        if isinstance(wanted, list):
            in_place = (
                k if k < len(span.entries) else None for k in range(len(wanted))
            )
            sources = getattr(wanted, "sources", in_place)
            pairs = zip(sources, wanted, strict=True)
            return [_Planned(source, None, item) for source, item in pairs]
        old_names = getattr(wanted, "old_names", {})
        merges = [k for k, entry in enumerate(span.entries) if entry.is_merge]
        own = {one.name: k for k, one in enumerate(span.entries) if not one.is_merge}
        inherited = self.inherited([span.entries[k].value for k in merges])
        if inherited is None or not inherited.keys() <= wanted.keys():
            merges, inherited = [], {}  # no key can be taken out of a merge
        planned = []
        for name, value in wanted.items():
            source = own.get(old_names.get(name, name))
            is_inherited = name in inherited and is_same(inherited[name], value)
            if source is not None or not is_inherited:
                planned.append(_Planned(source, name, value))
        for position in merges:
            entry = span.entries[position]
            merge = _Planned(position, entry.name, self.current(entry.value))
            planned.insert(position, merge)
        return planned

    def inherited(self, merges: list[TextSpan]) -> dict[str, Any] | None:
        """Return the keys that merges now give; None if one has lost its mapping."""
        mappings = []
        for value in map(self.current, merges):
            mappings += value if isinstance(value, list) else [value]
        if all(isinstance(mapping, dict) for mapping in mappings):
            return merged_in(mappings)
        return None

    def current(self, merge: TextSpan) -> Any:
        """Return the value of a merge key, with its aliases as they now are."""
        if merge.style == "alias":
            value = self.anchors.get(merge.anchor)
            return value if isinstance(value, type(merge.data)) else None
        if isinstance(merge.data, list):
            return [self.current(entry.value) for entry in merge.entries]
        return merge.data

    def entry(self, old: SpanEntry, new: _Planned, in_brackets: bool) -> str:
        """Return the new text of an entry, up to the end of its value."""
        span, text = old.value, self.text
        key, after_key = "", old.start
        if old.key is not None:
            key, after_key = text[old.start : old.key.end], old.key.end
            if new.name != old.name or old.key.style == "alias":
                key = text[old.start : old.key.start]
                key += self.fresh_key(str(new.name), old.key.style)
        gap = text[after_key : span.start]
        value = self.value(span, new.value, in_brackets)
        if value == text[span.start : span.end]:
            return key + gap + value
        mark = "-" if old.key is None else ":"
        if span.start == span.end:  # it was blank
            return f"{key}{mark} {value}"
        if span.style == "block" and not _can_become(span, new.value):
            # The value moves up to its key, before any comments.
            return f"{key}{mark} {value}{gap.partition(mark)[2].rstrip()}"
        return key + gap + value

    def note_removals(self, span: TextSpan, planned: list[_Planned]) -> None:
        """Note if an entry goes that may have been replaced, or be under a heading."""
        kept = {new.source for new in planned}
        for position, entry in enumerate(span.entries):
            if position not in kept and not self.may_lose_comments:
                start = line_start(self.text, entry.start)
                above = max(span.start, comments_start(self.text, entry.start))
                self.may_lose_comments = above < start or None in kept

    def flow(self, span: TextSpan, wanted: Any) -> str:
        """Return the new text of a mapping or a list between brackets."""
        pieces = []
        planned = self.plan(span, wanted)
        self.note_removals(span, planned)
        for new in planned:
            if new.source is not None:
                own = self.entry(span.entries[new.source], new, True)
            elif new.name is None:
                own = self.fresh(new.value, True)
            else:
                own = f"{self.fresh_key(new.name)}: {self.fresh(new.value, True)}"
            pieces.append(FlowEntry(new.source, own))
        return between_brackets(self.text, span, pieces, self.newline)

    def block(self, span: TextSpan, wanted: Any) -> str:
        """Return the new text of a mapping or a list that has a line for each entry."""
        text, first = self.text, span.entries[0].start
        indent = indentation(text, first)
        planned = self.plan(span, wanted)
        self.note_removals(span, planned)
        start = line_start(text, first)
        follows_dash = start < span.start
        if not follows_dash:
            start = max(span.start, comments_start(text, first))
        above, below = self.comments(span, start, {new.source for new in planned})
        parts = []
        for new in planned:
            if new.source is None:
                lines = self.fresh_lines(span, new, indent)
                parts += [self.newline + line for line in lines]
                continue
            old = span.entries[new.source]
            parts.append(above[new.source] + indent)
            own = self.entry(old, new, False)
            ends_file = old.value.style in _BLOCK_SCALARS and old.value.end == len(text)
            if ends_file and new is not planned[-1] and new.value == old.value.data:
                # It gains a line break, which its header must strip.
                own = text[old.start : old.value.start]
                own += self.changed(old.value, new.value, False)
            parts.append(own + text[old.value.end : entry_end(text, old)])
        lines_text = "".join(parts) + below
        if follows_dash:
            return lines_text.lstrip()
        return text[span.start : start] + _LINE_BREAK.sub("", lines_text, count=1)

    def comments(
        self, span: TextSpan, start: int, kept: set[int | None]
    ) -> tuple[dict[int, str], str]:
        """Return the comments and blank lines above each kept entry, and below all.

        `start` is where those above the first entry begin. Of those above an entry that
        is removed, the ones that a blank line sets apart from it stay.
        """
        above: dict[int, str] = {}
        waiting, end = "", None
        for position, entry in enumerate(span.entries):
            if end is None:
                gap = (
                    self.newline + self.text[start : line_start(self.text, entry.start)]
                )
            else:
                gap = self.text[end : line_start(self.text, entry.start)]
            end = entry_end(self.text, entry)
            if position in kept:
                above[position], waiting = waiting + gap, ""
            else:
                gap = without_comments_above(gap)
                waiting += gap.removesuffix("\n").removesuffix("\r")
        return above, waiting

    def fresh_lines(self, parent: TextSpan, new: _Planned, indent: str) -> list[str]:
        """Return the lines of a new entry of a block, in the style of the last one."""
        last = parent.entries[-1].value
        is_spread = last.style == "block" and isinstance(last.data, dict)
        if is_spread and isinstance(new.value, dict) and new.value:
            inner = indentation(self.text, last.entries[0].start)
            lines = list(block_lines(new.value, inner))
            if new.name is not None:
                return [f"{indent}{self.fresh_key(new.name)}:", *lines]
            return [f"{indent}-".ljust(len(inner)) + lines[0].lstrip(), *lines[1:]]
        if new.name is None:
            return [f"{indent}- {flow_text(new.value, False)}"]
        is_flow = last.style == "flow"
        one_line = is_flow and parent is not self.root
        return list(block_lines({new.name: new.value}, indent, one_line))
