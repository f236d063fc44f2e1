"""The minimal cut sets or path sets of a coherent structure, stored implicitly.

The sets of each module are held in a zero-suppressed decision diagram, or ZBDD (Minato
1993). A node branches on whether its variable is a member, and a variable that a path
skips is not a member. The minimal sets that contain a variable are the minimal sets
given that variable, less those that are minimal without it (Rauzy 1993). A member that
is a module stands for any of that module's sets.

References
----------
S. Minato, "Zero-suppressed BDDs for set manipulation in combinatorial problems", Design
    Automation Conference, 1993.
A. Rauzy, "New algorithms for fault trees analysis", Reliability Engineering and System
    Safety 40, 1993.
"""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import NamedTuple, TypeVar

import numpy as np

from sojourn.errors import TooLargeError
from sojourn.solvers.bdd.diagram_probability import FALSE, TRUE, Diagram
from sojourn.solvers.bdd.modular_probability import ModularDiagram, Module
from sojourn.solvers.bdd.oxidd_diagrams import Function, new_manager, table_of

MOST_NODES = 1 << 22
# Limits for `through_each`: nodes times variables, and nodes created.
MOST_VISITS, MOST_NODES_OF_UNIONS = 3_000_000, 1 << 20

Number = TypeVar("Number", int, float)
Pending = tuple[int, "Pending"] | None  # a linked list of rows still to expand
# A branch of the search: its least cost, its pending rows, and its members so far.
Branch = tuple[float, Pending, tuple[int, ...]]


class SetNode(NamedTuple):
    """A ZBDD node. Its children are rows: FALSE is no set, and TRUE the empty set."""

    variable: int
    absent: int
    present: int


