"""Starting standby units on demand, each of which may fail to start."""

from sojourn.compose.structure_function.circuit import NONE
from sojourn.kernels.jit import kernel_part, kernel_routine
from sojourn.rules.plant_state import PlantState
from sojourn.rules.rule_tables import FAILS_TO_START
from sojourn.rules.unit_moves import chosen_outcome, move_unit, pass_on, reaction

SWITCH_OUTCOMES = 2  # a spare starts, or it does not


@kernel_routine
def start_spares(plant: PlantState) -> None:
    """Start the spares that a failure has called for, pool by pool.

    A pool starts one unit when a running unit of its own has failed, and all that are
    to run when its signal `called` has become true. A pool that fails to start may pass
    the call on to another.
    """
    number = _next_pool(plant)
    while number != NONE:
        status = plant.pool_status[number]
        if _is_newly_called(plant, number):
            status.is_called = True
            status.starts_due = plant.pools[number].running
        if _start_units(plant, number) > 0:
            pass_on(plant)
            plant.settle()
        number = _next_pool(plant)


@kernel_part
def _is_newly_called(plant: PlantState, number: int) -> bool:
    is_called = plant.signals[plant.pools[number].called].value != 0
    return is_called and not plant.pool_status[number].is_called


@kernel_part
def _next_pool(plant: PlantState) -> int:
    """Return the first pool that has a unit to start, or NONE."""
    first = NONE
    for position in range(plant.step.stale_pools):
        number = plant.stale_pools[position]
        if plant.pools[number].first_start == NONE or (
            first != NONE and first < number
        ):
            continue
        if plant.pool_status[number].starts_due > 0 or _is_newly_called(plant, number):
            first = number
    return first


@kernel_part
def _start_units(plant: PlantState, number: int) -> int:
    """Try the units in their order, and return how many have failed to start.

    None is tried once too few work to be of use.
    """
    pool, status = plant.pools[number], plant.pool_status[number]
    failed = 0
    while status.starts_due > 0:
        started = max(pool.running - status.starts_due, 0)
        unit = plant.unit_on_duty(number, started)
        if unit == NONE or plant.unit_on_duty(number, pool.needed - 1) == NONE:
            break
        failure = reaction(plant, unit, FAILS_TO_START)
        starts = pool.first_start
        if failure == NONE or (
            chosen_outcome(plant, unit, starts, starts + SWITCH_OUTCOMES) == starts
        ):
            status.starts_due -= 1
        else:
            move_unit(plant, unit, failure)
            failed += 1
    status.starts_due = 0
    return failed
