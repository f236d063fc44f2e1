"""Whether the condition of a transition comes to hold again and again."""

from sojourn.compose.plant import Plant
from sojourn.expressions.scope import Scope
from sojourn.model.graph.unit_graph import Move, is_renewable
from sojourn.statespace.periodic_units import unit_is_periodic


def condition_recurs(plant: Plant, number: int, move: Move, scope: Scope) -> bool:
    """Return whether a move's condition is sure to hold again and again.

    The move is one of pool `number`. Units that fail at random, whatever this pool
    does, pass through all their states. Any other unit is only known to become as new
    again.
    """
    pool = plant.pools[number]
    condition = pool.condition_of(move)
    read = plant.circuit.pools_read([condition]) - {number}
    if not pool.graph.states[move.source].up:
        return False
    if not all(is_renewable(plant.pools[other].graph) for other in read):
        return False
    periodic = {other for other in read if unit_is_periodic(plant, other, scope)}
    if periodic and move.source != pool.graph.as_new:  # their phases may never meet
        return False
    slowing = [signal for signal, _ in pool.slowed]
    pausing = plant.circuit.pools_read([pool.halted, *slowing])
    states = {
        other: [plant.pools[other].graph.as_new]
        for other in read
        if other in periodic | pausing or not _fails_freely(plant, other, scope)
    }
    states[number] = [move.source]
    _, highest = plant.bounds(condition, scope, states)
    return highest > 0


def _fails_freely(plant: Plant, number: int, scope: Scope) -> bool:
    """Return whether a unit wears by itself, and under no condition."""
    moves = plant.pools[number].graph.moves
    wear = [move for move in moves if move.wears and move.trigger is None]
    return bool(wear) and all(
        move.when is None and scope.number(move.weight) > 0 for move in wear
    )
