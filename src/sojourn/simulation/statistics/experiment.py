"""Estimates and 95% intervals from independent runs.

An experiment is 64 batches, each with its own stream of random numbers. The streams
depend on the seed and the effort alone, so the result is the same on any number of
workers.
"""

import math
from collections.abc import Callable, Hashable
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from sojourn.errors import ToleranceError
from sojourn.progress import count_events, progress
from sojourn.simulation.kernel import run_record
from sojourn.simulation.kernel.run_record import TABLE_ERROR
from sojourn.simulation.statistics.batches import (
    TOTAL,
    VALUE,
    Batch,
    Job,
    Runner,
    run_batch,
)
from sojourn.simulation.statistics.unseen_events import COSTLIEST, Risks
from sojourn.solvers.estimate import SIMULATION_AIM, Estimate, Method
from sojourn.workers import spread

PLAIN = Method("simulation", "simulated")
RARE_EVENT = Method("rare-event simulation", "simulated")

BATCHES, STUDENT = 64, 1.998  # Student's t for 95% at 63 degrees of freedom
NONE_SEEN = 3.689  # the upper 97.5% limit of a Poisson mean, if no event is seen
SKEW = 5  # average events, added to the interval where few are seen: sizes vary too
FIRST_RUNS = 16  # in each batch
# Where runs differ for good, only more of them lessen the scatter. They get this power
# of the effort, and the rest makes them longer.
RUN_COUNT_POWER = 0.8
SIGNIFICANT = 4.0  # standard errors
DEFAULT_BUDGET = 500_000_000
# A round is planned from the last one's error, which is itself uncertain. So a long
# round aims a little short, and a brief one then tops it up.
SHORT, MARGIN, LEAST_GROWTH, MOST_GROWTH = 0.8, 1.1, 1.15, 40.0
# In first rounds. Once all events have died away, longer runs spend no budget.
MOST_EFFORT = 1e12


class Runs(Protocol):
    """A model that can be simulated, with some rewards."""

    sizes: np.ndarray  # the largest value of each reward; 0 if only its total is kept
    counts_events: list[bool]  # by reward
    event_cost: float
    run_cost: float  # of beginning a run, in events
    is_ergodic: bool  # so one long run is as good as many
    starts_at_random: bool  # so even the state at time 0 is not known

    @property
    def runner(self) -> Runner: ...

    def first_horizon(self, random: np.random.Generator) -> float:
        """Return the length of a long run in round 1: four warm-ups or more."""

    def risks(self, horizon: float, exposure: float) -> list[Risks]: ...


@dataclass
class Effort:
    """The seed and budget of one simulation, and the state of its rounds.

    `scale` is the work of the present round, and `done` that of the earlier ones, in
    multiples of the first. Later rounds find what earlier ones have `prepared`.
    """

    seed: int
    budget: float
    client: Any = None
    on_round: Callable[[Any], None] = lambda found: None  # gets the results so far
    scale: float = 1.0
    round: int = 0
    spent: float = 0.0
    events: int = 0
    done: float = 0.0
    prepared: dict[Hashable, Any] = field(default_factory=dict, repr=False)
    with_trend: set[int] = field(default_factory=set)  # the labels of such experiments

    def grow(self, miss: float, last_cost: float) -> bool:
        """Plan a round to divide the error by `miss`, and return whether to run it.

        It is not run if the budget leaves too little. The last round cost `last_cost`.
        """
        done = self.done + self.scale
        if done > MOST_EFFORT:
            return False
        # The error falls with the root of the work.
        needed = min(miss, MOST_GROWTH) ** 2
        growth = needed * (SHORT if needed > 2 else MARGIN)
        growth = min(max(growth, LEAST_GROWTH), MOST_GROWTH)
        affordable = self.scale * (self.budget - self.spent) / max(last_cost, 1.0)
        if affordable < max(done * (LEAST_GROWTH - 1), 1.0):
            return False
        self.scale = max(min(done * (growth - 1), affordable), 1.0)
        self.done, self.round = done, self.round + 1
        return True

    def pooled(self, key: Hashable, new: Estimate) -> Estimate:
        """Return the mean of this round's estimate and the earlier ones of its key.

        Each is weighted by its work.
        """
        old, work = self.prepared.pop(("pooled", key), (None, 0.0))
        if not new.spread or not np.all(np.isfinite(new.total_error)):
            return new
        if old is None or old.spread.keys() & new.spread.keys():
            work = 0.0
        else:
            share = self.scale / (self.scale + work)
            new = replace(
                new,
                value=old.value + share * (new.value - old.value),
                error=(1 - share) * old.error + share * new.error,
                spread={name: (1 - share) * own for name, own in old.spread.items()}
                | {name: share * own for name, own in new.spread.items()},
            )
        self.prepared["pooled", key] = new, work + self.scale
        return new


def _between(batches: Batch, first: int, last: int) -> np.ndarray:
    """Return each reward's rate between two of the times, by batch and reward."""
    earned = batches.sums[:, TOTAL, last] - batches.sums[:, TOTAL, first]
    return np.asarray(earned / np.diff(batches.times[:, [first, last]]))


