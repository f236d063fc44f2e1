"""The arrows of a state diagram, and their labels."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from sojourn.render.graphviz.diagram import Drawing
from sojourn.render.states.state_layout import buses_of, stages_of
from sojourn.render.states.state_sketch import Arrow, Sketch
from sojourn.render.style import BACK, LINES
from sojourn.render.text import MOST_LINES, dot_label, width_of

ROOM, LONGEST_LABEL = 130, 400  # points for a line, and characters
# How hard Graphviz tries to keep an arrow short and straight.
LONE_RETURN, DEFAULT_WEIGHT, TO_BUS = "1", "3", "10"
POINTERS = {"right": ("→", "←"), "down": ("↓", "↑")}  # onward, and back

# A probability in brackets, a number with its noun or unit, or any other word.
_WORD = re.compile(r"\[[^]]{1,30}]|(?<![^ ])\d[\d.,]* (?:× )?[^\W\d][^ ]*|[^ ]+")


@dataclass
class Manner:
    """How the arrows of one diagram are drawn."""

    direction: str
    is_placed: bool = False  # the states have their places already
    # In a lattice: how far to the right each state lies.
    columns: dict[int, float] = field(default_factory=dict)
    is_paired: bool = False  # an arrow and its way back share a line

    @property
    def ports(self) -> dict[str, str]:
        """Return attributes that attach arrows to the sides of states."""
        return {"tailport": "e", "headport": "w"} if self.columns else {}


def _broken(label: str) -> list[str]:
    """Break a label into lines. A formula breaks at spaces only, not at underscores."""
    lines = [""]
    for word in _WORD.findall(label[:LONGEST_LABEL]):
        if lines[-1] and width_of(f"{lines[-1]} {word}") > ROOM:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".lstrip()
    return lines


def lines_of(arrow: Arrow) -> list[str]:
    parts = "\n".join(arrow.labels[: MOST_LINES + 1]).split("\n")
    lines = [line for part in parts for line in _broken(part)]
    return lines if len(lines) <= MOST_LINES else [*lines[: MOST_LINES - 1], "…"]


def _label(lines: list[str]) -> str:
    # Graphviz may bend the line through a tall label.
    room = [""] if len(lines) > 1 else []
    return dot_label(f" {line} " for line in [*lines, *room])


def _joint(line: str, source: int, target: int) -> str:
    return f"{line}_{source}_{target}"


def _add_bus(diagram: Drawing, target: int, line: str, sources: list[int]) -> None:
    joints = [_joint(line, source, target) for source in sources]
    look = LINES[line] | {"color": BACK}
    for joint in joints:
        diagram.node(joint, "", shape="point", width="0.05", color=BACK)
    diagram.body.append(f"\t{{rank=same; {'; '.join(joints)}}}\n")
    for first, second in pairwise(joints):
        diagram.edge(first, second, dir="none", **look)
    diagram.edge(f"s{target}", joints[-1], dir="back", weight="0", **look)


def _add_pair(diagram: Drawing, onward: Arrow, back: Arrow, manner: Manner) -> None:
    there, home = POINTERS[manner.direction]
    lines = [f"{line} {there}" for line in lines_of(onward)]
    lines += [f"{home} {line}" for line in lines_of(back)]
    look = LINES[onward.line] | manner.ports | {"dir": "both", "weight": DEFAULT_WEIGHT}
    diagram.edge(f"s{onward.source}", f"s{onward.target}", _label(lines), **look)


def add_arrows(diagram: Drawing, sketch: Sketch, manner: Manner) -> set[str]:
    """Draw the transitions. Return which of "return" and "pair" were drawn."""
    stages = stages_of(sketch)
    order = {k: (manner.columns.get(k, 0), stage, k) for k, stage in stages.items()}
    buses = {} if manner.is_placed else buses_of(sketch)
    for (target, line), sources in buses.items():
        _add_bus(diagram, target, line, sources)
    arrows = {(one.source, one.target, one.line): one for one in sketch.arrows}
    joined = {(source, target) for source, target, _ in arrows}
    drawn = set()
    for (source, target, line), arrow in arrows.items():
        is_return = stages[target] < stages[source]
        is_reversed = order[target] < order[source]
        opposite = arrows.get((target, source, line)) if source != target else None
        is_collected = source in buses.get((target, line), ())
        is_with_bus = is_collected or target in buses.get((source, line), ())
        if manner.is_paired and opposite and not is_with_bus:
            if not is_reversed:
                _add_pair(diagram, arrow, opposite, manner)
            drawn.add("pair")
            continue
        ends = [f"s{source}", f"s{target}"]
        look = LINES[line] | manner.ports | {"weight": DEFAULT_WEIGHT}
        if is_return:
            drawn.add("return")
            look |= {"color": BACK, "fontcolor": BACK}
            if (target, source) not in joined:
                look["weight"] = LONE_RETURN
        if is_collected:
            ends[1], look["weight"] = _joint(line, source, target), TO_BUS
        elif is_reversed:
            # Graphviz is told that every arrow leads onward, so that the ways back do
            # not disturb the order.
            ends, look["dir"] = ends[::-1], "back"
        diagram.edge(*ends, _label(lines_of(arrow)), **look)
    return drawn
