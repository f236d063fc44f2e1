"""Spares with common causes, capacities and switches. The values are small chains."""

import pytest
from plants import graph

import sojourn as sj

UNIT = {"mttf": 1000, "mttr": 10}
CAUSE = {"c": {"of": ["a", "b"], "share": "10%"}}


def assert_both_give(plant, truths):
    solved = sj.solve(plant, list(truths))
    simulated = sj.simulate(plant, list(truths), tolerance=0.03)
    for measure, truth in truths.items():
        assert solved[measure].value == pytest.approx(truth, rel=1e-9)
        assert abs(simulated[measure].value - truth) <= 2 * simulated[measure].error


def birth_and_death(failures, repairs):
    """The long-run share of each number of failed units."""
    weights = [1.0]
    for failure, repair in zip(failures, repairs, strict=True):
        weights.append(weights[-1] * failure / repair)
    return [weight / sum(weights) for weight in weights]


def cold_pair_with_a_cause():
    edges = [(2, 1, 9e-4), (2, 0, 1e-4), (1, 0, 1e-3), (1, 2, 0.1), (0, 1, 0.2)]
    found = sj.solve(graph(edges, {0}), ["unavailability", "mttf"])
    return {measure: result.value for measure, result in found.items()}


def test_a_common_cause_strikes_the_member_that_waits():
    truths = cold_pair_with_a_cause()
    assert truths["mttf"] == pytest.approx(9263.63636363636)
    plant = sj.System({"a": UNIT, "b": UNIT}, "standby(a, b)", common_causes=CAUSE)
    assert_both_give(plant, truths)


@pytest.mark.parametrize("is_nested", [False, True])
def test_a_cause_among_members_that_all_wait_strikes_them(is_nested):
    spares = UNIT | {"count": 2, "needed": 1, "common_cause": "10%"}
    if is_nested:
        spares = {"model": sj.System({"x": spares}, "x")}
    plant = sj.System({"duty": {"reliability": 1}, "a": spares}, "standby(duty, a)")
    assert sj.solve(plant, "mttf(not a)")["mttf(not a)"].value < 1e4 * 1.000001
    if not is_nested:
        assert_both_give(plant, {"mttf(not a)": 1e4})


def test_a_spare_delivers_nothing_while_it_waits():
    unit = {"count": 2, "needed": 1, "capacity": 0.5, "mttf": 100, "mttr": 10}
    for factor in (0, 0.3):
        shares = birth_and_death([0.01 * (1 + factor), 0.01], [0.1, 0.2])
        plant = sj.System({"a": unit | {"standby": factor}}, "a")
        with pytest.warns(sj.SojournWarning, match="only 50% of the demand.* running"):
            assert_both_give(plant, {"expected(capacity)": 0.5 * (1 - shares[2])})


def test_hot_units_all_deliver_at_that_value_of_a_parameter():
    unit = {"count": 2, "needed": 1, "capacity": 0.5, "mttf": 90, "mttr": 10}
    plant = sj.System({"a": unit | {"standby": "s"}}, "a", parameters={"s": 1})
    rows = sj.sweep(plant, {"s": [0.999999, 1]}, "expected(capacity)")
    capacities = [row["expected(capacity)"] for row in rows]
    assert capacities == pytest.approx([0.5 * 0.99, 0.9], rel=1e-6)


def test_no_warning_where_other_branches_make_up_the_demand():
    unit = UNIT | {"count": 2, "needed": 1, "capacity": 0.5, "standby": "cold"}
    assert sj.check(sj.System({"a": unit, "b": unit}, "parallel(a, b)")) == []


WAYS = {
    "a rate": {"mttf": 90},
    "two modes": {"modes": {"leak": {"mttf": 90}, "never": {"failure_rate": 0}}},
    "a plant": {"model": sj.System({"x": {"mttf": 90, "mttr": 10}}, "x")},
}


