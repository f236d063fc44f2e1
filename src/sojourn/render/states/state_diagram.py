"""State diagrams, laid out so that failures run one way and repairs run back."""

import math
import re

from sojourn.render.graphviz.diagram import Drawing, finish, name_node, new_diagram
from sojourn.render.graphviz.legend import LegendEntry
from sojourn.render.paper_notation import Notation
from sojourn.render.states import state_layout
from sojourn.render.states.state_arrows import POINTERS, Manner, add_arrows, lines_of
from sojourn.render.states.state_layout import Point
from sojourn.render.states.state_sketch import CONDITIONS, DrawnState, Sketch
from sojourn.render.style import (
    BACK,
    INK,
    LINE_HEIGHT,
    LINES,
    NODES,
    POINTS_PER_INCH,
    RULE,
    SHADES,
)
from sojourn.render.text import (
    dot_label,
    figure,
    figures,
    in_clauses,
    share_figure,
    width_of,
    wrapped,
)

# Lengths are in points.
LABEL_ROOM, TITLE_ROOM = 92, 200  # for a line of text
# The room above and below a state's text, and the least height.
BOX_HEIGHTS, ROUND_HEIGHTS = (12, 36), (18, 42)
TEXT_MARGIN, LEAST_ASPECT = 12, 1.15  # of a state's outline
ARROW_ROOM, START_ROOM = 50, 36  # between placed states; before an initial one
# In inches: the gap between columns, and what each arrow beyond a few adds to it.
GAP, GAP_PER_ARROW, FEW_ARROWS, WIDEST_GAP = 0.55, 0.06, 14, 4

_NUMBERED = re.compile(r"(S?\d+[a-z]?)[.:]? (.+)")
_LINE_MEANINGS = {
    "rate": "rate",
    "timer": "timer, starts on entry",
    "clock": "clock, keeps running",
    "trigger": "outside event",
}


def _spacing(sketch: Sketch) -> dict[str, str]:
    """Return Graphviz's gaps and limits on effort, by the number of arrows."""
    crossings = state_layout.crossings_of(sketch)
    excess = max(max(crossings.values(), default=0) - FEW_ARROWS, 0)
    gap = min(GAP + GAP_PER_ARROW * excess, WIDEST_GAP)
    spacing = {"nodesep": "0.3", "ranksep": f"{gap:.2f}"}
    if crossings.total() > state_layout.MOST_CROSSED / 4:
        spacing |= {"nslimit": "2", "mclimit": "0.5"}
    return spacing


def _labels(states: dict[int, DrawnState]) -> dict[int, list[str]]:
    """Wrap the states' labels. If all begin with a number, that gets its own line."""
    matches = {k: _NUMBERED.fullmatch(state.label) for k, state in states.items()}
    is_numbered = len({match[1] for match in matches.values() if match}) == len(states)
    labels = {}
    for k, state in states.items():
        if is_numbered and (match := matches[k]):
            labels[k] = [match[1], *in_clauses(match[2], LABEL_ROOM)]
        else:
            labels[k] = in_clauses(state.label, LABEL_ROOM)
        if state.remark:
            labels[k].append(state.remark)
    shares = {k: state.share for k, state in states.items() if state.share is not None}
    for k, text in zip(shares, figures(list(shares.values())), strict=True):
        labels[k].append(text)
    return labels


def _width(shape: str, lines: list[str], height: float) -> float:
    """Return the width at which every line of text fits inside a state's outline."""
    widths = [LEAST_ASPECT * height]
    for number, line in enumerate(lines):
        lines_from_centre = abs(number - (len(lines) - 1) / 2) + 0.35  # to its far edge
        off_centre = lines_from_centre * LINE_HEIGHT / (height / 2)
        room = {
            "ellipse": math.sqrt(1 - off_centre**2),
            "hexagon": 1 - off_centre / 2,
            "box": 1,
        }[shape]
        widths.append((width_of(line) + TEXT_MARGIN) / room)
    return max(widths)


def _sizes(
    states: dict[int, DrawnState], labels: dict[int, list[str]]
) -> dict[str, Point]:
    """Return the width and height of the states in each condition."""
    text_height = max(map(len, labels.values())) * LINE_HEIGHT
    sizes = {}
    for condition in {state.condition for state in states.values()}:
        shape = NODES[condition]["shape"]
        margin, least = BOX_HEIGHTS if shape == "box" else ROUND_HEIGHTS
        height = max(text_height + margin, least)
        same = [k for k, state in states.items() if state.condition == condition]
        sizes[condition] = max(_width(shape, labels[k], height) for k in same), height
    return sizes


def _plan(
    sketch: Sketch, size: Point, direction: str
) -> tuple[Manner, dict[int, Point]]:
    """Decide how to draw the arrows, and place the states unless Graphviz does."""
    is_tangled = state_layout.is_tangled(sketch)
    by_graphviz = Manner(direction, is_paired=is_tangled)
    if direction != "right" or any(state.group for state in sketch.states.values()):
        return by_graphviz, {}
    labels = [lines_of(arrow) for arrow in sketch.arrows]
    widest = max((width_of(*lines) for lines in labels), default=0)
    tallest = max(map(len, labels), default=0) * LINE_HEIGHT
    step = size[0] + widest + ARROW_ROOM, size[1] + tallest + ARROW_ROOM
    if places := state_layout.strip_places(sketch, step):
        return Manner(direction, is_placed=True), places
    step = step[0] + ARROW_ROOM, step[1] + 2 * tallest  # for the labels of pairs
    if is_tangled and (places := state_layout.lattice_places(sketch, size, step)):
        columns = {k: x for k, (x, _) in places.items()}
        return Manner(
            direction, is_placed=True, columns=columns, is_paired=True
        ), places
    return by_graphviz, {}


