"""Which timers run and how fast, and who goes first in a queue."""

from sojourn.compose.structure_function.circuit import ALWAYS
from sojourn.kernels.jit import kernel_part, kernel_routine
from sojourn.rules.plant_state import PlantState
from sojourn.rules.rule_tables import MoveRow, QueueRow


@kernel_part
def pace_of(plant: PlantState, move: MoveRow, is_served: bool, is_spare: bool) -> float:
    """Return the factor on a move's rate, or on the speed of its timer.

    `is_served` says whether the unit's crew is at work on it, and `is_spare` whether it
    waits in standby. At a pace of 0 a timer stands still, and resumes later.
    """
    if move.needs_crew and not is_served:
        return 0.0
    if move.when != ALWAYS and plant.signals[move.when].value == 0:
        return 0.0
    if not move.wears:
        return 1.0
    wear = plant.pool_status[move.pool].wear
    return wear * plant.pools[move.pool].standby if is_spare else wear


@kernel_part
def goes_ahead(queue: QueueRow, rank: int, other_rank: int, is_served: bool) -> bool:
    """Return whether a unit that joins a queue passes another, served or not.

    A lower rank goes first, and equal ranks keep their order of arrival.
    """
    return rank < other_rank and (queue.interrupts or not is_served)


@kernel_part
def mark_pool(plant: PlantState, pool: int) -> None:
    """Have a pool's status refreshed before the step ends."""
    if not plant.pool_status[pool].is_stale:
        plant.before_status_change(pool)
        plant.pool_status[pool].is_stale = True
        plant.stale_pools[plant.step.stale_pools] = pool
        plant.step.stale_pools += 1


@kernel_routine
def refresh_pools(plant: PlantState) -> None:
    """Work out what the signals now mean for the pools that were marked."""
    for position in range(plant.step.stale_pools):
        number = plant.stale_pools[position]
        pool, status = plant.pools[number], plant.pool_status[number]
        status.is_stale = False
        status.is_called = plant.signals[pool.called].value != 0
        status.is_halted = plant.signals[pool.halted].value != 0
        status.wear = 0.0 if status.is_halted else 1.0
        status.slowings = 0
        for term in range(pool.first_slowing, pool.end_slowing):
            if plant.signals[plant.terms[term].source].value != 0:
                status.wear *= plant.terms[term].weight
                status.slowings |= 1 << (term - pool.first_slowing)
        plant.after_status_change(number)
    plant.step.stale_pools = 0
