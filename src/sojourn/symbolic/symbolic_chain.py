"""Long-run measures and mean times of a small chain, in closed form.

The GTH elimination of the numerical solver is run on symbols instead of floats. A chain
with timers is first replaced by an equivalent Markov chain. That has the same jump
probabilities between regeneration points, the same mean times between them and the same
mean rewards.
"""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import sympy
from sympy import Expr

from sojourn.distributions.common import Distribution, Exponential
from sojourn.engines.query import Query
from sojourn.engines.request import Request
from sojourn.engines.state_based.chain_answers import long_run, passage
from sojourn.errors import TooLargeError
from sojourn.expressions.syntax import Node
from sojourn.measures.session import Session
from sojourn.model.rewards import Reward
from sojourn.progress import check_cancelled
from sojourn.solvers.chain import Chain, Earnings
from sojourn.solvers.mrgp.phase_type import Phased, expanded
from sojourn.statespace.space import Space
from sojourn.symbolic.mrgp_kernel import Kernel, Overlap, integral
from sojourn.symbolic.sympy_conversion import SymbolScope

MOST_STATES = 60
MOST_MONOMIALS = 2500  # in an expanded fraction, times the number of transitions
MOST_SYMBOLS = 12  # in an expanded fraction
MOST_OPERATIONS = 10_000  # in a nested expression
MOST_OPERATIONS_TIDIED = 100


def too_large(cause: str) -> TooLargeError:
    """Return the error for a formula that would be too long to read."""
    return TooLargeError(
        f"there is no formula of a readable size: {cause}. Lump states or units, give "
        "some parameters the same name, or set them to numbers; `sweep` shows the "
        "dependence without a formula."
    )


@dataclass
class SymbolicSpace:
    """A state space whose rates and rewards are evaluated as symbols."""

    space: Space
    scope: SymbolScope
    is_graph: bool

    @classmethod
    def of(
        cls, session: Session, scope: SymbolScope, queries: Sequence[Query] = ()
    ) -> "SymbolicSpace":
        """Generate the states that the queries need, or all states by default."""
        graph, engine = session.definition.graph, session.chains
        if graph is not None:
            if graph.size > MOST_STATES or graph.arrays is not None:
                raise too_large(
                    f"the model has {graph.size:,} states, "
                    f"and the limit is {MOST_STATES} named ones"
                )
            return cls(engine.space(scope.numbers), scope, True)
        try:
            if queries:
                space = engine.space_for(queries, scope.numbers, MOST_STATES)
            else:
                space = engine.space(scope.numbers, MOST_STATES)
        except TooLargeError:
            raise too_large(f"the plant has over {MOST_STATES} states") from None
        return cls(space, scope, False)

    def chain(self, stop: Node | None = None) -> Chain:
        """Return the symbolic chain. States in which `stop` holds are absorbing."""
        chain = self.space.chain(self.scope)
        return chain if stop is None else chain.stopped(self.mask(stop))

    def mask(self, condition: Node) -> np.ndarray:
        """Flag the states in which a condition holds."""
        return self.space.mask(condition, self.scope.numbers)

    def earnings(self, reward: Reward) -> Earnings:
        """Return a reward as arrays of symbolic expressions."""
        has_symbols = self.is_graph and reward.kind != "holds"
        scope = self.scope if has_symbols else self.scope.numbers
        earned = self.space.earnings(reward, scope)
        if earned.state is None:
            return earned
        levels = [
            level if isinstance(level, Expr) else self.scope.constant(float(level))
            for level in earned.state
        ]
        return Earnings(np.array(levels, object))


