"""Long-run distributions and first passages of a chain that may be reducible.

Both are reduced to the stationary vector of an irreducible chain. The long-run
distribution is a mixture of those of the closed classes, weighted by the probabilities
of absorption in them. A first passage becomes a renewal cycle when every exit is led
back to the start.
"""

from dataclasses import replace

import numpy as np

from sojourn.solvers.chain import Chain, nonzero, starts_of, sums
from sojourn.solvers.ctmc.communicating_classes import (
    TRANSIENT,
    UNREACHABLE,
    classify,
    leading_to,
    reachable,
)
from sojourn.solvers.ctmc.state_vector import Shares, WatchedSums
from sojourn.solvers.ctmc.steady_state.gauss_seidel import METHOD as ITERATION
from sojourn.solvers.ctmc.steady_state.irreducible import (
    ALWAYS_ELIMINATED,
    ELIMINATION,
    stationary,
)
from sojourn.solvers.estimate import EPSILON, UNDERFLOW, absolute_error

__all__ = [
    "ALWAYS_ELIMINATED",
    "ELIMINATION",
    "ITERATION",
    "TRANSIENT",
    "UNREACHABLE",
    "Shares",
    "classify",
    "leading_to",
    "long_run",
    "passage",
    "reachable",
    "stationary",
]

RESTART = 0  # the extra state through which a passage restarts
ROUNDING = 4 * EPSILON  # of a sum of initial probabilities
LOWER = 1 / 16  # the factor on underflowed weights, to test how much they matter


def _per_state(error: float | np.ndarray, shares: Shares) -> np.ndarray:
    """Broadcast an error to the shape of the values."""
    return np.broadcast_to(error, shares.value.shape)


def _lowered(chain: Chain, factor: float) -> Chain:
    """Return the chain with its underflowed weights multiplied by `factor`."""
    assert chain.underflowed is not None
    weight = np.where(chain.underflowed, factor * chain.weight, chain.weight)
    return replace(chain, weight=weight, underflowed=None)


def _with_underflow_error(shares: Shares, lowered: Shares) -> Shares:
    """Add to `shares` the error that is due to underflowed weights.

    `lowered` is the solution with those weights reduced. The true weights may be far
    lower still. So a value that falls with them gets an error of its own size, and one
    that rises gets an infinite error.
    """
    with np.errstate(invalid="ignore"):
        change = np.nan_to_num(lowered.value - shares.value, nan=np.inf, posinf=np.inf)
        noise = absolute_error(shares.value, shares.relative + lowered.relative)
    underflow_error = np.where(change > noise, np.inf, 2 * abs(change))
    return replace(shares, floor=shares.floor + underflow_error)


def passage(
    chain: Chain, classes: np.ndarray, tolerance: float
) -> tuple[Shares, Shares]:
    """Compute the mean time in each transient state, and where the chain leaves them.

    Every exit from the transient states is led back to the initial distribution through
    an extra state, which makes the chain irreducible. The mean times are ratios of its
    stationary probabilities, and have their relative accuracy.

    Parameters
    ----------
    chain
        The chain, with its initial distribution.
    classes
        For each state, as from `classify`. The passage ends in any state that is not
        TRANSIENT.
    tolerance
        The relative error to aim for.

    Returns
    -------
    time
        The expected total time in each transient state.
    arrival
        For each other state, the probability that the passage ends there.
    """
    if chain.underflowed is not None:
        time, arrival = passage(_lowered(chain, 1), classes, tolerance)
        low_time, low_arrival = passage(_lowered(chain, LOWER), classes, tolerance)
        return _with_underflow_error(time, low_time), _with_underflow_error(
            arrival, low_arrival
        )
    passing = classes == TRANSIENT
    if not passing.any():
        time = Shares(np.zeros_like(chain.initial), 0.0, ELIMINATION, floor=0.0)
        return time, Shares(chain.initial.copy(), 0.0, ELIMINATION, floor=0.0)
    number = np.where(passing, np.cumsum(passing), RESTART)
    first = np.flatnonzero(passing & nonzero(chain.initial))
    live = passing[chain.source] & nonzero(chain.weight)
    inside = live & passing[chain.target]
    exits = live & ~passing[chain.target]

    leaving = np.flatnonzero(chain.per_state(exits))
    exit_rate = sums(chain.source[exits], chain.weight[exits], chain.size)[leaving]
    starts = np.full(len(first), RESTART), number[first], chain.initial[first]
    moves = number[chain.source[inside]], number[chain.target[inside]]
    ends = number[leaving], np.full(len(leaving), RESTART), exit_rate
    edges = zip(starts, (*moves, chain.weight[inside]), ends, strict=True)
    source, target, rate = map(np.concatenate, edges)
    cycle = Chain.from_edges(source, target, rate, np.zeros(number.max() + 1))

    # Each result is a ratio of two probabilities, and a caller may divide again.
    anchors = RESTART, int(number[first[0]])
    shares = stationary(cycle, tolerance / 4, anchors=anchors)
    with np.errstate(all="ignore"):
        return _times(chain, passing, shares), _arrivals(chain, number, exits, shares)


