"""Runs of a graph, and what an experiment must know of them."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sojourn.simulation.kernel import run_record
from sojourn.simulation.kernel.chain_tables import event_loop_of
from sojourn.simulation.kernel.run_record import FIRST_EVENTS, new_record
from sojourn.simulation.statistics.unseen_events import Risks
from sojourn.simulation.statistics.unseen_graph_events import graph_risks
from sojourn.simulation.warmup.graph_warmup import warmup_time
from sojourn.simulation.warmup.plant_warmup import WARMUP_RELAXATIONS
from sojourn.solvers.chain import Chain, Earnings
from sojourn.solvers.ctmc.steady_state.stationary import leading_to

PILOT_RUNS = 16
BEYOND_THE_END = 40  # the horizon, in lengths of a run that ends by itself


class GraphRuns:
    """A graph with some rewards, ready to be simulated: see `Runs`.

    Nothing leaves the states in `stop`. With `until_stop`, a run also ends in any state
    from which they cannot be reached.
    """

    event_cost = run_cost = 1.0

    def __init__(
        self,
        chain: Chain,
        earnings: Sequence[Earnings],
        stop: np.ndarray | None,
        until_stop: bool = False,
    ) -> None:
        if stop is None:
            stop = np.zeros(chain.size, bool)
        else:
            chain = chain.stopped(
                stop | ~leading_to(chain, stop) if until_stop else stop
            )
        levels = np.zeros((chain.size, len(earnings)))
        jumps = np.zeros((len(chain.target), len(earnings)))
        for reward, own in enumerate(earnings):
            levels[:, reward] = 0.0 if own.state is None else own.state
            jumps[:, reward] = 0.0 if own.edge is None else own.edge
        self._chain, self._levels, self._jumps = chain, levels, jumps
        self.sizes = abs(np.concatenate([levels, jumps])).max(axis=0)
        self.counts_events = [own.state is None for own in earnings]
        likeliest = np.arange(chain.size) == np.argmax(chain.initial)
        self.is_ergodic = bool(leading_to(chain, likeliest).all())
        self.starts_at_random = bool(np.count_nonzero(chain.initial) > 1)
        self.runner = event_loop_of(chain, earnings, stop)

    @cached_property
    def _warmup_time(self) -> float:
        times = {timer.distribution for timer in self._chain.timers}
        longest = max((float(time.isf(0.1)) for time in times), default=0.0)
        mixing = warmup_time(self._chain, self._levels, self._jumps)
        return max(WARMUP_RELAXATIONS * longest, mixing)

    def first_horizon(self, random: np.random.Generator) -> float:
        """Return the length of the first round of long runs, from a few pilot runs."""
        reached = [4 * self._warmup_time]
        for _ in range(PILOT_RUNS):
            record = new_record(np.array([np.inf]), 1, len(self.sizes))
            self.runner(record, FIRST_EVENTS, random)
            has_ended = record.ending[0] != run_record.CUT_SHORT
            reached.append(record.end_time[0] * (BEYOND_THE_END if has_ended else 1))
        # In steps, so that neighbouring parameters mostly get the same.
        return float(2 ** (math.ceil(4 * math.log2(max(reached) or 1.0)) / 4))

    def risks(self, horizon: float, exposure: float) -> list[Risks]:
        return graph_risks(self._chain, self._levels, self._jumps, horizon)
