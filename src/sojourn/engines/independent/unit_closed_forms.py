"""The chances of a lone unit, where the shape of its graph gives them in closed form.

Nothing here knows which keys made the graph.
"""

from collections.abc import Set
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.compose.pools import Calendar, Pool
from sojourn.distributions.common import Deterministic, Distribution, Exponential
from sojourn.expressions.scope import Scope, single
from sojourn.expressions.syntax import ONE
from sojourn.model.graph.unit_graph import Move, UnitGraph
from sojourn.solvers.estimate import EPSILON, EXACT_AIM, SAME_INSTANT, TINY

ROUNDING = 16 * EPSILON


@dataclass
class Occupancy:
    """Whatever is not listed is zero for certain."""

    chance: dict[int, Any]  # by state
    flow: dict[Move, Any]  # how often each happens
    relative: Any = ROUNDING  # their error
    errors: dict[int | Move, Any] = field(default_factory=dict)  # absolute, besides
    sudden: set[Move] = field(default_factory=set)  # at fixed times, so with no flow
    aim: float = EXACT_AIM

    def error(self, key: int | Move) -> Any:
        value = self.flow[key] if isinstance(key, Move) else self.chance[key]
        return value * self.relative + self.errors.get(key, 0.0)


class Path(NamedTuple):
    """The only way on from the initial state. It ends, or leads back to `again`."""

    moves: list[Move]
    last: int
    again: int | None


def path_of(graph: UnitGraph) -> Path | None:
    """None where there is a choice, or a move that waits for a part."""
    if len(graph.initial) > 1:
        return None
    state = graph.initial[0][0]
    moves: list[Move] = []
    seen: dict[int, int] = {}
    while state not in seen:
        seen[state] = len(moves)
        onward = [move for move in graph.moves if move.source == state]
        if not onward:
            return Path(moves, state, None)
        if len(onward) > 1 or (onward[0].is_timed and onward[0].weight != ONE):
            return None
        moves += onward
        state = onward[0].target
    return Path(moves, state, seen[state])


def time_of(move: Move, scope: Scope) -> Distribution:
    if move.time is None:
        return Exponential(scope.weight(move.weight))
    return scope.distribution(move.time)


def closed_form(
    plant: Plant, pool: Pool, scope: Scope, times: np.ndarray | None, settled: bool
) -> Occupancy | None:
    """At the times or, with None, in the long run. `settled` asks for the cycle that
    the calendars lead to."""
    graph = pool.graph
    if pool.couplings == {"lasting clocks"} and times is None:
        return _with_minimal_repair(graph, scope)
    if pool.couplings - {"triggers"}:
        return None
    if not graph.moves:
        return Occupancy({state: scope.weight(p) for state, p in graph.initial}, {})
    if (path := path_of(graph)) is None:
        return None
    with np.errstate(all="ignore"):
        if pool.triggers:
            dates = [c for c in plant.calendars if c.trigger in pool.triggers.values()]
            if times is None or not len(dates) == len(pool.triggers) == 1:
                return None
            return _tested(path, dates[0], scope, times, settled)
        if times is None:
            return _in_the_long_run(path, scope)
        return _over_time(path, scope, times)


def _in_the_long_run(path: Path, scope: Scope) -> Occupancy | None:
    """In a cycle, each state has its share of the mean times, whatever their laws."""
    laws = [time_of(move, scope) for move in path.moves]
    ends = [not isinstance(law, Exponential) or np.all(law.rate > 0) for law in laws]
    if not all(ends):
        return None
    if path.again is None:
        return Occupancy({path.last: 1.0}, {})
    cycle = path.moves[path.again :]
    means = [law.mean for law in laws[path.again :]]
    period = sum(means)
    if not np.all(np.isfinite(period)):
        return None
    chances = {m.source: mean / period for m, mean in zip(cycle, means, strict=True)}
    return Occupancy(chances, dict.fromkeys(cycle, 1 / period), 4 * ROUNDING)


