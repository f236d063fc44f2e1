"""Answers over time for a discrete-time chain.

The plant keeps its state during a step and moves at the step's end. Its chain holds the
chances of one step divided by the step's length, with which the long run and the mean
times need nothing of this module.
"""

import math
from collections.abc import Sequence

import numpy as np

from sojourn.engines.query import Query
from sojourn.engines.request import Answers, Request
from sojourn.engines.state_based.chain_answers import rate_in_state
from sojourn.engines.state_based.chain_engine import ChainEngine, chain_of
from sojourn.expressions.scope import NotBatchable
from sojourn.solvers.ctmc.communicating_classes import rate_matrix
from sojourn.solvers.dtmc import METHOD, walk
from sojourn.solvers.estimate import SAME_INSTANT, UNDERFLOW, Estimate, Method

FOR_EVER = 800  # times 1/rate: the discount has then passed the smallest float


def step_answers(
    engine: ChainEngine, queries: Sequence[Query], request: Request
) -> Answers:
    """Answer queries for values at a time, and for totals up to one."""
    return {query: in_steps(engine, query, request) for query in queries}


def in_steps(
    engine: ChainEngine, query: Query, request: Request, discount: float = 0.0
) -> Estimate:
    """Answer one query by walking the chain step by step.

    With a `discount` rate and no time, the total is taken for ever.
    """
    from scipy.sparse import diags_array

    scope = request.scope
    if scope.points is not None:
        raise NotBatchable
    assert engine.definition.step is not None
    step = float(scope.number(engine.definition.step))
    space = engine.space_for([query], scope)
    chain = chain_of(space, scope, query.stop)
    times = request.times(query) if query.time else np.array(FOR_EVER / discount)
    counts = np.floor(times / step * (1 + SAME_INSTANT))
    distinct, place = np.unique(counts, return_inverse=True)

    # A discount is the chance of going, in each step, to a state that earns nothing.
    kept, lost = math.exp(-discount * step), -math.expm1(-discount * step)
    size = chain.size
    moves = rate_matrix(
        np.append(chain.source, np.arange(size)),
        np.append(chain.target, np.full(size, size)),
        np.append(chain.weight * step * kept, np.full(size, lost)),
        size + 1,
    )
    staying = diags_array(np.maximum(1 - moves.sum(axis=1), 0))
    found = walk((moves + staying).tocsr(), np.append(chain.initial, 0.0), distinct)

    # What a state earns in a whole step, and in the part of one that has begun.
    of_visits, of_chances = 0.0, np.ones(times.shape)
    if query.kind != "at" and query.reward.counts_events:
        of_visits, of_chances = step * kept, np.zeros(times.shape)
    elif query.kind != "at":
        begun = np.maximum(times - counts * step, 0)
        of_visits = lost / discount if discount else step
        of_chances = -np.expm1(-discount * begun) / discount if discount else begun
    rates = rate_in_state(chain, space.earnings(query.reward, scope)).astype(float)

    def earned(chances: np.ndarray, visits: np.ndarray, by: np.ndarray) -> np.ndarray:
        now, before = (
            (part[:, :size] @ by)[place].reshape(times.shape)
            for part in (chances, visits)
        )
        return np.asarray(of_chances * now + of_visits * before)

    value = earned(found.chances, found.visits, rates)
    errors = found.error_of(found.chances), found.error_of(found.visits)
    return Estimate(value, earned(*errors, abs(rates)) + UNDERFLOW, Method(METHOD))
