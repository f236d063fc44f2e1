"""A Markov surrogate for each unit of a plant, which gives rough figures quickly.

Each time becomes a rate of the same mean, and nobody waits for a crew. The figures only
steer a simulation: how long it runs, where it branches, and how much its interval is
widened for events that it has not seen.
"""

import math
from collections import defaultdict
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from sojourn.compose.pools import ON_ORDER
from sojourn.compose.structure_function.circuit import ALWAYS, NONE
from sojourn.distributions.common import Distribution
from sojourn.model.graph.unit_graph import PART_ARRIVES
from sojourn.simulation.kernel.assembly import Assembly
from sojourn.simulation.kernel.races import Race

INSTANT = 1e-6  # of a unit's shortest time, in place of a time of 0
LONG = 1e4  # relaxation times, after which the long run has come
ENDLESS = 1e100


@lru_cache(maxsize=4096)
def typical(time: Distribution) -> float:
    """Return the mean of a time or, if that is infinite, a high quantile."""
    mean = float(time.mean)
    return mean if math.isfinite(mean) else float(time.isf(1e-4))


class PoolFigures(NamedTuple):
    """The mean figures of one pool, by state."""

    units: np.ndarray  # how many are in it
    flows: np.ndarray  # by source and target: how often one moves
    # The mean time until an impaired unit is restored. It is 0 for other states, and
    # in the long run for a unit that is out for good.
    outage: np.ndarray


