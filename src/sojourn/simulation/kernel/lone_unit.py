"""A shortcut through the event loop, for a graph: one unit to which no rule applies.

It makes the same runs as `event_loop.simulate`, from the same tables, timers and random
numbers. It skips the step of the rules, the signals and the tournament tree, which
would double the cost of an event and quadruple the time to compile.
"""

import math

import numpy as np

from sojourn.compose.structure_function.circuit import NONE
from sojourn.kernels.jit import kernel_part
from sojourn.simulation.kernel import run_record
from sojourn.simulation.kernel.random_times import FIXED, time_at
from sojourn.simulation.kernel.run_tables import LEVEL, RunTables, TimerRow
from sojourn.simulation.kernel.tallies import first_cell
from sojourn.simulation.kernel.timers import (
    carry_on,
    chosen_move,
    seed_run,
    seed_unit,
    tie_margin,
    uniform,
)
from sojourn.solvers.estimate import SAME_INSTANT


def simulate_lone_unit(sim: RunTables) -> None:
    """Make all runs. Those that the allowed events do not reach stay CUT_SHORT."""
    unit, pool = sim.units[0], sim.pools[0]
    for run in range(len(sim.endings)):
        seed_run(sim, run)
        unit.key = np.uint64(0)  # as it is before a run
        seed_unit(sim, unit)
        for slot in range(len(sim.timers)):
            sim.timers[slot].move = sim.timers[slot].clock = NONE
        initial = sim.choose(0, pool.first_initial, pool.end_initial)
        unit.state = sim.outcomes[initial].result
        sim.endings[run] = _run(sim)
        if sim.endings[run] == run_record.CUT_SHORT:
            return


@kernel_part
def _run(sim: RunTables) -> int:
    """Go from time 0 to the last of the times, and return the run's ending.

    Timers keep the time that they have `left`, and never get a pace.
    """
    unit, counters = sim.units[0], sim.counters
    now, stay, noted, since = 0.0, 0.0, 0, 0.0  # `since` is counted from the last event
    while True:
        own = _set_timers(sim, stay)
        stay = math.inf if own == NONE else sim.timers[own].left
        # An event at one of the times, to within rounding, comes first.
        while own == NONE or now + stay > sim.times[noted] * (1 + SAME_INSTANT):
            until = min(max(sim.times[noted] - now, 0.0), run_record.FOR_EVER)
            _earn(sim, noted, until - since, True)
            since, noted = until, noted + 1
            if noted == len(sim.times):
                sim.end_times[counters.run] = now
                return _ending(sim, own)
        if counters.events >= sim.settings.allowed or _is_tied(sim, sim.timers[own]):
            sim.end_times[counters.run] = now
            return run_record.CUT_SHORT
        counters.events += 1
        _earn(sim, noted, stay - since, False)
        now, since = now + stay, 0.0
        timer, race = sim.timers[own], sim.races[unit.state * len(sim.timers) + own]
        move = timer.move if race.is_drawn else chosen_move(sim, unit, race)
        timer.move = NONE
        if sim.moves[move].is_tallied:
            _count(sim, noted, move)
        unit.state = sim.moves[move].target


@kernel_part
def _set_timers(sim: RunTables, elapsed: float) -> int:
    """Carry on or start the timers of a new state, and return the first to end."""
    unit, first, least = sim.units[0], NONE, math.inf
    for slot in range(len(sim.timers)):
        timer, race = sim.timers[slot], sim.races[unit.state * len(sim.timers) + slot]
        if race.first_move == NONE:
            timer.move = NONE
            continue
        if carry_on(timer, race):
            timer.left -= elapsed
        else:
            drawn = chosen_move(sim, unit, race) if race.is_drawn else race.first_move
            move, hazard = sim.moves[drawn], -math.log(uniform(sim, unit))
            timer.move, timer.clock = drawn, race.clock
            timer.left = move.scale * time_at(sim.logs, move.table, hazard)
        if timer.left < least:
            first, least = slot, timer.left
    return first


@kernel_part
def _is_tied(sim: RunTables, first: TimerRow) -> bool:
    """Return whether two fixed timers end together, and if so note the state."""
    move, together = sim.moves[first.move], 0
    if move.table != FIXED:
        return False
    for slot in range(len(sim.timers)):
        timer = sim.timers[slot]
        if timer.move != NONE and sim.moves[timer.move].table == FIXED:
            together += timer.left <= first.left + tie_margin(move, first.left)
    if together > 1:
        sim.counters.tie = sim.units[0].state
    return together > 1


@kernel_part
def _level(sim: RunTables, signal: int) -> float:
    """Return the present state's value of the stop, or of a signal after it."""
    first = sim.states[sim.units[0].state].first_count
    return sim.terms[first + signal - sim.settings.stop].weight


@kernel_part
def _earn(sim: RunTables, noted: int, span: float, is_recorded: bool) -> None:
    """Earn the levels for a span of time, and record them if it ends at a time."""
    cell = first_cell(sim, noted)
    for number in range(len(sim.tallies)):
        tally = sim.tallies[number]
        if tally.kind == LEVEL:
            level = _level(sim, tally.signal)
            sim.gains[cell + tally.reward] += level * span
            if is_recorded:
                sim.values[cell + tally.reward] = level


@kernel_part
def _count(sim: RunTables, noted: int, move: int) -> None:
    cell, tallies = first_cell(sim, noted), len(sim.tallies)
    for number in range(tallies):
        counts = sim.counted[move * tallies + number]
        sim.gains[cell + sim.tallies[number].reward] += counts


@kernel_part
def _ending(sim: RunTables, next_timer: int) -> int:
    if _level(sim, sim.settings.stop) != 0:
        return run_record.STOPPED
    return run_record.NEVER_STOPS if next_timer == NONE else run_record.AT_HORIZON
