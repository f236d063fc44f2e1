"""Fitted distributions as named parameters, and the doubt about each.

`uncertainty` draws every parameter on its own, but the estimates of shape and scale are
correlated, and strongly so where many times are censored. So a scale is never a
parameter. In its place stands the B life that the data know whatever the shape: the
one quantile whose estimate is uncorrelated with that of the shape.
"""

import math
import re
import unicodedata

from scipy import special

from sojourn.expressions.time_units import is_unit
from sojourn.fitting.fitted_families import LOGNORMAL, WEIBULL
from sojourn.fitting.likelihood import LEVEL, Maximum
from sojourn.fitting.select_distribution import Estimate

DIGITS, DIGITS_OF_DOUBT = 7, 3
SLIGHT_CORRELATION = 0.05
LEAST_SHARE, MOST_SHARE = 1e-12, 0.99  # failed by the age of a B life


def rounded(value: float, digits: int = DIGITS) -> float:
    return float(f"{value:.{digits}g}")


def _plain(text: str) -> str:
    """As a part of a parameter's name."""
    text = unicodedata.normalize("NFKC", text)
    return "_".join(re.findall(r"[^\W_]+", text)) or "unit"


def _share(exact: float) -> tuple[float, str]:
    """A round share near this one, and its name, as in b10 or b0_5."""
    percent = rounded(100 * min(max(exact, LEAST_SHARE), MOST_SHARE), 2)
    digits = f"{percent:.12f}".rstrip("0").rstrip(".")
    return percent / 100, "b" + digits.replace(".", "_")


class Parameters:
    """`values` and `uncertain` are the model's keys `parameters` and `uncertain`."""

    def __init__(self) -> None:
        self.values: dict[str, float] = {}
        self.uncertain: dict[str, str] = {}

    def _add(self, words: str, value: float, doubt: str) -> str:
        stem = _plain(words)
        if not stem[0].isalpha() or is_unit(stem):
            stem = f"unit_{stem}"
        name, number = stem, 1
        while name in self.values:
            number += 1
            name = f"{stem}_{number}"
        self.values[name], self.uncertain[name] = rounded(value), doubt
        return name

    def rate(self, words: str, fitted: Estimate) -> str:
        """The name of a new rate. Its gamma doubt matches the chi-square interval."""
        events = round(fitted.credited_events, DIGITS)
        doubt = f"gamma(shape={events}, mean={rounded(fitted.rate)})"
        return self._add(f"{words} rate", fitted.rate, doubt)

    def time(self, words: str, fitted: Estimate) -> str:
        """A distribution with a shape, in terms of two new parameters."""
        best = fitted.shaped
        assert best is not None
        student = special.stdtrit(fitted.sample.event_count - 1, (1 + LEVEL) / 2)
        widening = student / special.ndtri((1 + LEVEL) / 2)  # for few events

        def add(name: str, log_value: float, variance: float) -> str:
            median = math.exp(log_value)
            sigma = rounded(widening * math.sqrt(variance), DIGITS_OF_DOUBT)
            doubt = f"lognormal(mu={round(log_value, DIGITS)}, sigma={sigma})"
            return self._add(f"{words} {name}", median, doubt)

        (of_scale, of_both), (_, of_shape) = best.covariance
        shape = add(best.family.shape_name, best.log_shape, of_shape)
        # How log scale moves with log shape, and the variance that this leaves.
        slope = of_both / of_shape
        rest = of_scale - slope * of_both
        if best.family is WEIBULL:
            # log B = log scale + log(H)/shape, where H is the cumulative hazard at B.
            share, name = _share(-math.expm1(-math.exp(min(slope * best.shape, 9))))
            hazard = rounded(-math.log1p(-share))
            life = add(name, best.log_scale + math.log(hazard) / best.shape, rest)
            return f"weibull(shape={shape}, scale={life}/{hazard}^(1/{shape}))"
        if best.family is LOGNORMAL:
            # log B = log median + z sigma, where z is the normal quantile.
            share, name = _share(special.ndtr(-slope / best.shape))
            z = rounded(special.ndtri(share))
            life = add(name if z else "median", best.log_scale + z * best.shape, rest)
            shift = f" {'-' if z > 0 else '+'} {abs(z)}*{shape}" if z else ""
            return f"lognormal(mu=log({life}){shift}, sigma={shape})"
        mean = add("mean", best.log_mean, rest)
        return f"gamma(shape={shape}, mean={mean}{_following(best, shape)})"


def _following(best: Maximum, shape: str) -> str:
    """The factor by which a gamma's mean follows its shape; 1 at the estimate.

    Its quantiles have no closed form, but the logarithms of the early ones are nearly
    straight lines in 1/shape. Without censoring, mean and shape are uncorrelated.
    """
    (of_mean, of_both), (_, of_shape) = best.mean_covariance
    if abs(of_both) < SLIGHT_CORRELATION * math.sqrt(of_mean * of_shape):
        return ""
    slope = rounded(of_both / of_shape, DIGITS_OF_DOUBT)
    return f"*exp({slope}*(1 - {rounded(best.shape)}/{shape}))"
