"""Importance measures of independent components.

Each component becomes one variable, whose probabilities follow from its own pieces. The
measures are then computed on a second decision diagram, over these variables.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from disjoint_set import DisjointSet

from sojourn.compose.plant import Plant
from sojourn.engines.independent import long_run_averages
from sojourn.engines.independent.combined_pieces import Question, with_errors
from sojourn.engines.independent.independent_engine import METHOD, IndependentEngine
from sojourn.engines.independent.piece_distributions import ClassProbabilities
from sojourn.engines.request import Request
from sojourn.errors import NoExactMethod, TooLargeError
from sojourn.expressions.scope import Scope
from sojourn.model.rewards import Reward
from sojourn.solvers.bdd.diagram_probability import Diagram
from sojourn.solvers.bdd.minimal_sets import SetDiagram
from sojourn.solvers.estimate import EPSILON, TINY, Method
from sojourn.statespace.decomposition import pieces_reading
from sojourn.statespace.structure.decision_diagrams import (
    DiagramVariable,
    Function,
    Logic,
)
from sojourn.statespace.structure.structure_sets import (
    FAILED,
    WORKS,
    StructureFunction,
    in_order_of_mention,
)

MOST_NODES_FOR_CUTS = 100_000  # for Fussell-Vesely; a larger diagram is not tried
# Below this fraction of Q, Q0 is computed directly, since a difference would cancel.
LEAST_REMAINDER = 1e-2
ROUNDING = 64 * EPSILON  # of a difference, relative to Q


class Importance(NamedTuple):
    """The quantities from which the importance measures follow, by component.

    Q is the measure, Q1 is Q with the component failed, and Q0 is Q with it new.
    """

    names: list[str]
    value: np.ndarray  # Q
    if_perfect: np.ndarray  # Q0
    difference: np.ndarray  # Q1 - Q0
    own_part: np.ndarray  # Q - Q0
    through_cuts: np.ndarray  # the probability of its cut sets' union, or Q - Q0
    accurate: bool = True
    remarks: tuple[str, ...] = ()
    error: np.ndarray | None = None  # of Q - Q0, where it is simulated
    method: Method = METHOD


def dependent_sets(plant: Plant) -> list[list[str]]:
    """Return the components in sets that are mutually independent at each time."""
    partition: DisjointSet[object] = DisjointSet()
    for number, pool in enumerate(plant.pools):
        if pool.owner is not None:
            (piece,) = pieces_reading(plant, {number})
            partition.union(pool.owner, piece)
    sets: dict[object, list[str]] = {}
    for name in plant.signals.blocks:
        sets.setdefault(partition.find(name), []).append(name)
    return list(sets.values())


def importance(
    engine: IndependentEngine, graded: bool, time: float | None, request: Request
) -> Importance:
    """Compute the importance of every component.

    Raises NoExactMethod if the components depend on each other.

    Parameters
    ----------
    engine
        The engine of the plant.
    graded
        Whether Q is the mean shortfall of capacity, rather than the unavailability.
    time
        The time, or None for the long run.
    request
        The parameter values and the tolerance.
    """
    plant, scope = engine.plant, request.scope
    random_stops = any(
        p.graph.is_timed and p.owner is None and p.triggers for p in plant.pools
    )
    if random_stops or any(len(names) > 1 for names in dependent_sets(plant)):
        raise NoExactMethod("the components affect each other")
    names = in_order_of_mention(plant)
    components = _Components(engine, names, graded, scope)
    rank: Callable[[list[np.ndarray]], tuple[np.ndarray, np.ndarray]]
    remarks: tuple[str, ...] = ()
    if graded:
        shortfall = _shortfall_diagram(plant, components, scope)
        rank, nodes = partial(_of_shortfall, shortfall), 0
    else:
        structure = StructureFunction(plant, scope)
        rank = downtime = _Downtime(structure)
        nodes, remarks = structure.down.size, downtime.remarks

    def quantities(
        chances: Sequence[ClassProbabilities],
    ) -> tuple[np.ndarray, np.ndarray]:
        own, relative = components.chances(chances)
        values, errors = rank(own)
        return values, errors + abs(values) * relative

    width = len(names) * (components.width + 8) + nodes
    question = Question(components.members, quantities, width)
    if time is None:
        values, errors, aim = long_run_averages.long_run(question, request)
    else:
        values, errors, aim = question.at(request, np.array([time]))
    accurate = bool(np.all(errors <= request.aim(aim) * abs(values) + TINY))
    value, if_perfect, difference, own_part, through = values.reshape(-1, len(names))
    return Importance(
        names, value, if_perfect, difference, own_part, through, accurate, remarks
    )


class _Components:
    """The components as variables. Class 0 is failed, and the last is the best."""

    def __init__(
        self, engine: IndependentEngine, names: list[str], graded: bool, scope: Scope
    ) -> None:
        signals = engine.plant.signals
        works = [signals.works(name) for name in names]
        passes = [signals.passes(name) for name in names] if graded else works
        ensemble = engine.ensemble(list(dict.fromkeys([*works, *passes])), scope)
        self.members, logic = ensemble.members, ensemble.logic
        self.variables: list[DiagramVariable] = []
        functions: list[Function] = []
        for own_works, own_passes in zip(works, passes, strict=True):
            is_up = logic.holds(ensemble.roots[own_works])
            grades = logic.graded(ensemble.roots[own_passes])
            beyond = [*grades.reached[1:], logic.false]
            cases = {(0.0, 0.0): ~is_up} | {
                (1.0, value): is_up & reached & ~more
                for value, reached, more in zip(
                    grades.values, grades.reached, beyond, strict=True
                )
                if value > 0 or is_up & ~more != logic.false
            }
            if len(cases) == 1:  # it never works
                cases[1.0, 1.0] = logic.false
            values = np.array(list(cases)).T
            self.variables.append(
                DiagramVariable(
                    {own_passes: values[1], own_works: values[0]}, len(cases)
                )
            )
            functions += cases.values()
        diagram = logic.diagram(functions)
        self.width = diagram.size
        roundings = 2 * len(self.members) // len(names)
        self._classes = with_errors(diagram.chances, roundings)
        self._ends = np.cumsum([variable.classes for variable in self.variables])[:-1]

    def chances(
        self, of_members: Sequence[ClassProbabilities]
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """Return each component's class probabilities, and a relative error.

        That error bounds any sum of products of these probabilities.
        """
        values, errors = self._classes(of_members)
        relative = np.where(values > TINY, errors / np.maximum(values, TINY), 0)
        worst = np.maximum.reduceat(relative, [0, *self._ends]).sum(axis=0)
        return np.split(values, self._ends), worst + 2 * EPSILON * len(self.variables)


class _Downtime:
    """Computes the quantities of `Importance` for the unavailability.

    Each keeps its relative accuracy, so a Birnbaum importance may be as small as 1e-30.
    """

    def __init__(self, structure: StructureFunction) -> None:
        self._down, self._through_cuts = structure.down, None
        self.remarks: tuple[str, ...] = ()
        if structure.plant.signals.layout.negated_components():
            reason = "the structure is not coherent"
        else:
            reason = "the cut sets are too many to be joined"
            with suppress(TooLargeError):
                if self._down.size <= MOST_NODES_FOR_CUTS:
                    self._through_cuts = SetDiagram(self._down, FAILED).through_each()
        if self._through_cuts is None:
            self.remarks = (f"fussell_vesely is the criticality, since {reason}.",)

    def __call__(self, chances: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        failed = np.array([own[FAILED] for own in chances])
        failing = [[(WORKS, FAILED)]] * len(chances)
        birnbaum, birnbaum_error = self._down.effects(chances, failing)
        value, own_part = self._down.chances(chances)[:1], birnbaum * failed
        if_perfect = value - own_part
        is_lost = if_perfect < LEAST_REMAINDER * value
        for place in np.flatnonzero(is_lost.reshape(len(chances), -1).any(axis=1)):
            perfect = np.zeros_like(chances[place])
            perfect[WORKS] = 1
            others = [*chances[:place], perfect, *chances[place + 1 :]]
            if_perfect[place] = self._down.chances(others)[FAILED]
        through = self._through_cuts(chances) if self._through_cuts else own_part
        values = [value, if_perfect, birnbaum, own_part, np.array(through)]
        exact, own_error = 0 * value, birnbaum_error * failed
        errors = [exact, own_error * ~is_lost, birnbaum_error, own_error, exact]
        return _stacked(values), _stacked(errors)


def _stacked(quantities: list[np.ndarray]) -> np.ndarray:
    """Broadcast arrays by component to one shape, and join them along that axis."""
    return np.concatenate(np.broadcast_arrays(*quantities))


class _Shortfall(NamedTuple):
    """A diagram with a root for each level of shortfall, and the steps between."""

    diagram: Diagram
    steps: np.ndarray


def _shortfall_diagram(
    plant: Plant, components: _Components, scope: Scope
) -> _Shortfall:
    """Build the diagram of the plant's shortfall over the components."""
    logic = Logic(plant.circuit, components.variables, scope)
    graded = logic.graded(plant.level(Reward("shortfall")))
    return _Shortfall(logic.diagram(graded.reached), graded.steps)


def _of_shortfall(
    shortfall: _Shortfall, chances: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Compute the quantities of `Importance` for the mean shortfall."""
    diagram, steps = shortfall
    value = np.tensordot(steps, diagram.chances(chances), axes=1)
    excess = [given - given[-1] for given in diagram.given_each(chances, steps)]
    difference = np.array([own[0] for own in excess])
    pairs = zip(excess, chances, strict=True)
    own_part = np.array([(own * chance).sum(axis=0) for own, chance in pairs])
    if_perfect = value - own_part
    if_perfect = np.where(if_perfect > ROUNDING * value, if_perfect, 0.0)
    values = _stacked([value[None], if_perfect, difference, own_part, own_part])
    return values, 0 * values
