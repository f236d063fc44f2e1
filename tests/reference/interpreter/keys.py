"""From the keys of `sj.System`, as plain numbers and texts, to the parts of a plant.

A `model` is given as the keys of the plant inside.
"""

from collections import Counter

from .parts import (
    Cause,
    Component,
    Crew,
    Graph,
    GraphState,
    Mode,
    Overhaul,
    Plant,
    Stop,
    Store,
    Transition,
    Unit,
)
from .structure import names_in, read_structure
from .times import exponential, is_exponential, read_time

REPAIR_KEYS = {"repair_rate", "mttr", "repair"}


def read_plant(keys, path=""):
    groups = keys.get("groups", {})
    plant = Plant(
        path=path,
        structure=read_structure(keys["structure"], groups),
        groups={name: read_structure(name, groups) for name in groups},
        fail_while_down=keys.get("fail_while_down", True),
        crews={name: read_crew(one) for name, one in keys.get("crews", {}).items()},
        stores={name: read_store(one) for name, one in keys.get("stores", {}).items()},
    )
    for name, one in keys["components"].items():
        plant.components[name] = read_component(plant, name, one)
    for component in plant.components.values():
        add_own_causes(plant, component)
    for one in keys.get("common_causes", {}).values():
        add_shared_cause(plant, one)
    for name, one in keys.get("maintenance", {}).items():
        add_maintenance(plant, path + name, one)
    return plant


def read_crew(keys):
    by_priority = keys.get("policy", "priority") == "priority"
    interrupts = by_priority and keys.get("interrupts", True)
    return Crew(keys.get("size", 1), by_priority, interrupts)


def read_store(keys):
    return Store(keys["stock"], read_time(keys["lead_time"]))


def read_component(plant, name, keys):
    needed = keys.get("needed", 1)
    standby = keys.get("standby", "hot")
    component = Component(
        plant=plant,
        name=name,
        place=len(plant.components),
        needed=needed,
        running=keys.get("running", needed),
        is_hot=standby == "hot",
        spare_pace={"hot": 1, "cold": 0}.get(standby, standby),
        switch_success=keys.get("switch_success", 1),
        capacity=keys.get("capacity", 1 / needed),
    )
    for _ in range(keys.get("count", 1)):
        unit = Unit(component)
        if "model" in keys:
            unit.inner = read_plant(keys["model"], f"{plant.path}{name}/")
        elif "states" in keys:
            unit.graph = read_graph(plant, keys)
        else:
            unit.modes = read_modes(unit, keys)
            unit.age = next((mode.age for mode in unit.modes if mode.age), 0)
        component.units.append(unit)
    return component


def read_modes(unit, keys):
    if "modes" not in keys:
        return split_by_coverage(unit, None, keys)
    modes = []
    for name, own in keys["modes"].items():
        replaced = REPAIR_KEYS if REPAIR_KEYS & own.keys() else set()
        defaults = {key: value for key, value in keys.items() if key not in replaced}
        modes += split_by_coverage(unit, name, defaults | own)
    return modes


def split_by_coverage(unit, name, keys):
    """The modes `detected`, `hidden` and `untested`, as far as they have a share."""
    is_tested = "test_interval" in keys
    if "diagnostic_coverage" not in keys and "test_coverage" not in keys:
        kind = "hidden" if is_tested else "detected"
        return [read_mode(unit, name or kind, kind, 1, keys)]
    diagnosed = keys.get("diagnostic_coverage", 0)
    tested = keys.get("test_coverage", 1)
    shares = {
        "detected": diagnosed,
        "hidden": (1 - diagnosed) * tested,
        "untested": (1 - diagnosed) * (1 - tested),
    }
    return [
        read_mode(unit, f"{name} {kind}" if name else kind, kind, share, keys)
        for kind, share in shares.items()
        if share > 0
    ]


def read_mode(unit, name, kind, share, keys):
    plant = unit.component.plant
    repair = read_either(keys, "repair_rate", "mttr", "repair")
    life = read_either(keys, "failure_rate", "mttf", "life")
    if "mtbf" in keys:
        life = exponential(mean=keys["mtbf"])
    works_at_start = keys.get("reliability", 1 - keys.get("failure_probability", 0))
    if "availability" in keys and repair:
        chance = keys["availability"]
        mean_repair = repair.phases / repair.rate
        life = exponential(mean=mean_repair * chance / (1 - chance))
    elif "availability" in keys:
        works_at_start = keys["availability"]
    rate = share * life.rate if is_exponential(life) else None
    beta = keys.get("common_cause", 0)
    is_diagnosed = kind == "detected" and "diagnostic_coverage" in keys
    if is_diagnosed:
        beta = keys.get("common_cause_detected", beta)
    interval = first = None
    if kind == "hidden":
        interval = keys.get("test_interval")
        first = keys.get("first_test", interval)
    if kind == "untested":
        interval = first = keys.get("overhaul_interval")
    return Mode(
        unit=unit,
        name=name,
        life=life if rate is None else exponential(rate),
        rate=rate,
        common_cause=beta,
        failed_at_start=1 - works_at_start,
        age=keys.get("age", 0),
        loss=keys.get("loss", 1),
        is_hidden=kind != "detected",
        is_diagnosed=is_diagnosed,
        test_interval=interval,
        first_test=first,
        delay=read_time(keys.get("delay")),
        store=plant.stores.get(keys.get("spares")),
        crew=plant.crews.get(keys.get("crew")),
        repair=repair,
        repair_is_instant=repair is None and ("test_interval" in keys or is_diagnosed),
        restores=keys.get("restores", 1),
    )


