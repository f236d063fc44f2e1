"""The stationary vector of a small irreducible chain, by GTH elimination.

To eliminate the state k, every path i → k → j becomes an edge (Grassmann, Taksar and
Heyman 1985):

    rate(i, j) += rate(i, k) · rate(k, j) / outflow(k)

The outflow is recomputed as the sum of the remaining rates, so nothing is subtracted
and every probability has a small relative error (O'Cinneide 1993). When one state is
left, the others follow by back substitution: p(k) = Σ p(i) · rate(i, k) / outflow(k).

The state that causes the least fill-in is eliminated first, so a sparse chain stays
sparse. Once the remaining states are densely connected, they are solved as a dense
matrix. This module is plain Python and works with any type of number. `multifrontal` is
the same method for large chains of floats.

References
----------
W. K. Grassmann, M. I. Taksar and D. P. Heyman, "Regenerative analysis and steady state
    distributions for Markov chains", Operations Research 33, 1985.
C. A. O'Cinneide, "Entrywise perturbation theory and error analysis for Markov chains",
    Numerische Mathematik 65, 1993.
"""

import decimal
import heapq
from typing import Any

import numpy as np

from sojourn.progress import check_cancelled
from sojourn.solvers.chain import Chain
from sojourn.solvers.estimate import TINY

MOST_DENSE_STATES = 6000
MOST_STEPS = 60_000_000  # updates of one edge: some seconds
MOST_DECIMAL_STEPS = 5_000_000
BLOCK = 48  # states of a dense matrix that are eliminated together
RESCALE_ABOVE = 1e100

Number = Any  # a float, an array of them, a decimal, a fraction or a symbol


class TooMuchFill(Exception):
    """Elimination would take too long."""


def eliminate(chain: Chain) -> np.ndarray:
    """Return the stationary vector of an irreducible chain, summing to 1.

    Its numbers have the type of the chain's rates. Raises TooMuchFill if the
    elimination exceeds its budget.
    """
    with np.errstate(all="ignore"):
        if not chain.has_plain_floats:
            shares = np.array(_solve(chain, list(chain.weight)), chain.weight.dtype)
            return shares / shares.sum(axis=0)
        try:
            shares = np.array(_solve(chain, chain.weight.tolist(), dense=True))
            shares /= shares.sum()
        except ZeroDivisionError:
            return _in_decimals(chain)
    return shares if shares.min() > TINY else _in_decimals(chain)


def _in_decimals(chain: Chain) -> np.ndarray:
    """Eliminate in decimal arithmetic, for when floats overflow or underflow."""
    with decimal.localcontext(prec=20, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX):
        rates = [decimal.Decimal(rate) for rate in chain.weight.tolist()]
        shares = _solve(chain, rates, budget=MOST_DECIMAL_STEPS)
        total = sum(shares)
        return np.array([float(share / total) for share in shares])


class _RemainingGraph:
    """The states that are not yet eliminated, and the rates among them."""

    def __init__(self, chain: Chain, rates: list[Number]) -> None:
        self.left = set(range(chain.size))
        self.out: list[dict[int, Number]] = [{} for _ in self.left]
        self.into: list[set[int]] = [set() for _ in self.left]
        edges = zip(chain.source.tolist(), chain.target.tolist(), rates, strict=True)
        for i, j, rate in edges:
            if i != j:
                self.out[i][j] = self.out[i][j] + rate if j in self.out[i] else rate
                self.into[j].add(i)

    def fill(self, k: int) -> int:
        """Return the number of paths i → k → j through the state k."""
        return len(self.into[k]) * len(self.out[k])

    def remove(self, k: int) -> list[tuple[int, Number]]:
        """Eliminate k. Return each predecessor i with rate(i, k) / outflow(k)."""
        self.left.remove(k)
        onward = self.out[k]
        outflow = sum(onward.values())
        factors = [(i, self.out[i].pop(k) / outflow) for i in self.into[k]]
        for i, factor in factors:
            row = self.out[i]
            for j, rate in onward.items():
                if j in row:
                    row[j] = row[j] + factor * rate
                elif j != i:
                    row[j] = factor * rate
                    self.into[j].add(i)
        for j in onward:
            self.into[j].discard(k)
        return factors

    def matrix(self, states: list[int]) -> np.ndarray:
        """Return the rates among these states as a dense matrix."""
        place = {state: row for row, state in enumerate(states)}
        matrix = np.zeros((len(states), len(states)))
        for state, row in place.items():
            rates = self.out[state]
            matrix[row, [place[j] for j in rates]] = list(rates.values())
        return matrix


