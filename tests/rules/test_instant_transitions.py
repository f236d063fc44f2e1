"""Instant transitions, against closed forms and against very quick rates."""

import copy
import math
import random
import warnings

import numpy as np
import pytest

import sojourn as sj
from sojourn.statespace.generation import generate

NOW = "deterministic(0)"
FEED = {"mttf": 400, "mttr": 10}


def unit(up, down, *transitions, **keys):
    """A graph, from the names of its states and (from, to, keys) of its transitions."""
    states = {name: {"up": name in up.split()} for name in f"{up} {down}".split()}
    moves = [{"from": a, "to": b, **own} for a, b, own in transitions]
    return {"states": states, "transitions": moves, **keys}


def instant(when, **keys):
    return {"time": NOW, "when": when, **keys}


def follower(trips, resets):
    return unit("ok", "out", ("ok", "out", instant(trips)), ("out", "ok", resets))


def agree(plant, expected, **options):
    """Both solvers give the expected values: one exactly, and one within its error."""
    solved = sj.solve(plant, list(expected))
    simulated = sj.simulate(plant, list(expected), **options)
    for measure, value in expected.items():
        assert solved[measure].value == pytest.approx(value, rel=1e-9), measure
        assert "simulation" not in solved[measure].method
        result = simulated[measure]
        assert abs(result.value - value) <= 2 * result.error + 1e-12, measure


def test_a_vessel_covers_an_outage_for_a_fixed_time():
    vessel = unit(
        "full draining",
        "shut",
        ("full", "draining", instant("not feed")),
        ("draining", "full", instant("feed")),
        ("shut", "full", instant("feed")),
        ("draining", "shut", {"time": "deterministic(12)"}),
    )
    plant = sj.System({"feed": FEED, "vessel": vessel}, "parallel(feed, vessel)")
    outlasts = math.exp(-12 / 10)
    mttf = (400 + 10 * (1 - outlasts)) / outlasts
    agree(plant, {"unavailability": 10 / 410 * outlasts, "mttf": mttf})


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("fail_while_down", [True, False])
def test_one_sets_off_the_next_whatever_halts_wear(order, fail_while_down):
    parts = {
        "power": {"mttf": 100, "mttr": 1},
        "boiler": follower("not power", {"rate": 0.1, "when": "power"}),
        "turbine": follower("not boiler", {"rate": 0.5, "when": "boiler"}),
    }
    plant = sj.System(
        dict(list(parts.items())[::order]),
        "series(power, boiler, turbine)",
        fail_while_down=fail_while_down,
    )
    # All work; the power is out; the boiler restarts; the turbine restarts.
    again = 0.01 * fail_while_down
    rates = np.array(
        [[0, 0.01, 0, 0], [0, 0, 1, 0], [0, again, 0, 0.1], [0.5, again, 0, 0]]
    )
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[-1] = 1
    shares = np.linalg.solve(balance, [0, 0, 0, 1])
    agree(plant, {"availability": shares[0], "frequency(turbine)": 0.01 * shares[0]})


def test_a_state_that_is_left_at_once_is_no_failure_but_its_tags_count():
    backup = unit(
        "running",
        "idle",
        ("idle", "running", instant("not feed", tags=["start"], probability=0.9)),
        ("idle", "stuck", instant("not feed", probability=0.1)),
        ("running", "idle", instant("feed")),
        ("stuck", "idle", instant("feed")),
        initial="idle",
    )
    backup["states"]["stuck"] = {"up": False}
    plant = sj.System({"feed": FEED, "backup": backup}, "parallel(feed, backup)")
    expected = {
        "failure_frequency": 0.1 / 410,
        "frequency(backup.start)": 0.9 / 410,
        "mttf": (400 + 0.9 * 10) / 0.1,
    }
    agree(plant, expected)


def test_they_fire_at_time_0():
    feed = {"reliability": 0.7}
    parts = {"feed": feed, "pump": follower("not feed", instant("feed"))}
    plant = sj.System(parts, "pump")
    agree(plant, {"availability(0)": 0.7})
    assert sj.solve(plant, "failures(5)")["failures(5)"].value == 0


