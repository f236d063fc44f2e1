"""Queues as linked lists, in order of rank and then of arrival.

They hold a crew's jobs, the units that wait for a part (none is served), the orders
that are not placed, and the units of a pool that are up (those that are served run).
"""

from sojourn.compose.structure_function.circuit import NONE
from sojourn.kernels.jit import kernel_part
from sojourn.rules.paces import goes_ahead
from sojourn.simulation.kernel.journal import save
from sojourn.simulation.kernel.run_tables import LinkRow, RunTables
from sojourn.simulation.kernel.timers import mark_unit


@kernel_part
def _edited(sim: RunTables, number: int) -> LinkRow:
    save(sim, sim.links[number])
    return sim.links[number]


@kernel_part
def _set_served(sim: RunTables, number: int, is_served: bool) -> None:
    _edited(sim, number).is_served = is_served
    mark_unit(sim, number >> 1)


@kernel_part
def _last_served(sim: RunTables, queue_number: int) -> int:
    queue = sim.queues[queue_number]
    waiting = queue.first_waiting
    return queue.last if waiting == NONE else sim.links[waiting].ahead


@kernel_part
def served_after(sim: RunTables, queue_number: int, ahead: int) -> int:
    """Return the served link that has so many ahead of it."""
    queue, number = sim.queues[queue_number], _last_served(sim, queue_number)
    for _ in range(min(queue.length, queue.size) - 1 - ahead):
        number = sim.links[number].ahead
    return number


@kernel_part
def _join(sim: RunTables, number: int, queue_number: int) -> None:
    """Insert a link that has its rank already. It may take another's server."""
    link, queue = sim.links[number], sim.queues[queue_number]
    save(sim, queue)
    ahead, behind = queue.last, NONE
    while ahead != NONE:
        other = sim.links[ahead]
        if not goes_ahead(queue, link.rank, other.rank, other.is_served):
            break
        ahead, behind = other.ahead, ahead
    link.queue, link.ahead, link.behind = queue_number, ahead, behind
    if ahead != NONE:
        _edited(sim, ahead).behind = number
    if behind != NONE:
        _edited(sim, behind).ahead = number
    else:
        queue.last = number
    queue.length += 1
    if queue.length <= queue.size:
        link.is_served = True
    elif behind == queue.first_waiting:
        queue.first_waiting = number
    elif behind != NONE and sim.links[behind].is_served:
        link.is_served = True
        queue.first_waiting = _last_served(sim, queue_number)
        _set_served(sim, queue.first_waiting, False)


@kernel_part
def _leave(sim: RunTables, number: int) -> None:
    """Remove a link. Its server, if it had one, takes the first that waits."""
    link = sim.links[number]
    queue = sim.queues[link.queue]
    save(sim, queue)
    waiting = queue.first_waiting
    if waiting == number:
        queue.first_waiting = link.behind
    elif link.is_served and waiting != NONE:
        queue.first_waiting = sim.links[waiting].behind
        _set_served(sim, waiting, True)
    if link.ahead != NONE:
        _edited(sim, link.ahead).behind = link.behind
    if link.behind != NONE:
        _edited(sim, link.behind).ahead = link.ahead
    else:
        queue.last = link.ahead
    queue.length -= 1
    link.queue = NONE
    link.is_served = False


@kernel_part
def change_queue(sim: RunTables, number: int, queue: int, rank: int) -> None:
    """Move a link to a queue or to NONE. With the same queue and rank, it stays put."""
    link = sim.links[number]
    if link.queue == queue and (queue == NONE or link.rank == rank):
        return
    save(sim, link)
    if link.queue != NONE:
        _leave(sim, number)
    if queue != NONE:
        link.rank = rank
        _join(sim, number, queue)
