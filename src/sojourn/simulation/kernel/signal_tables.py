"""What the simulator adds to the gates, to update only those whose inputs change."""

from collections import defaultdict
from collections.abc import Container

from sojourn.compose.structure_function.gates import SAME_VALUE, GateKind, gate_output
from sojourn.kernels.rows import Entry, append
from sojourn.rules.tabulation import Tabulation


class SignalTables:
    """Adds the readers of each gate, and the rows of the signals in a new plant.

    Attributes
    ----------
    counts : dict
        By pool, the row of each signal that counts its units, with the weight of each
        state.
    """

    def __init__(self, tabulation: Tabulation, tallied: Container[int]) -> None:
        self._tabulation, rows = tabulation, tabulation.rows
        self.counts: dict[int, list[tuple[int, list[float]]]] = defaultdict(list)
        self._readers: dict[int, list[Entry]] = defaultdict(list)
        self._largest: list[float] = []  # by gate: about the size of its terms
        listening = defaultdict(list)
        for number, pool in tabulation.pools.items():
            for signal in set(pool.signals):
                listening[signal].append(number)
        for signal in tabulation.signal_row:
            self._add_signal(signal)
        for signal, row in tabulation.signal_row.items():
            gate = rows["gates"][row]
            gate["is_tallied"] = signal in tallied
            gate |= append(tabulation.listeners, "listener", listening[signal])
            gate |= append(rows["terms"], "reader", self._readers[row])

    def as_new(self, signal: int) -> float:
        """Return the value of a signal while every unit is as new."""
        row = self._tabulation.signal_row[signal]
        return float(self._tabulation.rows["signals"][row]["value"])

    def _add_signal(self, number: int) -> None:
        plant, rows = self._tabulation.plant, self._tabulation.rows
        row = self._tabulation.signal_row[number]
        gate = rows["gates"][row]
        terms = rows["terms"][gate["first_input"] : gate["end_input"]]
        if gate["kind"] == GateKind.CONSTANT:
            total = gate["least"]
            sizes = [abs(total)]
        elif gate["kind"] == GateKind.COUNT:
            pool = plant.pools[plant.circuit[number].pool]
            weights = plant.circuit.weights(number, self._tabulation.scope)
            self.counts[plant.circuit[number].pool].append((row, weights))
            total = pool.count * weights[pool.graph.as_new]
            sizes = list(map(abs, weights))
            gate["has_one_term"] = pool.count == 1
        else:
            values, sizes = [], []
            for term in terms:
                source, weight = term["source"], term["weight"]
                self._readers[source].append({"source": row, "weight": weight})
                values.append(weight * rows["signals"][source]["value"])
                sizes.append(abs(weight) * self._largest[source])
            total = min(values) if gate["kind"] == GateKind.SMALLEST else sum(values)
        largest = max(sizes, default=0.0)
        if not gate.get("has_one_term"):
            gate["negligible"] = SAME_VALUE * min(largest, 1.0)
        is_condition = gate["kind"] in (GateKind.AT_LEAST, GateKind.NOT)
        self._largest.append(1.0 if is_condition else largest)
        value = gate_output(gate["kind"], total, gate["least"], gate["is_whole"])
        rows["signals"].append({"value": value, "total": total})
