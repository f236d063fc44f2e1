"""A plot for each kind of study."""

from collections.abc import Callable

from matplotlib.figure import Figure

from sojourn.errors import SojournError
from sojourn.problems import listed
from sojourn.render.measure_names import meaning_of
from sojourn.render.plots import bars, fitted_lives, histograms, sweep_curves
from sojourn.render.plots.canvas import saved, styled
from sojourn.render.plots.panels import Plot
from sojourn.render.style import MUTED
from sojourn.render.text import shortened, wrapped
from sojourn.studies.table import Table, details_of

PLOTS: dict[str, Callable[[Table], Plot]] = {
    "sweep": sweep_curves.curves,
    "sensitivity": bars.tornado,
    "uncertainty": histograms.histograms,
    "importance": bars.importance,
    "cuts": bars.cuts,
    "losses": bars.pareto,
    "fit": fitted_lives.lives,
}
TITLE_ROOM, NOTE_ROOM = 410, 630  # for a line, in points at the size of a label
NOTE_HEIGHT = 0.15  # inches, for a line


def _title(table: Table) -> str:
    """Return a table's title, with its measure in words."""
    measure = details_of(table).get("measure")
    if measure is None:
        return table.title
    return table.title.replace(measure, meaning_of(measure) or measure)


def _add_notes(picture: Figure, table: Table, own: list[str]) -> None:
    notes = list(dict.fromkeys(own))
    if table.kind not in ("sensitivity", "fit"):  # whose notes are about columns
        notes += table.notes
    if not table.accurate and not any("tolerance" in note for note in notes):
        notes.append("Some values miss their tolerance.")
    if notes:
        lines = wrapped(" ".join(notes), NOTE_ROOM)
        picture.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=8, color=MUTED)
        picture.set_figheight(picture.get_figheight() + NOTE_HEIGHT * (1 + len(lines)))


def plot_of(table: Table) -> Figure:
    """Plot the table of a study. Call this inside `styled`."""
    if table.kind not in PLOTS:
        raise SojournError(
            f"the results of {table.kind} have no plot; those of {listed(PLOTS)} have "
            "one. Write these to .csv, .json or .xlsx."
        )
    if not table:
        raise SojournError(
            f"{table.kind} found no rows, so there is nothing to plot. "
            "Print the table to see why."
        )
    if table.kind == "losses" and "by" in table.columns:
        raise SojournError(
            "a plot shows the losses split in one way. Give a single `by`, or write "
            "these to .csv, .json or .xlsx."
        )
    picture, notes = PLOTS[table.kind](table)
    picture.align_ylabels()
    if table.title:
        lines = wrapped(shortened(_title(table), 130), TITLE_ROOM)
        picture.suptitle("\n".join(lines), x=0.01, ha="left")
    _add_notes(picture, table, notes)
    return picture


def plot_file(table: Table, ending: str) -> bytes:
    with styled():
        return saved(plot_of(table), ending)
