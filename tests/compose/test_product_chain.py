"""Composed plants against a chain that is built by hand, with every unit told apart."""

import itertools
import random
from typing import NamedTuple

import numpy as np
import pytest

import sojourn as sj

CAPACITY = {"good": 1.0, "worn": 0.6, "opened": 0.0, "failed": 0.0}
CONDITIONS = {
    "a >= 2": lambda held: working(held["a"]) >= 2,
    "b": lambda held: working(held["b"]) >= 1,
    "a.worn": lambda held: "worn" in held["a"],
    "not b.worn or a < 1": lambda held: (
        "worn" not in held["b"] or not working(held["a"])
    ),
}  # fmt: skip


def working(states):
    return sum(CAPACITY[state] > 0 for state in states)


def random_unit(rng, count):
    def move(source, target, **keys):
        if rng.random() < 0.25 and source != "good" != target:
            keys["when"] = rng.choice(list(CONDITIONS))
        return {"from": source, "to": target, "rate": rng.uniform(0.2, 2), **keys}

    crew, standby = {"crew": "fitters"}, rng.choice([0, 0.3, 1])
    transitions = [
        move("good", "worn", **({"always": True} if rng.random() < 0.3 else {})),
        move("worn", "opened", tags=["breakdown"]),
        move("worn", "good", **(crew if standby == 1 or count == 1 else {})),
        move("opened", "failed", **crew),
        move("opened", "good", **crew),
        move("failed", "good", **(crew if rng.random() < 0.7 else {})),
    ]
    states = {name: {"up": one > 0, "capacity": one} for name, one in CAPACITY.items()}
    states["worn"]["rewards"] = {"cost": 3}
    keys = {"states": states, "transitions": transitions, "count": count, "needed": 1}
    if count > 1:
        keys |= {"needed": count - 1, "standby": standby}
    return keys | {"capacity": rng.choice([0.4, 0.7])}


def random_plant(seed):
    rng = random.Random(seed)
    counts = rng.choice([(2, 1), (2, 1), (2, 2), (3, 1)])
    crew = {"size": rng.choice([1, 1, 2]), "policy": rng.choice(["fifo", "priority"])}
    return sj.System(
        {
            name: random_unit(rng, count)
            for name, count in zip("ab", counts, strict=True)
        },
        rng.choice(["series(a, b)", "parallel(a, b)"]),
        crews={"fitters": crew},
        fail_while_down=rng.random() < 0.6,
    )


class State(NamedTuple):
    units: tuple[str, ...]
    queue: tuple[int, ...]  # the units that want the crew, in order of asking


