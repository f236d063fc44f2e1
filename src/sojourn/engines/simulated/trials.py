"""From a group of queries to a model that can be simulated, and on to the answers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.compose.pools import Level
from sojourn.compose.structure_function.circuit import NEVER
from sojourn.engines.query import Query
from sojourn.engines.request import Answers, Request, Timetable, rewards_of
from sojourn.errors import SojournError
from sojourn.expressions.scope import NotBatchable, Scope
from sojourn.model.components.layout import Layout
from sojourn.model.conditions import joined
from sojourn.model.rewards import Reward
from sojourn.problems import shown
from sojourn.simulation.graph_runs import GraphRuns
from sojourn.simulation.kernel.common_random_numbers import CommonRandomNumbers
from sojourn.simulation.kernel.runner import TiedTimers
from sojourn.simulation.plant_runs import PlantRuns
from sojourn.simulation.rare_event.rare_mttf import TimeScales, rare_passage
from sojourn.simulation.statistics.experiment import (
    PLAIN,
    RARE_EVENT,
    Effort,
    Experiment,
)
from sojourn.simulation.statistics.quantiles import quantile, sorted_totals
from sojourn.solvers.estimate import Estimate, Method

PASSAGES = ("mean_time", "share")
# A failure that comes sooner than this many warm-up periods is simply waited for.
SOONEST_RARE = 3.0


class PlantSource(Protocol):
    """A model, which gives its plant or, if it is a graph, its state space."""

    @property
    def definition(self) -> Layout: ...

    def plant(self, scope: Scope) -> Plant: ...

    def space(self, scope: Scope) -> Any: ...


class Trial(NamedTuple):
    """A group of queries at one request, ready to be simulated."""

    engine: PlantSource
    request: Request
    known: Answers
    queries: list[Query]  # the others
    model: PlantRuns | GraphRuns | None


def prepare(
    engine: PlantSource,
    queries: Sequence[Query],
    request: Request,
    common_numbers: CommonRandomNumbers | None = None,
    plant: Plant | None = None,
) -> Trial:
    """Return a group of queries ready to simulate. `plant` replaces the model's."""
    scope, stop = request.scope, queries[0].stop
    if scope.points is not None:
        raise NotBatchable
    endless = [query for query in queries if _is_endless(engine, query, scope)]
    known = dict.fromkeys(endless, Estimate(math.inf, 0.0, Method("graph search")))
    rest = [query for query in queries if query not in known]
    if not rest:
        return Trial(engine, request, known, rest, None)
    rewards, is_passage = rewards_of(rest), rest[0].kind in PASSAGES
    if is_passage and stop is not None:  # only runs that reach the stop are absorbed
        rewards = [Reward("holds", joined("and", [r.subject, stop])) for r in rewards]
    model: PlantRuns | GraphRuns
    if engine.definition.graph is not None:
        space = engine.space(scope)
        earnings = [space.earnings(reward, scope) for reward in rewards]
        mask = None if stop is None else space.mask(stop, scope)
        model = GraphRuns(space.chain(scope), earnings, mask, is_passage)
    else:
        plant = plant or engine.plant(scope)
        signal = NEVER if stop is None else plant.condition(stop)
        tallies = [plant.tallies(reward) for reward in rewards]
        if is_passage:
            tallies.append([Level(signal)])
        limit = math.inf if rest[0].time is None else Timetable(rest, request).times[-1]
        model = PlantRuns(plant, scope, tallies, signal, limit, common_numbers)
    return Trial(engine, request, known, rest, model)


def _is_endless(engine: PlantSource, query: Query, scope: Scope) -> bool:
    if query.kind != "mean_time" or engine.definition.graph is not None:
        return False
    assert query.stop is not None
    plant = engine.plant(scope)
    return plant.may_never_stop(plant.condition(query.stop), scope)


