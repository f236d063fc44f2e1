"""Summing the rewards of a run. A level is summed only when something has changed."""

import math

from sojourn.kernels.jit import kernel_part, kernel_routine
from sojourn.simulation.kernel.journal import save
from sojourn.simulation.kernel.run_record import FOR_EVER
from sojourn.simulation.kernel.run_tables import DROPS, FIRINGS, LEVEL, RunTables
from sojourn.solvers.estimate import SAME_INSTANT


@kernel_part
def first_cell(sim: RunTables, time: int) -> int:
    """Return where the rewards of this run and a time are, in `values` and `gains`."""
    return (sim.counters.run * len(sim.times) + time) * sim.settings.rewards


@kernel_part
def earn_until(sim: RunTables, time: float) -> None:
    """Add what the levels have earned since they were last summed."""
    if time != sim.run.since:
        _earn(sim, time)


@kernel_routine
def _earn(sim: RunTables, time: float) -> None:
    run, cell = sim.run, first_cell(sim, sim.run.noted)
    stay = run.weight * min(max(time - run.since, 0.0), FOR_EVER)
    for number in range(len(sim.tallies)):
        tally = sim.tallies[number]
        if tally.kind == LEVEL:
            excess = sim.levels[number].value - tally.baseline
            sim.gains[cell + tally.reward] += excess * stay
    run.since = time


@kernel_routine
def tally_event(sim: RunTables, move: int) -> None:
    """Add the rewards of the step that a move has started, and note the new levels."""
    earn_until(sim, sim.run.now)
    cell, weight = first_cell(sim, sim.run.noted), sim.run.weight
    for number in range(len(sim.tallies)):
        tally, level = sim.tallies[number], sim.levels[number]
        value = sim.signals[tally.signal].value
        if sim.counted[move * len(sim.tallies) + number]:
            if tally.kind == FIRINGS:
                sim.gains[cell + tally.reward] += weight
            elif tally.kind == DROPS and sim.signals[tally.unless].value == 0:
                sim.gains[cell + tally.reward] += weight * max(level.value - value, 0.0)
        for fired in range(sim.step.fired if tally.kind == FIRINGS else 0):
            if sim.counted[sim.fired[fired] * len(sim.tallies) + number]:
                sim.gains[cell + tally.reward] += weight
        save(sim, level)
        level.value = value
    sim.run.is_tally_due = False


@kernel_routine
def note_time(sim: RunTables) -> None:
    """Record the rewards at the next of the times."""
    run, cell = sim.run, first_cell(sim, sim.run.noted)
    time = sim.times[run.noted] - run.origin
    earn_until(sim, time)
    for number in range(len(sim.tallies)):
        tally = sim.tallies[number]
        if tally.kind == LEVEL:
            excess = sim.levels[number].value - tally.baseline
            sim.values[cell + tally.reward] += run.weight * excess
    run.noted += 1
    aim_at_next_time(sim)


@kernel_part
def aim_at_next_time(sim: RunTables) -> None:
    """Set `run.next_time`. An event at that time, to within rounding, comes first."""
    run = sim.run
    run.next_time = math.inf
    if run.noted < len(sim.times):
        run.next_time = sim.times[run.noted] * (1 + SAME_INSTANT) - run.origin
