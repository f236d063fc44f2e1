"""A graph with numbers for its parameters, for formats that have no expressions."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Container, Iterable
from typing import Any

import numpy as np

from sojourn.engines.state_based.chain_engine import ChainEngine
from sojourn.errors import SojournError
from sojourn.expressions.syntax import text_of
from sojourn.model.definition import Definition
from sojourn.model.rewards import Reward
from sojourn.problems import describe_place, listed, shown
from sojourn.solvers.chain import NO_TIMER


class Numeric:
    """A graph with the values of its parameters filled in."""

    def __init__(self, graph: Any, definition: Definition) -> None:
        if definition.step is not None or definition.has_rates_in_t:
            what = "rates in t" if definition.has_rates_in_t else "a step"
            raise SojournError(
                f"the model has {what}, which this format cannot hold. "
                "Write .yaml, .json or .graphml."
            )
        self.graph = graph
        self.definition = definition
        assert definition.graph is not None
        self.stated = definition.graph
        self.scope = definition.bind()
        self.names = [str(state) for state in self.stated.names]
        self.space = ChainEngine(definition).space(self.scope)

    def initial_state(self) -> int:
        possible = np.flatnonzero(self.space.initial_shares(self.scope))
        if len(possible) > 1:
            raise SojournError(
                "the plant starts at random in one of "
                f"{listed((self.names[state] for state in possible), show=shown)}, "
                "and this format has one initial state. "
                "Choose one with --initial, or write .yaml or .graphml."
            )
        return int(possible[0])

    def rates(self, format_name: str) -> list[float]:
        """Return the rate of each transition. A timer is refused."""
        chain = self.space.chain(self.scope)
        if chain.timer is not None:
            position = int(np.argmax(chain.timer != NO_TIMER))
            timed, place = self.stated.moves[position], self.stated.places[position]
            assert timed.time is not None
            raise SojournError(
                f"{format_name} holds rates only, but {describe_place(place)} "
                f"has a timer, {text_of(timed.time)}, that no rate can stand for. "
                "Write .yaml, .graphml or a transition list, or make the times "
                "exponential."
            )
        return list(chain.weight.tolist())

    def rates_by_state(self, format_name: str) -> list[dict[int, float]]:
        """Return, for each state, its total rate to each state that it can reach."""
        leaving: list[dict[int, float]] = [defaultdict(float) for _ in self.names]
        for transition, rate in zip(
            self.stated.moves, self.rates(format_name), strict=True
        ):
            if rate:
                leaving[transition.source][transition.target] += rate
        return leaving

    def rewards(self) -> dict[str, list[float]]:
        """Return each reward in each state, and the capacity if any is given."""
        wanted = {name: Reward("named", name) for name in self.stated.reward_names()}
        if self.stated.has_capacities:
            wanted["capacity"] = Reward("capacity")
        return {
            name: np.asarray(
                self.space.earnings(reward, self.scope).state, float
            ).tolist()
            for name, reward in wanted.items()
        }

    def labels(self, most_named_states: int) -> list[tuple[str, list[int]]]:
        """Return the named sets of states: down, the tags and a few single states."""
        down = np.flatnonzero(~self.stated.up).tolist()
        named = [
            (name, [k]) for k, name in enumerate(self.names) if not name.isdecimal()
        ]
        others = [
            *self.stated.tags.items(),
            *(named if len(self.names) <= most_named_states else []),
        ]
        said = [("down", down), ("init", [self.initial_state()])]
        return [("down", down), *(label for label in others if label not in said)]


def identifiers(names: Iterable[str], reserved: Container[str] = ()) -> list[str]:
    """Return distinct ASCII identifiers that are close to the names."""
    taken: dict[str, None] = {}
    for name in names:
        spelt = re.sub("[Α-ω]", _greek_spelt, unicodedata.normalize("NFKD", name))
        word = re.sub(r"\W+", "_", spelt.encode("ascii", "ignore").decode())
        word = stem = word if word[:1].isalpha() else f"x{word}"
        number = 1
        while word in taken or word in reserved:
            number += 1
            word = f"{stem}_{number if number < 10 else len(taken) + number}"
        taken[word] = None
    return list(taken)


def _greek_spelt(letter: re.Match[str]) -> str:
    return (
        unicodedata.name(letter[0], "x").split()[-1].lower().replace("lamda", "lambda")
    )
