"""The kernel that expands states breadth first into arrays. It returns whenever one of them is full."""

from typing import NamedTuple

from sojourn.jit import kernel_part
from sojourn.statespace import rules
from sojourn.statespace.rules import NONE, Array, Flow, Tables, Trials

# Places in `Store.cursor`. SINK is the one state that stands for all at which exploration stops.
EXPANDED, STATES, EDGES, SLOTS, INDEXED, SINK = range(6)
PAUSED, NEED_STATES, NEED_EDGES, NEED_SLOTS = range(4)


class Store(NamedTuple):
    cursor: Array
    states: Array
    start: Array
    target: Array
    slot: Array
    index: Array  # a hash table of state numbers plus one
    multipliers: Array
    direct: bool  # whether the hash is a perfect one
    branches: Array  # for each slot and outcome of a trial, the slot that follows, or 0


class Search(NamedTuple):
    stop: int  # the node that is true of states that are not expanded
    merge: bool  # whether those states become one
    due: Array  # for each date of the calendar, which components are tested
    first_test_slot: int  # the slot after those of the dates is the opening's


class Scratch(NamedTuple):
    before: Array
    after: Array
    events: Array
    idle: Array
    started: Array


@kernel_part
def _place(store: Store, state: Array) -> int:
    """Where the state is in the index, or where it belongs."""
    key = 0
    for field in range(len(state)):
        key += state[field] * store.multipliers[field]
    if store.direct:
        return key
    place = key % len(store.index)
    while store.index[place] != 0:
        known, differences = store.index[place] - 1, 0
        for field in range(len(state)):
            differences |= store.states[known, field] ^ state[field]
        if differences == 0:
            break
        place = place + 1 if place + 1 < len(store.index) else 0
    return place


@kernel_part
def _number(tables: Tables, store: Store, search: Search, state: Array) -> int:
    """The number of a state, which is stored if it is new."""
    cursor, place = store.cursor, _place(store, state)
    if store.index[place] != 0:
        return int(store.index[place] - 1)
    number = int(cursor[STATES])
    if search.merge and rules.is_true(tables.units, tables.nodes, state, search.stop):
        if cursor[SINK] != NONE:
            return int(cursor[SINK])
        cursor[SINK] = number
    for field in range(len(state)):
        store.states[number, field] = state[field]
    store.index[place] = cursor[STATES] = cursor[INDEXED] = number + 1
    return number


@kernel_part
def _next_outcome(trials: Trials) -> bool:
    """Set the draws to the next sequence of successes (0) and failures (1). After the last, all are 0 again."""
    for made in range(trials.made[0] - 1, -1, -1):
        trials.draws[made] = 1 - trials.draws[made]
        if trials.draws[made] == 1:
            return True
    return False


def expand(tables: Tables, store: Store, search: Search, trials: Trials, scratch: Scratch, until: int) -> int:
    """Expand the states before number `until`. State -1 is the opening, whose edges are the initial states."""
    cursor, units, (before, after, events, idle, started) = store.cursor, tables.units, scratch
    for number in range(cursor[INDEXED], cursor[STATES]):
        store.index[_place(store, store.states[number])] = number + 1
    cursor[INDEXED] = cursor[STATES]
    dates, date_field = len(search.due) - 1, len(before) - 1
    while cursor[EXPANDED] < min(until, cursor[STATES]):
        number, edge = cursor[EXPANDED], cursor[EDGES]
        for field in range(len(before)):
            before[field] = store.states[number, field] if number >= 0 else 0
        date, listed = int(before[date_field]), 0
        if number < 0:
            events[0, rules.KIND], listed = rules.OPENING, 1
        elif not rules.is_true(units, tables.nodes, before, search.stop):
            listed = rules.list_events(tables, before, events, idle)
            events[listed, rules.KIND] = rules.TEST
            listed += 1 if dates > 0 else 0
        for event in range(listed):
            kind, c, more = events[event, rules.KIND], events[event, rules.COMPONENT], True
            while more:
                if cursor[STATES] == len(store.states):
                    return NEED_STATES
                if edge == len(store.target):
                    return NEED_EDGES
                rules.apply_event(tables, before, after, kind, c, search.due[date], trials, started)
                if kind == rules.TEST:
                    slot, after[date_field] = search.first_test_slot + date, (date + 1) % dates
                elif kind == rules.OPENING:
                    slot = search.first_test_slot + dates
                else:
                    slot = rules.slot_of(units, kind, c, events[event, rules.UNITS])
                for made in range(trials.made[0]):
                    outcome = 2 * trials.kinds[made] + int(trials.draws[made])
                    if store.branches[slot, outcome] == 0:
                        if cursor[SLOTS] == len(store.branches):
                            return NEED_SLOTS
                        store.branches[slot, outcome] = cursor[SLOTS]
                        cursor[SLOTS] += 1
                    slot = int(store.branches[slot, outcome])
                store.target[edge], store.slot[edge] = _number(tables, store, search, after), slot
                edge += 1
                more = _next_outcome(trials)
        store.start[number + 1] = cursor[EDGES] = edge
        cursor[EXPANDED] += 1
    return PAUSED


def evaluate(tables: Tables, states: Array, node: int, flow: Flow, passed: Array, values: Array) -> None:
    """For each state, whether a node is true or, with NONE, the capacity."""
    for number in range(len(states)):
        if node == NONE:
            values[number] = rules.capacity(tables.units, flow, states[number], passed)
        else:
            values[number] = rules.is_true(tables.units, tables.nodes, states[number], node)
