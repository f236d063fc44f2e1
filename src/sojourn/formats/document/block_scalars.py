"""Changing a text that is written below a `|` or a `>`, and keeping that style."""

import re
import textwrap
from difflib import SequenceMatcher

from sojourn.formats.document.spans import TextSpan, newline_of
from sojourn.formats.model_files.write_model_file import WIDTH

_PARTS = re.compile(
    r"(?P<anchor>[^|>]*)[|>](?P<indicators>[-+0-9]*)(?P<comment>[^\r\n]*)(?P<body>.*)",
    re.DOTALL,
)
_WORD = re.compile(r"(\s*)(\S+)")


def _parts(text: str, span: TextSpan) -> re.Match[str]:
    parts = _PARTS.match(text, span.start, span.end)
    assert parts is not None
    return parts


def header_comment(text: str, span: TextSpan) -> str:
    """Return the comment after the `|` or `>`, with the spaces before it."""
    return _parts(text, span)["comment"].rstrip()


def block_scalar(text: str, span: TextSpan, value: str) -> str | None:
    """Return `value` in the style of the span, or None if that cannot hold it."""
    parts, newline = _parts(text, span), newline_of(text)
    content = value.rstrip("\n")
    final_breaks = len(value) - len(content)
    keeps_breaks = "+" in parts["indicators"] and final_breaks > 0
    stated_indent = parts["indicators"].strip("+-")
    if (
        not (content.strip() and span.data.strip())
        or not re.sub("[\n\t]", "", content).isprintable()
        or (final_breaks > 1 and not keeps_breaks)
        or (content.lstrip("\n")[0].isspace() and not stated_indent)
    ):
        return None
    chomping = "+" if keeps_breaks else "" if final_breaks else "-"
    indent = " " * (_first_indent(parts["body"]) - _first_indent(span.data))
    if span.style == ">":
        lines = _folded_like(parts["body"], content, WIDTH - len(indent))
    else:
        lines = content.split("\n")
    lines += [""] * (final_breaks - 1)
    if final_breaks and span.end == len(text):  # the file has no last line break
        lines.append("")
    header = parts["anchor"] + span.style + stated_indent + chomping + parts["comment"]
    return newline.join([header, *(line and indent + line for line in lines)])


def _first_indent(text: str) -> int:
    first = next(line for line in text.splitlines() if line.strip())
    return len(first) - len(first.lstrip(" "))


def _folded_like(body: str, content: str, width: int) -> list[str]:
    """Return the lines that fold to `content`, broken where those of `body` are."""
    old, new = _WORD.findall(body), _WORD.findall(content)
    matcher = SequenceMatcher(None, [w for _, w in old], [w for _, w in new], False)
    line_starts = {
        position
        for _, old_start, old_end, start, end in matcher.get_opcodes()
        for (gap, _), position in zip(
            old[old_start:old_end], range(start, end), strict=False
        )
        if "\n" in gap or "\r" in gap
    }
    width = max(width, *map(len, body.splitlines()))

    lines: list[str] = []
    position, follows_prose = 0, False
    for paragraph in content.split("\n"):
        words = paragraph.split()
        is_prose = bool(paragraph) and not paragraph[0].isspace()
        if is_prose and follows_prose:
            lines.append("")  # a single line break would fold to a space
        if is_prose and " ".join(words) == paragraph:
            broken = "".join(
                ("\n" if number in line_starts else " ") + word
                for number, word in enumerate(words, position)
            )
            for line in broken[1:].split("\n"):
                lines += textwrap.wrap(
                    line, width, break_long_words=False, break_on_hyphens=False
                )
        else:
            lines.append(paragraph)
        position += len(words)
        follows_prose = is_prose if paragraph else follows_prose
    return lines
