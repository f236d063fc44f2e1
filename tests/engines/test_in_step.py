"""Units that share nothing, but that fixed times keep in step."""

from dataclasses import replace

import mpmath as mp
import pytest
from long_runs import cases
from plants import assert_true

import sojourn as sj

RATE = 0.01
STATES = {"ok": {"up": True}, "bad": {"up": False}}


def inspected(period, **keys):
    """Every round of a fixed clock finds a failure, and mends it at once."""
    transitions = [
        {"from": "ok", "to": "bad", "rate": RATE},
        {"from": ["ok", "bad"], "to": "ok", "clock": "round"},
    ]
    clocks = {"round": f"deterministic({period})"}
    return {"states": STATES, "transitions": transitions, "clocks": clocks, **keys}


def both_down(first, second):
    """The time average for two inspected units. The first has the longer period."""

    def down(time):
        return mp.expm1(-RATE * time) * mp.expm1(-RATE * (time % second))

    return float(mp.quad(down, mp.linspace(0, first, first // second + 1)) / first)


def pair(one, other, **keys):
    return sj.System({"a": one, "b": other}, "parallel(a, b)", **keys)


def result(plant, measure="unavailability"):
    return sj.solve(plant, measure, tolerance=0.02)[measure]


TESTED = {"failure_rate": RATE, "test_interval": 12}
IN_STEP = {
    "two clocks": (pair(inspected(24), inspected(24)), both_down(24, 24)),
    "periods that divide": (pair(inspected(24), inspected(12)), both_down(24, 12)),
    "a count": (
        sj.System({"a": inspected(24, count=2, needed=1)}, "a"),
        both_down(24, 24),
    ),
    "a clock and a proof test": (pair(inspected(24), TESTED), both_down(24, 12)),
    "a nested plant": (
        pair({"model": sj.System({"x": inspected(24)}, "x")}, inspected(24)),
        both_down(24, 24),
    ),
}
NEVER_IN_TIME = {"life": "uniform(low=200, high=300)", "mttr": 5}
OVERHAUL = {"overhaul": {"after": 90, "takes": 10}}
for name, keys in {"perfect": {}, "minimal": {"restores": 0}}.items():
    unit = NEVER_IN_TIME | keys
    IN_STEP[f"overhauls, {name} repair"] = pair(unit, unit, maintenance=OVERHAUL), 0.1
# A new pair is tested at 60 and 120, and always fails between the two.
EVERY_OTHER_TEST = {"test_interval": 60, "count": 2, "needed": 1}
for life, down in {
    "deterministic(80)": 40,
    "uniform(low=70, high=90)": 110 / 3,
}.items():
    unit = EVERY_OTHER_TEST | {"life": life}
    IN_STEP[f"tests of {life}"] = sj.System({"a": unit}, "a"), down / 120
# Both age only while both work. One rests, worn out, until the other is repaired.
RESTING = {"life": "deterministic(100)", "mttr": 10, "count": 2, "needed": 2}
IN_STEP["resting together"] = (
    sj.System({"a": RESTING, "b": {"reliability": 0}}, "standby(a, b)"),
    20 / 120,
)


@pytest.mark.parametrize("name", IN_STEP)
def test_the_long_run_of_periodic_units(name):
    plant, truth = IN_STEP[name]
    found = result(plant)
    assert "simulation" in found.method
    assert abs(found.value - truth) <= 2 * found.error <= 0.05 * truth


def test_units_that_never_go_down_keep_step_too():
    states = {"day": {"up": True}, "night": {"up": True, "capacity": 0.5}}
    transitions = [
        {"from": "day", "to": "night", "time": "deterministic(16)"},
        {"from": "night", "to": "day", "time": "deterministic(8)"},
    ]
    shifts = {"states": states, "transitions": transitions}
    plant = sj.System({"a": shifts, "b": shifts}, "series(a, b)")
    assert result(plant, "expected(shortfall)").value == pytest.approx(1 / 6, rel=0.02)


def test_studies_and_formulas_do_not_multiply_them():
    plant, truth = IN_STEP["two clocks"]
    losses = [row["loss"] for row in sj.losses(plant, "unavailability", tolerance=0.02)]
    assert sum(losses) == pytest.approx(truth, rel=0.04)
    (cut,) = sj.cuts(plant, tolerance=0.02)
    assert cut["probability"] == pytest.approx(truth, rel=0.04)
    fixed = {"life": "deterministic(90)", "repair": "deterministic(10)"}
    with pytest.raises(sj.SojournError):
        sj.formula(pair(fixed, fixed), "availability")


def test_over_time_they_stay_exact():
    plant, _ = IN_STEP["two clocks"]
    found = sj.solve(plant, "unavailability(30)")["unavailability(30)"]
    assert_true(found, mp.expm1(-RATE * 6) ** 2, rel=1e-6)


def test_one_periodic_unit_beside_random_ones_stays_exact():
    random = {"mttf": 90, "repair": "deterministic(10)"}
    found = sj.solve(pair(inspected(24), random), "unavailability")["unavailability"]
    assert_true(found, alone(24) * 0.1, slack=1e-13)


def drifting(shape, **keys):
    unit = {"life": f"weibull(shape={shape}, scale=300)", "mttr": 5, **keys}

    def survives(age):
        return mp.exp(-((age / mp.mpf(300)) ** shape))

    down = 10 * survives(90) + 5 * (1 - survives(90))
    each = down / (down + mp.quad(survives, [0, 90]))
    return pair(unit, unit, maintenance=OVERHAUL), each**2


def test_overhauls_that_a_failure_parts_stay_exact():
    plant, truth = drifting(2)
    assert_true(sj.solve(plant, "unavailability")["unavailability"], truth, slack=1e-12)


def test_a_slow_drift_gets_a_warning_and_does_not_bias_a_simulation():
    plant, truth = drifting(10)
    with pytest.warns(sj.SojournWarning, match="keep step by their fixed times"):
        found = sj.simulate(plant, "unavailability", tolerance=0.1)["unavailability"]
    assert abs(found.value - truth) <= 2 * found.error <= 0.2 * found.value


def timed(*transitions, **keys):
    names = dict.fromkeys(end for one in transitions for end in one[:2])
    return {
        "states": {name: {"up": not name.startswith("down")} for name in names},
        "transitions": [{"from": a, "to": b, **own} for a, b, own in transitions],
        **keys,
    }


@pytest.mark.parametrize("unit", [1, 0.1, 1 / 3])
def test_a_clock_beats_the_timers_that_it_ties_with(unit):
    def after(time, **keys):
        return {"time": f"deterministic({time * unit})", **keys}

    tying = timed(
        ("new", "old", after(4)),
        ("old", "down", after(6)),
        ("new", "down briefly", after(10, clock="round")),
        ("old", "down briefly", after(10, clock="round")),
        ("down", "new", after(30)),
        ("down briefly", "new", after(10)),
    )
    with pytest.warns(sj.SojournWarning, match="tie in state 'old': the clock 'round'"):
        found = result(sj.System({"a": tying}, "a"))
    assert found.value == pytest.approx(0.5, rel=0.02)


def test_a_life_beats_the_overhaul_that_it_ties_with():
    unit = {"life": "deterministic(90)", "mttr": 30}
    with pytest.warns(
        sj.SojournWarning, match="tie in state 'working': its life and the running"
    ):
        found = result(sj.System({"a": unit}, "a", maintenance=OVERHAUL))
    assert found.value == pytest.approx(0.25, rel=0.04)


def test_a_timer_that_starts_at_random_never_ties():
    unit = timed(
        ("new", "old", {"rate": 1}),
        ("old", "down", {"time": "deterministic(10)"}),
        ("new", "down", {"time": "deterministic(10)", "clock": "round"}),
        ("old", "down", {"time": "deterministic(10)", "clock": "round"}),
        ("down", "new", {"rate": 1}),
    )
    assert sj.check(sj.System({"a": unit}, "a")) == []


def test_units_that_are_due_together_go_in_the_order_of_the_file():
    work = {"overhaul": {"after": 90, "takes": 10, "crew": "fitter"}}
    crews = {"fitter": {"policy": "fifo"}}
    names = "abcde"
    plant = sj.System(
        dict.fromkeys(names, NEVER_IN_TIME),
        f"parallel({', '.join(names)})",
        maintenance=work,
        crews=crews,
    )
    measures = [f"probability({name}, 125)" for name in names]
    with pytest.warns(sj.SojournWarning, match="only a bound"):
        found = sj.simulate(plant, measures, budget=1e5)
    assert [one.value for one in found.values()] == [1, 1, 1, 0, 0]


def test_rounding_does_not_settle_a_tie_between_units():
    """The repair of `a` ends as the life of `b` does, though 0.2 + 0.1 > 0.3."""
    components = {
        "a": {"life": "deterministic(0.2)", "repair": "deterministic(0.1)"},
        "b": {"life": "deterministic(0.3)"},
    }
    plant = sj.System(components, "parallel(a, b)")
    with pytest.warns(sj.SojournWarning, match="only a bound"):
        assert (
            sj.simulate(plant, "failures(0.35)", budget=1e5)["failures(0.35)"].value
            == 0
        )


SELDOM_FAILS = {"life": "weibull(shape=6, scale=1000)", "mttr": 10}
CLEANED = timed(
    ("ok", "down", {"time": "deterministic(90)"}),
    ("down", "ok", {"time": "deterministic(10)"}),
    ("ok", "down for repair", {"rate": 1e-7}),
    ("down for repair", "ok", {"rate": 0.1}),
)


@pytest.mark.parametrize(
    ("work", "warns"),
    [
        ({"after": 40, "takes": 10}, True),
        ({"after": 92, "takes": 8}, True),
        ({"every": 150, "takes": 10}, True),
        ({"after": 91.3, "takes": 10}, False),
        ({"after": 90, "takes": "exponential(mean=10)"}, False),
    ],
)
def test_a_slow_drift_against_any_period_in_a_simple_ratio_gets_a_warning(work, warns):
    maintenance = {"other": work | {"of": ["b"]}}
    own = {"own": {"after": 90, "takes": 10, "of": ["a"]}}
    for plant in (
        pair(SELDOM_FAILS, SELDOM_FAILS, maintenance=own | maintenance),
        pair(CLEANED, SELDOM_FAILS, maintenance=maintenance),
    ):
        assert ["keep step" in one.message for one in sj.check(plant)] == [True] * warns


def test_the_method_says_that_units_are_in_step():
    assert "in step" in result(IN_STEP["two clocks"][0]).method


def alone(period):
    """The unavailability of an inspected unit."""
    return float(1 + mp.expm1(-RATE * period) / (RATE * period))


def washed(hours):
    return timed(
        ("ok", "down", {"time": "deterministic(70)"}),
        ("down", "ok", {"time": f"deterministic({hours})"}),
    )


def proof_tested(interval):
    return TESTED | {"test_interval": interval}


CLOSE = 24.0001
SLOW_BEATS = {
    "two clocks": (pair(inspected(24), inspected(CLOSE)), alone(24) ** 2),
    "nearly half": (pair(inspected(12), inspected(CLOSE)), alone(12) * alone(24)),
    "a clock and a test": (pair(inspected(24), proof_tested(CLOSE)), alone(24) ** 2),
    "two tests": (pair(proof_tested(24), proof_tested(CLOSE)), alone(24) ** 2),
    "plain timers": (pair(washed(30), washed(30.0001)), 0.09),
    "two in step, and a third": (
        sj.System(
            {"a": inspected(24), "b": TESTED, "c": inspected(CLOSE)},
            "parallel(a, b, c)",
        ),
        both_down(24, 12) * alone(24),
    ),
}


@pytest.mark.parametrize("name", SLOW_BEATS)
def test_periods_that_differ_slightly_pass_through_all_phases(name):
    plant, truth = SLOW_BEATS[name]
    found = sj.simulate(plant, "unavailability", tolerance=0.03)["unavailability"]
    assert abs(found.value - truth) <= 2 * found.error <= 0.07 * truth


@pytest.mark.long
def test_coupled_periodic_units_are_run_for_many_beats():
    """No unit runs while the plant is down, so the key leaves the value as it is."""
    plant = pair(washed(30), washed(30.05), fail_while_down=False)
    found = sj.simulate(plant, "unavailability", tolerance=0.03)["unavailability"]
    assert abs(found.value - 0.3 * 30.05 / 100.05) <= 2 * found.error


@pytest.mark.filterwarnings("ignore:.*keep step")
def test_units_that_rest_while_the_plant_is_down_drift_too():
    plant, truth = drifting(10)
    plant = replace(plant, fail_while_down=False)
    found = sj.simulate(plant, "unavailability", tolerance=0.1)["unavailability"]
    assert abs(found.value - truth) <= 2 * found.error <= 0.2 * found.value


def test_a_mode_that_ties_with_an_overhaul_gets_a_warning():
    modes = {"wear": {"life": "deterministic(90)"}, "shock": {"mttf": 1e4}}
    plant = sj.System({"a": {"modes": modes, "mttr": 5}}, "a", maintenance=OVERHAUL)
    (problem,) = sj.check(plant)
    assert "two fixed timers can tie" in problem.message


VALVE = {"failure_rate": 2e-6, "mttr": 8, "test_interval": "4 weeks"}
VALVE_DOWN = 2e-6 * (336 + 8)


def beside_a_valve(unit, work):
    return sj.System(
        {"a": unit, "b": VALVE}, "series(a, b)", maintenance={"work": work}
    )


KEPT_IN_PHASE = {
    "changed before it can fail": (
        beside_a_valve(
            {"life": "uniform(low=10000, high=15000)"},
            {"of": ["a"], "every": "1 year", "takes": 24},
        ),
        24 / 8760 + VALVE_DOWN,
    ),
    "a daily wash and a turnaround": (
        beside_a_valve(
            {"life": "deterministic(23.5)", "repair": "deterministic(0.5)"},
            {"every": "1 year", "takes": 72},
        ),
        (72 + 0.5 * 362) / 8760 + VALVE_DOWN,
    ),
    "paused together by a third": (
        sj.System(
            {"a": washed(30), "b": washed(30), "c": {"mttf": 70, "mttr": 10}},
            "series(parallel(a, b), c)",
            fail_while_down=False,
        ),
        (30 + 10) / (70 + 30 + 10),
    ),
    "cycles of five and of six tests": (
        pair(
            {"life": "deterministic(250)", "test_interval": 60},
            {"life": "deterministic(270)", "test_interval": 50},
        ),
        30 / 300,
    ),
}


@pytest.mark.parametrize(
    "name", cases(KEPT_IN_PHASE, long=["a daily wash and a turnaround"])
)
def test_a_random_phase_changes_no_long_run(name):
    plant, truth = KEPT_IN_PHASE[name]
    found = sj.simulate(plant, "unavailability", tolerance=0.03)["unavailability"]
    assert found.value == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize(
    ("keys", "warns"),
    [
        ({"mttr": 5}, True),
        ({"mttr": 30}, False),
        ({"repair": "deterministic(5)"}, False),
    ],
)
def test_a_slow_drift_from_one_test_to_the_next_gets_a_warning(keys, warns):
    """Only a repair of over 40 h moves a unit's failure beyond its usual test."""
    unit = EVERY_OTHER_TEST | {"life": "deterministic(80)"} | keys
    problems = sj.check(sj.System({"a": unit}, "a"))
    assert ["keep step" in one.message for one in problems] == [True] * warns


@pytest.mark.filterwarnings("ignore:.*keep step")
def test_a_slow_drift_under_a_condition_on_itself_counts():
    """The condition always holds where it matters, so the units are independent."""

    def plant(**keys):
        wears = timed(
            ("new", "worn", {"rate": 0.002}),
            ("worn", "down", {"rate": 0.001, **keys}),
            ("down", "new", {"rate": 0.01}),
        )
        return pair(NEVER_IN_TIME, wears, maintenance=OVERHAUL)

    assert any("keep step" in problem.message for problem in sj.check(plant()))
    truth = 0.1 * sj.simulate(plant(), "probability(not b)")["probability(not b)"].value
    found = sj.simulate(plant(when="b"), "unavailability", tolerance=0.1)
    assert found["unavailability"].value == pytest.approx(truth, rel=0.2)


@pytest.mark.filterwarnings("ignore:.*keep step")
@pytest.mark.parametrize(
    ("condition", "rate", "both_are_down"),
    [
        ("c", 1e-9, 0.01),
        ("not c", 1e-3, 0.01),
        ("c == 2", 1e-3, 0.1),
    ],
)
def test_units_drift_if_their_condition_ever_holds(condition, rate, both_are_down):
    unit = timed(
        ("new", "down", {"time": "deterministic(90)"}),
        ("down", "new", {"time": "deterministic(10)"}),
        ("new", "worn", {"rate": rate, "when": condition}),
        ("worn", "new", {"rate": 0.1}),
    )
    components = {"a": unit, "b": unit, "c": {"mttf": 1e7, "mttr": 10}}
    plant = sj.System(components, "series(parallel(a, b), c)")
    found = sj.simulate(plant, "unavailability", tolerance=0.05)["unavailability"]
    assert found.value == pytest.approx(both_are_down, rel=0.1)
