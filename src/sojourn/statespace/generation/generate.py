"""Generating the states of some pools, within limits."""

import math
from typing import Any, NamedTuple

import numpy as np

from sojourn.compose.structure_function.circuit import NEVER, NONE
from sojourn.errors import TooLargeError
from sojourn.expressions.scope import Scope
from sojourn.kernels.jit import compiled
from sojourn.progress import progress
from sojourn.statespace.generation import breadth_first
from sojourn.statespace.generation.calendar_schedule import Schedule
from sojourn.statespace.generation.count_tables import Tables
from sojourn.statespace.generation.enabled_events import Events, Work
from sojourn.statespace.generation.encoding import Encoding
from sojourn.statespace.generation.firing import Trials
from sojourn.statespace.generation.size_estimate import estimated_states

MOST_STATES = 20_000_000
MOST_TRANSITIONS = 250_000_000
MOST_FIELDS = 1_000_000_000  # states times their width
# Up to this many steps, plain Python is done before Numba has loaded.
PLAIN_PYTHON_STEPS = 400_000
STATES_PER_CALL, STATES_PER_PLAIN_CALL = 200_000, 16  # between looks at the progress
TRIED_STATES = 100_000  # where the estimate is too high for the limit, but not sure
GROWTH = 4  # of an array that is full


class Extent(NamedTuple):
    """Which states are wanted.

    Those where the signal `stop` is true are not expanded, and with `merge` one stands
    for them all. One more stands for all with over `most_away` units not as new.
    """

    stop: int = NEVER
    merge: bool = False
    most_away: int | None = None


class Generated(NamedTuple):
    rows: np.ndarray
    start: np.ndarray
    target: np.ndarray
    slot: np.ndarray
    slot_of_key: np.ndarray  # plus one
    branches: np.ndarray
    initial: list[tuple[int, int]]  # each initial state, and the slot of its chance
    beyond: int  # the state that stands for those with too many units away, or NONE


class TooManyStates(TooLargeError):
    """`cause` is the short form, for the method that is used instead."""

    def __init__(self, size: str, most: int) -> None:
        super().__init__(size, most)
        self.cause, self._most = f"the state space has {size}", most

    def __str__(self) -> str:
        return (
            f"{self.cause}, and the limit is {self._most:,} states or "
            f"{MOST_TRANSITIONS:,} transitions. To shrink it, give identical units as "
            "one component with a count, use the priority policy for fifo, or set "
            "fail_while_down: false. `solve` and `simulate` need none."
        )


