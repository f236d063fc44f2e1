"""Solving a model for any measures."""

import math
from collections.abc import Iterable

from sojourn.errors import SojournError
from sojourn.expressions.time_units import unit_label
from sojourn.measures.defaults import default_measures, early_time
from sojourn.measures.error_propagation import miss_ratio
from sojourn.measures.estimation import Estimates
from sojourn.measures.language.parse_measure import Measure
from sojourn.measures.results import Result, Results, error_text
from sojourn.measures.run import Run, accepts_run
from sojourn.measures.safety_integrity import safety_integrity
from sojourn.measures.session import Measures, Options, Session
from sojourn.measures.solve_each import QUICK_MTTF_TOLERANCE, MeasureSolver
from sojourn.model.validate import Initial, Model, Parameters
from sojourn.problems import listed
from sojourn.progress import publish, warn
from sojourn.solvers.estimate import SIMULATION_AIM, Estimate, Method
from sojourn.workers import Client


@accepts_run
def solve(
    model: Model,
    measures: Measures = None,
    *,
    parameters: Parameters = None,
    initial: Initial = None,
    tolerance: float | None = None,
    seed: int | None = None,
    run: Run | None = None,
) -> Results:
    """Find measures of a plant, each with its error and its method.

    An exact method is used where one is in reach, and simulation elsewhere.

    Parameters
    ----------
    model : networkx.DiGraph or System
        The plant.
    measures : str or list of str, optional
        Such as "mttf" or "reliability(1 year)". By default, the standard ones and the
        model's own.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    initial : state or mapping, optional
        The state to start in, or the chance of each.
    tolerance : float, optional
        The relative error to reach: by default 1e-9, 1e-6 over time with timers, and
        1e-2 where no exact method is in reach.
    seed : int, optional
        The seed of random numbers, where a measure is simulated.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    Results
        A `Result` for each measure, by its text. One that misses the tolerance has
        `accurate` false, and comes with a warning.

    Raises
    ------
    ModelError
        If the model is not valid.
    SojournError
        If a measure is unknown, or does not apply to the model.

    See Also
    --------
    simulate : The same by simulation alone, as a check.

    Examples
    --------
    >>> import sojourn as sj
    >>> results = sj.solve(sj.load("biofilm-fuel-cell"), ["availability", "profit"])
    >>> round(results["profit"].value, 4)
    987.1813
    """
    return results_of(
        Session.of(model, parameters, initial), measures, Options(tolerance, seed)
    )


@accepts_run
def simulate(
    model: Model,
    measures: Measures = None,
    *,
    parameters: Parameters = None,
    initial: Initial = None,
    tolerance: float | None = None,
    seed: int | None = None,
    budget: float | None = None,
    client: Client | None = None,
    run: Run | None = None,
) -> Results:
    """Estimate measures of a plant by discrete-event simulation.

    It runs until the intervals meet the tolerance, or the budget is spent.

    Parameters
    ----------
    model : networkx.DiGraph or System
        The plant.
    measures : str or list of str, optional
        As for `solve`.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    initial : state or mapping, optional
        The state to start in, or the chance of each.
    tolerance : float, default 1e-2
        Half the 95% interval, relative to the value.
    seed : int, default 0
        The same seed gives the same result, on any number of workers.
    budget : float, default 5e8
        The most events to simulate.
    client : dask.distributed.Client, optional
        Workers to spread the runs over.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    Results
        A `Result` for each measure, whose `low` and `high` are its 95% interval.

    Raises
    ------
    ModelError
        If the model is not valid.

    See Also
    --------
    solve : Exact where it can be.

    Examples
    --------
    >>> import sojourn as sj
    >>> fan = sj.System({"fan": {"mttf": 900, "mttr": 100}}, "fan")
    >>> result = sj.simulate(fan, "availability", seed=1)["availability"]
    >>> round(result.value, 1), result.accurate
    (0.9, True)
    """
    options = Options(tolerance, seed, client, budget, simulate=True)
    return results_of(Session.of(model, parameters, initial), measures, options)


