"""The rules' view of a run, in which each unit is kept and each choice is sampled."""

from sojourn.compose.structure_function.circuit import NONE
from sojourn.kernels.jit import kernel_part, kernel_routine
from sojourn.rules.step import WithInstants
from sojourn.simulation.kernel.journal import save
from sojourn.simulation.kernel.queues import change_queue, served_after
from sojourn.simulation.kernel.run_tables import RunTables
from sojourn.simulation.kernel.signal_propagation import propagate, recount
from sojourn.simulation.kernel.timers import mark_unit, reset_timers, uniform


@kernel_routine
def put_in_state(sim: RunTables, number: int, target: int, move: int) -> None:
    """Put a unit in a state, with its counts, its places in queues and its timers."""
    unit, state = sim.units[number], sim.states[target]
    pool = sim.pools[unit.pool]
    mark_unit(sim, number)
    recount(sim, pool.counts, unit.state, target)
    unit.state = target
    change_queue(sim, 2 * number, state.queue, state.queue_rank)
    if pool.duty != NONE:
        _change_duty(sim, number, pool.duty, state.duty_rank)
    reset_timers(sim, unit, sim.moves[move])
    if sim.settings.branches > 0 and sim.impairments[target].outage > 0:
        sim.run.last_impaired = number


@kernel_routine
def _change_duty(sim: RunTables, number: int, duty: int, rank: int) -> None:
    change_queue(sim, 2 * number + 1, NONE if rank == NONE else duty, rank)


class SampledPlant(RunTables):
    """See `PlantState` for what each method does. A unit is its row in `units`."""

    @kernel_part
    def state_of(self, unit: int) -> int:
        return self.units[unit].state

    @kernel_part
    def enter(self, unit: int, move: int) -> int:
        put_in_state(self, unit, self.moves[move].target, move)
        return unit

    @kernel_part
    def list_units(self, pool: int) -> int:
        own = self.pools[pool]
        for index in range(own.units):
            self.listed[index] = own.first_unit + index
        return own.units

    @kernel_part
    def first_unit_in(self, state: int, must_be_served: bool) -> int:
        if self.states[state].queue == NONE:
            pool = self.pools[self.states[state].pool]
            for unit in range(pool.first_unit, pool.end_unit):
                if self.units[unit].state == state:
                    return unit
            return NONE
        link, first = self.queues[self.states[state].queue].last, NONE
        while link != NONE:
            is_served = self.links[link].is_served or not must_be_served
            if is_served and self.units[link >> 1].state == state:
                first = link >> 1
            link = self.links[link].ahead
        return first

    @kernel_part
    def first_waiting(self, queue: int) -> int:
        link = self.queues[queue].first_waiting
        return NONE if link == NONE else link >> 1

    @kernel_part
    def place_order(self, store: int) -> int:
        own = self.stores[store]
        self.enter(self.first_waiting(own.idle), own.ordering)
        orders = self.pools[self.moves[own.ordering].pool].units
        return orders - self.queues[own.idle].length

    @kernel_part
    def is_running(self, unit: int) -> bool:
        return self.links[2 * unit + 1].is_served

    @kernel_part
    def unit_on_duty(self, pool: int, ahead: int) -> int:
        duty = self.pools[pool].duty
        if self.queues[duty].length <= ahead:
            return NONE
        return served_after(self, duty, ahead) >> 1

    @kernel_part
    def choose(self, unit: int, first: int, end: int) -> int:
        last = end - 1
        if first < last:
            drawn = uniform(self, self.units[unit])
            while first < last:  # bisection
                middle = (first + last) >> 1
                if self.outcomes[middle].chance < drawn:
                    first = middle + 1
                else:
                    last = middle
        return first

    @kernel_part
    def update_signals(self) -> None:
        if self.run.pending > 0:
            propagate(self)

    @kernel_part
    def before_status_change(self, pool: int) -> None:
        save(self, self.pool_status[pool])

    @kernel_part
    def after_status_change(self, pool: int) -> None:
        for unit in range(self.pools[pool].first_unit, self.pools[pool].end_unit):
            mark_unit(self, unit)

    @kernel_part
    def remember(self) -> None:
        for word in range(len(self.memory)):
            self.remembered[word] = self.memory[word]

    @kernel_part
    def restore(self) -> None:
        for word in range(len(self.memory)):
            self.memory[word] = self.remembered[word]


class SampledPlantWithInstants(WithInstants, SampledPlant):
    pass
