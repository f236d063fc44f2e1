"""Transient rewards of a large Markov chain, by uniformisation (Jensen 1953).

With self-loops added, all states jump at the same rate, the *pace*. The expected
rewards after each number of jumps are recorded. The result at any time is a Poisson
mixture of these records.

The jumps stop early once the distribution is quasi-stationary: the non-absorbing states
keep their proportions, and lose probability to the absorbing states at a constant rate,
which may be zero. From then on, all results are exponential functions of time.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sojourn.progress import progress
from sojourn.solvers.chain import Chain
from sojourn.solvers.ctmc.steady_state import stationary
from sojourn.solvers.ctmc.transient.matrix_exponential import uniformised
from sojourn.solvers.ctmc.transient.transient_problem import Curves
from sojourn.solvers.estimate import EPSILON, UNDERFLOW

if TYPE_CHECKING:
    from scipy.sparse import csr_array

METHOD = "uniformisation"

SETTLED = 2e-11  # a smaller relative change of the proportions counts as none
FAINT_SHARE = 1e-230  # smaller proportions are not compared
TAIL = 1e-14  # the relative weight of the jumps that are left out
JUMPS_PER_CHECK = 16  # between checks of that weight
FIRST_COMPARISON = 32  # jumps
LONGEST_DECAY = 700  # exp(-700) is about the smallest float


class QuasiStationary(NamedTuple):
    """The decay of a quasi-stationary distribution."""

    decay: float
    gain: np.ndarray  # for each reward, its flow into the absorbing states
    error: float  # relative


class _Sums(NamedTuple):
    """Expected rewards in the non-absorbing and absorbing states, by time or jump."""

    live: np.ndarray
    final: np.ndarray
    moving: np.ndarray  # one column: the probability of the non-absorbing states

    @classmethod
    def of(cls, columns: np.ndarray) -> "_Sums":
        """Split an array of records into its three groups of columns."""
        count = columns.shape[1] // 2
        return cls(columns[:, :count], columns[:, count:-1], columns[:, -1:])

    @property
    def reward(self) -> np.ndarray:
        """The expected rewards over all states."""
        return self.live + self.final


def poisson(mean: float, count: int) -> np.ndarray:
    """Return at least `count` Poisson probabilities, from 0 on.

    They are computed outward from the mode and then normalised, which avoids underflow
    (Fox and Glynn 1988).
    """
    mode = int(mean)
    weights = np.ones(max(count, _far_enough(mean)))
    weights[mode + 1 :] = np.cumprod(mean / np.arange(mode + 1, len(weights)))
    weights[:mode] = np.cumprod(np.arange(mode, 0, -1) / (mean or 1))[::-1]
    return weights / weights.sum()


def _far_enough(mean: float) -> int:
    """Return a count beyond which the Poisson probabilities are negligible."""
    return int(mean + 40 * math.sqrt(mean) + 200)


def _mixed(
    records: np.ndarray, pace: float, times: np.ndarray
) -> tuple[_Sums, _Sums, np.ndarray]:
    """Return the Poisson mixtures of the records at each time, and their integrals.

    The third result is the probability of more jumps than have been recorded.
    """
    count = len(records)
    values, totals, missing = [], [], []
    for time in times:
        weights = poisson(pace * time, count + 1)
        at_least = np.cumsum(weights[::-1])[::-1]
        values.append(weights[:count] @ records)
        totals.append(at_least[1 : count + 1] @ records / pace)
        missing.append(at_least[count])
    return _Sums.of(np.array(values)), _Sums.of(np.array(totals)), np.array(missing)


def _difference(one: np.ndarray, other: np.ndarray) -> float:
    """Return the largest relative difference between two vectors."""
    return float(np.max(abs(one - other) / (one + FAINT_SHARE)))


class _JumpChain:
    """The distribution of the uniformised chain, and its rewards after each jump."""

    def __init__(
        self, rates: "csr_array", initial: np.ndarray, rewards: np.ndarray
    ) -> None:
        jumps, self.pace = uniformised(rates)
        self._jumps = jumps.T.tocsr()
        self._rates, self._rewards = rates, rewards
        self._moving = moving = np.diff(rates.indptr) > 0
        self._columns = np.vstack([rewards.T * moving, rewards.T * ~moving, moving])
        self._now = initial
        self._earlier_shape: np.ndarray | None = None
        self.records = [self._columns @ initial]

    @property
    def jumps(self) -> int:
        """The number of jumps so far."""
        return len(self.records) - 1

    def jump(self) -> None:
        """Advance by one jump, and record the rewards."""
        self._now = self._jumps @ self._now
        self._now /= self._now.sum()
        self.records.append(self._columns @ self._now)

    def has_passed(self, time: float) -> bool:
        """Return whether further jumps are negligible at this time."""
        if self.jumps <= self.pace * time or self.jumps % JUMPS_PER_CHECK:
            return False
        values, _, missing = _mixed(np.array(self.records), self.pace, np.array([time]))
        at_stake = missing * self._rewards.max(axis=0)
        return bool(np.all(at_stake <= TAIL * values.reward + UNDERFLOW))

    def settled(self, time: float) -> QuasiStationary | None:
        """Return the decay, if the chain is quasi-stationary well before this time."""
        # Four comparisons in each doubling of the jumps.
        if self.jumps < FIRST_COMPARISON or self.jumps % (
            1 << (self.jumps.bit_length() - 3)
        ):
            return None
        moving = self.records[-1][-1]
        if moving < UNDERFLOW:
            return QuasiStationary(0.0, np.zeros(self._rewards.shape[1]), 0.0)
        earlier, shape = self._earlier_shape, self._now * self._moving / moving
        self._earlier_shape = shape
        if earlier is None or self.jumps >= self.pace * time / 2:
            return None
        return (
            self._confirmed(shape) if _difference(shape, earlier) <= SETTLED else None
        )

    def _confirmed(self, shape: np.ndarray) -> QuasiStationary | None:
        """Check the proportions against a steady-state solution.

        Proportions that hardly change between jumps may still be drifting slowly.
        Returns None if they do not match.
        """
        rates = self._rates
        arriving = np.where(self._moving, 0, shape @ rates)
        decay = float(arriving.sum())
        start, target = rates.indptr.astype(np.int64), rates.indices.astype(np.int32)
        chain = Chain(start, target, rates.data, shape)
        if decay > 0:
            limit, _ = stationary.passage(chain, stationary.classify(chain), SETTLED)
            limit.value *= decay
        else:
            limit = stationary.long_run(chain, SETTLED)
        error = _difference(shape, limit.value) + limit.worst_relative()
        if not error <= 8 * SETTLED:
            return None
        return QuasiStationary(decay, arriving @ self._rewards, error + SETTLED)


def uniformise(
    rates: "csr_array",
    initial: np.ndarray,
    rewards: np.ndarray,
    times: np.ndarray,
    most_jumps: float,
) -> Curves | None:
    """Compute transient rewards by sparse uniformisation.

    Parameters
    ----------
    rates, initial, rewards
        As in `TransientProblem`. The rewards are non-negative.
    times
        The times at which results are returned.
    most_jumps
        The limit on the number of jumps.

    Returns
    -------
    Curves or None
        None if more jumps are needed.
    """
    walk, horizon = _JumpChain(rates, initial, rewards), float(times.max())
    settled = None
    with progress("Solving over time") as advance:
        while not (walk.has_passed(horizon) or (settled := walk.settled(horizon))):
            if walk.jumps > most_jumps:
                return None
            walk.jump()
            advance(walk.jumps / min(walk.pace * horizon + 1, most_jumps))
    records = np.array(walk.records)
    relative = np.full((len(times), 1), EPSILON * (64 + 2 * len(records)) + TAIL)
    if settled is None:
        values, totals = (sums.reward for sums in _mixed(records, walk.pace, times)[:2])
    else:
        values, totals = _extrapolated(records, walk.pace, times, settled)
        decayed = np.minimum(settled.decay * times[:, None], LONGEST_DECAY)
        relative += settled.error * (1 + decayed)
    return Curves(values, values * relative, totals, totals * relative, METHOD)


def _continued(
    records: np.ndarray, pace: float, count: int, settled: QuasiStationary
) -> np.ndarray:
    """Extend the records to `count` jumps, by geometric decay."""
    last = _Sums.of(records[-1:])
    further = np.arange(count - len(records))[:, None]
    kept = np.exp(further * math.log1p(-settled.decay / pace))
    gained = np.cumsum(kept[:-1], axis=0) / pace * settled.gain * last.moving
    added = [kept[1:] * last.live, last.final + gained, kept[1:] * last.moving]
    return np.vstack([records, np.hstack(added)])


def _extrapolated(
    records: np.ndarray, pace: float, times: np.ndarray, settled: QuasiStationary
) -> tuple[np.ndarray, np.ndarray]:
    """Return values and totals, for a chain that is settled at the last record."""
    from scipy.special import exprel

    # After this time, the number of jumps exceeds the records by 12 standard
    # deviations.
    count = len(records)
    settled_time = (count + 12 * math.sqrt(count) + 100) / (pace - settled.decay)
    records = _continued(records, pace, _far_enough(pace * settled_time), settled)
    values, totals, _ = _mixed(records, pace, np.minimum(times, settled_time))

    # exp(-decay·s), integrated once and twice over the span since then.
    span = np.maximum(times - settled_time, 0)[:, None]
    x = settled.decay * span
    once = span * exprel(-x)
    small = 1e-3  # below this the closed form cancels, so use four terms of its series
    near = np.minimum(x, small)
    series = 1 / 2 - near / 6 * (1 - near / 4 * (1 - near / 5))
    closed_form = (1 - exprel(-x)) / np.maximum(x, small)
    twice = span * np.where(x < small, series, closed_form) * span

    inflow = values.moving * settled.gain
    value = values.live * np.exp(-x) + values.final + inflow * once
    total = totals.reward + values.live * once + values.final * span + inflow * twice
    return value, total
