"""Quantiles of a total, with intervals that hold for any distribution.

The number of runs that fall below the true quantile is binomial. So two of the sorted
totals enclose it with a known chance.
"""

import math

import numpy as np

from sojourn.simulation.kernel.run_record import TABLE_ERROR
from sojourn.simulation.statistics.experiment import Experiment
from sojourn.solvers.estimate import SIMULATION_AIM, Estimate

MISSED = 0.025  # the chance of that, on each side


def sorted_totals(experiment: Experiment, times: np.ndarray) -> np.ndarray:
    """Simulate a round. Return the totals of all rounds by rank, time and reward."""
    totals = experiment.run(times, experiment.runs, keeps_runs=True).totals
    kept = experiment.effort.prepared.setdefault((id(experiment.model), "totals"), [])
    kept.append(totals.reshape(-1, *totals.shape[2:]))
    return np.sort(np.concatenate(kept), axis=0)


def quantile(experiment: Experiment, ranked: np.ndarray, chance: float) -> Estimate:
    """Estimate a quantile from totals that are sorted along their first axis."""
    from scipy.special import bdtrik

    count = len(ranked)
    value = ranked[min(max(math.ceil(chance * count) - 1, 0), count - 1)]
    width = np.zeros(np.shape(value))
    for below, from_top in ((chance, False), (1 - chance, True)):
        if (1 - below) ** count > MISSED:  # no run may have gone that far
            width = width + math.inf
            continue
        # At most `rank` runs are beyond the quantile, with a chance within MISSED.
        rank = math.floor(bdtrik(MISSED, count, below))
        width = np.maximum(width, abs(ranked[-1 - rank if from_top else rank] - value))
    is_known = np.isfinite(width)
    error = np.where(is_known, TABLE_ERROR * abs(value), math.inf)
    spread = np.where(is_known, width, 0.0)[..., None]
    # Its own key, since it is not a mean of batches.
    key = (*experiment.key, chance, value.tobytes())
    return Estimate(value, error[()], experiment.method, SIMULATION_AIM, {key: spread})
