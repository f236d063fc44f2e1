"""Laying out the entries between a pair of brackets as they were before an edit."""

import re
from typing import NamedTuple

from sojourn.formats.document.spans import TextSpan, indentation, without_comments_above

_COMMA = re.compile(r"(#[^\r\n]*)|,")  # one in a comment stays
_LINE_BREAK = re.compile(r"[\r\n]")


class FlowEntry(NamedTuple):
    """The text of one entry, and the position of the old entry that it stems from."""

    source: int | None
    text: str


class _Gap(NamedTuple):
    """The text between two entries, without its comma."""

    rest_of_line: str  # it belongs to the entry before
    lead: str  # from the line break on, or else all; it belongs to the entry after


def between_brackets(
    text: str, span: TextSpan, pieces: list[FlowEntry], newline: str
) -> str:
    """Return the text of a flow mapping or list, with `pieces` as its entries."""
    entries = span.entries
    starts = [*(entry.start for entry in entries), span.end - 1]
    inside = span.body_start(text) + 1
    ends = [inside, *(entry.value.end for entry in entries)]
    between = [text[end:start] for end, start in zip(ends, starts, strict=True)]
    opening, closing = text[span.start : inside], text[span.end - 1]
    if [piece.source for piece in pieces] == list(range(len(entries))):
        pairs = zip(pieces, between[1:], strict=True)
        return (
            opening + between[0] + "".join(p.text + gap for p, gap in pairs) + closing
        )

    gaps = [_gap(own) for own in between]
    is_one_per_line = all(_is_break(gap.lead) for gap in gaps[1:-1] or gaps[:1])
    new_line = newline + indentation(text, starts[-2] if is_one_per_line else starts[0])
    default_lead = new_line if is_one_per_line else " "
    leads = _leads(gaps, {piece.source for piece in pieces})
    has_last_comma = "," in re.sub(r"#[^\r\n]*", "", between[-1])

    parts = [opening]
    rest_of_line = gaps[0].rest_of_line
    for position, piece in enumerate(pieces):
        lead = default_lead if piece.source is None else leads[piece.source]
        if position == 0 and "#" not in lead:
            lead = new_line if "#" in gaps[0].lead else gaps[0].lead
        elif not lead:
            lead = default_lead
        if rest_of_line and not _is_break(lead):
            lead = new_line
        is_last = position == len(pieces) - 1
        comma = "," if has_last_comma or not is_last else ""
        parts += [rest_of_line, lead, piece.text, comma]
        rest_of_line = (
            "" if piece.source is None else gaps[piece.source + 1].rest_of_line
        )
    lead = leads[len(entries)]
    if rest_of_line and not _is_break(lead):
        lead = new_line
    return "".join([*parts, rest_of_line, lead, closing])


def _gap(between: str) -> _Gap:
    between = _COMMA.sub(r"\1", between)
    line_break = _LINE_BREAK.search(between)
    split = line_break.start() if line_break else 0
    return _Gap(between[:split], between[split:])


def _is_break(lead: str) -> bool:
    return lead.startswith(("\r", "\n"))


def _leads(gaps: list[_Gap], kept: set[int | None]) -> dict[int, str]:
    """Return what comes before each kept entry, and before the closing bracket.

    An entry that is removed leaves its line break to the next one, and the comments
    that a blank line sets apart from it.
    """
    leads = {}
    waiting = ""
    for position, gap in enumerate(gaps):
        is_closing = position == len(gaps) - 1
        if _is_break(gap.lead):
            lead = waiting.rstrip() + gap.lead
        elif is_closing and "#" not in waiting:
            lead = gap.lead
        else:
            lead = waiting if _is_break(waiting) else gap.lead
        if position in kept or is_closing:
            leads[position], waiting = lead, ""
        else:
            waiting = without_comments_above(lead)
    return leads
