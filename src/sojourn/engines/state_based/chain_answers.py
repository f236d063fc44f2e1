"""Queries on one chain: which solver takes which kind."""

from collections.abc import Sequence

import numpy as np

from sojourn.engines.query import Query
from sojourn.engines.request import Answers, Request, Timetable
from sojourn.expressions.scope import Scope
from sojourn.progress import check_cancelled
from sojourn.solvers.chain import Chain, Earnings, nonzero
from sojourn.solvers.ctmc.state_vector import Shares
from sojourn.solvers.ctmc.steady_state import stationary
from sojourn.solvers.ctmc.transient.matrix_exponential import METHOD, advance_batch
from sojourn.solvers.ctmc.transient.method_selection import transient
from sojourn.solvers.ctmc.transient.transient_problem import Curves
from sojourn.solvers.estimate import EXACT_AIM, TIMERS_AIM, TINY, Estimate, Method
from sojourn.solvers.mrgp.deterministic_stages import stages_of, through_stages
from sojourn.solvers.mrgp.embedded_chain import embed
from sojourn.solvers.mrgp.phase_type import in_phases
from sojourn.statespace.space import Space

MOST_STATES_BATCHED_OVER_TIME = 40
NEVER_COMES = Estimate(np.inf, 0.0, Method("graph search"))


def answer_on(
    space: Space, chain: Chain, queries: Sequence[Query], request: Request
) -> Answers:
    """Answer the queries of one group on a chain that is stopped where they stop."""
    scope, first = request.scope, queries[0]
    if first.kind in ("mean_time", "share"):
        assert first.stop is not None
        return _first_passage(space, chain, queries, request)
    if first.kind == "long_run":
        earnings = [space.earnings(query.reward, scope) for query in queries]
        return dict(zip(queries, long_run(chain, earnings, request), strict=True))
    if scope.points is not None and chain.size <= MOST_STATES_BATCHED_OVER_TIME:
        return _over_time_for_a_batch(space, chain, queries, request)
    table = Timetable(queries, request)
    earnings = [space.earnings(reward, scope) for reward in table.rewards]
    curves = over_time(chain, earnings, table.times, table.wanted, request)
    values = np.array([curves.value, curves.total])
    errors = np.array([curves.value_error, curves.total_error])
    return {
        query: Estimate(values[place], errors[place], Method(curves.method), curves.aim)
        for query, place in table.places.items()
    }


def rate_in_state(chain: Chain, earnings: Earnings) -> np.ndarray:
    """Return a reward's rate in each state of a Markov chain.

    A reward on an edge is earned in its source, at the edge's rate.
    """
    check_cancelled()
    if earnings.state is not None:
        return earnings.state
    on_edges = np.asarray(earnings.edge)
    edges = np.flatnonzero(on_edges)
    counts = on_edges[edges].astype(int).astype(chain.weight.dtype)
    sources = np.searchsorted(chain.start, edges, side="right") - 1
    rates = np.zeros((chain.size, *chain.weight.shape[1:]), chain.weight.dtype)
    np.add.at(rates, sources, (chain.weight[edges].T * counts).T)
    return rates


def _estimate(
    shares: Shares,
    weights: np.ndarray,
    scope: Scope,
    method: str = "",
    relative: float = 0,
) -> Estimate:
    """Return the weighted sum of shares. `relative` is the chain's own error."""
    value, error = shares.weighted(weights)
    if scope.points is not None:  # a batch has no second try in a wider range
        is_sound = (shares.value > TINY) | ~nonzero(shares.value)[:, None]
        scope.valid = scope.valid & is_sound.all(axis=0)
    if relative:
        error = error + 2 * relative * shares.weighted(abs(weights))[0]
    return Estimate(value, error, Method(method or shares.method))


def long_run(
    chain: Chain, earnings: Sequence[Earnings], request: Request
) -> list[Estimate]:
    """Return the long-run rate of each reward."""
    if phased := in_phases(chain):
        chain, earnings = phased.chain, list(map(phased.earnings, earnings))
    scope, aim = request.scope, request.aim(EXACT_AIM)
    if chain.timer is None:
        rates = [rate_in_state(chain, earned) for earned in earnings]
        watch = None
        if chain.size > stationary.ALWAYS_ELIMINATED:
            watch = [abs(rate).astype(float) for rate in rates]
        shares = stationary.long_run(chain, aim, watch)
        return [_estimate(shares, rate, scope) for rate in rates]
    embedded = embed(chain)
    visits = stationary.long_run(embedded.chain, aim, duration=embedded.duration)
    per_period = map(embedded.per_period, earnings)
    return [
        _estimate(visits, earned, scope, embedded.method, embedded.relative)
        for earned in per_period
    ]


