"""Answers for a model whose rates depend on t, the time since the start."""

from collections.abc import Sequence

import numpy as np

from sojourn.engines.query import Query
from sojourn.engines.request import Answers, Request, Timetable
from sojourn.engines.state_based.chain_engine import ChainEngine
from sojourn.errors import NoExactMethod, SojournError, TooLargeError
from sojourn.expressions.scope import NotBatchable, Scope
from sojourn.expressions.syntax import Node, has_time, text_of
from sojourn.expressions.time_dependence import TimeDependence
from sojourn.problems import shown
from sojourn.solvers.chain import Earnings
from sojourn.solvers.ctmc.killed_chain import with_discount
from sojourn.solvers.ctmc.transient import non_homogeneous
from sojourn.solvers.estimate import Estimate, Method

MOST_STATES = 1100  # the solver keeps a dense matrix
ROUNDING = 1e-15  # a rate such as 1 + sin(t) may fall this far below zero

NO_LONG_RUN = (
    "a rate depends on the time t, so the plant has no long run. Ask for a measure "
    "over time, such as availability(8760) or uptime(8760)/8760, or for mttf."
)

FORWARD_EQUATIONS = Method(non_homogeneous.METHOD)


def time_dependent_answers(
    engine: ChainEngine, queries: Sequence[Query], request: Request
) -> Answers:
    """Answer the queries of one group, none of them derived."""
    if queries[0].kind == "long_run":
        raise SojournError(NO_LONG_RUN)
    varying = TimeDependentChain(engine, queries, request.scope)
    if queries[0].kind in ("mean_time", "share"):
        return varying.first_passage(queries)
    table = Timetable(queries, request)
    earnings = [varying.space.earnings(one, request.scope) for one in table.rewards]
    curves = non_homogeneous.curves(varying.problem(earnings), table.times)
    values = np.array([curves.value, curves.total])
    errors = np.array([curves.value_error, curves.total_error])
    return {
        query: Estimate(values[place], errors[place], Method(curves.method))
        for query, place in table.places.items()
    }


class TimeDependentChain:
    """The chain that some queries need, with its rates at any time."""

    def __init__(
        self, engine: ChainEngine, queries: Sequence[Query], scope: Scope
    ) -> None:
        if scope.points is not None:
            raise NotBatchable
        try:
            self.space = space = engine.space_for(queries, scope, MOST_STATES)
        except TooLargeError:
            raise _too_large() from None
        except NoExactMethod as reason:
            raise _has_timers(f" ({reason})") from None
        if space.size > MOST_STATES:
            raise _too_large()
        self._scope, stop = scope, queries[0].stop
        self.stop = space.mask(stop, scope) if stop else np.zeros(space.size, bool)
        self.chain = space.with_unit_rates().chain(scope).stopped(self.stop)
        if self.chain.timer is not None:
            raise _has_timers("")
        self._edges: dict[Node, np.ndarray] = {}  # those of each rate in t
        for number, slot in enumerate(space.slots):
            if has_time(slot.weight):
                edges = np.flatnonzero((space.slot == number) & (self.chain.weight > 0))
                known = self._edges.get(slot.weight, edges)
                self._edges[slot.weight] = np.union1d(known, edges)

    def problem(
        self, earnings: Sequence[Earnings], discount: float = 0.0
    ) -> non_homogeneous.NonHomogeneousChain:
        """Return the chain for the solver, with rewards discounted at a rate."""
        chain = self.chain
        if discount:
            chain, earnings = with_discount(chain, earnings, discount)
        # `with_discount` puts one more edge after those of each state.
        moved = self.chain.source if discount else np.zeros_like(self.chain.source)
        places = [(node, own + moved[own]) for node, own in self._edges.items()]

        def weights_at(time: float) -> np.ndarray:
            weights, scope = chain.weight.copy(), self._scope.at(np.float64(time))
            for node, edges in places:
                weights[edges] = _rate(node, scope, time)
            return weights

        course = TimeDependence(self._edges, self._scope)
        calendar = non_homogeneous.RateSchedule(
            weights_at, course.dates_between, course.settles, course.period
        )
        in_states = np.zeros((chain.size, len(earnings)))
        on_edges = np.zeros((len(chain.target), len(earnings)))
        for column, earned in enumerate(earnings):
            if earned.state is not None:
                in_states[:, column] = earned.state
            else:
                on_edges[:, column] = earned.edge
        return non_homogeneous.NonHomogeneousChain(chain, calendar, in_states, on_edges)

    def first_passage(self, queries: Sequence[Query]) -> Answers:
        """Return the mean time until the stop, and the shares of the ways to stop."""
        earnings, at_once = [], []
        for query in queries:
            ends = self.stop & self.space.mask(query.reward.subject, self._scope)
            is_time = query.kind == "mean_time"
            arrivals = Earnings(edge=ends[self.chain.target])
            earnings.append(Earnings(~self.stop) if is_time else arrivals)
            at_once.append(0.0 if is_time else self.chain.initial[ends].sum())
        totals, errors = non_homogeneous.totals_to_the_end(
            self.problem(earnings), self.stop
        )
        return {
            query: Estimate(totals[k] + at_once[k], errors[k], FORWARD_EQUATIONS)
            for k, query in enumerate(queries)
        }

    def discounted(self, query: Query, request: Request, rate: float) -> Estimate:
        """Return the present value of a reward, up to the query's time or for ever."""
        earned = self.space.earnings(query.reward, self._scope)
        problem = self.problem([earned], rate)
        if query.time is None:
            ended = np.arange(problem.chain.size) == self.chain.size
            (total,), (error,) = non_homogeneous.totals_to_the_end(problem, ended)
            return Estimate(total, error, FORWARD_EQUATIONS)
        table = Timetable([query], request)
        at = table.places[query][1]
        curves = non_homogeneous.curves(problem, table.times)
        return Estimate(
            curves.total[at, 0], curves.total_error[at, 0], Method(curves.method)
        )


def _rate(node: Node, scope: Scope, time: float) -> float:
    """Return a rate at a time. At time 0 it may be infinite, as a power of t can be."""
    rate = float(scope.number(node))
    if -ROUNDING <= rate < np.inf:
        return max(rate, 0.0)
    if time == 0 and not rate < 0:
        return np.inf
    raise SojournError(
        f"the rate {shown(text_of(node))} is {rate:.6g} at t = {time:.6g}. A rate must "
        "be finite and zero or more at every t; max(0, ...) keeps it from going below."
    )


def _too_large() -> TooLargeError:
    return TooLargeError(
        f"rates in t are followed for up to {MOST_STATES:,} states, and this plant "
        "has more. Give identical units as one component with a count, or solve a part."
    )


def _has_timers(detail: str) -> NoExactMethod:
    return NoExactMethod(
        "a rate depends on the time t, and no method follows that beside a time that "
        f"is not exponential{detail}. "
        "Give such a time as a rate, or as stages of rates."
    )
