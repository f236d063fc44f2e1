"""Combinations of timers that have no meaning, or no effect."""

import math
from collections import Counter, defaultdict
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

from sojourn.distributions.common import SAME_TIME, Deterministic, Exponential
from sojourn.expressions.scope import NotBatchable, Scope
from sojourn.expressions.syntax import ONE, text_of
from sojourn.model.graph.stated_graph import StatedGraph
from sojourn.model.graph.unit_graph import Move
from sojourn.problems import Findings, Place, listed, nearest, shown

MISSPELT = 0.8  # the likeness of two names that differ by one slip
INSTANT = Deterministic(0)


class _TimedMove(NamedTuple):
    move: Move
    place: Place
    time: Any  # its distribution, for the present values of the parameters


def check_timers(graph: StatedGraph, scope: Scope, findings: Findings) -> None:
    """Report what is wrong with the timers, given the values of the parameters."""
    timers = [
        _TimedMove(move, place, scope.value(move.time))
        for move, place in graph.timed
        if move.time
    ]
    _check_clocks(timers, scope, findings)
    if scope.points is not None:
        if any(isinstance(timer.time, Deterministic) for timer in timers):
            raise NotBatchable
        return
    live = [timer for timer in timers if scope.number(timer.move.weight) > 0]
    by_state = defaultdict(list)
    for timer in live:
        by_state[timer.move.source].append(timer)
    for state, rivals in by_state.items():
        if len(rivals) > 1:
            _check_race(graph, state, rivals, findings)
    _check_instant_cycles(graph, live, findings)


def warn_of_idle_clocks(
    graph: StatedGraph, findings: Findings, *, only_misspelt: bool = False
) -> None:
    """Warn of each clock that only one transition names.

    Such a clock never outlasts a change of state. That does no harm, unless it was
    meant to be another clock.
    """
    uses = Counter(move.clock for move, _ in graph.timed if move.clock is not None)
    if 1 not in uses.values():
        return
    looping = {move.source for move in graph.moves if move.source == move.target}
    for move, place in graph.timed:
        clock = move.clock
        if clock is None or uses[clock] > 1 or move.weight != ONE:
            continue
        # The state graph of components names every timer, as in "pump repair".
        if move.source in looping or " " in clock:
            continue
        others = (name for name in uses if name != clock)
        other = nearest(clock, others, cutoff=MISSPELT)
        if only_misspelt and other is None:
            continue
        remedy = "Name it in each state where it keeps running, or remove it."
        findings.warn(
            (*place, "clock"),
            f"{shown(clock)} has no effect, since no other transition names it. "
            + (f"Did you mean {shown(other)}?" if other else remedy),
        )


def _check_clocks(timers: list[_TimedMove], scope: Scope, findings: Findings) -> None:
    """Require that all transitions of one clock have the same distribution."""
    first: dict[str, _TimedMove] = {}
    for timer in timers:
        move, place, time = timer
        if move.clock is None:
            continue
        other, _, other_time = first.setdefault(move.clock, timer)
        if isinstance(time, Exponential) and isinstance(other_time, Exponential):
            same = time.rate == other_time.rate
        else:
            same = time == other_time
        with findings.at((*place, "time")):
            scope.require(same, partial(_two_distributions, move, other))


def _two_distributions(one: Move, other: Move) -> str:
    assert one.time and other.time
    return (
        f"clock {shown(one.clock)} is {text_of(one.time)} here but "
        f"{text_of(other.time)} elsewhere. A clock has one distribution; give them the "
        "same, or name a second clock."
    )


def _check_race(
    graph: StatedGraph, state: int, rivals: list[_TimedMove], findings: Findings
) -> None:
    """Look among the timers of one state for ties, and for those that cannot win."""
    ends = [time.support[1] for move, _, time in rivals if not move.drawn]
    deadline = min(ends, default=math.inf)
    fixed = []
    for timer in rivals:
        move, place, time = timer
        if time.support[0] <= deadline * (1 + SAME_TIME):
            if isinstance(time, Deterministic):
                fixed.append(timer)
        elif move.clock is None:  # a clock may have started in an earlier state
            findings.warn(
                (*place, "time"),
                "it has no effect, since another timer always ends the state by "
                f"{deadline:g}. "
                "Check both times; to let it keep running, name a clock.",
            )
    for (one, _, time), (other, place, other_time) in combinations(fixed, 2):
        same_clock = one.clock is not None and one.clock == other.clock
        if same_clock or (one.drawn and other.drawn):
            continue
        tied = math.isclose(time.value, other_time.value, rel_tol=SAME_TIME)
        if tied and _start_together(graph, state, {one.clock, other.clock} - {None}):
            findings.add(
                (*place, "time"),
                f"two fixed timers of state {shown(graph.names[state])} tie at "
                f"{time.value:g}: this one and the one to "
                f"{shown(graph.names[one.target])}. Which fires first is undefined. "
                "Change one time, or give each a probability.",
            )
            return


def _start_together(graph: StatedGraph, state: int, clocks: set[str | None]) -> bool:
    """Whether the state can be entered with none of these clocks running."""
    if not clocks or state in dict(graph.unit.initial):
        return True
    running = defaultdict(set)
    for move, _ in graph.timed:
        running[move.source].add(move.clock)
    entries = (move for move in graph.moves if move.target == state)
    return any(clocks.isdisjoint(running[one.source] - {one.clock}) for one in entries)


def _check_instant_cycles(
    graph: StatedGraph, timers: list[_TimedMove], findings: Findings
) -> None:
    """Report states that lead only to each other, and in no time."""
    instants = [(move, place) for move, place, time in timers if time == INSTANT]
    leads_to = defaultdict(set)
    for move, _ in instants:
        leads_to[move.source].add(move.target)
    never_waits = {move.source for move, _ in instants if not move.drawn}
    may_wait = {one.source for one, _, time in timers if one.drawn and time != INSTANT}
    trapped = set(leads_to) - (may_wait - never_waits)
    while escaping := {state for state in trapped if not leads_to[state] <= trapped}:
        trapped -= escaping
    if trapped:
        names = listed([graph.names[state] for state in sorted(trapped)], show=shown)
        findings.add(
            next(place for move, place in instants if move.source in trapped),
            f"the cycle through {names} takes no time, so time would never pass. "
            "Give one of its transitions a time above zero.",
        )
