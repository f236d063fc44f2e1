"""What a log says, once it is read."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Literal, NamedTuple

import numpy as np

from sojourn.fitting.logs.columns.log_headings import Role
from sojourn.fitting.sample import Sample


class Kind(Enum):
    OUTAGES = "an outage log"
    LIVES = "life data"
    TOTALS = "totals"
    STATES = "a state log"


class Subject(NamedTuple):
    """A time to be fitted: a component's life or repair, or a transition."""

    name: str  # of its row
    what: Literal["life", "repair", "transition"]
    owner: str  # the component, or the state that the transition leaves
    sample: Sample
    target: str = ""  # the state that it enters


@dataclass
class Log:
    kind: Kind
    subjects: list[Subject]
    time_unit: str
    watch: str = ""  # from when to when, in words
    counts: str = ""  # cycles or the like, in place of time
    is_dated: bool = False
    # How a column was read, where its role does not say all.
    meanings: dict[Role, str] = field(default_factory=dict)
    # Of an outage log: each component's complete lives, in order.
    histories: dict[str, np.ndarray] = field(default_factory=dict)
    # Of a state log: the states, the initial one first, and those it says are down.
    states: list[str] = field(default_factory=list)
    down: list[str] | None = None
