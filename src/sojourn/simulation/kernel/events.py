"""The events that begin a step of the rules: a timer that ends, and a date."""

import math

from sojourn.kernels.jit import kernel_part, kernel_routine
from sojourn.rules.step import complete_step
from sojourn.rules.unit_moves import emit, move_unit
from sojourn.simulation.kernel.journal import save
from sojourn.simulation.kernel.run_tables import RunTables
from sojourn.simulation.kernel.timers import (
    mark_unit,
    retime,
    run_out,
    schedule,
)
from sojourn.solvers.estimate import SAME_INSTANT

# A timer that ends on a date, to within rounding, goes first.
JUST_AFTER = 1 + SAME_INSTANT / 2


@kernel_part
def end_timer(sim: RunTables, number: int, own: int) -> int:
    """Let timer `own` of a unit run out, and return the move that the unit takes."""
    mark_unit(sim, number)
    move = run_out(sim, sim.units[number], own)
    move_unit(sim, number, move)
    return move


@kernel_routine
def keep_date(sim: RunTables) -> None:
    """Emit the triggers of the calendars that are due, in their order."""
    tree, settings, due = sim.calendar_tree, sim.settings, 0
    while tree[1].due <= sim.run.now * (1 + SAME_INSTANT):
        number, place = tree[1].leaf, due
        schedule(sim, tree, settings.calendar_leaves, number, math.inf)
        while place > 0 and sim.due_calendars[place - 1] > number:
            sim.due_calendars[place] = sim.due_calendars[place - 1]
            place -= 1
        sim.due_calendars[place] = number
        due += 1
    for place in range(due):
        number = sim.due_calendars[place]
        calendar = sim.calendars[number]
        save(sim, calendar)
        calendar.fired += 1
        date = calendar.first + calendar.fired * calendar.every
        schedule(sim, tree, settings.calendar_leaves, number, date)
        emit(sim, calendar.trigger)
    schedule(sim, sim.tree, settings.leaves, settings.dates, tree[1].due * JUST_AFTER)


@kernel_routine
def finish_event(sim: RunTables, may_start_spares: bool) -> None:
    """Complete the step, and reschedule the units that it has touched."""
    complete_step(sim, may_start_spares)
    for place in range(sim.run.stale_units):
        number = sim.stale_units[place]
        sim.units[number].is_stale = False
        retime(sim, number)
    sim.run.stale_units = 0
