"""The inverse Gaussian, Lindley and triangular distributions.

As in `distributions`, each tail is computed directly and keeps its digits.
"""

import math
from dataclasses import dataclass

import numpy as np

from sojourn.distributions.common import Array, Distribution, Floats

LOG_RANGE = 700.0  # times are sought from exp(-700) to exp(700)
HALVINGS = 64  # which narrow that range to the last digit of a float


class _Bisected(Distribution):
    """A distribution whose quantiles have no formula. They are found by bisection."""

    def ppf(self, p: Floats) -> Array:
        return self._time_where(np.asarray(p, float), 1 - np.asarray(p, float))

    def isf(self, p: Floats) -> Array:
        return self._time_where(1 - np.asarray(p, float), np.asarray(p, float))

    def _time_where(self, ended: Array, running: Array) -> Array:
        low = np.full(ended.shape, math.exp(-LOG_RANGE))
        high = np.full(ended.shape, math.exp(LOG_RANGE))
        for _ in range(HALVINGS):
            middle = np.sqrt(low) * np.sqrt(high)
            # The smaller tail is the one that has all its digits.
            is_early = np.where(
                ended < running, self.cdf(middle) < ended, self.sf(middle) > running
            )
            low = np.where(is_early, middle, low)
            high = np.where(is_early, high, middle)
        return np.select([ended == 0, running == 0], [0.0, np.inf], high)


@dataclass(frozen=True)
class InverseGaussian(_Bisected):
    """The time at which wear with a drift and a Brownian noise reaches a limit."""

    average: float
    sd: float

    @property
    def mean(self) -> float:
        return self.average

    def _scores(self, t: Floats) -> tuple[Array, Array]:
        """a and b of F(t) = Φ(a) + exp((b² - a²)/2)·Φ(-b)."""
        with np.errstate(divide="ignore", over="ignore"):
            root = np.sqrt(np.divide(t, self.average))
            sharpness = self.average / self.sd
            return sharpness * (root - 1 / root), sharpness * (root + 1 / root)

    def _tails(self, t: Floats) -> tuple[Array, Array]:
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
    """One stage at the rate theta or, with the chance 1/(1 + theta), two."""

    theta: float

    @property
    def mean(self) -> float:
        return (self.theta + 2) / (self.theta * (self.theta + 1))

    def _stages(self, t: Floats) -> Array:
        with np.errstate(over="ignore"):
            return np.minimum(np.multiply(t, self.theta), 2 * LOG_RANGE)

    def cdf(self, t: Floats) -> Array:
        from scipy.special import gammainc

        x = self._stages(t)
        return (gammainc(2, x) - self.theta * np.expm1(-x)) / (1 + self.theta)

    def sf(self, t: Floats) -> Array:
        x = self._stages(t)
        return (1 + x / (1 + self.theta)) * np.exp(-x)

    def pdf(self, t: Floats) -> Array:
        x = self._stages(t)
        return self.theta * (self.theta + x) / (1 + self.theta) * np.exp(-x)


@dataclass(frozen=True)
class Triangular(Distribution):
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
        return self.low + _reach(np.asarray(p), rising, falling)

    def isf(self, p: Floats) -> Array:
        rising, falling = self._sides
        return self.high - _reach(np.asarray(p), falling, rising)


def _area(distance: Array, near: float, far: float) -> Array:
    """The share of a triangle within a distance of the end of its `near` side."""
    first = np.clip(distance, 0, near)
    second = np.clip(distance - near, 0, far)
    area = first**2 / (near or 1) + second * (2 - second / (far or 1))
    return np.asarray(area / (near + far))


def _reach(share: Array, near: float, far: float) -> Array:
    """The distance within which `_area` is the share."""
    area = share * (near + far)
    excess = np.clip(area - near, 0, far)
    beyond = excess / (1 + np.sqrt(1 - excess / (far or 1)))
    return np.where(area <= near, np.sqrt(area * near), near + beyond)
