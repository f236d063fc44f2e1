"""A number with its error, and the method that found it.

An error of 0 means that the value follows exactly from the model's structure, like the
probability 0 of an unreachable state. A zero that results from computation has the
error `UNDERFLOW`, so that its logarithm or a ratio with it is not reported as exact. An
unknown error is infinite.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

EPSILON = float(np.finfo(float).eps)
# Floats lose digits below 2e-308 and end at 5e-324. This is the absolute error that is
# allowed for that, with room for sums of many such losses.
UNDERFLOW = 1e-300
# An absolute error below this meets any tolerance. A smaller value is not relied on.
TINY = 1e-290
# Every solver treats a time within this relative distance of a date as that date.
SAME_INSTANT = 1e-14

# The default relative tolerance of each kind of method.
EXACT_AIM = 1e-9
TIMERS_AIM = 1e-6
SIMULATION_AIM = 1e-2

# For each unit of skewness of a mean, the far end of its interval moves out by this
# fraction of the half-width: (2t² + 1)/(6t) at t = 2 (Johnson 1978).
PER_SKEWNESS = 0.75


# How far a value can be relied on, from the most to the least:
# - exact: the whole model is solved, and the error is numerical.
# - bounded: part of the model is left out, and the error bounds its effect.
# - simulated: the error is half a 95% confidence interval.
Exactness = Literal["exact", "bounded", "simulated"]


@dataclass(frozen=True)
class Method:
    """How a value was found. Code reads the fields; `text` is only for people.

    >>> Method("simulation", "simulated", "a has spares that wear").text
    'simulation, because a has spares that wear'
    """

    name: str
    exactness: Exactness = "exact"
    reason: str = ""  # why the value is simulated, unless the user asked for that
    parts: tuple["Method", ...] = ()  # set only by `combined`

    @classmethod
    def combined(cls, methods: Iterable["Method"]) -> "Method":
        """Return the method of a value that is computed from several others.

        It is as exact as the least exact of them.
        """
        flat = (part for method in methods for part in method.parts or (method,))
        parts = tuple(dict.fromkeys(flat))
        if len(parts) <= 1:
            return parts[0] if parts else cls("arithmetic")
        names = dict.fromkeys(part.name for part in parts)
        reasons = dict.fromkeys(part.reason for part in parts if part.reason)
        weakest = max(parts, key=lambda part: get_args(Exactness).index(part.exactness))
        return cls("; ".join(names), weakest.exactness, "; ".join(reasons), parts)

    @property
    def is_simulated(self) -> bool:
        """Whether the error is statistical."""
        return self.exactness == "simulated"

    def includes(self, other: "Method") -> bool:
        """Return whether `other` is this method or one of its parts."""
        return other == self or other in self.parts

    @cached_property
    def text(self) -> str:
        """The name, followed by the reason for simulating if there is one."""
        if self.parts:
            return "; ".join(part.text for part in self.parts)
        return f"{self.name}, because {self.reason}" if self.reason else self.name


@dataclass
class Estimate:
    """A value and its absolute error: floats, or arrays over times or points.

    A simulated value also has a `spread` for each experiment that it rests on: the
    deviations of that experiment's batches, scaled so that their root sum of squares
    is the half-width of Student's 95% interval. A spread of one entry is a half-width
    that was found in another way.
    """

    value: Any
    error: Any
    method: Method
    aim: float = EXACT_AIM  # the method's default relative tolerance
    spread: dict[Hashable, np.ndarray] = field(default_factory=dict)
    limits: tuple[float, float] = (-np.inf, np.inf)  # the range of possible values

    @property
    def total_error(self) -> Any:
        """The error plus the confidence half-width, corrected for skewness."""
        if not self.spread:
            return self.error
        squares = sum((batches**2).sum(axis=-1) for batches in self.spread.values())
        half_width = np.sqrt(squares)
        scale = np.where(half_width > 0, half_width, 1.0)[..., None]
        with np.errstate(invalid="ignore"):
            skewness = sum(
                ((batches / scale) ** 3).sum(axis=-1)
                for batches in self.spread.values()
                if batches.shape[-1] > 1
            )
        return self.error + half_width * (
            1 + PER_SKEWNESS * abs(np.nan_to_num(skewness))
        )


def weighted_sum(terms: Iterable[tuple[float, Estimate]]) -> Estimate:
    """Return the weighted sum of estimates, given as (weight, estimate) pairs.

    Batch deviations from the same experiment are added before they are squared, so the
    correlation between the terms is taken into account.
    """
    terms = list(terms)
    total = Estimate(0.0, 0.0, Method.combined(term.method for _, term in terms))
    for weight, term in terms:
        total.value = total.value + weight * term.value
        total.error = total.error + abs(weight) * term.error
        for key, deviations in term.spread.items():
            total.spread[key] = total.spread.get(key, 0) + weight * deviations
    return total


def absolute_error(
    value: ArrayLike, relative: ArrayLike, floor: ArrayLike = UNDERFLOW
) -> np.ndarray:
    """Return |value|·relative + floor, the absolute error of a value.

    Give a floor of 0 where the value is zero by structure. An unknown relative error
    stays unknown though the value is zero, and so does that of an overflow.

    >>> absolute_error([0.0, 0.0, 0.0], [1e-9, 1e-9, np.inf], [0, UNDERFLOW, 0])
    array([0.e+000, 1.e-300,     inf])
    """
    with np.errstate(invalid="ignore", over="ignore"):
        error = np.add(np.multiply(np.abs(value), relative), floor)
    return np.where(np.isnan(error), np.inf, error)
