"""The legend under a diagram, as SVG. Inside the graph it would bend the layout."""

from collections.abc import Sequence
from typing import NamedTuple

from markupsafe import escape

from sojourn.render.style import FONT_SIZE, GATES, INK, LINES, MUTED, NODES, SHADES
from sojourn.render.text import width_of

SWATCH, GAP, ROW, SIZE = 24, 12, 18, 10
LEAST_WIDTH = 460

_LOOKS = {
    "rate": "solid line",
    "timer": "dashes",
    "clock": "heavy dashes",
    "trigger": "dots",
    "start": "dot",
    "shades": "fill",
}
_DASHES = {"dashed": ' stroke-dasharray="5,2"', "dotted": ' stroke-dasharray="1,3"'}
_OUTLINES = {
    "ellipse": '<ellipse cx="12" cy="0" rx="11" ry="6" {}/>',
    "hexagon": '<polygon points="1,0 6,-6 18,-6 23,0 18,6 6,6" {}/>',
    "box": '<rect x="2" y="-5.5" width="20" height="11" {}/>',
    "box3d": '<path d="M2,-3h17v9h-17zl3,-3h17v9l-3,3m0,-9l3,-3" {}/>',
    "circle": '<circle cx="16" cy="0" r="6.5" {}/>',
    "triangle": '<polygon points="9,6 16,-7 23,6" {}/>',
    "diamond": '<polygon points="8,0 15,-7 22,0 15,7" {}/>',
}


class LegendEntry(NamedTuple):
    """One entry of a legend.

    `sign` is one of `NODES`, `LINES` or `GATES`, "start" or "shades". A `colour`
    replaces its fill, or a line's own.
    """

    sign: str
    meaning: str
    colour: str | None = None


def in_words(key: LegendEntry) -> str:
    """Describe an entry in words, for the comment that DOT source has as its legend."""
    if key.sign in GATES:
        return key.meaning
    if key.sign in NODES:
        look = NODES[key.sign]
        style = look.get("style", "").removeprefix("filled,")
        return f"{style} {look['shape']}: {key.meaning}".strip()
    return f"{'blue line' if key.colour else _LOOKS[key.sign]}: {key.meaning}"


def _gate_swatch(sign: str) -> str:
    path = ""
    for first, *rest in GATES[sign].outlines:
        path += "M{},{}C".format(*first) + " ".join(f"{x},{y}" for x, y in rest)
    return (
        f'<path transform="translate(15 -7.5) scale(0.5)" d="{path}" fill="none" '
        f'stroke="{INK}" stroke-width="2.4"/>'
    )


def _swatch(key: LegendEntry) -> str:
    if key.sign in GATES:
        return _gate_swatch(key.sign)
    if key.sign in NODES:
        look = NODES[key.sign]
        paint = f'fill="{key.colour or look["fillcolor"]}" stroke="{look["color"]}"'
        paint += f' stroke-width="{look.get("penwidth", 1)}"'
        paint += ' stroke-dasharray="3,2"' * ("dashed" in look.get("style", ""))
        return _OUTLINES[look["shape"]].format(
            paint + ' rx="4"' * ("rounded" in look.get("style", ""))
        )
    if key.sign == "shades":
        cells = (
            f'<rect x="{2 + 4 * k}" y="-5" width="4" height="10" fill="{fill}"/>'
            for k, fill in enumerate(SHADES)
        )
        return "".join(cells) + (
            f'<rect x="2" y="-5" width="20" height="10" fill="none" stroke="{MUTED}"/>'
        )
    line = LINES.get(key.sign, LINES["rate"])
    colour = key.colour or INK
    dashes = _DASHES.get(line["style"], "")
    width = line["penwidth"]
    shaft = f'<path d="M0,0H19" stroke="{colour}" stroke-width="{width}"{dashes}/>'
    head = f'<polygon points="18,-2.6 24,0 18,2.6" fill="{colour}"/>'
    dot = f'<circle cx="3" cy="0" r="3.2" fill="{colour}"/>'
    return shaft + head + (dot if key.sign == "start" else "")


def legend_svg(keys: Sequence[LegendEntry], room: float) -> tuple[str, float, float]:
    """Return the legend as an SVG group of centred rows, with its width and height.

    It is wider than `room` only if that is very narrow.

    It is wider than `room` only where that is very narrow.
    """
    widths = {
        key: SWATCH + 5 + width_of(key.meaning) * SIZE / FONT_SIZE + GAP for key in keys
    }
    room = max(room, LEAST_WIDTH)
    rows = [list(keys)]
    if sum(widths.values()) > room:
        # If the legend needs several rows, shapes and lines get separate ones.
        rows = []
        for family in (
            [k for k in keys if k.sign not in LINES],
            [k for k in keys if k.sign in LINES],
        ):
            rows.append([])
            for key in family:
                if rows[-1] and sum(widths[k] for k in [*rows[-1], key]) > room:
                    rows.append([])
                rows[-1].append(key)
    rows = [row for row in rows if row]
    lengths = [sum(widths[key] for key in row) - GAP for row in rows]
    width = max(lengths, default=0)
    parts = []
    for number, (row, length) in enumerate(zip(rows, lengths, strict=True)):
        x = (width - length) / 2
        y = ROW * (number + 0.5)
        for key in row:
            parts.append(
                f'<g transform="translate({x:.1f} {y:.1f})">{_swatch(key)}'
                f'<text x="{SWATCH + 5}" y="3.5" font-size="{SIZE}" fill="{MUTED}">'
                f"{escape(key.meaning)}</text></g>"
            )
            x += widths[key]
    return f'<g class="legend">{"".join(parts)}</g>', width, ROW * len(rows)
