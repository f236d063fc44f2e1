"""Discounted rewards, as the total rewards of a killed chain.

A reward at the time t has the weight exp(-rate·t), which is the probability that an
exponential time exceeds t. So a present value is the undiscounted total of a chain that
jumps from every state, at that rate, to an absorbing state without reward. This also
holds for a chain with timers.
"""

from collections.abc import Sequence

import numpy as np

from sojourn.solvers.chain import NO_TIMER, Chain, Earnings


def with_discount(
    chain: Chain, earnings: Sequence[Earnings], rate: float
) -> tuple[Chain, list[Earnings]]:
    """Return the chain killed at `rate`, and the rewards extended to match.

    The absorbing state is the last state, and the edge to it is each state's last edge.
    """
    ends = chain.start[1:]
    start = chain.start + np.arange(chain.size + 1)
    discounted = Chain(
        np.append(start, start[-1]),
        np.insert(chain.target, ends, chain.size),
        np.insert(chain.weight, ends, rate),
        np.append(chain.initial, 0.0),
        None if chain.timer is None else np.insert(chain.timer, ends, NO_TIMER),
        chain.timers,
    )
    extended = [
        Earnings(np.append(earned.state, 0.0))
        if earned.state is not None
        else Earnings(edge=np.insert(np.asarray(earned.edge), ends, 0))
        for earned in earnings
    ]
    return discounted, extended
