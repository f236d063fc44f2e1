"""Warning of repairs whose conditions wait for each other.

The long run is then the deadlock, which may come too late for a simulation to see.
"""

from sojourn.compose.composition import compose
from sojourn.compose.plant import Plant
from sojourn.expressions.scope import Scope
from sojourn.model.components.layout import Layout
from sojourn.problems import Findings, listed, shown

DownStates = dict[int, set[int]]  # by pool


def warn_of_deadlock(layout: Layout, scope: Scope, findings: Findings) -> None:
    """Warn if some units can all be down and wait for conditions that cannot hold."""
    if not any(map(_has_conditional_repair, layout.with_nested())):
        return
    plant = compose(layout, scope)
    owners = [plant.pools[number].owner for number in _deadlock(plant, scope)]
    if names := list(dict.fromkeys(filter(None, owners))):
        findings.warn(
            ("components", names[0]),
            f"once all units of {listed(names, show=shown)} are down, their repairs "
            "wait for conditions that cannot hold. The long run is this deadlock, but "
            "a simulation may end before it comes. Add a way out, or ask for a "
            "measure over time, such as downtime(20 years).",
        )


def _has_conditional_repair(layout: Layout) -> bool:
    graphs = filter(None, (one.graph for one in layout.components.values()))
    return any(
        move.when is not None and not graph.states[move.source].up
        for graph in graphs
        for move in graph.moves
    )


def _deadlock(plant: Plant, scope: Scope) -> DownStates:
    """Return the largest set of down states with no exit while its pools are in it."""
    stuck: DownStates = {}
    for number, pool in enumerate(plant.pools):
        states, moves = pool.graph.states, pool.graph.moves
        waiting = {move.source for move in moves if move.when is not None}
        stuck[number] = {state for state in waiting if not states[state].up}
    while True:
        stuck = {number: states for number, states in stuck.items() if states}
        exits = {number: _exits(plant, number, stuck, scope) for number in stuck}
        if not any(exits.values()):
            return stuck
        stuck = {number: states - exits[number] for number, states in stuck.items()}


def _exits(plant: Plant, number: int, stuck: DownStates, scope: Scope) -> set[int]:
    """Return the states of a pool from which a unit can leave the set."""
    pool, exits = plant.pools[number], set()
    for move in pool.graph.moves:
        if move.source in stuck[number] and move.target not in stuck[number]:
            _, may_hold = plant.bounds(pool.condition_of(move), scope, stuck)
            if may_hold:
                exits.add(move.source)
    return exits
