"""Queues as linked lists, in order of rank and then of arrival.

One kind of line serves for a crew's jobs, for the units that wait for a part (none is
served), and for the units of a pool that are up (those that are served run).
"""

from sojourn.compose.structure_function.circuit import NONE
from sojourn.kernels.jit import kernel_part
from sojourn.simulation.kernel.journal import save
from sojourn.simulation.kernel.run_tables import Machine, Place
from sojourn.simulation.kernel.timers import mark_unit


@kernel_part
def _edited(sim: Machine, number: int) -> Place:
    save(sim, sim.places[number])
    return sim.places[number]


@kernel_part
def _serve(sim: Machine, number: int, is_served: bool) -> None:
    _edited(sim, number).is_served = is_served
    mark_unit(sim, number >> 1)


@kernel_part
def last_served(sim: Machine, line_number: int) -> int:
    line = sim.lines[line_number]
    waiting = line.first_waiting
    return line.last if waiting == NONE else sim.places[waiting].ahead


@kernel_part
def served_after(sim: Machine, line_number: int, ahead: int) -> int:
    """The served place that has so many ahead of it."""
    line, number = sim.lines[line_number], last_served(sim, line_number)
    for _ in range(min(line.length, line.size) - 1 - ahead):
        number = sim.places[number].ahead
    return number


@kernel_part
def join(sim: Machine, number: int, line_number: int) -> None:
    """The place has its rank already."""
    place, line = sim.places[number], sim.lines[line_number]
    save(sim, line)
    ahead, behind = line.last, NONE
    while ahead != NONE:
        other = sim.places[ahead]
        if other.rank <= place.rank or (other.is_served and not line.interrupts):
            break
        ahead, behind = other.ahead, ahead
    place.line, place.ahead, place.behind = line_number, ahead, behind
    if ahead != NONE:
        _edited(sim, ahead).behind = number
    if behind != NONE:
        _edited(sim, behind).ahead = number
    else:
        line.last = number
    line.length += 1
    if line.length <= line.size:
        place.is_served = True
    elif behind == line.first_waiting:
        line.first_waiting = number
    elif behind != NONE and sim.places[behind].is_served:
        place.is_served = True
        line.first_waiting = last_served(sim, line_number)
        _serve(sim, line.first_waiting, False)


@kernel_part
def leave(sim: Machine, number: int) -> None:
    place = sim.places[number]
    line = sim.lines[place.line]
    save(sim, line)
    waiting = line.first_waiting
    if waiting == number:
        line.first_waiting = place.behind
    elif place.is_served and waiting != NONE:
        line.first_waiting = sim.places[waiting].behind
        _serve(sim, waiting, True)
    if place.ahead != NONE:
        _edited(sim, place.ahead).behind = place.behind
    if place.behind != NONE:
        _edited(sim, place.behind).ahead = place.ahead
    else:
        line.last = place.ahead
    line.length -= 1
    place.line = NONE
    place.is_served = False


@kernel_part
def change_line(sim: Machine, number: int, line: int, rank: int) -> None:
    """A place that keeps its line and its rank stays where it is."""
    place = sim.places[number]
    if place.line == line and (line == NONE or place.rank == rank):
        return
    save(sim, place)
    if place.line != NONE:
        leave(sim, number)
    if line != NONE:
        place.rank = rank
        join(sim, number, line)