class _Nested:
    """A number type for elimination that keeps expressions nested, not expanded.

    This suits chains with many symbols and few cycles. `ones` maps sums that equal 1 to
    1, and `size` estimates the number of operations.
    """

    def __init__(self, expression: Expr, ones: dict[Expr, Expr], size: int = 1) -> None:
        if size > MOST_OPERATIONS:
            raise too_large("the chain has too many paths")
        if size < MOST_OPERATIONS_TIDIED:
            expression = sympy.factor_terms(expression).xreplace(ones)
            size = 1 + int(sympy.count_ops(expression))
        self.expression, self.ones, self.size = expression, ones, size

    def _with(self, other: Expr, operation: Callable[[Expr, Expr], Expr]) -> Expr:
        """Apply an arithmetic operation to this and another operand."""
        check_cancelled()
        if isinstance(other, np.ndarray):
            return NotImplemented
        if not isinstance(other, _Nested):
            value = operation(self.expression, sympy.Rational(other + 0))
            return _Nested(value, self.ones, self.size)
        value = operation(self.expression, other.expression)
        return _Nested(value, self.ones, self.size + other.size)

    def __add__(self, other: Expr) -> Expr:
        return self._with(other, operator.add)

    def __mul__(self, other: Expr) -> Expr:
        return self._with(other, operator.mul)

    def __truediv__(self, other: Expr) -> Expr:
        return self._with(other, operator.truediv)

    __radd__, __rmul__ = __add__, __mul__

    def __ne__(self, other: object) -> bool:
        return bool(self.expression != other)

    def __bool__(self) -> bool:
        return bool(self.expression != 0)

    def as_expr(self) -> Expr:
        """Return the SymPy expression."""
        return self.expression


def _as_rates(
    chain: Chain, earnings: Sequence[Earnings], scope: SymbolScope
) -> tuple[Chain, list[Earnings]]:
    """Return the equivalent Markov chain on the regeneration states, and its rewards.

    The rate from i to j is p_ij divided by the mean length of a period that starts in
    i.
    """
    kernel = Kernel(chain, scope)
    weights: dict[tuple[int, int], Expr] = {}
    levels = np.full((len(earnings), chain.size), sympy.S.Zero, object)
    for state, period in kernel.periods.items():
        if not period.exits:
            for own, earned in zip(levels, earnings, strict=True):
                own[state] = (
                    sympy.S.Zero if earned.state is None else earned.state[state]
                )
            continue
        length = integral(period.lasts)
        for (target, _), curve in kernel.onward(state).items():
            known = weights.get((state, target), 0)
            weights[state, target] = known + integral(curve) / length
        for own, earned in zip(levels, earnings, strict=True):
            own[state] = integral(period.earned(earned)) / length
    sources, targets = np.array(list(weights), int).reshape(-1, 2).T
    rates = np.array(list(weights.values()), object)
    markov = Chain.from_edges(sources, targets, rates, chain.initial)
    return markov, list(map(Earnings, levels))


def _phases_of(time: Distribution) -> tuple[int, Expr] | None:
    """Return the number of phases and their rate, or None if the time is not Erlang."""
    if isinstance(time, Exponential):
        return 1, time.rate
    return getattr(time, "phases", None)


def in_symbolic_phases(chain: Chain) -> Phased | None:
    """Expand the Erlang times into phases. Return None if there are none."""
    if not any(_phases_of(timer.distribution) for timer in chain.timers):
        return None
    phased = expanded(chain, _phases_of)
    if phased.chain.size > MOST_STATES:
        raise too_large(f"the phases of its times make over {MOST_STATES} states")
    return phased


def _markov_form(
    chain: Chain, earnings: list[Earnings], scope: SymbolScope
) -> tuple[Chain, list[Earnings], np.ndarray]:
    """Return an equivalent Markov chain, its rewards, and its original states."""
    states = np.arange(chain.size)
    if chain.timer is None:
        return chain, earnings, states
    try:
        return *_as_rates(chain, earnings, scope), states
    except Overlap:
        if (phased := in_symbolic_phases(chain)) is None:
            raise
    earnings = list(map(phased.earnings, earnings))
    return *_as_rates(phased.chain, earnings, scope), phased.states


