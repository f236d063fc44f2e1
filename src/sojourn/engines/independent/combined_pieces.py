"""Combining independent pieces through a decision diagram of the plant's signals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.compose.pools import Drops
from sojourn.compose.structure_function.circuit import NEVER
from sojourn.engines.independent.piece_distributions import (
    ClassProbabilities,
    Grouping,
    PieceProcess,
    require_no_dates,
    shape_for,
)
from sojourn.engines.request import Request
from sojourn.expressions.scope import Scope
from sojourn.progress import check_cancelled
from sojourn.solvers.bdd.boolean_formula import is_negated, literal_of, negated, node_of
from sojourn.solvers.bdd.diagram_probability import FALSE
from sojourn.solvers.bdd.formula_to_diagrams import modular_diagram
from sojourn.solvers.estimate import EPSILON, EXACT_AIM, TINY, UNDERFLOW
from sojourn.statespace.decomposition import Piece, Split
from sojourn.statespace.structure.boolean_formulas import BooleanSignals
from sojourn.statespace.structure.decision_diagrams import (
    Changes,
    DiagramVariable,
    Logic,
    within_limits,
)

# Maps the probabilities of all members to values and errors, by quantity.
Quantities = Callable[[Sequence[ClassProbabilities]], tuple[np.ndarray, np.ndarray]]
Sum = list[tuple[float, int]]  # of signals, each with its weight
ByMember = Sequence[np.ndarray]  # an array for each independent piece
SourceOf = Callable[[Piece, Sequence[int]], PieceProcess]


@dataclass
class PieceVariable:
    """A piece as one variable of a diagram: its process, and its classes."""

    source: PieceProcess
    grouping: Grouping

    def chances(
        self, request: Request, times: np.ndarray | None, settled: bool = False
    ) -> ClassProbabilities:
        """Return the probabilities and flows of the piece's classes."""
        return self.source.chances(self.grouping, request, times, settled)

    def as_new(self) -> ClassProbabilities:
        """Return the probabilities and flows of a piece that is certainly new."""
        value = np.zeros(self.grouping.size + len(self.grouping.changes))
        value[self.grouping.classes[self.source.as_new]] = 1
        return ClassProbabilities(value, 0 * value)


