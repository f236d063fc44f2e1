"""The two-parameter families that can be fitted, as SciPy distributions.

They are parameterised by (log scale, log shape), so that all real values are valid.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

Numbers = np.ndarray | float

EXPONENTIAL = "exponential"
GUMBEL_SD = np.pi / 6**0.5  # that of the logarithm of an exponential time


@dataclass(frozen=True)
class Family:
    """A family of distributions with a scale and a shape."""

    name: str
    distribution: stats.rv_continuous
    shape_name: str
    scale_name: str
    # The logarithm of the mean at a scale of 1, from the shape.
    log_unit_mean: Callable[[Numbers], Numbers]
    # From the shape, roughly the standard deviation of the logarithm of the time.
    spread: Callable[[float], float]
    # The inverse of `spread`, for a first guess.
    shape_for: Callable[[float], float]

    def log_mean(self, log_scale: Numbers, log_shape: Numbers) -> Numbers:
        """Return the logarithm of the mean."""
        return log_scale + self.log_unit_mean(np.exp(log_shape))


WEIBULL = Family(
    "weibull",
    stats.weibull_min,
    "shape",
    "scale",
    log_unit_mean=lambda shape: special.gammaln(1 + 1 / shape),
    spread=lambda shape: GUMBEL_SD / shape,
    shape_for=lambda spread: GUMBEL_SD / spread,
)
LOGNORMAL = Family(
    "lognormal",
    stats.lognorm,
    "sigma",
    "median",
    log_unit_mean=lambda sigma: sigma**2 / 2,
    spread=lambda sigma: sigma,
    shape_for=lambda spread: spread,
)
GAMMA = Family(
    "gamma",
    stats.gamma,
    "shape",
    "scale",
    log_unit_mean=np.log,
    spread=lambda shape: shape**-0.5,
    shape_for=lambda spread: spread**-2,
)
FAMILIES = {family.name: family for family in (WEIBULL, LOGNORMAL, GAMMA)}
