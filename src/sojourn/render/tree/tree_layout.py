"""Where the events of a fault tree go.

Every event fills one cell of a grid. As in Reingold and Tilford's tidy trees, the
inputs of a gate are pushed together until their outlines touch, and the gate stands
over their middle. Inputs with nothing under them may hang in columns, so that a wide
gate does not make a strip of the picture.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from sojourn.render.tree.tree_events import Branch

PAGE_COLUMNS = 12  # cells across a page that is still easy to read
PAGE_SHAPE = 1.5  # its width over its height
MOST_HUNG = 12  # events in one column


class Cell(NamedTuple):
    column: float
    row: int
    is_hung: bool = False  # whether its wire runs down beside the events above it


@dataclass
class _Part:
    """A gate with all below it, or a column. Its first cell is at (0, 0)."""

    cells: dict[Branch, Cell]
    # By row: the first and last column that it fills.
    left: list[float] = field(default_factory=lambda: [0.0])
    right: list[float] = field(default_factory=lambda: [0.0])


def _column(leaves: list[Branch]) -> _Part:
    cells = {leaf: Cell(0, row, row > 0) for row, leaf in enumerate(leaves)}
    return _Part(cells, [0.0] * len(leaves), [0.0] * len(leaves))


def _parts_under(gate: Branch, done: dict[Branch, _Part], depth: int) -> list[_Part]:
    """Lay out a gate's inputs in order, with all leaves at the first leaf's place."""
    leaves = [one for one in gate.inputs if not one.inputs]
    # The order of spares is the order in which they are called.
    if depth == 1 or len(leaves) < 2 or gate.event.symbol == "standby":
        return [done.pop(one) for one in gate.inputs]
    height = math.ceil(len(leaves) / math.ceil(len(leaves) / depth))
    parts = []
    for one in gate.inputs:
        if one.inputs:
            parts.append(done.pop(one))
        elif one is leaves[0]:
            starts = range(0, len(leaves), height)
            parts += [_column(leaves[start : start + height]) for start in starts]
    return parts


def _joined(gate: Branch, parts: list[_Part]) -> _Part:
    left: list[float] = []
    right: list[float] = []
    shifts = []
    for part in parts:
        overlaps = (
            ours - theirs for ours, theirs in zip(right, part.left, strict=False)
        )
        shift = max(overlaps, default=-1) + 1
        shifts.append(shift)
        left += [column + shift for column in part.left[len(left) :]]
        right[: len(part.right)] = [column + shift for column in part.right]
    middle = (shifts[0] + shifts[-1]) / 2
    cells = {gate: Cell(0, 0)}
    for part, shift in zip(parts, shifts, strict=True):
        for branch, cell in part.cells.items():
            column = cell.column + shift - middle
            cells[branch] = Cell(column, cell.row + 1, cell.is_hung)
    return _Part(
        cells,
        [0, *(column - middle for column in left)],
        [0, *(column - middle for column in right)],
    )


def _placed(root: Branch, depth: int) -> _Part:
    """Lay out a tree with at most `depth` leaves in a column."""
    done: dict[Branch, _Part] = {}
    for branch in reversed(root.with_all_below()):
        if branch.inputs:
            done[branch] = _joined(branch, _parts_under(branch, done, depth))
        else:
            done[branch] = _column([branch])
    return done[root]


def cells_of(root: Branch, cell_shape: float) -> dict[Branch, Cell]:
    """Give each branch a cell, with the shortest columns that fit a page.

    If none fit, the best fit is taken. `cell_shape` is a cell's width over its height.

    `cell_shape` is a cell's width over its height.
    """

    def pages(part: _Part) -> float:
        across = max(part.right) - min(part.left) + 1
        down = len(part.left) * PAGE_SHAPE / cell_shape
        return max(across, down, PAGE_COLUMNS)

    trials = (_placed(root, depth) for depth in range(1, MOST_HUNG + 1))
    return min(trials, key=pages).cells
