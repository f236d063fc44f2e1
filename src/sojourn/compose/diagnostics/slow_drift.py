"""Warning of units that keep in step for far longer than a plant lasts.

A unit on a fixed cycle changes its phase only when a random event breaks the cycle. The
long run is that of units which have drifted apart, however seldom that happens.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from sojourn.compose.diagnostics.early_failure import chance_to_fail, chance_within
from sojourn.expressions.scope import Scope, single, whole
from sojourn.expressions.syntax import Node
from sojourn.model.components.layout import Component, Layout, Mode
from sojourn.model.graph.unit_graph import UnitGraph
from sojourn.problems import Findings, Place, listed, shown

SELDOM = 0.01  # the chance of a random event in one cycle
MOST_CYCLES = 12  # of the longer period, after which two periods in step meet again


class Cycle(NamedTuple):
    name: str
    period: float
    chance_to_drift: float
    place: Place


def warn_of_slow_drift(
    layout: Layout, scope: Scope, findings: Findings, within: Place
) -> None:
    """Warn of units with fixed cycles that random events seldom put out of step."""
    cycles = [
        one for one in _unit_cycles(layout, scope) if one.chance_to_drift < SELDOM
    ]
    dates = list(_calendars(layout, scope)) if cycles else []
    warned: set[str] = set()
    for cycle in cycles:
        if cycle.chance_to_drift == 0 or cycle.name in warned:
            continue
        others = [one for one in cycles if one is not cycle]
        others += [one for one in dates if one.name != cycle.name]
        names = [one.name for one in others if _are_in_step(cycle.period, one.period)]
        if not names:
            continue
        warned.update([cycle.name, *names])
        names = [name for name in dict.fromkeys(names) if name != cycle.name]
        partners = listed(names, show=shown) if names else "each other"
        findings.warn(
            (*within, *cycle.place),
            f"the units of {shown(cycle.name)} keep step by their fixed times with "
            f"{partners} until a random event parts them, which takes over "
            f"{1 / SELDOM:.0f} cycles. The long run is that of units which have "
            "drifted apart. For the plant's life, use `simulate` with a measure over "
            "time, such as downtime(20 years).",
        )


def _are_in_step(one: float, other: float) -> bool:
    """Whether two periods are in a simple ratio."""
    if min(one, other) <= 0:
        return False
    ratio = max(one, other) / min(one, other)
    return math.isclose(ratio, Fraction(ratio).limit_denominator(MOST_CYCLES))


def _calendars(layout: Layout, scope: Scope) -> Iterator[Cycle]:
    for name, work in layout.maintenance.items():
        if work.every is not None:
            yield Cycle(name, single(scope, work.every), 0.0, ())
    for name, component in layout.components.items():
        for mode in component.modes:
            if mode.test_interval is not None:
                yield Cycle(name, single(scope, mode.test_interval), 0.0, ())


def _unit_cycles(layout: Layout, scope: Scope) -> Iterator[Cycle]:
    """Yield the fixed cycles of the units that no calendar renews."""
    works = layout.maintenance.items()
    for name, component in layout.components.items():
        own = {title: work for title, work in works if name in work.of}
        if any(work.every is not None and work.renews for work in own.values()):
            continue
        due = {k: single(scope, work.after) for k, work in own.items() if work.after}
        if due:
            title = min(due, key=due.__getitem__)  # the others never come
            takes = _fixed(own[title].takes, scope)
            if takes is not None and own[title].crew is None:
                chance = _chance_to_fail(component, due[title], scope)
                place = "maintenance", title, "after"
                yield Cycle(name, due[title] + takes, chance, place)
        cycles = [_cycle_of_tests(mode, scope) for mode in component.modes]
        if component.graph is not None and not own:
            cycles.append(_cycle_of(component.graph, scope))
        for period, chance in cycles:
            for _ in range(min(whole(scope, component.count), 2) if period else 0):
                yield Cycle(name, period, chance, ("components", name))


def _cycle_of_tests(mode: Mode, scope: Scope) -> tuple[float, float]:
    """Return the period and drift of a unit that nearly always fails after n tests.

    The drift is a bound on the chance that it fails after another number. The period is
    0 for any other unit.
    """
    if mode.test_interval is None or mode.life is None:
        return 0.0, 0.0
    interval = single(scope, mode.test_interval)
    times = [time for time in (mode.life, mode.delay, mode.repair) if time is not None]
    laws = [scope.at(1.0).distribution(time) for time in times]
    tail = SELDOM / (4 * len(laws))
    soonest = sum(float(law.ppf(tail)) for law in laws)
    latest = sum(float(law.isf(tail)) for law in laws)
    if not interval < soonest <= latest < math.inf:
        return 0.0, 0.0
    period = math.ceil(soonest / interval) * interval
    if latest > period:
        return 0.0, 0.0
    shortest, longest = (sum(law.support[end] for law in laws) for end in (0, 1))
    can_drift = shortest < period - interval or longest > period
    return period, SELDOM / 2 * can_drift


def _fixed(time: Node | None, scope: Scope) -> float | None:
    if time is None:
        return None
    earliest, latest = scope.at(1.0).distribution(time).support
    return float(earliest) if earliest == latest else None


def _chance_to_fail(component: Component, time: float, scope: Scope) -> float:
    """Return an upper bound on the chance that a new unit fails within a time."""
    if component.graph is not None:
        graph = component.graph
        return chance_to_fail(graph, list(graph.moves), time, scope)
    lives = [mode.life for mode in component.modes if mode.life is not None]
    return float(sum(scope.at(1.0).distribution(life).cdf(time) for life in lives))


def _cycle_of(graph: UnitGraph, scope: Scope) -> tuple[float, float]:
    """Return the period of the fixed timers from new to new, and their drift.

    The drift is the chance that a random event comes first. The period is 0 if there is
    no such path.
    """
    state, period, chance = graph.as_new, 0.0, 0.0
    for _ in graph.states:
        moves = [move for move in graph.moves if move.source == state]
        times = {move: _fixed(move.time, scope) for move in moves}
        fixed = {move: time for move, time in times.items() if time is not None}
        if not fixed:
            break
        first = min(fixed, key=fixed.__getitem__)
        # A clock that outlasts a random event keeps the phase for ever.
        if first.clock and sum(one.clock == first.clock for one in graph.moves) > 1:
            break
        rivals = [move for move in moves if move is not first]
        chance += sum(float(chance_within(one, fixed[first], scope)) for one in rivals)
        period, state = period + fixed[first], first.target
        if state == graph.as_new:
            return period, chance
    return 0.0, 0.0
