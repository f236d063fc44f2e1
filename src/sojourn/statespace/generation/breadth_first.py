"""The kernel that expands states breadth first. It returns when an array is full.

Each edge gets a *slot*, which it shares with all that have the same rate or timer. A
slot stems from a key (see `Encoding.key`), or from another slot and a trial's outcome.
"""

from typing import NamedTuple

from sojourn.compose.structure_function.circuit import NONE
from sojourn.kernels.jit import kernel_part
from sojourn.statespace.generation import firing
from sojourn.statespace.generation.count_tables import Array, Gates, Tables
from sojourn.statespace.generation.enabled_events import (
    DATE,
    OPENING,
    Events,
    Work,
    apply_event,
    list_events,
)
from sojourn.statespace.generation.firing import Trials

# Places in `Store.cursor`. SINK is the one state that stands for all at which the
# search stops, and BEYOND that for all with too many units away.
EXPANDED, STATES, EDGES, SLOTS, INDEXED, SINK, BEYOND = range(7)
PAUSED, NEED_STATES, NEED_EDGES, NEED_SLOTS = range(4)


class Store(NamedTuple):
    cursor: Array
    rows: Array
    start: Array
    target: Array
    slot: Array
    table: Array  # a hash table of state numbers plus one
    multipliers: Array
    hash_steps: Array  # by move: what it adds to the hash
    direct: bool  # whether the hash is a perfect one
    slot_of_key: Array  # plus one
    branches: Array  # for each slot and outcome of a trial, the slot that follows
    row: Array  # scratch: the state being expanded
    other_row: Array


class Search(NamedTuple):
    gates: Gates
    stop: int  # the signal that is true of states that are not expanded
    signals: Array  # scratch
    merge: bool  # whether those states become one
    most_away: int  # units that are not as new, in a state that is kept; or NONE
    due: Array  # by date, which triggers fire; with one more row
    again: int  # the date after the last
    as_new: Array  # the state from which the opening is seen


@kernel_part
def _hash(store: Store, row: Array) -> int:
    key = 0
    for field in range(len(row)):
        key += row[field] * store.multipliers[field]
    return key


@kernel_part
def _position(store: Store, row: Array, key: int) -> int:
    """Where the row is in the index, or where it belongs."""
    if store.direct:
        return key
    position = key % len(store.table)
    while store.table[position] != 0:
        known, field = store.table[position] - 1, 0
        while field < len(row) and store.rows[known, field] == row[field]:
            field += 1
        if field == len(row):
            break
        position = position + 1 if position + 1 < len(store.table) else 0
    return position


@kernel_part
def _pack(tables: Tables, state: Array, row: Array) -> None:
    places = len(tables.places.pool)
    unit_fields = len(row) - (len(state) - places)
    for field in range(unit_fields):
        row[field] = 0
    for place in range(places):
        row[tables.places.field[place]] += tables.places.step[place] * state[place]
    for field in range(unit_fields, len(row)):
        row[field] = state[places + field - unit_fields]


@kernel_part
def _unpack(tables: Tables, row: Array, state: Array) -> None:
    pools, places = tables.pools, tables.places
    for pool in range(len(pools.units)):
        first, left = pools.first_place[pool], int(pools.units[pool])
        for place in range(first + 1, pools.first_place[pool + 1]):
            units = row[places.field[place]]
            if pools.units[pool] == 1:
                units = 1 if units == places.step[place] else 0
            state[place] = units
            left -= units
        state[first] = left
    for back in range(1, len(state) - len(places.pool) + 1):
        state[len(state) - back] = row[len(row) - back]


@kernel_part
def _units_away(tables: Tables, state: Array) -> int:
    away = 0
    for place in range(len(tables.places.away)):
        away += state[place] if tables.places.away[place] else 0
    return away


@kernel_part
def _load(store: Store, number: int) -> None:
    for field in range(len(store.row)):
        store.row[field] = store.rows[number, field]


