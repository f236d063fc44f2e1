"""Simplifying a Boolean formula, and finding its modules.

A *module* is a subformula that shares no variable with the rest (Dutuit and Rauzy
1996). It is solved on its own, and then treated as a single variable. The rewriting
rules here preserve the function. They remove repeated occurrences of variables, and
group inputs into new modules.
"""

from collections import Counter
from collections.abc import Iterator

from sojourn.solvers.bdd.boolean_formula import (
    Formula,
    is_negated,
    literal_of,
    negated,
    node_of,
)

MOST_ROUNDS = 8  # one rule can enable another, but the gains soon end


def simplified(formula: Formula, root: int) -> int:
    """Apply the rewriting rules, and return the literal of the simplified formula."""
    for _ in range(MOST_ROUNDS):
        before = root
        for rule in (_flattened, _with_known_inputs, _factored):
            root = rule(formula, root)
        if root == before:
            break
    for rule in (_flattened, _with_separate_parts, _with_siblings_merged):
        root = rule(formula, root)
    return root


class Dominators:
    """The dominator tree of a formula.

    A gate dominates a node if every path from the root to the node passes through the
    gate. All tests of one variable get a common input, so that no module separates
    them.
    """

    def __init__(self, formula: Formula, root: int) -> None:
        self._formula, self.gates = formula, formula.gates_under(root)
        self._nearest: dict[int, int] = {}
        self._depth = {node_of(root): 0}
        tests = [node for node in formula.uses(self.gates) if node in formula.tests]
        self._nodes = [*tests, *self.gates]
        for node in reversed(self._nodes):
            for other in self._inputs(node):
                nearest = self._common(node, self._nearest.get(other, node))
                self._nearest[other] = nearest
                self._depth[other] = self._depth[nearest] + 1

    def _inputs(self, node: int) -> list[int]:
        """Return a node's inputs. That of a test is its variable, numbered below 0."""
        if node in self._formula.tests:
            return [-1 - self._formula.tests[node].variable]
        return [*map(node_of, self._formula.votes[node].inputs)]

    def _common(self, one: int, other: int) -> int:
        """Return the lowest common ancestor of two nodes in the dominator tree."""
        while one != other:
            if self._depth[one] < self._depth[other]:
                one, other = other, one
            one = self._nearest[one]
        return one

    def above(self, node: int, as_far_as: int) -> Iterator[int]:
        """Yield a node's dominators upward, until one is higher than `as_far_as`."""
        while self._depth[node] >= self._depth[as_far_as]:
            node = self._nearest[node]
            yield node

    def modules(self) -> set[int]:
        """Return the modules: the nodes that dominate all their descendants."""
        highest: dict[int, int] = {}  # the least depth among each node's descendants
        for node in self._nodes:
            highest[node] = min(
                min(self._depth[other], highest.get(other, self._depth[other]))
                for other in self._inputs(node)
            )
        return {node for node in self._nodes if highest[node] > self._depth[node]}


def _flattened(formula: Formula, root: int) -> int:
    """Rewrite `a or (b or c)` as one gate, unless the inner gate has other uses."""
    uses = formula.uses(formula.gates_under(root))

    def rule(gate: int, inputs: list[int]) -> int:
        vote = formula.votes[gate]
        if vote.least > 1:
            return formula.at_least(vote.least, inputs)
        flat: list[int] = []
        for old, new in zip(vote.inputs, inputs, strict=True):
            inner = formula.alternatives(new) if uses[node_of(old)] == 1 else ()
            flat += inner or [new]
        return formula.any_of(flat)

    return formula.rewritten(root, rule)


def _with_known_inputs(formula: Formula, root: int) -> int:
    """Rewrite `a or f(a)` as `a or f(false)`, where the OR dominates f."""
    dominators = Dominators(formula, root)
    alternatives = {
        gate: {node_of(one): one for one in formula.alternatives(literal_of(gate))}
        for gate in dominators.gates
    }

    def rule(gate: int, inputs: list[int]) -> int:
        vote = formula.votes[gate]
        for position, literal in enumerate(vote.inputs):
            node = node_of(literal)
            for above in dominators.above(gate, node):  # the highest one decides
                if node in alternatives[above]:
                    inputs[position] = literal ^ alternatives[above][node]
        return formula.at_least(vote.least, inputs)

    return formula.rewritten(root, rule)


