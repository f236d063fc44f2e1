"""Reliability block diagrams: the text of each block, and the whole drawing."""

import re
from collections import Counter
from functools import cache
from itertools import pairwise

from sojourn.errors import SojournError, TooLargeError
from sojourn.expressions.scope import Scope, whole
from sojourn.model.components.layout import Component, Layout, Mode
from sojourn.model.definition import Definition
from sojourn.model.structure import Gate, Network, Structure, gates_in, names_in
from sojourn.problems import listed
from sojourn.render.blocks.block_layout import (
    DrawnBlock,
    Fragment,
    Point,
    alone,
    as_page,
    folded,
    framed,
    in_series,
    side_by_side,
)
from sojourn.render.graphviz.diagram import Drawing, finish, name_node, new_diagram
from sojourn.render.graphviz.legend import LegendEntry
from sojourn.render.paper_notation import Notation
from sojourn.render.style import INK, LINE_HEIGHT, NODES, POINTS_PER_INCH
from sojourn.render.text import (
    counted,
    dot_label,
    figure,
    percent,
    shortened,
    width_of,
    wrapped,
)

MOST_BLOCKS, MOST_LINKS = 2000, 400
BLOCKS_ON_A_PAGE = 250  # whose names can still be read in print
MOST_UNITS_DRAWN = 4  # more identical units are one stack
MOST_FRAMES = 6  # inside each other; a group that lies deeper is one block
LABEL_ROOM, LEAST_WIDTH, TEXT_MARGIN = 84, 54, 8  # points

_MEANINGS = {
    "spare": "spare on standby",
    "stack": "identical units",
    "repeated": "one component, drawn more than once",
    "k_of_n": "k/n: k of the n must work",
    "switch": "changeover",
    "frame": "group",
    "closed": "group, with a diagram of its own",
}

_END_OF_NETWORK = {
    "shape": "plaintext",
    "style": "solid",
    "fixedsize": "false",
    "width": "0.3",
    "margin": "0.05",
}


def standby_word(component: Component, scope: Scope) -> str:
    """Return "cold" or "warm" for a component's spares; "" if hot or there are none."""
    if component.units_running(scope) == whole(scope, component.count):
        return ""
    return "cold" if scope.number(component.standby) == 0 else "warm"


def makeup(component: Component) -> str:
    """Describe what a unit consists of, if it has more than one simple failure mode."""
    if component.plant is not None:
        return counted(len(component.plant.components), "component")
    if component.graph is not None:
        return counted(len(component.graph.states), "state")
    return "" if component.plain else counted(len(component.modes), "mode")


def _values_of(mode: Mode, scope: Scope) -> list[str]:
    lines = [
        f"{word} {figure(float(scope.distribution(time).mean))}"
        for word, time in (("MTTF", mode.life), ("MTTR", mode.repair))
        if time is not None
    ]
    if mode.reliability is not None:
        lines.append(f"works {percent(float(scope.number(mode.reliability)))}")
    if mode.test_interval is not None:
        lines.append(f"test every {figure(float(scope.number(mode.test_interval)))}")
    return lines


def _words(text: str) -> set[str]:
    return {word.removesuffix("s") for word in re.findall(r"[^\W_]+", text.lower())}


def _titled(name: str, label: str) -> list[str]:
    """Return a block's title: its label, and its name unless the label holds that.

    The name is shown because cut sets and measures refer to it.
    """
    lines = wrapped(label, LABEL_ROOM)
    return lines if _words(name) <= _words(label) else wrapped(name, LABEL_ROOM) + lines


def has_not(layout: Layout, structure: Structure) -> bool:
    """Return whether a structure has a `not` gate, which has no block symbol."""
    parts = [structure, *map(layout.groups.__getitem__, layout.groups_in(structure))]
    return any(gate.kind == "not" for part in parts for gate in gates_in(part))


def _opens(layout: Layout, name: str, frames: int) -> bool:
    """Return whether a name is a group to draw open, with `frames` levels left."""
    is_group = name in layout.groups
    return is_group and frames > 0 and not isinstance(layout.groups[name], Network)


def _mentions(layout: Layout, structure: Structure, frames: int) -> Counter[str]:
    """Count how often each component, and each closed group, is drawn."""

    @cache
    def within(part: Structure, frames: int) -> Counter[str]:
        found: Counter[str] = Counter()
        for name in names_in(part):
            if _opens(layout, name, frames):
                found.update(within(layout.groups[name], frames - 1))
            elif name in layout.components or name in layout.groups:
                found[name] += 1
        return found

    return within(structure, frames)


