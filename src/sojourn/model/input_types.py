"""The types of what a user may give from Python."""

from collections.abc import Mapping
from typing import Protocol, TypeAlias


class FrozenDistribution(Protocol):
    """One of `scipy.stats`, with its parameters: ``weibull_min(2, scale=1000)``."""

    def support(self) -> object: ...


# A number, a distribution, or text for either, such as "2/year" or "2*mu".
Value: TypeAlias = float | str | FrozenDistribution
# Keys with their values, as in a model file. `check` says which are allowed where.
Attributes: TypeAlias = Mapping[str, object]
# Gates, such as "series(a, b)", or the keys of a network.
Connection: TypeAlias = str | Attributes
