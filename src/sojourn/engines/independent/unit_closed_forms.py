"""Closed forms for the state probabilities of a single unit.

They depend only on the shape of the unit's graph, not on the keys that produced it.
"""

from collections.abc import Set
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sojourn.compose.features import Feature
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
    """A unit's state probabilities and flows. Any that is not listed is exactly 0."""

    chance: dict[int, Any]  # by state
    flow: dict[Move, Any]  # the frequency of each transition
    relative: Any = ROUNDING  # the relative error of all values
    # further absolute errors
    errors: dict[int | Move, Any] = field(default_factory=dict)
    # transitions at fixed times, without a flow
    sudden: set[Move] = field(default_factory=set)
    aim: float = EXACT_AIM

    def error(self, key: int | Move) -> Any:
        """Return the absolute error of a state's probability or a transition's flow."""
        value = self.flow[key] if isinstance(key, Move) else self.chance[key]
        return value * self.relative + self.errors.get(key, 0.0)


class Path(NamedTuple):
    """The transitions of a unit that never has a choice, from its initial state.

    The path ends in the state `last`, or returns to the transition with the index
    `again`.
    """

    moves: list[Move]
    last: int
    again: int | None


def path_of(graph: UnitGraph) -> Path | None:
    """Return a unit's path, or None if it has a choice or waits for a spare part."""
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
    """Return the distribution of a transition's time."""
    if move.time is None:
        return Exponential(scope.weight(move.weight))
    return scope.distribution(move.time)


def closed_form(
    plant: Plant, pool: Pool, scope: Scope, times: np.ndarray | None, settled: bool
) -> Occupancy | None:
    """Return a unit's probabilities and flows, or None without a closed form.

    Parameters
    ----------
    plant, pool
        The plant, and the pool of which this is one unit.
    scope
        The parameter values.
    times
        The times, or None for the long run.
    settled
        Whether to return the periodic steady state under the calendars, rather than the
        transient from time 0.
    """
    graph = pool.graph
    if pool.couplings == {Feature.LASTING_CLOCKS} and times is None:
        return _with_minimal_repair(graph, scope)
    if pool.couplings - {Feature.TRIGGERS}:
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
    """Return the long run of a path, by the renewal-reward theorem.

    A state's probability is its mean time over that of the cycle, for any
    distributions.
    """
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
    """Return the long run of periodic replacement with minimal repair, or None.

    Two clocks run in the working state. The first starts a repair that leaves both as
    they are. The second, after the fixed running time T, starts a replacement that
    resets both. Failures are then a Poisson process in running time, with H(T) expected
    in a cycle, where H is the cumulative hazard (Barlow and Hunter 1960).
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
    """Return the only path from a transition back to its source, or [] if none."""
    moves = [start]
    while moves[-1].target != start.source:
        onward = [move for move in graph.moves if move.source == moves[-1].target]
        if len(onward) != 1 or onward[0] in moves or onward[0].clock in graph.lasting:
            return []
        moves += onward
    return moves if all(m.weight == ONE or not m.is_timed for m in moves) else []


def _kept_shares(moves: list[Move], clocks: Set[str], scope: Scope) -> set[float]:
    """Return the fractions of their ages that the clocks keep through these moves."""
    shares = dict.fromkeys(clocks, 1.0)
    for clock, share in (kept for move in moves for kept in move.keeps):
        if clock in shares:
            shares[clock] *= single(scope, share)
    return set(shares.values())


def _over_time(path: Path, scope: Scope, times: np.ndarray) -> Occupancy | None:
    """Return the transient of an unrepaired unit, or of a two-state Markov unit.

    For the second, A(t) = (μ + λ·exp(-(λ + μ)t)) / (λ + μ). Other paths give None.
    """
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
    """Return the transient of a unit with a single transition."""
    if law == Exponential(0):
        return Occupancy({move.source: 1.0}, {})
    still, gone = law.sf(times), law.cdf(times)
    relative = _rounding(np.minimum(still, gone))
    return Occupancy(
        {move.source: still, move.target: gone}, {move: law.pdf(times)}, relative
    )


def _rounding(chance: np.ndarray) -> np.ndarray:
    """Return the relative rounding error of a probability exp(-x); it grows with x."""
    return np.asarray(ROUNDING * (1 - np.log(np.maximum(chance, TINY))))


def _tested(
    path: Path, dates: Calendar, scope: Scope, times: np.ndarray, settled: bool
) -> Occupancy | None:
    """Return the transient of a constant-rate unit that each date restores at once.

    Returns None for any other path.
    """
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
    """Return the time since the last date, with the dates extended before time 0."""
    since = np.mod(times - np.fmod(first, every), every)
    is_on_a_date = np.minimum(since, every - since) <= SAME_INSTANT * times
    return np.where(is_on_a_date, 0.0, since)
