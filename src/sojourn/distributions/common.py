"""The base class of time distributions, and the common families.

`cdf` and `sf` are computed separately, never as 1 minus the other, so a tail
probability of 1e-30 keeps its relative accuracy. The common families are implemented
here because scipy.stats takes half a second to import, and its overhead per call is far
larger than the formula's cost.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from sojourn.errors import SojournError

Array = np.ndarray  # shaped like the argument; a NumPy scalar for a single number
Floats = float | Array

# Two fixed times this close, relatively, are equal. A change of units leaves no larger
# a difference.
SAME_TIME = 1e-12
LARGEST_GAMMA_ARGUMENT = 171  # beyond it, the gamma function overflows

# The exponent of time in the unit of each keyword. Others are dimensionless.
KEYWORD_DIMENSIONS = {"rate": -1} | dict.fromkeys(
    ("mean", "value", "scale", "sd", "low", "high", "mode", "median", "shift"), 1
)


class Distribution(ABC):
    """The distribution of a non-negative time. Methods are named as in SciPy."""

    @property
    @abstractmethod
    def mean(self) -> Any:
        """The mean, which may be infinite."""

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest possible time."""
        return 0.0, math.inf

    @property
    def kinks(self) -> tuple[float, ...]:
        """Times inside the support at which the density may not be smooth."""
        return ()

    @abstractmethod
    def cdf(self, t: Floats) -> Array:
        """Return P(T <= t)."""

    @abstractmethod
    def sf(self, t: Floats) -> Array:
        """Return P(T > t), the survival function."""

    @abstractmethod
    def pdf(self, t: Floats) -> Array:
        """Return the density at t."""

    @abstractmethod
    def ppf(self, p: Floats) -> Array:
        """Return the time at which `cdf` equals p."""

    @abstractmethod
    def isf(self, p: Floats) -> Array:
        """Return the time at which `sf` equals p."""


class ByHazard(Distribution):
    """A distribution defined by its cumulative hazard H: sf(t) = exp(-H(t))."""

    @abstractmethod
    def hazard(self, t: Floats) -> Array:
        """Return the hazard rate at the age t."""

    @abstractmethod
    def cumulative_hazard(self, t: Floats) -> Array:
        """Return H(t), the integral of the hazard rate from 0 to t."""

    @abstractmethod
    def time_at(self, cumulative_hazard: Floats) -> Array:
        """Return the age at which H has the given value."""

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
    """The exponential distribution: sf(t) = exp(-rate·t)."""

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
    """The Weibull distribution: sf(t) = exp(-(t/scale)^shape)."""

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
    """A fixed time. It has no density, so `pdf` is 0 everywhere."""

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
    """The uniform distribution between `low` and `high`."""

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
    """A time whose logarithm is normal with mean `mu` and deviation `sigma`."""

    mu: float
    sigma: float

    @property
    def mean(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(self.mu + self.sigma * self.sigma / 2))

    def _score(self, t: Floats) -> Array:
        """Return the standard normal score of the time t."""
        with np.errstate(divide="ignore"):
            return (np.log(t) - self.mu) / self.sigma

    def _time(self, score: Floats) -> Array:
        """Return the time with the given standard normal score."""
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
    """The gamma distribution. With a whole `shape` it is the Erlang distribution."""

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
        """Call a method of the SciPy distribution, with its warnings silenced."""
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
    """Wrap a frozen scipy.stats distribution for use as a time.

    Raises SojournError unless it is continuous, valid and non-negative.
    """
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
    """Import scipy.special on first use, to keep start-up fast."""
    import scipy.special

    return scipy.special


def gamma_function(x: float) -> float:
    """Return Γ(x), or infinity where it overflows."""
    return math.gamma(x) if x < LARGEST_GAMMA_ARGUMENT else math.inf


def keyword_dimension(family: str, keyword: str) -> int:
    """Return the exponent of time in the unit of a distribution's argument."""
    if (family, keyword) == ("rayleigh", "sigma"):
        return 1
    return KEYWORD_DIMENSIONS.get(keyword, 0)
