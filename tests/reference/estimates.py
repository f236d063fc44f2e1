"""Values with their doubt, and when two of them disagree.

A comparison that involves chance is made a second time, on fresh random numbers, if
it fails. Each attempt raises a false alarm with the chance `level`, so both do with
its square. That keeps the level where Student's interval can be trusted.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

FALSE_ALARMS = 0.001  # The chance that a whole run reports a disagreement that is none.
ROUNDING = 1e-8  # Relative, of the exact driver.
FLOOR = 1e-11  # Absolute, of the same.
BATCHES = 64  # Sojourn's interval is Student's over so many.
FEWEST_UNUSUAL = 50  # Histories off the commonest value, for Student's interval.


def level_for(comparisons):
    """Of one attempt, so that all comparisons together keep to FALSE_ALARMS."""
    return math.sqrt(FALSE_ALARMS / comparisons)


class Estimate(NamedTuple):
    """At the level of the comparison, the true value lies within `noise + bound`."""

    value: float
    noise: float = 0  # From chance. That of two estimates adds in squares.
    bound: float = 0

    def __str__(self):
        return f"{self.value:.10g} ± {self.noise + self.bound:.2g}"


def agree(one, other):
    if math.isinf(one.value) or math.isinf(other.value):
        return one.value == other.value or math.inf in (one.noise, other.noise)
    allowed = math.hypot(one.noise, other.noise) + one.bound + other.bound
    return abs(one.value - other.value) <= allowed


def is_simulated(result):
    return "simulation" in result.method


def from_exact(value):
    return Estimate(value, bound=ROUNDING * abs(value) + FLOOR)


def from_result(result, level):
    """Sojourn is taken at its word: a simulated error is half the 95% interval."""
    if not is_simulated(result):
        return Estimate(result.value, bound=result.error)
    widening = stats.t.isf(level / 2, BATCHES - 1) / stats.t.isf(0.025, BATCHES - 1)
    return Estimate(result.value, noise=result.error * widening)


def from_sample(values, level, is_share):
    """None where too few histories differ to tell how far off their mean may be."""
    mean, size = float(np.mean(values)), len(values)
    rounding = from_exact(mean).bound
    usual = max(Counter(np.round(values, 9)).values())
    if size - usual >= FEWEST_UNUSUAL:
        noise = stats.t.isf(level / 2, size - 1) * stats.sem(values)
        return Estimate(mean, noise, rounding)
    if is_share:
        return Estimate(mean, hoeffding(mean, size, level), rounding)
    return None


def hoeffding(mean, size, level):
    """How far the mean of any numbers from 0 to 1 may be from its expectation."""
    near = min(max(min(mean, 1 - mean), 0), 0.5)

    def excess(true):
        entropy = special.rel_entr(near, true) + special.rel_entr(1 - near, 1 - true)
        return size * entropy - math.log(2 / level)

    return optimize.brentq(excess, near + 1e-12, 1 - 1e-12) - near
