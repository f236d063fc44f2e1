"""Warnings about plants that are valid, but seldom mean what their author thinks."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

from sojourn.compose.composition import compose
from sojourn.compose.diagnostics.deadlock import warn_of_deadlock
from sojourn.compose.diagnostics.slow_drift import warn_of_slow_drift
from sojourn.compose.diagnostics.tied_timers import first_tie
from sojourn.compose.structure_function.parallel_flows import Branches
from sojourn.distributions.common import SAME_TIME, Deterministic
from sojourn.expressions.scope import Scope, single, whole
from sojourn.expressions.syntax import ONE
from sojourn.model.components.as_new_state import warn_of_assumed_as_new
from sojourn.model.components.layout import Component, Layout
from sojourn.model.graph.unit_graph import Move, UnitGraph
from sojourn.problems import Findings, Place, listed, shown

FULL = 1 - 1e-9  # of the demand, but for rounding
NEARLY_FULL = 0.95  # three shares of 33% are meant as the whole
MOST_TRIED_ALONE = 10  # components, since each costs a composition of the plant


def warn_of_pitfalls(layout: Layout, scope: Scope, findings: Findings) -> None:
    """Warn of what is valid but probably not meant, in a plant without errors."""
    warn_of_assumed_as_new(layout, findings)
    warn_of_deadlock(layout, scope, findings)
    _warn_of_ties(layout, scope, findings)
    for within, inner in _with_places(layout, ()):
        _warn_of_needed(inner, scope, findings, within)
        _warn_of_waiting_spares(inner, scope, findings, within)
        _warn_of_shared_flow(inner, scope, findings, within)
        _warn_of_ties_of_modes(inner, scope, findings, within)
        warn_of_slow_drift(inner, scope, findings, within)


def _with_places(layout: Layout, within: Place) -> Iterator[tuple[Place, Layout]]:
    yield within, layout
    for name, component in layout.components.items():
        if component.plant is not None:
            place = (*within, "components", name, "model")
            yield from _with_places(component.plant, place)


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _warn_of_needed(
    layout: Layout, scope: Scope, findings: Findings, within: Place
) -> None:
    """Warn where `needed` seems to be meant as the units that full output needs."""
    for name, one in layout.components.items():
        if not one.capacity_stated or one.running is not None:
            continue
        needed, capacity = whole(scope, one.needed), single(scope, one.capacity)
        if needed > 1 and needed * capacity >= NEARLY_FULL:
            running = "" if one.standby == ONE else f" and running: {needed}"
            same = "" if one.has_graded_units else " If it stops, drop the capacity."
            findings.warn(
                (*within, "components", name, "needed"),
                f"with fewer than {needed} units it is down and delivers nothing, "
                f"though one unit could deliver {_percent(capacity)}. If it runs on, "
                f"write needed: 1{running}.{same}",
            )


def _warn_of_waiting_spares(
    layout: Layout, scope: Scope, findings: Findings, within: Place
) -> None:
    """Warn where a new plant falls short of the demand while its spares wait."""
    with_spares = {
        name: one.units_running(scope) * _unit_capacity(one, scope)
        for name, one in layout.components.items()
        if one.has_own_capacity and one.units_running(scope) < whole(scope, one.count)
    }
    limited = [name for name, share in with_spares.items() if share < NEARLY_FULL]
    for name in _holding_back(layout, limited, scope) if limited else ():
        running = layout.components[name].units_running(scope)
        delivered = _percent(with_spares[name])
        findings.warn(
            (*within, "components", name, "standby"),
            f"a spare delivers nothing while it waits, so with {running} running it "
            f"meets only {delivered} of the demand. If more units run at once, give "
            "their number under running.",
        )


def _unit_capacity(component: Component, scope: Scope) -> float:
    """Return the capacity of a unit that is as new."""
    own = 1.0
    if component.graph is not None:
        own = single(scope, component.graph.states[component.graph.as_new].capacity)
    elif component.plant is not None:
        own = _capacity_as_new(component.plant, scope)
    return own * single(scope, component.capacity)


def _holding_back(layout: Layout, names: list[str], scope: Scope) -> list[str]:
    """Return the components whose waiting spares lower the output of a new plant."""

    def capacity(waiting: list[str]) -> float:
        running = [name for name in names if name not in waiting]
        hot = {name: replace(layout.components[name], standby=ONE) for name in running}
        changed = replace(layout, components=layout.components | hot)
        return _capacity_as_new(changed, scope)

    most = FULL * capacity(waiting=[])
    if capacity(waiting=names) >= most:
        return []
    if len(names) > MOST_TRIED_ALONE:
        return names
    return [name for name in names if capacity(waiting=[name]) < most] or names


def _capacity_as_new(layout: Layout, scope: Scope) -> float:
    plant = compose(layout, scope)
    as_new = {number: [pool.graph.as_new] for number, pool in enumerate(plant.pools)}
    return plant.bounds(plant.signals.supply(), scope, as_new)[1]


def _warn_of_shared_flow(
    layout: Layout, scope: Scope, findings: Findings, within: Place
) -> None:
    names = Branches(layout).counted_twice()
    if names := [n for n in names if _can_limit_flow(layout.components[n], scope)]:
        findings.warn(
            (*within, "structure"),
            f"the capacity of {listed(names, show=shown)} counts once in each branch "
            "that names it, so the plant's may come out too high. For the true flow, "
            "write these branches as a network of components, with from, to and links.",
        )


def _can_limit_flow(component: Component, scope: Scope) -> bool:
    least = whole(scope, component.needed) * single(scope, component.capacity)
    return least < FULL or component.has_graded_units


def _warn_of_ties(layout: Layout, scope: Scope, findings: Findings) -> None:
    if not any(map(_has_rival_timers, layout.with_nested())):
        return
    for pool in compose(layout, scope).pools:
        if pool.owner is None or (tie := first_tie(pool.graph, scope)) is None:
            continue
        state = pool.graph.states[tie.first.source].name
        first, second = (_timer_name(move, pool.graph) for move in tie)
        findings.warn(
            ("components", pool.owner),
            f"two fixed timers can tie in state {shown(state)}: {first} and {second} "
            "end at the same instant, and the first of these fires first. If that is "
            "not meant, change one time slightly.",
        )


def _warn_of_ties_of_modes(
    layout: Layout, scope: Scope, findings: Findings, within: Place
) -> None:
    """Warn of ties between modes, whose separate graphs `first_tie` misses."""
    for name, component in layout.components.items():
        if len(component.modes) < 2:
            continue
        lives = [scope.distribution(one.life) for one in component.modes if one.life]
        times = [float(life.value) for life in lives if isinstance(life, Deterministic)]
        works = [work for work in layout.maintenance.values() if name in work.of]
        due = [single(scope, work.after) for work in works if work.after is not None]
        times += [min(due)] if due else []
        if any(
            math.isclose(*pair, rel_tol=SAME_TIME) for pair in combinations(times, 2)
        ):
            findings.warn(
                (*within, "components", name),
                "two fixed timers can tie: the life of one mode ends at the same "
                "instant as that of another, or as the running time until an overhaul. "
                "Lives go first. If that is not meant, change one time slightly.",
            )


def _has_rival_timers(layout: Layout) -> bool:
    """Whether some unit may run two timers at once."""
    if any(work.after is not None for work in layout.maintenance.values()):
        return True
    graphs = (one.graph for one in layout.components.values() if one.graph)
    timers = (Counter(m.source for m in graph.moves if m.is_timed) for graph in graphs)
    return any(count > 1 for by_state in timers for count in by_state.values())


def _timer_name(move: Move, graph: UnitGraph) -> str:
    if move.clock is None or move.clock.startswith("timer "):
        return f"the timer to {shown(graph.states[move.target].name)}"
    clock = move.clock.removeprefix("first ")
    if clock.startswith("time to "):
        return f"the running time until {shown(clock.removeprefix('time to '))}"
    return "its life" if clock == "life" else f"the clock {shown(clock)}"
