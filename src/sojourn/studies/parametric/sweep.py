"""Measures over a grid of parameters."""

import math
from collections.abc import Iterator
from itertools import compress, product

import numpy as np

from sojourn.errors import TooLargeError
from sojourn.measures.results import error_text
from sojourn.measures.session import Measures, Options, Session
from sojourn.model.validate import Initial, Model, Parameters
from sojourn.problems import listed
from sojourn.studies.parametric.points import (
    Solved,
    solve_points,
    study_measures,
    units_of,
)
from sojourn.studies.parametric.ranges import MOST_POINTS, Vary, variables
from sojourn.studies.table import Row, Table, defined
from sojourn.workers import Client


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
    solved = solve_points(session, asked, options, columns)
    solved.require_some()

    texts = [measure.text for measure in asked]
    labels = product(*(axis.labels for axis in axes))
    rows = [
        dict(zip(vary, point, strict=True)) | outcome
        for point, outcome in zip(labels, _outcomes(solved, texts), strict=True)
    ]
    for row, methods in zip(rows, solved.methods.tolist(), strict=True):
        # A parameter or measure of this name keeps its column.
        exactness = [method and method.exactness for method in methods]
        row.setdefault("exactness", dict(zip(texts, exactness, strict=True)))
    failed = sum("problem" in row for row in rows)
    notes = [f"{failed:,} of {count:,} points have a problem."] if failed else []
    notes += _simulation_notes(solved, texts)
    shown = [*vary, *texts, "problem"] if failed else [*vary, *texts]
    units = {variable.name: variable.unit for variable in varied}
    return Table(
        "sweep",
        list(dict.fromkeys(shown)),
        rows,
        title=session.definition.name,
        units=units | units_of(session, asked),
        notes=notes,
        accurate=not solved.missed.any(),
        details={"parameters": list(vary), "measures": texts},
        method=solved.method(),
    )


def _outcomes(solved: Solved, measures: list[str]) -> Iterator[Row]:
    """For each point, the part of its row that was computed."""
    arrays = (solved.values, solved.errors, solved.methods, solved.missed)
    is_paired = ~np.isnan(solved.change_errors).all(axis=1)
    by_point = zip(*(array.tolist() for array in arrays), solved.problems, strict=True)
    for point, (values, errors, methods, missed, problem) in enumerate(by_point):
        row: Row = dict(zip(measures, map(defined, values), strict=True))
        row["errors"] = dict(zip(measures, map(defined, errors), strict=True))
        names = [method and method.text for method in methods]
        row["methods"] = dict(zip(measures, names, strict=True))
        if is_paired[point]:
            changes = map(defined, solved.change_errors[point])
            row["change_errors"] = dict(zip(measures, changes, strict=True))
        if problem:
            row["problem"] = problem
        elif any(missed):
            row["problem"] = (
                f"{listed(compress(measures, missed))} misses the tolerance"
            )
        yield row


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
