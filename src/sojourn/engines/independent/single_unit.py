"""One unit of a pool whose units are independent, as a piece of the plant."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from sojourn.compose.pools import Drops, Firings, Pool
from sojourn.compose.structure_function.gates import GateKind
from sojourn.engines.independent.inspected_units import inspected_unit
from sojourn.engines.independent.piece_distributions import (
    ChainProcess,
    ClassProbabilities,
    Grouping,
    PieceProcess,
    shape_for,
)
from sojourn.engines.independent.unit_closed_forms import Occupancy, closed_form
from sojourn.engines.request import Request
from sojourn.errors import NoExactMethod
from sojourn.expressions.scope import Scope
from sojourn.solvers.estimate import UNDERFLOW
from sojourn.statespace.periodic_units import unit_is_periodic
from sojourn.statespace.space_cache import Spaces


class UnitProcess(PieceProcess):
    """One unit of a pool whose units are independent.

    It uses a closed form where one exists. `borrowed` are pools that follow the
    calendar and that the unit reads. The `stopped` states are absorbing.
    """

    def __init__(
        self,
        spaces: Spaces,
        number: int,
        borrowed: Sequence[int] = (),
        stopped: frozenset[int] = frozenset(),
    ) -> None:
        self.plant, self._most = spaces.plant, spaces.most
        self.members, self._number = tuple(sorted({number, *borrowed})), number
        pool = self.plant.pools[number]
        self.pool = replace(pool, count=1, running=1)
        if stopped:
            moves = tuple(m for m in pool.graph.moves if m.source not in stopped)
            names = {move.trigger for move in moves}
            self.pool.graph = replace(pool.graph, moves=moves, lasting=frozenset())
            self.pool.triggers = {k: v for k, v in pool.triggers.items() if k in names}
        self.size, self.as_new = len(pool.graph.states), pool.graph.as_new
        self._solved: ChainProcess | None = None

    @property
    def pools(self) -> list[Pool]:
        borrowed = [self.plant.pools[k] for k in self.members if k != self._number]
        return [self.pool, *borrowed]

    def counted(self, pool: int, weights: np.ndarray) -> np.ndarray:
        return weights

    def steps(
        self, ignored: frozenset[int]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        moves = [
            (move.source, move.target, move.trigger is not None)
            for move in self.pool.graph.moves
            if move.trigger is not None or self._number not in ignored
        ]
        before, after, is_date = np.array(moves, int).reshape(-1, 3).T
        return before, after, is_date > 0

    def is_periodic(self, scope: Scope) -> bool:
        if self.calendars:
            unit = inspected_unit(self.plant, self.pool, scope)
            return unit is not None and unit.solver.is_periodic
        if self.pool.conditions:  # only the state space shows whether these ever hold
            return self._chain_source(scope).is_periodic(scope)
        return unit_is_periodic(self.plant, self._number, scope)

    def is_in_closed_form(self, scope: Scope) -> bool:
        return closed_form(self.plant, self.pool, scope, np.ones(1), False) is not None

    def chances(
        self,
        grouping: Grouping,
        request: Request,
        times: np.ndarray | None,
        settled: bool = False,
    ) -> ClassProbabilities:
        found = self._occupancy(request.scope, times, settled)
        if found is None:
            return self._by_solving(grouping, request, times, settled)
        shape = shape_for(times, request.scope)
        count = grouping.size + len(grouping.changes)
        value, error, floor = np.zeros((3, count, *shape))
        classes = grouping.classes.tolist()
        for state, chance in found.chance.items():
            value[classes[state]] += chance
            error[classes[state]] += found.error(state)
            floor[classes[state]] = UNDERFLOW
        for move, flow in found.flow.items():
            change = classes[move.source], classes[move.target]
            if change in grouping.changes and self._number not in grouping.ignored:
                if move in found.sudden:
                    raise NoExactMethod("a fixed time after a test brings the change")
                row = grouping.size + grouping.changes.index(change)
                value[row] += flow
                error[row] += found.error(move)
                floor[row] = UNDERFLOW
        may_underflow = times is not None and (settled or times > 0)
        return ClassProbabilities(value, error + floor * may_underflow, found.aim)

    def _occupancy(
        self, scope: Scope, times: np.ndarray | None, settled: bool = False
    ) -> Occupancy | None:
        """Return the unit's probabilities and flows, or None if it needs its chain."""
        if (unit := inspected_unit(self.plant, self.pool, scope)) is not None:
            return unit.occupancy(times, settled)
        return closed_form(self.plant, self.pool, scope, times, settled)

    def corners(self, scope: Scope) -> np.ndarray:
        unit = inspected_unit(self.plant, self.pool, scope)
        return np.zeros(0) if unit is None else unit.solver.corners

    def frequency(
        self, tally: Drops | Firings, scope: Scope
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the long-run frequency of this unit's events, and its error.

        Returns None if that needs the unit's chain.
        """
        moves = self.pool.graph.moves
        if isinstance(tally, Firings):
            counts = [
                float((self._number, k) in tally.moves) for k in range(len(moves))
            ]
        elif tally == Drops(tally.signal) and (
            self.plant.circuit[tally.signal].gate == GateKind.COUNT
        ):
            level = self.values([tally.signal], scope)[0]
            counts = [max(level[m.source] - level[m.target], 0) for m in moves]
        else:
            return None
        counted = {move: n for move, n in zip(moves, counts, strict=True) if n}
        found = self._occupancy(scope, None)
        if found is None or any(move.trigger for move in counted):
            return None
        counted = {move: n for move, n in counted.items() if move in found.flow}
        value = sum(n * found.flow[move] for move, n in counted.items())
        error = sum(n * found.error(move) for move, n in counted.items())
        return np.asarray(value, float), np.asarray(error, float)

    def spaces(self) -> Spaces:
        """Return the state spaces of a plant in which the pool has only this unit."""
        alone = copy(self.plant)
        alone.pools = [*self.plant.pools]
        alone.pools[self._number] = self.pool
        return Spaces(alone, self._most)

    def _chain_source(self, scope: Scope) -> ChainProcess:
        """Return the unit as a piece with a state space."""
        if self._solved is None:
            self._solved = ChainProcess(self.spaces(), self.members, scope)
        return self._solved

    def _by_solving(
        self,
        grouping: Grouping,
        request: Request,
        times: np.ndarray | None,
        settled: bool,
    ) -> ClassProbabilities:
        """Compute `chances` through the unit's state space."""
        solved = self._chain_source(request.scope)
        states = solved.counted(self._number, np.arange(float(self.size)))
        own = grouping._replace(classes=grouping.classes[states.astype(int)])
        return solved.chances(own, request, times, settled)
