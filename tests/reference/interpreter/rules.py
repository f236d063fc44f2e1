"""What each event does to the plant.

A Step changes a copy of the state, one line at a time. Where chance decides, it asks
`pick`, and `chain.py` repeats the step until it has had every answer.
"""

from collections import Counter

from .parts import GraphState, Mode, Unit, units_within
from .state import DELAYED, FAILED, GOOD, HIDDEN
from .timers import Event, overhaul_job
from .times import is_exponential

# A unit that is a graph is in none of its own states during an overhaul.
OVERHAULED = GraphState("", place=0, up=True, capacity=0, tags=[], rewards={})


class Step:
    def __init__(self, plant, state, pick):
        self.plant = plant
        self.before = state
        self.state = state.copy()
        self.pick = pick  # Gives a key of {option: chance}.
        self.counts = Counter()  # Of the events that measures can name.
        self.restarts = {}  # The share of its age that each restarted timer keeps.
        self.found = []  # The failures that become known in this step, in order.
        self.started = []  # Units that need no trial, besides those that ran before.
        self.calls_for_spares = False
        self.is_diagnosed = False

    def carry_out(self, events):
        for event in events:
            details = [] if event.detail is None else [event.detail]
            if isinstance(event.subject, Mode) and event.rule != "find":
                self.is_diagnosed = event.subject.is_diagnosed
            if event.rule != "end_life":
                self.restarts[event] = 0
            getattr(self, event.rule)(event.subject, *details)
        self.repair_instantly()
        if self.calls_for_spares:
            self.start_spares()
        self.rank_units()
        self.assign_crews()
        self.count_stops()

    def happens(self, chance):
        return self.pick({True: chance, False: 1 - chance})

    def count(self, unit, tag=None):
        name = unit.component.plant.path + unit.component.name
        self.counts[f"{name}.{tag}" if tag else name] += 1

    def begin(self, plant):
        """Time 0: fixed chances and initial states are drawn."""
        for unit in plant.all_units():
            if unit.graph:
                self.enter(unit, self.pick(unit.graph.initial))
            for mode in unit.modes:
                if self.happens(mode.failed_at_start):
                    self.state.stage[mode] = FAILED
        # Only a gate that must turn to a later member tries any unit.
        self.calls_for_spares = True
        for each in plant.all_plants():
            for name in each.components.keys() - self.before.resting(each):
                self.started += each.components[name].units

    # From a failure to its repair

    def end_life(self, mode):
        self.fail(mode)

    def strike(self, cause, modes):
        for mode in modes:
            self.fail(mode)
        self.calls_for_spares = True
        self.is_diagnosed = all(mode.is_diagnosed for mode in cause.modes)

    def fail(self, mode):
        was_sound = self.state.is_sound(mode.unit)
        self.state.stage[mode] = HIDDEN
        self.count(mode.unit, mode.name)
        if was_sound and mode.loss == 1:
            self.count(mode.unit)
            self.calls_for_spares = True
        if not mode.is_hidden:
            self.find(mode)

    def find(self, mode):
        if self.state.stage[mode] != HIDDEN:
            return
        self.found.append(mode)
        self.state.stage[mode] = DELAYED if mode.delay else FAILED
        if mode.store:
            self.take_part(mode, mode.store)

    def take_part(self, mode, store):
        state = self.state
        number = 0
        while number in state.orders[store]:
            number += 1
        state.orders[store] = tuple(sorted([*state.orders[store], number]))
        if state.shelf[store] > 0:
            state.shelf[store] -= 1
        else:
            state.backlog[store] += (mode,)

    def deliver(self, store, number):
        state = self.state
        if is_exponential(store.lead_time):
            number = state.orders[store][-1]  # Such orders are all alike.
        state.orders[store] = without(state.orders[store], number)
        if state.backlog[store]:
            state.backlog[store] = state.backlog[store][1:]
        else:
            state.shelf[store] += 1

    def end_delay(self, mode):
        self.state.stage[mode] = FAILED

    def repair_instantly(self):
        for mode in self.state.stage:
            if mode.repair_is_instant and self.state.can_be_repaired(mode):
                self.end_repair(mode)

    def end_repair(self, mode):
        self.state.stage[mode] = GOOD
        self.restarts[Event("end_life", mode)] = 1 - mode.restores
        if mode.restores == 1 and len(mode.unit.modes) == 1:
            self.restart_running_time(mode.unit)

    # Units that are graphs

    def end_clock(self, unit, clock):
        transitions = self.state.at[unit].transitions
        chances = {one: one.probability for one in transitions if one.clock == clock}
        self.move(unit, self.pick(chances))

    def move(self, unit, transition):
        source, target = self.state.at[unit], transition.target
        self.enter(unit, target)
        for tag in transition.tags:
            self.count(unit, tag)
        if source.up and not target.up:
            self.count(unit)
            self.calls_for_spares = True
        if source is not target and target is unit.graph.as_new:
            self.restart_running_time(unit)

    def enter(self, unit, target):
        self.state.at[unit] = target
        for transition in target.transitions:
            self.restarts[Event("move", unit, transition)] = 0
        chances = {t: t.probability for t in target.transitions if t.is_alternative}
        self.state.alternative[unit] = self.pick(chances) if chances else None

    # Planned work

    def start_stop(self, stop):
        if not self.state.under_way[stop]:
            self.state.under_way[stop] = True
            self.counts[stop.name] += 1

    def end_stop(self, stop):
        if not self.state.under_way[stop]:
            return
        self.state.under_way[stop] = False
        if not stop.renews:
            return
        for unit in (inner for outer in stop.units for inner in units_within(outer)):
            self.renew(unit)

    def fall_due(self, unit):
        self.state.due[unit.component] += (unit,)

    def start_overhaul(self, unit):
        self.state.due[unit.component] = without(self.state.due[unit.component], unit)
        self.state.in_overhaul[unit] = True
        self.counts[unit.overhaul.name] += 1
        self.take_out(unit)

    def take_out(self, unit):
        """The overhaul takes the place of whatever state a single graph was in."""
        if unit.graph:
            self.enter(unit, OVERHAULED)
        elif len(unit.modes) == 1:
            self.state.stage[unit.modes[0]] = GOOD

    def end_overhaul(self, unit):
        self.state.in_overhaul[unit] = False
        for inner in units_within(unit):
            self.renew(inner)

    def renew(self, unit):
        """What still works is as new, mode by mode, and hidden failures are found."""
        state = self.state
        if state.is_sound(unit) or len(unit.modes) > 1:
            self.restart_running_time(unit)
        for mode in unit.modes:
            still_works = state.stage[mode] == GOOD or mode.loss < 1
            if state.stage[mode] == HIDDEN:
                self.find(mode)
            elif still_works and not state.lacks_part(mode):
                state.stage[mode] = GOOD
                self.restarts[Event("end_life", mode)] = 0
        if unit.graph and state.is_ready(unit):
            self.enter(unit, unit.graph.as_new)
            for clock in unit.graph.clocks:
                self.restarts[Event("end_clock", unit, clock)] = 0

    def restart_running_time(self, unit):
        self.restarts[Event("fall_due", unit)] = 0
        self.state.due[unit.component] = without(self.state.due[unit.component], unit)

    # Standby

    def start_spares(self):
        """Try each unit that waited and must now run, until none is left to try."""
        started = self.started + self.before.started(self.plant)
        while unit := self.next_to_start(started):
            started.append(unit)
            if not self.happens(unit.component.switch_success):
                self.fail(next(mode for mode in unit.modes if mode.loss == 1))

    def next_to_start(self, started):
        for unit in self.state.started(self.plant):
            has_enough = self.state.count(unit.component) >= unit.component.needed
            if unit not in started and has_enough:
                return unit
        return None

    def rank_units(self):
        for component in self.state.order:
            if not component.is_hot or component.switch_success < 1:
                order = self.state.by_time_in_state(component, self.before)
                self.state.order[component] = order

    # Crews

    def assign_crews(self):
        for crew, queue in self.state.queue.items():
            jobs = list(self.jobs_for(crew))
            in_hand = [job for job in queue[: crew.size] if job in jobs]
            waiting = [job for job in queue[crew.size :] if job in jobs]
            waiting += [job for job in jobs if job not in (*queue, *self.found)]
            waiting += [job for job in self.found if job in jobs]
            if crew.interrupts:
                in_hand, waiting = [], in_hand + waiting
            if crew.by_priority:
                waiting.sort(key=priority)
            self.state.queue[crew] = (*in_hand, *waiting)

    def jobs_for(self, crew):
        """A job is a mode to repair, a unit that is a graph, or an overhaul."""
        state = self.state
        for unit in state.in_overhaul:
            for mode in unit.modes:
                if mode.crew is crew and mode.repair and state.can_be_repaired(mode):
                    yield mode
            if unit.graph and any(t.crew is crew for t in state.at[unit].transitions):
                yield unit
            if state.in_overhaul[unit] and unit.overhaul.crew is crew:
                yield overhaul_job(unit)

    # The plant's own events

    def count_stops(self):
        plant, before, after = self.plant, self.before, self.state
        if before.is_up(plant) and not after.is_up(plant):
            self.counts["a stop"] += 1
        if before.is_up(plant) and after.is_failed(plant):
            self.counts["a failure"] += 1
            self.counts["a dangerous failure"] += not self.is_diagnosed
        for group in plant.groups:
            if before.is_up(plant, group) and after.is_failed(plant, group):
                self.counts[group] += 1
        for unit in plant.own_units():
            if unit.inner and before.is_up(unit.inner) and after.is_failed(unit.inner):
                self.count(unit)


def priority(job):
    """The place of its component. The jobs of one component keep their order."""
    if isinstance(job, Mode):
        return job.unit.component.place
    unit = job if isinstance(job, Unit) else job[0]
    return unit.component.place


def without(items, item):
    return tuple(one for one in items if one != item)
