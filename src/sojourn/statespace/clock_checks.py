"""Whether the timers of units can be the clocks of one graph.

A clock of a graph runs for one unit at its full pace, runs on across the states that
have it, and is dropped in a state without it. A unit's timer can do more: run for
several units, run slowly, wait, or restart while it runs. Where it does, only
simulation applies.
"""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from sojourn.compose.pools import Pool
from sojourn.compose.structure_function.circuit import NEVER, NONE
from sojourn.errors import NoExactMethod
from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import ONE, ZERO
from sojourn.model.graph.unit_graph import Move, UnitGraph
from sojourn.solvers.chain import sums
from sojourn.statespace.generated_space import GeneratedSpace
from sojourn.statespace.plant_space import PlantSpace

_obstacles: WeakKeyDictionary[GeneratedSpace, str | None] = WeakKeyDictionary()


def require_one_timer(pools: list[Pool], is_stopped: bool) -> None:
    """Raise NoExactMethod if two general timers will plainly run at once.

    This saves generating a state space only to find that out.
    """
    aging = [
        pool.name
        for pool in pools
        if pool.halted == NEVER and not pool.slowed
        if any(move.wears and move.is_timed for move in _first_moves(pool))
    ]
    if len(aging) > 1:
        raise NoExactMethod(
            f"{aging[0]} and {aging[1]} age at the same time, "
            "and neither life is exponential"
        )
    if is_stopped or any(pool.signals for pool in pools):
        return
    repaired = {
        pool.crew_of(move.source) if pool.crews else pool.name: pool.name
        for pool in pools
        for move in pool.graph.moves
        if move.is_timed and not pool.graph.states[move.source].up
    }
    if len(names := list(dict.fromkeys(repaired.values()))) > 1:
        raise NoExactMethod(
            f"{names[0]} and {names[1]} can be in repair together, "
            "and neither time is exponential"
        )


def _first_moves(pool: Pool) -> list[Move]:
    first = pool.graph.initial[0][0]
    return [m for m in pool.graph.moves if m.source == first and m.when is None]


def restarts_clock(graph: UnitGraph) -> bool:
    """Whether a move sets back a clock that would otherwise run on across it."""
    running = {(move.source, move.clock) for move in graph.moves}
    return any(
        (move.source, clock) in running and (move.target, clock) in running
        for move in graph.moves
        for clock, _ in move.keeps
        if clock != move.clock
    )


def remembers_before(graph: UnitGraph, stopped: np.ndarray) -> bool:
    """Return whether a lasting clock's age matters before a `stopped` state is met."""
    running = {(move.source, move.clock) for move in graph.moves}
    for move in graph.moves:
        if stopped[move.source] or stopped[move.target]:
            continue
        for clock in graph.lasting:
            runs_on = (move.source, clock) in running and move.clock != clock
            share = dict(move.keeps).get(clock, ONE)
            if (move.target, clock) in running and share != (ONE if runs_on else ZERO):
                return True
    return graph.age != ZERO


def require_plain_clocks(space: PlantSpace, scope: Scope) -> None:
    """Raise NoExactMethod unless the timers of a space follow the rules of a graph."""
    if not isinstance(space, GeneratedSpace):  # a lone unit's space is its graph
        return
    if space not in _obstacles:
        _obstacles[space] = _obstacle(space, scope)
    if (reason := _obstacles[space]) is not None:
        raise NoExactMethod(reason)


def _obstacle(space: GeneratedSpace, scope: Scope) -> str | None:
    """Return why the timers of a space cannot be a graph's clocks, or None."""
    if not any(pool.graph.is_timed for pool in space.encoding.pools.values()):
        return None
    stopped = space.values([space.extent.stop], scope)[0] > 0  # nothing matters there
    slots_by_clock: dict[str, list[int]] = {}
    for slot, key in enumerate(space.slot_keys):
        if key is not None and (clock := space.slots[slot].clock) is not None:
            slots_by_clock.setdefault(clock, []).append(slot)
    for clock, slots in slots_by_clock.items():
        for cause in _faults(space, slots, stopped):
            return f"the {clock} is not exponential, and {cause}"
    return None


