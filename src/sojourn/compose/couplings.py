"""Wiring the pools of a layout to its stores, its crews and its conditions."""

from sojourn.compose import unit_graphs
from sojourn.compose.builder import Builder
from sojourn.compose.pools import Crew, Pool, Store
from sojourn.compose.running_units import wire_standby
from sojourn.compose.structure_function.blocks import Block
from sojourn.compose.structure_function.circuit import NEVER
from sojourn.expressions.syntax import ONE, Number, quotient


def _own_pools(builder: Builder) -> dict[int, Pool]:
    return {number: builder.plant.pools[number] for number in builder.own_pools}


def wire_stores(builder: Builder) -> None:
    """Add a pool of orders for each store, and couple to it the pools that use it."""
    plant, circuit = builder.plant, builder.plant.circuit
    for name, store in builder.layout.stores.items():
        stock = plant.choices.whole(store.stock)
        users = [
            pool
            for pool in _own_pools(builder).values()
            if any(state.store == name for state in pool.graph.states)
        ]
        full = circuit.constant(Number(stock))
        builder.signals.shelves[name] = full
        if not users:
            continue
        most_orders = stock + sum(pool.count for pool in users)
        graph = unit_graphs.order_graph(store.lead_time)
        pool = Pool(builder.prefix + name, graph, most_orders, running=most_orders)
        orders = builder.add(pool)
        for user in (*users, pool):
            user.stores[name] = len(plant.stores)
        plant.stores.append(Store(builder.prefix + name, stock, orders))
        taken = circuit.smallest([full, circuit.count(orders, [False, True])])
        builder.signals.shelves[name] = circuit.difference(full, taken)


def wire_crews(builder: Builder) -> None:
    """Couple the pools that can queue for a crew, and add the signal of its work."""
    plant, circuit = builder.plant, builder.plant.circuit
    for name, crew in builder.layout.crews.items():
        size = plant.choices.whole(crew.size)
        asking = {
            number: circuit.count(number, [s.crew == name for s in pool.graph.states])
            for number, pool in _own_pools(builder).items()
        }
        users = [plant.pools[number] for number in asking if asking[number] != NEVER]
        served = circuit.sum(list(asking.values()))
        if sum(pool.count for pool in users) > size:
            served = circuit.smallest([served, circuit.constant(Number(size))])
            for user in users:
                user.crews[name] = len(plant.crews)
            by_rank = crew.policy == "priority"
            plant.crews.append(
                Crew(builder.prefix + name, size, by_rank, crew.interrupts)
            )
        share = ONE if size == 1 else quotient(ONE, Number(size))
        builder.signals.at_work[name] = circuit.sum([served], [share])


def wire_conditions(builder: Builder) -> None:
    """Give each pool the signals of its `when`, standby and planned stops."""
    plant, circuit, signals = builder.plant, builder.plant.circuit, builder.signals
    duty = signals.on_duty()
    for name, component in builder.layout.components.items():
        block, copies = signals.blocks[name], builder.copies[name]
        if not copies:
            continue
        _wire_when(builder, name, block)
        pools = range(copies[0].start, copies[-1].stop)
        _halt(builder, pools, block.stops)
        wire_standby(builder, component, duty[name])
        for unit, member in zip(copies, block.members, strict=True):
            if component.plant is None and len(unit) > 1:
                _wire_overhauls(builder, unit, member.available(), member.working())
    if not builder.layout.fail_while_down:
        everything = range(builder.first_pool, len(plant.pools))
        _halt(builder, everything, [circuit.negation(signals.up)])


def _halt(builder: Builder, pools: range, conditions: list[int]) -> None:
    """Stop the wear of some pools while any of the conditions holds."""
    if not conditions:
        return
    for number in pools:
        pool = builder.plant.pools[number]
        if any(move.wears for move in pool.graph.moves):
            pool.halted = builder.plant.circuit.any_of([pool.halted, *conditions])


def _wire_when(builder: Builder, name: str, block: Block) -> None:
    if builder.layout.components[name].plant is not None:
        return  # its pools were wired when it was composed
    circuit, signals = builder.plant.circuit, builder.signals
    for number in (number for copy in builder.copies[name] for number in copy):
        pool = builder.plant.pools[number]
        for move in pool.graph.moves:
            if move.when == unit_graphs.ALL_UNITS_WORK:
                all_work = circuit.at_least(block.count, [signals.units(name)])
                pool.conditions[move.when] = all_work
            elif move.when is not None:
                pool.conditions[move.when] = signals.condition(move.when)


def _wire_overhauls(
    builder: Builder, unit: range, available: int, working: int
) -> None:
    """Couple the several graphs of one unit to its overhaul.

    Its modes rest during the overhaul, and its running time counts only while it works.
    """
    circuit = builder.plant.circuit
    for number in unit:
        states = builder.plant.pools[number].graph.states
        counts_time = any(state.maintenance for state in states)
        resting = circuit.negation(working if counts_time else available)
        if resting != NEVER:
            _halt(builder, range(number, number + 1), [resting])
