"""A fault tree in the standard symbols.

Graphviz has no shapes for gates, so their outlines are splines with given courses.
The DOT source therefore draws the same picture by itself. Lengths are in points, and
y grows downwards.
"""

from itertools import chain, pairwise

from sojourn.errors import SojournError
from sojourn.model.definition import Definition
from sojourn.problems import listed, unknown
from sojourn.render.graphviz.diagram import Drawing, finish, name_node, new_diagram
from sojourn.render.graphviz.legend import LegendEntry
from sojourn.render.paper_notation import Notation
from sojourn.render.style import (
    FONT_SIZE,
    GATE_SIZE,
    GATES,
    LINE_HEIGHT,
    MUTED,
    NODES,
    POINTS_PER_INCH,
)
from sojourn.render.text import (
    counted,
    dot_label,
    figures,
    shortened,
    width_of,
    wrapped,
)
from sojourn.render.tree.gate_probabilities import GateProbabilities
from sojourn.render.tree.tree_events import Branch, Event, Tree, opened, uses_under
from sojourn.render.tree.tree_layout import Cell, cells_of

DEFAULT_MAX_EVENTS, MOST_EVENTS = 70, 2000
LABEL_ROOM, LEAST_WIDTH, TEXT_MARGIN = 104, 58, 5
MOST_LINES, LONGEST_NAME = 5, 28
SMALL_FONT = 9  # of names under descriptions, and of values
STRIP_HEIGHT = 13
STEM, GAP = 8, 18  # the wire under a box, and the room between boxes
DROP = 11  # from a bar to the boxes that hang from it
LEAF_SIZE, TRANSFER_OUT = 22, 13

_MEANINGS = {
    "or": "OR: any input",
    "and": "AND: all inputs",
    "vote": "k/n: at least k of the n occur",
    "not": "NOT",
    "standby": "spare gate: later inputs wait on standby",
    "basic": "basic event",
    "shared": "basic event in several places",
    "transfer": "transfer to a gate in this picture",
    "beyond": "transfer to a diagram of its own",
}
_TEXT = {"shape": "plaintext", "style": "solid", "fontsize": str(SMALL_FONT)}

Point = tuple[float, float]


def _small_width(*lines: str) -> float:
    return width_of(*lines) * SMALL_FONT / FONT_SIZE


def _description(event: Event) -> list[str]:
    return wrapped(event.label or event.name, LABEL_ROOM, MOST_LINES)


def _strips(event: Event) -> list[str]:
    """Return the lines below an event's description: its name and its probability."""
    has_both = event.is_named and event.label not in ("", event.name)
    name = shortened(event.name, LONGEST_NAME) if has_both else ""
    return list(filter(None, [name, event.chance]))


