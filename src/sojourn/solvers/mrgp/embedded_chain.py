"""The embedded Markov chain of a semi-Markov or Markov regenerative process.

Observed only at its regeneration points, the process is a discrete-time Markov chain
(Kulkarni 1995). Long-run and first-passage measures follow from that chain, together
with the mean time in each state and the mean number of firings of each edge during one
period. These means are the integrals over all time of the period's features, which
`regeneration_periods` defines.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sojourn.errors import NoExactMethod, SojournError
from sojourn.progress import check_cancelled
from sojourn.solvers.chain import Chain, Earnings
from sojourn.solvers.ctmc.transient.matrix_exponential import uniformised
from sojourn.solvers.estimate import EPSILON, TINY, UNDERFLOW
from sojourn.solvers.mrgp.competing_timers import CompetingTimers
from sojourn.solvers.mrgp.regeneration_periods import (
    RegenerationPeriod,
    RegenerationStructure,
)
from sojourn.solvers.quadrature import integrate

if TYPE_CHECKING:
    from scipy.sparse import csr_array

SMALL_PERIOD = 16  # states; above this, the series is faster than quadrature
MOST_DENSE_PERIOD = 300
MOST_SERIES_TERMS = 8192
TERMS_AT_ONCE = 32, 256  # at first, and at most
SERIES_PRECISION = 1e-15
ROUNDING = 64 * EPSILON
RAREST_MOVE = 1e-60  # smaller probabilities do not set a fixed period's rounding error
FAINT = 1e-270  # the relative error of a smaller integral is ignored
TRACE = 1e-320  # replaces a mean that has underflowed, so that it is not taken for 0
# Bound on the integral of a survival function S beyond t, as a multiple of t·S(t). It
# holds for tails as heavy as t^-1.001.
LONGEST_TAIL = 1000


@dataclass
class Embedded:
    """An embedded chain, and the means of one period by its starting state."""

    chain: Chain  # its weights are probabilities
    time: "csr_array"  # the mean time in each state; 1 for a state that is never left
    firings: "csr_array"  # the mean number of times that each edge fires
    relative: float  # the sum of the largest relative errors of the rows
    has_clocks: bool  # whether a period can span several states

    @property
    def method(self) -> str:
        """The name of the method, as results report it."""
        if self.has_clocks:
            return "Markov regenerative process"
        return "embedded semi-Markov chain"

    @property
    def duration(self) -> np.ndarray:
        """The mean length of a period, by starting state."""
        return np.asarray(self.time.sum(axis=1))

    def per_period(self, earnings: Earnings) -> np.ndarray:
        """Return the mean reward of a period, by starting state."""
        if earnings.state is not None:
            return np.asarray(self.time @ earnings.state.astype(float))
        return np.asarray(self.firings @ np.asarray(earnings.edge, float))


class _Entries(NamedTuple):
    """Entries of a sparse matrix, in coordinate form."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray


def _matrix(parts: list[_Entries], shape: tuple[int, int]) -> "csr_array":
    """Assemble a sparse matrix from its entries."""
    from scipy.sparse import csr_array

    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return csr_array((values, (rows, columns)), shape=shape)


def _entries(
    period: RegenerationPeriod,
    columns: np.ndarray,
    features: np.ndarray,
    factors: np.ndarray,
) -> _Entries:
    """Return the nonzero entries of features times factors, in a period's rows."""
    rows, places = np.nonzero((features != 0) & (factors != 0))
    values = np.maximum(features[rows, places] * factors[places], TRACE)
    return _Entries(period.states[rows], columns[places], values)


