"""Attributing a loss during a run, by asking what a signal would otherwise be.

Between events, some units are taken as new or as failed, and the signal is read again.
The differences are added to the record as further rewards. The run itself is not
changed. A *player* is a component or a maintenance, as in a cooperative game (Shapley,
"A value for n-person games", 1953).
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

SHAPLEY, IMPORTANCE, CUT_SETS = range(3)  # the kinds of attribution
# Trying every player costs as much as one event for each. So with several units out,
# only a sample of the stays is tried, at about this many players for each stay.
TRIED_PER_STAY = 8.0


class AttributionSettings:
    kind: int
    signal: int
    baseline: float
    players: int
    members: int
    is_long_run: bool  # between the two times; otherwise at the one time
    stream: np.uint64
    impaired: int  # how many units are
    not_new: float  # the weight of the stays in which any was


class RoleRow:
    """What the attribution needs to know of a state."""

    player: int = NONE  # who answers for a unit in it
    as_new: int
    failed: int  # the state in which it is read as failed
    column: int  # the reward that its part goes to
    waiting_column: int  # the same, while it queues unserved
    alone: float  # the weight of the stays in which its unit was the only one impaired


class PlayerRow:
    first_unit: int
    end_unit: int
    impaired: int  # how many of its units are
    part: float


class MemberRow:
    """A member of some cut sets. They form a tree, in depth-first order."""

    signal: int  # false while it is failed
    column: int = NONE  # the reward of the set that it ends
    skip: int  # the row after its branch of the tree


class AttributionTables(Tables):
    settings: AttributionSettings
    roles: Rows[RoleRow]
    players: Rows[PlayerRow]
    impaired: Rows[int]  # units
    order: Rows[int]  # of the players that have any
    members: Rows[MemberRow]


@kernel_part
def _uniform(settings: AttributionSettings) -> float:
    settings.stream += STRIDE
    return uniform_at(settings.stream)


@kernel_part
def _add(sim: RunTables, tables: AttributionTables, column: int, amount: float) -> None:
    cell = first_cell(sim, len(sim.times) - 1) + column
    if tables.settings.is_long_run:
        sim.gains[cell] += amount
    else:
        sim.values[cell] += amount


@kernel_part
def _list_impaired(sim: RunTables, tables: AttributionTables) -> None:
    count = 0
    for number in range(sim.settings.dates):
        tables.impaired[count] = number
        count += tables.roles[sim.units[number].state].player != NONE
    tables.settings.impaired = count


@kernel_routine
def _read_as_new(
    sim: RunTables, tables: AttributionTables, player: int, is_new: bool
) -> float:
    """Take a player's impaired units as new, or undo that. Return the signal."""
    for place in range(tables.settings.impaired):
        unit = sim.units[tables.impaired[place]]
        role, counts = tables.roles[unit.state], sim.pools[unit.pool].counts
        if role.player == player:
            source = unit.state if is_new else role.as_new
            recount(sim, counts, source, role.as_new if is_new else unit.state)
    propagate(sim)
    return sim.signals[tables.settings.signal].value


@kernel_routine
def _read_as_failed(
    sim: RunTables, tables: AttributionTables, player: int, is_failed: bool
) -> float:
    """Take all units of a player as failed, or undo that. Return the signal."""
    for number in range(
        tables.players[player].first_unit, tables.players[player].end_unit
    ):
        unit = sim.units[number]
        failed, counts = tables.roles[unit.state].failed, sim.pools[unit.pool].counts
        source = unit.state if is_failed else failed
        recount(sim, counts, source, failed if is_failed else unit.state)
    propagate(sim)
    return sim.signals[tables.settings.signal].value


@kernel_part
def _shuffle_players(sim: RunTables, tables: AttributionTables) -> int:
    """Put the players with impaired units in a random order, and count them."""
    count = 0
    for place in range(tables.settings.impaired):
        player = tables.roles[sim.units[tables.impaired[place]].state].player
        tables.players[player].impaired += 1
        if tables.players[player].impaired == 1:
            other = int(_uniform(tables.settings) * (count + 1))
            tables.order[count] = tables.order[other]
            tables.order[other] = player
            count += 1
    return count


@kernel_part
def _add_shapley_values(
    sim: RunTables, tables: AttributionTables, weight: float
) -> None:
    """Add each player's share of the present loss, times `weight`.

    The Shapley value is the mean of a player's marginal contribution over all orders.
    Here one random order and its reverse are taken, which is exact for two players.
    """
    count, value = (
        _shuffle_players(sim, tables),
        sim.signals[tables.settings.signal].value,
    )
    for place in range(count):
        without = _read_as_new(sim, tables, tables.order[place], True)
        tables.players[tables.order[place]].part = (value - without) / 2
        value = without
    for place in range(count):
        within = _read_as_new(sim, tables, tables.order[place], False)
        tables.players[tables.order[place]].part += (within - value) / 2
        value = within
    for place in range(tables.settings.impaired):
        number = tables.impaired[place]
        role, queued = tables.roles[sim.units[number].state], sim.links[2 * number]
        player = tables.players[role.player]
        is_waiting = queued.queue != NONE and not queued.is_served
        column = role.waiting_column if is_waiting else role.column
        _add(sim, tables, column, weight * player.part / player.impaired)
    for place in range(count):
        tables.players[tables.order[place]].impaired = 0


