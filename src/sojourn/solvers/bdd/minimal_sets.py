"""The minimal cut sets or path sets of a coherent structure, without listing them.

The sets of each module are kept in a zero-suppressed diagram (Minato 1993). A node asks
whether its variable is a member; a variable that a path skips is not. The minimal sets
with a variable are those of the rest, given that variable, less the sets that need no
help from it (Rauzy 1993). A module among the members stands for any of its own sets.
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
# For the chance of each variable's sets: nodes times variables, and new nodes.
MOST_VISITS, MOST_NODES_OF_UNIONS = 3_000_000, 1 << 20

Number = TypeVar("Number", int, float)
Pending = tuple[int, "Pending"] | None  # the rows to go on from, the next one first
# Its least cost, what is pending, and the members so far.
Branch = tuple[float, Pending, tuple[int, ...]]


class Member(NamedTuple):
    """A node. Its children are rows: with FALSE no set is left, with TRUE one ends."""

    variable: int
    absent: int
    present: int


class SetDiagram:
    """The least sets of variables whose being in class `case` puts the whole in it."""

    def __init__(self, structure: ModularDiagram, case: int) -> None:
        from oxidd.zbdd import ZBDDManager

        self._structure, self._case = structure, case
        self._nodes: dict[int, Member] = {}  # children first, and modules too
        self._roots: dict[int, int] = {}  # by module
        self._rows: dict[int, range] = {}  # by module
        manager = new_manager(ZBDDManager, min(MOST_NODES, 4096 + 256 * structure.size))
        manager.add_vars(max(len(module.variables) for module in structure.modules))
        try:
            for number, module in enumerate(structure.modules, 1):
                first = len(self._nodes) + 2
                sets = _minimal(manager, module.diagram, case)
                self._roots[-number] = self._stored(sets, module)
                self._rows[-number] = range(first, len(self._nodes) + 2)
        except MemoryError:
            raise TooLargeError(
                f"the minimal sets need a diagram of over {MOST_NODES:,} nodes. "
                "Ask for a part of the structure."
            ) from None
        self._root = self._roots[-len(structure.modules)]

    def _stored(self, sets: Function, module: Module) -> int:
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
                self._nodes[row] = Member(variable, rows[absent], rows[present])
            else:
                waiting += present, absent
        return rows[sets]

    def _folded(
        self,
        ends: tuple[Number, Number],
        weight: Callable[[int], Number],
        combined: Callable[[Number, Number, Number], Number],
    ) -> list[Number]:
        """For every row, a number made of those of its children and its variable."""
        found = list(ends)
        for variable, absent, present in self._nodes.values():
            own = weight(variable) if variable >= 0 else found[self._roots[variable]]
            found.append(combined(found[absent], own, found[present]))
        return found

    def count(self) -> int:
        counts = self._folded((0, 1), lambda _: 1, lambda a, own, b: a + own * b)
        return counts[self._root]

    def largest(self) -> int:
        """How many members the largest set has."""
        ends = -math.inf, 0.0
        sizes = self._folded(ends, lambda _: 1.0, lambda a, own, b: max(a, own + b))
        return int(max(sizes[self._root], 1))

    def cheapest(self, cost: Sequence[float]) -> Iterator[tuple[int, ...]]:
        """All sets, in rising order of the sum of their members' costs.

        The least that any row can still cost is known, so the search never turns back.
        """
        ends = math.inf, 0.0
        best = self._folded(ends, cost.__getitem__, lambda a, own, b: min(a, own + b))
        ticket = count(0, -1)  # of equal ones the last, so that the heap stays small
        heap: list[tuple[float, int, Pending, tuple[int, ...]]]
        heap = [(best[self._root], next(ticket), (self._root, None), ())]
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
                    promise = total + (other[0] - taken[0])
                    heapq.heappush(heap, (promise, next(ticket), *other[1:]))
                _, pending, members = taken
            yield members

    def through_each(self) -> Callable[[Sequence[np.ndarray]], list[np.ndarray]] | None:
        """From the variables' chances: for each, the chance that some minimal set that
        holds it is complete. None if that would take too long."""
        modules = self._structure.modules
        visits = sum(
            len(self._rows[-number]) * len(module.variables)
            for number, module in enumerate(modules, 1)
            if not self._is_any_one(-number)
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

    def _is_any_one(self, module: int) -> bool:
        """Whether each of its sets has one member."""
        return all(self._nodes[row].present == TRUE for row in self._rows[module])

    def _unions(self, order: list[int]) -> Diagram | None:
        """For each variable: whether all others of one of its module's sets are in."""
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
                if self._is_any_one(module):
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
