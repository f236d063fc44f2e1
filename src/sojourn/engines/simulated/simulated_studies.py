"""Loss attribution, importance and cut sets, each from one simulation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.engines.independent.component_importance import Importance
from sojourn.engines.independent.loss_attribution import LossAttribution
from sojourn.engines.request import Request
from sojourn.engines.simulated import trials
from sojourn.simulation.attribution_runs import AttributionRuns
from sojourn.simulation.statistics.experiment import (
    NONE_SEEN,
    STUDENT,
    Effort,
    Experiment,
)
from sojourn.solvers.estimate import SIMULATION_AIM, Estimate

ROUNDING = 1e-9  # of long sums, relative to the whole

Summary = TypeVar("Summary")


def attribute_loss(
    plant: Plant, signal: int, time: float | None, request: Request, effort: Effort
) -> LossAttribution:
    """Return the Shapley split of a loss, in the long run or at a time."""
    model = AttributionRuns(plant, request.scope, signal, time)
    model.attribute_losses()

    def summary(whole: Estimate, parts: list[Estimate]) -> LossAttribution:
        as_new = Estimate(model.baseline, 0.0, whole.method)
        return LossAttribution(
            whole, as_new, dict(zip(model.columns, parts, strict=True))
        )

    return _until_accurate(model, time, request, effort, summary)


def importance(
    plant: Plant, signal: int, time: float | None, request: Request, effort: Effort
) -> Importance:
    """Return the importance of each component, from one simulation.

    On the same history, a component's units are read as new for Q0 and as failed for
    Q1. So the load that it puts on a crew stays as it was.
    """
    model = AttributionRuns(plant, request.scope, signal, time)
    model.attribute_importance()
    names = list(plant.signals.layout.components)
    summary = partial(_importance, names, request)
    return _until_accurate(model, time, request, effort, summary)


def _importance(
    names: list[str], request: Request, whole: Estimate, parts: list[Estimate]
) -> Importance:
    as_new, as_failed = parts[0 : 2 * len(names) : 2], parts[1 : 2 * len(names) : 2]
    own_part = np.array([part.value for part in as_new])
    if_failed = np.array([part.value for part in as_failed])
    value = np.full(len(names), whole.value)
    if_perfect = value - own_part
    if_perfect = np.where(if_perfect > ROUNDING * value, if_perfect, 0.0)
    allowed = request.aim(SIMULATION_AIM) * whole.value
    remark = (
        f"Values are from one run of {whole.method.text}. A component is read as new "
        "or as failed on that history, so its effect on others, such as through a "
        "crew, is left out."
    )
    return Importance(
        names,
        value,
        if_perfect,
        difference=own_part + if_failed,
        own_part=own_part,
        through_cuts=own_part,
        accurate=bool(whole.total_error <= allowed),
        remarks=(remark,),
        error=np.array([part.total_error for part in as_new]),
        method=whole.method,
    )


def all_false(
    plant: Plant,
    sets: Sequence[Sequence[int]],
    time: float | None,
    request: Request,
    effort: Effort,
) -> list[Estimate]:
    """Return the chance of being down, and that with each set of signals false too."""
    down = plant.circuit.negation(plant.up)
    model = AttributionRuns(plant, request.scope, down, time)
    model.attribute_cut_sets(sets)
    return _until_accurate(
        model, time, request, effort, lambda down, parts: [down, *parts]
    )


def _until_accurate(
    model: AttributionRuns,
    time: float | None,
    request: Request,
    effort: Effort,
    summary: Callable[[Estimate, list[Estimate]], Summary],
) -> Summary:
    """Simulate until the first reward meets the tolerance, and return all estimates."""
    if model.is_rare():
        model.branch(after_first_time=time is None)
    while True:
        spent = effort.spent
        experiment = Experiment(model, effort, 0, trials.method_of(model))
        if time is None:
            whole, *parts = experiment.long_run()
        else:
            curves = experiment.over_time(np.array([time]))
            whole, *parts = (trials.at(values, 0) for values, _ in curves)
        found = enumerate([whole, *parts])
        whole, *parts = (effort.pooled((model, k), one) for k, one in found)
        result = summary(whole, _with_unseen_events(model, whole, parts))
        effort.on_round(result)
        allowed = max(request.aim(SIMULATION_AIM) * abs(whole.value), request.floor)
        miss = whole.total_error / allowed if allowed else math.inf
        if whole.total_error <= allowed or not effort.grow(miss, effort.spent - spent):
            return result


def _with_unseen_events(
    model: AttributionRuns, whole: Estimate, parts: list[Estimate]
) -> list[Estimate]:
    """Widen each part's interval by a few events of average size that it may lack."""
    excess = abs(whole.value - model.baseline)
    one_event = (whole.total_error / STUDENT) ** 2 / excess if excess else math.inf
    unseen = min(NONE_SEEN * one_event, whole.total_error)
    for number, (part, size) in enumerate(zip(parts, model.event_sizes, strict=True)):
        # Each lacks its own events, so in a sum of parts these add as scatter does.
        allowance = {("unseen", number): np.array([part.error + unseen * size])}
        parts[number] = replace(part, error=0.0, spread=part.spread | allowance)
    return parts
