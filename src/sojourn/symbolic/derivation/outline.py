"""A derivation before it is typeset: headings, sentences, tables and equations."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import sympy
from sympy import Expr

# Plain text, which is never read as markup, or mathematics.
Piece: TypeAlias = str | Expr


class Equation(NamedTuple):
    left: Expr
    right: Expr


class Heading(NamedTuple):
    text: str


class Paragraph(NamedTuple):
    pieces: list[Piece]


class Grid(NamedTuple):
    """A table, whose first row is its heading."""

    rows: list[list[Piece]]


class Display(NamedTuple):
    """Equations that belong together. Short ones may share a line."""

    equations: list[Equation]


Block = Heading | Paragraph | Grid | Display


@dataclass
class Document:
    """`letters` holds the capital that stands for each general time."""

    title: str
    blocks: list[Block] = field(default_factory=list)
    letters: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # on what is left out

    def heading(self, text: str) -> None:
        self.blocks.append(Heading(text))

    def say(self, sentence: str, *pieces: Piece) -> None:
        """Each {} in the sentence stands for a piece. It joins an open paragraph."""
        first, *others = sentence.split("{}")
        said: list[Piece] = [first]
        for piece, text in zip(pieces, others, strict=True):
            said += [piece, text]
        if self.blocks and isinstance(last := self.blocks[-1], Paragraph):
            last.pieces.extend([" ", *said])
        else:
            self.blocks.append(Paragraph(said))

    def table(self, rows: list[list[Piece]]) -> None:
        """Without the columns that are empty."""
        columns = zip(*rows, strict=True)
        kept = [one for one in columns if any(cell != "" for cell in one[1:])]
        self.blocks.append(Grid([list(row) for row in zip(*kept, strict=True)]))

    def show(self, pairs: Iterable[tuple[Expr, Expr]]) -> None:
        if equations := [Equation(left, sympy.S(right)) for left, right in pairs]:
            self.blocks.append(Display(equations))

    def equations(self) -> Iterator[tuple[str, Equation]]:
        """Each with the heading that it stands under."""
        section = ""
        for block in self.blocks:
            if isinstance(block, Heading):
                section = block.text
            elif isinstance(block, Display):
                yield from ((section, equation) for equation in block.equations)
