"""Distributions derived from another: scaled, shifted, or the residual life."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sojourn.distributions.common import (
    Array,
    Deterministic,
    Distribution,
    Exponential,
    Floats,
)
from sojourn.distributions.gauss_legendre import gauss_legendre
from sojourn.errors import SojournError

# An age whose survival probability is below this is treated as unreachable.
LEAST_SURVIVAL = 1e-280
# Below this fraction of the age, a difference of survivals loses three digits.
SHORT_FRACTION = 1e-3
_POINTS, _WEIGHTS = gauss_legendre(12)


@dataclass(frozen=True)
class ScaledTime(Distribution):
    """A time multiplied by a factor."""

    base: Distribution
    factor: float

    def __str__(self) -> str:
        return f"{self.factor:g} times {self.base}"

    @property
    def mean(self) -> Any:
        return self.base.mean * self.factor

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.base.support
        return low * self.factor, high * self.factor

    @property
    def kinks(self) -> tuple[float, ...]:
        return tuple(kink * self.factor for kink in self.base.kinks)

    def cdf(self, t: Any) -> Any:
        return self.base.cdf(np.divide(t, self.factor))

    def sf(self, t: Any) -> Any:
        return self.base.sf(np.divide(t, self.factor))

    def pdf(self, t: Any) -> Any:
        return self.base.pdf(np.divide(t, self.factor)) / self.factor

    def ppf(self, p: Any) -> Any:
        return self.base.ppf(p) * self.factor

    def isf(self, p: Any) -> Any:
        return self.base.isf(p) * self.factor


def scaled(time: Distribution, factor: float) -> Distribution:
    """Return the distribution of `factor` times the given time."""
    if isinstance(time, Exponential):
        return Exponential(time.rate / factor)
    if isinstance(time, Deterministic):
        return Deterministic(time.value * factor)
    return ScaledTime(time, factor)


@dataclass(frozen=True)
class Shifted(Distribution):
    """A time with a fixed time added."""

    base: Distribution
    shift: float

    def __str__(self) -> str:
        return f"{self.shift:g} plus {self.base}"

    @property
    def mean(self) -> float:
        return float(self.base.mean + self.shift)

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.base.support
        return low + self.shift, high + self.shift

    @property
    def kinks(self) -> tuple[float, ...]:
        return tuple(kink + self.shift for kink in self.base.kinks)

    def _since(self, t: Floats) -> Array:
        """Return the time elapsed since the shift, or 0 before it."""
        return np.maximum(np.subtract(t, self.shift), 0.0)

    def cdf(self, t: Floats) -> Array:
        return self.base.cdf(self._since(t))

    def sf(self, t: Floats) -> Array:
        return self.base.sf(self._since(t))

    def pdf(self, t: Floats) -> Array:
        since = self._since(t)
        return np.where(since > 0, self.base.pdf(np.where(since > 0, since, 1.0)), 0.0)

    def ppf(self, p: Floats) -> Array:
        return self.base.ppf(p) + self.shift

    def isf(self, p: Floats) -> Array:
        return self.base.isf(p) + self.shift


def shifted(time: Distribution, shift: float) -> Distribution:
    """Return the distribution of the given time plus `shift`."""
    if not 0 <= shift < np.inf:
        raise SojournError(f"shift={shift:g} must be finite, and zero or more.")
    if shift == 0 or (isinstance(time, Exponential) and time.rate == 0):
        return time
    if isinstance(time, Deterministic):
        return Deterministic(time.value + shift)
    return Shifted(time, shift)


@dataclass(frozen=True)
class Remaining(Distribution):
    """The residual life at `age`: sf(t) = base.sf(age + t) / base.sf(age)."""

    base: Distribution
    age: float

    @cached_property
    def _survived(self) -> float:
        return float(self.base.sf(self.age))

    @cached_property
    def mean(self) -> float:
        from scipy.integrate import quad

        # Integrate the quantile function in the variable -log(tail probability).
        def integrand(depth: float) -> float:
            tail = np.exp(-depth)
            return float(self.isf(tail) * tail)

        if np.isinf(self.base.mean):
            return np.inf
        deepest = np.log(self._survived / 1e-300)
        marks = [mark for mark in (0.01, 1, 5, 20) if mark < deepest]
        mean = quad(
            integrand, 0, deepest, points=marks, epsabs=0, epsrel=1e-12, limit=500
        )
        return float(mean[0])

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.base.support
        return max(low - self.age, 0.0), high - self.age

    @property
    def kinks(self) -> tuple[float, ...]:
        return tuple(kink - self.age for kink in self.base.kinks if kink > self.age)

    def cdf(self, t: Any) -> Any:
        t = np.asarray(t, float)
        if self._survived > 0.5:
            ended = self.base.cdf(self.age + t) - self.base.cdf(self.age)
        else:
            ended = self._survived - self.base.sf(self.age + t)
        # These differences cancel for small t, so there integrate the density.
        short = np.minimum(t, SHORT_FRACTION * self.age)
        nodes = short[..., None] * _POINTS
        integral = self.base.pdf(self.age + nodes) @ _WEIGHTS * short
        first_corner = min([*self.kinks, *(end for end in self.support if end > 0)])
        is_short = (t == short) & (t < first_corner)
        return np.where(is_short, integral, ended) / self._survived

    def sf(self, t: Any) -> Any:
        return self.base.sf(np.add(t, self.age)) / self._survived

    def pdf(self, t: Any) -> Any:
        return self.base.pdf(np.add(t, self.age)) / self._survived

    def ppf(self, p: Any) -> Any:
        if self._survived <= 0.5:
            return self.isf(1 - np.asarray(p))
        ended = self.base.cdf(self.age) + np.multiply(p, self._survived)
        return np.maximum(self.base.ppf(ended) - self.age, 0.0)

    def isf(self, p: Any) -> Any:
        tail = np.maximum(np.multiply(p, self._survived), 1e-305)
        return np.maximum(self.base.isf(tail) - self.age, 0.0)


def remaining(time: Distribution, age: float) -> Distribution:
    """Return the distribution of the residual life of a unit of the given age."""
    if not 0 <= age < np.inf:
        raise SojournError(f"the age {age:g} must be finite, and zero or more.")
    if age == 0 or isinstance(time, Exponential):
        return time
    if not time.sf(age) > LEAST_SURVIVAL:
        raise SojournError(
            f"no unit with this life reaches the age {age:g}. Lower the age."
        )
    if isinstance(time, Deterministic):
        return Deterministic(time.value - age)
    return Remaining(time, age)
