"""The phases at which units on fixed times begin a run that is to show the long run.

They all begin in step, and may take longer to leave it than any warm-up lasts.

- A unit that drifts has the same long run whenever it begins, so it waits for a random
  time before it does.
- Periodic units and calendars never drift, but periods that differ slightly pass
  through all phases in a slow beat. They get the phases of a random instant.
"""

import math
from dataclasses import dataclass, field
from itertools import combinations

from sojourn.model.distributions import Deterministic
from sojourn.model.plant.plant import Plant
from sojourn.model.plant.pools import Pool
from sojourn.model.plant.unit_graph import is_renewable
from sojourn.model.scope import Scope
from sojourn.simulation.plant.fixed_cycle import fixed_cycle
from sojourn.statespace.calendar import common_period, ratio
from sojourn.statespace.periodic_units import may_be_periodic, unit_is_periodic

# Periods are in step if they repeat together within so many of the longest.
MOST_CYCLES_IN_STEP = 4


@dataclass(frozen=True)
class Phases:
    """Units and calendars that are in step all have their common period here."""

    cycles: dict[int, float] = field(default_factory=dict)  # of the pools that drift
    pool_periods: dict[int, float] = field(default_factory=dict)
    calendar_periods: dict[int, float] = field(default_factory=dict)
    memory: float = 0.0  # the longest time for which the beginning matters
    may_last: bool = False  # whether a run's phases can outlast it

    @property
    def are_random(self) -> bool:
        return bool(self.cycles or self.pool_periods or self.calendar_periods)

    @property
    def tick(self) -> float:
        """The random instant is a multiple of this. A power of two keeps the dates of
        round periods exact."""
        periods = [*self.pool_periods.values(), *self.calendar_periods.values()]
        return 2.0 ** math.floor(math.log2(max(periods, default=1.0)))


NO_PHASES = Phases()


def phases_of(plant: Plant, scope: Scope) -> Phases:
    """For runs that are to show the long run."""
    pools = plant.pools
    timed = [
        number
        for number, pool in enumerate(pools)
        if pool.owner is not None and may_be_periodic(plant, number)
    ]
    if sum(pools[number].count for number in timed) + len(plant.calendars) < 2:
        return NO_PHASES
    # A wait could change where a unit ends that a condition moves for good.
    graphs = [pool.graph for pool in pools if not is_renewable(pool.graph)]
    may_wait = not any(move.when for graph in graphs for move in graph.moves)

    drifting = [number for number in timed if _drifts(plant, number, scope)]
    cycles = {
        number: _cycle(pools[number], scope)
        for number in drifting
        if may_wait and _drifts_against_all(plant, number, scope)
    }
    # The wait of a spare passes only while it runs.
    waits = [cycle * pools[k].count / pools[k].running for k, cycle in cycles.items()]
    memory = max(waits, default=0.0)

    intervals = [float(scope.number(one.every)) for one in plant.calendars]
    periodic = [number for number in timed if number not in drifting]
    own = {number: _period(plant, number, scope) for number in periodic}
    known = {number: period for number, period in own.items() if period is not None}
    common = _common_periods([*intervals, *known.values()])
    distinct = set(common.values())
    if len(distinct) < 2:
        return Phases(cycles, memory=memory, may_last=bool(timed))

    is_coupled = any(
        pools[k].couplings - {"triggers", "lasting clocks"} for k in periodic
    )
    if is_coupled or known != own or not may_wait:
        # Their phases at a later instant are unknown, so a run must outlast the beat.
        beats = [_beat(*pair) for pair in combinations(distinct, 2)]
        return Phases(cycles, memory=max(memory, *beats), may_last=True)
    return Phases(
        cycles,
        pool_periods={number: common[period] for number, period in known.items()},
        calendar_periods={k: common[every] for k, every in enumerate(intervals)},
        memory=max(memory, *distinct),
        may_last=True,
    )


def _period(plant: Plant, number: int, scope: Scope) -> float | None:
    """That of the calendar which renews the unit, or its own, or that of its tests."""
    pool = plant.pools[number]
    every = {one.trigger: float(scope.number(one.every)) for one in plant.calendars}
    dated = [move for move in pool.graph.moves if pool.trigger_of(move) in every]
    renewing = [move for move in dated if move.source == pool.graph.as_new]
    if not renewing and (period := fixed_cycle(pool.graph, scope)):
        return period
    return max(
        (every[pool.trigger_of(move)] for move in renewing or dated), default=None
    )


def _common_periods(periods: list[float]) -> dict[float, float]:
    """For each period, the time after which it repeats with all that are in step."""
    groups: list[list[float]] = []
    for period in sorted(set(periods), reverse=True):
        for group in groups:
            if common_period([*group, period]) <= MOST_CYCLES_IN_STEP:
                group.append(period)
                break
        else:
            groups.append([period])
    return {
        period: float(common_period(group)) * group[0]
        for group in groups
        for period in group
    }


def _beat(one: float, other: float) -> float:
    """The time in which two periods pass once through the nearest simple ratio."""
    longer, shorter = max(one, other), min(one, other)
    exact = ratio(longer, shorter)
    simple = exact.limit_denominator(MOST_CYCLES_IN_STEP)
    slip = (
        abs(exact - simple) * simple.denominator
    )  # in shorter periods, for each longer
    return longer / float(slip) if slip else longer * simple.denominator


def _cycle(pool: Pool, scope: Scope) -> float:
    """About the longest cycle: the sum of its fixed times."""
    timers = {(m.clock or k, m.time) for k, m in enumerate(pool.graph.moves) if m.time}
    laws = [scope.distribution(time) for _, time in timers]
    return float(sum(law.value for law in laws if isinstance(law, Deterministic)))


def _drifts(plant: Plant, number: int, scope: Scope) -> bool:
    """Whether random events shift the unit's phase against the calendar."""
    pool = plant.pools[number]
    for move in pool.graph.moves:
        is_fixed = move.time is not None and plant.choices.is_fixed(move.time)
        if move.when is not None and not is_fixed:  # the condition may never hold
            return False
    if not unit_is_periodic(plant, number, scope):
        return True
    # The running time of a unit with several modes pauses while one of them is down.
    read = [plant.pools[k] for k in plant.circuit.pools_read([pool.halted]) - {number}]
    modes = [other for other in read if other.owner == pool.owner]
    return any(_can_stop_at_random(mode, pool, scope) for mode in modes)


def _drifts_against_all(plant: Plant, number: int, scope: Scope) -> bool:
    """Units that pause together may keep step by their running time."""
    if not unit_is_periodic(plant, number, scope, in_running_time=True):
        return True
    pool = plant.pools[number]
    layout, *nested = plant.signals.layout.with_nested()
    if pool.has_spares or pool.slowed or not all(one.fail_while_down for one in nested):
        return False
    if layout.fail_while_down:
        return True
    # The others run on while it is down, if the plant does.
    down = [k for k, state in enumerate(pool.graph.states) if not state.up]
    return bool(down) and plant.bounds(plant.up, scope, {number: down})[1] > 0


def _can_stop_at_random(mode: Pool, running_time: Pool, scope: Scope) -> bool:
    """Whether a mode can have its unit down for a while before the overhaul is due."""
    due = min(
        scope.distribution(move.time).mean
        for move in running_time.graph.moves
        if move.wears and move.time is not None
    )
    for move in mode.graph.moves:
        if move.trigger or not move.wears or mode.graph.states[move.target].up:
            continue
        if move.time is None:
            return bool(scope.number(move.weight) > 0)
        earliest, latest = scope.distribution(move.time).support
        return earliest < min(due, latest)
    return False
