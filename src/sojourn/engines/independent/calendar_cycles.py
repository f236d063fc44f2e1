"""The cycle that a piece settles into under its calendars."""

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
from sojourn.statespace.generated_space import SystemSpace
from sojourn.statespace.plant_space import PlantSpace


def settled_curves(
    space: PlantSpace,
    chain: Chain,
    earnings: Sequence[Earnings],
    times: np.ndarray,
    request: Request,
) -> tuple[np.ndarray, np.ndarray]:
    """Values and errors by reward and time, for a chain with rates between dates."""
    assert isinstance(space, SystemSpace)
    if any(pool.graph.is_timed for pool in space.encoding.pools.values()):
        raise NoExactMethod("a part that follows a calendar has other timers too")
    # Each cycle begins where the last date of the one before leads in the long run.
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
