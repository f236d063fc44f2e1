"""Capacity that branches share, capacity above the demand, and rates of discount."""

import itertools
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from plants import graph
from scipy.optimize import linprog

import sojourn as sj

NAMES = "abcde"


def structures():
    def gates(members):
        kinds = st.sampled_from(["series", "parallel"])
        return st.tuples(kinds, st.lists(members, min_size=2, max_size=3))

    return gates(st.recursive(st.sampled_from(NAMES), gates, max_leaves=3))


def text(part):
    return (
        part if isinstance(part, str) else f"{part[0]}({', '.join(map(text, part[1]))})"
    )


def paths(part):
    if isinstance(part, str):
        return [{part}]
    each = [paths(member) for member in part[1]]
    if part[0] == "parallel":
        return [path for own in each for path in own]
    return [set().union(*chosen) for chosen in itertools.product(*each)]


def greatest_flow(part, capacities):
    """By linear programming: a flow on each path, within every capacity."""
    own = paths(part)
    uses = [[name in path for path in own] for name in NAMES]
    return min(1.0, -linprog([-1] * len(own), uses, capacities).fun)


@pytest.mark.filterwarnings("ignore::sojourn.SojournWarning")
@given(
    structures(), st.lists(st.sampled_from([0.2, 0.3, 0.5, 1]), min_size=5, max_size=5)
)
def test_the_flow_is_the_true_one_or_there_is_a_warning(part, capacities):
    components = {
        name: {"reliability": 1, "capacity": capacity}
        for name, capacity in zip(NAMES, capacities, strict=True)
    }
    plant = sj.System(components, text(part))
    found = sj.solve(plant, "expected(capacity)")["expected(capacity)"].value
    truth = greatest_flow(part, capacities)
    if any("counts once in each branch" in one.message for one in sj.check(plant)):
        assert found >= truth - 1e-9
    else:
        assert found == pytest.approx(truth)


def test_a_header_in_both_trains_passes_its_capacity_once():
    components = {name: {"reliability": 0.9} for name in "ab"}
    components["header"] = {"reliability": 1, "capacity": 0.5}
    groups = {"left": "series(a, header)", "right": "series(header, b)"}
    plant = sj.System(components, "parallel(left, right)", groups=groups)
    found = sj.solve(plant, "expected(capacity)")["expected(capacity)"]
    assert found.value == pytest.approx(0.5 * 0.99)


def test_a_vote_written_as_pairs_gets_a_warning_only_with_capacities():
    pairs = "parallel(series(a, b), series(a, c), series(b, c))"
    for capacity, problems in ((0.5, 1), (1, 0)):
        unit = {"reliability": 0.9, "capacity": capacity}
        assert len(sj.check(sj.System(dict.fromkeys("abc", unit), pairs))) == problems


def overloaded():
    model = graph(
        [("flat out", "stopped", 0.01), ("stopped", "flat out", 1)], {"stopped"}
    )
    model.nodes["flat out"]["capacity"] = "c"
    model.graph["parameters"] = {"c": 1.5}
    return model


def test_a_surplus_is_no_negative_shortfall():
    truths = {"expected(capacity)": 1.5 / 1.01, "expected(shortfall)": 0.01 / 1.01}
    solved = sj.solve(overloaded(), list(truths))
    simulated = sj.simulate(overloaded(), list(truths))
    for measure, truth in truths.items():
        assert solved[measure].value == pytest.approx(truth)
        assert abs(simulated[measure].value - truth) <= 2 * simulated[measure].error


def test_studies_of_a_shortfall_with_a_surplus():
    measure = "expected(shortfall)"
    rows = sj.sweep(overloaded(), {"c": [0.5, 1, 2]}, measure)
    assert [row[measure] * 1.01 for row in rows] == pytest.approx([0.51, 0.01, 0.01])
    assert sj.sensitivity(overloaded(), measure)[0]["derivative"] == 0
    (row,) = sj.formula(overloaded(), measure)
    assert row["formula"] == "1/101"


PUMP = {"pump": {"failure_rate": 0}}


@pytest.mark.parametrize("rate", ["8%", "0.08", "r"])
def test_a_rate_of_discount_without_a_unit_gets_a_warning(rate):
    plant = sj.System(PUMP, "pump", parameters={"r": "8%"})
    with pytest.warns(
        sj.SojournWarning, match="8% per hour. For a yearly rate write 8%/year"
    ):
        sj.solve(plant, f"discounted(capacity, {rate}, 20 years)")


def test_a_models_own_rate_of_discount_is_warned_of_once():
    measures = {"worth": "discounted(capacity, 8%)"}
    plant = sj.System(PUMP, "pump", measures=measures, time_unit="month")
    with pytest.warns(sj.SojournWarning, match="8% per month") as caught:
        sj.solve(plant, ["worth", "2*worth"])
    assert len(caught) == 1 == len(sj.check(plant))


@pytest.mark.parametrize(("rate", "unit"), [("8%/year", "hour"), ("8%", "year")])
def test_a_yearly_rate_of_discount(rate, unit):
    measure = f"discounted(capacity, {rate}, 20 years)/(1 year)"
    found = sj.solve(sj.System(PUMP, "pump", time_unit=unit), measure)[measure]
    assert found.value == pytest.approx(-math.expm1(-1.6) / 0.08)


def test_a_rate_of_discount_that_is_worked_out_per_hour_gets_no_warning():
    plant = sj.System({"a": {"mttf": 99, "mttr": 1}}, "a")
    (worth,) = sj.solve(plant, "discounted(capacity, 8%/8760)").values()
    assert worth.value == pytest.approx(0.99 * 8760 / 0.08, rel=1e-6)


HALVES = {"count": 3, "needed": 1, "standby": "cold"}
HALF = {"capacity": 0.5, "mttf": 50, "mttr": 10}
DERATED = {
    "states": {"ok": {"up": True, "capacity": 0.5}, "bad": {"up": False}},
    "transitions": [
        {"from": "ok", "to": "bad", "rate": 0.02},
        {"from": "bad", "to": "ok", "rate": 0.1},
    ],
}


@pytest.mark.parametrize("unit", [DERATED, {"model": sj.System({"u": HALF}, "u")}])
def test_spares_are_warned_of_wherever_their_capacity_is_stated(unit):
    (problem,) = sj.check(sj.System({"a": HALVES | unit}, "a"))
    assert "only 50% of the demand" in problem.message


def test_only_the_spares_that_hold_the_plant_back_are_warned_of():
    plant = sj.System(dict.fromkeys("abc", HALVES | HALF), "series(a, parallel(b, c))")
    (problem,) = sj.check(plant)
    assert "component 'a'" in problem.message
