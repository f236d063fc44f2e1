"""Turning some pools of a plant into the tables that the rules read."""

import random
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import accumulate

import numpy as np

from sojourn.compose.plant import Plant
from sojourn.compose.pools import ON_ORDER
from sojourn.compose.structure_function.circuit import ALWAYS, NEVER, NONE
from sojourn.compose.structure_function.gates import GateKind
from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import Node, complement
from sojourn.kernels.rows import Entry, append, blank
from sojourn.model.graph import unit_graph
from sojourn.rules import conflicts, rule_tables

KEY_BITS = 40  # so that sums of many keys stay within 64 bits
# A step that fires this many times as many moves as all units have is taken as a cycle.
MOST_FIRINGS_PER_MOVE = 16
ONE_UNIT_TRIGGERS = {
    unit_graph.PART_ARRIVES: rule_tables.PART_ARRIVES,
    unit_graph.FAILS_TO_START: rule_tables.FAILS_TO_START,
}

QueueName = tuple[str, int]  # "crew" or "store", and its number in the plant


def step_arrays(
    pools: int, most_units: int, triggers: int, firings: int
) -> dict[str, np.ndarray]:
    """Return the arrays in which a step keeps its progress, for these sizes."""
    return {
        "step": blank(rule_tables.StepRow, 1),
        "stale_pools": np.zeros(pools, np.int64),
        "due_triggers": np.zeros(triggers, np.int64),
        "fired": np.zeros(firings, np.int64),
        "listed": np.zeros(most_units, np.int64),
    }


