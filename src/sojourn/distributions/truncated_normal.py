"""The normal distribution as a time: cut at 0, and scaled to a total chance of 1."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sojourn.distributions.common import Array, Distribution, Floats

NEWTON_STEPS = 7  # from a guess that is off by a factor below 2, to the last digit
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@dataclass(frozen=True)
class TruncatedNormal(Distribution):
    """`mu` and `sigma` are the mean, 0 or more, and the sd before the cut."""

    mu: float
    sigma: float

    def __str__(self) -> str:
        return f"normal(mean={self.mu:g}, sd={self.sigma:g})"

    @cached_property
    def share_cut(self) -> float:
        """The chance of a negative value before the cut."""
        return math.erfc(self.mu / self.sigma / math.sqrt(2)) / 2

    @property
    def mean(self) -> float:
        return self.mu + self.sigma * (self.sigma * float(self.pdf(0.0)))

    @property
    def _short(self) -> float:
        """Below this time, a difference from the chance that is cut loses digits."""
        return self.sigma / (1 + self.mu / self.sigma)

    def _score(self, t: Floats) -> Array:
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
        ended = np.array((ndtr(self._score(times)) - self.share_cut) / kept)
        is_short = times < self._short
        ended[is_short] = self._integral(times[is_short])
        return ended[()]

    def _integral(self, times: Array) -> Array:
        """The density's integral up to short times, by Gauss-Legendre quadrature."""
        nodes = times[:, None] * (_POINTS + 1) / 2
        return np.asarray(self.pdf(nodes) @ _WEIGHTS * times / 2)

    def ppf(self, p: Floats) -> Array:
        return self._time_where(np.asarray(p, float), 1 - np.asarray(p, float))

    def isf(self, p: Floats) -> Array:
        return self._time_where(1 - np.asarray(p, float), np.asarray(p, float))

    def _time_where(self, ended: Array, running: Array) -> Array:
        from scipy.special import ndtri

        kept = 1 - self.share_cut
        # The smaller tail is the one that has all its digits.
        early, late = ndtri(self.share_cut + ended * kept), -ndtri(running * kept)
        scores = np.where(ended < running, early, late)
        times = np.array(np.maximum(self.mu + self.sigma * scores, 0.0))
        is_short = ended < self.cdf(self._short)
        if is_short.any():
            times[is_short] = self._short_times(ended[is_short])
        return times[()]

    def _short_times(self, ended: Array) -> Array:
        times = ended / self.pdf(0.0)
        for _ in range(NEWTON_STEPS):
            times -= (self._integral(times) - ended) / self.pdf(times)
        return times
