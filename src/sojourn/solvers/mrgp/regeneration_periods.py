"""A chain with timers, cut at its regeneration points (Kulkarni 1995; German 2000).

A period begins where the future no longer depends on the past. Either it is one stay in
a state whose timers all start afresh, or it lasts while one clock runs and exponential
transitions move the plant among that clock's states.

All that happens in a period is linear in a few functions of the time since it began,
its features: the density of each runner firing in each state, and then the chance of
still being in each state.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sojourn.errors import NoExactMethod
from sojourn.solvers.chain import NO_CLOCK, NO_TIMER, Chain
from sojourn.solvers.ctmc.communicating_classes import rate_matrix, reachable
from sojourn.solvers.ctmc.transient.matrix_exponential import Propagator
from sojourn.solvers.mrgp.competing_timers import Race, Runner

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_STATES_PER_CLOCK = 3000
LONGEST_DECAY = 745  # exp(-745) is the smallest float

# What tells the timers of one state apart: a clock's number, or ("own", edge).
TimerKey = int | tuple[str, int]


@dataclass
class Period:
    """The periods that begin in any of `states`.

    The edge `edges[k]` fires at `factors[k]` times the feature `features[k]`, and ends
    the period if `regenerates[k]`.
    """

    states: np.ndarray
    race: Race
    leaving: float  # with one state, the total of its rates
    # With several, the rates among them and to one last state for all the rest.
    inner: "csr_array | None"
    edges: np.ndarray
    features: np.ndarray
    factors: np.ndarray
    regenerates: np.ndarray

    @property
    def width(self) -> int:
        """The number of features."""
        return (len(self.race.runners) + 1) * len(self.states)

    @property
    def horizon(self) -> float:
        """No period lasts longer, to within the smallest float."""
        if not self.leaving:
            return self.race.end
        return min(self.race.end, LONGEST_DECAY / self.leaving)

    @cached_property
    def propagator(self) -> Propagator:
        return Propagator(self.inner)

    def visits(self) -> np.ndarray:
        """By beginning and state: whether a period can come there."""
        from scipy.sparse.csgraph import shortest_path

        if self.inner is None:
            return np.ones((1, 1), bool)
        return np.isfinite(shortest_path(self.inner, unweighted=True))[:-1, :-1]

    def moves(self, times: np.ndarray) -> np.ndarray:
        """By time, beginning and state: the chance of being there if no timer fires."""
        if self.inner is None:
            return np.exp(-self.leaving * times)[:, None, None]
        size = len(self.states)
        beginnings, no_rewards = np.eye(size, size + 1), np.zeros((size + 1, 0))
        chances, _ = self.propagator.advance(beginnings, times, no_rewards)
        return chances[:, :, :size]

    def sample(self, times: np.ndarray) -> np.ndarray:
        """The features by time and beginning, apart from atoms."""
        densities = self.race.densities(times)[:, None, :, None]
        features = densities * self.moves(times)[:, :, None, :]
        return features.reshape(len(times), len(self.states), self.width)

    def atoms(self) -> list[tuple[float, np.ndarray]]:
        """The instants at which a runner may fire, and the features' masses there."""
        size, found = len(self.states), []
        for time, runner, mass in self.race.atoms:
            (moves,) = self.moves(np.array([time]))
            masses = np.zeros((size, self.width))
            masses[:, runner * size : (runner + 1) * size] = mass * moves
            found.append((time, masses))
        return found