def _frames_that_fit(layout: Layout, structure: Structure, most: int) -> int:
    """Return how many levels of groups to open, so as to draw at most `most` blocks.

    The innermost groups are closed first, but the diagram is never cut to one block.
    """
    if isinstance(structure, Network):
        return 0
    sizes = [_mentions(layout, structure, k).total() for k in range(MOST_FRAMES + 1)]
    for frames in range(MOST_FRAMES, 0, -1):
        is_last_chance = sizes[frames - 1] == 1 and sizes[frames] <= MOST_BLOCKS
        if sizes[frames] <= most or is_last_chance:
            return frames
    return 0


def closed_groups(layout: Layout, group: str | None, most: int) -> list[str]:
    """Return the groups that `block_diagram` shows as a single block."""
    structure = layout.structure if group is None else layout.groups[group]
    mentions = _mentions(layout, structure, _frames_that_fit(layout, structure, most))
    return [name for name in mentions if name in layout.groups]


class _Blocks:
    """Makes the blocks of one structure, all of one size."""

    def __init__(
        self, layout: Layout, structure: Structure, notation: Notation, most: int
    ) -> None:
        self.layout, self.notation, self.scope = layout, notation, notation.scope
        self.is_network = isinstance(structure, Network)
        self.frames = _frames_that_fit(layout, structure, most)
        self.mentions = _mentions(layout, structure, self.frames)
        self.lines = {name: self._lines(name) for name in self.mentions}
        widest = max((width_of(*lines) for lines in self.lines.values()), default=0)
        tallest = max(map(len, self.lines.values()), default=1)
        self.width = max(widest + 2 * TEXT_MARGIN, LEAST_WIDTH)
        self.height = tallest * LINE_HEIGHT + 2 * TEXT_MARGIN

    def _is_stack(self, component: Component) -> bool:
        most = 1 if self.is_network else MOST_UNITS_DRAWN
        return whole(self.scope, component.count) > most

    def _lines(self, name: str) -> list[str]:
        if name in self.layout.groups:
            return _titled(name, self.layout.group_labels.get(name, name))
        component, scope = self.layout.components[name], self.scope
        lines = _titled(name, component.label)
        if inside := makeup(component):
            lines.append(inside)
        if self._is_stack(component):
            needed = whole(scope, component.needed)
            lines.append(f"{needed:,} of {whole(scope, component.count):,} needed")
            if kind := standby_word(component, scope):
                running = component.units_running(scope)
                lines += [f"{running:,} running"] if running > needed else []
                lines.append(f"{kind} standby")
        if self.notation.values and component.plain:
            lines += _values_of(component.plain, scope)
        return lines

    def _sign(self, name: str, spare: str) -> str:
        if name in self.layout.groups:
            return "closed"
        if self.mentions[name] > 1 and not self.is_network:
            return "repeated"
        if spare:
            return "spare"
        return "stack" if self._is_stack(self.layout.components[name]) else "block"

    def block(self, name: str, spare: str = "") -> DrawnBlock:
        """Make a component's block. `spare` is its kind of standby, if any."""
        lines = [*self.lines[name], f"({spare})"] if spare else self.lines[name]
        height = max(self.height, len(lines) * LINE_HEIGHT + TEXT_MARGIN)
        return DrawnBlock(self._sign(name, spare), lines, self.width, height, name)

    def links(self, part: Structure, frames: int, waiting: str = "") -> list[Fragment]:
        """Return the fragments that are in series in a part of the structure."""
        if isinstance(part, Gate) and part.kind == "series":
            each = (self.links(member, frames, waiting) for member in part.members)
            return [piece for pieces in each for piece in pieces]
        if isinstance(part, Gate):
            return [self._gate(part, frames, waiting)]
        name = str(part)
        if _opens(self.layout, name, frames):
            inner = self.links(self.layout.groups[name], frames - 1, waiting)
            label = self.layout.group_labels.get(name, name)
            title = label if _words(name) <= _words(label) else f"{name}: {label}"
            return [framed(name, shortened(title, 48), folded(inner))]
        if name in self.layout.groups:
            return [alone(self.block(name, waiting))]
        return [self._units(self.layout.components[name], waiting)]

    def _gate(self, gate: Gate, frames: int, waiting: str) -> Fragment:
        is_switched = gate.kind == "standby"
        branches = []
        for place, member in enumerate(gate.members):
            waits = "cold" if is_switched and place > 0 else waiting
            branches.append(in_series(self.links(member, frames, waits)))
        needed = 1 if gate.needed is None else whole(self.scope, gate.needed)
        return side_by_side(branches, needed, is_switched)

    def _units(self, component: Component, waiting: str) -> Fragment:
        if self._is_stack(component):
            return alone(self.block(component.name, waiting))
        count = whole(self.scope, component.count)
        needed = whole(self.scope, component.needed)
        kind = standby_word(component, self.scope)
        running = component.units_running(self.scope)
        roles = [waiting] * running + [waiting or kind] * (count - running)
        units = [alone(self.block(component.name, role)) for role in roles]
        if needed == count:
            return in_series(units)
        return side_by_side(units, needed, switched=bool(kind))


