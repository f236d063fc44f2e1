"""What follows when a unit moves. These run compiled, or as plain Python.

`compose/pools.py` states the rules, and `tables` the form of a state.
"""

from typing import NamedTuple

from sojourn.compose.structure_function.circuit import NONE
from sojourn.compose.structure_function.gates import SAME_VALUE, GateKind
from sojourn.kernels.jit import kernel_part
from sojourn.statespace.generation.count_tables import (
    ALWAYS_HERE,
    Array,
    Copies,
    Gates,
    Queues,
    Tables,
)

CONSTANT, COUNT, SUM, AT_LEAST, NOT, SMALLEST = map(int, GateKind)


class Trials(NamedTuple):
    """The yes-or-no chances that one event meets, and how each is to turn out."""

    fails: Array
    kinds: Array
    made: Array  # one number


@kernel_part
def evaluate(gates: Gates, state: Array, values: Array) -> None:
    for signal in range(len(gates.gate)):
        gate = gates.gate[signal]
        terms = range(gates.first_term[signal], gates.first_term[signal + 1])
        total = 0.0
        if gate == COUNT:
            for term in terms:
                total += gates.weight[term] * state[gates.term[term]]
        elif gate == SMALLEST:
            total = values[gates.term[terms.start]]
            for term in terms:
                total = min(total, values[gates.term[term]])
        else:
            for term in terms:
                total += gates.weight[term] * values[gates.term[term]]
        if gate == AT_LEAST:
            total = 1.0 if total >= gates.least[signal] - SAME_VALUE else 0.0
        elif gate == NOT:
            total = 1.0 - total
        elif gate == CONSTANT:
            total = gates.least[signal]
        values[signal] = total


@kernel_part
def _sort_served(queues: Queues, state: Array, queue: int) -> None:
    """Unless someone may be interrupted, the order of those served does not matter."""
    first = int(queues.first[queue])
    served = 0 if queues.interrupts[queue] else queues.served[queue]
    for last in range(first + 1, first + min(served, queues.length[queue])):
        entry = last
        while entry > first and 0 < state[entry] < state[entry - 1]:
            state[entry], state[entry - 1] = state[entry - 1], state[entry]
            entry -= 1


@kernel_part
def _join(tables: Tables, state: Array, queue: int, place: int) -> None:
    queues, rank = tables.queues, tables.places.rank
    first = entry = int(queues.first[queue])
    last = first + queues.length[queue] - 1
    while entry < last and state[entry] != 0:
        entry += 1
    if queues.by_rank[queue]:
        earliest = first if queues.interrupts[queue] else first + queues.served[queue]
        while entry > earliest and rank[state[entry - 1] - 1] > rank[place]:
            state[entry] = state[entry - 1]
            entry -= 1
    state[entry] = place + 1


@kernel_part
def shift(tables: Tables, state: Array, source: int, target: int, entry: int) -> None:
    """Move a unit. `entry` is its own in a queue, or NONE for the first that fits.

    A unit that has no place yet comes from NONE.
    """
    places, queues = tables.places, tables.queues
    old = NONE if source == NONE else int(places.queue[source])
    new = int(places.queue[target])
    if new != old and new != NONE and queues.on_order[new] != NONE:
        on_order = queues.on_order[new]
        state[on_order - 1] -= 1
        state[on_order] += 1
        if state[on_order] <= queues.stock[new]:
            target = int(places.after_part[target])
            new = int(places.queue[target])
    if source != NONE:
        state[source] -= 1
    state[target] += 1
    if old != NONE and entry == NONE:
        entry = int(queues.first[old])
        while state[entry] != source + 1:
            entry += 1
    if old != NONE and old == new:
        state[entry] = target + 1
    elif old != NONE:
        last = queues.first[old] + queues.length[old] - 1
        while entry < last and state[entry] != 0:
            state[entry] = state[entry + 1]
            entry += 1
        state[last] = 0
    if new != NONE and new != old:
        _join(tables, state, new, target)


