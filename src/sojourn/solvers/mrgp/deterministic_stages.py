"""Rewards over time for a chain that is Markov between fixed dates, as of proof tests.

A stage lasts from one date to the next. During it the rates alone act, which is a
matrix exponential; at its end the timers fire, which is a matrix of probabilities. The
two together are a leap. The stages soon repeat, so a late time takes the leap of one
whole cycle, raised to a power by squaring.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sojourn.distributions.common import Deterministic
from sojourn.solvers.chain import NO_CLOCK, NO_TIMER, Chain, Earnings, sums
from sojourn.solvers.ctmc.communicating_classes import rate_matrix, reachable
from sojourn.solvers.ctmc.transient.matrix_exponential import Propagator
from sojourn.solvers.ctmc.transient.transient_problem import Curves
from sojourn.solvers.estimate import EPSILON, SAME_INSTANT, TIMERS_AIM
from sojourn.solvers.quadrature import VALUES_PER_CALL

if TYPE_CHECKING:
    from scipy.sparse import csr_array

METHOD = "uniformisation between fixed dates"
MOST_STAGES = 6000
MOST_WORK = 3e10  # the cubes of the stages' sizes, added up: about a minute
TIME_ROUNDING = 4 * EPSILON


@dataclass
class Stages:
    """The states that the chain can be in during each stage, and how long that lasts.

    After the last stage comes the one numbered `again`.
    """

    states: list[np.ndarray]
    waits: list[float]
    again: int


class _Leap(NamedTuple):
    """From just after one date to just after another: each state's fate and reward."""

    moves: np.ndarray
    earned: np.ndarray

    def then(self, later: "_Leap") -> "_Leap":
        moves = self.moves @ later.moves
        earned = self.earned + self.moves @ later.earned
        return _Leap(moves / moves.sum(axis=1, keepdims=True), earned)

    def rows(self, chosen: np.ndarray) -> "_Leap":
        return _Leap(self.moves[chosen], self.earned[chosen])


def stages_of(chain: Chain) -> Stages | None:
    """None unless all timers are fixed clocks whose dates the rates cannot shift."""
    live = (chain.weight > 0) & reachable(chain)[chain.source]
    fired, flows = live & (chain.timer != NO_TIMER), live & (chain.timer == NO_TIMER)
    moving = chain.per_state(live)
    wait = _waits(chain, fired, flows, moving)
    if wait is None:
        return None
    # These are transposed, so that they carry a set of states forward.
    by_rate = rate_matrix(chain.target, chain.source, 1.0 * flows, chain.size)
    by_timer = rate_matrix(chain.target, chain.source, 1.0 * fired, chain.size)
    stays = ~moving | chain.per_state(fired & (chain.source == chain.target))

    stages, work = Stages([], [], again=0), 0.0
    seen: dict[bytes, int] = {}
    possible = chain.initial > 0
    while len(seen) < MOST_STAGES and work < MOST_WORK:
        while np.any((wider := possible | (by_rate @ possible > 0)) != possible):
            possible = wider
        states = np.flatnonzero(possible)
        if states.tobytes() in seen:
            stages.again = seen[states.tobytes()]
            return stages
        waits = np.unique(wait[possible & moving])
        if len(waits) != 1:
            return None
        seen[states.tobytes()] = len(seen)
        work += float(len(states)) ** 3
        stages.states.append(states)
        stages.waits.append(float(waits[0]))
        possible = (by_timer @ possible > 0) | (possible & stays)
    return None


def _waits(
    chain: Chain, fired: np.ndarray, flows: np.ndarray, moving: np.ndarray
) -> np.ndarray | None:
    """The time of each state's one fixed clock, if all have one that no rate resets."""
    assert chain.timer is not None
    times = [timer.distribution for timer in chain.timers]
    fixed = [time.value if isinstance(time, Deterministic) else 0 for time in times]
    timers, sources = chain.timer[fired], chain.source[fired]
    edge_wait = np.array(fixed)[timers]
    edge_clock = np.array([timer.clock for timer in chain.timers])[timers]
    clock, wait = np.full(chain.size, NO_CLOCK), np.zeros(chain.size)
    clock[sources], wait[sources] = edge_clock, edge_wait
    has_one = np.all(clock[moving] != NO_CLOCK) and np.all(clock[sources] == edge_clock)
    resets = flows & moving[chain.target] & (clock[chain.source] != clock[chain.target])
    return wait if has_one and edge_wait.all() and not resets.any() else None


