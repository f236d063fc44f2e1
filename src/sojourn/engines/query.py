"""The few kinds of question that engines answer."""

from dataclasses import dataclass
from typing import Literal

from sojourn.expressions.syntax import Node
from sojourn.model.conditions import UP, numbers_in
from sojourn.model.rewards import Reward

QueryKind = Literal[
    "long_run",  # the rate of a reward
    "at",  # its value at a time
    "total",  # its total up to then
    "quantile",  # of that total
    "mean_time",  # until the stop
    "share",  # of the stops, in which the reward's condition holds
    "slope",  # the intensity of some events; with a stop, the density of its time
    "discounted",  # a total, at the rate `number`; for ever, if it has no time
    "life_sd",  # of the time until the stop
    "life_quantile",  # of that time, for the chance `number`
]
DERIVED = ("slope", "discounted", "life_sd", "life_quantile")
TIMES = ("mean_time", "life_sd", "life_quantile")


@dataclass(frozen=True)
class Query:
    """A question about a reward. Nothing happens once the condition `stop` holds."""

    kind: QueryKind
    reward: Reward = Reward("holds", UP)  # noqa: RUF009
    stop: Node | None = None
    time: Node | None = None
    chance: Node | None = None  # with which the total stays below its `quantile`
    number: Node | None = None  # the discount rate, or the level of a `life_quantile`

    @property
    def nodes(self) -> list[Node]:
        """The expressions in the parameters that it has."""
        conditions = [self.reward.subject] if self.reward.kind == "holds" else []
        conditions += [self.stop] if self.stop else []
        bounds = [number for one in conditions for number in numbers_in(one)]
        nodes = self.time, self.chance, self.number, *bounds
        return [node for node in nodes if node is not None]

    @property
    def dimension(self) -> int | None:
        """The power of time in its answer, or None if the reward's unit is unknown."""
        if self.kind in TIMES:
            return 1
        if self.reward.kind == "named":
            return None
        is_summed_over_time = self.kind in ("total", "quantile", "discounted")
        return int(is_summed_over_time) - int(self.reward.counts_events)