class _Painter:
    """Draws the branches under a root, with all boxes of one size."""

    def __init__(self, root: Branch, title: str) -> None:
        self.root, self.branches = root, root.with_all_below()
        self.uses = uses_under(root.event)
        self.open = {branch.event for branch in self.branches if branch.inputs}
        self.transferred = {one.event for one in self.branches if not one.inputs}
        events = [branch.event for branch in self.branches if self._has_box(branch)]
        descriptions = list(map(_description, events))
        strips = list(map(_strips, events))
        remarks = [line for event in events for line in event.remarks]
        widest = max(width_of(*lines) for lines in descriptions)
        widest = max(widest, _small_width(*chain(*strips), *remarks))
        self.width = max(widest + 2 * TEXT_MARGIN, LEAST_WIDTH)
        self.height = 2 * TEXT_MARGIN + max(
            len(lines) * LINE_HEIGHT + len(under) * STRIP_HEIGHT
            for lines, under in zip(descriptions, strips, strict=True)
        )
        remark_lines = max(len(event.remarks) for event in events)
        below = max(GATE_SIZE, LEAF_SIZE + remark_lines * 1.2 * SMALL_FONT)
        self.across = self.width + GAP
        self.down = self.height + STEM + below + STEM + DROP
        self.cells = cells_of(root, self.across / self.down)

        self.diagram = new_diagram(title, layout="nop2")  # it keeps the positions given
        self.diagram.edge_attr.update(dir="none", penwidth="1.1")
        self.signs: set[str] = set()
        self._count = 0
        for branch in self.branches:
            self._paint(branch)

    def _has_box(self, branch: Branch) -> bool:
        """Return whether an event has a box: it is named, or is referred to."""
        return branch.event.is_named or branch is self.root or not branch.inputs

    def _top_of(self, cell: Cell) -> Point:
        return cell.column * self.across, cell.row * self.down

    def _node(
        self, lines: list[str], top: Point, size: Point, look: dict[str, str]
    ) -> str:
        identity, self._count = f"n{self._count}", self._count + 1
        self.diagram.node(
            identity,
            dot_label(lines),
            pos=f"{top[0]:.1f},{-top[1] - size[1] / 2:.1f}",
            width=f"{size[0] / POINTS_PER_INCH:.3f}",
            height=f"{size[1] / POINTS_PER_INCH:.3f}",
            **look,
        )
        return identity

    def _spline(self, node: str, controls: list[Point], **look: str) -> None:
        course = " ".join(f"{x:.1f},{-y:.1f}" for x, y in controls)
        self.diagram.edge(node, node, pos=course, **look)

    def _wire(self, node: str, *corners: Point) -> None:
        controls = [corners[0]]
        for here, there in pairwise(corners):
            controls += [here, there, there]
        self._spline(node, controls)

    def _paint(self, branch: Branch) -> None:
        event = branch.event
        x, y = self._top_of(self.cells[branch])
        stem_from, symbol_at = (x, y), (x, y + self.height + STEM)
        if self._has_box(branch):
            self._box(event, x, y)
            stem_from = x, y + self.height
        if branch.inputs:
            node, foot = self._gate(event, symbol_at)
            self._wire_inputs(node, branch, foot)
            if event in self.transferred:
                self._transfer_out(node, symbol_at)
        else:
            node = self._leaf(event, symbol_at)
        self._wire(node, stem_from, symbol_at)

    def _box(self, event: Event, x: float, y: float) -> None:
        strips = _strips(event)
        height = self.height - STRIP_HEIGHT * len(strips)
        look = NODES["cause" if event.symbol == "basic" else "effect"]
        box = self._node(_description(event), (x, y), (self.width, height), look)
        name_node(self.diagram, box, event.name)
        for row, text in enumerate(strips):
            own = (
                {"fillcolor": "white"} if text == event.chance else {"fontcolor": MUTED}
            )
            own["fontsize"] = str(SMALL_FONT)
            top = x, y + height + row * STRIP_HEIGHT
            self._node([text], top, (self.width, STRIP_HEIGHT), look | own)

    def _leaf(self, event: Event, top: Point) -> str:
        if event.inputs:
            sign = "transfer" if event in self.open else "beyond"
        else:
            sign = "shared" if self.uses[event] > 1 else "basic"
        self.signs.add(sign)
        if event.remarks:
            size = self.width, len(event.remarks) * 1.2 * SMALL_FONT + 2
            self._node(event.remarks, (top[0], top[1] + LEAF_SIZE + 2), size, _TEXT)
        return self._node([], top, (LEAF_SIZE, LEAF_SIZE), NODES[sign])

    def _gate(self, event: Event, top: Point) -> tuple[str, Point]:
        """Draw a gate. Return its node, and the point at which its inputs enter."""
        x, y = top
        if event.symbol == "same":
            return self._node([], top, (1, 1), _TEXT), top
        self.signs |= {event.symbol, "vote"} if event.mark else {event.symbol}
        shape = GATES[event.symbol]
        lines = [*shape.word.split(), *event.mark.split()]
        # A gate grows wider to hold a mark such as 11/120.
        stretch = max(1, _small_width(*lines) / shape.room)
        node = self._node(
            lines, (x, y + shape.text_from), (1, shape.text_height), _TEXT
        )
        for outline in shape.outlines:
            controls = [(x + stretch * dx, y + dy) for dx, dy in outline]
            self._spline(node, controls, penwidth="1.5")
        return node, (x, y + shape.foot)

    def _transfer_out(self, node: str, symbol_at: Point) -> None:
        """Draw the small triangle beside a gate that a transfer elsewhere refers to."""
        x, y = symbol_at[0], symbol_at[1] - STEM / 2
        beside = x + GATE_SIZE / 2 + TRANSFER_OUT
        size = TRANSFER_OUT, TRANSFER_OUT
        self._node([], (beside, y), size, NODES["transfer"])
        self._wire(node, (x, y), (beside, y))

    def _wire_inputs(self, node: str, gate: Branch, foot: Point) -> None:
        bar = (self.cells[gate].row + 1) * self.down - DROP
        taps = [foot[0]]
        for branch in gate.inputs:
            cell = self.cells[branch]
            x, y = self._top_of(cell)
            corners = [(x, bar)]
            if cell.is_hung:  # its wire goes on from that of the event above it
                side, above = x - self.width / 2 - GAP / 2.5, y - DROP
                corners = [(side, above - self.down), (side, above), (x, above)]
            taps.append(corners[0][0])
            self._wire(node, *corners, (x, y))
        self._wire(node, foot, (foot[0], bar))
        if min(taps) < max(taps):
            self._wire(node, (min(taps), bar), (max(taps), bar))


