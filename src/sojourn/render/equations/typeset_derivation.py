"""The function `equations`, and what it returns."""

from collections.abc import Hashable

import networkx as nx

from sojourn.formats.files import PathLike, write_whole
from sojourn.measures.run import Run, accepts_run
from sojourn.measures.session import Measures, Session
from sojourn.model.validate import Model, Parameters
from sojourn.render.equations.latex import article
from sojourn.render.equations.plain import markdown, terminal
from sojourn.render.graphviz.diagram import ending_of
from sojourn.studies.table import Table
from sojourn.symbolic.derivation.derive import derive
from sojourn.symbolic.derivation.outline import Document
from sojourn.symbolic.typeset import Typesetter

ENDINGS = (".tex", ".md")


class Derivation(Table):
    """A row for each equation. It shows as the whole text, typeset in a notebook."""

    def __init__(self, document: Document) -> None:
        plain, latex = (Typesetter(kind, document.letters) for kind in (False, True))
        rows = [
            {
                "section": section,
                "equation": f"{plain(left)} = {plain(right)}",
                "latex": f"{latex(left)} = {latex(right)}",
            }
            for section, (left, right) in document.equations()
        ]
        columns = ["section", "equation", "latex"]
        title, notes = document.title, document.notes
        super().__init__("equations", columns, rows, title=title, notes=notes)
        self._document = document

    def to_latex(self) -> str:
        """Return the derivation as a complete LaTeX article."""
        return article(self._document)

    def to_markdown(self, level: int = 1) -> str:
        """Return the derivation as Markdown, with mathematics between dollar signs.

        `level` is the heading level of the title.
        """
        return markdown(self._document, level)

    def __repr__(self) -> str:
        return terminal(self._document)

    def _repr_markdown_(self) -> str:
        return self.to_markdown(level=2)

    def _repr_html_(self) -> None:  # type: ignore[override]
        """Return None, so that a notebook shows the Markdown instead."""


@accepts_run
def equations(
    model: Model,
    path: PathLike | None = None,
    *,
    measures: Measures = None,
    parameters: Parameters = None,
    initial: Hashable = None,
    run: Run | None = None,
) -> Derivation:
    """Derive a model's measures step by step, as a reliability paper does.

    A Markov chain gets its Chapman-Kolmogorov equations, their transforms and the
    steady state. A model with timers gets its regeneration points, kernel, transition
    probabilities and mean sojourn times, and the recursive relations for MTSF,
    availability, busy periods and visits. Closed forms follow where they are short.

    Parameters
    ----------
    model : networkx graph or System
        The plant, of at most 60 states or of independent components.
    path : str or path, optional
        A file to write: a LaTeX article (.tex), or Markdown (.md).
    measures : str or list of str, optional
        What to derive besides MTSF and availability. By default the model's own
        measures, a busy period for each crew or tag of states, and visits for each tag
        of transitions.
    parameters : mapping, optional
        Values for some parameters, which then appear as numbers.
    initial : state or mapping, optional
        Another state to start in, or the chance of each.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    Table
        A row for each equation: its `section`, the `equation` as text, and its `latex`.
        It prints as the whole derivation, and is typeset in a notebook. It also has
        the methods `to_latex()` and `to_markdown()`.

    Raises
    ------
    SojournError
        If the model is too large, or has no regeneration points to derive it from.

    References
    ----------
    V. G. Kulkarni (1995), Modeling and Analysis of Stochastic Systems, chapter 9.

    Examples
    --------
    >>> import sojourn as sj
    >>> derivation = sj.equations(sj.load("biogas-standby"), "biogas.tex")
    >>> derivation[0]["equation"]
    'q_01(t) = lambda_1·exp(-(beta_2 + lambda_1)·t)'
    """
    ending = None if path is None else ending_of(path, ENDINGS, "a derivation")
    session = Session.of(model, parameters, initial)
    nodes = model.nodes(data="label") if isinstance(model, nx.Graph) else ()
    labels = {str(state): str(label) for state, label in nodes if label is not None}
    derivation = Derivation(derive(session, measures, labels))
    if path is not None:
        is_latex = ending == ".tex"
        write_whole(
            path, derivation.to_latex() if is_latex else derivation.to_markdown()
        )
    return derivation