def _times(chain: Chain, passing: np.ndarray, cycle: Shares) -> Shares:
    """Return the mean time in each transient state, from the cycle's probabilities."""
    time = np.zeros_like(chain.initial)
    time[passing] = cycle.value[1:] / cycle.value[RESTART]
    if time.dtype == object:
        return Shares(time, 0.0, cycle.method, floor=0.0)
    time[np.isnan(time)] = 0  # 0/0, where the mean time is beyond the range of floats
    cycle_relative, cycle_floor = (
        _per_state(cycle.relative, cycle),
        _per_state(cycle.floor, cycle),
    )
    restart = cycle.value[RESTART]
    restart_relative = cycle_relative[RESTART] + cycle_floor[RESTART] / restart
    relative, floor = np.zeros((2, *time.shape))
    relative[passing] = cycle_relative[1:] + restart_relative
    floor[passing] = cycle_floor[1:] / restart
    return Shares(time, relative, cycle.method, floor)


def _arrivals(
    chain: Chain, number: np.ndarray, exits: np.ndarray, cycle: Shares
) -> Shares:
    """Return each state's probability of being the first that is not transient."""
    passing = number != RESTART
    entering = chain.initial[passing].sum(axis=0)
    chance = chain.initial.copy()
    chance[passing] = 0
    sources, targets = number[chain.source[exits]], chain.target[exits]
    ends = np.flatnonzero(np.bincount(targets))

    def flow_into_ends(time: np.ndarray) -> np.ndarray:
        return sums(targets, time[sources] * chain.weight[exits], chain.size)[ends]

    flows = flow_into_ends(cycle.value)
    total = flows.sum(axis=0)
    chance[ends] += (flows / total if len(ends) > 1 else 1) * entering
    if chance.dtype == object:
        return Shares(chance, 0.0, cycle.method, floor=0.0)
    floor = np.zeros(chance.shape)
    if len(ends) == 1:
        return Shares(chance, ROUNDING, cycle.method, floor)
    lost = flow_into_ends(_per_state(cycle.floor, cycle))
    floor[ends] = (lost + lost.sum(axis=0) * flows / total) / total + UNDERFLOW
    return Shares(chance, 2 * cycle.worst_relative(), cycle.method, floor)


def long_run(
    chain: Chain,
    tolerance: float,
    watch: WatchedSums = None,
    duration: np.ndarray | None = None,
) -> Shares:
    """Compute the long-run fraction of time in each state.

    Parameters
    ----------
    chain
        The chain, with its initial distribution. It may be reducible.
    tolerance
        The relative error to aim for.
    watch
        Weight vectors of the sums that must meet the tolerance. By default every state
        must.
    duration
        For an embedded chain, the mean length of a visit to each state. The result is
        then in visits per unit time.

    Returns
    -------
    Shares
        The fractions, with their errors.
    """
    if chain.underflowed is not None:
        shares, lowered = (
            long_run(_lowered(chain, factor), tolerance, watch, duration)
            for factor in (1, LOWER)
        )
        return _with_underflow_error(shares, lowered)
    classes = classify(chain)
    live = nonzero(chain.weight)
    if chain.size > 1 and not classes.any() and live.all() and duration is None:
        return stationary(chain, tolerance, watch)

    shares = _class_chances(chain, classes, tolerance / 2)
    relative, floor = np.array([_per_state(shares.relative, shares), shares.floor])
    closed = classes >= 0
    sizes = np.bincount(classes[closed])
    for label in np.flatnonzero(sizes > 1):
        members = classes == label
        watched = watch and [weights[members] for weights in watch]
        within = stationary(_subchain(chain, members, live), tolerance / 2, watched)
        if duration is not None:
            within = _per_unit_time(within, duration[members])
        shares.value[members] *= within.value
        if shares.value.dtype != object:
            relative[members] += within.relative
            floor[members] = floor[members] * within.value + within.floor
        if within.method == ITERATION:
            shares.method = ITERATION
    if duration is not None:
        alone = np.flatnonzero(closed)[sizes[classes[closed]] == 1]
        shares.value[alone] /= duration[alone]
    return Shares(shares.value, relative, shares.method, floor)


def _class_chances(chain: Chain, classes: np.ndarray, tolerance: float) -> Shares:
    """Return for each state the probability of absorption in its closed class."""
    closed = classes >= 0
    labels, count = classes[closed], int(classes.max()) + 1
    chance, floor = np.zeros_like(chain.initial), np.zeros(chain.initial.shape)
    if count == 1:
        chance[closed] = chain.initial.sum(axis=0)
        return Shares(chance, 0.0, ELIMINATION, floor)
    _, arrival = passage(chain, classes, tolerance)
    chance[closed] = sums(labels, arrival.value[closed], count)[labels]
    floor[closed] = sums(labels, _per_state(arrival.floor, arrival)[closed], count)[
        labels
    ]
    relative = np.zeros(chance.shape)
    relative[closed] = arrival.relative
    return Shares(chance, relative, arrival.method, floor)


def _subchain(chain: Chain, members: np.ndarray, live: np.ndarray) -> Chain:
    """Return a closed class as a chain of its own, with the states in order."""
    edges = members[chain.source] & live
    number = np.cumsum(members) - 1
    size = int(members.sum())
    start = starts_of(number[chain.source[edges]], size)
    target = number[chain.target[edges]].astype(np.int32)
    return Chain(start, target, chain.weight[edges], np.zeros(size))


def _per_unit_time(visits: Shares, duration: np.ndarray) -> Shares:
    """Convert each state's fraction of the visits to visits per unit time."""
    length, error = visits.weighted(duration)
    if visits.value.dtype == object:
        return Shares(visits.value / length, 0.0, visits.method, floor=0.0)
    relative = visits.relative + error / length
    return Shares(visits.value / length, relative, visits.method, visits.floor / length)
