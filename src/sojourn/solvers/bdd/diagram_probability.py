"""Probabilities of Boolean functions of independent variables, on decision diagrams.

A variable takes one of several values, called classes. A node tests one variable and
has a child for each class. By Shannon decomposition (Bryant 1986; Rauzy 1993),

    P(node) = Σ P(class) · P(child of that class)

Nothing is subtracted, so a result of 1e-30 keeps its relative accuracy.

The argument `chances` holds an array of probabilities for each variable, with a row for
each class. Further axes, such as time, are broadcast.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sojourn.progress import check_cancelled

FALSE, TRUE = 0, 1  # the rows of the two terminal nodes


class DiagramLevel(NamedTuple):
    """The nodes of a diagram that test one variable."""

    variable: int
    rows: np.ndarray
    children: np.ndarray  # by node and class


def shape_of(chances: Sequence[np.ndarray]) -> tuple[int, ...]:
    """Return the broadcast shape of the axes after the class axis."""
    return np.broadcast_shapes(*{own.shape[1:] for own in chances})


@dataclass(frozen=True)
class Diagram:
    """A decision diagram with several roots, as a table with a row for each node."""

    levels: tuple[DiagramLevel, ...]  # from the top
    roots: np.ndarray
    size: int

    def values(self, chances: Sequence[np.ndarray]) -> np.ndarray:
        """Return, for every node, the probability that it leads to TRUE."""
        check_cancelled()
        kind = chances[0].dtype if chances else float  # or objects, for more digits
        value = np.zeros((self.size, *shape_of(chances)), np.result_type(kind, float))
        value[TRUE] = 1
        for variable, rows, children in reversed(self.levels):
            own = chances[variable]
            total = value[children[:, 0]] * own[0]
            for case in range(1, len(own)):
                total += value[children[:, case]] * own[case]
            value[rows] = total
        return value

    def chances(self, chances: Sequence[np.ndarray]) -> np.ndarray:
        """Return, for each root, the probability that it is true."""
        return np.asarray(self.values(chances)[self.roots])

    def reach(self, chances: Sequence[np.ndarray], weights: np.ndarray) -> np.ndarray:
        """Return, for every node, the probability that a path passes through it.

        The paths from each root are counted with that root's entry in `weights`.
        """
        check_cancelled()
        reach = np.zeros((self.size, *shape_of(chances)))
        np.add.at(reach, self.roots, weights.reshape(-1, *[1] * (reach.ndim - 1)))
        for variable, rows, children in self.levels:
            for case, chance in enumerate(chances[variable]):
                np.add.at(reach, children[:, case], reach[rows] * chance)
        return reach

    def given_each(
        self, chances: Sequence[np.ndarray], weights: np.ndarray
    ) -> list[np.ndarray]:
        """Return the weighted sum of the roots' probabilities given each class.

        The result is indexed by variable and class. It omits a term that is the same
        for all classes of a variable, so only differences between classes are
        meaningful.
        """
        value, reach = self.values(chances), self.reach(chances, weights)
        given = [np.zeros((len(own), *value.shape[1:])) for own in chances]
        for variable, rows, children in self.levels:
            given[variable] = (reach[rows, None] * value[children]).sum(axis=0)
        return given


@dataclass(frozen=True)
class CriticalTransitions:
    """The conditions under which a transition of one variable changes the outcome.

    Row k of `cases` holds a node of `paths`, the node's variable, and the index of one
    transition of that variable. Root k of `decides` is true when the transition is
    critical at that node.
    """

    paths: Diagram
    decides: Diagram
    cases: np.ndarray

    def _terms(self, chances: Sequence[np.ndarray]) -> np.ndarray:
        """Return, for each case, the probability that it is reached and critical."""
        reach = self.paths.reach(chances, np.ones(1))
        return np.asarray(reach[self.cases[:, 0]] * self.decides.chances(chances))

    def frequency(
        self, chances: Sequence[np.ndarray], flows: Sequence[np.ndarray]
    ) -> np.ndarray:
        """Return the frequency with which the outcome changes.

        It is the sum, over the transitions, of frequency times probability of being
        critical. `flows` holds those frequencies, by variable and transition.
        """
        shape = shape_of([*chances, *flows])
        every = [np.broadcast_to(own, (len(own), *shape)) for own in flows]
        first = np.cumsum([0, *map(len, flows)])
        own_flow = np.concatenate(every)[first[self.cases[:, 1]] + self.cases[:, 2]]
        return np.asarray((self._terms(chances) * own_flow).sum(axis=0))
