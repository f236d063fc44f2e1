"""The state space of a plant that is given as a graph."""

import operator
from functools import partial
from typing import Any

import numpy as np

from sojourn.compose.structure_function.gates import SAME_VALUE
from sojourn.expressions.scope import NotBatchable, Scope
from sojourn.expressions.syntax import ONE, ZERO, Call, Fold, Node, Quoted
from sojourn.model.conditions import reads_plant, truth
from sojourn.model.graph.read_graph import GraphDefinition
from sojourn.model.rewards import Reward
from sojourn.solvers.chain import Chain, Earnings, stacked, starts_of
from sojourn.statespace.space import Slot, Space

_COMPARED = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}


class GraphSpace(Space):
    def __init__(self, definition: GraphDefinition) -> None:
        self.definition, self.up = definition, definition.up
        self.initial = list(definition.initial.items())
        if definition.arrays is not None:
            self.start, self.target = definition.arrays.start, definition.arrays.target
            return
        transitions = definition.transitions
        self.start = starts_of(
            np.array([one.source for one in transitions], np.int64), len(self.up)
        )
        self.target = np.array([one.target for one in transitions], np.int32)
        numbered: dict[tuple[Any, ...], int] = {}
        # Alternatives keep their state: whether they are rates is decided for each.
        keys = (
            (one.weight, one.time, one.clock, one.drawn, one.drawn and one.source)
            for one in transitions
        )
        self.slot = np.array(
            [numbered.setdefault(key, len(numbered)) for key in keys], np.int32
        )
        self.slots = [Slot(*key[:4]) for key in numbered]

    def chain(self, scope: Scope) -> Chain:
        if self.definition.arrays is None:
            return super().chain(scope)
        return Chain(
            self.start,
            self.target,
            self.definition.arrays.rate,
            self.initial_shares(scope),
        )

    def name_of(self, state: int) -> Any:
        return self.definition.states[state]

    def named_mask(self, name: str) -> np.ndarray:
        mask, tags = np.zeros(self.size, bool), self.definition.tags
        mask[tags[name] if name in tags else self.definition.position(name)] = True
        return mask

    def mask(self, condition: Node, scope: Scope) -> np.ndarray:
        compared = partial(self._compared, scope)
        return np.asarray(truth(condition, self.up, self.named_mask, compared))

    def _compared(self, scope: Scope, comparison: Fold) -> np.ndarray:
        if scope.points is not None:
            raise NotBatchable
        left, right = (self._side(side, scope) for side in comparison.operands)
        excess = np.where(abs(left - right) <= SAME_VALUE, 0, left - right)
        return np.asarray(_COMPARED[comparison.operators[0]](excess, 0))

    def _side(self, node: Node, scope: Scope) -> Any:
        if not reads_plant(node):
            return float(scope.number(node))
        match node:
            case Fold():
                signs = (
                    1 if symbol == "+" else -1 for symbol in ("+", *node.operators)
                )
                terms = zip(signs, node.operands, strict=True)
                return sum(sign * self._side(term, scope) for sign, term in terms)
            case Call(arguments=(Quoted(text=name),)):
                return self._levels(Reward("named", name), scope).astype(float)
        return self._levels(Reward("capacity"), scope).astype(float)

    def earnings(self, reward: Reward, scope: Scope) -> Earnings:
        if reward.kind == "holds":
            return Earnings(self.mask(reward.subject, scope))
        if reward.kind == "events":
            tagged = np.zeros(len(self.target), bool)
            tagged[self.definition.transition_tags[reward.subject]] = True
            return Earnings(edge=tagged)
        if reward.counts_events:
            was_up = np.repeat(self.up, np.diff(self.start))
            return Earnings(edge=was_up & ~self.up[self.target])
        if reward.kind == "shortfall":
            return Earnings(self._shortfall(scope))
        return Earnings(self._levels(reward, scope))

    def _shortfall(self, scope: Scope) -> np.ndarray:
        """A surplus in one state does not make up for a lack in another."""
        capacity = self._levels(Reward("capacity"), scope)
        values = self._levels(Reward("capacity"), scope.numeric())
        return np.where(values > 1, 0 * capacity, 1 - 1 * capacity)

    def _levels(self, reward: Reward, scope: Scope) -> np.ndarray:
        definition = self.definition
        if definition.arrays is not None:
            is_capacity = reward.kind == "capacity"
            return self.up if is_capacity else definition.arrays.rewards[reward.subject]
        stated: dict[int, Node]
        if reward.kind == "capacity":
            stated = (
                dict.fromkeys(np.flatnonzero(self.up).tolist(), ONE)
                | definition.capacity
            )
        else:
            stated = definition.rewards[reward.subject]
        values = {node: scope.number(node) for node in {ZERO, *stated.values()}}
        levels = [values[stated.get(state, ZERO)] for state in range(self.size)]
        return stacked(levels, scope.points)
