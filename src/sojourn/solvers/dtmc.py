"""Rewards of a Markov chain in discrete time.

After n steps the chances are π·P^n, and the rewards so far π·(I + P + ... + P^(n-1))·r.
Both come from the powers of P that the binary digits of n name. As in `propagator`, no
entry is negative and the rows are scaled back to sum 1, so small chances keep their
digits over any number of steps. A large chain takes its steps one by one instead.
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
WORK_PER_STEP = 5000  # what a step costs besides its edges


class Walk(NamedTuple):
    """By count of steps and state: the chance then, and the visits before then."""

    chances: np.ndarray
    visits: np.ndarray
    roundings: float

    def error_of(self, values: np.ndarray) -> np.ndarray:
        """The absolute error of the `chances` or the `visits`."""
        sensitivity = 2 - np.log(values.clip(UNDERFLOW, 1))
        return np.asarray(EPSILON * self.roundings * sensitivity * values)


def walk(matrix: "csr_array", initial: np.ndarray, counts: np.ndarray) -> Walk:
    """Follow a matrix whose rows sum to 1, for each of the rising `counts` of steps."""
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
    return Walk(chances, visits, 16 + digits + math.sqrt(size))


def _one_by_one(
    matrix: "csr_array", chances: np.ndarray, visits: np.ndarray, counts: np.ndarray
) -> Walk:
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
    return Walk(chances, visits, 16 + done)
