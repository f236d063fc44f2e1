"""What an engine is asked: queries, at one set of parameters."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sojourn.engines.query import DERIVED, Query
from sojourn.errors import SojournError
from sojourn.expressions.scope import NotBatchable, Scope
from sojourn.expressions.syntax import text_of
from sojourn.model.rewards import Reward
from sojourn.solvers.estimate import Estimate

Answers = dict[Query, Estimate]


@dataclass
class Request:
    """The parameters, times and tolerance at which queries are to be answered."""

    scope: Scope
    time: Any = None  # what t stands for: a number, or an array
    tolerance: float | None = None  # None leaves it to each method
    # A factor on it, where arithmetic on the answers magnifies their errors.
    tightening: float = 1.0
    floor: float = 0.0  # an absolute error that is small enough

    def aim(self, default: float) -> float:
        """Return the relative error to reach, given the method's default."""
        return max((self.tolerance or default) * self.tightening, 1e-15)

    def tightened(self, factor: float) -> "Request":
        return replace(self, tightening=self.tightening * factor)

    def times(self, query: Query) -> np.ndarray:
        """Return the times at which a query is asked. Raises if one is invalid."""
        assert query.time is not None
        times = np.asarray(self.scope.at(self.time).number(query.time), float)
        is_valid = (times >= 0) & (times < np.inf)
        if not is_valid.all():
            bad = times[~is_valid].flat[0]
            subject, cause = f"{bad:g}", "negative. Time starts at 0"
            if text_of(query.time) not in ("t", subject):
                subject = f"{text_of(query.time)} = {subject}"
            if not bad < 0:
                cause = "not finite. Use a long-run measure for the limit"
            raise SojournError(f"the time {subject} is {cause}.")
        return times


class Timetable:
    """The distinct rewards and times of some queries, so that one pass serves all."""

    def __init__(self, queries: Sequence[Query], request: Request) -> None:
        if request.scope.points is not None:
            raise NotBatchable
        asked = {query: request.times(query) for query in queries}
        self.rewards = rewards_of(queries)
        self.times = np.unique(
            np.concatenate([times.ravel() for times in asked.values()])
        )
        # Each query's index into arrays by kind (value, total), time and reward.
        self.places = {
            query: (
                int(query.kind == "total"),
                np.searchsorted(self.times, times),
                self.rewards.index(query.reward),
            )
            for query, times in asked.items()
        }

    @property
    def wanted(self) -> np.ndarray:
        """By kind, time and reward, whether a query asks for that result."""
        wanted = np.zeros((2, len(self.times), len(self.rewards)), bool)
        for place in self.places.values():
            wanted[place] = True
        return wanted


def rewards_of(queries: Iterable[Query]) -> list[Reward]:
    return list(dict.fromkeys(query.reward for query in queries))


def grouped(queries: Iterable[Query]) -> list[list[Query]]:
    """Sort queries into groups that one solve answers together."""
    families = {
        "long_run": 0,
        "mean_time": 1,
        "share": 1,
        "at": 2,
        "total": 2,
        "quantile": 3,
        **dict.fromkeys(DERIVED, 4),
    }
    groups = defaultdict(list)
    for query in dict.fromkeys(queries):
        groups[families[query.kind], query.stop].append(query)
    return list(groups.values())
