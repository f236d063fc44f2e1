"""Transient rewards of a chain that is Markov between fixed dates, such as tests.

A *stage* lasts from one date to the next. During it only the rates act, which gives a
matrix exponential. At its end the timers fire, which gives a stochastic matrix. The
product of the two is the stage's transition matrix. The sequence of stages soon becomes
periodic, so a late time needs a power of the matrix of one cycle, which is computed by
repeated squaring.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sojourn.distributions.common import Deterministic
from sojourn.progress import check_cancelled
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
MOST_WORK = 3e10  # the sum of the cubes of the stages' sizes: about a minute
TIME_ROUNDING = 4 * EPSILON


@dataclass
class Stages:
    """The possible states during each stage, and the length of each stage.

    The stage numbered `again` follows the last one.
    """

    states: list[np.ndarray]
    waits: list[float]
    again: int


class _StageTransition(NamedTuple):
    """Transition probabilities and expected rewards from one date to a later one.

    Both dates are taken just after the timers have fired. Each starting state has a
    row.
    """

    moves: np.ndarray
    earned: np.ndarray

    def then(self, later: "_StageTransition") -> "_StageTransition":
        """Compose this span with a later one."""
        moves = self.moves @ later.moves
        earned = self.earned + self.moves @ later.earned
        return _StageTransition(moves / moves.sum(axis=1, keepdims=True), earned)

    def rows(self, chosen: np.ndarray) -> "_StageTransition":
        """Return only the chosen rows."""
        return _StageTransition(self.moves[chosen], self.earned[chosen])


def stages_of(chain: Chain) -> Stages | None:
    """Find the stages of a chain, if its timers fire on predetermined dates.

    Returns None unless every timer is a deterministic clock that no exponential
    transition can reset, or if there are too many stages.
    """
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
    """Return the fixed time of each state's clock.

    Returns None unless each state in `moving` has exactly one deterministic clock,
    which no rate resets. `fired` and `flows` flag the edges with timers and with rates.
    """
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


def _locate(
    times: np.ndarray, stages: Stages
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return, for each time, the completed cycles, the stage, and the time in it."""
    dates, slack = np.cumsum([0.0, *stages.waits]), SAME_INSTANT * times
    lead = dates[stages.again]
    period = dates[-1] - lead
    cycles = np.floor(np.maximum(times + slack - lead, 0) / period)
    within = times - cycles * period
    stage = np.searchsorted(dates, within + slack, side="right") - 1
    stage = np.clip(stage, stages.again * (cycles > 0), len(stages.waits) - 1)
    since = np.minimum(within - dates[stage], np.array(stages.waits)[stage])
    return cycles, stage, np.where(since <= slack, 0.0, since)


