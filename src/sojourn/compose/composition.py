"""Composing a plant: the keys of a layout become pools and their couplings."""

from collections.abc import Iterator
from dataclasses import replace

from sojourn.compose import unit_graphs
from sojourn.compose.builder import Builder
from sojourn.compose.couplings import wire_conditions, wire_crews, wire_stores
from sojourn.compose.plant import Plant
from sojourn.compose.pools import Calendar, Drops, Firings, Pool
from sojourn.compose.running_units import limit_supply, units_on_duty
from sojourn.compose.structural_parameters import StructuralParameters
from sojourn.compose.structure_function.blocks import Block, PooledUnits, Units
from sojourn.compose.structure_function.circuit import ALWAYS, NEVER
from sojourn.compose.structure_function.graph_signals import GraphSignals
from sojourn.compose.structure_function.signals import Signals
from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import ZERO, Call, Fold, Node, complement, product
from sojourn.model.components.layout import (
    WHOLE_PLANT,
    Component,
    Layout,
    Maintenance,
    Mode,
)
from sojourn.model.components.shared_resources import modes_in_common
from sojourn.model.graph.unit_graph import FAILS_TO_START, UnitGraph, rate_of


def compose(layout: Layout, scope: Scope, laws: Scope | None = None) -> Plant:
    """Return the plant of a valid layout, for these values of the parameters.

    With `laws`, a time becomes a rate only if it is exponential in that scope.
    """
    plant = Plant(layout, StructuralParameters(scope, laws))
    if layout.graph is None:
        _LayoutComposer(Builder(plant, layout, plant.signals), {}).run()
    else:
        _add_plain_graph(plant, layout, layout.graph.unit)
    return plant


def _add_plain_graph(plant: Plant, layout: Layout, graph: UnitGraph) -> None:
    """Add the one pool of a plain graph, which is coupled to nothing.

    Its times stay as written, exponential ones too, so one plant serves for all values
    of the parameters, and diagrams and derivations can show them.
    """
    plant.pools.append(Pool(WHOLE_PLANT, graph, owner=WHOLE_PLANT))
    unit = PooledUnits(plant.circuit, dict(enumerate(plant.pools)))
    plant.signals = GraphSignals(layout, unit)


