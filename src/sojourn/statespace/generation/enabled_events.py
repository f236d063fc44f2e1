"""Which events can happen in a state, and the state that each leads to."""

from typing import NamedTuple

from sojourn.compose.structure_function.circuit import NONE
from sojourn.kernels.jit import kernel_part
from sojourn.statespace.generation import firing
from sojourn.statespace.generation.count_tables import Array, Tables
from sojourn.statespace.generation.firing import Trials

DATE, OPENING = -2, -3  # events that are no move
SPARE = 1  # the bit of a variant that tells a spare from a unit that runs


class Events(NamedTuple):
    move: Array
    variant: Array  # which factors slow it
    units: Array  # how many it can happen to, with the same outcome
    entry: Array  # theirs in a queue, or NONE


class Work(NamedTuple):
    """Scratch space."""

    before: Array
    after: Array
    signals: Array  # of `before`
    other_signals: Array
    running: Array  # by place
    idle: Array  # by crew
    started: Array  # by pool
    moving: Array  # by follower


@kernel_part
def _count_running(tables: Tables, work: Work, pool: int) -> None:
    pools, left = tables.pools, int(tables.pools.running[pool])
    for position in range(pools.first_in_order[pool], pools.first_in_order[pool + 1]):
        place = pools.order[position]
        work.running[place] = min(left, work.before[place])
        left -= int(work.running[place])


@kernel_part
def _slowing(tables: Tables, signals: Array, pool: int) -> int:
    """The variant of the pool's wear, for a unit that runs."""
    first, variant = tables.pools.first_slowing[pool], 0
    for position in range(first, tables.pools.first_slowing[pool + 1]):
        if signals[tables.pools.slowing[position]] > 0:
            variant |= 2 << int(position - first)
    return variant


@kernel_part
def _note(
    events: Events, listed: int, move: int, variant: int, units: int, entry: int
) -> int:
    events.move[listed], events.variant[listed] = move, variant
    events.units[listed], events.entry[listed] = units, entry
    return listed + 1


@kernel_part
def _list_queued(
    tables: Tables, work: Work, events: Events, listed: int, move: int, variant: int
) -> int:
    """Units in a queue differ by their entry, except that neighbours leave alike."""
    places, queues, moves = tables.places, tables.queues, tables.moves
    place = moves.place[move]
    queue, pool = places.queue[place], places.pool[place]
    reach = queues.length[queue]
    if moves.needs_crew[move]:
        reach = min(reach, queues.served[queue])
    has_spares = moves.wears[move] and tables.pools.has_spares[pool]
    leaves = places.queue[moves.target[move]] != queue
    seen, previous = 0, NONE
    for entry in range(queues.first[queue], queues.first[queue] + reach):
        if work.before[entry] == 0:
            break
        if work.before[entry] != place + 1:
            continue
        own = variant | (SPARE if has_spares and seen >= work.running[place] else 0)
        seen += 1
        if tables.pools.rests[tables.pools.first_variant[pool] + own]:
            continue
        if leaves and previous == entry - 1 and events.variant[listed - 1] == own:
            events.units[listed - 1] += 1
        else:
            listed = _note(events, listed, move, own, 1, entry)
        previous = entry
    return listed


@kernel_part
def list_events(tables: Tables, work: Work, events: Events) -> int:
    """Fill `events` with the moves under way in `work.before`, and count them."""
    pools, places, moves = tables.pools, tables.places, tables.moves
    firing.evaluate(tables.gates, work.before, work.signals)
    for crew in range(len(work.idle)):
        work.idle[crew] = tables.crew_size[crew]
    listed, counted = 0, NONE
    for place in range(len(places.pool)):
        here = served = running = int(work.before[place])
        if here == 0:
            continue
        pool, crew = places.pool[place], places.crew[place]
        if crew != NONE:  # places are in order of priority
            served = min(here, int(work.idle[crew]))
            work.idle[crew] -= served
        if pools.has_spares[pool] and places.up[place]:
            if counted != pool:
                _count_running(tables, work, pool)
            running, counted = int(work.running[place]), pool
        for move in range(places.first_move[place], places.first_move[place + 1]):
            wears = moves.wears[move]
            if work.signals[moves.when[move]] == 0:
                continue
            if wears and work.signals[pools.halted[pool]] > 0:
                continue
            variant = _slowing(tables, work.signals, pool) if wears else 0
            if places.queue[place] != NONE:
                listed = _list_queued(tables, work, events, listed, move, variant)
                continue
            units = running if wears else served if moves.needs_crew[move] else here
            rests = pools.first_variant[pool] + variant
            if units > 0 and not pools.rests[rests]:
                listed = _note(events, listed, move, variant, units, NONE)
            if wears and here > running and not pools.rests[rests + SPARE]:
                spares = here - running
                listed = _note(events, listed, move, variant | SPARE, spares, NONE)
    return listed


@kernel_part
def _make_move(tables: Tables, state: Array, move: int, entry: int) -> None:
    """With the part that it may bring, which the first who waits then takes."""
    source, target = int(tables.moves.place[move]), int(tables.moves.target[move])
    store = tables.moves.supplies[move]
    while source != NONE:
        firing.shift(tables, state, source, target, entry)
        source = NONE
        if store != NONE:
            entry = int(tables.queues.first[store])
            source, store = int(state[entry]) - 1, NONE
            target = int(tables.places.after_part[max(source, 0)])


@kernel_part
def apply_event(
    tables: Tables, work: Work, events: Events, event: int, due: Array, trials: Trials
) -> None:
    """Make `work.after` what follows. On a date, `due` tells which triggers fire."""
    pools, places, moves, state = tables.pools, tables.places, tables.moves, work.after
    for entry in range(len(state)):
        state[entry] = work.before[entry]
    trials.made[0] = 0
    move, emitted, needs_spare = int(events.move[event]), NONE, NONE
    if move == OPENING:
        firing.open_plant(tables, state, trials)
    elif move != DATE:
        _make_move(tables, state, move, int(events.entry[event]))
        emitted, pool = moves.emits[move], int(places.pool[moves.place[move]])
        was_running = not events.variant[event] & SPARE
        if was_running and pools.switch[pool] != NONE and pools.has_spares[pool]:
            needs_spare = NONE if places.up[moves.target[move]] else pool
    for trigger in range(len(due)):
        if trigger == emitted or (move == DATE and due[trigger]):
            firing.fire(tables, state, trigger, work.signals, work.moving)
    if move == OPENING or (move != DATE and moves.is_failure[move]):
        for pool in range(len(pools.units) if tables.has_calls else 0):
            work.started[pool] = work.signals[pools.called[pool]] > 0
        firing.start_spares(
            tables, state, needs_spare, work.started, work.other_signals, trials
        )
    firing.make_canonical(tables, state)
