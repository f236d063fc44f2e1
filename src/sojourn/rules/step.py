"""One step of a plant: a transition, and then all that is instant."""

from sojourn.kernels.jit import kernel_part
from sojourn.rules.consequences import follow_up
from sojourn.rules.instant_transitions import fire_instants
from sojourn.rules.plant_state import PlantState


@kernel_part
def complete_step(plant: PlantState, may_start_spares: bool) -> None:
    """Go on to the next stable state.

    The caller has begun the step: with `move_unit`, with `emit` for each calendar that
    is due, or by putting all units in their initial states. Only a failure, and time 0,
    `may_start_spares`.
    """
    follow_up(plant, may_start_spares)
    plant.settle()


class WithInstants(PlantState):
    """A plant that has instant transitions. Others do without compiling their rules."""

    @kernel_part
    def settle(self) -> None:
        self.step.fired = 0
        fire_instants(self)