def test_of_identical_units_one_goes_first():
    pump = unit(
        "idle running",
        "failed",
        ("idle", "running", instant("pump.running < 1")),
        ("running", "failed", {"rate": 0.01}),
        count=3,
        needed=1,
    )
    agree(sj.System({"pump": pump}, "pump"), {"mttf": 300})


def test_one_may_wait_for_a_crew():
    valve = unit(
        "ok",
        "stuck",
        ("ok", "stuck", {"rate": 0.05}),
        ("stuck", "ok", instant("valve.stuck", crew="fitter")),
    )
    parts = {"feed": FEED | {"crew": "fitter"}, "valve": valve}
    plant = sj.System(parts, "series(feed, valve)", crews={"fitter": {"size": 1}})
    # It stays stuck only for the rest of a repair of the feed.
    agree(plant, {"probability(not valve)": 10 / 410 * 0.05 / (0.05 + 0.1)})


def test_a_timer_that_restarts_within_a_step_does_not_run_on():
    filter_ = unit(
        "fresh flushed",
        "blocked",
        ("fresh", "blocked", {"time": "deterministic(100)"}),
        ("blocked", "fresh", {"rate": 0.1}),
        ("fresh", "flushed", instant("pulse.high")),
        ("flushed", "fresh", instant("pulse.low")),
    )
    pulse = unit(
        "low high",
        "",
        ("low", "high", {"rate": 0.01}),
        ("high", "low", instant("not filter.fresh")),
    )
    plant = sj.System({"filter": filter_, "pulse": pulse}, "series(filter, pulse)")
    result = sj.solve(plant, ["mttf"])["mttf"]
    assert abs(result.value - 100 * (math.e - 1)) <= 2 * result.error


def test_a_parameter_may_make_a_delay_instant():
    trip = ("ok", "out", {"time": "deterministic(delay)", "when": "not feed"})
    pump = unit("ok", "out", trip, ("out", "ok", {"rate": 1, "when": "feed"}))
    parts = {"feed": {"mttf": 400}, "pump": pump}
    plant = sj.System(parts, "pump", parameters={"delay": 0})
    table = sj.sweep(plant, {"delay": [0, 5, 0]}, "mttf")
    assert table["mttf"] == pytest.approx([400, 405, 400])


def racer(trips):
    return follower(f"not feed and {trips}", instant("feed"))


REFUSED = {
    "cycle": (
        {"flap": follower("not feed", instant("not feed"))},
        "cycle.*ok -> out of 'flap', out -> ok of 'flap'",
    ),
    "race": ({"a": racer("b"), "b": racer("a")}, "of 'a' and .* of 'b'.*order"),
    "the middle one of three": (
        {"a": racer("feed == 0"), "b": racer("a and c"), "c": racer("feed == 0")},
        "of 'a' and .* of 'b'.*order",
    ),
    "a rival that another enables": (
        {"a": racer("c"), "b": racer("feed == 0"), "c": racer("a and not b")},
        "of 'a' and .*order",
    ),
}


@pytest.mark.parametrize("case", REFUSED)
@pytest.mark.parametrize("solver", [sj.solve, sj.simulate])
def test_a_cycle_or_a_race_is_an_error_that_names_them(case, solver):
    parts, message = REFUSED[case]
    plant = sj.System({"feed": FEED, **parts}, f"parallel(feed, {', '.join(parts)})")
    with pytest.raises(sj.SojournError, match=message):
        solver(plant, ["unavailability"])


def random_plant(seed):
    """Two feeds, and three graphs with instant transitions that read anything."""
    draw = random.Random(seed)
    parts = {"f": {"mttf": 5, "mttr": 2}, "g": {"mttf": 7, "mttr": 3}}
    names = ["f", "g", "a", "b", "c"]
    for name in names[2:]:

        def condition(name=name):
            others = draw.sample([one for one in names if one != name], 2)
            terms = [draw.choice(["", "not "]) + one for one in others]
            return draw.choice([terms[0], " and ".join(terms), " and ".join(terms)])

        resets = draw.choice([instant(condition()), {"rate": 0.5}])
        parts[name] = follower(condition(), resets)
        parts[name]["transitions"].append({"from": "out", "to": "ok", "rate": 0.3})
    return parts


