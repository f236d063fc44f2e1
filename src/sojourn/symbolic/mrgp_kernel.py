"""The kernel of a Markov regenerative process, in symbols (Kulkarni 1995).

A period lasts from one regeneration point to the next. Within it, exponential
transitions move the plant among the states of one clock, or out of a single state.
Their state probabilities are sums of terms t^k·exp(-a·t). Each term is multiplied by
the density of the timer that fires, and by the survival functions of those that do not.
With one timer, the integral of such a product is a derivative of that timer's
Laplace-Stieltjes transform at a.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from sojourn.distributions.common import Distribution, Exponential
from sojourn.errors import NoExactMethod
from sojourn.solvers.chain import NO_CLOCK, NO_TIMER, Chain, Earnings
from sojourn.symbolic.exponentials import ExponentialTerm, Resolvent
from sojourn.symbolic.sympy_conversion import SymbolScope, transform_of

MOST_STATES_PER_CLOCK = 12


class Overlap(NoExactMethod):
    """Two non-exponential timers run at the same time."""


class Part(NamedTuple):
    """An exponential term, times one timer's density and other timers' survivals."""

    term: ExponentialTerm
    fires: Distribution | None
    survives: tuple[Distribution, ...]

    def times(self, factor: Expr) -> "Part":
        """Return the part multiplied by a factor."""
        return self._replace(term=self.term._replace(factor=self.term.factor * factor))

    @property
    def is_race(self) -> bool:
        """Whether it involves two or more non-exponential times."""
        return len(self.survives) + (self.fires is not None) > 1

    def integral(self, s: Expr = sympy.S.Zero) -> Expr:
        """Return the Laplace transform at s, which by default is the integral."""
        factor, power, decay = self.term.factor, self.term.power, self.term.decay + s
        if self.is_race:
            raise Overlap("two times that are not exponential race with each other")
        if self.fires is not None:
            return factor * (-1) ** power * transform_of(self.fires, decay, power)
        if self.survives and decay == 0:
            moment = (-1) ** (power + 1) * transform_of(self.survives[0], 0, power + 1)
            return factor * moment / (power + 1)
        ended = sum(
            (-decay) ** k * transform_of(time, decay, k) / math.factorial(k)
            for time in self.survives
            for k in range(power + 1)
        )
        return factor * math.factorial(power) * (1 - ended) / decay ** (power + 1)


Curve = list[Part]  # their sum, as a function of the time since the period began


def integral(curve: Iterable[Part], s: Expr = sympy.S.Zero) -> Expr:
    """Return the Laplace transform of a curve at s; by default, its integral."""
    return sympy.Add(*(part.integral(s) for part in curve))


@dataclass
class SymbolicPeriod:
    """The functions of time that describe one regeneration period."""

    # The probability of being in each state, and the density of each edge's firing.
    stays: dict[int, Curve] = field(default_factory=lambda: defaultdict(list))
    firings: dict[int, Curve] = field(default_factory=lambda: defaultdict(list))
    exits: list[int] = field(default_factory=list)  # the edges that end it
    # The probability that the period has not ended: the simplified sum of `stays`.
    lasts: Curve = field(default_factory=list)
    first_stay: Curve = field(default_factory=list)  # P(no transition yet)

    def earned(self, earnings: Earnings) -> Curve:
        """Return the expected rate at which a reward is earned during the period."""
        if earnings.state is None:
            curves, amounts = self.firings, np.asarray(earnings.edge)
        else:
            curves, amounts = self.stays, earnings.state
        worth = {place: sympy.sympify(1 * amounts[place]) for place in curves}
        if earnings.state is not None and len(levels := set(worth.values())) == 1:
            (level,) = levels
            return [part.times(level) for part in self.lasts if level != 0]
        return [
            part.times(worth[place])
            for place, curve in curves.items()
            for part in curve
            if worth[place] != 0
        ]


class _StateTimer(NamedTuple):
    """A timer of one state, and the edges that it may take."""

    time: Distribution
    clock: int
    outcomes: dict[int, Expr]  # the probability of each edge


class Kernel:
    """The `periods` of all reachable regeneration states.

    An absorbing state has a period without exits.
    """

    def __init__(self, chain: Chain, scope: SymbolScope) -> None:
        self.chain, self._scope = chain, scope
        self.periods: dict[int, SymbolicPeriod] = {}
        waiting = [state for state, chance in enumerate(chain.initial) if chance != 0]
        while waiting:
            if (state := waiting.pop()) not in self.periods:
                self.periods[state] = period = self._period(state)
                waiting += chain.target[period.exits].tolist()
        self.periods = dict(sorted(self.periods.items()))

    def _edges(self, state: int) -> list[int]:
        """Return a state's edges of nonzero weight."""
        edges = range(self.chain.start[state], self.chain.start[state + 1])
        return [edge for edge in edges if self.chain.weight[edge] != 0]

    def _rates(self, state: int) -> dict[int, Expr]:
        """Return the rate of each of a state's exponential edges."""
        timer = self.chain.timer
        return {
            edge: self.chain.weight[edge]
            for edge in self._edges(state)
            if timer is None or timer[edge] == NO_TIMER
        }

    def _draws(self, state: int) -> list[tuple[Expr, list[_StateTimer]]]:
        """Return each draw of alternatives: its probability, and its timers."""
        fixed: dict[object, _StateTimer] = {}
        drawn: dict[Distribution, dict[int, Expr]] = defaultdict(dict)
        for edge in sorted(self._edges(state) - self._rates(state).keys()):
            assert self.chain.timer is not None
            own, weight = (
                self.chain.timers[self.chain.timer[edge]],
                self.chain.weight[edge],
            )
            if own.drawn:
                drawn[own.distribution][edge] = weight
            else:
                key = ("edge", edge) if own.clock == NO_CLOCK else own.clock
                timer = fixed.setdefault(
                    key, _StateTimer(own.distribution, own.clock, {})
                )
                timer.outcomes[edge] = weight
        draws = []
        for time, weights in drawn.items():
            chance = sympy.Add(*weights.values()) if len(drawn) > 1 else sympy.S.One
            outcomes = {edge: weight / chance for edge, weight in weights.items()}
            draws.append(
                (chance, [*fixed.values(), _StateTimer(time, NO_CLOCK, outcomes)])
            )
        return draws or [(sympy.S.One, list(fixed.values()))]

    def _clocks(self, state: int) -> set[int]:
        """Return the clocks that run in a state."""
        return {timer.clock for timer in self._draws(state)[0][1]} - {NO_CLOCK}

    def _inner_edges(self, state: int) -> list[int]:
        """Return the edges out of a state across which its clock keeps running."""
        timers, inner = self._draws(state)[0][1], []
        for edge in self._edges(state):
            target = int(self.chain.target[edge])
            running = {timer.clock for timer in timers if edge not in timer.outcomes}
            if running & self._clocks(target):
                if len(timers) > 1 or len(self._draws(target)[0][1]) > 1:
                    raise Overlap("a clock runs on beside another timer")
                inner.append(edge)
        return inner

    def _chances(self, start: int) -> dict[int, list[ExponentialTerm]]:
        """Return the state probabilities of the subordinated chain, as terms in t."""
        states = [start]
        for state in states:  # the list grows during the loop
            targets = self.chain.target[self._inner_edges(state)].tolist()
            states += sorted(set(targets) - set(states))
        if len(states) > MOST_STATES_PER_CLOCK:
            raise NoExactMethod(f"a clock runs across {len(states)} states")
        generator = sympy.zeros(len(states))
        for row, state in enumerate(states):
            generator[row, row] -= sum(self._rates(state).values())
            for edge in self._inner_edges(state):
                column = states.index(self.chain.target[edge])
                generator[row, column] += self.chain.weight[edge]
        if len(states) == 1:
            return {start: [ExponentialTerm(sympy.S.One, 0, -generator[0, 0])]}
        units = sympy.eye(len(states)).tolist()
        resolvent = Resolvent(generator, units[0], self._scope)
        chances = dict(zip(states, map(resolvent.terms, units), strict=True))
        if any(term.frequency for terms in chances.values() for term in terms):
            raise NoExactMethod("the chances swing to and fro while a clock runs")
        return chances

    def _period(self, start: int) -> SymbolicPeriod:
        """Build the period that starts in a state."""
        period, chances = SymbolicPeriod(), self._chances(start)
        for state, terms in chances.items():
            for chance, timers in self._draws(state):
                times = [timer.time for timer in timers]
                stay = list(_parts(terms, chance, None, times))
                period.stays[state] += stay
                for edge, rate in self._rates(state).items():
                    period.firings[edge] += [part.times(rate) for part in stay]
                for own, timer in enumerate(timers):
                    others = times[:own] + times[own + 1 :]
                    for edge, share in timer.outcomes.items():
                        firing = _parts(terms, chance * share, timer.time, others)
                        period.firings[edge] += firing
            inner = self._inner_edges(state)
            period.exits += [edge for edge in self._edges(state) if edge not in inner]
        period.lasts = collected(p for curve in period.stays.values() for p in curve)
        quiet = [
            ExponentialTerm(sympy.S.One, 0, sympy.Add(*self._rates(start).values()))
        ]
        for chance, timers in self._draws(start):
            times = [timer.time for timer in timers]
            period.first_stay += _parts(quiet, chance, None, times)
        return period

    def onward(self, state: int) -> dict[tuple[int, int], Curve]:
        """Return the densities q_ij(t), by next state j and last state left."""
        period = self.periods[state]
        found: dict[tuple[int, int], Curve] = defaultdict(list)
        for edge in period.exits:
            ends = int(self.chain.target[edge]), int(self.chain.source[edge])
            found[ends] += period.firings[edge]
        return {ends: collected(found[ends]) for ends in sorted(found)}


def _parts(
    terms: list[ExponentialTerm],
    factor: Expr,
    fires: Distribution | None,
    survives: list[Distribution],
) -> Iterator[Part]:
    """Multiply the terms by a factor, a density and survival functions.

    An exponential time, which occurs only as an alternative, is merged into the terms.
    """
    rates = [time.rate for time in (fires, *survives) if isinstance(time, Exponential)]
    general = tuple(time for time in survives if not isinstance(time, Exponential))
    if isinstance(fires, Exponential):
        factor, fires = factor * fires.rate, None
    for term in terms:
        faster = term._replace(decay=term.decay + sum(rates))
        yield Part(faster, fires, general).times(factor)


def collected(parts: Iterable[Part]) -> Curve:
    """Add up the parts that differ only in their factor."""
    factors: dict[Part, list[Expr]] = defaultdict(list)
    for part in parts:
        shape = part._replace(term=part.term._replace(factor=sympy.S.One))
        factors[shape].append(part.term.factor)
    totals = {
        shape: sympy.factor(sum(own)) if len(own) > 1 else own[0]
        for shape, own in factors.items()
    }
    return [shape.times(total) for shape, total in totals.items() if total != 0]
