"""Random times for the simulators: every distribution becomes a table of its quantiles."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sojourn.jit import kernel_part
from sojourn.model.distributions import Deterministic, Distribution

# Quantiles are tabulated against the logit, which reaches into both tails as far as a 53-bit draw does.
REACH, POINTS = 37.5, 16384
TABLE_ERROR = 1e-6  # relative, of the interpolation

Array = Any


class Samplers(NamedTuple):
    fixed: Array  # for each distribution its fixed time, or -1
    logs: Array  # for each, the logarithms of its quantiles


def samplers(distributions: Sequence[Distribution]) -> Samplers:
    tail = 1 / (1 + np.exp(-np.linspace(-REACH, REACH, POINTS)[: POINTS // 2]))
    fixed, logs = np.full(len(distributions), -1.0), np.zeros((len(distributions), POINTS))
    for row, distribution in enumerate(distributions):
        if isinstance(distribution, Deterministic):
            fixed[row] = distribution.value
        else:
            quantiles = np.concatenate([distribution.ppf(tail), distribution.isf(tail[::-1])])
            quantiles = np.fmax.accumulate(np.where(np.isfinite(quantiles), quantiles, 0))
            logs[row] = np.log(np.maximum(quantiles, 1e-300))
    return Samplers(fixed, logs)


@kernel_part
def quantile(tables: Samplers, row: int, uniform: float) -> float:
    if tables.fixed[row] >= 0:
        return float(tables.fixed[row])
    place = (math.log((uniform + 1e-16) / (1 - uniform)) + REACH) * ((POINTS - 1) / (2 * REACH))
    below = int(place)
    low = tables.logs[row, below]
    return math.exp(low + (place - below) * (tables.logs[row, below + 1] - low))
