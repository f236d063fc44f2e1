"""The look that diagrams, plots and the report share."""

from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

INK, MUTED, RULE = "#1f2933", "#5b6672", "#d5dae0"
# The palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN = "#0072b2", "#d55e00", "#009e73"
ORANGE, PURPLE, SKY = "#e69f00", "#cc79a7", "#56b4e9"
CURVES = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK)

# Room is measured for the widest of these fonts, so a label fits in whichever the
# reader has.
LAYOUT_FONT = "DejaVu Sans"
FONTS = "Helvetica, Arial, 'Liberation Sans', 'DejaVu Sans', sans-serif"
FONT_SIZE = 11
LINE_HEIGHT = 1.2 * FONT_SIZE
POINTS_PER_INCH = 72

# Graphviz attributes. No two differ by colour alone, so they survive a print in grey.
NODES = {
    "up": {
        "shape": "ellipse",
        "fillcolor": "#e3f0fa",
        "color": BLUE,
        "penwidth": "1.2",
    },
    "degraded": {
        "shape": "hexagon",
        "fillcolor": "#fdf0cd",
        "color": "#b07a00",
        "penwidth": "1.2",
    },
    "down": {
        "shape": "box",
        "fillcolor": "#f8d7c2",
        "color": "#b34700",
        "penwidth": "2",
    },
    "block": {"shape": "box", "fillcolor": "#e3f0fa", "color": BLUE, "penwidth": "1.2"},
    "spare": {
        "shape": "box",
        "fillcolor": "white",
        "color": BLUE,
        "penwidth": "1.2",
        "style": "filled,dashed",
    },
    "stack": {
        "shape": "box3d",
        "fillcolor": "#e3f0fa",
        "color": BLUE,
        "penwidth": "1.2",
    },
    "repeated": {
        "shape": "box",
        "fillcolor": "#fdf0cd",
        "color": "#b07a00",
        "style": "filled,rounded",
    },
    "frame": {
        "shape": "box",
        "fillcolor": "none",
        "color": "#9aa5b1",
        "style": "rounded",
        "labelloc": "t",
        "fontcolor": MUTED,
    },
    "closed": {"shape": "box", "fillcolor": "#eef1f4", "color": MUTED, "penwidth": "2"},
    "k_of_n": {
        "shape": "circle",
        "fillcolor": "white",
        "color": INK,
        "penwidth": "1.2",
    },
    "switch": {
        "shape": "diamond",
        "fillcolor": "white",
        "color": INK,
        "penwidth": "1.2",
    },
    # Of a fault tree: the descriptions of gates and of basic events, then its leaves.
    "effect": {"shape": "box", "fillcolor": "#eef1f4", "color": INK},
    "cause": {"shape": "box", "fillcolor": "#e3f0fa", "color": INK},
    "basic": {"shape": "circle", "fillcolor": "white", "color": INK, "penwidth": "1.5"},
    "shared": {
        "shape": "circle",
        "fillcolor": "#f5d58a",
        "color": INK,
        "penwidth": "1.5",
    },
    "transfer": {"shape": "triangle", "fillcolor": "white", "color": INK},
    "beyond": {"shape": "triangle", "fillcolor": "#9aa5b1", "color": INK},
}


class GateShape(NamedTuple):
    """A gate's symbol. Lengths are in points from its top centre, with y downwards."""

    outlines: list[list[tuple[float, float]]]  # chains of cubic Bézier curves
    foot: float  # where its inputs enter
    word: str = ""
    room: float = 21  # for the width of its text
    text_from: float = 8
    text_height: float = 16


def _curves(path: str) -> list[tuple[float, float]]:
    pairs = (point.split(",") for point in path.split())
    return [(float(x), float(y)) for x, y in pairs]


GATE_SIZE = 30
_SHIELD = _curves(
    "0,0 10,5 15,14 15,30  8,23 -8,23 -15,30  -15,14 -10,5 0,0",
)
_DOME = _curves(
    "0,0 8.3,0 15,6.7 15,15  15,15 15,28 15,28  15,28 -15,28 -15,28  "
    "-15,28 -15,15 -15,15  -15,6.7 -8.3,0 0,0"
)
_BUBBLE = _curves("0,0 5.3,0 5.3,8 0,8  -5.3,8 -5.3,0 0,0")
_WEDGE = _curves("0,8 0,8 13,28 13,28  13,28 -13,28 -13,28  -13,28 0,8 0,8")
_PLATE = _curves(
    "-19,0 -19,0 19,0 19,0  19,0 19,28 19,28  19,28 -19,28 -19,28  -19,28 -19,0 -19,0"
)
GATES = {
    "or": GateShape([_SHIELD], 24.75),
    "vote": GateShape([_SHIELD], 24.75),
    "and": GateShape([_DOME], 28),
    "not": GateShape([_BUBBLE, _WEDGE], 28),
    "standby": GateShape([_PLATE], 28, "SPARE", 36, 0, 28),
}
LINES = {
    "rate": {"style": "solid", "penwidth": "1"},
    "timer": {"style": "dashed", "penwidth": "1.1"},
    "clock": {"style": "dashed", "penwidth": "2.2"},
    "trigger": {"style": "dotted", "penwidth": "1.4"},
}
BACK = BLUE  # of repairs and other ways back
# From the least share of time to the most.
SHADES = ("#ffffff", "#e3eef8", "#c3dbf0", "#9cc5e6", "#6fabd9")


def font_folder() -> Path:
    """Return the folder of matplotlib's DejaVu Sans, for a machine with no fonts.

    Importing matplotlib to ask would be slow.
    """
    spec = find_spec("matplotlib")
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent / "mpl-data" / "fonts" / "ttf"
