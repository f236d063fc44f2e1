"""Generating the states of some pools, within limits."""

import math
from typing import NamedTuple

import numpy as np

from sojourn.compose.structure_function.circuit import NEVER, NONE
from sojourn.errors import TooLargeError
from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import Node
from sojourn.kernels.jit import compiled
from sojourn.kernels.rows import blank, table
from sojourn.progress import interruptibly, progress
from sojourn.rules.conflicts import raise_step_error
from sojourn.statespace.generation import breadth_first
from sojourn.statespace.generation.calendar_schedule import Schedule
from sojourn.statespace.generation.count_tabulation import CountTabulation
from sojourn.statespace.generation.counted_plant import CountedPlant
from sojourn.statespace.generation.enabled_events import EventRow
from sojourn.statespace.generation.encoding import Encoding
from sojourn.statespace.generation.size_estimate import estimated_states
from sojourn.statespace.generation.state_index import Cursor, SearchSettings, StateIndex

MOST_STATES = 20_000_000
MOST_TRANSITIONS = 250_000_000
MOST_FIELDS = 1_000_000_000  # states times their width
# Up to this many steps, plain Python is done before Numba has loaded.
PLAIN_PYTHON_STEPS = 400_000
STATES_PER_CALL, STATES_PER_PLAIN_CALL = 200_000, 64  # between looks at the progress
TRIED_STATES = 100_000  # where the estimate is too high for the limit, but not sure
GROWTH = 4  # of an array that is full
SPARE_ROWS = 64
# The outcomes of n units that choose at once are listed one by one, all 2**n of them.
MOST_INSTANT_OUTCOMES = 20_000


class Extent(NamedTuple):
    """Which states are wanted.

    Those where the signal `stop` is true are not expanded, and with `merge` one stands
    for them all. One more stands for all with over `most_away` units not as new.
    """

    stop: int = NEVER
    merge: bool = False
    most_away: int | None = None


class Outcome(NamedTuple):
    """An outcome of a random choice within a step."""

    chance: Node
    is_first: bool  # of its choice
    instant_move: tuple[int, int] | None  # its pool, and its position in that graph


class Generated(NamedTuple):
    """States and edges in compressed rows. See `state_index` for slots and keys."""

    rows: np.ndarray
    start: np.ndarray
    target: np.ndarray
    slot: np.ndarray
    slots: int
    slot_of_key: np.ndarray  # plus one
    branches: np.ndarray  # by slot and outcome: the slot that follows, or 0
    outcomes: list[Outcome]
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
    """Generate the reachable states. Raises TooManyStates for over `most` of them."""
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
    """Search breadth first, with arrays that begin with room for `expected` states."""
    tabulation = CountTabulation(encoding, scope, extent.stop)
    plant = tabulation.counted_plant()
    spare = _most_events(encoding)  # the kernel wants room for all of a state's edges
    room = min(int(expected), most) + spare + SPARE_ROWS
    index = _empty_index(tabulation, plant, dates, extent, room)
    cursor, initial = index.cursor, None
    steps_per_state = 4 * (len(encoding.pools) + 1) * (encoding.marking_length + 8)
    with progress("Generating states") as advance:
        while cursor.expanded < cursor.states or initial is None:
            states = max(expected, cursor.states)
            work = max(states, cursor.slots) * steps_per_state
            is_small = work <= PLAIN_PYTHON_STEPS
            batch = STATES_PER_PLAIN_CALL if is_small else STATES_PER_CALL
            until = 0 if initial is None else int(cursor.expanded) + batch
            reason = _expand(plant, index, until, is_small)
            raise_step_error(plant, tabulation.names)
            if tabulation.names and cursor.slots > MOST_INSTANT_OUTCOMES:
                cause = (
                    f"over {MOST_INSTANT_OUTCOMES:,} outcomes of instant transitions"
                )
                raise TooManyStates(cause, most)
            if reason != breadth_first.GOING_ON:
                index = _enlarged(index, reason, most, spare)
            elif initial is None:
                opened = slice(cursor.edges)
                targets, slots = index.arrays["target"], index.arrays["slot"]
                pairs = targets[opened].tolist(), slots[opened].tolist()
                initial = list(zip(*pairs, strict=True))
                index.start[0] = cursor.edges = 0
            advance(cursor.expanded / max(states, 1))
    if cursor.states > most:
        raise TooManyStates(f"over {most:,} states", most)
    arrays, instant_moves = index.arrays, tabulation.instant_moves()
    outcomes = [
        Outcome(tabulation.chances[k], tabulation.is_first[k], instant_moves.get(k))
        for k in tabulation.columns
    ]
    return Generated(
        rows=arrays["rows"][: cursor.states],
        start=arrays["start"][: cursor.states + 1],
        target=arrays["target"][: cursor.edges],
        slot=arrays["slot"][: cursor.edges],
        slots=int(cursor.slots),
        slot_of_key=arrays["slot_of_key"],
        branches=arrays["branches"][: cursor.slots],
        outcomes=outcomes,
        initial=initial,
        beyond=int(cursor.beyond),
    )


