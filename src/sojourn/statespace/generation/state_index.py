"""The states and edges that have been found, and the hash table over the states.

Each edge gets a *slot*, which it shares with all that have the same rate or timer. A
slot stems from a key (see `Encoding.key`), or from another slot and a choice's outcome.
"""

from sojourn.compose.structure_function.circuit import NONE
from sojourn.kernels.jit import kernel_part
from sojourn.kernels.rows import Rows, Tables
from sojourn.rules.rule_tables import PoolStatus
from sojourn.statespace.generation.count_tables import CountTables
from sojourn.statespace.generation.enabled_events import EventRow


class Cursor:
    """How far the search has come."""

    expanded: int = -1  # state -1 is the plant before time 0
    states: int
    edges: int
    slots: int
    indexed: int  # states in the hash table
    sink: int = NONE  # the one state that stands for all at which the search stops
    beyond: int = NONE  # and the one for all with too many units away


class SearchSettings:
    stop: int  # the signal that is true of states that are not expanded
    merge: bool  # whether those states become one
    most_away: int = NONE  # units that are not as new, in a state that is kept
    dates: int
    again: int  # the date after the last
    first_date_key: int  # the keys of the dates, and then of time 0, follow the moves'
    columns: int  # of `branches`
    is_direct: bool  # whether the hash is a perfect one


class StateIndex(Tables):
    cursor: Cursor
    settings: SearchSettings
    due: Rows[int]  # by date and trigger: whether it fires

    rows: Rows[int]  # by state and field
    start: Rows[int]  # by state: its first edge
    target: Rows[int]  # by edge
    slot: Rows[int]
    hash_table: Rows[int]  # state numbers plus one
    multipliers: Rows[int]  # by field
    hash_steps: Rows[int]  # by move: what it adds to the hash
    slot_of_key: Rows[int]  # plus one
    branches: Rows[int]  # by slot and outcome: the slot that follows

    before: Rows[int]  # the marking that is being expanded
    status_before: Rows[PoolStatus]
    row: Rows[int]  # the marking, packed
    other_row: Rows[int]
    events: Rows[EventRow]


@kernel_part
def _copy_status(source: Rows[PoolStatus], target: Rows[PoolStatus]) -> None:
    for pool in range(len(source)):
        old, new = source[pool], target[pool]
        new.wear, new.slowings = old.wear, old.slowings
        new.is_halted, new.is_called = old.is_halted, old.is_called


@kernel_part
def keep_before(plant: CountTables, index: StateIndex) -> None:
    """Copy the state that is being expanded, to go back to after each step."""
    for entry in range(len(index.before)):
        index.before[entry] = plant.marking[entry]
    if plant.settings.is_reactive:
        _copy_status(plant.pool_status, index.status_before)


@kernel_part
def go_back(plant: CountTables, index: StateIndex) -> None:
    """Undo a step. The signals stay as it left them, until the next step needs any."""
    for entry in range(len(index.before)):
        plant.marking[entry] = index.before[entry]
    if plant.settings.is_reactive:
        _copy_status(index.status_before, plant.pool_status)


@kernel_part
def pack(plant: CountTables, row: Rows[int]) -> None:
    """Write the marking to a row."""
    places = len(plant.states)
    unit_fields = len(row) - (len(plant.marking) - places)
    for field in range(unit_fields):
        row[field] = 0
    for place in range(places):
        state = plant.states[place]
        row[state.field] += state.step * plant.marking[place]
    for field in range(unit_fields, len(row)):
        row[field] = plant.marking[places + field - unit_fields]


@kernel_part
def unpack(plant: CountTables, row: Rows[int]) -> None:
    """Read the marking from a row."""
    marking = plant.marking
    for number in range(len(plant.pools)):
        pool = plant.pools[number]
        left = pool.units
        for place in range(pool.first_state + 1, pool.end_state):
            units = row[plant.states[place].field]
            if pool.units == 1:
                units = 1 if units == plant.states[place].step else 0
            marking[place] = units
            left -= units
        marking[pool.first_state] = left
    for back in range(1, len(marking) - len(plant.states) + 1):
        marking[len(marking) - back] = row[len(row) - back]


@kernel_part
def hash_of(index: StateIndex, row: Rows[int]) -> int:
    key = 0
    for field in range(len(row)):
        key += row[field] * index.multipliers[field]
    return key


@kernel_part
def position_of(index: StateIndex, row: Rows[int], key: int) -> int:
    """Return where a row is in the hash table, or where it belongs (linear probing)."""
    if index.settings.is_direct:
        return key
    position = key % len(index.hash_table)
    while index.hash_table[position] != 0:
        first, field = (index.hash_table[position] - 1) * len(row), 0
        while field < len(row) and index.rows[first + field] == row[field]:
            field += 1
        if field == len(row):
            break
        position = position + 1 if position + 1 < len(index.hash_table) else 0
    return position


@kernel_part
def read_row(index: StateIndex, number: int) -> None:
    """Copy a stored state to `index.row`."""
    for field in range(len(index.row)):
        index.row[field] = index.rows[number * len(index.row) + field]


@kernel_part
def add_state(index: StateIndex, row: Rows[int]) -> int:
    """Store a state, and return its number."""
    number = index.cursor.states
    for field in range(len(row)):
        index.rows[number * len(row) + field] = row[field]
    index.cursor.states = index.cursor.indexed = number + 1
    return number


@kernel_part
def reindex(index: StateIndex) -> None:
    """Enter the states in a hash table that has just been enlarged."""
    cursor = index.cursor
    for number in range(cursor.indexed, cursor.states):
        if number != cursor.sink and number != cursor.beyond:
            read_row(index, number)
            position = position_of(index, index.row, hash_of(index, index.row))
            index.hash_table[position] = number + 1
    cursor.indexed = cursor.states


@kernel_part
def slot_of(index: StateIndex, key: int) -> int:
    if index.slot_of_key[key] == 0:
        index.cursor.slots += 1
        index.slot_of_key[key] = index.cursor.slots
    return index.slot_of_key[key] - 1


@kernel_part
def slot_after_choices(plant: CountTables, index: StateIndex, slot: int) -> int:
    """Return the slot that follows from another and the outcomes of the last step."""
    for number in range(plant.settings.choices):
        choice = plant.choices[number]
        column = plant.outcomes[choice.first + choice.taken].column
        cell = slot * index.settings.columns + column
        if index.branches[cell] == 0:
            index.branches[cell] = index.cursor.slots
            index.cursor.slots += 1
        slot = index.branches[cell]
    return slot
