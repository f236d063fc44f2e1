"""Integrals over time of the quantities of independent pieces."""

from dataclasses import replace

import numpy as np

from sojourn.distributions.common import Deterministic, Distribution, Exponential
from sojourn.engines.independent.combined_pieces import Question
from sojourn.engines.independent.time_scales import edges_until, laws_of
from sojourn.engines.request import Request
from sojourn.errors import NoExactMethod
from sojourn.expressions.scope import NotBatchable
from sojourn.solvers.estimate import EXACT_AIM
from sojourn.solvers.quadrature import LATEST, integrate

FINEST_TOLERANCE = 1e-12
ROUNDS, ROUNDS_WITH_TIMERS = 40, 4  # of splitting panels
# The curve of survival is followed until the rest of its integral is this share.
NEGLIGIBLE_TAIL, NEGLIGIBLE_TAIL_WITH_TIMERS = 1e-14, 1e-8
FLOOR_WITH_TIMERS = 1e-10  # the absolute error that is asked of a chance
STEP = 4.0  # from one look at the tail to the next

Found = tuple[np.ndarray, np.ndarray, float]  # values, errors, and the method's aim


def _integrals(question: Question, request: Request, edges: np.ndarray) -> Found:
    """From the first edge to each of the others, by edge and quantity."""
    sample, _, aim = question.at(request, edges[-1:] / 3)
    count, is_exact = len(sample), aim == EXACT_AIM

    def integrand(times: np.ndarray) -> np.ndarray:
        return np.vstack(question.at(request, times)[:2]).T

    values, errors = integrate(
        integrand,
        edges,
        min(request.aim(aim) / 8, FINEST_TOLERANCE if is_exact else 1),
        width=question.width + count,
        rounds=ROUNDS if is_exact else ROUNDS_WITH_TIMERS,
        judged=slice(count),
    )
    own_errors = errors[:, :count] + values[:, count:]
    return np.cumsum(values[:, :count], axis=0), np.cumsum(own_errors, axis=0), aim


def _has_bounded_density(law: Distribution) -> bool:
    if isinstance(law, Exponential):
        return True
    very_early = law.cdf(1e-9 * law.ppf(0.5))
    return not isinstance(law, Deterministic) and bool(very_early <= 1e-8)


def totals(question: Question, request: Request, times: np.ndarray) -> Found:
    """Up to each of the rising times, by quantity and time."""
    scope, sources = request.scope, [member.source for member in question.members]
    if question.counts_events:
        lives = (
            scope.distribution(move.time)
            for source in sources
            for pool in source.pools
            for move in pool.graph.moves
            if move.time is not None and pool.graph.states[move.source].up
        )
        if not all(map(_has_bounded_density, lives)):
            raise NoExactMethod(
                "a life that is fixed, or likeliest near zero, has no bounded rate"
            )
    edges = edges_until(float(times[-1]) or 1.0, sources, scope, times.tolist())
    values, errors, aim = _integrals(question, request, edges)
    places, start = np.searchsorted(edges, times), np.zeros(values.shape[1])
    values, errors = np.vstack([start, values]), np.vstack([start, errors])
    return values[places].T, errors[places].T, aim


def mean_life(survival: Question, request: Request) -> tuple[float, float, float]:
    """The integral of a falling curve over all time, its error and its method's aim."""
    scope, sources = request.scope, [member.source for member in survival.members]
    if scope.points is not None:
        raise NotBatchable
    has_timers = any(
        pool.graph.is_timed
        for source in sources
        if not source.is_in_closed_form(scope)
        for pool in source.pools
    )
    if has_timers:  # these are costly to follow far
        request = replace(request, floor=FLOOR_WITH_TIMERS)
    medians = [law.ppf(0.5) for source in sources for law in laws_of(source, scope)]
    start = min((float(median) for median in medians if median > 0), default=1.0)
    end, beyond = _end_of_life(survival, request, start, has_timers)
    edges = edges_until(end, sources, scope)
    values, errors, aim = _integrals(survival, request, edges)
    return values[-1, 0], errors[-1, 0] + beyond + request.floor * end, aim


def _end_of_life(
    survival: Question, request: Request, start: float, has_timers: bool
) -> tuple[float, float]:
    """A time after which little is left of the integral, and about how much.

    The curve is taken to go on falling as the power of time that it last showed.
    """
    negligible = NEGLIGIBLE_TAIL_WITH_TIMERS if has_timers else NEGLIGIBLE_TAIL
    at_once = 1 if has_timers else 16
    time, last, least_mean, beyond = start, 1.0, 0.0, np.inf
    while time < LATEST / STEP**at_once:
        times = time * STEP ** np.arange(1, at_once + 1)
        values = survival.at(request, times)[0][0].tolist()
        for time, alive in zip(times.tolist(), values, strict=True):
            if alive <= request.floor:
                return time, time * request.floor
            least_mean = max(least_mean, alive * time)
            power = np.log(last / alive) / np.log(STEP)
            beyond = 2 * alive * time / (power - 1) if power > 1 else np.inf
            if beyond <= negligible * least_mean:
                return time, beyond
            last = alive
    return time, beyond
