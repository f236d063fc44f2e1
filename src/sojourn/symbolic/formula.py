"""Measures in closed form."""

from collections.abc import Hashable

from sympy import Expr

from sojourn.errors import SojournError
from sojourn.measures.defaults import is_ever_restored
from sojourn.measures.results import html_table
from sojourn.measures.run import Run, accepts_run
from sojourn.measures.session import Measures, Session
from sojourn.model.validate import Model, Parameters
from sojourn.studies.table import Table
from sojourn.symbolic.closed_forms import ClosedForms
from sojourn.symbolic.named_terms import Namer
from sojourn.symbolic.sympy_conversion import SymbolScope, as_text
from sojourn.symbolic.typeset import as_latex


@accepts_run
def formula(
    model: Model,
    measures: Measures = None,
    *,
    parameters: Parameters = None,
    initial: Hashable = None,
    run: Run | None = None,
) -> Table:
    """Derive the closed form of each measure, in the model's parameters.

    Exponential times appear as rates, and others through mean(G) and laplace(G, s).
    A Markov chain over time gives a sum of exponentials.

    Parameters
    ----------
    model : networkx graph or System
        The plant.
    measures : str or list of str, optional
        By default the availability and the MTTF. For components, the bare word
        "reliability" is the structure's polynomial in the units' reliabilities.
    parameters : mapping, optional
        Values for some parameters, which then appear as numbers.
    initial : state or mapping, optional
        Another state to start in, or the chance of each.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    Table
        A row for each `measure`, with its `formula`, which is itself a measure, and its
        `latex`. When the table is shown, the parts of a long formula get names.

    Raises
    ------
    SojournError
        If a measure has no closed form, or none of a readable size.

    Examples
    --------
    >>> import sojourn as sj
    >>> sj.formula(sj.load("bioethanol"), ["reliability"])[0]["formula"]
    '-R^12 + 5*R^11 - 8*R^10 + 3*R^9 + 2*R^8'
    """
    session = Session.of(model, parameters, initial)
    study = ClosedForms(session, SymbolScope(session.definition))
    if measures is not None:
        texts = [measures] if isinstance(measures, str) else list(measures)
    elif is_ever_restored(session):
        texts = ["availability", "mttf"]
    else:
        texts = ["mttf"] if study.structure is None else ["reliability", "mttf"]
    forms: list[tuple[str, Expr]] = []
    for text in texts:
        try:
            forms.append((text, _writable(study, text)))
        except SojournError as error:
            if measures is not None or (text == texts[-1] and not forms):
                raise
            study.notes.append(f"{text} is left out: {error}")
    notes = study.notes + [
        f"{text} is {float(form):.7g}. Numbers become symbols when named under "
        "parameters."
        for text, form in forms
        if form.is_number and form.is_finite and not form.is_Integer
    ]
    definition = session.definition
    namer = Namer({*definition.parameters, *definition.measures})
    return _Formulas(definition.name, forms, namer, notes)


def _writable(study: ClosedForms, text: str) -> Expr:
    """Return a measure's shortest form, if the model's language can express it."""
    form = study.shortest(text)
    if form.has(*study.scope.from_python):
        raise SojournError(
            f"the formula of {text} needs the transform of a distribution from SciPy, "
            "which has no name. Give it one under parameters."
        )
    return form


class _Formulas(Table):
    """A table whose rows hold whole formulas, and which prints them shortened."""

    def __init__(
        self, title: str, forms: list[tuple[str, Expr]], namer: Namer, notes: list[str]
    ) -> None:
        rows = [
            {"measure": text, "formula": as_text(form), "latex": as_latex(form)}
            for text, form in forms
        ]
        columns = ["measure", "formula", "latex"]
        super().__init__("formula", columns, rows, title=title, notes=notes)
        self._blocks = []  # for each measure, the name, text and LaTeX of each line
        for text, form in forms:
            short, terms = namer.shortened(form)
            lines = [(text, as_text(short), as_latex(short))]
            for name, term in terms:
                latex = f"{as_latex(name)} = {as_latex(term)}"
                lines.append((as_text(name), as_text(term), latex))
            self._blocks.append(lines)

    def __repr__(self) -> str:
        blocks = [
            "\n  ".join(f"{name} = {text}" for name, text, _ in lines)
            + "\nLaTeX: "
            + "\n  ".join(latex for _, _, latex in lines)
            for lines in self._blocks
        ]
        return "\n\n".join(blocks + self.notes)

    def _repr_html_(self) -> str:
        cells = [list(line) for lines in self._blocks for line in lines]
        return html_table([self.columns, *cells], set(), self.title, self.notes)