def read_either(keys, rate, mean, distribution):
    if rate in keys:
        return exponential(rate=keys[rate])
    if mean in keys:
        return exponential(mean=keys[mean])
    return read_time(keys.get(distribution))


def add_cause(plant, rate, modes):
    """Each mode's own rate is lower by the rate of the cause."""
    plant.causes.append(Cause(rate, modes))
    for mode in modes:
        mode.life = exponential(rate=max(mode.life.rate - rate, 0))


def add_own_causes(plant, component):
    for modes in zip(*(unit.modes for unit in component.units), strict=True):
        if modes[0].common_cause:
            add_cause(plant, modes[0].common_cause * modes[0].rate, list(modes))


def add_shared_cause(plant, keys):
    members = [one for one in plant.components.values() if one.name in keys["of"]]
    modes = [mode for one in members for unit in one.units for mode in unit.modes]
    for name in dict.fromkeys(mode.name for mode in modes):
        struck = [mode for mode in modes if mode.name == name]
        if {mode.unit.component for mode in struck} == set(members):
            add_cause(plant, keys["share"] * min(mode.rate for mode in struck), struck)


def add_maintenance(plant, name, keys):
    names = set()
    for member in keys.get("of", plant.components):
        names.update(names_in(plant.groups.get(member, member)))
    units = [unit for unit in plant.own_units() if unit.component.name in names]
    takes = read_time(keys["takes"])
    if "every" in keys:
        first = keys.get("first", keys["every"])
        renews = keys.get("renews", True)
        plant.stops.append(Stop(name, keys["every"], first, takes, renews, units))
        return
    overhaul = Overhaul(name, keys["after"], takes, plant.crews.get(keys.get("crew")))
    for unit in units:
        unit.overhaul = overhaul


def read_graph(plant, keys):
    states = {}
    for name, one in keys["states"].items():
        states[name] = GraphState(
            name=name,
            place=len(states),
            up=one["up"],
            capacity=one.get("capacity", 1 if one["up"] else 0),
            tags=one.get("tags", []),
            rewards=one.get("rewards", {}),
        )
    for one in keys["transitions"]:
        sources = one["from"] if isinstance(one["from"], list) else [one["from"]]
        for source in sources:
            transition = read_transition(plant, one, states, keys.get("clocks", {}))
            states[source].transitions.append(transition)
    initial = keys.get("initial", next(iter(states)))
    chances = initial if isinstance(initial, dict) else {initial: 1}
    initial = {states[name]: chance for name, chance in chances.items()}
    as_new = states.get(keys.get("as_new")) or infer_as_new([*states.values()], initial)
    clocks = [one["clock"] for one in keys["transitions"] if "clock" in one]
    return Graph([*states.values()], initial, as_new, list(dict.fromkeys(clocks)))


def read_transition(plant, keys, states, clocks):
    probability = keys.get("probability", 1)
    if "rate" in keys:
        time = exponential(rate=keys["rate"] * probability)
    else:
        time = read_time(keys.get("time") or clocks[keys["clock"]])
    return Transition(
        target=states[keys["to"]],
        time=time,
        clock=keys.get("clock"),
        probability=probability,
        is_alternative="probability" in keys and "time" in keys and "clock" not in keys,
        crew=plant.crews.get(keys.get("crew")),
        when=keys.get("when"),
        always=keys.get("always", False),
        tags=keys.get("tags", []),
    )


def infer_as_new(states, initial):
    """The three rules of "The state that is as new"."""
    up = [state for state in states if state.up]
    moves = [(state, one) for state in states for one in state.transitions]
    repaired = {one.target for state, one in moves if not state.up and one.target.up}
    worn = {
        one.target
        for state, one in moves
        if state.up and one.target is not state and not one.crew
    }
    reached = {up[0]}
    for _ in states:
        reached |= {one.target for state, one in moves if state in reached}
    full = [state for state in up if state.capacity >= 1]
    by_rule = (
        list(repaired - worn),
        [up[0]] if repaired == {up[0]} and reached >= set(up) else [],
        full,
    )
    start = next((state for state in initial if state.up), None)
    for found in by_rule:
        if len(found) == 1 and (found[0] in full or not full or found[0] in initial):
            if is_plain(found[0], start, up):
                return found[0]
            break
    return start or up[0]


def is_plain(found, start, up):
    if not set(up) <= set(reached_from(found, lambda move: True)):
        return False
    if start is None or start is found:
        return True
    worn = reached_from(found, lambda move: move.target.up and not move.crew)
    of_start, of_found = failure_rates(start), failure_rates(found)
    shared = [down for down in of_start if down in of_found]
    is_worse = all(of_start[down] >= of_found[down] for down in shared) and (
        (of_start.total(), up.index(start)) > (of_found.total(), up.index(found))
    )
    return start in worn and (is_worse or start.capacity < 1 or not of_found)


def failure_rates(state):
    """By down state, but for a factor that all share."""
    rates = Counter()
    for move in state.transitions:
        if not move.target.up:
            chance = move.probability if move.is_alternative or move.clock else 1
            rates[move.target] += chance / move.time.b10
    return rates


def reached_from(state, may_follow):
    reached = [state]
    for one in reached:
        targets = dict.fromkeys(
            move.target for move in filter(may_follow, one.transitions)
        )
        reached += [target for target in targets if target not in reached]
    return reached
