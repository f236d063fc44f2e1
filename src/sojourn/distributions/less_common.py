"""The inverse Gaussian, Lindley and triangular distributions.

As in `common`, `cdf` and `sf` are computed separately, so small tails stay accurate.
"""

import math
from dataclasses import dataclass

import numpy as np

from sojourn.distributions.common import Array, Distribution, Floats

LOG_RANGE = 700.0  # times are sought from exp(-700) to exp(700)
HALVINGS = 64  # bisection steps that narrow this range to machine precision


class _Bisected(Distribution):
    """A distribution without a closed-form quantile function."""

    def ppf(self, p: Floats) -> Array:
        return self._quantile(np.asarray(p, float), 1 - np.asarray(p, float))

    def isf(self, p: Floats) -> Array:
        return self._quantile(1 - np.asarray(p, float), np.asarray(p, float))

    def _quantile(self, lower_tail: Array, upper_tail: Array) -> Array:
        """Return the quantile, given its cdf and sf, by bisection in log t."""
        low = np.full(lower_tail.shape, math.exp(-LOG_RANGE))
        high = np.full(lower_tail.shape, math.exp(LOG_RANGE))
        for _ in range(HALVINGS):
            middle = np.sqrt(low) * np.sqrt(high)
            # Compare in the smaller tail, which is known to full relative accuracy.
            is_early = np.where(
                lower_tail < upper_tail,
                self.cdf(middle) < lower_tail,
                self.sf(middle) > upper_tail,
            )
            low = np.where(is_early, middle, low)
            high = np.where(is_early, high, middle)
        return np.select([lower_tail == 0, upper_tail == 0], [0.0, np.inf], high)


@dataclass(frozen=True)
class InverseGaussian(_Bisected):
    """The first-passage time of a Brownian motion with drift, as of wear."""

    average: float
    sd: float

    @property
    def mean(self) -> float:
        return self.average

    def _scores(self, t: Floats) -> tuple[Array, Array]:
        """Return a and b in F(t) = Φ(a) + exp((b² - a²)/2)·Φ(-b)."""
        with np.errstate(divide="ignore", over="ignore"):
            root = np.sqrt(np.divide(t, self.average))
            sharpness = self.average / self.sd
            return sharpness * (root - 1 / root), sharpness * (root + 1 / root)

    def _tails(self, t: Floats) -> tuple[Array, Array]:
        """Return the cdf and the sf, through erfcx so that nothing overflows."""
        from scipy.special import erfcx

        a, b = self._scores(t)
        near, far = erfcx(abs(a) / math.sqrt(2)), erfcx(b / math.sqrt(2))
        with np.errstate(over="ignore"):
            decay = np.exp(-a * a / 2) / 2
        early, late = decay * (near + far), decay * (near - far)
        return np.where(a < 0, early, 1 - late), np.where(a < 0, 1 - early, late)

    def cdf(self, t: Floats) -> Array:
        return self._tails(t)[0]

    def sf(self, t: Floats) -> Array:
        return self._tails(t)[1]

    def pdf(self, t: Floats) -> Array:
        a, _ = self._scores(t)
        with np.errstate(all="ignore"):
            normal = np.exp(-a * a / 2) / math.sqrt(2 * math.pi)
            density = normal * np.divide(t, self.average) ** -1.5 / self.sd
        return np.where(normal > 0, density, 0.0)


@dataclass(frozen=True)
class Lindley(_Bisected):
    """A mixture of an exponential and an Erlang-2 time, both of rate `theta`.

    The Erlang time has the weight 1/(1 + theta) (Lindley 1958).
    """

    theta: float

    @property
    def mean(self) -> float:
        return (self.theta + 2) / (self.theta * (self.theta + 1))

    def _scaled_time(self, t: Floats) -> Array:
        """Return theta·t, capped where exp(-theta·t) is already 0."""
        with np.errstate(over="ignore"):
            return np.minimum(np.multiply(t, self.theta), 2 * LOG_RANGE)

    def cdf(self, t: Floats) -> Array:
        from scipy.special import gammainc

        x = self._scaled_time(t)
        return (gammainc(2, x) - self.theta * np.expm1(-x)) / (1 + self.theta)

    def sf(self, t: Floats) -> Array:
        x = self._scaled_time(t)
        return (1 + x / (1 + self.theta)) * np.exp(-x)

    def pdf(self, t: Floats) -> Array:
        x = self._scaled_time(t)
        return self.theta * (self.theta + x) / (1 + self.theta) * np.exp(-x)


@dataclass(frozen=True)
class Triangular(Distribution):
    """The triangular distribution from `low` to `high`, with its peak at `mode`."""

    low: float
    mode: float
    high: float

    @property
    def mean(self) -> float:
        return (self.low + self.mode + self.high) / 3

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self.mode,) if self.low < self.mode < self.high else ()

    @property
    def _sides(self) -> tuple[float, float]:
        """The widths of the rising and of the falling side."""
        return self.mode - self.low, self.high - self.mode

    def cdf(self, t: Floats) -> Array:
        rising, falling = self._sides
        return _area(np.subtract(t, self.low), rising, falling)

    def sf(self, t: Floats) -> Array:
        rising, falling = self._sides
        return _area(np.subtract(self.high, t), falling, rising)

    def pdf(self, t: Floats) -> Array:
        corners = [self.low, *self.kinks, self.high]
        heights = [2 * (one == self.mode) / (self.high - self.low) for one in corners]
        return np.asarray(np.interp(t, corners, heights, left=0, right=0))

    def ppf(self, p: Floats) -> Array:
        rising, falling = self._sides
        return self.low + _inverse_area(np.asarray(p), rising, falling)

    def isf(self, p: Floats) -> Array:
        rising, falling = self._sides
        return self.high - _inverse_area(np.asarray(p), falling, rising)


def _area(distance: Array, near: float, far: float) -> Array:
    """Return the fraction of a triangle's area within `distance` of one end.

    `near` is the width of the side at that end, and `far` that of the other side.
    """
    first = np.clip(distance, 0, near)
    second = np.clip(distance - near, 0, far)
    area = first**2 / (near or 1) + second * (2 - second / (far or 1))
    return np.asarray(area / (near + far))


def _inverse_area(share: Array, near: float, far: float) -> Array:
    """Return the distance at which `_area` equals `share`."""
    area = share * (near + far)
    excess = np.clip(area - near, 0, far)
    beyond = excess / (1 + np.sqrt(1 - excess / (far or 1)))
    return np.where(area <= near, np.sqrt(area * near), near + beyond)
