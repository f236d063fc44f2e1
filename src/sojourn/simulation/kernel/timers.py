"""The timers of units, and the tournament tree that tells which ends first."""

import math

import numpy as np

from sojourn.compose.structure_function.circuit import NONE
from sojourn.distributions.common import SAME_TIME
from sojourn.kernels.jit import kernel_part, kernel_routine
from sojourn.kernels.rows import Rows
from sojourn.rules.paces import pace_of
from sojourn.simulation.kernel.common_random_numbers import read_pattern
from sojourn.simulation.kernel.journal import save
from sojourn.simulation.kernel.random_times import (
    FIXED,
    STRIDE,
    scrambled,
    time_at,
    time_left,
    uniform_at,
)
from sojourn.simulation.kernel.run_tables import (
    RaceRow,
    RunTables,
    SampledMove,
    TimerRow,
    TreeNode,
    UnitRow,
)
from sojourn.solvers.estimate import SAME_INSTANT


@kernel_part
def schedule(
    sim: RunTables, tree: Rows[TreeNode], leaves: int, leaf: int, due: float
) -> None:
    """Set when a leaf is due, and replay its matches up to the root.

    Node 1 is the root, and the children of node n are 2n and 2n + 1.
    """
    node = leaves + leaf
    save(sim, tree[node])
    tree[node].due = due
    while node > 1:
        rival = tree[node ^ 1].due
        winner = node ^ (rival < due)  # a jump here would be mispredicted
        due = min(due, rival)
        node >>= 1
        save(sim, tree[node])
        tree[node].due = due
        tree[node].leaf = tree[winner].leaf


@kernel_part
def tie_margin(move: SampledMove, due: float) -> float:
    """Return the distance within which two fixed times end together."""
    return SAME_TIME * move.scale + SAME_INSTANT * due


@kernel_part
def next_unit(sim: RunTables) -> int:
    """Return the leaf that is due next; of fixed times that end together, the first."""
    root, leaves = sim.tree[1], sim.settings.leaves
    if root.leaf == sim.settings.dates:
        return root.leaf
    move = sim.moves[sim.timers[sim.units[root.leaf].next_timer].move]
    if move.table != FIXED:
        return root.leaf
    latest, node = root.due + tie_margin(move, root.due), 1
    while node < leaves:
        node = 2 * node + (sim.tree[2 * node].due > latest)
    return node - leaves


@kernel_part
def seed_run(sim: RunTables, run: int) -> None:
    """Give run number `run` its own stream of random numbers."""
    sim.counters.run = run
    sim.run.stream = scrambled(sim.settings.seed + np.uint64(run) * STRIDE)


@kernel_part
def seed_unit(sim: RunTables, unit: UnitRow) -> None:
    """Give a unit its own stream, from its name's key and the run's stream."""
    unit.key = scrambled(unit.key ^ sim.run.stream)
    unit.stream = unit.key


@kernel_part
def uniform(sim: RunTables, unit: UnitRow) -> float:
    """Draw from the unit's stream; in a branch, from the run's."""
    if sim.counters.depth > 0:
        sim.run.stream += STRIDE
        return uniform_at(sim.run.stream)
    unit.stream += STRIDE
    return uniform_at(unit.stream)


@kernel_part
def chosen_move(sim: RunTables, unit: UnitRow, race: RaceRow) -> int:
    """Sample the move that wins a race."""
    move = race.first_move
    if race.end_move - move > 1:
        drawn = uniform(sim, unit)
        while sim.moves[move].chance < drawn and move + 1 < race.end_move:
            move += 1
    return move


@kernel_part
def remaining(timer: TimerRow, now: float) -> float:
    """Return the time that a timer still has to run at full pace."""
    return max(timer.due - now, 0.0) * timer.pace if timer.pace > 0 else timer.left


@kernel_part
def stop(timer: TimerRow, now: float) -> None:
    """Unset a timer, and leave it the age that it has reached."""
    if timer.move != NONE:
        timer.age -= remaining(timer, now)
        timer.move = NONE
        timer.pace = 0.0
        timer.due = math.inf


@kernel_part
def run_out(sim: RunTables, unit: UnitRow, own: int) -> int:
    """End timer `own` of a unit, and return the move that wins its race."""
    timer = sim.timers[own]
    race = sim.races[sim.states[unit.state].first_race + own - unit.first_timer]
    if timer.mark != 0:
        unit.stream = timer.mark
    move = timer.move if race.is_drawn else chosen_move(sim, unit, race)
    stop(timer, sim.run.now)
    if not race.is_lasting:
        timer.age = 0.0
    return move


