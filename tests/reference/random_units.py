"""The keys of one random unit: its modes or its graph, and their times."""


class UnitMaker:
    def __init__(self, random, style):
        self.random, self.style = random, style
        self.crews, self.stores = set(), set()

    def sometimes(self, chance):
        return self.random.random() < chance

    def one_of(self, *options):
        return self.random.choice(options)

    def some_of(self, options):
        return self.random.sample(options, self.random.randint(1, min(2, len(options))))

    def name_crew(self):
        name = self.one_of("fitters", "fitters", "fitters", "riggers")
        self.crews.add(name)
        return name

    def is_general(self):
        """Whether the next time is to be other than exponential."""
        chances = {"exponential": 0, "erlang": 0.45, "general": 0.55, "fixed": 0.7}
        return self.sometimes(chances[self.style])

    def time(self, mean):
        return self.general_time(mean) if self.is_general() else f"exponential({mean=})"

    def general_time(self, mean):
        if self.style == "erlang":
            return f"erlang(shape=2, {mean=})"
        if self.style == "fixed":
            return f"deterministic({mean})"
        return self.one_of(
            f"deterministic({mean})",
            f"uniform(low={mean / 2}, high={mean * 1.5})",
            f"lognormal({mean=}, sd={mean / 2})",
            f"weibull(shape=2, scale={mean})",
        )

    # Modes

    def fixed_chance(self):
        return self.one_of(
            {"reliability": 0.8}, {"failure_probability": 0.3}, {"availability": 0.75}
        )

    def one_mode(self, count, room):
        keys = self.failure(count) | self.repair()
        has_rate = "life" not in keys
        if has_rate and "mttr" in keys and self.sometimes(0.1):
            keys = {"availability": self.one_of(0.8, 0.9), "mttr": keys["mttr"]}
        if self.sometimes(0.3):
            keys |= self.tests()
            if has_rate and room > 1:
                keys |= self.coverages(keys, room)
        if self.sometimes(0.04):
            keys["loss"] = 0.4
        return self.perhaps_unrepaired(keys)

    def perhaps_unrepaired(self, keys):
        """Without a repair time, what a test finds is mended at once."""
        if "availability" in keys or "diagnostic_coverage" in keys:
            return keys
        dropped = {"mttr", "repair_rate", "repair"}
        if "test_interval" not in keys:
            dropped |= {"delay", "restores"}
        if {"crew", "spares"} & keys.keys():
            return keys
        if not self.sometimes(0.3 if "test_interval" in keys else 0.08):
            return keys
        return {key: value for key, value in keys.items() if key not in dropped}

    def several_modes(self, count):
        keys = self.repair()
        modes = {"burst": self.failure(count), "clog": self.failure(count)}
        if self.sometimes(0.6):
            modes["clog"]["loss"] = self.one_of(0.3, 0.5)
        if self.sometimes(0.3):
            modes["clog"]["mttr"] = 20
        if self.sometimes(0.2):
            modes["clog"]["crew"] = self.name_crew()
        if self.sometimes(0.3):
            self.one_of(keys, *modes.values()).update(self.tests())
        if self.sometimes(0.3):
            modes = dict(reversed(modes.items()))
        return keys | {"modes": modes}

    def failure(self, count):
        mean = self.one_of(30, 40, 60, 80, 120)
        if self.is_general():
            return self.ageing(mean)
        keys = self.one_of(
            {"mttf": mean}, {"mttf": mean}, {"mtbf": mean}, {"failure_rate": 1 / mean}
        )
        if count > 1 and self.sometimes(0.35):
            keys["common_cause"] = self.one_of(0.2, 0.4)
        return keys

    def ageing(self, mean):
        keys = {"life": self.general_time(mean)}
        if self.style == "general" and self.sometimes(0.5):
            keys["life"] = f"weibull(shape={self.one_of(1.5, 2, 3)}, scale={mean})"
            if self.sometimes(0.5):
                keys["restores"] = self.one_of(0, 0.5, 0.8)
        if self.style != "erlang" and self.sometimes(0.25):
            keys["age"] = self.one_of(10, 15, 25)
        return keys

    def repair(self):
        mean = self.one_of(5, 10, 20)
        keys = self.one_of({"mttr": mean}, {"mttr": mean}, {"repair_rate": 1 / mean})
        if self.is_general():
            keys = {"repair": self.general_time(mean)}
        if self.sometimes(0.5):
            keys["crew"] = self.name_crew()
        if self.sometimes(0.15):
            is_bare = self.style == "fixed" and self.sometimes(0.5)
            keys["delay"] = 5 if is_bare else self.time(self.one_of(4, 10))
        if self.sometimes(0.18):
            keys["spares"] = "kits"
            self.stores.add("kits")
        return keys

    def tests(self):
        keys = {"test_interval": self.one_of(20, 30, 40, 60)}
        if self.sometimes(0.35):
            keys["first_test"] = self.one_of(5, 10, 15)
        return keys

    def coverages(self, unit, room):
        keys = {}
        if self.sometimes(0.5):
            keys["diagnostic_coverage"] = self.one_of(0.4, 0.6)
            if "common_cause" in unit and self.sometimes(0.6):
                keys["common_cause_detected"] = 0.1
        if room > 1 + bool(keys) and self.sometimes(0.5):
            keys["test_coverage"] = 0.7
            if self.sometimes(0.85):
                keys["overhaul_interval"] = 120
        return keys

    # Graphs

    def graph(self):
        states = {"good": {"up": True}, "worn": {"up": True}, "broken": {"up": False}}
        if self.sometimes(0.6):
            states["worn"]["capacity"] = self.one_of(0.5, 0.6)
        if self.sometimes(0.1):
            states["good"]["capacity"] = 1.3
        if self.sometimes(0.4):
            states["worn"] |= {"tags": ["noisy"], "rewards": {"cost": 2}}
            states["broken"] |= {"tags": ["noisy"], "rewards": {"cost": 5}}
        keys = {"states": states}
        keys["transitions"] = self.wear() + self.mending()
        self.one_of(self.add_servicing, self.add_inspection, self.add_shock)(keys)
        if self.sometimes(0.25):
            keys["initial"] = self.one_of("worn", "broken", {"good": 0.6, "worn": 0.4})
        # Repairs that lead to `worn` leave it open which state is as new.
        if self.sometimes(0.15) or "worn" in targets_from("broken", keys):
            keys["as_new"] = self.one_of("good", "good", "good", "worn")
        return keys

    def transition(self, source, target, mean, **keys):
        if self.is_general():
            return {
                "from": source,
                "to": target,
                "time": self.general_time(mean),
            } | keys
        return {"from": source, "to": target, "rate": 1 / mean} | keys

    def wear(self):
        first = self.transition("good", "worn", self.one_of(20, 40, 60))
        second = self.transition("worn", "broken", self.one_of(30, 50), tags=["trip"])
        if self.sometimes(0.2):
            self.one_of(first, second)["always"] = True
        if self.sometimes(0.15):
            quick = {"to": "broken", "time": self.time(25), "probability": 0.3}
            slow = {"to": "worn", "time": self.time(45), "probability": 0.7}
            return [{"from": "good"} | quick, {"from": "good"} | slow, second]
        return [first, second]

    def mending(self):
        crew = {"crew": self.name_crew()} if self.sometimes(0.5) else {}
        if not self.sometimes(0.25):
            return [self.transition("broken", "good", self.one_of(5, 10, 20), **crew)]
        way = self.one_of(
            {"rate": 0.1},
            {"time": self.time(10)},
            {"time": self.time(10), "clock": "job"},
        )
        return [
            {"from": "broken", "to": "good", "probability": 0.6} | way | crew,
            {"from": "broken", "to": "worn", "probability": 0.4} | way | crew,
        ]

    def add_servicing(self, keys):
        """A worn unit is put right while it runs."""
        if self.sometimes(0.6):
            crew = {"crew": self.name_crew()} if self.sometimes(0.7) else {}
            keys["transitions"].append(self.transition("worn", "good", 15, **crew))
            keys["as_new"] = "good"

    def add_inspection(self, keys):
        """A clock that runs in every state, and so keeps units in step."""
        always = {"always": True} if self.sometimes(0.6) else {}
        keys["clocks"] = {"round": self.time(self.one_of(12, 24, 24))}
        keys["as_new"] = "good"
        for source, target in (
            ("good", "good"),
            ("worn", "good"),
            ("broken", "broken"),
        ):
            move = {"from": source, "to": target, "clock": "round", "tags": ["visit"]}
            keys["transitions"].append(move | always)

    def add_shock(self, keys):
        """A failure from either up state, whose clock the wear does not restart."""
        shock = self.transition(["good", "worn"], "broken", 70, tags=["trip"])
        if "time" in shock:
            shock["clock"] = "fatigue"
        keys["transitions"].append(shock)


def targets_from(state, keys):
    return [one["to"] for one in keys["transitions"] if one["from"] == state]
