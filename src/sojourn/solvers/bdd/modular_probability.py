"""The chance of a formula that is made of modules, each with its own diagram.

A module is a variable with two classes in the one above it, and the chance of each
class is a sum of products. So the whole is one too, and keeps its digits.
"""

import decimal
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sojourn.solvers.bdd.diagram_probability import Diagram, shape_of
from sojourn.solvers.estimate import EPSILON

VALUES_AT_ONCE = 1 << 23  # nodes times instants
# A difference is taken again in long numbers if rounding may be this share of it.
MOST_ROUNDING = 1e-11
DIGITS = 330  # with these, whatever cancellation loses is too small for a float
MOST_LONG_VALUES = 2_000_000  # some seconds

Pairs = Sequence[tuple[int, int]]  # of the classes of one variable
MODULE_CLASSES: Pairs = [(1, 0)]
LEAST, MOST = slice(2), slice(-2, None)  # among the roots of a module


class Module(NamedTuple):
    """The diagram has a root for each of the module's two classes. If those are only
    lower bounds, two upper ones follow."""

    variables: list[int]  # of its levels; -1 is the first module, -2 the second, ...
    diagram: Diagram


class ModularDiagram:
    """Each module comes after those that it reads, so the last is the whole."""

    def __init__(self, modules: list[Module]) -> None:
        self.modules = modules
        self.size = sum(module.diagram.size for module in modules)
        self.is_exact = all(len(module.diagram.roots) == 2 for module in modules)

    def bounds(self, chances: Sequence[np.ndarray]) -> np.ndarray:
        """The least and the greatest chances that the formula is true, and false."""
        least = self.chances(chances)
        most = least if self.is_exact else self.chances(chances, MOST)
        return np.array([least, most])

    def chances(self, chances: Sequence[np.ndarray], end: slice = LEAST) -> np.ndarray:
        """That the formula is true, and that it is false."""
        whole = -len(self.modules)
        return in_blocks(
            lambda own: self.with_modules(own, end)[whole], chances, self.size
        )

    def with_modules(
        self, chances: Sequence[np.ndarray], end: slice = LEAST
    ) -> dict[int, np.ndarray]:
        """The chances of every variable and module."""
        known = dict(enumerate(chances))
        for number, (variables, diagram) in enumerate(self.modules, 1):
            known[-number] = diagram.chances([known[one] for one in variables])[end]
        return known

    def effects(
        self, chances: Sequence[np.ndarray], changes: Sequence[Pairs]
    ) -> tuple[np.ndarray, np.ndarray]:
        """What each change of each variable, from one class to another, adds to the
        chance that the formula is true; and the rounding error of that.

        The effect on a module, times the module's own effect, is that on the whole.
        """

        def of_block(own: Sequence[np.ndarray]) -> np.ndarray:
            known = self.with_modules(own)
            pairs = dict(enumerate(changes))
            pairs |= dict.fromkeys(range(-len(self.modules), 0), MODULE_CLASSES)
            found = {-len(self.modules): np.array([[1.0], [0.0]])}
            for number in range(len(self.modules), 0, -1):
                if -number in found:
                    found |= self._within(-number, found[-number], known, pairs)
            rows = np.zeros((2, sum(map(len, changes)), *shape_of(own)))
            first = np.cumsum([0, *map(len, changes)])
            for variable in found.keys() & range(len(changes)):
                rows[:, first[variable] : first[variable + 1]] = found[variable]
            return rows

        full = [np.broadcast_to(c, (len(c), *shape_of(chances))) for c in chances]
        effects, errors = in_blocks(of_block, full, self.size, axes=2)
        return effects, errors

    def _within(
        self,
        module: int,
        above: np.ndarray,
        known: Mapping[int, np.ndarray],
        pairs: Mapping[int, Pairs],
    ) -> dict[int, np.ndarray]:
        variables, diagram = self.modules[-1 - module]
        chances = [known[one] for one in variables]
        changes = [pairs[one] for one in variables]
        found = _effects(diagram, chances, changes, diagram.values(chances), EPSILON)
        is_lost = any(np.any(e > MOST_ROUNDING * abs(v)) for v, e in found.values())
        if is_lost and diagram.size * math.prod(shape_of(chances)) <= MOST_LONG_VALUES:
            with decimal.localcontext(prec=DIGITS):
                values = diagram.values([*map(_in_long_numbers, chances)])
                found = _effects(diagram, chances, changes, values, 0.0)
        effect, doubt = above[:, 0]
        return {
            variables[place]: np.array(
                [own * effect, error * abs(effect) + abs(own) * doubt]
            )
            for place, (own, error) in found.items()
        }


def _effects(
    diagram: Diagram,
    chances: Sequence[np.ndarray],
    changes: Sequence[Pairs],
    values: np.ndarray,
    rounding: float,
) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """Within one diagram, whose nodes have these values (Dutuit and Rauzy 2001)."""
    reach = diagram.reach(chances, np.array([1.0, 0.0]))
    found = {}
    for variable, rows, children in diagram.levels:
        before, after = np.array(changes[variable], int).reshape(-1, 2).T
        old, new = children[:, before], children[:, after]
        # Of a chance and its complement, the smaller loses less in a difference.
        size, other_size = values[old] + values[new], values[old ^ 1] + values[new ^ 1]
        rise = np.where(
            size <= other_size,
            values[new] - values[old],
            values[old ^ 1] - values[new ^ 1],
        ).astype(float)
        differs = (old != new).reshape(*old.shape, *[1] * (values.ndim - 1))
        scale = np.minimum(size, other_size).astype(float) * differs
        doubt = (rounding * scale + EPSILON * abs(rise)) * (2 + len(diagram.levels))
        met = reach[rows, None]
        found[variable] = (met * rise).sum(axis=0), (met * doubt).sum(axis=0)
    return found


def _in_long_numbers(chances: np.ndarray) -> np.ndarray:
    """They sum to 1 in all their digits, or that rounding would be the difference."""
    long = np.frompyfunc(decimal.Decimal, 1, 1)(chances)
    return np.asarray(long / long.sum(axis=0))


def in_blocks(
    function: Callable[[Sequence[np.ndarray]], np.ndarray],
    chances: Sequence[np.ndarray],
    nodes: int,
    axes: int = 1,
) -> np.ndarray:
    """A few instants at a time, where all at once would take too much memory. The
    function's result has so many `axes` before those of the instants."""
    shape = shape_of(chances)
    instants, at_once = math.prod(shape), max(1, VALUES_AT_ONCE // nodes)
    if instants <= at_once:
        found = function(chances)
        missing = (1,) * (axes + len(shape) - found.ndim)
        found = found.reshape(*found.shape[:axes], *missing, *found.shape[axes:])
        return np.broadcast_to(found, (*found.shape[:axes], *shape))
    flat = [np.broadcast_to(c, (len(c), *shape)).reshape(len(c), -1) for c in chances]
    blocks = [
        in_blocks(function, [own[:, k : k + at_once] for own in flat], nodes, axes)
        for k in range(0, instants, at_once)
    ]
    found = np.concatenate(blocks, axis=-1)
    return found.reshape(*found.shape[:axes], *shape)