class ByHand:
    def __init__(self, plant):
        self.plant, self.keys = plant, plant.components
        self.owners = [name for name in "ab" for _ in range(self.keys[name]["count"])]
        self.states = [State(("good",) * len(self.owners), ())]
        numbers, self.moves = {self.states[0]: 0}, []
        for state in self.states:
            for target, rate, event in self.moves_from(state):
                if target not in numbers:
                    numbers[target] = len(self.states)
                    self.states.append(target)
                self.moves.append((numbers[state], numbers[target], rate, event))
        self.rates = np.zeros((len(self.states),) * 2)
        for source, target, rate, _ in self.moves:
            self.rates[source, target] += rate
            self.rates[source, source] -= rate
        balance = self.rates.T.copy()
        balance[0] = 1
        self.shares = np.linalg.solve(balance, np.eye(len(balance))[0])

    def held(self, state):
        pairs = list(zip(self.owners, state.units, strict=True))
        return {name: [unit for owner, unit in pairs if owner == name] for name in "ab"}

    def capacity(self, state):
        passed = []
        for name, units in self.held(state).items():
            keys = self.keys[name]
            running = len(units) if keys.get("standby", 1) == 1 else keys["needed"]
            supply = sum(sorted(CAPACITY[unit] for unit in units)[-running:])
            works = working(units) >= keys["needed"]
            passed.append(works * min(keys["capacity"] * supply, 1))
        is_series = self.plant.structure.startswith("series")
        return min(passed) if is_series else min(sum(passed), 1)

    def served(self, state):
        crew, queue = self.plant.crews["fitters"], list(state.queue)
        if crew["policy"] == "priority":
            queue.sort(key=self.owners.__getitem__)
        return queue[: crew["size"]]

    def pace(self, state, unit):
        """The factor on its wear."""
        if not (self.plant.fail_while_down or self.capacity(state)):
            return 0
        keys = self.keys[self.owners[unit]]
        peers = [k for k, name in enumerate(self.owners) if name == self.owners[unit]]
        peers.sort(key=lambda k: -CAPACITY[state.units[k]])
        return 1 if unit in peers[: keys["needed"]] else keys.get("standby", 1)

    def moves_from(self, state):
        for unit, name in enumerate(self.owners):
            moves = self.keys[name]["transitions"]
            with_crew = {move["from"] for move in moves if "crew" in move}
            for move in (move for move in moves if move["from"] == state.units[unit]):
                rate = move["rate"]
                if "crew" in move:
                    rate *= unit in self.served(state)
                elif CAPACITY[move["from"]] and not move.get("always"):
                    rate *= self.pace(state, unit)
                if "when" in move:
                    rate *= CONDITIONS[move["when"]](self.held(state))
                queue = [k for k in state.queue if k != unit or move["to"] in with_crew]
                queue += [unit] * (move["to"] in with_crew and unit not in queue)
                units = (*state.units[:unit], move["to"], *state.units[unit + 1 :])
                if rate:
                    event = (name, *move.get("tags", ()))
                    yield State(units, tuple(queue)), rate, event

    def mean(self, reward):
        return self.shares @ np.array([float(reward(state)) for state in self.states])

    def time_to(self, condition):
        before = np.array([not condition(state) for state in self.states])
        inner = self.rates[np.ix_(before, before)]
        return np.linalg.solve(-inner, np.ones(len(inner)))[0]

    def measures(self):
        size = self.plant.crews["fitters"]["size"]
        return {
            "unavailability": self.mean(lambda state: not self.capacity(state)),
            "expected(capacity)": self.mean(self.capacity),
            "probability(capacity < 0.6)": self.mean(
                lambda state: self.capacity(state) < 0.6 - 1e-9
            ),
            "expected(a)": self.mean(lambda state: working(self.held(state)["a"])),
            "expected(cost)": self.mean(lambda state: 3 * state.units.count("worn")),
            "busy(fitters)": self.mean(lambda state: len(self.served(state)) / size),
            "frequency(a.breakdown)": sum(
                self.shares[source] * rate
                for source, _, rate, event in self.moves
                if event == ("a", "breakdown")
            ),
            "mttf": self.time_to(lambda state: not self.capacity(state)),
        }


SEEDS = range(12)
pytestmark = pytest.mark.filterwarnings("ignore::sojourn.errors.SojournWarning")


@pytest.mark.parametrize("seed", SEEDS)
def test_the_lumped_plant_has_the_measures_of_the_product_chain(seed):
    plant = random_plant(seed)
    expected = ByHand(plant).measures()
    found = sj.solve(plant, list(expected))
    assert {name: one.value for name, one in found.items()} == pytest.approx(expected)
    assert not any("simulation" in one.method for one in found.values())


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_its_simulation_has_them_too(seed):
    plant = random_plant(seed)
    expected = ByHand(plant).measures()
    for name, one in sj.simulate(plant, list(expected), tolerance=0.02).items():
        assert abs(one.value - expected[name]) <= 2 * one.error, name


def test_identical_units_are_lumped():
    unit = random_unit(random.Random(0), 1)
    for move in unit["transitions"]:
        move.pop("crew", None), move.pop("when", None)
    plant = sj.System({"a": unit | {"count": 6, "needed": 3}}, "a")
    ways = itertools.combinations_with_replacement(CAPACITY, 6)
    assert len(sj.state_graph(plant)) == len(list(ways))


def test_spares_that_wear_in_a_queue_are_simulated():
    # Which of two worn units runs is more than a count of each state can tell.
    plant = random_plant(0)
    keys = plant.components["a"]
    keys["standby"], keys["transitions"][2]["crew"] = 0.3, "fitters"
    plant.crews["fitters"]["size"] = 1
    found = sj.solve(plant, "unavailability", tolerance=0.1)["unavailability"]
    assert "simulation, because a has spares that wear" in found.method
