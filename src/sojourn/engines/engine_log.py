"""The log of which engine took which piece, and how long it took.

It goes to the logger "sojourn" at the level INFO, which `-v` shows.
"""

import logging
import time
from collections.abc import Iterable, Sequence

from sojourn.compose.plant import Plant
from sojourn.engines.query import Query
from sojourn.engines.state_based.chain_engine import pools_read
from sojourn.model.conditions import condition_text
from sojourn.model.rewards import Reward
from sojourn.problems import listed
from sojourn.solvers.estimate import Estimate
from sojourn.statespace.decomposition import pieces_reading

log = logging.getLogger("sojourn")

_KINDS = {
    "long_run": "long-run {}",
    "at": "{} at a time",
    "total": "total {}",
    "quantile": "quantile of total {}",
    "mean_time": "mean time",
    "share": "final {}",
    "slope": "rate of {}",
    "discounted": "discounted {}",
    "life_sd": "standard deviation of the time",
    "life_quantile": "quantile of the time",
}


class Attempt:
    """One engine's work on some queries, timed from now. `task` names other work."""

    def __init__(
        self, engine: str, plant: Plant, queries: Sequence[Query], task: str = "{}"
    ) -> None:
        self._engine, self._plant, self._queries = engine, plant, queries
        self._task = task
        self._began = time.perf_counter()

    def answered(self, estimates: Iterable[Estimate] = ()) -> None:
        """Log that the engine answered, with the methods of these estimates."""
        if log.isEnabledFor(logging.INFO):
            methods = "; ".join(dict.fromkeys(one.method.name for one in estimates))
            self._write("took", f", by {methods}" if methods else "")

    def declined(self, reason: str) -> None:
        if log.isEnabledFor(logging.INFO):
            self._write("declined", f", because {reason}")

    def _write(self, verb: str, ending: str) -> None:
        seconds = time.perf_counter() - self._began
        asked = self._task.format(listed(map(_query_text, self._queries)))
        pieces = _pieces_text(self._plant, self._queries)
        message = "%s %s %s, for %s, in %.3f s%s"
        log.info(message, self._engine, verb, pieces, asked, seconds, ending)


def _pieces_text(plant: Plant, queries: Sequence[Query]) -> str:
    """Return the pieces that some queries read, as in "[pump, fan] [valve]"."""
    if (graph := plant.signals.layout.graph) is not None:
        return f"the graph of {graph.size:,} states"
    pieces = pieces_reading(plant, pools_read(plant, queries))
    names = [listed(plant.pools[number].name for number in one.own) for one in pieces]
    return listed(f"[{own}]" for own in names) or "no unit"


def _query_text(query: Query) -> str:
    text = _KINDS[query.kind].format(_reward_text(query.reward))
    return text if query.stop is None else f"{text} until {condition_text(query.stop)}"


def _reward_text(reward: Reward) -> str:
    if reward.kind == "holds":
        return f"P({condition_text(reward.subject)})"
    if reward.kind == "named":
        return str(reward.subject)
    return reward.kind if reward.subject is None else f"{reward.kind}({reward.subject})"
