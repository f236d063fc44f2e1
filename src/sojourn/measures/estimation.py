"""Estimating measures: exactly where possible, and then by rounds of simulation."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from sojourn.engines.dispatch import Engines
from sojourn.engines.query import Query
from sojourn.engines.request import Answers, Request, grouped
from sojourn.expressions.syntax import Name
from sojourn.measures.error_propagation import combine, miss_ratio
from sojourn.measures.language.parse_measure import Measure
from sojourn.model.conditions import DOWN, UP
from sojourn.model.rewards import Reward
from sojourn.progress import check_cancelled
from sojourn.simulation.statistics.experiment import Effort
from sojourn.solvers.estimate import Estimate

MOST_TIGHTENING = 1e4
# Stop sampling a point once its error is below this fraction of the tolerance.
STOP_SAMPLING_BELOW = 0.5

# A stopping rule. From a measure's estimates at all points, it gives each one's error
# over what is allowed.
Judge = Callable[[Sequence[Estimate]], Sequence[float]]
Estimates = dict[Measure, Estimate]


def queries_of(measures: Iterable[Measure]) -> list[Query]:
    return [query for measure in measures for query in measure.queries]


def families(measures: Sequence[Measure], merge: bool = True) -> list[list[Measure]]:
    """Split measures into lists, each of which one simulation serves.

    Measures go together if they need any of the same runs; without `merge`, only if
    they need exactly the same runs.
    """
    groups = grouped(queries_of(measures))
    number = {query: k for k, group in enumerate(groups) for query in group}
    needs = [frozenset(number[query] for query in one.queries) for one in measures]
    for shared in range(len(groups) if merge else 0):
        merged = frozenset().union(*(own for own in needs if shared in own))
        needs = [merged if shared in own else own for own in needs]
    found: dict[frozenset[int], list[Measure]] = {}
    for measure, own in zip(measures, needs, strict=True):
        found.setdefault(own, []).append(measure)
    return list(found.values())


class Point:
    """The answers that are known at one set of parameter values."""

    def __init__(self, engines: Engines, request: Request, simulate: bool) -> None:
        self.engines, self.request, self._simulate = engines, request, simulate
        self.answers: Answers = {}
        self.reasons: dict[Query, str] = {}  # why each of these is simulated

    def solve(self, queries: Sequence[Query], may_truncate: bool = True) -> None:
        """Answer the queries that need no simulation, and record why the others do."""
        check_cancelled()
        if self._simulate:
            self.reasons |= dict.fromkeys(queries, "")
            return
        answers, reasons = self.engines.solved(queries, self.request, may_truncate)
        self.answers |= answers
        self.reasons |= reasons

    def is_simulated(self, measure: Measure) -> bool:
        return any(query in self.reasons for query in measure.queries)

    def has(self, measure: Measure) -> bool:
        return all(query in self.answers for query in measure.queries)

    def estimate(self, measure: Measure) -> Estimate:
        return combine(measure, self.answers, self.request)

    def miss(self, estimate: Estimate) -> float:
        return float(np.max(miss_ratio(estimate, self.request.tolerance)))

    def polished(self, measures: Sequence[Measure]) -> dict[Measure, Estimate]:
        """Return the estimates of the measures that are not simulated.

        Where arithmetic has magnified errors beyond the tolerance, the queries are
        solved again more strictly.
        """
        exact = [measure for measure in measures if not self.is_simulated(measure)]
        found = {measure: self.estimate(measure) for measure in exact}
        if self.request.scope.points is not None:
            return found
        magnified = {
            measure: ratio
            for measure in exact
            if 1 < (ratio := self.miss(found[measure])) < math.inf
            if all(self.miss(self.answers[query]) <= 1 for query in measure.queries)
        }
        if magnified:
            tightening = 1 / min(4 * max(magnified.values()), MOST_TIGHTENING)
            strict = self.request.tightened(tightening)
            self.answers |= self.engines.solved(queries_of(magnified), strict)[0]
            found |= {measure: self.estimate(measure) for measure in magnified}
        return found


def simulated(
    points: Sequence[Point],
    measures: Sequence[Measure],
    effort: Effort,
    judge: Judge | None = None,
) -> list[dict[Measure, Estimate]]:
    """Simulate in rounds until the tolerance is met or the budget is spent.

    All points have the same random numbers. The estimates of one measure then share
    the keys of their `spread`, so that a difference has its own, smaller error.
    """
    found: list[dict[Measure, Estimate]] = [{} for _ in points]
    pending, active = list(measures), list(range(len(points)))
    while pending:
        spent_before = effort.spent
        _one_round([points[k] for k in active], queries_of(pending), effort)
        for k in active:
            found[k] |= {measure: points[k].estimate(measure) for measure in pending}
        effort.on_round([dict(own) for own in found])
        misses = np.array([_misses(points, found, one, judge) for one in pending])
        pending = [
            one for one, own in zip(pending, misses, strict=True) if max(own) > 1
        ]
        active = [k for k in active if max(misses[:, k]) > STOP_SAMPLING_BELOW]
        if pending and not effort.grow(misses.max(), effort.spent - spent_before):
            break
    for point, own in zip(points, found, strict=True):
        own |= _from_complements(own, _complements(point))
    return found


def _complements(point: Point) -> dict[Reward, Reward]:
    """Return pairs of rewards that sum to 1 in every state."""
    pairs = {Reward("holds", UP): Reward("holds", DOWN)}
    graph, scope = point.engines.definition.graph, point.request.scope
    if graph is None or all(scope.number(one) <= 1 for one in graph.capacities):
        pairs[Reward("capacity")] = Reward("shortfall")
    return pairs


def _from_complements(
    found: dict[Measure, Estimate], complements: dict[Reward, Reward]
) -> dict[Measure, Estimate]:
    """Improve each estimate that is 1 minus another one with a smaller error.

    An availability meets its relative tolerance long before the unavailability does.
    """
    bare = {
        measure.queries[0]: measure
        for measure in found
        if isinstance(measure.node, Name) and len(measure.queries) == 1
    }
    better = {}
    for query, measure in bare.items():
        if query.kind in ("long_run", "at") and query.reward in complements:
            other = bare.get(replace(query, reward=complements[query.reward]))
            if other is None or not (small := found[other]).spread:
                continue
            if np.all(small.total_error < found[measure].total_error):
                spread = {key: -own for key, own in small.spread.items()}
                better[measure] = replace(small, value=1 - small.value, spread=spread)
    return better


def _one_round(points: list[Point], queries: list[Query], effort: Effort) -> None:
    """Simulate one more round of the queries, and add the answers to each point."""
    left = [
        {query: point.reasons[query] for query in queries if query in point.reasons}
        for point in points
    ]
    requests = [point.request for point in points]
    rounds = points[0].engines.simulated(left, requests, effort)
    for point, answers in zip(points, rounds, strict=True):
        point.answers |= answers


def _misses(
    points: Sequence[Point],
    found: list[dict[Measure, Estimate]],
    measure: Measure,
    judge: Judge | None,
) -> Sequence[float]:
    """Return each point's error over what is allowed; 0 if more runs cannot help."""
    estimates = [own[measure] for own in found]
    if not any(estimate.spread for estimate in estimates):
        return [0.0] * len(points)
    if judge is not None:
        return judge(estimates)
    pairs = zip(points, estimates, strict=True)
    return [point.miss(one) if one.spread else 0.0 for point, one in pairs]
