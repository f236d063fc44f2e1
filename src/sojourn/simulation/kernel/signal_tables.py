"""The tables of the signals that a simulation needs."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from sojourn.compose.plant import Plant
from sojourn.compose.structure_function.circuit import ALWAYS, NEVER
from sojourn.compose.structure_function.gates import SAME_VALUE, GateKind, snapped
from sojourn.expressions.scope import Scope

Entry = dict[str, object]  # a row, by the names of its fields


def append(rows: list[Entry], name: str, more: Sequence[Entry]) -> Entry:
    """Add rows to a table. Returns the fields that bound them."""
    rows += more
    return {f"first_{name}": len(rows) - len(more), f"end_{name}": len(rows)}


class Wiring:
    """The signals behind `tallied` and behind the pools' moves, numbered anew.

    `values` are those of the plant with every unit as new.
    """

    def __init__(self, plant: Plant, scope: Scope, tallied: Collection[int]) -> None:
        self._plant, self._tallied = plant, set(tallied)
        heeded = [signal for pool in plant.pools for signal in pool.signals]
        used = plant.circuit.behind([NEVER, ALWAYS, *tallied, *heeded])
        self.number = {old: new for new, old in enumerate(used)}
        self.values: list[float] = []
        self.totals: list[float] = []
        # By pool: the signals that count its units, with the weight of each state.
        self.counts: dict[int, list[tuple[int, list[float]]]] = defaultdict(list)
        self._readers: list[list[Entry]] = [[] for _ in used]
        self._has_whole_terms: list[bool] = []
        self._is_whole: list[bool] = []
        for old in used:
            self._add(old, plant.circuit.weights(old, scope))

    def _add(self, old: int, weights: list[float]) -> None:
        signal, number = self._plant.circuit[old], self.number[old]
        inputs = [self.number[other] for other in signal.inputs]
        factors = weights if signal.gate == GateKind.SUM else [1.0] * len(inputs)
        total = 0.0
        for source, factor in zip(inputs, factors, strict=True):
            self._readers[source].append({"signal": number, "weight": factor})
            total += factor * self.values[source]
        if signal.gate == GateKind.COUNT:
            pool = self._plant.pools[signal.pool]
            self.counts[signal.pool].append((number, weights))
            total = pool.count * weights[pool.graph.as_new]
        is_whole = all(weight % 1 == 0 for weight in weights)
        is_whole = is_whole and all(self._is_whole[source] for source in inputs)
        match signal.gate:
            case GateKind.CONSTANT:
                value = weights[0]
            case GateKind.AT_LEAST:
                value = float(total >= signal.least - SAME_VALUE)
            case GateKind.NOT:
                value = 1 - total
            case GateKind.SMALLEST:
                value = min(self.values[source] for source in inputs)
            case _:
                value = total if is_whole else float(snapped(total))
        self.values.append(value)
        self.totals.append(total)
        self._has_whole_terms.append(is_whole)
        self._is_whole.append(is_whole or signal.gate == GateKind.AT_LEAST)

    def gates(self, terms: list[Entry], listeners: list[int]) -> list[Entry]:
        """The rows of the gates. What they refer to is added to the two lists."""
        listening = defaultdict(list)
        for number, pool in enumerate(self._plant.pools):
            for heeded in set(pool.signals):
                listening[heeded].append(number)
        rows = []
        for old, new in self.number.items():
            signal = self._plant.circuit[old]
            compared = signal.inputs if signal.gate == GateKind.SMALLEST else ()
            inputs: list[Entry] = [{"signal": self.number[one]} for one in compared]
            row: Entry = {
                "kind": signal.gate,
                "least": signal.least - SAME_VALUE,
                "is_whole": self._has_whole_terms[new],
                "is_tallied": old in self._tallied,
                "first_listener": len(listeners),
                "end_listener": len(listeners) + len(listening[old]),
            }
            listeners += listening[old]
            row |= append(terms, "reader", self._readers[new])
            rows.append(row | append(terms, "input", inputs))
        return rows
