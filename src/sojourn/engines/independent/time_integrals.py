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
# The survival curve is integrated until the remainder is this fraction.
NEGLIGIBLE_TAIL, NEGLIGIBLE_TAIL_WITH_TIMERS = 1e-14, 1e-8
FLOOR_WITH_TIMERS = 1e-10  # the absolute error allowed in a probability
STEP = 4.0  # the ratio of successive times at which the tail is sampled

Found = tuple[np.ndarray, np.ndarray, float]  # values, errors and default tolerance


def _integrals(question: Question, request: Request, edges: np.ndarray) -> Found:
    """Integrate from the first edge to each of the others, by edge and quantity.

    The error includes the integral of the integrand's own error.
    """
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
    """Return whether a time has a density that is bounded near zero."""
    if isinstance(law, Exponential):
        return True
    very_early = law.cdf(1e-9 * law.ppf(0.5))
    return not isinstance(law, Deterministic) and bool(very_early <= 1e-8)


def totals(question: Question, request: Request, times: np.ndarray) -> Found:
    """Integrate a question's quantities from 0 to each of the increasing `times`.

    Returns values and errors by quantity and time, and the method's default tolerance.
    """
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
    """Return the mean life as the integral of a survival function over all time.

    Also returns its absolute error, and the method's default tolerance.
    """
    scope, sources = request.scope, [member.source for member in survival.members]
    if scope.points is not None:
        raise NotBatchable
    has_timers = any(
        pool.graph.is_timed
        for source in sources
        if not source.is_in_closed_form(scope)
        for pool in source.pools
    )
    if has_timers:  # such pieces are costly to solve at late times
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
    """Return a time beyond which the integral is negligible, and that remainder.

    The remainder is estimated by extrapolating the curve as a power of time.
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
