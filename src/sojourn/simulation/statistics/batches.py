"""A batch of runs, with a stream of random numbers of its own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sojourn.simulation.kernel import run_record
from sojourn.simulation.kernel.run_record import Record, new_record

VALUES_PER_CALL = 1_000_000
VALUE, TOTAL = 0, 1
EARLY = 0.01  # of the mean length of a run

# Fills a record, within a number of events. Returns how many it took.
Runner = Callable[[Record, int, np.random.Generator], int]


class Job(NamedTuple):
    runner: Runner
    times: np.ndarray
    rewards: int
    runs: int
    allowed: int  # events
    varies_times: bool = False  # so that a periodic plant is not cut at one phase
    keeps_runs: bool = False


class Batch(NamedTuple):
    sums: np.ndarray  # by kind (VALUE, TOTAL), time and reward
    times: np.ndarray
    endings: np.ndarray  # how many runs ended in each way
    time: float  # the sum of the times at which they did
    longest: float  # the largest of those
    unfinished: float  # the part of the sum in a run which was cut short
    early: int  # the runs that stopped far sooner than most
    events: int
    totals: np.ndarray  # by run, time and reward, if the job keeps them


def run_batch(job: Job, stream: np.random.SeedSequence) -> Batch:
    """Simulate a job's runs on one stream of random numbers, and sum their results."""
    random, times, left = np.random.default_rng(stream), job.times, job.runs
    if job.varies_times:
        times = times * random.uniform(0.9, 1.1, len(times))
    sums = np.zeros((2, len(times), job.rewards))
    kept = [np.empty((0, len(times), job.rewards))]
    endings, time, longest, unfinished, events = np.zeros(4, int), 0.0, 0.0, 0.0, 0
    early = 0
    while left > 0 and not endings[run_record.CUT_SHORT]:
        count = min(left, 1 + VALUES_PER_CALL // (len(times) * job.rewards))
        record = new_record(times, count, job.rewards)
        events += job.runner(record, job.allowed - events, random)
        sums[VALUE] += record.values.sum(axis=0)
        if times[-1] < np.inf:
            sums[TOTAL] += record.totals.sum(axis=0)
        kept += [record.totals] * job.keeps_runs
        endings += np.bincount(record.ending, minlength=4)
        unfinished += record.end_time[record.ending == run_record.CUT_SHORT].sum()
        time += record.end_time.sum()
        longest = max(longest, record.end_time.max())
        early += _early_stops(record)
        left -= count
    totals = np.concatenate(kept)
    return Batch(sums, times, endings, time, longest, unfinished, early, events, totals)


def _early_stops(record: Record) -> int:
    """Count the runs that stopped far sooner than the mean time to a stop."""
    stops = record.end_time[record.ending == run_record.STOPPED]
    mean_time = record.end_time.sum() / (len(stops) + 1)
    return int(np.sum(stops <= EARLY * mean_time))
