"""The events of a graph that a simulation may see too seldom: see `unseen_events`.

In a Markov approximation of the graph, let h be the reward still to come from each
state, discounted over the horizon. Taking an edge costs the step in h along it.
"""

import numpy as np

from sojourn.simulation.statistics.unseen_events import Risks, bands
from sojourn.simulation.warmup.graph_warmup import surrogate_rates
from sojourn.solvers.chain import NO_CLOCK, Chain, sums

MOST_STATES = 5000  # beyond this, factoring could cost more than simulating


def graph_risks(
    chain: Chain, levels: np.ndarray, jumps: np.ndarray, horizon: float
) -> list[Risks]:
    """Return the risks of each reward.

    `levels` are its rates by state and reward, and `jumps` its gains by edge and
    reward.
    """
    from scipy.sparse import csc_array, diags_array
    from scipy.sparse.linalg import splu

    if chain.size > MOST_STATES or horizon == 0:
        return [Risks.joined([])] * levels.shape[1]
    rates, source, target = surrogate_rates(chain), chain.source, chain.target
    moving = rates * (source != target)
    outflow = chain.per_state(moving)
    discount = 1 / horizon + 1e-13 * outflow  # the second keeps the matrix regular
    steps = csc_array((moving, (source, target)), (chain.size, chain.size))
    factors = splu(csc_array(diags_array(outflow + discount) - steps))
    occupancy = factors.solve(np.asarray(chain.initial, float), "T").clip(0)
    occupancy /= occupancy.sum()
    earning = levels + sums(source, jumps * rates[:, None], chain.size)
    excess = earning - occupancy @ earning
    to_come = factors.solve(excess)
    costs = abs(to_come[target] - to_come[source] + jumps)
    frequency = occupancy[source] * rates
    edges, chances, lengths = _long_stays(chain, frequency)
    found = []
    for reward in range(levels.shape[1]):
        span = np.ptp(levels[:, reward])
        duration = costs[:, reward] / span if span > 0 else np.zeros(len(rates))
        # A discounted cost cannot outlast the horizon, so it is never a bias.
        steps_taken = Risks(frequency, duration.clip(max=horizon / 2), costs[:, reward])
        height = abs(excess[source[edges], reward])
        stays = Risks(frequency[edges] * chances, lengths, height * lengths)
        found.append(Risks.joined([steps_taken, stays]))
    return found


def _long_stays(
    chain: Chain, frequency: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the edge, probability and length for each band of each timed edge."""
    if chain.timer is None or not chain.timers:
        return np.empty(0, int), np.empty(0), np.empty(0)
    timed = np.flatnonzero((chain.timer >= 0) & (frequency > 0))
    timer, source = chain.timer[timed], chain.source[timed]
    table = np.array([bands(one.distribution) for one in chain.timers])
    chances, lengths = table[timer, 0], table[timer, 1]
    # A stay ends when a rival timer does. A rate ends it too, unless a clock runs on.
    is_rival = ~np.array([one.drawn for one in chain.timers])[timer]
    longest = np.full((chain.size, lengths.shape[1]), np.inf)
    np.minimum.at(longest, source[is_rival], lengths[is_rival])
    lengths = np.minimum(lengths, longest[source])
    is_unnamed = np.array([one.clock == NO_CLOCK for one in chain.timers])[timer]
    leaving = chain.per_state(chain.weight * (chain.timer < 0))[source] * is_unnamed
    chances = chances * np.exp(-leaving[:, None] * lengths)
    return np.repeat(timed, lengths.shape[1]), chances.ravel(), lengths.ravel()
