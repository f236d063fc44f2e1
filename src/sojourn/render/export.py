"""Writing results to a file, as rows or as a plot."""

from sojourn.errors import SojournError
from sojourn.formats.files import PathLike, write_whole
from sojourn.formats.table_files import write_table
from sojourn.measures.results import Results
from sojourn.render.diagram import Diagram, ending_of, write_diagram
from sojourn.studies.table import Table, table_of

ROWS, PICTURES = (".csv", ".json", ".xlsx"), (".svg", ".png", ".pdf")


def export(found: Table | Results | Diagram, path: PathLike) -> None:
    """Write the rows of a study or of `solve` to .csv, .json or .xlsx, or plot a study to .svg, .png or .pdf.

    A sweep gives curves, a sensitivity a tornado, an uncertainty histograms, and importance and cuts give bars.
    A diagram from `draw` that you have changed is written as `draw` would.
    """
    if isinstance(found, Diagram):
        write_diagram(found, path)
    elif not isinstance(found, Table | Results):
        raise SojournError(
            f"export takes what a study, `solve` or `draw` returns, not {type(found).__name__}. `save` writes a model."
        )
    elif (ending := ending_of(path, ROWS + PICTURES, "results")) in ROWS:
        write_table(table_of(found), path)
    else:
        from sojourn.render.plots import plot_file

        write_whole(path, plot_file(table_of(found), ending))