@kernel_part
def _try_as_new(sim: RunTables, tables: AttributionTables, weight: float) -> None:
    """Add to reward 1 + 2p what the signal would lose if player p were new."""
    value = sim.signals[tables.settings.signal].value
    for place in range(_shuffle_players(sim, tables)):
        player = tables.order[place]
        without = _read_as_new(sim, tables, player, True)
        _read_as_new(sim, tables, player, False)
        _add(sim, tables, 1 + 2 * player, weight * (value - without))
        tables.players[player].impaired = 0


@kernel_routine
def _try_as_failed(sim: RunTables, tables: AttributionTables, weight: float) -> None:
    """Add to reward 2 + 2p what the signal would gain if player p were failed."""
    value = sim.signals[tables.settings.signal].value
    for player in range(tables.settings.players):
        failed = _read_as_failed(sim, tables, player, True)
        _read_as_failed(sim, tables, player, False)
        _add(sim, tables, 2 + 2 * player, weight * (failed - value))


@kernel_part
def _credit_cut_sets(sim: RunTables, tables: AttributionTables, weight: float) -> None:
    """Add `weight` to each cut set whose members have all failed."""
    row = 0
    while row < tables.settings.members:
        member = tables.members[row]
        is_failed = sim.signals[member.signal].value == 0
        if is_failed and member.column != NONE:
            _add(sim, tables, member.column, weight)
        row = row + 1 if is_failed else member.skip


@kernel_routine
def _observe(sim: RunTables, tables: AttributionTables, weight: float) -> None:
    """Attribute the present state, which lasts for `weight`."""
    settings = tables.settings
    is_lost = sim.signals[settings.signal].value != settings.baseline
    if settings.kind != IMPORTANCE and not is_lost:
        return
    if settings.kind == CUT_SETS:
        _credit_cut_sets(sim, tables, weight)
        return
    _list_impaired(sim, tables)
    if settings.kind == SHAPLEY:
        _add_shapley_values(sim, tables, weight)
        return
    if is_lost:
        _try_as_new(sim, tables, weight)
    chance = min(TRIED_PER_STAY / settings.players, 1.0)
    if settings.impaired == 1:
        settings.not_new += weight
        tables.roles[sim.units[tables.impaired[0]].state].alone += weight
    elif settings.impaired > 1 and _uniform(settings) < chance:
        settings.not_new += weight / chance
        _try_as_failed(sim, tables, weight / chance)


@kernel_part
def _try_common_states(sim: RunTables, tables: AttributionTables) -> None:
    """Try the states with at most one impaired unit, once for all their visits."""
    wipe(sim)
    horizon = sim.times[len(sim.times) - 1]
    window = horizon - sim.times[0] if tables.settings.is_long_run else 1.0
    _try_as_failed(sim, tables, len(sim.endings) * window - tables.settings.not_new)
    for pool in range(len(sim.pools)):
        unit, counts = sim.units[sim.pools[pool].first_unit], sim.pools[pool].counts
        as_new = unit.state
        for state in range(sim.pools[pool].first_state, sim.pools[pool].end_state):
            if tables.roles[state].alone > 0:
                unit.state = state
                recount(sim, counts, as_new, state)
                propagate(sim)
                _try_as_failed(sim, tables, tables.roles[state].alone)
                recount(sim, counts, state, as_new)
                unit.state = as_new


@kernel_part
def _unmark_pools(sim: RunTables) -> None:
    """Clear the marks on pools, since the signals are back as they were."""
    for place in range(sim.step.stale_pools):
        sim.pool_status[sim.stale_pools[place]].is_stale = False
    sim.step.stale_pools = 0


@kernel_part
def _weight_of_stay(sim: RunTables, tables: AttributionTables) -> float:
    """Return the weight of the time from now until the next step."""
    run, due = sim.run, next_due(sim)
    if not tables.settings.is_long_run:
        return run.weight if due > run.next_time else 0.0
    if run.noted == 0:
        return 0.0
    start = max(run.now, sim.times[run.noted - 1] - run.origin)
    return run.weight * max(min(due, run.next_time) - start, 0.0)


def simulate_attributed(sim: RunTables, tables: AttributionTables) -> None:
    """Make all runs as `simulate` does, and attribute each stay."""
    tables.settings.stream = scrambled(~sim.settings.seed)
    for run in range(len(sim.endings)):
        begin_run(sim, run)
        ending = GOING_ON
        while ending == GOING_ON:
            weight = _weight_of_stay(sim, tables)
            if weight > 0:
                _observe(sim, tables, weight)
                _unmark_pools(sim)
            ending = step(sim)
        end_run(sim, ending)
        if ending == run_record.CUT_SHORT:
            return
    if tables.settings.kind == IMPORTANCE:
        _try_common_states(sim, tables)
