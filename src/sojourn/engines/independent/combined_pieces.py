"""Independent pieces, seen through some signals and combined by a decision diagram."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.compose.pools import Drops
from sojourn.compose.structure_function.circuit import NEVER
from sojourn.engines.independent.piece_distributions import (
    Chances,
    Grouping,
    Source,
    require_no_dates,
    shape_for,
)
from sojourn.engines.request import Request
from sojourn.expressions.scope import Scope
from sojourn.solvers.bdd.boolean_formula import is_negated, literal_of, negated, node_of
from sojourn.solvers.bdd.diagram_probability import FALSE
from sojourn.solvers.bdd.formula_to_diagrams import modular_diagram
from sojourn.solvers.estimate import EPSILON, EXACT_AIM, TINY, UNDERFLOW
from sojourn.statespace.decomposition import Piece, Split
from sojourn.statespace.structure.boolean_formulas import BooleanSignals
from sojourn.statespace.structure.decision_diagrams import (
    Changes,
    Logic,
    Variable,
    within_limits,
)

# From the chances of every member: a row of values for each quantity, and their errors.
Quantities = Callable[[Sequence[Chances]], tuple[np.ndarray, np.ndarray]]
Sum = list[tuple[float, int]]  # of signals, each with its weight
Rows = Sequence[np.ndarray]  # by member
SourceOf = Callable[[Piece, Sequence[int]], Source]


@dataclass
class Member:
    source: Source
    grouping: Grouping

    def chances(
        self, request: Request, times: np.ndarray | None, settled: bool = False
    ) -> Chances:
        return self.source.chances(self.grouping, request, times, settled)

    def as_new(self) -> Chances:
        value = np.zeros(self.grouping.size + len(self.grouping.changes))
        value[self.grouping.classes[self.source.as_new]] = 1
        return Chances(value, 0 * value)


@dataclass
class Question:
    """Quantities that are linear in the chances of each member."""

    members: list[Member]
    quantities: Quantities
    width: int  # about how many numbers one instant takes
    counts_events: bool = False
    is_bounded: bool = False  # the structure is too tangled to be exact

    def at(
        self, request: Request, times: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Values and errors by quantity and time, and the loosest method's aim."""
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
    """For a polynomial with no negative coefficient, raising every chance by its error
    changes the value by at least as much as any other mistake within the errors."""

    def quantities(chances: Sequence[Chances]) -> tuple[np.ndarray, np.ndarray]:
        value = evaluate([own.value for own in chances])
        with np.errstate(invalid="ignore", over="ignore"):
            most = evaluate([own.value + own.error for own in chances])
            error = abs(most - value) + EPSILON * (4 + terms) * value
        if np.any(value < TINY):  # a zero is exact only if no product leads to it
            possible = evaluate([0.5 * (own.value + own.error > 0) for own in chances])
            error = error + UNDERFLOW * (possible > 0)
        return value, np.where(np.isnan(error), np.inf, error)

    return quantities


