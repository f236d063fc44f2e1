"""Compiling a Boolean formula into one decision diagram for each module."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from sojourn.errors import TooLargeError
from sojourn.progress import check_cancelled
from sojourn.solvers.bdd.boolean_formula import (
    Formula,
    Test,
    Vote,
    is_negated,
    literal_of,
    negated,
    node_of,
)
from sojourn.solvers.bdd.diagram_probability import FALSE, TRUE, Diagram, DiagramLevel
from sojourn.solvers.bdd.find_modules import Dominators, simplified
from sojourn.solvers.bdd.modular_probability import ModularDiagram, Module
from sojourn.solvers.bdd.oxidd_diagrams import (
    Function,
    Manager,
    first_bits,
    in_classes,
    new_manager,
    table_of,
)
from sojourn.solvers.bdd.variable_orders import VariableOrders


class OrderTrial(NamedTuple):
    """One round of trying variable orders under a node limit."""

    candidates: int  # how many to try: those that got furthest in the last round
    nodes: int  # the node limit of each attempt


# The limits grow, so a poor order is dropped at a small fraction of its full cost.
ORDER_TRIALS = (
    OrderTrial(5, 1 << 15),
    OrderTrial(5, 1 << 19),
    OrderTrial(2, 1 << 21),
    OrderTrial(1, 1 << 24),
)
# Skip the last round if the gates that are left outnumber those gained in the round
# before by this factor.
GIVE_UP_RATIO = 20
HEADROOM = 2  # OxiDD slows to a crawl when it is nearly full
# Limits for bounds: the nodes of one gate, and the product of two operands' sizes.
MOST_GATE_NODES, MOST_PAIRS = 100_000, 3e8
MOST_BOUNDING_NODES = 1 << 23  # beyond this, gates get TINY_SHARE of the limits
TINY_SHARE = 0.01


def modular_diagram(
    formula: Formula, root: int, may_bound: bool = False
) -> ModularDiagram:
    """Compile a formula into a decision diagram for each of its modules.

    Parameters
    ----------
    formula, root
        The formula, and the literal to compile.
    may_bound
        Whether a module that is too large for an exact diagram may be replaced by a
        lower and an upper bound. If not, it raises TooLargeError.

    Returns
    -------
    ModularDiagram
        In each module, class 0 is the value that tends to make the root true.
    """
    root = simplified(formula, root)
    if node_of(root) not in formula.votes:
        return ModularDiagram([_of_one_test(formula, root)])
    dominators = Dominators(formula, root)
    heads = sorted(dominators.modules().intersection(dominators.gates))
    signs, leaves = formula.signs(root), dict(formula.tests)
    modules = []
    for head in heads:
        check_cancelled()
        gates = formula.gates_under(literal_of(head), ends=leaves)
        variables, diagram = _ModuleCompiler(formula, gates, leaves).diagram(may_bound)
        least, most = diagram.roots[[0, -1]]  # the same, unless they are bounds
        is_inverted = all(signs[head])
        if is_inverted:
            least, most = negated(most), negated(least)
        roots = [least, negated(most)]  # lower bounds for the two classes
        if least != most:
            roots += [most, negated(least)]
        modules.append(Module(variables, replace(diagram, roots=np.array(roots))))
        leaves[head] = Test(-len(modules), (not is_inverted, is_inverted))
    return ModularDiagram(modules)


def _of_one_test(formula: Formula, root: int) -> Module:
    """Return the module of a formula that is a constant or a single test."""
    if root in (FALSE, TRUE):
        return Module([], Diagram((), root ^ np.array([0, 1]), 2))
    test = formula.tests[node_of(root)]
    holds = np.array(test.marked, int) ^ is_negated(root)
    level = DiagramLevel(0, np.array([2, 3]), np.array([holds, holds ^ 1]))
    return Module([test.variable], Diagram((level,), np.array([2, 3]), 4))


class _ModuleCompiler:
    """Builds the diagram of one module, whose root is the last of `gates`."""

    def __init__(
        self, formula: Formula, gates: list[int], leaves: dict[int, Test]
    ) -> None:
        self._formula, self._gates, self._leaves = formula, gates, leaves
        self._done = 0  # gates completed in the last attempt

    def diagram(self, may_bound: bool) -> tuple[list[int], Diagram]:
        """Return the variables in the order of their levels, and the diagram.

        An exact diagram has one root. Bounds have two: a function that implies the
        module, and one that the module implies.
        """
        vote = self._formula.votes[self._gates[-1]]
        if len(self._gates) == 1:
            classes = self._classes(map(node_of, vote.inputs))
            if len(classes) == len(vote.inputs):
                return list(classes), self._of_one_gate(vote)
        orders: Iterable[list[int]] = VariableOrders(self._formula, self._gates)
        lead = gain = 0
        for trial in ORDER_TRIALS:
            if trial == ORDER_TRIALS[-1] and len(self._gates) - lead > GIVE_UP_RATIO * (
                gain + 1
            ):
                break
            results = []
            for order in islice(orders, trial.candidates):
                if (diagram := self._attempt(order, trial.nodes)) is not None:
                    return list(self._classes(order)), diagram
                results.append((self._done, order))
            results.sort(key=lambda result: -result[0])
            orders = [order for _, order in results]
            gain, lead = results[0][0] - lead, results[0][0]
        if may_bound:
            with suppress(MemoryError):
                best = next(iter(orders))
                return list(self._classes(best)), self._bounds(best)
        raise TooLargeError(
            "the structure is too tangled for an exact decision diagram. `solve` gives "
            "bounds for its chance; for anything else, ask for a part of it."
        )

    def _classes(self, order: Iterable[int]) -> dict[int, int]:
        """Return the number of classes of each variable, in the leaves' order."""
        tests = (self._leaves[leaf] for leaf in order)
        return {test.variable: len(test.marked) for test in tests}

    def _of_one_gate(self, vote: Vote) -> Diagram:
        """Build the diagram of a k-out-of-n gate over distinct variables directly.

        Each level has a node for each number of true inputs that may still be needed.
        """
        count, size, levels = len(vote.inputs), 2, []
        below = np.array([TRUE] + [FALSE] * vote.least)  # by how many are wanted
        for place in reversed(range(count)):
            literal = vote.inputs[place]
            marked = self._leaves[node_of(literal)].marked
            holds = np.array(marked, int) ^ is_negated(literal)
            fewest, most = max(1, vote.least - place), min(vote.least, count - place)
            wanted = np.arange(fewest, most + 1)
            rows = size + 2 * np.arange(len(wanted))
            children = below[wanted[:, None] - holds]
            both = np.concatenate([rows, rows ^ 1]), np.vstack([children, children ^ 1])
            levels.append(DiagramLevel(place, *both))
            below[wanted], size = rows, size + 2 * len(rows)
        return Diagram(tuple(levels[::-1]), below[-1:], size)

    def _leaf_functions(
        self, order: list[int], nodes: int
    ) -> tuple[Manager, dict[int, Function]]:
        """Create a manager for this order, and the function of each leaf in it."""
        from oxidd.bcdd import BCDDManager

        classes = self._classes(order)
        first = first_bits(list(classes.values()))
        bits = dict(zip(classes, map(range, first, first[1:]), strict=True))
        manager = new_manager(BCDDManager, HEADROOM * (nodes + first[-1]))
        manager.add_vars(first[-1])
        tests = {leaf: self._leaves[leaf] for leaf in order}
        return manager, {
            leaf: in_classes(manager, bits[test.variable], test.marked)
            for leaf, test in tests.items()
        }

    def _attempt(self, order: list[int], nodes: int) -> Diagram | None:
        """Build the diagram in one order. Return None if it exceeds `nodes`."""
        self._done = 0
        with suppress(MemoryError):
            manager, functions = self._leaf_functions(order, nodes)
            for gate in self._gates:
                check_cancelled()
                if manager.approx_num_inner_nodes() > nodes:
                    return None
                vote = self._formula.votes[gate]
                reached = _none_yet(manager, vote)
                inputs = _inputs(vote, functions, functions)
                # Add the lowest input first: a test above a diagram costs one node.
                for one in sorted(inputs, key=lambda one: -(one.node_var() or 0)):
                    reached = _with_one_more(reached, one)
                functions[gate] = reached[-1]
                self._done += 1
            classes = list(self._classes(order).values())
            return table_of(manager, [functions[self._gates[-1]]], classes)
        return None

    def _bounds(self, order: list[int]) -> Diagram:
        """Build a lower and an upper bound of the module, as two roots.

        An input that would make a gate's diagram too large is replaced by false in the
        lower bound and by true in the upper bound.
        """
        manager, lower = self._leaf_functions(order, MOST_BOUNDING_NODES)
        upper = dict(lower)
        for gate in self._gates:
            check_cancelled()
            vote = self._formula.votes[gate]
            is_full = manager.approx_num_inner_nodes() > MOST_BOUNDING_NODES
            share = TINY_SHARE if is_full else 1.0
            below, above = _inputs(vote, lower, upper), _inputs(vote, upper, lower)
            lower[gate] = _bound(vote, below, manager.false(), share)
            upper[gate] = _bound(vote, above, manager.true(), share)
        roots = [lower[self._gates[-1]], upper[self._gates[-1]]]
        return table_of(manager, roots, list(self._classes(order).values()))