def _notes(system: Definition, notation: Notation, is_whole: bool) -> list[str]:
    notes = []
    layouts = list(system.with_nested())
    if notation.values and any(mode.life for mode in system.all_modes()):
        unit = system.time_unit
        notes.append(f"Times are in {unit}s, and the failure rates λ per {unit}.")
        has_causes = any(layout.common_causes for layout in layouts)
        if has_causes or any(mode.common_cause for mode in system.all_modes()):
            notes.append("A rate includes the share β of its common cause.")
    shared = [
        what
        for what in ("crews", "stores", "maintenance")
        if any(getattr(layout, what) for layout in layouts)
    ]
    if shared:
        notes.append(f"A tree cannot show the model's {' or '.join(shared)}.")
    members = set(system.members_of(system.structure))
    left_out = [name for name in system.components if name not in members]
    if left_out and is_whole:
        notes.append(f"Not part of the structure: {listed(left_out)}.")
    return notes


def _add_chances(
    tree: Tree, root: Branch, system: Definition, mission: float | None
) -> list[str]:
    """Add probabilities to the top and to the named gates in view. Return any notes."""
    gates: dict[str | None, Event] = {}
    for event in (one.event for one in root.with_all_below() if one.event.inputs):
        if event.name in system.groups or event.name in system.components:
            gates[event.name] = event
        elif event is tree.top:
            gates[None] = event
    if not gates:
        return []
    chances, note = GateProbabilities(system, mission).of(gates)
    for name, text in zip(chances, figures(list(chances.values())), strict=True):
        gates[name].chance = f"Q = {text}"
    return [note]


def tree_diagram(
    system: Definition,
    notation: Notation,
    top: str | None = None,
    most: int = DEFAULT_MAX_EVENTS,
    *,
    hint: bool = True,
    mission: float | None = None,
) -> tuple[Drawing, list[Event]]:
    """Draw the tree of the plant or of the event `top`, and list the gates cut off.

    A `hint` tells how to see below those. Values are for the time `mission`, if given.
    """
    tree = notation.in_one_manner(lambda: Tree(system, notation))
    if top is not None and top not in tree.events:
        named = [name for name, event in tree.events.items() if event.is_named]
        raise SojournError(unknown("gate", top, named))
    first = tree.top if top is None else tree.events[top]
    root = opened(first, most)
    notes = _add_chances(tree, root, system, mission) if notation.values else []
    painter = _Painter(root, top or system.name)

    leaves = dict.fromkeys(one.event for one in painter.branches if not one.inputs)
    cut_off = [one for one in leaves if one.inputs and one not in painter.open]
    notes += _notes(system, notation, top is None)
    if cut_off:
        hidden = painter.uses.keys() - leaves.keys() - painter.open
        if hidden:
            notes.insert(0, f"The transfers hide {counted(len(hidden), 'more event')}.")
        if hint:
            notes.insert(bool(hidden), f"To go on, draw with --gate {cut_off[0].name}.")
    legend = [
        LegendEntry(k, text) for k, text in _MEANINGS.items() if k in painter.signs
    ]
    return finish(painter.diagram, legend, notes, set()), cut_off
