"""Boolean formulas over independent variables, in a form that is easy to rewrite.

Every gate is a k-out-of-n vote: it is true when at least `least` inputs are true. An OR
has k = 1, and an AND is the negated OR of the negated inputs, so each rewriting rule is
needed only once. A *literal* is twice the number of a node, plus 1 if it is negated.
"""

from collections import Counter
from collections.abc import Callable, Container, Iterable, Sequence
from typing import NamedTuple

from sojourn.solvers.bdd.diagram_probability import FALSE, TRUE


class Test(NamedTuple):
    """A leaf that is true when its variable is in one of the marked classes."""

    variable: int
    marked: tuple[bool, ...]


class Vote(NamedTuple):
    """A gate that is true when at least `least` of its inputs are true."""

    least: int
    inputs: tuple[int, ...]  # literals


def negated(literal: int) -> int:
    """Return the negation of a literal."""
    return literal ^ 1


def node_of(literal: int) -> int:
    """Return the node of a literal."""
    return literal >> 1


def is_negated(literal: int) -> bool:
    """Return whether a literal negates its node."""
    return bool(literal & 1)


def literal_of(node: int) -> int:
    """Return the positive literal of a node."""
    return 2 * node


class Formula:
    """A growing graph of tests and gates, in which equal nodes are shared.

    A node is always numbered after its inputs.
    """

    def __init__(self) -> None:
        self.tests: dict[int, Test] = {}
        self.votes: dict[int, Vote] = {}
        self._nodes: dict[object, int] = {FALSE: 0}

    def test(self, variable: int, marked: Sequence[bool]) -> int:
        """Return the literal for `variable` being in one of the marked classes."""
        if marked[0]:
            return negated(self.test(variable, [not flag for flag in marked]))
        if not any(marked):
            return FALSE
        test = Test(variable, tuple(marked))
        node = self._nodes.setdefault(("test", test), len(self._nodes))
        self.tests[node] = test
        return literal_of(node)

    def any_of(self, inputs: Iterable[int]) -> int:
        """Return the literal for the OR of the inputs."""
        distinct = dict.fromkeys(inputs)
        distinct.pop(FALSE, None)
        if TRUE in distinct or not distinct.keys().isdisjoint(map(negated, distinct)):
            return TRUE
        if len(distinct) <= 1:
            return next(iter(distinct), FALSE)
        return self._vote(1, tuple(distinct))

    def all_of(self, inputs: Iterable[int]) -> int:
        """Return the literal for the AND of the inputs."""
        return negated(self.any_of(map(negated, inputs)))

    def at_least(self, least: int, inputs: Sequence[int]) -> int:
        """Return the literal for at least `least` of the inputs being true."""
        least -= inputs.count(TRUE)
        inputs = [literal for literal in inputs if literal not in (FALSE, TRUE)]
        if not 0 < least <= len(inputs):
            return TRUE if least <= 0 else FALSE
        if least == 1:
            return self.any_of(inputs)
        if least == len(inputs):
            return self.all_of(inputs)
        return self._vote(least, tuple(inputs))

    def _vote(self, least: int, inputs: tuple[int, ...]) -> int:
        """Return the literal of a gate, adding the gate if it is new."""
        key = least, *sorted(inputs)
        node = self._nodes.setdefault(key, len(self._nodes))
        self.votes.setdefault(node, Vote(least, inputs))
        return literal_of(node)

    def alternatives(self, literal: int) -> tuple[int, ...]:
        """Return the inputs of a literal if it is an OR, and () otherwise."""
        vote = None if is_negated(literal) else self.votes.get(node_of(literal))
        return vote.inputs if vote is not None and vote.least == 1 else ()

    def gates_under(self, root: int, ends: Container[int] = ()) -> list[int]:
        """Return the gates at and below a literal, inputs first.

        The search does not enter the nodes in `ends`.
        """
        waiting = [node for node in [node_of(root)] if node in self.votes]
        found = set(waiting)
        while waiting:
            for node in map(node_of, self.votes[waiting.pop()].inputs):
                if node in self.votes and node not in found and node not in ends:
                    found.add(node)
                    waiting.append(node)
        return sorted(found)

    def uses(self, gates: Iterable[int]) -> Counter[int]:
        """Count how often each node is an input of these gates."""
        inputs = (literal for gate in gates for literal in self.votes[gate].inputs)
        return Counter(map(node_of, inputs))

    def bits_read(self, gates: Iterable[int], bits: dict[int, int]) -> dict[int, int]:
        """Extend the bit masks of the leaves to the gates, by OR over the inputs.

        `gates` must be ordered inputs first.
        """
        read = dict(bits)
        for gate in gates:
            read[gate] = 0
            for literal in self.votes[gate].inputs:
                read[gate] |= read[node_of(literal)]
        return read

    def rewritten(self, root: int, rule: Callable[[int, list[int]], int]) -> int:
        """Rewrite the gates below `root` bottom-up, and return the new root.

        `rule` takes a gate's node and its rewritten inputs, and returns the literal
        that replaces the gate.
        """
        new: dict[int, int] = {}

        def current(literal: int) -> int:
            positive = new.get(node_of(literal))
            return literal if positive is None else positive ^ is_negated(literal)

        for gate in self.gates_under(root):
            new[gate] = rule(gate, [*map(current, self.votes[gate].inputs)])
        return current(root)

    def signs(self, root: int) -> dict[int, set[bool]]:
        """Return the polarities with which each node occurs below `root`.

        True stands for a path with an odd number of negations, and False for an even
        one.
        """
        found = {node_of(root): {is_negated(root)}}
        for gate in reversed(self.gates_under(root)):
            for literal in self.votes[gate].inputs:
                own = found.setdefault(node_of(literal), set())
                own.update(sign != is_negated(literal) for sign in found[gate])
        return found
