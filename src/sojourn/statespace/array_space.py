"""The state space of a large imported chain, whose numbers are arrays already."""

import operator
from functools import partial
from typing import Any

import numpy as np

from sojourn.compose.structure_function.gates import SAME_VALUE
from sojourn.expressions.scope import Scope, single
from sojourn.expressions.syntax import Call, Fold, Node, Quoted
from sojourn.model.conditions import reads_plant, truth
from sojourn.model.graph.stated_graph import StatedGraph
from sojourn.model.rewards import Reward
from sojourn.solvers.chain import Chain, Earnings
from sojourn.statespace.space import Space

_COMPARED = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}


class ArraySpace(Space):
    """A Markov chain with no parameters, capacities or tags of transitions.

    Its conditions bypass the circuit, which would need an expression for each state.
    """

    def __init__(self, graph: StatedGraph) -> None:
        assert graph.arrays is not None
        self._graph, self._arrays = graph, graph.arrays
        self.start, self.target = graph.arrays.start, graph.arrays.target
        self.up = graph.up
        self.initial = list(graph.unit.initial)

    def chain(self, scope: Scope) -> Chain:
        initial = self.initial_shares(scope)
        return Chain(self.start, self.target, self._arrays.rate, initial)

    def name_of(self, state: int) -> int:
        return state

    def mask(self, condition: Node, scope: Scope) -> np.ndarray:
        compared = partial(self._compared, scope)
        return np.asarray(truth(condition, self.up, self._graph.mask, compared))

    def _compared(self, scope: Scope, comparison: Fold) -> np.ndarray:
        left, right = (self._side(side, scope) for side in comparison.operands)
        excess = np.where(abs(left - right) <= SAME_VALUE, 0, left - right)
        return np.asarray(_COMPARED[comparison.operators[0]](excess, 0))

    def _side(self, node: Node, scope: Scope) -> Any:
        """Return the value of one side of a comparison, in each state."""
        if not reads_plant(node):
            return single(scope, node)
        match node:
            case Fold():
                signs = (1 if sign == "+" else -1 for sign in ("+", *node.operators))
                terms = zip(signs, node.operands, strict=True)
                return sum(sign * self._side(term, scope) for sign, term in terms)
            case Call(arguments=(Quoted(text=name),)):
                return self._arrays.rewards[name].astype(float)
        return self.up.astype(float)  # the capacity

    def earnings(self, reward: Reward, scope: Scope) -> Earnings:
        if reward.counts_events:
            was_up = np.repeat(self.up, np.diff(self.start))
            return Earnings(edge=was_up & ~self.up[self.target])
        if reward.kind == "holds":
            return Earnings(self.mask(reward.subject, scope))
        if reward.kind == "named":
            return Earnings(self._arrays.rewards[reward.subject])
        return Earnings(self.up if reward.kind == "capacity" else ~self.up)
