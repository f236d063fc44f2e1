"""The kernel that expands states breadth first. It returns when an array is full."""

from sojourn.compose.structure_function.circuit import NEVER, NONE
from sojourn.kernels.jit import kernel_part, kernel_routine
from sojourn.kernels.rows import Rows
from sojourn.rules.rule_tables import NO_ERROR
from sojourn.rules.step import complete_step
from sojourn.rules.unit_moves import emit, move_unit
from sojourn.statespace.generation.counted_plant import (
    CountedPlant,
    next_outcomes,
)
from sojourn.statespace.generation.enabled_events import (
    DATE,
    OPENING,
    EventRow,
    list_events,
    wear_variant,
)
from sojourn.statespace.generation.marking import (
    evaluate,
    make_canonical,
    observe,
    shift,
)
from sojourn.statespace.generation.state_index import (
    StateIndex,
    add_state,
    go_back,
    hash_of,
    keep_before,
    pack,
    position_of,
    read_row,
    reindex,
    slot_after_choices,
    slot_of,
    unpack,
)

GOING_ON, NEED_STATES, NEED_EDGES, NEED_SLOTS, STEP_ERROR = range(
    5
)  # why `expand` returns


@kernel_part
def _is_stopped(plant: CountedPlant, index: StateIndex) -> bool:
    if index.settings.stop == NEVER:
        return False
    evaluate(plant, plant.settings.read_gates, len(plant.gate_order))
    return plant.signals[index.settings.stop].value > 0


@kernel_part
def _number_of(plant: CountedPlant, index: StateIndex, row: Rows[int], key: int) -> int:
    """Return the number of the present marking, which is stored if it is new."""
    position = position_of(index, row, key)
    if index.hash_table[position] != 0:
        return index.hash_table[position] - 1
    if index.settings.merge and _is_stopped(plant, index):
        if index.cursor.sink == NONE:
            index.cursor.sink = add_state(index, row)
        return index.cursor.sink
    number = add_state(index, row)
    index.hash_table[position] = number + 1
    return number


@kernel_part
def _beyond(index: StateIndex) -> int:
    if index.cursor.beyond == NONE:
        index.cursor.beyond = add_state(index, index.row)
    return index.cursor.beyond


@kernel_part
def _is_full(plant: CountedPlant, index: StateIndex) -> bool:
    """Return whether no more units may be away from the state that is as new."""
    if index.settings.most_away == NONE:
        return False
    away = 0
    for place in range(len(plant.states)):
        away += plant.marking[place] if plant.states[place].is_away else 0
    return away >= index.settings.most_away


@kernel_part
def _key_of(plant: CountedPlant, index: StateIndex, event: EventRow) -> int:
    """Return the number of an event's rate or timer: see `Encoding.key`."""
    if event.move == DATE:
        return index.settings.first_date_key + index.before[len(index.before) - 1]
    if event.move == OPENING:
        return index.settings.first_date_key + index.settings.dates
    move = plant.moves[event.move]
    variant = wear_variant(plant, move, event.unit)
    return move.first_key + variant * plant.pools[move.pool].units + event.units - 1


@kernel_part
def _load_next(plant: CountedPlant, index: StateIndex) -> int:
    """Load the state that is next to be expanded, list its events, and count them."""
    number = index.cursor.expanded
    if number < 0:  # `before` has every unit as new
        go_back(plant, index)
        observe(plant)
        keep_before(plant, index)
        index.events[0].move = OPENING
        return 1
    if number == index.cursor.sink or number == index.cursor.beyond:
        return 0
    read_row(index, number)
    unpack(plant, index.row)
    if not index.settings.merge and _is_stopped(plant, index):
        return 0
    observe(plant)
    keep_before(plant, index)
    count = list_events(plant, index.events)
    index.events[count].move = DATE
    return count + (1 if index.settings.dates > 0 else 0)


@kernel_part
def _shortage(plant: CountedPlant, index: StateIndex, edges: int, more: int) -> int:
    """Return what lacks room for so many edges in all, and `more` states and slots."""
    if index.cursor.states + more >= len(index.start):
        return NEED_STATES
    if edges > len(index.target):
        return NEED_EDGES
    slots = index.cursor.slots + more + len(plant.choices)
    if slots * index.settings.columns > len(index.branches):
        return NEED_SLOTS
    return GOING_ON


@kernel_part
def _nudge(plant: CountedPlant, index: StateIndex, source: int, target: int) -> None:
    """Move a unit in the marking and in `index.row` alike."""
    plant.marking[source] -= 1
    plant.marking[target] += 1
    index.row[plant.states[source].field] -= plant.states[source].step
    index.row[plant.states[target].field] += plant.states[target].step