def embed(chain: Chain) -> Embedded:
    """Compute the embedded chain at the regeneration points.

    Raises NoExactMethod if the process is not Markov regenerative, or a period has too
    many states.

    Parameters
    ----------
    chain
        The states, with their rates and timers.

    Returns
    -------
    Embedded
        The transition probabilities, and the means of each period.
    """
    if chain.timer is None:
        plain, periods, has_clocks = np.ones(chain.size, bool), [], False
    else:
        partition = RegenerationStructure(chain)
        plain, periods = partition.plain, partition.periods
        has_clocks = partition.has_clocks
    outflow = chain.per_state(chain.rate)
    stay = 1 / np.where(outflow > 0, outflow, 1)
    states = np.flatnonzero(plain)
    edges = np.flatnonzero(plain[chain.source] & (chain.rate > 0))
    sources = chain.source[edges]
    times = [_Entries(states, states, stay[states])]
    fired = [_Entries(sources, edges, chain.weight[edges] * stay[sources])]

    regenerates = np.ones(len(chain.target), bool)
    relative = rounding = 0.0
    known: dict[Hashable, tuple[np.ndarray, float]] = {}
    for period in periods:
        check_cancelled()
        size = len(period.states)
        key = (period.race, period.leaving) if period.inner is None else id(period)
        if key not in known:
            features, error = _mean_features(period)
            known[key] = _with_traces(period, features), error
        features, error = known[key]
        if period.race.is_fixed and period.inner is not None:
            # Rounding errors of many fixed periods add as a root sum of squares.
            rounding = math.hypot(rounding, error * math.sqrt(size))
        else:
            relative += error * math.sqrt(size)
        presence, firing = features[:, -size:], features[:, period.features]
        times.append(_entries(period, period.states, presence, np.ones(size)))
        fired.append(_entries(period, period.edges, firing, period.factors))
        regenerates[period.edges] = period.regenerates

    time = _matrix(times, (chain.size, chain.size))
    firings = _matrix(fired, (chain.size, len(chain.target)))
    jumps = _jump_chain(chain, firings, np.flatnonzero(regenerates))
    return Embedded(jumps, time, firings, relative + rounding, has_clocks)


def _jump_chain(chain: Chain, firings: "csr_array", endings: np.ndarray) -> Chain:
    """Return the chain of starting states. `endings` are the edges that regenerate."""
    leads_to = _Entries(endings, chain.target[endings], np.ones(len(endings)))
    jumps = (firings @ _matrix([leads_to], firings.shape[::-1])).tocsr()
    underflowed = jumps.data < UNDERFLOW
    return Chain(
        jumps.indptr.astype(np.int64),
        jumps.indices.astype(np.int32),
        np.maximum(jumps.data, UNDERFLOW),
        chain.initial,
        underflowed=underflowed if underflowed.any() else None,
    )


def _with_traces(period: RegenerationPeriod, features: np.ndarray) -> np.ndarray:
    """Replace features that are zero only through underflow by TRACE."""
    race = period.race
    if features.all() or race.end == 0:
        return features
    can_win = [race.can_win(competitor) for competitor in range(len(race.competitors))]
    is_possible = np.kron([*can_win, True], period.visits())
    return np.where(is_possible & (features == 0), TRACE, features)


def _mean_features(period: RegenerationPeriod) -> tuple[np.ndarray, float]:
    """Return the features integrated over all time, and their relative error."""
    race, size = period.race, len(period.states)
    _require_finite_mean(period)
    is_one_draw = len(race.competitors) == 1 or all(
        one.is_drawn for one in race.competitors
    )
    if race.pace == 0 and is_one_draw:
        chances = [competitor.chance or 1.0 for competitor in race.competitors]
        mean = np.dot(
            chances, [competitor.distribution.mean for competitor in race.competitors]
        )
        return np.array([[*chances, mean]]), ROUNDING
    if race.is_fixed and period.inner is not None:
        propagator, rows = period.propagator, np.eye(size, size + 1)
        (moved,), (spent,) = propagator.advance(rows, np.array([race.end]), rows.T)
        rarest = moved[moved > RAREST_MOVE].min(initial=1)
        error = float(propagator.relative_error(race.end, rarest))
        return np.hstack([moved[:, :size], spent]), error
    if size > SMALL_PERIOD and (found := _by_series(period)) is not None:
        return found
    if size > MOST_DENSE_PERIOD:
        raise NoExactMethod(
            f"a clock with a long tail runs across {size:,} states with fast rates"
        )
    return _by_quadrature(period)


def _require_finite_mean(period: RegenerationPeriod) -> None:
    """Raise SojournError if the mean length of the period is infinite."""
    inner, competitors = period.inner, period.race.competitors
    if period.leaving or (inner is not None and inner[:, [-1]].nnz):
        return  # a rate ends the period
    unending = [one for one in competitors if math.isinf(one.distribution.mean)]
    if unending and all(one.is_drawn or one in unending for one in competitors):
        raise SojournError(
            f"the time {unending[0].distribution} has no finite mean, so there is no "
            "long run and no mean time. "
            "Use a lighter tail, or ask for a measure over time."
        )