def _factored(formula: Formula, root: int) -> int:
    """Rewrite `(a and b) or (a and c)` as `a and (b or c)`."""
    uses = formula.uses(formula.gates_under(root))

    def rule(gate: int, inputs: list[int]) -> int:
        vote = formula.votes[gate]
        if vote.least > 1:
            return formula.at_least(vote.least, inputs)
        products = {
            new: [*map(negated, formula.alternatives(negated(new)))]
            for old, new in zip(vote.inputs, inputs, strict=True)
            if uses[node_of(old)] == 1
        }
        counts = Counter(factor for own in products.values() for factor in own)
        for factor, count in counts.most_common():
            if count < 2:
                break
            sharing = [new for new, own in products.items() if factor in own]
            if len(sharing) > 1:
                joined = _with_common_factors(formula, [*map(products.pop, sharing)])
                inputs = [joined if new in sharing else new for new in inputs]
        return formula.any_of(inputs)

    return formula.rewritten(root, rule)


def _with_common_factors(formula: Formula, products: list[list[int]]) -> int:
    """Return the OR of the products, with their common factors taken out."""
    common = set(products[0]).intersection(*products)
    rests = [formula.all_of(f for f in own if f not in common) for own in products]
    return formula.all_of([*sorted(common), formula.any_of(rests)])


def variables_read(formula: Formula, gates: list[int]) -> dict[int, int]:
    """Return the variables below each of these gates and tests, as a bit mask."""
    tests = (node for node in formula.uses(gates) if node in formula.tests)
    bits = {node: 1 << formula.tests[node].variable for node in tests}
    return formula.bits_read(gates, bits)


def _with_separate_parts(formula: Formula, root: int) -> int:
    """Group the inputs of an OR module into submodules that share no variable."""
    dominators = Dominators(formula, root)
    modules, read = dominators.modules(), variables_read(formula, dominators.gates)

    def rule(gate: int, inputs: list[int]) -> int:
        vote = formula.votes[gate]
        if vote.least > 1 or gate not in modules:
            return formula.at_least(vote.least, inputs)
        parts: dict[int, list[int]] = {}  # by the variables that each reads
        seen = 0
        for old, new in zip(vote.inputs, inputs, strict=True):
            variables, members = read[node_of(old)], [new]
            if variables & seen:
                for other in [other for other in parts if other & variables]:
                    variables |= other
                    members = parts.pop(other) + members
            parts[variables] = members
            seen |= variables
        return formula.any_of(map(formula.any_of, parts.values()))

    return formula.rewritten(root, rule)


def _with_siblings_merged(formula: Formula, root: int) -> int:
    """Merge modules that are inputs of exactly the same OR gates into one module."""
    dominators = Dominators(formula, root)
    modules = dominators.modules()
    places: dict[int, list[tuple[int, bool]]] = {}
    for gate in dominators.gates:
        for literal in formula.votes[gate].inputs:
            places.setdefault(node_of(literal), []).append((gate, is_negated(literal)))
    parents = {
        node: tuple(gate for gate, _ in own)
        for node, own in places.items()
        if node in modules
        and len({sign for _, sign in own}) == 1
        and all(formula.votes[gate].least == 1 for gate, _ in own)
    }

    def rule(gate: int, inputs: list[int]) -> int:
        vote = formula.votes[gate]
        if vote.least > 1:
            return formula.at_least(vote.least, inputs)
        by_parents: dict[object, list[int]] = {}
        for old, new in zip(vote.inputs, inputs, strict=True):
            by_parents.setdefault(parents.get(node_of(old), old), []).append(new)
        return formula.any_of(map(formula.any_of, by_parents.values()))

    return formula.rewritten(root, rule)
