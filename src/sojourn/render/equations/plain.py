"""A derivation as Markdown with LaTeX mathematics, and as text for a terminal."""

import re
import textwrap

from sojourn.measures.results import text_table
from sojourn.render.equations.lines import aligned, broken
from sojourn.symbolic.derivation.outline import (
    Block,
    Display,
    Document,
    Paragraph,
    Piece,
    SectionHeading,
    TableBlock,
)
from sojourn.symbolic.typeset import Typesetter

COLUMNS = 100
INDENT = "    "


def _printable(text: str) -> str:
    """Replace characters that could move the cursor or recolour a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _escaped(text: str) -> str:
    """Escape Markdown's special characters, except an underscore inside a word."""
    markup = r"[\\`*\[\]<>|$&~#]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(markup, r"\\\g<0>", _printable(text))


def markdown(document: Document, level: int = 1) -> str:
    """Return a derivation as Markdown. `level` is the heading level of the title."""
    latex = Typesetter(True, document.letters)

    def piece(one: Piece) -> str:
        return _escaped(one) if isinstance(one, str) else f"${latex(one)}$"

    def written(block: Block) -> str:
        match block:
            case SectionHeading():
                return f"{'#' * (level + 1)} {block.text}"
            case Paragraph():
                return "".join(map(piece, block.pieces))
            case TableBlock():
                heading, *rows = ([*map(piece, row)] for row in block.rows)
                rows = [heading, ["---"] * len(heading), *rows]
                return "\n".join(f"| {' | '.join(row)} |" for row in rows)
            case Display():
                groups = aligned(block.equations, latex)
                body = " \\\\\n".join(row for group in groups for row in group)
                return f"$$\n\\begin{{aligned}}\n{body}\n\\end{{aligned}}\n$$"

    parts = [f"{'#' * level} {_escaped(document.title)}"] if document.title else []
    parts += map(written, document.blocks)
    parts += (f"Note: {_escaped(note.replace('`', ''))}" for note in document.notes)
    return "\n\n".join(parts) + "\n"


def terminal(document: Document) -> str:
    plain = Typesetter(False, document.letters)

    def piece(one: Piece) -> str:
        return _printable(one if isinstance(one, str) else plain(one))

    def written(block: Block) -> str:
        match block:
            case SectionHeading():
                return f"{block.text}\n{'-' * len(block.text)}"
            case Paragraph():
                return textwrap.fill("".join(map(piece, block.pieces)), COLUMNS)
            case TableBlock():
                cells = [[*map(piece, row)] for row in block.rows]
                return textwrap.indent(text_table(cells, set()), INDENT)
            case Display():
                lines = []
                for left, right in block.equations:
                    start = f"{INDENT}{plain(left)} = "
                    first, *others = broken(
                        plain.pieces(right), COLUMNS - len(start), len
                    )
                    lines += [start + first, *(" " * len(start) + o for o in others)]
                return "\n".join(map(_printable, lines))

    parts = [_printable(document.title)] if document.title else []
    parts += map(written, document.blocks)
    parts += (textwrap.fill(_printable(note), COLUMNS) for note in document.notes)
    return "\n\n".join(parts)
