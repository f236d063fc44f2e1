"""The event loop of a plant."""

import math

import numpy as np

from sojourn.compose.structure_function.circuit import NONE
from sojourn.kernels.jit import kernel_part, kernel_routine
from sojourn.simulation.kernel import run_record
from sojourn.simulation.kernel.journal import begin_branch, end_branch
from sojourn.simulation.kernel.random_times import (
    STRIDE,
    scrambled,
    time_at,
    uniform_at,
)
from sojourn.simulation.kernel.run_tables import MOST_EPISODES, NO_MOVE, Machine, Unit
from sojourn.simulation.kernel.signal_propagation import mark_pool
from sojourn.simulation.kernel.tallies import (
    aim_at_next_time,
    earn_until,
    note_time,
    tally_event,
)
from sojourn.simulation.kernel.timers import move_origin, next_unit, schedule, uniform
from sojourn.simulation.kernel.unit_events import (
    JUST_AFTER,
    end_timer,
    enter,
    finish_event,
    keep_date,
)
from sojourn.simulation.rare_event import branching

GOING_ON = -1  # in place of an ending
EVENTS_PER_ORIGIN = 64  # for each unit
MOST_PERIODS = 2.0**30  # before the random instant: more than any beat that matters


@kernel_part
def wipe(sim: Machine) -> None:
    """Every unit is as new, and no timer is set."""
    for word in range(sim.sizes.words):
        sim.memory[word] = sim.fresh[word]


@kernel_part
def _draw_age(sim: Machine, unit: Unit) -> None:
    pool, timer = sim.pools[unit.pool], sim.timers[unit.first_timer]
    hazard = -math.log(uniform(sim, unit))
    timer.clock = sim.races[sim.states[unit.state].first_race].clock
    timer.age = pool.age_scale * time_at(sim.logs, pool.age_table, hazard)


@kernel_part
def _set_phase(sim: Machine, unit: Unit, instant: float) -> None:
    pool = sim.pools[unit.pool]
    if pool.cycle > 0:
        # A wait with a smooth density is nearly uniform over any shorter cycle.
        wait = 2 * pool.cycle * (uniform(sim, unit) + uniform(sim, unit))
    elif pool.period > 0:
        wait = pool.period - instant % pool.period
    else:
        return
    for slot in range(pool.slots):
        sim.timers[unit.first_timer + slot].left += wait


@kernel_part
def _set_calendar_phases(sim: Machine, instant: float) -> None:
    sizes, tree = sim.sizes, sim.calendar_tree
    for number in range(sizes.calendars):
        calendar = sim.calendars[number]
        if calendar.period > 0:
            calendar.first += calendar.period - instant % calendar.period
            schedule(sim, tree, sizes.calendar_leaves, number, calendar.first)
    schedule(sim, sim.tree, sizes.leaves, sizes.dates, tree[1].due * JUST_AFTER)


@kernel_routine
def begin_run(sim: Machine, run: int) -> None:
    sizes = sim.sizes
    wipe(sim)
    sim.books.run = run
    sim.run.stream = scrambled(sizes.seed + np.uint64(run) * STRIDE)
    instant = math.floor(MOST_PERIODS * uniform_at(sim.run.stream)) * sizes.kept_period
    if sizes.kept_period > 0 and sizes.calendars > 0:
        _set_calendar_phases(sim, instant)
    for number in range(sizes.dates):
        unit = sim.units[number]
        unit.key = scrambled(unit.key ^ sim.run.stream)
        unit.stream = unit.key
        start = sim.pools[unit.pool].first_start
        if sim.starts[start].chance < 1:
            drawn = uniform(sim, unit)
            while sim.starts[start].chance < drawn:
                start += 1
        if sim.pools[unit.pool].age_scale > 0:
            _draw_age(sim, unit)
        enter(sim, number, sim.starts[start].state, NO_MOVE)
        _set_phase(sim, unit, instant)
    for pool in range(sizes.pools):
        if sim.pools[pool].listens:
            mark_pool(sim, pool)
    finish_event(sim, True)
    for number in range(sizes.tallies):
        sim.levels[number].value = sim.signals[sim.tallies[number].signal].value
    aim_at_next_time(sim)
    branching.weigh(sim)
    branching.plan_branch(sim)


