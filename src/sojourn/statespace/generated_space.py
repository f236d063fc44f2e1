"""The generated state space of some pools of a plant."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.compose.pools import Drops, Firings
from sojourn.compose.structure_function.circuit import NONE
from sojourn.expressions.scope import Scope, single
from sojourn.expressions.syntax import ONE, Call, Number, product, quotient
from sojourn.statespace.generation.calendar_schedule import schedule
from sojourn.statespace.generation.encoding import Encoding, RateKey
from sojourn.statespace.generation.generate import (
    MOST_STATES,
    Extent,
    Generated,
    generate,
)
from sojourn.statespace.plant_space import EVERY_STATE, PlantSpace
from sojourn.statespace.space import Slot


class GeneratedSpace(PlantSpace):
    def __init__(
        self,
        plant: Plant,
        members: Sequence[int],
        extent: Extent,
        scope: Scope,
        most: int = MOST_STATES,
    ) -> None:
        super().__init__(plant, members, scope)
        self.extent = extent
        self.encoding = encoding = Encoding(plant, members, extent.most_away)
        self.sorted_copies = encoding.copies
        calendars = encoding.calendars
        self.dates = schedule(
            [(single(scope, one.first), single(scope, one.every)) for one in calendars]
        )
        generated = generate(encoding, self.dates, extent, scope, most)
        self.rows, self.start, self.target, self.slot = generated[:4]
        self.beyond = generated.beyond
        self._name_slots(generated)
        self.initial = [(state, self.slots[k].weight) for state, k in generated.initial]

    def _name_slots(self, generated: Generated) -> None:
        """Work out the rate or timer of each slot, and the moves that it stands for."""
        count = generated.slots
        self.slots = [Slot(ONE)] * count
        self.slot_keys: list[RateKey | None] = [None] * count
        self.slot_dates = [NONE] * count
        self.is_later_outcome = [False] * count  # some choice took other than its first
        # The instant moves that follow the slot's own, if they have tags or timers.
        self.slot_instants: list[tuple[tuple[int, int], ...]] = [()] * count
        first_date = int(self.encoding.first_key[-1])
        for number in np.flatnonzero(generated.slot_of_key).tolist():
            slot = generated.slot_of_key[number] - 1
            if number < first_date:
                self.slot_keys[slot] = key = self.encoding.key(number)
                self.slots[slot] = self._slot_of_move(key)
            elif number - first_date < len(self.dates.waits):
                self.slot_dates[slot] = number - first_date
                self.slots[slot] = self._slot_of_date(number - first_date)
        parents, columns = np.nonzero(generated.branches)
        children = generated.branches[parents, columns]
        for slot, parent, column in sorted(
            zip(children, parents, columns, strict=True)
        ):
            chance, is_first, instant_move = generated.outcomes[column]
            weight = product(self.slots[parent].weight, chance)
            self.slots[slot] = replace(self.slots[parent], weight=weight)
            self.slot_keys[slot] = self.slot_keys[parent]
            self.slot_dates[slot] = self.slot_dates[parent]
            self.is_later_outcome[slot] = self.is_later_outcome[parent] or not is_first
            self.slot_instants[slot] = self.slot_instants[parent]
            if instant_move is not None:
                self.slot_instants[slot] += (instant_move,)
        self.slot_moves = [
            (NONE, NONE) if key is None else (key.pool, key.position)
            for key in self.slot_keys
        ]

    def _slot_of_move(self, key: RateKey) -> Slot:
        pool = self.plant.pools[key.pool]
        move = pool.graph.moves[key.position]
        if move.time is None:
            return Slot(product(Number(key.units), *key.factors, move.weight))
        timer = move.clock or f"timer {key.position + 1}"
        return Slot(move.weight, move.time, f"{timer} of {pool.name}")

    @cached_property
    def _distinct_waits(self) -> list[Fraction]:
        return sorted(set(self.dates.waits))

    @cached_property
    def _date_word(self) -> str:
        return "date" if self.plant.signals.layout.has_maintenance else "test"

    def _slot_of_date(self, date: int) -> Slot:
        wait, unit = self.dates.waits[date], self.encoding.calendars[0].every
        if wait.denominator > 1 << 53:
            time = product(Number(float(wait)), unit)
        else:
            time = product(Number(wait.numerator), unit)
            if wait.denominator > 1:
                time = quotient(time, Number(wait.denominator))
        clock = self._date_word
        if len(self._distinct_waits) > 1:
            clock += f" {self._distinct_waits.index(wait) + 1}"
        return Slot(ONE, Call("deterministic", (time,)), clock)

    def edge_counts(self, tally: Drops | Firings, scope: Scope) -> np.ndarray:
        counts = super().edge_counts(tally, scope)
        if isinstance(tally, Firings) and any(self.slot_instants):
            fired = [sum(m in tally.moves for m in own) for own in self.slot_instants]
            return np.asarray(counts + np.array(fired, np.int16)[self.slot])
        return counts

    def counted(
        self, pool: int, weights: np.ndarray, states: slice = EVERY_STATE
    ) -> np.ndarray:
        first = self.encoding.place_of[pool, 0]
        count, field = self.plant.pools[pool].count, self.encoding.field[first]
        if count == 1 or len(weights) == 1:
            return np.asarray((count * weights).take(self.rows[states, field]))
        held = self.rows[states, field : field + len(weights) - 1]
        return np.asarray(held @ weights[1:] + (count - held.sum(axis=1)) * weights[0])

    def waiting(self, pool: int, state: int) -> np.ndarray:
        encoding, pools = self.encoding, self.plant.pools
        crew = pools[pool].crew_of(state)
        size, first = self.plant.crews[crew].size, encoding.first_queue_field
        queues = zip(encoding.queue_members, encoding.queue_lengths, strict=True)
        for owner, length in queues:
            if owner == ("crew", crew):
                unserved = self.rows[:, first + size : first + length]
                return np.sum(unserved == encoding.place_of[pool, state] + 1, axis=1)
            first += length
        # No order is kept, so the ranks tell it.
        ahead = sum(
            self._units_in(number, other)
            for number, other in encoding.places
            if pools[number].crew_of(other) == crew
            if pools[number].rank < pools[pool].rank
        )
        units = self._units_in(pool, state)
        return np.asarray(np.clip(ahead + units - size, 0, units), int)

    def _units_in(self, pool: int, state: int) -> np.ndarray:
        states = np.arange(len(self.plant.pools[pool].graph.states))
        return self.counted(pool, 1.0 * (states == state))

    def name_of(self, state: int) -> str:
        row, encoding, parts = self.rows[state].tolist(), self.encoding, []
        for number, pool in encoding.pools.items():
            for own, units in enumerate(self._held(row, number)):
                if units and own != pool.graph.as_new:
                    many = f"{units} " if pool.count > 1 else ""
                    parts.append(f"{many}{pool.name} {pool.graph.states[own].name}")
        text = ", ".join(parts) or "all working"
        first = encoding.first_queue_field
        for length in encoding.queue_lengths:
            entries = [entry - 1 for entry in row[first : first + length] if entry]
            text += self._queue_text(entries)
            first += length
        if len(self.dates.waits) > 1:
            text += f", before {self._date_word} {row[-1] + 1}"
        return text

    def _held(self, row: list[int], number: int) -> list[int]:
        pool = self.plant.pools[number]
        field = self.encoding.field[self.encoding.place_of[number, 0]]
        states = len(pool.graph.states)
        if pool.count == 1 or states == 1:
            return [pool.count * (row[field] == state) for state in range(states)]
        others = row[field : field + states - 1]
        return [pool.count - sum(others), *others]

    def _queue_text(self, places: list[int]) -> str:
        """Where the order of a queue tells this state from another."""
        if len(set(places)) < 2:
            return ""
        members = [self.encoding.places[place] for place in places]
        number, state = members[0]
        crew = self.plant.pools[number].crew_of(state)
        if crew != NONE:
            _, size, _, interrupts = self.plant.crews[crew]
            if len(places) <= size and not interrupts:
                return ""
        words = []
        for number, state in members:
            pool = self.plant.pools[number]
            is_clear = (
                sum(bool(one.crew or one.store) for one in pool.graph.states) == 1
            )
            words.append(
                pool.name
                if is_clear
                else f"{pool.name} {pool.graph.states[state].name}"
            )
        return f" (queue: {', '.join(words)})"
