"""The stationary vector of an irreducible chain: the choice of method.

Sweeps are quick where a chain soon forgets its past, whatever its shape. Elimination is
quick where the graph is thin or flat, whatever its rates. The cost of elimination can
be told beforehand and that of sweeps cannot. So sweeps go first, for a part of the time
that elimination would take, and the whole is never much slower than the better of them.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from sojourn.errors import ToleranceError
from sojourn.solvers.chain import Chain
from sojourn.solvers.ctmc.state_vector import Shares, Watch
from sojourn.solvers.ctmc.steady_state.gauss_seidel import GaussSeidel, visits_per_sweep
from sojourn.solvers.ctmc.steady_state.gth_elimination import TooMuchFill, eliminate
from sojourn.solvers.ctmc.steady_state.multifrontal import MOST_SECONDS, Multifrontal
from sojourn.solvers.estimate import EPSILON, TINY, UNDERFLOW

ELIMINATION = "GTH elimination"

# Up to these sizes, elimination in Python is done before Numba has been loaded.
ALWAYS_ELIMINATED = 1500  # states
ALWAYS_ELIMINATED_IF_THIN = 30_000
THIN = 2.5  # edges per state

FIRST_SWEEPS = 40  # they cost about as much as a look at the graph's shape
SWEEPS_SHARE = 0.5  # of the time that elimination would take
VISITS_PER_SECOND = 5e8  # to edges, roughly
MOST_VISITS = 2e10
MOST_ELIMINATED_EDGES = 40_000_000  # beyond this, its copies of the graph are too large
SWEEPS_MARGIN = 8  # by which they aim below the tolerance, which costs few more


def stationary(
    chain: Chain, tolerance: float, watch: Watch = None, anchors: Sequence[int] = (0,)
) -> Shares:
    """The long-run share of time in each state of an irreducible chain.

    `watch` holds the weights of the sums that must meet the relative tolerance. The
    `anchors` are states that the chain often comes back to, the likeliest last.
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
    # The better estimate has a cost of its own, so the rough one comes first.
    for estimate in (elimination.guessed_seconds, elimination.seconds):
        seconds = estimate()
        visits = SWEEPS_SHARE * seconds * VISITS_PER_SECOND
        shares = sweeps.run(min(visits, MOST_VISITS))
        if shares.meets(tolerance, watch) or seconds > MOST_SECONDS:
            return shares
    found = elimination.solve()
    return sweeps.run(MOST_VISITS) if found is None else _eliminated(found)


def _eliminated(shares: np.ndarray) -> Shares:
    # Roundings add up along a path through the states, at worst all the same way.
    size = len(shares)
    roundings = 8 + min(2 * size, 64 * math.sqrt(size) + size / 4)
    return Shares(shares, EPSILON * roundings, ELIMINATION)


def _in_other_numbers(chain: Chain) -> Shares:
    """For exact numbers, symbols, or a batch of points."""
    try:
        shares = _eliminated(eliminate(chain))
    except TooMuchFill:
        message = "the chain is too large to eliminate in exact arithmetic"
        raise ToleranceError(message) from None
    if shares.value.dtype == float:
        # A batch has no second try in a wider range of numbers.
        in_range = shares.value.min(axis=0) > TINY
        shares.floor = np.where(in_range, UNDERFLOW, np.inf)
    return shares
