"""Distributions of times.

Each tail is computed directly, so a probability of 1e-30 keeps its digits. The common
families are written out here because scipy.stats takes half a second to import, and
spends far longer on each call than the formula does.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from sojourn.errors import SojournError

Array = np.ndarray  # of the argument's shape; NumPy's scalar for a single number
Floats = float | Array

LARGEST_GAMMA_ARGUMENT = 171  # beyond it, the gamma function overflows

# The power of time in each keyword's unit. Those not listed are plain numbers.
KEYWORD_DIMENSIONS = {"rate": -1} | dict.fromkeys(
    ("mean", "value", "scale", "sd", "low", "high", "mode", "median", "shift"), 1
)


class Distribution(ABC):
    """A time that is not negative. The methods are named as in SciPy."""

    @property
    @abstractmethod
    def mean(self) -> Any:
        """The mean, which may be infinite."""

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def kinks(self) -> tuple[float, ...]:
        """Times inside the support at which the density may not be smooth."""
        return ()

    @abstractmethod
    def cdf(self, t: Floats) -> Array:
        """The probability that the time is at most t."""

    @abstractmethod
    def sf(self, t: Floats) -> Array:
        """The probability that it is longer."""

    @abstractmethod
    def pdf(self, t: Floats) -> Array:
        """The density at t."""

    @abstractmethod
    def ppf(self, p: Floats) -> Array:
        """The time whose `cdf` is p."""

    @abstractmethod
    def isf(self, p: Floats) -> Array:
        """The time whose `sf` is p."""


class ByHazard(Distribution):
    """A distribution that is simplest in terms of its hazard rate."""

    @abstractmethod
    def hazard(self, t: Floats) -> Array:
        """The rate of ending at the age t."""

    @abstractmethod
    def cumulative_hazard(self, t: Floats) -> Array:
        """The integral of that rate from 0 to t."""

    @abstractmethod
    def time_at(self, cumulative_hazard: Floats) -> Array:
        """The age at which that integral has a given value."""

    def cdf(self, t: Floats) -> Array:
        return -np.expm1(-self.cumulative_hazard(t))

    def sf(self, t: Floats) -> Array:
        return np.exp(-self.cumulative_hazard(t))

    def pdf(self, t: Floats) -> Array:
        survival = self.sf(t)
        with np.errstate(all="ignore"):
            return np.where(survival > 0, self.hazard(t) * survival, 0.0)

    def ppf(self, p: Floats) -> Array:
        return self.time_at(-np.log1p(-np.asarray(p)))

    def isf(self, p: Floats) -> Array:
        return self.time_at(-np.log(p))


@dataclass(frozen=True)
class Exponential(ByHazard):
    rate: Any  # a number; an array of them, or a symbol, in a study

    @property
    def mean(self) -> Any:
        if not isinstance(self.rate, float | np.ndarray):
            return 1 / self.rate
        with np.errstate(divide="ignore"):
            return np.divide(1, self.rate)

    def hazard(self, t: Floats) -> Array:
        return np.full(np.shape(t), self.rate)

    def cumulative_hazard(self, t: Floats) -> Array:
        return self.rate * np.asarray(t)

    def time_at(self, cumulative_hazard: Floats) -> Array:
        return cumulative_hazard * self.mean


@dataclass(frozen=True)
class Weibull(ByHazard):
    shape: float
    scale: float

    @property
    def mean(self) -> float:
        return self.scale * gamma_function(1 + 1 / self.shape)

    def hazard(self, t: Floats) -> Array:
        age = np.divide(t, self.scale)
        return self.shape / self.scale * np.power(age, self.shape - 1)

    def cumulative_hazard(self, t: Floats) -> Array:
        with np.errstate(over="ignore"):
            return np.power(np.divide(t, self.scale), self.shape)

    def time_at(self, cumulative_hazard: Floats) -> Array:
        with np.errstate(over="ignore"):
            return self.scale * np.power(cumulative_hazard, 1 / self.shape)


@dataclass(frozen=True)
class Deterministic(Distribution):
    value: float

    @property
    def mean(self) -> float:
        return self.value

    @property
    def support(self) -> tuple[float, float]:
        return self.value, self.value

    def cdf(self, t: Floats) -> Array:
        return np.greater_equal(t, self.value).astype(float)

    def sf(self, t: Floats) -> Array:
        return np.less(t, self.value).astype(float)

    def pdf(self, t: Floats) -> Array:
        return np.zeros(np.shape(t))

    def ppf(self, p: Floats) -> Array:
        return np.full(np.shape(p), self.value)

    isf = ppf


@dataclass(frozen=True)
class Uniform(Distribution):
    low: float
    high: float

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def cdf(self, t: Floats) -> Array:
        return np.clip(np.subtract(t, self.low) / (self.high - self.low), 0, 1)

    def sf(self, t: Floats) -> Array:
        return np.clip(np.subtract(self.high, t) / (self.high - self.low), 0, 1)

    def pdf(self, t: Floats) -> Array:
        inside = np.greater_equal(t, self.low) & np.less(t, self.high)
        return inside / (self.high - self.low)

    def ppf(self, p: Floats) -> Array:
        return self.low + np.multiply(p, self.high - self.low)

    def isf(self, p: Floats) -> Array:
        return self.high - np.multiply(p, self.high - self.low)


@dataclass(frozen=True)
class Lognormal(Distribution):
    mu: float
    sigma: float

    @property
    def mean(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(self.mu + self.sigma * self.sigma / 2))

    def _score(self, t: Floats) -> Array:
        with np.errstate(divide="ignore"):
            return (np.log(t) - self.mu) / self.sigma

    def _time(self, score: Floats) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.mu + self.sigma * score)

    def cdf(self, t: Floats) -> Array:
        return _special().ndtr(self._score(t))

    def sf(self, t: Floats) -> Array:
        return _special().ndtr(-self._score(t))

    def pdf(self, t: Floats) -> Array:
        normal = np.exp(-(self._score(t) ** 2) / 2) / math.sqrt(2 * math.pi)
        return normal / self.sigma / np.where(np.greater(t, 0), t, 1.0)

    def ppf(self, p: Floats) -> Array:
        return self._time(_special().ndtri(p))

    def isf(self, p: Floats) -> Array:
        return self._time(-_special().ndtri(p))


@dataclass(frozen=True)
class Gamma(Distribution):
    shape: float
    scale: float

    @property
    def mean(self) -> float:
        return self.shape * self.scale

    def cdf(self, t: Floats) -> Array:
        return _special().gammainc(self.shape, np.divide(t, self.scale))

    def sf(self, t: Floats) -> Array:
        return _special().gammaincc(self.shape, np.divide(t, self.scale))

    def pdf(self, t: Floats) -> Array:
        x = np.divide(t, self.scale)
        logarithm = _special().xlogy(self.shape - 1, x) - x - math.lgamma(self.shape)
        return np.exp(logarithm) / self.scale

    def ppf(self, p: Floats) -> Array:
        return self.scale * _special().gammaincinv(self.shape, p)

    def isf(self, p: Floats) -> Array:
        return self.scale * _special().gammainccinv(self.shape, p)


@dataclass(frozen=True)
class Frozen(Distribution):
    """A frozen continuous distribution of scipy.stats."""

    frozen: Any

    def __str__(self) -> str:
        arguments = [
            *map(str, self.frozen.args),
            *(f"{k}={v}" for k, v in self.frozen.kwds.items()),
        ]
        return f"{self.frozen.dist.name}({', '.join(arguments)})"

    @property
    def mean(self) -> float:
        mean = float(self.frozen.mean())
        return math.inf if math.isnan(mean) else mean

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.frozen.support()
        return float(low), float(high)

    def _call(self, method: str, argument: Floats) -> Array:
        import warnings

        # In a far tail, many formulas overflow on the way to the right answer.
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return getattr(self.frozen, method)(argument)

    def cdf(self, t: Floats) -> Array:
        return self._call("cdf", t)

    def sf(self, t: Floats) -> Array:
        return np.nan_to_num(self._call("sf", t))

    def pdf(self, t: Floats) -> Array:
        return np.nan_to_num(self._call("pdf", t), posinf=0.0)

    def ppf(self, p: Floats) -> Array:
        return self._call("ppf", p)

    def isf(self, p: Floats) -> Array:
        return self._call("isf", p)


def from_scipy(frozen: Any) -> Distribution:
    """A frozen distribution of scipy.stats, if it can be that of a time."""
    if not hasattr(frozen, "pdf"):
        raise SojournError(
            "the distribution is discrete. "
            "A time needs a continuous one, or deterministic(...)."
        )
    wrapped = Frozen(frozen)
    if np.ndim(frozen.support()[0]) or math.isnan(wrapped.support[0]):
        raise SojournError(
            f"{wrapped} is not one valid distribution. Check its arguments."
        )
    if wrapped.support[0] < 0:
        raise SojournError(
            f"{wrapped} takes negative values, and a time cannot. "
            "Use one on the positive axis, "
            "such as lognorm or gamma; or write normal(mean=..., sd=...), cut at 0."
        )
    if frozen.dist.name == "expon" and wrapped.support[0] == 0:
        return Exponential(1 / wrapped.mean)
    return wrapped


def _special() -> ModuleType:
    import scipy.special

    return scipy.special


def gamma_function(x: float) -> float:
    return math.gamma(x) if x < LARGEST_GAMMA_ARGUMENT else math.inf


def keyword_dimension(family: str, keyword: str) -> int:
    """The power of time in the unit of a distribution's argument."""
    if (family, keyword) == ("rayleigh", "sigma"):
        return 1
    return KEYWORD_DIMENSIONS.get(keyword, 0)
