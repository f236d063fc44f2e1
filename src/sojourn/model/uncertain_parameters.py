"""The distribution of a parameter whose value is not known exactly."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn.distributions.common import Uniform
from sojourn.distributions.transformed import Shifted
from sojourn.distributions.truncated_normal import TruncatedNormal
from sojourn.errors import SojournError
from sojourn.expressions.scope import DISTRIBUTIONS, Scope
from sojourn.expressions.syntax import Call, Given, Name, Node
from sojourn.model.definition import Definition
from sojourn.model.value_checks import as_node
from sojourn.problems import Findings, shown, unknown

# A parameter, unlike a time, may be negative, or a probability, or one of a few values.
FURTHER_FAMILIES = ("normal", "beta", "discrete")


class Discrete:
    """A distribution on a few values, each with a weight."""

    def __init__(self, values: list[float], weights: list[float]) -> None:
        order = np.argsort(values)
        self.values = np.array(values)[order]
        self.weights = np.array(weights)[order] / math.fsum(weights)

    def mean(self) -> float:
        return float(self.values @ self.weights)

    def ppf(self, shares: np.ndarray) -> np.ndarray:
        return self.values[np.searchsorted(np.cumsum(self.weights)[:-1], shares)]


def spread_of(node: Node, scope: Scope) -> Any:
    """Evaluate an expression under `uncertain`. A distribution has a `ppf`."""
    if isinstance(node, Call) and node.function == "uniform":
        bounds = {key: scope.number(value) for key, value in node.keywords}
        if not node.arguments and set(bounds) == {"low", "high"}:
            low, high = float(bounds["low"]), float(bounds["high"])
            if -math.inf < low < 0 and low <= high < math.inf:  # as no time can be
                return Uniform(low, high)
    if not (isinstance(node, Call) and node.function in FURTHER_FAMILIES):
        return _without_cut(scope.value(node))
    if node.function == "discrete":
        numbers = [float(scope.number(argument)) for argument in node.arguments]
        weights = numbers[1::2]
        is_paired = numbers and len(numbers) % 2 == 0 and not node.keywords
        if not (is_paired and np.isfinite(numbers).all() and min(weights) > 0):
            raise SojournError(
                "write discrete(value, weight, value, weight, ...), with weights above "
                "zero."
            )
        return Discrete(numbers[::2], weights)
    from scipy import stats

    given = {key: scope.number(value) for key, value in node.keywords}
    if node.function == "normal":
        if (
            node.arguments
            or set(given) != {"mean", "sd"}
            or not 0 < given["sd"] < np.inf
        ):
            raise SojournError("write normal(mean=..., sd=...), with an sd above zero.")
        return stats.norm(given["mean"], given["sd"])
    are_positive = all(0 < value < np.inf for value in given.values())
    if node.arguments or set(given) != {"alpha", "beta"} or not are_positive:
        raise SojournError("write beta(alpha=..., beta=...), with both above zero.")
    return stats.beta(given["alpha"], given["beta"])


def _without_cut(value: Any) -> Any:
    """Return a normal distribution whole, since only a time is cut at 0."""
    base, shift = (
        (value.base, value.shift) if isinstance(value, Shifted) else (value, 0)
    )
    if not isinstance(base, TruncatedNormal):
        return value
    from scipy import stats

    return stats.norm(base.mu + shift, base.sigma)


def warn_of_unusable(definition: Definition, findings: Findings) -> None:
    """Warn of faults under `uncertain`. They are no errors: only one study reads it."""
    stated = definition.uncertain
    if stated is not None and not isinstance(stated, Mapping):
        message = (
            f"{shown(stated)} is not a mapping. Write {{parameter: distribution}}."
        )
        findings.warn(("uncertain",), message)
    for name, value in stated.items() if isinstance(stated, Mapping) else ():
        try:
            if name not in definition.parameters:
                raise SojournError(
                    unknown("parameter", str(name), definition.parameters)
                )
            node = as_node(value, definition.parameters)
            families = (*DISTRIBUTIONS, *FURTHER_FAMILIES)
            is_named = isinstance(node, Call) and node.function in families
            if not (is_named or isinstance(node, Name | Given)):
                raise SojournError(
                    f"{shown(value)} is not a distribution. "
                    "Write one, as in lognormal(mean=1e-3, sd=5e-4)."
                )
        except SojournError as error:
            findings.warn(("uncertain", name), str(error))
