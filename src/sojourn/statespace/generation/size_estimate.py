"""About how many states some pools have, before any is generated."""

import math
from functools import partial

import numpy as np

from sojourn.compose.structure_function.circuit import NEVER
from sojourn.errors import TooLargeError
from sojourn.expressions.scope import Scope
from sojourn.solvers.bdd.multinomial import compositions, count_compositions
from sojourn.statespace.decomposition import Split
from sojourn.statespace.generation.encoding import Encoding
from sojourn.statespace.structure.decision_diagrams import DiagramVariable, Logic

# Below this many combinations there is nothing to be saved by a closer look.
FEW_STATES = 200
MOST_LISTED = 100_000  # ways of spreading one pool's units over its states
TILT = 1e-3
LARGEST_LOG = 700.0


def estimated_states(
    encoding: Encoding, dates: int, stop: int, most_away: int | None, scope: Scope
) -> tuple[float, bool]:
    """The number of states that are expanded, and whether there are surely so many."""
    pools = encoding.pools.values()
    if most_away is not None:
        return states_near_new(encoding, most_away), False
    ways = {
        number: count_compositions(pool.count, len(pool.graph.states))
        for number, pool in encoding.pools.items()
    }
    for store in encoding.plant.stores:  # the orders follow from the units that wait
        if store.orders in ways:
            ways[store.orders] = store.stock + 1
    log_count = sum(map(math.log, ways.values())) + math.log(max(dates, 1))
    for copies in encoding.copies:
        each = math.prod(ways[number] for number in copies[0])
        log_count -= math.log(each) * len(copies)
        log_count += math.log(count_compositions(len(copies), each))
    # Wear that stops everywhere at once leaves few states past that point.
    halts = {pool.halted for pool in pools if any(m.wears for m in pool.graph.moves)}
    barrier = encoding.plant.circuit.any_of([stop, *(halts if len(halts) == 1 else ())])
    share, away = 1.0, None
    if barrier != NEVER and log_count > math.log(FEW_STATES):
        share = _share_before(encoding, barrier, 1.0, scope)
        if encoding.queue_members and share > 0:
            # The slope of this polynomial tells how many units are away, on average.
            tilted = _share_before(encoding, barrier, math.exp(TILT), scope)
            away = math.log(tilted / share) / TILT
    if barrier == NEVER or away is not None:
        log_count += _log_orders(encoding, away)
    signals = {signal for pool in pools for signal in pool.signals}
    is_free = signals <= halts and len(halts) == 1 and not encoding.plant.stores
    is_sure = is_free and dates <= 1 and share > 0
    log_count += math.log(max(share, 1e-300))
    return math.exp(min(log_count, LARGEST_LOG)), is_sure


def _counted(held: np.ndarray, pool: int, weights: np.ndarray) -> np.ndarray:
    return np.asarray(held @ weights)


def _share_before(encoding: Encoding, barrier: int, tilt: float, scope: Scope) -> float:
    """Of all combinations of the pools' states, those where a signal is false. Each
    counts with a factor `tilt` for every unit that is not as new."""
    plant = encoding.plant
    split = Split(plant.circuit, [barrier], {n: n for n in encoding.pools})
    variables, weights = [], []
    for number, signals in split.frontier.items():
        pool = plant.pools[number]
        if count_compositions(pool.count, len(pool.graph.states)) > MOST_LISTED:
            return 1.0
        held = compositions(pool.count, len(pool.graph.states))
        reading = plant.circuit.read(signals, scope)
        values = reading(partial(_counted, held), len(held))
        variable, classes = DiagramVariable.of(signals, values)
        variables.append(variable)
        factors = tilt ** (pool.count - held[:, pool.graph.as_new])
        weights.append(np.bincount(classes, factors) / len(classes))
    try:
        logic = Logic(plant.circuit, variables, scope)
        diagram = logic.diagram([~logic.holds(split.roots[0])])
    except TooLargeError:
        return 1.0
    return float(diagram.chances(weights)[0])


def _log_orders(encoding: Encoding, away: float | None) -> float:
    """About the factor by which the order of queues multiplies the states, if so many
    units are `away`; with None, any number."""
    total, units = 0.0, sum(pool.count for pool in encoding.pools.values())
    for (kind, number), places in encoding.queue_members.items():
        if kind != "crew" or encoding.plant.crews[number].by_rank:
            continue
        members = {encoding.places[place][0] for place in places}
        counts = [encoding.pools[member].count for member in members]
        share = 1.0 if away is None else away / units
        orders = math.lgamma(share * sum(counts) + 1)
        orders -= sum(math.lgamma(max(share * count, 1) + 1) for count in counts)
        if away is None:  # the fullest queues are most of all states
            orders -= sum(math.log(count + 1) for count in counts)
        total += max(0.0, orders - math.lgamma(encoding.plant.crews[number].size + 1))
    return total


def states_near_new(encoding: Encoding, most_away: int) -> float:
    """Sets of up to that many units that are away, times some of their orders."""
    sets = np.zeros(most_away + 1)
    sets[0] = 1
    for pool in encoding.pools.values():
        others = len(pool.graph.states) - 1
        own = [
            count_compositions(away, others) if others else away == 0
            for away in range(min(pool.count, most_away) + 1)
        ]
        sets = np.convolve(sets, np.array(own, float))[: most_away + 1]
    queues = len(encoding.queue_members)
    if queues:  # as if the units were spread evenly over the queues
        sets *= [math.gamma(1 + away / queues) ** queues for away in range(len(sets))]
    return float(sets.sum())
