"""The rules' view of a marking. Random choices are enumerated, one run at a time."""

from sojourn.compose.structure_function.circuit import NONE
from sojourn.kernels.jit import kernel_part
from sojourn.rules.step import WithInstants
from sojourn.statespace.generation.count_tables import (
    IS_SPARE,
    PER_ENTRY,
    PLACE_MASK,
    CountTables,
)
from sojourn.statespace.generation.marking import (
    entry_of,
    read_signals,
    shift,
)


class CountedPlant(CountTables):
    """See `PlantState` for what each method does."""

    @kernel_part
    def state_of(self, unit: int) -> int:
        return unit & PLACE_MASK

    @kernel_part
    def enter(self, unit: int, move: int) -> int:
        target = self.moves[move].target
        return shift(self, unit & PLACE_MASK, target, unit // PER_ENTRY)

    @kernel_part
    def list_units(self, pool: int) -> int:
        count = 0
        for place in range(self.pools[pool].first_state, self.pools[pool].end_state):
            for _ in range(self.marking[place]):
                self.listed[count] = place
                count += 1
        return count

    @kernel_part
    def first_unit_in(self, state: int, must_be_served: bool) -> int:
        if self.marking[state] == 0:
            return NONE
        if must_be_served:
            queue = self.queues[self.states[state].queue]
            if entry_of(self, state) >= queue.first + queue.size:
                return NONE
        return state

    @kernel_part
    def first_waiting(self, queue: int) -> int:
        entry = self.marking[self.queues[queue].first]
        return entry - 1 if entry > 0 else NONE

    @kernel_part
    def place_order(self, store: int) -> int:
        ordering = self.moves[self.stores[store].ordering]
        self.marking[self.pools[ordering.pool].first_state] -= 1
        self.marking[ordering.target] += 1
        return self.marking[ordering.target]

    @kernel_part
    def is_running(self, unit: int) -> bool:
        return unit & IS_SPARE == 0

    @kernel_part
    def unit_on_duty(self, pool: int, ahead: int) -> int:
        own = self.pools[pool]
        for position in range(own.first_in_order, own.end_in_order):
            ahead -= self.marking[self.running_order[position]]
            if ahead < 0:
                return self.running_order[position]
        return NONE

    @kernel_part
    def choose(self, unit: int, first: int, end: int) -> int:
        if self.outcomes[first].column == NONE:  # it is the only one
            return first
        choice = self.choices[self.settings.choices]
        self.settings.choices += 1
        choice.first, choice.end = first, end
        return first + choice.taken

    @kernel_part
    def update_signals(self) -> None:
        if self.settings.is_reactive:
            read_signals(self)

    @kernel_part
    def before_status_change(self, pool: int) -> None:
        pass  # the search keeps a copy

    @kernel_part
    def after_status_change(self, pool: int) -> None:
        pass  # a marking has no timers

    @kernel_part
    def remember(self) -> None:
        for entry in range(len(self.marking)):
            self.remembered[entry] = self.marking[entry]

    @kernel_part
    def restore(self) -> None:
        for entry in range(len(self.marking)):
            self.marking[entry] = self.remembered[entry]
        read_signals(self)


class CountedPlantWithInstants(WithInstants, CountedPlant):
    pass


@kernel_part
def next_outcomes(plant: CountTables) -> bool:
    """Advance the choices of the last step to their next outcomes, like an odometer.

    Returns False after the last combination, when all are back at their first.
    """
    for number in range(plant.settings.choices - 1, -1, -1):
        choice = plant.choices[number]
        choice.taken += 1
        if choice.first + choice.taken < choice.end:
            return True
        choice.taken = 0
    return False
