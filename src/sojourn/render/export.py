"""Writing results to a file, as rows or as a plot."""

from sojourn.errors import SojournError
from sojourn.formats.files import PathLike, write_whole
from sojourn.formats.table_files import write_table
from sojourn.measures.results import Results
from sojourn.render.graphviz.diagram import Drawing, ending_of, write_diagram
from sojourn.studies.table import Table, table_of

ROWS, PICTURES = (".csv", ".json", ".xlsx"), (".svg", ".png", ".pdf")


def export(found: Table | Results | Drawing, path: PathLike) -> None:
    """Write results to a file, as rows or as a plot.

    Parameters
    ----------
    found : Table, Results or graphviz.Digraph
        What a study, `solve` or `draw` returned. A diagram is written as `draw`
        would, with your changes to it and to its `engine`.
    path : str or path
        Rows go to .csv, .json or .xlsx. A study is plotted to .svg, .png or .pdf: a
        sweep as curves, a sensitivity as a tornado, an uncertainty as histograms,
        importance and cuts as bars, losses as a Pareto chart, and a fit beside its
        Kaplan-Meier estimate and on Weibull paper.

    Raises
    ------
    SojournError
        If the results have no such form, or the file cannot be written.

    Examples
    --------
    >>> import sojourn as sj
    >>> sj.export(sj.solve(sj.load("bioethanol"), "mttf"), "results.csv")
    >>> from pathlib import Path
    >>> Path("results.csv").read_text().splitlines()[0]
    'measure,value,unit,error,method,accurate'
    """
    if isinstance(found, Drawing):
        write_diagram(found, path)
    elif not isinstance(found, Table | Results):
        raise SojournError(
            "export takes what a study, `solve` or `draw` returns, not "
            f"{type(found).__name__}. `save` writes a model."
        )
    elif (ending := ending_of(path, ROWS + PICTURES, "results")) in ROWS:
        write_table(table_of(found), path)
    else:
        from sojourn.render.plots import plot_file

        write_whole(path, plot_file(table_of(found), ending))