def can_branch(trial: Trial) -> bool:
    """Return whether rare-event simulation applies to a trial."""
    model = trial.model
    if not isinstance(model, PlantRuns) or trial.queries[0].kind == "quantile":
        return False
    return trial.queries[0].kind not in PASSAGES or (
        model.is_ergodic
        and SOONEST_RARE * model.warmup_time < model.time_to_stop() < math.inf
    )


def should_branch(trial: Trial) -> bool:
    """Return whether a trial's events are so rare that branching pays."""
    model = trial.model
    return isinstance(model, PlantRuns) and can_branch(trial) and model.is_rare()


def branch(trial: Trial, like: Trial | None = None) -> None:
    """Turn on rare-event simulation. `like` is a trial whose cut sets can be reused."""
    assert isinstance(trial.model, PlantRuns)
    if like is not None and isinstance(like.model, PlantRuns):
        trial.model.rare_signals = like.model.rare_signals
    trial.model.branch(after_first_time=trial.queries[0].kind == "long_run")


def method_of(model: object, reason: str = "") -> Method:
    """Return the method by which a model is simulated, for the given reason."""
    is_branching = isinstance(model, PlantRuns) and model.is_branching
    return replace(RARE_EVENT if is_branching else PLAIN, reason=reason)


def conduct(
    trial: Trial, effort: Effort, label: int, reason: str, pacer: Trial | None = None
) -> Answers:
    """Simulate one round. With a `pacer`, the runs are as long as that trial's."""
    if trial.model is None:
        return trial.known
    experiment = Experiment(trial.model, effort, label, method_of(trial.model, reason))
    if pacer is not None and pacer.model is not None:
        experiment.pacer = pacer.model
    try:
        return trial.known | _answers(experiment, trial)
    except TiedTimers as tie:
        state = shown(trial.engine.space(trial.request.scope).name_of(tie.args[0]))
        raise SojournError(
            f"two fixed timers tie in state {state}: they fall due at the same "
            "instant, and which fires first is undefined. Change one of the times "
            "slightly."
        ) from None


def pooled(answers: Answers, request: Request, effort: Effort) -> Answers:
    """Pool answers with those of earlier rounds. A quantile includes those already."""
    return answers | {
        query: effort.pooled((id(request), query), one)
        for query, one in answers.items()
        if query.kind != "quantile"
    }


def _answers(experiment: Experiment, trial: Trial) -> Answers:
    queries, model = trial.queries, trial.model
    kind, rewards = queries[0].kind, rewards_of(queries)
    if kind == "long_run":
        averages = experiment.long_run()
        return {query: averages[rewards.index(query.reward)] for query in queries}
    if kind in PASSAGES:
        if isinstance(model, PlantRuns) and model.is_branching:
            horizon = experiment.first_horizon()
            scales = TimeScales(model.warmup_time, horizon, model.time_to_stop())
            time, shares = rare_passage(experiment, scales)
        else:
            time, shares = experiment.first_passage()
        return {
            q: time if q.kind == "mean_time" else shares[rewards.index(q.reward)]
            for q in queries
        }
    table = Timetable(queries, trial.request)
    if kind == "quantile":
        ranked = sorted_totals(experiment, table.times)
        return {
            query: quantile(experiment, ranked[:, times, reward], _chance(query, trial))
            for query, (_, times, reward) in table.places.items()
        }
    curves = experiment.over_time(table.times)
    return {
        query: at(curves[reward][kind], times)
        for query, (kind, times, reward) in table.places.items()
    }


def _chance(query: Query, trial: Trial) -> float:
    assert query.chance is not None
    chance = float(trial.request.scope.number(query.chance))
    if not 0 < chance < 1:
        raise SojournError(
            f"the chance of a quantile is {chance:g}, but must be between 0 and 1, "
            "such as 90%."
        )
    return chance


def at(curve: Estimate, times: np.ndarray | int) -> Estimate:
    spread = {key: deviations[times] for key, deviations in curve.spread.items()}
    return replace(
        curve, value=curve.value[times], error=curve.error[times], spread=spread
    )
