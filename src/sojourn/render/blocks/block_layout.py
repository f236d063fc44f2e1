"""Where the blocks and wires of a block diagram go.

Gates are placed here and not by Graphviz, since engineers draw them square. Lengths are
in points, and y grows downwards.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from sojourn.render.text import width_of

WIRE = 18  # between blocks in series
SPACING = 12  # between branches
FAN = 34  # in which branches gather to a vote, or spread from a changeover
JOINT, TERMINAL, SWITCH = 3.5, 7, 22  # their sizes
PADDING, TITLE_ROOM = 8, 16  # inside the frame of a group
ROW_ROOM = 820  # the width of a page
# The rows of a long series are this wide, times the square root of its length.
ROW_GROWTH = 12

Point = tuple[float, float]


@dataclass(eq=False)
class DrawnBlock:
    sign: str  # one of style.NODES, or "joint"
    lines: list[str]
    width: float
    height: float
    name: str = ""


class Wire(NamedTuple):
    start: DrawnBlock
    end: DrawnBlock
    corners: list[Point]


@dataclass
class Fragment:
    """Part of a diagram. Its wire enters at the origin and leaves at (width, 0)."""

    width: float
    above: float = 0
    below: float = 0
    # The wire enters the first, and leaves the last.
    blocks: list[tuple[DrawnBlock, Point]] = field(default_factory=list)
    wires: list[Wire] = field(default_factory=list)
    frames: list[tuple[DrawnBlock, Point]] = field(default_factory=list)

    def take(self, other: "Fragment", x: float, y: float) -> None:
        """Add another fragment, with its origin at (x, y)."""

        def moved(point: Point) -> Point:
            return point[0] + x, point[1] + y

        self.blocks += [(block, moved(centre)) for block, centre in other.blocks]
        self.frames += [(frame, moved(centre)) for frame, centre in other.frames]
        for wire in other.wires:
            self.wires.append(wire._replace(corners=list(map(moved, wire.corners))))
        self.above = max(self.above, other.above - y)
        self.below = max(self.below, other.below + y)

    def join(self, start: DrawnBlock, end: DrawnBlock, *corners: Point) -> None:
        self.wires.append(Wire(start, end, list(corners)))

    @property
    def entry(self) -> DrawnBlock:
        return self.blocks[0][0]

    @property
    def exit(self) -> DrawnBlock:
        return self.blocks[-1][0]


def alone(block: DrawnBlock) -> Fragment:
    half = block.height / 2
    return Fragment(block.width, half, half, [(block, (block.width / 2, 0))])


def _joint(size: float = JOINT) -> DrawnBlock:
    return DrawnBlock("joint", [], size, size)


def _vote(needed: int, count: int) -> DrawnBlock:
    text = f"{needed}/{count}"
    size = width_of(text) + 10
    return DrawnBlock("k_of_n", [text], size, size)


def in_series(pieces: list[Fragment]) -> Fragment:
    row = Fragment(-WIRE)
    for piece in pieces:
        row.take(piece, row.width + WIRE, 0)
        row.width += WIRE + piece.width
    for first, second in pairwise(pieces):
        row.join(first.exit, second.entry)
    return row


def side_by_side(
    pieces: list[Fragment], needed: int = 1, switched: bool = False
) -> Fragment:
    if len(pieces) == 1:
        return pieces[0]
    fork = DrawnBlock("switch", [], SWITCH, SWITCH) if switched else _joint()
    join = _vote(needed, len(pieces)) if needed > 1 else _joint()
    widest = max(piece.width for piece in pieces)
    left = fork.width / 2 + (FAN if switched else 0)
    right = left + widest + 2 * WIRE
    end = right + (FAN if needed > 1 else 0)

    levels = [0.0]
    for upper, lower in pairwise(pieces):
        levels.append(levels[-1] + upper.below + SPACING + lower.above)
    gate = Fragment(end + join.width / 2, blocks=[(fork, (fork.width / 2, 0))])
    for piece, level in zip(pieces, levels, strict=True):
        y = level - levels[-1] / 2
        gate.take(piece, left + WIRE + (widest - piece.width) / 2, y)
        gate.join(fork, piece.entry, (left, y))
        gate.join(piece.exit, join, (right, y))
    gate.blocks.append((join, (end, 0)))
    return gate


def framed(name: str, title: str, inner: Fragment) -> Fragment:
    """Draw a group: a frame round a fragment, with a title at its top."""
    width = max(inner.width, width_of(title)) + 2 * PADDING
    above = inner.above + TITLE_ROOM + PADDING
    below = inner.below + PADDING
    frame = DrawnBlock("frame", [title], width, above + below, name)
    centre = width / 2, (below - above) / 2
    group = Fragment(width, above, below, frames=[(frame, centre)])
    group.take(inner, (width - inner.width) / 2, 0)
    return group


def _filled(pieces: list[Fragment], room: float) -> list[list[Fragment]]:
    rows: list[list[Fragment]] = [[]]
    used = 0.0
    for piece in pieces:
        if rows[-1] and used + piece.width > room:
            rows.append([])
            used = 0.0
        rows[-1].append(piece)
        used += piece.width + WIRE
    return rows


def _rows(pieces: list[Fragment]) -> list[Fragment]:
    """Break a series into rows of about equal length, as text is broken into lines."""
    total = sum(piece.width + WIRE for piece in pieces)
    room = math.ceil(max(ROW_ROOM, ROW_GROWTH * math.sqrt(total)))
    count = len(_filled(pieces, room))
    least_room = bisect_left(
        range(room), True, key=lambda less: len(_filled(pieces, less)) <= count
    )
    return [in_series(row) for row in _filled(pieces, least_room)]


def _stack(page: Fragment, rows: list[Fragment]) -> float:
    """Stack the rows and wire them up. Return the height of the last."""
    y = 0.0
    page.take(rows[0], 0, y)
    for upper, lower in pairwise(rows):
        between = y + upper.below + WIRE
        next_y = between + WIRE + lower.above
        turn = upper.width + WIRE
        way_back = (turn, y), (turn, between), (-WIRE, between), (-WIRE, next_y)
        page.join(upper.exit, lower.entry, *way_back)
        page.take(lower, 0, next_y)
        y = next_y
    return y


def folded(pieces: list[Fragment]) -> Fragment:
    """Lay out a series in rows, with its wire returning to the height of its entry."""
    rows = _rows(pieces)
    if len(rows) == 1:
        return rows[0]
    stack, end = Fragment(0), _joint()
    last_level = _stack(stack, rows)
    right = max(row.width for row in rows) + 2 * WIRE
    stack.join(rows[-1].exit, end, (right, last_level))
    stack.blocks.append((end, (right, 0)))
    whole = Fragment(right + WIRE)
    whole.take(stack, WIRE, 0)
    return whole


def as_page(pieces: list[Fragment]) -> Fragment:
    """Lay out a series in rows, between the two terminals of the plant."""
    rows = _rows(pieces)
    start, end = _joint(TERMINAL), _joint(TERMINAL)
    page = Fragment(0, blocks=[(start, (-1.5 * WIRE, 0))])
    page.join(start, rows[0].entry)
    last_level = _stack(page, rows)
    page.join(rows[-1].exit, end)
    page.blocks.append((end, (rows[-1].width + 1.5 * WIRE, last_level)))
    return page
