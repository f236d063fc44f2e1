"""Exact answers from one state space: of a graph, or of the pieces that matter."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn.compose.composition import compose
from sojourn.compose.plant import Plant
from sojourn.compose.pools import Drops, Firings, Pool
from sojourn.compose.structure_function.circuit import NEVER
from sojourn.compose.structure_function.graph_signals import ONLY_POOL
from sojourn.engines.query import Query
from sojourn.engines.request import Answers, Request
from sojourn.engines.state_based.chain_answers import answer_on
from sojourn.errors import TooLargeError
from sojourn.expressions.scope import NotBatchable, Scope
from sojourn.expressions.syntax import Node
from sojourn.model.definition import Definition
from sojourn.model.graph.stated_graph import StatedGraph
from sojourn.solvers.chain import Chain
from sojourn.solvers.mrgp.phase_type import erlang_form
from sojourn.statespace.array_space import ArraySpace
from sojourn.statespace.clock_checks import require_one_timer, require_plain_clocks
from sojourn.statespace.decomposition import joined_piece, pieces_reading
from sojourn.statespace.generation.generate import MOST_STATES, Extent
from sojourn.statespace.plant_space import PlantSpace, UnitSpace
from sojourn.statespace.space import Space
from sojourn.statespace.space_cache import Spaces

# Up to so many states, one chain is solved sooner than independent pieces are combined.
SMALL_CHAIN = 1000
MOST_BATCHED_STATES = 200
MOST_POOLS_IN_PHASES = 6
MOST_DATED_STATES = 300_000  # from date to date, a chain is solved by dense matrices


class ChainEngine:
    """Solves one state space, of at most `most` states, and keeps it for reuse."""

    def __init__(self, definition: Definition, most: int | None = None) -> None:
        self.definition, self.most = definition, most
        self._graph_space: Space | None = None
        self._spaces: Spaces | None = None

    def spaces(self, scope: Scope) -> Spaces:
        """Return the plant's state spaces, composing it again if it no longer fits."""
        if self._spaces is None or not self._spaces.plant.fits(scope):
            plant = compose(self.definition, scope)
            self._spaces = Spaces(plant, self.most or MOST_STATES)
        return self._spaces

    def plant(self, scope: Scope) -> Plant:
        return self.spaces(scope).plant

    @property
    def largest(self) -> int:
        """The most states that were needed so far."""
        if self._graph_space is not None:
            return self._graph_space.size
        return self._spaces.largest if self._spaces else 0

    def space(self, scope: Scope, most: int | None = None) -> Space:
        """Return all states of the whole model."""
        if (graph := self.definition.graph) is not None:
            return self._space_of_graph(graph, scope)
        spaces = self.spaces(scope)
        members = range(len(spaces.plant.pools))
        return checked_space(spaces, members, Extent(), scope, most)

    def space_for(
        self, queries: Sequence[Query], scope: Scope, most: int | None = None
    ) -> Space:
        """Return the states that a group of queries needs."""
        if (graph := self.definition.graph) is not None:
            if self.most is not None and graph.size > self.most:
                raise TooLargeError(f"it has over {self.most:,} states")
            return self.space(scope)
        spaces = self.spaces(scope)
        members = pools_for(spaces.plant, queries)
        extent = extent_for(spaces.plant, queries)
        return checked_space(spaces, members, extent, scope, most)

    def _space_of_graph(self, graph: StatedGraph, scope: Scope) -> Space:
        """Return the one space of a plain graph, which serves for every query."""
        if self._graph_space is None and graph.arrays is not None:
            self._graph_space = ArraySpace(graph)
        elif self._graph_space is None:
            self._graph_space = UnitSpace(self.plant(scope), ONLY_POOL, scope)
        return self._graph_space

    def answer(
        self, queries: Sequence[Query], request: Request, most: int | None = None
    ) -> Answers:
        """Answer the queries of one group. Raises NoExactMethod or TooLargeError."""
        space = self.space_for(queries, request.scope, most)
        chain = chain_of(space, request.scope, queries[0].stop)
        return answer_on(space, chain, queries, request)