class SetDiagram:
    """The minimal sets of a coherent structure.

    Parameters
    ----------
    structure
        The structure function.
    case
        A class, 0 or 1. A set qualifies if the structure is in this class whenever all
        the set's members are.
    """

    def __init__(self, structure: ModularDiagram, case: int) -> None:
        from oxidd.zbdd import ZBDDManager

        self._structure, self._case = structure, case
        self._nodes: dict[int, SetNode] = {}  # by row; children and inner modules first
        self._roots: dict[int, int] = {}  # by module
        self._rows: dict[int, range] = {}  # by module
        manager = new_manager(ZBDDManager, min(MOST_NODES, 4096 + 256 * structure.size))
        manager.add_vars(max(len(module.variables) for module in structure.modules))
        try:
            for number, module in enumerate(structure.modules, 1):
                first = len(self._nodes) + 2
                sets = _minimal(manager, module.diagram, case)
                self._roots[-number] = self._store(sets, module)
                self._rows[-number] = range(first, len(self._nodes) + 2)
        except MemoryError:
            raise TooLargeError(
                f"the minimal sets need a diagram of over {MOST_NODES:,} nodes. "
                "Ask for a part of the structure."
            ) from None
        self._root = self._roots[-len(structure.modules)]

    def _store(self, sets: Function, module: Module) -> int:
        """Copy the ZBDD of a module into `_nodes`, and return the row of its root."""
        rows = {sets.manager.empty(): FALSE, sets.manager.base(): TRUE}
        waiting = [sets]
        while waiting:
            if waiting[-1] in rows:
                waiting.pop()
                continue
            present, absent = waiting[-1].cofactors()
            if present in rows and absent in rows:
                variable = module.variables[waiting[-1].node_var()]
                row = rows[waiting.pop()] = len(self._nodes) + 2
                self._nodes[row] = SetNode(variable, rows[absent], rows[present])
            else:
                waiting += present, absent
        return rows[sets]

    def _fold(
        self,
        ends: tuple[Number, Number],
        weight: Callable[[int], Number],
        combined: Callable[[Number, Number, Number], Number],
    ) -> list[Number]:
        """Evaluate the diagram bottom-up, and return a number for every row.

        `ends` are the numbers of FALSE and TRUE. That of a node is combined(absent
        child, weight(variable), present child). The weight of a module is the number of
        its root.
        """
        found = list(ends)
        for variable, absent, present in self._nodes.values():
            own = weight(variable) if variable >= 0 else found[self._roots[variable]]
            found.append(combined(found[absent], own, found[present]))
        return found

    def count(self) -> int:
        """Return the number of minimal sets."""
        counts = self._fold((0, 1), lambda _: 1, lambda a, own, b: a + own * b)
        return counts[self._root]

    def largest(self) -> int:
        """Return the number of members of the largest set."""
        ends = -math.inf, 0.0
        sizes = self._fold(ends, lambda _: 1.0, lambda a, own, b: max(a, own + b))
        return int(max(sizes[self._root], 1))

    def cheapest(self, cost: Sequence[float]) -> Iterator[tuple[int, ...]]:
        """Yield all sets in increasing order of their members' total `cost`.

        This is a best-first search. The least cost below each row is known exactly, so
        every branch taken from the heap yields a set.
        """
        ends = math.inf, 0.0
        best = self._fold(ends, cost.__getitem__, lambda a, own, b: min(a, own + b))
        tie_breaker = count(0, -1)  # ties go to the newest, to keep the heap small
        heap: list[tuple[float, int, Pending, tuple[int, ...]]]
        heap = [(best[self._root], next(tie_breaker), (self._root, None), ())]
        while heap and heap[0][0] < math.inf:
            total, _, pending, members = heapq.heappop(heap)
            while pending is not None:
                row, pending = pending
                if row == TRUE:
                    continue
                variable, absent, present = self._nodes[row]
                rest: Pending = present, pending
                if variable >= 0:
                    with_it = cost[variable] + best[present], rest, (*members, variable)
                else:
                    inner = self._roots[variable]
                    with_it = best[inner] + best[present], (inner, rest), members
                without = best[absent], (absent, pending), members
                taken: Branch = with_it
                other: Branch = without
                if without[0] < with_it[0]:
                    taken, other = without, with_it
                if other[0] < math.inf:
                    least_cost = total + (other[0] - taken[0])
                    heapq.heappush(heap, (least_cost, next(tie_breaker), *other[1:]))
                _, pending, members = taken
            yield members

    def through_each(self) -> Callable[[Sequence[np.ndarray]], list[np.ndarray]] | None:
        """Return a function for the numerators of the Fussell-Vesely importance.

        It maps the class probabilities of the variables to, for each variable, the
        probability of the union of the minimal sets that contain it. Returns None if
        the diagrams for this would be too large.
        """
        modules = self._structure.modules
        visits = sum(
            len(self._rows[-number]) * len(module.variables)
            for number, module in enumerate(modules, 1)
            if not self._has_only_singletons(-number)
        )
        order = [variable for module in modules for variable in module.variables]
        if visits > MOST_VISITS or (unions := self._unions(order)) is None:
            return None

        def chances_of(chances: Sequence[np.ndarray]) -> list[np.ndarray]:
            known = self._structure.with_modules(chances)
            rest = unions.chances([known[variable] for variable in order])
            of_rest = dict(zip(order, rest, strict=False))
            of_rest[-len(modules)] = 1.0
            for number in range(len(modules), 0, -1):
                for variable in modules[number - 1].variables:
                    of_rest[variable] = of_rest[variable] * of_rest[-number]
            return [c[self._case] * of_rest.get(k, 0.0) for k, c in enumerate(chances)]

        return chances_of

    def _has_only_singletons(self, module: int) -> bool:
        """Return whether every set of the module has exactly one member."""
        return all(self._nodes[row].present == TRUE for row in self._rows[module])

    def _unions(self, order: list[int]) -> Diagram | None:
        """Build a diagram with a root for each variable in `order`.

        The root is true if some set of the variable's module contains the variable, and
        has all its other members in the class. Returns None if the diagram is too
        large.
        """
        from oxidd.bcdd import BCDDManager

        manager = new_manager(BCDDManager, 2 * MOST_NODES_OF_UNIONS)
        manager.add_vars(len(order))
        true, false = manager.true(), manager.false()
        bit = manager.var if self._case else manager.not_var
        is_in = {variable: bit(place) for place, variable in enumerate(order)}
        complete, unions = {FALSE: false, TRUE: true}, dict.fromkeys(order, false)
        try:
            for module, rows in self._rows.items():
                nodes = [(row, *self._nodes[row]) for row in rows]
                members = dict.fromkeys(variable for _, variable, _, _ in nodes)
                if self._has_only_singletons(module):
                    unions |= dict.fromkeys(members, true)
                    continue
                for row, variable, absent, present in nodes:
                    with_it = is_in[variable] & complete[present]
                    complete[row] = with_it | complete[absent]
                for member in members:
                    if manager.approx_num_inner_nodes() > MOST_NODES_OF_UNIONS:
                        return None
                    found: dict[int, Function] = {}
                    for row, variable, absent, present in nodes:
                        if variable == member:
                            found[row] = complete[present]
                        elif absent in found or present in found:
                            with_it = is_in[variable] & found.get(present, false)
                            found[row] = with_it | found.get(absent, false)
                    unions[member] = found[self._roots[module]]
        except MemoryError:
            return None
        return table_of(manager, [*unions.values(), true], [2] * len(order))


def _minimal(manager: Function, diagram: Diagram, case: int) -> Function:
    """Return the ZBDD of the minimal sets of one module, by Rauzy's recursion."""
    root = int(diagram.roots[case])
    is_needed = np.zeros(diagram.size, bool)
    is_needed[root] = True
    for _, rows, children in diagram.levels:
        is_needed[children[is_needed[rows]]] = True
    sets = {FALSE: manager.empty(), TRUE: manager.base()}
    for place, rows, children in reversed(diagram.levels):
        member, needed = manager.singleton(place), is_needed[rows]
        pairs = zip(rows[needed].tolist(), children[needed].tolist(), strict=True)
        for row, child in pairs:
            present, absent = sets[child[case]], sets[child[1 - case]]
            sets[row] = member.make_node(present - absent, absent)
    return sets[root]