def _expand(plant: CountedPlant, index: StateIndex, until: int, is_small: bool) -> int:
    plant.arrays["choices"]["taken"] = 0  # a shortage may have cut a state short
    if not is_small:
        return interruptibly(
            lambda: compiled(breadth_first.expand)(plant, index, until)
        )
    with plant.interpreted() as own_plant, index.interpreted() as own_index:
        return breadth_first.expand(own_plant, own_index, until)


def _most_events(encoding: Encoding) -> int:
    return 2 + sum(encoding.pools[number].count + 1 for number, _ in encoding.moves)


def _empty_index(
    tabulation: CountTabulation,
    plant: CountedPlant,
    dates: Schedule,
    extent: Extent,
    room: int,
) -> StateIndex:
    encoding = tabulation.encoding
    radices = [*encoding.radices, max(len(dates.waits), 1)]
    width, combinations = len(radices), math.prod(radices)
    is_direct = combinations <= max(8 * room, 1 << 16)
    if is_direct:
        multipliers = np.cumprod([1, *radices[:-1]])
    else:
        multipliers = np.random.default_rng(0).integers(1 << 36, size=width)
    places, moves = plant.arrays["states"], plant.arrays["moves"]
    # The last entry serves NO_MOVE where there are no places.
    each_unit = np.append(places["step"] * multipliers[places["field"]], 0)
    edges = min(room * (len(encoding.moves) // 2 + 3), MOST_TRANSITIONS)
    keys = int(encoding.first_key[-1]) + radices[-1] + 1
    due = np.zeros((len(dates.due), len(encoding.plant.triggers)), np.int8)
    for column, calendar in enumerate(encoding.calendars):
        due[:, calendar.trigger] = [flags[column] for flags in dates.due]
    as_new = np.zeros(encoding.marking_length, np.int32)
    for number, pool in encoding.pools.items():
        as_new[encoding.place_of[number, pool.graph.as_new]] = pool.count
    settings = {
        "stop": tabulation.signal_row[extent.stop],
        "merge": extent.merge,
        "most_away": NONE if extent.most_away is None else extent.most_away,
        "dates": len(dates.due),
        "again": dates.again,
        "first_date_key": encoding.first_key[-1],
        "columns": len(tabulation.columns),
        "is_direct": is_direct,
    }
    arrays = {
        "cursor": blank(Cursor, 1),
        "settings": table(SearchSettings, [settings]),
        "due": due,
        "rows": np.zeros((room, width), np.int16),
        "start": np.zeros(room + 1, np.int64),
        "target": np.zeros(edges, np.int32),
        "slot": np.zeros(edges, np.int32),
        "hash_table": np.zeros(combinations if is_direct else 3 * room | 1, np.int32),
        "multipliers": multipliers.astype(np.int64),
        "hash_steps": each_unit[moves["target"]] - each_unit[moves["source"]],
        "slot_of_key": np.zeros(keys, np.int32),
        "branches": np.zeros((keys + SPARE_ROWS, len(tabulation.columns)), np.int32),
        "before": as_new,
        "status_before": plant.arrays["pool_status"].copy(),
        "row": np.zeros(width, np.int16),
        "other_row": np.zeros(width, np.int16),
        "events": blank(EventRow, _most_events(encoding)),
    }
    return StateIndex(arrays)


def _enlarged(index: StateIndex, shortage: int, most: int, spare: int) -> StateIndex:
    """Return the index with more room, or raise if that would pass a limit."""
    arrays = dict(index.arrays)
    if shortage == breadth_first.NEED_SLOTS:
        branches = arrays["branches"]
        if len(branches) > most or branches.size > MOST_TRANSITIONS:
            raise TooManyStates("too many outcomes of switching and of its start", most)
        lengths = {"branches": GROWTH * len(branches)}
    elif shortage == breadth_first.NEED_EDGES:
        if len(arrays["target"]) >= MOST_TRANSITIONS:
            raise TooManyStates(f"over {MOST_TRANSITIONS:,} transitions", most)
        edges = min(GROWTH * len(arrays["target"]), MOST_TRANSITIONS)
        lengths = {"target": edges, "slot": edges}
    else:
        if index.cursor.states > most:
            raise TooManyStates(f"over {most:,} states", most)
        room = min(GROWTH * len(arrays["rows"]), most + spare + 1)
        lengths = {"rows": room, "start": room + 1}
        if not index.settings.is_direct:
            arrays["hash_table"] = np.zeros(3 * room | 1, np.int32)
            index.cursor.indexed = 0
    for name, length in lengths.items():
        # Pages take memory only once they are written.
        grown = np.zeros((length, *arrays[name].shape[1:]), arrays[name].dtype)
        grown[: len(arrays[name])] = arrays[name]
        arrays[name] = grown
    return StateIndex(arrays)
