"""Finding the small cut sets of any signal by trial.

Units are impaired in a random order until the signal changes. Then each is restored
again unless the change needs it, which leaves a minimal cut set. Small sets come up
most often, and they are the ones that matter.
"""

import numpy as np

from sojourn.compose.structure_function.circuit import NONE
from sojourn.kernels.jit import kernel_part
from sojourn.kernels.rows import Rows, Tables
from sojourn.simulation.kernel.random_times import STRIDE, uniform_at
from sojourn.simulation.kernel.run_tables import RunTables
from sojourn.simulation.kernel.signal_propagation import propagate, recount

MOST_ORDER = 12  # larger sets are not kept


class FaultRow:
    """One unit of a pool in an impaired state."""

    pool: int
    as_new: int
    state: int
    kind: int  # the same for the faults that differ only in their unit


class CutTrialSettings:
    signal: int
    faults: int
    trials: int


class CutTrials(Tables):
    settings: CutTrialSettings
    faults: Rows[FaultRow]
    order: Rows[int]  # of the faults
    spare: Rows[int]  # by pool: the units that are still as new
    is_set: Rows[int]  # by place in the order
    cuts: Rows[int]  # by trial, MOST_ORDER kinds of fault; the rest stays NONE
    losses: Rows[float]  # by trial: the change in the signal, if a cut was found


@kernel_part
def _set(sim: RunTables, search: CutTrials, place: int, is_set: bool) -> float:
    """Impair or restore a unit, and return the signal."""
    fault = search.faults[search.order[place]]
    source = fault.as_new if is_set else fault.state
    target = fault.state if is_set else fault.as_new
    recount(sim, sim.pools[fault.pool].counts, source, target)
    propagate(sim)
    search.spare[fault.pool] += -1 if is_set else 1
    search.is_set[place] = is_set
    return sim.signals[search.settings.signal].value


@kernel_part
def _swap(search: CutTrials, one: int, other: int) -> None:
    search.order[one], search.order[other] = search.order[other], search.order[one]


def find_cuts(sim: RunTables, search: CutTrials) -> None:
    """Make the trials, and write the cut set and the loss of each to `search`."""
    settings, stream = search.settings, np.uint64(0)
    as_new_value, left = sim.signals[settings.signal].value, settings.faults
    for trial in range(settings.trials):
        tried, value = 0, as_new_value
        while value == as_new_value and tried < left:
            stream += STRIDE
            _swap(search, tried, tried + int(uniform_at(stream) * (left - tried)))
            if search.spare[search.faults[search.order[tried]].pool] > 0:
                value = _set(sim, search, tried, True)
            tried += 1
        size, last = 0, NONE
        for place in range(tried if value != as_new_value else 0):
            if search.is_set[place] and _set(sim, search, place, False) == as_new_value:
                _set(sim, search, place, True)
                size, last = size + 1, place
        is_kept = 0 < size <= MOST_ORDER  # with 0, no fault changed the signal
        if is_kept:
            search.losses[trial] = abs(
                sim.signals[settings.signal].value - as_new_value
            )
        cell = trial * MOST_ORDER
        for place in range(tried):
            if search.is_set[place]:
                _set(sim, search, place, False)
                if is_kept:
                    search.cuts[cell] = search.faults[search.order[place]].kind
                    cell += 1
        if size == 1:  # it would hide the larger sets
            left -= 1
            _swap(search, last, left)