def _faults(
    space: GeneratedSpace, slots: list[int], stopped: np.ndarray
) -> Iterator[str]:
    """Yield each way in which the timer of some slots is not a plain clock."""
    keys = [key for slot in slots if (key := space.slot_keys[slot]) is not None]
    number, pool = keys[0].pool, space.plant.pools[keys[0].pool]
    timer = pool.graph.moves[keys[0].position]
    if timer.drawn:
        yield "is drawn among alternatives"
    fires = np.isin(space.slot, slots)
    shares = np.array(
        [_is_first_outcome(space, slot) for slot in range(len(space.slots))]
    )
    timers = sums(space.source, fires * shares[space.slot], space.size)
    if any(key.units > 1 for key in keys) or np.any(timers > 1.5):
        yield "runs for several units at once"
    if any(key.factors for key in keys):
        yield "runs slowly in a spare"

    moves = [timer] if timer.clock is None else pool.graph.moves
    sources = {move.source for move in moves if move.clock == timer.clock}
    has_timer = np.array([float(k in sources) for k in range(len(pool.graph.states))])
    holders, runs = space.counted(number, has_timer), timers > 0
    others = np.flatnonzero(runs[space.source] & ~fires & ~stopped[space.target])
    before, after = space.source[others], space.target[others]
    is_dropped = holders[after] < holders[before]
    if np.any(~is_dropped & ~runs[after]):
        yield "can be interrupted and resumed"
    if np.any(is_dropped & (holders[after] > 0)) or (
        len(sources) > 1 and holders.max() > 1
    ):
        yield "can pass from one unit to another"
    restarting = _restarting_slots(space, number, timer, sources)
    if np.any(np.isin(space.slot[others], restarting) & runs[after]):
        yield "can start again while it runs"


def _is_first_outcome(space: GeneratedSpace, slot: int) -> float:
    """Return 1 for a timer's first outcome and else 0, so that each counts once."""
    key = space.slot_keys[slot]
    if key is None or space.slots[slot].time is None:
        return 0.0
    moves = space.plant.pools[key.pool].graph.moves
    move = moves[key.position]
    earlier = any(
        move.clock is not None
        and (other.source, other.clock) == (move.source, move.clock)
        for other in moves[: key.position]
    )
    return float(not earlier and not space.is_later_outcome[slot])


def _restarting_slots(
    space: GeneratedSpace, number: int, timer: Move, sources: set[int]
) -> list[int]:
    """Return the events that may stop the timer and restart it, for any unit."""
    pool = space.plant.pools[number]

    def restarts(move: Move) -> bool:
        if move.source not in sources or move.target not in sources:
            return False
        return timer.clock is None or timer.clock in dict(move.keeps)

    triggers = {pool.trigger_of(move) for move in pool.graph.moves if restarts(move)}
    if pool.count > 1:
        leaving = {pool.trigger_of(m) for m in pool.graph.moves if m.source in sources}
        entering = {pool.trigger_of(m) for m in pool.graph.moves if m.target in sources}
        triggers |= leaving & entering
    triggers.discard(NONE)

    def sets_off(trigger: int) -> bool:
        return not triggers.isdisjoint(space.plant.triggers_set_off(trigger))

    def enters_or_leaves(move: Move) -> bool:
        return restarts(move) or (move.source in sources) != (move.target in sources)

    calendars = [sets_off(one.trigger) for one in space.encoding.calendars]
    found = []
    for slot, key in enumerate(space.slot_keys):
        date = space.slot_dates[slot]
        instants = [
            pool.graph.moves[k] for n, k in space.slot_instants[slot] if n == number
        ]
        if any(map(enters_or_leaves, instants)):
            found.append(slot)
        elif key is not None:
            own = space.plant.pools[key.pool]
            move = own.graph.moves[key.position]
            if (key.pool == number and restarts(move)) or sets_off(
                own.emitted_by(move)
            ):
                found.append(slot)
        elif date != NONE and np.any(np.logical_and(calendars, space.dates.due[date])):
            found.append(slot)
    return found
