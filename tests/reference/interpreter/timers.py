"""What can happen next: the timers of a state, and the dates of the calendar.

A timer keeps what it has run for as long as each state lists it, even at a pace of 0.
It starts from new when it comes back to the list, or when a rule restarts it.
"""

from typing import NamedTuple

from .state import DELAYED, GOOD
from .times import Fixed, exponential


class Event(NamedTuple):
    rule: str  # The method of `rules.Step` that carries it out.
    subject: object
    detail: object = None


class Timer(NamedTuple):
    event: Event
    time: object
    pace: float


class Series(NamedTuple):
    """An event that comes at `first`, and then `every` so long."""

    event: Event
    first: float
    every: float


def timers(plant, state):
    """All timers. Of those that end at the same instant, the earlier goes first."""
    found = []
    paces = state.paces(plant)
    for unit in plant.all_units():
        found += clocks(state, unit, paces[unit])
        for mode in unit.modes:
            found += life(state, mode, paces[unit])
            found += repair(state, mode)
        found += overhauls(state, unit, paces[unit])
        found += graph_timers(state, unit, paces[unit])
    exposed = state.exposed(plant)
    for each in plant.all_plants():
        found += common_causes(state, each, exposed)
        found += deliveries(state, each)
        found += ends_of_stops(state, each)
    return found


def life(state, mode, pace):
    if mode.life:
        is_good = state.stage[mode] == GOOD
        yield Timer(Event("end_life", mode), mode.life, pace * is_good)


def repair(state, mode):
    if state.stage[mode] == DELAYED:
        yield Timer(Event("end_delay", mode), mode.delay, 1)
    if state.can_be_repaired(mode) and mode.repair:
        is_served = state.is_served(mode, mode.crew)
        yield Timer(Event("end_repair", mode), mode.repair, is_served)


def overhaul_job(unit):
    """A unit with a single graph keeps any place that it has with the crew."""
    if unit.graph:
        return unit
    return unit.modes[0] if len(unit.modes) == 1 else (unit, unit.overhaul)


def overhauls(state, unit, pace):
    job = unit.overhaul
    if state.in_overhaul[unit]:
        is_served = state.is_served(overhaul_job(unit), job.crew)
        yield Timer(Event("end_overhaul", unit), job.takes, is_served)
    elif job and unit not in state.due[unit.component]:
        lacks_part = len(unit.modes) == 1 and state.lacks_part(unit.modes[0])
        counts = state.works(unit) and not lacks_part
        yield Timer(Event("fall_due", unit), Fixed(job.after), pace * counts)
    elif job and state.due[unit.component][0] is unit:
        all_work = state.count(unit.component) == len(unit.component.units)
        yield Timer(Event("start_overhaul", unit), Fixed(0), all_work)


def clocks(state, unit, pace):
    for clock in unit.graph.clocks if unit.graph else []:
        transitions = [one for one in state.at[unit].transitions if one.clock == clock]
        if transitions:
            own_pace = transition_pace(state, unit, transitions[0], pace)
            yield Timer(Event("end_clock", unit, clock), transitions[0].time, own_pace)


def graph_timers(state, unit, pace):
    for transition in state.at[unit].transitions if unit.graph else []:
        if transition.clock:
            continue
        if transition.is_alternative and transition is not state.alternative[unit]:
            continue
        own_pace = transition_pace(state, unit, transition, pace)
        yield Timer(Event("move", unit, transition), transition.time, own_pace)


def transition_pace(state, unit, transition, pace):
    if transition.when and not state.holds(unit.component.plant, transition.when):
        return 0
    if transition.crew:
        return state.is_served(unit, transition.crew)
    is_wear = state.at[unit].up and not transition.always
    return pace if is_wear else 1


def common_causes(state, plant, exposed):
    for cause in plant.causes:
        good = [mode for mode in cause.modes if state.stage[mode] == GOOD]
        struck = tuple(mode for mode in good if mode.unit in exposed)
        if struck:
            yield Timer(Event("strike", cause, struck), exponential(cause.rate), 1)


def deliveries(state, plant):
    for store in plant.stores.values():
        for order in state.orders[store]:
            yield Timer(Event("deliver", store, order), store.lead_time, 1)


def ends_of_stops(state, plant):
    for stop in plant.stops:
        if state.under_way[stop] and not isinstance(stop.takes, Fixed):
            yield Timer(Event("end_stop", stop), stop.takes, 1)


def ages_at_start(plant):
    """What the timers of lives and overhauls have run before time 0."""
    ages = {}
    for unit in plant.all_units():
        ages[Event("fall_due", unit)] = unit.age
        for mode in unit.modes:
            ages[Event("end_life", mode)] = mode.age
    return ages


def calendar(plant):
    """Proof tests, and the starts and fixed ends of stops, schedule by schedule."""
    found = list(series_of(plant))
    schedules = [(series.first, series.every) for series in found]
    return sorted(found, key=lambda one: schedules.index((one.first, one.every)))


def series_of(plant):
    for stop in plant.stops:
        yield Series(Event("start_stop", stop), stop.first, stop.every)
        if isinstance(stop.takes, Fixed):
            first_end = stop.first + stop.takes.value
            yield Series(Event("end_stop", stop), first_end, stop.every)
    for unit in plant.own_units():
        yield from series_of(unit.inner) if unit.inner else []
        for mode in unit.modes:
            if mode.test_interval:
                yield Series(Event("find", mode), mode.first_test, mode.test_interval)


def dates(all_series, until):
    """Each date up to `until`, with all the events that fall on it."""
    events = {}
    for series in all_series:
        count = 0
        while (date := round(series.first + count * series.every, 9)) <= until:
            events.setdefault(date, []).append(series.event)
            count += 1
    return [(date, tuple(events[date])) for date in sorted(events)]
