"""Which method answers which query. This is the one place where that is decided.

For a plant of components, in order:

1. Pieces that do not affect each other are solved apart and combined exactly.
2. The pieces that a query reads get one state space.
3. Its likely states are solved, and the rest is bounded.
4. What is left is simulated.

A method that does not apply, or would cost too much, raises, and the next one is tried.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from sojourn.engines.derived.derived_queries import NOT_SIMULATED, derived_answers
from sojourn.engines.independent import IndependentEngine
from sojourn.engines.independent.component_importance import Importance, importance
from sojourn.engines.independent.identical_units import units_are_independent
from sojourn.engines.independent.independent_engine import count_stages
from sojourn.engines.independent.long_run_averages import IN_STEP
from sojourn.engines.independent.loss_attribution import Blame, blame
from sojourn.engines.query import DERIVED, Query
from sojourn.engines.request import Answers, Request, grouped
from sojourn.engines.state_based.chain_engine import ChainEngine, pools_read
from sojourn.engines.state_based.discrete_time import step_answers
from sojourn.engines.state_based.time_dependent_rates import seasonal_answers
from sojourn.engines.state_based.truncation import likely_answers
from sojourn.errors import NoExactMethod, SojournError, ToleranceError, TooLargeError
from sojourn.expressions.scope import Scope
from sojourn.model.components.component_checks import aging_for_ever
from sojourn.model.conditions import DOWN
from sojourn.model.rewards import Reward
from sojourn.model.validate import AnyDefinition
from sojourn.problems import shown
from sojourn.simulation.statistics.experiment import Effort
from sojourn.solvers.estimate import Estimate
from sojourn.statespace.decomposition import pieces_reading

# Up to here, one chain is solved sooner than a product of curves is integrated.
SMALL_CHAIN = 1000
# Importance solves a plant twice for each component, if either of these is small.
FEW_COMPONENTS, MOST_STATES_TO_SOLVE_AGAIN = 12, 100_000

Solver = Callable[[Sequence[Query], Request], Answers]


class Engines:
    """The engines of one model. None solves a chain of over `most_states`."""

    def __init__(
        self, definition: AnyDefinition, most_states: int | None = None
    ) -> None:
        self.definition = definition
        self.chains = ChainEngine(definition, most_states)
        self._independent: IndependentEngine | None = None

    def independent(self, scope: Scope) -> IndependentEngine:
        spaces = self.chains.spaces(scope)
        if self._independent is None or self._independent.spaces is not spaces:
            self._independent = IndependentEngine(spaces.plant, spaces)
        return self._independent

    def exact_answers(self, queries: Sequence[Query], request: Request) -> Answers:
        """Raises NoExactMethod rather than simulate, or leave out unlikely states."""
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
        """What needs no simulation; and for each other query, why it does."""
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
        """One more round, for the queries that each request has reasons for."""
        from sojourn.engines.simulated.simulation_engine import simulate_group

        answers: list[Answers] = [{} for _ in requests]
        for label, group in enumerate(grouped(q for own in reasons for q in own)):
            self._require_simulator_for(group[0])
            if group[0].kind == "long_run":
                for request, own in zip(requests, reasons, strict=True):
                    if group[0] in own:
                        self._require_long_run(request.scope)
            why = {
                k: reason
                for k, own in enumerate(reasons)
                for query, reason in own.items()
                if query in group
            }
            asked = [(requests[k], reason) for k, reason in why.items()]
            rounds = simulate_group(self.chains, group, asked, effort, label)
            for k, found in zip(why, rounds, strict=True):
                answers[k] |= {q: found[q] for q in group if q in reasons[k]}
        return answers

    def blame(
        self, loss: Reward, time: float | None, request: Request, effort: Effort
    ) -> Blame:
        """The split of a loss: exactly if it can be, and otherwise from one run."""
        spaces = self.chains.spaces(request.scope)
        signal = spaces.plant.level(loss)
        with suppress(NoExactMethod, TooLargeError):
            return blame(spaces, signal, time, request)
        from sojourn.engines.simulated import simulated_studies

        if time is None:
            self._require_long_run(request.scope)
        return simulated_studies.blame(spaces.plant, signal, time, request, effort)

    def importance(
        self, loss: Reward, time: float | None, request: Request, effort: Effort
    ) -> Importance | None:
        """For downtime or shortfall. None if it is better to solve the plant again for
        each component: when that is exact, or quick."""
        with suppress(NoExactMethod, TooLargeError):
            engine = self.independent(request.scope)
            return importance(engine, loss.kind == "shortfall", time, request)
        plant = self.chains.plant(request.scope)
        if len(plant.signals.blocks) <= FEW_COMPONENTS:
            return None
        with suppress(NoExactMethod, TooLargeError):
            small = Engines(self.definition, MOST_STATES_TO_SOLVE_AGAIN)
            small.exact_answers([Query("long_run", loss)], request)
            return None
        from sojourn.engines.simulated import simulated_studies

        if time is None:
            self._require_long_run(request.scope)
        signal = plant.level(loss)
        return simulated_studies.importance(plant, signal, time, request, effort)

    def all_failed(
        self,
        sets: Sequence[Sequence[str]],
        time: float | None,
        request: Request,
        effort: Effort,
    ) -> list[Estimate]:
        """By one simulation: the chance of being down, then that of each cut set."""
        from sojourn.engines.simulated import simulated_studies

        self._require_simulator_for(Query("long_run"))
        if time is None:
            self._require_long_run(request.scope)
        plant = self.chains.plant(request.scope)
        signals = [[plant.signals.works(name) for name in own] for own in sets]
        return simulated_studies.all_false(plant, signals, time, request, effort)

    def _require_long_run(self, scope: Scope) -> None:
        for name in aging_for_ever(self.definition, scope):
            raise SojournError(
                f"{shown(name)} gets minimal repair and is never renewed, so its "
                "failure rate changes for ever and it has no long run. Ask over "
                "a time, as in downtime(10 years), or add a maintenance."
            )

    def _require_simulator_for(self, query: Query) -> None:
        if query.kind in DERIVED:
            raise SojournError(NOT_SIMULATED)
        if self.definition.follows_calendar or self.definition.step is not None:
            what = "rates in t" if self.definition.follows_calendar else "a step"
            raise SojournError(
                f"a model with {what} is not simulated, which `simulate` and the "
                "quantile of a total need. `solve` gives its other measures exactly."
            )

    def _solved(
        self, queries: list[Query], request: Request, may_truncate: bool = True
    ) -> tuple[Answers, str]:
        """What needs no simulation, of one group; and why the rest does."""
        if queries[0].kind == "quantile":
            return {}, "a quantile needs the whole distribution"
        if queries[0].kind in DERIVED:
            exact = self.exact_answers
            return derived_answers(self.chains, exact, queries, request), ""
        if self.definition.follows_calendar:
            return seasonal_answers(self.chains, queries, request), ""
        if self.definition.step is not None and queries[0].time is not None:
            return step_answers(self.chains, queries, request), ""
        if self.definition.graph is not None:
            return _first_that_works([self.chains.answer], queries, request)
        answers: Answers = {}
        is_in_step = False
        for some, methods in self._plans(queries, request.scope):
            found, reason = _first_that_works(methods, some, request)
            answers |= found
            is_in_step |= reason == IN_STEP
        left = [query for query in queries if query not in answers]
        if not left:
            return answers, ""
        found, reason = _first_that_works([self.chains.answer], left, request)
        if not found and len(left) > 1 and left[0].stop is None:
            for query in left:  # one that reads little is not lost with the others
                found |= _first_that_works([self.chains.answer], [query], request)[0]
        left = [query for query in left if query not in found]
        if left and may_truncate:
            with suppress(NoExactMethod, TooLargeError, ToleranceError):
                spaces = self.chains.spaces(request.scope)
                found |= likely_answers(spaces, left, request)
        return answers | found, IN_STEP if is_in_step else reason

    def _plans(
        self, queries: list[Query], scope: Scope
    ) -> list[tuple[list[Query], list[Solver]]]:
        """The queries for which something is better than one large chain, in sets that
        stand or fall together, each with the methods to try."""
        try:
            independent = self.independent(scope)
            plant, stop = independent.plant, queries[0].stop
            if stop is None:
                return self._plans_without_stop(independent, queries)
            queries = [query for query in queries if query.kind != "share"]
            stays_down = stop == DOWN and not plant.can_recover
            if stays_down and self._splits(independent, queries):
                return [(queries, [independent.answer])]
            if queries and count_stages(plant, stop) > 1:
                small = partial(self.chains.answer, most=SMALL_CHAIN)
                return [(queries, [small, independent.answer])]
        except NoExactMethod:
            pass
        return []

    def _plans_without_stop(
        self, independent: IndependentEngine, queries: list[Query]
    ) -> list[tuple[list[Query], list[Solver]]]:
        sets: dict[object, list[Query]] = {}
        for query in queries:
            if self._splits(independent, [query]):
                is_plain = query.reward.kind == "holds"
                sets.setdefault(None if is_plain else query.reward, []).append(query)
        return [(some, [independent.answer]) for some in sets.values()]

    def _splits(self, independent: IndependentEngine, queries: list[Query]) -> bool:
        """Whether the queries read anything but a single coupled piece."""
        if not queries:
            return False
        plant = independent.plant
        pieces = pieces_reading(plant, pools_read(plant, queries))
        return len(pieces) != 1 or units_are_independent(independent.spaces, pieces[0])


def _first_that_works(
    methods: Sequence[Solver], queries: list[Query], request: Request
) -> tuple[Answers, str]:
    reason = ""
    for method in methods:
        try:
            return method(queries, request), ""
        except NoExactMethod as error:
            reason = str(error)
        except TooLargeError as error:
            reason = getattr(error, "cause", None) or str(error)
    return {}, reason