class _StageMatrices:
    """The matrices of a chain's rates and timer firings, and the rewards of both."""

    def __init__(
        self, chain: Chain, stages: Stages, earnings: Sequence[Earnings]
    ) -> None:
        from scipy.sparse import csr_array

        self.stages = stages
        self.rates = rate_matrix(chain.source, chain.target, chain.rate, chain.size)
        chance = chain.weight - chain.rate
        total = chain.per_state(chance)
        chance = chance / np.where(total > 0, total, 1)[chain.source]
        final = np.flatnonzero(total == 0)  # these states have no timer, and stay
        ends = np.append(chain.source, final), np.append(chain.target, final)
        chances = np.append(chance, np.ones(len(final)))
        self.firing = csr_array((chances, ends), shape=self.rates.shape)

        levels = np.zeros((chain.size, len(earnings)))
        counts = np.zeros((len(chain.target), len(earnings)))
        for column, (state, edge) in enumerate(earnings):
            levels[:, column] = 0 if state is None else state
            counts[:, column] = 0 if edge is None else edge
        rate_rewards = levels + sums(
            chain.source, counts * chain.rate[:, None], chain.size
        )
        impulse_rewards = sums(chain.source, counts * chance[:, None], chain.size)
        # Append the rewards' absolute values, to which the errors are relative.
        self.rate_rewards = np.hstack([rate_rewards, abs(rate_rewards)])
        self.impulse_rewards = np.hstack([impulse_rewards, abs(impulse_rewards)])

    def _within(self, stage: int) -> "csr_array":
        """Return the rates among the states of a stage."""
        states = self.stages.states[stage]
        return self.rates[states][:, states]

    def transition(self, stage: int) -> _StageTransition:
        """Return the transition through a whole stage and the firing that ends it."""
        stages = self.stages
        is_last = stage == len(stages.states) - 1
        states = stages.states[stage]
        following = stages.states[stages.again if is_last else stage + 1]
        wait, propagator = stages.waits[stage], Propagator(self._within(stage))
        (moves,), (earned,) = propagator.advance(
            np.eye(len(states)), np.array([wait]), self.rate_rewards[states]
        )
        firing = self.firing[states][:, following]
        return _StageTransition(
            moves @ firing, earned + moves @ self.impulse_rewards[states]
        )

    def finish(
        self,
        stage: int,
        start: _StageTransition,
        since: np.ndarray,
        times: np.ndarray,
        products: int,
    ) -> np.ndarray:
        """Advance from the start of a stage to times within it.

        `start` has a row for each of the `times`, and `since` is the time elapsed in
        the stage. `products` is the number of matrix products so far, for the rounding
        error. Returns the values, their errors, the totals and their errors.
        """
        rates, rewards = (
            self._within(stage),
            self.rate_rewards[self.stages.states[stage]],
        )
        propagator = Propagator(rates)
        shares, earned = propagator.advance(start.moves, since, rewards, paired=True)
        values, totals = shares[:, 0] @ rewards, start.earned + earned[:, 0]
        drift = rates @ rewards - rates.sum(axis=1)[:, None] * rewards
        slopes = shares[:, 0] @ abs(drift)
        # The time itself is rounded, which matters late on, where a curve is steep.
        time_error = TIME_ROUNDING * (times * (since > 0))[:, None]
        count, longest = rewards.shape[1] // 2, max(self.stages.waits)

        def with_error(curve: np.ndarray, slope: np.ndarray) -> list[np.ndarray]:
            size = curve[:, count:]
            rounding = products * size * propagator.relative_error(longest, size)
            return [curve[:, :count], rounding + time_error * slope[:, count:]]

        return np.array(with_error(values, slopes) + with_error(totals, values))


def through_stages(
    chain: Chain, stages: Stages, earnings: Sequence[Earnings], times: np.ndarray
) -> Curves:
    """Compute transient rewards, stage by stage.

    Parameters
    ----------
    chain, stages
        A chain, and the stages that `stages_of` found for it.
    earnings
        The rewards.
    times
        The times at which results are returned.

    Returns
    -------
    Curves
        The reward rates and accumulated rewards, with their rounding errors.
    """
    matrices = _StageMatrices(chain, stages, earnings)
    cycles, stage_of, since = _locate(times, stages)
    needed = len(stages.waits) if cycles.any() else stage_of.max()
    transitions = [matrices.transition(stage) for stage in range(needed)]
    counts = np.unique(cycles)
    products = 1 + needed + int(np.log2(1 + counts[-1]))

    now = _StageTransition(
        chain.initial[None, stages.states[0]], np.zeros((1, 2 * len(earnings)))
    )
    row = np.zeros(len(times), int)  # each time's row of `now`
    found = np.zeros((4, len(times), len(earnings)))
    for stage in range(stage_of.max() + 1):
        check_cancelled()
        if stage == stages.again and cycles.any():
            now = _after_cycles(now, transitions[stage:], counts)
            row = np.searchsorted(counts, cycles)
        here = np.flatnonzero(stage_of == stage)
        at_once = max(1, VALUES_PER_CALL // now.moves.shape[1])
        for first in range(0, len(here), at_once):
            part = here[first : first + at_once]
            start = now.rows(row[part])
            found[:, part] = matrices.finish(
                stage, start, since[part], times[part], products
            )
        if stage < needed:
            now = now.then(transitions[stage])
    value, value_error, total, total_error = found
    curves = Curves(value, value_error, total, total_error, METHOD, TIMERS_AIM)
    sizes = (matrices.rate_rewards + matrices.impulse_rewards)[
        reachable(chain), len(earnings) :
    ]
    return curves.with_underflow(sizes, times)


def _after_cycles(
    start: _StageTransition, cycle: list[_StageTransition], counts: np.ndarray
) -> _StageTransition:
    """Advance `start` by each of the `counts` of cycles, by repeated squaring."""
    power = reduce(_StageTransition.then, cycle)
    now = start.rows(np.zeros(len(counts), int))
    while counts.any():
        check_cancelled()
        odd = counts % 2 == 1
        now.moves[odd], now.earned[odd] = now.rows(odd).then(power)
        counts, power = counts // 2, power.then(power)
    return now
