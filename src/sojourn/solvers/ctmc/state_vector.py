"""A vector of probabilities or times by state, with its error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sojourn.solvers.estimate import TINY, UNDERFLOW, absolute_error

# A probability below this is too near underflow for its relative error to count.
NEAR_UNDERFLOW = 1e-250

# Weight vectors of the sums that must meet a tolerance. None means every state.
WatchedSums = Sequence[np.ndarray] | None


@dataclass
class Shares:
    """A value for each state, with a column for each point if there is a batch.

    The absolute error is `relative` times the value, plus `floor`. Each of these is a
    number or an array like the values. The floor is 0 for a state whose value is known
    to be exactly 0.
    """

    value: np.ndarray
    relative: float | np.ndarray
    method: str
    floor: float | np.ndarray = UNDERFLOW

    def weighted(self, weights: np.ndarray) -> tuple[Any, Any]:
        """Return the weighted sum over the states, and its absolute error."""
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
        """Return the largest relative error of a value above NEAR_UNDERFLOW."""
        relative = np.broadcast_to(self.relative, self.value.shape)
        return float(relative.max(where=~(self.value <= NEAR_UNDERFLOW), initial=0.0))

    def meets(self, tolerance: float, watch: WatchedSums) -> bool:
        """Return whether the sums in `watch` are within the relative tolerance."""
        if not watch:
            return self.worst_relative() <= tolerance
        found = (self.weighted(weights) for weights in watch)
        return all(error <= tolerance * value + TINY for value, error in found)
