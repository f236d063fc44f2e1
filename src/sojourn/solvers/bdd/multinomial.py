"""The multinomial distribution of the states of identical, independent units."""

import math
from functools import lru_cache

import numpy as np

from sojourn.solvers.estimate import EPSILON, TINY, UNDERFLOW

LOG_OF_ZERO = -1e12  # finite, so that 0 units in an impossible state contribute 0


def count_compositions(units: int, states: int) -> int:
    """Return the number of ways to distribute identical units over the states."""
    return math.comb(units + states - 1, states - 1)


@lru_cache(maxsize=64)
def compositions(units: int, states: int) -> np.ndarray:
    """Return all ways to distribute the units over the states, one in each row."""
    rows, left = np.zeros((1, 0), np.int32), np.array([units])
    for _ in range(states - 1):
        parent = np.repeat(np.arange(len(rows)), left + 1)
        first_child = np.cumsum(left + 1) - (left + 1)
        taken = np.arange(len(parent)) - first_child[parent]
        rows = np.column_stack([rows[parent], left[parent] - taken])
        left = taken
    return np.column_stack([rows, left]).astype(np.int32)


def multinomial(
    counts: np.ndarray, chances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return multinomial probabilities, n!·Π(p_i^k_i / k_i!), and their errors.

    Parameters
    ----------
    counts
        The k_i, with a row for each outcome and a column for each state.
    chances
        The probabilities p_i of one unit, with a row for each state and a column for
        each case, such as a time.

    Returns
    -------
    value, error
        The probabilities and their absolute rounding errors, by outcome and case.
    """
    units = int(counts[0].sum())
    log_factorial = np.array([math.lgamma(k + 1) for k in range(units + 1)])
    log_ways = log_factorial[units] - log_factorial[counts].sum(axis=1)
    with np.errstate(divide="ignore"):
        logs = np.maximum(np.log(chances), LOG_OF_ZERO)
    log_chance = counts @ logs
    value = np.exp(log_chance + log_ways[:, None])
    size = 4 + units + 2 * log_factorial[units] + abs(log_chance)
    is_possible = log_chance > LOG_OF_ZERO
    return value, 2 * EPSILON * size * value + UNDERFLOW * is_possible * (value < TINY)