@kernel_part
def _after_plain_move(
    plant: CountedPlant, index: StateIndex, number: int, own_hash: int
) -> int:
    """Return the state after a move to which no rule applies, as most are.

    Nothing is copied, and the hash follows from the old one.
    """
    new_hash = own_hash + index.hash_steps[number]
    if index.settings.is_direct and index.hash_table[new_hash] != 0:
        return index.hash_table[new_hash] - 1
    move = plant.moves[number]
    _nudge(plant, index, move.source, move.target)
    reached = _number_of(plant, index, index.row, new_hash)
    _nudge(plant, index, move.target, move.source)
    return reached


@kernel_part
def _open(plant: CountedPlant) -> None:
    """Put every unit in an initial state."""
    for entry in range(len(plant.marking)):
        plant.marking[entry] = 0
    for number in range(len(plant.pools)):
        pool = plant.pools[number]
        for _ in range(pool.units):
            outcome = plant.choose(NONE, pool.first_initial, pool.end_initial)
            shift(plant, NONE, plant.outcomes[outcome].result, 0)


@kernel_part
def _keep_date(plant: CountedPlant, index: StateIndex) -> None:
    """Emit the triggers of the date that has come, and go on to the next date."""
    last, triggers = len(plant.marking) - 1, len(plant.triggers)
    date = plant.marking[last]
    for trigger in range(triggers):
        if index.due[date * triggers + trigger]:
            emit(plant, trigger)
    is_last = date + 1 == index.settings.dates
    plant.marking[last] = index.settings.again if is_last else date + 1


@kernel_part
def _make_step(plant: CountedPlant, index: StateIndex, event: EventRow) -> None:
    """Change the marking by an event, with the outcomes that its choices are set to."""
    plant.settings.choices = 0
    may_start_spares = event.move == OPENING
    if event.move == OPENING:
        _open(plant)
    elif event.move == DATE:
        _keep_date(plant, index)
    else:
        move_unit(plant, event.unit, event.move)
        may_start_spares = plant.moves[event.move].is_failure
    complete_step(plant, may_start_spares)
    make_canonical(plant)


@kernel_part
def _had_no_effect(plant: CountedPlant, index: StateIndex, move: int) -> bool:
    """Return whether a common cause has struck, and found nothing to fail."""
    if move < 0 or plant.moves[move].emits == NONE or plant.settings.choices > 0:
        return False
    entry = 0
    while entry < len(index.before) and index.before[entry] == plant.marking[entry]:
        entry += 1
    return entry == len(index.before)


@kernel_routine
def _add_outcomes(
    plant: CountedPlant, index: StateIndex, event: EventRow, edge: int
) -> int:
    """Add an edge for each outcome of an event, from number `edge` on.

    Returns the number of the next edge, or minus the reason for stopping.
    """
    key, has_more = _key_of(plant, index, event), True
    while has_more:
        shortage = _shortage(plant, index, edge + 1, 1)
        if shortage != GOING_ON:
            return -shortage
        _make_step(plant, index, event)
        if plant.step.error != NO_ERROR:
            return -STEP_ERROR
        if _had_no_effect(plant, index, event.move):
            break
        row = index.other_row
        pack(plant, row)
        index.target[edge] = _number_of(plant, index, row, hash_of(index, row))
        index.slot[edge] = slot_after_choices(plant, index, slot_of(index, key))
        edge += 1
        has_more = next_outcomes(plant)
        go_back(plant, index)
    return edge


def expand(plant: CountedPlant, index: StateIndex, until: int) -> int:
    """Expand the states before number `until`, and return why it stopped.

    After a shortage the arrays can be enlarged, and the search goes on with the state
    that it could not finish.
    """
    cursor = index.cursor
    reindex(index)
    while cursor.expanded < min(until, cursor.states):
        count, edge = _load_next(plant, index), cursor.edges
        own_hash, is_full = hash_of(index, index.row), _is_full(plant, index)
        shortage = _shortage(plant, index, edge + count, count)
        for number in range(count):
            if shortage != GOING_ON:
                return shortage
            event = index.events[number]
            move = event.move
            if move >= 0 and is_full and plant.moves[move].goes_away:
                index.target[edge] = _beyond(index)
            elif move >= 0 and plant.moves[move].is_plain:
                index.target[edge] = _after_plain_move(plant, index, move, own_hash)
            else:
                edge = _add_outcomes(plant, index, event, edge)
                if edge < 0:
                    return -edge
                left = count - number - 1
                shortage = _shortage(plant, index, edge + left, left)
                continue
            index.slot[edge] = slot_of(index, _key_of(plant, index, event))
            edge += 1
        index.start[cursor.expanded + 1] = cursor.edges = edge
        cursor.expanded += 1
    return GOING_ON
