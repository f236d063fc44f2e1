"""Testing whether a chain with fixed times is periodic.

A Markov renewal process is periodic, or lattice, if all times between its regenerations
are fixed. It then keeps its phase for ever. Two such processes are independent at each
instant, but the long-run average of their product is not the product of their averages.
"""

from dataclasses import replace

import numpy as np

from sojourn.distributions.common import SAME_TIME, Deterministic
from sojourn.solvers.chain import NO_CLOCK, Chain
from sojourn.solvers.ctmc.steady_state.stationary import classify


def is_periodic(
    chain: Chain, clocks_last: bool = False, may_shift: np.ndarray | bool = True
) -> bool:
    """Return whether a closed class has a fixed time and no random phase shift.

    Parameters
    ----------
    chain
        The states and their timers.
    clocks_last
        Whether a fixed clock pauses in a state without it, rather than being reset.
    may_shift
        By edge: whether a random time on that edge can shift the phase.
    """
    if chain.timer is None:
        return False
    # By edge. The entry after the timers' is for rates.
    laws = [timer.distribution for timer in chain.timers]
    is_fixed = np.array([*(isinstance(law, Deterministic) for law in laws), False])
    is_fixed = is_fixed[chain.timer]
    clock = np.array([*(timer.clock for timer in chain.timers), NO_CLOCK])[chain.timer]

    can_fire = _can_fire(chain, is_fixed, clock)
    # A random event shifts the phase, unless a fixed clock keeps running through it.
    shifts_phase = can_fire & ~is_fixed & may_shift
    for number in np.unique(clock[is_fixed & (clock != NO_CLOCK)]):
        runs = chain.per_state(clock == number)
        shifts_phase &= ~(runs[chain.source] & (runs[chain.target] | clocks_last))

    possible = replace(chain, weight=1.0 * can_fire, timer=None)
    closed_class = classify(possible)[chain.source]
    with_fixed_time = closed_class[can_fire & is_fixed & (closed_class >= 0)]
    return not np.isin(with_fixed_time, closed_class[shifts_phase]).all()


def _can_fire(chain: Chain, is_fixed: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """Return, by edge, whether it can fire before the other timers of its state."""
    supports = [timer.distribution.support for timer in chain.timers]
    earliest, latest = np.array([*supports, (0.0, np.inf)])[chain.timer].T
    is_drawn = np.array([*(timer.drawn for timer in chain.timers), False])[chain.timer]
    is_live = chain.weight > 0

    # Only one of a state's alternatives runs, which may be the longest.
    longest = np.full(chain.size, -np.inf)
    np.maximum.at(longest, chain.source[is_live & is_drawn], latest[is_live & is_drawn])
    deadline = np.where(longest >= 0, longest, np.inf)
    always_runs = is_live & ~is_drawn
    np.minimum.at(deadline, chain.source[always_runs], latest[always_runs])

    own = deadline[chain.source]
    in_time = np.where(is_fixed, earliest <= own * (1 + SAME_TIME), earliest < own)
    for number in np.unique(clock[clock != NO_CLOCK]):
        has_clock = clock == number
        if np.ptp(chain.source[has_clock]) > 0:  # it may have started in another state
            in_time |= has_clock
    return np.asarray(is_live & in_time)
