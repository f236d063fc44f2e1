"""The measures that a report states, and the record of what was out of reach."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from sojourn.distributions.common import Exponential
from sojourn.engines.state_based import truncation
from sojourn.errors import SojournError, SojournWarning
from sojourn.expressions.syntax import Name, Node, TimeUnit, children
from sojourn.expressions.time_units import HOURS
from sojourn.measures.defaults import (
    default_measures,
    early_time,
    is_ever_restored,
    never_changes,
)
from sojourn.measures.estimation import Estimates
from sojourn.measures.language.parse_measure import Measure
from sojourn.measures.results import Integrity, Result
from sojourn.measures.safety_integrity import safety_integrity
from sojourn.measures.session import Measures, Options, Session
from sojourn.measures.solve import as_result, publish_results
from sojourn.measures.solve_each import MeasureSolver
from sojourn.model.definition import Definition
from sojourn.model.validate import Initial, Model, Parameters
from sojourn.progress import without_interim
from sojourn.render.tree.gate_probabilities import is_always_repaired
from sojourn.solvers.estimate import Method
from sojourn.studies.labels import component_labels, parameter_uses

# The limits are counts, not seconds, so that a page is the same on every machine.
MOST_STATES = 300_000  # a larger model is simulated
BUDGET = 1e8  # simulated events, for each group of measures and each ranking
DEFAULT_MISSION = HOURS["year"]
SHORTFALL = "expected(shortfall)"

Part = TypeVar("Part")


class Facts:
    """A model with its results. A part that fails is listed in `left_out`."""

    def __init__(
        self, model: Model, parameters: Parameters, initial: Initial, options: Options
    ) -> None:
        self.model, self.parameters, self.initial = model, parameters, initial
        self.header = model.graph if hasattr(model, "graph") else vars(model)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            self.definition = Session.of(model, parameters, initial).definition
        self.warnings = []
        for warning in caught:
            warnings.warn(warning.message, stacklevel=3)
            if warning.category is SojournWarning:
                self.warnings.append(self._for_page(warning.message))
        self.session = Session(self.definition, MOST_STATES)
        self.scope = self.definition.bind()
        self.options = replace(options, budget=BUDGET)
        self.is_restored = is_ever_restored(self.session)
        self.left_out: list[tuple[str, str]] = []
        self.notes: list[str] = []
        self.results: dict[str, Result] = {}
        self.methods: dict[str, Method] = {}  # by measure
        self._estimates: Estimates = {}
        self.integrity: Integrity | None = None
        self.is_tree = self.definition.origin.is_fault_tree
        self.is_static = self.plant is not None and never_changes(self.session)
        self.mission: float | None = None  # the time at which a tree is judged

    def _for_page(self, message: object) -> str:
        """Return a message without the folder of the model's file."""
        file = self.definition.origin.file
        return str(message).replace(file, Path(file).name) if file else str(message)

    def attempt(self, part: str, work: Callable[["Facts"], Part]) -> Part | None:
        """Return `work(self)`, or None after recording why that part is left out."""
        try:
            with warnings.catch_warnings(), without_interim():
                # The model's own were given when it was read.
                warnings.simplefilter("ignore", SojournWarning)
                return work(self)
        except SojournError as reason:
            self.left_out.append((part, self._for_page(reason)))
            return None

    def _default_measures(self, horizon: float | None) -> list[str]:
        """Return the measures of every report, and set a fault tree's mission time."""
        plant = self.plant
        if plant is None or not self.is_tree or self.is_static:
            return default_measures(self.session, self.notes)
        if is_always_repaired(self.session):
            self.mission = horizon
            first = [self.main_measure] if horizon else []
            return first + default_measures(self.session, self.notes)
        # The long run says nothing of an event that is never repaired.
        self.mission = horizon or DEFAULT_MISSION / HOURS[plant.time_unit]
        return [self.main_measure] if self.is_restored else [self.main_measure, "mttf"]

    def solve(self, further: Measures, horizon: float | None = None) -> None:
        """Solve the default measures and the `further` ones."""
        session = self.session
        extra = session.measures([] if further is None else further)
        default = self._default_measures(horizon)
        listed = session.measures(default)
        extra = [measure for measure in extra if measure.text not in default]
        self.results = self.solved(listed + extra)
        if self.moment is not None and self.mission is None:
            early = session.measures(f"reliability({self.moment:g})")
            missing = [one for one in early if one.text not in self.results]
            found = self.results | self.solved(missing)
            order = [measure.text for measure in listed + early + extra]
            self.results = {text: found[text] for text in order if text in found}
        self.integrity = safety_integrity(session, self.results, self.options)

    def solved(self, measures: list[Measure]) -> dict[str, Result]:
        """Return the results of the measures. Those out of reach go to `left_out`."""

        def on_interim(found: Estimates) -> None:
            known = self._estimates | found
            publish_results(self.session, known, known, self.options)

        solver = MeasureSolver(
            self.session, self.options, on_interim, shares_budget=False
        )
        solver.solve(measures)
        by_reason: dict[str, list[str]] = {}
        for measure, reason in solver.failures.items():
            by_reason.setdefault(str(reason), []).append(measure.text)
        self.left_out += [(", ".join(texts), why) for why, texts in by_reason.items()]
        found = solver.found
        self._estimates |= found
        self.methods |= {measure.text: one.method for measure, one in found.items()}
        return {
            measure.text: as_result(self.session, measure, found[measure], self.options)
            for measure in measures
            if measure in found
        }

    def value(self, measure: str) -> float | None:
        """Return a measure's value if it is finite, and larger than its error."""
        result = self.results.get(measure)
        if result is None or not result.error < result.value < math.inf:
            return None
        return result.value

    def by_simulation(self, measure: str) -> bool:
        result = self.results.get(measure)
        return result is None or result.exactness == "simulated"

    def is_exact(self, measure: str) -> bool:
        """Return whether a measure is neither simulated nor from a truncated chain."""
        if self.by_simulation(measure):
            return False
        return not self.methods[measure].includes(truncation.METHOD)

    @property
    def is_simulated(self) -> bool:
        return any(map(self.by_simulation, self.results))

    @property
    def plant(self) -> Definition | None:
        """The definition, if it is of components."""
        return self.definition if self.definition.graph is None else None

    @property
    def produces(self) -> bool:
        """Whether the plant has capacities, and loses some of its production."""
        return self.plant is not None and self.value(SHORTFALL) is not None

    @property
    def main_measure(self) -> str:
        if self.mission is not None:
            return f"unavailability({self.mission:.12g})"
        has_long_run = self.is_restored or "unavailability" in self.results
        return "unavailability" if has_long_run else "mttf"

    @property
    def moment(self) -> float | None:
        """The time at which components are ranked, or None for the long run."""
        if self.mission is not None:
            return self.mission
        return early_time(self.value("mttf")) if self.main_measure == "mttf" else None

    @property
    def states_solved(self) -> int:
        return self.session.chains.largest

    @cached_property
    def _labels(self) -> dict[str, str]:
        return component_labels(self.definition)

    def label(self, name: str) -> str:
        """Return the label of a component or group, or else the name itself."""
        return self._labels.get(name, name)

    @cached_property
    def uses(self) -> dict[str, str]:
        """By parameter: what it is, as in "the MTTR of Feed pump"."""
        return parameter_uses(self.model, self.definition)

    def _timings(self) -> tuple[set[Node], set[Node], set[Node]]:
        """Return the model's rates, its distributions, and its calendars' intervals."""
        plant = self.session.chains.plant(self.scope)
        moves = (move for pool in plant.pools for move in pool.graph.moves)
        timings = {(one.weight, one.time) for one in moves if one.trigger is None}
        intervals = {calendar.every for calendar in plant.calendars}
        rates = {weight for weight, time in timings if time is None}
        return rates, {time for _, time in timings if time is not None}, intervals

    def timer_means(self) -> list[float]:
        """Return the means of the times that are not exponential."""
        _, times, _ = self._timings()
        laws = map(self.scope.distribution, times)
        return [float(law.mean) for law in laws if not isinstance(law, Exponential)]

    def calendars(self) -> list[tuple[float, float]]:
        """Return the first date and the interval of each test and planned stop."""
        number = self.scope.number
        calendars = self.session.chains.plant(self.scope).calendars
        return [
            (float(number(one.first)), float(number(one.every))) for one in calendars
        ]

    @property
    def has_timers(self) -> bool:
        return bool(self.timer_means() or self.calendars())

    @property
    def assumes_a_time_unit(self) -> bool:
        """Whether a rate or time is a bare number, in a model that names no unit."""
        parameters = self.definition.parameters
        known: dict[Node, bool] = {}

        def has_unit(node: Node) -> bool:
            if node not in known:
                parts = list(children(node))
                if isinstance(node, Name) and node.name in parameters:
                    parts = [parameters[node.name]]
                known[node] = isinstance(node, TimeUnit) or any(map(has_unit, parts))
            return known[node]

        if self.header.get("time_unit"):
            return False
        timings = set().union(*self._timings())
        return not (timings and all(map(has_unit, timings)))
