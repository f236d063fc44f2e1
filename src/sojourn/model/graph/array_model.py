"""A Markov chain from a file, too large to be a networkx graph."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(eq=False)
class ArrayModel:
    """A Markov chain in compressed rows, whose states are named "0", "1", ...

    The transitions of state i are those from `start[i]` to `start[i + 1]`. The reader
    has checked the arrays: rates are finite and not negative, and targets are states.
    """

    start: np.ndarray
    target: np.ndarray
    rate: np.ndarray
    up: np.ndarray
    initial: dict[int, float]
    # The indices of the states with each tag.
    tags: dict[str, np.ndarray] = field(default_factory=dict)
    # A value for every state.
    rewards: dict[str, np.ndarray] = field(default_factory=dict)
    name: str = ""
    time_unit: str = "hour"


def numbered_state(name: str, size: int) -> int | None:
    """Return the state that a name such as "17" stands for, if any."""
    return (
        int(name) if name.isdecimal() and len(name) < 12 and int(name) < size else None
    )
