"""From the answers to queries to the value of a measure, with its error.

A measure is an expression in the answers. Its error is found by trying: each answer
moves to both ends of its range, and the changes add up. Unlike a derivative, that holds
near a pole, as in 1/(1 - availability), and for a zero that is only an underflow.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn.engines.query import TIMES, Query
from sojourn.engines.request import Answers, Request
from sojourn.expressions.scope import NotBatchable, Scope
from sojourn.expressions.syntax import Call, Name, Node, rebuilt
from sojourn.measures.language.parse_measure import Measure
from sojourn.progress import check_cancelled
from sojourn.solvers.estimate import (
    EPSILON,
    EXACT_AIM,
    TINY,
    UNDERFLOW,
    Estimate,
    Method,
)

ROUNDING = 4 * EPSILON  # of the arithmetic itself
SLOPE_STEP = 1e-7  # relative: about the square root of the precision

Expression = Callable[[Sequence[ArrayLike]], np.ndarray]


def value_of(
    measure: Measure, values: Sequence[ArrayLike], request: Request
) -> np.ndarray:
    """Evaluate a measure, given the value of each of its queries."""
    check_cancelled()
    answers = {f"#{k}": value for k, value in enumerate(values)}
    names = request.scope.values | {"t": request.time} | answers
    return Scope(request.scope.time_unit, names).number(measure.node)


def combine(measure: Measure, answers: Answers, request: Request) -> Estimate:
    """Return a measure with its error, allowing for correlated simulated answers."""
    parts = [_bounded(query, answers[query], request) for query in measure.queries]
    if isinstance(measure.node, Name) and parts:
        return parts[0]
    method = Method.combined(part.method for part in parts)
    measure = replace(measure, node=_transforms_named(measure.node, parts, request))

    def expression(values: Sequence[ArrayLike]) -> np.ndarray:
        return value_of(measure, [np.asarray(one, float) for one in values], request)

    value = expression([part.value for part in parts])
    with np.errstate(all="ignore"):
        error = np.where(np.isfinite(value), ROUNDING * abs(value), 0.0)
        error = error + _passed_on(expression, parts, value)
        error = error + _lost_range(expression, parts, value)
        spread, unbounded = _spread(expression, parts, value)
    aim = max((part.aim for part in parts), default=EXACT_AIM)
    error = np.where(unbounded, np.inf, error)
    return Estimate(value, error, method, aim, spread)


def _transforms_named(node: Node, parts: list[Estimate], request: Request) -> Node:
    """Replace each `laplace` in an expression by a name, and add its value to `parts`.

    A formula subtracts these from 1, which magnifies their errors.
    """
    named: dict[Node, Node] = {}

    def changed(part: Node) -> Node:
        if not (isinstance(part, Call) and part.function == "laplace"):
            return rebuilt(part, changed)
        if part not in named:
            if request.scope.points is not None:
                raise NotBatchable
            value, relative = request.scope.at(request.time).transform(part)
            named[part] = Name(f"#{len(parts)}")
            parts.append(Estimate(value, relative * abs(value), Method("transform")))
        return named[part]

    return changed(node)


def miss_ratio(estimate: Estimate, tolerance: float | None) -> np.ndarray:
    """Return the error over what the tolerance allows: at most 1 if that is met."""
    size = np.where(np.isfinite(estimate.value), abs(estimate.value), 0)
    allowed = (tolerance or estimate.aim) * size + TINY
    with np.errstate(all="ignore"):
        ratio = estimate.total_error / allowed
    return _nan_to_inf(ratio)


def _nan_to_inf(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.fmin(values, np.inf))  # np.nan_to_num takes ten times as long


def _bounded(query: Query, answer: Estimate, request: Request) -> Estimate:
    """Clip an answer to its limits, so that no probability is 1.0000000000000002."""
    error = np.where(np.isnan(answer.error), np.inf, answer.error)
    if query.reward.kind == "named":
        return replace(answer, error=error)
    high: Any = np.inf  # for a total, one for each time
    is_share = query.reward.kind in ("holds", "busy")
    if is_share and query.kind not in (*TIMES, "discounted"):
        high = request.times(query) if query.kind in ("total", "quantile") else 1.0
    value = np.clip(answer.value, 0.0, high)
    limits = max(0.0, answer.limits[0]), high
    return replace(answer, value=value, error=error, limits=limits)


def _change(value: np.ndarray, moved: np.ndarray) -> np.ndarray:
    """Return the distance between two results: infinite if only one is defined."""
    same = (moved == value) | (np.isnan(moved) & np.isnan(value))
    distance = _nan_to_inf(abs(moved - value))
    return np.where(same, 0.0, distance)


def _ends(part: Estimate) -> list[np.ndarray]:
    """Return the least and greatest that an answer may be, apart from its spread."""
    # An error below the spacing of floats must still move the value.
    reach = np.fmax(part.error, np.spacing(abs(part.value))) * (part.error > 0)
    return [np.clip(part.value + side * reach, *part.limits) for side in (-1, 1)]


def _with_one(
    expression: Expression, parts: Sequence[Estimate], place: int, value: np.ndarray
) -> np.ndarray:
    """Evaluate the expression with another value for the answer at `place`."""
    return expression([value if k == place else p.value for k, p in enumerate(parts)])


def _passed_on(
    expression: Expression, parts: Sequence[Estimate], value: np.ndarray
) -> np.ndarray:
    """Return the error of the result that comes from the errors of the answers."""
    ends = [_ends(part) for part in parts]
    error = np.zeros(np.shape(value))
    for place, part in enumerate(parts):
        low, high = map(partial(_with_one, expression, parts, place), ends[place])
        change = np.maximum(_change(value, low), _change(value, high))
        error = error + np.where(np.isinf(part.error), np.inf, change)
    if len(parts) > 1:  # a product of two zeros moves only with both
        together = expression([high for _, high in ends])
        error = np.maximum(error, _change(value, together))
    return error


def _lost_range(
    expression: Expression, parts: Sequence[Estimate], value: np.ndarray
) -> np.ndarray:
    """Return the error of a zero or infinity that underflow or overflow may have made.

    It is exact only if it stays when the inexact answers are given moderate values.
    """
    is_extreme = ~np.isfinite(value) | (abs(value) < TINY)
    if not is_extreme.any():
        return np.zeros(())
    moderate = [
        np.where(part.total_error > 0, 1 / (math.e + k), part.value)
        for k, part in enumerate(parts)
    ]
    is_exact = _change(value, expression(moderate)) == 0
    error = np.where(np.isfinite(value), UNDERFLOW, np.inf)
    return np.where(is_extreme & ~is_exact, error, 0.0)


def _spread(
    expression: Expression, parts: Sequence[Estimate], value: np.ndarray
) -> tuple[dict[Hashable, np.ndarray], np.ndarray]:
    """Propagate the deviations of simulated batches to first order (the delta method).

    Also returns where that fails, because a derivative is not finite.
    """
    spread: dict[Hashable, np.ndarray] = {}
    unbounded = np.zeros((), bool)
    for place, part in enumerate(parts):
        if not part.spread:
            continue
        step = np.where(part.value == 0, part.total_error, SLOPE_STEP * abs(part.value))
        moved = _with_one(expression, parts, place, part.value + step)
        stays = (part.total_error == 0) | (_change(value, moved) == 0)
        slope = np.where(stays, 0.0, (moved - value) / step)
        unbounded = unbounded | ~np.isfinite(slope)
        slope = np.where(np.isfinite(slope), slope, 0.0)
        for experiment, batches in part.spread.items():
            spread[experiment] = spread.get(experiment, 0) + slope[..., None] * batches
    return spread, unbounded
