"""Modes, groups, conditions on counts, and the rules of a unit's graph."""

import math

import pytest
from plants import graph

import sojourn as sj

SEAL, TRIP = {"mttf": 90, "mttr": 10}, {"mttf": 40, "mttr": 10}
WEARING = {
    "states": {
        "good": {"up": True},
        "worn": {"up": True, "capacity": 0.6, "tags": ["noisy"]},
        "failed": {"up": False},
    },
    "transitions": [
        {"from": "good", "to": "worn", "rate": 1 / 5},
        {"from": "worn", "to": "failed", "rate": 1 / 3, "tags": ["breakdown"]},
        {"from": "failed", "to": "good", "rate": 1 / 2},
    ],
}
GOOD, WORN, FAILED = 0.5, 0.3, 0.2  # its shares of time


def value(plant, measure):
    return sj.solve(plant, measure)[measure].value


def alone(keys, **plant):
    return sj.System({"pump": keys}, "pump", **plant)


def two_states(*transitions):
    states = {"good": {"up": True}, "failed": {"up": False}}
    return {"states": states, "transitions": list(transitions)}


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ("availability", 0.9 * 0.8),
        ("mttf", 1 / (1 / 90 + 1 / 40)),
        ("probability(pump.seal and pump.trip)", 0.1 * 0.2),
        ("frequency(pump.seal)", 1 / 100),
        ("frequency(pump)", 0.72 * (1 / 90 + 1 / 40)),
    ],
)
def test_each_mode_fails_and_is_repaired_whatever_the_others_do(measure, expected):
    modes = {"seal": {"mttf": 90}, "trip": {"mttf": 40}}
    assert value(alone({"mttr": 10, "modes": modes}), measure) == pytest.approx(
        expected
    )


def test_the_greatest_loss_counts():
    modes = {"fouled": SEAL | {"loss": "40%"}, "leaky": TRIP | {"loss": "10%"}}
    plant = alone({"modes": modes})
    assert value(plant, "unavailability") == 0
    expected = 0.1 * 0.6 + 0.9 * (0.2 * 0.9 + 0.8)
    assert value(plant, "expected(capacity)") == pytest.approx(expected)


def test_each_failed_mode_queues_for_the_crew():
    keys = {"crew": "fitters", "modes": {"one": SEAL, "other": SEAL}}
    load = 10 / 90
    assert sj.availability(alone(keys, crews={"fitters": {}})) == pytest.approx(
        1 / (1 + 2 * load + 2 * load**2)
    )


def test_a_common_cause_fails_its_mode_in_a_unit_that_is_already_down():
    modes = {"seal": {"mttf": 100, "common_cause": 1}, "trip": {"mttf": 10}}
    plant = alone({"count": 2, "needed": 1, "modes": modes})
    both = value(plant, "probability(pump.seal == 2, 50)")
    assert both == pytest.approx(1 - math.exp(-0.5))


@pytest.mark.parametrize(
    ("keys", "states"),
    [({}, 10), ({"repair": "deterministic(1)"}, None), ({"crew": "fitters"}, None)],
)
def test_units_with_modes_have_the_measures_of_units_listed_apart(keys, states):
    modes = {"seal": {"mttf": 90, "mttr": 10}, "trip": {"mttf": 40, "mttr": 5}}
    if "repair" in keys:
        modes["trip"] = {"mttf": 40, **keys}
    unit = {"modes": modes} | ({} if "repair" in keys else keys)
    crews = {"fitters": {"policy": "fifo"}} if "crew" in keys else None
    counted = alone(unit | {"count": 2, "needed": 1}, crews=crews)
    apart = sj.System({"a": unit, "b": unit}, "parallel(a, b)", crews=crews)
    assert sj.unavailability(counted) == pytest.approx(sj.unavailability(apart))
    if states is not None:  # the pairs of a unit's four states
        assert len(sj.state_graph(counted)) == states


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ("expected(pump)", 3 * (GOOD + WORN)),
        ("expected(pump.worn)", 3 * WORN),
        ("probability(pump.noisy)", 1 - (1 - WORN) ** 3),
        ("probability(pump.worn >= 2)", WORN**3 + 3 * WORN**2 * (1 - WORN)),
        ("probability(pump == wanted)", 3 * (1 - FAILED) ** 2 * FAILED),
        ("probability(pump != 3)", 1 - (1 - FAILED) ** 3),
        ("probability(pump.worn > pump.good and pump == 3)", WORN**2 * (WORN + 1.5)),
        ("probability(capacity == 0.8)", 6 * GOOD * WORN * FAILED),
        ("probability(capacity == 0.9)", WORN**3),  # 3 × 0.6 / 2, but for rounding
        ("frequency(pump.breakdown)", 3 / 10),
        ("mttf(pump.worn >= 1)", 5 / 3),
    ],
)
def test_conditions_and_rewards_count_units(measure, expected):
    keys = WEARING | {"count": 3, "needed": "wanted"}
    plant = alone(keys, parameters={"wanted": 2})
    assert value(plant, measure) == pytest.approx(expected)


