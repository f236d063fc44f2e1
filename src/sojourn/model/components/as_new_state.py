"""The state of a unit's graph that is as new. It need not be the initial one."""

import math
from dataclasses import replace

from sojourn.errors import SojournError
from sojourn.expressions.scope import Scope
from sojourn.model.components.layout import Component, Layout
from sojourn.model.definition import Definition
from sojourn.model.graph.unit_graph import DEGRADED, REPAIR, UnitGraph, UnitState
from sojourn.model.reader import Keys
from sojourn.problems import Findings, Place, shown, unknown

B10 = 0.1  # the share of units that have failed by the B10 life


def with_as_new(component: Component, keys: Keys) -> Component:
    """Return the component with the as-new state of its graph settled.

    That is the state under `as_new`, or else the one that the graph implies, or else
    the initial state.
    """
    graph = component.graph
    if graph is None:
        if "as_new" in keys and (component.modes or component.plant):
            keys.warn("as_new", "it has no effect, since the component is no graph.")
        return component
    up = [position for position, state in enumerate(graph.states) if state.up]
    if not up:  # an error is on record
        return component
    start = next((state for state, _ in graph.initial if state in up), None)
    if "as_new" in keys:
        as_new, is_assumed = _stated(graph, keys), False
    elif (inferred := _inferred(graph, up, start, keys.reader.definition)) is None:
        as_new, is_assumed = up[0] if start is None else start, True
    else:
        as_new, is_assumed = inferred, False
    states = [_with_activity(s, k == as_new) for k, s in enumerate(graph.states)]
    graph = replace(graph, states=tuple(states), as_new=as_new)
    return replace(component, graph=graph, is_as_new_assumed=is_assumed)


def warn_of_assumed_as_new(
    layout: Layout, findings: Findings, within: Place = (), all_renewed: bool = False
) -> None:
    """Warn where maintenance renews a unit to a state that is only assumed as new.

    `all_renewed` says that an including plant's maintenance renews every unit.
    """
    renewed = {
        name for one in layout.maintenance.values() if one.renews for name in one.of
    }
    for name, component in layout.components.items():
        place = (*within, "components", name)
        is_renewed = all_renewed or name in renewed
        if component.plant is not None:
            inner = (*place, "model")
            warn_of_assumed_as_new(component.plant, findings, inner, is_renewed)
        elif component.graph is not None and component.is_as_new_assumed and is_renewed:
            state = component.graph.states[component.graph.as_new]
            findings.warn(
                place,
                f"maintenance renews it to {shown(state.name)}, but its graph does not "
                "make plain that this state is as new. Name the state with as_new.",
            )


def _stated(graph: UnitGraph, keys: Keys) -> int:
    names, name = [state.name for state in graph.states], str(keys["as_new"])
    if name not in names:
        keys.error("as_new", unknown("state", name, names))
        return 0
    if not graph.states[names.index(name)].up:
        keys.error("as_new", f"{shown(name)} is down. Name a state that is up.")
    return names.index(name)


def _with_activity(state: UnitState, is_as_new: bool) -> UnitState:
    if is_as_new:
        return state
    return state._replace(activity=DEGRADED if state.up else REPAIR)


def _is_derated(state: UnitState) -> bool:
    """Return whether a state has less than full capacity, whatever the parameters."""
    try:
        return bool(Scope("hour").number(state.capacity) < 1)
    except SojournError:
        return False


def _inferred(
    graph: UnitGraph, up: list[int], start: int | None, definition: Definition
) -> int | None:
    """Return the as-new state that the graph implies, or None if it is unclear."""
    at_full_capacity = [k for k in up if not _is_derated(graph.states[k])] or up
    found = _restored_state(graph, up)
    if found is None and len(at_full_capacity) == 1:
        found = at_full_capacity[0]
    # A state that it never leads to may be better than any repair leaves the unit.
    if found is None or not graph.reachable_from(found) >= set(up):
        return None
    if [state for state, _ in graph.initial] == [found]:
        return found
    is_worn = start is None or _is_worn(graph, up, start, found, definition)
    return found if found in at_full_capacity and is_worn else None


def _is_worn(
    graph: UnitGraph, up: list[int], state: int, better: int, definition: Definition
) -> bool:
    """Return whether wear leads from `better` to a state, and not run-in or repair."""
    wear = tuple(move for move in _while_up(graph, up).moves if not move.needs_crew)
    if state not in UnitGraph(graph.states, wear).reachable_from(better):
        return False
    can_fail = any(m.source == better and m.target not in up for m in graph.moves)
    if state == better or not can_fail or _is_derated(graph.states[state]):
        return True
    try:
        scope = Scope(definition.time_unit)
        for name in definition.order:
            scope.values[name] = scope.value(definition.parameters[name])
        rates = _failure_rates(graph, state, scope)
        better_rates = _failure_rates(graph, better, scope)
    except SojournError:
        return False
    if any(rates[down] < better_rates[down] for down in rates.keys() & better_rates):
        return False
    total, better_total = sum(rates.values()), sum(better_rates.values())
    return better < state if total == better_total else total > better_total


def _failure_rates(graph: UnitGraph, state: int, scope: Scope) -> dict[int, float]:
    """Return the rate from a state straight to each down state.

    A time counts as the rate with the same B10 life, since its mean would hide early
    failures.
    """
    rates: dict[int, float] = {}
    for move in graph.moves:
        if move.source != state or graph.states[move.target].up:
            continue
        rate = float(scope.number(move.weight))
        if move.time is not None:
            life = float(scope.distribution(move.time).ppf(B10))
            rate = rate * -math.log1p(-B10) / life if life else math.inf
        rates[move.target] = rates.get(move.target, 0.0) + rate
    return rates


def _while_up(graph: UnitGraph, up: list[int]) -> UnitGraph:
    moves = (move for move in graph.moves if move.source in up and move.target in up)
    return UnitGraph(graph.states, tuple(moves))


def _restored_state(graph: UnitGraph, up: list[int]) -> int | None:
    """Return the state that repairs lead to, if wear also begins there.

    A repair alone does not tell: it may be imperfect, or mend one of several parts.
    """
    repaired = {m.target for m in graph.moves if m.source not in up and m.target in up}
    while_up = _while_up(graph, up)
    worn = {
        m.target for m in while_up.moves if m.target != m.source and not m.needs_crew
    }
    unworn = repaired - worn
    if len(unworn) == 1:
        return unworn.pop()
    first = up[0]
    onward = while_up.reachable_from(first)
    return first if repaired <= {first} and onward == set(up) else None
