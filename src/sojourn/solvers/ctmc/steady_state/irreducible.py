"""The stationary vector of an irreducible chain: the choice of method.

Gauss-Seidel sweeps are fast when the chain mixes quickly, whatever its graph.
Elimination is fast when the graph causes little fill-in, whatever the rates. The cost
of elimination can be predicted, and that of sweeps cannot. So sweeps run first, for a
fraction of the time that elimination would take. The total is then never much more than
that of the faster method.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from sojourn.errors import ToleranceError
from sojourn.solvers.chain import Chain
from sojourn.solvers.ctmc.state_vector import Shares, WatchedSums
from sojourn.solvers.ctmc.steady_state.gauss_seidel import GaussSeidel, visits_per_sweep
from sojourn.solvers.ctmc.steady_state.gth_elimination import TooMuchFill, eliminate
from sojourn.solvers.ctmc.steady_state.multifrontal import MOST_SECONDS, Multifrontal
from sojourn.solvers.estimate import EPSILON, TINY, UNDERFLOW

ELIMINATION = "GTH elimination"

# Up to these sizes, elimination in Python takes less time than loading Numba.
ALWAYS_ELIMINATED = 1500  # states
ALWAYS_ELIMINATED_IF_THIN = 30_000
THIN = 2.5  # edges per state

FIRST_SWEEPS = 40  # about as costly as estimating the cost of elimination
SWEEPS_SHARE = 0.5  # of the time that elimination would take
VISITS_PER_SECOND = 5e8  # to edges, roughly
MOST_VISITS = 2e10
MOST_ELIMINATED_EDGES = 40_000_000  # beyond this, its copies of the graph are too large
SWEEPS_MARGIN = 8  # sweeps aim this far below the tolerance, which costs little


def stationary(
    chain: Chain,
    tolerance: float,
    watch: WatchedSums = None,
    anchors: Sequence[int] = (0,),
) -> Shares:
    """Compute the stationary distribution of an irreducible chain.

    Parameters
    ----------
    chain
        The chain. Its initial distribution is ignored.
    tolerance
        The relative error to aim for. The result may miss it, and then has a larger
        error.
    watch
        Weight vectors of the sums that must meet the tolerance. By default every state
        must.
    anchors
        States that the chain returns to often, with the most probable last.

    Returns
    -------
    Shares
        The probabilities, with their errors.
    """
    if not chain.has_plain_floats:
        return _in_other_numbers(chain)
    is_thin = len(chain.target) <= THIN * chain.size
    if chain.size <= (ALWAYS_ELIMINATED_IF_THIN if is_thin else ALWAYS_ELIMINATED):
        with suppress(TooMuchFill):
            return _eliminated(eliminate(chain))

    sweeps = GaussSeidel(chain, anchors, tolerance / SWEEPS_MARGIN, watch)
    shares = sweeps.run(FIRST_SWEEPS * visits_per_sweep(chain))
    if shares.meets(tolerance, watch):
        return shares
    if len(chain.target) > MOST_ELIMINATED_EDGES:
        return sweeps.run(MOST_VISITS)

    elimination = Multifrontal(chain, root=anchors[-1])
    # The better estimate is itself costly, so try the rough one first.
    for estimate in (elimination.guessed_seconds, elimination.seconds):
        seconds = estimate()
        visits = SWEEPS_SHARE * seconds * VISITS_PER_SECOND
        shares = sweeps.run(min(visits, MOST_VISITS))
        if shares.meets(tolerance, watch) or seconds > MOST_SECONDS:
            return shares
    found = elimination.solve()
    return sweeps.run(MOST_VISITS) if found is None else _eliminated(found)


def _eliminated(shares: np.ndarray) -> Shares:
    """Attach the rounding error of GTH elimination to its result."""
    # Rounding errors accumulate along a path through the states.
    size = len(shares)
    roundings = 8 + min(2 * size, 64 * math.sqrt(size) + size / 4)
    return Shares(shares, EPSILON * roundings, ELIMINATION)


def _in_other_numbers(chain: Chain) -> Shares:
    """Solve by elimination in fractions, symbols, or a batch of points."""
    try:
        shares = _eliminated(eliminate(chain))
    except TooMuchFill:
        message = "the chain is too large to eliminate in exact arithmetic"
        raise ToleranceError(message) from None
    if shares.value.dtype == float:
        # A batch is not repeated in extended range, so underflow makes its error
        # unknown.
        in_range = shares.value.min(axis=0) > TINY
        shares.floor = np.where(in_range, UNDERFLOW, np.inf)
    return shares
