"""The normal distribution, truncated at 0 so that it can describe a time."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.distributions.common import Array, Distribution, Floats
from sojourn.distributions.gauss_legendre import gauss_legendre

NEWTON_STEPS = 7  # enough for full precision from a guess within a factor of 2
_POINTS, _WEIGHTS = gauss_legendre(12)


@dataclass(frozen=True)
class TruncatedNormal(Distribution):
    """A normal distribution conditioned on being positive.

    `mu` (0 or more) and `sigma` are the mean and standard deviation before truncation.
    """

    mu: float
    sigma: float

    def __str__(self) -> str:
        return f"normal(mean={self.mu:g}, sd={self.sigma:g})"

    @cached_property
    def share_cut(self) -> float:
        """The probability of a negative value before truncation."""
        return math.erfc(self.mu / self.sigma / math.sqrt(2)) / 2

    @property
    def mean(self) -> float:
        return self.mu + self.sigma * (self.sigma * float(self.pdf(0.0)))

    @property
    def _short_time(self) -> float:
        """The time below which Φ(score) - `share_cut` suffers from cancellation."""
        return self.sigma / (1 + self.mu / self.sigma)

    def _score(self, t: Floats) -> Array:
        """Return the standard normal score of the time t."""
        with np.errstate(over="ignore"):
            return np.subtract(t, self.mu) / self.sigma

    def pdf(self, t: Floats) -> Array:
        with np.errstate(over="ignore"):
            normal = np.exp(-(self._score(t) ** 2) / 2) / math.sqrt(2 * math.pi)
        return normal / self.sigma / (1 - self.share_cut)

    def sf(self, t: Floats) -> Array:
        from scipy.special import ndtr

        return ndtr(-self._score(t)) / ndtr(self.mu / self.sigma)

    def cdf(self, t: Floats) -> Array:
        from scipy.special import ndtr

        times = np.asarray(t, float)
        kept = 1 - self.share_cut
        lower_tail = np.array((ndtr(self._score(times)) - self.share_cut) / kept)
        is_short = times < self._short_time
        lower_tail[is_short] = self._integral(times[is_short])
        return lower_tail[()]

    def _integral(self, times: Array) -> Array:
        """Return the cdf at short times, by Gauss-Legendre quadrature of the pdf."""
        nodes = times[:, None] * _POINTS
        return np.asarray(self.pdf(nodes) @ _WEIGHTS * times)

    def ppf(self, p: Floats) -> Array:
        return self._quantile(np.asarray(p, float), 1 - np.asarray(p, float))

    def isf(self, p: Floats) -> Array:
        return self._quantile(1 - np.asarray(p, float), np.asarray(p, float))

    def _quantile(self, lower_tail: Array, upper_tail: Array) -> Array:
        """Return the quantile, given both its cdf and its sf."""
        from scipy.special import ndtri

        kept = 1 - self.share_cut
        # Invert the smaller tail, which is known to full relative accuracy.
        early, late = (
            ndtri(self.share_cut + lower_tail * kept),
            -ndtri(upper_tail * kept),
        )
        scores = np.where(lower_tail < upper_tail, early, late)
        times = np.array(np.maximum(self.mu + self.sigma * scores, 0.0))
        is_short = lower_tail < self.cdf(self._short_time)
        if is_short.any():
            times[is_short] = self._small_quantiles(lower_tail[is_short])
        return times[()]

    def _small_quantiles(self, lower_tail: Array) -> Array:
        """Return the quantiles of small cdf values, by Newton's method."""
        times = lower_tail / self.pdf(0.0)
        for _ in range(NEWTON_STEPS):
            times -= (self._integral(times) - lower_tail) / self.pdf(times)
        return times
