"""Everything that is read off a plant's state, as one circuit of signals.

Whether a component works, the plant's capacity, a condition, a reward and the parts on
a shelf are all signals. The leaves count units; gates combine them. A signal is known
by its number, and its inputs have lower numbers. True is 1 and false is 0.
"""

from collections.abc import Callable, Container, Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from sojourn.compose.structure_function.gates import GateKind, gate_output
from sojourn.expressions.scope import Scope, single
from sojourn.expressions.syntax import ONE, ZERO, Node, Number, free_names

NEVER, ALWAYS = 0, 1  # the signals that are constantly 0 and 1
NONE = -1

MINUS_ONE = Number(-1.0)


class Signal(NamedTuple):
    gate: GateKind
    inputs: tuple[int, ...] = ()
    weights: tuple[Node, ...] = ()
    pool: int = NONE
    least: int = 0


class Circuit:
    """Signals are only ever added, and asking twice for one gives the same number."""

    def __init__(self) -> None:
        self.signals: list[Signal] = []
        self._numbers: dict[Signal, int] = {}
        self._single: set[int] = set()  # signals that were given as conditions
        self._masks: dict[int, np.ndarray] = {}  # the weights of each `indicator`
        self.constant(ZERO)
        self.constant(ONE)

    def __getitem__(self, number: int) -> Signal:
        return self.signals[number]

    def _add(self, signal: Signal) -> int:
        number = self._numbers.setdefault(signal, len(self.signals))
        if number == len(self.signals):
            self.signals.append(signal)
        return number

    def constant(self, value: Node) -> int:
        return self._add(Signal(GateKind.CONSTANT, weights=(value,)))

    def count(self, pool: int, weights: Iterable[Node | bool]) -> int:
        """The units of a pool, each weighted by its state."""
        nodes = tuple(
            Number(float(weight)) if isinstance(weight, bool) else weight
            for weight in weights
        )
        if all(node == ZERO for node in nodes):
            return NEVER
        return self._add(Signal(GateKind.COUNT, weights=nodes, pool=pool))

    def indicator(self, pool: int, mask: np.ndarray) -> int:
        """Count the units of a pool that are in the states of a mask.

        It is `count` for a large graph. It does no work in Python for each state, but
        makes a new signal at each call.
        """
        if not mask.any():
            return NEVER
        weights = np.array([ZERO, ONE], object)[mask.astype(int)].tolist()
        self._masks[len(self.signals)] = mask
        self.signals.append(Signal(GateKind.COUNT, weights=tuple(weights), pool=pool))
        return len(self.signals) - 1

    def sum(self, inputs: Sequence[int], weights: Sequence[Node] = ()) -> int:
        pairs = zip(inputs, weights or [ONE] * len(inputs), strict=True)
        terms = [(number, weight) for number, weight in pairs if number != NEVER]
        if not terms:
            return NEVER
        if len(terms) == 1 and terms[0][1] == ONE:
            return terms[0][0]
        numbers, factors = zip(*terms, strict=True)
        return self._add(Signal(GateKind.SUM, numbers, factors))

    def difference(self, one: int, other: int) -> int:
        return self.sum([one, other], [ONE, MINUS_ONE])

    def at_least(self, least: int, inputs: Sequence[int]) -> int:
        """Of inputs that are not negative."""
        least -= list(inputs).count(ALWAYS)
        rest = tuple(number for number in inputs if number not in (NEVER, ALWAYS))
        if least <= 0:
            return ALWAYS
        if not rest:
            return NEVER
        return self._add(Signal(GateKind.AT_LEAST, rest, least=least))

    def reaches(self, one: int, other: int) -> int:
        """Whether one signal is at least the other."""
        if (
            self[one].gate == GateKind.SMALLEST
            and self[other].gate == GateKind.CONSTANT
        ):
            # Member by member, the condition falls apart as a series does.
            return self.all_of([self.reaches(part, other) for part in self[one].inputs])
        return self.not_negative(self.difference(one, other))

    def not_negative(self, number: int) -> int:
        return self._add(Signal(GateKind.AT_LEAST, (number,)))

    def is_condition(self, number: int) -> bool:
        """Whether a signal is known to be 0 or 1."""
        return (
            self[number].gate in (GateKind.AT_LEAST, GateKind.NOT)
            or number in self._single
        )

    def all_of(self, conditions: Iterable[int]) -> int:
        rest = [number for number in dict.fromkeys(conditions) if number != ALWAYS]
        if NEVER in rest:
            return NEVER
        self._single.update(rest)
        return rest[0] if len(rest) == 1 else self.at_least(len(rest), rest)

    def any_of(self, conditions: Iterable[int]) -> int:
        rest = [number for number in dict.fromkeys(conditions) if number != NEVER]
        self._single.update(rest)
        return rest[0] if len(rest) == 1 else self.at_least(1, rest)

    def negation(self, condition: int) -> int:
        if condition in (NEVER, ALWAYS):
            return ALWAYS if condition == NEVER else NEVER
        if self[condition].gate == GateKind.NOT:
            return self[condition].inputs[0]
        return self._add(Signal(GateKind.NOT, (condition,)))

    def smallest(self, inputs: Iterable[int]) -> int:
        distinct = tuple(dict.fromkeys(inputs))
        if len(distinct) == 1:
            return distinct[0]
        return self._add(Signal(GateKind.SMALLEST, distinct))

    def behind(self, roots: Iterable[int], known: Container[int] = ()) -> list[int]:
        """The roots and all that they read, in rising order, without going behind
        the `known` signals."""
        found = set(roots)
        waiting = list(found)
        while waiting:
            number = waiting.pop()
            if number not in known:
                new = set(self[number].inputs) - found
                found |= new
                waiting += new
        return sorted(found)

    def pools_read(self, roots: Iterable[int]) -> set[int]:
        return {self[number].pool for number in self.behind(roots)} - {NONE}

    def adjustable(self, roots: Iterable[int]) -> list[Node]:
        """The weights behind the roots that depend on parameters."""
        others = (number for number in self.behind(roots) if number not in self._masks)
        weights = (node for number in others for node in self[number].weights)
        named = (n for n in weights if not isinstance(n, Number) and any(free_names(n)))
        return list(dict.fromkeys(named))

    def read(self, roots: Sequence[int], scope: Scope) -> "Reading":
        return Reading(self, roots, scope)

    def weights(self, number: int, scope: Scope) -> list[float]:
        """A signal's weights as numbers. A batch of points must share them."""
        return [single(scope, node) for node in self[number].weights]

    def weight_array(self, number: int, scope: Scope) -> np.ndarray:
        if number in self._masks:
            return self._masks[number].astype(float)
        return np.array(self.weights(number, scope))


