"""The chance of an outcome of independent variables, from a decision diagram.

A node tests one variable, and has a child for each of its classes. The chance that a
node leads to TRUE is the sum, over the classes, of the class's chance times the child's
(Bryant 1986; Rauzy 1993). Only sums of products occur, so a result of 1e-30 keeps its
digits. The chances of a variable have a row for each class, and may have further axes,
such as for times, which are broadcast.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

FALSE, TRUE = 0, 1  # the rows of the two outcomes


class Level(NamedTuple):
    variable: int
    rows: np.ndarray
    children: np.ndarray  # by node and class


def shape_of(chances: Sequence[np.ndarray]) -> tuple[int, ...]:
    return np.broadcast_shapes(*{own.shape[1:] for own in chances})


@dataclass(frozen=True)
class Diagram:
    levels: tuple[Level, ...]  # from the top
    roots: np.ndarray
    size: int

    def values(self, chances: Sequence[np.ndarray]) -> np.ndarray:
        """For every node, the chance that it leads to TRUE."""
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
        """For each root, the chance that it is true."""
        return np.asarray(self.values(chances)[self.roots])

    def reach(self, chances: Sequence[np.ndarray], weights: np.ndarray) -> np.ndarray:
        """For every node, the weighted chance that a path from a root meets it."""
        reach = np.zeros((self.size, *shape_of(chances)))
        np.add.at(reach, self.roots, weights.reshape(-1, *[1] * (reach.ndim - 1)))
        for variable, rows, children in self.levels:
            for case, chance in enumerate(chances[variable]):
                np.add.at(reach, children[:, case], reach[rows] * chance)
        return reach

    def given_each(
        self, chances: Sequence[np.ndarray], weights: np.ndarray
    ) -> list[np.ndarray]:
        """By variable and class, the weighted sum of the roots' chances given that
        class, less a term that is the same for all classes of the variable."""
        value, reach = self.values(chances), self.reach(chances, weights)
        given = [np.zeros((len(own), *value.shape[1:])) for own in chances]
        for variable, rows, children in self.levels:
            given[variable] = (reach[rows, None] * value[children]).sum(axis=0)
        return given


@dataclass(frozen=True)
class Crossings:
    """When a change of one variable alone changes the outcome.

    Each row of `cases` is a node of `paths`, its variable, and one of that variable's
    changes. The root of `decides` with the same number tells when, at that node, the
    change decides.
    """

    paths: Diagram
    decides: Diagram
    cases: np.ndarray

    def _terms(self, chances: Sequence[np.ndarray]) -> np.ndarray:
        reach = self.paths.reach(chances, np.ones(1))
        return np.asarray(reach[self.cases[:, 0]] * self.decides.chances(chances))

    def frequency(
        self, chances: Sequence[np.ndarray], flows: Sequence[np.ndarray]
    ) -> np.ndarray:
        """`flows` has, by variable and change, how often that change happens."""
        shape = shape_of([*chances, *flows])
        every = [np.broadcast_to(own, (len(own), *shape)) for own in flows]
        first = np.cumsum([0, *map(len, flows)])
        own_flow = np.concatenate(every)[first[self.cases[:, 1]] + self.cases[:, 2]]
        return np.asarray((self._terms(chances) * own_flow).sum(axis=0))
