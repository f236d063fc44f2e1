"""The kinds of gate in a circuit of signals, and what each computes.

Every evaluation of a circuit takes its meaning from `gate_output`: over arrays of
states, over intervals, and in the compiled loops of the state space and the simulator.
"""

from enum import IntEnum
from typing import Any

import numpy as np

from sojourn.kernels.jit import kernel_part

# Values this close are equal, so that ten shares of 0.1 meet the whole demand.
SAME_VALUE = 1e-12


class GateKind(IntEnum):
    """A gate combines its inputs into a total, and turns that into its output."""

    CONSTANT = 0  # its one weight
    COUNT = 1  # the sum, over the units of a pool, of the weight of each one's state
    SUM = 2  # the sum of weight times input
    AT_LEAST = 3  # whether the sum of the inputs reaches `least`
    NOT = 4  # 1 minus its input
    SMALLEST = 5  # the least of its inputs


# Compiled code compares plain integers.
CONSTANT, COUNT, SUM, AT_LEAST, NOT, SMALLEST = map(int, GateKind)


@kernel_part
def gate_output(kind: int, total: Any, least: float, is_whole: bool) -> Any:
    """Return the output of a gate, for one total or an array of them.

    Parameters
    ----------
    kind : int
        A `GateKind`.
    total : float or ndarray
        The weighted sum of the inputs; for SMALLEST, the least of them.
    least : float
        The threshold of AT_LEAST.
    is_whole : bool
        Whether the total is known to be an integer, and so free of rounding error.
    """
    if kind == AT_LEAST:
        return 1.0 * (total >= least - SAME_VALUE)
    if kind == NOT:
        return 1.0 - total
    if is_whole or kind in (CONSTANT, SMALLEST):
        return total
    return snapped(total)


@kernel_part
def snapped(total: Any) -> Any:
    """Remove the rounding error that leaves a sum of shares just beside 1, 2, ..."""
    nearest = np.rint(total)
    is_close = (abs(total - nearest) <= SAME_VALUE) & (nearest != 0)
    return total + is_close * (nearest - total)