class _LayoutComposer:
    """Composes one layout into the plant of a builder.

    `renewals` are the triggers of the including plants that renew every unit.
    """

    def __init__(self, builder: Builder, renewals: dict[str, int]) -> None:
        self.builder, self.plant, self.layout = builder, builder.plant, builder.layout
        self.choices, self.circuit = builder.plant.choices, builder.plant.circuit
        self._renewals = {name: dict(renewals) for name in self.layout.components}
        self._stops: dict[str, list[int]] = {name: [] for name in self._renewals}
        # By component and kind of mode: the triggers that fail it, and their rates.
        self._causes: dict[tuple[str, str], dict[str, tuple[int, Node]]] = {}

    def run(self) -> None:
        for name, work in self.layout.maintenance.items():
            if work.every is not None:
                self._add_stop(name, work, work.every)
        self._add_common_causes()
        for rank, component in enumerate(self.layout.components.values()):
            block = self._block(component, rank)
            limit_supply(self.builder, component, block)
            self.builder.signals.blocks[component.name] = block
        maintenance = self.layout.maintenance
        overhauls = [
            name for name in maintenance if maintenance[name].after is not None
        ]
        for name in overhauls:
            self.builder.signals.under_way[name] = self._units_out_for(name)
        wire_stores(self.builder)
        wire_crews(self.builder)
        wire_conditions(self.builder)
        for number in self.builder.own_pools:
            pool = self.plant.pools[number]
            if pool.switch_success is None:  # no unit of it is ever called on to start
                pool.graph = pool.graph.without_trigger(FAILS_TO_START)
        for name in overhauls:  # only now do the moves have their final positions
            self.builder.signals.starts[name] = [self._starts_of(name)]

    def _add_stop(self, name: str, work: Maintenance, every: Node) -> None:
        """Add the pool and triggers of a planned stop that follows the calendar."""
        builder, title = self.builder, self.builder.prefix + name
        first, start, end = work.first or every, f"{title} starts", f"{title} ends"
        triggers = {start: builder.calendar(first, every), end: builder.trigger(end)}
        if self.choices.is_fixed(work.takes):
            first_end = Fold((first, Call("mean", (work.takes,))), ("+",))
            self.plant.calendars.append(Calendar(triggers[end], first_end, every))
            graph = unit_graphs.stop_graph(title, start, end, None)
        else:
            graph = unit_graphs.stop_graph(title, start, end, work.takes)
        pool = builder.add(Pool(title, graph, owner=builder.owner, triggers=triggers))
        under_way = self.circuit.count(pool, [False, True])
        builder.signals.under_way[name] = under_way
        builder.signals.starts[name] = [Drops(self.circuit.negation(under_way))]
        for member in work.of:
            self._stops[member].append(under_way)
            if work.renews:
                self._renewals[member][end] = triggers[end]

    def _units_out_for(self, overhaul: str) -> int:
        title, counts = self.builder.prefix + overhaul, []
        for number in self.builder.own_pools:
            states = self.plant.pools[number].graph.states
            is_out = [state.maintenance == title for state in states]
            counts.append(self.circuit.count(number, is_out))
        return self.circuit.sum(counts)

    def _starts_of(self, overhaul: str) -> Firings:
        title = self.builder.prefix + overhaul
        starts = frozenset(
            (number, position)
            for number in self.builder.own_pools
            for position, move in enumerate(self.plant.pools[number].graph.moves)
            if title in move.tags
        )
        return Firings(starts)

    def _add_common_causes(self) -> None:
        for name, cause in self.layout.common_causes.items():
            for kind in modes_in_common(cause, self.layout):
                modes = [
                    mode
                    for member in cause.of
                    for mode in self.layout.components[member].modes
                    if mode.kind == kind
                ]
                rates = dict.fromkeys(rate_of(mode.life) for mode in modes if mode.life)
                first, *others = rates
                lowest = Call("min", (first, *others)) if others else first
                diagnosed = all(mode.is_diagnosed for mode in modes)
                rate = product(cause.share, lowest)
                self._add_cause(f"{name} {kind}", rate, cause.of, kind, diagnosed)

    def _add_cause(
        self, name: str, rate: Node, of: tuple[str, ...], kind: str, diagnosed: bool
    ) -> None:
        title = self.builder.prefix + name
        trigger = self.builder.trigger(title)
        graph = unit_graphs.cause_graph(rate, title)
        cause = Pool(title, graph, is_common_cause=True, triggers={title: trigger})
        pool = self.builder.add(cause)
        if diagnosed:
            self.plant.diagnosed.add(pool)
        for member in of:
            self._causes.setdefault((member, kind), {})[title] = trigger, rate

    def _block(self, component: Component, rank: int) -> Block:
        """Add the pools of a component, and return them as a block."""
        name = component.name
        count, needed = map(self.choices.whole, (component.count, component.needed))
        running = units_on_duty(self.builder, component)
        block = Block([], count, needed, running, self._stops[name])
        self.builder.copies[name] = []
        if name in self.layout.pinned:
            return replace(block, pinned=ALWAYS if self.layout.pinned[name] else NEVER)
        for mode in component.modes:
            if count > 1 and mode.common_cause is not None and mode.life is not None:
                self._add_own_cause(component, mode, mode.common_cause, mode.life)
        is_lumped = component.plant is None and len(component.modes) <= 1
        for copy in range(1 if is_lumped else count):
            title = self.builder.prefix + name
            title += "" if is_lumped or count == 1 else f" {copy + 1}"
            first_pool = len(self.plant.pools)
            if component.plant is not None:
                block.members.append(self._nested(component, component.plant, title))
            else:
                size = count if is_lumped else 1
                block.members.append(self._unit(component, title, size, count, rank))
            self.builder.copies[name].append(range(first_pool, len(self.plant.pools)))
        if count == needed > 1 and component.plant is None:
            block.between_overhauls = self._between_overhauls(name, block)
        return block

    def _between_overhauls(self, name: str, block: Block) -> int:
        """Return the signal that all units work while one is due to be taken out."""
        due = []
        for number in (number for copy in self.builder.copies[name] for number in copy):
            graph = self.plant.pools[number].graph
            starts = [m for m in graph.moves if m.when == unit_graphs.ALL_UNITS_WORK]
            if waits := {move.source for move in starts}:
                is_due = [state in waits for state in range(len(graph.states))]
                due.append(self.circuit.count(number, is_due))
        if not due:
            return NEVER
        working = [member.working() for member in block.members]
        all_work = self.circuit.at_least(block.count, working)
        return self.circuit.all_of([all_work, self.circuit.at_least(1, due)])

    def _add_own_cause(
        self, component: Component, mode: Mode, share: Node, life: Node
    ) -> None:
        if self.choices.is_exponential(life):  # otherwise the share is zero
            name = " ".join(["common cause of", component.name, *mode.names])
            rate, members = product(share, rate_of(life)), (component.name,)
            self._add_cause(name, rate, members, mode.kind, mode.is_diagnosed)

    def _nested(self, component: Component, inner: Layout, title: str) -> Units:
        signals = Signals(self.circuit, inner, self.choices.whole)
        owner = self.builder.owner or component.name
        builder = Builder(self.plant, inner, signals, f"{title}.", owner)
        _LayoutComposer(builder, self._renewals[component.name]).run()
        return signals

    def _unit(
        self, component: Component, title: str, size: int, count: int, rank: int
    ) -> Units:
        """Add a pool of `size` units for each graph that a unit has."""
        pools = list(self._graphs(component, title))
        overhauls = {
            self.builder.prefix + name: work
            for name, work in self.layout.maintenance.items()
            if work.after is not None and component.name in work.of
        }
        renewals = dict(self._renewals[component.name])
        is_alone = len(pools) == 1
        for name, work in overhauls.items():
            done = None
            if not is_alone:
                done = f"{name} of {title} ends"
                renewals[done] = self.builder.trigger(done)
                ages = [mode.age for mode in component.modes if mode.age is not None]
                age = ages[0] if ages else ZERO
                blank = replace(unit_graphs.running_time_graph(), age=age)
                pools.append(Pool(f"{title} {name}", blank))
            host = pools[-1]
            host.graph = unit_graphs.with_overhaul(
                host.graph, name, work, count > 1, done
            )
        numbered = {}
        for pool in pools:
            pool.count, pool.running, pool.rank = size, size, rank
            pool.owner = self.builder.owner or component.name
            self._finish(pool, renewals)
            numbered[self.builder.add(pool)] = pool
        for number, mode in zip(numbered, component.modes, strict=False):
            if mode.is_diagnosed:
                self.plant.diagnosed.add(number)
        return PooledUnits(self.circuit, numbered)

    def _graphs(self, component: Component, title: str) -> Iterator[Pool]:
        if component.graph is not None:
            yield Pool(title, self.choices.with_instant_moves(component.graph))
        for position, mode in enumerate(component.modes):
            causes = self._causes.get((component.name, mode.kind), {})
            triggers = {name: trigger for name, (trigger, _) in causes.items()}
            if (every := mode.test_interval) is not None:
                first = mode.first_test or every
                triggers[unit_graphs.FOUND] = self.builder.calendar(first, every)
            has_switch = component.switch_success is not None
            starts = has_switch and position == component.fail_to_start_mode
            life = _own_life(mode, [rate for _, rate in causes.values()])
            graph = unit_graphs.mode_graph(mode, life, list(causes), starts)
            name = title if len(component.modes) == 1 else f"{title} {mode.name}"
            yield Pool(name, graph, triggers=triggers)

    def _finish(self, pool: Pool, renewals: dict[str, int]) -> None:
        graph = unit_graphs.with_first_life(self.choices.with_rates(pool.graph))
        for name in renewals:
            graph = unit_graphs.with_renewal(graph, name)
        if unit_graphs.FOUND not in pool.triggers:  # it is never tested
            graph = graph.without_trigger(unit_graphs.FOUND)
        pool.graph = graph
        used = {name for move in graph.moves for name in (move.trigger, move.emits)}
        pool.triggers |= {name: renewals[name] for name in renewals if name in used}


def _own_life(mode: Mode, common_rates: list[Node]) -> Node | None:
    """Return the time to a failure that has no common cause."""
    if mode.life is None or not common_rates:
        return mode.life
    rate = rate_of(mode.life)
    if mode.common_cause and common_rates == [product(mode.common_cause, rate)]:
        own = product(complement(mode.common_cause), rate)
    else:
        own = Fold((rate, *common_rates), ("-",) * len(common_rates))
    return Call("exponential", (), (("rate", own),))
