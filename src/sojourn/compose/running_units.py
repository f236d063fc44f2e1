"""Standby: which units run and which wait, and what those that run deliver."""

from itertools import pairwise

from sojourn.compose.builder import Builder
from sojourn.compose.pools import Pool
from sojourn.compose.structure_function.blocks import Block
from sojourn.compose.structure_function.circuit import ALWAYS, NEVER
from sojourn.expressions.syntax import ONE, ZERO, Fold, Node, Number
from sojourn.model.components.layout import Component


def units_on_duty(builder: Builder, component: Component) -> int:
    """Return how many units of a component are not spares.

    A hot spare runs too, but counts as a spare since it may fail to take over.
    """
    choices = builder.plant.choices
    if component.running is None or choices.is_one(component.standby):
        return choices.whole(component.needed)
    return choices.whole(component.running)


def limit_supply(builder: Builder, component: Component, block: Block) -> None:
    """Limit a block's supply to its running units, if its spares are cold or warm."""
    if block.count == block.running or not component.has_own_capacity:
        return
    if builder.plant.choices.is_one(component.standby):
        return
    circuit = builder.plant.circuit
    if block.pinned is not None:
        block.running_supply = circuit.constant(Number(block.running))
    elif len(block.members) == 1:
        pool = builder.copies[component.name][0].start
        block.running_supply = _supply_of_best(builder, pool, block.running)
    else:
        supplies = []
        for position, member in enumerate(block.members):
            runs = circuit.negation(_is_spare(builder, block, position))
            supplies.append(circuit.smallest([member.supply(), runs]))
        block.running_supply = circuit.sum(supplies)


def _supply_of_best(builder: Builder, number: int, running: int) -> int:
    """Return the signal of the summed capacity of the `running` best units of a pool.

    It sums, over the levels of capacity, the increment from the level below times the
    number of units that reach the level, of which at most `running` count.
    """
    circuit, pool = builder.plant.circuit, builder.plant.pools[number]
    states, order = pool.graph.states, _running_order(builder, pool)
    capacities = [states[state].capacity for state in order]
    most = circuit.constant(Number(running))
    counts: list[int] = []
    steps: list[Node] = []
    for place, (capacity, lower) in enumerate(pairwise([*capacities, ZERO])):
        if capacity != lower:
            is_above = [state in order[: place + 1] for state in range(len(states))]
            counts.append(circuit.smallest([circuit.count(number, is_above), most]))
            steps.append(capacity if lower == ZERO else Fold((capacity, lower), ("-",)))
    return circuit.sum(counts, steps)


def _running_order(builder: Builder, pool: Pool) -> tuple[int, ...]:
    """Return the up states by falling capacity.

    Of equal capacities the later state is first, so a worn unit runs on.
    """
    states = pool.graph.states
    up = [position for position, state in enumerate(states) if state.up]
    if len(up) == 1:
        return tuple(up)
    capacity = {k: builder.plant.choices.number(states[k].capacity) for k in up}
    return tuple(sorted(up, key=lambda k: (-capacity[k], -k)))


def wire_standby(builder: Builder, component: Component, duty: int) -> None:
    """Couple the spares of a component to the units that they stand by for.

    The signal `duty` is false while the whole component waits in a standby gate.
    """
    block, copies = (
        builder.signals.blocks[component.name],
        builder.copies[component.name],
    )
    pools = builder.plant.pools[copies[0].start : copies[-1].stop]
    _slow(pools, builder.plant.circuit.negation(duty), ZERO)
    if len(copies) > 1:
        _wire_copies(builder, component, block, duty)
    elif component.plant is None:
        _wire_pool(builder, component, block, pools, duty)


def _slow(pools: list[Pool], waits: int, factor: Node) -> None:
    """Multiply the wear of some pools by a factor while the signal `waits` is true.

    A common cause is never slowed, so it strikes waiting units too.
    """
    if waits == NEVER or factor == ONE:
        return
    for pool in pools:
        if any(move.wears for move in pool.graph.moves) and not pool.is_common_cause:
            pool.slowed = (*pool.slowed, (waits, factor))


def _factor(builder: Builder, component: Component, pools: list[Pool]) -> Node:
    """Return the factor on a spare's wear.

    For a timer, a factor of 0 or 1 changes the plant, so it is a structural parameter.
    """
    if any(move.wears and move.is_timed for pool in pools for move in pool.graph.moves):
        factor = builder.plant.choices.number(component.standby)
        if factor in (0, 1):
            return ONE if factor else ZERO
    return component.standby


def _wire_pool(
    builder: Builder, component: Component, block: Block, pools: list[Pool], duty: int
) -> None:
    """Set up standby within one pool, or for one unit with a pool for each mode."""
    pool = pools[component.fail_to_start_mode]
    pool.running, pool.needed = block.running, block.needed
    if block.count > block.running:
        pool.standby = _factor(builder, component, [pool])
    is_ever_called = pool.count > pool.running or duty != ALWAYS
    if component.switch_success is not None and is_ever_called:
        pool.switch_success, pool.called = component.switch_success, duty
    if pool.has_spares or pool.switch_success is not None:
        pool.running_order = _running_order(builder, pool)


def _wire_copies(
    builder: Builder, component: Component, block: Block, duty: int
) -> None:
    """Set up standby among units that each have pools of their own."""
    plant, circuit, copies = (
        builder.plant,
        builder.plant.circuit,
        builder.copies[component.name],
    )
    factor = _factor(builder, component, plant.pools[copies[0].start : copies[-1].stop])
    differ = factor != ONE or component.switch_success is not None
    if (not differ or block.count == block.running) and _failures_show_in_count(
        component
    ):
        plant.interchangeable.append(copies)
    if not differ:
        return
    for position, copy in enumerate(copies):
        pools = plant.pools[copy.start : copy.stop]
        is_spare = _is_spare(builder, block, position)
        _slow(pools, is_spare, factor)
        if component.switch_success is not None:
            works = block.members[position].working()
            pool = pools[component.fail_to_start_mode]
            pool.called = circuit.all_of([duty, works, circuit.negation(is_spare)])
            pool.switch_success = component.switch_success
            pool.running_order = _running_order(builder, pool)


def _failures_show_in_count(component: Component) -> bool:
    """Return whether the failures of a component's copies show in how many work.

    That needs every stop to be a failure, and no event to restore one copy as it stops
    another.
    """
    inner = component.plant
    return inner is None or not (inner.has_maintenance or inner.has_gate("not"))


def _is_spare(builder: Builder, block: Block, position: int) -> int:
    """Return the signal that a unit works while enough others run before it.

    Before it go those of a greater capacity, and the earlier ones of the same.
    """
    circuit, own = builder.plant.circuit, block.members[position]
    ahead = []
    for place, other in enumerate(block.members):
        if other.supply() == other.working():
            if place < position:
                ahead.append(other.working())
        elif place < position:
            is_equal_or_more = circuit.reaches(other.supply(), own.supply())
            ahead.append(circuit.all_of([other.working(), is_equal_or_more]))
        elif place > position:
            is_equal_or_less = circuit.reaches(own.supply(), other.supply())
            ahead.append(circuit.negation(is_equal_or_less))
    if len(ahead) < block.running:
        return NEVER
    return circuit.all_of([own.working(), circuit.at_least(block.running, ahead)])
