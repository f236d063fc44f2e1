"""Choosing the engine that answers each query.

The engines of `exact_engines.py` are tried in order, each on the queries that are still
open. An engine declines a piece that has a feature which it does not support, or that
is beyond it for its numbers or its size. What is left is simulated.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import TypeVar

from sojourn.compose.features import Feature
from sojourn.compose.plant import Plant
from sojourn.compose.pools import unsupported
from sojourn.engines import supported_features as supported
from sojourn.engines.derived.derived_queries import NOT_SIMULATED
from sojourn.engines.engine_log import Attempt
from sojourn.engines.exact_engines import (
    EXACT_ENGINES,
    ONE_CHAIN,
    TRUNCATION,
    Context,
    ExactEngine,
)
from sojourn.engines.independent import IndependentEngine
from sojourn.engines.independent.component_importance import Importance, importance
from sojourn.engines.independent.long_run_averages import IN_STEP
from sojourn.engines.independent.loss_attribution import LossAttribution, attribute_loss
from sojourn.engines.query import DERIVED, Query
from sojourn.engines.request import Answers, Request, grouped
from sojourn.engines.state_based.chain_engine import ChainEngine, pools_for
from sojourn.errors import NoExactMethod, SojournError, ToleranceError, TooLargeError
from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import Number
from sojourn.model.components.component_checks import aging_for_ever
from sojourn.model.conditions import DOWN
from sojourn.model.definition import Definition
from sojourn.model.rewards import Reward
from sojourn.problems import shown
from sojourn.simulation.statistics.experiment import Effort
from sojourn.solvers.estimate import Estimate

# Up to so many components or states, importance solves twice for each component.
FEW_COMPONENTS, MOST_STATES_TO_SOLVE_AGAIN = 12, 100_000


StudyResult = TypeVar("StudyResult")


class Engines:
    """Answers queries on one model. No chain of over `most_states` is solved."""

    def __init__(self, definition: Definition, most_states: int | None = None) -> None:
        self.definition = definition
        self.chains = ChainEngine(definition, most_states)
        self._independent: IndependentEngine | None = None
        self._of_model = features_of_model(definition)
        self._exact_engines = [
            engine for engine in EXACT_ENGINES if self._of_model <= engine.features
        ]
        self._checked_plant: Plant | None = None
        self._of_pools: set[Feature] = set()  # the features of that plant's pools

    def independent(self, scope: Scope) -> IndependentEngine:
        spaces = self.chains.spaces(scope)
        if self._independent is None or self._independent.spaces is not spaces:
            self._independent = IndependentEngine(spaces.plant, spaces)
        return self._independent

    def exact_answers(self, queries: Sequence[Query], request: Request) -> Answers:
        """Answer queries exactly. Raises NoExactMethod rather than approximate."""
        answers: Answers = {}
        for group in grouped(queries):
            found, reason = self._solved(group, request, may_truncate=False)
            if len(found) < len(group):
                raise NoExactMethod(reason)
            answers |= found
        return answers

    def solved(
        self, queries: Sequence[Query], request: Request, may_truncate: bool = True
    ) -> tuple[Answers, dict[Query, str]]:
        """Return the answers that need no simulation, and why each other query does."""
        answers: Answers = {}
        reasons: dict[Query, str] = {}
        for group in grouped(queries):
            found, reason = self._solved(group, request, may_truncate)
            answers |= found
            reasons |= {query: reason for query in group if query not in found}
        return answers, reasons

    def simulated(
        self,
        reasons: Sequence[dict[Query, str]],
        requests: Sequence[Request],
        effort: Effort,
    ) -> list[Answers]:
        """Simulate one more round of the queries that each request has reasons for."""
        from sojourn.engines.simulated.simulation_engine import simulate_group

        answers: list[Answers] = [{} for _ in requests]
        for label, group in enumerate(grouped(q for own in reasons for q in own)):
            why = {
                k: reason
                for k, own in enumerate(reasons)
                for query, reason in own.items()
                if query in group
            }
            asked = [(requests[k], reason) for k, reason in why.items()]
            for request, _ in asked:
                self._require_simulator(group[0], request.scope)
            attempt = Attempt("simulation", self._plant(asked[0][0].scope), group)
            rounds = simulate_group(self.chains, group, asked, effort, label)
            attempt.answered(rounds[0].values())
            for k, found in zip(why, rounds, strict=True):
                answers[k] |= {q: found[q] for q in group if q in reasons[k]}
        return answers

    def attribute_loss(
        self, loss: Reward, time: float | None, request: Request, effort: Effort
    ) -> LossAttribution:
        """Split a loss among its causes: exactly if possible, or else from one run."""
        spaces = self.chains.spaces(request.scope)
        signal = spaces.plant.level(loss)
        asked, task = [_mean_of(loss, time)], "the split of {}"
        exact = partial(attribute_loss, spaces, signal, time, request)
        if (found := self._by_pieces(exact, asked, task, request.scope)) is not None:
            return found
        from sojourn.engines.simulated import simulated_studies

        with self._simulating(asked, task, request.scope):
            return simulated_studies.attribute_loss(
                spaces.plant, signal, time, request, effort
            )

    def importance(
        self, loss: Reward, time: float | None, request: Request, effort: Effort
    ) -> Importance | None:
        """Return the importance of each component for downtime or shortfall.

        Returns None where it is better to solve the plant again for each component:
        when that is exact, or quick.
        """
        engine = self.independent(request.scope)
        asked, task = [_mean_of(loss, time)], "importance for {}"
        exact = partial(importance, engine, loss.kind == "shortfall", time, request)
        if (found := self._by_pieces(exact, asked, task, request.scope)) is not None:
            return found
        plant = engine.plant
        if len(plant.signals.blocks) <= FEW_COMPONENTS:
            return None
        with suppress(NoExactMethod, TooLargeError):
            small = Engines(self.definition, MOST_STATES_TO_SOLVE_AGAIN)
            small.exact_answers([Query("long_run", loss)], request)
            return None
        from sojourn.engines.simulated import simulated_studies

        signal = plant.level(loss)
        with self._simulating(asked, task, request.scope):
            return simulated_studies.importance(plant, signal, time, request, effort)

    def all_failed(
        self,
        sets: Sequence[Sequence[str]],
        time: float | None,
        request: Request,
        effort: Effort,
    ) -> list[Estimate]:
        """Simulate the chance of being down, and then that of each cut set."""
        from sojourn.engines.simulated import simulated_studies

        plant = self.chains.plant(request.scope)
        signals = [[plant.signals.works(name) for name in own] for own in sets]
        asked = [_mean_of(Reward("holds", DOWN), time)]
        with self._simulating(asked, "the cut sets of {}", request.scope):
            return simulated_studies.all_false(plant, signals, time, request, effort)

    def _by_pieces(
        self,
        study: Callable[[], StudyResult],
        asked: list[Query],
        task: str,
        scope: Scope,
    ) -> StudyResult | None:
        """Make a study of independent pieces, or return None if that is declined."""
        plant = self._plant(scope)
        attempt = Attempt("independent pieces", plant, asked, task)
        try:
            self._require_support(supported.INDEPENDENT, plant, asked)
            found = study()
        except (NoExactMethod, TooLargeError) as refusal:
            attempt.declined(_reason_of(refusal))
            return None
        attempt.answered()
        return found

    @contextmanager
    def _simulating(
        self, asked: list[Query], task: str, scope: Scope
    ) -> Iterator[None]:
        """Check that the queries can be simulated, and log the simulation."""
        self._require_simulator(asked[0], scope)
        attempt = Attempt("simulation", self._plant(scope), asked, task)
        yield
        attempt.answered()

    def _require_simulator(self, query: Query, scope: Scope) -> None:
        """Raise unless the simulator supports the query and the whole plant."""
        if query.kind in DERIVED:
            raise SojournError(NOT_SIMULATED)
        self._plant(scope)
        if others := (self._of_model | self._of_pools) - supported.SIMULATION:
            raise SojournError(
                f"a model with {', '.join(sorted(others))} is not simulated, which "
                "`simulate` and the quantile of a total need. `solve` gives its other "
                "measures exactly."
            )
        if query.kind == "long_run":
            self._require_long_run(scope)

    def _require_long_run(self, scope: Scope) -> None:
        for name in aging_for_ever(self.definition, scope):
            raise SojournError(
                f"{shown(name)} gets minimal repair and is never renewed, so its "
                "failure rate changes for ever and it has no long run. Ask over "
                "a time, as in downtime(10 years), or add a maintenance."
            )

    def _plant(self, scope: Scope) -> Plant:
        """Return the plant. Raises if it has a feature that no engine supports."""
        plant = self.chains.plant(scope)
        if plant is not self._checked_plant:
            self._of_pools = set().union(*(pool.features for pool in plant.pools))
            if not self._of_pools <= supported.ANY_ENGINE:
                raise SojournError(
                    f"{unsupported(plant.pools, supported.ANY_ENGINE)}, which no "
                    "engine supports. Model the plant without that."
                )
            self._checked_plant = plant
        return plant

    def _require_support(
        self, features: frozenset[Feature], plant: Plant, queries: list[Query]
    ) -> None:
        """Raise NoExactMethod if what the queries read has any other feature."""
        if others := self._of_model - features:
            raise NoExactMethod(f"the model has {', '.join(sorted(others))}")
        if not self._of_pools <= features:
            pools = (plant.pools[number] for number in pools_for(plant, queries))
            if reason := unsupported(pools, features):
                raise NoExactMethod(reason)

    def _solved(
        self, queries: list[Query], request: Request, may_truncate: bool = True
    ) -> tuple[Answers, str]:
        """Answer what needs no simulation, of one group, and say why the rest does."""
        if queries[0].kind == "quantile":
            return {}, "a quantile needs the whole distribution"
        context = Context(request, self.chains, self.independent, self.exact_answers)
        plant = self._plant(request.scope)
        answers: Answers = {}
        left, reason = queries, ""
        for engine in self._exact_engines:
            if engine is TRUNCATION and not may_truncate:
                continue
            for batch in engine.select(context, left):
                found, refusal = self._attempt(engine, context, plant, batch)
                answers |= found
                # Users are told the single chain's reason, or that units keep in step.
                if refusal == IN_STEP or (engine is ONE_CHAIN and reason != IN_STEP):
                    reason = refusal
            if len(answers) == len(queries):
                return answers, ""
            if answers:
                left = [query for query in queries if query not in answers]
        return answers, reason

    def _attempt(
        self, engine: ExactEngine, context: Context, plant: Plant, queries: list[Query]
    ) -> tuple[Answers, str]:
        """Return an engine's answers; or none, and why it declines."""
        attempt = Attempt(engine.name, plant, queries)
        try:
            self._require_support(engine.features, plant, queries)
            answers = engine.answer(context, queries)
        except (NoExactMethod, TooLargeError, ToleranceError) as refusal:
            attempt.declined(_reason_of(refusal))
            # Only a truncated chain may miss the tolerance and leave it to simulation.
            is_error = isinstance(refusal, ToleranceError) and engine is not TRUNCATION
            if engine.is_final or is_error:
                raise
            return {}, _reason_of(refusal)
        attempt.answered(answers.values())
        return answers, ""


def features_of_model(definition: Definition) -> set[Feature]:
    """Return the features that belong to the whole model, and not to a pool."""
    present = {
        Feature.RATES_IN_T: definition.has_rates_in_t,
        Feature.STEPS: definition.step is not None,
        Feature.PLAIN_GRAPH: definition.graph is not None,
    }
    return {feature for feature, holds in present.items() if holds}


def _mean_of(reward: Reward, time: float | None) -> Query:
    if time is None:
        return Query("long_run", reward)
    return Query("at", reward, time=Number(time))


def _reason_of(refusal: SojournError) -> str:
    return getattr(refusal, "cause", None) or str(refusal)
