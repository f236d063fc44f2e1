"""Equations in lines: short ones side by side, and long ones broken between terms."""

from collections.abc import Callable, Sequence

from sojourn.symbolic.derivation.outline import Equation
from sojourn.symbolic.typeset import Typesetter, width_of

LINE = 68  # letters of mathematics that fit across a page, beside the number
GAP = 6  # between two equations of one line
MOST_COLUMNS = 3
LEAST_ROOM = 30  # for the right side, however wide the left


def broken(pieces: Sequence[str], room: int, width: Callable[[str], int]) -> list[str]:
    """Break a sequence of terms into as few lines as they fit in."""
    lines = [pieces[0]]
    for piece in pieces[1:]:
        if width(f"{lines[-1]} {piece}") > max(room, LEAST_ROOM):
            lines.append(piece)
        else:
            lines[-1] += f" {piece}"
    return lines


def aligned(equations: Sequence[Equation], latex: Typesetter) -> list[list[str]]:
    """Return the rows of a LaTeX `align`, in groups that share one equation number."""
    lefts = [latex(equation.left) for equation in equations]
    rights = [latex(equation.right) for equation in equations]
    sides = list(zip(lefts, rights, strict=True))
    for count in range(min(MOST_COLUMNS, len(sides)), 1, -1):
        widths = (
            max(map(width_of, side[column::count]))
            for side in (lefts, rights)
            for column in range(count)
        )
        if sum(widths) + count * GAP <= LINE:
            cells = [f"{left} &= {right}" for left, right in sides]
            rows = (cells[k : k + count] for k in range(0, len(cells), count))
            return [[" & ".join(row)] for row in rows]
    room = LINE - max(map(width_of, lefts))
    groups = []
    for left, equation in zip(lefts, equations, strict=True):
        first, *others = broken(latex.pieces(equation.right), room, width_of)
        groups.append([f"{left} &= {first}", *(rf"&\quad {line}" for line in others)])
    return groups
