"""Heuristics for the variable order of a decision diagram.

The order can change the size of the diagram a thousandfold, and no heuristic is best
for all formulas, so several are offered. A *leaf* is a variable test, or a module that
is treated as one.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator

from sojourn.solvers.bdd.boolean_formula import Formula, node_of

# Limit on leaves times inputs for `_by_weight`, which reweighs after each leaf.
MOST_WEIGHINGS = 3_000_000
MOST_COMPARED = 300  # inputs that `_least_new_first` compares at each choice


class VariableOrders:
    """An iterable of candidate leaf orders for one module.

    `gates` are the module's gates, inputs first, so the last is its root.
    """

    def __init__(self, formula: Formula, gates: list[int]) -> None:
        self._gates, self._uses = gates, formula.uses(gates)
        self._inputs = {g: [*map(node_of, formula.votes[g].inputs)] for g in gates}
        self._leaves = [node for node in self._uses if node not in self._inputs]
        # For each node, the set of leaves below it, as a bit mask.
        bits = {leaf: 1 << place for place, leaf in enumerate(self._leaves)}
        self._read = formula.bits_read(gates, bits)
        self._placed = 0  # the bit mask of the leaves ordered so far

    def __iter__(self) -> Iterator[list[int]]:
        yield self._depth_first(self._least_new_first)
        yield self._depth_first(self._largest_first)
        if len(self._leaves) * self._uses.total() <= MOST_WEIGHINGS:
            yield self._by_weight()
        yield self._depth_first(self._gates_first)
        yield self._depth_first(iter)

    def _depth_first(
        self, order_inputs: Callable[[list[int]], Iterator[int]]
    ) -> list[int]:
        """Order the leaves depth-first. `order_inputs` orders each gate's inputs."""
        order: list[int] = []
        seen: set[int] = set()
        self._placed = 0
        path = [iter(self._gates[-1:])]
        while path:
            node = next(path[-1], None)
            if node is None:
                path.pop()
            elif node not in seen:
                seen.add(node)
                if node in self._inputs:
                    path.append(order_inputs(self._inputs[node]))
                else:
                    order.append(node)
                    self._placed |= self._read[node]
        return order

    def _least_new_first(self, inputs: list[int]) -> Iterator[int]:
        """Yield next the input with the smallest fraction of unordered leaves."""

        def novelty(node: int) -> tuple[float, int]:
            new = (self._read[node] & ~self._placed).bit_count()
            return new / self._read[node].bit_count(), new

        left = sorted(inputs, key=novelty)
        while left:
            node = min(left[:MOST_COMPARED], key=novelty)
            left.remove(node)
            yield node

    def _largest_first(self, inputs: list[int]) -> Iterator[int]:
        """Order inputs by their number of leaves, then of uses, largest first."""

        def size(node: int) -> tuple[int, int]:
            return self._read[node].bit_count(), self._uses[node]

        return iter(sorted(inputs, key=size, reverse=True))

    def _gates_first(self, inputs: list[int]) -> Iterator[int]:
        """Order gates before leaves, and the most used first among each."""

        def rank(node: int) -> tuple[bool, int]:
            return node in self._inputs, self._uses[node]

        return iter(sorted(inputs, key=rank, reverse=True))

    def _by_weight(self) -> list[int]:
        """Order the leaves by dynamic weight assignment.

        The root has weight 1, and each gate divides its weight among its inputs. The
        heaviest leaf comes next and is removed from the formula, and the weights are
        computed again (Minato, Ishiura and Yajima 1990).
        """
        order = []
        left = {gate: list(inputs) for gate, inputs in self._inputs.items()}
        unplaced = (1 << len(self._leaves)) - 1
        while unplaced:
            weights: dict[int, float] = defaultdict(float, {self._gates[-1]: 1.0})
            for gate, inputs in reversed(left.items()):
                inputs[:] = [node for node in inputs if self._read[node] & unplaced]
                for node in inputs:
                    weights[node] += weights[gate] / len(inputs)
            leaves = (node for node in weights if node not in left)
            order.append(max(leaves, key=weights.__getitem__))
            unplaced &= ~self._read[order[-1]]
        return order
