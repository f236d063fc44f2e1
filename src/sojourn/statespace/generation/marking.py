"""Changing a marking, and reading signals off it."""

from sojourn.compose.structure_function.circuit import NONE
from sojourn.compose.structure_function.gates import (
    CONSTANT,
    COUNT,
    SMALLEST,
    gate_output,
)
from sojourn.kernels.jit import kernel_part, kernel_routine
from sojourn.rules.paces import goes_ahead, mark_pool, refresh_pools
from sojourn.statespace.generation.count_tables import (
    PER_ENTRY,
    CopiesRow,
    CountedQueue,
    CountTables,
)


@kernel_routine
def evaluate(plant: CountTables, first: int, end: int) -> None:
    """Compute the signals in a range of `gate_order`."""
    for position in range(first, end):
        number = plant.gate_order[position]
        gate = plant.gates[number]
        total = gate.least if gate.kind == CONSTANT else 0.0
        for index in range(gate.first_input, gate.end_input):
            term = plant.terms[index]
            if gate.kind == COUNT:
                total += term.weight * plant.marking[term.source]
            elif gate.kind == SMALLEST and index > gate.first_input:
                total = min(total, plant.signals[term.source].value)
            else:
                total += term.weight * plant.signals[term.source].value
        output = gate_output(gate.kind, total, gate.least, gate.is_whole)
        plant.signals[number].value = output


@kernel_routine
def read_signals(plant: CountTables) -> None:
    """Compute the signals that pools read, and mark all pools that read any."""
    evaluate(plant, 0, plant.settings.read_gates)
    for pool in range(len(plant.pools)):
        if plant.pools[pool].reads_signals:
            mark_pool(plant, pool)


@kernel_part
def observe(plant: CountTables) -> None:
    """Bring the status of the pools in line with a marking that was just loaded."""
    read_signals(plant)
    refresh_pools(plant)


@kernel_part
def entry_of(plant: CountTables, place: int) -> int:
    """Return the entry of the first unit of a place in its queue."""
    entry = plant.queues[plant.states[place].queue].first
    while plant.marking[entry] != place + 1:
        entry += 1
    return entry


@kernel_part
def _leave(plant: CountTables, queue: CountedQueue, entry: int) -> None:
    last = queue.first + queue.length - 1
    while entry < last and plant.marking[entry] != 0:
        plant.marking[entry] = plant.marking[entry + 1]
        entry += 1
    plant.marking[last] = 0


@kernel_part
def _join(plant: CountTables, queue: CountedQueue, place: int) -> int:
    """Put a unit in a queue, and return its entry."""
    marking, rank = plant.marking, plant.states[place].queue_rank
    entry, last = queue.first, queue.first + queue.length - 1
    while entry < last and marking[entry] != 0:
        entry += 1
    while entry > queue.first:
        other_rank = plant.states[marking[entry - 1] - 1].queue_rank
        if not goes_ahead(queue, rank, other_rank, entry <= queue.first + queue.size):
            break
        marking[entry] = marking[entry - 1]
        entry -= 1
    marking[entry] = place + 1
    return entry


@kernel_routine
def shift(plant: CountTables, source: int, target: int, entry: int) -> int:
    """Move a unit between places, and return it. At time 0 it comes from NONE."""
    old = NONE
    if source != NONE:
        plant.marking[source] -= 1
        if plant.states[source].is_ordered:
            old = plant.states[source].queue
            entry = entry or entry_of(plant, source)
    plant.marking[target] += 1
    new = plant.states[target].queue if plant.states[target].is_ordered else NONE
    if old != NONE and old != new:
        _leave(plant, plant.queues[old], entry)
    if new == NONE:
        return target
    if new == old:
        plant.marking[entry] = target + 1
    else:
        entry = _join(plant, plant.queues[new], target)
    return target + entry * PER_ENTRY


@kernel_part
def _sort_served(plant: CountTables, queue: CountedQueue) -> None:
    """Sort the units in service. Their order matters only if one may be interrupted."""
    marking = plant.marking
    served = 0 if queue.interrupts else min(queue.size, queue.length)
    for last in range(queue.first + 1, queue.first + served):
        entry = last
        while entry > queue.first and 0 < marking[entry] < marking[entry - 1]:
            marking[entry], marking[entry - 1] = marking[entry - 1], marking[entry]
            entry -= 1


@kernel_part
def _sort_copies(plant: CountTables, copies: CopiesRow) -> None:
    """Sort the blocks of places by insertion."""
    marking, first, length = plant.marking, copies.first_place, copies.length
    for last in range(1, copies.copies):
        for block in range(first + last * length, first, -length):
            place, end = block, block + length
            while place < end - 1 and marking[place] == marking[place - length]:
                place += 1
            if marking[place] >= marking[place - length]:
                break
            for place in range(block, end):
                earlier = place - length
                marking[place], marking[earlier] = marking[earlier], marking[place]


@kernel_part
def make_canonical(plant: CountTables) -> None:
    """Of the markings that differ in nothing that matters, make this the sorted one."""
    for queue in range(len(plant.queues)):
        _sort_served(plant, plant.queues[queue])
    for copies in range(len(plant.copies)):
        _sort_copies(plant, plant.copies[copies])