@pytest.mark.parametrize("way", WAYS)
def test_two_of_three_run(way):
    unit = {"count": 3, "running": 2, "needed": 1, "standby": "cold", "capacity": 0.5}
    unit |= WAYS[way] | ({} if way == "a plant" else {"mttr": 10})
    shares = birth_and_death([2 / 90, 2 / 90, 1 / 90], [0.1, 0.2, 0.3])
    truths = {
        "expected(shortfall)": 0.5 * shares[2] + shares[3],
        "unavailability": shares[3],
    }
    assert_both_give(sj.System({"K": unit}, "K"), truths)


def test_the_better_unit_runs_and_alone_delivers():
    clogs = {"mttr": 10, "modes": {"clogged": {"mttf": 100, "loss": 0.5}}}
    plant = sj.System({"a": clogs | {"count": 2, "needed": 1, "standby": "cold"}}, "a")
    shares = birth_and_death([0.01, 0.01], [0.1, 0.2])
    assert_both_give(plant, {"expected(shortfall)": 0.5 * shares[2]})


def test_a_gate_tries_every_unit_that_is_to_run():
    spares = {"count": 3, "running": 2, "needed": 1, "standby": "cold"}
    spares |= {"failure_rate": 0, "switch_success": 0.5}
    plant = sj.System({"a": {"failure_rate": 1}, "b": spares}, "standby(a, b)")
    # Two units start at once with 1/4, and leave the third untried.
    truths = {"unavailability(50)": 1 / 8, "expected(b, 50)": 3 / 4 + 2 / 4 + 3 / 8}
    assert_both_give(plant, truths)


def test_a_spare_always_starts_for_an_overhaul():
    components = {
        "a": {"life": "uniform(low=200, high=300)", "mttr": 5},
        "b": {"failure_rate": 0, "switch_success": 0.5},
    }
    work = {"overhaul": {"of": ["a"], "after": 90, "takes": 10}}
    plant = sj.System(components, "standby(a, b)", maintenance=work)
    assert sj.availability(plant, 95) == pytest.approx(1)


def test_a_unit_that_does_not_start_is_stopped_not_derated():
    modes = {"clogged": {"failure_rate": 0, "loss": 0.3}, "seized": {"failure_rate": 0}}
    components = {
        "a": {"failure_rate": 1},
        "b": {"modes": modes, "switch_success": 0.9},
    }
    assert_both_give(
        sj.System(components, "standby(a, b)"), {"unavailability(50)": 0.1}
    )


@pytest.mark.parametrize(
    ("keys", "severity", "words"),
    [
        (
            {"running": 4, "standby": "cold"},
            "error",
            "between needed (1) and the count",
        ),
        ({"running": 2}, "warning", "hot units all run"),
        ({"running": 3, "standby": "cold"}, "warning", "no unit is spare"),
        ({"needed": 2, "capacity": "50%"}, "warning", "write needed: 1."),
        ({"needed": 2, "capacity": 0.5, "standby": 0}, "warning", "1 and running: 2"),
    ],
)
def test_keys_that_mislead(keys, severity, words):
    (problem,) = sj.check(
        sj.System({"a": UNIT | {"count": 3, "needed": 1} | keys}, "a")
    )
    assert problem.severity == severity and words in problem.message


def test_running_is_a_column(tmp_path):
    path = tmp_path / "list.csv"
    heading = "Tag,Qty,Required,Standby,Running,MTTF (h),MTTR (h)\n"
    path.write_text(heading + "K,3,1,cold,2,90,10\nV,1,1,,,900,5\n")
    assert sj.load(path).components["K"]["running"] == 2
    path.write_text(heading + "K,3,1,cold,8000,90,10\n")
    assert "running" not in sj.load(path).components["K"]
    assert any("skipped" in one.message for one in sj.check(sj.load(path)))


def test_a_unit_whose_loss_is_repaired_waits_behind_the_spare():
    """The spare runs on, so each life begins new and runs without a break."""
    life = "erlang(shape=2, mean=80)"
    unit = {"life": life, "mttr": 10, "loss": 0.4, "count": 2, "needed": 1}
    plant = sj.System({"a": unit | {"standby": "cold"}}, "a")
    exact = sj.solve(plant, "expected(shortfall)")["expected(shortfall)"]
    found = sj.simulate(plant, "expected(shortfall)")["expected(shortfall)"]
    assert "simulation" not in exact.method
    assert abs(found.value - exact.value) < 2 * found.error
