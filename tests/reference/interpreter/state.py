"""A state of the plant, and what works, runs and is delivered in it."""

import ast
import operator
from dataclasses import dataclass
from functools import cache

from . import structure

# The stages of a mode. In FAILED it waits for a part or a crew, or is being repaired.
GOOD, HIDDEN, DELAYED, FAILED = "good", "hidden", "delayed", "failed"

COMPARISONS = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.GtE: operator.ge,
    ast.Gt: operator.gt,
}


@dataclass
class State:
    stage: dict  # Of each mode.
    at: dict  # The state of each unit that is a graph.
    alternative: dict  # The transition that such a unit drew on entering it.
    order: dict  # Each component's units, with those longest in their state in front.
    due: dict  # Each component's units that wait for their overhaul to start.
    in_overhaul: dict  # Whether each unit is.
    under_way: dict  # Whether each stop is.
    queue: dict  # Each crew's jobs, with those that it serves in front.
    shelf: dict  # The parts in each store.
    backlog: dict  # The modes that wait for a part from each store.
    orders: dict  # The numbers of each store's open orders.

    def copy(self):
        return State(*(dict(values) for values in vars(self).values()))

    def frozen(self):
        return tuple(tuple(values.values()) for values in vars(self).values())

    # What works

    def is_sound(self, unit):
        """It would work, if it were not out for planned work."""
        if unit.inner:
            return self.is_up(unit.inner)
        if unit.graph:
            return self.at[unit].up
        return all(self.stage[mode] == GOOD or mode.loss < 1 for mode in unit.modes)

    def is_stopped(self, unit):
        stops = unit.component.plant.stops
        return any(self.under_way[stop] and unit in stop.units for stop in stops)

    def is_out(self, unit):
        return self.in_overhaul[unit] or self.is_stopped(unit)

    def works(self, unit):
        return self.is_sound(unit) and not self.is_out(unit)

    def count(self, component):
        return sum(self.works(unit) for unit in component.units)

    def working(self, plant):
        components = plant.components.items()
        return {
            name
            for name, one in components
            if self.count(one) >= one.needed and not self.is_between_overhauls(one)
        }

    def is_between_overhauls(self, component):
        """It needs all its units, and the next goes out at this very instant."""
        is_whole = self.count(component) == len(component.units) == component.needed
        return is_whole and component.needed > 1 and bool(self.due[component])

    def is_up(self, plant, group=None):
        gates = plant.groups[group] if group else plant.structure
        return structure.works(gates, self.working(plant))

    def is_planned_down(self, plant, group=None):
        """It is down during planned work, and would be so with no unit failed."""
        stops = [
            self.under_way[stop] for one in plant.all_plants() for stop in one.stops
        ]
        overhauls = [
            self.in_overhaul[unit] or self.is_between_overhauls(unit.component)
            for unit in plant.all_units()
        ]
        if not any(stops) and not any(overhauls):
            return False
        mended = self.copy()
        mended.due = {
            one: due if self.is_between_overhauls(one) else ()
            for one, due in self.due.items()
        }
        mended.stage = dict.fromkeys(self.stage, GOOD)
        mended.at = {unit: unit.graph.as_new for unit in self.at}
        return not self.is_up(plant, group) and not mended.is_up(plant, group)

    def is_failed(self, plant, group=None):
        return not self.is_up(plant, group) and not self.is_planned_down(plant, group)

    # What runs

    def is_ready(self, unit):
        return self.is_sound(unit) and not self.in_overhaul[unit]

    def by_time_in_state(self, component, before):
        """Those that have been ready, and in their state, for longest are first."""

        def has_moved(unit):
            is_elsewhere = self.at.get(unit) is not before.at.get(unit)
            return is_elsewhere or self.output(unit) != before.output(unit)

        ready = [unit for unit in self.order[component] if self.is_ready(unit)]
        ready.sort(key=has_moved)
        return (*ready, *(unit for unit in component.units if unit not in ready))

    def ranked(self, component):
        """Its ready units, from the first that is to run to the last."""
        first = component.units[0]
        has_fixed_order = first.inner or len(first.modes) > 1
        units = component.units if has_fixed_order else self.order[component]
        ready = [unit for unit in units if self.is_ready(unit)]
        ready.sort(key=lambda unit: -self.at[unit].place if unit.graph else 0)
        ready.sort(key=lambda unit: -round(self.output(unit), 12))
        return ready

    def on_duty(self, component):
        """The working units that are no spares."""
        working = [unit for unit in self.ranked(component) if self.works(unit)]
        return working[: component.running]

    def running(self, component):
        if component.is_hot:
            return [unit for unit in component.units if self.works(unit)]
        return self.on_duty(component)

    def resting(self, plant):
        """The names of the components that wait in a standby gate."""
        called = structure.called_on(plant.structure, self.working(plant))
        return set(structure.names_in(plant.structure)) - called

    def started(self, plant):
        """The units whose start is behind them, in the order of the file."""
        units, resting = [], self.resting(plant)
        for name, component in plant.components.items():
            units += [] if name in resting else self.on_duty(component)
            for unit in component.units:  # A plant inside tries only its own spares.
                units += self.started(unit.inner) if unit.inner else []
        return units

    def paces(self, plant, outer_pace=1):
        """How fast each unit wears: 1 when it runs, and 0 when it rests."""
        paces, resting = {}, self.resting(plant)
        is_halted = not plant.fail_while_down and not self.is_up(plant)
        for name, component in plant.components.items():
            running = self.running(component)
            for unit in component.units:
                if is_halted or name in resting or self.is_out(unit):
                    paces[unit] = 0
                elif self.works(unit) and unit not in running:
                    paces[unit] = outer_pace * component.spare_pace
                else:
                    paces[unit] = outer_pace
                if unit.inner:
                    paces |= self.paces(unit.inner, paces[unit])
        return paces

    def exposed(self, plant):
        """The units that a common cause can strike."""
        if not plant.fail_while_down and not self.is_up(plant):
            return []
        units = [unit for unit in plant.own_units() if not self.is_out(unit)]
        return units + [one for u in units if u.inner for one in self.exposed(u.inner)]

    def is_served(self, job, crew):
        return crew is None or job in self.queue[crew][: crew.size]

    def lacks_part(self, mode):
        return mode.store is not None and mode in self.backlog[mode.store]

    def can_be_repaired(self, mode):
        return self.stage[mode] == FAILED and not self.lacks_part(mode)

    # What is delivered

    def output(self, unit):
        """The share of its own capacity that a working unit has left."""
        if unit.inner:
            return self.capacity(unit.inner)
        if unit.graph:
            return self.at[unit].capacity
        losses = [mode.loss for mode in unit.modes if self.stage[mode] != GOOD]
        return 1 - max(losses, default=0)

    def capacity(self, plant):
        capacities = {
            name: one.capacity * sum(self.output(unit) for unit in self.running(one))
            for name, one in plant.components.items()
        }
        return structure.flow(plant.structure, self.working(plant), capacities)

    # Conditions and rewards

    def holds(self, plant, condition):
        node = parsed(condition) if isinstance(condition, str) else condition
        if isinstance(node, ast.BoolOp):
            joined = all if isinstance(node.op, ast.And) else any
            return joined(self.holds(plant, one) for one in node.values)
        if isinstance(node, ast.UnaryOp):
            return not self.holds(plant, node.operand)
        if isinstance(node, ast.Compare):
            gap = self.amount(plant, node.left) - self.amount(plant, *node.comparators)
            return COMPARISONS[type(node.ops[0])](round(gap, 12), 0)
        if isinstance(node, ast.Attribute):
            return self.amount(plant, node) > 0
        if node.id in ("up", "down"):
            return self.is_up(plant) == (node.id == "up")
        if node.id in plant.groups:
            return self.is_up(plant, node.id)
        if node.id in plant.components:
            return node.id in self.working(plant)
        return self.is_in_work(plant, node.id)

    def is_in_work(self, plant, maintenance):
        stops = [stop for stop in plant.stops if self.under_way[stop]]
        jobs = [unit.overhaul for unit in plant.own_units() if self.in_overhaul[unit]]
        return any(work.name == plant.path + maintenance for work in stops + jobs)

    def amount(self, plant, reward):
        node = parsed(reward) if isinstance(reward, str) else reward
        if isinstance(node, ast.Constant):
            return node.value
        if isinstance(node, ast.Attribute):
            units = plant.components[node.value.id].units
            return sum(self.is_in(unit, node.attr) for unit in units)
        if node.id == "capacity":
            return self.capacity(plant)
        if node.id == "shortfall":
            return max(1 - self.capacity(plant), 0)
        if node.id in plant.components:
            return self.count(plant.components[node.id])
        if node.id in plant.stores:
            return self.shelf[plant.stores[node.id]]
        graphs = [unit for unit in plant.all_units() if unit.graph]
        return sum(self.at[unit].rewards.get(node.id, 0) for unit in graphs)

    def is_in(self, unit, name):
        """Whether it is in this state, tag or failed mode."""
        if unit.graph:
            return name == self.at[unit].name or name in self.at[unit].tags
        return any(self.stage[m] != GOOD for m in unit.modes if m.name == name)


@cache
def parsed(text):
    return ast.parse(text, mode="eval").body


def new_state(plant):
    """Every unit as new, every shelf full, and no work in hand."""
    plants, units = plant.all_plants(), plant.all_units()
    components = [one for each in plants for one in each.components.values()]
    stores = [store for each in plants for store in each.stores.values()]
    return State(
        stage={mode: GOOD for unit in units for mode in unit.modes},
        at={unit: unit.graph.as_new for unit in units if unit.graph},
        alternative={unit: None for unit in units if unit.graph},
        order={component: tuple(component.units) for component in components},
        due=dict.fromkeys(components, ()),
        in_overhaul=dict.fromkeys(units, False),
        under_way={stop: False for each in plants for stop in each.stops},
        queue={crew: () for each in plants for crew in each.crews.values()},
        shelf={store: store.stock for store in stores},
        backlog=dict.fromkeys(stores, ()),
        orders=dict.fromkeys(stores, ()),
    )