@kernel_part
def fire(
    tables: Tables, state: Array, trigger: int, signals: Array, moving: Array
) -> None:
    """`signals` are those before the event, and `moving` is scratch space."""
    followers = tables.followers
    own = range(followers.first[trigger], followers.first[trigger + 1])
    for follower in own:
        place = followers.place[follower]
        halted = signals[tables.pools.halted[tables.places.pool[place]]] > 0
        moving[follower] = 0 if halted and followers.wears[follower] else state[place]
    for follower in own:
        place, target = int(followers.place[follower]), int(followers.target[follower])
        for _ in range(moving[follower]):
            shift(tables, state, place, target, NONE)


@kernel_part
def _succeeds(trials: Trials, kind: int) -> bool:
    made = trials.made[0]
    trials.kinds[made] = kind
    trials.made[0] = made + 1
    return not trials.fails[made]


@kernel_part
def next_outcome(trials: Trials) -> bool:
    """Set the next sequence of successes and failures. After the last, all succeed."""
    for made in range(trials.made[0] - 1, -1, -1):
        trials.fails[made] = not trials.fails[made]
        if trials.fails[made]:
            return True
    return False


@kernel_part
def _place_in_order(tables: Tables, state: Array, pool: int, ahead: int) -> int:
    """The place of the up unit that has so many ahead of it; NONE if too few are up."""
    pools, up = tables.pools, 0
    for position in range(pools.first_in_order[pool], pools.first_in_order[pool + 1]):
        up += state[pools.order[position]]
        if up > ahead:
            return int(pools.order[position])
    return NONE


@kernel_part
def start_spares(
    tables: Tables,
    state: Array,
    pool: int,
    started: Array,
    signals: Array,
    trials: Trials,
) -> None:
    """Start one spare of `pool`, unless that is NONE, and then those that are called.

    `started` tells which pools were called before the event. A pool that does not
    start may pass the call on. `signals` is scratch space.
    """
    pools, wanted = tables.pools, 1
    while True:
        while pool != NONE and wanted > 0:
            place = _place_in_order(tables, state, pool, pools.running[pool] - wanted)
            last_needed = _place_in_order(tables, state, pool, pools.needed[pool] - 1)
            if place == NONE or last_needed == NONE:
                break
            failed = int(tables.places.after_no_start[place])
            if failed == NONE or _succeeds(trials, pools.switch[pool]):
                wanted -= 1
            else:
                shift(tables, state, place, failed, NONE)
        if not tables.has_calls:
            return
        evaluate(tables.gates, state, signals)
        pool = NONE
        for other in range(len(pools.units) - 1, -1, -1):
            if signals[pools.called[other]] > 0 and not started[other]:
                pool = other
        if pool == NONE:
            return
        started[pool], wanted = True, int(pools.running[pool])


@kernel_part
def open_plant(tables: Tables, state: Array, trials: Trials) -> None:
    """Put every unit in an initial state."""
    pools, opening = tables.pools, tables.places.opening
    for entry in range(len(state)):
        state[entry] = 0
    for pool in range(len(pools.units)):
        for _ in range(pools.units[pool]):
            place = int(pools.first_place[pool])
            while opening[place] != ALWAYS_HERE and (
                opening[place] == NONE or not _succeeds(trials, opening[place])
            ):
                place += 1
            shift(tables, state, NONE, place, NONE)


@kernel_part
def _sort_copies(copies: Copies, state: Array, run: int) -> None:
    first, length = copies.first_place[run], copies.length[run]
    for last in range(1, copies.units[run]):
        for block in range(first + last * length, first, -length):
            place = block
            while place < block + length - 1 and state[place] == state[place - length]:
                place += 1
            if state[place] >= state[place - length]:
                break
            for place in range(block, block + length):
                state[place], state[place - length] = (
                    state[place - length],
                    state[place],
                )


@kernel_part
def make_canonical(tables: Tables, state: Array) -> None:
    """Of the states that differ in nothing that matters, make this the usual one."""
    for queue in range(len(tables.queues.first)):
        _sort_served(tables.queues, state, queue)
    for run in range(len(tables.copies.units)):
        _sort_copies(tables.copies, state, run)
