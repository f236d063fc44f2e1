"""The simulator of plants against the exact solvers, plainly and with branches."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from long_runs import examples

import sojourn as sj
from sojourn.simulation import plant_runs

MEASURES = [
    "unavailability",
    "failure_frequency",
    "expected(capacity)",
    "mttf",
    "unavailability(40)",
    "unreliability(60)",
    "failures(100)",
]
WEARING = {
    "states": {
        "good": {"up": True},
        "worn": {"up": True, "capacity": 0.6},
        "failed": {"up": False},
    },
    "transitions": [
        {"from": "good", "to": "worn", "rate": 0.01},
        {"from": "worn", "to": "failed", "rate": 0.02},
        {"from": "worn", "to": "failed", "rate": 0.03, "when": "not a"},
        {"from": "failed", "to": "good", "rate": 0.1, "crew": "fitters"},
    ],
}
PLAIN = {"mttf": 150, "mttr": 12, "crew": "fitters"}
SECOND = [
    PLAIN,
    WEARING,
    WEARING | {"count": 3, "needed": 2, "standby": 0.5},
    PLAIN | {"count": 3, "needed": 2, "common_cause": 0.2},
    PLAIN | {"count": 3, "needed": 1, "standby": 0, "switch_success": 0.8},
    PLAIN | {"switch_success": 0.7},
    PLAIN | {"count": 2, "needed": 1, "delay": "exponential(mean=5)"},
    PLAIN | {"count": 2, "needed": 1, "spares": "seals"},
    PLAIN | {"modes": {"leak": {"mttf": 90, "loss": 0.4}, "seizure": {"mttf": 200}}},
]


@st.composite
def markov_plants(draw):
    second = dict(draw(st.sampled_from(SECOND)))
    if "modes" in second:
        del second["mttf"]
    is_switched = "switch_success" in second and "count" not in second
    gate = "standby" if is_switched else draw(st.sampled_from(["parallel", "standby"]))
    crew = {"size": draw(st.integers(1, 2))}
    if draw(st.booleans()):
        crew |= {"policy": "priority", "interrupts": draw(st.booleans())}
    store = {"seals": {"stock": 1, "lead_time": "exponential(mean=40)"}}
    return sj.System(
        {"a": PLAIN | {"mttf": 80}, "b": second, "c": PLAIN | {"mttf": 2000}},
        f"series({gate}(a, b), c)",
        crews={"fitters": crew},
        fail_while_down=draw(st.booleans()),
        **({"stores": store} if "spares" in second else {}),
    )


def assert_agree(exact, simulated, measures):
    for measure in measures:
        assert "simulation" not in exact[measure].method
        miss = abs(exact[measure].value - simulated[measure].value)
        assert miss <= 2.2 * simulated[measure].error, measure


@pytest.mark.parametrize("threshold", [math.inf, 0], ids=["plain", "branching"])
@examples(4, long=10)
@given(markov_plants())
def test_every_coupling_agrees_with_the_state_space(threshold, plant):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plant_runs, "WORTH_BRANCHING", threshold)
        simulated = sj.simulate(plant, MEASURES, seed=1, tolerance=0.06)
    assert ("rare-event" in simulated["unavailability"].method) == (threshold == 0)
    assert_agree(sj.solve(plant, MEASURES), simulated, MEASURES)


WEAR = "weibull(shape=2.5, mean=200)"
TIMED = {
    "tests": {
        "p": {"mttf": 900, "mttr": 8, "test_interval": 50, "count": 2, "needed": 1}
    },
    "age": {"p": {"life": WEAR, "repair": "deterministic(9)", "age": 150}},
    "delay": {"p": {"life": WEAR, "repair": "lognormal(mean=9, sd=6)", "delay": 4}},
}


@pytest.mark.parametrize("threshold", [math.inf, 0], ids=["plain", "branching"])
@pytest.mark.parametrize("name", TIMED)
def test_timers_and_calendars(name, threshold, monkeypatch):
    monkeypatch.setattr(plant_runs, "WORTH_BRANCHING", threshold)
    plant, measures = (
        sj.System(TIMED[name], "p"),
        ["unavailability", "unreliability(90)"],
    )
    simulated = sj.simulate(plant, measures, tolerance=0.03)
    assert_agree(sj.solve(plant, measures), simulated, measures)


def test_minimal_repair_fails_as_often_as_the_hazard_says():
    unit = {"life": "weibull(shape=2, scale=10)", "mttr": 1e-9, "restores": 0, "age": 5}
    result = sj.simulate(sj.System({"p": unit}, "p"), "failures(30)")["failures(30)"]
    assert result.value == pytest.approx(3.5**2 - 0.5**2, abs=2 * result.error)


def test_a_turnaround_renews_and_counts_as_down():
    plant = sj.System(
        {"p": {"life": "uniform(low=150, high=160)", "mttr": 5}},
        "p",
        maintenance={"turnaround": {"every": 100, "takes": 4}},
    )
    results = sj.simulate(plant, ["unavailability", "frequency(turnaround)"])
    assert results["unavailability"].value == pytest.approx(0.04, rel=0.01)
    assert results["frequency(turnaround)"].value == pytest.approx(0.01, rel=0.01)


def test_short_repairs_keep_their_digits_beside_long_lives():
    plant = sj.System({"p": {"mttf": 1e11, "repair": "deterministic(0.5)"}}, "p")
    result = sj.simulate(plant, "mean_down_time")["mean_down_time"]
    assert result.value == pytest.approx(0.5, rel=0.005)


def test_fixed_chances_alone_meet_the_tolerance():
    plant = sj.System({"a": {"failure_probability": 0.1}}, "a")
    (found,) = sj.simulate(plant, "unavailability", tolerance=0.1, budget=1e6).values()
    assert found.accurate
    assert abs(found.value - 0.1) <= 2 * found.error


@pytest.mark.parametrize("measure", ["unavailability", "failure_frequency"])
def test_the_error_allows_for_a_fixed_chance_that_no_run_has_drawn(measure):
    parts = {
        "a": {"failure_probability": 1e-4},
        "b": {"mttf": 100, "mttr": 10},
        "c": {"mttf": 1e6, "mttr": 10},
    }
    plant = sj.System(parts, "series(c, parallel(a, b))")
    with pytest.warns(sj.SojournWarning, match="misses the tolerance"):
        (found,) = sj.simulate(plant, measure, budget=3e6).values()
    assert abs(found.value - sj.solve(plant, measure)[measure].value) <= found.error
