"""One step of a plant: a transition, and then all that is instant."""

from sojourn.kernels.jit import kernel_part
from sojourn.rules.failure_to_start import start_spares
from sojourn.rules.instant_transitions import fire_instants
from sojourn.rules.paces import refresh_pools
from sojourn.rules.plant_state import PlantState
from sojourn.rules.unit_moves import pass_on


@kernel_part
def complete_step(plant: PlantState, may_start_spares: bool) -> None:
    """Go on to the next stable state.

    The caller has begun the step: with `move_unit`, with `emit` for each calendar that
    is due, or by putting all units in their initial states. Only a failure, and time 0,
    `may_start_spares`.
    """
    plant.step.fired = 0
    pass_on(plant)
    has_failed = plant.settle()
    if plant.step.stale_pools > 0:
        if may_start_spares or has_failed:
            start_spares(plant)
        refresh_pools(plant)


class WithInstants(PlantState):
    """A plant that has instant transitions. Others do without compiling their rules."""

    @kernel_part
    def settle(self) -> bool:
        return fire_instants(self)