def pools_read(plant: Plant, queries: Sequence[Query]) -> set[int]:
    """Return the pools on which the rewards and stops of some queries depend."""
    pools: set[int] = set()
    signals = [plant.condition(query.stop) for query in queries if query.stop]
    for query in queries:
        for tally in () if query.kind == "mean_time" else plant.tallies(query.reward):
            if isinstance(tally, Firings):
                pools.update(pool for pool, _ in tally.moves)
            else:
                signals.append(tally.signal)
                signals += [tally.unless] if isinstance(tally, Drops) else []
    return pools | plant.circuit.pools_read(signals)


def pools_for(plant: Plant, queries: Sequence[Query]) -> tuple[int, ...]:
    """Return the pools that the queries read, and all that affect those."""
    return joined_piece(pieces_reading(plant, pools_read(plant, queries))).pools


def extent_for(plant: Plant, queries: Sequence[Query]) -> Extent:
    """Return where the generation of states may stop, for these queries."""
    stop = queries[0].stop
    needs_ends = any(query.kind == "share" for query in queries)
    return Extent(NEVER if stop is None else plant.condition(stop), not needs_ends)


def checked_space(
    spaces: Spaces,
    members: Sequence[int],
    extent: Extent,
    scope: Scope,
    most: int | None = None,
) -> PlantSpace:
    """Return a space whose timers follow the rules of a graph.

    Raises NoExactMethod or TooLargeError.
    """
    pools = [spaces.plant.pools[k] for k in members]
    require_one_timer(_without_phases(pools, scope), extent.stop != NEVER)
    dated = spaces.plant.dated_triggers
    if any(dated.intersection(pool.triggers.values()) for pool in pools):
        most = min(most or MOST_DATED_STATES, MOST_DATED_STATES)
    space = spaces.get(members, extent, scope, most)
    require_plain_clocks(space, scope)
    return space


def _without_phases(pools: list[Pool], scope: Scope) -> list[Pool]:
    """Leave out, in a small plant, the pools whose times are all Erlang.

    Those can be expanded into phases, and so may overlap with any other timer.
    """
    if len(pools) > MOST_POOLS_IN_PHASES or any(pool.signals for pool in pools):
        return pools

    def has_other_times(pool: Pool) -> bool:
        times = (move.time for move in pool.graph.moves if move.time is not None)
        return not all(erlang_form(scope.distribution(time)) for time in times)

    return list(filter(has_other_times, pools))


def chain_of(space: Space, scope: Scope, stop: Node | None = None) -> Chain:
    """Return the chain of a space, with no way out of the states where `stop` holds."""
    if scope.points is not None and space.size > MOST_BATCHED_STATES:
        raise NotBatchable
    chain = space.chain(scope)
    if scope.points is not None:
        chain = _with_common_zeros(chain, scope)
    if stop is not None and isinstance(space, UnitSpace | ArraySpace):
        return chain.stopped(space.mask(stop, scope))
    return chain


def _with_common_zeros(chain: Chain, scope: Scope) -> Chain:
    """Give all points of a batch the pattern of zero weights that most of them have.

    The other points are marked in `scope.valid`, to be solved by themselves.
    """
    pattern = np.vstack([chain.weight, chain.initial]) != 0
    commonest = np.mean(pattern, axis=1, keepdims=True) >= 0.5
    scope.valid = scope.valid & (pattern == commonest).all(axis=0)
    if not scope.valid.any():
        raise NotBatchable
    columns = np.where(scope.valid, np.arange(pattern.shape[1]), np.argmax(scope.valid))
    weight, initial = chain.weight[:, columns], chain.initial[:, columns]
    return replace(chain, weight=weight, initial=initial)
