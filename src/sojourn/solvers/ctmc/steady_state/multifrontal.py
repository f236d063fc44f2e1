"""The stationary vector of a large irreducible chain, by multifrontal elimination.

The arithmetic is that of `gth_elimination`: nothing is subtracted, so every probability
has a small relative error. The work is organised as in a multifrontal solver (Duff and
Reid 1983). The states are ordered to reduce fill-in. States with the same later
neighbours are eliminated together in a dense matrix, called a *front*, mostly by matrix
products. The rates that remain are added to a later front. The fronts depend only on
the pattern of edges, so the cost is known in advance.

Rates between distant states may underflow. The flow that is lost this way is bounded,
and one extra substitution shows how much it could change each probability. If that
matters, the elimination is repeated in extended floats.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sojourn.kernels.jit import compiled
from sojourn.progress import interruptibly
from sojourn.solvers.chain import Chain
from sojourn.solvers.ctmc import extended_float
from sojourn.solvers.ctmc.communicating_classes import rate_matrix
from sojourn.solvers.ctmc.steady_state import multifrontal_kernels
from sojourn.solvers.ctmc.steady_state.multifrontal_kernels import (
    NONE,
    Fronts,
    SparseRates,
)
from sojourn.solvers.estimate import EPSILON, UNDERFLOW

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Rough costs in seconds. They choose the method, and have no effect on its accuracy.
SECONDS_PER_EDGE = 2e-7
SECONDS_PER_EDGE_ORDERED = 1e-6
SECONDS_PER_ENTRY = 4e-9  # of a front
SECONDS_PER_PATH = 1.5e-10  # i → k → j
SECONDS_PER_EXTENDED_PATH = 4e-9
MOST_SECONDS = 240.0
MOST_KEPT = 200_000_000  # floats: 1.6 GB
MOST_BORDER = 60_000_000  # entries in the borders of all fronts

NARROW = 24  # states per breadth-first level; up to here, that order is good enough
TREE_LIKE = 1.25  # links per state; up to here, wide levels do not mean much fill
LOST_RATE = 1e-315  # for each state: 1e8 roundings to the smallest float


class Multifrontal:
    """The elimination of one chain: its estimated cost, and its solution.

    Parameters
    ----------
    chain
        The chain.
    root
        The state that is not eliminated. The others are computed as multiples of it, so
        it should be the most probable.
    """

    def __init__(self, chain: Chain, root: int) -> None:
        self.size = chain.size
        self._rates = rate_matrix(chain.source, chain.target, chain.weight, chain.size)
        links = (self._rates + self._rates.T).tocsr()
        # A state with very many neighbours spoils the ordering, so it goes last.
        degree = np.diff(links.indptr)
        is_hub = degree > max(math.sqrt(self.size) / 2, 10 * degree.mean())
        is_hub[root] = False
        self._last = np.append(np.flatnonzero(is_hub), root)
        self._inner = np.delete(np.arange(self.size), self._last)
        self._links = links[self._inner][:, self._inner]
        self._by_level, self._widest = _levels(self._links)

    def guessed_seconds(self) -> float:
        """Estimate the cost without ordering the states.

        A breadth-first level separates the graph, so the widest one suggests the size
        of the largest front.
        """
        edges = self._rates.nnz
        if self._widest <= NARROW:
            return edges * SECONDS_PER_EDGE
        is_tree_like = self._links.nnz / 2 <= TREE_LIKE * self.size
        front = len(self._last) + (0 if is_tree_like else self._widest)
        return edges * SECONDS_PER_EDGE_ORDERED + 2 * front**3 * SECONDS_PER_PATH

    def seconds(self, per_path: float = SECONDS_PER_PATH) -> float:
        """Estimate the cost from the fronts. It is infinite if they are too large."""
        if self._fronts is None or self._kept_entries() > MOST_KEPT:
            return math.inf
        pivots, border = (part.astype(float) for part in self._shapes())
        sizes = pivots + border
        paths = (sizes**3 - border**3).sum() / 3
        return float((sizes**2).sum() * SECONDS_PER_ENTRY + paths * per_path)

    def solve(self) -> np.ndarray | None:
        """Return the stationary vector.

        Returns None if extended floats are needed and would take too long.
        """
        found = self._in_floats()
        if found is None and self.seconds(SECONDS_PER_EXTENDED_PATH) <= MOST_SECONDS:
            found = self._in_extended_floats()
        if found is None:
            return None
        shares = np.empty(self.size)
        shares[self._order] = found
        return shares

    def times_until_root(self) -> Callable[[np.ndarray], np.ndarray]:
        """Factorise, and return a solver for first passages to the root.

        The solver maps an initial vector to the mean time in each state before the root
        is reached.
        """
        onward = np.empty(self._kept_entries())
        kept = self._factor(planes=1, onward=onward)

        def times(initial: np.ndarray) -> np.ndarray:
            assert self._fronts is not None
            source = initial[self._order]
            compiled(multifrontal_kernels.pass_on)(self._fronts, onward, source)
            found = np.empty(self.size)
            (found[self._order],) = self._substitute(kept, root=0.0, source=source)
            return found

        return times

    @cached_property
    def _order(self) -> np.ndarray:
        """The states in order of elimination."""
        is_narrow = self._widest <= NARROW
        order = (
            self._by_level[::-1] if is_narrow else _minimum_degree_order(self._links)
        )
        return np.append(self._inner[order], self._last)

    @cached_property
    def _ordered_rates(self) -> "csr_array":
        """The matrix of rates, permuted to the order of elimination."""
        return self._rates[self._order][:, self._order]

    @cached_property
    def _fronts(self) -> Fronts | None:
        """The symbolic factorisation, or None if it needs too much memory."""
        rates, size = self._ordered_rates, self.size
        room = min(MOST_BORDER, 16 * rates.nnz + size)
        first, border_start = np.zeros((2, size + 1), np.int64)
        child, sibling = np.full((2, size), NONE)
        found = Fronts(first, border_start, np.empty(room, np.int32), child, sibling)
        scratch = np.full((3, size), NONE)
        count = compiled(multifrontal_kernels.find_fronts)(
            _rows(rates + rates.T), found, scratch
        )
        if count == NONE:
            return None
        return found._replace(
            first=first[: count + 1],
            border_start=border_start[: count + 1],
            sibling=sibling[:count],
        )

    def _shapes(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the number of pivots and of border states in each front."""
        assert self._fronts is not None
        return np.diff(self._fronts.first), np.diff(self._fronts.border_start)

    def _kept_entries(self) -> int:
        """Return the number of entries in the factor."""
        pivots, border = self._shapes()
        return int((pivots * (pivots + 1) // 2 + pivots * border).sum())

    def _factor(self, planes: int, onward: np.ndarray | None = None) -> np.ndarray:
        """Return the factor, in floats (1 plane) or extended floats (2 planes).

        If `onward` is given, it is filled with the other triangular factor.
        """
        assert self._fronts is not None
        rates = self._ordered_rates
        kept = np.empty((planes, self._kept_entries()))
        factor = compiled(multifrontal_kernels.factor, allocates=True)
        onward = np.empty(0) if onward is None else onward
        arguments = _rows(rates), _rows(rates.T), self._fronts, kept, onward
        interruptibly(lambda: factor(*arguments))
        return kept

    def _substitute(
        self, kept: np.ndarray, root: float, source: float | np.ndarray
    ) -> np.ndarray:
        """Back-substitute, given the root's value and an external inflow `source`."""
        assert self._fronts is not None
        shares = np.zeros((len(kept), self.size))
        shares[multifrontal_kernels.MANTISSA, -1] = root
        compiled(multifrontal_kernels.substitute)(
            self._fronts, kept, np.full(self.size, source), shares
        )
        return shares

    def _in_floats(self) -> np.ndarray | None:
        """Return the vector in order of elimination; None if underflow may matter."""
        kept = self._factor(planes=1)
        (shares,) = self._substitute(kept, root=1.0, source=0.0)
        fastest = max(1.0, float(self._rates.sum(axis=1).max()))
        (response,) = self._substitute(kept, root=0.0, source=fastest)
        with np.errstate(all="ignore"):
            total = shares.sum()
            shares /= total
            underflow_error = LOST_RATE * response
            is_sound = np.all(underflow_error <= EPSILON * shares + UNDERFLOW)
        return shares if is_sound and np.isfinite(total) else None

    def _in_extended_floats(self) -> np.ndarray:
        """Return the vector in order of elimination, computed in extended floats."""
        kept = self._factor(planes=2)
        mantissa, exponent = self._substitute(kept, root=1.0, source=0.0)
        mantissa, bits = np.frexp(mantissa)
        bits = bits + (exponent * math.log2(extended_float.BASE)).astype(np.int64)
        shares = np.ldexp(mantissa, bits - bits.max())
        return shares / shares.sum()


def _rows(matrix: "csr_array") -> SparseRates:
    """Convert a sparse matrix to the arrays that the kernels take."""
    matrix = matrix.tocsr()
    start = matrix.indptr.astype(np.int64)
    return SparseRates(start, matrix.indices.astype(np.int32, copy=False), matrix.data)


def _levels(links: "csr_array") -> tuple[np.ndarray, int]:
    """Return the Cuthill-McKee order and its bandwidth, about the widest level."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    order = reverse_cuthill_mckee(links, symmetric_mode=True)[::-1]
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    spans = np.repeat(place, np.diff(links.indptr)) - place[links.indices]
    return order, int(spans.max(initial=0))


def _minimum_degree_order(links: "csr_array") -> np.ndarray:
    """Return SuperLU's multiple minimum degree order (Liu 1985).

    SciPy exposes it only through a factorisation. So this requests an incomplete
    factorisation of a matrix with the same pattern, whose off-diagonal entries are all
    dropped.
    """
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import spilu

    faint = np.full(links.nnz, EPSILON)
    pattern = csc_array((faint, links.indices, links.indptr), shape=links.shape)
    matrix = pattern + eye_array(links.shape[0], format="csc")
    matrix.indices = matrix.indices.astype(np.intc)
    matrix.indptr = matrix.indptr.astype(np.intc)
    factors = spilu(
        matrix,
        drop_tol=0.5,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True},
    )
    return np.argsort(factors.perm_c)
