"""The commonest measures as plain numbers.

These raise rather than return a value that misses its tolerance.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

from sojourn.errors import SojournError, ToleranceError
from sojourn.measures.error_propagation import miss_ratio
from sojourn.measures.estimation import Estimates
from sojourn.measures.language.parse_measure import Measure
from sojourn.measures.run import Run, accepts_run
from sojourn.measures.session import Options, Session
from sojourn.measures.solve import as_result, miss_text, publish_results
from sojourn.model.validate import Initial, Model, Parameters
from sojourn.problems import shown
from sojourn.progress import warn
from sojourn.solvers.estimate import Estimate

Time: TypeAlias = float | str
Times: TypeAlias = Sequence[float] | NDArray[np.floating] | NDArray[np.integer]
Values: TypeAlias = NDArray[np.float64]


def _plain(
    model: Model,
    text: str,
    t: Time | Times | None,
    parameters: Parameters,
    initial: Initial,
    tolerance: float | None,
) -> float | Values:
    """Return the value of the measure `text` at the time or times `t`."""
    session = Session.of(model, parameters, initial)
    options = Options(tolerance)
    if isinstance(t, str):
        text = text.replace("(t)", f"({t})")
        t = None
    try:
        times = None if t is None else np.asarray(t, float)
    except (TypeError, ValueError):
        raise SojournError(
            f"the time {shown(t)} is not a number, an array of them, or text such as "
            "'1 year'."
        ) from None
    if times is not None and not times.size:
        return times
    (measure,) = session.measures(text, with_time=times is not None)
    request = session.request({} if times is None else {"t": times.ravel()}, options)

    def on_round(by_point: list[Estimates]) -> None:
        found = _by_time(measure, by_point[0][measure], request.time)
        publish_results(session, found, found, options)

    (estimate,) = session.estimates([measure], request, options, on_round)
    values, errors = np.broadcast_arrays(
        np.atleast_1d(estimate.value), estimate.total_error
    )
    missed = np.atleast_1d(miss_ratio(estimate, tolerance))
    if missed.max() > 1:
        k = missed.argmax()
        worst = Estimate(values[k], errors[k], estimate.method, estimate.aim)
        result = as_result(session, measure, worst, options)
        raise ToleranceError(miss_text(result, tolerance), result)
    if estimate.spread:
        warn(f"{text} comes from {estimate.method.text}. `solve` gives its interval.")
    if times is None or not times.ndim:
        return float(values[0])
    return values.reshape(times.shape).copy()


def _by_time(measure: Measure, estimate: Estimate, times: Values | None) -> Estimates:
    """Split the estimate of a curve into one measure for each time."""
    if times is None:
        return {measure: estimate}
    name = measure.text.removesuffix("(t)")
    points = np.broadcast_arrays(times, estimate.value, estimate.total_error)
    return {
        replace(measure, text=f"{name}({time:.12g})"): replace(
            estimate, value=value, error=error, spread={}
        )
        for time, value, error in zip(*points, strict=True)
    }


@overload
def availability(
    model: Model,
    t: Time | None = ...,
    *,
    parameters: Parameters = ...,
    initial: Initial = ...,
    tolerance: float | None = ...,
    run: Run | None = ...,
) -> float: ...
@overload
def availability(
    model: Model,
    t: Times,
    *,
    parameters: Parameters = ...,
    initial: Initial = ...,
    tolerance: float | None = ...,
    run: Run | None = ...,
) -> Values: ...
@accepts_run
def availability(
    model: Model,
    t: Time | Times | None = None,
    *,
    parameters: Parameters = None,
    initial: Initial = None,
    tolerance: float | None = None,
    run: Run | None = None,
) -> float | Values:
    """The long-run share of time that the plant is up, or the chance of it at `t`.

    Parameters
    ----------
    model : networkx.DiGraph or System
        The plant.
    t : float, str or array_like, optional
        A time in the model's unit, text such as "1 year", or an array of times. By
        default, the long run.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    initial : state or mapping, optional
        The state to start in, or the chance of each.
    tolerance : float, optional
        The relative error to reach.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    float or numpy.ndarray
        An array, in the shape of `t`, if that is one.

    Raises
    ------
    ModelError
        If the model is not valid.
    ToleranceError
        If the value misses the tolerance.

    Examples
    --------
    >>> import sojourn as sj
    >>> fan = sj.System({"fan": {"mttf": 990, "mttr": 10}}, "fan")
    >>> round(sj.availability(fan), 6)
    0.99
    >>> sj.availability(fan, [0, 10]).round(4)
    array([1.    , 0.9936])
    """
    text = "availability" if t is None else "availability(t)"
    return _plain(model, text, t, parameters, initial, tolerance)


@overload
def unavailability(
    model: Model,
    t: Time | None = ...,
    *,
    parameters: Parameters = ...,
    initial: Initial = ...,
    tolerance: float | None = ...,
    run: Run | None = ...,
) -> float: ...
@overload
def unavailability(
    model: Model,
    t: Times,
    *,
    parameters: Parameters = ...,
    initial: Initial = ...,
    tolerance: float | None = ...,
    run: Run | None = ...,
) -> Values: ...
@accepts_run
def unavailability(
    model: Model,
    t: Time | Times | None = None,
    *,
    parameters: Parameters = None,
    initial: Initial = None,
    tolerance: float | None = None,
    run: Run | None = None,
) -> float | Values:
    """The long-run share of time that the plant is down, or the chance of it at `t`.

    It is computed directly, not as 1 - availability, so 1e-30 keeps its digits.

    Parameters
    ----------
    model : networkx.DiGraph or System
        The plant.
    t : float, str or array_like, optional
        A time in the model's unit, text such as "1 year", or an array of times. By
        default, the long run.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    initial : state or mapping, optional
        The state to start in, or the chance of each.
    tolerance : float, optional
        The relative error to reach.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    float or numpy.ndarray
        An array, in the shape of `t`, if that is one.

    Raises
    ------
    ModelError
        If the model is not valid.
    ToleranceError
        If the value misses the tolerance.

    Examples
    --------
    >>> import sojourn as sj
    >>> fan = sj.System({"fan": {"mttf": 990, "mttr": 10}}, "fan")
    >>> round(sj.unavailability(fan), 6)
    0.01
    """
    text = "unavailability" if t is None else "unavailability(t)"
    return _plain(model, text, t, parameters, initial, tolerance)


@overload
def reliability(
    model: Model,
    t: Time,
    *,
    parameters: Parameters = ...,
    initial: Initial = ...,
    tolerance: float | None = ...,
    run: Run | None = ...,
) -> float: ...
@overload
def reliability(
    model: Model,
    t: Times,
    *,
    parameters: Parameters = ...,
    initial: Initial = ...,
    tolerance: float | None = ...,
    run: Run | None = ...,
) -> Values: ...
@accepts_run
def reliability(
    model: Model,
    t: Time | Times,
    *,
    parameters: Parameters = None,
    initial: Initial = None,
    tolerance: float | None = None,
    run: Run | None = None,
) -> float | Values:
    """The chance that the plant has not failed by the time `t`.

    Parameters
    ----------
    model : networkx.DiGraph or System
        The plant.
    t : float, str or array_like
        A time in the model's unit, text such as "1 year", or an array of times.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    initial : state or mapping, optional
        The state to start in, or the chance of each.
    tolerance : float, optional
        The relative error to reach.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    float or numpy.ndarray
        An array, in the shape of `t`, if that is one.

    Raises
    ------
    ModelError
        If the model is not valid.
    ToleranceError
        If the value misses the tolerance.

    Examples
    --------
    >>> import sojourn as sj
    >>> fan = sj.System({"fan": {"mttf": 990, "mttr": 10}}, "fan")
    >>> round(sj.reliability(fan, "1 week"), 4)
    0.8439
    """
    return _plain(model, "reliability(t)", t, parameters, initial, tolerance)


@overload
def unreliability(
    model: Model,
    t: Time,
    *,
    parameters: Parameters = ...,
    initial: Initial = ...,
    tolerance: float | None = ...,
    run: Run | None = ...,
) -> float: ...
@overload
def unreliability(
    model: Model,
    t: Times,
    *,
    parameters: Parameters = ...,
    initial: Initial = ...,
    tolerance: float | None = ...,
    run: Run | None = ...,
) -> Values: ...
@accepts_run
def unreliability(
    model: Model,
    t: Time | Times,
    *,
    parameters: Parameters = None,
    initial: Initial = None,
    tolerance: float | None = None,
    run: Run | None = None,
) -> float | Values:
    """The chance that the plant has failed by the time `t`.

    It is computed directly, not as 1 - reliability, so 1e-30 keeps its digits.

    Parameters
    ----------
    model : networkx.DiGraph or System
        The plant.
    t : float, str or array_like
        A time in the model's unit, text such as "1 year", or an array of times.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    initial : state or mapping, optional
        The state to start in, or the chance of each.
    tolerance : float, optional
        The relative error to reach.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    float or numpy.ndarray
        An array, in the shape of `t`, if that is one.

    Raises
    ------
    ModelError
        If the model is not valid.
    ToleranceError
        If the value misses the tolerance.

    Examples
    --------
    >>> import sojourn as sj
    >>> fan = sj.System({"fan": {"mttf": 990, "mttr": 10}}, "fan")
    >>> sj.unreliability(fan, [99, 990]).round(4)
    array([0.0952, 0.6321])
    """
    return _plain(model, "unreliability(t)", t, parameters, initial, tolerance)


@accepts_run
def mttf(
    model: Model,
    *,
    parameters: Parameters = None,
    initial: Initial = None,
    tolerance: float | None = None,
    run: Run | None = None,
) -> float:
    """The mean time to the plant's first failure.

    Parameters
    ----------
    model : networkx.DiGraph or System
        The plant.
    parameters : mapping, optional
        Other values for some of the model's parameters.
    initial : state or mapping, optional
        The state to start in, or the chance of each.
    tolerance : float, optional
        The relative error to reach.
    run : Run, optional
        To watch the call, and to cancel it.

    Returns
    -------
    float
        In the model's time unit; `math.inf` where a failure may never come.

    Raises
    ------
    ModelError
        If the model is not valid.
    ToleranceError
        If the value misses the tolerance.

    Examples
    --------
    >>> import sojourn as sj
    >>> fans = sj.System({"fan": {"count": 2, "needed": 1, "mttf": 1000}}, "fan")
    >>> round(sj.mttf(fans))
    1500
    """
    return float(_plain(model, "mttf", None, parameters, initial, tolerance))
