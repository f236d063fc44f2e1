"""One event of a plant, by the rules in `sojourn.compose.pools`."""

import math

from sojourn.compose.structure_function.circuit import NONE
from sojourn.kernels.jit import kernel_part, kernel_routine
from sojourn.simulation.kernel.journal import save
from sojourn.simulation.kernel.queues import change_line, served_after
from sojourn.simulation.kernel.run_tables import (
    FAILS_TO_START,
    IS_ORDERED,
    PART_ARRIVES,
    Machine,
)
from sojourn.simulation.kernel.signal_propagation import mark_pool, propagate, recount
from sojourn.simulation.kernel.timers import (
    chosen_move,
    mark_unit,
    reset_timers,
    retime,
    schedule,
    stop,
    uniform,
)
from sojourn.solvers.estimate import SAME_INSTANT

# A timer that ends on a date, to within rounding, goes first.
JUST_AFTER = 1 + SAME_INSTANT / 2


@kernel_routine
def enter(sim: Machine, number: int, target: int, move_number: int) -> None:
    """Put a unit in a state, with its counts, its places in line and its timers."""
    unit, move, state = sim.units[number], sim.moves[move_number], sim.states[target]
    pool = sim.pools[unit.pool]
    mark_unit(sim, number)
    recount(sim, pool.shares, unit.state, target)
    unit.state = target
    change_line(sim, 2 * number, state.queue, state.queue_rank)
    if pool.duty != NONE:
        _change_duty(sim, number, move.is_failure and move.wears)
    reset_timers(sim, unit, move)


@kernel_routine
def _change_duty(sim: Machine, number: int, by_failure: bool) -> None:
    unit = sim.units[number]
    pool, rank = sim.pools[unit.pool], sim.states[unit.state].duty_rank
    was_running = sim.places[2 * number + 1].is_served
    change_line(sim, 2 * number + 1, NONE if rank == NONE else pool.duty, rank)
    if was_running and rank == NONE and by_failure and pool.switch_success >= 0:
        mark_pool(sim, unit.pool)
        sim.pools_now[unit.pool].starts_due += 1


@kernel_part
def reaction(sim: Machine, number: int, trigger: int) -> int:
    """The move that a unit has for a trigger, or NONE."""
    state = sim.states[sim.units[number].state]
    for own in range(state.first_reaction, state.end_reaction):
        if sim.reactions[own].trigger == trigger:
            return sim.reactions[own].move
    return NONE


@kernel_part
def make_move(sim: Machine, number: int, move: int) -> None:
    unit, target = sim.units[number], sim.moves[move].target
    had_ordered = sim.states[unit.state].store != NONE
    enter(sim, number, target, move)
    if sim.states[target].store != NONE and not had_ordered:
        _order_part(sim, number)


@kernel_routine
def _nudge(sim: Machine, number: int, trigger: int) -> None:
    move = reaction(sim, number, trigger)
    enter(sim, number, sim.moves[move].target, move)
    _note_victim(sim, number)


@kernel_part
def _note_victim(sim: Machine, number: int) -> None:
    if sim.outlooks[sim.units[number].state].outage > 0:
        sim.run.last_impaired = number


@kernel_routine
def _order_part(sim: Machine, number: int) -> None:
    store = sim.stores[sim.states[sim.units[number].state].store]
    idle = sim.lines[store.idle]
    _nudge(sim, idle.first_waiting >> 1, IS_ORDERED)
    if store.orders - idle.length <= store.stock:
        _nudge(sim, number, PART_ARRIVES)


@kernel_routine
def fire(sim: Machine, trigger: int) -> None:
    listening = sim.triggers[trigger]
    for listener in range(listening.first_listener, listening.end_listener):
        pool = sim.listeners[listener]
        is_halted = sim.pools_now[pool].is_halted
        for number in range(sim.pools[pool].first_unit, sim.pools[pool].end_unit):
            move = reaction(sim, number, trigger)
            if move != NONE and not (is_halted and sim.moves[move].wears):
                make_move(sim, number, move)
                _note_victim(sim, number)