@dataclass
class Question:
    """Quantities that are linear in the probabilities of each member."""

    members: list[PieceVariable]
    quantities: Quantities
    width: int  # roughly the number of floats needed for one time
    counts_events: bool = False
    is_bounded: bool = False  # the structure is too large for an exact diagram

    def at(
        self, request: Request, times: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Return values and errors by quantity and time, and the default tolerance.

        With `times` of None, the members' long-run averages are used.
        """
        chances = [member.chances(request, times) for member in self.members]
        aim = max((own.aim for own in chances), default=EXACT_AIM)
        shape = shape_for(times, request.scope)
        values, errors = self.quantities(chances)
        if not chances:
            values, errors = (
                np.multiply.outer(own, np.ones(shape)) for own in (values, errors)
            )
        return values, errors, aim


def with_errors(
    evaluate: Callable[[list[np.ndarray]], np.ndarray], terms: int
) -> Quantities:
    """Add error bounds to a polynomial in the members' probabilities.

    `evaluate` must have no negative coefficient. Raising every probability by its error
    then gives the largest possible change. `terms` is the number of roundings.
    """

    def quantities(
        chances: Sequence[ClassProbabilities],
    ) -> tuple[np.ndarray, np.ndarray]:
        value = evaluate([own.value for own in chances])
        with np.errstate(invalid="ignore", over="ignore"):
            most = evaluate([own.value + own.error for own in chances])
            error = abs(most - value) + EPSILON * (4 + terms) * value
        if np.any(value < TINY):  # a zero is exact only if it is not an underflow
            possible = evaluate([0.5 * (own.value + own.error > 0) for own in chances])
            error = error + UNDERFLOW * (possible > 0)
        return value, np.where(np.isnan(error), np.inf, error)

    return quantities


class Ensemble:
    """The pieces that some signals depend on, as variables of decision diagrams.

    `source_of` returns the process of a piece, given the signals to be read from it.
    """

    def __init__(
        self,
        plant: Plant,
        signals: Sequence[int],
        pieces: Sequence[Piece],
        source_of: SourceOf,
        scope: Scope,
    ) -> None:
        piece_of = {pool: k for k, piece in enumerate(pieces) for pool in piece.own}
        split = Split(plant.circuit, signals, piece_of)
        self.roots = dict(zip(signals, split.roots, strict=True))
        self.members: list[PieceVariable] = []
        variables = []
        for piece, frontier in split.frontier.items():
            check_cancelled()
            source = source_of(pieces[piece], frontier)
            variable, classes = DiagramVariable.of(
                frontier, source.values(frontier, scope)
            )
            variables.append(variable)
            self.members.append(
                PieceVariable(source, Grouping(classes, variable.classes))
            )
        self.logic = Logic(plant.circuit, variables, scope)
        self.boolean = BooleanSignals(plant.circuit, variables)

    def levels(self, sums: Sequence[Sum]) -> Question:
        """Return the question for the mean of each weighted sum of signals."""
        plain: list[Sum] = [[] for _ in sums]
        tangled: list[Sum] = [[] for _ in sums]
        for row, terms in enumerate(sums):
            for weight, signal in terms:
                if (literal := self.boolean.tangled(self.roots[signal])) is None:
                    plain[row].append((weight, signal))
                else:
                    tangled[row].append((weight, literal))
        if not any(tangled):
            return self._by_one_diagram(plain)
        modular, rest = self._by_modules(tangled), self._by_one_diagram(plain)

        def quantities(
            chances: Sequence[ClassProbabilities],
        ) -> tuple[np.ndarray, np.ndarray]:
            values, errors = modular.quantities(chances)
            more_values, more_errors = rest.quantities(chances)
            return values + more_values, errors + more_errors

        return replace(modular, quantities=quantities, width=modular.width + rest.width)

    def _by_one_diagram(self, sums: Sequence[Sum]) -> Question:
        """Compute the means from one diagram, in the order of mention.

        The mean of a signal is its least value, plus each step times the probability of
        reaching that step. Nothing is subtracted unless a value is negative.
        """
        functions, rows, steps = [], [], []
        for row, terms in enumerate(sums):
            for weight, signal in terms:
                graded = self.logic.graded(self.roots[signal])
                functions += graded.reached
                rows += [row] * len(graded.reached)
                steps += (weight * graded.steps).tolist()
        diagram = self.logic.diagram(functions)
        weights = np.zeros((len(sums), len(functions)))
        weights[rows, range(len(rows))] = (diagram.roots != FALSE) * np.array(steps)
        reached = with_errors(diagram.chances, 2 * len(self.members))

        def quantities(
            chances: Sequence[ClassProbabilities],
        ) -> tuple[np.ndarray, np.ndarray]:
            return _weighted(weights, *reached(chances))

        return Question(self.members, quantities, self._width(diagram.size))

    def _by_modules(self, sums: Sequence[Sum]) -> Question:
        """Compute the means of sums of literals from modular diagrams.

        Where only bounds are available, the value is their midpoint.
        """
        nodes = list(dict.fromkeys(node_of(one) for own in sums for _, one in own))
        formula = self.boolean.formula
        diagrams = [
            modular_diagram(formula, literal_of(n), may_bound=True) for n in nodes
        ]
        weights = np.zeros((len(sums), 2 * len(nodes)))
        for row, terms in enumerate(sums):
            for weight, literal in terms:
                place = nodes.index(node_of(literal))
                weights[row, 2 * place + is_negated(literal)] += weight

        def bounds(chances: list[np.ndarray]) -> np.ndarray:
            return np.concatenate([one.bounds(chances) for one in diagrams], axis=1)

        with_rounding = with_errors(bounds, 2 * len(self.members))

        def quantities(
            chances: Sequence[ClassProbabilities],
        ) -> tuple[np.ndarray, np.ndarray]:
            (least, most), (_, rounding) = with_rounding(chances)
            return _weighted(weights, (least + most) / 2, (most - least) / 2 + rounding)

        width = self._width(sum(one.size for one in diagrams))
        is_bounded = not all(one.is_exact for one in diagrams)
        return Question(self.members, quantities, width, is_bounded=is_bounded)

    def drops(self, tally: Drops) -> Question:
        """Return the question for the frequency with which a condition turns false.

        It is the sum, over the transitions of each member, of the transition's flow
        times the probability that the other members make it critical.
        """
        candidates = [_changes(member, tally.ignored) for member in self.members]
        found = self._modular_drops(tally, candidates) or self._drops(tally, candidates)
        members = [
            PieceVariable(
                m.source, m.grouping._replace(changes=own, ignored=tally.ignored)
            )
            for m, own in zip(self.members, found.changes, strict=True)
        ]
        for member in members:
            require_no_dates(member.source, member.grouping)
        counts = [member.grouping.size for member in members]

        def frequency(rows: list[np.ndarray]) -> np.ndarray:
            if not rows:
                return np.zeros(2)
            chances = [own[:count] for own, count in zip(rows, counts, strict=True)]
            flows = [own[count:] for own, count in zip(rows, counts, strict=True)]
            return found.frequency(chances, flows)

        bounded_frequency = with_errors(frequency, 4 * len(members))

        def quantities(
            chances: Sequence[ClassProbabilities],
        ) -> tuple[np.ndarray, np.ndarray]:
            values, errors = bounded_frequency(chances)
            return values[:1], errors[:1] + values[1:]

        width = self._width(found.nodes)
        return Question(members, quantities, width, counts_events=True)

    def _drops(self, tally: Drops, candidates: list[Changes]) -> "_Drops":
        """Find the critical transitions on one diagram, for any structure."""
        logic = self.logic
        holds = logic.holds(self.roots[tally.signal])
        with within_limits():
            excused = holds | logic.holds(self.roots[tally.unless])
        crossings, changes = logic.crossings(holds, excused, candidates)

        def frequency(chances: ByMember, flows: ByMember) -> np.ndarray:
            value = crossings.frequency(chances, flows)
            return np.array([value, 0 * value])

        size = crossings.paths.size + crossings.decides.size + len(crossings.cases)
        return _Drops(changes, frequency, size)

    def _modular_drops(
        self, tally: Drops, candidates: list[Changes]
    ) -> "_Drops | None":
        """Find the critical transitions on a modular diagram, or return None.

        A transition that can only do harm is critical with a probability equal to its
        Birnbaum importance. This applies only if no transition can both harm and help.
        """
        holds = self.boolean.tangled(self.roots[tally.signal])
        if holds is None or tally.unless != NEVER:
            return None
        changes = self.boolean.harmful(holds, candidates)
        if changes is None:
            return None
        modular = modular_diagram(self.boolean.formula, negated(holds))

        def frequency(chances: ByMember, flows: ByMember) -> np.ndarray:
            effects = np.array(modular.effects(chances, changes))
            shape = effects.shape[2:]
            every = [np.broadcast_to(own, (len(own), *shape)) for own in flows]
            return np.asarray((effects * np.concatenate(every)).sum(axis=1))

        return _Drops(changes, frequency, modular.size)

    def _width(self, nodes: int) -> int:
        """Return roughly the number of floats needed for one time."""
        return nodes + 4 * sum(member.grouping.size for member in self.members)


def _weighted(
    weights: np.ndarray, values: np.ndarray, errors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the weighted sums of values, and their absolute errors."""
    errors[~weights.any(axis=0)] = 0
    with np.errstate(invalid="ignore"):
        error = np.tensordot(abs(weights), errors, axes=1)
    error = np.nan_to_num(error, nan=np.inf, posinf=np.inf)
    return np.tensordot(weights, values, axes=1), error


class _Drops(NamedTuple):
    """The critical transitions of a condition, and a function for their frequency."""

    changes: Sequence[Changes]  # by member, the transitions that can be critical
    # Maps the members' probabilities and flows to the frequency and its rounding error.
    frequency: Callable[[ByMember, ByMember], np.ndarray]
    nodes: int


def _changes(member: PieceVariable, ignored: frozenset[int]) -> Changes:
    """Return the pairs of distinct classes between which a member can move."""
    before, after, _ = member.source.steps(ignored)
    classes, count = member.grouping.classes, member.grouping.size
    keys = np.unique(classes[before] * count + classes[after]).tolist()
    pairs = (divmod(key, count) for key in keys)
    return tuple(pair for pair in pairs if pair[0] != pair[1])