def _position(x: float, y: float) -> dict[str, str]:
    return {"pos": f"{x:.1f},{y:.1f}"}


def _add_states(
    diagram: Drawing,
    states: dict[int, DrawnState],
    shade: dict[int, str],
    places: dict[int, Point],
) -> None:
    labels = _labels(states)
    sizes = _sizes(states, labels)
    for k, state in sorted(states.items()):
        width, height = sizes[state.condition]
        look = NODES[state.condition] | {
            "width": f"{width / POINTS_PER_INCH:.2f}",
            "height": f"{height / POINTS_PER_INCH:.2f}",
        }
        dot = {"shape": "point", "width": "0.1", "color": INK}
        if shade:
            look["fillcolor"] = shade[k]
        if places:
            x, y = places[k]
            look |= _position(x, y)
            is_leftmost = x == min(places.values())[0]
            above = 0 if is_leftmost else height / 2 + START_ROOM / 2
            dot |= _position(x - width / 2 - START_ROOM * is_leftmost, y + above)
        diagram.node(f"s{k}", dot_label(labels[k]), **look)
        name_node(diagram, f"s{k}", state.name)
        if state.start is not None:
            chance = dot_label([state.start]) if state.start else None
            diagram.node(f"start{k}", "", **dot)
            diagram.edge(f"start{k}", f"s{k}", chance, weight="10")


def _add_frames(diagram: Drawing, states: dict[int, DrawnState]) -> None:
    groups = dict.fromkeys(state.group for state in states.values() if state.group)
    look = {"labelloc": "t", "style": "rounded", "color": RULE, "penwidth": "1.5"}
    for number, group in enumerate(groups):
        with diagram.subgraph(name=f"cluster_{number}") as cluster:
            cluster.graph_attr.clear()
            cluster.attr(label=dot_label(wrapped(group, TITLE_ROOM)), **look)
            for k in sorted(k for k, state in states.items() if state.group == group):
                cluster.node(f"s{k}")
                if states[k].start is not None:
                    cluster.node(f"start{k}")


def _shading(states: dict[int, DrawnState]) -> tuple[dict[int, str], list[LegendEntry]]:
    """Return a fill for each state by its share, on a log scale, and their legend."""
    shares = {k: state.share for k, state in states.items() if state.share is not None}
    if not shares:
        return {}, []
    positive = [share for share in shares.values() if share > 0] or [1.0]
    least, most = min(positive), max(positive)
    span = math.log(most) - math.log(least)

    def fill(share: float) -> str:
        if share <= 0:
            return SHADES[0]
        place = (math.log(share) - math.log(least)) / span if span > 1e-6 else 1
        return SHADES[round(place * (len(SHADES) - 1))]

    ends = f"{figure(least, 2)} to {share_figure(most, 2)}"
    key = LegendEntry("shades", f"share of time, {ends} (log scale)")
    return {k: fill(share) for k, share in shares.items()}, [key]


def _line_keys(sketch: Sketch, notation: Notation, embedded: bool) -> list[LegendEntry]:
    if embedded:
        return [LegendEntry("rate", "probability of the jump")]
    meanings = dict(_LINE_MEANINGS)
    if notation.values:
        meanings["rate"] += f" per {notation.definition.time_unit}"
    lines = {arrow.line for arrow in sketch.arrows}
    return [LegendEntry(line, meanings[line]) for line in LINES if line in lines]


def _has_outcomes(sketch: Sketch) -> bool:
    timed = (arrow for arrow in sketch.arrows if arrow.line != "rate")
    labels = (label for arrow in timed for label in arrow.labels)
    return any(label.partition("\n")[0].endswith("]") for label in labels)


def state_diagram(
    sketch: Sketch, notation: Notation, *, embedded: bool, direction: str
) -> Drawing:
    while len(sketch.states) > 1 and not state_layout.is_quick_to_lay_out(sketch):
        sketch = sketch.first(len(sketch.states) * 9 // 10)
    widths, heights = zip(
        *_sizes(sketch.states, _labels(sketch.states)).values(), strict=True
    )
    manner, places = _plan(sketch, (max(widths), max(heights)), direction)
    settings = {"rankdir": "LR" if direction == "right" else "TB"} | _spacing(sketch)
    if places:  # the engine nop keeps them, and leads the arrows round the states
        settings = {"layout": "nop", "splines": "line" if manner.columns else "true"}
    diagram = new_diagram(notation.definition.name, **settings)
    shade, scale = _shading(sketch.states)
    _add_states(diagram, sketch.states, shade, places)
    _add_frames(diagram, sketch.states)
    drawn = add_arrows(diagram, sketch, manner)

    conditions = {state.condition for state in sketch.states.values()}
    fill = "white" if shade else None
    legend = [
        LegendEntry(sign, sign, fill) for sign in CONDITIONS if sign in conditions
    ]
    legend += [
        LegendEntry("start", "start"),
        *scale,
        *_line_keys(sketch, notation, embedded),
    ]
    if "return" in drawn:
        legend.append(LegendEntry("rate", "repair or return", BACK))
    notes = sketch.omission + sketch.notes
    if embedded:
        unit = notation.definition.time_unit
        notes.append(f"Each state shows its mean sojourn in {unit}s.")
    if "pair" in drawn:
        there, back = POINTERS[direction]
        notes.append(
            f"A line with two heads goes both ways: {there} onward, {back} back."
        )
    if _has_outcomes(sketch):
        notes.append("In square brackets: the probability of that outcome.")
    return finish(diagram, legend, notes, notation.indexed)