@kernel_part
def end_timer(sim: Machine, number: int, own: int) -> int:
    """A timer of a unit has run out. Returns the move that it made."""
    unit, timer = sim.units[number], sim.timers[own]
    race = sim.races[sim.states[unit.state].first_race + own - unit.first_timer]
    mark_unit(sim, number)
    if timer.mark != 0:
        unit.stream = timer.mark
    move = timer.move if race.is_drawn else chosen_move(sim, unit, race)
    stop(timer, sim.run.now)
    if not race.is_lasting:
        timer.age = 0.0
    make_move(sim, number, move)
    store = sim.pools[unit.pool].delivers
    if store != NONE:
        waiting = sim.lines[sim.stores[store].waiting].first_waiting
        if waiting != NONE:
            _nudge(sim, waiting >> 1, PART_ARRIVES)
    if sim.moves[move].emits != NONE:
        fire(sim, sim.moves[move].emits)
    return move


@kernel_routine
def keep_date(sim: Machine) -> None:
    """Fire the calendars that are due, in their order."""
    tree, sizes, due = sim.calendar_tree, sim.sizes, 0
    while tree[1].due <= sim.run.now * (1 + SAME_INSTANT):
        number, place = tree[1].leaf, due
        schedule(sim, tree, sizes.calendar_leaves, number, math.inf)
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
        schedule(sim, tree, sizes.calendar_leaves, number, date)
        fire(sim, calendar.trigger)
    schedule(sim, sim.tree, sizes.leaves, sizes.dates, tree[1].due * JUST_AFTER)


@kernel_part
def _next_to_start(sim: Machine) -> int:
    """The first pool that has a unit to start, or NONE."""
    first = NONE
    for place in range(sim.run.stale_pools):
        number = sim.stale_pools[place]
        pool, now = sim.pools[number], sim.pools_now[number]
        if pool.switch_success < 0:
            continue
        is_newly_called = sim.signals[pool.called].value != 0 and not now.is_called
        if (is_newly_called or now.starts_due) and (first == NONE or number < first):
            first = number
    return first


@kernel_routine
def _start_spares(sim: Machine) -> None:
    number = _next_to_start(sim)
    while number != NONE:
        pool, now = sim.pools[number], sim.pools_now[number]
        duty = sim.lines[pool.duty]
        if sim.signals[pool.called].value != 0 and not now.is_called:
            now.is_called = True
            now.starts_due = duty.size
        while now.starts_due > 0:
            started = duty.size - now.starts_due
            if duty.length <= started or duty.length < pool.needed:
                break
            unit = served_after(sim, pool.duty, started) >> 1
            move = reaction(sim, unit, FAILS_TO_START)
            if move == NONE or uniform(sim, sim.units[unit]) < pool.switch_success:
                now.starts_due -= 1
            else:
                make_move(sim, unit, move)
                _note_victim(sim, unit)
        now.starts_due = 0
        propagate(sim)
        number = _next_to_start(sim)


@kernel_routine
def _refresh_pools(sim: Machine) -> None:
    """Note what the signals now mean for the pools that listen to them."""
    for place in range(sim.run.stale_pools):
        number = sim.stale_pools[place]
        pool, now = sim.pools[number], sim.pools_now[number]
        now.is_stale = False
        now.is_called = sim.signals[pool.called].value != 0
        now.is_halted = sim.signals[pool.halted].value != 0
        now.wear = 0.0 if now.is_halted else 1.0
        for term in range(pool.first_slowing, pool.end_slowing):
            if sim.signals[sim.terms[term].signal].value != 0:
                now.wear *= sim.terms[term].weight
        for unit in range(pool.first_unit, pool.end_unit):
            mark_unit(sim, unit)
    sim.run.stale_pools = 0


@kernel_routine
def finish_event(sim: Machine, by_failure: bool) -> None:
    """Bring signals, spares and timers in line with the moves that were made."""
    run = sim.run
    propagate(sim)
    if run.stale_pools > 0:
        if by_failure:
            _start_spares(sim)
        _refresh_pools(sim)
    for place in range(run.stale_units):
        number = sim.stale_units[place]
        sim.units[number].is_stale = False
        retime(sim, number)
    run.stale_units = 0
