"""Small random plants that mix all keys, and fail often enough for the mix to show.

Lives are about 100 hours, repairs about 10, and every calendar repeats after 120.
"""

from random import Random

from .random_units import UnitMaker

# The times that a plant has besides exponential ones. A seed takes them in turn.
STYLES = ("exponential", "erlang", "exponential", "general", "exponential", "fixed")
# About how many modes and graphs a plant has, in all its units.
SIZES = {"exponential": (3, 4, 4, 5), "erlang": (2, 3, 3), "general": (2, 3, 4, 5)}
SIZES["fixed"] = (2, 3, 4)


def random_plant(seed):
    """The keys of a plant. A `model` holds the keys of the plant inside."""
    random, style = Random(seed), STYLES[seed % len(STYLES)]
    return PlantMaker(random, style, "abcde").plant(random.choice(SIZES[style]))


class PlantMaker(UnitMaker):
    def __init__(self, random, style, names):
        super().__init__(random, style)
        self.names = names
        self.is_outermost = "a" in names
        self.groups = {}

    def plant(self, size):
        components = {}
        for name in self.names:
            if size > 0:
                components[name] = self.component(size)
                size -= size_of(components[name])
        keys = {"components": components, "structure": self.structure([*components])}
        self.add_conditions(keys)
        self.add_switches(keys)
        if self.sometimes(0.15):
            keys["fail_while_down"] = False
        shared = {
            "groups": self.groups,
            "common_causes": self.common_causes(components),
            "maintenance": self.maintenance(components),
            "crews": {name: self.crew() for name in sorted(self.crews)},
            "stores": {name: self.store() for name in sorted(self.stores)},
        }
        return keys | {key: value for key, value in shared.items() if value}

    def component(self, size):
        count = min(self.one_of(1, 1, 1, 2, 2, 3), size)
        room = size // count
        if self.is_outermost and self.sometimes(0.2 if room > 1 else 0.05):
            inner = PlantMaker(self.random, self.style, "xyz")
            keys = {"model": inner.plant(min(room, self.one_of(2, 2, 3)))}
        elif self.sometimes(0.25):
            keys = self.graph()
        elif self.sometimes(0.06):
            keys = self.fixed_chance()
        elif room > 1 and self.sometimes(0.3):
            keys = self.several_modes(count)
        else:
            keys = self.one_mode(count, room)
        if count > 1:
            keys |= self.redundancy(count)
        if self.sometimes(0.35):
            keys["capacity"] = self.one_of(0.3, 0.4, 0.5, 0.7, 1.2)
        return keys

    def redundancy(self, count):
        needed = self.one_of(1, *range(1, count), count)
        keys = {"count": count, "needed": needed}
        if needed < count and self.sometimes(0.6):
            keys["standby"] = self.one_of("cold", "cold", 0.3, 0.5, "hot")
            if keys["standby"] != "hot" and self.sometimes(0.4):
                keys["running"] = self.random.randint(needed, count)
        return keys

    def structure(self, names):
        self.random.shuffle(names)
        if len(names) > 2 and self.sometimes(0.25):
            return self.network(names)
        if len(names) > 2 and self.sometimes(0.15):
            shared, one, *others = names
            branches = f"series({one}, {shared}), series({self.gate(others)}, {shared})"
            return f"{self.one_of('parallel', 'standby')}({branches})"
        if len(names) > 2 and self.sometimes(0.2):
            names.append(names[0])
        return self.gate(names)

    def gate(self, names):
        if len(names) == 1:
            return f"not({names[0]})" if self.sometimes(0.03) else names[0]
        count = self.one_of(2, 2, min(3, len(names)))
        ends = sorted(self.random.sample(range(1, len(names)), count - 1))
        spans = zip([0, *ends], [*ends, len(names)], strict=True)
        members = ", ".join(self.gate(names[start:end]) for start, end in spans)
        kind = self.one_of("series", "parallel", "standby")
        if count == 3 and self.sometimes(0.4):
            kind, members = "at_least", f"2, {members}"
        return self.perhaps_a_group(f"{kind}({members})")

    def perhaps_a_group(self, structure):
        if not self.sometimes(0.25):
            return structure
        name = f"group{len(self.groups) + 1}"
        self.groups[name] = structure
        return name

    def network(self, names):
        """Each node has a link from an earlier one, and one to a later one."""
        nodes = ["source", *names, "sink"]
        links = set()
        for place, name in enumerate(names, start=1):
            links.add((self.one_of("source", *nodes[:place]), name))
            links.add((name, self.one_of("sink", *nodes[place + 1 :])))
        if self.sometimes(0.5):
            links.add(tuple(self.random.sample(names, 2)))
        network = {"from": "source", "to": "sink", "links": [*map(list, sorted(links))]}
        return self.perhaps_a_group(network)

    def add_conditions(self, keys):
        conditions = conditions_on(keys["components"], self.groups)
        for component in keys["components"].values():
            if "transitions" in component and self.sometimes(0.45):
                transition = self.one_of(*component["transitions"])
                if "probability" not in transition:
                    transition["when"] = self.one_of(*conditions)

    def add_switches(self, keys):
        has_gate = "standby(" in f"{keys['structure']} {self.groups}"
        for component in keys["components"].values():
            has_spare = component.get("count", 1) > component.get("needed", 1)
            can_fail = not {"states", "model", "loss"} & component.keys()
            if (has_gate or has_spare) and can_fail and self.sometimes(0.4):
                component["switch_success"] = self.one_of(0.6, 0.8)

    def common_causes(self, components):
        """Among the components that share a mode with a constant rate."""
        causes = {}
        for mode in ("detected", "hidden", "burst"):
            names = [name for name in components if has_rate(components[name], mode)]
            if len(names) > 1 and self.sometimes(0.45):
                members = self.random.sample(names, self.one_of(2, len(names)))
                causes[f"{mode}_cause"] = {
                    "of": members,
                    "share": self.one_of(0.1, 0.25),
                }
        return causes

    def maintenance(self, components):
        work = {}
        for name, chance in (("shutdown", 0.25), ("service", 0.06)):
            if self.sometimes(chance):
                work[name] = self.stop([*components, *self.groups])
        names = [name for name in components if has_running_time(components[name])]
        if names and self.style in ("general", "fixed") and self.sometimes(0.45):
            work["overhaul"] = self.overhaul(names)
        return work

    def stop(self, names):
        keys = {"every": self.one_of(30, 40, 60, 120), "takes": self.one_of(2, 5, 10)}
        if self.sometimes(0.3):
            keys["takes"] = self.time(6)
        if self.sometimes(0.7):
            keys["of"] = self.some_of(names)
        if self.sometimes(0.3):
            keys["first"] = self.one_of(10, 15, 25)
        if self.sometimes(0.3):
            keys["renews"] = False
        return keys

    def overhaul(self, names):
        keys = {"after": self.one_of(20, 30, 60), "takes": self.one_of(4, 10)}
        keys["of"] = self.some_of(names)
        if self.sometimes(0.3):
            keys["takes"] = self.time(6)
        if self.sometimes(0.4):
            keys["crew"] = self.name_crew()
        return keys

    def crew(self):
        keys = self.one_of({}, {"policy": "priority"}, {"policy": "fifo"})
        if not keys and self.sometimes(0.7):
            keys = {"interrupts": False}
        return keys | {"size": self.one_of(1, 1, 1, 2)}

    def store(self):
        return {"stock": self.one_of(0, 1, 1, 2), "lead_time": self.time(30)}


