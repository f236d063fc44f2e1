"""Wiring the pools of a layout to its stores, its crews and its conditions."""

from sojourn.compose import unit_graphs
from sojourn.compose.builder import Workshop
from sojourn.compose.pools import Crew, Pool, Store
from sojourn.compose.standby import wire_standby
from sojourn.compose.structure_function.blocks import Block
from sojourn.compose.structure_function.circuit import NEVER
from sojourn.expressions.syntax import ONE, Number, quotient


def _own_pools(shop: Workshop) -> dict[int, Pool]:
    return {number: shop.plant.pools[number] for number in shop.own_pools}


def wire_stores(shop: Workshop) -> None:
    """Add a pool of orders for each store, and couple to it the pools that use it."""
    plant, circuit = shop.plant, shop.plant.circuit
    for name, store in shop.layout.stores.items():
        stock = plant.choices.whole(store.stock)
        users = [
            pool
            for pool in _own_pools(shop).values()
            if any(state.store == name for state in pool.graph.states)
        ]
        full = circuit.constant(Number(stock))
        shop.signals.shelves[name] = full
        if not users:
            continue
        most_orders = stock + sum(pool.count for pool in users)
        graph = unit_graphs.order_graph(store.lead_time)
        pool = Pool(shop.prefix + name, graph, most_orders, running=most_orders)
        orders = shop.add(pool)
        for user in (*users, pool):
            user.stores[name] = len(plant.stores)
        plant.stores.append(Store(shop.prefix + name, stock, orders))
        taken = circuit.smallest([full, circuit.count(orders, [False, True])])
        shop.signals.shelves[name] = circuit.difference(full, taken)


def wire_crews(shop: Workshop) -> None:
    """Couple the pools that can queue for a crew, and add the signal of its work."""
    plant, circuit = shop.plant, shop.plant.circuit
    for name, crew in shop.layout.crews.items():
        size = plant.choices.whole(crew.size)
        asking = {
            number: circuit.count(number, [s.crew == name for s in pool.graph.states])
            for number, pool in _own_pools(shop).items()
        }
        users = [plant.pools[number] for number in asking if asking[number] != NEVER]
        served = circuit.sum(list(asking.values()))
        if sum(pool.count for pool in users) > size:
            served = circuit.smallest([served, circuit.constant(Number(size))])
            for user in users:
                user.crews[name] = len(plant.crews)
            by_rank = crew.policy == "priority"
            plant.crews.append(Crew(shop.prefix + name, size, by_rank, crew.interrupts))
        share = ONE if size == 1 else quotient(ONE, Number(size))
        shop.signals.at_work[name] = circuit.sum([served], [share])


def wire_conditions(shop: Workshop) -> None:
    """Give each pool the signals of its `when`, standby and planned stops."""
    plant, circuit, signals = shop.plant, shop.plant.circuit, shop.signals
    duty = signals.on_duty()
    for name, component in shop.layout.components.items():
        block, copies = signals.blocks[name], shop.copies[name]
        if not copies:
            continue
        _wire_when(shop, name, block)
        pools = range(copies[0].start, copies[-1].stop)
        _halt(shop, pools, block.stops)
        wire_standby(shop, component, duty[name])
        for unit, member in zip(copies, block.members, strict=True):
            if component.plant is None and len(unit) > 1:
                _wire_overhauls(shop, unit, member.available(), member.working())
    if not shop.layout.fail_while_down:
        everything = range(shop.first_pool, len(plant.pools))
        _halt(shop, everything, [circuit.negation(signals.up)])


def _halt(shop: Workshop, pools: range, conditions: list[int]) -> None:
    """Stop the wear of some pools while any of the conditions holds."""
    if not conditions:
        return
    for number in pools:
        pool = shop.plant.pools[number]
        if any(move.wears for move in pool.graph.moves):
            pool.halted = shop.plant.circuit.any_of([pool.halted, *conditions])


def _wire_when(shop: Workshop, name: str, block: Block) -> None:
    if shop.layout.components[name].plant is not None:
        return  # its pools were wired when it was composed
    circuit, signals = shop.plant.circuit, shop.signals
    for number in (number for copy in shop.copies[name] for number in copy):
        pool = shop.plant.pools[number]
        for move in pool.graph.moves:
            if move.when == unit_graphs.ALL_UNITS_WORK:
                all_work = circuit.at_least(block.count, [signals.units(name)])
                pool.conditions[move.when] = all_work
            elif move.when is not None:
                pool.conditions[move.when] = signals.condition(move.when)


def _wire_overhauls(shop: Workshop, unit: range, available: int, working: int) -> None:
    """Couple the several graphs of one unit to its overhaul.

    Its modes rest during the overhaul, and its running time counts only while it works.
    """
    circuit = shop.plant.circuit
    for number in unit:
        states = shop.plant.pools[number].graph.states
        counts_time = any(state.maintenance for state in states)
        resting = circuit.negation(working if counts_time else available)
        if resting != NEVER:
            _halt(shop, range(number, number + 1), [resting])
