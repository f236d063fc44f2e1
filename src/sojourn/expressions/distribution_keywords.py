"""The distributions that a model can name, and the parameterisations of each."""

import math
from collections.abc import Callable

from sojourn.distributions.common import (
    Deterministic,
    Distribution,
    Exponential,
    Gamma,
    Lognormal,
    Uniform,
    Weibull,
    gamma_function,
)
from sojourn.distributions.less_common import InverseGaussian, Lindley, Triangular
from sojourn.distributions.truncated_normal import TruncatedNormal
from sojourn.errors import SojournError
from sojourn.expressions.syntax import Call, Node, text_of
from sojourn.problems import shown

LARGEST_VARIATION = 1e150  # sd over mean: its square must be a float
Z_95TH_PERCENTILE = 1.6448536269514722  # of the standard normal distribution

MAY_BE_ZERO = {
    ("exponential", "rate"),
    ("deterministic", "value"),
    ("normal", "mean"),
    ("uniform", "low"),
    ("triangular", "low"),
    ("triangular", "mode"),
}


def _weibull(shape: float, scale: float) -> Distribution:
    """Return a Weibull distribution, or the exponential if the shape is 1."""
    if not scale > 0:
        raise SojournError(
            "the shape of weibull is too small to compute with. Use a larger one."
        )
    return Exponential(1 / scale) if shape == 1 else Weibull(shape, scale)


def _gamma(shape: float, scale: float) -> Distribution:
    """Return a gamma distribution, or the exponential if the shape is 1."""
    return Exponential(1 / scale) if shape == 1 else Gamma(shape, scale)


def _erlang(shape: float, scale: float) -> Distribution:
    """Return a gamma distribution, after checking that the shape is whole."""
    if shape != round(shape):
        raise SojournError(
            f"the shape of erlang is {shape:g}, not a whole number. Use gamma for that."
        )
    return _gamma(shape, scale)


def _lognormal(mean: float, sd: float) -> Distribution:
    """Return the lognormal distribution with this mean and standard deviation."""
    variance = math.log1p(min(sd / mean, LARGEST_VARIATION) ** 2)
    if not variance:
        return Deterministic(mean)
    return Lognormal(math.log(mean) - variance / 2, math.sqrt(variance))


def _by_error_factor(median: float, error_factor: float) -> Distribution:
    """Return the lognormal whose 95th percentile is `error_factor` medians."""
    if error_factor < 1:
        raise SojournError(
            f"error_factor={error_factor:g} in lognormal is below 1. "
            "Give the 95% point divided by the median."
        )
    if error_factor == 1:
        return Deterministic(median)
    return Lognormal(math.log(median), math.log(error_factor) / Z_95TH_PERCENTILE)


def _triangular(low: float, mode: float, high: float) -> Distribution:
    """Return a triangular distribution, or a fixed time if its width is 0."""
    if not low <= mode <= high:
        raise SojournError(
            f"triangular has low={low:g}, mode={mode:g} and high={high:g}. "
            "Put them in rising order."
        )
    return Triangular(low, mode, high) if low < high else Deterministic(low)


def _uniform(low: float, high: float) -> Distribution:
    """Return a uniform distribution, or a fixed time if its width is 0."""
    if high < low:
        raise SojournError(f"uniform has low={low:g} above high={high:g}. Swap them.")
    return Uniform(low, high) if low < high else Deterministic(low)


# For each family, its sets of keywords and the constructor that takes each set.
FAMILIES: dict[str, dict[tuple[str, ...], Callable[..., Distribution]]] = {
    "exponential": {
        ("rate",): Exponential,
        ("mean",): lambda mean: Exponential(1 / mean),
    },
    "deterministic": {("value",): Deterministic},
    "weibull": {
        ("shape", "scale"): _weibull,
        ("shape", "mean"): lambda shape, mean: _weibull(
            shape, mean / gamma_function(1 + 1 / shape)
        ),
    },
    "lognormal": {
        ("mean", "sd"): _lognormal,
        ("mu", "sigma"): Lognormal,
        ("median", "error_factor"): _by_error_factor,
    },
    "normal": {("mean", "sd"): TruncatedNormal},
    "gamma": {
        ("shape", "mean"): lambda shape, mean: _gamma(shape, mean / shape),
        ("shape", "scale"): _gamma,
        ("shape", "rate"): lambda shape, rate: _gamma(shape, 1 / rate),
    },
    "erlang": {
        ("shape", "rate"): lambda shape, rate: _erlang(shape, 1 / rate),
        ("shape", "mean"): lambda shape, mean: _erlang(shape, mean / shape),
    },
    "uniform": {("low", "high"): _uniform},
    "triangular": {("low", "mode", "high"): _triangular},
    "inverse_gaussian": {("mean", "sd"): InverseGaussian},
    "lindley": {("theta",): Lindley},
    "rayleigh": {
        ("sigma",): lambda sigma: Weibull(2.0, sigma * math.sqrt(2)),
        ("mean",): lambda mean: Weibull(2.0, mean / gamma_function(1.5)),
    },
}


def written_form(call: Call) -> tuple[dict[str, Node], Callable[..., Distribution]]:
    """Return a call's arguments by keyword, and the constructor that takes them.

    The arguments are in the constructor's order. Remove any shift first, with
    `without_shift`.
    """
    given, forms = dict(call.keywords), FAMILIES[call.function]
    if call.function == "deterministic" and len(call.arguments) == 1 and not given:
        return {"value": call.arguments[0]}, forms[("value",)]
    for keys, make in forms.items():
        if not call.arguments and set(keys) == set(given):
            return {key: given[key] for key in keys}, make
    ways = " or ".join(
        f"{call.function}({', '.join(f'{key}=...' for key in keys)})" for keys in forms
    )
    why = "has the wrong keywords"
    if call.arguments:
        why = "needs keywords, since libraries differ in their order"
    raise SojournError(f"{shown(text_of(call))} {why}. Write {ways}.")


def without_shift(call: Call) -> tuple[Call, Node | None]:
    """Split a distribution's call into the call without `shift`, and the shift."""
    keywords = dict(call.keywords)
    shift = keywords.pop("shift", None)
    return Call(call.function, call.arguments, tuple(keywords.items())), shift
