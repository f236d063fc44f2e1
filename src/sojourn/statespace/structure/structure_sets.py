"""The structure function of the components, and its cut sets and path sets."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.errors import SojournError, TooLargeError
from sojourn.expressions.scope import Scope
from sojourn.problems import listed, shown
from sojourn.solvers.bdd.boolean_formula import negated
from sojourn.solvers.bdd.diagram_probability import FALSE, TRUE, Diagram
from sojourn.solvers.bdd.formula_to_diagrams import modular_diagram
from sojourn.solvers.bdd.minimal_sets import SetDiagram
from sojourn.solvers.bdd.modular_probability import ModularDiagram
from sojourn.statespace.structure.boolean_formulas import BooleanSignals
from sojourn.statespace.structure.decision_diagrams import (
    DiagramVariable,
    Function,
    Logic,
)

MOST_SETS = 200_000
FAILED, WORKS = 0, 1  # the classes of a component


def in_order_of_mention(plant: Plant) -> list[str]:
    """Return the components in the order in which the structure names them.

    As a variable order this keeps neighbours together, and so keeps a diagram small.
    """
    layout = plant.signals.layout
    return list(
        dict.fromkeys([*layout.members_of(layout.structure), *layout.components])
    )


class StructureFunction:
    """The plant's state as a Boolean function of its components.

    Variable k is the component `names[k]`, with the classes FAILED and WORKS.
    """

    def __init__(self, plant: Plant, scope: Scope) -> None:
        self.plant, self._scope = plant, scope
        self.names = in_order_of_mention(plant)
        self.position = {n: k for k, n in enumerate(plant.signals.layout.components)}
        values = np.array([0.0, 1.0])
        works = map(plant.signals.works, self.names)
        self._variables = [DiagramVariable({signal: values}, 2) for signal in works]

    @cached_property
    def logic(self) -> Logic:
        """The builder of diagrams that test the components in order of mention."""
        return Logic(self.plant.circuit, self._variables, self._scope)

    @cached_property
    def up(self) -> Function:
        """The function that is true when the plant is up."""
        return self.logic.holds(self.plant.up)

    @cached_property
    def down(self) -> ModularDiagram:
        """The modular diagram for the plant being down, in an optimised order.

        Each module, like each component, has the classes FAILED and WORKS.
        """
        signals = BooleanSignals(self.plant.circuit, self._variables)
        up = signals.literal(self.plant.up)
        assert up is not None
        return modular_diagram(signals.formula, negated(up))

    def in_file_order(self, variables: Sequence[int]) -> tuple[str, ...]:
        """Return the names of these variables, in the order of the model file."""
        names = (self.names[variable] for variable in variables)
        return tuple(sorted(names, key=self.position.__getitem__))


def require_coherent(plant: Plant, what: str) -> None:
    """Raise SojournError if a component is under a `not`. `what` opens the message."""
    if names := plant.signals.layout.negated_components():
        raise SojournError(
            f"{what} a coherent structure, in which no failure helps. Here "
            f"{listed(names, 3, shown)} stand{'s' * (len(names) == 1)} under a `not`. "
            "`solve` and `importance` work on any structure."
        )


def nodes_of(diagram: Diagram) -> dict[int, tuple[int, int, int]]:
    """Return (variable, child if failed, child if working) by node, children first."""
    return {
        row: (level.variable, failed, works)
        for level in reversed(diagram.levels)
        for row, (failed, works) in zip(
            level.rows.tolist(), level.children.tolist(), strict=True
        )
    }


def _count_paths(diagram: Diagram) -> int:
    """Return the number of paths from the root to TRUE."""
    paths = {FALSE: 0, TRUE: 1}
    for row, (_, failed, works) in nodes_of(diagram).items():
        paths[row] = paths[failed] + paths[works]
    return paths[diagram.roots[0]]


def _refuse_if_many(number: int, what: str) -> None:
    """Raise TooLargeError if there are too many sets to list."""
    if number > MOST_SETS:
        raise TooLargeError(
            f"the structure has about 10^{math.log10(number):.0f} {what}, and the "
            f"limit is {MOST_SETS:,}. Ask for a part of the plant, or for the "
            "likeliest cut sets with `cuts`."
        )


def _paths(diagram: Diagram) -> Iterator[dict[int, bool]]:
    """Yield each path from the root to TRUE, as the values of its variables."""
    nodes = nodes_of(diagram)
    taken: list[tuple[int, bool]] = []
    waiting: list[tuple[int, int, list[tuple[int, bool]]]] = [(diagram.roots[0], 0, [])]
    while waiting:
        node, depth, step = waiting.pop()
        taken[depth:] = step
        if node == TRUE:
            yield dict(taken)
        elif node != FALSE:
            variable, failed, works = nodes[node]
            waiting.append((failed, len(taken), [(variable, False)]))
            waiting.append((works, len(taken), [(variable, True)]))


def disjoint_products(structure: StructureFunction) -> list[dict[str, bool]]:
    """Return the structure function as a sum of disjoint products.

    Each product is a path of the decision diagram, and tells which components work.
    """
    diagram = structure.logic.diagram([structure.up])
    _refuse_if_many(_count_paths(diagram), "disjoint products")
    products = []
    for path in _paths(diagram):
        works = {structure.names[variable]: flag for variable, flag in path.items()}
        products.append(
            {name: works[name] for name in structure.in_file_order([*path])}
        )
    return products


class MinimalSets:
    """The minimal path sets if `working`, and otherwise the minimal cut sets."""

    def __init__(self, structure: StructureFunction, working: bool) -> None:
        self._what = "minimal path sets" if working else "minimal cut sets"
        require_coherent(structure.plant, f"{self._what} need")
        self._structure = structure
        self._sets = SetDiagram(structure.down, WORKS if working else FAILED)
        self.count = self._sets.count()

    @property
    def largest(self) -> int:
        """The number of members of the largest set."""
        return self._sets.largest()

    def all(self) -> list[tuple[str, ...]]:
        """Return all sets, the smallest first."""
        _refuse_if_many(self.count, self._what)
        position = self._structure.position
        found = self._sets.cheapest([1.0] * len(self._structure.names))
        sets = map(self._structure.in_file_order, found)
        return sorted(sets, key=lambda own: (len(own), [position[n] for n in own]))

    def likeliest(self, chance: dict[str, float]) -> Iterator[tuple[str, ...]]:
        """Yield the sets in decreasing order of the product of their probabilities."""
        # The small extra cost ranks the smaller of two equally likely sets first.
        cost = [1e-13 - math.log(max(chance[n], 1e-300)) for n in self._structure.names]
        return map(self._structure.in_file_order, self._sets.cheapest(cost))
