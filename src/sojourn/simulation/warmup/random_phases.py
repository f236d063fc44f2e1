"""The phases at which units on fixed times begin a run that is to show the long run.

They all begin in step, and may take longer to leave it than any warm-up lasts.

- A unit that drifts has the same long run whenever it begins, so it waits for a random
  time before it does.
- Periodic units and calendars never drift, but periods that differ slightly pass
  through all phases in a slow beat. They get the phases of a random instant.
"""

from dataclasses import dataclass, field, replace
from itertools import combinations

from sojourn.compose.diagnostics.early_failure import chance_to_fail
from sojourn.compose.features import Feature
from sojourn.compose.plant import Plant
from sojourn.compose.pools import Pool
from sojourn.distributions.common import Deterministic
from sojourn.expressions.scope import Scope
from sojourn.model.graph.unit_graph import is_renewable
from sojourn.simulation.warmup.fixed_cycle import fixed_cycle
from sojourn.simulation.warmup.recurring_conditions import condition_recurs
from sojourn.statespace.generation.calendar_schedule import common_period, ratio
from sojourn.statespace.periodic_units import may_be_periodic, unit_is_periodic

# Periods are in step if they repeat together within so many of the longest.
MOST_CYCLES_IN_STEP = 4
FAILURES_TO_DRIFT = 10  # each may shift the phase by only a small part of a cycle
# These leave a period as it is.
HARMLESS_COUPLINGS = {Feature.TRIGGERS, Feature.LASTING_CLOCKS}


@dataclass(frozen=True)
class RandomPhases:
    """The units and calendars that begin at a random phase.

    Those that are in step have their common period here. Those that are left out keep
    their own phase: the random instant is a multiple of `kept_period`.
    """

    cycles: dict[int, float] = field(default_factory=dict)  # of the pools that drift
    pool_periods: dict[int, float] = field(default_factory=dict)
    calendar_periods: dict[int, float] = field(default_factory=dict)
    kept_period: float = 0.0
    relaxation: float = 0.0  # the longest time for which the beginning matters
    may_last: bool = False  # whether a run's phases can outlast it

    @property
    def are_random(self) -> bool:
        return bool(self.cycles or self.pool_periods or self.calendar_periods)


NO_PHASES = RandomPhases()


def phases_of(plant: Plant, scope: Scope) -> RandomPhases:
    """Choose the random phases for runs that are to show the long run."""
    pools = plant.pools
    timed = [
        number
        for number, pool in enumerate(pools)
        if pool.owner is not None and may_be_periodic(plant, number)
    ]
    if sum(pools[number].count for number in timed) + len(plant.calendars) < 2:
        return NO_PHASES
    drifting = [number for number in timed if _drifts(plant, number, scope)]
    # A wait could change where a unit ends that a condition moves for good.
    may_wait = all(is_renewable(pool.graph) for pool in pools if pool.conditions)
    cycles = {
        number: _cycle(pools[number], scope)
        for number in drifting
        if may_wait and _drifts_against_all(plant, number, scope)
    }
    # The wait of a spare passes only while it runs.
    waits = [cycle * pools[k].count / pools[k].running for k, cycle in cycles.items()]
    steady = [number for number in timed if number not in drifting]
    # Those that others pause at random drift against the calendar, but not apart.
    paused = [number for number in steady if _pausing_owners(plant, number, scope)]
    own = filter(None, (fixed_cycle(pools[number].graph, scope) for number in paused))
    beats = _beats(set(_common_periods(list(own)).values()))
    drifts = [_time_to_drift(plant, k, scope) for k in timed if k not in cycles]
    relaxation = max([*waits, *beats, *drifts], default=0.0)
    phases = RandomPhases(cycles, relaxation=relaxation, may_last=bool(timed))
    periodic = [number for number in steady if number not in paused]
    return _with_periods(phases, plant, periodic, scope)


def _with_periods(
    phases: RandomPhases, plant: Plant, periodic: list[int], scope: Scope
) -> RandomPhases:
    """Add the periodic pools and the calendars, unless they are all in step."""
    intervals = {one.trigger: float(scope.number(one.every)) for one in plant.calendars}
    found = {k: _period(plant.pools[k], intervals, scope) for k in periodic}
    periods = {number: period for number, period in found.items() if period}
    common = _common_periods([*intervals.values(), *periods.values()])
    distinct = set(common.values())
    if len(distinct) < 2:
        return phases

    kept = set()
    for number in _pools_kept_in_phase(plant, found):
        pool = plant.pools[number]
        triggers = intervals.keys() & map(pool.trigger_of, pool.graph.moves)
        kept |= {common[intervals[trigger]] for trigger in triggers}
        if number in periods:
            kept.add(common[periods[number]])
    kept = kept or {max(distinct)}
    shifted = {own: both for own, both in common.items() if both not in kept}
    everies = enumerate(intervals[one.trigger] for one in plant.calendars)
    return replace(
        phases,
        pool_periods={k: shifted[own] for k, own in periods.items() if own in shifted},
        calendar_periods={k: shifted[own] for k, own in everies if own in shifted},
        kept_period=max(kept),
        relaxation=max(phases.relaxation, *distinct, *_beats(kept)),
        may_last=True,
    )


