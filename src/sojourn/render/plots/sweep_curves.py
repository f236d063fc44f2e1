"""The plot of a sweep."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sojourn.errors import SojournError
from sojourn.problems import listed
from sojourn.render.paper_notation import symbol
from sojourn.render.plots.canvas import WIDTH, number_ticks
from sojourn.render.plots.panels import (
    CAPTION_ROOM,
    DASHES,
    Plot,
    calls_for_log,
    caption,
    drawable,
    in_lines,
    new_panels,
    typeset,
)
from sojourn.render.style import CURVES, INK
from sojourn.render.text import figure, shortened
from sojourn.studies.table import Row, Table, details_of

MOST_CURVES, MOST_MARKED = 24, 25
MARKERS = "os^Dv"
INCHES_PER_CHARACTER, INCHES_PER_LABEL = 0.06, 0.22  # in a legend
CATEGORY_ROOM, SIDE_ROOM = 150, 175  # points for a line: under a tick, beside a panel

Setting = float | str  # the value of a parameter: a number, or a distribution


def _is_number(value: object) -> bool:
    return isinstance(value, int | float)


def _setting(table: Table, name: str, value: Setting) -> str:
    if isinstance(value, int | float):
        return (
            f"{symbol(name)} = {figure(value, 6)} {table.units.get(name, '')}".strip()
        )
    return f"{symbol(name)} = {shortened(value, 40)}"


def curves(table: Table) -> Plot:
    """Plot a panel for each measure, and a curve for each setting of the rest."""
    details = details_of(table)
    names, measures = details["parameters"], details["measures"]
    counts = {name: len(set(table[name])) for name in names}
    across = "t" if counts.get("t", 0) > 1 else max(names, key=counts.__getitem__)
    others = [name for name in names if name != across and counts[name] > 1]
    families = _families(table, others)
    numeric = all(map(_is_number, table[across]))
    distinct = dict.fromkeys(table[across])
    place = {value: value if numeric else k for k, value in enumerate(distinct)}

    height = 3.1 if len(measures) == 1 else 2.1
    picture, panels = new_panels([height] * len(measures), sharex=True)
    lines = []
    notes: list[str] = []
    for panel, measure in zip(panels, measures, strict=True):
        for k, rows in enumerate(families.values()):
            rows.sort(key=lambda row: place[row[across]])
            x = drawable([place[row[across]] for row in rows])
            look = _look_of_curve(k, len(families), len(rows), joined=numeric)
            lines.append(_draw_curve(panel, x, rows, measure, look, notes))
        _finish_panel(panel, table, measure, across, notes)
    _label_across(panels[-1], table, across, None if numeric else place)
    if others:
        settings = (zip(others, key, strict=True) for key in families)
        labels = [", ".join(_setting(table, *pair) for pair in one) for one in settings]
        _add_legend(picture, lines[: len(labels)], labels)
    fixed = [name for name in names if name != across and counts[name] == 1]
    notes += [f"{_setting(table, name, table[0][name])}." for name in fixed]
    return Plot(picture, notes)


def _families(table: Table, others: list[str]) -> dict[tuple[Setting, ...], list[Row]]:
    """Group the rows into curves, by their values of the `others`."""
    families = defaultdict(list)
    for row in table:
        families[tuple(row[name] for name in others)].append(row)
    if len(families) > MOST_CURVES:
        raise SojournError(
            f"the plot would have {len(families):,} curves, and holds {MOST_CURVES}. "
            f"Take fewer values of {listed(others)}, or write the rows to .csv."
        )
    return families


def _look_of_curve(k: int, curves: int, points: int, joined: bool) -> dict[str, Any]:
    shade = 0.9 * k / curves  # the end of the colour map is too pale
    return {
        "color": CURVES[k] if curves <= len(CURVES) else colormaps["viridis"](shade),
        "linestyle": DASHES[k % len(DASHES)] if joined else "none",
        "marker": MARKERS[k % len(MARKERS)] if points <= MOST_MARKED else None,
        "markersize": 4,
    }


def _draw_curve(
    panel: Axes,
    x: np.ndarray,
    rows: list[Row],
    measure: str,
    look: dict[str, Any],
    notes: list[str],
) -> Line2D:
    y = drawable([row[measure] for row in rows])
    (line,) = panel.plot(x, y, **look)
    if any(_is_simulated(row, measure) for row in rows):
        error = drawable([row["errors"][measure] for row in rows])
        low, high = y - error, y + error
        panel.fill_between(x, low, high, color=look["color"], alpha=0.2, linewidth=0)
        notes.append("Bands are 95% intervals.")
    has_problem = np.array(["problem" in row for row in rows]) & ~np.isnan(y)
    if has_problem.any():
        panel.plot(x[has_problem], y[has_problem], "x", color=INK, markersize=7)
        notes.append("At a cross, a value misses its tolerance.")
    return line


def _finish_panel(
    panel: Axes, table: Table, measure: str, across: str, notes: list[str]
) -> None:
    values = drawable(table[measure])
    if lost := np.isnan(values).sum():
        name = shortened(measure, 40)
        notes.append(f"{name} is infinite or undefined at {lost:,} point(s).")
    # Every decay ends in tiny values, but its start is what a reader wants to see.
    if calls_for_log(values) and (across != "t" or np.nanmax(values) < 0.1):
        panel.set_yscale("log")
    panel.set_ylabel(caption(table, measure, room=SIDE_ROOM))
    number_ticks(panel.yaxis)


def _label_across(
    panel: Axes, table: Table, across: str, categories: dict[Setting, int] | None
) -> None:
    """Label the horizontal axis, with numbers or with a tick for each category."""
    name = "time t" if across == "t" else typeset(across)
    panel.set_xlabel(caption(table, across, name, 2 * CAPTION_ROOM), parse_math=True)
    if categories is None:
        is_log = calls_for_log(drawable(table[across]))
        panel.set_xscale("log" if is_log else "linear")
        number_ticks(panel.xaxis)
    else:
        labels = [in_lines(value, CATEGORY_ROOM) for value in categories]
        panel.set_xticks(list(categories.values()), labels)
        panel.set_xlim(-0.5, len(categories) - 0.5)


def _add_legend(picture: Figure, lines: list[Line2D], labels: list[str]) -> None:
    picture.legend(lines, labels, loc="outside right center", handlelength=2.8)
    width = WIDTH + INCHES_PER_CHARACTER * max(map(len, labels))
    height = max(picture.get_figheight(), INCHES_PER_LABEL * len(labels))
    picture.set_size_inches(width, height)


def _is_simulated(row: Row, measure: str) -> bool:
    """Return whether a measure is simulated in a row.

    A parameter that is named `exactness` takes the place of that key in the row.
    """
    exactness = row["exactness"]
    return isinstance(exactness, dict) and exactness[measure] == "simulated"