@kernel_part
def _add_state(store: Store, row: Array) -> int:
    number = int(store.cursor[STATES])
    for field in range(len(row)):
        store.rows[number, field] = row[field]
    store.cursor[STATES] = store.cursor[INDEXED] = number + 1
    return number


@kernel_part
def _number(store: Store, search: Search, state: Array, row: Array, key: int) -> int:
    """The number of a state, which is stored if it is new."""
    position = _position(store, row, key)
    if store.table[position] != 0:
        return int(store.table[position] - 1)
    if search.merge:
        firing.evaluate(search.gates, state, search.signals)
        if search.signals[search.stop] > 0:
            if store.cursor[SINK] == NONE:
                store.cursor[SINK] = _add_state(store, row)
            return int(store.cursor[SINK])
    number = _add_state(store, row)
    store.table[position] = number + 1
    return number


@kernel_part
def _beyond(store: Store) -> int:
    if store.cursor[BEYOND] == NONE:
        store.cursor[BEYOND] = _add_state(store, store.row)
    return int(store.cursor[BEYOND])


@kernel_part
def _step(tables: Tables, store: Store, state: Array, source: int, target: int) -> None:
    """Move a unit in `state` and in `store.row` alike."""
    places = tables.places
    state[source] -= 1
    state[target] += 1
    store.row[places.field[source]] -= places.step[source]
    store.row[places.field[target]] += places.step[target]


@kernel_part
def _slot(store: Store, key: int) -> int:
    if store.slot_of_key[key] == 0:
        store.cursor[SLOTS] += 1
        store.slot_of_key[key] = store.cursor[SLOTS]
    return int(store.slot_of_key[key] - 1)


@kernel_part
def _branch(store: Store, slot: int, trials: Trials) -> int:
    """The slot that follows from another and the outcomes of the trials."""
    for made in range(trials.made[0]):
        outcome = 2 * trials.kinds[made] + (1 if trials.fails[made] else 0)
        if store.branches[slot, outcome] == 0:
            store.branches[slot, outcome] = store.cursor[SLOTS]
            store.cursor[SLOTS] += 1
        slot = int(store.branches[slot, outcome])
    return slot


@kernel_part
def _key(tables: Tables, search: Search, events: Events, event: int, date: int) -> int:
    move, first_key = events.move[event], tables.moves.first_key
    if move < 0:  # the keys of the dates come last, and then the opening's
        after_moves = first_key[len(first_key) - 1]
        return int(after_moves + (date if move == DATE else len(search.due) - 1))
    count = tables.pools.units[tables.places.pool[tables.moves.place[move]]]
    return int(
        first_key[move] + events.variant[event] * count + events.units[event] - 1
    )


@kernel_part
def _events_of(
    tables: Tables, store: Store, search: Search, work: Work, events: Events
) -> int:
    """Load the state that is next to be expanded, and list its events."""
    number, before = store.cursor[EXPANDED], work.before
    if number < 0:
        for entry in range(len(before)):
            before[entry] = search.as_new[entry]
        firing.evaluate(tables.gates, before, work.signals)
        events.move[0] = OPENING
        return 1
    if number == store.cursor[SINK] or number == store.cursor[BEYOND]:
        return 0
    _load(store, number)
    _unpack(tables, store.row, before)
    if search.stop != 0 and not search.merge:
        firing.evaluate(search.gates, before, search.signals)
        if search.signals[search.stop] > 0:
            return 0
    listed = list_events(tables, work, events)
    events.move[listed] = DATE
    return listed + (1 if len(search.due) > 1 else 0)


@kernel_part
def _is_idle(tables: Tables, work: Work, move: int) -> bool:
    """Whether a common cause has struck, and found nothing to fail."""
    if move < 0 or tables.moves.emits[move] == NONE:
        return False
    entry = 0
    while entry < len(work.before) and work.before[entry] == work.after[entry]:
        entry += 1
    return entry == len(work.before)