@kernel_part
def next_due(sim: Machine) -> float:
    """When the next event or branch comes."""
    if sim.signals[sim.sizes.stop].value != 0:
        return math.inf
    return min(sim.tree[1].due, sim.run.branch_at)


@kernel_part
def _leave_by_branch(sim: Machine) -> int:
    """Returns the unit that fails in the new branch, or NONE if none can."""
    run = sim.run
    run.now = run.branch_at
    number = branching.chosen_unit(sim)
    branching.plan_branch(sim)
    if number == NONE or branching.risky_timer(sim, number) == NONE:
        return NONE
    if branching.hazard_of(sim, branching.risky_timer(sim, number)) == 0:
        return NONE
    earn_until(sim, run.now)
    begin_branch(sim)
    run.stream = scrambled(~run.stream)
    return number


@kernel_part
def _after_event(sim: Machine, number: int, has_opened: bool) -> None:
    """Bring the episodes and the branches up to date."""
    if has_opened:
        branching.complete_episode(sim)
    earn_until(sim, sim.run.now)
    if branching.close_episodes(sim):
        end_branch(sim)
        return
    if sim.books.depth == 0 and number < sim.sizes.dates:
        # Runs that are compared then branch alike after the same failure.
        sim.run.stream = scrambled(~sim.units[number].stream ^ np.uint64(has_opened))
    branching.weigh(sim)
    branching.plan_branch(sim)


@kernel_part
def _event(sim: Machine, number: int, is_forced: bool) -> None:
    run, opens, move = sim.run, False, NO_MOVE
    if number == sim.sizes.dates:
        run.now = max(run.now, sim.calendar_tree[1].due)
        keep_date(sim)
    else:
        own = sim.units[number].next_timer
        if not is_forced:
            run.now = sim.tree[1].due
        if sim.sizes.branches > 0:
            risky = branching.risky_timer(sim, number)
            own = risky if is_forced else own
            opens = own == risky and run.episodes < MOST_EPISODES
        if opens:
            earn_until(sim, run.now)
            branching.open_episode(sim, number, own, is_forced)
        move = end_timer(sim, number, own)
    finish_event(sim, sim.moves[move].is_failure)
    if run.is_tally_due or sim.moves[move].is_tallied:
        tally_event(sim, move)
    if sim.sizes.branches > 0:
        _after_event(sim, number, opens)


@kernel_routine
def _pass_time(sim: Machine) -> int:
    """One of the times comes before the next event."""
    run, sizes = sim.run, sim.sizes
    time = sim.times[run.noted] - run.origin
    note_time(sim)
    has_stopped = sim.signals[sizes.stop].value != 0
    if run.noted == sizes.branches_from and not has_stopped:
        run.now = max(run.now, time)
        branching.weigh(sim)
        branching.plan_branch(sim)
    if run.noted < sizes.times:
        return GOING_ON
    if sim.books.depth > 0:
        end_branch(sim)
        return GOING_ON
    if has_stopped:
        return run_record.STOPPED
    return (
        run_record.NEVER_STOPS if sim.tree[1].due == math.inf else run_record.AT_HORIZON
    )


@kernel_part
def step(sim: Machine) -> int:
    """Go on to the next time, branch or event. Returns GOING_ON, or the ending."""
    run, sizes, books = sim.run, sim.sizes, sim.books
    due = next_due(sim)
    if due > run.next_time or due == math.inf:
        return _pass_time(sim)
    if books.events >= sizes.allowed:
        return run_record.CUT_SHORT
    books.events += 1
    is_forced = due < sim.tree[1].due
    number = _leave_by_branch(sim) if is_forced else next_unit(sim)
    if number != NONE:
        _event(sim, number, is_forced)
    if books.events >= books.new_origin and books.depth == 0 and sizes.calendars == 0:
        move_origin(sim)
        books.new_origin = books.events + EVENTS_PER_ORIGIN * sizes.leaves
    return GOING_ON


@kernel_part
def end_run(sim: Machine, ending: int) -> None:
    sim.endings[sim.books.run] = ending
    sim.end_times[sim.books.run] = sim.run.origin + sim.run.now


def simulate(sim: Machine) -> None:
    """Runs that the allowance of events does not reach keep the ending CUT_SHORT."""
    for run in range(sim.sizes.runs):
        begin_run(sim, run)
        ending = GOING_ON
        while ending == GOING_ON:
            ending = step(sim)
        end_run(sim, ending)
        if ending == run_record.CUT_SHORT:
            return
