"""Variance reduction by a control variate.

A second model, whose answer is known, is simulated on the same random numbers. A
regression over the batches tells how much of its error to subtract.
"""

import math
from dataclasses import replace

import numpy as np

from sojourn.simulation.statistics.experiment import BATCHES
from sojourn.solvers.estimate import Estimate

FITTED = math.sqrt((BATCHES - 1) / (BATCHES - 3))  # the slope is estimated too


def controlled(wanted: Estimate, control: Estimate, exact: Estimate) -> Estimate:
    """Correct `wanted` by the error of `control` against its `exact` value.

    The first two come from one round of the same experiment.
    """
    ((key, own),), (other,) = wanted.spread.items(), control.spread.values()
    variance = np.sum(other**2, axis=-1)
    slope = np.sum(own * other, axis=-1) / np.where(variance > 0, variance, np.inf)
    left = FITTED * (own - slope[..., None] * other)
    # What was allowed for unseen events stays, and now stands beside less scatter.
    before, after = np.linalg.norm(own, axis=-1), np.linalg.norm(left, axis=-1)
    allowance = np.sqrt(wanted.error * (wanted.error + 2 * before))
    error = np.maximum(np.hypot(after, allowance) - after, wanted.error)
    return replace(
        wanted,
        value=wanted.value - slope * (control.value - exact.value),
        error=error + abs(slope) * exact.error,
        method=replace(wanted.method, name=f"{wanted.method.name} with a control"),
        spread={key: left},
    )
