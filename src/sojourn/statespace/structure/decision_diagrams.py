"""Signals of independent variables, as binary decision diagrams (Bryant 1986).

A variable is in one of a few classes, each of which gives a value to some signals. It
is encoded in as many bits as it needs. OxiDD builds the diagrams, which are then
exported as tables with one level for each variable.
"""

import operator
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from sojourn.compose.structure_function.circuit import Circuit
from sojourn.compose.structure_function.gates import SAME_VALUE, GateKind, snapped
from sojourn.errors import TooLargeError
from sojourn.expressions.scope import Scope
from sojourn.progress import check_cancelled
from sojourn.solvers.bdd.diagram_probability import (
    CriticalTransitions,
    Diagram,
    DiagramLevel,
)
from sojourn.solvers.bdd.oxidd_diagrams import (
    Function,
    Manager,
    first_bits,
    in_classes,
    new_manager,
)

MOST_NODES = 1 << 22
MOST_STEPS = 3_000_000  # operations on multi-valued sums; some seconds
CACHED_RESULTS = 1 << 16

Changes = tuple[tuple[int, int], ...]  # transitions of one variable, between classes


class DiagramVariable(NamedTuple):
    """An independent variable, with the value of some signals in each class."""

    values: dict[int, np.ndarray]
    classes: int

    @classmethod
    def of(
        cls, signals: Sequence[int], values: np.ndarray
    ) -> tuple["DiagramVariable", np.ndarray]:
        """Group states with equal values into classes.

        `values` is by signal and state. Returns the variable, and the class of each
        state.
        """
        if len(signals) == 1:
            distinct, classes = np.unique(values[0], return_inverse=True)
            return cls({signals[0]: distinct}, len(distinct)), classes
        distinct, classes = np.unique(values, axis=1, return_inverse=True)
        own = dict(zip(signals, distinct, strict=True))
        return cls(own, distinct.shape[1]), classes.ravel()


class Graded(NamedTuple):
    """A multi-valued signal: its increasing values, and when it reaches each.

    `reached[k]` is the Boolean function for the signal being at least `values[k]`.
    """

    values: np.ndarray
    reached: list[Function]

    @property
    def steps(self) -> np.ndarray:
        """The least value, followed by the differences between successive values."""
        return np.diff(self.values, prepend=0.0)


@cache
def _manager(process: int) -> Manager:
    """Return the process's one OxiDD manager. Each takes threads and memory."""
    from oxidd.bdd import BDDManager

    return new_manager(BDDManager, MOST_NODES, CACHED_RESULTS)


@contextmanager
def within_limits() -> Iterator[None]:
    """Turn the MemoryError of a full manager into TooLargeError."""
    try:
        yield
    except MemoryError:
        _manager(os.getpid()).gc()
        raise TooLargeError(
            f"the structure needs a decision diagram of over {MOST_NODES:,} nodes. "
            "Group parts that appear together into one component, or name fewer of "
            "them twice."
        ) from None


