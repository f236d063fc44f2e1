"""The mean time to a failure that is too rare to wait for.

After its warm-up, at the time s, an ergodic plant fails at a constant rate. Branching
runs measure that rate, as the failures after s for each unit of time survived, and the
chance R(s) of surviving until then. The mean time is the time survived before s, plus
R(s) divided by the rate.
"""

import math
from typing import NamedTuple

import numpy as np

from sojourn.simulation.statistics.batches import TOTAL, VALUE
from sojourn.simulation.statistics.experiment import BATCHES, NONE_SEEN, Experiment
from sojourn.simulation.warmup.plant_warmup import WARMUP_RELAXATIONS
from sojourn.solvers.estimate import SIMULATION_AIM, Estimate

LONGEST_SHARE = 0.25  # of the mean time: longer runs would be ended by failures
STEP = 1e-4  # of a batch's deviation, by which its effect on the result is found


class TimeScales(NamedTuple):
    warmup: float
    first_horizon: float
    rough_mean: float


def rare_passage(
    experiment: Experiment, scales: TimeScales
) -> tuple[Estimate, list[Estimate]]:
    """Estimate what `Experiment.first_passage` does, from branching runs.

    The last reward must be the stop itself. The interval comes from the delta method,
    with numerical derivatives along each batch.
    """
    wanted = scales.first_horizon * experiment.effort.scale
    longest = max(LONGEST_SHARE * scales.rough_mean, 4 * scales.warmup)
    count = math.ceil(wanted / longest)
    horizon = max(wanted / count, 4 * scales.warmup)
    times = np.array([max(scales.warmup, horizon / 1000), horizon])
    batches = experiment.run(times, count, is_long=True)
    stopped = batches.sums[:, VALUE] / count  # by batch, time and reward
    survived = batches.times - batches.sums[:, TOTAL, :, -1] / count
    figures = np.concatenate([survived[:, :, None], stopped], axis=2)
    figures[:, 1] -= figures[:, 0]
    mean, method = figures.mean(axis=0), experiment.method
    exposure = BATCHES * count * mean[1, 0]
    if not mean[1, -1] > 0:
        least = exposure / NONE_SEEN
        time = Estimate(
            least, math.inf, method, SIMULATION_AIM, limits=(least, math.inf)
        )
        return time, [Estimate(0.0, 1.0, method, SIMULATION_AIM)] * (mean.shape[1] - 2)

    result = _outcome(mean)
    effects = [_outcome(mean + STEP * (own - mean)) - result for own in figures]
    means = result + np.array(effects) / STEP
    risks = experiment.model.risks(horizon, exposure)[-1]
    allowance = risks.over_time(times[1:], BATCHES * count, False)[VALUE][0]
    relative_allowance = allowance / mean[1, -1]
    # Dates make the rate periodic, which shifts the mean by less than a period.
    time = experiment.estimate(
        means[:, 0], relative_allowance * result[0], scales.warmup / WARMUP_RELAXATIONS
    )
    unseen = (np.std(means[:, 0]) / result[0]) ** 2 / BATCHES  # one failure's share
    return time, [experiment.mean(own, unseen) for own in means.T[1:-1]]


def _outcome(figures: np.ndarray) -> np.ndarray:
    """Return the mean time, and the share of each reward.

    The figures are for the time before s and the time after: the time survived, and the
    rewards of the runs that stop.
    """
    before, after = figures
    outcome: np.ndarray = before + (1 - before[-1]) * after / after[-1]
    return outcome
