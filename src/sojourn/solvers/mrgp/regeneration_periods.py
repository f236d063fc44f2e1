"""Splitting a chain with timers at its regeneration points.

A regeneration point is an instant after which the future does not depend on the past. A
*period* lasts from one such point to the next. It is either one sojourn in a state
whose timers all start on entry, or the run of one clock while exponential transitions
move the process among that clock's states (the subordinated Markov chain).

Every quantity of a period is linear in a few functions of the time since its start,
called its *features*. These are the density of each timer firing in each state,
followed by the probability that the period is still going on in each state.

References
----------
V. G. Kulkarni, Modeling and Analysis of Stochastic Systems, 1995.
R. German, Performance Analysis of Communication Systems, 2000.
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
from sojourn.solvers.mrgp.competing_timers import CompetingTimers, Competitor

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_STATES_PER_CLOCK = 3000
LONGEST_DECAY = 745  # exp(-745) is the smallest float

# Identifies a timer within one state: a clock's number, or ("own", edge).
TimerKey = int | tuple[str, int]


@dataclass
class RegenerationPeriod:
    """The regeneration periods that start in any of `states`.

    The edge `edges[k]` fires with the density `factors[k]` times the feature
    `features[k]`. It ends the period if `regenerates[k]` is set.
    """

    states: np.ndarray
    race: CompetingTimers
    leaving: float  # for a single state, its total exit rate
    # For several states, the rates among them. An extra last state is the exit.
    inner: "csr_array | None"
    edges: np.ndarray
    features: np.ndarray
    factors: np.ndarray
    regenerates: np.ndarray

    @property
    def width(self) -> int:
        """The number of features."""
        return (len(self.race.competitors) + 1) * len(self.states)

    @property
    def horizon(self) -> float:
        """The time by which a period has ended, to within the smallest float."""
        if not self.leaving:
            return self.race.end
        return min(self.race.end, LONGEST_DECAY / self.leaving)

    @cached_property
    def propagator(self) -> Propagator:
        """The matrix exponential of the subordinated chain."""
        return Propagator(self.inner)

    def visits(self) -> np.ndarray:
        """Return which states can be reached, by starting state and state."""
        from scipy.sparse.csgraph import shortest_path

        if self.inner is None:
            return np.ones((1, 1), bool)
        return np.isfinite(shortest_path(self.inner, unweighted=True))[:-1, :-1]

    def moves(self, times: np.ndarray) -> np.ndarray:
        """Return P(state at each time | no timer fires), by time, start and state."""
        if self.inner is None:
            return np.exp(-self.leaving * times)[:, None, None]
        size = len(self.states)
        beginnings, no_rewards = np.eye(size, size + 1), np.zeros((size + 1, 0))
        chances, _ = self.propagator.advance(beginnings, times, no_rewards)
        return chances[:, :, :size]

    def sample(self, times: np.ndarray) -> np.ndarray:
        """Return the features without their atoms, by time and starting state."""
        densities = self.race.densities(times)[:, None, :, None]
        features = densities * self.moves(times)[:, :, None, :]
        return features.reshape(len(times), len(self.states), self.width)

    def atoms(self) -> list[tuple[float, np.ndarray]]:
        """Return the instants at which a timer may fire, with the feature masses."""
        size, found = len(self.states), []
        for time, competitor, mass in self.race.atoms:
            (moves,) = self.moves(np.array([time]))
            masses = np.zeros((size, self.width))
            masses[:, competitor * size : (competitor + 1) * size] = mass * moves
            found.append((time, masses))
        return found


class RegenerationStructure:
    """The reachable states of a chain, grouped into regeneration periods.

    Raises NoExactMethod if a clock runs on beside another non-exponential timer.

    Attributes
    ----------
    plain
        Flags for the states that have only exponential transitions.
    periods
        The periods of all other states.
    has_clocks
        Whether any period has transitions within it.
    """

    def __init__(self, chain: Chain) -> None:
        from scipy.sparse.csgraph import connected_components

        assert chain.timer is not None
        self.chain, self._timer, self._rate = chain, chain.timer, chain.rate
        reached = reachable(chain)
        self._outcomes = self._outcomes_by_state(reached)
        self.plain = reached.copy()
        self.plain[list(self._outcomes)] = False

        # Exponential transitions between states of one clock do not end its period.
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
        """Return the clock of an edge, or NO_CLOCK."""
        timer = self._timer[edge]
        return NO_CLOCK if timer == NO_TIMER else self.chain.timers[timer].clock

    def _outcomes_by_state(
        self, reached: np.ndarray
    ) -> dict[int, dict[TimerKey, list[int]]]:
        """Return, by state and timer, the edges that the timer may take."""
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
        """Return each state's clock if that is its only timer, else NO_CLOCK.

        Raises NoExactMethod if a clock keeps running into or out of a state that has
        several timers.
        """
        chain = self.chain
        lasting = np.full(chain.size, NO_CLOCK)
        has_several = np.zeros(chain.size, bool)
        clocks: dict[int, set[int]] = defaultdict(set)
        for state, keys in self._outcomes.items():
            clocks[state] = {key for key in keys if isinstance(key, int)}
            has_several[state] = len(keys) > 1
            if len(keys) == 1 and clocks[state]:
                (lasting[state],) = clocks[state]
        touches_several = has_several[chain.source] | has_several[chain.target]
        for edge in np.flatnonzero(touches_several & (chain.weight > 0)).tolist():
            running = clocks[chain.source[edge]] - {self._clock_of(edge)}
            if running & clocks[chain.target[edge]]:
                raise NoExactMethod(
                    "a clock keeps running beside another timer that is not exponential"
                )
        return lasting

    def _competitors(self, state: int) -> tuple[Competitor, ...]:
        """Return the timers that compete in a state."""
        competitors = []
        for edge, *_ in self._outcomes[state].values():
            timer = self.chain.timers[self._timer[edge]]
            chance = float(self.chain.weight[edge]) if timer.drawn else None
            competitors.append(Competitor(timer.distribution, chance))
        return tuple(competitors)

    def _period(self, states: np.ndarray) -> RegenerationPeriod:
        """Build the period of a connected set of states that share their timers."""
        chain, size = self.chain, len(states)
        if size > MOST_STATES_PER_CLOCK:
            raise NoExactMethod(
                f"one clock runs across {size:,} states, "
                f"and the limit is {MOST_STATES_PER_CLOCK:,}"
            )
        competitors = self._competitors(int(states[0]))
        firings = []  # tuples of (edge, feature, factor)
        for place, state in enumerate(states.tolist()):
            for competitor, outcomes in enumerate(self._outcomes[state].values()):
                feature, total = competitor * size + place, chain.weight[outcomes].sum()
                for edge in outcomes:
                    firings.append((edge, feature, chain.weight[edge] / total))

        spans = [np.arange(*chain.start[state : state + 2]) for state in states]
        flows = np.concatenate(spans)
        flows = flows[self._rate[flows] > 0]
        rates, sources = self._rate[flows], np.searchsorted(states, chain.source[flows])
        presence = len(competitors) * size + sources
        firings += zip(flows.tolist(), presence, rates, strict=True)
        edges, features, factors = map(np.array, zip(*firings, strict=True))

        targets = np.searchsorted(states, chain.target[flows])
        targets[~self._inside[flows]] = size
        outflow = np.bincount(sources, rates * (targets != sources), minlength=size)
        return RegenerationPeriod(
            states,
            CompetingTimers(competitors, pace=float(outflow.max())),
            leaving=float(outflow[0]) if size == 1 else 0.0,
            inner=rate_matrix(sources, targets, rates, size + 1) if size > 1 else None,
            edges=edges,
            features=features,
            factors=factors,
            regenerates=~self._inside[edges],
        )
