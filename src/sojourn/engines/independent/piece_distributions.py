"""The pieces of a plant as random variables: their states, and the chances of those.

A source lists its *configurations*, so that signals can be read off them. The caller
sorts these into classes, and asks for the chance of each class and for the flows
between some pairs of classes.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.compose.pools import Calendar, Drops, Firings, Pool
from sojourn.compose.structure_function.circuit import NEVER, NONE
from sojourn.compose.structure_function.gates import GateKind
from sojourn.engines.independent.calendar_cycles import settled_curves
from sojourn.engines.independent.inspected_units import inspected_unit
from sojourn.engines.independent.unit_closed_forms import Occupancy, closed_form
from sojourn.engines.request import Request
from sojourn.engines.state_based import chain_answers
from sojourn.engines.state_based.chain_engine import chain_of, checked_space
from sojourn.errors import NoExactMethod, TooLargeError
from sojourn.expressions.scope import NotBatchable, Scope
from sojourn.solvers.chain import Chain, Earnings, sums
from sojourn.solvers.ctmc.steady_state import stationary
from sojourn.solvers.estimate import EXACT_AIM, UNDERFLOW, absolute_error
from sojourn.solvers.mrgp.periodicity import is_periodic
from sojourn.statespace.generation.generate import Extent
from sojourn.statespace.periodic_units import may_be_periodic, unit_is_periodic
from sojourn.statespace.plant_space import PlantSpace, UnitSpace
from sojourn.statespace.space_cache import Spaces

MOST_REWARD_ENTRIES = 40_000_000  # states or edges, times classes and changes
FEW_CLASSES = 8
# Each piece's error is one of many that add up.
TIGHTENING = 1 / 8


class Grouping(NamedTuple):
    classes: np.ndarray  # of each configuration
    size: int  # how many classes there are
    changes: tuple[tuple[int, int], ...] = ()  # the pairs of classes whose flow matters
    ignored: frozenset[int] = frozenset()  # pools whose moves are no part of a flow


class Chances(NamedTuple):
    """A row for each class, then one for each change; further axes are for times."""

    value: np.ndarray
    error: np.ndarray
    aim: float = EXACT_AIM


def shape_for(times: np.ndarray | None, scope: Scope) -> tuple[int, ...]:
    """The further axes of chances: for the times, or for a batch of points."""
    points = (scope.points,) if scope.points else ()
    return np.broadcast_shapes(() if times is None else times.shape, points)


class Source(ABC):
    plant: Plant
    members: Sequence[int]  # its pools
    size: int
    as_new: int  # the configuration
    copies = 1  # how many independent processes it stands for

    @abstractmethod
    def counted(self, pool: int, weights: np.ndarray) -> np.ndarray:
        """For each configuration, the sum of the weights of its units' states."""

    @abstractmethod
    def steps(
        self, ignored: frozenset[int]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each event's configurations before and after, and whether it is a date's."""

    @abstractmethod
    def chances(
        self,
        grouping: Grouping,
        request: Request,
        times: np.ndarray | None,
        settled: bool = False,
    ) -> Chances:
        """At the times or, with None, in the long run. `settled` asks for the cycle
        that the calendars lead to, as if it had gone on since before time 0."""

    @abstractmethod
    def is_periodic(self, scope: Scope) -> bool:
        """Whether its own fixed times keep a phase for ever, apart from that of its
        calendars."""

    def values(self, signals: Sequence[int], scope: Scope) -> np.ndarray:
        return self.plant.circuit.read(signals, scope)(self.counted, self.size)

    @property
    def pools(self) -> list[Pool]:
        return [self.plant.pools[number] for number in self.members]

    @cached_property
    def calendars(self) -> list[Calendar]:
        triggers = {one for pool in self.pools for one in pool.triggers.values()}
        return [one for one in self.plant.calendars if one.trigger in triggers]

    def is_in_closed_form(self, scope: Scope) -> bool:
        """Over time."""
        return False

    def corners(self, scope: Scope) -> np.ndarray:
        """How long after a date its chances may jump or bend."""
        return np.zeros(0)


class ChainSource(Source):
    """Some pools with a state space. Nothing happens once the signal `stop` is true."""

    def __init__(
        self, spaces: Spaces, members: Sequence[int], scope: Scope, stop: int = NEVER
    ) -> None:
        self.plant, self.members, self._stop = spaces.plant, members, stop
        self.space = checked_space(spaces, members, Extent(stop, merge=True), scope)
        self.size = self.space.size

    @cached_property
    def as_new(self) -> int:  # type: ignore[override]
        return int(np.argmin(self.space.is_impaired()))

    def counted(self, pool: int, weights: np.ndarray) -> np.ndarray:
        return self.space.counted(pool, weights)

    def values(self, signals: Sequence[int], scope: Scope) -> np.ndarray:
        return self.space.values(signals, scope)

    def steps(
        self, ignored: frozenset[int]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        space = self.space
        kept = np.broadcast_to(space.started_outside(ignored), len(space.target))
        is_date = np.array([pool == NONE for pool, _ in space.slot_moves], bool)
        return space.source[kept], space.target[kept], is_date[space.slot[kept]]

    def is_periodic(self, scope: Scope) -> bool:
        if not any(may_be_periodic(self.plant, number) for number in self.members):
            return False
        if self.calendars:  # their clock is the only fixed one that a chain can hold
            return False
        return is_periodic(self._chain(scope))

    def _chain(self, scope: Scope) -> Chain:
        chain = chain_of(self.space, scope)
        if self._stop != NEVER and isinstance(self.space, UnitSpace):
            return chain.stopped(self.values([self._stop], scope)[0] > 0)
        return chain

    def chances(
        self,
        grouping: Grouping,
        request: Request,
        times: np.ndarray | None,
        settled: bool = False,
    ) -> Chances:
        request = request.tightened(TIGHTENING)
        chain, rows = self._chain(request.scope), _rows(self.space, grouping)
        count = grouping.size + len(grouping.changes)
        is_plain = chain.timer is None and request.scope.points is None
        if times is None and is_plain and count > FEW_CLASSES:
            return _summed_shares(chain, grouping, rows, request)
        if count * max(chain.size, len(rows)) > MOST_REWARD_ENTRIES:
            raise TooLargeError("a coupled piece can show too many different faces")
        earnings = [Earnings(grouping.classes == k) for k in range(grouping.size)]
        earnings += [Earnings(edge=rows == k) for k in range(grouping.size, count)]
        if times is None:
            found = chain_answers.long_run(chain, earnings, request)
            values = np.array([one.value for one in found], float)
            return Chances(values, np.array([one.error for one in found], float))
        if request.scope.points is not None:
            raise NotBatchable
        if settled and self.calendars:
            return Chances(*settled_curves(self.space, chain, earnings, times, request))
        distinct, places = np.unique(times, return_inverse=True)
        wanted = np.zeros((2, len(distinct), count), bool)
        wanted[0] = True
        curves = chain_answers.over_time(chain, earnings, distinct, wanted, request)
        places = places.reshape(np.shape(times))
        value, error = curves.value.T[:, places], curves.value_error.T[:, places]
        return Chances(np.maximum(value, 0), error, curves.aim)


def _rows(space: PlantSpace, grouping: Grouping) -> np.ndarray:
    """For each edge, the row of its change; or NONE."""
    if not grouping.changes:
        return np.zeros(0, int)
    before, after = np.transpose(grouping.changes)
    keys = before * grouping.size + after
    order = np.argsort(keys)
    classes = grouping.classes
    own = classes[space.source] * grouping.size + classes[space.target]
    change = order[np.searchsorted(keys[order], own).clip(max=len(keys) - 1)]
    counts = (keys[change] == own) & space.started_outside(grouping.ignored)
    return np.where(counts, grouping.size + change, NONE)


def _summed_shares(
    chain: Chain, grouping: Grouping, rows: np.ndarray, request: Request
) -> Chances:
    """The long run of a Markov chain, without a column for every class."""
    shares = stationary.long_run(chain, request.aim(EXACT_AIM))
    errors = absolute_error(shares.value, shares.relative, shares.floor)
    edges = np.flatnonzero(rows != NONE)
    count = grouping.size + len(grouping.changes)
    value, error = (
        sums(grouping.classes, own, count)
        + sums(rows[edges], own[chain.source[edges]] * chain.weight[edges], count)
        for own in (shares.value, errors)
    )
    return Chances(value, error)


class UnitSource(Source):
    """One unit of a pool whose units are independent. `borrowed` pools follow the
    calendar. Nothing leaves the `stopped` states."""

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
        self._solved: ChainSource | None = None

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
        if self.pool.conditions:  # only its states show whether these ever hold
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
    ) -> Chances:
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
        return Chances(value, error + floor * may_underflow, found.aim)

    def _occupancy(
        self, scope: Scope, times: np.ndarray | None, settled: bool = False
    ) -> Occupancy | None:
        if (unit := inspected_unit(self.plant, self.pool, scope)) is not None:
            return unit.occupancy(times, settled)
        return closed_form(self.plant, self.pool, scope, times, settled)

    def corners(self, scope: Scope) -> np.ndarray:
        unit = inspected_unit(self.plant, self.pool, scope)
        return np.zeros(0) if unit is None else unit.solver.corners

    def frequency(
        self, tally: Drops | Firings, scope: Scope
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Of this unit's events in the long run, and its error, if its shape tells."""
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
        """Those of a plant in which the pool has just this unit."""
        alone = copy(self.plant)
        alone.pools = [*self.plant.pools]
        alone.pools[self._number] = self.pool
        return Spaces(alone, self._most)

    def _chain_source(self, scope: Scope) -> ChainSource:
        if self._solved is None:
            self._solved = ChainSource(self.spaces(), self.members, scope)
        return self._solved

    def _by_solving(
        self,
        grouping: Grouping,
        request: Request,
        times: np.ndarray | None,
        settled: bool,
    ) -> Chances:
        solved = self._chain_source(request.scope)
        states = solved.counted(self._number, np.arange(float(self.size)))
        own = grouping._replace(classes=grouping.classes[states.astype(int)])
        return solved.chances(own, request, times, settled)


def require_no_dates(source: Source, grouping: Grouping) -> None:
    """A flow is a density in time, and has no room for what happens on a date."""
    before, after, is_date = source.steps(grouping.ignored)
    classes = grouping.classes
    dated = zip(classes[before[is_date]], classes[after[is_date]], strict=True)
    if not set(dated).isdisjoint(grouping.changes):
        raise NoExactMethod("a date of the calendar can itself bring the change")