def results_of(session: Session, measures: Measures, options: Options) -> Results:
    """Solve the measures, or the default ones. Warn of each that is not accurate."""
    notes: list[str] = []
    texts = measures
    if texts is None:
        texts = default_measures(session, notes, shares=not options.simulate)
    asked = session.measures(texts)
    solver = MeasureSolver(
        session, options, lambda found: publish_results(session, asked, found, options)
    )
    is_quick = measures is None and not options.simulate and not options.tolerance
    solver.solve(asked, quick_mttf=is_quick)
    found, failures = solver.found, solver.failures
    if failures and not found:
        raise next(iter(failures.values()))
    if measures is None:
        notes += _left_out(failures)
        failures = {}
        notes += [
            f"{measure.text} is slow to simulate, so {QUICK_MTTF_TOLERANCE:.0%} had to "
            f"do here. For {SIMULATION_AIM:.0%}, ask for it by name."
            for measure, one in found.items()
            if one.aim == QUICK_MTTF_TOLERANCE
        ]
        ends_down = asked[0].text == "mttf" and asked[0] in found
        if ends_down and (time := early_time(found[asked[0]].value)):
            asked[1:1] = session.measures(f"reliability({time:g})")
            solver.solve(asked[1:2])
    results = {
        measure.text: as_result(session, measure, found[measure], options)
        if measure in found
        else _not_found(session, measure, failures[measure])
        for measure in asked
        if measure in found or measure in failures
    }
    for result in results.values():
        if not result.accurate:
            warn(miss_text(result, options.tolerance))
    safety = None
    if measures is None or "unavailability" in results:
        safety = safety_integrity(session, results, options)
    if safety is not None and (
        measures is None or safety.band_by_iec_61508 != safety.band
    ):
        notes.append(safety.sentence)
    method = Method.combined(found[one].method for one in asked if one in found)
    return Results(results.values(), session.definition.name, notes, safety, method)


def publish_results(
    session: Session, measures: Iterable[Measure], found: Estimates, options: Options
) -> None:
    """Offer the measures that have an estimate as the interim results of the run."""
    known = {measure: found[measure] for measure in measures if measure in found}

    def build() -> Results:
        results = [as_result(session, *pair, options) for pair in known.items()]
        method = Method.combined(estimate.method for estimate in known.values())
        return Results(results, session.definition.name, method=method)

    publish(build)


def as_result(
    session: Session, measure: Measure, estimate: Estimate, options: Options
) -> Result:
    """Convert an estimate to the `Result` that users see."""
    value, error = float(estimate.value), float(estimate.total_error)
    low, high = (
        (value - error, value + error)
        if math.isfinite(value) or not error
        else (-math.inf, math.inf)
    )
    low, high = (
        float(max(low, estimate.limits[0])),
        float(min(high, estimate.limits[1])),
    )
    unit = unit_label(measure.dimension, session.definition.time_unit)
    accurate = bool(miss_ratio(estimate, options.tolerance) <= 1)
    method = estimate.method
    return Result(
        measure.text,
        value,
        error,
        method.text,
        low,
        high,
        unit,
        accurate,
        method.exactness,
        method.name,
        method.reason,
    )


def _not_found(session: Session, measure: Measure, cause: SojournError) -> Result:
    """Return the result of a measure that no method could reach."""
    return Result(
        measure.text,
        value=math.nan,
        error=math.inf,
        method=f"not found: {cause}",
        low=-math.inf,
        high=math.inf,
        unit=unit_label(measure.dimension, session.definition.time_unit),
        accurate=False,
        exactness=None,
        problem=str(cause),
    )


def miss_text(result: Result, tolerance: float | None) -> str:
    """Return the warning for a result that misses its tolerance, with a remedy."""
    if result.problem:
        return f"{result.measure} is not found: {result.problem}"
    remedy = "Ask for a looser tolerance"
    if result.exactness == "simulated":
        remedy += ", or give `simulate` a larger budget"
        if result.value == 0 or math.isinf(result.error):
            return (
                f"{result.measure}: the simulation saw too few events, "
                f"and gives only a bound. {remedy}."
            )
    elif not math.isfinite(result.value):
        return (
            f"{result.measure} cannot be found: it, or a number that it rests on, "
            "lies beyond the range of floats (1e-308 to 1e308) or has no known digit."
        )
    wanted = f" of {tolerance:g}" if tolerance else ""
    return (
        f"{result.measure} misses the tolerance{wanted}: "
        f"it is {result.value:.6g} with an error of {error_text(result.error)}. "
        f"{remedy}."
    )


def _left_out(failures: dict[Measure, SojournError]) -> list[str]:
    """Return a note for each reason why default measures are left out."""
    by_cause: dict[str, list[str]] = {}
    for measure, error in failures.items():
        by_cause.setdefault(str(error), []).append(measure.text)
    return [f"{listed(texts)} left out: {cause}" for cause, texts in by_cause.items()]
