"""A composed plant: its pools, what they share, and the signals read off them."""

from collections.abc import Collection, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from sojourn.compose.pools import (
    Calendar,
    Crew,
    Drops,
    Level,
    Pool,
    Store,
    Tally,
)
from sojourn.compose.structural_parameters import StructuralParameters
from sojourn.compose.structure_function.circuit import NEVER, NONE, Circuit
from sojourn.compose.structure_function.gates import GateKind, gate_output
from sojourn.compose.structure_function.signals import Signals
from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import Node
from sojourn.model.components.layout import Layout
from sojourn.model.graph.unit_graph import UnitGraph
from sojourn.model.rewards import Reward


class Plant:
    """The pools of a plant, what couples them, and the signals read off them.

    Pools, crews, stores and triggers are known by their position. Rates and times are
    expressions, so one plant serves for all values of the parameters that it `fits`.
    """

    def __init__(self, layout: Layout, choices: StructuralParameters) -> None:
        self.choices = choices
        self.circuit = Circuit()
        self.signals = Signals(self.circuit, layout, self.choices.whole)
        self.pools: list[Pool] = []
        self.crews: list[Crew] = []
        self.stores: list[Store] = []
        self.calendars: list[Calendar] = []
        self.triggers: list[str] = []  # their names
        # Ranges of pools that can change places with no effect on anything measured.
        self.interchangeable: list[list[range]] = []
        self.diagnosed: set[int] = set()  # pools whose failures trip the process

    def fits(self, scope: Scope) -> bool:
        """Return whether these values of the parameters compose into the same plant."""
        return self.choices.hold_for(scope)

    @property
    def up(self) -> int:
        return self.signals.up

    @property
    def dated_triggers(self) -> set[int]:
        return {calendar.trigger for calendar in self.calendars}

    def triggers_set_off(self, trigger: int) -> set[int]:
        """Return a trigger, and all that the moves which follow it may emit in turn."""
        found, waiting = set(), [trigger]
        while waiting:
            trigger = waiting.pop()
            if trigger != NONE and trigger not in found:
                found.add(trigger)
                waiting += [
                    pool.emitted_by(move)
                    for pool in self.pools
                    for move in pool.graph.moves
                    if pool.trigger_of(move) == trigger
                ]
        return found

    def condition(self, node: Node) -> int:
        return self.signals.condition(node)

    def tallies(self, reward: Reward) -> Sequence[Tally]:
        """Return the tallies that sum to a reward: one level, or several on events."""
        signals = self.signals
        match reward.kind:
            case "events":
                return signals.events(reward.subject)
            case "stops":
                return [Drops(self.up)]
            case "failures":
                return [Drops(self.up, signals.planned_down)]
            case "dangerous":
                return [Drops(self.up, signals.planned_down, frozenset(self.diagnosed))]
        return [Level(self.level(reward))]

    def tells_apart(self, tally: Drops, copies: list[range]) -> bool:
        """Whether a tally reads some of these interchangeable copies, but not all."""
        read = self.circuit.pools_read([tally.signal])
        return len({read.isdisjoint(one) for one in copies}) > 1

    def level(self, reward: Reward) -> int:
        """Return the signal of a reward that is earned per unit time."""
        signals = self.signals
        match reward.kind:
            case "holds":
                return signals.condition(reward.subject)
            case "named":
                return signals.earned(reward.subject)
            case "units":
                return signals.units(reward.subject)
            case "busy":
                return signals.at_work[reward.subject]
            case "capacity":
                return signals.supply()
        assert reward.kind == "shortfall"
        return signals.shortfall()

    def loss_owner(self, pool: int, state: int) -> str | None:
        """Return the component or maintenance charged with a unit's loss in a state."""
        own = self.pools[pool].graph.states[state]
        if own.maintenance in self.signals.layout.maintenance:
            return own.maintenance
        return self.pools[pool].owner if own.activity else None

    def with_ample_crews(self) -> "Plant":
        """Return the same plant with crews so large that no unit waits for one."""
        ample = copy(self)
        ample.pools = [replace(pool, crews={}) for pool in self.pools]
        ample.crews = []
        return ample

    @cached_property
    def can_recover(self) -> bool:
        """Whether the plant can be up again after it has been down."""
        is_mended = any(is_repaired(pool.graph) for pool in self.pools)
        return is_mended or self.recovers_by_failing

    @cached_property
    def recovers_by_failing(self) -> bool:
        """Whether a failure can bring the plant up, through a `not` gate."""
        negated = self.signals.layout.negated_components()
        moving = {pool.owner for pool in self.pools if pool.graph.moves}
        return not moving.isdisjoint(negated)

    def failures_may_help(self, scope: Scope) -> bool:
        """Whether a unit that is not as new can ever raise the plant's capacity."""
        layout = self.signals.layout
        if layout.negated_components():
            return True
        if not layout.has_own_capacity:
            return False
        if self.signals.has_graded_standby():  # a spare may pass more than the duty
            return True
        for pool in self.pools:
            capacities = [scope.number(state.capacity) for state in pool.graph.states]
            if max(capacities) > capacities[pool.graph.as_new]:
                return True
        return False

    def bounds(
        self,
        signal: int,
        scope: Scope,
        states: Mapping[int, Collection[int]] | None = None,
    ) -> tuple[float, float]:
        """Return a lower and an upper bound on a signal.

        `states` confines the units of some pools to some states. The bounds are
        attained if the signal is monotone in each unit.
        """
        found: dict[int, np.ndarray] = {}
        for number in self.circuit.behind([signal]):
            own = self.circuit[number]
            weights = self.circuit.weight_array(number, scope)
            inputs = np.array([found[other] for other in own.inputs]).reshape(-1, 2)
            if own.gate == GateKind.CONSTANT:
                totals = np.repeat(weights, 2)
            elif own.gate == GateKind.COUNT:
                if states and own.pool in states:
                    weights = weights[list(states[own.pool])]
                of_one_unit = np.array([weights.min(), weights.max()])
                totals = self.pools[own.pool].count * of_one_unit
            elif own.gate == GateKind.SUM:
                totals = np.sort(weights[:, None] * inputs, axis=1).sum(axis=0)
            elif own.gate == GateKind.SMALLEST:
                totals = inputs.min(axis=0)
            else:
                totals = inputs.sum(axis=0)
            found[number] = np.sort(gate_output(own.gate, totals, own.least, False))
        return float(found[signal][0]), float(found[signal][1])

    def may_never_stop(self, stop: int, scope: Scope) -> bool:
        """Return whether units that start in absorbing states can prevent `stop`."""
        if stop == NEVER:
            return True
        lasting: dict[int, list[int]] = {}
        for number, pool in enumerate(self.pools):
            leaving = {
                move.source
                for move in pool.graph.moves
                if move.target != move.source and np.any(scope.number(move.weight) > 0)
            }
            for state, chance in pool.graph.initial:
                if state not in leaving and np.all(scope.number(chance) > 0):
                    lasting.setdefault(number, [state])
        return self.bounds(stop, scope, lasting)[1] == 0

    def is_ever_restored(self, scope: Scope) -> bool:
        """Return whether the plant can be up in the long run."""
        if not self.can_recover:
            return False
        recurrent = {
            number: recurrent_states(pool.graph, scope)
            for number, pool in enumerate(self.pools)
            if pool.owner is not None
        }
        return self.bounds(self.up, scope, recurrent)[1] > 0


def is_repaired(graph: UnitGraph) -> bool:
    """Return whether a unit can go from a down state to an up state."""
    states = graph.states
    return any(states[move.target].up > states[move.source].up for move in graph.moves)


def recurrent_states(graph: UnitGraph, scope: Scope) -> set[int]:
    """Return the states that a unit can still be in after any length of time."""
    live = [move for move in graph.moves if np.any(scope.number(move.weight) > 0)]
    graph = UnitGraph(graph.states, tuple(live), graph.initial)
    reached = set().union(*(graph.reachable_from(state) for state, _ in graph.initial))
    onward = {state: graph.reachable_from(state) for state in reached}
    return {s for s in reached if all(s in onward[other] for other in onward[s])}