class Logic:
    """Builds decision diagrams of a circuit's signals, over the given variables.

    The variables are tested in the order given.
    """

    def __init__(
        self, circuit: Circuit, variables: Sequence[DiagramVariable], scope: Scope
    ) -> None:
        self.circuit, self.variables, self._scope = circuit, variables, scope
        self._first_bit = first_bits([one.classes for one in variables])
        widths = np.diff(self._first_bit)
        self._variable_of_bit = np.repeat(range(len(widths)), widths).tolist()
        self.manager = _manager(os.getpid())
        self.manager.add_vars(max(0, self._first_bit[-1] - self.manager.num_vars()))
        self.true, self.false = self.manager.true(), self.manager.false()
        self._owner = {s: k for k, one in enumerate(variables) for s in one.values}
        self._graded: dict[tuple[int, float], Graded] = {}
        self._known = set(self._owner)  # signals that need no inputs
        self._steps = 0

    def among(self, variable: int, classes: np.ndarray) -> Function:
        """Return the function for a variable being in one of the flagged classes."""
        bits = range(*self._first_bit[variable : variable + 2])
        return in_classes(self.manager, bits, classes.tolist())

    def holds(self, signal: int) -> Function:
        """Return the function for a condition being true."""
        return self.reaches(self.graded(signal), 1.0)

    def reaches(self, quantity: Graded, value: float) -> Function:
        """Return the function for a quantity being at least `value`."""
        grade = int(np.searchsorted(quantity.values, value - SAME_VALUE))
        return quantity.reached[grade] if grade < len(quantity.values) else self.false

    def graded(self, signal: int) -> Graded:
        """Return a signal's values, with the function for reaching each."""
        if (signal, np.inf) not in self._graded:
            with within_limits():
                for number in self.circuit.behind([signal], self._known):
                    # Build a sum only when its reader asks, which may not need all its
                    # values.
                    if self.circuit[number].gate != GateKind.SUM or number == signal:
                        self._up_to(number, np.inf)
        return self._graded[signal, np.inf]

    def _up_to(self, signal: int, top: float) -> Graded:
        """Return `graded` from the cache. Values above `top` may be cut to `top`."""
        if (signal, np.inf) in self._graded:
            return self._graded[signal, np.inf]
        if (signal, top) not in self._graded:
            self._graded[signal, top] = self._build(signal, top)
        if top == np.inf:
            self._known.add(signal)
        return self._graded[signal, top]

    def _build(self, number: int, top: float) -> Graded:
        """Build a signal's functions from those of its inputs."""
        if number in self._owner:
            variable = self._owner[number]
            own = self.variables[variable].values[number]
            values = np.unique(own)
            return Graded(values, [self.among(variable, own >= v) for v in values])
        signal = self.circuit[number]
        weights = self.circuit.weights(number, self._scope)
        if signal.gate == GateKind.CONSTANT:
            return Graded(np.array(weights), [self.true])
        if signal.gate == GateKind.SMALLEST:
            return self._smallest(signal.inputs)
        inputs = [self._up_to(other, np.inf) for other in signal.inputs]
        if signal.gate == GateKind.SUM:
            pairs = zip(inputs, weights, strict=True)
            return self._sum([self._scaled(*pair) for pair in pairs], -np.inf, top)
        if signal.gate == GateKind.NOT:
            return self._condition(~self.reaches(inputs[0], 1.0))
        return self._condition(self._at_least(signal.least, inputs))

    def _condition(self, holds: Function) -> Graded:
        """Return a Boolean function as a quantity with the values 0 and 1."""
        return Graded(np.array([0.0, 1.0]), [self.true, holds])

    def _at_least(self, least: int, inputs: list[Graded]) -> Function:
        """Return the function for the sum of the inputs being at least `least`."""
        if least in (1, len(inputs)) and all(
            one.values.tolist() == [0, 1] for one in inputs
        ):
            join = operator.or_ if least == 1 else operator.and_
            return reduce(join, [one.reached[1] for one in reversed(inputs)])
        return self.reaches(self._sum(inputs, least - 1, least), least)

    def _scaled(self, quantity: Graded, factor: float) -> Graded:
        """Return a quantity multiplied by a factor of either sign."""
        if factor == 0:
            return Graded(np.zeros(1), [self.true])
        if factor > 0:
            return Graded(quantity.values * factor, quantity.reached)
        below = [~reached for reached in reversed(quantity.reached[1:])]
        return Graded(quantity.values[::-1] * factor, [self.true, *below])

    def _sum(self, terms: list[Graded], bottom: float, top: float) -> Graded:
        """Return the sum of quantities, by adding one term at a time.

        The sum is exact between `bottom` and `top`. Outside that range, only the side
        on which it lies is kept.
        """
        least_before = np.cumsum([0, *(term.values[0] for term in terms)])
        most_before = np.cumsum([0, *(term.values[-1] for term in terms)])
        total = terms[-1]
        # Start from the last term: a test above a diagram costs one node.
        for left in reversed(range(len(terms) - 1)):
            # The work grows with the values of `term`, so let it be the one with fewer.
            term, total = sorted([terms[left], total], key=lambda one: len(one.values))
            self._spend(len(term.values) * len(total.values))
            sums = np.add.outer(term.values, total.values).ravel()
            sums = sums.clip(bottom - most_before[left], top - least_before[left])
            values = _distinct(snapped(sums))
            self._spend(len(term.values) * len(values))
            reached = [self.false] * len(values)
            rest = [*total.reached, self.false]
            for value, at_least in zip(term.values, term.reached, strict=True):
                check_cancelled()
                grades = np.searchsorted(total.values, values - value - SAME_VALUE)
                pairs = zip(grades.tolist(), reached, strict=True)
                reached = [at_least.ite(rest[grade], other) for grade, other in pairs]
            total = Graded(values, [self.true, *reached[1:]])
        return total

    def _smallest(self, inputs: Sequence[int]) -> Graded:
        """Return the minimum of signals."""
        plain = [s for s in inputs if self.circuit[s].gate != GateKind.SUM]
        top = min((self._up_to(s, np.inf).values[-1] for s in plain), default=np.inf)
        terms = [self._up_to(signal, top) for signal in inputs]
        values = _distinct(np.concatenate([term.values for term in terms]))
        values = values[values <= min(t.values[-1] for t in terms) + SAME_VALUE]
        self._spend(len(terms) * len(values))
        reached = [self.true] * len(values)
        for term in reversed(terms):
            own = [*term.reached, self.false]
            grades = np.searchsorted(term.values, values - SAME_VALUE).tolist()
            reached = [own[g] & rest for g, rest in zip(grades, reached, strict=True)]
        return Graded(values, reached)

    def _spend(self, steps: int) -> None:
        """Count work, and raise TooLargeError beyond MOST_STEPS."""
        self._steps += steps
        if self._steps > MOST_STEPS:
            self._steps = 0
            raise TooLargeError(
                "the capacity, or another sum, takes too many different values to "
                "follow exactly. Round the capacities to fewer digits."
            )

    def top(self, function: Function) -> int:
        """Return a function's first variable; one past the last for a constant."""
        bit = function.node_var()
        return len(self.variables) if bit is None else self._variable_of_bit[bit]

    def given(self, function: Function, variable: int) -> list[Function]:
        """Return a function's cofactor for each class of a variable.

        The function must not test any earlier variable.
        """
        cases = [function]
        for bit in range(*self._first_bit[variable : variable + 2]):
            cases = [
                half
                for case in cases
                for half in (
                    case.cofactors()[::-1] if case.node_var() == bit else (case, case)
                )
            ]
        return cases[: self.variables[variable].classes]

    def diagram(self, functions: Sequence[Function]) -> Diagram:
        """Export functions as one table, with a root for each."""
        rows = {self.false: 0, self.true: 1}
        waiting: list[list[Function]] = [[] for _ in range(len(self.variables) + 1)]

        def row_of(function: Function) -> int:
            row = rows.get(function)
            if row is None:
                row = rows[function] = len(rows)
                waiting[self.top(function)].append(function)
            return row

        roots = [row_of(function) for function in functions]
        levels = []
        for variable, nodes in enumerate(waiting):
            if nodes:
                children = [[*map(row_of, self.given(f, variable))] for f in nodes]
                own = np.array([rows[node] for node in nodes])
                levels.append(DiagramLevel(variable, own, np.array(children)))
        return Diagram(tuple(levels), np.array(roots, int), len(rows))

    def crossings(
        self, before: Function, after: Function, changes: Sequence[Changes]
    ) -> tuple[CriticalTransitions, list[Changes]]:
        """Find when a transition of one variable turns a true state into a false one.

        Parameters
        ----------
        before, after
            A transition is critical if `before` is true before it, and `after` is false
            after it.
        changes
            For each variable, its transitions as pairs of classes.

        Returns
        -------
        crossings
            The diagrams for the frequency of critical transitions.
        changes
            For each variable, the transitions that can be critical. `crossings` indexes
            these.
        """
        rows = {(before, after): 2}
        waiting: list[list[tuple[Function, Function]]]
        waiting = [[] for _ in range(len(self.variables) + 1)]
        waiting[min(self.top(before), self.top(after))].append((before, after))
        levels, found, decides = [], [], []
        deciding: list[dict[tuple[int, int], int]] = [{} for _ in self.variables]
        with within_limits():
            for variable, pairs in enumerate(waiting[:-1]):
                children = []
                for pair in pairs:
                    old, new = (self.given(function, variable) for function in pair)
                    self._spend(len(changes[variable]))
                    for change in changes[variable]:
                        crosses = old[change[0]] & ~new[change[1]]
                        if crosses != self.false:
                            own = deciding[variable]
                            number = own.setdefault(change, len(own))
                            found.append((rows[pair], variable, number))
                            decides.append(crosses)
                    onward = list(zip(old, new, strict=True))
                    for child in onward:
                        if child not in rows:
                            rows[child] = len(rows) + 2
                            waiting[min(map(self.top, child))].append(child)
                    children.append([rows[child] for child in onward])
                if pairs:
                    numbers = np.array([rows[pair] for pair in pairs])
                    levels.append(DiagramLevel(variable, numbers, np.array(children)))
        paths = Diagram(tuple(levels), np.array([2]), len(rows) + 2)
        cases = np.array(found, int).reshape(-1, 3)
        crossings = CriticalTransitions(paths, self.diagram(decides), cases)
        return crossings, [tuple(own) for own in deciding]


def _distinct(values: np.ndarray) -> np.ndarray:
    """Return the sorted values, merging those that differ only by rounding."""
    values = np.unique(values)
    return values[np.append(True, np.diff(values) > SAME_VALUE)]
