"""Watching a run, and asking what a signal would be if some units were read otherwise.

The answers are added to the record as further rewards. The run itself is not changed.
"""

import numpy as np

from sojourn.compose.structure_function.circuit import NONE
from sojourn.kernels.jit import kernel_part, kernel_routine
from sojourn.kernels.rows import Rows, Tables
from sojourn.simulation.kernel import run_record
from sojourn.simulation.kernel.event_loop import (
    GOING_ON,
    begin_run,
    end_run,
    next_due,
    step,
    wipe,
)
from sojourn.simulation.kernel.random_times import STRIDE, scrambled, uniform_at
from sojourn.simulation.kernel.run_tables import RunTables
from sojourn.simulation.kernel.signal_propagation import propagate, recount
from sojourn.simulation.kernel.tallies import first_cell

SHARED_OUT, EACH_ALONE, CUT_SETS = range(3)  # the kinds of watch
# Trying every player costs as much as one event for each. So with several units out,
# only a sample of the stays is tried, at about this many players for each stay.
TRIED_PER_STAY = 8.0


class Brief:
    kind: int
    signal: int
    baseline: float
    players: int
    members: int
    is_long_run: bool  # between the two times; otherwise at the one time
    stream: np.uint64
    blamed: int  # how many units are
    not_new: float  # the weight of the stays in which any was


class Role:
    """Of a state."""

    player: int = NONE  # who answers for a unit in it
    as_new: int
    failed: int  # the state in which it is read as failed
    column: int  # the reward that its part goes to
    waiting_column: int  # the same, while it queues unserved
    alone: float  # the weight of the stays in which its unit was the only one blamed


class Player:
    first_unit: int
    end_unit: int
    blamed: int  # how many of its units are
    part: float


class Member:
    """Of some cut sets. They form a tree, whose rows come in depth-first order."""

    signal: int  # false while it is failed
    column: int = NONE  # the reward of the set that it ends
    skip: int  # the row after its branch of the tree


class Watch(Tables):
    brief: Brief
    roles: Rows[Role]
    players: Rows[Player]
    blamed: Rows[int]  # units
    order: Rows[int]  # of the players that have any
    members: Rows[Member]


@kernel_part
def _uniform(brief: Brief) -> float:
    brief.stream += STRIDE
    return uniform_at(brief.stream)


@kernel_part
def _add(sim: RunTables, watch: Watch, column: int, amount: float) -> None:
    cell = first_cell(sim, len(sim.times) - 1) + column
    if watch.brief.is_long_run:
        sim.gains[cell] += amount
    else:
        sim.values[cell] += amount


@kernel_part
def _list_blamed(sim: RunTables, watch: Watch) -> None:
    count = 0
    for number in range(sim.settings.dates):
        watch.blamed[count] = number
        count += watch.roles[sim.units[number].state].player != NONE
    watch.brief.blamed = count


@kernel_routine
def _read_as_new(sim: RunTables, watch: Watch, player: int, is_new: bool) -> float:
    """Take a player's blamed units out, or bring them back in. Returns the signal."""
    for place in range(watch.brief.blamed):
        unit = sim.units[watch.blamed[place]]
        role, counts = watch.roles[unit.state], sim.pools[unit.pool].counts
        if role.player == player:
            source = unit.state if is_new else role.as_new
            recount(sim, counts, source, role.as_new if is_new else unit.state)
    propagate(sim)
    return sim.signals[watch.brief.signal].value


@kernel_routine
def _read_as_failed(
    sim: RunTables, watch: Watch, player: int, is_failed: bool
) -> float:
    for number in range(
        watch.players[player].first_unit, watch.players[player].end_unit
    ):
        unit = sim.units[number]
        failed, counts = watch.roles[unit.state].failed, sim.pools[unit.pool].counts
        source = unit.state if is_failed else failed
        recount(sim, counts, source, failed if is_failed else unit.state)
    propagate(sim)
    return sim.signals[watch.brief.signal].value


@kernel_part
def _shuffle_players(sim: RunTables, watch: Watch) -> int:
    """Put those with blamed units in a random order. Returns how many there are."""
    count = 0
    for place in range(watch.brief.blamed):
        player = watch.roles[sim.units[watch.blamed[place]].state].player
        watch.players[player].blamed += 1
        if watch.players[player].blamed == 1:
            other = int(_uniform(watch.brief) * (count + 1))
            watch.order[count] = watch.order[other]
            watch.order[other] = player
            count += 1
    return count


