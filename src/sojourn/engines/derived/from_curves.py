"""Slopes, integrals and crossings of curves over time, whichever engine gives them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from sojourn.engines.query import Query
from sojourn.engines.request import Answers, Request
from sojourn.expressions.syntax import Name
from sojourn.solvers.estimate import EPSILON, EXACT_AIM, TIMERS_AIM, Estimate, Method
from sojourn.solvers.quadrature import integrate, panel_edges
from sojourn.solvers.slope import POINTS, slope_after

Exact = Callable[[Sequence[Query], Request], Answers]

WINDOWS = 4.0 ** np.arange(-7, 0)  # after a time, as shares of it
WINDOWS_AT_ZERO = 4.0 ** np.arange(-12, 4)  # in the model's unit of time
EARLIEST = 1e-9  # of a typical time: where the panels of an integral begin
DISCOUNTED_AWAY = 60  # times 1/rate: a later reward counts less than 1e-26
INTEGRAL_AIM, MOST_ROUNDS = 1e-11, 12
SPENT = 1e-13  # the share of an integral that its tail may hold
STRIDE = 4.0  # between the times of a search
NEVER = 1e60  # a curve that has not crossed by then is taken never to


class QueryCurve:
    """A query as a function of time. It records the method that answered it."""

    def __init__(self, exact: Exact, query: Query, request: Request) -> None:
        self._exact, self._request = exact, request
        self._query = replace(query, time=Name("t"))
        self.method, self.aim = Method(""), EXACT_AIM

    def __call__(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the values at these times, and their errors."""
        request = replace(self._request, time=times.ravel())
        found = self._exact([self._query], request)[self._query]
        self.method, self.aim = found.method, max(self.aim, found.aim)
        values, errors = (
            np.broadcast_to(part, times.size).reshape(times.shape)
            for part in (found.value, found.error)
        )
        return values, errors + EPSILON * abs(values)


def slopes(curves: Sequence[tuple[int, QueryCurve]], times: np.ndarray) -> Estimate:
    """Return the slope just after each time.

    Each of `curves`, times its sign, has that slope. The most accurate is taken.
    """
    widths = [time * WINDOWS if time else WINDOWS_AT_ZERO for time in times]
    windows = np.vstack(
        [time + np.outer(own, POINTS) for time, own in zip(times, widths, strict=True)]
    )
    splits = np.cumsum([len(own) for own in widths])[:-1]
    best = np.array([np.zeros(len(times)), np.full(len(times), np.inf)])
    for sign, curve in curves:
        values, errors = (np.split(part, splits) for part in curve(windows))
        slope, error = np.transpose(list(map(slope_after, values, errors, widths)))
        best = np.where(error < best[1], [sign * slope, error], best)
    of_curve = curves[0][1].method
    method = replace(of_curve, name=f"slope of {of_curve.name}")
    return Estimate(best[0], best[1], method, TIMERS_AIM)


def _integrals(
    curve: QueryCurve, weight: Callable[[np.ndarray], np.ndarray], edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the integrals of curve × weight up to each edge, and their errors."""

    def integrand(times: np.ndarray) -> np.ndarray:
        return np.asarray(np.column_stack(curve(times)) * weight(times)[:, None])

    aim = max(INTEGRAL_AIM, curve.aim / 100)
    parts, errors = integrate(
        integrand, edges, aim, rounds=MOST_ROUNDS, judged=slice(1)
    )
    values, total_errors = np.cumsum(parts[:, 0]), np.cumsum(errors[:, 0] + parts[:, 1])
    return np.append(0.0, values), np.append(0.0, total_errors)


def present_values(total: QueryCurve, rate: float, ends: np.ndarray) -> Estimate:
    """Return the present values, at a discount rate, of a total N(t) up to `ends`.

    By parts, the integral of exp(-rate·t) dN is exp(-rate·t)·N + rate·∫exp(-rate·t)·N.
    """
    ends = np.minimum(ends, DISCOUNTED_AWAY / rate)
    at_end, end_error = total(ends)
    if not ends.any():
        return Estimate(at_end, end_error, total.method, total.aim)
    first = EARLIEST * min(1 / rate, ends[ends > 0].min())
    edges = np.append(0.0, panel_edges([ends.ravel()], first, ends.max(), STRIDE))
    values, errors = _integrals(total, lambda t: rate * np.exp(-rate * t), edges)
    place, discount = np.searchsorted(edges, ends), np.exp(-rate * ends)
    value = values[place] + discount * at_end
    error = errors[place] + discount * end_error
    return Estimate(value, error, total.method, total.aim)


def mean_square(survival: QueryCurve, mean: float) -> Estimate:
    """Return the mean square of a time: the integral of 2t times its survival."""
    end = STRIDE * mean
    while True:
        (left,), _ = survival(np.array([end]))
        tail = float(left) * end**2
        if tail <= SPENT * mean**2 or end > NEVER * mean:
            break
        end *= 2
    edges = np.append(0.0, panel_edges([], EARLIEST * mean, end, STRIDE))
    values, errors = _integrals(survival, lambda t: 2 * t, edges)
    beyond = math.inf if end > NEVER * mean else 10 * abs(tail)
    return Estimate(values[-1], errors[-1] + beyond, survival.method, survival.aim)


def time_of_reaching(curve: QueryCurve, level: float, sign: int) -> Estimate:
    """Return when a rising (`sign` 1) or falling curve first reaches a level."""
    from scipy.optimize import brentq

    def excess(time: float) -> float:
        """Above zero from the crossing on, also where the curve rests at the level."""
        (value,), _ = curve(np.array([time]))
        return float(sign * (value - level)) or EPSILON**2 * level

    if excess(0.0) > 0:
        return Estimate(0.0, 0.0, curve.method, curve.aim)
    low, high = 0.0, 1.0
    while excess(high) < 0:
        if high > NEVER:
            (value,), (error,) = curve(np.array([high]))
            is_sure = abs(value - level) > error
            return Estimate(math.inf, 0.0 if is_sure else math.inf, curve.method)
        low, high = high, high * STRIDE
    time = brentq(excess, low, high, xtol=1e-300, rtol=16 * EPSILON, maxiter=2000)

    # The crossing lies between two times at which the curve is surely on either side.
    reaches = time * 10.0 ** np.arange(-13.5, 0, 0.5)
    values, errors = curve(time + np.outer([-1, 1], reaches))
    margins = sign * (values - level) * np.array([[-1], [1]]) - errors
    is_between = (margins >= 0).all(axis=0)
    error = reaches[is_between].min(initial=math.inf)
    return Estimate(time, error, curve.method, curve.aim)