def size_of(component):
    if "model" in component:
        size = sum(map(size_of, component["model"]["components"].values()))
    else:
        coverages = {"diagnostic_coverage", "test_coverage"} & component.keys()
        size = len(component.get("modes", [1])) + len(coverages)
    return size * component.get("count", 1)


def has_running_time(component):
    """Sojourn refuses `after` on a plant, and on alternatives in an up state."""
    transitions = component.get("transitions", [])
    draws = any("probability" in one and one["from"] == "good" for one in transitions)
    return "model" not in component and not draws


def has_rate(component, mode):
    if "modes" in component:
        return mode in component["modes"] and "'life'" not in str(component)
    if not {"failure_rate", "mttf", "mtbf"} & component.keys():
        return False
    if "diagnostic_coverage" in component:
        return mode in ("detected", "hidden")
    return mode == ("hidden" if "test_interval" in component else "detected")


def parts_of(component):
    """The states, tags and modes that a condition can name."""
    states = component.get("states", {})
    tags = [tag for state in states.values() for tag in state.get("tags", [])]
    names = [*states, *tags, *component.get("modes", {})]
    if "diagnostic_coverage" in component:
        names += ["detected", "hidden"]
    if "test_coverage" in component:
        names += ["untested"]
    return list(dict.fromkeys(names))


def conditions_on(components, groups):
    conditions = ["capacity >= 0.6", "up", *groups]
    for name, component in components.items():
        conditions += [name, f"not {name}", f"{name} < {component.get('count', 1)}"]
        conditions += [f"{name}.{part} == 0" for part in parts_of(component)[1:3]]
    first, *_, last = [*components] * 2
    return [*conditions, f"{first} and {last}", f"{first} or not {last}"]
