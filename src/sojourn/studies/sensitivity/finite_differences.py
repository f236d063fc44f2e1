"""Derivatives of any measure, by Richardson extrapolation of differences.

This is the method of Ridders (1982). Difference quotients for ever shorter steps fill a
tableau, each column of which removes one more power of the step. The entry that agrees
best with its neighbours is the answer.

That assumes a smooth measure, but a test date or a fixed time makes a kink. So the
answer is held against quotients for far shorter steps, which win if they contradict it.

The differences are taken of the queries, a probability near 1 through its complement,
and the chain rule does the rest. So the slope of an availability of 1 - 1e-23 keeps its
digits.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from sojourn.engines.query import Query
from sojourn.errors import SojournError
from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import Call, Name, Node, children, rebuilt
from sojourn.measures.language.parse_measure import Measure
from sojourn.measures.session import Options, Session
from sojourn.model.conditions import negated
from sojourn.model.rewards import Reward
from sojourn.solvers.estimate import EPSILON, TINY

VALUE_TOLERANCE = 1e-10
# Stated errors are cautious by about this factor, and much the same at nearby points.
CAUTION = 16
GOOD_ENOUGH = 1e-9  # the relative error of a slope at which a tableau ends
POOR = 1e-7  # with more, longer steps are tried too
ROUGH = 1e-3  # with more, as for a slope of zero, absolute errors are compared
COLUMNS = 6
LEVELS = 16
FIRST_STEP = 1 / 4  # relative
# At zero, or far below the size at which it matters, a parameter is no guide to the
# step. Then the steps run from 16, or 64 times the parameter, down by 20 decades.
WIDE_STEP, WIDE_FACTOR, SCAN_LEVELS = 16, 64, 36
CHECK_STEPS = 2.0**-13, 2.0**-23  # relative; a nearer kink counts as at the point
COMPLEX_STEP = 1e-20  # relative: a complex step needs no subtraction


class Rough(NamedTuple):
    """Values, or slopes, of several quantities with their errors."""

    value: np.ndarray
    error: np.ndarray

    @classmethod
    def unknown(cls, count: int) -> "Rough":
        return cls(np.full(count, np.inf), np.full(count, np.inf))

    @property
    def score(self) -> np.ndarray:
        return np.minimum(self.error / (abs(self.value) + TINY), ROUGH)

    def is_better_than(self, other: "Rough") -> np.ndarray:
        is_tie = (self.score == other.score) | np.isinf(other.error)
        return (self.score < other.score) | (is_tie & (self.error < other.error))

    def contradicts(self, other: "Rough", margin: float = CAUTION) -> np.ndarray:
        return abs(self.value - other.value) > margin * (self.error + other.error)

    def replaced(self, where: np.ndarray, other: "Rough") -> "Rough":
        value = np.where(where, other.value, self.value)
        return Rough(value, np.where(where, other.error, self.error))


Sample = Callable[[float], Rough]


def _quotient(sample: Sample, start: float, end: float) -> Rough:
    first, last, width = sample(start), sample(end), end - start
    noise = (first.error + last.error) / abs(width)
    return Rough((last.value - first.value) / width, noise)


def _extrapolate(
    sample: Sample, at: float, step: float, central: bool, levels: int
) -> Rough:
    """Build Ridders' tableau, and return its best entry for each quantity."""
    is_lost = ~np.isfinite(sample(at).value)
    ratio = 2.0 if central else 4.0  # so that each level gains a factor of four
    best = Rough.unknown(len(is_lost))
    above: list[np.ndarray] = []  # the row of the tableau for the step before
    for _ in range(levels):
        step /= ratio
        try:
            quotient, noise = _quotient(sample, at - step * central, at + step)
        except SojournError:
            above = []
            continue
        row = [quotient]
        for order, older in enumerate(above[:COLUMNS], 1):
            newer = row[-1]
            row.append(newer + (newer - older) / (4.0**order - 1))
            change = np.maximum(abs(row[-1] - newer), abs(row[-1] - older))
            entry = Rough(row[-1], change + noise)
            best = best.replaced(entry.is_better_than(best), entry)
        is_done = (best.score <= GOOD_ENOUGH) | (best.error <= 4 * noise)
        if at == 0:  # the first steps may be so long that the measure has levelled off
            is_done &= (best.score < ROUGH) | (quotient == 0)
        if above and np.all(is_done | is_lost):
            break
        above = row
    return best


def _has_kink(sample: Sample, at: float, step: float) -> np.ndarray:
    """Return whether the slopes on the two sides of a point clearly differ."""
    gaps = []
    for length in (step, step / 2):
        right = _quotient(sample, at, at + length)
        left = _quotient(sample, at - length, at)
        gaps.append(Rough(right.value - left.value, right.error + left.error))
    # On a smooth curve the gap halves with the step.
    long, short = gaps
    gap = abs(2 * short.value - long.value)
    margin = CAUTION * (2 * short.error + long.error) + abs(short.value) / 2
    return gap > margin


