"""Closed forms of a Markov chain's measures that follow from Laplace transforms.

These are values and totals over time, present values, and the spread of the life.
"""

import numpy as np
import sympy
from sympy import Expr

from sojourn.engines.query import Query
from sojourn.engines.state_based.chain_answers import rate_in_state
from sojourn.errors import NoExactMethod
from sojourn.solvers.chain import Earnings
from sojourn.symbolic.exponentials import Resolvent, S, total_of
from sojourn.symbolic.symbolic_chain import SymbolicSpace, too_large

MOST_STATES = 30
IN_NUMBERS = (
    "has no short closed form in the parameters, so it is given for their present "
    "values."
)


def over_time(states: SymbolicSpace, query: Query, notes: list[str]) -> Expr:
    """Return the closed form of one query.

    If there is none in the parameters, it is given for their current values, and a
    remark is appended to `notes`.
    """
    generator, initial, rewards = _equations(states, query)
    try:
        return _answer(states, query, generator, initial, rewards)
    except NoExactMethod:
        scope = states.scope

    def number(entry: Expr) -> Expr:
        symbols = sympy.sympify(entry).free_symbols
        values = {one: scope.constant(scope.at_values(one)) for one in symbols}
        value = sympy.sympify(entry).subs(values)
        return value if value.is_Rational else scope.constant(scope.at_values(value))

    moves = generator.applyfunc(number)
    found = _answer(
        states, query, moves, list(map(number, initial)), list(map(number, rewards))
    )
    notes.append(IN_NUMBERS)
    return found.evalf(17)


def _equations(
    states: SymbolicSpace, query: Query
) -> tuple[sympy.Matrix, list[Expr], list[Expr]]:
    """Return the generator, initial probabilities and reward rates for a query.

    Only the states on a path from the start to a reward are kept.
    """
    import networkx as nx

    chain = states.chain(query.stop)
    if chain.timer is not None:
        raise NoExactMethod("over time, only a Markov chain has one")
    if query.kind == "life_quantile":
        raise NoExactMethod("a quantile is the root of a sum of exponentials")
    if query.stop is not None and query.kind == "slope":
        earned = Earnings(edge=states.mask(query.stop)[chain.target])
    elif query.stop is not None and query.kind == "life_sd":
        earned = Earnings(1 * ~states.mask(query.stop))
    else:
        earned = states.earnings(query.reward)
    rewards = rate_in_state(chain, earned)

    live = np.flatnonzero(chain.weight != 0)
    links = nx.DiGraph(zip(chain.source[live], chain.target[live], strict=True))
    links.add_edges_from(("start", k) for k in np.flatnonzero(chain.initial != 0))
    links.add_edges_from((k, "earns") for k in np.flatnonzero(rewards != 0))
    links.add_node("earns")
    kept = sorted(nx.descendants(links, "start") & nx.ancestors(links, "earns")) or [0]
    if len(kept) > MOST_STATES:
        raise too_large(f"over time, the limit is {MOST_STATES} states")
    generator = sympy.zeros(chain.size)
    for edge in live:
        source, rate = int(chain.source[edge]), chain.weight[edge]
        generator[source, int(chain.target[edge])] += rate
        generator[source, source] -= rate
    if query.kind == "discounted" and query.number is not None:
        generator -= states.scope.number(query.number) * sympy.eye(chain.size)
    if query.kind == "life_sd" and query.stop is not None:
        ends = np.flatnonzero(states.mask(query.stop))
        if any(nx.descendants(links, state).isdisjoint(ends) for state in kept):
            raise NoExactMethod("the plant may never fail, or is down from the start")
    earns = list(rewards[kept]) if nx.has_path(links, "start", "earns") else [0]
    return generator.extract(kept, kept), list(chain.initial[kept]), earns


def _answer(
    states: SymbolicSpace,
    query: Query,
    generator: sympy.Matrix,
    initial: list[Expr],
    rewards: list[Expr],
) -> Expr:
    """Evaluate a query from the resolvent of the generator."""
    resolvent = Resolvent(generator, initial, states.scope)
    if query.time is not None:
        terms = resolvent.terms(rewards, query.kind in ("total", "discounted"))
        return total_of(terms, states.scope.number(query.time))
    transform = resolvent.transform(rewards)
    total = transform.subs(S, 0)
    if query.kind == "discounted":
        return total
    square = -2 * transform.diff(S).subs(S, 0)
    return sympy.sqrt(sympy.factor(square - total**2))
