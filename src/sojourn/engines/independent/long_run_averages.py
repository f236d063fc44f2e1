"""Long-run averages for independent pieces whose probabilities follow calendars.

Members whose dates have a short common period form a group, which is averaged over that
period. The phases of different groups drift against each other, so each group is
averaged separately.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sojourn.engines.independent.combined_pieces import (
    PieceVariable,
    Quantities,
    Question,
)
from sojourn.engines.independent.piece_distributions import ClassProbabilities
from sojourn.engines.independent.time_scales import panels_after
from sojourn.engines.request import Request
from sojourn.errors import NoExactMethod
from sojourn.expressions.scope import Scope, single
from sojourn.solvers.estimate import EXACT_AIM
from sojourn.solvers.interpolation import Piecewise
from sojourn.solvers.quadrature import integrate
from sojourn.statespace.generation.calendar_schedule import common_period, ratio

# Limit on the dates in a common period times the members: some seconds.
MOST_DATE_VISITS = 600_000
IN_STEP = "fixed times may keep several units in step"
FEW_DATES = 2000  # this many are averaged together, however many members there are
QUICK_DATES = 200  # more are averaged separately, if that is accurate enough
MOST_PANEL_COMBINATIONS = 50_000
NODES_PER_PANEL = 36
DATES_WORTH_A_TABLE = 200
LONGEST_PERIOD = Fraction(10**200)  # in intervals; a float can hold it
TOLERANCE = 1e-12
SHARE_OF_AIM = 0.25  # a measure may add up the errors of a few quantities
JUST_BEFORE = 1 - 1e-9
SAME_DATE = 1e-13  # of the period: dates this close differ only by rounding

Dates = tuple[tuple[float, float], ...]  # the first date and interval of some calendars


class _Group(NamedTuple):
    """Members that are averaged together, and their calendars."""

    members: dict[int, PieceVariable]  # by index in the question
    calendars: Dates

    @property
    def period(self) -> float:
        """The common period of the calendars."""
        intervals = [every for _, every in self.calendars]
        return float(min(common_period(intervals), LONGEST_PERIOD)) * intervals[0]

    @property
    def dates_in_period(self) -> float:
        """The number of dates in the common period."""
        return sum(self.period / every for _, every in set(self.calendars))

    def dates(self) -> np.ndarray:
        """Return the distinct dates in one period, with both its ends."""
        period = self.period
        own = [
            math.fmod(first, every) + every * np.arange(round(period / every))
            for first, every in set(self.calendars)
        ]
        dates = np.unique(np.concatenate([[0.0, period], *own]))
        return np.asarray(dates[np.append(True, np.diff(dates) > SAME_DATE * period)])


def _calendars(member: PieceVariable, scope: Scope) -> Dates:
    """Return the first date and the interval of each calendar of a member."""
    own = member.source.calendars
    return tuple((single(scope, one.first), single(scope, one.every)) for one in own)


def long_run(
    question: Question, request: Request
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the long-run averages of a question's quantities.

    Also returns their absolute errors, and the largest default tolerance of the methods
    used. Raises NoExactMethod if fixed times keep several units in phase.
    """
    members = question.members
    _require_drift(members, request.scope)
    if sum(member.source.copies for member in members if member.source.calendars) < 2:
        return question.at(request, None)
    most = max(FEW_DATES, MOST_DATE_VISITS // len(members))
    together = _groups(members, request.scope, most)
    if any(group.dates_in_period > most for group in together):
        raise NoExactMethod("the dates of one part seldom repeat together")
    apart = _groups(members, request.scope, QUICK_DATES)
    is_quick = sum(len(group.members) > 1 for group in apart) <= 2
    if is_quick and len(apart) > len(together):
        with suppress(NoExactMethod):
            values, errors, aim = _averaged(question, request, apart)
            if np.all(errors <= SHARE_OF_AIM * request.aim(aim) * abs(values)):
                return values, errors, aim
    return _averaged(question, request, together)


def _averaged(
    question: Question, request: Request, groups: list[_Group]
) -> tuple[np.ndarray, np.ndarray, float]:
    """Average the quantities over each group's period, as nested integrals."""
    members, averages = question.members, _Averages(question, request)
    nested = [group for group in groups if len(group.members) > 1]
    panels = [len(averages.edges(group)) for group in nested]
    combinations_of_nodes = math.prod(NODES_PER_PANEL * count for count in panels)
    most = NODES_PER_PANEL**2 * MOST_PANEL_COMBINATIONS
    if len(nested) > 1 and combinations_of_nodes > most:
        raise NoExactMethod("too many test intervals do not repeat together")
    as_new = [
        member.as_new() if member.source.calendars else member.chances(request, None)
        for member in members
    ]
    steady, averaged = list(as_new), question.quantities
    for group in groups:
        if len(group.members) == 1:
            steady[min(group.members)] = averages.of_one_member(group)
        else:
            averaged = averages.over(group, averaged)
    values, errors = averaged(steady)
    if len(groups) > 1:
        errors = errors + averages.correlation_error(groups, as_new)
    return values, errors, max(EXACT_AIM, *(own.aim for own in steady))


def _require_drift(members: Sequence[PieceVariable], scope: Scope) -> None:
    """Raise NoExactMethod if units stay in phase with each other or a calendar.

    The long-run states of such units are not independent.
    """
    sources = [member.source for member in members]
    if sum(source.copies for source in sources) < 2:
        return
    periodic = [source for source in sources if source.is_periodic(scope)]
    has_dates = any(source.calendars for source in sources if source not in periodic)
    if sum(source.copies for source in periodic) + has_dates > 1:
        raise NoExactMethod(IN_STEP)


def _groups(members: Sequence[PieceVariable], scope: Scope, most: int) -> list[_Group]:
    """Group the members greedily, with up to `most` dates in each common period."""
    by_calendars: dict[Dates, dict[int, PieceVariable]] = {}
    for place, member in enumerate(members):
        if member.source.calendars:
            by_calendars.setdefault(_calendars(member, scope), {})[place] = member
    groups: list[_Group] = []
    for calendars in sorted(by_calendars, key=lambda own: -own[0][1]):
        for k, group in enumerate(groups):
            both = _Group(
                group.members | by_calendars[calendars], group.calendars + calendars
            )
            if both.dates_in_period <= most:
                groups[k] = both
                break
        else:
            groups.append(_Group(by_calendars[calendars], calendars))
    return groups


def _rarity(one: float, other: float) -> int:
    """Return p·q for two intervals in the ratio p to q, in lowest terms."""
    fraction = ratio(one, other)
    return min(fraction.numerator * fraction.denominator, 10**12)


class _Averages:
    """Averages a question's quantities over the periods of groups."""

    def __init__(self, question: Question, request: Request) -> None:
        self.question, self.request = question, request
        self._curves: dict[int, Callable[[np.ndarray], ClassProbabilities]] = {}

    def edges(self, group: _Group) -> np.ndarray:
        """Return the quadrature panels for one period of a group."""
        sources = [member.source for member in group.members.values()]
        return panels_after(group.dates(), group.period, sources, self.request.scope)

    def _curve(
        self, member: PieceVariable, group: _Group
    ) -> Callable[[np.ndarray], ClassProbabilities]:
        """Return a member's periodic probabilities as a function of time.

        They are interpolated if they need a solver and the group has many dates.
        """

        def solved(times: np.ndarray) -> ClassProbabilities:
            return member.chances(self.request, times, settled=True)

        scope = self.request.scope
        if (
            group.dates_in_period < DATES_WORTH_A_TABLE
            or member.source.is_in_closed_form(scope)
        ):
            return solved
        own = _Group({0: member}, _calendars(member, scope))
        table = Piecewise(lambda times: solved(times)[:2], self.edges(own))
        return lambda times: ClassProbabilities(*table(np.fmod(times, own.period)))

    def _with_group(
        self, group: _Group, times: np.ndarray, others: Sequence[ClassProbabilities]
    ) -> list[ClassProbabilities]:
        """Return `others` with the group's members evaluated on a new axis of times."""
        chances = [
            ClassProbabilities(o.value[..., None], o.error[..., None]) for o in others
        ]
        for place, member in group.members.items():
            if id(member) not in self._curves:
                self._curves[id(member)] = self._curve(member, group)
            own = self._curves[id(member)](times)
            shape = (len(own.value), *[1] * (others[place].value.ndim - 1), len(times))
            chances[place] = ClassProbabilities(
                own.value.reshape(shape), own.error.reshape(shape)
            )
        return chances

    def over(self, group: _Group, quantities: Quantities) -> Quantities:
        """Return the function that averages `quantities` over the group's period."""
        edges, period = self.edges(group), group.period

        def averaged(
            others: Sequence[ClassProbabilities],
        ) -> tuple[np.ndarray, np.ndarray]:
            shape = np.broadcast_shapes(*(own.value.shape[1:] for own in others))

            def integrand(times: np.ndarray) -> np.ndarray:
                found = quantities(self._with_group(group, times, others))
                full = [np.broadcast_to(f, (len(f), *shape, len(times))) for f in found]
                return np.reshape(full, (-1, len(times))).T

            count = integrand(edges[1:2] / 2).size // 2
            width = self.question.width * math.prod(shape) + count
            parts = integrate(
                integrand, edges, TOLERANCE, width=width, judged=slice(count)
            )
            totals, errors = (own.sum(axis=0).reshape(2, -1, *shape) for own in parts)
            return totals[0] / period, (totals[1] + errors[0]) / period

        return averaged

    def of_one_member(self, group: _Group) -> ClassProbabilities:
        """Return the averaged probabilities of a group's only member.

        Every quantity is linear in one member's probabilities, so their averages give
        the average of the quantity.
        """
        (member,) = group.members.values()
        if member.source.copies == 1:
            return member.chances(self.request, None)
        alone = group._replace(members={0: member})
        average = self.over(alone, lambda chances: chances[0][:2])
        return ClassProbabilities(*average([member.as_new()]))

    def correlation_error(
        self, groups: list[_Group], as_new: list[ClassProbabilities]
    ) -> np.ndarray:
        """Estimate the error of averaging the groups separately.

        For two sawtooth curves with periods in the ratio p to q, the covariance is the
        joint effect of their peaks divided by 12·p·q. The estimate is three times that.
        """
        peaks = []
        for group in groups:
            own = {}
            for place, member in group.members.items():
                calendars = _calendars(member, self.request.scope)
                first, every = max(calendars, key=lambda dates: dates[1])
                time = np.array([(math.fmod(first, every) + every) * JUST_BEFORE])
                peak = member.chances(self.request, time, settled=True)
                own[place] = ClassProbabilities(peak.value[:, 0], peak.error[:, 0])
            peaks.append(own)

        def with_peaks(own: dict[int, ClassProbabilities]) -> np.ndarray:
            chances = [own.get(place, other) for place, other in enumerate(as_new)]
            return self.question.quantities(chances)[0]

        neither, alone = with_peaks({}), [with_peaks(own) for own in peaks]
        effect = 0 * neither
        for one, other in combinations(range(len(groups)), 2):
            both = with_peaks(peaks[one] | peaks[other])
            joint = abs(both - alone[one] - alone[other] + neither)
            rarity = min(
                _rarity(first, second)
                for _, first in groups[one].calendars
                for _, second in groups[other].calendars
            )
            effect += joint / (4 * rarity)
        return effect