def _dense_is_quicker(fill: int, size: int) -> bool:
    """Return whether a dense step on `size` states is faster than `fill` paths.

    A dense step costs as much as 60 paths in Python, plus one for every 3,000 entries.
    """
    return size <= MOST_DENSE_STATES and fill > 60 + size**2 / 3000


def _solve(
    chain: Chain, rates: list[Number], dense: bool = False, budget: int = MOST_STEPS
) -> list[Number]:
    """Return the unnormalised stationary vector.

    `dense` allows the last states to be solved as a matrix of floats. `budget` limits
    the number of edge updates.
    """
    graph = _RemainingGraph(chain, rates)
    # Ties go to the last state, so the first, often the most probable, remains.
    queue = [(graph.fill(k), -k) for k in range(chain.size)]
    heapq.heapify(queue)
    eliminated = []
    while len(graph.left) > 1:
        check_cancelled()
        fill, negated = heapq.heappop(queue)
        k = -negated
        if k not in graph.left or fill != graph.fill(k):
            continue  # an outdated entry
        if dense and _dense_is_quicker(fill, len(graph.left)):
            break
        budget -= fill + 4 * len(graph.into[k])
        if budget < 0:
            raise TooMuchFill
        eliminated.append((k, graph.remove(k)))
        for neighbour in graph.into[k].union(graph.out[k]):
            heapq.heappush(queue, (graph.fill(neighbour), -neighbour))

    one = rates[0] / rates[0]
    shares = [one] * chain.size
    if len(graph.left) > 1:
        core = sorted(graph.left, reverse=True)
        core_shares = _solve_dense(graph.matrix(core))
        for state, share in zip(core, core_shares.tolist(), strict=True):
            shares[state] = share
    for k, factors in reversed(eliminated):
        shares[k] = sum(shares[i] * factor for i, factor in factors)
    return shares


def _solve_dense(rates: np.ndarray) -> np.ndarray:
    """Return the unnormalised stationary vector of a dense matrix of rates.

    The elimination is blocked, so most of the work is in products of non-negative
    matrices. `rates` is overwritten.
    """
    size = len(rates)
    for first in range(0, size - 1, BLOCK):
        check_cancelled()
        last = min(first + BLOCK, size - 1)
        block, rest = slice(first, last), slice(last, None)
        # The mean time in each state of the block, by starting state.
        passing = np.zeros((last - first, last - first))
        for j, k in enumerate(range(first, last)):
            later, later_in_block = slice(k + 1, None), slice(k + 1, last)
            outflow = rates[k, later].sum()
            rates[later_in_block, k] /= outflow
            paths = np.outer(rates[later_in_block, k], rates[k, later])
            rates[later_in_block, later] += paths
            passing[:j, j] = passing[:j, :j] @ rates[first:k, k] / outflow
            passing[j, j] = 1 / outflow
        rates[rest, block] = rates[rest, block] @ passing
        rates[rest, rest] += rates[rest, block] @ rates[block, rest]
    shares = np.ones(size)
    for k in reversed(range(size - 1)):
        shares[k] = shares[k + 1 :] @ rates[k + 1 :, k]
        if shares[k] > RESCALE_ABOVE:
            shares[k:] /= shares[k]
    return shares
