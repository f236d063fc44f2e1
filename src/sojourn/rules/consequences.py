"""What follows at once from the moves that have been made."""

from sojourn.kernels.jit import kernel_part
from sojourn.rules.failure_to_start import start_spares
from sojourn.rules.paces import refresh_pools
from sojourn.rules.plant_state import PlantState
from sojourn.rules.unit_moves import fire_triggers


@kernel_part
def follow_up(plant: PlantState, may_start_spares: bool) -> None:
    """Fire the triggers that are due, start spares, and update the paces."""
    if plant.step.due_triggers > 0:
        fire_triggers(plant)
    plant.update_signals()
    if plant.step.stale_pools > 0:
        if may_start_spares:
            start_spares(plant)
        refresh_pools(plant)