def generate(
    encoding: Encoding, dates: Schedule, extent: Extent, scope: Scope, most: int
) -> Generated:
    most = min(most, MOST_FIELDS // (len(encoding.radices) + 1))
    expected, is_sure = estimated_states(
        encoding, len(dates.waits), extent.stop, extent.most_away, scope
    )
    if expected > most:
        number = f"{expected:,.0f}" if expected < 1e12 else f"{expected:.0e}"
        refusal = TooManyStates(f"about {number} states", most)
        if is_sure:
            raise refusal
        try:  # couplings may leave few of the combinations
            return _generate(encoding, dates, extent, scope, min(most, TRIED_STATES), 1)
        except TooLargeError:
            raise refusal from None
    return _generate(encoding, dates, extent, scope, most, expected)


def _generate(
    encoding: Encoding,
    dates: Schedule,
    extent: Extent,
    scope: Scope,
    most: int,
    expected: float,
) -> Generated:
    radices = [*encoding.radices, max(len(dates.waits), 1)]
    tables = encoding.tables(scope)
    search = _search(encoding, dates, extent, scope)
    spare = _most_events(encoding)  # the kernel wants room for all of a state's edges
    store = _empty_store(
        encoding, tables, radices, min(int(expected), most) + spare + 64
    )
    scratch = _scratch(encoding, tables, len(search.as_new))
    cursor, initial = store.cursor, None
    steps_per_state = 4 * (len(encoding.pools) + 1) * (len(search.as_new) + 8)
    with progress("Generating states") as advance:
        while (
            cursor[breadth_first.EXPANDED] < cursor[breadth_first.STATES]
            or initial is None
        ):
            states = max(expected, cursor[breadth_first.STATES])
            is_plain = states * steps_per_state <= PLAIN_PYTHON_STEPS
            batch = STATES_PER_PLAIN_CALL if is_plain else STATES_PER_CALL
            until = (
                0 if initial is None else int(cursor[breadth_first.EXPANDED]) + batch
            )
            scratch[-1].fails[:] = False
            arguments: tuple[Any, ...] = (tables, store, search, *scratch, until)
            if is_plain:
                outcome = breadth_first.expand(*arguments)
            else:
                from sojourn.statespace.generation.vectors import as_vectors

                outcome = compiled(breadth_first.expand)(*map(as_vectors, arguments))
            if outcome != breadth_first.PAUSED:
                store = _enlarged(store, outcome, most, spare)
            elif initial is None:
                opened = slice(cursor[breadth_first.EDGES])
                pairs = store.target[opened].tolist(), store.slot[opened].tolist()
                initial = list(zip(*pairs, strict=True))
                store.start[0] = cursor[breadth_first.EDGES] = 0
            advance(cursor[breadth_first.EXPANDED] / max(states, 1))
    size, edges, slots = cursor[
        [breadth_first.STATES, breadth_first.EDGES, breadth_first.SLOTS]
    ]
    if size > most:
        raise TooManyStates(f"over {most:,} states", most)
    return Generated(
        store.rows[:size],
        store.start[: size + 1],
        store.target[:edges],
        store.slot[:edges],
        store.slot_of_key,
        store.branches[:slots],
        initial,
        int(cursor[breadth_first.BEYOND]),
    )


def _search(
    encoding: Encoding, dates: Schedule, extent: Extent, scope: Scope
) -> breadth_first.Search:
    gates, renumbered = encoding.gates([extent.stop], scope)
    due = np.zeros((len(dates.due) + 1, len(encoding.triggers)), bool)
    for column, calendar in enumerate(encoding.calendars):
        trigger = encoding.triggers.index(calendar.trigger)
        due[:-1, trigger] = [flags[column] for flags in dates.due]
    as_new = np.zeros(len(encoding.places) + sum(encoding.queue_lengths) + 1, np.int32)
    for number, pool in encoding.pools.items():
        as_new[encoding.place_of[number, pool.graph.as_new]] = pool.count
    return breadth_first.Search(
        gates,
        renumbered[extent.stop],
        np.zeros(len(gates.gate)),
        extent.merge,
        NONE if extent.most_away is None else extent.most_away,
        due,
        dates.again,
        as_new,
    )


def _most_events(encoding: Encoding) -> int:
    return 2 + sum(encoding.pools[number].count + 1 for number, _ in encoding.moves)


def _empty_store(
    encoding: Encoding, tables: Tables, radices: list[int], room: int
) -> breadth_first.Store:
    width, combinations = len(radices), math.prod(radices)
    is_direct = combinations <= max(8 * room, 1 << 16)
    if is_direct:
        multipliers = np.cumprod([1, *radices[:-1]])
    else:
        multipliers = np.random.default_rng(0).integers(1 << 36, size=width)
    each_unit = tables.places.step * multipliers[tables.places.field]
    edges = min(room * (len(encoding.moves) // 2 + 3), MOST_TRANSITIONS)
    keys = int(encoding.first_key[-1]) + radices[-1] + 1
    return breadth_first.Store(
        cursor=np.array([-1, 0, 0, 0, 0, NONE, NONE], np.int64),
        rows=np.zeros((room, width), np.int16),
        start=np.zeros(room + 1, np.int64),
        target=np.zeros(edges, np.int32),
        slot=np.zeros(edges, np.int32),
        table=np.zeros(combinations if is_direct else 3 * room | 1, np.int32),
        multipliers=multipliers.astype(np.int64),
        hash_steps=each_unit[tables.moves.target] - each_unit[tables.moves.place],
        direct=is_direct,
        slot_of_key=np.zeros(keys, np.int32),
        branches=np.zeros((keys + 64, 2 * len(encoding.trial_chances)), np.int32),
        row=np.zeros(width, np.int16),
        other_row=np.zeros(width, np.int16),
    )


def _scratch(
    encoding: Encoding, tables: Tables, width: int
) -> tuple[Work, Events, Trials]:
    work = Work(
        before=np.zeros(width, np.int32),
        after=np.zeros(width, np.int32),
        signals=np.zeros(len(tables.gates.gate)),
        other_signals=np.zeros(len(tables.gates.gate)),
        running=np.zeros(len(encoding.places), np.int32),
        idle=np.zeros(len(tables.crew_size), np.int32),
        started=np.zeros(len(encoding.pools), bool),
        moving=np.zeros(len(tables.followers.place), np.int32),
    )
    pools = encoding.pools
    events = Events._make(
        np.zeros((len(Events._fields), _most_events(encoding)), np.int32)
    )
    most_trials = 1 + sum(
        pool.count * (len(pool.graph.initial) - 1 + 2 * bool(pool.switch_success))
        for pool in pools.values()
    )
    kinds = np.zeros(most_trials, np.int32)
    return (
        work,
        events,
        Trials(np.zeros(most_trials, bool), kinds, np.zeros(1, np.int32)),
    )


def _grown(array: np.ndarray, length: int) -> np.ndarray:
    # Pages take memory only once they are written.
    grown = np.zeros((length, *array.shape[1:]), array.dtype)
    grown[: len(array)] = array
    return grown


def _enlarged(
    store: breadth_first.Store, need: int, most: int, spare: int
) -> breadth_first.Store:
    if need == breadth_first.NEED_SLOTS:
        if len(store.branches) > most or store.branches.size > MOST_TRANSITIONS:
            raise TooManyStates("too many outcomes of switching and of its start", most)
        slots = GROWTH * len(store.branches)
        return store._replace(branches=_grown(store.branches, slots))
    if need == breadth_first.NEED_EDGES:
        if len(store.target) >= MOST_TRANSITIONS:
            raise TooManyStates(f"over {MOST_TRANSITIONS:,} transitions", most)
        edges = min(GROWTH * len(store.target), MOST_TRANSITIONS)
        return store._replace(
            target=_grown(store.target, edges), slot=_grown(store.slot, edges)
        )
    if store.cursor[breadth_first.STATES] > most:
        raise TooManyStates(f"over {most:,} states", most)
    room = min(GROWTH * len(store.rows), most + spare + 1)
    if not store.direct:
        store = store._replace(table=np.zeros(3 * room | 1, np.int32))
        store.cursor[breadth_first.INDEXED] = 0
    return store._replace(
        rows=_grown(store.rows, room), start=_grown(store.start, room + 1)
    )