def _by_quadrature(period: RegenerationPeriod) -> tuple[np.ndarray, float]:
    """Compute `_mean_features` by adaptive quadrature over time."""
    size, edges = len(period.states), period.race.edges(period.horizon)
    values, errors = integrate(period.sample, edges, width=size * period.width)
    features = values.sum(axis=0).reshape(size, -1)
    features += sum(masses for _, masses in period.atoms())
    errors = errors.sum(axis=0).reshape(size, -1)
    # A heavy tail has part of its mean beyond the last panel.
    (last,) = period.sample(edges[-1:])
    errors[:, -size:] += LONGEST_TAIL * last[:, -size:] * edges[-1]
    # The exit probabilities must sum to 1, which reveals mass that the panels missed.
    ending = period.regenerates
    ended = features[:, period.features[ending]] @ period.factors[ending]
    return features, max(_largest_ratio(errors, features), float(abs(ended - 1).max()))


def _largest_ratio(errors: np.ndarray, values: np.ndarray) -> float:
    """Return the largest relative error, or infinity if any is undefined."""
    ratio = float(np.max(errors / (values + FAINT)))
    return math.inf if math.isnan(ratio) else ratio


def _by_series(period: RegenerationPeriod) -> tuple[np.ndarray, float] | None:
    """Compute `_mean_features` by uniformisation of the subordinated chain.

    The powers of the jump matrix are weighted by the probability of that many jumps
    before the clock fires (the alpha factors of German 2000). Returns None if the
    series needs more than MOST_SERIES_TERMS terms.
    """
    size = len(period.states)
    jumps, pace = uniformised(period.inner)
    power, features = np.eye(size, size + 1), np.zeros((size, 2, size))
    relative, done = 0.0, 0
    while done < MOST_SERIES_TERMS:
        counts = np.arange(done, done + np.clip(done, *TERMS_AT_ONCE))
        weights, error = _jump_weights(period.race, pace, counts)
        for weight in weights[:, :-1].T:
            check_cancelled()
            features += weight[:, None] * power[:, None, :size]
            before, power = power, power @ jumps
        relative, done = max(relative, error), done + len(counts)
        # Approximate all later powers by the present one. This is accurate once the
        # power has converged, or the remaining weight is negligible.
        later = weights[:, -1:]
        whole = features + later * power[:, None, :size]
        truncation_error = later * done * abs(power - before)[:, None, :size]
        if np.all(truncation_error <= SERIES_PRECISION * whole + TINY):
            return whole.reshape(size, -1), relative + EPSILON * done + ROUNDING
    return None


def _jump_weights(
    race: CompetingTimers, pace: float, counts: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the weights of the series in `_by_series`, and their relative error.

    Row 0 is the probability that the clock fires after exactly `counts` jumps of a
    Poisson process with the rate `pace`. Row 1 is the mean time spent at that count
    before it fires. An extra last column covers all higher counts.
    """
    from scipy.special import gammainc, gammaln, xlogy

    def poisson(times: np.ndarray) -> np.ndarray:
        mean = pace * times[:, None]
        exactly = np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1))
        return np.hstack([exactly, gammainc(counts[-1] + 1, mean)])

    def integrand(times: np.ndarray) -> np.ndarray:
        return np.asarray(race.densities(times)[:, :, None] * poisson(times)[:, None])

    # The rounding error of a Poisson weight grows in proportion to the count.
    tolerance = SERIES_PRECISION * (100 + counts[-1])
    edges = race.edges(np.inf)
    by_panel = integrate(integrand, edges, tolerance, width=2 * len(counts))
    weights, errors = (part.sum(axis=0).reshape(2, -1) for part in by_panel)
    for time, _, mass in race.atoms:
        weights[0] += mass * poisson(np.array([time]))[0]
    errors[1] += LONGEST_TAIL * integrand(edges[-1:])[0, 1] * edges[-1]
    return weights, _largest_ratio(errors, weights)
