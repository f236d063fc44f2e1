"""Purely Boolean signals, as formulas that can be simplified and split into modules."""

from collections.abc import Sequence

import numpy as np

from sojourn.compose.structure_function.circuit import ALWAYS, NEVER, Circuit
from sojourn.compose.structure_function.gates import GateKind
from sojourn.expressions.syntax import ONE
from sojourn.solvers.bdd.boolean_formula import Formula, negated
from sojourn.solvers.bdd.diagram_probability import FALSE, TRUE
from sojourn.statespace.structure.decision_diagrams import Changes, DiagramVariable

# Each repeated variable can double the width of a diagram in the order of mention. Up
# to this many, that costs less than searching for a better order.
FEW_REPEATS = 6
MOST_COUNTED = 64  # the largest count that one signal of a variable may have


class BooleanSignals:
    """Translates a circuit's signals into a Boolean formula.

    A count is represented by a list of literals, of which that many are true.
    """

    def __init__(self, circuit: Circuit, variables: Sequence[DiagramVariable]) -> None:
        self.formula, self._circuit, self._variables = Formula(), circuit, variables
        self._owner = {s: k for k, one in enumerate(variables) for s in one.values}
        self._counts: dict[int, list[int] | None] = {NEVER: [FALSE], ALWAYS: [TRUE]}
        self._ends = {NEVER, ALWAYS, *self._owner}

    def literal(self, signal: int) -> int | None:
        """Return a signal's literal, or None unless it has only votes and negations."""
        for number in self._circuit.behind([signal], self._ends):
            if number not in self._counts:
                self._counts[number] = self._count(number)
        count = self._counts[signal]
        return count[0] if count is not None and len(count) == 1 else None

    def tangled(self, signal: int) -> int | None:
        """Return the literal if it has over FEW_REPEATS repeated inputs, else None."""
        if (literal := self.literal(signal)) is None:
            return None
        uses = self.formula.uses(self.formula.gates_under(literal))
        return literal if uses.total() - len(uses) > FEW_REPEATS else None

    def _count(self, number: int) -> list[int] | None:
        """Return the literals of one signal, or None if it is not a count."""
        if number in self._owner:
            return self._of_variable(self._owner[number], number)
        signal = self._circuit[number]
        counts = [self._counts[other] for other in signal.inputs]
        if not counts or None in counts:
            return None
        inputs = [literal for own in counts for literal in own or ()]
        if signal.gate == GateKind.AT_LEAST:
            return [self.formula.at_least(signal.least, inputs)]
        if signal.gate == GateKind.NOT and len(inputs) == 1:
            return [negated(inputs[0])]
        is_plain_sum = signal.gate == GateKind.SUM and set(signal.weights) == {ONE}
        return inputs if is_plain_sum else None

    def _of_variable(self, variable: int, signal: int) -> list[int] | None:
        """Return the tests "at least 1", "at least 2", ... of a variable's signal."""
        values = self._variables[variable].values[signal].tolist()
        if not all(value in range(MOST_COUNTED + 1) for value in values):
            return None
        return [
            self.formula.test(variable, [value >= least for value in values])
            for least in range(1, max(1, int(max(values))) + 1)
        ]

    def harmful(self, root: int, changes: Sequence[Changes]) -> list[Changes] | None:
        """Return each variable's transitions that can turn the literal `root` false.

        Returns None if one of them could also turn it true.
        """
        helps: list[list[np.ndarray]] = [[] for _ in changes]  # by class
        for node, signs in self.formula.signs(root).items():
            if (test := self.formula.tests.get(node)) is not None:
                helps[test.variable] += [np.array(test.marked) ^ sign for sign in signs]
        found = []
        for own, tests in zip(changes, helps, strict=True):
            falls = [(a, b) for a, b in own if any(one[a] > one[b] for one in tests)]
            if any(one[a] < one[b] for a, b in falls for one in tests):
                return None
            found.append(tuple(falls))
        return found
