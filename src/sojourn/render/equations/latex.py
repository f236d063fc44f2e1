"""A derivation as a LaTeX article, for pdfLaTeX, XeLaTeX or LuaLaTeX."""

import unicodedata

from sojourn.render.equations.lines import aligned
from sojourn.symbolic.derivation.outline import (
    Block,
    Display,
    Document,
    Paragraph,
    Piece,
    SectionHeading,
    TableBlock,
)
from sojourn.symbolic.typeset import GREEK, Typesetter

PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage[a4paper,margin=25mm]{geometry}
\usepackage{amsmath,amssymb,array,booktabs,longtable,iftex}
\ifPDFTeX
  \usepackage[T1]{fontenc}
  \IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
%s\fi
\allowdisplaybreaks
\setlength{\jot}{5pt}
\setcounter{LTchunksize}{100}
\emergencystretch=3em
"""
TABLE_WIDTH = 76  # letters, beyond which the widest columns wrap
MOST_ROWS_KEPT_TOGETHER = 20
NARROW = 14  # letters; a column no wider than this never wraps

_ESCAPES = {letter: "\\" + letter for letter in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def escaped(text: str) -> str:
    """Escape text so that LaTeX prints it literally, outside mathematics."""
    return "".join(_ESCAPES.get(c, c) if c.isprintable() else " " for c in text)


def article(document: Document) -> str:
    latex = Typesetter(True, document.letters)
    title = escaped(document.title or "Reliability analysis")
    parts = [rf"\begin{{center}}\Large\bfseries {title}\end{{center}}"]
    parts += [_block(block, latex) for block in document.blocks]
    # A blank line would end the paragraph, and leave a gap above the equations.
    body = "\n".join(parts)
    notes = "".join(f"% {escaped(note)}\n" for note in document.notes)
    preamble = PREAMBLE % "".join(map(_replacement, sorted(set(body))))
    return f"{notes}{preamble}\\begin{{document}}\n{body}\n\\end{{document}}\n"


def _replacement(letter: str) -> str:
    """Return a LaTeX replacement for a letter that pdfLaTeX has no glyph for.

    A Greek letter becomes its symbol. Any other is shown as its code.
    """
    if letter.isascii():
        return ""
    code = f"{ord(letter):04X}"
    shown = rf"[U+{code}]\allowbreak"
    glyph = rf"\ensuremath{{\{GREEK[letter]}}}" if letter in GREEK else shown
    declared = rf"\DeclareUnicodeCharacter{{{code}}}{{{glyph}}}"
    if unicodedata.name(letter, "").startswith(("GREEK", "CYRILLIC")):
        return f"  {declared}\n"
    return rf"  \ifcsname u8:\detokenize{{{letter}}}\endcsname\else{declared}\fi" + "\n"


def _piece(piece: Piece, latex: Typesetter) -> str:
    return escaped(piece) if isinstance(piece, str) else f"${latex(piece)}$"


def _block(block: Block, latex: Typesetter) -> str:
    match block:
        case SectionHeading():
            return f"\n\\section{{{escaped(block.text)}}}"
        case Paragraph():
            return "".join(_piece(piece, latex) for piece in block.pieces)
        case TableBlock():
            return _table(block, latex)
        case Display():
            groups = aligned(block.equations, latex)
            rows = " \\\\\n".join(" \\notag \\\\\n".join(group) for group in groups)
            return f"\\begin{{align}}\n{rows}\n\\end{{align}}"


def _table(grid: TableBlock, latex: Typesetter) -> str:
    widths = [
        max(len(cell) if isinstance(cell, str) else 0 for cell in column)
        for column in zip(*grid.rows, strict=True)
    ]
    wide = sum(width for width in widths if width > NARROW)
    room = 1 - (sum(widths) - wide + 3 * len(widths)) / TABLE_WIDTH
    columns = [
        rf">{{\raggedright\arraybackslash}}p{{{room * width / wide:.2f}\linewidth}}"
        if width > NARROW and sum(widths) > TABLE_WIDTH
        else "l"
        for width in widths
    ]
    heading, *rows = (
        " & ".join(_piece(cell, latex) for cell in row) + r" \\" for row in grid.rows
    )
    kind = "longtable" if len(rows) > MOST_ROWS_KEPT_TOGETHER else "tabular"
    lines = [rf"\begin{{{kind}}}{{{''.join(columns)}}}", r"\toprule", heading]
    lines += [r"\midrule", *rows, r"\bottomrule", rf"\end{{{kind}}}"]
    return "\n".join([r"\begin{center}", *lines, r"\end{center}"])
