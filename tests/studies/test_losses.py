"""Shapley splits, against the definition: every order of every state's failures."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sojourn as sj
from sojourn.engines.independent import loss_attribution

PARTS = {
    "inlet": {"mttf": 300, "mttr": 20},
    "a": {"mttf": 500, "mttr": 40, "capacity": 0.6},
    "b": {"mttf": 700, "mttr": 30, "capacity": 0.7},
    "dryer": {"mttf": 200, "mttr": 50},
}
STRUCTURE = "series(inlet, trains, dryer)"
GROUPS = {"trains": "parallel(a, b)"}


def shortfall(failed):
    trains = 0.6 * ("a" not in failed) + 0.7 * ("b" not in failed)
    return 1.0 if {"inlet", "dryer"} & set(failed) else 1 - min(trains, 1)


def shapley(failed, loss):
    parts = dict.fromkeys(failed, 0.0)
    for order in itertools.permutations(failed):
        for place, name in enumerate(order):
            added = loss(order[: place + 1]) - loss(order[:place])
            parts[name] += added / math.factorial(len(failed))
    return parts


def by_definition(chances, loss):
    total = {}
    for failed, chance in chances.items():
        for name, part in shapley(failed, loss).items():
            total[name] = total.get(name, 0) + chance * part
    return total


def independent(down):
    return {
        failed: math.prod(q if name in failed else 1 - q for name, q in down.items())
        for size in range(len(down) + 1)
        for failed in itertools.combinations(down, size)
    }


def one_fitter(policy):
    """The chance of each queue, whose first is under repair."""
    names = list(PARTS)
    lists = itertools.permutations if policy == "fifo" else itertools.combinations
    queues = [queue for size in range(5) for queue in lists(names, size)]
    rates = np.zeros((len(queues), len(queues)))
    for row, queue in enumerate(queues):
        for name in set(names) - set(queue):
            longer = (*queue, name)
            if policy != "fifo":
                longer = tuple(sorted(longer, key=names.index))
            rates[row, queues.index(longer)] = 1 / PARTS[name]["mttf"]
        if queue:
            rates[row, queues.index(queue[1:])] = 1 / PARTS[queue[0]]["mttr"]
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[0] = 1
    return dict(
        zip(queues, np.linalg.solve(balance, np.eye(len(queues))[0]), strict=True)
    )


def with_fitter(policy="fifo"):
    parts = {name: keys | {"crew": "fitter"} for name, keys in PARTS.items()}
    crews = {"fitter": {"size": 1, "policy": policy}}
    return sj.System(parts, STRUCTURE, groups=GROUPS, crews=crews)


def found(*arguments, **keywords):
    return {row["name"]: row["loss"] for row in sj.losses(*arguments, **keywords)}


def test_independent_components_in_the_long_run_and_at_a_time():
    plant = sj.System(PARTS, STRUCTURE, groups=GROUPS)
    down = {name: p["mttr"] / (p["mttf"] + p["mttr"]) for name, p in PARTS.items()}
    assert found(plant) == pytest.approx(
        by_definition(independent(down), shortfall), rel=1e-12
    )
    early = {
        name: down[name] * -math.expm1(-25 * (1 / p["mttf"] + 1 / p["mttr"]))
        for name, p in PARTS.items()
    }
    wanted = by_definition(
        independent(early), lambda failed: float(shortfall(failed) == 1)
    )
    assert found(plant, "unavailability(25)") == pytest.approx(wanted, rel=1e-12)
    assert found(plant, "availability(25)") == found(plant, "unavailability(25)")


@pytest.mark.parametrize("policy", ["fifo", "priority"])
def test_one_crew_by_component_group_and_cause(policy):
    plant, queues = with_fitter(policy), one_fitter(policy)
    wanted = by_definition(queues, shortfall)
    assert found(plant) == pytest.approx(wanted, rel=1e-10)
    assert found(plant, by="group")["trains"] == pytest.approx(
        wanted["a"] + wanted["b"]
    )
    repair = sum(p * shapley(q, shortfall)[q[0]] for q, p in queues.items() if q)
    causes = {"repair": repair, "waiting for a crew": sum(wanted.values()) - repair}
    assert found(plant, by="cause") == pytest.approx(causes, rel=1e-10)


EVERYTHING = sj.System(
    {
        "pump": {
            "count": 2,
            "needed": 2,
            "modes": {
                "seal": {"mttf": 400, "mttr": 20, "spares": "seals", "crew": "fitter"},
                "fouling": {"mttf": 300, "mttr": 30, "loss": "40%"},
            },
        },
        "valve": {
            "mttf": 900,
            "mttr": 10,
            "delay": "exponential(mean=8)",
            "crew": "fitter",
        },
        "filter": {
            "states": {"clean": {"up": True}, "dirty": {"up": True, "capacity": 0.8}},
            "transitions": [
                {"from": "clean", "to": "dirty", "rate": 0.002},
                {"from": "dirty", "to": "clean", "rate": 0.01},
            ],
        },
    },
    "series(pump, valve, filter)",
    crews={"fitter": {"size": 1}},
    stores={"seals": {"stock": 1, "lead_time": "exponential(mean=100)"}},
)
ON_DATES = sj.System(
    {
        "sensor": {"mttf": 2000, "mttr": 8, "test_interval": 300},
        "a": {"mttf": 500, "mttr": 30, "capacity": 0.5},
        "b": {"mttf": 700, "mttr": 40, "capacity": 0.4},
    },
    "series(sensor, parallel(a, b))",
    maintenance={"wash": {"of": ["a"], "every": 600, "takes": 24}},
)


@pytest.mark.parametrize("plant", [EVERYTHING, ON_DATES], ids=["coupled", "dates"])
@pytest.mark.parametrize("by", ["component", "cause"])
def test_one_run_agrees_with_the_exact_split(plant, by, monkeypatch):
    exact = sj.losses(plant, by=by)
    whole = sj.solve(plant, "expected(shortfall)")["expected(shortfall)"].value
    assert "simulation" not in exact.notes[0]
    assert sum(exact["loss"]) == pytest.approx(whole, rel=1e-9)
    monkeypatch.setattr(loss_attribution, "MOST_COALITIONS", 0)
    simulated = sj.losses(plant, by=by, seed=1)
    assert "simulation" in simulated.notes[0]
    assert sum(simulated["share"]) == pytest.approx(1)
    wanted = dict(zip(exact["name"], exact["loss"], strict=True))
    for row in simulated:
        assert abs(row["loss"] - wanted.pop(row["name"])) <= 2 * row["error"] + 1e-12
    assert not any(wanted.values())


def test_every_cause_and_what_is_lacking_as_new_have_rows():
    causes = {"repair", "waiting for a crew", "waiting for a part", "delay", "degraded"}
    assert set(found(EVERYTHING, by="cause")) == causes
    dated = found(ON_DATES, by="cause")
    assert set(dated) == {"repair", "hidden", "maintenance", "even as new"}
    assert dated["even as new"] == pytest.approx(0.1)
    assert found(ON_DATES)["wash"] == pytest.approx(dated["maintenance"])


def test_a_component_in_two_outermost_groups_is_shared():
    parts = {name: {"reliability": 0.9} for name in ("a", "b", "power")}
    groups = {"left": "series(a, power)", "right": "series(b, power)"}
    plant = sj.System(parts, "parallel(left, right)", groups=groups)
    each, grouped = found(plant), found(plant, by="group")
    assert grouped == {"shared": each["power"], "left": each["a"], "right": each["b"]}


def test_hundreds_of_players_and_a_tiny_loss_keep_their_digits():
    parts = {f"c{k}": {"mttf": 1e9, "mttr": 1} for k in range(300)}
    pairs = ", ".join(f"parallel(c{k}, c{k + 1})" for k in range(0, 300, 2))
    table = sj.losses(sj.System(parts, f"series({pairs})"))
    assert table["loss"] == pytest.approx([(1e9 + 1) ** -2 / 2] * 300, rel=1e-9, abs=0)
    assert table.accurate


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.01, 0.99), min_size=5, max_size=5), st.integers(1, 4))
def test_a_vote_in_series_with_one_more(chances, needed):
    down = dict(zip("abcde", chances, strict=True))
    parts = {name: {"reliability": 1 - q} for name, q in down.items()}
    plant = sj.System(parts, f"series(e, at_least({needed}, a, b, c, d))")

    def loss(failed):
        return float("e" in failed or 4 - len(failed) < needed)

    wanted = by_definition(independent(down), loss)
    assert found(plant, "unavailability") == pytest.approx(wanted, rel=1e-10)


def test_what_cannot_be_split_is_refused():
    with pytest.raises(sj.SojournError, match=r"not 'mttf'.*`importance`"):
        sj.losses(with_fitter(), "mttf")
    with pytest.raises(sj.SojournError, match="component"):
        sj.losses(with_fitter(), by="components")
    with pytest.raises(sj.SojournError, match="given by its states"):
        sj.losses(sj.load("biofilm-fuel-cell"))