def _place(
    times: np.ndarray, stages: Stages
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each time: the whole cycles before it, its stage, and its age in that."""
    dates, slack = np.cumsum([0.0, *stages.waits]), SAME_INSTANT * times
    lead = dates[stages.again]
    period = dates[-1] - lead
    cycles = np.floor(np.maximum(times + slack - lead, 0) / period)
    within = times - cycles * period
    stage = np.searchsorted(dates, within + slack, side="right") - 1
    stage = np.clip(stage, stages.again * (cycles > 0), len(stages.waits) - 1)
    since = np.minimum(within - dates[stage], np.array(stages.waits)[stage])
    return cycles, stage, np.where(since <= slack, 0.0, since)


class _Walk:
    """The chain as matrices: its rates, its firings, and the rewards of both."""

    def __init__(
        self, chain: Chain, stages: Stages, earnings: Sequence[Earnings]
    ) -> None:
        from scipy.sparse import csr_array

        self.stages = stages
        self.rates = rate_matrix(chain.source, chain.target, chain.rate, chain.size)
        chance = chain.weight - chain.rate
        total = chain.per_state(chance)
        chance = chance / np.where(total > 0, total, 1)[chain.source]
        final = np.flatnonzero(total == 0)  # these stay where they are
        ends = np.append(chain.source, final), np.append(chain.target, final)
        chances = np.append(chance, np.ones(len(final)))
        self.firing = csr_array((chances, ends), shape=self.rates.shape)

        levels = np.zeros((chain.size, len(earnings)))
        counts = np.zeros((len(chain.target), len(earnings)))
        for column, (state, edge) in enumerate(earnings):
            levels[:, column] = 0 if state is None else state
            counts[:, column] = 0 if edge is None else edge
        steady = levels + sums(chain.source, counts * chain.rate[:, None], chain.size)
        sudden = sums(chain.source, counts * chance[:, None], chain.size)
        # Further columns hold the rewards' sizes, to which the errors are relative.
        self.steady = np.hstack([steady, abs(steady)])
        self.sudden = np.hstack([sudden, abs(sudden)])

    def _within(self, stage: int) -> "csr_array":
        states = self.stages.states[stage]
        return self.rates[states][:, states]

    def leap(self, stage: int) -> _Leap:
        """Through a whole stage, and the firing that ends it."""
        stages = self.stages
        is_last = stage == len(stages.states) - 1
        states = stages.states[stage]
        following = stages.states[stages.again if is_last else stage + 1]
        wait, propagator = stages.waits[stage], Propagator(self._within(stage))
        (moves,), (earned,) = propagator.advance(
            np.eye(len(states)), np.array([wait]), self.steady[states]
        )
        firing = self.firing[states][:, following]
        return _Leap(moves @ firing, earned + moves @ self.sudden[states])

    def finish(
        self, stage: int, start: _Leap, since: np.ndarray, times: np.ndarray, leaps: int
    ) -> np.ndarray:
        """Values, their errors, totals and theirs. Each time has a row of `start`."""
        rates, rewards = self._within(stage), self.steady[self.stages.states[stage]]
        propagator = Propagator(rates)
        shares, earned = propagator.advance(start.moves, since, rewards, paired=True)
        values, totals = shares[:, 0] @ rewards, start.earned + earned[:, 0]
        drift = rates @ rewards - rates.sum(axis=1)[:, None] * rewards
        slopes = shares[:, 0] @ abs(drift)
        # A time is itself rounded, which matters late in a run where a curve is steep.
        blur = TIME_ROUNDING * (times * (since > 0))[:, None]
        count, longest = rewards.shape[1] // 2, max(self.stages.waits)

        def with_error(curve: np.ndarray, slope: np.ndarray) -> list[np.ndarray]:
            size = curve[:, count:]
            rounding = leaps * size * propagator.relative_error(longest, size)
            return [curve[:, :count], rounding + blur * slope[:, count:]]

        return np.array(with_error(values, slopes) + with_error(totals, values))


def through_stages(
    chain: Chain, stages: Stages, earnings: Sequence[Earnings], times: np.ndarray
) -> Curves:
    """The curves of a chain for which `stages_of` has found stages."""
    walk = _Walk(chain, stages, earnings)
    cycles, stage_of, since = _place(times, stages)
    needed = len(stages.waits) if cycles.any() else stage_of.max()
    leaps = [walk.leap(stage) for stage in range(needed)]
    counts = np.unique(cycles)
    products = 1 + needed + int(np.log2(1 + counts[-1]))

    now = _Leap(chain.initial[None, stages.states[0]], np.zeros((1, 2 * len(earnings))))
    row = np.zeros(len(times), int)  # of `now`, for each time
    found = np.zeros((4, len(times), len(earnings)))
    for stage in range(stage_of.max() + 1):
        if stage == stages.again and cycles.any():
            now = _after_cycles(now, leaps[stage:], counts)
            row = np.searchsorted(counts, cycles)
        here = np.flatnonzero(stage_of == stage)
        at_once = max(1, VALUES_PER_CALL // now.moves.shape[1])
        for first in range(0, len(here), at_once):
            part = here[first : first + at_once]
            start = now.rows(row[part])
            found[:, part] = walk.finish(
                stage, start, since[part], times[part], products
            )
        if stage < needed:
            now = now.then(leaps[stage])
    value, value_error, total, total_error = found
    curves = Curves(value, value_error, total, total_error, METHOD, TIMERS_AIM)
    sizes = (walk.steady + walk.sudden)[reachable(chain), len(earnings) :]
    return curves.with_underflow(sizes, times)


def _after_cycles(start: _Leap, cycle: list[_Leap], counts: np.ndarray) -> _Leap:
    """A row for each count of cycles, by squaring."""
    power = reduce(_Leap.then, cycle)
    now = start.rows(np.zeros(len(counts), int))
    while counts.any():
        odd = counts % 2 == 1
        now.moves[odd], now.earned[odd] = now.rows(odd).then(power)
        counts, power = counts // 2, power.then(power)
    return now