def test_a_condition_counts_the_unit_itself():
    keys = two_states(
        {"from": "good", "to": "failed", "rate": 1, "when": "pump == 2"},
        {"from": "good", "to": "failed", "rate": 4, "when": "pump == 1"},
    )
    assert sj.mttf(alone(keys | {"count": 2, "needed": 1})) == pytest.approx(
        1 / 2 + 1 / 4
    )


def test_a_timer_waits_while_its_condition_is_false():
    life = {
        "from": "good",
        "to": "failed",
        "time": "deterministic(45)",
        "when": "power",
    }
    plant = sj.System({"pump": two_states(life), "power": SEAL}, "pump")
    found = sj.solve(plant, "mttf")["mttf"]
    # Half an outage of the power comes in 45 hours of running.
    assert abs(found.value - (45 + 0.5 * 10)) <= 2 * found.error < 1.5


def test_a_unit_may_start_in_any_state():
    plant = alone(WEARING | {"initial": {"good": 0.25, "worn": 0.75}})
    assert sj.mttf(plant) == pytest.approx(0.25 * 5 + 3)


def test_groups_nest_are_shared_and_are_conditions():
    groups = {"left": "series(feed, a)", "right": "series(feed, b)"}
    groups["feed"] = "parallel(c, d)"
    plant = sj.System(
        dict.fromkeys("abcd", SEAL), "parallel(left, right)", groups=groups
    )
    assert sj.availability(plant) == pytest.approx(0.99**2)
    assert value(plant, "probability(left and not right)") == pytest.approx(0.99 * 0.09)
    assert value(plant, "frequency(feed)") == pytest.approx(0.01 * 2 / 10)


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        (alone(WEARING | SEAL), "both states and mttf"),
        (alone(WEARING | {"switch_success": 0.9}), "with a `when` for the call"),
        (alone(SEAL, groups={"a": "series(b)", "b": "series(a)"}), "holds itself"),
        (alone(SEAL, groups={"pump": "series(pump)"}), "has this name|holds itself"),
        (
            alone(
                two_states({"from": "good", "to": "failed", "rate": 1, "when": "pmp"})
            ),
            "unknown component 'pmp'",
        ),
        (
            alone(
                two_states(
                    {"from": "failed", "to": "good", "rate": 1, "crew": "a"},
                    {"from": "failed", "to": "good", "rate": 2, "crew": "b"},
                ),
                crews={"a": {}, "b": {}},
            ),
            "at most one crew",
        ),
    ],
)
def test_what_cannot_be_meant_is_refused(plant, message):
    with pytest.raises(sj.ModelError, match=message):
        sj.availability(plant)


@pytest.mark.parametrize("name", ["downtime", "pi", "shortfall", "pfh", "life_sd"])
def test_a_new_name_never_takes_an_old_one_away(name):
    parameter = alone({"mttf": name, "mttr": 1}, parameters={name: 9})
    assert value(parameter, f"{name} * unavailability") == pytest.approx(0.9)
    measure = alone(SEAL, measures={name: "7 * unavailability"})
    assert value(measure, name) == pytest.approx(0.7)
    component = sj.System({name: SEAL, "b": TRIP}, f"series({name}, b)")
    assert value(component, f"probability({name})") == pytest.approx(0.9)
    states = graph([(name, "off", 1), ("off", name, 3)], {"off"})
    states.nodes["off"]["rewards"] = {name: 8}
    assert value(states, f"probability({name})") == pytest.approx(0.75)
    assert value(states, f"expected({name})") == pytest.approx(2)


def test_a_component_with_a_dot_in_its_name_wins_over_a_state():
    components = {"P": WEARING, "P.worn": SEAL, "P.101": TRIP}
    plant = sj.System(components, "series(P, 'P.worn', 'P.101')")
    assert value(plant, "probability('P.worn')") == pytest.approx(0.9)
    assert value(plant, "probability(P.101)") == pytest.approx(0.8)
    assert value(plant, "probability(P.good)") == pytest.approx(GOOD)


def test_a_graph_of_its_own_keeps_attributes_named_like_couplings():
    own = {"rate": 3, "crew": "night shift", "when": 1999, "always": "yes please"}
    model = graph([("on", "off", 1), ("off", "on", own)], {"off"})
    assert sj.availability(model) == pytest.approx(0.75)
