"""Units on fixed times that begin in step, and may take very long to drift apart.

No warm-up would be long enough for them. But the long run of a unit that does drift is
the same whenever it begins, so each waits for a random time before it does.
"""

from typing import NamedTuple

from sojourn.model.distributions import Deterministic
from sojourn.model.plant.plant import Plant
from sojourn.model.plant.pools import Pool
from sojourn.model.scope import Scope
from sojourn.simulation.plant.memory import is_renewable
from sojourn.statespace.periodic_units import may_be_periodic, unit_is_periodic


class Phases(NamedTuple):
    cycles: dict[int, float]  # of the pools that begin at a random phase
    may_last: bool  # whether a run's phases can outlast it, and so differ for good


NO_PHASES = Phases({}, may_last=False)


def phases_of(plant: Plant, scope: Scope) -> Phases:
    """For runs that are to show the long run."""
    timed = [
        number
        for number, pool in enumerate(plant.pools)
        if pool.owner is not None and may_be_periodic(plant, number)
    ]
    units = sum(plant.pools[number].count for number in timed)
    if not timed or units + len(plant.calendars) < 2:
        return NO_PHASES
    # Units that all pause while the plant is down may keep step by their running time.
    layouts = plant.signals.layout.with_nested()
    if not all(layout.fail_while_down for layout in layouts):
        return Phases({}, may_last=True)
    graphs = [one.graph for one in plant.pools if not is_renewable(one.graph)]
    if any(move.when for graph in graphs for move in graph.moves):
        return Phases({}, may_last=True)  # a wait could change where such a unit ends
    drifting = [number for number in timed if _drifts(plant, number, scope)]
    cycles = {number: _cycle(plant.pools[number], scope) for number in drifting}
    return Phases(cycles, may_last=True)


def _cycle(pool: Pool, scope: Scope) -> float:
    """About the longest cycle: the sum of its fixed times."""
    timers = {(m.clock or k, m.time) for k, m in enumerate(pool.graph.moves) if m.time}
    laws = [scope.distribution(time) for _, time in timers]
    return float(sum(law.value for law in laws if isinstance(law, Deterministic)))


def _drifts(plant: Plant, number: int, scope: Scope) -> bool:
    pool = plant.pools[number]
    if pool.has_spares or pool.slowed:  # those that wait together may keep step
        return False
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