class Reading:
    """Some signals of a circuit, ready to be evaluated for many states at once."""

    def __init__(self, circuit: Circuit, roots: Sequence[int], scope: Scope) -> None:
        self._roots = roots
        self._steps = [
            (number, circuit[number], circuit.weight_array(number, scope))
            for number in circuit.behind(roots)
        ]

    def __len__(self) -> int:
        return len(self._steps)

    def __call__(
        self, counted: Callable[[int, np.ndarray], np.ndarray], states: int
    ) -> np.ndarray:
        """Return the value of each root (rows) in each of some states (columns).

        `counted(pool, weights)` gives the total of a COUNT gate in each state.
        """
        values: dict[int, Any] = {}
        for number, signal, weights in self._steps:
            is_whole = False
            if signal.gate == GateKind.COUNT:
                total = counted(signal.pool, weights)
                is_whole = bool(np.all(weights == np.rint(weights)))
            else:
                inputs = [values[other] for other in signal.inputs]
                total = _total(signal.gate, weights, inputs)
            values[number] = gate_output(signal.gate, total, signal.least, is_whole)
        found = np.empty((len(self._roots), states))
        for row, root in enumerate(self._roots):
            found[row] = values[root]
        return found


def _total(kind: GateKind, weights: np.ndarray, inputs: list[Any]) -> Any:
    """Combine the inputs of a gate other than COUNT."""
    if kind == GateKind.CONSTANT:
        return weights[0]
    if kind == GateKind.SMALLEST:
        return reduce(np.minimum, inputs)
    if kind == GateKind.SUM:
        terms = zip(weights, inputs, strict=True)
        return sum(weight * value for weight, value in terms)
    return sum(inputs)
