"""Searching parameters: where a measure crosses a target, and where it is best.

Both searches scan the whole range first, so that they miss neither a second crossing
nor a better optimum, and then refine with SciPy. A measure that is simulated, or rough
for another reason, gives a range as well: the places that its error cannot rule out.
"""

import math

import numpy as np

from sojourn.errors import SojournError
from sojourn.expressions.dimensions import expect
from sojourn.measures.results import number_text
from sojourn.measures.run import Run, accepts_run
from sojourn.measures.session import Options, Session
from sojourn.model.validate import Initial, Model, Parameters
from sojourn.model.value_checks import as_node
from sojourn.problems import listed
from sojourn.studies.parametric.ranges import Vary
from sojourn.studies.search.minimisation import Optimum
from sojourn.studies.search.objective import Objective, Solution
from sojourn.studies.search.root_finding import Crossings
from sojourn.studies.table import Table


@accepts_run
def break_even(
    model: Model,
    vary: Vary,
    measure: str | None = None,
    *,
    target: float | str = 0,
    parameters: Parameters = None,
    initial: Initial = None,
    tolerance: float | None = None,
    seed: int | None = None,
    run: Run | None = None,
) -> Table:
    """Each value of one parameter at which a measure crosses a target.

    Parameters
    ----------
    model : networkx graph or System
        The plant.
    vary : dict
        One parameter, or the time "t", with its range (low, high).
    measure : str, optional
        It may be left out if the model defines just one.
    target : float or str, default 0
        A number or an expression, such as "10 years".
    parameters : dict, optional
        Values that replace those of the model.
    initial : state or dict, optional
        The initial state, or a probability for each of several.
    tolerance : float, optional
        The relative error that the measure may have.
    seed : int, optional
        For a measure that has to be simulated.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    Table
        A row for each crossing, with the parameter and the measure. If the measure is
        simulated, the row's `range` has the [low, high] in which the crossing lies.

    Raises
    ------
    SojournError
        If the measure does not cross the target within the range.

    Examples
    --------
    >>> import sojourn as sj
    >>> plant = sj.load("biofilm-fuel-cell")
    >>> (row,) = sj.break_even(plant, {"Rc": (0, 100)}, "profit")
    >>> round(row["Rc"], 6)
    1.325412
    """
    session = Session.of(model, parameters, initial)
    if measure is None and len(session.definition.measures) != 1:
        raise SojournError(
            "say which measure is to cross the target, such as availability or profit."
        )
    measure = measure or next(iter(session.definition.measures))
    objective = Objective(session, vary, measure, Options(tolerance, seed))
    if len(objective.varied) != 1:
        raise SojournError(
            "break-even varies one parameter. Set the others to a value."
        )
    crossings = Crossings(objective, _level(objective, target))
    places = crossings.places()
    if not places:
        raise _no_crossing(crossings)
    table = objective.table("break_even", places, crossings.notes)
    text = objective.measure.text
    for row in table:
        if row[text] is not None and crossings.is_on_target(row[text], row["error"]):
            row[text] = crossings.level
    table.accurate = crossings.is_accurate
    return table


def _level(objective: Objective, target: float | str) -> float:
    """Return the target as a number, in the unit of the measure."""
    definition, measure = objective.session.definition, objective.measure
    node = as_node(target, definition.parameters)
    if measure.dimension in (1, 0, -1):
        subject = f"a target for {measure.text}"
        expect(node, int(measure.dimension or 0), definition.dimensions, subject)
    return float(definition.bind().number(node))


def _no_crossing(crossings: Crossings) -> SojournError:
    (name,), text = crossings.objective.names, crossings.objective.measure.text
    first, last = (
        f"{number_text(crossings.values[k])} at {name} = {crossings.scan[k]:g}"
        for k in (0, -1)
    )
    return SojournError(
        f"{text} does not cross {crossings.level:g}: it is {first} and {last}. "
        "Widen the range, or change the target."
    )


@accepts_run
def optimize(
    model: Model,
    vary: Vary,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    parameters: Parameters = None,
    initial: Initial = None,
    tolerance: float | None = None,
    seed: int | None = None,
    run: Run | None = None,
) -> Table:
    """The values of some parameters that make a measure least or greatest.

    The whole range is scanned, and the best few places are refined. A count or a
    stock takes whole values only.

    Parameters
    ----------
    model : networkx graph or System
        The plant.
    vary : dict
        Each parameter to choose, with its range (low, high).
    minimize, maximize : str
        The measure. Give one of the two.
    parameters : dict, optional
        Values that replace those of the model.
    initial : state or dict, optional
        The initial state, or a probability for each of several.
    tolerance : float, optional
        The relative error that the measure may have.
    seed : int, optional
        For a measure that has to be simulated.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    Table
        One row, with the parameters and the measure. Its `at_bound` lists the
        parameters that end at a bound. If the measure is simulated, its `range` has
        for each parameter the [low, high] in which the optimum lies.

    Raises
    ------
    SojournError
        If the measure has a value nowhere in the range.

    Examples
    --------
    How many pumps, if each costs 1 and being down costs 5000?

    >>> import sojourn as sj
    >>> pumps = {"pump": {"count": "n", "needed": 1, "mttf": 9, "mttr": 1}}
    >>> plant = sj.System(pumps, "pump", parameters={"n": 1})
    >>> sj.optimize(plant, {"n": (1, 8)}, minimize="n + 5000*unavailability")["n"]
    [4.0]
    """
    if (minimize is None) == (maximize is None):
        raise SojournError("name one measure, either to minimize or to maximize.")
    session = Session.of(model, parameters, initial)
    measure = str(minimize or maximize)
    objective = Objective(session, vary, measure, Options(tolerance, seed))
    optimum = Optimum(objective, sign=1 if minimize else -1)
    best = optimum.best()
    is_rough = objective.is_simulated
    if not (is_rough and math.isfinite(optimum.known_cost(best[None])[0])):
        solved = objective.solve(best)
        solved.require_some()
        is_rough |= bool(solved.missed.any())
    _, error = objective.seen[tuple(best)]
    best, at_bound, notes = _to_bounds(optimum, best, error)
    place = Solution(best, optimum.ranges(best) if is_rough else ())
    return objective.table("optimize", [place], notes, at_bound=at_bound)


def _to_bounds(
    optimum: Optimum, best: np.ndarray, error: float
) -> tuple[np.ndarray, list[str], list[str]]:
    """Move the optimum to any bound where the measure is as good, within its error.

    Returns the point, the parameters that have gone to a bound, and notes on that.
    """
    objective = optimum.objective
    as_good = optimum.known_cost(best[None])[0] + (
        2 * error if math.isfinite(error) else 0
    )
    at_bound, notes = [], []
    for axis, name in enumerate(objective.names):
        ends = optimum.along(best, axis, np.array(objective.bounds[axis]))
        is_as_good = ends[:, axis] == best[axis]
        if not objective.is_simulated:  # a simulation has its range to say this
            is_as_good = optimum.cost(ends) <= as_good
        if is_as_good.all():
            text = objective.measure.text
            notes.append(f"{text} is the same at both bounds of {name}.")
        if is_as_good.any():
            best = ends[np.argmax(is_as_good)]
            at_bound.append(name)
    if at_bound:
        notes.append(
            f"The optimum is at a bound of {listed(at_bound)}: "
            "a wider range may hold a better one."
        )
    return best, at_bound, notes