@kernel_part
def carry_on(timer: TimerRow, race: RaceRow) -> bool:
    """Let a timer run on if the new state has its clock, and return whether it does."""
    is_same = race.clock != NONE and race.clock == timer.clock
    if is_same and timer.move != NONE and race.first_move != NONE:
        timer.move = race.first_move
        return True
    return False


@kernel_part
def reset_timers(sim: RunTables, unit: UnitRow, move: SampledMove) -> None:
    """Stop, carry on or start each timer of a unit that has just made this move."""
    now = sim.run.now
    for number in range(move.first_keep, move.end_keep):
        keep = sim.keeps[number]
        timer = sim.timers[unit.first_timer + keep.slot]
        if timer.clock == keep.clock:
            stop(timer, now)
            timer.age *= keep.share
    first_race = sim.states[unit.state].first_race
    for slot in range(sim.pools[unit.pool].slots):
        timer, race = sim.timers[unit.first_timer + slot], sim.races[first_race + slot]
        if carry_on(timer, race):
            continue
        stop(timer, now)
        if race.clock == NONE or race.clock != timer.clock:
            timer.clock = race.clock
            timer.age = 0.0
        if race.first_move != NONE:
            _start(sim, unit, timer, race)


@kernel_part
def _start(sim: RunTables, unit: UnitRow, timer: TimerRow, race: RaceRow) -> None:
    """Draw a timer's time. It stands still until `retime` gives it a pace."""
    timer.move = chosen_move(sim, unit, race) if race.is_drawn else race.first_move
    move = sim.moves[timer.move]
    if move.cell > 0 and sim.counters.depth == 0:
        read_pattern(timer, move, unit.key, sim.run.origin + sim.run.now)
        return
    timer.mark = np.uint64(0)
    hazard = -math.log(uniform(sim, unit))
    if timer.age > 0:
        left = time_left(sim.logs, move.table, timer.age / move.scale, hazard)
    else:
        left = time_at(sim.logs, move.table, hazard)
    timer.left = left * move.scale if move.scale > 0 else 0.0
    timer.age += timer.left


@kernel_part
def retime(sim: RunTables, number: int) -> None:
    """Give a unit's timers the paces that they now have, and schedule the first.

    Of fixed times that end together, to within rounding, the lower slot goes first.
    """
    unit, now, earliest = sim.units[number], sim.run.now, math.inf
    for own in range(unit.first_timer, unit.first_timer + sim.pools[unit.pool].slots):
        timer = sim.timers[own]
        if timer.move == NONE:
            continue
        move = sim.moves[timer.move]
        duty = sim.links[2 * number + 1]
        is_spare = duty.queue != NONE and not duty.is_served
        pace = pace_of(sim, move, sim.links[2 * number].is_served, is_spare)
        if pace != timer.pace:
            timer.left = remaining(timer, now)
            timer.pace = pace
            timer.due = now + timer.left / pace if pace > 0 else math.inf
        if timer.due < earliest:
            rounding = tie_margin(move, timer.due)
            if move.table != FIXED or timer.due < earliest - rounding:
                unit.next_timer = own
            earliest = timer.due
    if earliest != sim.tree[sim.settings.leaves + number].due:
        schedule(sim, sim.tree, sim.settings.leaves, number, earliest)


@kernel_part
def mark_unit(sim: RunTables, number: int) -> None:
    """Call this before changing a unit or its timers. It is retimed in the end."""
    unit = sim.units[number]
    if not unit.is_stale:
        save(sim, unit)
        for slot in range(sim.pools[unit.pool].slots):
            save(sim, sim.timers[unit.first_timer + slot])
        unit.is_stale = True
        sim.stale_units[sim.run.stale_units] = number
        sim.run.stale_units += 1


@kernel_routine
def move_origin(sim: RunTables) -> None:
    """Call the present time 0, so that short times keep their digits in a long run."""
    run = sim.run
    for number in range(sim.settings.dates):
        unit = sim.units[number]
        for slot in range(sim.pools[unit.pool].slots):
            sim.timers[unit.first_timer + slot].due -= run.now
    for node in range(1, 2 * sim.settings.leaves):
        sim.tree[node].due -= run.now
    run.origin += run.now
    run.since -= run.now
    run.next_time -= run.now
    run.branch_at -= run.now
    run.now = 0.0
