"""The state to which maintenance renews a unit that is a graph."""

import itertools
import math
from dataclasses import replace

import pytest
from scipy.integrate import quad

import sojourn as sj

WORK = {"overhaul": {"every": 100, "takes": 0}}
WEARS = [("ok", "worn", 0.001), ("worn", "bad", 0.01), ("bad", "ok", 0.1)]


def plant(order, edges, maintenance=WORK, capacities=None, **keys):
    states = {name: {"up": name != "bad"} for name in order}
    for name, capacity in (capacities or {}).items():
        states[name]["capacity"] = capacity
    transitions = [{"from": a, "to": b, "rate": rate} for a, b, rate in edges]
    unit = {"states": states, "transitions": transitions, **keys}
    return sj.System({"a": unit}, "a", maintenance=maintenance)


def renewed_to(model):
    names = [name for name in model.components["a"]["states"] if name != "bad"]
    found = sj.solve(model, [f"probability(a.{name}, 100)" for name in names])
    return max(names, key=lambda name: found[f"probability(a.{name}, 100)"].value)


def test_a_unit_that_is_worn_today_is_not_worn_by_every_overhaul():
    model = plant(["ok", "worn", "bad"], WEARS, initial="worn")
    assert sj.unavailability(model) == pytest.approx(0.00356648724678547, rel=1e-9)


@pytest.mark.parametrize("order", [*itertools.permutations(["ok", "worn", "bad"])])
def test_the_order_of_the_states_does_not_decide(order):
    assert renewed_to(plant(order, WEARS, initial="worn")) == "ok"


@pytest.mark.parametrize("order", [*itertools.permutations(["ok", "patched", "bad"])])
def test_a_repair_that_leaves_a_unit_worse_than_it_began_is_no_renewal(order):
    edges = [("ok", "bad", 0.001), ("bad", "patched", 0.1), ("patched", "bad", 0.05)]
    with pytest.warns(sj.SojournWarning, match="renews it to 'ok'.*as_new"):
        assert renewed_to(plant(order, edges, initial="ok")) == "ok"


def test_wear_that_can_pass_and_a_lower_capacity_make_it_plain():
    passes = [*WEARS, ("worn", "ok", 0.01)]
    assert renewed_to(plant(["ok", "worn", "bad"], passes, initial="worn")) == "ok"
    never_mended = [("ok", "worn", 0.001), ("worn", "bad", 0.001), ("bad", "worn", 1)]
    model = plant(
        ["bad", "ok", "worn"], never_mended, WORK, {"worn": "60%"}, initial="worn"
    )
    assert renewed_to(model) == "ok"


IMPERFECT_REPAIR = [("ok", "worn", 0.001), ("worn", "bad", 0.01), ("bad", "worn", 0.1)]
TWO_PARTS = [*IMPERFECT_REPAIR, ("worn", "ok", 0.1), ("ok", "bad", 1e-4)]


@pytest.mark.parametrize("edges", [IMPERFECT_REPAIR, TWO_PARTS])
@pytest.mark.parametrize("initial", ["ok", "worn"])
def test_otherwise_the_initial_state_stays_with_a_warning(edges, initial):
    order = ["ok", "worn", "bad"]
    with pytest.warns(sj.SojournWarning, match=f"renews it to '{initial}'.*as_new"):
        assert renewed_to(plant(order, edges, initial=initial)) == initial
    assert renewed_to(plant(order, edges, initial=initial, as_new="ok")) == "ok"
    assert sj.check(plant(order, edges, None, initial=initial)) == []


def test_the_maintenance_of_an_including_plant_warns_too():
    inner = plant(["ok", "worn", "bad"], IMPERFECT_REPAIR, None)
    (problem,) = sj.check(
        sj.System({"skid": {"model": inner}}, "skid", maintenance=WORK)
    )
    assert "'skid'" in problem.message and "as_new" in problem.message


def test_a_return_to_the_state_restarts_the_running_time():
    edges = [("ok", "worn", 1.0), ("worn", "ok", 1.0)]
    work = {"overhaul": {"after": 2, "takes": 1}}
    model = plant(["ok", "worn"], edges, work, as_new="ok")

    # A cycle from ok to ok is an Erlang time, unless the overhaul comes first.
    def survives(time):
        return (1 + time) * math.exp(-time)

    truth = survives(2) / (survives(2) + quad(survives, 0, 2)[0])
    found = sj.solve(model, "unavailability", tolerance=0.02)["unavailability"]
    assert abs(found.value - truth) <= 2 * found.error + 1e-9