def _slopes(sample: Sample, at: float, sides: list[int]) -> Rough:
    """Return the slope of each quantity. At a kink or a jump its error is infinite."""
    size, central = sides[0] * abs(at), len(sides) == 2
    slopes = Rough.unknown(len(sample(at).value))
    if at != 0:
        slopes = _extrapolate(sample, at, FIRST_STEP * size, central, LEVELS)
    is_poor = (slopes.error > POOR * abs(slopes.value)) & (slopes.value != 0)
    if at == 0 or is_poor.any():
        step = sides[0] * max(WIDE_STEP, WIDE_FACTOR * abs(at))
        scanned = _extrapolate(sample, at, step, False, SCAN_LEVELS)
        fits = (scanned.error < slopes.error) & ~scanned.contradicts(slopes, margin=1)
        slopes = slopes.replaced(fits, scanned)
    if at == 0:
        return slopes
    for step in CHECK_STEPS:
        close = _extrapolate(sample, at, step * size, central, levels=2)
        if (is_wrong := close.contradicts(slopes, margin=4)).any():
            close = _extrapolate(sample, at, step * size, central, LEVELS)
            slopes = slopes.replaced(is_wrong, close)
    if central and np.isfinite(close.error).any():
        has_kink = _has_kink(sample, at, CHECK_STEPS[-1] * abs(at) / 2)
        slopes = Rough(slopes.value, np.where(has_kink, np.inf, slopes.error))
    return slopes


def _leaves(node: Node) -> list[Node]:
    """Return the parameters and means that a measure uses."""
    if isinstance(node, Name):
        return [] if node.name.startswith("#") else [node]
    if isinstance(node, Call) and node.function == "mean":
        return [node]
    return [leaf for child in children(node) for leaf in _leaves(child)]


class Differences:
    """The derivatives of some measures. Their quantities are queries, then leaves."""

    def __init__(self, session: Session, measures: Sequence[Measure]) -> None:
        self.session, self.measures = session, measures
        self.options = Options(VALUE_TOLERANCE)
        queries = (query for measure in measures for query in measure.queries)
        leaves = (leaf for measure in measures for leaf in _leaves(measure.node))
        self.queries = list(dict.fromkeys(queries))
        self.leaves = list(dict.fromkeys(leaves))
        self.base = self._sample(self.queries, {}).value

    def _sample(self, queries: list[Query], values: dict[str, float]) -> Rough:
        request = self.session.request(values, self.options)
        answers = self.session.exact_answers(queries, request)
        estimates = [answers[query] for query in queries]
        leaves = [request.scope.number(leaf) for leaf in self.leaves]
        found = np.array([one.value for one in estimates] + leaves, float)
        errors = np.array([one.error for one in estimates] + [0] * len(leaves), float)
        return Rough(found, errors / CAUTION + EPSILON * abs(found))

    def _complement(self, query: Query, value: float, name: str) -> Query | None:
        """Return the query for the opposite condition, if its value is smaller."""
        is_share_of_time = query.kind in ("long_run", "at", "total")
        if query.reward.kind != "holds" or not is_share_of_time:
            return None
        whole = 1.0
        if query.kind == "total" and query.time is not None:
            if name in self.session.definition.used_parameters([query.time]):
                return None
            whole = float(self.session.request({}, self.options).times(query))
        if value <= whole / 2:
            return None
        return replace(query, reward=Reward("holds", negated(query.reward.subject)))

    def derivatives(
        self, name: str, at: float, sides: list[int], moves_plant: bool
    ) -> list[tuple[float, float]]:
        """Return each measure's derivative by a parameter, and its error.

        `sides` are the directions in which the parameter may move. Unless it
        `moves_plant`, it changes no query.
        """
        asked, signs = [], np.ones(len(self.base))
        for place, query in enumerate(self.queries if moves_plant else ()):
            complement = self._complement(query, self.base[place], name)
            asked.append(complement or query)
            signs[place] = -1 if complement else 1

        @cache
        def sample(value: float) -> Rough:
            return self._sample(asked, {name: np.float64(value)})

        with np.errstate(all="ignore"):
            slopes, errors = _slopes(sample, at, sides)
            unmoved = np.zeros(len(self.queries) - len(asked))
            found = Rough(
                signs * np.append(unmoved, slopes), np.append(unmoved, errors)
            )
            return [self._chain_rule(measure, found) for measure in self.measures]

    def _chain_rule(self, measure: Measure, slopes: Rough) -> tuple[float, float]:
        places: dict[Node, int] = {}  # among the quantities
        for leaf in _leaves(measure.node):
            places[leaf] = len(self.queries) + self.leaves.index(leaf)
        for k, query in enumerate(measure.queries):
            places[Name(f"#{k}")] = self.queries.index(query)

        def renamed(node: Node) -> Node:
            if node in places:
                return Name(f"#{places[node]}")
            return rebuilt(node, renamed)

        node, slope, error = renamed(measure.node), 0.0, 0.0
        base = {f"#{place}": self.base[place] for place in places.values()}
        for place in set(places.values()):
            if not (slopes.value[place] or slopes.error[place]):
                continue
            size = abs(self.base[place])
            step = COMPLEX_STEP * (size if size > TINY else 1)
            moved = base | {f"#{place}": self.base[place] + 1j * step}
            scope = Scope(self.session.definition.time_unit, moved)
            partial = scope.number(node).imag / step
            slope += partial * slopes.value[place]
            error += abs(partial) * slopes.error[place]
        return (0.0 if abs(slope) <= error < np.inf else float(slope)), float(error)
