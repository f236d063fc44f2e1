"""Transient solution of a discrete-time Markov chain.

After n steps the distribution is π·P^n, and the expected visits so far are π·(I + P +
... + P^(n-1)). Both are computed by repeated squaring of P. No entry is negative and
the rows are renormalised after each squaring, so small probabilities keep their
relative accuracy over any number of steps. A large chain is advanced one step at a time
instead.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sojourn.errors import TooLargeError
from sojourn.solvers.estimate import EPSILON, UNDERFLOW

if TYPE_CHECKING:
    from scipy.sparse import csr_array

METHOD = "powers of the step matrix"
MOST_DENSE = 1500  # states
MOST_WORK = 1e10  # edges times steps, one by one: about half a minute
WORK_PER_STEP = 5000  # the overhead of a step, in edges


class StepDistributions(NamedTuple):
    """The distribution after n steps and the expected visits before, by n and state."""

    chances: np.ndarray
    visits: np.ndarray
    roundings: float

    def error_of(self, values: np.ndarray) -> np.ndarray:
        """Return the absolute rounding error of `chances` or `visits`."""
        sensitivity = 2 - np.log(values.clip(UNDERFLOW, 1))
        return np.asarray(EPSILON * self.roundings * sensitivity * values)


def walk(
    matrix: "csr_array", initial: np.ndarray, counts: np.ndarray
) -> StepDistributions:
    """Compute the distribution and the expected visits after given numbers of steps.

    Parameters
    ----------
    matrix
        The transition matrix P, whose rows sum to 1.
    initial
        The initial distribution π.
    counts
        The numbers of steps, in increasing order.

    Returns
    -------
    StepDistributions
        A row for each of the counts.
    """
    size = len(initial)
    chances = np.tile(initial, (len(counts), 1))
    visits = np.zeros(chances.shape)
    if size > MOST_DENSE:
        return _one_by_one(matrix, chances, visits, counts)
    power, spent = matrix.toarray(), np.eye(size)
    digits = int(counts[-1]).bit_length()
    for digit in range(digits):
        chosen = np.array([int(count) >> digit & 1 for count in counts], bool)
        visits[chosen] += chances[chosen] @ spent
        chances[chosen] = chances[chosen] @ power
        spent = spent + power @ spent
        power = power @ power
        power /= power.sum(axis=1, keepdims=True)
    return StepDistributions(chances, visits, 16 + digits + math.sqrt(size))


def _one_by_one(
    matrix: "csr_array", chances: np.ndarray, visits: np.ndarray, counts: np.ndarray
) -> StepDistributions:
    """Fill in `chances` and `visits` by one sparse product for each step."""
    if counts[-1] * (matrix.nnz + WORK_PER_STEP) > MOST_WORK:
        raise TooLargeError(
            f"{counts[-1]:.3g} steps are too many for a chain of {matrix.shape[0]:,} "
            "states. Ask for an earlier time or a long-run measure, or lump states."
        )
    forward = matrix.T.tocsr()
    now, so_far, done = chances[0].copy(), np.zeros(matrix.shape[0]), 0
    for row, count in enumerate(map(int, counts)):
        for _ in range(count - done):
            so_far += now
            now = forward @ now
        chances[row], visits[row], done = now, so_far, count
    return StepDistributions(chances, visits, 16 + done)
