"""Derivatives of simulated measures, from runs with common random numbers.

Each parameter is moved a little both ways. All runs meet the same failures as far as
they can, so most of the noise cancels in the difference. The step is long, since the
noise of a difference quotient grows as the step shrinks.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from sojourn.measures.estimation import Estimates, families, queries_of
from sojourn.measures.language.parse_measure import Measure
from sojourn.measures.session import Options, Session
from sojourn.solvers.estimate import Estimate, weighted_sum

AIM = 0.05  # the error of an elasticity over the measure's largest, by default
STEP = 0.1  # relative
# A quotient's own error is about STEP²/6 times the third derivative. This much allows
# for a measure that goes with the third power of the parameter, or of its inverse.
CURVATURE = 4.0


class ParameterSteps(NamedTuple):
    """The value of a parameter, and the two values beside it that are simulated."""

    low: float
    at: float
    high: float


class Slopes(NamedTuple):
    measure: Estimate  # at the given parameters
    by_parameter: dict[str, Estimate]
    accurate: bool


def paired_slopes(
    session: Session,
    measures: Sequence[Measure],
    spans: Mapping[str, ParameterSteps],
    options: Options,
    on_round: Callable[[dict[Measure, Slopes]], None],
) -> dict[Measure, Slopes]:
    """Estimate each measure's derivative by each parameter, by central differences."""
    settings: list[dict[str, float]] = [{}]
    for name, span in spans.items():
        settings += [{name: np.float64(span.low)}, {name: np.float64(span.high)}]
    sampling = Options(None, options.seed, options.client, options.budget)
    points = [
        session.point(session.request(own, sampling), sampling) for own in settings
    ]
    for point in points:
        point.solve(queries_of(measures))
    judge = partial(_misses, spans, options.tolerance or AIM)
    found: dict[Measure, Slopes] = {}

    def after_round(by_point: list[Estimates]) -> None:
        for measure in by_point[0]:
            estimates = [own[measure] for own in by_point]
            slopes = {
                name: _with_curvature(slope, spans[name], estimates[0], ends)
                for (name, slope), ends in zip(
                    _quotients(spans, estimates).items(), _ends(estimates), strict=True
                )
            }
            found[measure] = Slopes(estimates[0], slopes, max(judge(estimates)) <= 1)
        on_round(dict(found))

    for family in families(measures):
        after_round(session.simulated(points, family, sampling, judge, after_round))
    return found


def _ends(estimates: Sequence[Estimate]) -> list[tuple[Estimate, Estimate]]:
    return list(zip(estimates[1::2], estimates[2::2], strict=True))


def _quotients(
    spans: Mapping[str, ParameterSteps], estimates: Sequence[Estimate]
) -> dict[str, Estimate]:
    """Return the difference quotient for each parameter, with its paired error."""
    quotients = {}
    for (name, span), (low, high) in zip(spans.items(), _ends(estimates), strict=True):
        per_step = 1 / (span.high - span.low)
        quotients[name] = weighted_sum([(per_step, high), (-per_step, low)])
    return quotients


def _with_curvature(
    slope: Estimate,
    span: ParameterSteps,
    middle: Estimate,
    ends: tuple[Estimate, Estimate],
) -> Estimate:
    """Add the truncation error of a difference quotient to its error.

    The second difference of the three values takes the place of the unknown third
    derivative.
    """
    low, high = ends
    if span.at in (span.low, span.high):  # a quotient to one side is of first order
        slope.error += CURVATURE * STEP / 2 * abs(slope.value)
        return slope
    bend = abs(high.value - 2 * middle.value + low.value) / (span.high - span.low)
    slope.error += CURVATURE * STEP / 3 * max(bend, STEP * abs(slope.value))
    return slope


def _misses(
    spans: Mapping[str, ParameterSteps], aim: float, estimates: Sequence[Estimate]
) -> list[float]:
    """Return the worst error over what is allowed, the same for all points.

    So all points get the same runs, and their noise cancels in the differences.
    """
    slopes = _quotients(spans, estimates)
    sizes = [abs(slopes[name].value * span.at) for name, span in spans.items()]
    errors = [slopes[name].total_error * abs(span.at) for name, span in spans.items()]
    largest, worst = max(sizes, default=0.0), max(errors, default=0.0)
    miss = worst / (aim * largest) if largest > 0 else 0.0
    return [math.inf if math.isnan(miss) else float(miss)] * len(estimates)
