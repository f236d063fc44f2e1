"""Solving a model for any measures."""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from sojourn.engines.request import grouped
from sojourn.errors import SojournError, SojournWarning, ToleranceError, TooLargeError
from sojourn.expressions.time_units import unit_label
from sojourn.measures.defaults import early_time, usual_measures
from sojourn.measures.error_propagation import miss_ratio
from sojourn.measures.estimation import Point, families, queries_of
from sojourn.measures.language.parse_measure import Measure
from sojourn.measures.results import Result, Results, error_text
from sojourn.measures.safety_integrity import safety_integrity
from sojourn.measures.session import Measures, Options, Session
from sojourn.model.validate import Initial, Model, Parameters
from sojourn.problems import listed
from sojourn.progress import interim_results
from sojourn.solvers.estimate import SIMULATION_AIM, Estimate, Method
from sojourn.workers import Client

# Nobody waits long for an MTTF that was not asked for: some seconds, then this aim.
GLANCE_BUDGET, GLANCE_AIM = 3e7, 0.05


def solve(
    model: Model,
    measures: Measures = None,
    *,
    parameters: Parameters = None,
    initial: Initial = None,
    tolerance: float | None = None,
    seed: int | None = None,
) -> Results:
    """Find measures of a plant, each with its error and its method.

    An exact method is used where one is in reach, and simulation elsewhere.

    Parameters
    ----------
    model : networkx.DiGraph or System
        The plant.
    measures : str or list of str, optional
        Such as "mttf" or "reliability(1 year)". By default, the usual ones and the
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
    notes: list[str] = []
    texts = measures
    if texts is None:
        texts = usual_measures(session, notes, shares=not options.simulate)
    asked = session.measures(texts)
    at_a_glance = measures is None and not options.simulate and not options.tolerance
    found, failures = _each_that_can_be_found(session, asked, options, at_a_glance)
    if failures and not found:
        raise next(iter(failures.values()))
    if measures is None:
        notes += _left_out(failures)
        failures = {}
        notes += [
            f"{measure.text} is slow to simulate, so {GLANCE_AIM:.0%} had to do here. "
            f"For {SIMULATION_AIM:.0%}, ask for it by name."
            for measure, one in found.items()
            if one.aim == GLANCE_AIM
        ]
        is_mortal = asked[0].text == "mttf" and asked[0] in found
        if is_mortal and (time := early_time(found[asked[0]].value)):
            asked[1:1] = session.measures(f"reliability({time:g})")
            found |= _each_that_can_be_found(session, asked[1:2], options)[0]
    results = [
        as_result(session, measure, found[measure], options)
        if measure in found
        else _not_found(session, measure, failures[measure])
        for measure in asked
        if measure in found or measure in failures
    ]
    for result in results:
        if not result.accurate:
            warnings.warn(
                miss_text(result, options.tolerance), SojournWarning, stacklevel=3
            )
    table = {result.measure: result for result in results}
    safety = None
    if measures is None or "unavailability" in table:
        safety = safety_integrity(session, table, options)
    if safety is not None and (
        measures is None or safety.band_by_iec_61508 != safety.band
    ):
        notes.append(safety.sentence)
    method = Method.combined(found[one].method for one in asked if one in found)
    return Results(results, session.definition.name, notes, safety, method)


def as_result(
    session: Session, measure: Measure, estimate: Estimate, options: Options
) -> Result:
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
    by_cause: dict[str, list[str]] = {}
    for measure, error in failures.items():
        by_cause.setdefault(str(error), []).append(measure.text)
    return [f"{listed(texts)} left out: {cause}" for cause, texts in by_cause.items()]


def _each_that_can_be_found(
    session: Session,
    measures: Sequence[Measure],
    options: Options,
    at_a_glance: bool = False,
) -> tuple[dict[Measure, Estimate], dict[Measure, SojournError]]:
    """The quick ones first. One that is out of reach does not take the others along."""
    point = session.point(session.request({}, options), options)
    found: dict[Measure, Estimate] = {}
    failures: dict[Measure, SojournError] = {}

    def waiting() -> list[Measure]:
        return [one for one in measures if one not in found and one not in failures]

    def keep(new: dict[Measure, Estimate]) -> None:
        found.update(new)
        for measure, one in new.items():
            tell(f"{measure.text} = {one.value:.7g} ± {error_text(one.total_error)}")

    with interim_results() as tell:
        groups = grouped(queries_of(measures))
        for group in sorted(groups, key=lambda group: group[0].time is not None):
            try:
                point.solve(group)
                keep(point.polished([one for one in waiting() if point.has(one)]))
            except (TooLargeError, ToleranceError) as error:
                needing = [one for one in waiting() if set(group) & set(one.queries)]
                failures |= dict.fromkeys(needing, error)
        keep(point.polished(waiting()))
        slow, events_before = families(waiting()), session.events
        for done, family in enumerate(slow):
            share = options.share(len(slow) - done, session.events - events_before)
            try:
                if at_a_glance and [one.text for one in family] == ["mttf"]:
                    keep(_at_a_glance(session, point, family[0], share))
                else:
                    keep(session.simulated([point], family, share)[0])
            except (TooLargeError, ToleranceError) as error:
                failures |= dict.fromkeys(family, error)
    return found, failures


def _at_a_glance(
    session: Session, point: Point, measure: Measure, options: Options
) -> dict[Measure, Estimate]:
    """The usual tolerance if that is quick to reach, and otherwise a rougher one."""

    def rough_misses(estimates: Sequence[Estimate]) -> list[float]:
        return [float(miss_ratio(one, GLANCE_AIM)) for one in estimates]

    with suppress(ToleranceError):
        quick = replace(options, budget=GLANCE_BUDGET)
        estimate = session.simulated([point], [measure], quick)[0][measure]
        if point.miss(estimate) <= 1:
            return {measure: estimate}
        if miss_ratio(estimate, GLANCE_AIM) <= 1:
            return {measure: replace(estimate, aim=GLANCE_AIM)}
    (found,) = session.simulated([point], [measure], options, rough_misses)
    return {measure: replace(found[measure], aim=GLANCE_AIM)}