class MarkovSurrogate:
    """The surrogate of a plant for the time up to `limit`, which may be infinite.

    `rates[pool][move]` is the rate that stands for each move of a pool's graph.
    """

    def __init__(self, assembly: Assembly, limit: float) -> None:
        self.assembly, self.limit = assembly, limit
        self.plant, self.scope = assembly.plant, assembly.scope
        self.rates = [self._own_rates(k, own) for k, own in enumerate(assembly.races)]
        fired = self._trigger_rates()
        for pool, rates in zip(self.plant.pools, self.rates, strict=True):
            for position, move in enumerate(pool.graph.moves):
                if move.trigger == PART_ARRIVES:
                    orders = self.plant.stores[pool.store_of(move.source)].orders
                    rates[position] = self.generator(orders)[ON_ORDER].max()
                elif pool.trigger_of(move) != NONE:
                    rates[position] = fired[pool.trigger_of(move)]
        self._add_instant_rates()

    def _add_instant_rates(self) -> None:
        """Give each instant move about the rate at which its condition comes to hold.

        That may be by other instant moves, so rates are passed on until none is new.
        """
        waiting = [
            (number, position)
            for number, pool in enumerate(self.plant.pools)
            for position, move in enumerate(pool.graph.moves)
            if move.is_instant
        ]
        while found := {one: rate for one in waiting if (rate := self._enabling(*one))}:
            for (number, position), rate in found.items():
                chance = self.plant.pools[number].graph.moves[position].weight
                self.rates[number][position] = rate * self.scope.weight(chance)
            waiting = [one for one in waiting if one not in found]

    def _enabling(self, number: int, position: int) -> float:
        """Return about the rate at which an instant move is enabled; 0 if unknown."""
        pool = self.plant.pools[number]
        condition = pool.condition_of(pool.graph.moves[position])
        if condition == ALWAYS:
            return float(max(own.max(initial=0.0) for own in self.rates))
        failing, restoring = 0.0, []
        for other in self.plant.circuit.pools_read([condition]):
            read = self.plant.pools[other]
            for move, rate in zip(read.graph.moves, self.rates[other], strict=True):
                if move.wears or move.source == read.graph.as_new:
                    failing += read.count * rate
                elif rate > 0:
                    restoring.append(rate)
        if self.assembly.signals.as_new(condition):
            return float(min(restoring, default=0.0))
        return float(failing)

    def _own_rates(self, pool: int, by_state: list[list[Race]]) -> np.ndarray:
        """Return the rates of the moves that timers decide, and 0 for the others."""
        moves = self.plant.pools[pool].graph.moves
        races = [race for own in by_state for race in own]
        means = [sum(o.chance * typical(o.time) for o in r.options) for r in races]
        instant = INSTANT * min((mean for mean in means if mean > 0), default=1.0)
        rates = np.zeros(len(moves))
        for race, mean in zip(races, means, strict=True):
            for move, chance, time in race.options:
                rates[move] = chance / max(mean, instant)
                if moves[move].wears and moves[move].is_timed and mean > self.limit:
                    rates[move] = chance * float(time.cdf(self.limit)) / self.limit
        return rates

    def _trigger_rates(self) -> dict[int, float]:
        """Return by trigger the reciprocal of the mean wait for it."""
        fired: dict[int, float] = defaultdict(float)
        for calendar in self.plant.calendars:  # the wait is half an interval
            fired[calendar.trigger] += 2 / float(self.scope.number(calendar.every))
        for pool, rates in zip(self.plant.pools, self.rates, strict=True):
            for move, rate in zip(pool.graph.moves, rates, strict=True):
                if move.emits is not None and rate > 0:
                    fired[pool.emitted_by(move)] += rates[rates > 0].min()
        return fired

    def generator(self, pool: int, wear: float = 1.0) -> np.ndarray:
        """Return the generator matrix of one unit that wears at the pace `wear`."""
        graph = self.plant.pools[pool].graph
        matrix = np.zeros((len(graph.states), len(graph.states)))
        for move, rate in zip(graph.moves, self.rates[pool], strict=True):
            if move.source != move.target:
                slowed = rate * wear if move.wears or move.when is not None else rate
                matrix[move.source, move.target] += slowed
                matrix[move.source, move.source] -= slowed
        return matrix

    def relaxation(self, pool: int, wear: float = 1.0) -> float:
        """Return a unit's relaxation time: the reciprocal of the spectral gap."""
        matrix = self.generator(pool, wear)
        if len(matrix) == 2:
            return -1 / (matrix[0, 0] + matrix[1, 1]) if matrix.any() else 0.0
        decays = -np.linalg.eigvals(matrix).real
        decays = decays[decays > 1e-14 * decays.max()]
        return float(1 / decays.min()) if len(decays) else 0.0

    def is_impaired(self, number: int) -> np.ndarray:
        """Return by state whether it is down, or differs from new in a signal."""
        graph = self.plant.pools[number].graph
        differs = np.array([not state.up for state in graph.states])
        for _, weights in self.assembly.signals.counts[number]:
            differs |= np.not_equal(weights, weights[graph.as_new])
        if any(store.orders == number for store in self.plant.stores):
            differs[ON_ORDER] = True
        differs[graph.as_new] = False
        return differs

    @cached_property
    def figures(self) -> list[PoolFigures]:
        return [self._figures(pool) for pool in range(len(self.plant.pools))]

    def _figures(self, number: int) -> PoolFigures:
        """Solve for a pool's mean occupancies, flows and outage times.

        The occupancy is averaged over an exponential time, of mean `limit` or of many
        relaxation times, which takes one linear system.
        """
        pool, matrix = self.plant.pools[number], self.generator(number)
        initial, one = np.zeros(len(matrix)), np.eye(len(matrix))
        for state, chance in pool.graph.initial:
            initial[state] += self.scope.weight(chance)
        wait = min(self.limit, LONG * self.relaxation(number))
        units = pool.count * np.linalg.solve((one - wait * matrix).T, initial).clip(0)
        flows = np.zeros_like(matrix)
        for move, rate in zip(pool.graph.moves, self.rates[number], strict=True):
            flows[move.source, move.target] += units[move.source] * rate
        impaired = self.is_impaired(number)
        # The second term keeps a set of states without an exit from being singular.
        leak = 1 / min(self.limit, ENDLESS) - 1e-12 * matrix.diagonal()
        leaving = np.where(impaired[:, None], one * leak - matrix, one)
        outage = np.linalg.solve(leaving, 1.0 * impaired) * impaired
        if self.limit == math.inf:
            for state in np.flatnonzero(impaired).tolist():
                if impaired[list(pool.graph.reachable_from(state))].all():
                    outage[state] = 0.0
        return PoolFigures(units, flows, np.where(outage < 1e-6 * ENDLESS, outage, 0.0))

    @cached_property
    def event_rate(self) -> float:
        """The mean number of events per unit time."""
        everies = [self.scope.number(one.every) for one in self.plant.calendars]
        moves = sum(figures.flows.sum() for figures in self.figures)
        return float(moves + sum(1 / every for every in set(everies)))
