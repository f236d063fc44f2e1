"""A derivation before it is typeset: headings, sentences, tables and equations."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import sympy
from sympy import Expr

# Plain text, which is never read as markup, or mathematics.
Piece: TypeAlias = str | Expr


class Equation(NamedTuple):
    """The two sides of an equation."""

    left: Expr
    right: Expr


class SectionHeading(NamedTuple):
    """The heading of a section."""

    text: str


class Paragraph(NamedTuple):
    """Running text with mathematics in it."""

    pieces: list[Piece]


class TableBlock(NamedTuple):
    """A table, whose first row is its heading."""

    rows: list[list[Piece]]


class Display(NamedTuple):
    """Equations that belong together. Short ones may share a line."""

    equations: list[Equation]


Block = SectionHeading | Paragraph | TableBlock | Display


@dataclass
class Document:
    """A derivation as a list of blocks.

    `letters` holds the capital letter that stands for each general time.
    """

    title: str
    blocks: list[Block] = field(default_factory=list)
    letters: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # on what is left out

    def heading(self, text: str) -> None:
        """Append a heading."""
        self.blocks.append(SectionHeading(text))

    def say(self, sentence: str, *pieces: Piece) -> None:
        """Append a sentence to the current paragraph, with a piece for each {}."""
        first, *others = sentence.split("{}")
        said: list[Piece] = [first]
        for piece, text in zip(pieces, others, strict=True):
            said += [piece, text]
        if self.blocks and isinstance(last := self.blocks[-1], Paragraph):
            last.pieces.extend([" ", *said])
        else:
            self.blocks.append(Paragraph(said))

    def table(self, rows: list[list[Piece]]) -> None:
        """Append a table, without its empty columns."""
        columns = zip(*rows, strict=True)
        kept = [one for one in columns if any(cell != "" for cell in one[1:])]
        self.blocks.append(TableBlock([list(row) for row in zip(*kept, strict=True)]))

    def show(self, pairs: Iterable[tuple[Expr, Expr]]) -> None:
        """Append a group of displayed equations, unless there are none."""
        if equations := [Equation(left, sympy.S(right)) for left, right in pairs]:
            self.blocks.append(Display(equations))

    def equations(self) -> Iterator[tuple[str, Equation]]:
        """Yield each equation with the heading of its section."""
        section = ""
        for block in self.blocks:
            if isinstance(block, SectionHeading):
                section = block.text
            elif isinstance(block, Display):
                yield from ((section, equation) for equation in block.equations)
