"""Finding two fixed timers of a unit that can end at the same instant."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from sojourn.distributions.common import SAME_TIME, Deterministic
from sojourn.expressions.scope import Scope
from sojourn.model.graph.unit_graph import Move, UnitGraph

MOST_VISITS = 5000
# A random event is tried at this share of the time to the next fixed one. No sum of
# fixed times hits it, so a tie that follows would follow from any other time too.
RANDOM_SHARE = 1 / math.pi
MOST_RANDOM_EVENTS = 6  # on one path; after many, the share would be lost in rounding


class TiedPair(NamedTuple):
    first: Move  # the one that fires
    second: Move


class _Visit(NamedTuple):
    state: int
    elapsed: frozenset[tuple[str, float]]  # of the fixed clocks
    random_events: int


def first_tie(graph: UnitGraph, scope: Scope) -> TiedPair | None:
    """Return the first two fixed timers that can tie, by a breadth-first search."""
    moves = [move for move in graph.moves if scope.at(1.0).number(move.weight) > 0]
    timed = [move for move in moves if move.is_timed]
    laws = {move: scope.distribution(move.time) for move in timed if move.time}
    fixed = {m: law.value for m, law in laws.items() if isinstance(law, Deterministic)}
    if len({move.source for move in fixed}) == len(fixed):
        return None
    age = float(scope.number(graph.age))
    elapsed = frozenset((clock, age) for clock in graph.lasting)
    waiting = deque(_Visit(state, elapsed, 0) for state, _ in graph.initial)
    seen = set(waiting)
    while waiting and len(seen) < MOST_VISITS:
        visit = waiting.popleft()
        own = [move for move in moves if move.source == visit.state]
        ran = dict(visit.elapsed)
        left = {m: fixed[m] - ran.get(m.clock or "", 0.0) for m in own if m in fixed}
        rounding = SAME_TIME * max((fixed[move] for move in left), default=0.0)
        sure = [left[m] for m in left if m.when is None and not m.drawn]
        deadline = min(sure, default=math.inf) + rounding
        in_time = {move: time for move, time in left.items() if time <= deadline}
        for one, other in combinations(_in_order(in_time, graph), 2):
            if abs(left[one] - left[other]) <= rounding and _are_rivals(one, other):
                return TiedPair(one, other)
        for move, wait, is_random in _events(own, in_time, left):
            events = visit.random_events + (is_random and bool(left))
            clocks = _clocks_after(move, wait, ran, fixed, graph)
            onward = _Visit(move.target, clocks, events if clocks else 0)
            if events <= MOST_RANDOM_EVENTS and onward not in seen:
                seen.add(onward)
                waiting.append(onward)
    return None


def _in_order(moves: dict[Move, float], graph: UnitGraph) -> list[Move]:
    """Sort moves with clocks first, in the graph's order, and other timers last."""
    clocks = [*graph.clocks, None]
    return sorted(moves, key=lambda move: clocks.index(move.clock))


def _are_rivals(one: Move, other: Move) -> bool:
    """Return whether two moves race: they share no timer, and may both be enabled."""
    share_a_clock = one.clock is not None and one.clock == other.clock
    differ = None not in (one.when, other.when) and one.when != other.when
    return not (share_a_clock or differ or (one.drawn and other.drawn))


def _events(
    moves: list[Move], in_time: dict[Move, float], left: dict[Move, float]
) -> Iterator[tuple[Move, float, bool]]:
    """Yield each move that can come next, the wait, and whether that is random."""
    soonest = min(in_time.values(), default=1.0)
    for move in moves:
        if move in in_time:
            yield move, max(in_time[move], 0.0), False
        elif move not in left and soonest > 0:
            yield move, RANDOM_SHARE * soonest, True


def _clocks_after(
    move: Move,
    wait: float,
    ran: dict[str, float],
    fixed: dict[Move, float],
    graph: UnitGraph,
) -> frozenset[tuple[str, float]]:
    """Return the elapsed time of each fixed clock that runs on after a move."""
    before = {one.clock for one in fixed if one.source == move.source and one.clock}
    after = {one.clock for one in fixed if one.source == move.target} | graph.lasting
    restarted = {move.clock, *(clock for clock, _ in move.keeps)}
    clocks = ran | {clock: ran.get(clock, 0.0) + wait for clock in before}
    kept = (clocks.keys() & after) - restarted
    return frozenset((clock, clocks[clock]) for clock in kept)