@kernel_part
def _lacking(store: Store, edges: int, more: int, trials: Trials) -> int:
    """Whether there is room for so many edges in all, and `more` states and slots."""
    if store.cursor[STATES] + more > len(store.rows):
        return NEED_STATES
    if edges > len(store.target):
        return NEED_EDGES
    if store.cursor[SLOTS] + more + len(trials.fails) > len(store.branches):
        return NEED_SLOTS
    return PAUSED


@kernel_part
def _reindex(store: Store) -> None:
    """Enter the states in a hash table that has just been enlarged."""
    cursor = store.cursor
    for number in range(cursor[INDEXED], cursor[STATES]):
        if number != cursor[SINK] and number != cursor[BEYOND]:
            _load(store, number)
            position = _position(store, store.row, _hash(store, store.row))
            store.table[position] = number + 1
    cursor[INDEXED] = cursor[STATES]


@kernel_part
def _after_plain_move(
    tables: Tables, store: Store, search: Search, state: Array, move: int, own_hash: int
) -> int:
    """Most events: nothing is copied, and the hash follows from the old one."""
    new_hash = own_hash + store.hash_steps[move]
    if store.direct and store.table[new_hash] != 0:
        return int(store.table[new_hash] - 1)
    source, target = tables.moves.place[move], tables.moves.target[move]
    _step(tables, store, state, source, target)
    reached = _number(store, search, state, store.row, new_hash)
    _step(tables, store, state, target, source)
    return reached


@kernel_part
def _add_outcomes(
    tables: Tables,
    store: Store,
    search: Search,
    work: Work,
    events: Events,
    event: int,
    trials: Trials,
    edge: int,
) -> int:
    """An edge for each outcome of an event's trials. Returns the next edge, or minus
    what is lacking."""
    move, last = events.move[event], len(work.before) - 1
    date, more = int(work.before[last]), True
    while more:
        lack = _lacking(store, edge + 1, 1, trials)
        if lack != PAUSED:
            return -lack
        apply_event(tables, work, events, event, search.due[date], trials)
        if move == DATE:
            work.after[last] = search.again if date + 2 == len(search.due) else date + 1
        if trials.made[0] == 0 and _is_idle(tables, work, move):
            break
        row = store.other_row
        _pack(tables, work.after, row)
        store.target[edge] = _number(store, search, work.after, row, _hash(store, row))
        slot = _slot(store, _key(tables, search, events, event, date))
        store.slot[edge] = _branch(store, slot, trials)
        edge, more = edge + 1, firing.next_outcome(trials)
    return edge


def expand(
    tables: Tables,
    store: Store,
    search: Search,
    work: Work,
    events: Events,
    trials: Trials,
    until: int,
) -> int:
    """Expand the states before number `until`. State -1 leads to the initial ones."""
    cursor, moves = store.cursor, tables.moves
    _reindex(store)
    while cursor[EXPANDED] < min(until, cursor[STATES]):
        listed, edge = _events_of(tables, store, search, work, events), cursor[EDGES]
        own_hash = _hash(store, store.row)
        is_full = search.most_away != NONE and (
            _units_away(tables, work.before) >= search.most_away
        )
        lack = _lacking(store, edge + listed, listed, trials)
        for event in range(listed):
            if lack != PAUSED:
                return lack
            move = events.move[event]
            if move >= 0 and is_full and moves.goes_away[move]:
                store.target[edge] = _beyond(store)
            elif move >= 0 and moves.is_plain[move]:
                store.target[edge] = _after_plain_move(
                    tables, store, search, work.before, move, own_hash
                )
            else:
                edge = _add_outcomes(
                    tables, store, search, work, events, event, trials, edge
                )
                if edge < 0:
                    return -edge
                left = listed - event - 1
                lack = _lacking(store, edge + left, left, trials)
                continue
            store.slot[edge] = _slot(store, _key(tables, search, events, event, 0))
            edge += 1
        store.start[cursor[EXPANDED] + 1] = cursor[EDGES] = edge
        cursor[EXPANDED] += 1
    return PAUSED
