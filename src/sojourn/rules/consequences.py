"""What follows at once from the moves that have been made."""

from sojourn.kernels.jit import kernel_part
from sojourn.rules.paces import refresh_pools
from sojourn.rules.plant_state import PlantState
from sojourn.rules.spares import start_spares
from sojourn.rules.unit_moves import fire_triggers


@kernel_part
def follow_up(plant: PlantState, by_failure: bool) -> None:
    """Fire the triggers that are due, start spares `by_failure`, and update paces."""
    if plant.step.due_triggers > 0:
        fire_triggers(plant)
    plant.update_signals()
    if plant.step.stale_pools > 0:
        if by_failure:
            start_spares(plant)
        refresh_pools(plant)