class Tabulation(ABC):
    """The rows of a `PlantState`, as dictionaries to which a subclass adds its fields.

    Parameters
    ----------
    plant, scope
        The plant, and the values of its parameters.
    members : sequence of int
        The pools to take. They include all that they are coupled to.
    signals : collection of int
        The signals that are wanted, besides those that the pools read.

    Attributes
    ----------
    rows : dict
        The rows of each table, by the table's name in `PlantState`.
    first_state, signal_row, queue_row, store_row : dict
        The row of each of the plant's pools (its first state), signals and so on.
    origins : list
        For each row of the moves, its pool and its position in that pool's graph.
    chances, is_first : list
        For each row of the outcomes, its probability, and whether it begins a choice.
    names : dict
        What messages call the rows of the instant moves.
    """

    def __init__(
        self,
        plant: Plant,
        members: Sequence[int],
        scope: Scope,
        signals: Collection[int],
    ) -> None:
        self.plant, self.scope = plant, scope
        self.pools = {number: plant.pools[number] for number in members}
        self.pool_row = {number: row for row, number in enumerate(members)}
        sizes = [len(pool.graph.states) for pool in self.pools.values()]
        self.first_state = dict(zip(members, accumulate([0, *sizes]), strict=False))
        self.rows: dict[str, list[Entry]] = defaultdict(list, moves=[{}])
        self.listeners: list[int] = []
        self.origins = [(NONE, NONE)]
        self.chances: list[Node] = []
        self.is_first: list[bool] = []
        self.names: dict[int, str] = {}
        self.signal_row: dict[int, int] = {}
        self.queue_row: dict[QueueName, int] = {}
        self.store_row: dict[int, int] = {}
        self._delivering = {store.orders: k for k, store in enumerate(plant.stores)}
        self._random = random.Random(0)
        self._effect_keys: dict[object, int] = defaultdict(self._new_key)
        self._add_gates(signals)
        self._add_stores()
        self._add_triggers()

    @abstractmethod
    def factor(self, node: Node) -> float:
        """Return the number that stands for a factor on wear."""

    @abstractmethod
    def timed_moves(self, number: int, state: int) -> Entry:
        """Add the moves that leave a state at a rate or after a time, with `add_move`,
        and return the subclass's fields of the state's row."""

    def add_pools(self) -> None:
        """Add the rows of all pools. A subclass calls this once it is ready."""
        for number in self.pools:
            self._add_pool(number)
        self._add_instants()

    def add_move(self, number: int, position: int) -> int:
        """Add a move of a pool's graph, and return its row."""
        pool = self.pools[number]
        move = pool.graph.moves[position]
        is_failure = pool.is_failure(move)
        has_switch = pool.switch_success is not None
        had_ordered = pool.store_of(move.source) != NONE
        delivers = self._delivering.get(number, NONE)
        row = {
            "pool": self.pool_row[number],
            "target": self.first_state[number] + move.target,
            "when": self.signal_row[pool.condition_of(move)],
            "emits": pool.emitted_by(move),
            "delivers": self.store_row.get(delivers, NONE),
            "needs_crew": move.needs_crew and pool.crew_of(move.source) != NONE,
            "wears": move.wears,
            "is_failure": is_failure,
            "calls_spare": has_switch and is_failure and move.wears,
            "orders_part": pool.store_of(move.target) != NONE and not had_ordered,
        }
        self.rows["moves"].append(row)
        self.origins.append((number, position))
        return len(self.origins) - 1

    def add_queue(self, size: int, interrupts: bool = True) -> int:
        self.rows["queues"].append({"size": size, "interrupts": interrupts})
        return len(self.rows["queues"]) - 1

    def step_arrays(self) -> dict[str, np.ndarray]:
        """Return the arrays in which a step keeps its progress."""
        counts = [pool.count for pool in self.pools.values()]
        instant_moves = sum(self.pools[self.origins[k][0]].count for k in self.names)
        firings = MOST_FIRINGS_PER_MOVE * instant_moves
        triggers = len(self.plant.triggers)
        return step_arrays(len(counts), max(counts, default=0), triggers, firings)

    def _new_key(self) -> int:
        return self._random.getrandbits(KEY_BITS)

    def _add_gates(self, wanted: Collection[int]) -> None:
        circuit = self.plant.circuit
        read = [signal for pool in self.pools.values() for signal in pool.signals]
        whole_signals: set[int] = set()
        for number in circuit.behind([NEVER, ALWAYS, *wanted, *read]):
            signal, weights = circuit[number], circuit.weights(number, self.scope)
            is_whole = all(weight % 1 == 0 for weight in weights)
            is_whole = is_whole and whole_signals.issuperset(signal.inputs)
            if is_whole or signal.gate == GateKind.AT_LEAST:
                whole_signals.add(number)
            sources: Sequence[int] = [self.signal_row[one] for one in signal.inputs]
            if signal.gate == GateKind.COUNT:
                first = self.first_state[signal.pool]
                sources = range(first, first + len(weights))
            terms = [
                {"source": source, "weight": weight}
                for source, weight in zip(
                    sources, weights or [1.0] * len(sources), strict=False
                )
                if weight
            ]
            is_constant = signal.gate == GateKind.CONSTANT
            row = {
                "kind": signal.gate,
                "least": weights[0] if is_constant else signal.least,
                "is_whole": is_whole,
            }
            self.signal_row[number] = len(self.rows["gates"])
            self.rows["gates"].append(row | append(self.rows["terms"], "input", terms))

    def _add_stores(self) -> None:
        for number, store in enumerate(self.plant.stores):
            if store.orders not in self.pools:
                continue
            self.store_row[number] = len(self.rows["stores"])
            queue = self.queue_row["store", number] = self.add_queue(0)
            ordering = len(self.rows["moves"])
            on_order = self.first_state[store.orders] + ON_ORDER
            pool = self.pool_row[store.orders]
            self.rows["moves"].append({"pool": pool, "target": on_order})
            self.origins.append((store.orders, NONE))
            row = {"stock": store.stock, "queue": queue, "ordering": ordering}
            self.rows["stores"].append(row)

    def _add_triggers(self) -> None:
        listening = defaultdict(list)
        for number, pool in self.pools.items():
            for trigger in set(map(pool.trigger_of, pool.graph.moves)):
                listening[trigger].append(self.pool_row[number])
        for trigger in range(len(self.plant.triggers)):
            row = append(self.listeners, "listener", listening[trigger])
            self.rows["triggers"].append(row)

    def _add_outcomes(self, name: str, chances: Sequence[tuple[int, Node]]) -> Entry:
        """Add the results and probabilities of one random choice."""
        self.chances += [chance for _, chance in chances]
        self.is_first += [position == 0 for position in range(len(chances))]
        rows = [{"result": result} for result, _ in chances]
        return append(self.rows["outcomes"], name, rows)

    def _add_pool(self, number: int) -> None:
        pool, first = self.pools[number], self.first_state[number]
        triggered = defaultdict(list)
        for position, move in enumerate(pool.graph.moves):
            if move.trigger is not None:
                triggered[move.source].append(position)
        for state in range(len(pool.graph.states)):
            self._add_state(number, state, triggered[state])
        row: Entry = {
            "first_state": first,
            "end_state": len(self.rows["states"]),
            "units": pool.count,
            "running": pool.running,
            "needed": pool.needed,
            "standby": self.factor(pool.standby),
            "called": self.signal_row[pool.called],
            "halted": self.signal_row[pool.halted],
            "reads_signals": bool(pool.signals),
        }
        initial = sorted(pool.graph.initial, key=lambda pair: pair[0])
        row |= self._add_outcomes("initial", [(first + k, p) for k, p in initial])
        if (success := pool.switch_success) is not None:
            row["first_start"] = len(self.chances)
            self._add_outcomes("start", [(1, success), (0, complement(success))])
        slowing = [
            {"source": self.signal_row[signal], "weight": self.factor(factor)}
            for signal, factor in pool.slowed
        ]
        self.rows["pools"].append(row | append(self.rows["terms"], "slowing", slowing))

    def _add_state(self, number: int, state: int, triggered: list[int]) -> None:
        pool = self.pools[number]
        row: Entry = {"pool": self.pool_row[number], "key": self._new_key()}
        crew, store = pool.crew_of(state), pool.store_of(state)
        if crew != NONE:
            _, size, by_rank, interrupts = self.plant.crews[crew]
            if ("crew", crew) not in self.queue_row:
                self.queue_row["crew", crew] = self.add_queue(size, interrupts)
            row["queue"] = self.queue_row["crew", crew]
            row["queue_rank"] = pool.rank if by_rank else 0
        elif store != NONE:
            row["queue"] = self.queue_row["store", store]
            row["store"] = self.store_row[store]
        row |= self.timed_moves(number, state)
        reactions = []
        for position in triggered:
            move = pool.graph.moves[position]
            trigger = ONE_UNIT_TRIGGERS.get(move.trigger or "", pool.trigger_of(move))
            move_row = self.add_move(number, position)
            reactions.append({"trigger": trigger, "move": move_row})
        row |= append(self.rows["reactions"], "reaction", reactions)
        self.rows["states"].append(row)

    def _add_instants(self) -> None:
        instants = [
            instant
            for number, pool in self.pools.items()
            for instant in conflicts.instant_transitions(number, pool.graph)
        ]
        conflicting = conflicts.may_conflict(self.plant, self.scope, instants)
        for instant in instants:
            number, graph = instant.pool, self.pools[instant.pool].graph
            moves = {
                self.add_move(number, k): graph.moves[k] for k in instant.positions
            }
            row = self._add_outcomes(
                "outcome", [(k, m.weight) for k, m in moves.items()]
            )
            outcomes = self.rows["outcomes"][row["first_outcome"] :]
            for outcome, (move_row, move) in zip(outcomes, moves.items(), strict=True):
                self.names[move_row] = conflicts.describe(self.plant, number, move)
                outcome["key"] = self._effect_key(number, move)
            row |= {
                "state": self.first_state[number] + move.source,
                "when": self.rows["moves"][move_row]["when"],
                "needs_crew": self.rows["moves"][move_row]["needs_crew"],
                "may_conflict": instant in conflicting,
            }
            self.rows["instants"].append(row)

    def _effect_key(self, number: int, move: unit_graph.Move) -> int:
        """Return a key for the tags that a move counts and the timers it starts."""
        effects: list[object] = list(move.tags)
        moves = self.pools[number].graph.moves
        if any(one.is_timed and one.source == move.target for one in moves):
            effects.append(move.target)
        return sum(self._effect_keys[number, effect] for effect in effects)
