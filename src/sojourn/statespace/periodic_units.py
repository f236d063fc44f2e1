"""Units whose fixed times may keep them in step with others."""

from dataclasses import replace

import numpy as np

from sojourn.model.plant.plant import Plant
from sojourn.model.scope import Scope
from sojourn.solvers.regenerative.periodicity import is_periodic
from sojourn.statespace.plant_space import UnitSpace


def may_be_periodic(plant: Plant, number: int) -> bool:
    """A quick test of a pool. A fixed repair alone leaves every life random."""
    graph = plant.pools[number].graph
    for move in graph.moves:
        if move.time is None or not plant.choices.is_fixed(move.time):
            continue
        onward = graph.reachable_from(move.source)
        if graph.states[move.source].up or not any(graph.states[k].up for k in onward):
            return True
    return False


def unit_is_periodic(plant: Plant, number: int, scope: Scope) -> bool:
    """Whether a unit of a pool would keep its phase for ever, if left to itself."""
    if not may_be_periodic(plant, number):
        return False
    graph, space = plant.pools[number].graph, UnitSpace(plant, number, scope)
    moves = [graph.moves[position] for _, position in space.slot_moves]
    # Renewals and common causes come from outside, and to other units as well.
    is_own = np.array([not (m.trigger and graph.states[m.source].up) for m in moves])
    chain = space.chain(scope)
    alone = replace(chain, weight=chain.weight * is_own)
    return is_periodic(alone, clocks_last=bool(graph.lasting))
