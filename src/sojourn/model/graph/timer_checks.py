"""Combinations of timers that have no meaning, or no effect."""

import math
from collections import Counter, defaultdict
from collections.abc import Container, Hashable, Sequence
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple, Protocol

from sojourn.distributions.common import Deterministic, Exponential
from sojourn.expressions.scope import NotBatchable, Scope
from sojourn.expressions.syntax import ONE, text_of
from sojourn.model.graph.transition import Transition
from sojourn.problems import Findings, listed, nearest, shown

SAME_TIME = 1e-12  # relative; a change of units leaves no larger a difference
MISSPELT = 0.8  # the likeness of two names that differ by one slip
INSTANT = Deterministic(0)


class Graph(Protocol):
    """What these checks need to know of a graph."""

    @property
    def states(self) -> Sequence[Hashable]: ...
    @property
    def initial(self) -> Container[int]: ...
    @property
    def transitions(self) -> Sequence[Transition]: ...
    @property
    def timed(self) -> Sequence[Transition]: ...


class Timer(NamedTuple):
    transition: Transition
    time: Any  # its distribution, for the present values of the parameters


def check_timers(graph: Graph, scope: Scope, findings: Findings) -> None:
    """Report what is wrong with the timers, given the values of the parameters."""
    timers = [Timer(one, scope.value(one.time)) for one in graph.timed if one.time]
    _check_clocks(timers, scope, findings)
    if scope.points is not None:
        if any(isinstance(timer.time, Deterministic) for timer in timers):
            raise NotBatchable
        return
    live = [timer for timer in timers if scope.number(timer.transition.weight) > 0]
    by_state = defaultdict(list)
    for timer in live:
        by_state[timer.transition.source].append(timer)
    for state, rivals in by_state.items():
        if len(rivals) > 1:
            _check_race(graph, state, rivals, findings)
    _check_instant_cycles(graph, live, findings)


def warn_of_idle_clocks(
    graph: Graph, findings: Findings, *, only_misspelt: bool = False
) -> None:
    """A clock that only one transition names never outlasts a change of state.

    That does no harm, unless it was meant to be another clock.
    """
    uses = Counter(one.clock for one in graph.timed if one.clock is not None)
    if 1 not in uses.values():
        return
    looping = {one.source for one in graph.transitions if one.source == one.target}
    for transition in graph.timed:
        clock = transition.clock
        if clock is None or uses[clock] > 1 or transition.weight != ONE:
            continue
        # The state graph of components names every timer, as in "pump repair".
        if transition.source in looping or " " in clock:
            continue
        others = (name for name in uses if name != clock)
        other = nearest(clock, others, cutoff=MISSPELT)
        if only_misspelt and other is None:
            continue
        remedy = "Name it in each state where it keeps running, or remove it."
        findings.warn(
            (*transition.place, "clock"),
            f"{shown(clock)} has no effect, since no other transition names it. "
            + (f"Did you mean {shown(other)}?" if other else remedy),
        )


def _check_clocks(timers: list[Timer], scope: Scope, findings: Findings) -> None:
    first: dict[str, Timer] = {}
    for timer in timers:
        transition, time = timer
        if transition.clock is None:
            continue
        other, other_time = first.setdefault(transition.clock, timer)
        if isinstance(time, Exponential) and isinstance(other_time, Exponential):
            same = time.rate == other_time.rate
        else:
            same = time == other_time
        with findings.at((*transition.place, "time")):
            scope.require(same, partial(_two_distributions, transition, other))


def _two_distributions(one: Transition, other: Transition) -> str:
    assert one.time and other.time
    return (
        f"clock {shown(one.clock)} is {text_of(one.time)} here but "
        f"{text_of(other.time)} elsewhere. A clock has one distribution; give them the "
        "same, or name a second clock."
    )


def _check_race(
    graph: Graph, state: int, rivals: list[Timer], findings: Findings
) -> None:
    """Look among the timers of one state for ties, and for those that cannot win."""
    ends = [time.support[1] for transition, time in rivals if not transition.drawn]
    deadline = min(ends, default=math.inf)
    fixed = []
    for timer in rivals:
        transition, time = timer
        if time.support[0] <= deadline * (1 + SAME_TIME):
            if isinstance(time, Deterministic):
                fixed.append(timer)
        elif transition.clock is None:  # a clock may have started in an earlier state
            findings.warn(
                (*transition.place, "time"),
                "it has no effect, since another timer always ends the state by "
                f"{deadline:g}. "
                "Check both times; to let it keep running, name a clock.",
            )
    for (one, time), (other, other_time) in combinations(fixed, 2):
        same_clock = one.clock is not None and one.clock == other.clock
        if same_clock or (one.drawn and other.drawn):
            continue
        tied = math.isclose(time.value, other_time.value, rel_tol=SAME_TIME)
        if tied and _start_together(graph, state, {one.clock, other.clock} - {None}):
            findings.add(
                (*other.place, "time"),
                f"two fixed timers of state {shown(graph.states[state])} tie at "
                f"{time.value:g}: this one and the one to "
                f"{shown(graph.states[one.target])}. Which fires first is undefined. "
                "Change one time, or give each a probability.",
            )
            return


def _start_together(graph: Graph, state: int, clocks: set[str | None]) -> bool:
    """Whether the state can be entered with none of these clocks running."""
    if not clocks or state in graph.initial:
        return True
    running = defaultdict(set)
    for transition in graph.timed:
        running[transition.source].add(transition.clock)
    entries = (one for one in graph.transitions if one.target == state)
    return any(clocks.isdisjoint(running[one.source] - {one.clock}) for one in entries)


def _check_instant_cycles(
    graph: Graph, timers: list[Timer], findings: Findings
) -> None:
    instants = [transition for transition, time in timers if time == INSTANT]
    leads_to = defaultdict(set)
    for transition in instants:
        leads_to[transition.source].add(transition.target)
    never_waits = {one.source for one in instants if not one.drawn}
    may_wait = {one.source for one, time in timers if one.drawn and time != INSTANT}
    trapped = set(leads_to) - (may_wait - never_waits)
    while escaping := {state for state in trapped if not leads_to[state] <= trapped}:
        trapped -= escaping
    if trapped:
        names = listed([graph.states[state] for state in sorted(trapped)], show=shown)
        findings.add(
            next(one.place for one in instants if one.source in trapped),
            f"the cycle through {names} takes no time, so time would never pass. "
            "Give one of its transitions a time above zero.",
        )
