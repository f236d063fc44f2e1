"""Where a chain ends up, and what happens on the way.

Both are brought back to the stationary vector of an irreducible chain. In the long run
a chain is in one of its closed classes, each weighted by the chance of ending there. A
first passage becomes a cycle when every exit leads back to the start.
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
from sojourn.solvers.ctmc.state_vector import Shares, Watch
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

RESTART = 0  # the state through which a passage begins again
ROUNDING = 4 * EPSILON  # of a sum of initial probabilities
LOWER = 1 / 16  # the factor with which underflowed weights are tried again


def _each(error: float | np.ndarray, shares: Shares) -> np.ndarray:
    """An error of the shares, as an array like their values."""
    return np.broadcast_to(error, shares.value.shape)


def _lowered(chain: Chain, factor: float) -> Chain:
    """The chain with a factor on the weights that have underflowed."""
    assert chain.underflowed is not None
    weight = np.where(chain.underflowed, factor * chain.weight, chain.weight)
    return replace(chain, weight=weight, underflowed=None)


def _doubted(shares: Shares, lowered: Shares) -> Shares:
    """The shares, with the error that their change for lower weights shows.

    Those weights may be far lower still. A share that falls with them is then in doubt
    by its own size, and one that rises has no bound.
    """
    with np.errstate(invalid="ignore"):
        change = np.nan_to_num(lowered.value - shares.value, nan=np.inf, posinf=np.inf)
        noise = absolute_error(shares.value, shares.relative + lowered.relative)
    doubt = np.where(change > noise, np.inf, 2 * abs(change))
    return replace(shares, floor=shares.floor + doubt)


def passage(
    chain: Chain, classes: np.ndarray, tolerance: float
) -> tuple[Shares, Shares]:
    """The time in each transient state, and the chance of leaving those at each other.

    Sending everything that leaves back to the start, through one more state, makes the
    chain irreducible. The times are then ratios of stationary shares, and inherit their
    relative accuracy.
    """
    if chain.underflowed is not None:
        time, arrival = passage(_lowered(chain, 1), classes, tolerance)
        low_time, low_arrival = passage(_lowered(chain, LOWER), classes, tolerance)
        return _doubted(time, low_time), _doubted(arrival, low_arrival)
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

    # Each result is a ratio of two shares, and a later step may take another.
    anchors = RESTART, int(number[first[0]])
    shares = stationary(cycle, tolerance / 4, anchors=anchors)
    with np.errstate(all="ignore"):
        return _times(chain, passing, shares), _arrivals(chain, number, exits, shares)


def _times(chain: Chain, passing: np.ndarray, cycle: Shares) -> Shares:
    """The time in each passing state, from the shares of the cycle."""
    time = np.zeros_like(chain.initial)
    time[passing] = cycle.value[1:] / cycle.value[RESTART]
    if time.dtype == object:
        return Shares(time, 0.0, cycle.method, floor=0.0)
    time[np.isnan(time)] = 0  # 0/0, where the mean time is beyond the range of floats
    cycle_relative, cycle_floor = (
        _each(cycle.relative, cycle),
        _each(cycle.floor, cycle),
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
    """The chance of each state being the first that is not transient."""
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
    lost = flow_into_ends(_each(cycle.floor, cycle))
    floor[ends] = (lost + lost.sum(axis=0) * flows / total) / total + UNDERFLOW
    return Shares(chance, 2 * cycle.worst_relative(), cycle.method, floor)


def long_run(
    chain: Chain,
    tolerance: float,
    watch: Watch = None,
    duration: np.ndarray | None = None,
) -> Shares:
    """The long-run share of time in each state, from the initial ones.

    `watch` holds the weights of the sums that must meet the relative tolerance. For an
    embedded chain, `duration` is the mean length of a visit to each state, and the
    result is visits per unit time.
    """
    if chain.underflowed is not None:
        shares, lowered = (
            long_run(_lowered(chain, factor), tolerance, watch, duration)
            for factor in (1, LOWER)
        )
        return _doubted(shares, lowered)
    classes = classify(chain)
    live = nonzero(chain.weight)
    if chain.size > 1 and not classes.any() and live.all() and duration is None:
        return stationary(chain, tolerance, watch)

    shares = _class_chances(chain, classes, tolerance / 2)
    relative, floor = np.array([_each(shares.relative, shares), shares.floor])
    closed = classes >= 0
    sizes = np.bincount(classes[closed])
    for label in np.flatnonzero(sizes > 1):
        members = classes == label
        watched = watch and [weights[members] for weights in watch]
        within = stationary(_part(chain, members, live), tolerance / 2, watched)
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
    """For each state, the chance of ending in its class; 0 outside the closed ones."""
    closed = classes >= 0
    labels, count = classes[closed], int(classes.max()) + 1
    chance, floor = np.zeros_like(chain.initial), np.zeros(chain.initial.shape)
    if count == 1:
        chance[closed] = chain.initial.sum(axis=0)
        return Shares(chance, 0.0, ELIMINATION, floor)
    _, arrival = passage(chain, classes, tolerance)
    chance[closed] = sums(labels, arrival.value[closed], count)[labels]
    floor[closed] = sums(labels, _each(arrival.floor, arrival)[closed], count)[labels]
    relative = np.zeros(chance.shape)
    relative[closed] = arrival.relative
    return Shares(chance, relative, arrival.method, floor)


def _part(chain: Chain, members: np.ndarray, live: np.ndarray) -> Chain:
    """A closed class as a chain of its own, with the states in the same order."""
    edges = members[chain.source] & live
    number = np.cumsum(members) - 1
    size = int(members.sum())
    start = starts_of(number[chain.source[edges]], size)
    target = number[chain.target[edges]].astype(np.int32)
    return Chain(start, target, chain.weight[edges], np.zeros(size))


def _per_unit_time(visits: Shares, duration: np.ndarray) -> Shares:
    """From each state's share of the visits to its visits per unit time."""
    length, error = visits.weighted(duration)
    if visits.value.dtype == object:
        return Shares(visits.value / length, 0.0, visits.method, floor=0.0)
    relative = visits.relative + error / length
    return Shares(visits.value / length, relative, visits.method, visits.floor / length)
