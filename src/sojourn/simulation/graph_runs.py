"""Runs of a graph with any timers and clocks."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sojourn.errors import SojournError
from sojourn.kernels.jit import compiled
from sojourn.kernels.rows import blank, table
from sojourn.simulation.kernel import graph_loop, run_record
from sojourn.simulation.kernel.graph_loop import NO_TIE, RATES, Graph, walk_graph
from sojourn.simulation.kernel.random_times import EXPONENTIAL, TimeTables
from sojourn.simulation.kernel.run_record import FIRST_EVENTS, Record, new_record
from sojourn.simulation.statistics.unseen_events import Risks
from sojourn.simulation.statistics.unseen_graph_events import graph_risks
from sojourn.simulation.warmup.graph_warmup import SETTLED, settling_time
from sojourn.solvers.chain import NO_CLOCK, Chain, Earnings
from sojourn.solvers.ctmc.steady_state.stationary import leading_to

PILOT_RUNS = 16
BEYOND_THE_END = 40  # the horizon, in lengths of a run that ends by itself


class Tie(SojournError):
    """Two fixed timers fell due together. The argument is the number of the state."""


class GraphRuns:
    """With `stop`, nothing leaves those states; with `until_stop`, nor any state that
    cannot reach them."""

    event_cost = run_cost = 1.0

    def __init__(
        self,
        chain: Chain,
        earnings: Sequence[Earnings],
        stop: np.ndarray | None,
        until_stop: bool = False,
    ) -> None:
        ending = np.full(chain.size, run_record.AT_HORIZON)
        if stop is not None:
            ending[stop] = run_record.STOPPED
            if until_stop:
                ending[~leading_to(chain, stop)] = run_record.NEVER_STOPS
            chain = chain.stopped(ending != run_record.AT_HORIZON)
        levels = np.zeros((chain.size, len(earnings)))
        jumps = np.zeros((len(chain.target), len(earnings)))
        for reward, own in enumerate(earnings):
            levels[:, reward] = 0.0 if own.state is None else own.state
            jumps[:, reward] = 0.0 if own.edge is None else own.edge
        self._chain, self._levels, self._jumps = chain, levels, jumps
        self.sizes = abs(np.concatenate([levels, jumps])).max(axis=0)
        self.counts_events = [own.state is None for own in earnings]
        likeliest = np.arange(chain.size) == np.argmax(chain.initial)
        self.has_one_fate = bool(leading_to(chain, likeliest).all())
        self.starts_at_random = bool(np.count_nonzero(chain.initial) > 1)
        self.runner = GraphLoop(chain, ending, levels, jumps)

    @cached_property
    def _settling_time(self) -> float:
        times = {timer.distribution for timer in self._chain.timers}
        longest = max((float(time.isf(0.1)) for time in times), default=0.0)
        mixing = settling_time(self._chain, self._levels, self._jumps)
        return max(SETTLED * longest, mixing)

    def first_horizon(self, random: np.random.Generator) -> float:
        reached = [4 * self._settling_time]
        for _ in range(PILOT_RUNS):
            record = new_record(np.array([np.inf]), 1, len(self.sizes))
            self.runner(record, FIRST_EVENTS, random)
            has_ended = record.ending[0] != run_record.CUT_SHORT
            reached.append(record.end_time[0] * (BEYOND_THE_END if has_ended else 1))
        # In steps, so that neighbouring parameters mostly get the same.
        return float(2 ** (math.ceil(4 * math.log2(max(reached) or 1.0)) / 4))

    def risks(self, horizon: float, exposure: float) -> list[Risks]:
        return graph_risks(self._chain, self._levels, self._jumps, horizon)


class GraphLoop:
    """The compiled loop with the tables of one graph."""

    def __init__(
        self, chain: Chain, ending: np.ndarray, levels: np.ndarray, jumps: np.ndarray
    ) -> None:
        self._tables = _tables(chain) | {"levels": levels, "jumps": jumps}
        initial = np.cumsum(chain.initial)
        self._tables["states"]["initial"] = initial / initial[-1]
        self._tables["states"]["ending"] = ending
        self._clocks = 1 + max([0, *(timer.clock for timer in chain.timers)])
        rewards = levels.shape[1]
        self._sizes = {
            "states": chain.size,
            "rewards": rewards,
            "jumping": rewards if jumps.any() else 0,
        }

    def __call__(
        self, record: Record, allowed: int, random: np.random.Generator
    ) -> int:
        job = {
            "times": len(record.times),
            "runs": len(record.ending),
            "allowed": allowed,
            "stream": random.integers(2**63),
        }
        arrays = {
            "walk": table(graph_loop.Walk, [self._sizes | job]),
            "clocks": blank(graph_loop.Clock, self._clocks),
            "running": np.zeros(self._sizes["rewards"]),
        }
        graph = Graph(self._tables | record.tables() | arrays)
        compiled(walk_graph)(graph)
        if graph.walk.tie != NO_TIE:
            raise Tie(int(graph.walk.tie))
        return int(graph.walk.events)


def _tables(chain: Chain) -> dict[str, np.ndarray]:
    live, times = np.flatnonzero(chain.weight > 0), TimeTables()
    # By timer. The last row is for NO_TIMER, whose edges race together as rates.
    drawing = [*(times.add(t.distribution) for t in chain.timers), (EXPONENTIAL, 0.0)]
    clocks = np.array([*(timer.clock for timer in chain.timers), RATES])
    is_joint = np.array([*(timer.drawn for timer in chain.timers), True])
    timer = np.full(len(live), -1) if chain.timer is None else chain.timer[live]
    alone = np.where((clocks[timer] == NO_CLOCK) & ~is_joint[timer], live + 1, 0)
    keys = np.array([alone, clocks[timer], chain.source[live]])
    order = np.lexsort(keys)
    live, timer, keys = live[order], timer[order], keys[:, order]
    first = np.flatnonzero(np.append(len(live) > 0, np.diff(keys).any(axis=0)))
    lengths, weight = np.diff(np.append(first, len(live))), chain.weight[live]
    total = np.repeat(np.add.reduceat(weight, first) if len(live) else weight, lengths)

    options = blank(graph_loop.Option, len(live))
    options["edge"], options["target"] = live, chain.target[live]
    options["table"], scale = np.array(drawing)[timer].T
    options["scale"] = np.where(clocks[timer] == RATES, 1 / total, scale)
    options["chance"] = weight / total
    for place in range(1, lengths.max(initial=0)):  # so that small chances survive
        later = first[lengths > place] + place
        options["chance"][later] += options["chance"][later - 1]
    contenders = blank(graph_loop.Contender, len(first))
    contenders["clock"] = clocks[timer[first]]
    contenders["first_option"], contenders["last_option"] = first, first + lengths - 1
    bounds = np.searchsorted(chain.source[live[first]], np.arange(chain.size + 1))
    states = blank(graph_loop.State, chain.size)
    states["first_contender"], states["end_contender"] = bounds[:-1], bounds[1:]
    return {
        "states": states,
        "contenders": contenders,
        "options": options,
        "logs": times.joined(),
    }
