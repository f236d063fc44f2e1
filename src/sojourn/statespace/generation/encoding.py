"""Where a marking keeps the units and queues of some pools: see `count_tables`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.compose.pools import Pool
from sojourn.compose.structure_function.circuit import NONE
from sojourn.errors import NoExactMethod
from sojourn.expressions.syntax import Node

MOST_PLACES = 32_000  # a queue's entries are 16-bit numbers


class RateKey(NamedTuple):
    """What the edges with one rate or timer have in common."""

    pool: int
    position: int  # of the move, in the pool's graph
    factors: tuple[Node, ...]  # on its pace
    units: int


class Encoding:
    """The places, timed moves and queues of some pools, and the fields that hold them.

    With `most_away`, no queue is longer than that.
    """

    def __init__(
        self, plant: Plant, members: Sequence[int], most_away: int | None = None
    ) -> None:
        self.plant = plant
        self.pools = {number: plant.pools[number] for number in members}
        self.places = [
            (number, state)
            for number, pool in self.pools.items()
            for state in range(len(pool.graph.states))
        ]
        if len(self.places) > MOST_PLACES:
            raise NoExactMethod(f"its units have over {MOST_PLACES:,} states in all")
        self.place_of = {pair: place for place, pair in enumerate(self.places)}
        self.moves = [
            (number, position)
            for number, pool in self.pools.items()
            for position in sorted(
                range(len(pool.graph.moves)), key=lambda k: pool.graph.moves[k].source
            )
            if pool.graph.moves[position].trigger is None
            if not pool.graph.moves[position].is_instant
        ]
        self.triggers = sorted(
            {one for pool in self.pools.values() for one in pool.triggers.values()}
        )
        self.calendars = [c for c in plant.calendars if c.trigger in self.triggers]
        self.radices: list[int] = []  # how many values each field of a row takes
        self.field, self.step = self._lay_out_fields()
        self.queue_members = self._queue_members()
        self.queue_lengths = [
            min(self._units_in(places), most_away or MOST_PLACES)
            for places in self.queue_members.values()
        ]
        self.first_queue_field = len(self.radices)
        self.radices += [len(self.places) + 1] * sum(self.queue_lengths)
        self.copies = self._sortable_copies()
        sizes = [self._variants(n) * self.pools[n].count for n, _ in self.moves]
        self.first_key = np.cumsum([0, *sizes])

    def _lay_out_fields(self) -> tuple[list[int], list[int]]:
        fields: list[int] = []
        steps: list[int] = []
        for pool in self.pools.values():
            states, first = len(pool.graph.states), len(self.radices)
            if pool.count == 1 or states == 1:
                self.radices.append(states)
                fields += [first] * states
                steps += range(states)
            else:
                self.radices += [pool.count + 1] * (states - 1)
                fields += [first, *range(first, first + states - 1)]
                steps += [0] + [1] * (states - 1)
        return fields, steps

    def _units_in(self, places: list[int]) -> int:
        return sum(self.pools[n].count for n in {self.places[p][0] for p in places})

    def _queue_members(self) -> dict[tuple[str, int], list[int]]:
        """Return the places of each crew or store whose order must be kept."""
        members: dict[tuple[str, int], list[int]] = {}
        for place, (number, state) in enumerate(self.places):
            pool = self.pools[number]
            for key in (("crew", pool.crew_of(state)), ("store", pool.store_of(state))):
                if key[1] != NONE:
                    members.setdefault(key, []).append(place)
        return {key: own for key, own in members.items() if self._needs_queue(key, own)}

    def _needs_queue(self, key: tuple[str, int], places: list[int]) -> bool:
        if key[0] == "store":
            return True
        crew = self.plant.crews[key[1]]
        ranks = {self.pools[self.places[place][0]].rank for place in places}
        order_is_fixed = crew.by_rank and crew.interrupts and len(ranks) == len(places)
        moves = (m for pool in self.pools.values() for m in pool.graph.moves)
        has_instant_job = any(move.is_instant and move.needs_crew for move in moves)
        return has_instant_job or (len(places) > 1 and not order_is_fixed)

    def _sortable_copies(self) -> list[list[range]]:
        """Return the interchangeable copies that have no timers, queues or switch."""
        queued = {self.places[p][0] for own in self.queue_members.values() for p in own}
        return [
            copies
            for copies in self.plant.interchangeable
            if all(
                number in self.pools
                and number not in queued
                and not self.pools[number].graph.is_timed
                and self.pools[number].switch_success is None
                and not any(m.is_instant for m in self.pools[number].graph.moves)
                for copy in copies
                for number in copy
            )
        ]

    def _variants(self, number: int) -> int:
        """Wear has one variant for each set of the factors that can apply to it."""
        return 2 << len(self.pools[number].slowed)

    def _factors(self, pool: Pool, variant: int) -> tuple[Node, ...]:
        factors = [pool.standby, *(factor for _, factor in pool.slowed)]
        return tuple(f for bit, f in enumerate(factors) if variant >> bit & 1)

    def key(self, number: int) -> RateKey:
        """Return what a key stands for: a move, a variant of wear and a count."""
        move = int(np.searchsorted(self.first_key, number, side="right")) - 1
        pool_number, position = self.moves[move]
        pool = self.pools[pool_number]
        variant, units = divmod(number - int(self.first_key[move]), pool.count)
        return RateKey(pool_number, position, self._factors(pool, variant), units + 1)

    @property
    def marking_length(self) -> int:
        return len(self.places) + sum(self.queue_lengths) + 1
