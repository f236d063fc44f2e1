"""The independent pieces of a plant, as random variables.

A piece has a finite list of *configurations*, from which the values of signals can be
read. The caller groups the configurations into classes. It then asks for the
probability of each class, and for the *flow*, or frequency of transitions, between some
pairs of classes.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.compose.pools import Calendar, Pool
from sojourn.compose.structure_function.circuit import NEVER, NONE
from sojourn.engines.independent.calendar_cycles import settled_curves
from sojourn.engines.request import Request
from sojourn.engines.state_based import chain_answers
from sojourn.engines.state_based.chain_engine import chain_of, checked_space
from sojourn.errors import NoExactMethod, TooLargeError
from sojourn.expressions.scope import NotBatchable, Scope
from sojourn.solvers.chain import Chain, Earnings, sums
from sojourn.solvers.ctmc.steady_state import stationary
from sojourn.solvers.estimate import EXACT_AIM, absolute_error
from sojourn.solvers.mrgp.periodicity import is_periodic
from sojourn.statespace.generation.generate import Extent
from sojourn.statespace.periodic_units import may_be_periodic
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


class ClassProbabilities(NamedTuple):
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


class PieceProcess(ABC):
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
    ) -> ClassProbabilities:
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


class ChainProcess(PieceProcess):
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
    ) -> ClassProbabilities:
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
            return ClassProbabilities(
                values, np.array([one.error for one in found], float)
            )
        if request.scope.points is not None:
            raise NotBatchable
        if settled and self.calendars:
            return ClassProbabilities(
                *settled_curves(self.space, chain, earnings, times, request)
            )
        distinct, places = np.unique(times, return_inverse=True)
        wanted = np.zeros((2, len(distinct), count), bool)
        wanted[0] = True
        curves = chain_answers.over_time(chain, earnings, distinct, wanted, request)
        places = places.reshape(np.shape(times))
        value, error = curves.value.T[:, places], curves.value_error.T[:, places]
        return ClassProbabilities(np.maximum(value, 0), error, curves.aim)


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
) -> ClassProbabilities:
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
    return ClassProbabilities(value, error)


def require_no_dates(source: PieceProcess, grouping: Grouping) -> None:
    """Raise NoExactMethod if a date can cause one of the changes of class.

    A flow is a density in time, and cannot represent an event on a fixed date.
    """
    before, after, is_date = source.steps(grouping.ignored)
    classes = grouping.classes
    dated = zip(classes[before[is_date]], classes[after[is_date]], strict=True)
    if not set(dated).isdisjoint(grouping.changes):
        raise NoExactMethod("a date of the calendar can itself bring the change")
