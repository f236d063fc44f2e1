"""The warm-up period of a graph."""

import numpy as np

from sojourn.simulation.warmup.plant_warmup import WARMUP_RELAXATIONS
from sojourn.solvers.chain import Chain, sums
from sojourn.solvers.ctmc.transient.method_selection import transient

MOST_STATES = 1000
CLOSE, NEGLIGIBLE = 1e-3, 1e-12


def surrogate_rates(chain: Chain) -> np.ndarray:
    """Return by edge the rate in a Markov chain whose times have the same means."""
    if chain.timer is None:
        return chain.weight
    typical = [
        min(timer.distribution.mean, float(timer.distribution.isf(1e-4)))
        for timer in chain.timers
    ]
    instant = 1e-3 * min((time for time in typical if time > 0), default=1.0)
    times = np.array([*np.maximum(typical, instant), 1.0])
    rates: np.ndarray = chain.weight / times[chain.timer]
    return rates


def warmup_time(chain: Chain, levels: np.ndarray, jumps: np.ndarray) -> float:
    """Return the time after which the rewards are close to their long run.

    `levels` are by state and reward, and `jumps` by edge and reward. A small Markov
    surrogate is solved over time; a large one is judged by its slowest state.
    """
    rates = surrogate_rates(chain)
    outflow = chain.per_state(rates * (chain.source != chain.target))
    if not outflow.any():
        return 0.0
    if chain.size > MOST_STATES:
        return float(WARMUP_RELAXATIONS / outflow[outflow > 0].min())
    times = 2.0 ** np.arange(0, 100, 0.25) / outflow.max()
    rewards = abs(levels) + sums(chain.source, abs(jumps) * rates[:, None], chain.size)
    values = transient(
        Chain(chain.start, chain.target, rates, chain.initial), rewards, times
    ).value
    far = abs(values - values[-1]) > CLOSE * values[-1] + NEGLIGIBLE * values.max(
        axis=0
    )
    return float(1.2 * times[far.any(axis=1)].max(initial=0))
