"""Splitting a plant into pieces that do not affect each other.

Calendars are deterministic, so they make no pieces dependent. So pieces that are
tested on the same dates are independent at each instant, though not on average over
time. Likewise a planned stop that follows the calendar alone is *borrowed* by each
piece that reads it.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

from disjoint_set import DisjointSet

from sojourn.compose.features import Feature
from sojourn.compose.plant import Plant
from sojourn.compose.pools import Pool
from sojourn.compose.structure_function.circuit import NONE, Circuit
from sojourn.compose.structure_function.gates import GateKind
from sojourn.expressions.syntax import ONE

# The couplings that `pieces_of` can follow. Any other may join any two pools, so a
# plant that has one is a single piece.
SEPARABLE = {
    Feature.SPARES,  # these four stay within a pool
    Feature.SWITCH,
    Feature.LASTING_CLOCKS,
    Feature.SPARES_WEAR_IN_QUEUE,
    Feature.SIGNALS,
    Feature.INSTANT_TRANSITIONS,  # their conditions are signals
    Feature.CREWS,
    Feature.STORES,
    Feature.TRIGGERS,
}
SEVERAL = -2


class Piece(NamedTuple):
    """Pools that affect each other (`own`), and the planned stops that they read."""

    own: tuple[int, ...]
    borrowed: tuple[int, ...] = ()

    @property
    def pools(self) -> tuple[int, ...]:
        return tuple(sorted({*self.own, *self.borrowed}))


_pieces: WeakKeyDictionary[Plant, dict[int, Piece]] = WeakKeyDictionary()


def follows_calendar(pool: Pool, dated: set[int]) -> bool:
    """Whether a pool moves on dates alone, so that its state is known in advance."""
    moves = pool.graph.moves
    by_dates = all(pool.trigger_of(move) in dated and not move.wears for move in moves)
    return bool(moves) and by_dates and len(pool.graph.initial) == 1


def pieces_reading(plant: Plant, pools: set[int]) -> list[Piece]:
    """Return the pieces that hold some pools."""
    if plant not in _pieces:
        _pieces[plant] = {k: piece for piece in pieces_of(plant) for k in piece.own}
    return list(dict.fromkeys(_pieces[plant][number] for number in sorted(pools)))


def pieces_of(plant: Plant) -> list[Piece]:
    """Split a plant into pieces that share no crew, store, trigger or signal."""
    if any(pool.couplings - SEPARABLE for pool in plant.pools):
        return [Piece(tuple(range(len(plant.pools))))]
    dated = plant.dated_triggers
    known = {k for k, pool in enumerate(plant.pools) if follows_calendar(pool, dated)}
    partition: DisjointSet[object] = DisjointSet()
    borrowed: dict[int, set[int]] = {}
    reads: dict[int, set[int]] = {}
    for number, pool in enumerate(plant.pools):
        shared: list[object] = [("crew", crew) for crew in pool.crews.values()]
        shared += [("store", store) for store in pool.stores.values()]
        shared += [("trigger", t) for t in pool.triggers.values() if t not in dated]
        borrowed[number] = set()
        for signal in pool.signals:
            if signal not in reads:
                reads[signal] = plant.circuit.pools_read([signal])
                for other in reads[signal] - known:
                    partition.union(other, ("signal", signal))
            borrowed[number] |= reads[signal] & known
            if not reads[signal] <= known:
                shared.append(("signal", signal))
        for link in shared:
            partition.union(number, link)
    members: dict[object, list[int]] = {}
    for number in range(len(plant.pools)):
        members.setdefault(partition.find(number), []).append(number)
    return [
        Piece(tuple(own), tuple(sorted(set().union(*(borrowed[k] for k in own)))))
        for own in members.values()
    ]


def joined_piece(pieces: Iterable[Piece]) -> Piece:
    """Return one piece with the pools of several."""
    pieces = list(pieces)
    own = {number for piece in pieces for number in piece.own}
    borrowed = {number for piece in pieces for number in piece.borrowed}
    return Piece(tuple(sorted(own)), tuple(sorted(borrowed - own)))


class Split:
    """Signals as functions of signals that each read one piece only.

    `roots` are equal to those given. `frontier` has, for each piece in the order in
    which the roots meet them, the signals of its own that they are made of.
    """

    def __init__(
        self, circuit: Circuit, roots: Sequence[int], piece_of: Mapping[int, int]
    ) -> None:
        self._circuit = circuit
        self._piece: dict[int, int] = {}
        regrouped: dict[int, int] = {}
        for number in circuit.behind(roots):
            signal = circuit[number]
            if signal.pool != NONE:
                self._piece[number] = piece_of[signal.pool]
            regrouped[number] = number
            if self.piece(number) == SEVERAL:
                inputs = [regrouped[other] for other in signal.inputs]
                regrouped[number] = self._regrouped(number, inputs)
        self.roots = [regrouped[root] for root in roots]
        self.frontier: dict[int, list[int]] = {}
        seen, waiting = set(), self.roots[::-1]
        while waiting:
            if (number := waiting.pop()) not in seen:
                seen.add(number)
                if self.piece(number) == SEVERAL:
                    waiting += circuit[number].inputs[::-1]
                elif self.piece(number) != NONE:
                    self.frontier.setdefault(self.piece(number), []).append(number)

    def piece(self, number: int) -> int:
        """Return the one piece that a signal reads, or NONE, or SEVERAL."""
        if number not in self._piece:
            read = set(map(self.piece, self._circuit[number].inputs)) - {NONE}
            self._piece[number] = SEVERAL if len(read) > 1 else min(read, default=NONE)
        return self._piece[number]

    def _regrouped(self, number: int, inputs: list[int]) -> int:
        """Return an equal signal in which the inputs from one piece are gathered."""
        circuit, signal = self._circuit, self._circuit[number]
        if signal.gate == GateKind.NOT:
            return circuit.negation(inputs[0])
        groups: dict[object, list[int]] = {}
        for position, other in enumerate(inputs):
            piece = self.piece(other)
            key = piece if piece >= 0 else ("alone", position)
            groups.setdefault(key, []).append(position)
        members = [[inputs[k] for k in group] for group in groups.values()]
        if signal.gate == GateKind.SMALLEST:
            return circuit.smallest([circuit.smallest(own) for own in members])
        if signal.gate == GateKind.SUM:
            weights = [[signal.weights[k] for k in group] for group in groups.values()]
            pairs = list(zip(members, weights, strict=True))
            parts = [
                own[0] if len(own) == 1 else circuit.sum(own, w) for own, w in pairs
            ]
            ones = [w[0] if len(own) == 1 else ONE for own, w in pairs]
            return circuit.sum(parts, ones)
        if signal.least == 0:
            return circuit.not_negative(inputs[0])
        if all(map(circuit.is_condition, inputs)) and signal.least == len(inputs):
            return circuit.all_of([circuit.all_of(own) for own in members])
        if all(map(circuit.is_condition, inputs)) and signal.least == 1:
            return circuit.any_of([circuit.any_of(own) for own in members])
        return circuit.at_least(signal.least, [circuit.sum(own) for own in members])
