"""Rankings as bars: sensitivity, importance, cut sets and losses."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from sojourn.errors import SojournError
from sojourn.render.measure_names import meaning_of
from sojourn.render.plots.canvas import number_ticks
from sojourn.render.plots.panels import (
    LOG_SPAN,
    Plot,
    drawable,
    in_lines,
    new_panels,
    typeset,
)
from sojourn.render.style import BLUE, INK, MUTED, SHADES
from sojourn.render.text import figure, figures, percent, shortened, wrapped
from sojourn.studies.table import Row, Table, details_of

MOST_BARS = 15
VISIBLE_SHARE = 0.003  # of an axis; a smaller error gets no whisker
BAR_ROOM, LINE_ROOM, AXIS_ROOM = 0.12, 0.14, 0.45  # inches
USE_ROOM = 260  # points, for a line that says what a parameter is
THICKNESS = 0.66  # of a bar, as a share of its row


def _labels_of(table: Table, names: Sequence[str]) -> list[str]:
    labels = details_of(table).get("labels", {})
    return [labels.get(name, name) for name in names]


def _height(labels: Sequence[str]) -> float:
    lines = 1 + max(label.count("\n") for label in labels)
    return (BAR_ROOM + LINE_ROOM * lines) * len(labels) + AXIS_ROOM


def _draw_bars(
    panel: Axes,
    labels: Sequence[str],
    values: Sequence[float],
    errors: Sequence[float] | None = None,
    *,
    log: bool = False,
    as_percent: bool = False,
) -> list[str]:
    """Draw horizontal bars with their values, the first on top. Return any notes."""
    places = range(len(values))
    least_error = VISIBLE_SHARE * max(map(abs, values))
    if errors is not None and max(errors) <= least_error:
        errors = None
    whiskers = {"ecolor": INK, "elinewidth": 0.8}
    bars = panel.barh(
        places, values, THICKNESS, color=BLUE, log=log, xerr=errors, error_kw=whiskers
    )
    texts = list(map(percent, values)) if as_percent else figures(values)
    panel.bar_label(bars, texts, padding=5, fontsize=8.5, color=MUTED)
    panel.set_yticks(places, labels)
    panel.set_ylim(len(values) - 0.4, -0.6)
    panel.tick_params(axis="y", length=0)
    panel.grid(axis="y", visible=False)
    panel.margins(x=0.2)
    number_ticks(panel.xaxis, as_percent=as_percent, most=5)
    return [] if errors is None else ["Whiskers show the error."]


def _errors(rows: Sequence[Row]) -> list[float]:
    return np.nan_to_num(drawable([row.get("error") for row in rows])).tolist()


def _largest(
    rows: Sequence[Row], column: str, what: str, notes: list[str]
) -> list[Row]:
    known = [row for row in rows if row[column] is not None]
    finite = [row for row in known if math.isfinite(row[column])]
    if not finite:
        raise SojournError(
            f"none of the {what} has a finite {column} to plot. Write the rows to .csv."
        )
    # Round, so that rounding errors do not reorder equal rows.
    finite.sort(key=lambda row: -abs(float(f"{row[column]:.9g}")))
    kept = finite[:MOST_BARS]
    if len(kept) < len(rows):
        notes.append(f"The largest {len(kept)} of {len(rows):,} {what}.")
    return kept


def _slope_column(rows: Sequence[Row]) -> str:
    """Choose whether to plot the elasticity or the derivative.

    An elasticity is undefined where the measure is 0, and is 0 where a parameter is.
    """
    return "elasticity" if any(row["elasticity"] for row in rows) else "derivative"


def _parameter_label(table: Table, row: Row) -> str:
    name = typeset(row["parameter"])
    if "reason" in row:
        name += " (inexact)"
    use = details_of(table).get("uses", {}).get(row["parameter"])
    if use is None:
        return name
    words = "\n".join(wrapped(use.removeprefix("the "), USE_ROOM, most=2))
    return words.replace("$", r"\$") + f": {name}"


def _draw_tornado(
    panel: Axes, labels: Sequence[str], rows: Sequence[Row], measure: str
) -> list[str]:
    column = _slope_column(rows)
    values = [row[column] for row in rows]
    errors = [row["error"] * abs(row[column] / row["derivative"]) for row in rows]
    notes = _draw_bars(panel, labels, values, errors)
    for label in panel.get_yticklabels():
        label.set(parse_math=True, fontsize=8.5)
    reach = 1.7 * max(np.abs(values) + errors)  # with room for the numbers
    panel.set_xlim(-reach, reach)
    panel.axvline(0, color=MUTED, linewidth=0.8)
    panel.spines["left"].set_visible(False)
    panel.set_title(meaning_of(measure) or shortened(measure, 70))
    is_relative = column == "elasticity"
    panel.set_xlabel("elasticity: % change for a 1% rise" if is_relative else column)
    return notes


def tornado(table: Table) -> Plot:
    notes: list[str] = []
    ranked = {}
    for measure in dict.fromkeys(table["measure"]):
        name = shortened(measure, 40)
        rows = [row for row in table if row["measure"] == measure and row["derivative"]]
        if rows:
            what = f"parameters that move {name}"
            ranked[measure] = _largest(rows, _slope_column(rows), what, notes)
        else:
            notes.append(f"No parameter has a slope for {name}.")
    if not ranked:
        raise SojournError(
            "no parameter has a slope to plot. Print the table to see why."
        )
    labels = [[_parameter_label(table, row) for row in own] for own in ranked.values()]
    picture, panels = new_panels(list(map(_height, labels)))
    for panel, own, (measure, rows) in zip(panels, labels, ranked.items(), strict=True):
        notes += _draw_tornado(panel, own, rows, measure)
    return Plot(picture, notes)


def importance(table: Table) -> Plot:
    notes: list[str] = []
    rows = _largest(table, "criticality", "components", notes)
    names = [row["component"] for row in rows]
    labels = list(map(in_lines, _labels_of(table, names)))
    picture, (panel,) = new_panels([_height(labels)])
    values = [row["criticality"] for row in rows]
    notes += _draw_bars(panel, labels, values, _errors(rows))
    panel.set_xlabel("criticality: the share that would go if it never failed")
    return Plot(picture, notes)


def cuts(table: Table) -> Plot:
    notes: list[str] = []
    rows = _largest(table, "probability", "cut sets", notes)
    values = [row["probability"] for row in rows]
    members = (_labels_of(table, row["components"]) for row in rows)
    labels = [in_lines(" + ".join(own)) for own in members]
    picture, (panel,) = new_panels([_height(labels)])
    log = min(values) > 0 and max(values) > LOG_SPAN * min(values)
    notes += _draw_bars(panel, labels, values, _errors(rows), log=log)
    panel.set(xlabel="probability" + " (log scale)" * log, ylabel="minimal cut set")
    return Plot(picture, notes)


def pareto(table: Table) -> Plot:
    """Plot the largest losses as bars, and their cumulative share as a line."""
    rows = [row for row in table if row["loss"] and row["share"] is not None]
    if not rows:
        raise SojournError("nothing is lost, so there is nothing to plot.")
    whole = sum(row["loss"] for row in rows)
    rest = rows[MOST_BARS:] if len(rows) > MOST_BARS + 1 else []
    rows = rows[: len(rows) - len(rest)]
    labels = list(map(in_lines, _labels_of(table, [row["name"] for row in rows])))
    shares = [row["share"] for row in rows]
    errors = [error / abs(whole) for error in _errors(rows)]
    if rest:
        labels.append(f"{len(rest):,} others")
        shares.append(sum(row["share"] for row in rest))
        errors.append(0.0)  # the error of a sum does not follow from its terms'

    picture, (panel,) = new_panels([_height(labels) + BAR_ROOM])
    notes = _draw_bars(panel, labels, shares, errors, as_percent=True)
    if rest:
        panel.patches[-1].set_color(SHADES[3])
    running = np.cumsum(shares)
    (line,) = panel.plot(running, range(len(shares)), "o-", color=INK, markersize=3)
    line.set(linewidth=0.9, clip_on=False, label="running total")
    for text in panel.texts:  # the line may pass behind them
        text.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 0.5})
    panel.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0.1)
    panel.set_xlim(min(1.3 * min(shares), 0), 1.14 * max(1, running.max()))
    panel.set_xlabel(f"share of the whole loss, which is {figure(whole, 3)}")
    return Plot(picture, notes)
