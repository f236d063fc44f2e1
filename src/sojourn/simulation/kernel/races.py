"""Sorting the moves of a unit's graph into races, each decided by one timer."""

import math
from collections import defaultdict
from typing import NamedTuple

from sojourn.compose.features import Feature
from sojourn.compose.pools import Pool
from sojourn.compose.structure_function.circuit import NEVER
from sojourn.compose.unit_graphs import FOUND
from sojourn.distributions.common import Deterministic, Distribution, Exponential
from sojourn.expressions.scope import Scope
from sojourn.model.graph.unit_graph import UnitGraph

NOT_AFFECTING_LIFE = {Feature.CREWS, Feature.STORES, Feature.TRIGGERS, Feature.SIGNALS}


class RaceOption(NamedTuple):
    """A move in a race, with its probability and the time of the race if it wins."""

    move: int  # its position in the graph
    chance: float
    time: Distribution


class Race(NamedTuple):
    """Moves of one state that share a timer: its rates, alternatives, or a clock."""

    options: list[RaceOption]
    clock: str | None
    is_drawn: bool


def races_of(graph: UnitGraph, scope: Scope) -> list[list[Race]]:
    """Return the races of each state. Rates that stop and slow together are one."""
    weights = [float(scope.weight(move.weight)) for move in graph.moves]
    groups: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for position, move in enumerate(graph.moves):
        if move.trigger is not None or move.is_instant or weights[position] <= 0:
            continue
        if not move.is_timed:
            kind: tuple[object, ...] = ("rates", move.needs_crew, move.wears, move.when)
        elif move.clock is not None:
            kind = ("clock", move.clock)
        else:
            kind = ("alternatives",) if move.drawn else ("timer", position)
        groups[move.source, *kind].append(position)
    races: list[list[Race]] = [[] for _ in graph.states]
    for positions in groups.values():
        total = sum(weights[position] for position in positions)
        options = []
        for position in positions:
            time = graph.moves[position].time
            drawn = Exponential(total) if time is None else scope.distribution(time)
            options.append(RaceOption(position, weights[position] / total, drawn))
        first = graph.moves[positions[0]]
        clock = first.clock if first.is_timed else None
        is_drawn = first.is_timed and first.drawn and clock is None
        races[first.source].append(Race(options, clock, is_drawn))
    return races


def plain_life(pool: Pool, races: list[list[Race]]) -> Distribution | None:
    """Return a new unit's life, if it is random and only standby affects it."""
    graph, first = pool.graph, races[pool.graph.as_new]
    own = [move for move in graph.moves if move.source == graph.as_new]
    if pool.couplings - NOT_AFFECTING_LIFE or len(first) != 1:
        return None
    if pool.halted != NEVER or pool.conditions:
        return None
    if [state for state, _ in graph.initial] != [graph.as_new]:
        return None
    if first[0].clock is None or any(move.trigger is not None for move in own):
        return None
    if sum(move.clock == first[0].clock for move in graph.moves) > len(own):
        return None
    life = first[0].options[0].time
    if FOUND in pool.triggers and math.isfinite(life.support[1]):
        return None  # each such life may end before the same test, in step with others
    return None if isinstance(life, Deterministic) else life


def slots_of(graph: UnitGraph, races: list[list[Race]]) -> dict[str, int]:
    """Return the slot of each clock among the timers of a unit.

    Clocks that never run together share a slot, so that most units need a single timer.
    Others keep their order, which settles a tie.
    """
    together = [{race.clock for race in own} for own in races]
    slots: dict[str, int] = {}
    for clock in graph.clocks:
        rivals = set(graph.lasting).union(*(own for own in together if clock in own))
        taken = {
            slot
            for other, slot in slots.items()
            if other in rivals or clock in graph.lasting
        }
        slots[clock] = max(taken, default=-1) + 1
    return slots


def by_slot(
    graph: UnitGraph, races: list[Race], slots: dict[str, int]
) -> dict[int, Race]:
    """Return the races of one state by slot.

    A lasting clock holds its slot in every state. Timers without a clock come last, and
    so lose a tie.
    """
    placed = {slots[clock]: Race([], clock, False) for clock in graph.lasting}
    placed |= {slots[race.clock]: race for race in races if race.clock is not None}
    for race in races:
        if race.clock is None:
            placed[max(placed, default=-1) + 1] = race
    return placed
