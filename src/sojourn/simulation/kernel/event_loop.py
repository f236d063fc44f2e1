"""The event loop of a plant."""

import math

import numpy as np

from sojourn.compose.structure_function.circuit import NONE
from sojourn.kernels.jit import kernel_part, kernel_routine
from sojourn.rules.paces import mark_pool
from sojourn.rules.rule_tables import NO_ERROR, NO_MOVE
from sojourn.simulation.kernel import run_record
from sojourn.simulation.kernel.events import (
    JUST_AFTER,
    end_timer,
    finish_event,
    keep_date,
)
from sojourn.simulation.kernel.journal import begin_branch, end_branch
from sojourn.simulation.kernel.random_times import (
    scrambled,
    time_at,
    uniform_at,
)
from sojourn.simulation.kernel.run_tables import MOST_EPISODES, RunTables, UnitRow
from sojourn.simulation.kernel.sampled_plant import put_in_state
from sojourn.simulation.kernel.tallies import (
    aim_at_next_time,
    earn_until,
    note_time,
    tally_event,
)
from sojourn.simulation.kernel.timers import (
    move_origin,
    next_unit,
    schedule,
    seed_run,
    seed_unit,
    uniform,
)
from sojourn.simulation.rare_event import branching

GOING_ON = -1  # in place of an ending
EVENTS_PER_ORIGIN = 64  # for each unit
MOST_PERIODS = 2.0**30  # before the random instant: more than any beat that matters


@kernel_part
def wipe(sim: RunTables) -> None:
    """Reset the memory: every unit is as new, and no timer is set."""
    for word in range(len(sim.memory)):
        sim.memory[word] = sim.fresh[word]
    sim.step.stale_pools = 0


@kernel_part
def _draw_age(sim: RunTables, unit: UnitRow) -> None:
    """Give a unit's timer an age from the equilibrium distribution of its life."""
    pool, timer = sim.pools[unit.pool], sim.timers[unit.first_timer]
    hazard = -math.log(uniform(sim, unit))
    timer.clock = sim.races[sim.states[unit.state].first_race].clock
    timer.age = pool.age_scale * time_at(sim.logs, pool.age_table, hazard)


@kernel_part
def _set_phase(sim: RunTables, unit: UnitRow, instant: float) -> None:
    """Delay a unit's timers, to give it a random phase: see `random_phases`."""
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
def _set_calendar_phases(sim: RunTables, instant: float) -> None:
    settings, tree = sim.settings, sim.calendar_tree
    for number in range(len(sim.calendars)):
        calendar = sim.calendars[number]
        if calendar.period > 0:
            calendar.first += calendar.period - instant % calendar.period
            schedule(sim, tree, settings.calendar_leaves, number, calendar.first)
    schedule(sim, sim.tree, settings.leaves, settings.dates, tree[1].due * JUST_AFTER)


@kernel_routine
def begin_run(sim: RunTables, run: int) -> None:
    """Put the plant in its state at time 0, for run number `run`."""
    settings = sim.settings
    wipe(sim)
    seed_run(sim, run)
    instant = (
        math.floor(MOST_PERIODS * uniform_at(sim.run.stream)) * settings.kept_period
    )
    if settings.kept_period > 0 and len(sim.calendars) > 0:
        _set_calendar_phases(sim, instant)
    for number in range(settings.dates):
        unit = sim.units[number]
        seed_unit(sim, unit)
        pool = sim.pools[unit.pool]
        initial = sim.choose(number, pool.first_initial, pool.end_initial)
        if pool.age_scale > 0:
            _draw_age(sim, unit)
        put_in_state(sim, number, sim.outcomes[initial].result, NO_MOVE)
        _set_phase(sim, unit, instant)
    for number in range(len(sim.pools)):
        if sim.pools[number].reads_signals:
            mark_pool(sim, number)
    finish_event(sim, True)
    for number in range(len(sim.tallies)):
        sim.levels[number].value = sim.signals[sim.tallies[number].signal].value
    aim_at_next_time(sim)
    branching.weigh(sim)
    branching.plan_branch(sim)


@kernel_part
def next_due(sim: RunTables) -> float:
    """Return when the next event or branch comes."""
    if sim.signals[sim.settings.stop].value != 0:
        return math.inf
    return min(sim.tree[1].due, sim.run.branch_at)


