"""What all plots share: panels, captions, and the choice of a scale."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sojourn.errors import SojournError
from sojourn.render.measure_names import measure_in_words
from sojourn.render.paper_notation import symbol
from sojourn.render.plots.canvas import WIDTH
from sojourn.render.text import shortened, wrapped
from sojourn.studies.table import Table

MOST_PANELS = 8
AXIS_HEIGHT, TITLE_HEIGHT = 0.55, 0.45  # inches
LONGEST_CAPTION, CAPTION_ROOM = 70, 230  # characters, and points for a line
# Values get a logarithmic axis if they span this factor, and half of them would lie in
# this share of a linear one.
LOG_SPAN, HUDDLE = 100, 0.15

Dashes = str | tuple[float, tuple[float, ...]]
# For a print in grey.
DASHES: tuple[Dashes, ...] = ("-", (0, (5, 1.5)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5)))


class Plot(NamedTuple):
    picture: Figure
    notes: list[str]


def in_lines(text: object, room: float = CAPTION_ROOM) -> str:
    return "\n".join(wrapped(shortened(text, LONGEST_CAPTION), room))


def caption(
    table: Table, column: str, text: str | None = None, room: float = CAPTION_ROOM
) -> str:
    """Return the axis label of a measure, or of a parameter with its `text`."""
    words = shortened(text or measure_in_words(column), LONGEST_CAPTION)
    unit = f" ({table.units[column]})" if column in table.units else ""
    return "\n".join(wrapped(words + unit, room))


def typeset(name: str) -> str:
    """Return a parameter's symbol for `parse_math`. Names hold no dollar sign."""
    return re.sub(r"^(.)_([A-Za-z0-9]+)$", r"\1$_{\2}$", symbol(shortened(name, 30)))


def new_panels(
    heights: Sequence[float], *, sharex: bool = False
) -> tuple[Figure, list[Axes]]:
    """Make a figure of panels one above the other, with these heights in inches."""
    count = len(heights)
    if count > MOST_PANELS:
        raise SojournError(
            f"a plot holds {MOST_PANELS} measures, and there are {count}. "
            "Ask for fewer."
        )
    margins = AXIS_HEIGHT * (1 if sharex else count) + TITLE_HEIGHT
    picture = Figure(figsize=(WIDTH, sum(heights) + margins))
    axes = picture.subplots(count, sharex=sharex, squeeze=False, height_ratios=heights)
    return picture, list(axes[:, 0])


def drawable(values: Sequence[float | None]) -> np.ndarray:
    """Replace what cannot be drawn by NaN, which leaves a gap."""
    array = np.array([np.nan if value is None else value for value in values], float)
    return np.where(np.isfinite(array), array, np.nan)


def calls_for_log(values: np.ndarray, span: float = LOG_SPAN) -> bool:
    """Return whether values span powers of ten, and would crowd a linear axis."""
    values = np.unique(values[~np.isnan(values)])
    if len(values) < 3 or values[0] <= 0 or values[-1] < 0.999 * span * values[0]:
        return False
    return bool(np.median(values) < HUDDLE * values[-1])
