"""Orders in which a decision diagram may test its variables.

The order can change the size of the diagram a thousandfold, and no rule is best for
all formulas. So there are several, each of which suits some. A *leaf* is a test, or a
module that stands as one.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator

from sojourn.solvers.bdd.boolean_formula import Formula, node_of

# Leaves times inputs, for an order that weighs the whole formula anew for each leaf.
MOST_WEIGHINGS = 3_000_000
MOST_COMPARED = 300  # inputs of one gate, where each choice compares all that are left


class Orders:
    """For the gates of one module, of which the last is its root."""

    def __init__(self, formula: Formula, gates: list[int]) -> None:
        self._gates, self._uses = gates, formula.uses(gates)
        self._inputs = {g: [*map(node_of, formula.votes[g].inputs)] for g in gates}
        self._leaves = [node for node in self._uses if node not in self._inputs]
        # For each node, a number with a bit for each leaf that it reads.
        bits = {leaf: 1 << place for place, leaf in enumerate(self._leaves)}
        self._read = formula.bits_read(gates, bits)
        self._placed = 0  # the same, for the leaves of the order being made

    def __iter__(self) -> Iterator[list[int]]:
        yield self._depth_first(self._least_new_first)
        yield self._depth_first(self._largest_first)
        if len(self._leaves) * self._uses.total() <= MOST_WEIGHINGS:
            yield self._by_weight()
        yield self._depth_first(self._gates_first)
        yield self._depth_first(iter)

    def _depth_first(self, turns: Callable[[list[int]], Iterator[int]]) -> list[int]:
        """`turns` gives the inputs of a gate one by one."""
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
                    path.append(turns(self._inputs[node]))
                else:
                    order.append(node)
                    self._placed |= self._read[node]
        return order

    def _least_new_first(self, inputs: list[int]) -> Iterator[int]:
        """Finish what is begun, so that the diagram need remember little."""

        def novelty(node: int) -> tuple[float, int]:
            new = (self._read[node] & ~self._placed).bit_count()
            return new / self._read[node].bit_count(), new

        left = sorted(inputs, key=novelty)
        while left:
            node = min(left[:MOST_COMPARED], key=novelty)
            left.remove(node)
            yield node

    def _largest_first(self, inputs: list[int]) -> Iterator[int]:
        def size(node: int) -> tuple[int, int]:
            return self._read[node].bit_count(), self._uses[node]

        return iter(sorted(inputs, key=size, reverse=True))

    def _gates_first(self, inputs: list[int]) -> Iterator[int]:
        def rank(node: int) -> tuple[bool, int]:
            return node in self._inputs, self._uses[node]

        return iter(sorted(inputs, key=rank, reverse=True))

    def _by_weight(self) -> list[int]:
        """Each gate shares its weight among its inputs, and the heaviest leaf is taken
        out of the formula, again and again (Minato, Ishiura and Yajima 1990)."""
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