@kernel_part
def _share_out(sim: RunTables, watch: Watch, weight: float) -> None:
    """The Shapley value is the mean of a player's part over all orders. Here one
    random order and its reverse are taken, which is exact for two players."""
    count, value = _shuffle_players(sim, watch), sim.signals[watch.brief.signal].value
    for place in range(count):
        without = _read_as_new(sim, watch, watch.order[place], True)
        watch.players[watch.order[place]].part = (value - without) / 2
        value = without
    for place in range(count):
        within = _read_as_new(sim, watch, watch.order[place], False)
        watch.players[watch.order[place]].part += (within - value) / 2
        value = within
    for place in range(watch.brief.blamed):
        number = watch.blamed[place]
        role, queued = watch.roles[sim.units[number].state], sim.links[2 * number]
        player = watch.players[role.player]
        is_waiting = queued.queue != NONE and not queued.is_served
        column = role.waiting_column if is_waiting else role.column
        _add(sim, watch, column, weight * player.part / player.blamed)
    for place in range(count):
        watch.players[watch.order[place]].blamed = 0


@kernel_part
def _try_as_new(sim: RunTables, watch: Watch, weight: float) -> None:
    """Player p has the rewards 1 + 2p, for this, and 2 + 2p."""
    value = sim.signals[watch.brief.signal].value
    for place in range(_shuffle_players(sim, watch)):
        player = watch.order[place]
        without = _read_as_new(sim, watch, player, True)
        _read_as_new(sim, watch, player, False)
        _add(sim, watch, 1 + 2 * player, weight * (value - without))
        watch.players[player].blamed = 0


@kernel_routine
def _try_as_failed(sim: RunTables, watch: Watch, weight: float) -> None:
    value = sim.signals[watch.brief.signal].value
    for player in range(watch.brief.players):
        failed = _read_as_failed(sim, watch, player, True)
        _read_as_failed(sim, watch, player, False)
        _add(sim, watch, 2 + 2 * player, weight * (failed - value))


@kernel_part
def _credit_cut_sets(sim: RunTables, watch: Watch, weight: float) -> None:
    row = 0
    while row < watch.brief.members:
        member = watch.members[row]
        is_failed = sim.signals[member.signal].value == 0
        if is_failed and member.column != NONE:
            _add(sim, watch, member.column, weight)
        row = row + 1 if is_failed else member.skip


@kernel_routine
def _observe(sim: RunTables, watch: Watch, weight: float) -> None:
    brief = watch.brief
    is_lost = sim.signals[brief.signal].value != brief.baseline
    if brief.kind != EACH_ALONE and not is_lost:
        return
    if brief.kind == CUT_SETS:
        _credit_cut_sets(sim, watch, weight)
        return
    _list_blamed(sim, watch)
    if brief.kind == SHARED_OUT:
        _share_out(sim, watch, weight)
        return
    if is_lost:
        _try_as_new(sim, watch, weight)
    chance = min(TRIED_PER_STAY / brief.players, 1.0)
    if brief.blamed == 1:
        brief.not_new += weight
        watch.roles[sim.units[watch.blamed[0]].state].alone += weight
    elif brief.blamed > 1 and _uniform(brief) < chance:
        brief.not_new += weight / chance
        _try_as_failed(sim, watch, weight / chance)


@kernel_part
def _try_common_states(sim: RunTables, watch: Watch) -> None:
    """Those with at most one unit out come so often that each is tried only once."""
    wipe(sim)
    horizon = sim.times[len(sim.times) - 1]
    window = horizon - sim.times[0] if watch.brief.is_long_run else 1.0
    _try_as_failed(sim, watch, len(sim.endings) * window - watch.brief.not_new)
    for pool in range(len(sim.pools)):
        unit, counts = sim.units[sim.pools[pool].first_unit], sim.pools[pool].counts
        as_new = unit.state
        for state in range(sim.pools[pool].first_state, sim.pools[pool].end_state):
            if watch.roles[state].alone > 0:
                unit.state = state
                recount(sim, counts, as_new, state)
                propagate(sim)
                _try_as_failed(sim, watch, watch.roles[state].alone)
                recount(sim, counts, state, as_new)
                unit.state = as_new


@kernel_part
def _call_off_pools(sim: RunTables) -> None:
    """The signals are as they were, so no pool needs to hear of them."""
    for place in range(sim.step.stale_pools):
        sim.pool_status[sim.stale_pools[place]].is_stale = False
    sim.step.stale_pools = 0


@kernel_part
def _weight_of_stay(sim: RunTables, watch: Watch) -> float:
    """Of the time from now until the next step."""
    run, due = sim.run, next_due(sim)
    if not watch.brief.is_long_run:
        return run.weight if due > run.next_time else 0.0
    if run.noted == 0:
        return 0.0
    start = max(run.now, sim.times[run.noted - 1] - run.origin)
    return run.weight * max(min(due, run.next_time) - start, 0.0)


def simulate_watched(sim: RunTables, watch: Watch) -> None:
    watch.brief.stream = scrambled(~sim.settings.seed)
    for run in range(len(sim.endings)):
        begin_run(sim, run)
        ending = GOING_ON
        while ending == GOING_ON:
            weight = _weight_of_stay(sim, watch)
            if weight > 0:
                _observe(sim, watch, weight)
                _call_off_pools(sim)
            ending = step(sim)
        end_run(sim, ending)
        if ending == run_record.CUT_SHORT:
            return
    if watch.brief.kind == EACH_ALONE:
        _try_common_states(sim, watch)