def passage(
    chain: Chain, stop: np.ndarray, ends: Sequence[np.ndarray], request: Request
) -> tuple[Estimate, list[Estimate]]:
    """Return the mean time until the stop, and the chance of each of the `ends`."""
    if phased := in_phases(chain):
        chain, stop = phased.chain, stop[phased.states]
        ends = [end[phased.states] for end in ends]
    method, relative, duration = "", 0.0, np.ones(chain.size, bool)
    if chain.timer is not None:
        embedded = embed(chain)
        chain, duration = embedded.chain, embedded.duration
        method, relative = embedded.method, embedded.relative
    classes = stationary.classify(chain)
    may_never_stop = bool(np.any((classes >= 0) & ~stop))
    if may_never_stop and not ends:
        return NEVER_COMES, []
    time, arrival = stationary.passage(chain, classes, request.aim(EXACT_AIM))
    scope = request.scope
    chances = [_estimate(arrival, stop & end, scope, method, relative) for end in ends]
    if may_never_stop:
        return NEVER_COMES, chances
    return _estimate(time, duration, scope, method, relative), chances


def totals_until(
    chain: Chain, earnings: Sequence[Earnings], request: Request
) -> list[Estimate]:
    """Return the total of each reward until the chain is absorbed, which it must be."""
    if phased := in_phases(chain):
        chain, earnings = phased.chain, list(map(phased.earnings, earnings))
    if chain.timer is None:
        method, relative = "", 0.0
        gains = [rate_in_state(chain, earned) for earned in earnings]
    else:
        embedded = embed(chain)
        chain, method, relative = embedded.chain, embedded.method, embedded.relative
        gains = list(map(embedded.per_period, earnings))
    classes = stationary.classify(chain)
    time, _ = stationary.passage(chain, classes, request.aim(EXACT_AIM))
    return [_estimate(time, gain, request.scope, method, relative) for gain in gains]


def _first_passage(
    space: Space, chain: Chain, queries: Sequence[Query], request: Request
) -> Answers:
    assert queries[0].stop is not None
    stop = space.mask(queries[0].stop, request.scope)
    shares = [query for query in queries if query.kind == "share"]
    ends = [space.mask(query.reward.subject, request.scope) for query in shares]
    time, chances = passage(chain, stop, ends, request)
    return dict.fromkeys(queries, time) | dict(zip(shares, chances, strict=True))


def over_time(
    chain: Chain,
    earnings: Sequence[Earnings],
    times: np.ndarray,
    wanted: np.ndarray,
    request: Request,
) -> Curves:
    """Return the value and the total of each reward at rising `times`.

    `wanted` tells which of them matter, as in `Timetable`.
    """
    if phased := in_phases(chain):
        chain, earnings = phased.chain, list(map(phased.earnings, earnings))
    if chain.timer is None:
        rates = [rate_in_state(chain, earned) for earned in earnings]
        return transient(chain, np.column_stack(rates).astype(float), times)
    if stages := stages_of(chain):
        return through_stages(chain, stages, earnings, times)
    from sojourn.solvers.mrgp.markov_renewal import renewal

    aim = request.aim(TIMERS_AIM)
    return renewal(chain, earnings, times, wanted, aim, request.floor)


def _over_time_for_a_batch(
    space: Space, chain: Chain, queries: Sequence[Query], request: Request
) -> Answers:
    points, answers = chain.weight.shape[1], {}
    rates = np.zeros((chain.size, chain.size, points))
    np.add.at(rates, (chain.source, chain.target), chain.weight)
    rates[np.diag_indices(chain.size)] = 0
    rates = np.moveaxis(rates, 2, 0)
    for time in {query.time for query in queries}:
        at_this_time = [query for query in queries if query.time == time]
        times = np.broadcast_to(request.times(at_this_time[0]), points)
        then, spent, relative = advance_batch(rates, chain.initial.T, times)
        for query in at_this_time:
            shares = spent if query.kind == "total" else then
            rate = rate_in_state(chain, space.earnings(query.reward, request.scope))
            value, error = Shares(shares.T, relative.T, METHOD).weighted(rate)
            answers[query] = Estimate(value, error, Method(METHOD))
    return answers
