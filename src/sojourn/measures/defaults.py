"""The measures that are solved when the user names none."""

import math

import numpy as np

from sojourn.expressions.parser import written_name as quoted
from sojourn.expressions.scope import Scope
from sojourn.measures.safety_integrity import has_tests, never_found
from sojourn.measures.session import Session
from sojourn.model.components.component_checks import aging_for_ever
from sojourn.model.definition import Definition
from sojourn.model.graph.stated_graph import StatedGraph
from sojourn.problems import listed, shown
from sojourn.solvers.ctmc.steady_state.stationary import classify

SHARES_OF_TIME = ("availability", "unavailability")
PLANNED_AND_NOT = ("planned_unavailability", "unplanned_unavailability")
TIMES = ("downtime_per_year", "mttf", "mtbf", "mean_down_time")
MOST_SHARES = 40


def _why_no_long_run(session: Session, scope: Scope) -> str | None:
    definition = session.definition
    if definition.has_rates_in_t:
        return "A rate depends on t"
    for name in aging_for_ever(definition, scope):
        return f"Nothing ever renews {shown(name)}"
    return None


def is_ever_restored(session: Session) -> bool:
    """Return whether the plant has a long run in which it is not down for good."""
    scope = session.definition.bind()
    if _why_no_long_run(session, scope):
        return False
    if session.definition.graph is None:
        return session.chains.plant(scope).is_ever_restored(scope)
    space = session.chains.space(scope)
    closed = classify(space.chain(scope)) >= 0
    return bool(np.any(closed & space.up))


def early_time(mttf: float | None) -> float | None:
    """Return a tenth of the MTTF, rounded, as a time at which to judge early life."""
    return float(f"{mttf / 10:.1g}") if mttf and math.isfinite(mttf) else None


def default_measures(
    session: Session, notes: list[str], shares: bool = False
) -> list[str]:
    """Return the default measures, and add a note for any that are left out.

    With `shares`, a model of states also gets the share of each state.
    """
    definition = session.definition
    restored = is_ever_restored(session)
    if definition.graph is not None:
        texts = _of_graph(definition.graph) if restored else ["mttf"]
    elif never_changes(session):
        texts = [*SHARES_OF_TIME, *_of_production(definition)]
    else:
        texts = _of_plant(definition) if restored else ["mttf"]
    reason = None if restored else _why_no_long_run(session, definition.bind())
    if reason:
        notes.append(f"{reason}, so there are no long-run measures.")
    elif not restored and "mttf" in texts:
        notes.append(
            "The plant ends up down for good, so long-run measures are left out."
        )
    own = session.measures(list(definition.measures), with_time=True)
    if reason:
        own = [m for m in own if all(query.kind != "long_run" for query in m.queries)]
    texts += [measure.text for measure in own if not measure.needs_time]
    if timed := [measure.text for measure in own if measure.needs_time]:
        notes.append(f"Give a time to see {listed(timed)}, as in {timed[0]}(100).")
    if shares and definition.graph is not None:
        texts += _state_shares(definition.graph, restored, notes)
    return list(dict.fromkeys(texts))


def main_measures(session: Session, with_time: bool) -> list[str]:
    """Return the few measures that a study follows by default."""
    is_plant = session.definition.graph is None
    if is_plant and not with_time and never_changes(session):
        return list(SHARES_OF_TIME)  # with fixed chances alone there is no MTTF
    texts = ["reliability(t)" if with_time else "mttf"]
    if is_ever_restored(session):
        texts.insert(0, "availability(t)" if with_time else "availability")
    return texts


def never_changes(session: Session) -> bool:
    """Return whether the plant has only fixed probabilities."""
    plant = session.chains.plant(session.definition.bind())
    return all(move.trigger for pool in plant.pools for move in pool.graph.moves)


def _of_graph(graph: StatedGraph) -> list[str]:
    rewards = ["capacity"] if graph.has_capacities else []
    rewards += graph.reward_names()
    expected = [f"expected({quoted(name)})" for name in rewards]
    return [*SHARES_OF_TIME, *TIMES, *expected]


def _of_plant(plant: Definition) -> list[str]:
    def unless_taken(*names: str) -> list[str]:
        taken = {*plant.parameters, *plant.measures}
        return [name for name in names if name not in taken]

    texts = list(SHARES_OF_TIME)
    if plant.has_maintenance:
        texts += unless_taken(*PLANNED_AND_NOT)
    texts += TIMES
    if has_tests(plant) and not any(never_found(plant, plant.bind())):
        texts += unless_taken("pfh", "risk_reduction_factor")
    texts += [f"busy({quoted(crew)})" for crew in plant.crews]
    texts += [f"probability({quoted(store)} == 0)" for store in plant.stores]
    return texts + _of_production(plant)


def _of_production(plant: Definition) -> list[str]:
    texts = []
    if plant.has_own_capacity:
        texts.append("expected(capacity)")
        if not plant.knows("shortfall"):
            texts.append("expected(shortfall)")
    return texts + [f"expected({quoted(name)})" for name in plant.reward_names()]


def _state_shares(graph: StatedGraph, restored: bool, notes: list[str]) -> list[str]:
    """Return each state's share of time or, if the plant ends up down, of failures."""
    if graph.size > MOST_SHARES:
        notes.append(
            f"For the share of one of the {graph.size:,} states, "
            "ask for probability(state)."
        )
        return []
    measure = "probability" if restored else "failure_share"
    return [
        f"{measure}({quoted(state)})"
        for state, up in zip(graph.names, graph.up, strict=True)
        if restored or not up
        if not ("'" in str(state) and '"' in str(state))  # it cannot be typed
    ]
