"""Truncation: solve the states with few failed units, and bound the rest.

The states with at most K units away from as new are generated. One more, *beyond*,
stands for all others. Over time, the chance of having been beyond is the error.

In the long run, the plant returns from beyond to as new. Let the *work* in a state be
the sum, over its units, of the mean time that each would need to be as new if it were
served. Some unit is always being served, so the work falls at a rate of at least 1 -
load, where the *load* is the greatest rate at which failures bring new work. That
bounds the mean time to return. Whatever the plant earns meanwhile lies between the
least and the greatest reward. For bounds of this kind, see Lui and Muntz (1994).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sojourn.compose.features import Feature
from sojourn.compose.plant import Plant
from sojourn.compose.pools import Level, Pool
from sojourn.compose.structure_function.circuit import NONE
from sojourn.engines.query import Query
from sojourn.engines.request import Answers, Request, Timetable
from sojourn.engines.state_based import chain_answers
from sojourn.engines.state_based.chain_engine import extent_for, pools_for
from sojourn.errors import NoExactMethod
from sojourn.expressions.scope import NotBatchable, Scope, single
from sojourn.model.rewards import Reward
from sojourn.solvers.chain import Chain, Earnings
from sojourn.solvers.estimate import SIMULATION_AIM, Estimate, Method
from sojourn.statespace.generation.encoding import Encoding
from sojourn.statespace.generation.size_estimate import states_near_new
from sojourn.statespace.plant_space import PlantSpace
from sojourn.statespace.space_cache import Spaces

METHOD = Method("the likely states, with the rest bounded", "bounded")
MOST_VISITS = 12_000_000  # states times pools: about what a simulation would take
CHEAP_VISITS = 300_000  # up to here, more digits are worth more states
MOST_AWAY = 40
WORTH_A_TRY = 4  # times the tolerance, for the rough guess of the error
OFTEN_AWAY = "many units are often away at once"


class _Drift(NamedTuple):
    """Bounds on how fast failures bring work; see the module's docstring."""

    load: float
    most_work: float  # of one unit
    most_rate: float  # of all events together


def truncated_answers(
    spaces: Spaces, queries: Sequence[Query], request: Request
) -> Answers:
    """Answer queries on the states with few units away from as new.

    Raises NoExactMethod unless every answer meets the tolerance.
    """
    plant, scope, aim = spaces.plant, request.scope, request.aim(SIMULATION_AIM)
    if scope.points is not None:
        raise NotBatchable
    members = pools_for(plant, queries)
    drift = _drift([plant.pools[number] for number in members], scope)
    encoding = Encoding(plant, members)
    visits = {
        away: states_near_new(encoding, away) * len(members)
        for away in range(1, MOST_AWAY + 1)
    }
    affordable = [away for away in visits if visits[away] <= MOST_VISITS]
    deepest = max(affordable, default=0)
    if deepest < 2:
        raise NoExactMethod(OFTEN_AWAY)
    # A plant that needs two failures is down about load²/pools of the time.
    rough_error = drift.load ** (deepest - 1) * len(members) / math.factorial(deepest)
    if rough_error > WORTH_A_TRY * aim:
        raise NoExactMethod(OFTEN_AWAY)
    cheap = [away for away in affordable if visits[away] <= CHEAP_VISITS]
    for away in range(max([1, *cheap]), deepest + 1):
        extent = extent_for(plant, queries)._replace(most_away=away)
        space = spaces.get(members, extent, scope)
        return_time = (away + 1) * drift.most_work / (1 - drift.load)
        truncated = _Truncated(space, return_time, drift.most_rate, request)
        answers = truncated.answer(queries)
        if all(np.all(one.error <= aim * abs(one.value)) for one in answers.values()):
            return answers
    raise NoExactMethod("the unlikely states matter too")


def _drift(pools: list[Pool], scope: Scope) -> _Drift:
    load = most_work = most_rate = 0.0
    for pool in pools:
        graph = pool.graph
        if graph.initial[0][0] != graph.as_new or len(graph.initial) > 1:
            raise NoExactMethod(f"{pool.name} does not begin as new")
        factors = [pool.standby, *(factor for _, factor in pool.slowed)]
        fastest = math.prod(max(1.0, single(scope, factor)) for factor in factors)
        rates = np.zeros((len(graph.states),) * 2)
        for move in graph.moves:
            may_rest = move.wears and pool.couplings - {Feature.CREWS}
            may_wait = move.when is not None or may_rest
            drifts_unserved = pool.crew_of(move.source) != NONE and not move.needs_crew
            if move.source != graph.as_new and (may_wait or drifts_unserved):
                raise NoExactMethod(f"the way back of {pool.name} can be held up")
            rates[move.source, move.target] += single(scope, move.weight)
        work = _work(rates, graph.as_new, pool.name)
        load += pool.count * fastest * float(rates[graph.as_new] @ work)
        most_work = max(most_work, work.max())
        most_rate += pool.count * fastest * rates.sum(axis=1).max()
    if load >= 1:
        raise NoExactMethod(OFTEN_AWAY)
    return _Drift(load, most_work, most_rate)


