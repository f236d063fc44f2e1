"""The measures that are asked of a generated plant."""

from random import Random

from .generator import conditions_on, parts_of

# Some of these times are dates of tests and of maintenance.
TIMES = (60, 97, 120, 133)
MOST_MEASURES = 40


def measures_of(keys, seed):
    random = Random(seed)
    t = random.choice(TIMES)
    measures = [
        random.choice(["unavailability", "unavailability", "availability"]),
        "failure_frequency",
        "pfh",
        "mttf",
        "expected(shortfall)",
        f"unavailability({t})",
        f"expected(capacity, {t})",
        f"accumulated(capacity, {t})",
        f"failures({t})",
        random.choice([f"downtime({t})", f"downtime({t})", f"uptime({t})"]),
        random.choice([f"unreliability({t})", f"reliability({t})"]),
    ]
    if "maintenance" in str(keys):
        measures += ["planned_unavailability", "unplanned_unavailability", "mttf(down)"]
    measures += [f"busy({crew})" for crew in keys.get("crews", {})]
    for store in keys.get("stores", {}):
        measures += [f"expected({store})", f"probability({store} == 0, {t})"]
    for work in keys.get("maintenance", {}):
        measures += [
            f"probability({work})",
            f"frequency({work})",
            f"count({work}, {t})",
        ]
    groups = keys.get("groups", {})
    for group in list(groups)[:1]:
        measures += [f"probability(not {group})", f"frequency({group})"]
    condition = random.choice(conditions_on(keys["components"], groups))
    measures += [f"probability({condition})"]
    names = list(keys["components"])
    for name in random.sample(names, min(2, len(names))):
        measures += of_component(name, keys["components"][name], t, random)
    return list(dict.fromkeys(measures))[:MOST_MEASURES]


def of_component(name, component, t, random):
    measures = [f"expected({name})", f"frequency({name})", f"count({name}, {t})"]
    if parts := parts_of(component):
        measures.append(f"expected({name}.{random.choice(parts)})")
    tags = [
        tag for one in component.get("transitions", []) for tag in one.get("tags", [])
    ]
    if events := tags + list(component.get("modes", {})):
        measures.append(f"frequency({name}.{random.choice(events)})")
    if "rewards" in str(component.get("states")):
        measures.append(f"accumulated(cost, {t})")
    return measures
