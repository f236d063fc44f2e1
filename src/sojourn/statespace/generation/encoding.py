"""Some pools of a plant as the arrays of `tables`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.compose.pools import ON_ORDER, Pool
from sojourn.compose.structure_function.circuit import NONE, Circuit
from sojourn.errors import NoExactMethod
from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import ONE, ZERO, Fold, Node, quotient
from sojourn.model.graph.unit_graph import FAILS_TO_START, PART_ARRIVES, Move
from sojourn.statespace.generation.count_tables import (
    ALWAYS_HERE,
    Array,
    Copies,
    Followers,
    Gates,
    Moves,
    Places,
    Pools,
    Queues,
    Tables,
)

KNOWN_COUPLINGS = {"spares", "switch", "signals", "crews", "stores", "triggers"}
MOST_PLACES = 32_000  # a queue's entries are 16-bit numbers


class Key(NamedTuple):
    """What the edges with one rate or timer have in common."""

    pool: int
    position: int  # of the move, in the pool's graph
    factors: tuple[Node, ...]  # on its pace
    units: int


def _integers(values: Sequence[int]) -> Array:
    return np.array(values, np.int32)


def _starts(lengths: Sequence[int]) -> Array:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)


class Encoding:
    """Where everything of some pools is kept, and the tables that follow from it.

    With `most_away`, no queue is longer than that.
    """

    def __init__(
        self, plant: Plant, members: Sequence[int], most_away: int | None = None
    ) -> None:
        self.plant = plant
        self.pools = {number: plant.pools[number] for number in members}
        for pool in self.pools.values():
            if unknown := pool.couplings - KNOWN_COUPLINGS:
                raise NoExactMethod(f"{pool.name} has {', '.join(sorted(unknown))}")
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
        self.trial_chances: list[Node] = []
        self.copies = self._sortable_copies()
        sizes = [self._variants(n) * self.pools[n].count for n, _ in self.moves]
        self.first_key = _starts(sizes)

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
        """The places of each crew or store whose order of service must be kept."""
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
        return len(places) > 1 and not order_is_fixed

    def _sortable_copies(self) -> list[list[range]]:
        """Sorting would tear a unit from its timers and its entries in queues."""
        queued = {self.places[p][0] for own in self.queue_members.values() for p in own}
        return [
            copies
            for copies in self.plant.interchangeable
            if all(
                number in self.pools
                and number not in queued
                and not self.pools[number].graph.is_timed
                and self.pools[number].switch_success is None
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

    def key(self, number: int) -> Key:
        move = int(np.searchsorted(self.first_key, number, side="right")) - 1
        pool_number, position = self.moves[move]
        pool = self.pools[pool_number]
        variant, units = divmod(number - int(self.first_key[move]), pool.count)
        return Key(pool_number, position, self._factors(pool, variant), units + 1)

    @property
    def signals(self) -> list[int]:
        return [signal for pool in self.pools.values() for signal in pool.signals]

    def gates(self, roots: Sequence[int], scope: Scope) -> tuple[Gates, dict[int, int]]:
        """The signals behind the roots, and the new number of each."""
        circuit: Circuit = self.plant.circuit
        order = circuit.behind([0, 1, *roots])
        renumbered = {signal: place for place, signal in enumerate(order)}
        least, lengths, terms, weights = [], [], [], []
        for number in order:
            signal, own = circuit[number], circuit.weights(number, scope)
            if signal.pool != NONE:
                first = self.place_of[signal.pool, 0]
                pairs = [(first + k, weight) for k, weight in enumerate(own) if weight]
            else:
                inputs = [renumbered[other] for other in signal.inputs]
                pairs = list(zip(inputs, own or [1.0] * len(inputs), strict=False))
            is_constant = signal.pool == NONE and not signal.inputs
            least.append(own[0] if is_constant else signal.least)
            lengths.append(len(pairs))
            terms += [term for term, _ in pairs]
            weights += [weight for _, weight in pairs]
        kinds = _integers([circuit[number].gate for number in order])
        numbers = np.array(least, float), np.array(weights, float)
        gates = Gates(kinds, numbers[0], _starts(lengths), _integers(terms), numbers[1])
        return gates, renumbered

    def tables(self, scope: Scope) -> Tables:
        gates, signal = self.gates(self.signals, scope)
        self.trial_chances = []
        pools = self._pools(signal)
        places = self._places()
        has_calls = bool(np.any(pools.called > 1))
        blocks = [self._block(copies) for copies in self.copies]
        return Tables(
            pools,
            places,
            self._moves(places, signal, has_calls),
            self._queues(),
            self._followers(),
            Copies(*(_integers([block[k] for block in blocks]) for k in range(3))),
            gates,
            _integers([crew.size for crew in self.plant.crews]),
            has_calls,
        )

    def _block(self, copies: list[range]) -> tuple[int, int, int]:
        first, second = (self.place_of[copy.start, 0] for copy in copies[:2])
        return first, second - first, len(copies)

    def _trial(self, chance: Node | None) -> int:
        if chance is None:
            return NONE
        self.trial_chances.append(chance)
        return len(self.trial_chances) - 1

    def _pools(self, signal: dict[int, int]) -> Pools:
        pools = list(self.pools.values())
        orders = [
            [self.place_of[number, state] for state in pool.running_order]
            for number, pool in self.pools.items()
        ]
        rests = [
            [ZERO in self._factors(pool, k) for k in range(self._variants(number))]
            for number, pool in self.pools.items()
        ]
        return Pools(
            first_place=_starts([len(pool.graph.states) for pool in pools]),
            units=_integers([pool.count for pool in pools]),
            running=_integers([pool.running for pool in pools]),
            needed=_integers([pool.needed for pool in pools]),
            has_spares=np.array([pool.has_spares for pool in pools]),
            first_in_order=_starts([len(order) for order in orders]),
            order=_integers([place for order in orders for place in order]),
            halted=_integers([signal[pool.halted] for pool in pools]),
            first_slowing=_starts([len(pool.slowed) for pool in pools]),
            slowing=_integers([signal[s] for pool in pools for s, _ in pool.slowed]),
            rests=np.array([flag for own in rests for flag in own]),
            first_variant=_starts([len(own) for own in rests]),
            switch=_integers([self._trial(pool.switch_success) for pool in pools]),
            called=_integers([signal[pool.called] for pool in pools]),
        )

    def _places(self) -> Places:
        position = {number: k for k, number in enumerate(self.pools)}
        queue = {
            place: k
            for k, members in enumerate(self.queue_members.values())
            for place in members
        }
        pairs = [(self.pools[number], state) for number, state in self.places]
        crews = [pool.crew_of(state) for pool, state in pairs]
        sources = [
            self.place_of[number, self.pools[number].graph.moves[k].source]
            for number, k in self.moves
        ]
        return Places(
            pool=_integers([position[number] for number, _ in self.places]),
            field=_integers(self.field),
            step=_integers(self.step),
            up=np.array([pool.graph.states[state].up for pool, state in pairs]),
            away=np.array([state != pool.graph.as_new for pool, state in pairs]),
            rank=_integers([pool.rank for pool, _ in pairs]),
            crew=_integers([NONE if k in queue else c for k, c in enumerate(crews)]),
            queue=_integers([queue.get(place, NONE) for place in range(len(pairs))]),
            after_part=self._following(PART_ARRIVES),
            after_no_start=self._following(FAILS_TO_START),
            opening=self._opening(),
            first_move=_starts(np.bincount(sources, minlength=len(pairs)).tolist()),
        )

    def _following(self, trigger: str) -> Array:
        targets = np.full(len(self.places), NONE, np.int32)
        for number, pool in self.pools.items():
            first = self.place_of[number, 0]
            for move in pool.graph.moves:
                if move.trigger == trigger:
                    targets[first + move.source] = first + move.target
        return targets

    def _opening(self) -> Array:
        """Each initial state is tried in turn, with its chance among those left."""
        opening = np.full(len(self.places), NONE, np.int32)
        for number, pool in self.pools.items():
            initial = sorted(pool.graph.initial, key=lambda pair: pair[0])
            for k, (state, chance) in enumerate(initial[:-1]):
                left = tuple(share for _, share in initial[k:])
                total = ONE if k == 0 else Fold(left, ("+",) * (len(left) - 1))
                trial = self._trial(chance if k == 0 else quotient(chance, total))
                opening[self.place_of[number, state]] = trial
            opening[self.place_of[number, initial[-1][0]]] = ALWAYS_HERE
        return opening

    def _moves(self, places: Places, signal: dict[int, int], has_calls: bool) -> Moves:
        sorted_pools = {n for copies in self.copies for copy in copies for n in copy}
        store_queues = {
            self.plant.stores[store].orders: k
            for k, (kind, store) in enumerate(self.queue_members)
            if kind == "store"
        }
        rows = []
        for number, position in self.moves:
            pool, first = self.pools[number], self.place_of[number, 0]
            move: Move = pool.graph.moves[position]
            source, target = first + move.source, first + move.target
            emits = pool.emitted_by(move)
            is_failure = pool.is_failure(move)
            may_start = is_failure and (has_calls or pool.switch_success is not None)
            is_plain = places.queue[source] == places.queue[
                target
            ] == emits == NONE and not (
                may_start or number in sorted_pools or number in store_queues
            )
            rows.append(
                (
                    source,
                    target,
                    move.needs_crew and pool.crew_of(move.source) != NONE,
                    move.wears,
                    is_failure,
                    signal[pool.condition_of(move)],
                    NONE if emits == NONE else self.triggers.index(emits),
                    store_queues.get(number, NONE),
                    is_plain,
                    places.away[target] > places.away[source],
                )
            )
        columns = np.array(rows, np.int32).reshape(-1, len(Moves._fields) - 1).T.copy()
        return Moves._make([*columns, self.first_key])

    def _queues(self) -> Queues:
        rows = []
        for kind, number in self.queue_members:
            if kind == "crew":
                crew = self.plant.crews[number]
                rows.append((crew.size, crew.by_rank, crew.interrupts, 0, NONE))
            else:
                store = self.plant.stores[number]
                on_order = self.place_of[store.orders, ON_ORDER]
                rows.append((0, False, False, store.stock, on_order))
        first = len(self.places) + _starts(self.queue_lengths)[:-1]
        columns = np.array(rows, np.int32).reshape(-1, len(Queues._fields) - 2).T.copy()
        return Queues._make([first, _integers(self.queue_lengths), *columns])

    def _followers(self) -> Followers:
        rows: list[list[tuple[int, int, bool]]] = [[] for _ in self.triggers]
        for number, pool in self.pools.items():
            first = self.place_of[number, 0]
            for move in pool.graph.moves:
                if (trigger := pool.trigger_of(move)) != NONE:
                    row = first + move.source, first + move.target, move.wears
                    rows[self.triggers.index(trigger)].append(row)
        columns = np.array([row for own in rows for row in own], np.int32)
        first_follower = _starts([len(own) for own in rows])
        return Followers._make([first_follower, *columns.reshape(-1, 3).T.copy()])
