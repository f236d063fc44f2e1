"""The periodic steady state of a piece under its calendars."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn.engines.independent.unit_closed_forms import since_date
from sojourn.engines.request import Request
from sojourn.errors import NoExactMethod
from sojourn.expressions.scope import single
from sojourn.solvers.chain import Chain, Earnings, sums
from sojourn.solvers.ctmc.steady_state import stationary
from sojourn.solvers.estimate import EXACT_AIM
from sojourn.solvers.mrgp.deterministic_stages import stages_of, through_stages
from sojourn.solvers.mrgp.embedded_chain import embed
from sojourn.statespace.generated_space import GeneratedSpace
from sojourn.statespace.plant_space import PlantSpace


def settled_curves(
    space: PlantSpace,
    chain: Chain,
    earnings: Sequence[Earnings],
    times: np.ndarray,
    request: Request,
) -> tuple[np.ndarray, np.ndarray]:
    """Compute rewards in the periodic steady state of a chain with calendar dates.

    The distribution at the start of a period comes from the embedded chain, and is then
    advanced through the period. Raises NoExactMethod if there are other timers.

    Parameters
    ----------
    space, chain
        The piece's state space, and its chain.
    earnings
        The rewards.
    times
        The times, of which only the phase within the period matters.
    request
        The parameter values and the tolerance.

    Returns
    -------
    values, errors
        By reward and time.
    """
    assert isinstance(space, GeneratedSpace)
    if any(pool.graph.is_timed for pool in space.encoding.pools.values()):
        raise NoExactMethod("a part that follows a calendar has other timers too")
    # A period starts with the long-run distribution just after its last date.
    embedded = embed(chain)
    aim = request.aim(EXACT_AIM)
    visits = stationary.long_run(embedded.chain, aim, duration=embedded.duration)
    is_last = np.array(space.slot_dates)[space.slot] == len(space.dates.waits) - 1
    arriving = (visits.value @ embedded.firings)[is_last]
    start = sums(chain.target[is_last], arriving, chain.size)
    cycle = replace(chain, initial=start / start.sum())
    relative = 2 * (visits.worst_relative() + embedded.relative)

    unit = single(request.scope, space.encoding.calendars[0].every)
    lead, period = float(space.dates.lead) * unit, float(space.dates.period) * unit
    phases, places = np.unique(since_date(times, lead, period), return_inverse=True)
    stages = stages_of(cycle)
    if stages is None:
        raise NoExactMethod("a part that follows a calendar has too many states")
    curves = through_stages(cycle, stages, earnings, phases)
    errors = curves.value_error + relative * abs(curves.value)
    places = places.reshape(np.shape(times))
    return np.maximum(curves.value.T[:, places], 0), errors.T[:, places]
