"""The values of parameters that decide which pools, states and moves a plant has."""

from dataclasses import replace

import numpy as np

from sojourn.distributions.common import Deterministic, Exponential
from sojourn.expressions.scope import NotBatchable, Scope, single
from sojourn.expressions.syntax import Call, Node, Number, children, free_names
from sojourn.model.graph.unit_graph import Move, UnitGraph, as_rate


class StructuralParameters:
    """Evaluates what shapes a plant, such as counts, and records each answer.

    While other values of the parameters give the same answers, the plant need not be
    composed again.
    """

    def __init__(self, scope: Scope, laws: Scope | None = None) -> None:
        """If `laws` is given, the family of each time is taken from that scope."""
        self._scope, self._laws = scope, laws or scope
        self._numbers: dict[Node, float] = {}
        self._families: dict[Node, type] = {}
        self._equalities: dict[tuple[Node, float], bool] = {}

    def number(self, node: Node) -> float:
        if isinstance(node, Number):
            return node.value
        if node not in self._numbers:
            self._numbers[node] = single(self._scope, node)
        return self._numbers[node]

    def whole(self, node: Node) -> int:
        return int(self.number(node))

    def is_one(self, node: Node) -> bool:
        return self._equals(node, 1)

    def is_zero(self, node: Node) -> bool:
        return self._equals(node, 0)

    def _equals(self, node: Node, value: float) -> bool:
        """Unlike `number`, it leaves the expression free to take any other value."""
        if isinstance(node, Number):
            return node.value == value
        if (node, value) not in self._equalities:
            self._equalities[node, value] = _equals(self._scope, node, value)
        return self._equalities[node, value]

    def is_exponential(self, time: Node) -> bool:
        return self._family(time) is Exponential

    def is_fixed(self, time: Node) -> bool:
        return issubclass(self._family(time), Deterministic)

    def _family(self, time: Node) -> type:
        is_plain = len(children(time)) == 1  # it has no shift
        if isinstance(time, Call) and time.function == "exponential" and is_plain:
            return Exponential
        if time not in self._families:
            self._families[time] = type(self._laws.distribution(time))
        return self._families[time]

    @property
    def times(self) -> list[Node]:
        """The times whose family was asked for."""
        return list(self._families)

    def hold_for(self, scope: Scope) -> bool:
        """Return whether other values of the parameters give the same answers."""
        numbers = [item for item in self._numbers.items() if any(free_names(item[0]))]
        if any(single(scope, node) != value for node, value in numbers):
            return False
        equalities = self._equalities.items()
        if any(_equals(scope, *asked) != answer for asked, answer in equalities):
            return False
        return all(
            type(scope.distribution(time)) is family
            for time, family in self._families.items()
            if any(free_names(time))
        )

    def with_instant_moves(self, graph: UnitGraph) -> UnitGraph:
        """Mark the instant transitions of a unit's graph.

        These are its moves of zero time, if any of them has a condition. They are not
        wear, so neither standby nor a stop holds them back.
        """
        if all(move.when is None for move in graph.moves):
            return graph
        in_no_time = [move for move in graph.moves if self._takes_no_time(move, graph)]
        if all(move.when is None for move in in_no_time):
            return graph
        moves = tuple(
            move._replace(is_instant=True, wears=False) if move in in_no_time else move
            for move in graph.moves
        )
        return replace(graph, moves=moves)

    def _takes_no_time(self, move: Move, graph: UnitGraph) -> bool:
        """Alternatives share one timer, so they take no time only if none does."""
        times = [move.time]
        if move.drawn:
            times = [m.time for m in graph.moves if m.drawn and m.source == move.source]
        return all(
            time is not None
            and self.is_fixed(time)
            and self.is_zero(Call("mean", (time,)))
            for time in times
        )

    def with_rates(self, graph: UnitGraph) -> UnitGraph:
        """Return the graph with a rate in place of each exponential time."""
        moves = [
            as_rate(move) if self._is_rate(move, graph) else move
            for move in graph.moves
        ]
        clocks = {move.clock for move in moves}
        moves = [
            move._replace(keeps=tuple(kept for kept in move.keeps if kept[0] in clocks))
            for move in moves
        ]
        return replace(graph, moves=tuple(moves), lasting=graph.lasting & clocks)

    def _is_rate(self, move: Move, graph: UnitGraph) -> bool:
        if move.time is None or not self.is_exponential(move.time):
            return False
        if not move.drawn:
            return True
        # Alternatives are rates only if they all share one exponential time.
        others = [one for one in graph.moves if one.drawn and one.source == move.source]
        return all(other.time == move.time for other in others)


def _equals(scope: Scope, node: Node, value: float) -> bool:
    is_equal = scope.number(node) == value
    if np.any(is_equal) != np.all(is_equal):
        raise NotBatchable
    return bool(np.all(is_equal))
