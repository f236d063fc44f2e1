"""The input of a derivation: the symbolic chain, and the rewards to derive."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import networkx as nx
import numpy as np
from sympy import Expr

from sojourn.engines.query import Query
from sojourn.errors import NoExactMethod
from sojourn.expressions.parser import written_name
from sojourn.expressions.syntax import Name, text_of
from sojourn.measures.language.parse_measure import Measure
from sojourn.measures.session import Session
from sojourn.model.conditions import UP
from sojourn.model.rewards import Reward
from sojourn.solvers.chain import Chain, Earnings
from sojourn.symbolic.mrgp_kernel import Kernel, Overlap
from sojourn.symbolic.symbolic_chain import SymbolicSpace, in_symbolic_phases

AVAILABILITY = Reward("holds", UP)


class DerivedReward(NamedTuple):
    """A reward to derive, with its letter and a `mark` that numbers it."""

    reward: Reward
    letter: str  # A for availability, B for a busy period, V for visits
    mark: int | None
    text: str  # the measure of its long run

    @property
    def measure(self) -> Measure:
        """The measure of the reward's long-run rate."""
        return Measure(self.text, Name("#0"), (Query("long_run", self.reward),), None)


@dataclass
class DerivedChain:
    """The symbolic chain of a derivation, with each state's name and label."""

    chain: Chain
    names: list[str]
    labels: list[str]
    up: np.ndarray
    failed: np.ndarray  # the states in which the time to the first failure ends
    earnings: Callable[[Reward], Earnings]
    in_phases: bool = False

    @classmethod
    def of(
        cls, session: Session, states: SymbolicSpace, labels: Mapping[str, str]
    ) -> "DerivedChain":
        """Build the chain, expanding Erlang times into phases if timers overlap."""
        chain, space = states.chain(), states.space
        (stop,) = (query.stop for query in session.measures("mttf")[0].queries)
        assert stop is not None
        names = [str(space.name_of(state)) for state in range(chain.size)]
        described = [labels.get(name, "") for name in names]
        up, failed = states.mask(UP), states.mask(stop)
        subject = cls(chain, names, described, up, failed, states.earnings)
        try:
            Kernel(chain, states.scope)
        except Overlap:
            return subject._with_phases()
        except NoExactMethod:
            pass  # the part up to the first failure may still have a kernel
        return subject

    def _with_phases(self) -> "DerivedChain":
        """Return the chain with a state for each phase of its Erlang times."""
        if (phased := in_symbolic_phases(self.chain)) is None:
            return self
        origin = phased.states.tolist()
        names = [
            f"{self.names[state]}, phase {origin[: k + 1].count(state)}"
            if origin.count(state) > 1
            else self.names[state]
            for k, state in enumerate(origin)
        ]
        return replace(
            self,
            chain=phased.chain,
            names=names,
            labels=[self.labels[state] for state in origin],
            up=self.up[origin],
            failed=self.failed[origin],
            earnings=lambda reward: phased.earnings(self.earnings(reward)),
            in_phases=True,
        )

    @cached_property
    def numbers(self) -> list[int]:
        """The printed number of each state. Names such as 3 or S3 keep theirs."""
        matches = [re.fullmatch(r"[A-Za-z]?_?(\d{1,3})", name) for name in self.names]
        own = [int(match[1]) for match in matches if match]
        return own if len(set(own)) == len(self.names) else [*range(len(self.names))]

    @property
    def starts(self) -> dict[int, Expr]:
        """The nonzero initial probabilities, by state."""
        initial = enumerate(self.chain.initial)
        return {state: chance for state, chance in initial if chance != 0}

    @cached_property
    def closed_classes(self) -> list[set[int]]:
        """The closed classes that can be reached from the start."""
        links = nx.DiGraph()
        live = self.chain.weight != 0
        ends = self.chain.source[live].tolist(), self.chain.target[live].tolist()
        links.add_edges_from(zip(*ends, strict=True))
        links.add_edges_from(("start", state) for state in self.starts)
        reached = links.subgraph(nx.descendants(links, "start"))
        return list(nx.attracting_components(reached))

    @property
    def is_restored(self) -> bool:
        """Whether some closed class contains an up state."""
        return any(self.up[list(states)].any() for states in self.closed_classes)

    def listed(self, states: Sequence[int], joined_by: str = "and") -> str:
        """Return words for a list of states, such as 'states 2, 3 and 5'."""
        *others, last = map(str, sorted(self.numbers[state] for state in states))
        noun = "states" if others and joined_by == "and" else "state"
        if others:
            return f"{noun} {', '.join(others)} {joined_by} {last}"
        return f"{noun} {last}"


def default_rewards(session: Session) -> list[str]:
    """Return the measures of busy periods and visits that are derived by default.

    Busy periods are those of the crews, or of the tags of states. A graph without such
    tags is busy while a clock runs. Visits are those of the tags of transitions.
    """
    definition = session.definition
    if (graph := definition.graph) is None:
        crews = [f"busy({written_name(crew)})" for crew in definition.crews]
        return [*crews, "failure_frequency"]
    clocks: dict[str, dict[str, None]] = {}
    for one in graph.moves:
        if one.clock is not None:
            state = written_name(graph.names[one.source])
            clocks.setdefault(one.clock, {})[state] = None
    sets = [*map(written_name, graph.tags)] or map(" or ".join, clocks.values())
    visits = [f"frequency({written_name(tag)})" for tag in graph.transition_tags]
    busy = [f"probability({states})" for states in sets]
    return [*busy, *(visits or ["failure_frequency"])]


def rewards_of(measures: Sequence[Measure]) -> list[DerivedReward]:
    """Return the distinct rewards of the queries that have no stop condition."""
    texts: dict[Reward, str] = {}
    for measure in measures:
        for query in measure.queries:
            if query.stop is None and query.kind in ("long_run", "at", "total"):
                is_whole = measure.node == Name("#0") and query.kind == "long_run"
                text = measure.text if is_whole else _text_of(query.reward)
                texts.setdefault(query.reward, text)
    tallies = []
    if texts.pop(AVAILABILITY, None):
        tallies.append(DerivedReward(AVAILABILITY, "A", None, "availability"))
    for letter, are_events in (("B", False), ("V", True)):
        own = [reward for reward in texts if reward.counts_events == are_events]
        for mark, reward in enumerate(own, 1):
            tallies.append(
                DerivedReward(
                    reward, letter, mark if len(own) > 1 else None, texts[reward]
                )
            )
    return tallies


def _text_of(reward: Reward) -> str:
    """Return the text of the measure for a reward's long-run rate."""
    if reward.kind == "holds":
        return f"probability({text_of(reward.subject)})"
    if reward.counts_events and reward.kind != "events":
        return "failure_frequency"
    function = {"events": "frequency", "busy": "busy"}.get(reward.kind, "expected")
    return f"{function}({written_name(reward.subject or reward.kind)})"
