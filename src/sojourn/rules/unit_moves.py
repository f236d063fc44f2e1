"""Moving a unit, with what that means for stores, spares and triggers."""

from sojourn.compose.structure_function.circuit import NONE
from sojourn.kernels.jit import kernel_part, kernel_routine
from sojourn.rules.paces import mark_pool
from sojourn.rules.plant_state import PlantState
from sojourn.rules.rule_tables import PART_ARRIVES


@kernel_part
def move_unit(plant: PlantState, unit: int, number: int) -> None:
    """Make a unit take a move. The trigger that it emits is left due."""
    move = plant.moves[number]
    if move.calls_spare and plant.is_running(unit):
        mark_pool(plant, move.pool)
        plant.pool_status[move.pool].starts_due += 1
    unit = plant.enter(unit, number)
    if move.orders_part:
        _order_part(plant, unit, plant.states[move.target].store)
    if move.delivers != NONE:
        _deliver_part(plant, move.delivers)
    if move.emits != NONE:
        emit(plant, move.emits)


@kernel_part
def reaction(plant: PlantState, unit: int, trigger: int) -> int:
    """Return the move that a unit has for a trigger, or NONE."""
    state = plant.states[plant.state_of(unit)]
    for number in range(state.first_reaction, state.end_reaction):
        if plant.reactions[number].trigger == trigger:
            return plant.reactions[number].move
    return NONE


@kernel_routine
def _order_part(plant: PlantState, unit: int, store: int) -> None:
    """Order a part. If no more than the stock are on order, one was on the shelf."""
    if plant.place_order(store) <= plant.stores[store].stock:
        plant.enter(unit, reaction(plant, unit, PART_ARRIVES))


@kernel_routine
def _deliver_part(plant: PlantState, store: int) -> None:
    """Give a part that has come in to the first unit that waits for one."""
    unit = plant.first_waiting(plant.stores[store].queue)
    if unit != NONE:
        plant.enter(unit, reaction(plant, unit, PART_ARRIVES))


@kernel_part
def emit(plant: PlantState, trigger: int) -> None:
    """Make a trigger due, unless it is already, or has set off the present one."""
    for position in range(plant.step.due_triggers):
        if plant.due_triggers[position] == trigger:
            return
    plant.due_triggers[plant.step.due_triggers] = trigger
    plant.step.due_triggers += 1


@kernel_routine
def fire_triggers(plant: PlantState) -> None:
    """Fire the triggers that are due, in order, and then those that they set off.

    A trigger moves every unit that has a move for it, unless that move is wear and the
    pool was halted before the event.
    """
    position = 0
    while position < plant.step.due_triggers:
        trigger = plant.due_triggers[position]
        listening = plant.triggers[trigger]
        for listener in range(listening.first_listener, listening.end_listener):
            pool = plant.listeners[listener]
            is_halted = plant.pool_status[pool].is_halted
            for index in range(plant.list_units(pool)):
                unit = plant.listed[index]
                move = reaction(plant, unit, trigger)
                if move != NONE and not (is_halted and plant.moves[move].wears):
                    move_unit(plant, unit, move)
        position += 1
    plant.step.due_triggers = 0


@kernel_part
def chosen_outcome(plant: PlantState, unit: int, first: int, end: int) -> int:
    """Return one of a range of outcomes: at random, unless an order is being tried."""
    if plant.step.forced_outcome != NONE:
        return min(first + plant.step.forced_outcome, end - 1)
    return plant.choose(unit, first, end)


@kernel_part
def pass_on(plant: PlantState) -> None:
    """Fire the triggers that the last move has made due, and update the signals."""
    if plant.step.due_triggers > 0:
        fire_triggers(plant)
    plant.update_signals()
