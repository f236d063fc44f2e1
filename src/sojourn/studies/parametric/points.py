"""Solving one model at many points: together if possible, else over workers."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from sojourn.engines.request import Request
from sojourn.errors import ModelError, SojournError, ToleranceError
from sojourn.expressions.scope import NotBatchable
from sojourn.expressions.time_units import unit_label
from sojourn.measures.defaults import main_measures
from sojourn.measures.error_propagation import miss_ratio
from sojourn.measures.estimation import Estimates, queries_of
from sojourn.measures.language.parse_measure import Measure
from sojourn.measures.session import Measures, Options, Session
from sojourn.progress import progress
from sojourn.solvers.estimate import Estimate, Method, weighted_sum
from sojourn.workers import ClusterError, spread

POINTS_PER_BATCH = 2500
FEWEST_BATCHED = 4  # fewer points are as quick one by one
TRIAL_POINTS = 8  # these show whether the model can be solved in batches
JOBS, MOST_POINTS_PER_JOB = 64, 100  # where it cannot
MOST_PAIRED = 64  # points that are simulated side by side; more share only the seed
DEFERRED = "needs simulation"

Columns = Mapping[str, Sequence[Any]]


@dataclass
class Solved:
    """Outcomes by point and measure. A failed point has NaN values and a problem."""

    values: np.ndarray
    errors: np.ndarray
    methods: np.ndarray  # of `Method`, or None
    missed: np.ndarray  # whether the tolerance was missed
    change_errors: np.ndarray  # of the step from the point before, if runs are paired
    problems: np.ndarray  # by point

    @classmethod
    def empty(cls, points: int, measures: int) -> "Solved":
        shape = points, measures
        return cls(
            values=np.full(shape, np.nan),
            errors=np.full(shape, np.nan),
            methods=np.full(shape, None),
            missed=np.zeros(shape, bool),
            change_errors=np.full(shape, np.nan),
            problems=np.full(points, None),
        )

    def enter(
        self,
        rows: list[int] | slice,
        estimates: Sequence[Estimate | None],
        tolerance: float | None,
    ) -> None:
        for column, estimate in enumerate(estimates):
            if estimate is None:
                continue
            self.values[rows, column] = estimate.value
            self.errors[rows, column] = estimate.total_error
            self.methods[rows, column] = estimate.method
            self.missed[rows, column] = miss_ratio(estimate, tolerance) > 1

    def take(self, rows: np.ndarray, part: "Solved") -> None:
        for name, array in vars(self).items():
            array[rows] = getattr(part, name)

    def select(self, rows: np.ndarray) -> "Solved":
        return Solved(**{name: array[rows] for name, array in vars(self).items()})

    def has_value(self) -> np.ndarray:
        """Return for each point whether any of its measures has been found."""
        return np.asarray(self.methods.astype(bool).any(axis=1))

    def method(self) -> Method:
        """Return the methods of all points and measures, combined."""
        distinct = {id(method): method for method in self.methods.flat}
        return Method.combined(filter(None, distinct.values()))

    def require_some(self) -> None:
        if all(self.problems):
            kind = ToleranceError if self.missed.all() else SojournError
            raise kind(f"every point fails: {self.problems[0]}")


# Called whenever more is known, with a function that builds it. In what that builds,
# the points that are still to come have NaN values and no method.
OnInterim = Callable[[Callable[[], Solved]], None]


def study_measures(
    session: Session, measures: Measures, with_time: bool = False
) -> list[Measure]:
    """Parse the measures of a study; by default the main ones and the model's own."""
    if measures is None:
        own = session.measures(list(session.definition.measures), with_time=True)
        main = main_measures(session, with_time)
        measures = main + [one.text for one in own if one.needs_time == with_time]
    found = session.measures(measures, with_time=with_time)
    if not found:
        raise SojournError(
            "no measure is named. Give at least one, such as availability."
        )
    return found


def units_of(session: Session, measures: Sequence[Measure]) -> dict[str, str]:
    return {
        measure.text: unit_label(measure.dimension, session.definition.time_unit)
        for measure in measures
    }


def _together(
    session: Session, measures: Sequence[Measure], options: Options, columns: Columns
) -> Solved | None:
    """Solve all points in one vectorised pass, or return None if that cannot be.

    Points that are invalid or miss the tolerance in that pass are then solved singly.
    """
    count = _count(columns)
    values = (value for column in columns.values() for value in column)
    if count < FEWEST_BATCHED or not all(isinstance(one, float) for one in values):
        return None
    arrays = {name: np.array(column) for name, column in columns.items()}
    solved = Solved.empty(count, len(measures))
    try:
        with np.errstate(all="ignore"):
            request = session.request(arrays, options)
            estimates = session.estimates(measures, request, options)
            solved.enter(slice(None), estimates, options.tolerance)
    except (NotBatchable, SojournError):
        return None
    is_valid = np.broadcast_to(request.scope.valid, count)
    again = np.flatnonzero(~is_valid | solved.missed.any(axis=1))
    solved.take(again, _singly(session, measures, options, _rows(columns, again)))
    return solved


def _request(
    session: Session, options: Options, columns: Columns, rows: list[int]
) -> Request:
    """Return one request for points that differ only in the time t."""
    values: dict[str, Any] = {name: own[rows[0]] for name, own in columns.items()}
    values = {
        name: np.float64(value) if isinstance(value, float) else value
        for name, value in values.items()
    }
    if "t" in columns:
        values["t"] = np.array([columns["t"][row] for row in rows], float)
    return session.request(values, options)


