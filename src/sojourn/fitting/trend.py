"""Whether the times between failures grow or shrink, as they would not if every repair
left a unit as good as new.

This is the test of Lewis and Robinson: Laplace's statistic, which asks whether failures
crowd towards one end of the watch, divided by the coefficient of variation of the
times. The division keeps it fair to lives that are not exponential.
"""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

FEWEST_LIVES = 6
FALSE_ALARMS = 0.05  # the share of logs without a trend that get a warning
ALIKE = 1e-9  # a coefficient of variation that is only rounding


def lewis_robinson(lives: np.ndarray) -> float:
    """Standard normal without a trend, and positive where failures come faster."""
    if lives.std() <= ALIKE * lives.mean():
        return 0.0
    ages = np.cumsum(lives)
    shares = ages[:-1] / ages[-1]
    laplace = (shares.mean() - 0.5) * math.sqrt(12 * len(shares))
    return float(laplace * lives.mean() / lives.std(ddof=1))


def trends(histories: Mapping[str, np.ndarray]) -> dict[str, float]:
    """The statistic of each component that has a trend, from its lives in order."""
    tested = {
        name: lewis_robinson(lives)
        for name, lives in histories.items()
        if len(lives) >= FEWEST_LIVES
    }
    # Shared among the components, or a large plant would always have a false alarm.
    limit = -special.ndtri(FALSE_ALARMS / 2 / max(len(tested), 1))
    return {name: value for name, value in tested.items() if abs(value) > limit}
