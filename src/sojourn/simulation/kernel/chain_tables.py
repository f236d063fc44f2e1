"""The tables of the event loop for a graph: a plant of one unit.

They are made from arrays and not row by row, since a graph may have millions of edges.
"""

from collections.abc import Sequence

import numpy as np

from sojourn.compose.structure_function.circuit import NONE
from sojourn.compose.structure_function.gates import GateKind
from sojourn.kernels.jit import compiled
from sojourn.kernels.rows import Entry, blank
from sojourn.rules.rule_tables import TermRow
from sojourn.rules.tabulation import step_arrays
from sojourn.simulation.kernel import run_tables
from sojourn.simulation.kernel.lone_unit import simulate_lone_unit
from sojourn.simulation.kernel.random_times import EXPONENTIAL, TimeTables
from sojourn.simulation.kernel.runner import EventLoop, arrays_of
from sojourn.solvers.chain import NO_CLOCK, Chain, Earnings

RATES = -2  # in place of a clock
STOP = 2  # the signal after NEVER and ALWAYS; those of the rewards follow it


def event_loop_of(
    chain: Chain, earnings: Sequence[Earnings], stop: np.ndarray
) -> EventLoop:
    """Return the event loop of a graph whose runs end in the states `stop`, which
    nothing may leave.

    A reward on edges must be 0 or 1 on each. Two fixed timers that tie are an error.
    """
    times = TimeTables()
    edges, moves, races = _moves_and_races(chain, times)
    slots = races.shape[1]
    levels, tallies = [stop], []
    counted = np.zeros((len(moves), len(earnings)), np.int8)
    for reward, own in enumerate(earnings):
        if own.state is None:
            counted[1:, reward] = np.asarray(own.edge)[edges]
            tallies.append({"reward": reward, "kind": run_tables.FIRINGS})
        else:
            signal = STOP + len(levels)
            tallies.append(
                {"reward": reward, "kind": run_tables.LEVEL, "signal": signal}
            )
            levels.append(own.state)
    moves["is_tallied"] = counted.any(axis=1)

    terms = blank(TermRow, chain.size * len(levels)).reshape(chain.size, len(levels))
    terms["source"] = STOP + np.arange(len(levels))
    terms["weight"] = np.column_stack(levels)
    states = blank(run_tables.SampledState, chain.size)
    states["first_race"] = slots * np.arange(chain.size)
    states["first_count"] = len(levels) * np.arange(chain.size)
    initial = np.flatnonzero(chain.initial)
    outcomes = blank(run_tables.SampledOutcome, len(initial))
    outcomes["result"] = initial
    outcomes["chance"] = np.cumsum(chain.initial[initial]) / chain.initial.sum()

    # A gate that is whole passes its total on as it is.
    count: Entry = {"kind": GateKind.COUNT, "has_one_term": True, "is_whole": True}
    values = [0.0, 1.0, *terms["weight"][0]]  # the unit waits for time 0 in state 0
    pool = {"units": 1, "end_unit": 1, "end_initial": len(initial)}
    rows: dict[str, list[Entry]] = {
        "pools": [pool | {"slots": slots, "counts": len(levels)}],
        "pool_status": [{}],
        "units": [{}],
        "timers": [{}] * slots,
        "gates": [{}, {}, *[count | {"is_tallied": True}] * len(levels)],
        "signals": [{"value": value, "total": value} for value in values],
        "tallies": tallies,
    }
    arrays = arrays_of(rows) | step_arrays(pools=1, most_units=1, triggers=0, firings=0)
    arrays |= {
        "states": states,
        "races": races.ravel(),
        "moves": moves,
        "outcomes": outcomes,
        "terms": terms.ravel(),
        "listeners": np.zeros(0, np.int64),
        "counted": counted,
        "logs": times.joined(),
    }
    loop = EventLoop(arrays, {"stop": STOP}, {})
    loop.run = _simulate
    return loop


def _simulate(sim: run_tables.RunTables) -> None:
    compiled(simulate_lone_unit)(sim)


def _moves_and_races(
    chain: Chain, times: TimeTables
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the edge of each move after NO_MOVE, the moves, and the races by state
    and slot."""
    edges = np.flatnonzero(chain.weight > 0)
    # By timer. The last row is for NO_TIMER, whose edges race together as rates.
    drawing = [*(times.add(t.distribution) for t in chain.timers), (EXPONENTIAL, 0.0)]
    clocks = np.array([*(timer.clock for timer in chain.timers), RATES])
    is_drawn = np.array([*(timer.drawn for timer in chain.timers), False])
    timer = np.full(len(edges), -1) if chain.timer is None else chain.timer[edges]
    is_alone = (clocks[timer] == NO_CLOCK) & ~is_drawn[timer]
    keys = np.array([is_alone * (edges + 1), clocks[timer], chain.source[edges]])
    order = np.lexsort(keys)
    edges, timer, keys = edges[order], timer[order], keys[:, order]
    first = np.flatnonzero(np.append(len(edges) > 0, np.diff(keys).any(axis=0)))
    lengths, weight = np.diff(np.append(first, len(edges))), chain.weight[edges]
    total = np.repeat(np.add.reduceat(weight, first) if len(edges) else weight, lengths)

    all_moves = blank(run_tables.SampledMove, 1 + len(edges))
    moves = all_moves[1:]
    moves["target"] = chain.target[edges]
    moves["table"], scale = np.array(drawing)[timer].T
    moves["scale"] = np.where(clocks[timer] == RATES, 1 / total, scale)
    moves["chance"] = weight / total
    for place in range(1, lengths.max(initial=0)):  # so that small chances survive
        later = first[lengths > place] + place
        moves["chance"][later] += moves["chance"][later - 1]

    races = blank(run_tables.RaceRow, len(first))
    races["first_move"], races["end_move"] = 1 + first, 1 + first + lengths
    races["clock"] = np.maximum(clocks[timer[first]], NONE)
    races["is_drawn"] = is_drawn[timer[first]]
    source = chain.source[edges[first]]
    slot = _slots(source, races["clock"])
    slots = 1 + slot.max(initial=0)
    placed = blank(run_tables.RaceRow, chain.size * slots).reshape(chain.size, slots)
    placed[source, slot] = races
    return edges, all_moves, placed


def _slots(source: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """Return the slot of each race's timer. The races are in order of their source.

    A clock has one slot in all states, and shares it with clocks that never run beside
    it. Other races take the slots that are left in their state.
    """
    is_clock = clock != NONE
    if not is_clock.any():
        return np.arange(len(source)) - np.searchsorted(source, source)
    clocks_in: dict[int, set[int]] = {}
    rivals: dict[int, set[int]] = {}
    pairs = list(zip(source.tolist(), clock.tolist(), strict=True))
    for state, own in pairs:
        clocks_in.setdefault(state, set()).update({own} - {NONE})
    for together in clocks_in.values():
        for own in together:
            rivals.setdefault(own, set()).update(together)
    slot_of: dict[int, int] = {}
    for own, others in rivals.items():
        slot_of[own] = _first_free({slot_of.get(other, NONE) for other in others})
    taken = {state: {slot_of[one] for one in own} for state, own in clocks_in.items()}
    slots = []
    for state, own in pairs:
        slots.append(_first_free(taken[state]) if own == NONE else slot_of[own])
        taken[state].add(slots[-1])
    return np.array(slots)


def _first_free(taken: set[int]) -> int:
    return min(set(range(len(taken) + 1)) - taken)