def with_quick_rates(parts, seed):
    """Rates of unequal sizes settle each race in some order of their own."""
    parts, draw = copy.deepcopy(parts), random.Random(seed)
    for part in parts.values():
        for transition in part.get("transitions", []):
            if transition.pop("time", None):
                transition["rate"] = 1e9 * draw.uniform(1, 10)
    return parts


def test_random_plants_are_the_limit_of_quick_rates_or_are_refused():
    measures = [f"probability({name})" for name in "abc"]
    structure, solved = "parallel(f, g, a, b, c)", 0
    for seed in range(60):
        parts = random_plant(seed)
        with warnings.catch_warnings(action="ignore", category=sj.SojournWarning):
            try:
                found = sj.solve(sj.System(parts, structure), measures)
            except sj.SojournError as error:
                assert "instant transitions" in str(error)
                continue
            quick = sj.System(with_quick_rates(parts, seed), structure)
            limits = sj.solve(quick, measures)
        solved += 1
        for measure in measures:
            assert found[measure].value == pytest.approx(
                limits[measure].value, abs=1e-6
            )
    assert solved >= 10


@pytest.mark.parametrize("solver", [sj.solve, sj.simulate])
def test_a_cycle_that_chance_would_end_is_refused_too(solver):
    engine = unit(
        "idle running",
        "",
        ("idle", "running", instant("not feed", probability=0.99)),
        ("idle", "idle", instant("not feed", probability=0.01)),
        ("running", "idle", instant("feed")),
    )
    plant = sj.System({"feed": FEED, "engine": engine}, "series(feed, engine)")
    with pytest.raises(sj.SojournError, match=r"cycle.*idle -> idle of 'engine'"):
        solver(plant, ["probability(engine.running)"])


@pytest.mark.parametrize("order", [1, -1])
def test_a_state_that_is_left_at_once_starts_no_spare(order):
    def changeover(first):
        return unit(
            "on",
            "off",
            ("on", "off", instant("not feed" if first == "on" else "feed")),
            ("off", "on", instant("feed" if first == "on" else "not feed")),
            initial=first,
        )

    parts = {"main": changeover("on"), "bypass": changeover("off")}
    parts = dict(list(parts.items())[::order])
    spare = {"mttf": 50, "mttr": 5, "switch_success": 0.5}
    parts |= {"feed": FEED, "spare": spare}
    plant = sj.System(parts, "series(feed, standby(parallel(main, bypass), spare))")
    agree(plant, {"probability(spare and feed)": 400 / 410})


def generators(count, fails_to_start):
    return unit(
        "idle running",
        "failed",
        ("idle", "running", instant("not feed", probability=1 - fails_to_start)),
        ("idle", "failed", instant("not feed", probability=fails_to_start)),
        ("running", "idle", instant("feed")),
        ("running", "failed", {"rate": fails_to_start / 10}),
        ("failed", "idle", {"rate": 0.1}),
        count=count,
        needed=count,
    )


def test_an_interval_allows_for_an_outcome_that_was_never_seen():
    parts = {"feed": FEED, "engine": generators(1, 1e-7)}
    plant = sj.System(parts, "parallel(feed, engine)")
    exact = sj.unavailability(plant)
    with pytest.warns(sj.SojournWarning):
        (result,) = sj.simulate(plant, "unavailability", budget=3e6).values()
    assert result.low <= exact <= result.high


def test_many_units_that_choose_at_once_are_simulated(monkeypatch):
    monkeypatch.setattr(generate, "MOST_INSTANT_OUTCOMES", 50)
    parts = {"feed": FEED, "engine": generators(7, 0.01)}
    plant = sj.System(parts, "parallel(feed, engine)")
    (result,) = sj.solve(plant, "unavailability", tolerance=0.05).values()
    assert "outcomes of instant transitions" in result.reason
