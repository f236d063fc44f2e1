"""Make a plant smaller for as long as it still shows a fault."""

import copy

from .interpreter.structure import names_in, read_structure


def shrink(keys, shows_fault):
    """`shows_fault` must be false for a plant that is not valid."""
    while True:
        smaller = next(filter(shows_fault, smaller_plants(keys)), None)
        if smaller is None:
            return keys
        keys = smaller


def smaller_plants(keys):
    names = list(keys["components"])
    for name in names:
        if "model" in keys["components"][name]:
            yield keys["components"][name]["model"]
    for kept in ([name] for name in names if len(names) > 1):
        yield with_only(keys, kept, "series")
    for dropped in names if len(names) > 2 else []:
        for gate in ("series", "parallel", "standby"):
            yield with_only(keys, [name for name in names if name != dropped], gate)
    if keys.get("groups") or not isinstance(keys["structure"], str):
        for gate in ("series", "parallel", "standby"):
            yield with_only(keys, names, gate)
    for name, component in keys["components"].items():
        for smaller in smaller_components(component):
            yield keys | {"components": keys["components"] | {name: smaller}}
    for path in paths_in(keys):
        if path[-1] not in ("up", "structure") and "links" not in path:
            yield without(keys, path)


def smaller_components(component):
    plain = {"mttf": 50, "mttr": 10}
    redundancy = {"count", "needed", "running", "standby"}
    if {"model", "states", "modes"} & component.keys():
        yield plain | {key: component[key] for key in redundancy & component.keys()}
    for general, mean, value in (("life", "mttf", 50), ("repair", "mttr", 10)):
        if general in component:
            yield without(component, [general]) | {mean: value}
    if "count" in component:
        yield {key: value for key, value in component.items() if key not in redundancy}
    if "model" in component:
        for inner in smaller_plants(component["model"]):
            yield component | {"model": inner}


def with_only(keys, names, gate):
    smaller = copy.deepcopy(keys)
    groups = smaller.pop("groups", {})
    smaller["components"] = {name: smaller["components"][name] for name in names}
    smaller["structure"] = f"{gate}({', '.join(names)})" if names[1:] else names[0]
    for section in ("maintenance", "common_causes"):
        for title, entry in list(smaller.get(section, {}).items()):
            if "of" in entry:
                members = [names_in(read_structure(one, groups)) for one in entry["of"]]
                entry["of"] = [
                    name for name in names if any(name in m for m in members)
                ]
                if len(entry["of"]) < (2 if section == "common_causes" else 1):
                    del smaller[section][title]
    return smaller


def paths_in(value, path=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*path, key)
            yield from paths_in(value[key], (*path, key))


def without(keys, path):
    smaller = holder = copy.deepcopy(keys)
    for key in path[:-1]:
        holder = holder[key]
    del holder[path[-1]]
    return smaller
