"""A formula as one decision diagram for each of its modules."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from sojourn.errors import TooLargeError
from sojourn.solvers.bdd.boolean_formula import (
    Formula,
    Test,
    Vote,
    is_negated,
    literal_of,
    negated,
    node_of,
)
from sojourn.solvers.bdd.diagram_probability import FALSE, TRUE, Diagram, Level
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
from sojourn.solvers.bdd.variable_orders import Orders


class Heat(NamedTuple):
    """One stage of the race between the orders of a module."""

    runners: int  # those that came furthest in the last stage
    nodes: int  # that each may make


# A poor order is found out for a small part of what it would cost to the end.
HEATS = (Heat(5, 1 << 15), Heat(5, 1 << 19), Heat(2, 1 << 21), Heat(1, 1 << 24))
# The last stage is not begun if the leader has this many times as far to go as it came
# in the one before.
HOPELESS = 20
HEADROOM = 2  # OxiDD slows to a crawl when it is nearly full
# For bounds: the nodes of one gate, and the product of the sizes of two to be joined.
MOST_GATE_NODES, MOST_PAIRS = 100_000, 3e8
MOST_BOUNDING_NODES = 1 << 23  # after these, all further gates are kept tiny
TINY_SHARE = 0.01  # of the two limits for one gate


def modular_diagram(
    formula: Formula, root: int, may_bound: bool = False
) -> ModularDiagram:
    """Class 0 of each module is the value that speaks for the root being true.

    A module that is too tangled raises TooLargeError, unless bounds will do.
    """
    root = simplified(formula, root)
    if node_of(root) not in formula.votes:
        return ModularDiagram([_of_one_test(formula, root)])
    dominators = Dominators(formula, root)
    heads = sorted(dominators.modules().intersection(dominators.gates))
    signs, leaves = formula.signs(root), dict(formula.tests)
    modules = []
    for head in heads:
        gates = formula.gates_under(literal_of(head), ends=leaves)
        variables, diagram = _Compiler(formula, gates, leaves).diagram(may_bound)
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
    if root in (FALSE, TRUE):
        return Module([], Diagram((), root ^ np.array([0, 1]), 2))
    test = formula.tests[node_of(root)]
    holds = np.array(test.marked, int) ^ is_negated(root)
    level = Level(0, np.array([2, 3]), np.array([holds, holds ^ 1]))
    return Module([test.variable], Diagram((level,), np.array([2, 3]), 4))


class _Compiler:
    """For the gates of one module, of which the last is its root."""

    def __init__(
        self, formula: Formula, gates: list[int], leaves: dict[int, Test]
    ) -> None:
        self._formula, self._gates, self._leaves = formula, gates, leaves
        self._done = 0  # gates, in the last attempt

    def diagram(self, may_bound: bool) -> tuple[list[int], Diagram]:
        """The variables in the order of their levels, and the table. Its root is the
        module; or one that implies the module, and one that it implies."""
        vote = self._formula.votes[self._gates[-1]]
        if len(self._gates) == 1:
            classes = self._classes(map(node_of, vote.inputs))
            if len(classes) == len(vote.inputs):
                return list(classes), self._of_one_gate(vote)
        orders: Iterable[list[int]] = Orders(self._formula, self._gates)
        lead = gain = 0
        for heat in HEATS:
            if heat == HEATS[-1] and len(self._gates) - lead > HOPELESS * (gain + 1):
                break
            results = []
            for order in islice(orders, heat.runners):
                if (diagram := self._attempt(order, heat.nodes)) is not None:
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
        tests = (self._leaves[leaf] for leaf in order)
        return {test.variable: len(test.marked) for test in tests}

    def _of_one_gate(self, vote: Vote) -> Diagram:
        """A node need only know how many more inputs must be true."""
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
            levels.append(Level(place, *both))
            below[wanted], size = rows, size + 2 * len(rows)
        return Diagram(tuple(levels[::-1]), below[-1:], size)

    def _leaf_functions(
        self, order: list[int], nodes: int
    ) -> tuple[Manager, dict[int, Function]]:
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
        self._done = 0
        with suppress(MemoryError):
            manager, functions = self._leaf_functions(order, nodes)
            for gate in self._gates:
                if manager.approx_num_inner_nodes() > nodes:
                    return None
                vote = self._formula.votes[gate]
                reached = _none_yet(manager, vote)
                inputs = _inputs(vote, functions, functions)
                # From the last, since a test above a diagram is one new node.
                for one in sorted(inputs, key=lambda one: -(one.node_var() or 0)):
                    reached = _with_one_more(reached, one)
                functions[gate] = reached[-1]
                self._done += 1
            classes = list(self._classes(order).values())
            return table_of(manager, [functions[self._gates[-1]]], classes)
        return None

    def _bounds(self, order: list[int]) -> Diagram:
        """Each gate gets a function that is true less often, and one that is true more
        often. An input that would make one of them too large counts as false in the
        first, and as true in the second."""
        manager, lower = self._leaf_functions(order, MOST_BOUNDING_NODES)
        upper = dict(lower)
        for gate in self._gates:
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
    return [
        ~to_negate[node_of(one)] if is_negated(one) else plain[node_of(one)]
        for one in vote.inputs
    ]


def _none_yet(manager: Manager, vote: Vote) -> list[Function]:
    """For 0, 1, ... up to the vote's least: whether so many inputs are true."""
    return [manager.true()] + [manager.false()] * vote.least


def _with_one_more(reached: list[Function], one: Function) -> list[Function]:
    return [reached[0], *(one.ite(*pair) for pair in pairwise(reached))]


def _bound(
    vote: Vote, inputs: list[Function], stand_in: Function, share: float
) -> Function:
    reached, size = _none_yet(stand_in.manager, vote), 1
    sizes = {one: one.node_count() for one in inputs}
    for one in sorted(inputs, key=sizes.__getitem__):
        grown, new_size = reached, math.inf
        if size * sizes[one] <= share * MOST_PAIRS:
            grown = _with_one_more(reached, one)
            new_size = max(function.node_count() for function in grown)
        if new_size <= share * MOST_GATE_NODES:
            reached, size = grown, int(new_size)
        else:
            reached = _with_one_more(reached, stand_in)
    return reached[-1]