class Ensemble:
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
        self.members: list[Member] = []
        variables = []
        for piece, frontier in split.frontier.items():
            source = source_of(pieces[piece], frontier)
            variable, classes = Variable.of(frontier, source.values(frontier, scope))
            variables.append(variable)
            self.members.append(Member(source, Grouping(classes, variable.classes)))
        self.logic = Logic(plant.circuit, variables, scope)
        self.boolean = BooleanSignals(plant.circuit, variables)

    def levels(self, sums: Sequence[Sum]) -> Question:
        """The mean of each weighted sum of signals."""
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

        def quantities(chances: Sequence[Chances]) -> tuple[np.ndarray, np.ndarray]:
            values, errors = modular.quantities(chances)
            more_values, more_errors = rest.quantities(chances)
            return values + more_values, errors + more_errors

        return replace(modular, quantities=quantities, width=modular.width + rest.width)

    def _by_one_diagram(self, sums: Sequence[Sum]) -> Question:
        """A signal's mean is its least value, plus each step up times the chance of
        reaching that step. So nothing is subtracted where no value is negative."""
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

        def quantities(chances: Sequence[Chances]) -> tuple[np.ndarray, np.ndarray]:
            return _weighted(weights, *reached(chances))

        return Question(self.members, quantities, self._width(diagram.size))

    def _by_modules(self, sums: Sequence[Sum]) -> Question:
        """The terms are literals. Where only bounds are found, their middle counts."""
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

        def quantities(chances: Sequence[Chances]) -> tuple[np.ndarray, np.ndarray]:
            (least, most), (_, rounding) = with_rounding(chances)
            return _weighted(weights, (least + most) / 2, (most - least) / 2 + rounding)

        width = self._width(sum(one.size for one in diagrams))
        is_bounded = not all(one.is_exact for one in diagrams)
        return Question(self.members, quantities, width, is_bounded=is_bounded)

    def drops(self, tally: Drops) -> Question:
        """How often a condition turns false: the flow of each change of a member, times
        the chance that the other members let it decide."""
        candidates = [_changes(member, tally.ignored) for member in self.members]
        found = self._modular_drops(tally, candidates) or self._drops(tally, candidates)
        members = [
            Member(m.source, m.grouping._replace(changes=own, ignored=tally.ignored))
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

        with_doubt = with_errors(frequency, 4 * len(members))

        def quantities(chances: Sequence[Chances]) -> tuple[np.ndarray, np.ndarray]:
            values, errors = with_doubt(chances)
            return values[:1], errors[:1] + values[1:]

        width = self._width(found.nodes)
        return Question(members, quantities, width, counts_events=True)

    def _drops(self, tally: Drops, candidates: list[Changes]) -> "_Drops":
        logic = self.logic
        holds = logic.holds(self.roots[tally.signal])
        with within_limits():
            excused = holds | logic.holds(self.roots[tally.unless])
        crossings, changes = logic.crossings(holds, excused, candidates)

        def frequency(chances: Rows, flows: Rows) -> np.ndarray:
            value = crossings.frequency(chances, flows)
            return np.array([value, 0 * value])

        size = crossings.paths.size + crossings.decides.size + len(crossings.cases)
        return _Drops(changes, frequency, size)

    def _modular_drops(
        self, tally: Drops, candidates: list[Changes]
    ) -> "_Drops | None":
        """A change that can only do harm decides with the chance that it adds to the
        condition's being false. None unless all changes are plainly harm or help."""
        holds = self.boolean.tangled(self.roots[tally.signal])
        if holds is None or tally.unless != NEVER:
            return None
        changes = self.boolean.harmful(holds, candidates)
        if changes is None:
            return None
        modular = modular_diagram(self.boolean.formula, negated(holds))

        def frequency(chances: Rows, flows: Rows) -> np.ndarray:
            effects = np.array(modular.effects(chances, changes))
            shape = effects.shape[2:]
            every = [np.broadcast_to(own, (len(own), *shape)) for own in flows]
            return np.asarray((effects * np.concatenate(every)).sum(axis=1))

        return _Drops(changes, frequency, modular.size)

    def _width(self, nodes: int) -> int:
        return nodes + 4 * sum(member.grouping.size for member in self.members)


def _weighted(
    weights: np.ndarray, values: np.ndarray, errors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    errors[~weights.any(axis=0)] = 0
    with np.errstate(invalid="ignore"):
        error = np.tensordot(abs(weights), errors, axes=1)
    error = np.nan_to_num(error, nan=np.inf, posinf=np.inf)
    return np.tensordot(weights, values, axes=1), error


class _Drops(NamedTuple):
    changes: Sequence[Changes]  # by member, those that can decide
    # From the members' chances and flows: the frequency, and its own rounding.
    frequency: Callable[[Rows, Rows], np.ndarray]
    nodes: int


def _changes(member: Member, ignored: frozenset[int]) -> Changes:
    before, after, _ = member.source.steps(ignored)
    classes, count = member.grouping.classes, member.grouping.size
    keys = np.unique(classes[before] * count + classes[after]).tolist()
    pairs = (divmod(key, count) for key in keys)
    return tuple(pair for pair in pairs if pair[0] != pair[1])
