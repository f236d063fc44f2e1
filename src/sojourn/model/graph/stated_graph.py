"""A graph of states as the user stated it, with look-ups by name."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sojourn.expressions.syntax import Node
from sojourn.model.graph.array_model import ArrayModel, numbered_state
from sojourn.model.graph.unit_graph import Move, UnitGraph
from sojourn.problems import MOST_CANDIDATES, Place, unknown


@dataclass(frozen=True, eq=False)
class StatedGraph:
    """A unit's graph, with the user's names for its states and transitions.

    For a plain graph it is also the `Vocabulary` of measures: a state or a tag is a
    condition, and a reward is a number.

    Attributes
    ----------
    unit : UnitGraph
        The states and moves.
    names : sequence
        The name of each state. A networkx graph may use any hashable value.
    places : sequence of Place
        Where each move is written in the model.
    has_capacities : bool
        Whether any state gives a capacity.
    arrays : ArrayModel, optional
        A large imported chain. Its states and transitions are only here, and `unit`
        has nothing but the initial states.
    """

    unit: UnitGraph
    names: Sequence[Hashable]
    places: Sequence[Place] = ()
    has_capacities: bool = False
    arrays: ArrayModel | None = None

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def moves(self) -> tuple[Move, ...]:
        return self.unit.moves

    @cached_property
    def timed(self) -> list[tuple[Move, Place]]:
        """The moves that have a time, each with its place."""
        pairs = zip(self.moves, self.places, strict=True)
        return [(move, place) for move, place in pairs if move.time is not None]

    @cached_property
    def up(self) -> np.ndarray:
        """For each state, whether it is up."""
        if self.arrays is not None:
            return self.arrays.up
        return np.array([state.up for state in self.unit.states], bool)

    @cached_property
    def tags(self) -> Mapping[str, Any]:
        """For each tag of states, the positions of the states that have it."""
        if self.arrays is not None:
            return self.arrays.tags
        return _positions_by_tag(state.tags for state in self.unit.states)

    @cached_property
    def transition_tags(self) -> dict[str, list[int]]:
        """For each tag of transitions, the positions of the moves that have it."""
        return _positions_by_tag(move.tags for move in self.moves)

    @cached_property
    def capacities(self) -> set[Node]:
        """The distinct capacities of the states."""
        return {state.capacity for state in self.unit.states}

    @property
    def reward_values(self) -> set[Node]:
        """The distinct values of all rewards."""
        return {value for state in self.unit.states for _, value in state.rewards}

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {state.name: k for k, state in enumerate(self.unit.states)}

    def position(self, name: str) -> int | None:
        """Return the position of the state that a measure calls `name`, if any."""
        if self.arrays is not None:
            return numbered_state(name, self.size)
        return self._positions.get(name)

    def mask(self, name: str) -> np.ndarray:
        """Return, for each state, whether it has this name or tag."""
        mask = np.zeros(self.size, bool)
        mask[self.tags[name] if name in self.tags else self.position(name)] = True
        return mask

    @cached_property
    def _reward_names(self) -> list[str]:
        if self.arrays is not None:
            return list(self.arrays.rewards)
        names = (name for state in self.unit.states for name, _ in state.rewards)
        return list(dict.fromkeys(names))

    def reward_names(self) -> list[str]:
        return self._reward_names

    def event_names(self) -> list[str]:
        return list(self.transition_tags)

    def knows(self, name: str) -> bool:
        return name in self.tags or self.position(name) is not None

    def counts(self, name: str) -> bool:
        return name in self._reward_names

    def complaint(self, name: str) -> str:
        states = map(str, self.names[:MOST_CANDIDATES])
        return unknown("state or tag", name, [*self.tags, "up", "down", *states])


def _positions_by_tag(tags_of_each: Iterable[tuple[str, ...]]) -> dict[str, list[int]]:
    positions = defaultdict(list)
    for position, tags in enumerate(tags_of_each):
        for tag in tags:
            positions[tag].append(position)
    return dict(positions)