def _inputs(
    vote: Vote, plain: dict[int, Function], to_negate: dict[int, Function]
) -> list[Function]:
    """Return the functions of a gate's inputs; negated ones come from `to_negate`."""
    return [
        ~to_negate[node_of(one)] if is_negated(one) else plain[node_of(one)]
        for one in vote.inputs
    ]


def _none_yet(manager: Manager, vote: Vote) -> list[Function]:
    """Return the functions "at least k inputs are true", k = 0..least, of no input."""
    return [manager.true()] + [manager.false()] * vote.least


def _with_one_more(reached: list[Function], one: Function) -> list[Function]:
    """Update the functions "at least k inputs are true" for one more input."""
    return [reached[0], *(one.ite(*pair) for pair in pairwise(reached))]


def _bound(
    vote: Vote, inputs: list[Function], fallback: Function, share: float
) -> Function:
    """Return a gate's function, with `fallback` for inputs that make it too large.

    `share` is a factor on the size limits.
    """
    reached, size = _none_yet(fallback.manager, vote), 1
    sizes = {one: one.node_count() for one in inputs}
    for one in sorted(inputs, key=sizes.__getitem__):
        grown, new_size = reached, math.inf
        if size * sizes[one] <= share * MOST_PAIRS:
            grown = _with_one_more(reached, one)
            new_size = max(function.node_count() for function in grown)
        if new_size <= share * MOST_GATE_NODES:
            reached, size = grown, int(new_size)
        else:
            reached = _with_one_more(reached, fallback)
    return reached[-1]
