"""Reachability and closed communicating classes of a chain."""

from typing import TYPE_CHECKING

import numpy as np

from sojourn.kernels.jit import compiled
from sojourn.solvers.chain import Chain, nonzero, starts_of
from sojourn.solvers.ctmc.steady_state import edge_passes
from sojourn.solvers.ctmc.steady_state.edge_passes import LEADS_ON, REACHED

if TYPE_CHECKING:
    from scipy.sparse import csr_array

UNREACHABLE = -2
TRANSIENT = -1

# above this, a compiled pass saves more than loading Numba costs
COMPILED_EDGES = 200_000


def rate_matrix(
    source: np.ndarray, target: np.ndarray, rate: np.ndarray, size: int
) -> "csr_array":
    """Build the sparse matrix of rates between distinct states.

    Parallel edges are summed. Self-loops and zero rates are dropped.
    """
    from scipy.sparse import csr_array

    keep = (source != target) & (rate > 0)
    # SciPy's graph searches want 32-bit indices.
    places = source[keep].astype(np.int32), target[keep].astype(np.int32)
    return csr_array((rate[keep], places), shape=(size, size))


def _adjacency(chain: Chain) -> "csr_array":
    """Return the adjacency matrix, with an extra state leading to the initial ones."""
    from scipy.sparse import csr_array

    live = nonzero(chain.weight) & (chain.source != chain.target)
    initial = np.flatnonzero(nonzero(chain.initial))
    source = np.append(chain.source[live], np.full(len(initial), chain.size))
    target = np.append(chain.target[live], initial)
    # The edges are in order of their source, which spares SciPy a conversion.
    start = starts_of(source, chain.size + 1).astype(np.int32)
    compressed = np.ones(len(source)), target.astype(np.int32), start
    adjacency = csr_array(compressed, shape=(chain.size + 1, chain.size + 1))
    adjacency.sum_duplicates()
    return adjacency


def _reached(adjacency: "csr_array") -> np.ndarray:
    """Flag the states that can be reached from the last state of `_adjacency`."""
    from scipy.sparse.csgraph import breadth_first_order

    origin = adjacency.shape[0] - 1
    reached = np.zeros(origin + 1, bool)
    reached[breadth_first_order(adjacency, origin, return_predecessors=False)] = True
    return reached[:origin]


def reachable(chain: Chain) -> np.ndarray:
    """Flag the states that can be reached from the initial ones."""
    return _reached(_adjacency(chain))


def leading_to(chain: Chain, goal: np.ndarray) -> np.ndarray:
    """Flag the states from which a state flagged in `goal` can be reached."""
    backward = Chain.from_edges(chain.target, chain.source, chain.weight, goal)
    return reachable(backward)


def classify(chain: Chain) -> np.ndarray:
    """Return for each state the index of its closed class, TRANSIENT or UNREACHABLE.

    A closed class is a strongly connected component that no edge leaves.
    """
    if len(chain.target) > COMPILED_EDGES and chain.has_plain_floats:
        classes = _classify_if_simple(chain)
        if classes is not None:
            return classes
    from scipy.sparse.csgraph import connected_components

    adjacency = _adjacency(chain)
    count, component = connected_components(adjacency, connection="strong")
    sources = np.repeat(component, np.diff(adjacency.indptr))
    targets = component[adjacency.indices]
    leaks = np.zeros(count, bool)
    leaks[sources[sources != targets]] = True

    reached = _reached(adjacency)
    component = component[: chain.size]
    closed = reached & ~leaks[component]
    classes = np.where(reached, TRANSIENT, UNREACHABLE).astype(np.int32)
    classes[closed] = np.unique(component[closed], return_inverse=True)[1]
    return classes


def _classify_if_simple(chain: Chain) -> np.ndarray | None:
    """Classify a large chain quickly in two common cases, or return None.

    The cases are an irreducible chain, and one whose states all lead to absorbing
    states.
    """
    final = np.diff(chain.start) == 0
    first = np.argmax(chain.initial)
    marks = LEADS_ON * final.astype(np.int8)
    marks[first] |= REACHED if final.any() else REACHED | LEADS_ON
    all_connect = compiled(edge_passes.all_connect)
    if not all_connect(chain.start, chain.target, chain.weight, marks):
        return None
    if not final.any():
        return np.zeros(chain.size, np.int32)
    return np.where(final, np.cumsum(final) - 1, TRANSIENT).astype(np.int32)
