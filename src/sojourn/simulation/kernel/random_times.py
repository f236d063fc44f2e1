"""Random numbers, and random times of any distribution.

A time is the age at which the cumulative hazard H reaches an exponential number. Each
distribution becomes a table of log(time) against log(H), in which a Weibull time is a
straight line. Distributions that differ only in scale share a table.

The generator is SplitMix64 (Steele, Lea and Flood, "Fast splittable pseudorandom number
generators", OOPSLA 2014). Its state is one counter, so every unit can have its own.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from sojourn.distributions.common import (
    ByHazard,
    Deterministic,
    Distribution,
    Exponential,
    Lognormal,
    Weibull,
)
from sojourn.kernels.jit import kernel_part, kernel_routine
from sojourn.kernels.rows import Rows

FIXED, EXPONENTIAL = -1, -2  # in place of a table

# The range of log(H): from the smallest 53-bit draw to where exp(-H) underflows.
LOWEST, HIGHEST, POINTS = -38.0, 6.5, 16384
STEP = (HIGHEST - LOWEST) / (POINTS - 1)

STRIDE = np.uint64(0x9E3779B97F4A7C15)
_FIRST_FACTOR = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_FACTOR = np.uint64(0x94D049BB133111EB)


@kernel_part
def scrambled(bits: np.uint64) -> np.uint64:
    """Return SplitMix64's output for a value of its counter."""
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_FACTOR
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_FACTOR
    return bits ^ (bits >> np.uint64(31))


@kernel_part
def uniform_at(counter: np.uint64) -> float:
    """Return the uniform number of a counter, strictly between 0 and 1."""
    return float(np.int64(scrambled(counter) >> np.uint64(12)) + 0.5) * 2.0**-52


class TimeTables:
    """Collects the tables of a model."""

    def __init__(self) -> None:
        self._starts: dict[tuple[Distribution, bool], int] = {}

    def add(self, time: Distribution) -> tuple[int, float]:
        """Return where its table starts (or FIXED or EXPONENTIAL), and its scale."""
        if isinstance(time, Deterministic):
            return FIXED, float(time.value)
        if isinstance(time, Exponential):
            return EXPONENTIAL, float(time.mean)
        shape, scale = standardized(time)
        return self._start(shape, False), scale

    def add_ages(self, time: Distribution) -> tuple[int, float]:
        """Return the same for the equilibrium age of a unit with such lives."""
        shape, scale = standardized(time)
        return self._start(shape, True), scale

    def _start(self, shape: Distribution, of_ages: bool) -> int:
        return self._starts.setdefault((shape, of_ages), POINTS * len(self._starts))

    def joined(self) -> np.ndarray:
        logs = [(log_ages if ages else log_times)(time) for time, ages in self._starts]
        return np.concatenate([np.empty(0), *logs])


def standardized(time: Distribution) -> tuple[Distribution, float]:
    """Return a distribution of unit scale, and the factor that makes it `time`."""
    if isinstance(time, Weibull):
        return replace(time, scale=1.0), float(time.scale)
    if isinstance(time, Lognormal):
        return Lognormal(0.0, round(float(time.sigma), 12)), math.exp(time.mu)
    return time, 1.0


@lru_cache(maxsize=256)
def log_times(time: Distribution) -> np.ndarray:
    """Return log(time) at POINTS evenly spaced values of log(H)."""
    hazards = np.exp(np.linspace(LOWEST, HIGHEST, POINTS))
    early, late = hazards[hazards < 1], hazards[hazards >= 1]
    with np.errstate(all="ignore"):
        if isinstance(time, ByHazard):
            times = time.time_at(hazards)
        else:
            times = np.append(time.ppf(-np.expm1(-early)), time.isf(np.exp(-late)))
    rising = np.maximum.accumulate(np.where(np.isfinite(times), times, 0))
    return np.log(rising.clip(1e-300))


@lru_cache(maxsize=256)
def log_ages(time: Distribution) -> np.ndarray:
    """Return the same table for the equilibrium distribution of the age.

    Its density is the survival function over the mean (Cox, Renewal Theory, 1962).
    """
    log_hazards = np.linspace(LOWEST, HIGHEST, POINTS)
    ages = np.exp(log_times(time))
    survival = np.exp(-np.exp(log_hazards - STEP / 2))
    masses = survival * np.diff(ages, prepend=0.0)
    younger = np.cumsum(masses)
    older = np.append(np.cumsum(masses[:0:-1])[::-1], 0.0)
    with np.errstate(all="ignore"):
        reached = np.log(np.log1p(younger / older))
    known = np.isfinite(reached)
    # Before the first failure can come, all ages are equally likely.
    early = np.minimum(log_hazards - reached[known][0], 0.0)
    logs: np.ndarray = np.interp(log_hazards, reached[known], np.log(ages[known]))
    return logs + early


@kernel_part
def time_at(logs: Rows[float], table: int, hazard: float) -> float:
    """Return the time at which the cumulative hazard reaches `hazard`.

    The table that starts at `logs[table]` is interpolated linearly.
    """
    if table < 0:
        return hazard if table == EXPONENTIAL else 1.0
    place = (math.log(hazard) - LOWEST) * (1 / STEP)
    below = max(0, min(int(place), POINTS - 2))
    low = logs[table + below]
    return math.exp(low + (place - below) * (logs[table + below + 1] - low))


@kernel_routine
def hazards_at(logs: Rows[float], table: int, age: float) -> tuple[float, float]:
    """Return the cumulative hazard and the hazard rate at an age, by bisection."""
    if table == EXPONENTIAL:
        return age, 1.0
    log_age = math.log(max(age, 1e-300))
    if log_age <= logs[table]:
        return 0.0, 0.0
    below, above = 0, POINTS - 1
    # Where the table is a straight line, the first guess is right.
    slope = (logs[table + above] - logs[table]) / above
    guess = int(min((log_age - logs[table]) / slope, above - 1))
    if logs[table + guess] < log_age <= logs[table + guess + 1]:
        below, above = guess, guess + 1
    while above - below > 1:
        middle = (below + above) >> 1
        if logs[table + middle] < log_age:
            below = middle
        else:
            above = middle
    rise = max(logs[table + above] - logs[table + below], 1e-15)
    place = below + (log_age - logs[table + below]) / rise
    cumulative = math.exp(min(LOWEST + place * STEP, 600.0))
    return cumulative, cumulative / age * STEP / rise


@kernel_routine
def time_left(logs: Rows[float], table: int, age: float, hazard: float) -> float:
    """Return the time from `age` until so much more `hazard` has built up."""
    if table == FIXED:
        return max(1.0 - age, 0.0)
    so_far, _ = hazards_at(logs, table, age)
    return max(time_at(logs, table, so_far + hazard) - age, 0.0)
