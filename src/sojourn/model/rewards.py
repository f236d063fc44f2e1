"""What a measure adds up: rewards earned in states, or on transitions."""

from dataclasses import dataclass
from typing import Any, Literal

RewardKind = Literal[
    "holds",  # 1 while the condition holds
    "named",  # a reward of states
    "units",  # how many units work, or are in some states; or the parts on a shelf
    "capacity",
    "shortfall",  # 1 - capacity, or 0 where that is negative
    "busy",  # the share of a crew at work
    "events",  # transitions with a tag, or the failures of a component's units
    "stops",  # changes from up to down
    "failures",  # those that are not planned
    "dangerous",  # and that no diagnostic has turned into a trip
]
ON_EVENTS = ("events", "stops", "failures", "dangerous")


@dataclass(frozen=True)
class Reward:
    """A quantity that is earned in states or on transitions.

    `subject` is the condition, or the name of the reward, crew, units or events.
    """

    kind: RewardKind
    subject: Any = None

    @property
    def counts_events(self) -> bool:
        return self.kind in ON_EVENTS
