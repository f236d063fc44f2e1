"""Putting a report together."""

from functools import partial
from pathlib import Path
from typing import Any

from markupsafe import Markup

from sojourn.formats.files import PathLike, write_whole
from sojourn.measures.results import printable
from sojourn.measures.run import Run, accepts_run
from sojourn.measures.session import Measures, Options
from sojourn.measures.solve import miss_text
from sojourn.model.validate import Initial, Model, Parameters
from sojourn.progress import warn
from sojourn.render.graphviz.diagram import ending_of
from sojourn.render.report import ranked_sections, sections
from sojourn.render.report.facts import Facts
from sojourn.render.report.inputs import inputs
from sojourn.render.report.rankings import printed_figures, rankings_of
from sojourn.render.report.report_curves import (
    horizon_of,
    reliability_curve,
    unavailability_curve,
)
from sojourn.render.report.templating import render


class Page(str):
    """The HTML of a report.

    In a notebook it shows itself, in a frame that keeps its styles to itself.
    """

    accurate = True  # whether every measure on it meets the tolerance

    def _repr_html_(self) -> str:
        frame = Markup(
            '<iframe sandbox title="Report" style="width:100%;height:48em;border:0" '
            'srcdoc="{}"></iframe>'
        )
        return str(frame.format(str(self)))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(f"<report, {len(self):,} characters of HTML>")


@accepts_run
def report(
    model: Model,
    path: PathLike | None = None,
    *,
    measures: Measures = None,
    horizon: float | str | None = None,
    parameters: Parameters = None,
    initial: Initial = None,
    tolerance: float | None = None,
    seed: int | None = None,
    run: Run | None = None,
) -> Page:
    """Describe a plant on one HTML page that needs no network.

    A part that would take long is left out, and the page names the command that
    gives it.

    Parameters
    ----------
    model : networkx.DiGraph or System
        The plant.
    path : str or path, optional
        An .html file to write the page to.
    measures : str or list of str, optional
        Measures to list after the usual ones.
    horizon : float or str, optional
        Where the curves end, such as "10 years". By default it follows the MTTF.
        For a fault tree it is also the mission time, which is a year by default.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    initial : state or mapping, optional
        The state to start in, or the chance of each.
    tolerance : float, optional
        The relative error to reach.
    seed : int, optional
        The seed of any simulation.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    str
        The page, which shows itself in a notebook. Its attribute `accurate` tells
        whether every measure on it meets the tolerance.

    Raises
    ------
    ModelError
        If the model is not valid.

    Examples
    --------
    >>> import sojourn as sj
    >>> "Methanol sensor" in sj.report(sj.load("methanol-fuel-cell-components"))
    True
    """
    if path is not None:
        ending_of(path, (".html", ".htm"), "a report")
    facts = Facts(model, parameters, initial, Options(tolerance, seed))
    end = horizon_of(facts, horizon)
    facts.solve(measures, end)
    for result in facts.results.values():
        if not result.accurate:
            warn(miss_text(result, tolerance))
    given: dict[str, object] = {
        "measure": measures,
        "horizon": horizon,
        "initial": initial,
        "tolerance": tolerance,
        "seed": seed,
    }
    title = facts.definition.name or Path(facts.definition.origin.file or "Plant").stem
    parts = [*_sections(facts, end), inputs(facts, given)]
    markup = str(render("page.html", title=title, sections=parts))
    # Escaping lets control characters through, and HTML does not allow them.
    page = Page("".join(printable(line) + "\n" for line in markup.split("\n")))
    page.accurate = all(result.accurate for result in facts.results.values())
    if path is not None:
        write_whole(path, page)
    return page


def _sections(facts: Facts, horizon: float | None) -> list[Markup | None]:
    plant = sections.plant(facts)
    found = rankings_of(facts)
    reliability = partial(reliability_curve, horizon=horizon)
    unavailability = partial(unavailability_curve, horizon=horizon)
    curves = [
        facts.attempt("The reliability curve", reliability),
        facts.attempt("The availability curve", unavailability),
    ]
    printed = facts.attempt("The printed figures", printed_figures)
    losses = ranked_sections.losses(facts, found.losses)
    return [
        sections.answer(facts, found),
        losses if facts.produces else None,
        plant,
        sections.measures(facts),
        None if facts.produces else losses,
        ranked_sections.spread(facts, found.spread),
        ranked_sections.shares(facts, found.shares),
        sections.curves(facts, [curve for curve in curves if curve]),
        ranked_sections.importance(facts, found.importance),
        ranked_sections.sensitivities(facts, found.sensitivity),
        ranked_sections.cut_sets(facts, found.cut_sets),
        sections.printed_figures(facts, printed),
        sections.left_out(facts),
    ]
