"""Probability and Birnbaum importance of a formula that is split into modules.

Each module has its own diagram, and is a variable with two classes in the module above
it. The probabilities of both classes are computed as sums of products, so the result
keeps its relative accuracy however small it is.
"""

import decimal
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sojourn.solvers.bdd.diagram_probability import Diagram, shape_of
from sojourn.solvers.estimate import EPSILON

VALUES_AT_ONCE = 1 << 23  # nodes times instants
# A difference with a larger relative rounding error is recomputed in decimals.
MOST_ROUNDING = 1e-11
DIGITS = 330  # with this precision, any loss by cancellation underflows a float
MOST_DECIMAL_VALUES = 2_000_000  # some seconds

Pairs = Sequence[tuple[int, int]]  # of the classes of one variable
MODULE_CLASSES: Pairs = [(1, 0)]
LEAST, MOST = slice(2), slice(-2, None)  # among the roots of a module


class Module(NamedTuple):
    """The diagram of one module.

    It has a root for each of the module's two classes. If these are only lower bounds,
    two more roots hold the upper bounds.
    """

    variables: list[int]  # of its levels; -1 is the first module, -2 the second, ...
    diagram: Diagram


class ModularDiagram:
    """A formula as a list of modules, inputs first. The last is the whole formula."""

    def __init__(self, modules: list[Module]) -> None:
        self.modules = modules
        self.size = sum(module.diagram.size for module in modules)
        self.is_exact = all(len(module.diagram.roots) == 2 for module in modules)

    def bounds(self, chances: Sequence[np.ndarray]) -> np.ndarray:
        """Return lower and upper bounds (first axis) of P(true) and P(false)."""
        least = self.chances(chances)
        most = least if self.is_exact else self.chances(chances, MOST)
        return np.array([least, most])

    def chances(self, chances: Sequence[np.ndarray], end: slice = LEAST) -> np.ndarray:
        """Return P(true) and P(false). For bounds, `end` is LEAST or MOST."""
        whole = -len(self.modules)
        return in_blocks(
            lambda own: self.with_modules(own, end)[whole], chances, self.size
        )

    def with_modules(
        self, chances: Sequence[np.ndarray], end: slice = LEAST
    ) -> dict[int, np.ndarray]:
        """Return the class probabilities of every variable and module, by number."""
        known = dict(enumerate(chances))
        for number, (variables, diagram) in enumerate(self.modules, 1):
            known[-number] = diagram.chances([known[one] for one in variables])[end]
        return known

    def effects(
        self, chances: Sequence[np.ndarray], changes: Sequence[Pairs]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Compute the Birnbaum importance of changes of class.

        By the chain rule, the effect on the formula is the effect on the enclosing
        module times the effect of that module.

        Parameters
        ----------
        chances
            For each variable, the probabilities of its classes.
        changes
            For each variable, pairs of classes (before, after).

        Returns
        -------
        effects, errors
            P(true | after) - P(true | before) and its absolute rounding error, with a
            row for each pair of each variable.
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
        """Return the effects on the formula, with errors, of one module's variables.

        `above` holds the module's own effect and its error. Where cancellation is
        severe, the differences are recomputed in decimal arithmetic.
        """
        variables, diagram = self.modules[-1 - module]
        chances = [known[one] for one in variables]
        changes = [pairs[one] for one in variables]
        found = _effects(diagram, chances, changes, diagram.values(chances), EPSILON)
        is_lost = any(np.any(e > MOST_ROUNDING * abs(v)) for v, e in found.values())
        if (
            is_lost
            and diagram.size * math.prod(shape_of(chances)) <= MOST_DECIMAL_VALUES
        ):
            with decimal.localcontext(prec=DIGITS):
                values = diagram.values([*map(_as_decimals, chances)])
                found = _effects(diagram, chances, changes, values, 0.0)
        effect, effect_error = above[:, 0]
        return {
            variables[place]: np.array(
                [own * effect, error * abs(effect) + abs(own) * effect_error]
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
    """Return the effects of the changes within one diagram, and their errors.

    An effect is the sum, over the variable's nodes, of the probability of reaching the
    node times the difference of two children (Dutuit and Rauzy 2001). `values` are the
    nodes' probabilities, and `rounding` is their relative precision.
    """
    reach = diagram.reach(chances, np.array([1.0, 0.0]))
    found = {}
    for variable, rows, children in diagram.levels:
        before, after = np.array(changes[variable], int).reshape(-1, 2).T
        old, new = children[:, before], children[:, after]
        # Subtract the probabilities or their complements, whichever are smaller.
        size, other_size = values[old] + values[new], values[old ^ 1] + values[new ^ 1]
        rise = np.where(
            size <= other_size,
            values[new] - values[old],
            values[old ^ 1] - values[new ^ 1],
        ).astype(float)
        differs = (old != new).reshape(*old.shape, *[1] * (values.ndim - 1))
        scale = np.minimum(size, other_size).astype(float) * differs
        error = (rounding * scale + EPSILON * abs(rise)) * (2 + len(diagram.levels))
        met = reach[rows, None]
        found[variable] = (met * rise).sum(axis=0), (met * error).sum(axis=0)
    return found


def _as_decimals(chances: np.ndarray) -> np.ndarray:
    """Convert probabilities to decimals that sum to 1 at the full precision."""
    decimals = np.frompyfunc(decimal.Decimal, 1, 1)(chances)
    return np.asarray(decimals / decimals.sum(axis=0))


def in_blocks(
    function: Callable[[Sequence[np.ndarray]], np.ndarray],
    chances: Sequence[np.ndarray],
    nodes: int,
    axes: int = 1,
) -> np.ndarray:
    """Apply `function` to `chances` in blocks of times, to limit the memory used.

    `nodes` is the size of the diagram. `axes` is the number of axes that the function's
    result has before the time axes.
    """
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
