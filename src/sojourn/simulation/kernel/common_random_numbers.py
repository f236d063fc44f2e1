"""Common random numbers that stay in step.

Giving each unit its own stream is not enough to compare two long runs: a repair that
ends an hour later shifts all the later failures of its unit, and soon other failures
overlap. So each life is read off a pattern that is fixed in time. The pattern is a
Poisson scatter of points in the plane of time and hazard rate, and the unit fails at
the first point below its hazard curve (thinning: Lewis and Shedler, Naval Research
Logistics Quarterly 26, 1979). Runs with a slightly different curve mostly hit the very
same point, and that point also seeds the repair.
"""

import math

import numpy as np

from sojourn.compose.pools import Pool
from sojourn.distributions.common import Exponential, Weibull
from sojourn.expressions.scope import Scope
from sojourn.kernels.jit import kernel_routine
from sojourn.simulation.kernel.races import RaceOption
from sojourn.simulation.kernel.random_times import STRIDE, scrambled, uniform_at
from sojourn.simulation.kernel.run_tables import SampledMove, TimerRow

STEEPEST = 6.0  # Weibull shape; beyond it too many points would be tried
MOST_RATIO = 30.0  # between the lives of two runs that share a pattern
JUST_LATER = 1 + 1e-13  # so that a unit that is renewed at once skips its last point


class CommonRandomNumbers:
    """The widths of the cells in which points are scattered.

    The first of the compared plants chooses them, and the others reuse them.
    """

    def __init__(self) -> None:
        self._cells: dict[tuple[str, int], float] = {}

    def fields(self, pool: Pool, option: RaceOption, scope: Scope) -> dict[str, object]:
        """Return the fields of a move's row; none unless its hazard never falls."""
        time = option.time
        paces = [pool.standby, *(factor for _, factor in pool.slowed)]
        if not pool.graph.moves[option.move].wears or pool.graph.lasting:
            return {}
        if any(scope.number(pace) > 1 for pace in paces):  # it would reuse points
            return {}
        if isinstance(time, Weibull) and 1 <= time.shape <= STEEPEST:
            shape = float(time.shape)
        elif isinstance(time, Exponential):
            shape = 1.0
        else:
            return {}
        own = float(time.mean) / shape
        cell = self._cells.setdefault((pool.name, option.move), own)
        if not 1 / MOST_RATIO < cell / own < MOST_RATIO:
            cell = own
        return {"cell": cell, "shape": shape, "pattern": option.move + 1}


@kernel_routine
def read_pattern(
    timer: TimerRow, move: SampledMove, key: np.uint64, now: float
) -> None:
    """Set a timer that starts at the absolute time `now`, by thinning.

    The cells of time are searched in turn for the first point that lies below the
    hazard curve. `key` seeds the points of the unit.
    """
    born = now - timer.age
    key = scrambled(key + move.pattern)
    cell, first = int(now / move.cell), math.inf
    per_height = move.scale / (move.shape * move.cell)
    while first == math.inf:
        stream = scrambled(key + np.uint64(cell) * STRIDE)
        highest = (((cell + 1) * move.cell - born) / move.scale) ** (move.shape - 1)
        height = 0.0  # of a point, as a multiple of the hazard at the age `scale`
        while True:
            stream += STRIDE
            height -= math.log(uniform_at(stream)) * per_height
            if not height < highest:
                break
            stream += STRIDE
            time = (cell + uniform_at(stream)) * move.cell
            if now * JUST_LATER < time < first and height < (
                ((time - born) / move.scale) ** (move.shape - 1)
            ):
                first, timer.mark = time, scrambled(~stream)
        cell += 1
    timer.left, timer.age = first - now, first - born
