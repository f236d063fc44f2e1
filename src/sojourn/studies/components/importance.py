"""How much each component matters."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sojourn.engines.independent.component_importance import Importance
from sojourn.measures.defaults import is_ever_restored
from sojourn.measures.error_propagation import miss_ratio
from sojourn.measures.language.parse_measure import Measure
from sojourn.measures.run import Run, accepts_run
from sojourn.measures.session import Options, Session
from sojourn.model.conditions import DOWN, UP
from sojourn.model.rewards import Reward
from sojourn.model.system import System
from sojourn.model.validate import Parameters
from sojourn.progress import progress, publish
from sojourn.solvers.estimate import Estimate, Method
from sojourn.studies.components.study_setup import (
    sole_query,
    system_session,
    time_of,
    unavailability_query,
)
from sojourn.studies.labels import component_labels
from sojourn.studies.table import Table, defined, details_of
from sojourn.workers import Client

COLUMNS = ["component", "birnbaum", "criticality", "fussell_vesely", "raw", "rrw"]

# Called whenever more is known, with a function that builds it.
OnInterim = Callable[[Callable[[], Importance]], None]


@accepts_run
def importance(
    system: System,
    measure: str = "unavailability",
    *,
    parameters: Parameters = None,
    tolerance: float | None = None,
    seed: int | None = None,
    client: Client | None = None,
    run: Run | None = None,
) -> Table:
    """Rank the components by their criticality.

    Parameters
    ----------
    system : System
        The plant.
    measure : str, default "unavailability"
        The measure Q. An availability or reliability is ranked by its complement. For
        production, use ``"expected(shortfall)"``.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    tolerance : float, optional
        The relative error to reach.
    seed : int, optional
        The seed of random numbers, where the plant is simulated.
    client : dask.distributed.Client, optional
        Workers for a simulation.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    Table
        A row for each `component`. With Q1 the measure when it is always failed, and Q0
        when it never fails: `birnbaum` is Q1 - Q0, `criticality` (Q - Q0)/Q, `raw` Q1/Q
        and `rrw` Q/Q0. `fussell_vesely` is the chance that a minimal cut set with the
        component is failed, over Q; where components depend on each other, or Q is no
        such chance, it is the criticality.

    Examples
    --------
    >>> import sojourn as sj
    >>> parts = {"valve": {"mttf": 999, "mttr": 1}, "pump": {"mttf": 99, "mttr": 1}}
    >>> first = sj.importance(sj.System(parts, "series(valve, pump)"))[0]
    >>> first["component"], round(first["birnbaum"], 6)
    ('pump', 0.999)
    """
    session = system_session(system, parameters, "`importance`")
    return importance_of(session, measure, Options(tolerance, seed, client))


def importance_of(session: Session, measure: str, options: Options) -> Table:
    (asked,) = session.measures([measure])
    asked = _by_its_complement(asked)

    def on_interim(build: Callable[[], Importance]) -> None:
        publish(lambda: _table(session, measure, build()))

    found = _ranking(session, asked, options, on_interim)
    table = _table(session, measure, found)
    table.notes += _advice(session, asked, found)
    remarks = list(found.remarks) if found.method.is_simulated else []
    if np.any(found.difference < 0):
        remarks.append(
            f"A negative value means that the component's failures lower {asked.text}."
        )
        table.notes.append(remarks[-1])
    if not found.accurate:
        table.notes.append("Some values miss the tolerance.")
    details_of(table)["remarks"] = remarks
    return table


def _table(session: Session, measure: str, found: Importance) -> Table:
    notes = []
    with np.errstate(all="ignore"):
        columns = [
            found.difference,
            found.own_part / found.value,
            found.through_cuts / found.value,
            (found.if_perfect + found.difference) / found.value,
            found.value / found.if_perfect,
        ]
    by_name = {
        name: dict(zip(COLUMNS, [name, *map(defined, numbers)], strict=True))
        for name, *numbers in zip(found.names, *columns, strict=True)
    }
    columns_shown = COLUMNS
    if found.error is not None:
        columns_shown = [*COLUMNS, "error"]
        notes.append("The error is that of the criticality.")
        for name, error in zip(found.names, found.error / found.value, strict=True):
            by_name[name]["error"] = defined(error)
    rows = [by_name[name] for name in session.definition.components if name in by_name]
    rows.sort(key=_rank)
    notes += found.remarks
    title = f"importance for {measure}"
    if session.definition.name:
        title = f"{session.definition.name}: {title}"
    return Table(
        "importance",
        columns_shown,
        rows,
        title=title,
        notes=notes,
        accurate=found.accurate,
        details={"labels": component_labels(session.definition)},
        method=found.method,
    )


def _rank(row: dict[str, float | None]) -> list[float]:
    """Sort by criticality, ignoring differences that are only rounding."""
    return [-abs(float(f"{row[key] or 0:.12g}")) for key in ("criticality", "birnbaum")]


def _by_its_complement(measure: Measure) -> Measure:
    """Turn an availability or reliability into the probability of failure."""
    query = sole_query(measure)
    if query is None or query.reward.kind != "holds":
        return measure
    if query.reward.subject == UP:
        query = replace(query, reward=Reward("holds", DOWN))
    elif query.stop is not None:  # a reliability, of a plant with planned stops
        query = replace(query, reward=Reward("holds", query.stop))
    return replace(measure, queries=(query,))


def _advice(session: Session, measure: Measure, found: Importance) -> list[str]:
    """Return notes that name a better measure to rank by, if there is one."""
    notes, query = [], sole_query(measure)
    is_long_run = query is not None and query.kind == "long_run"
    if is_long_run and np.all(found.value == 1) and not is_ever_restored(session):
        notes.append(
            "Without repair the plant ends up down. "
            "Rank it by unreliability(t) at a time that matters."
        )
    if query is not None and query.reward.kind == "capacity":
        notes.append(
            "These compare with all that is produced. To see who loses production, "
            "rank by expected(shortfall), or use `losses`."
        )
    return notes


def _ranking(
    session: Session, measure: Measure, options: Options, on_interim: OnInterim
) -> Importance:
    """Get importance from an engine if one can give it, and else by solving again."""
    query = unavailability_query(session, measure)
    own = sole_query(measure)
    if own is not None and own.reward.kind == "shortfall":
        query = own
    if query is not None:
        request = session.request({}, options)
        time = time_of(query, request)
        effort = options.effort(lambda found: on_interim(lambda: found))
        if found := session.engines.importance(query.reward, time, request, effort):
            return found
    return _by_solving_again(session, measure, options, on_interim)


def _by_solving_again(
    session: Session, measure: Measure, options: Options, on_interim: OnInterim
) -> Importance:
    """Solve the plant twice for each component: with it perfect, and with it failed."""
    system = session.definition

    def solved(pinned: dict[str, bool]) -> Estimate:
        other = Session(replace(system, pinned=pinned), session.chains.most)
        return other.estimates([measure], other.request({}, options), options)[0]

    names = list(system.components)
    whole, perfect, failed = solved({}), [], []
    with progress("Ranking components") as advance:
        for done, name in enumerate(names, 1):
            perfect.append(solved({name: True}))
            failed.append(solved({name: False}))
            so_far = names[:done], whole, perfect.copy(), failed.copy()
            on_interim(partial(_from_estimates, *so_far, options))
            advance(done / len(names))
    return _from_estimates(names, whole, perfect, failed, options)


def _from_estimates(
    names: list[str],
    whole: Estimate,
    perfect: list[Estimate],
    failed: list[Estimate],
    options: Options,
) -> Importance:
    """Compare the measure with its values when each component is perfect or failed."""
    estimates = [whole, *perfect, *failed]
    remarks = [f"Values are by {one.method.text}." for one in estimates if one.spread]
    gained = np.array([_difference(whole, one) for one in perfect])
    difference = np.array([*map(_difference, failed, perfect)])
    accurate = all(
        miss_ratio(one, options.tolerance) <= 1 or one.value == 0 for one in estimates
    )
    if_perfect = np.array([float(one.value) for one in perfect])
    value = np.full(len(perfect), float(whole.value))
    method = Method.combined(one.method for one in estimates)
    return Importance(
        names,
        value,
        if_perfect,
        difference,
        gained,
        gained,
        accurate,
        tuple(remarks[:1]),
        method=method,
    )


def _difference(one: Estimate, other: Estimate) -> float:
    """Return the difference of two estimates, or 0 if it is within their errors."""
    with np.errstate(invalid="ignore"):
        difference = float(np.subtract(one.value, other.value))
    return 0.0 if abs(difference) <= one.total_error + other.total_error else difference