@kernel_part
def _leave_by_branch(sim: RunTables) -> int:
    """Begin a branch, and return the unit that fails in it; NONE if none can."""
    run = sim.run
    run.now = run.branch_at
    number = branching.chosen_unit(sim)
    branching.plan_branch(sim)
    if number == NONE or branching.failure_timer(sim, number) == NONE:
        return NONE
    if branching.hazard_of(sim, branching.failure_timer(sim, number)) == 0:
        return NONE
    earn_until(sim, run.now)
    begin_branch(sim)
    run.stream = scrambled(~run.stream)
    return number


@kernel_part
def _after_event(sim: RunTables, number: int, has_opened: bool) -> None:
    """Bring the episodes and the branches up to date."""
    if has_opened:
        branching.complete_episode(sim)
    earn_until(sim, sim.run.now)
    if branching.close_episodes(sim):
        end_branch(sim)
        return
    if sim.counters.depth == 0 and number < sim.settings.dates:
        # Runs that are compared then branch alike after the same failure.
        sim.run.stream = scrambled(~sim.units[number].stream ^ np.uint64(has_opened))
    branching.weigh(sim)
    branching.plan_branch(sim)


@kernel_part
def _event(sim: RunTables, number: int, is_forced: bool) -> None:
    """Carry out the next event of a leaf. A branch has forced it, if `is_forced`."""
    run, opens, move = sim.run, False, NO_MOVE
    if number == sim.settings.dates:
        run.now = max(run.now, sim.calendar_tree[1].due)
        keep_date(sim)
    else:
        own = sim.units[number].next_timer
        if not is_forced:
            run.now = sim.tree[1].due
        if sim.settings.branches > 0:
            failure = branching.failure_timer(sim, number)
            own = failure if is_forced else own
            opens = own == failure and run.episodes < MOST_EPISODES
        if opens:
            earn_until(sim, run.now)
            branching.open_episode(sim, number, own, is_forced)
        move = end_timer(sim, number, own)
    finish_event(sim, sim.moves[move].is_failure)
    if run.is_tally_due or sim.moves[move].is_tallied or sim.step.fired > 0:
        tally_event(sim, move)
    if sim.settings.branches > 0:
        _after_event(sim, number, opens)


@kernel_routine
def _pass_time(sim: RunTables) -> int:
    """Record the next of the times, and return GOING_ON or the run's ending."""
    run, settings = sim.run, sim.settings
    time = sim.times[run.noted] - run.origin
    note_time(sim)
    has_stopped = sim.signals[settings.stop].value != 0
    if run.noted == settings.branches_from and not has_stopped:
        run.now = max(run.now, time)
        branching.weigh(sim)
        branching.plan_branch(sim)
    if run.noted < len(sim.times):
        return GOING_ON
    if sim.counters.depth > 0:
        end_branch(sim)
        return GOING_ON
    if has_stopped:
        return run_record.STOPPED
    return (
        run_record.NEVER_STOPS if sim.tree[1].due == math.inf else run_record.AT_HORIZON
    )


@kernel_part
def step(sim: RunTables) -> int:
    """Go on to the next time, branch or event. Returns GOING_ON, or the ending."""
    run, settings, counters = sim.run, sim.settings, sim.counters
    due = next_due(sim)
    if due > run.next_time or due == math.inf:
        return _pass_time(sim)
    if counters.events >= settings.allowed or sim.step.error != NO_ERROR:
        return run_record.CUT_SHORT
    counters.events += 1
    is_forced = due < sim.tree[1].due
    number = _leave_by_branch(sim) if is_forced else next_unit(sim)
    if number != NONE:
        _event(sim, number, is_forced)
    if (
        counters.events >= counters.new_origin
        and counters.depth == 0
        and len(sim.calendars) == 0
    ):
        move_origin(sim)
        counters.new_origin = counters.events + EVENTS_PER_ORIGIN * settings.leaves
    return GOING_ON


@kernel_part
def end_run(sim: RunTables, ending: int) -> None:
    sim.endings[sim.counters.run] = ending
    sim.end_times[sim.counters.run] = sim.run.origin + sim.run.now


def simulate(sim: RunTables) -> None:
    """Make all runs. Those that the allowed events do not reach stay CUT_SHORT."""
    for run in range(len(sim.endings)):
        begin_run(sim, run)
        ending = GOING_ON
        while ending == GOING_ON:
            ending = step(sim)
        end_run(sim, ending)
        if ending == run_record.CUT_SHORT:
            return