def _add_block(
    diagram: Drawing, identity: str, block: DrawnBlock, **place: str
) -> None:
    look = NODES.get(block.sign, {"shape": "point", "color": INK})
    size = {
        "width": f"{block.width / POINTS_PER_INCH:.3f}",
        "height": f"{block.height / POINTS_PER_INCH:.3f}",
    }
    diagram.node(identity, dot_label(block.lines), **look, **size, **place)
    if block.name:
        name_node(diagram, identity, block.name)


def _gates(
    blocks: _Blocks, structure: Structure, title: str
) -> tuple[Drawing, list[DrawnBlock]]:
    page = as_page(blocks.links(structure, blocks.frames))
    diagram = new_diagram(title, layout="nop2")  # which keeps the positions given
    diagram.edge_attr.update(dir="none", penwidth="1.1")
    centres = dict([*page.frames, *page.blocks])
    identities = {block: f"n{k}" for k, block in enumerate(centres)}

    def written(point: Point) -> str:
        return f"{point[0]:.1f},{page.below - point[1]:.1f}"

    for block, centre in centres.items():
        _add_block(diagram, identities[block], block, pos=written(centre))
    for start, end, corners in page.wires:
        # A wire is a spline whose pieces are straight. It runs to the centres, and the
        # blocks cover its ends.
        spline = [centres[start]]
        for here, there in pairwise([centres[start], *corners, centres[end]]):
            spline += [here, there, there]
        course = " ".join(map(written, spline))
        diagram.edge(identities[start], identities[end], pos=course)
    return diagram, list(centres)


def _network(
    blocks: _Blocks, network: Network, title: str
) -> tuple[Drawing, list[DrawnBlock]]:
    diagram = new_diagram(title, rankdir="LR", nodesep="0.3", ranksep="0.45")
    names = dict.fromkeys(names_in(network))
    identities = {name: f"n{k}" for k, name in enumerate(names)}
    drawn = {name: blocks.block(name) for name in blocks.mentions}
    for name, identity in identities.items():
        if name in drawn:
            _add_block(diagram, identity, drawn[name])
        else:
            label = dot_label(wrapped(name, LABEL_ROOM))
            diagram.node(identity, label, **_END_OF_NETWORK)
    for rank, end in (("source", network.source), ("sink", network.sink)):
        diagram.body.append(f"\t{{rank={rank}; {identities[end]}}}\n")
    links, done = dict.fromkeys(network.links), set()
    for source, target in links:
        if (target, source) in done:
            continue
        is_two_way = (target, source) in links
        look = {"dir": "both", "constraint": "false"} if is_two_way else {}
        diagram.edge(identities[source], identities[target], **look)
        done.add((source, target))
    return diagram, list(drawn.values())


def _require_drawable(structure: Structure) -> None:
    size, most, what = len(names_in(structure)), MOST_BLOCKS, "blocks"
    if isinstance(structure, Network):
        size, most, what = len(structure.links), MOST_LINKS, "links"
    if size > most:
        raise TooLargeError(
            f"the structure has {size:,} {what}, and a diagram holds {most:,}. "
            "Give identical units as one component with a count, or name parts of the "
            "plant under groups."
        )


def block_diagram(
    system: Definition,
    notation: Notation,
    group: str | None = None,
    most: int = BLOCKS_ON_A_PAGE,
    *,
    hint: bool = True,
) -> Drawing:
    """Draw the whole plant, or one `group`.

    Beyond `most` blocks, groups are closed. With `hint`, a note tells how to open them.

    Beyond `most` blocks, groups are closed, with a `hint` on how to see inside.
    """
    structure = system.structure if group is None else system.groups[group]
    if has_not(system, structure):
        raise SojournError(
            "the structure has not(...), which a block diagram cannot show. "
            "Ask for the view 'tree'."
        )
    _require_drawable(structure)
    blocks = _Blocks(system, structure, notation, most)
    title = system.name if group is None else group
    if isinstance(structure, Network):
        diagram, drawn = _network(blocks, structure, title)
    else:
        diagram, drawn = _gates(blocks, structure, title)

    signs = {block.sign for block in drawn}
    legend = [
        LegendEntry(sign, text) for sign, text in _MEANINGS.items() if sign in signs
    ]
    notes = [f"Times are in {system.time_unit}s."] if notation.values else []
    if "closed" in signs and hint:
        notes.append("To see inside a group, give its name as the view.")
    members = set(system.members_of(system.structure))
    left_out = [name for name in system.components if name not in members]
    if left_out and group is None:
        notes.append(f"Not part of the structure: {listed(left_out)}.")
    return finish(diagram, legend, notes, set())