def _significant(differences: np.ndarray) -> np.ndarray:
    """Return the size of the batches' mean difference; 0 if chance explains it."""
    size = abs(differences.mean(axis=0))
    standard_error = differences.std(axis=0, ddof=1) / math.sqrt(BATCHES)
    return np.where(size > SIGNIFICANT * standard_error, size, 0.0)


class Experiment:
    """One round of simulation of one model.

    `label` numbers the experiments of one solve. Those with the same label and round
    have the same random numbers, and the same key in `Estimate.spread`.
    """

    def __init__(
        self, model: Runs, effort: Effort, label: int, method: Method = PLAIN
    ) -> None:
        self.model, self.effort, self.method = model, effort, method
        self.pacer = model  # whose first horizon counts
        self.key = (label, effort.round)
        self.runs = math.ceil(FIRST_RUNS * effort.scale)  # in a batch, as a rule

    def run(
        self,
        times: np.ndarray,
        count: int,
        *,
        is_long: bool = False,
        keeps_runs: bool = False,
    ) -> Batch:
        """Simulate all batches of `count` runs, stacked along a new first axis."""
        effort, model = self.effort, self.model
        share = effort.budget / model.event_cost / BATCHES
        allowed = int(share * (1 if effort.round == 0 else 4)) + 1
        rewards = len(model.sizes)
        job = Job(model.runner, times, rewards, count, allowed, is_long, keeps_runs)
        streams = [
            np.random.SeedSequence(effort.seed, spawn_key=(*self.key, number))
            for number in range(BATCHES)
        ]
        batches = []
        outcomes = spread(partial(run_batch, job), streams, effort.client, threads=True)
        with progress("Simulating") as advance, closing(outcomes):
            for batch in outcomes:
                if batch.endings[run_record.CUT_SHORT] and times[-1] < np.inf:
                    raise self._out_of_budget(times[-1], is_long)
                batches.append(batch)
                count_events(int(batch.events))
                advance(len(batches) / BATCHES)
        columns: list[Any] = [np.array(own) for own in zip(*batches, strict=True)]
        stacked = Batch(*columns)
        events = int(np.sum(stacked.events))
        overhead = BATCHES * count * (model.run_cost + len(times) / 4)
        effort.events += events
        effort.spent += (events + overhead) * model.event_cost
        return stacked

    def _out_of_budget(self, horizon: float, is_long: bool) -> ToleranceError:
        why = ", which the plant needs to show its long run" if is_long else ""
        other = "a measure over time" if is_long else "an earlier time"
        return ToleranceError(
            f"the simulation's budget of {self.effort.budget:,.0f} events ran out "
            f"before t = {horizon:.4g}{why}. Ask for {other}, or give `simulate` a "
            "larger budget."
        )

    def estimate(
        self, means: np.ndarray, allowance: ArrayLike = 0.0, bias: ArrayLike = 0.0
    ) -> Estimate:
        """Return the mean of the batches' `means`, with Student's 95% interval.

        The `allowance` for events that were seen too seldom adds to the scatter as an
        independent error does. The `bias` adds in full.
        """
        value = means.mean(axis=0)
        scale = STUDENT / math.sqrt(BATCHES * (BATCHES - 1))
        deviations = np.moveaxis(means - value, 0, -1) * scale
        scatter = np.sqrt((deviations**2).sum(axis=-1))
        error = np.hypot(scatter, allowance) - scatter + bias + TABLE_ERROR * abs(value)
        return Estimate(
            value, error, self.method, SIMULATION_AIM, {self.key: deviations}
        )

    def mean(
        self,
        means: np.ndarray,
        unseen: ArrayLike,
        allowance: ArrayLike = 0.0,
        bias: ArrayLike = 0.0,
    ) -> Estimate:
        """Estimate as `estimate` does, but widen the interval if few batches differ.

        The normal interval is then too short. `unseen` is what one event could add to
        the result, for the case that no batch differs.
        """
        median = np.median(means, axis=0)
        differing = np.sum(abs(means - median) > 1e-11 * abs(median), axis=0)
        per_event = 1 / np.maximum(differing, 1) - 1 / BATCHES
        few = SKEW * abs(means.mean(axis=0) - median) * per_event
        extra = np.where(differing > 0, few, NONE_SEEN * np.asarray(unseen))
        return self.estimate(means, allowance, extra + bias)

    def over_time(self, times: np.ndarray) -> list[tuple[Estimate, Estimate]]:
        """Estimate each reward's value and its total at the rising times."""
        model, all_runs = self.model, BATCHES * self.runs
        means = self.run(times, self.runs).sums / self.runs
        risks = model.risks(times[-1], all_runs * times[-1])
        curves = []
        for reward, size in enumerate(model.sizes):
            on_events = model.counts_events[reward]
            unseen = size * ((times > 0) | model.starts_at_random) / all_runs
            in_total = unseen * (times > 0 if on_events else times)
            allowances = risks[reward].over_time(times, all_runs, on_events)
            value = self.mean(means[:, VALUE, :, reward], unseen, allowances[VALUE])
            total = self.mean(means[:, TOTAL, :, reward], in_total, allowances[TOTAL])
            curves.append((value, total))
        return curves

    def first_horizon(self) -> float:
        seeds = np.random.SeedSequence(self.effort.seed, spawn_key=self.key[:1])
        return self.pacer.first_horizon(np.random.default_rng(seeds))

    def long_run(self) -> list[Estimate]:
        """Estimate each reward's time average, after a warm-up.

        More effort gives longer runs and, if the model is not ergodic, more of them.
        Such a model may settle long after the warm-up. So a difference between the
        halves of the runs counts as an error, and later rounds make longer runs.
        """
        model, scale = self.model, self.effort.scale
        first_horizon = self.first_horizon()
        has_trend = self.key[0] in self.effort.with_trend
        power = RUN_COUNT_POWER / 2 if has_trend else RUN_COUNT_POWER
        count = 1 if model.is_ergodic else math.ceil(scale**power)
        horizon = first_horizon * scale / count
        start = max(first_horizon / 4, horizon / (4 if has_trend else 16))
        has_halves = not model.is_ergodic
        times = np.linspace(start, horizon, 3 if has_halves else 2)
        batches = self.run(times, count, is_long=True)
        means = _between(batches, 0, -1) / count
        trends = np.zeros(len(model.sizes))
        if has_halves:
            rises = (_between(batches, 1, 2) - _between(batches, 0, 1)) / count
            trends = np.where(model.sizes > 0, _significant(rises), 0.0)
        if trends.any():
            self.effort.with_trend.add(self.key[0])
        exposure = BATCHES * count * (horizon - start)
        risks = model.risks(horizon, exposure)
        averages = []
        for reward, size in enumerate(model.sizes):
            events = exposure if model.counts_events[reward] else BATCHES * count
            if model.is_ergodic and not model.counts_events[reward]:
                events = BATCHES * scale  # no stay outlasts the first horizon
            allowance, bias = risks[reward].in_long_run(horizon, exposure)
            bias += trends[reward]
            averages.append(self.mean(means[:, reward], size / events, allowance, bias))
        return averages

    def first_passage(self) -> tuple[Estimate, list[Estimate]]:
        """Estimate the mean time until the run stops, and each reward's value there."""
        batches = self.run(np.array([np.inf]), self.runs)
        all_runs = BATCHES * self.runs
        if batches.endings[:, run_record.CUT_SHORT].any():
            time, shares = self._unfinished_passage(batches)
        else:
            # Beyond the longest run, a heavy tail holds about as much as a few of it.
            tail = COSTLIEST * np.max(batches.longest) / all_runs
            time = self.estimate(np.asarray(batches.time) / self.runs, tail)
            means = batches.sums[:, VALUE, 0] / self.runs
            shares = [self.mean(own, 1 / all_runs) for own in means.T]
        if batches.endings[:, run_record.NEVER_STOPS].any():
            time = Estimate(math.inf, 0.0, self.method, SIMULATION_AIM)
        return time, shares

    def _unfinished_passage(self, batches: Batch) -> tuple[Estimate, list[Estimate]]:
        """Estimate a first passage when the budget has cut some runs short.

        So rare a failure comes after a nearly exponential time, so those runs count as
        censored. Early failures, as by a fixed probability, tell nothing of its rate,
        and count as lives of no length.
        """
        early = int(np.sum(batches.early))
        stopped = int(batches.endings[:, run_record.STOPPED].sum()) - early
        ended = stopped + early + int(batches.endings[:, run_record.NEVER_STOPS].sum())
        begun = ended + np.count_nonzero(batches.endings[:, run_record.CUT_SHORT])
        lasting = float(1 - early / begun)
        time = lasting * float(np.sum(batches.time))
        going = lasting * float(np.sum(batches.unfinished))
        if not stopped:
            mean = least = time / NONE_SEEN
            error = math.inf
        elif stopped >= 10 and going / BATCHES > 5 * (time - going) / stopped:
            # Runs that far outlast those which ended show that it is not exponential.
            mean = least = time / (stopped + BATCHES) / 2
            error = math.inf
        else:
            mean, least = time / stopped, 0.0
            relative_variance = 1 / stopped + early / begun / (begun - early)
            error = mean * (2 * math.sqrt(relative_variance) + 40 / stopped**2)
        seen = batches.sums[:, VALUE, 0].sum(axis=0) / max(ended, 1)
        may_never_stop = BATCHES / (ended + BATCHES) if math.isinf(error) else 0.0
        too_early = early / max(ended, 1) - early / begun  # they end before the others
        share_error = min(
            1.0, 1.4 / math.sqrt(max(ended, 1)) + may_never_stop + too_early
        )
        return (
            Estimate(
                mean, error, self.method, SIMULATION_AIM, limits=(least, math.inf)
            ),
            [
                Estimate(share, share_error, self.method, SIMULATION_AIM)
                for share in seen
            ],
        )