def _work(rates: np.ndarray, as_new: int, name: str) -> np.ndarray:
    """Return the mean time until a unit is as new, from each of its states."""
    away = np.arange(len(rates)) != as_new
    generator = np.diag(rates.sum(axis=1)) - rates
    work = np.zeros(len(rates))
    try:
        work[away] = np.linalg.solve(generator[away][:, away], np.ones(away.sum()))
    except np.linalg.LinAlgError:
        work[:] = np.inf
    if not np.all((work >= 0) & (work < np.inf)):
        raise NoExactMethod(f"{name} may never be as new again")
    return work


class _Truncated:
    """A truncated chain, whose answers have the effect of *beyond* in their errors."""

    def __init__(
        self, space: PlantSpace, return_time: float, most_rate: float, request: Request
    ) -> None:
        self.space, self.request, self.scope = space, request, request.scope
        self.return_time, self.most_rate = return_time, most_rate
        self.chain = space.chain(request.scope)
        self.beyond = np.arange(space.size) == space.beyond

    def answer(self, queries: Sequence[Query]) -> Answers:
        solve = {
            "long_run": self._long_run,
            "mean_time": self._first_passage,
            "share": self._first_passage,
        }.get(queries[0].kind, self._over_time)
        return {
            query: replace(found, method=METHOD, aim=SIMULATION_AIM)
            for query, found in solve(queries).items()
        }

    def _earnings(self, reward: Reward) -> Earnings:
        """Return a reward with nothing earned beyond, or on the way there."""
        state, edge = self.space.earnings(reward, self.scope)
        if state is not None:
            return Earnings(state * ~self.beyond)
        return Earnings(edge=edge * ~self.beyond[self.space.target])

    def _greatest(self, reward: Reward) -> float:
        """Return a bound on the absolute value of a reward per unit time."""
        plant: Plant = self.space.plant
        tallies = plant.tallies(reward)
        if tallies and isinstance(tallies[0], Level):
            return max(map(abs, plant.bounds(tallies[0].signal, self.scope)))
        return len(tallies) * (self.most_rate + 1 / self.return_time)

    def _long_run(self, queries: Sequence[Query]) -> Answers:
        leaves = self.beyond[self.chain.target]
        first = int(np.argmax(self.chain.initial))
        target = np.where(leaves, first, self.chain.target).astype(np.int32)
        back = Chain(self.chain.start, target, self.chain.weight, self.chain.initial)
        earnings = [self._earnings(query.reward) for query in queries]
        *found, leaving = chain_answers.long_run(
            back, [*earnings, Earnings(edge=leaves)], self.request
        )
        unseen = (leaving.value + leaving.error) * self.return_time
        answers = {}
        for query, one in zip(queries, found, strict=True):
            reach = self._greatest(query.reward) + abs(one.value)
            answers[query] = replace(one, error=one.error + unseen * reach)
        return answers

    def _first_passage(self, queries: Sequence[Query]) -> Answers:
        assert queries[0].stop is not None
        stop = self.space.mask(queries[0].stop, self.scope) & ~self.beyond
        shares = [query for query in queries if query.kind == "share"]
        ends = [stop & self.space.mask(q.reward.subject, self.scope) for q in shares]
        time, (left, *chances) = chain_answers.passage(
            self.chain, stop | self.beyond, [self.beyond, *ends], self.request
        )
        lost = min(left.value + left.error, 1.0)
        # At the latest, the plant comes back from beyond and begins again.
        with np.errstate(divide="ignore", invalid="ignore"):
            more = np.divide(lost * (time.value + self.return_time), 1 - lost)
        mean = replace(time, error=time.error + (more if lost else 0.0))
        widened = (replace(one, error=one.error + lost) for one in chances)
        return dict.fromkeys(queries, mean) | dict(zip(shares, widened, strict=True))

    def _over_time(self, queries: Sequence[Query]) -> Answers:
        table = Timetable(queries, self.request)
        earnings = [*map(self._earnings, table.rewards), Earnings(self.beyond)]
        wanted = np.ones((2, len(table.times), len(earnings)), bool)
        curves = chain_answers.over_time(
            self.chain, earnings, table.times, wanted, self.request
        )
        values = np.array([curves.value, curves.total])
        errors = np.array([curves.value_error, curves.total_error])
        answers = {}
        for query, (kind, times, reward) in table.places.items():
            unseen = values[kind, times, -1] * self._greatest(query.reward)
            if query.reward.counts_events:  # the step beyond may itself count
                unseen = unseen + values[0, times, -1]
            error = errors[kind, times, reward] + unseen
            answers[query] = Estimate(values[kind, times, reward], error, METHOD)
        return answers
