"""Allowing for events that a simulation has seen too seldom.

The scatter of the batches tells the error only once the costliest events have come
several times. Before that, the estimate is usually low and its scatter small. But the
model tells about how often each kind of event comes and what it costs, the long tails
of its times included. The allowance is twice the cost of the costliest few events that
the simulation should have seen, and may have missed.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sojourn.distributions.common import Distribution

# With a Poisson mean of 6, the chance of seeing no event is 1 in 400. Above that mean,
# the scatter of the batches covers the events that are missing.
COSTLIEST = 6.0
# Missing events are a bias, but the allowance adds to the scatter as an independent
# error does. Half as many events at twice the cost keep 95% at any ratio of these.
MARGIN = 2.0
TAILS = np.logspace(-0.5, -14, 28)  # the chances that divide a time into bands
MOST_TIMES = 32  # at which an allowance is worked out; it is interpolated between


class Risks(NamedTuple):
    """The frequency, duration and cost of each kind of event, for one reward."""

    frequency: np.ndarray
    duration: np.ndarray
    cost: np.ndarray  # by how much one event changes the reward's total
    # Whether it is drawn at time 0, with the chance frequency times duration.
    is_at_start: np.ndarray | bool = False

    @classmethod
    def joined(cls, parts: Iterable["Risks"]) -> "Risks":
        none = Risks(np.empty(0), np.empty(0), np.empty(0))
        columns = [np.broadcast_arrays(*part) for part in (none, *parts)]
        return cls(*map(np.concatenate, zip(*columns, strict=True)))

    def in_long_run(self, horizon: float, exposure: float) -> tuple[float, float]:
        """Return the allowance on an average over the time `exposure`, and a bias.

        The bias is from events that are too long for runs to this horizon.
        """
        outlasts = self.duration > horizon / 2
        bias = float(np.sum((self.frequency * self.cost)[outlasts]))
        counts = np.where(outlasts, 0.0, self.frequency * exposure)
        return _costliest(counts, self.cost) / exposure, bias

    def over_time(
        self, times: np.ndarray, runs: int, counts_events: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the allowances on the mean value and total at rising times."""
        places = np.unique(np.linspace(0, len(times) - 1, MOST_TIMES).astype(int))
        height = self.cost / np.maximum(self.duration, 1e-300)
        on_values, on_totals = [], []
        for time in times[places]:
            stay = np.minimum(self.duration, time)
            cost = self.cost if counts_events else height * stay
            at_start = self.frequency * self.duration
            present = np.where(self.is_at_start, at_start, self.frequency * stay)
            on_values.append(_costliest(present * runs, height))
            on_totals.append(_costliest(self.frequency * time * runs, cost))
        return (
            np.interp(times, times[places], on_values) / runs,
            np.interp(times, times[places], on_totals) / runs,
        )


def _costliest(counts: np.ndarray, costs: np.ndarray) -> float:
    """Return twice the cost of the costliest few of the expected events."""
    order = np.argsort(-costs, kind="stable")
    summed = np.minimum(np.cumsum(counts[order]), COSTLIEST / MARGIN)
    taken = np.diff(summed, prepend=0.0)
    return MARGIN * float(taken[taken > 0] @ costs[order][taken > 0])


@lru_cache(maxsize=4096)
def bands(time: Distribution) -> tuple[np.ndarray, np.ndarray]:
    """Return the probability and a typical time for each band of a distribution."""
    edges = np.concatenate([[1.0], TAILS])
    with np.errstate(all="ignore"):
        lengths = np.asarray(time.isf(np.sqrt(edges[:-1] * edges[1:])), float)
    lengths = np.maximum.accumulate(np.where(lengths < math.inf, lengths, 0.0))
    return -np.diff(edges), lengths
