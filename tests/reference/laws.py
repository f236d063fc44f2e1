"""The same plant written two ways. Each function gives the other way for one
component, or None where the two would not mean the same."""

import re

from .generator import size_of

ONE_UNIT = {"failure_rate", "mttf", "mtbf", "life", "repair_rate", "mttr", "repair"}
REDUNDANCY = {"count", "needed", "running", "standby", "capacity"}
EXPONENTIAL = {"failure_rate", "mttf", "mtbf", "repair_rate", "mttr"}


def count_as_names(keys, name):
    """`count: 3, needed: 2` is `at_least(2, ...)` of three components."""
    component = keys["components"][name]
    count, needed = component.get("count", 1), component.get("needed", 1)
    if count == 1 or component.get("standby", "hot") != "hot":
        return None
    if {"switch_success", "common_cause_detected"} & component.keys():
        return None
    if "'common_cause'" in str(component.get("modes")):
        return None
    # By priority, a crew tells names apart, but not the units of one component.
    if not all(has_fifo(keys, crew) for crew in crews_of(component)):
        return None
    unit = without(component, REDUNDANCY | {"common_cause"})
    unit["capacity"] = component.get("capacity", 1 / needed)
    return as_names(keys, name, unit, f"at_least({needed}, {{}})")


def standby_as_gate(keys, name):
    """Cold spares whose times are exponential may take over in any order."""
    component = keys["components"][name]
    if component.get("standby") != "cold" or component.get("running", 1) != 1:
        return None
    allowed = EXPONENTIAL | REDUNDANCY | {"crew", "common_cause", "test_interval"}
    if component["needed"] != 1 or component.keys() - allowed:
        return None
    unit = without(component, REDUNDANCY - {"capacity"} | {"common_cause"})
    return as_names(keys, name, unit, "standby({})")


def shorthand_as_graph(keys, name):
    component = keys["components"][name]
    if component.keys() - (ONE_UNIT | REDUNDANCY | {"crew", "delay"}):
        return None
    life = time_of(component, "failure_rate", ("mttf", "mtbf"), "life")
    repair = time_of(component, "repair_rate", ("mttr",), "repair")
    if not repair or is_in_a_common_cause(keys, name):
        return None
    crew = {"crew": component["crew"]} if "crew" in component else {}
    states = {"good": {"up": True}, "broken": {"up": False}}
    transitions = [{"from": "broken", "to": "good"} | repair | crew]
    if delay := component.get("delay"):
        states["reported"] = {"up": False}
        delay = delay if isinstance(delay, str) else f"deterministic({delay})"
        transitions.append({"from": "reported", "to": "broken", "time": delay})
    transitions.append({"from": "good", "to": list(states)[-1]} | life)
    graph = {"states": states, "transitions": transitions}
    kept = {key: component[key] for key in REDUNDANCY & component.keys()}
    return with_component(keys, name, graph | kept)


def component_as_plant(keys, name):
    """A plant of one component, nested where that component stood."""
    component = keys["components"][name]
    if "model" in component or is_named_elsewhere(keys, name):
        return None
    if re.search("'(crew|spares|when|switch_success)'", str(component)):
        return None
    inner = {"components": {name: component}, "structure": name}
    return with_component(keys, name, {"model": inner})


def plant_as_component(keys, name):
    """The whole plant, nested in one that has nothing else."""
    if name != next(iter(keys["components"])):
        return None
    return {"components": {"whole": {"model": keys}}, "structure": "whole"}


def plant_as_group(keys, name):
    """The components of a nested plant, as a group of the outer one."""
    component = keys["components"][name]
    if component.keys() != {"model"} or is_named_elsewhere(keys, name):
        return None
    inner = component["model"]
    if inner.keys() != {"components", "structure"} or "'when'" in str(inner):
        return None
    if "switch_success" in str(inner):  # A gate outside does not try these units.
        return None
    if inner["components"].keys() & keys["components"].keys():
        return None
    return as_group(keys, name, inner["components"], inner["structure"])


LAWS = (
    count_as_names,
    standby_as_gate,
    shorthand_as_graph,
    component_as_plant,
    plant_as_component,
    plant_as_group,
)


def rewritten(keys, law):
    """The plant with the law applied to its largest component that allows it."""
    components = keys["components"]
    names = sorted(components, key=lambda name: -size_of(components[name]))
    return next(filter(None, (law(keys, name) for name in names)), None)


def as_names(keys, name, unit, gate):
    if is_named_elsewhere(keys, name) or "'when'" in str(unit):
        return None
    component = keys["components"][name]
    names = [f"{name}{number + 1}" for number in range(component["count"])]
    units = dict.fromkeys(names, unit)
    other = as_group(keys, name, units, gate.format(", ".join(names)))
    if "common_cause" in component:
        cause = {"of": names, "share": component["common_cause"]}
        other["common_causes"] = keys.get("common_causes", {}) | {"own": cause}
    return other


def as_group(keys, name, members, structure):
    """The members take the component's place in the file, which crews go by."""
    components = {}
    for other, component in keys["components"].items():
        components |= members if other == name else {other: component}
    groups = {name: structure} | keys.get("groups", {})
    return keys | {"components": components, "groups": groups}


def with_component(keys, name, component):
    return keys | {"components": keys["components"] | {name: component}}


def without(component, dropped):
    return {key: value for key, value in component.items() if key not in dropped}


def time_of(component, rate, means, distribution):
    """The keys of a transition that takes this time."""
    if rate in component:
        return {"rate": component[rate]}
    for mean in component.keys() & means:
        return {"rate": 1 / component[mean]}
    return {"time": component[distribution]} if distribution in component else {}


def crews_of(component):
    own = without(component, {"model"})
    return re.findall(r"'crew': '(\w+)'", str(own))


def has_fifo(keys, crew):
    return keys["crews"][crew].get("policy") == "fifo"


def is_in_a_common_cause(keys, name):
    return any(name in one["of"] for one in keys.get("common_causes", {}).values())


def is_named_elsewhere(keys, name):
    """By a condition, a common cause or an overhaul, which all mean its units."""
    conditions = " ".join(re.findall("'when': '(.*?)'", str(keys)))
    has_overhaul = any("after" in one for one in keys.get("maintenance", {}).values())
    is_in_a_condition = re.search(rf"\b{name}\b", conditions)
    return is_in_a_condition or has_overhaul or is_in_a_common_cause(keys, name)
