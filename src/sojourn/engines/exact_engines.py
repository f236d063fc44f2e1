"""The engines that need no simulation, in the order in which they are tried."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from sojourn.compose.features import Feature
from sojourn.engines import supported_features as supported
from sojourn.engines.derived.derived_queries import Exact, derived_answers
from sojourn.engines.independent import IndependentEngine
from sojourn.engines.independent.identical_units import units_are_independent
from sojourn.engines.independent.independent_engine import count_stages
from sojourn.engines.query import DERIVED, Query
from sojourn.engines.request import Answers, Request
from sojourn.engines.state_based.chain_engine import (
    SMALL_CHAIN,
    ChainEngine,
    pools_read,
)
from sojourn.engines.state_based.discrete_time import step_answers
from sojourn.engines.state_based.time_dependent_rates import time_dependent_answers
from sojourn.engines.state_based.truncation import truncated_answers
from sojourn.expressions.scope import Scope
from sojourn.model.conditions import DOWN
from sojourn.statespace.decomposition import pieces_reading

Batches = Sequence[list[Query]]


class Context(NamedTuple):
    """What the engines work with, for one model at one set of parameters."""

    request: Request
    chains: ChainEngine
    independent: Callable[[Scope], IndependentEngine]
    exact_answers: Exact

    @property
    def scope(self) -> Scope:
        return self.request.scope


class ExactEngine(NamedTuple):
    """One way to answer queries without simulation.

    Attributes
    ----------
    name : str
        Its name in the log.
    features : frozenset of Feature
        Those that it supports.
    select : callable
        Of the open queries of one group, returns those that it is worth trying on, in
        batches that are answered or declined together.
    answer : callable
        Answers a batch, or raises NoExactMethod or TooLargeError.
    is_final : bool
        Whether no other engine can answer what it selects, so that its refusal is an
        error.
    """

    name: str
    features: frozenset[Feature]
    select: Callable[[Context, list[Query]], Batches]
    answer: Callable[[Context, list[Query]], Answers]
    is_final: bool = False


def _all(context: Context, queries: list[Query]) -> Batches:
    return [queries]


def _if_derived(context: Context, queries: list[Query]) -> Batches:
    return [queries] if queries[0].kind in DERIVED else []


def _if_rates_in_t(context: Context, queries: list[Query]) -> Batches:
    return [queries] if context.chains.definition.has_rates_in_t else []


def _if_counting_steps(context: Context, queries: list[Query]) -> Batches:
    has_step = context.chains.definition.step is not None
    return [queries] if has_step and queries[0].time is not None else []


def _one_by_one(context: Context, queries: list[Query]) -> Batches:
    """Select each query alone, since one that reads few pools needs few states."""
    if len(queries) > 1 and queries[0].stop is None:
        return [[query] for query in queries]
    return []


def _if_independent_in_series(context: Context, queries: list[Query]) -> Batches:
    """Select first-passage queries on independent subsystems in series."""
    stop = queries[0].stop
    queries = [query for query in queries if query.kind != "share"]
    if stop is None or not queries or _is_without_repair(context, queries):
        return []
    return (
        [queries] if count_stages(context.chains.plant(context.scope), stop) > 1 else []
    )


def _if_in_pieces(context: Context, queries: list[Query]) -> Batches:
    """Select the queries that are better answered piece by piece than by one chain."""
    if queries[0].stop is not None:
        queries = [query for query in queries if query.kind != "share"]
        if queries and _is_without_repair(context, queries):
            return [queries]
        return _if_independent_in_series(context, queries) if queries else []
    batches: dict[object, list[Query]] = {}
    for query in queries:
        if _reads_independent_units(context, [query]):
            # All probabilities share one decision diagram; each reward has its own.
            key = None if query.reward.kind == "holds" else query.reward
            batches.setdefault(key, []).append(query)
    return list(batches.values())


def _is_without_repair(context: Context, queries: list[Query]) -> bool:
    """Whether the queries stop where a plant of independent units is down for good."""
    stays_down = (
        queries[0].stop == DOWN and not context.chains.plant(context.scope).can_recover
    )
    return stays_down and _reads_independent_units(context, queries)


def _reads_independent_units(context: Context, queries: list[Query]) -> bool:
    """Whether the queries read anything but a single coupled piece."""
    spaces = context.chains.spaces(context.scope)
    pieces = pieces_reading(spaces.plant, pools_read(spaces.plant, queries))
    return len(pieces) != 1 or units_are_independent(spaces, pieces[0])


def _derived(context: Context, queries: list[Query]) -> Answers:
    return derived_answers(
        context.chains, context.exact_answers, queries, context.request
    )


def _time_dependent(context: Context, queries: list[Query]) -> Answers:
    return time_dependent_answers(context.chains, queries, context.request)


def _discrete_time(context: Context, queries: list[Query]) -> Answers:
    return step_answers(context.chains, queries, context.request)


def _small_chain(context: Context, queries: list[Query]) -> Answers:
    return context.chains.answer(queries, context.request, SMALL_CHAIN)


def _independent(context: Context, queries: list[Query]) -> Answers:
    return context.independent(context.scope).answer(queries, context.request)


def _chain(context: Context, queries: list[Query]) -> Answers:
    return context.chains.answer(queries, context.request)


def _truncated(context: Context, queries: list[Query]) -> Answers:
    return truncated_answers(
        context.chains.spaces(context.scope), queries, context.request
    )


_OF_COMPONENTS = supported.CHAIN - {Feature.PLAIN_GRAPH}

ONE_CHAIN = ExactEngine("one chain", supported.CHAIN, _all, _chain)
TRUNCATION = ExactEngine("truncation", supported.TRUNCATION, _all, _truncated)
EXACT_ENGINES = (
    ExactEngine(
        "derived measures",
        supported.DERIVED_MEASURES,
        _if_derived,
        _derived,
        is_final=True,
    ),
    ExactEngine(
        "time-dependent rates",
        supported.TIME_DEPENDENT,
        _if_rates_in_t,
        _time_dependent,
        is_final=True,
    ),
    ExactEngine(
        "discrete time",
        supported.DISCRETE_TIME,
        _if_counting_steps,
        _discrete_time,
        is_final=True,
    ),
    ExactEngine(
        "one small chain", _OF_COMPONENTS, _if_independent_in_series, _small_chain
    ),
    ExactEngine(
        "independent pieces", supported.INDEPENDENT, _if_in_pieces, _independent
    ),
    ONE_CHAIN,
    ExactEngine("a chain for each query", _OF_COMPONENTS, _one_by_one, _chain),
    TRUNCATION,
)
