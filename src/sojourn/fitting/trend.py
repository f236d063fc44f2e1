"""The Lewis-Robinson test for a trend in the times between failures.

There is no trend if every repair leaves the unit as good as new. The Laplace statistic
measures whether failures cluster towards one end of the observation period. Lewis and
Robinson (1974) divide it by the coefficient of variation of the times, which makes the
test valid for lives that are not exponential.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

FEWEST_LIVES = 6
SIGNIFICANCE = 0.05  # the significance level, for the whole log
LEAST_VARIATION = 1e-9  # a smaller coefficient of variation is rounding


def lewis_robinson(lives: np.ndarray) -> float:
    """Return the test statistic for successive times between failures.

    It is approximately standard normal without a trend, and positive if failures become
    more frequent.
    """
    if lives.std() <= LEAST_VARIATION * lives.mean():
        return 0.0
    ages = np.cumsum(lives)
    shares = ages[:-1] / ages[-1]
    laplace = (shares.mean() - 0.5) * math.sqrt(12 * len(shares))
    return float(laplace * lives.mean() / lives.std(ddof=1))


def trends(histories: Mapping[str, np.ndarray]) -> dict[str, float]:
    """Return the statistic of each component that has a significant trend.

    `histories` holds each component's lives, in the order in which they occurred.
    """
    tested = {
        name: lewis_robinson(lives)
        for name, lives in histories.items()
        if len(lives) >= FEWEST_LIVES
    }
    # Bonferroni correction, or a large plant would always have a false alarm.
    limit = -special.ndtri(SIGNIFICANCE / 2 / max(len(tested), 1))
    return {name: value for name, value in tested.items() if abs(value) > limit}
