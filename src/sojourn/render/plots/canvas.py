"""Settings of matplotlib that give the same plot everywhere, and keep text literal."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullFormatter

from sojourn.render.glyphs import warn_of
from sojourn.render.style import INK, LAYOUT_FONT, MUTED, RULE
from sojourn.render.text import MOST_PLAIN, figure, scientific

WIDTH = 6.4  # inches: the text of a journal page
LEAST_PLAIN_AXIS = 1e-3  # an axis that ends below this gets powers of ten
MOST_DIGITS = 13  # of a tick; the rest are rounding
_MISSING_GLYPH = r"Glyph (\d+) .* missing"
_FOR_OTHER_SCRIPTS = (
    "Noto Sans CJK JP",
    "Noto Sans CJK SC",
    "Microsoft YaHei",
    "PingFang SC",
    "Arial Unicode MS",
)

_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,
    "font.size": 9.5,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "grid.linewidth": 0.5,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "lines.linewidth": 1.6,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "figure.titlesize": 11,
    "figure.titleweight": "bold",
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.09,
    "mathtext.default": "regular",
    "savefig.dpi": 200,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,  # journals ask for TrueType
}


@contextmanager
def styled(salt: str = "sojourn") -> Iterator[None]:
    """Apply Sojourn's style to the figures that are made and saved inside.

    `salt` fixes the ids in an SVG, so that the same file can be made again.

    The `salt` fixes the ids in an SVG, so that it can be made again.
    """
    installed = {font.name for font in fontManager.ttflist}
    fonts = [
        LAYOUT_FONT,
        *(name for name in _FOR_OTHER_SCRIPTS if name in installed),
        "sans-serif",
    ]
    with matplotlib.style.context(
        ["default", _SETTINGS | {"font.family": fonts, "svg.hashsalt": salt}]
    ):
        yield


def saved(picture: Figure, ending: str) -> bytes:
    undated: dict[str, Any] = {
        ".svg": dict.fromkeys(["Date", "Creator", "Format", "Type"]),
        ".pdf": {"CreationDate": None},
    }
    content = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _MISSING_GLYPH)
        picture.savefig(content, format=ending[1:], metadata=undated.get(ending))
    missing = set()
    for warning in caught:
        if glyph := re.match(_MISSING_GLYPH, str(warning.message)):
            missing.add(chr(int(glyph[1])))
        else:
            warnings.warn(warning.message, stacklevel=2)
    if ending != ".svg":
        warn_of(missing)
    return content.getvalue()


def inline_svg(picture: Figure, description: str) -> str:
    """Return a figure as SVG for a page, without group ids, which would repeat."""
    _, _, svg = saved(picture, ".svg").decode().partition("<svg ")
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)
    return f'<svg role="img" aria-label="{description}" {svg}'


class _Ticks(Formatter):
    """Formats all ticks in full and in one notation, with no offset in the corner."""

    def __init__(self, log: bool, as_percent: bool) -> None:
        self.log = log
        self.scale = 100 if as_percent else 1
        self.suffix = "%" * as_percent

    def __call__(self, x: float, pos: int | None = None) -> str:
        return figure(x * self.scale, MOST_DIGITS) + self.suffix

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        ticks = np.asarray(values, float) * self.scale
        is_even = not self.log and len(ticks) > 1
        texts = _even_ticks(ticks) if is_even else _uneven_ticks(ticks)
        return [text + self.suffix for text in texts]


def _uneven_ticks(ticks: np.ndarray) -> list[str]:
    in_view = ticks[1:-1]
    if any("×" in figure(tick) for tick in in_view):
        return [scientific(tick).removeprefix("1×") for tick in ticks]
    return list(map(figure, ticks))


def _even_ticks(ticks: np.ndarray) -> list[str]:
    """Format evenly spaced ticks with as many decimals as their step has."""
    step = ticks[1] - ticks[0]
    if LEAST_PLAIN_AXIS <= abs(ticks).max() < MOST_PLAIN:
        written = np.format_float_positional(step, 2, fractional=False, trim="-")
        decimals = len(written.partition(".")[2])
        return [f"{tick:z,.{decimals}f}".replace("-", "−") for tick in ticks]
    rounded = np.where(abs(ticks) < 1e-6 * step, 0, ticks)
    return [scientific(tick, MOST_DIGITS) if tick else "0" for tick in rounded]


def number_ticks(axis: Axis, *, as_percent: bool = False, most: int = 6) -> None:
    """Format the ticks of an axis. Call this once its data and scale are set."""
    if axis.get_scale() == "log":
        low, high = sorted(axis.get_view_interval())
        in_a_decade = (1, 2, 5) if high < 50 * low else (1,)
        axis.set_major_locator(LogLocator(subs=in_a_decade, numticks=most + 2))
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(_Ticks(axis.get_scale() == "log", as_percent))