def _singly(
    session: Session,
    measures: Sequence[Measure],
    options: Options,
    columns: Columns,
    defer: bool = False,
) -> Solved:
    """Solve point by point. With `defer`, only mark those that need simulation."""
    solved = Solved.empty(_count(columns), len(measures))
    waiting = _same_but_for_time(columns)
    while waiting:
        rows = waiting.pop()
        try:
            point = session.point(_request(session, options, columns, rows), options)
            point.solve(queries_of(measures))
            if defer and point.reasons:
                solved.problems[rows] = DEFERRED
            else:
                (estimates,) = session.completed([point], measures, options)
                solved.enter(rows, estimates, options.tolerance)
        except ClusterError:
            raise
        except SojournError as error:
            if len(rows) > 1:
                waiting += [rows[: len(rows) // 2], rows[len(rows) // 2 :]]
                continue
            solved.problems[rows] = (
                "; ".join(p.message for p in error.problems[:3])
                if isinstance(error, ModelError)
                else str(error)
            )
            solved.missed[rows] = isinstance(error, ToleranceError)
    return solved


def _paired(
    session: Session,
    measures: Sequence[Measure],
    options: Options,
    columns: Columns,
    on_round: Callable[[Solved], None],
) -> Solved:
    """Solve points that need simulation, with common random numbers."""
    groups = _same_but_for_time(columns)

    def entered(by_point: Sequence[Sequence[Estimate | None]]) -> Solved:
        solved = Solved.empty(_count(columns), len(measures))
        for rows, estimates in zip(groups, by_point, strict=True):
            solved.enter(rows, estimates, options.tolerance)
        return solved

    def after_round(by_point: list[Estimates]) -> None:
        on_round(entered([list(map(found.get, measures)) for found in by_point]))

    try:
        requests = [_request(session, options, columns, rows) for rows in groups]
        points = [session.point(request, options) for request in requests]
        for point in points:
            point.solve(queries_of(measures))
        by_point = session.completed(points, measures, options, after_round)
    except ClusterError:
        raise
    except SojournError:  # to tell which of them fails
        return _singly(session, measures, options, columns)
    solved = entered(by_point)
    if "t" not in columns:
        steps = zip(groups[1:], pairwise(by_point), strict=True)
        for rows, (before, estimates) in steps:
            pairs = zip(estimates, before, strict=True)
            changes = [weighted_sum([(1, new), (-1, old)]) for new, old in pairs]
            solved.change_errors[rows] = [change.total_error for change in changes]
    return solved


def _same_but_for_time(columns: Columns) -> list[list[int]]:
    """Group the rows that differ only in the time t, which one solve answers."""
    groups: dict[tuple[object, ...], list[int]] = {}
    others = [column for name, column in columns.items() if name != "t"]
    for row in range(_count(columns)):
        groups.setdefault(tuple(column[row] for column in others), []).append(row)
    return list(groups.values())


def _count(columns: Columns) -> int:
    return len(next(iter(columns.values())))


def _rows(columns: Columns, rows: list[int] | np.ndarray) -> Columns:
    return {name: [column[row] for row in rows] for name, column in columns.items()}


def _job(
    session: Session,
    measures: Sequence[Measure],
    options: Options,
    batch: bool,
    defer: bool,
    columns: Columns,
) -> Solved:
    found = _together(session, measures, options, columns) if batch else None
    return found or _singly(session, measures, options, columns, defer)


def solve_points(
    session: Session,
    measures: Sequence[Measure],
    options: Options,
    columns: Columns,
    on_interim: OnInterim = lambda build: None,
) -> Solved:
    """Solve the measures at many points. `columns` has each varied name's values.

    The split into jobs depends on the points alone, and every point uses the same seed,
    so the result does not depend on the workers.
    """
    count = _count(columns)
    local = replace(options, client=None)
    tried = np.linspace(0, count - 1, min(count, TRIAL_POINTS)).astype(int)
    batch = False
    if "t" not in columns:
        batch = _together(session, measures, local, _rows(columns, tried)) is not None
    if batch:
        jobs = np.array_split(np.arange(count), math.ceil(count / POINTS_PER_BATCH))
    else:
        groups = _same_but_for_time(columns)
        size = min(math.ceil(len(groups) / JOBS), MOST_POINTS_PER_JOB)
        jobs = [
            np.concatenate(groups[first : first + size])
            for first in range(0, len(groups), size)
        ]
    defer = not batch and len(groups) <= MOST_PAIRED
    work = partial(_job, session, measures, local, batch, defer)
    parts: list[tuple[np.ndarray, Solved]] = []  # each with its rows

    def assembled(*some: tuple[np.ndarray, Solved]) -> Solved:
        whole = Solved.empty(count, len(measures))
        for rows, part in some:
            whole.take(rows, part)
        return whole

    with progress("Solving points") as advance:
        by_job = [_rows(columns, rows.tolist()) for rows in jobs]
        with closing(spread(work, by_job, options.client)) as outcomes:
            for rows, part in zip(jobs, outcomes, strict=True):
                parts.append((rows, part))
                if part.has_value().any():
                    on_interim(partial(assembled, *parts))
                advance(len(parts) / len(jobs))
    solved = assembled(*parts)
    if len(rows := np.flatnonzero(solved.problems == DEFERRED)):

        def on_round(part: Solved) -> None:
            on_interim(partial(assembled, *parts, (rows, part)))

        deferred = _rows(columns, rows)
        solved.take(rows, _paired(session, measures, options, deferred, on_round))
        follows_unpaired = np.diff(rows, prepend=-1) > 1
        solved.change_errors[rows[follows_unpaired]] = np.nan
    return solved
