"""Filling in the tables of `count_tables`."""

from collections import defaultdict

import numpy as np

from sojourn.compose.structure_function.circuit import ALWAYS, NEVER, NONE
from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import ZERO, Node
from sojourn.kernels.rows import Entry, append, blank, table
from sojourn.rules import rule_tables
from sojourn.rules.tabulation import Tabulation
from sojourn.statespace.generation import count_tables
from sojourn.statespace.generation.counted_plant import (
    CountedPlant,
    CountedPlantWithInstants,
)
from sojourn.statespace.generation.encoding import Encoding

ROWS = {
    "pools": count_tables.CountedPool,
    "states": count_tables.PlaceRow,
    "moves": count_tables.CountedMove,
    "outcomes": count_tables.CountedOutcome,
    "queues": count_tables.CountedQueue,
    "copies": count_tables.CopiesRow,
    "reactions": rule_tables.ReactionRow,
    "instants": rule_tables.InstantRow,
    "triggers": rule_tables.TriggerRow,
    "stores": rule_tables.StoreRow,
    "gates": rule_tables.GateRow,
    "terms": rule_tables.TermRow,
    "pool_status": rule_tables.PoolStatus,
}


class CountTabulation(Tabulation):
    """The tables of an encoding, for a search that ends at the signal `stop`.

    Attributes
    ----------
    columns : list of int
        The outcome that each column of the table of branches stands for.
    """

    def __init__(self, encoding: Encoding, scope: Scope, stop: int) -> None:
        super().__init__(encoding.plant, list(encoding.pools), scope, [stop])
        self.encoding, self._stop = encoding, stop
        self._ordered = {k for own in encoding.queue_members.values() for k in own}
        self._leaving = defaultdict(list)
        for index, (number, position) in enumerate(encoding.moves):
            source = self.pools[number].graph.moves[position].source
            self._leaving[number, source].append(index)
        self._running_order: list[int] = []
        self.columns: list[int] = []
        self.add_pools()
        self._finish_pools()
        self._finish_queues()
        self._mark_plain_moves()
        self._add_columns()

    def factor(self, node: Node) -> float:
        """Only whether it is zero decides which states there are."""
        return float(node != ZERO)

    def timed_moves(self, number: int, state: int) -> Entry:
        graph, rows = self.pools[number].graph, self.rows["moves"]
        place, first_move = self.first_state[number] + state, len(rows)
        for index in self._leaving[number, state]:
            _, position = self.encoding.moves[index]
            rows[self.add_move(number, position)] |= {
                "source": place,
                "first_key": self.encoding.first_key[index],
                "goes_away": graph.moves[position].target != state == graph.as_new,
            }
        return {
            "first_move": first_move,
            "end_move": len(rows),
            "field": self.encoding.field[place],
            "step": self.encoding.step[place],
            "is_up": graph.states[state].up,
            "is_away": state != graph.as_new,
            "is_ordered": place in self._ordered,
        }

    def _finish_pools(self) -> None:
        for number, pool in self.pools.items():
            row = self.rows["pools"][self.pool_row[number]]
            order = [self.first_state[number] + state for state in pool.running_order]
            row |= append(self._running_order, "in_order", order)
            row["has_spares"] = pool.has_spares
            self.rows["pool_status"].append({"is_called": pool.called == ALWAYS})
        for copies in self.encoding.copies:
            first, second = (self.first_state[copy.start] for copy in copies[:2])
            row = {"first_place": first, "length": second - first}
            self.rows["copies"].append(row | {"copies": len(copies)})

    def _finish_queues(self) -> None:
        encoding, first = self.encoding, len(self.encoding.places)
        queues = zip(encoding.queue_members, encoding.queue_lengths, strict=True)
        for name, length in queues:
            row = self.rows["queues"][self.queue_row[name]]
            row |= {"first": first, "length": length}
            first += length

    def _mark_plain_moves(self) -> None:
        """Mark the timed moves to which none of the rules applies."""
        has_calls = any(p.called not in (NEVER, ALWAYS) for p in self.pools.values())
        sorted_pools = {k for own in self.encoding.copies for copy in own for k in copy}
        for row, (number, _) in zip(self.rows["moves"], self.origins, strict=True):
            if "source" not in row or self.rows["instants"] or number in sorted_pools:
                continue
            may_start = row["calls_spare"] or (row["is_failure"] and has_calls)
            queues = not self._ordered.isdisjoint([row["source"], row["target"]])
            passes_on = row["emits"] != NONE or row["delivers"] != NONE
            row["is_plain"] = not (may_start or queues or passes_on)

    def _add_columns(self) -> None:
        """Give a column to each outcome that changes an edge's rate or its meaning."""
        choices = [(p["first_initial"], p["end_initial"]) for p in self.rows["pools"]]
        choices += [
            (row["first_outcome"], row["end_outcome"]) for row in self.rows["instants"]
        ]
        certain = {first for first, end in choices if end - first == 1}
        instant_moves = self.instant_moves()
        for outcome, row in enumerate(self.rows["outcomes"]):
            # Tags are counted, and `clock_checks` asks which timers were restarted.
            matters = False
            if outcome in instant_moves:
                number, position = instant_moves[outcome]
                graph = self.pools[number].graph
                matters = graph.is_timed or bool(graph.moves[position].tags)
            if matters or outcome not in certain:
                row["column"] = len(self.columns)
                self.columns.append(outcome)

    def instant_moves(self) -> dict[int, tuple[int, int]]:
        """Return the pool and the position of each outcome that is an instant move."""
        return {
            outcome: self.origins[self.rows["outcomes"][outcome]["result"]]
            for row in self.rows["instants"]
            for outcome in range(row["first_outcome"], row["end_outcome"])
        }

    def counted_plant(self) -> CountedPlant:
        """Return the tables, with an empty marking."""
        circuit, pools = self.plant.circuit, self.pools.values()
        read = circuit.behind([NEVER, ALWAYS, *(s for p in pools for s in p.signals)])
        gates = [self.signal_row[k] for k in (*read, *circuit.behind([self._stop]))]
        has_switch = any(pool.switch_success is not None for pool in pools)
        settings = {
            "read_gates": len(read),
            "is_reactive": has_switch or bool(self.rows["instants"]),
        }
        arrays = self.step_arrays()
        # Each unit chooses its initial state, and a start is tried twice at most.
        starts = sum(2 * p.count for p in pools if p.switch_success is not None)
        openings = sum(pool.count for pool in pools if len(pool.graph.initial) > 1)
        choices = openings + starts + len(arrays["fired"]) * (1 + starts)
        arrays |= {name: table(row, self.rows[name]) for name, row in ROWS.items()}
        arrays |= {
            "listeners": np.array(self.listeners, np.int64),
            "running_order": np.array(self._running_order, np.int64),
            "gate_order": np.array(gates, np.int64),
            "settings": table(count_tables.CountedSettings, [settings]),
            "signals": blank(rule_tables.SignalRow, len(self.rows["gates"])),
            "marking": np.zeros(self.encoding.marking_length, np.int32),
            "remembered": np.zeros(self.encoding.marking_length, np.int32),
            "choices": blank(count_tables.ChoiceRow, choices),
        }
        kind = CountedPlantWithInstants if self.rows["instants"] else CountedPlant
        return kind(arrays)
