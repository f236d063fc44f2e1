"""How much each parameter matters."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from sojourn.distributions.common import Distribution
from sojourn.errors import ModelError, SojournError
from sojourn.expressions.scope import Scope
from sojourn.measures.estimation import queries_of
from sojourn.measures.language.parse_measure import Measure
from sojourn.measures.results import error_text
from sojourn.measures.run import Run, accepts_run
from sojourn.measures.session import Measures, Options, Session
from sojourn.model.validate import Initial, Model, Parameters
from sojourn.problems import listed, unknown
from sojourn.progress import progress, publish
from sojourn.solvers.estimate import Method
from sojourn.studies.labels import parameter_uses
from sojourn.studies.parametric.points import study_measures, units_of
from sojourn.studies.parametric.ranges import NO_PARAMETERS, VariedParameter
from sojourn.studies.sensitivity import (
    high_precision_derivatives,
    simulated_derivatives,
)
from sojourn.studies.sensitivity.finite_differences import Differences
from sojourn.studies.table import Row, Table, defined, details_of
from sojourn.workers import Client

AIM = 1e-6  # the relative tolerance of a derivative, where the user gives none
NEGLIGIBLE_ELASTICITY = 1e-8  # an error this small is no miss, whatever the derivative
PROBE = 1e-4  # the relative move that shows whether a parameter may go that way
ROUNDING = 1e-15  # of a precise derivative, on its way into a float

ELASTICITY_NOTE = (
    "The elasticity is the change of the measure in percent "
    "for a rise of the parameter by one percent."
)


@accepts_run
def sensitivity(
    model: Model,
    measures: Measures = None,
    *,
    vary: str | Sequence[str] | None = None,
    parameters: Parameters = None,
    initial: Initial = None,
    tolerance: float | None = None,
    seed: int | None = None,
    client: Client | None = None,
    run: Run | None = None,
) -> Table:
    """The derivative of each measure by each parameter, ranked by elasticity.

    The elasticity is the change of the measure in percent for one percent of the
    parameter. Parameters that are defined by the varied one follow it.

    Parameters
    ----------
    model : networkx graph or System
        The plant.
    measures : str or list of str, optional
        By default the availability, the MTTF and the model's own measures. With fixed
        chances alone, the unavailability takes the place of the MTTF.
    vary : str or list of str, optional
        The parameters to differentiate by. By default all.
    parameters : dict, optional
        Values that replace those of the model.
    initial : state or dict, optional
        The initial state, or a probability for each of several.
    tolerance : float, default 1e-6
        The relative error that a derivative may have. For a simulated measure it is
        relative to the largest elasticity, and 0.05 by default.
    seed : int, optional
        The seed of random numbers, where a measure is simulated.
    client : dask.distributed.Client, optional
        Workers for a simulation.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    Table
        A row for each measure and parameter, with its `derivative`, `elasticity` and
        `error`. Where there is no derivative, as for a count or at a kink, or where
        it misses the tolerance, the row has a `reason`.

    Raises
    ------
    SojournError
        If a parameter is unknown.

    See Also
    --------
    sweep : The measure itself, over a range of a parameter.

    Examples
    --------
    >>> import sojourn as sj
    >>> row = sj.sensitivity(sj.load("biofilm-fuel-cell"), ["availability"])[0]
    >>> row["parameter"], round(row["derivative"], 4)
    ('lambda_0', -758.4044)
    """
    session = Session.of(model, parameters, initial)
    table = sensitivity_of(session, measures, vary, Options(tolerance, seed, client))
    details_of(table)["uses"] = parameter_uses(model, session.definition)
    return table


def sensitivity_of(
    session: Session,
    measures: Measures,
    vary: str | Sequence[str] | None,
    options: Options,
) -> Table:
    names = _varied_names(session, vary)
    asked = study_measures(session, measures)
    study = _Study(session, asked, names, options)
    rows: list[Row] = []
    with progress("Differentiating") as advance:
        for done, name in enumerate(names, 1):
            rows += study.rows(name)
            publish(partial(study.table, rows.copy(), study.accurate))
            advance(done / len(names))
    return study.table(rows, study.accurate)


def _varied_names(session: Session, vary: str | Sequence[str] | None) -> list[str]:
    known = session.definition.parameters
    if isinstance(vary, str):
        vary = [vary]
    names = list(dict.fromkeys(known if vary is None else vary))
    for name in names:
        if name not in known:
            raise SojournError(unknown("parameter", str(name), known))
    if not names:
        raise SojournError(f"there is nothing to vary: {NO_PARAMETERS}")
    return names


def _rank(row: Row) -> tuple[bool, float, float]:
    """Sort the largest elasticity first, and rows without a derivative last."""
    elasticity, derivative = row["elasticity"], row["derivative"]
    return derivative is None, -abs(elasticity or 0), -abs(derivative or 0)


class _Study:
    """The measures at the given parameters, and their derivatives one by one."""

    def __init__(
        self,
        session: Session,
        measures: list[Measure],
        names: list[str],
        options: Options,
    ) -> None:
        self.session, self.measures = session, measures
        self.aim = options.tolerance or AIM
        point = session.point(session.request({}, Options()), Options())
        self.scope = point.request.scope
        point.solve(queries_of(measures), may_truncate=False)
        found = point.polished(measures)
        self.values = {one: float(estimate.value) for one, estimate in found.items()}
        self.finite = [one for one in found if math.isfinite(self.values[one])]
        self.small = [
            one
            for one in self.finite
            if high_precision_derivatives.applies(session, one)
        ]
        self._differences: dict[tuple[Measure, ...], Differences] = {}
        self.methods = {one: estimate.method for one, estimate in found.items()}
        self.simulated: dict[Measure, simulated_derivatives.Slopes] = {}
        if left := [measure for measure in measures if measure not in found]:
            spans = {name: own for name in names if (own := self._span(name, left))}
            self.simulated = simulated_derivatives.paired_slopes(
                session, left, spans, options, self._keep_simulated
            )
        self.accurate = all(slopes.accurate for slopes in self.simulated.values())

    def _keep_simulated(
        self, found: dict[Measure, simulated_derivatives.Slopes]
    ) -> None:
        """Record the slopes after a round of simulation, and publish their rows."""
        self.simulated = found
        self.methods = self.methods | {
            measure: slopes.measure.method for measure, slopes in found.items()
        }
        rows = [
            self._empty_row(measure, name) | self._simulated_numbers(measure, name)
            for measure, slopes in found.items()
            for name in slopes.by_parameter
        ]
        accurate = all(slopes.accurate for slopes in found.values())
        publish(partial(self.table, rows, accurate))

    def table(self, rows: list[Row], accurate: bool) -> Table:
        """Return the rows as a table, ranked within each measure."""
        order = {measure.text: k for k, measure in enumerate(self.measures)}
        columns = ["measure", "parameter", "derivative", "elasticity"]
        notes = [ELASTICITY_NOTE]
        if self.simulated:
            columns.insert(3, "error")
            notes.append(
                f"For {listed(measure.text for measure in self.simulated)}, each "
                f"parameter was moved by {simulated_derivatives.STEP:.0%}, "
                "with common random numbers."
            )
        if any("reason" in row for row in rows):
            columns.append("reason")
        return Table(
            "sensitivity",
            columns,
            sorted(rows, key=lambda row: (order[row["measure"]], _rank(row))),
            title=self.session.definition.name,
            units=units_of(self.session, self.measures),
            notes=notes,
            accurate=accurate,
            method=Method.combined(self.methods.values()),
        )

    def _empty_row(self, measure: Measure, name: str) -> Row:
        row: Row = {"measure": measure.text, "parameter": name}
        row |= dict.fromkeys(["derivative", "elasticity", "error"])
        return row | {"exactness": self.methods[measure].exactness}

    def _span(
        self, name: str, measures: list[Measure]
    ) -> simulated_derivatives.ParameterSteps | None:
        """Return the values to simulate; None if the parameter is fixed or idle."""
        sides = self._sides(name, simulated_derivatives.STEP)
        if isinstance(sides, str) or not self._moved_by(name, measures):
            return None
        at = float(self.scope.values[name])
        ends = [
            at + side * simulated_derivatives.STEP * abs(at) for side in (*sides, 0)
        ]
        return (
            simulated_derivatives.ParameterSteps(min(ends), at, max(ends))
            if at
            else None
        )

    def _is_in_plant(self, name: str) -> bool:
        definition = self.session.definition
        plant = (node for _, nodes in definition.requirements for node in nodes)
        return name in definition.used_parameters(plant)

    def _moved_by(self, name: str, measures: list[Measure]) -> list[Measure]:
        used_in = self.session.definition.used_parameters
        in_plant = self._is_in_plant(name)
        return [one for one in measures if in_plant or name in used_in(one.nodes)]

    def _simulated_numbers(self, measure: Measure, name: str) -> Row:
        estimate, slopes, _ = self.simulated[measure]
        value = float(estimate.value)
        if not self._moved_by(name, [measure]):
            return {"derivative": 0.0, "elasticity": 0.0, "error": 0.0}
        if name not in slopes:
            return {"reason": "a simulation needs room to move it by a tenth: sweep it"}
        slope, error = float(slopes[name].value), float(slopes[name].total_error)
        if not math.isfinite(slope + error):
            return {"reason": "the measure is infinite, or too rare to simulate"}
        at = float(self.scope.values[name])
        elasticity = defined(slope * at / value) if value else None
        return {"derivative": slope + 0.0, "elasticity": elasticity, "error": error}

    def _sides(self, name: str, probe: float = PROBE) -> list[int] | str:
        """Return the directions in which a parameter can move, or why it cannot."""
        at = self.scope.values[name]
        if isinstance(at, Distribution):
            return "a distribution: vary the parameters inside it"
        if VariedParameter(self.session, name).is_count:
            return "a count: sweep over its whole values"
        sides, reason = [], ""
        for side in (1, -1):
            try:
                moved = self.session.definition.bind(
                    {name: np.float64(at + side * probe * (abs(at) or 1))}
                )
                if self._shifts_tests(moved):
                    return (
                        "it moves some proof tests against others, so measures jump: "
                        "sweep it, or tie the intervals"
                    )
                sides.append(side)
            except ModelError as error:
                if "sum to" in str(error):
                    reason = "a probability that must sum to 1 with others"
                reason = reason or error.problems[0].message
        return sides or reason

    def _shifts_tests(self, moved: Scope) -> bool:
        calendars = self.session.chains.plant(self.scope).calendars
        before, after = (
            np.array([scope.number(one.every) for one in calendars])
            for scope in (self.scope, moved)
        )
        return not np.allclose(
            after / after[:1], before / before[:1], rtol=1e-12, atol=0
        )

    def _slopes(
        self, name: str, at: float, sides: list[int]
    ) -> dict[Measure, tuple[float, float]]:
        """Return the derivative of each finite measure, and its error."""
        used_in = self.session.definition.used_parameters
        moved = self._moved_by(name, self.finite)
        slopes = dict.fromkeys(self.finite, (0.0, 0.0))

        small = [measure for measure in moved if measure in self.small]
        exact = small and high_precision_derivatives.precise_derivatives(
            self.session, small, name, at, sides
        )
        if exact:
            for measure, slope in zip(small, exact, strict=True):
                error = ROUNDING * abs(slope) if math.isfinite(slope) else 0.0
                slopes[measure] = slope, error
            moved = [measure for measure in moved if measure not in small]

        if rest := tuple(moved):
            if rest not in self._differences:
                self._differences[rest] = Differences(self.session, rest)
            queries = (query for measure in rest for query in measure.queries)
            numbers = [node for query in queries for node in query.nodes]
            moves_plant = self._is_in_plant(name) or name in used_in(numbers)
            found = self._differences[rest].derivatives(name, at, sides, moves_plant)
            slopes |= zip(rest, found, strict=True)
        return slopes

    def rows(self, name: str) -> list[Row]:
        """Return the row of each measure, for one parameter."""
        sides, at = self._sides(name), self.scope.values[name]
        slopes = {} if isinstance(sides, str) else self._slopes(name, float(at), sides)
        rows = []
        for measure in self.measures:
            row = self._empty_row(measure, name)
            if isinstance(sides, str):
                row["reason"] = sides
            elif measure in self.simulated:
                row |= self._simulated_numbers(measure, name)
            elif measure not in slopes:
                row["reason"] = "the measure is infinite or undefined"
            else:
                row |= self._numbers(self.values[measure], float(at), *slopes[measure])
            rows.append(row)
        return rows

    def _numbers(self, value: float, at: float, slope: float, error: float) -> Row:
        """Return the part of a row that gives a derivative, or why there is none."""
        if not math.isfinite(error) or math.isnan(slope):
            cause = "jumps there, has a kink, or has no exact value close by"
            return {"reason": f"the measure {cause}"}
        elasticity = defined(slope * at / value) if value else None
        row: Row = {"derivative": slope + 0.0, "elasticity": elasticity, "error": error}
        negligible = error * (abs(at) or 1) <= NEGLIGIBLE_ELASTICITY * (abs(value) or 1)
        if error > self.aim * abs(slope) and not (slope == 0 and negligible):
            row["reason"] = f"known only to ± {error_text(error)}"
            self.accurate &= bool(negligible)
        return row
