"""One model, read and compiled once, and solved as often as wanted."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sojourn.compose.diagnostics.pitfalls import warn_of_pitfalls
from sojourn.engines.dispatch import Engines
from sojourn.engines.query import Query
from sojourn.engines.request import Answers, Request
from sojourn.errors import SojournError
from sojourn.expressions.syntax import Name, free_names
from sojourn.measures.estimation import (
    Estimates,
    Judge,
    Point,
    families,
    queries_of,
    simulated,
)
from sojourn.measures.language.built_in import RESERVED
from sojourn.measures.language.discount_rate_check import discount_rate_warnings
from sojourn.measures.language.parse_measure import Measure, expand, read_measure
from sojourn.model.definition import Definition
from sojourn.model.validate import Model, Parameters, define
from sojourn.problems import Findings, origin_of, shown
from sojourn.progress import warn
from sojourn.simulation.statistics.experiment import DEFAULT_BUDGET, Effort
from sojourn.solvers.estimate import Estimate
from sojourn.workers import Client

Measures = str | Sequence[str] | None
# Called after each round of a simulation, with the estimates so far at each point.
OnRound = Callable[[list[Estimates]], None]

LEAST_BUDGET = 1e4


def _ignore(found: object) -> None:
    pass


@dataclass(frozen=True)
class Options:
    """How accurately to solve, and with what random numbers, workers and budget."""

    tolerance: float | None = None
    seed: int | None = None
    client: Client | None = None
    budget: float | None = None  # events, for a simulation
    simulate: bool = False  # even where an exact method applies

    def __post_init__(self) -> None:
        for name, holds, needs in (
            ("tolerance", lambda value: 0 < value < 1, "between 0 and 1, such as 1e-6"),
            (
                "seed",
                lambda value: value >= 0 and value % 1 == 0,
                "a whole number, 0 or more",
            ),
            (
                "budget",
                lambda value: LEAST_BUDGET <= value < 1e18,
                "a number of events, 10000 or more",
            ),
        ):
            value = getattr(self, name)
            if value is not None and not (
                isinstance(value, numbers.Real) and holds(value)
            ):
                raise SojournError(
                    f"the {name} is {shown(value)}, but must be {needs}."
                )

    def share(self, parts: int, spent: float) -> "Options":
        """Return the options for the next of `parts` simulations on one budget."""
        if self.budget is None:
            return self
        return replace(self, budget=max((self.budget - spent) / parts, LEAST_BUDGET))

    def effort(self, on_round: Callable[[Any], None] = _ignore) -> Effort:
        budget = self.budget or DEFAULT_BUDGET
        return Effort(int(self.seed or 0), budget, self.client, on_round)


def read_model(
    model: Model, findings: Findings, parameters: Parameters = None, initial: Any = None
) -> Definition:
    """Read and check a model, including its own measures."""
    definition, scope = define(model, findings, parameters, initial)
    if definition.graph is None and not findings.errors:
        with findings.at(()):
            warn_of_pitfalls(definition, scope, findings)
    for name, node in definition.measures.items():
        with findings.at(("measures", name)):
            if name in RESERVED or name in definition.parameters:
                other = "a built-in measure" if name in RESERVED else "a parameter"
                raise SojournError(f"{other} has this name. Choose another.")
            measure = expand(definition, Name(name), name)
            for warning in discount_rate_warnings(definition, measure.queries):
                findings.warn(("measures", name), warning)
            for clash in RESERVED.intersection(free_names(node), definition.parameters):
                findings.warn(
                    ("measures", name),
                    f"{clash} here is the plant's measure, not the parameter. "
                    "Rename that.",
                )
    return definition


class Session:
    """A model with its engines, which keep what they have built between solves."""

    def __init__(self, definition: Definition, most_states: int | None = None) -> None:
        self.definition = definition
        self.engines = Engines(definition, most_states)
        self.chains = self.engines.chains
        self.events = 0  # simulated so far

    @classmethod
    def of(
        cls, model: Model, parameters: Parameters = None, initial: Any = None
    ) -> "Session":
        findings = Findings(origin_of(model))
        definition = read_model(model, findings, parameters, initial)
        findings.raise_errors()
        for problem in (*findings.origin.remarks, *findings.problems):
            if problem.severity == "warning":
                warn(str(problem))
        return cls(definition)

    def __reduce__(self) -> tuple[Any, ...]:
        return Session, (self.definition, self.chains.most)  # a worker compiles its own

    def measures(
        self, texts: str | Sequence[str], *, with_time: bool = False
    ) -> list[Measure]:
        """Parse measures. With `with_time` they may depend on the time t."""
        if not isinstance(texts, str | Sequence):
            raise SojournError(
                f"measures are a list of texts, such as ['mttf']; not {shown(texts)}."
            )
        found = [
            read_measure(self.definition, text)
            for text in ([texts] if isinstance(texts, str) else texts)
        ]
        for measure in found:
            self._warn_of_rates(measure)
            if measure.needs_time and not with_time:
                example = (
                    f"{measure.text}(8760)"
                    if measure.text.isidentifier()
                    else "8760 in place of t"
                )
                raise SojournError(
                    f"measure {shown(measure.text)} depends on the time t. "
                    f"Write {example}, or sweep over t."
                )
        return list({measure.text: measure for measure in found}.values())

    def _warn_of_rates(self, measure: Measure) -> None:
        """Warn of a suspect discount rate, unless reading the model has done so."""
        definition = self.definition
        if suspect := set(discount_rate_warnings(definition, measure.queries)):
            for name in definition.measures:
                own = expand(definition, Name(name), name)
                suspect.difference_update(
                    discount_rate_warnings(definition, own.queries)
                )
        for warning in sorted(suspect):
            warn(f"measure {shown(measure.text)}: {warning}")

    def request(self, values: Mapping[str, Any], options: Options) -> Request:
        """Return a request in which `values` replace parameters, or give the time t."""
        scope = self.definition.bind(
            {name: value for name, value in values.items() if name != "t"}
        )
        return Request(scope, values.get("t"), options.tolerance)

    def exact_answers(self, queries: Sequence[Query], request: Request) -> Answers:
        """Answer queries exactly, or raise NoExactMethod."""
        return self.engines.exact_answers(queries, request)

    def point(self, request: Request, options: Options) -> Point:
        return Point(self.engines, request, options.simulate)

    def estimates(
        self,
        measures: Sequence[Measure],
        request: Request,
        options: Options,
        on_round: OnRound = _ignore,
    ) -> list[Estimate]:
        """Return the estimate of each measure, solved or simulated to the tolerance."""
        point = self.point(request, options)
        point.solve(queries_of(measures))
        return self.completed([point], measures, options, on_round)[0]

    def completed(
        self,
        points: Sequence[Point],
        measures: Sequence[Measure],
        options: Options,
        on_round: OnRound = _ignore,
    ) -> list[list[Estimate]]:
        """Simulate what is not yet solved. Return estimates by point and measure."""
        found = [point.polished(measures) for point in points]
        left = [one for one in measures if any(one not in own for own in found)]

        def with_found(simulated: list[Estimates]) -> list[Estimates]:
            return [new | own for own, new in zip(found, simulated, strict=True)]

        for family in families(left):
            rounds = self.simulated(
                points, family, options, on_round=lambda new: on_round(with_found(new))
            )
            found = with_found(rounds)
        return [[own[measure] for measure in measures] for own in found]

    def simulated(
        self,
        points: Sequence[Point],
        measures: Sequence[Measure],
        options: Options,
        judge: Judge | None = None,
        on_round: OnRound = _ignore,
    ) -> list[dict[Measure, Estimate]]:
        """Simulate all points with common random numbers, and a budget for each."""
        effort = options.effort(on_round)
        effort.budget *= len(points)
        found = simulated(points, measures, effort, judge)
        self.events += effort.events
        return found