def _pools_kept_in_phase(plant: Plant, periods: dict[int, float | None]) -> set[int]:
    """Return the pools whose long run depends on their phase, and all that they read.

    A coupled unit may have another period than it has alone. One that is not repaired
    may last only if its first date comes in time.
    """
    waiting = [
        number
        for number, period in periods.items()
        if period is None or plant.pools[number].couplings - HARMLESS_COUPLINGS
    ]
    waiting += [
        number
        for number, pool in enumerate(plant.pools)
        if (pool.graph.is_timed and pool.triggers) or pool.conditions
        if not is_renewable(pool.graph)
    ]
    kept: set[int] = set()
    while waiting:
        number = waiting.pop()
        if number not in kept:
            kept.add(number)
            waiting += plant.circuit.pools_read(plant.pools[number].signals)
    return kept


def _period(pool: Pool, intervals: dict[int, float], scope: Scope) -> float | None:
    """Return the interval of the calendar that renews a unit, or else its own cycle.

    It is None for a unit that waits for tests, whose cycle may span several.
    """
    graph = pool.graph
    triggers = {pool.trigger_of(m) for m in graph.moves if m.source == graph.as_new}
    renewing = [intervals[trigger] for trigger in triggers & intervals.keys()]
    if len(renewing) > 1:
        return None
    return renewing[0] if renewing else fixed_cycle(graph, scope)


def _common_periods(periods: list[float]) -> dict[float, float]:
    """Map each period to the time after which it repeats with all that are in step."""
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


def _beats(periods: set[float]) -> list[float]:
    """Return the beats of periods that begin in step, which a run must outlast."""
    return [_beat(*pair) for pair in combinations(periods, 2)]


def _beat(one: float, other: float) -> float:
    """Return the time in which two periods slip by one cycle from a simple ratio."""
    longer, shorter = max(one, other), min(one, other)
    exact = ratio(longer, shorter)
    simple = exact.limit_denominator(MOST_CYCLES_IN_STEP)
    slip = (
        abs(exact - simple) * simple.denominator
    )  # in shorter periods, for each longer
    return longer / float(slip) if slip else longer * simple.denominator


def _cycle(pool: Pool, scope: Scope) -> float:
    """Return the sum of a unit's fixed times, which is about its longest cycle."""
    timers = {(m.clock or k, m.time) for k, m in enumerate(pool.graph.moves) if m.time}
    laws = [scope.distribution(time) for _, time in timers]
    return float(sum(law.value for law in laws if isinstance(law, Deterministic)))


def _time_to_drift(plant: Plant, number: int, scope: Scope) -> float:
    """Return the time in which failures take a unit through all phases.

    Its conditions are taken to hold. The time is 0 where no failure breaks its cycle.
    """
    graph = plant.pools[number].graph
    if unit_is_periodic(plant, number, scope, in_running_time=True):
        return 0.0
    moves = [move for move in graph.moves if move.trigger is None]
    fixed = {m: m.time for m in moves if m.time and plant.choices.is_fixed(m.time)}
    first = [time for move, time in fixed.items() if move.source == graph.as_new]
    if not first:
        return 0.0
    due = min(float(scope.distribution(time).mean) for time in first)
    chance = chance_to_fail(graph, [m for m in moves if m not in fixed], due, scope)
    return FAILURES_TO_DRIFT * due / chance if chance else 0.0


def _drifts(plant: Plant, number: int, scope: Scope) -> bool:
    """Return whether random events shift a unit's phase against the calendar."""
    pool = plant.pools[number]
    doubtful = [  # their conditions may never hold
        move
        for move in pool.graph.moves
        if move.when is not None
        if move.time is None or not plant.choices.is_fixed(move.time)
        if not condition_recurs(plant, number, move, scope)
    ]
    if any(move.is_timed or not move.wears for move in doubtful):
        return False
    if not unit_is_periodic(plant, number, scope, without=doubtful):
        return True
    if doubtful:
        return False
    # The running time of a unit with several modes pauses while one of them is down.
    return pool.owner in _pausing_owners(plant, number, scope)


def _pausing_owners(plant: Plant, number: int, scope: Scope) -> set[str | None]:
    """Return the components whose random failures may pause a pool's timers."""
    pool = plant.pools[number]
    read = [plant.pools[k] for k in plant.circuit.pools_read([pool.halted]) - {number}]
    return {other.owner for other in read if _can_stop_at_random(other, pool, scope)}


def _drifts_against_all(plant: Plant, number: int, scope: Scope) -> bool:
    """Return whether a unit also drifts against those that pause when it does."""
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
    """Return whether a mode can have its unit down before the overhaul is due."""
    times = [move.time for move in running_time.graph.moves if move.wears]
    due = min((scope.distribution(time).mean for time in times if time), default=0.0)
    if not due:  # nothing of it pauses
        return False
    for move in mode.graph.moves:
        if move.trigger or not move.wears or mode.graph.states[move.target].up:
            continue
        if move.time is None:
            return bool(scope.number(move.weight) > 0)
        earliest, latest = scope.distribution(move.time).support
        return earliest < min(due, latest)
    return False
