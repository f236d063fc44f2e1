"""The length of the cycle that a unit's fixed timers make."""

from sojourn.distributions.common import Deterministic
from sojourn.expressions.scope import Scope
from sojourn.model.graph.unit_graph import UnitGraph

MOST_STEPS = 1000
DIGITS = 12  # to which two elapsed times must agree


def fixed_cycle(graph: UnitGraph, scope: Scope) -> float | None:
    """Return the period of a new unit under its fixed timers; None if it stops."""
    times = {
        move: float(law.value)
        for move in graph.moves
        if move.time is not None and scope.at(1.0).number(move.weight) > 0
        if isinstance(law := scope.distribution(move.time), Deterministic)
    }
    state = graph.as_new
    elapsed: dict[str | None, float] = {}  # by clock
    waits: list[float] = []
    step_of: dict[object, int] = {}
    for step in range(MOST_STEPS):
        left = {
            move: time - elapsed.get(move.clock, 0.0)
            for move, time in times.items()
            if move.source == state
        }
        if not left:
            return None
        visit = state, tuple(f"{time:.{DIGITS}g}" for time in left.values())
        if visit in step_of:
            return sum(waits[step_of[visit] :]) or None
        step_of[visit] = step
        first = min(left, key=left.__getitem__)
        waits.append(left[first])
        elapsed = {
            move.clock: elapsed.get(move.clock, 0.0) + left[first]
            for move in left
            if move.clock not in (None, first.clock)
        }
        state = first.target
    return None
