"""Discounting, as a risk that everything ends.

A reward at the time t counts exp(-rate·t), which is the chance that an exponential time
has not yet passed. So a present value is the plain total of a chain that goes from each
state, at that rate, to one that earns nothing. This holds with timers too.
"""

from collections.abc import Sequence

import numpy as np

from sojourn.solvers.chain import NO_TIMER, Chain, Earnings


def with_discount(
    chain: Chain, earnings: Sequence[Earnings], rate: float
) -> tuple[Chain, list[Earnings]]:
    """The chain with a last state for the end. Each state's last edge leads there."""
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
