"""The plots of a fit: each nonparametric estimate beside its fitted distribution, and
the same on Weibull paper, where a Weibull distribution is a straight line."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from sojourn.errors import SojournError
from sojourn.fitting.nonparametric import SurvivalEstimate, nonparametric
from sojourn.fitting.sample import Sample
from sojourn.render.plots.canvas import WIDTH, number_ticks
from sojourn.render.plots.panels import AXIS_HEIGHT, TITLE_HEIGHT, Plot
from sojourn.render.style import BLUE, MUTED, VERMILION
from sojourn.render.text import shortened
from sojourn.studies.table import Row, Table, details_of

if TYPE_CHECKING:
    from sojourn.fitting.select_distribution import FittedDistribution

MOST_ROWS = 12
ROW_HEIGHT = 1.75  # inches
MOST_POINTS, MOST_CENSORING_MARKS = 300, 60
CURVE_POINTS = 200
LEAST_FALL = 0.01  # of one unit; Turnbull's estimate leaves many intervals empty
MARGIN = 1.5  # a factor, around the times on Weibull paper
# The percentages failed that Weibull paper may mark, the most wanted first.
PERCENTAGES = (10, 50, 90, 1, 99.9, 0.1, 0.01, 1e-3, 1e-4, 1e-6, 99, 2, 5, 20, 30, 70)
LEAST_TICK_GAP = 0.11  # as a share of the axis


def _on_paper(failed: np.ndarray) -> np.ndarray:
    """Return heights on Weibull paper: the logarithm of the cumulative hazard."""
    with np.errstate(divide="ignore"):
        return np.log(-np.log1p(-failed))


def _thinned(count: int) -> np.ndarray:
    """Choose which of `count` points to draw: an even sample, and all near the ends."""
    near_end = np.geomspace(1, count, MOST_POINTS // 3) - 1
    even = np.linspace(0, count - 1, MOST_POINTS)
    places = np.concatenate([near_end, even, count - 1 - near_end])
    return np.unique(places.round().astype(int))


def _share_at_entry(fitted: "FittedDistribution", seen: SurvivalEstimate) -> float:
    """Return the fitted survival at the age where a left-truncated estimate begins.

    That estimate is conditional on reaching this age. Scaled by this share, it can be
    compared with the fit.
    """
    return float(fitted.survival(np.array(seen.since)))


def _draw_kaplan_meier(
    panel: Axes, seen: SurvivalEstimate, first: float, last: float
) -> None:
    places = _thinned(len(seen.times))
    times = np.concatenate([[seen.since], seen.times[places], [last]])

    def steps(shares: np.ndarray) -> np.ndarray:
        return first * np.concatenate([[1], np.nan_to_num(shares[places]), shares[-1:]])

    low, high = steps(seen.low), steps(seen.high)
    panel.fill_between(times, low, high, step="post", color=BLUE, alpha=0.15, lw=0)
    panel.step(times, steps(seen.shares), where="post", color=BLUE, linewidth=1.2)


def _draw_turnbull(
    panel: Axes, seen: SurvivalEstimate, first: float, last: float
) -> None:
    """Draw Turnbull's estimate, with a box for each interval in which it falls.

    The data do not say where in the interval the fall lies.
    """
    places = _thinned(len(seen.times))
    before = first * np.append(1, seen.shares)[places]
    after = first * seen.shares[places]
    starts, ends = seen.starts[places], seen.times[places]
    falls = before - after
    panel.bar(starts, falls, ends - starts, after, align="edge", color=BLUE, alpha=0.15)
    times = np.concatenate([[seen.since], np.ravel([starts, ends], "F"), [last]])
    shares = np.concatenate([[first], np.ravel([before, after], "F"), after[-1:]])
    panel.plot(times, shares, color=BLUE, linewidth=1.2)


def _draw_survival(
    panel: Axes, fitted: "FittedDistribution", seen: SurvivalEstimate
) -> None:
    last = fitted.sample.longest
    first = _share_at_entry(fitted, seen)
    if fitted.sample.intervals.number:
        _draw_turnbull(panel, seen, first, last)
        least = first * seen.shares[-1]
    else:
        _draw_kaplan_meier(panel, seen, first, last)
        least = first * np.nan_to_num(seen.low[-1])
    censored = fitted.sample.censored.values
    censored = censored[censored >= seen.since]
    if len(censored) <= MOST_CENSORING_MARKS:
        before = np.searchsorted(seen.times, censored, side="right")
        heights = first * np.append(1, seen.shares)[before]
        panel.plot(censored, heights, "|", color=BLUE, markersize=6)
    grid = np.linspace(0, last, CURVE_POINTS)
    panel.plot(grid, fitted.survival(grid), color=VERMILION, linewidth=1.4)
    panel.set_xlim(0, 1.02 * last)
    panel.set_ylim(max(1 - 1.2 * (1 - least), 0), 1 + 0.02 * (1 - least))
    panel.set_ylabel("still lasting")
    number_ticks(panel.xaxis, most=4)
    number_ticks(panel.yaxis, as_percent=True, most=4)


def _mark_percentages(panel: Axes) -> None:
    low, high = panel.get_ylim()
    marks: dict[float, str] = {}
    for percent in PERCENTAGES:
        place = float(_on_paper(np.array(percent / 100)))
        gap = min((abs(place - other) for other in marks), default=np.inf)
        if low <= place <= high and gap > LEAST_TICK_GAP * (high - low):
            marks[place] = f"{percent:f}".rstrip("0").rstrip(".") + "%"
    panel.set_yticks(list(marks), list(marks.values()))


def _draw_paper(
    panel: Axes, fitted: "FittedDistribution", seen: SurvivalEstimate
) -> None:
    """Draw the data and the fit on Weibull paper.

    An exact time is plotted at the middle of its step, and an interval at its end. The
    paper has no place for 100%, so a last step to zero is plotted at its middle too.

    The paper has no place for 100%, so a fall to zero stands at its middle too.
    """
    before = np.append(1, seen.shares[:-1])
    is_at_end = (seen.starts < seen.times) & (seen.shares > 0)
    shares = np.where(is_at_end, seen.shares, (before + seen.shares) / 2)
    ages = np.where(is_at_end, seen.times, (seen.starts + seen.times) / 2)
    failed = 1 - _share_at_entry(fitted, seen) * shares
    units = fitted.sample.event_count + fitted.sample.censored.number
    has_fall = before - seen.shares > before * LEAST_FALL / units
    places = np.flatnonzero(has_fall & (ages > 0) & (failed > 0) & (failed < 1))
    if not len(places):
        panel.set_axis_off()
        return
    places = places[_thinned(len(places))]
    times, heights = ages[places], _on_paper(failed[places])
    panel.plot(times, heights, "o", color=BLUE, markersize=2.8)
    grid = np.geomspace(times[0] / MARGIN, times[-1] * MARGIN, CURVE_POINTS)
    curve = _on_paper(1 - fitted.survival(grid))
    panel.plot(grid, curve, color=VERMILION, linewidth=1.4)
    panel.set_xscale("log")
    panel.set_xlim(grid[0], grid[-1])
    panel.set_ylim(heights[0] - 1, heights[-1] + 0.7)
    panel.set_ylabel("ended")
    _mark_percentages(panel)
    number_ticks(panel.xaxis, most=4)
    panel.yaxis.set_minor_locator(NullLocator())


def _draw_row(left: Axes, right: Axes, row: Row, fitted: "FittedDistribution") -> None:
    seen = nonparametric(fitted.sample)
    _draw_survival(left, fitted, seen)
    _draw_paper(right, fitted, seen)
    left.set_title(shortened(row["name"], 40), loc="left", fontsize=10)
    words = f"{row['distribution']}: {row['parameters']}"
    right.set_title(words, loc="right", fontsize=9, color=MUTED)
    for panel in (left, right):
        panel.set_xlabel(row["unit"])


def _legend(samples: list[Sample]) -> str:
    """Return a note on what the plots of these samples show."""
    estimates = []
    if not all(sample.intervals.number for sample in samples):
        estimates.append("the Kaplan-Meier estimate in steps, with its 95% band")
    if any(sample.intervals.number for sample in samples):
        estimates.append(
            "Turnbull's estimate, with a box for each interval of its fall"
        )
    ticks = (
        f"a tick for each censored time if there are {MOST_CENSORING_MARKS} or fewer"
    )
    notes = [
        f"Left: {', or '.join(estimates)}, and {ticks}.",
        "Right: Weibull paper. The smooth line is the fit.",
    ]
    if any(sample.entries.number for sample in samples):
        notes.append(
            "Where no unit was watched from new, the estimate starts on the fit, at "
            "an age of entry. If at some age none was at risk, only the part with the "
            "most failures is drawn."
        )
    return " ".join(notes)


def lives(table: Table) -> Plot:
    pairs = list(zip(table, details_of(table)["estimates"], strict=True))
    if any(fitted.sample.totals for _, fitted in pairs):
        raise SojournError(
            "totals hold no single lives, so there is nothing to plot. Write the rows "
            "to .csv, or the model to .yaml."
        )
    plotted = [
        (row, fitted)
        for row, fitted in pairs
        if fitted.sample.events.total > 0 or fitted.sample.intervals.number
    ]
    if not plotted:
        raise SojournError("the log shows no event, so there is nothing to plot.")
    notes = [_legend([fitted.sample for _, fitted in plotted])]
    if len(plotted) < len(pairs):
        notes.append("What has no event is not plotted.")
    if len(plotted) > MOST_ROWS:
        by_events = sorted(plotted, key=lambda pair: -pair[0]["events"])
        names = {row["name"] for row, _ in by_events[:MOST_ROWS]}
        notes.append(f"These are the {MOST_ROWS} of {len(plotted)} with most events.")
        plotted = [pair for pair in plotted if pair[0]["name"] in names]
    row_height = (ROW_HEIGHT if len(plotted) > 1 else 1.4 * ROW_HEIGHT) + AXIS_HEIGHT
    picture = Figure(figsize=(WIDTH, len(plotted) * row_height + TITLE_HEIGHT))
    panels = picture.subplots(len(plotted), 2, squeeze=False)
    for (left, right), (row, fitted) in zip(panels, plotted, strict=True):
        _draw_row(left, right, row, fitted)
    return Plot(picture, notes)
