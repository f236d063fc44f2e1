"""The plot of an uncertainty: a histogram of each measure."""

import math

import numpy as np
from matplotlib.axes import Axes

from sojourn.render.measure_names import measure_in_words
from sojourn.render.plots.canvas import number_ticks
from sojourn.render.plots.panels import (
    CAPTION_ROOM,
    DASHES,
    Plot,
    calls_for_log,
    caption,
    drawable,
    new_panels,
)
from sojourn.render.style import INK, SHADES
from sojourn.render.text import figures, shortened
from sojourn.studies.table import Row, Table, details_of

FEWEST_BINS, MOST_BINS = 5, 50
LOG_SPAN = 20  # less than for a curve, since a long tail squeezes all into one bar
NEGLIGIBLE_SPREAD = 1e-12  # a relative spread that is only rounding
NEAR_ONE, MANY_NINES = 0.9, 1e-4
REACH = 2  # of a linear axis beyond the 5% and 95% points, in distances between them
MARKS = (
    ("low", "5%", DASHES[1]),
    ("median", "median", "-"),
    ("high", "95%", DASHES[2]),
)


def _differs_in_its_nines(samples: np.ndarray) -> bool:
    """Return whether the samples are so near 1 that 1 minus each is clearer to plot."""
    if samples.max() > 1 or np.median(samples) < NEAR_ONE:
        return False
    lack = 1 - samples
    return lack.max() < MANY_NINES or calls_for_log(lack[lack > 0], LOG_SPAN)


def _edges(samples: np.ndarray, log: bool) -> np.ndarray:
    low, high = samples.min(), samples.max()
    count = int(np.clip(math.sqrt(len(samples)), FEWEST_BINS, MOST_BINS))
    if log:
        return np.geomspace(low, high, count + 1)
    if high - low <= NEGLIGIBLE_SPREAD * abs(high):
        # One narrow bar, on an axis that passes neither 0 nor 1.
        margin = min(abs(high), abs(1 - high)) / 100 or 0.01
        start = 0 if high == 0 else low - margin
        return np.linspace(start, 1 if high == 1 else high + margin, 22)
    first, last = np.quantile(samples, [0.05, 0.95])
    if reach := REACH * (last - first):
        low, high = max(low, first - reach), min(high, last + reach)
    return np.linspace(low, high, count + 1)


def _draw_bins(panel: Axes, samples: np.ndarray) -> int:
    """Draw the bars, and return how many samples lie beyond the axis."""
    positive = samples[samples > 0]
    is_nearly_all = len(positive) >= 0.95 * len(samples)
    log = is_nearly_all and calls_for_log(positive, LOG_SPAN)
    edges = _edges(positive if log else samples, log)
    panel.hist(samples, edges.tolist(), color=SHADES[3], edgecolor="white", lw=0.4)
    panel.set_xscale("log" if log else "linear")
    panel.set_xlim(edges[0], edges[-1])
    return int(np.sum((samples < edges[0]) | (samples > edges[-1])))


def _mark_quantiles(panel: Axes, row: Row, is_complement: bool) -> None:
    marks = [mark for mark in MARKS if np.isfinite(drawable([row[mark[0]]]))[0]]
    texts = figures([row[key] for key, _, _ in marks], 4)
    for (key, word, dashes), text in zip(marks, texts, strict=True):
        place = 1 - row[key] if is_complement else row[key]
        label = f"{word}: {text}"
        panel.axvline(place, color=INK, linestyle=dashes, linewidth=1.1, label=label)
    if marks:
        panel.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0)


def _draw_histogram(panel: Axes, table: Table, row: Row) -> list[str]:
    """Draw the histogram of one measure, and return any notes."""
    measure, notes = row["measure"], []
    name = shortened(measure, 40)
    drawn = drawable(details_of(table)["samples"][measure])
    samples = drawn[~np.isnan(drawn)]
    if lost := len(drawn) - len(samples):
        notes.append(f"{name} is infinite or undefined in {lost:,} samples.")
    words = measure_in_words(measure)
    is_complement = False
    if len(samples):
        is_complement = measure not in table.units and _differs_in_its_nines(samples)
        if beyond := _draw_bins(panel, 1 - samples if is_complement else samples):
            notes.append(f"{name} lies beyond the axis in {beyond:,} samples.")
    if is_complement:
        words = f"1 − {words}" if words.isidentifier() else f"1 − ({words})"
        panel.invert_xaxis()  # so that the measure itself still rises to the right
    _mark_quantiles(panel, row, is_complement)
    panel.set_xlabel(caption(table, measure, words, 2 * CAPTION_ROOM))
    panel.set_ylabel("samples")
    panel.grid(axis="x", visible=False)
    number_ticks(panel.xaxis, most=5)
    return notes


def histograms(table: Table) -> Plot:
    height = 2.9 if len(table) == 1 else 2.0
    picture, panels = new_panels([height] * len(table))
    notes = []
    for panel, row in zip(panels, table, strict=True):
        notes += _draw_histogram(panel, table, row)
    return Plot(picture, notes)
