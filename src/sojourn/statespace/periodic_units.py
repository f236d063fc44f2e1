"""Units whose fixed times may keep them in step with others."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.compose.pools import Pool
from sojourn.compose.unit_graphs import FOUND
from sojourn.expressions.scope import Scope
from sojourn.model.graph.unit_graph import PART_ARRIVES, Move
from sojourn.solvers.mrgp.periodicity import is_periodic
from sojourn.statespace.plant_space import UnitSpace

OWN_TRIGGERS = (None, FOUND, PART_ARRIVES)  # they only follow a unit's own failure


def may_be_periodic(plant: Plant, number: int) -> bool:
    """Return False for a pool that plainly is not periodic.

    A fixed repair alone leaves every life random.
    """
    graph = plant.pools[number].graph
    for move in graph.moves:
        if move.time is None or not plant.choices.is_fixed(move.time):
            continue
        onward = graph.reachable_from(move.source)
        if graph.states[move.source].up or not any(graph.states[k].up for k in onward):
            return True
    return False


def unit_is_periodic(
    plant: Plant,
    number: int,
    scope: Scope,
    in_running_time: bool = False,
    without: Collection[Move] = (),
) -> bool:
    """Return whether a unit of a pool may keep its phase against others for ever.

    With `in_running_time`, the time for which it is down does not count. The moves
    `without`, which are rates, are left out.
    """
    if not may_be_periodic(plant, number):
        return False
    pool = plant.pools[number]
    graph, space = pool.graph, UnitSpace(plant, number, scope)
    moves = space.moves
    # Renewals and common causes come from outside, and to other units as well.
    is_own = np.array(
        [
            move.trigger in OWN_TRIGGERS or not graph.states[move.source].up
            for move in moves
        ]
    )
    is_own &= [move not in without for move in moves]
    chain = space.chain(scope)
    alone = replace(chain, weight=chain.weight * is_own)
    may_shift = np.array([_may_shift(pool, move, scope) for move in moves])
    if in_running_time:
        may_shift &= [graph.states[move.source].up for move in moves]
    return is_periodic(alone, bool(graph.lasting), may_shift)


def _may_shift(pool: Pool, move: Move, scope: Scope) -> bool:
    """Whether a move can shift the unit's phase, if its time is random."""
    if move.trigger is not None:  # a test or a delivery may come at a fixed time
        return False
    if FOUND in pool.triggers and move.time is not None:
        # A time that varies little may always lead to the same test.
        return math.isinf(scope.distribution(move.time).support[1])
    return True
