"""Which instant transitions may conflict, and the errors for those that do."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.compose.structure_function.gates import GateKind
from sojourn.errors import SojournError
from sojourn.expressions.scope import Scope
from sojourn.model.graph.unit_graph import Move, UnitGraph
from sojourn.problems import listed, shown
from sojourn.rules.plant_state import PlantState
from sojourn.rules.rule_tables import CYCLE, NO_ERROR


class InstantTransition(NamedTuple):
    """Instant moves that leave one state together, as the outcomes of one choice."""

    pool: int
    positions: tuple[int, ...]  # in the pool's graph


def instant_transitions(number: int, graph: UnitGraph) -> list[InstantTransition]:
    """Group the instant moves of pool `number`, as timers are grouped."""
    groups: dict[object, list[int]] = defaultdict(list)
    for position, move in enumerate(graph.moves):
        if move.is_instant:
            is_shared = move.drawn or move.clock is not None
            groups[(move.source, move.clock) if is_shared else position].append(
                position
            )
    return [InstantTransition(number, tuple(own)) for own in groups.values()]


def may_conflict(
    plant: Plant, scope: Scope, instants: Sequence[InstantTransition]
) -> set[InstantTransition]:
    """Return those that may disable another, or be disabled by one.

    All others can fire in any order, with the same outcome. Two conflict if they leave
    the same state, or if one moves a count in the direction that can make the other's
    condition false. One that waits for a crew may lose it to any other.
    """
    moves: dict[InstantTransition, list[Move]] = {}
    by_pool = defaultdict(list)
    for instant in instants:
        graph = plant.pools[instant.pool].graph
        moves[instant] = [graph.moves[position] for position in instant.positions]
        by_pool[instant.pool].append(instant)
    if any(own[0].needs_crew for own in moves.values()):
        return set(instants)
    leaving = Counter((one.pool, own[0].source) for one, own in moves.items())
    found = {one for one, own in moves.items() if leaving[one.pool, own[0].source] > 1}
    for instant, own in moves.items():
        condition = plant.pools[instant.pool].condition_of(own[0])
        for count, signs in _signs_of_influence(plant, scope, condition).items():
            weights = plant.circuit.weights(count, scope)
            for other in by_pool[plant.circuit[count].pool]:
                changes = (weights[m.target] - weights[m.source] for m in moves[other])
                lowers = any(-np.sign(change) in signs for change in changes if change)
                if lowers and other != instant:
                    found |= {instant, other}
    return found


def _signs_of_influence(plant: Plant, scope: Scope, root: int) -> dict[int, set[int]]:
    """For each COUNT behind a signal: 1 if a rise in it can raise the signal, and -1
    if it can lower it."""
    circuit = plant.circuit
    signs: dict[int, set[int]] = defaultdict(set, {root: {1}})
    for number in reversed(circuit.behind([root])):
        signal = circuit[number]
        factors = [-1.0 if signal.gate == GateKind.NOT else 1.0] * len(signal.inputs)
        if signal.gate == GateKind.SUM:
            factors = circuit.weights(number, scope)
        for source, factor in zip(signal.inputs, factors, strict=True):
            signs[source] |= {sign * int(np.sign(factor)) for sign in signs[number]}
    return {k: own for k, own in signs.items() if circuit[k].gate == GateKind.COUNT}


def describe(plant: Plant, pool: int, move: Move) -> str:
    """Name a move as a message does."""
    states = plant.pools[pool].graph.states
    ends = f"{states[move.source].name} -> {states[move.target].name}"
    return f"{ends} of {shown(plant.pools[pool].name)}"


def raise_step_error(state: PlantState, names: Mapping[int, str]) -> None:
    """Raise the error that a step has met, if any. `names` are those of move rows."""
    if state.arrays["step"]["error"][0] == NO_ERROR:
        return
    step = state.step
    if step.error == CYCLE:
        repeated = np.asarray(state.fired)[step.fired // 2 :]
        cycle = listed(names[move] for move in sorted(set(repeated.tolist())))
        raise SojournError(
            f"instant transitions form a cycle, and could fire for ever: {cycle}. "
            "Give one of them a time above 0, or change its `when`."
        )
    first, rival = (
        names[state.outcomes[state.instants[number].first_outcome].result]
        for number in (step.first, step.rival)
    )
    raise SojournError(
        f"the instant transitions {first} and {rival} can fire at the same moment, and "
        "the outcome depends on their order. Say in a `when` which goes first, or give "
        "one of them a time above 0."
    )
