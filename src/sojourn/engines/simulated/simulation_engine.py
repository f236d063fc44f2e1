"""Answers by simulation: plain or branching runs, with or without a control.

The control is the same plant with ample crews, whose exact answers are known. It is
simulated on the same random numbers, and the error that it shows is taken off.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sojourn.compose.features import Feature
from sojourn.compose.plant import Plant
from sojourn.engines.independent import IndependentEngine
from sojourn.engines.query import Query
from sojourn.engines.request import Answers, Request
from sojourn.engines.simulated.trials import (
    PlantSource,
    Trial,
    branch,
    can_branch,
    conduct,
    pooled,
    prepare,
    should_branch,
)
from sojourn.errors import NoExactMethod, ToleranceError, TooLargeError
from sojourn.simulation.kernel.common_random_numbers import CommonRandomNumbers
from sojourn.simulation.plant_runs import PlantRuns
from sojourn.simulation.statistics.control_variate import controlled
from sojourn.simulation.statistics.experiment import Effort, Experiment
from sojourn.solvers.estimate import SIMULATION_AIM

WORTH_A_CONTROL = 2.0  # the least fall in variance; a control doubles the work
CONTROL_AIM = 0.02  # the error of its exact answers, as a share of the tolerance
# At this tolerance, exact answers over time cost more than the runs that they spare.
ROUGH = 0.03
MOST_STRETCH = 4.0  # of a run's length, to match that of another


class Plan(NamedTuple):
    trial: Trial
    control: Trial | None = None
    exact: Answers | None = None  # of the control
    pacer: Trial | None = None  # its runs are as long as those of this trial


def simulate_group(
    engine: PlantSource,
    queries: Sequence[Query],
    asked: Sequence[tuple[Request, str]],
    effort: Effort,
    label: int,
) -> list[Answers]:
    """Simulate one more round of queries that `grouped` has put together.

    Each request comes with the reason why it is simulated. All have common random
    numbers, and the answers rest on the effort's earlier rounds too.
    """
    # A plan keeps its request alive.
    keys = [(id(request), tuple(queries)) for request, _ in asked]
    is_new = any(key not in effort.prepared for key in keys)
    if is_new:
        plans = _plans(engine, queries, [request for request, _ in asked])
        effort.prepared |= zip(keys, _paced(plans, effort, label), strict=True)
    rounds = []
    for key, (request, reason) in zip(keys, asked, strict=True):
        trial, control, exact, pacer = effort.prepared[key]
        answers = conduct(trial, effort, label, reason, pacer)
        if control is not None:
            seen = conduct(control, effort, label, reason, trial)
            better = {q: controlled(answers[q], seen[q], exact[q]) for q in exact}
            if is_new and not _pays(answers, better):
                effort.prepared[key] = Plan(trial)
            answers |= better
        rounds.append(pooled(answers, request, effort))
    return rounds


def _plans(
    engine: PlantSource, queries: Sequence[Query], requests: Sequence[Request]
) -> list[Plan]:
    """Decide, for each request, whether to branch and whether to use a control.

    Several requests get no control: it cancels in their differences, which gain more
    from longer runs.
    """
    is_paired = len(requests) > 1
    ample = None if is_paired else _for_control(engine, queries, requests[0])
    common_numbers = CommonRandomNumbers() if is_paired or ample else None
    trials = [prepare(engine, queries, request, common_numbers) for request in requests]
    if any(map(should_branch, trials)):  # otherwise it is quick without more ado
        for trial in filter(can_branch, trials):
            branch(trial)
        if ample and (exact := _of_control(ample, queries, requests[0])):
            control = prepare(engine, queries, requests[0], common_numbers, ample)
            branch(control, like=trials[0])
            return [Plan(trials[0], control, exact)]
    elif ample:  # with nothing to keep in step with, an event is a third cheaper
        trials = [prepare(engine, queries, requests[0])]
    return [Plan(trial) for trial in trials]


def _for_control(
    engine: PlantSource, queries: Sequence[Query], request: Request
) -> Plant | None:
    """Return the plant with ample crews, if nothing but crews couples its units."""
    if queries[0].stop is not None:
        return None
    if queries[0].time is not None and request.aim(SIMULATION_AIM) >= ROUGH:
        return None
    plant = engine.plant(request.scope)
    couplings = set().union(*(pool.couplings for pool in plant.pools))
    return plant.with_ample_crews() if couplings == {Feature.CREWS} else None


def _of_control(ample: Plant, queries: Sequence[Query], request: Request) -> Answers:
    """Return the exact answers of the control, for the queries that have one."""
    exact: Answers = {}
    solver = IndependentEngine(ample)
    tolerance = CONTROL_AIM * request.aim(SIMULATION_AIM)
    rough = replace(request, tolerance=tolerance, tightening=1.0)
    for query in queries:
        with suppress(NoExactMethod, TooLargeError, ToleranceError):
            exact |= solver.answer([query], rough)
    return {q: one for q, one in exact.items() if np.all(np.isfinite(one.error))}


def _paced(plans: list[Plan], effort: Effort, label: int) -> list[Plan]:
    """Give long runs that are compared the same span of time.

    A run for which that would be far too long keeps its own.
    """
    horizons = {
        place: Experiment(trial.model, effort, label).first_horizon()
        for place, (trial, *_) in enumerate(plans)
        if len(plans) > 1 and trial.model is not None and trial.queries[0].time is None
        if trial.queries[0].kind == "long_run" or isinstance(trial.model, PlantRuns)
    }
    paced, leader = list(plans), None
    for place in sorted(horizons, key=lambda place: -horizons[place]):
        if leader is None or horizons[leader] > MOST_STRETCH * horizons[place]:
            leader = place
        paced[place] = plans[place]._replace(pacer=plans[leader].trial)
    return paced


def _pays(answers: Answers, better: Answers) -> bool:
    """Return whether the control is worth its work, for the least accurate query."""

    def worst(found: Answers) -> float:
        sizes = {query: np.max(abs(one.value)) for query, one in answers.items()}
        return max(
            float(np.max(found[query].total_error) / size) if size else 0.0
            for query, size in sizes.items()
        )

    return worst(answers) ** 2 > WORTH_A_CONTROL * worst(answers | better) ** 2
