"""A single unit that waits, at one point of its cycle, for the next calendar date.

A unit with proof tests has this shape. With only constant rates it is a small Markov
chain. This module handles all other distributions, through `periodic_inspection`.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sojourn.compose.features import Feature
from sojourn.compose.plant import Plant
from sojourn.compose.pools import Pool
from sojourn.distributions.common import Deterministic, Distribution, Exponential
from sojourn.engines.independent.unit_closed_forms import (
    Occupancy,
    path_of,
    since_date,
    time_of,
)
from sojourn.expressions.scope import NotBatchable, Scope, single
from sojourn.model.graph.unit_graph import Move
from sojourn.solvers.estimate import EXACT_AIM, TIMERS_AIM
from sojourn.solvers.mrgp.convolution import ValuesAndErrors
from sojourn.solvers.mrgp.periodic_inspection import InspectionCycle, StageSequence


class InspectedUnit(NamedTuple):
    """The two paths of an inspected unit. Both end in the state that waits."""

    lead: list[Move]  # from time 0
    run: list[Move]  # from a date
    first: float
    every: float
    scope: Scope

    def laws(self, moves: list[Move]) -> tuple[Distribution, ...]:
        """Return the distributions of the times of these transitions."""
        return tuple(time_of(move, self.scope) for move in moves)

    @property
    def solver(self) -> InspectionCycle:
        """The renewal process of the unit's inspections."""
        return _solver(self.laws(self.run), self.every)

    def occupancy(self, times: np.ndarray | None, settled: bool) -> Occupancy:
        """Return the probabilities and flows. The arguments are as in `closed_form`."""
        solver = self.solver
        # A convolution of three times is less accurate than one of two.
        random = [law for law in solver.run.laws if not isinstance(law, Deterministic)]
        aim = EXACT_AIM if len(random) < 3 else TIMERS_AIM
        found = Occupancy({}, {}, relative=0.0, aim=aim)
        if times is None:
            _add(found, self.run, solver.long_run(), ())
        elif settled:
            phases = since_date(times.ravel(), self.first, self.every)
            _add(found, self.run, solver.settled(phases), times.shape, solver.run)
        else:
            lead = StageSequence(self.laws(self.lead))
            led, later = solver.from_start(lead, self.first, times.ravel())
            _add(found, self.lead, led, times.shape, lead)
            _add(found, self.run, later, times.shape, solver.run)
        return found


@lru_cache(maxsize=256)
def _solver(laws: tuple[Distribution, ...], every: float) -> InspectionCycle:
    """Return the renewal process for these times, cached between calls."""
    return InspectionCycle(StageSequence(laws), every)


def _add(
    found: Occupancy,
    moves: list[Move],
    rows: ValuesAndErrors,
    shape: tuple[int, ...],
    over_time: StageSequence | None = None,
) -> None:
    """Add the solver's rows for one path to `found`, by state and transition."""
    states = [*(move.source for move in moves), moves[-1].target]
    values, errors = (own.reshape(-1, *shape) for own in rows)
    if over_time is not None:
        ends = zip(moves, over_time.ends, strict=True)
        found.sudden.update(move for move, end in ends if not end.has_density)
    keys: list[int | Move] = [*states, *moves]
    for key, value, error in zip(keys, values, errors, strict=True):
        if isinstance(key, Move):
            found.flow[key] = found.flow.get(key, 0.0) + value
        else:
            found.chance[key] = found.chance.get(key, 0.0) + value
        found.errors[key] = found.errors.get(key, 0.0) + error


def inspected_unit(plant: Plant, pool: Pool, scope: Scope) -> InspectedUnit | None:
    """Return a pool's unit as an `InspectedUnit`, or None if it has another shape."""
    graph = pool.graph
    dates = [one for one in plant.calendars if one.trigger in pool.triggers.values()]
    if (
        pool.couplings != {Feature.TRIGGERS}
        or not len(dates) == len(pool.triggers) == 1
    ):
        return None
    path = path_of(graph) if graph.is_timed else None
    if path is None or path.again is None:
        return None
    waits = [k for k, move in enumerate(path.moves) if move.trigger is not None]
    if len(waits) != 1 or waits[0] < path.again:
        return None
    lead = path.moves[: waits[0]]
    run = path.moves[waits[0] + 1 :] + lead[path.again :]
    if not lead or not run:
        return None
    if scope.points is not None:
        raise NotBatchable
    first, every = single(scope, dates[0].first), single(scope, dates[0].every)
    unit = InspectedUnit(lead, run, first, every, scope)
    for laws in map(unit.laws, (lead, run)):
        # A run of fixed times could end on a date itself.
        if Exponential(0) in laws or all(isinstance(x, Deterministic) for x in laws):
            return None
    return unit
