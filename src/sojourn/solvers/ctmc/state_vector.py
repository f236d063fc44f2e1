"""A number for each state, with its error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.solvers.estimate import TINY, UNDERFLOW, absolute_error

# A share below this is so near the end of the floats that its digits are not asked for.
FAINT = 1e-250

# The weights of the sums whose error matters. None stands for each state by itself.
Watch = Sequence[np.ndarray] | None


@dataclass
class Shares:
    """A value for each state, in a column for each point if there is a batch.

    Its error is `relative` times the value, plus `floor`. Each of the two is one number
    for all states or an array like the values. The floor is 0 for a state that is known
    to have no share.
    """

    value: np.ndarray
    relative: float | np.ndarray
    method: str
    floor: float | np.ndarray = UNDERFLOW

    def weighted(self, weights: np.ndarray) -> tuple[Any, Any]:
        """The weighted sum and its absolute error: numbers, or a row of points."""
        if self.value.ndim > weights.ndim:
            weights = weights[:, None]
        if self.value.dtype == object:
            pairs = zip(self.value, weights.tolist(), strict=True)
            return sum(
                share * weight for share, weight in pairs if weight and share
            ), 0.0
        errors = absolute_error(self.value, self.relative, self.floor)
        counted = weights != 0  # an infinite value or error matters only there
        with np.errstate(invalid="ignore", over="ignore"):
            total = np.where(counted, self.value * weights, 0.0).sum(axis=0)
            error = np.where(counted, errors * abs(weights), 0.0).sum(axis=0)
        # A product with a small weight may underflow as well.
        is_inexact = np.any(counted & (errors > 0), axis=0)
        return total, error + UNDERFLOW * is_inexact

    def worst_relative(self) -> float:
        """The largest relative error of a share that is not faint."""
        relative = np.broadcast_to(self.relative, self.value.shape)
        return float(relative.max(where=~(self.value <= FAINT), initial=0.0))

    def meets(self, tolerance: float, watch: Watch) -> bool:
        """Whether the watched sums are within the relative tolerance."""
        if not watch:
            return self.worst_relative() <= tolerance
        found = (self.weighted(weights) for weights in watch)
        return all(error <= tolerance * value + TINY for value, error in found)
