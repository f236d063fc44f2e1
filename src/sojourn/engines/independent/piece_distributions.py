"""The independent pieces of a plant, as random variables.

A piece has a finite list of *configurations*, from which the values of signals can be
read. The caller groups the configurations into classes. It then asks for the
probability of each class, and for the *flow*, or frequency of transitions, between some
pairs of classes.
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
# The factor on the tolerance for each piece, since their errors add up.
TIGHTENING = 1 / 8


class Grouping(NamedTuple):
    """A partition of a piece's configurations into classes."""

    classes: np.ndarray  # of each configuration
    size: int  # the number of classes
    changes: tuple[tuple[int, int], ...] = ()  # the pairs of classes whose flow matters
    # pools whose transitions do not count as flow
    ignored: frozenset[int] = frozenset()


class Chances(NamedTuple):
    """The probability of each class, followed by the flow of each change.

    Each has a row. Further axes are for times or points. `aim` is the method's default
    tolerance.
    """

    value: np.ndarray
    error: np.ndarray
    aim: float = EXACT_AIM


def shape_for(times: np.ndarray | None, scope: Scope) -> tuple[int, ...]:
    """Return the shape of the axes for the times, or for a batch of points."""
    points = (scope.points,) if scope.points else ()
    return np.broadcast_shapes(() if times is None else times.shape, points)


class Source(ABC):
    """The stochastic process of one independent piece."""

    plant: Plant
    members: Sequence[int]  # its pools
    size: int
    as_new: int  # the configuration in which all units are new
    copies = 1  # the number of independent processes that it represents

    @abstractmethod
    def counted(self, pool: int, weights: np.ndarray) -> np.ndarray:
        """Return the sum of the weights of a pool's units, in each configuration.

        `weights` has an entry for each state of a unit.
        """

    @abstractmethod
    def steps(
        self, ignored: frozenset[int]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each transition's source, target, and whether a date causes it.

        Transitions that start in the `ignored` pools are left out.
        """

    @abstractmethod
    def chances(
        self,
        grouping: Grouping,
        request: Request,
        times: np.ndarray | None,
        settled: bool = False,
    ) -> Chances:
        """Compute the probabilities of the classes, and the flows between them.

        Parameters
        ----------
        grouping
            The classes, and the pairs of them whose flow is wanted.
        request
            The parameter values and the tolerance.
        times
            The times, or None for the long-run average.
        settled
            Whether to return the periodic steady state under the calendars, rather than
            the transient from time 0.
        """

    @abstractmethod
    def is_periodic(self, scope: Scope) -> bool:
        """Return whether its own fixed times keep their phase for ever.

        Calendars are not counted.
        """

    def values(self, signals: Sequence[int], scope: Scope) -> np.ndarray:
        """Return the values of signals, by signal and configuration."""
        return self.plant.circuit.read(signals, scope)(self.counted, self.size)

    @property
    def pools(self) -> list[Pool]:
        """The pools of the piece."""
        return [self.plant.pools[number] for number in self.members]

    @cached_property
    def calendars(self) -> list[Calendar]:
        """The calendars whose dates act on the piece."""
        triggers = {one for pool in self.pools for one in pool.triggers.values()}
        return [one for one in self.plant.calendars if one.trigger in triggers]

    def is_in_closed_form(self, scope: Scope) -> bool:
        """Return whether its probabilities over time have a closed form."""
        return False

    def corners(self, scope: Scope) -> np.ndarray:
        """Return the times after a date at which a probability may jump or bend."""
        return np.zeros(0)


class ChainProcess(Source):
    """A piece that is solved through its state space.

    States in which the signal `stop` is true are absorbing.
    """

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
        if self.calendars:  # then a chain can hold no other fixed clock
            return False
        return is_periodic(self._chain(scope))

    def _chain(self, scope: Scope) -> Chain:
        """Return the chain of the piece for these parameter values."""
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
    """Return for each edge the row of its change of class, or NONE."""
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
    """Return the long run of a Markov chain, by summing its stationary vector.

    This avoids a reward vector for every class.
    """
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
    ) -> Chances:
        """Compute `chances` through the unit's state space."""
        solved = self._chain_source(request.scope)
        states = solved.counted(self._number, np.arange(float(self.size)))
        own = grouping._replace(classes=grouping.classes[states.astype(int)])
        return solved.chances(own, request, times, settled)


def require_no_dates(source: Source, grouping: Grouping) -> None:
    """Raise NoExactMethod if a date can cause one of the changes of class.

    A flow is a density in time, and cannot represent an event on a fixed date.
    """
    before, after, is_date = source.steps(grouping.ignored)
    classes = grouping.classes
    dated = zip(classes[before[is_date]], classes[after[is_date]], strict=True)
    if not set(dated).isdisjoint(grouping.changes):
        raise NoExactMethod("a date of the calendar can itself bring the change")
