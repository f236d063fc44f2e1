"""Phase-type expansion of Erlang timers, which makes overlapping timers solvable.

An Erlang time of shape k is k exponential phases in series. When the phase of each such
timer is made part of the state, the timer becomes ordinary rates. If at most one other
timer runs at a time, the result is a Markov regenerative process.

A timer without a clock must keep running while only phases change, so it is given a
clock of its own. It must still restart when a self-loop re-enters its state. A
self-loop therefore leads to a *twin* copy of the state, whose timers have other clocks.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sojourn.distributions.common import Distribution, Exponential, Gamma
from sojourn.errors import NoExactMethod
from sojourn.solvers.chain import (
    NO_CLOCK,
    NO_TIMER,
    Chain,
    ChainTimer,
    Earnings,
    starts_of,
)
from sojourn.solvers.mrgp.regeneration_periods import RegenerationStructure

MOST_STATES = 20_000
NO_EDGE = -1

Key = tuple[str, int]  # identifies a timer: ("clock", number) or ("edge", number)
Form = Callable[[Distribution], tuple[int, float] | None]


class Phased(NamedTuple):
    """An expanded chain, with the original state and edge of each of its own."""

    chain: Chain
    states: np.ndarray
    edges: np.ndarray  # NO_EDGE where only a phase changes

    def earnings(self, earned: Earnings) -> Earnings:
        """Map a reward of the original chain to the expanded chain."""
        if earned.state is not None:
            return Earnings(earned.state[self.states])
        counts = np.asarray(earned.edge)[self.edges]
        return Earnings(edge=np.where(self.edges == NO_EDGE, 0, counts))


class _PhasedState(NamedTuple):
    """A state of the expanded chain."""

    state: int
    drawn: int  # the edge that was drawn among alternatives, or NO_EDGE
    phases: tuple[tuple[Key, int], ...]  # of the Erlang timers that have left phase 0
    is_twin: bool


def erlang_form(time: Distribution) -> tuple[int, float] | None:
    """Return the number of phases and their rate, or None if the time is not Erlang."""
    if isinstance(time, Exponential):
        return 1, float(time.rate)
    if isinstance(time, Gamma) and time.shape == round(time.shape):
        return round(time.shape), 1 / time.scale
    return None


def in_phases(chain: Chain) -> Phased | None:
    """Expand the Erlang timers if the chain is not Markov regenerative as it is.

    Returns None if there are no Erlang timers, or no expansion is needed.
    """
    has_erlang = any(erlang_form(timer.distribution) for timer in chain.timers)
    if chain.timer is None or not has_erlang:
        return None
    try:
        RegenerationStructure(chain)
    except NoExactMethod:
        return expanded(chain, erlang_form)
    return None


def expanded(chain: Chain, form: Form) -> Phased:
    """Expand into phases every timer for which `form` returns a count and a rate."""
    return _PhaseExpansion(chain, form).phased()


class _PhaseExpansion:
    """Generates the expanded chain breadth-first."""

    def __init__(self, chain: Chain, form: Form) -> None:
        assert chain.timer is not None
        self.chain, self._timer, self._form = chain, chain.timer, form
        self._states: list[_PhasedState] = []
        self._numbers: dict[_PhasedState, int] = {}
        self._clocks: dict[Hashable, int] = {}
        self._timers: dict[ChainTimer, int] = {}

    def phased(self) -> Phased:
        """Generate all reachable states, and return the expanded chain."""
        starts = [
            (self._number(entered), self.chain.initial[state] * chance)
            for state in np.flatnonzero(self.chain.initial).tolist()
            for entered, chance in self._entries(state, {}, False)
        ]
        rows = []
        for source, state in enumerate(self._states):  # the list grows during the loop
            rows += [(source, *edge) for edge in self._edges_from(state)]
        sources, targets, weights, timers, edges = map(
            np.array, zip(*rows, strict=True)
        )
        initial = np.zeros(len(self._states), self.chain.initial.dtype)
        for number, chance in starts:
            initial[number] += chance
        chain = Chain(
            starts_of(sources, len(initial)),
            targets.astype(np.int32),
            weights.astype(self.chain.weight.dtype),
            initial,
            timers.astype(np.int32) if self._timers else None,
            tuple(self._timers),
        )
        return Phased(chain, np.array([one.state for one in self._states]), edges)

    def _number(self, state: _PhasedState) -> int:
        """Return the index of an expanded state, adding the state if it is new."""
        if state not in self._numbers:
            if len(self._states) == MOST_STATES:
                raise NoExactMethod(
                    f"its timers overlap, and their phases make over {MOST_STATES:,} "
                    "states"
                )
            self._numbers[state] = len(self._states)
            self._states.append(state)
        return self._numbers[state]

    def _live_edges(self, state: int) -> Sequence[tuple[int, ChainTimer | None]]:
        """Return a state's edges of nonzero weight, each with its timer or None."""
        edges = range(self.chain.start[state], self.chain.start[state + 1])
        timers = (
            None
            if self._timer[edge] == NO_TIMER
            else self.chain.timers[self._timer[edge]]
            for edge in edges
        )
        pairs = zip(edges, timers, strict=True)
        return [(edge, timer) for edge, timer in pairs if self.chain.weight[edge] != 0]

    def _entries(
        self, state: int, phases: dict[Key, int], is_twin: bool
    ) -> list[tuple[_PhasedState, float]]:
        """Return the expanded states in which a state is entered, with probabilities.

        There is one for each alternative that can be drawn. Clocks keep their phases.
        """
        timed = [(edge, timer) for edge, timer in self._live_edges(state) if timer]
        clocks = {("clock", timer.clock) for _, timer in timed}
        kept = tuple(sorted(item for item in phases.items() if item[0] in clocks))
        draws = [
            (edge, self.chain.weight[edge]) for edge, timer in timed if timer.drawn
        ]
        return [
            (_PhasedState(state, edge, kept, is_twin), chance)
            for edge, chance in draws or [(NO_EDGE, 1)]
        ]

    def _edges_from(self, state: _PhasedState) -> Iterator[tuple[int, float, int, int]]:
        """Yield (target, weight, timer, original edge) for each outgoing edge."""
        phases, advanced = dict(state.phases), set()
        for edge, timer in self._live_edges(state.state):
            weight = self.chain.weight[edge]
            if timer is None:
                yield from self._taken(state, edge, phases, weight, NO_TIMER)
                continue
            if timer.drawn and edge != state.drawn:
                continue
            weight = 1 if timer.drawn else weight
            key = ("edge", edge) if timer.clock == NO_CLOCK else ("clock", timer.clock)
            others = {own: phase for own, phase in phases.items() if own != key}
            if (erlang := self._form(timer.distribution)) is None:
                number = self._with_clock(timer, key, state.is_twin)
                yield from self._taken(state, edge, others, weight, number)
            elif (phase := phases.get(key, 0) + 1) == erlang[0]:
                yield from self._taken(
                    state, edge, others, weight * erlang[1], NO_TIMER
                )
            elif key not in advanced:  # once for all the outcomes of a clock
                advanced.add(key)
                later = tuple(sorted((others | {key: phase}).items()))
                target = self._number(state._replace(phases=later))
                yield target, erlang[1], NO_TIMER, NO_EDGE

    def _taken(
        self,
        state: _PhasedState,
        edge: int,
        phases: dict[Key, int],
        weight: float,
        timer: int,
    ) -> Iterator[tuple[int, float, int, int]]:
        """Yield the expanded edges, as in `_edges_from`, for one original edge."""
        target = int(self.chain.target[edge])
        is_twin = target == state.state and not state.is_twin
        for entered, chance in self._entries(target, phases, is_twin):
            yield self._number(entered), weight * chance, timer, edge

    def _with_clock(self, timer: ChainTimer, key: Key, is_twin: bool) -> int:
        """Return the index of a copy of the timer whose clock spans the phases."""
        name = key, is_twin and timer.clock == NO_CLOCK
        clock = self._clocks.setdefault(name, len(self._clocks))
        lasting = replace(timer, clock=clock, drawn=False)
        return self._timers.setdefault(lasting, len(self._timers))
