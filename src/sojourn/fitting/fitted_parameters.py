"""Fitted distributions as named model parameters, each with its uncertainty.

`uncertainty` samples the parameters independently, but the estimates of shape and scale
are correlated, strongly so under heavy censoring. The scale is therefore not used as a
parameter. It is replaced by a B life: the quantile whose estimate is uncorrelated with
that of the shape.
"""

import math
import re
import unicodedata

from scipy import special

from sojourn.expressions.time_units import is_unit
from sojourn.fitting.fitted_families import LOGNORMAL, WEIBULL
from sojourn.fitting.likelihood import LEVEL, Maximum
from sojourn.fitting.select_distribution import FittedDistribution

DIGITS, UNCERTAINTY_DIGITS = 7, 3
SLIGHT_CORRELATION = 0.05
LEAST_SHARE, MOST_SHARE = 1e-12, 0.99  # the range of the fraction failed at a B life


def rounded(value: float, digits: int = DIGITS) -> float:
    """Round to a number of significant digits."""
    return float(f"{value:.{digits}g}")


def _plain(text: str) -> str:
    """Return the words of a text joined by underscores, for a parameter's name."""
    text = unicodedata.normalize("NFKC", text)
    return "_".join(re.findall(r"[^\W_]+", text)) or "unit"


def _b_life(exact: float) -> tuple[float, str]:
    """Round a fraction failed, and return it with its name, such as b10 or b0_5."""
    percent = rounded(100 * min(max(exact, LEAST_SHARE), MOST_SHARE), 2)
    digits = f"{percent:.12f}".rstrip("0").rstrip(".")
    return percent / 100, "b" + digits.replace(".", "_")


class Parameters:
    """Collects the model's `parameters` (in `values`) and its `uncertain` key."""

    def __init__(self) -> None:
        self.values: dict[str, float] = {}
        self.uncertain: dict[str, str] = {}

    def _add(self, words: str, value: float, uncertainty: str) -> str:
        """Add a parameter under an unused name made from `words`; return the name."""
        stem = _plain(words)
        if not stem[0].isalpha() or is_unit(stem):
            stem = f"unit_{stem}"
        name, number = stem, 1
        while name in self.values:
            number += 1
            name = f"{stem}_{number}"
        self.values[name], self.uncertain[name] = rounded(value), uncertainty
        return name

    def rate(self, words: str, fitted: FittedDistribution) -> str:
        """Add a constant rate, and return its name.

        Its uncertainty is a gamma distribution, which matches the chi-square interval.
        """
        events = round(fitted.credited_events, DIGITS)
        uncertainty = f"gamma(shape={events}, mean={rounded(fitted.rate)})"
        return self._add(f"{words} rate", fitted.rate, uncertainty)

    def time(self, words: str, fitted: FittedDistribution) -> str:
        """Add the two parameters of a fitted time, and return its expression."""
        best = fitted.shaped
        assert best is not None
        student = special.stdtrit(fitted.sample.event_count - 1, (1 + LEVEL) / 2)
        widening = student / special.ndtri((1 + LEVEL) / 2)  # for few events

        def add(name: str, log_value: float, variance: float) -> str:
            median = math.exp(log_value)
            sigma = rounded(widening * math.sqrt(variance), UNCERTAINTY_DIGITS)
            uncertainty = f"lognormal(mu={round(log_value, DIGITS)}, sigma={sigma})"
            return self._add(f"{words} {name}", median, uncertainty)

        (of_scale, of_both), (_, of_shape) = best.covariance
        shape = add(best.family.shape_name, best.log_shape, of_shape)
        # The regression of log scale on log shape, and the residual variance.
        slope = of_both / of_shape
        rest = of_scale - slope * of_both
        if best.family is WEIBULL:
            # log B = log scale + log(H)/shape, where H is the cumulative hazard at B.
            share, name = _b_life(-math.expm1(-math.exp(min(slope * best.shape, 9))))
            hazard = rounded(-math.log1p(-share))
            life = add(name, best.log_scale + math.log(hazard) / best.shape, rest)
            return f"weibull(shape={shape}, scale={life}/{hazard}^(1/{shape}))"
        if best.family is LOGNORMAL:
            # log B = log median + z sigma, where z is the normal quantile.
            share, name = _b_life(special.ndtr(-slope / best.shape))
            z = rounded(special.ndtri(share))
            life = add(name if z else "median", best.log_scale + z * best.shape, rest)
            shift = f" {'-' if z > 0 else '+'} {abs(z)}*{shape}" if z else ""
            return f"lognormal(mu=log({life}){shift}, sigma={shape})"
        mean = add("mean", best.log_mean, rest)
        return f"gamma(shape={shape}, mean={mean}{_shape_factor(best, shape)})"


def _shape_factor(best: Maximum, shape: str) -> str:
    """Return the factor that makes a gamma's mean depend on its shape, as text.

    The factor is 1 at the estimate, and empty if mean and shape are nearly
    uncorrelated, as they are without censoring. The gamma's quantiles have no closed
    form, but the logarithms of the low ones are nearly linear in 1/shape.
    """
    (of_mean, of_both), (_, of_shape) = best.mean_covariance
    if abs(of_both) < SLIGHT_CORRELATION * math.sqrt(of_mean * of_shape):
        return ""
    slope = rounded(of_both / of_shape, UNCERTAINTY_DIGITS)
    return f"*exp({slope}*(1 - {rounded(best.shape)}/{shape}))"