@pytest.mark.parametrize(
    ("state", "words"), [("bad", "is down"), ("okay", "Did you mean 'ok'")]
)
def test_the_key_names_an_up_state(state, words):
    (problem,) = sj.check(plant(["ok", "worn", "bad"], WEARS, as_new=state))
    assert problem.severity == "error" and words in problem.message


def test_the_key_needs_a_graph():
    (problem,) = sj.check(sj.System({"a": {"mttf": 9, "as_new": "ok"}}, "a"))
    assert problem.severity == "warning" and "no graph" in problem.message


@pytest.mark.parametrize("order", [*itertools.permutations(["ok", "worn", "bad"])])
def test_a_new_unit_may_fail_too_if_less_often(order):
    edges = [*WEARS, ("ok", "bad", "shock")]
    model = replace(plant(order, edges, initial="worn"), parameters={"shock": 1e-4})
    assert renewed_to(model) == "ok"


@pytest.mark.parametrize("order", [["ok", "run_in", "bad"], ["run_in", "ok", "bad"]])
def test_a_state_of_run_in_is_not_as_new(order):
    edges = [("ok", "bad", 0.001), ("bad", "run_in", 0.1)]
    edges += [("run_in", "bad", 0.01), ("run_in", "ok", 0.01)]
    with pytest.warns(sj.SojournWarning, match="renews it to 'ok'.*as_new"):
        assert renewed_to(plant(order, edges, initial="ok")) == "ok"


def test_work_of_a_crew_is_not_wear():
    edges = [("ok", "bad", 0.001), ("bad", "patched", 0.1), ("patched", "bad", 0.01)]
    model = plant(["patched", "ok", "bad"], edges, initial="ok")
    mending = {"from": "patched", "to": "ok", "rate": 0.001, "crew": "fitter"}
    model.components["a"]["transitions"].append(mending)
    with pytest.warns(sj.SojournWarning, match="renews it to 'ok'.*as_new"):
        assert renewed_to(replace(model, crews={"fitter": {"size": 1}})) == "ok"


@pytest.mark.parametrize("initial", ["patched", "bad"])
def test_a_state_that_no_repair_restores_leaves_it_open(initial):
    edges = [("ok", "bad", 0.001), ("bad", "patched", 0.1), ("patched", "bad", 0.01)]
    problems = sj.check(plant(["ok", "patched", "bad"], edges, initial=initial))
    assert any("as_new" in problem.message for problem in problems)


def test_wear_is_plain_where_shocks_strike_new_and_worn_units_alike():
    edges = [
        ("ok", "worn", 1e-3),
        ("worn", "critical", 1e-3),
        ("critical", "bad", 0.01),
    ]
    edges += [("ok", "bad", 1e-5), ("worn", "bad", 1e-5), ("bad", "ok", 0.1)]
    model = plant(["ok", "worn", "critical", "bad"], edges, initial="worn")
    assert renewed_to(model) == "ok"


@pytest.mark.parametrize(
    "transitions",
    [
        [  # Early failures are likely, though the mean life is long.
            {"from": "ok", "to": "bad", "rate": 1e-3},
            {"from": "run_in", "to": "bad", "time": "weibull(shape=0.3, scale=200)"},
            {"from": "ok", "to": "stopped", "rate": 1e-6},
        ],
        [  # Routine stops are more frequent than failures in the run-in.
            {"from": "ok", "to": "bad", "rate": 1e-4},
            {"from": "run_in", "to": "bad", "rate": 5e-3},
            {"from": "ok", "to": "stopped", "rate": 0.01},
        ],
    ],
)
def test_a_run_in_that_seems_better_is_not_as_new(transitions):
    names = ["run_in", "ok", "bad", "stopped"]
    unit = {
        "states": {name: {"up": name in names[:2]} for name in names},
        "transitions": [
            *transitions,
            {"from": ["bad", "stopped"], "to": "run_in", "rate": 0.1},
            {"from": "run_in", "to": "ok", "rate": 0.01},
        ],
        "initial": "ok",
    }
    [problem] = sj.check(sj.System({"a": unit}, "a", maintenance=WORK))
    assert "renews it to 'ok'" in problem.message
