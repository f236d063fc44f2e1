"""The chance that a new unit fails before a fixed time, such as its overhaul."""

import numpy as np

from sojourn.expressions.scope import Scope, single
from sojourn.model.graph.unit_graph import Move, UnitGraph

STEPS = 64  # of the grid of times
MOST_MOVES = 8  # on a way to failure


def chance_within(move: Move, times: np.ndarray | float, scope: Scope) -> np.ndarray:
    """Return the chance that a move has fired by these times, if it had no rivals."""
    weight = single(scope.at(1.0), move.weight)
    if move.time is None:
        return -np.expm1(-weight * np.asarray(times))
    return np.asarray(weight * scope.at(1.0).distribution(move.time).cdf(times))


def chance_to_fail(
    graph: UnitGraph, moves: list[Move], time: float, scope: Scope
) -> float:
    """Return the chance that `moves` take a new unit down or back to new in a time.

    It sums the paths of up to MOST_MOVES moves, each by a convolution on a grid. The
    paths compete, so the sum is too high unless longer paths matter.
    """
    grid = np.linspace(0, time, STEPS + 1)
    by_step = {move: np.diff(chance_within(move, grid, scope)) for move in moves}
    # By state: the chance of entering it in each step, after so many moves.
    entering = {graph.as_new: np.eye(STEPS)[0]}
    chance = 0.0
    for _ in range(MOST_MOVES):
        onward: dict[int, np.ndarray] = {}
        for move in (one for one in moves if one.source in entering):
            arrivals = np.convolve(entering[move.source], by_step[move])[:STEPS]
            if move.target == graph.as_new or not graph.states[move.target].up:
                chance += float(arrivals.sum())
            else:
                onward[move.target] = onward.get(move.target, 0.0) + arrivals
        entering = onward
    return min(chance, 1.0)
