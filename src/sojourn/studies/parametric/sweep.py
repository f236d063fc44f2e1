"""Measures over a grid of parameters."""

import math
from collections.abc import Callable, Iterable
from itertools import compress, product

import numpy as np

from sojourn.errors import TooLargeError
from sojourn.measures.results import error_text
from sojourn.measures.run import Run, accepts_run
from sojourn.measures.session import Measures, Options, Session
from sojourn.model.validate import Initial, Model, Parameters
from sojourn.problems import listed
from sojourn.progress import publish
from sojourn.studies.parametric.points import (
    Solved,
    solve_points,
    study_measures,
    units_of,
)
from sojourn.studies.parametric.ranges import MOST_POINTS, Vary, variables
from sojourn.studies.table import Row, Table, defined
from sojourn.workers import Client


@accepts_run
def sweep(
    model: Model,
    vary: Vary,
    measures: Measures = None,
    *,
    parameters: Parameters = None,
    initial: Initial = None,
    tolerance: float | None = None,
    seed: int | None = None,
    client: Client | None = None,
    run: Run | None = None,
) -> Table:
    """Solve a model at every combination of the values in `vary`.

    Parameters
    ----------
    model : networkx.DiGraph or System
        The plant.
    vary : mapping
        For each parameter, or the time "t", its values: a list, or text of the form
        "a,b,c", "low:high:n" or "low:high:n:log".
    measures : str or list of str, optional
        As for `solve`. By default, the usual ones and the model's own.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    initial : state or mapping, optional
        The state to start in, or the chance of each.
    tolerance : float, optional
        The relative error to reach.
    seed : int, optional
        The seed of random numbers; by default 0.
    client : dask.distributed.Client, optional
        A cluster to spread the work over.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    Table
        A row for each point. It holds what is varied, each measure, `errors`, `methods`
        and `exactness` by measure, and a `problem` if the point failed. Up to 64
        simulated points have common random numbers, and `change_errors`: those of the
        difference from the row before.

    Raises
    ------
    SojournError
        If the model or a range is not valid, or no point can be solved.

    Examples
    --------
    >>> import sojourn as sj
    >>> table = sj.sweep(sj.load("bioethanol"), {"m": [0.01, 0.02]}, ["mttf"])
    >>> [round(value, 4) for value in table["mttf"]]
    [15.4545, 7.7273]
    """
    session = Session.of(model, parameters, initial)
    options = Options(tolerance, seed, client)
    varied = variables(session, vary)
    asked = study_measures(session, measures, with_time="t" in vary)
    axes = [variable.axis(vary[variable.name]) for variable in varied]
    if (count := math.prod(len(axis.values) for axis in axes)) > MOST_POINTS:
        raise TooLargeError(
            f"the grid has {count:,} points, and the limit is {MOST_POINTS:,}. "
            "Take fewer values."
        )
    points = product(*(axis.values for axis in axes))
    columns = dict(zip(vary, zip(*points, strict=True), strict=True))
    texts = [measure.text for measure in asked]
    units = {variable.name: variable.unit for variable in varied}
    units |= units_of(session, asked)

    def table(solved: Solved, labels: Iterable[tuple[object, ...]]) -> Table:
        settings = [dict(zip(vary, point, strict=True)) for point in labels]
        return _table(
            solved, settings, list(vary), texts, session.definition.name, units
        )

    def table_so_far(build: Callable[[], Solved]) -> Table:
        solved = build()
        known = solved.has_value()
        labels = product(*(axis.labels for axis in axes))
        return table(solved.select(known), compress(labels, known))

    solved = solve_points(
        session,
        asked,
        options,
        columns,
        lambda build: publish(lambda: table_so_far(build)),
    )
    solved.require_some()
    return table(solved, product(*(axis.labels for axis in axes)))


def _table(
    solved: Solved,
    rows: list[Row],
    varied: list[str],
    measures: list[str],
    title: str,
    units: dict[str, str],
) -> Table:
    """Return the table of a sweep, given rows that hold the varied values."""
    _add_outcomes(rows, solved, measures)
    failed = sum("problem" in row for row in rows)
    notes = [f"{failed:,} of {len(rows):,} points have a problem."] if failed else []
    notes += _simulation_notes(solved, measures)
    shown = [*varied, *measures, "problem"] if failed else [*varied, *measures]
    return Table(
        "sweep",
        list(dict.fromkeys(shown)),
        rows,
        title=title,
        units=units,
        notes=notes,
        accurate=not solved.missed.any(),
        details={"parameters": varied, "measures": measures},
        method=solved.method(),
    )


def _add_outcomes(rows: list[Row], solved: Solved, measures: list[str]) -> None:
    """Add to each point's row what was computed there."""

    def by_measure(array: np.ndarray) -> list[Row]:
        return [dict(zip(measures, own, strict=True)) for own in array.tolist()]

    values, errors = (
        by_measure(np.where(np.isnan(array), np.array(None), array + 0.0))
        for array in (solved.values, solved.errors)
    )
    methods, exactness = (
        by_measure(np.frompyfunc(getattr, 3, 1)(solved.methods, field, None))
        for field in ("text", "exactness")
    )
    is_paired = (~np.isnan(solved.change_errors).all(axis=1)).tolist()
    outcomes = zip(rows, solved.problems, solved.missed.tolist(), strict=True)
    for point, (row, problem, missed) in enumerate(outcomes):
        row |= values[point]
        row["errors"], row["methods"] = errors[point], methods[point]
        # A parameter or measure of this name keeps its column.
        row.setdefault("exactness", exactness[point])
        if is_paired[point]:
            changes = map(defined, solved.change_errors[point])
            row["change_errors"] = dict(zip(measures, changes, strict=True))
        if problem:
            row["problem"] = problem
        elif any(missed):
            row["problem"] = (
                f"{listed(compress(measures, missed))} misses the tolerance"
            )


def _simulation_notes(solved: Solved, measures: list[str]) -> list[str]:
    notes = []
    for measure, methods, errors, changes in zip(
        measures, solved.methods.T, solved.errors.T, solved.change_errors.T, strict=True
    ):
        simulated = np.array([bool(one and one.is_simulated) for one in methods])
        if simulated.any():
            where = "" if simulated.all() else f" at {simulated.sum():,} of the points"
            notes.append(
                f"{measure}{where} is within ± {error_text(errors[simulated].max())}, "
                f"by {methods[simulated][0].text}."
            )
            if not np.isnan(changes).all():
                notes[-1] += (
                    " The runs have common random numbers, and the change from one row "
                    f"to the next is within ± {error_text(np.nanmax(changes))}."
                )
    return notes