def _most_monomials(chain: Chain) -> float:
    """Return an upper bound on the monomials in the expanded stationary vector.

    It is the lower of two bounds: by the number of spanning trees, and by the degree.
    """
    live = [
        (int(source), sympy.Add.make_args(sympy.expand(sympy.together(weight))))
        for source, weight in zip(chain.source, chain.weight, strict=True)
        if weight != 0
    ]
    counts = np.zeros(chain.size)
    for state, terms in live:
        counts[state] += len(terms)
    kinds = {term.as_coeff_Mul()[1] for _, terms in live for term in terms}
    degree = int(np.count_nonzero(counts))
    if len(set().union(*(kind.free_symbols for kind in kinds))) > MOST_SYMBOLS:
        return math.inf
    trees = float(np.prod(counts[counts > 0])) * degree
    return min(trees, math.comb(degree + max(len(kinds), 1) - 1, degree))


def chain_formulas(
    states: SymbolicSpace, queries: Sequence[Query]
) -> list[dict[Query, Expr]]:
    """Answer a group of long-run or first-passage queries in closed form.

    Returns one dictionary of answers for each algebra in which the elimination
    succeeds.
    """
    scope, stop = states.scope, queries[0].stop
    rewards = [] if stop else [states.earnings(query.reward) for query in queries]
    markov, earnings, origin = _markov_form(states.chain(stop), rewards, scope)
    forms = []
    for chain, earned in _in_each_algebra(markov, earnings, scope):
        try:
            if stop is None:
                found = long_run(chain, earned, Request(scope))
            else:
                stopped = states.mask(stop)[origin]
                ends = (states.mask(query.reward.subject)[origin] for query in queries)
                shares = [stopped & own for own in ends]
                time, chances = passage(chain, stopped, shares, Request(scope))
                found = [
                    time if query.kind == "mean_time" else chance
                    for query, chance in zip(queries, chances, strict=True)
                ]
        except TooLargeError:
            continue
        values = (_expression(one.value) for one in found)
        forms.append(dict(zip(queries, values, strict=True)))
    if not forms:
        raise too_large("the chain has too many paths")
    return forms


def share_formulas(chain: Chain, inside: np.ndarray, scope: SymbolScope) -> list[Expr]:
    """Return closed forms of the long-run probability of the states in `inside`."""
    levels = np.array([sympy.S(int(flag)) for flag in inside], object)
    markov, earnings, _ = _markov_form(chain, [Earnings(levels)], scope)
    forms = []
    for converted, earned in _in_each_algebra(markov, earnings, scope):
        with suppress(TooLargeError):
            (share,) = long_run(converted, earned, Request(scope))
            forms.append(_expression(share.value))
    if not forms:
        raise too_large("the graph of a unit has too many paths")
    return forms


def _in_each_algebra(
    chain: Chain, earnings: Sequence[Earnings], scope: SymbolScope
) -> Iterator[tuple[Chain, list[Earnings]]]:
    """Yield the chain and its rewards in each number type for elimination.

    These are nested expressions and, if they stay short, expanded rational functions.
    """
    levels = [earned.state for earned in earnings if earned.state is not None]
    entries = np.concatenate([chain.weight, chain.initial, *levels])
    exact = [sympy.sympify(entry) for entry in entries]
    algebras = [[_Nested(entry, scope.sums_of_one) for entry in exact]]
    if _most_monomials(chain) * np.count_nonzero(chain.weight) <= MOST_MONOMIALS:
        _, fractions = sympy.sfield([*exact, sympy.Dummy()], domain=sympy.QQ)
        algebras.append(fractions[:-1])
    for elements in algebras:
        array = np.empty(len(elements), object)
        array[:] = elements
        ends = np.cumsum([len(chain.weight), *[chain.size] * len(levels)])
        weight, initial, *own = np.split(array, ends)
        earned = [e if e.state is None else Earnings(own.pop(0)) for e in earnings]
        yield replace(chain, weight=weight, initial=initial), earned


def _expression(value: object) -> Expr:
    """Convert a number of either algebra to a SymPy expression."""
    return value.as_expr() if hasattr(value, "as_expr") else sympy.sympify(value)
