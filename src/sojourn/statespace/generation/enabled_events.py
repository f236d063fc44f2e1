"""Listing the timed moves that are under way in a marking."""

from sojourn.compose.structure_function.circuit import NONE
from sojourn.kernels.jit import kernel_part
from sojourn.kernels.rows import Rows
from sojourn.rules.paces import pace_of
from sojourn.statespace.generation.count_tables import (
    IS_SPARE,
    PER_ENTRY,
    CountedMove,
    CountTables,
)

DATE, OPENING = -2, -3  # in place of a move: a date of the calendars, and time 0


class EventRow:
    move: int
    unit: int  # one of those that it can happen to
    units: int  # how many it can happen to, with the same outcome


@kernel_part
def wear_variant(plant: CountTables, move: CountedMove, unit: int) -> int:
    """Return a bit for each factor on a move: that of standby, then the slowings."""
    if not move.wears:
        return 0
    return 2 * plant.pool_status[move.pool].slowings + (1 if unit & IS_SPARE else 0)


@kernel_part
def _running_in(plant: CountTables, place: int) -> int:
    """Return how many units of a place are no spares."""
    pool = plant.pools[plant.states[place].pool]
    if not (pool.has_spares and plant.states[place].is_up):
        return plant.marking[place]
    left, position = pool.running, pool.first_in_order
    while plant.running_order[position] != place:
        left -= plant.marking[plant.running_order[position]]
        position += 1
    return max(min(left, plant.marking[place]), 0)


@kernel_part
def _add(events: Rows[EventRow], count: int, move: int, unit: int, units: int) -> int:
    event = events[count]
    event.move, event.unit, event.units = move, unit, units
    return count + 1


@kernel_part
def _list_queued(
    plant: CountTables, events: Rows[EventRow], count: int, number: int, running: int
) -> int:
    """List a move for each unit of its place in a queue, and return the new count.

    Neighbours that leave the queue have the same outcome, and make one event.
    """
    move = plant.moves[number]
    queue_number = plant.states[move.source].queue
    queue = plant.queues[queue_number]
    leaves = plant.states[move.target].queue != queue_number
    reach = min(queue.length, queue.size) if move.needs_crew else queue.length
    seen, previous = 0, NONE
    for entry in range(queue.first, queue.first + reach):
        if plant.marking[entry] == 0:
            break
        if plant.marking[entry] != move.source + 1:
            continue
        is_spare = move.wears and seen >= running
        seen += 1
        if pace_of(plant, move, entry < queue.first + queue.size, is_spare) == 0:
            continue
        unit = move.source + (IS_SPARE if is_spare else 0) + entry * PER_ENTRY
        if leaves and unit == previous + PER_ENTRY:
            events[count - 1].units += 1
        else:
            count = _add(events, count, number, unit, 1)
        previous = unit
    return count


@kernel_part
def list_events(plant: CountTables, events: Rows[EventRow]) -> int:
    """Fill `events` with the moves that are under way, and return their count."""
    for queue in range(len(plant.queues)):
        plant.queues[queue].idle = plant.queues[queue].size
    count = 0
    for place in range(len(plant.states)):
        here = served = plant.marking[place]
        if here == 0:
            continue
        state, running = plant.states[place], _running_in(plant, place)
        if state.queue != NONE and not state.is_ordered:  # places are in order of rank
            served = min(here, plant.queues[state.queue].idle)
            plant.queues[state.queue].idle -= served
        for number in range(state.first_move, state.end_move):
            if state.is_ordered:
                count = _list_queued(plant, events, count, number, running)
                continue
            move = plant.moves[number]
            units = running if move.wears else served if move.needs_crew else here
            if units > 0 and pace_of(plant, move, True, False) > 0:
                count = _add(events, count, number, place, units)
            spares = here - running if move.wears else 0
            if spares > 0 and pace_of(plant, move, True, True) > 0:
                count = _add(events, count, number, place + IS_SPARE, spares)
    return count