class Partition:
    """The reachable states: those with rates only (`plain`), and the rest's periods."""

    def __init__(self, chain: Chain) -> None:
        from scipy.sparse.csgraph import connected_components

        assert chain.timer is not None
        self.chain, self._timer, self._rate = chain, chain.timer, chain.rate
        reached = reachable(chain)
        self._outcomes = self._outcomes_by_state(reached)
        self.plain = reached.copy()
        self.plain[list(self._outcomes)] = False

        # Rates between the states of one clock do not end its period.
        clock = self._lasting_clocks()
        before, after = clock[chain.source], clock[chain.target]
        self._inside = (before != NO_CLOCK) & (before == after) & (self._rate > 0)
        links = rate_matrix(chain.source, chain.target, 1.0 * self._inside, chain.size)
        _, group = connected_components(links, connection="weak")
        members = defaultdict(list)
        for state in self._outcomes:
            members[group[state]].append(state)
        self.periods = [self._period(np.array(states)) for states in members.values()]
        self.has_clocks = bool(self._inside.any())

    def _clock_of(self, edge: int) -> int:
        timer = self._timer[edge]
        return NO_CLOCK if timer == NO_TIMER else self.chain.timers[timer].clock

    def _outcomes_by_state(
        self, reached: np.ndarray
    ) -> dict[int, dict[TimerKey, list[int]]]:
        """For each state with timers, the edges that each of those may take."""
        source = self.chain.source
        outcomes: dict[int, dict[TimerKey, list[int]]] = {}
        for edge in np.flatnonzero(
            (self._timer != NO_TIMER) & reached[source]
        ).tolist():
            clock = self._clock_of(edge)
            key = ("own", edge) if clock == NO_CLOCK else clock
            outcomes.setdefault(int(source[edge]), {}).setdefault(key, []).append(edge)
        return outcomes

    def _lasting_clocks(self) -> np.ndarray:
        """For each state with one timer, that timer's clock.

        Beside other timers, a clock must never outlast a stay.
        """
        chain = self.chain
        lasting = np.full(chain.size, NO_CLOCK)
        crowded = np.zeros(chain.size, bool)
        clocks: dict[int, set[int]] = defaultdict(set)
        for state, keys in self._outcomes.items():
            clocks[state] = {key for key in keys if isinstance(key, int)}
            crowded[state] = len(keys) > 1
            if len(keys) == 1 and clocks[state]:
                (lasting[state],) = clocks[state]
        touches_crowd = crowded[chain.source] | crowded[chain.target]
        for edge in np.flatnonzero(touches_crowd & (chain.weight > 0)).tolist():
            running = clocks[chain.source[edge]] - {self._clock_of(edge)}
            if running & clocks[chain.target[edge]]:
                raise NoExactMethod(
                    "a clock keeps running beside another timer that is not exponential"
                )
        return lasting

    def _runners(self, state: int) -> tuple[Runner, ...]:
        runners = []
        for edge, *_ in self._outcomes[state].values():
            timer = self.chain.timers[self._timer[edge]]
            chance = float(self.chain.weight[edge]) if timer.drawn else None
            runners.append(Runner(timer.distribution, chance))
        return tuple(runners)

    def _period(self, states: np.ndarray) -> Period:
        chain, size = self.chain, len(states)
        if size > MOST_STATES_PER_CLOCK:
            raise NoExactMethod(
                f"one clock runs across {size:,} states, "
                f"and the limit is {MOST_STATES_PER_CLOCK:,}"
            )
        runners = self._runners(int(states[0]))
        firings = []  # of an edge, its feature and its factor
        for place, state in enumerate(states.tolist()):
            for runner, outcomes in enumerate(self._outcomes[state].values()):
                feature, total = runner * size + place, chain.weight[outcomes].sum()
                for edge in outcomes:
                    firings.append((edge, feature, chain.weight[edge] / total))

        spans = [np.arange(*chain.start[state : state + 2]) for state in states]
        flows = np.concatenate(spans)
        flows = flows[self._rate[flows] > 0]
        rates, sources = self._rate[flows], np.searchsorted(states, chain.source[flows])
        presence = len(runners) * size + sources
        firings += zip(flows.tolist(), presence, rates, strict=True)
        edges, features, factors = map(np.array, zip(*firings, strict=True))

        targets = np.searchsorted(states, chain.target[flows])
        targets[~self._inside[flows]] = size
        outflow = np.bincount(sources, rates * (targets != sources), minlength=size)
        return Period(
            states,
            Race(runners, pace=float(outflow.max())),
            leaving=float(outflow[0]) if size == 1 else 0.0,
            inner=rate_matrix(sources, targets, rates, size + 1) if size > 1 else None,
            edges=edges,
            features=features,
            factors=factors,
            regenerates=~self._inside[edges],
        )