def _with_minimal_repair(graph: UnitGraph, scope: Scope) -> Occupancy | None:
    """Two lasting clocks run in one state. The first leads round a detour that leaves
    both as they are, and the second, after a fixed time T, round one that restarts
    both.

    Over that running time the first fires as a Poisson process, so H(T) times on
    average, where H is its cumulative hazard (Barlow and Hunter 1960).
    """
    home = graph.as_new
    leaving = [move for move in graph.moves if move.source == home]
    if len(leaving) != 2 or {move.clock for move in leaving} != graph.lasting:
        return None
    detours = [_detour(graph, move) for move in leaving]
    if sum(map(len, detours)) != len(graph.moves):
        return None
    kept = [_kept_shares(detour, graph.lasting, scope) for detour in detours]
    if kept not in ([{0}, {1}], [{1}, {0}]):
        return None
    repair, renewal = detours if kept[0] == {1} else detours[::-1]
    life, running = time_of(repair[0], scope), time_of(renewal[0], scope)
    if not isinstance(running, Deterministic) or not life.sf(running.value) > TINY:
        return None
    failed, intact = life.cdf(running.value), life.sf(running.value)
    failures = -np.log1p(-failed) if failed < intact else -np.log(intact)
    counts = dict.fromkeys(repair, failures) | dict.fromkeys(renewal, 1.0)
    spent = {home: running.value}
    for move in (*repair[1:], *renewal[1:]):
        spent[move.source] = counts[move] * time_of(move, scope).mean
    if not np.all(np.isfinite(period := sum(spent.values()))):
        return None
    return Occupancy(
        {state: time / period for state, time in spent.items()},
        {move: count / period for move, count in counts.items()},
        4 * _rounding(min(failed, intact)),
    )


def _detour(graph: UnitGraph, start: Move) -> list[Move]:
    """The only way from a move back to its source; nothing if there is a choice."""
    moves = [start]
    while moves[-1].target != start.source:
        onward = [move for move in graph.moves if move.source == moves[-1].target]
        if len(onward) != 1 or onward[0] in moves or onward[0].clock in graph.lasting:
            return []
        moves += onward
    return moves if all(m.weight == ONE or not m.is_timed for m in moves) else []


def _kept_shares(moves: list[Move], clocks: Set[str], scope: Scope) -> set[float]:
    """Of the time that each clock has run, after these moves."""
    shares = dict.fromkeys(clocks, 1.0)
    for clock, share in (kept for move in moves for kept in move.keeps):
        if clock in shares:
            shares[clock] *= single(scope, share)
    return set(shares.values())


def _over_time(path: Path, scope: Scope, times: np.ndarray) -> Occupancy | None:
    laws = [time_of(move, scope) for move in path.moves]
    if not path.moves:
        return Occupancy({path.last: 1.0}, {})
    if len(path.moves) == 1 and path.again is None:
        return _one_move(path.moves[0], laws[0], times)
    if len(path.moves) != 2 or path.again != 0:
        return None
    (there, back), (failure, repair) = path.moves, laws
    if not (isinstance(failure, Exponential) and isinstance(repair, Exponential)):
        return None
    pace = failure.rate + repair.rate
    if not np.all(failure.rate > 0):
        return None
    still = (repair.rate + failure.rate * np.exp(-pace * times)) / pace
    gone = -np.expm1(-pace * times) * failure.rate / pace
    flows = {there: failure.rate * still, back: repair.rate * gone}
    return Occupancy({there.source: still, there.target: gone}, flows, _rounding(still))


def _one_move(move: Move, law: Distribution, times: np.ndarray) -> Occupancy:
    if law == Exponential(0):
        return Occupancy({move.source: 1.0}, {})
    still, gone = law.sf(times), law.cdf(times)
    relative = _rounding(np.minimum(still, gone))
    return Occupancy(
        {move.source: still, move.target: gone}, {move: law.pdf(times)}, relative
    )


def _rounding(chance: np.ndarray) -> np.ndarray:
    """A chance exp(-x) is x times as sensitive as its rate, which is rounded too."""
    return np.asarray(ROUNDING * (1 - np.log(np.maximum(chance, TINY))))


def _tested(
    path: Path, dates: Calendar, scope: Scope, times: np.ndarray, settled: bool
) -> Occupancy | None:
    """A constant rate away, and back at once on each date."""
    if len(path.moves) != 2 or path.again != 0:
        return None
    there, back = path.moves
    if there.trigger is not None or there.is_timed or back.trigger is None:
        return None
    first, every = single(scope, dates.first), single(scope, dates.every)
    since = since_date(times, first, every)
    if not settled:
        since = np.where(times < first * (1 - SAME_INSTANT), times, since)
    return _one_move(there, time_of(there, scope), since)


def since_date(times: np.ndarray, first: float, every: float) -> np.ndarray:
    """The time since the last date, had the dates gone on since long before time 0."""
    since = np.mod(times - np.fmod(first, every), every)
    is_on_a_date = np.minimum(since, every - since) <= SAME_INSTANT * times
    return np.where(is_on_a_date, 0.0, since)
