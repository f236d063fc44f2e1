import math

import pytest
from plants import two_pumps

import sojourn as sj


def by_name(table):
    return {row.pop("component"): row for row in table}


def test_a_tiny_importance_beside_a_large_one():
    components = {"a": {"reliability": 0.5}} | dict.fromkeys(
        "bcd", {"failure_rate": 1e-12, "repair_rate": 1}
    )
    rows = by_name(sj.importance(sj.System(components, "series(a, parallel(b, c, d))")))
    assert next(iter(rows)) == "a"
    assert rows["b"]["birnbaum"] == pytest.approx(0.5e-24, rel=1e-9, abs=0)
    assert rows["b"]["fussell_vesely"] == pytest.approx(2e-36, rel=1e-9, abs=0)


def test_zero_denominators():
    assert (
        sj.importance(sj.System({"a": {"mttf": 9, "mttr": 1}}, "a"))[0]["rrw"]
        == math.inf
    )
    rows = by_name(
        sj.importance(
            sj.System(
                {"a": {"reliability": 1}, "b": {"reliability": 0.5}}, "parallel(a, b)"
            )
        )
    )
    assert (rows["a"]["raw"], rows["b"]["raw"], rows["b"]["criticality"]) == (
        math.inf,
        None,
        None,
    )


def test_dependent_components_and_other_measures():
    unit = {"mttf": 9, "mttr": 1, "crew": "c"}
    system = sj.System({"a": unit, "b": unit}, "parallel(a, b)", crews={"c": {}})
    row = by_name(sj.importance(system))["a"]
    assert (row["birnbaum"], row["raw"], row["rrw"]) == pytest.approx(
        (0.1, 0.1 / sj.unavailability(system), math.inf)
    )
    for measure in ("reliability(9)", "unreliability(9)"):
        assert by_name(sj.importance(system, measure))["b"][
            "birnbaum"
        ] == pytest.approx(1 - 1 / math.e)
    assert sj.cuts(system)["probability"] == pytest.approx([sj.unavailability(system)])


def test_cuts_of_a_plant_without_repair_look_at_a_time():
    table = sj.cuts(sj.load("bioethanol"))
    assert table["components"][6:] == [["b4", "b5"], ["b6", "b7"], ["b6", "b8", "b9"]]
    assert (
        table[-1]["probability"] == pytest.approx(-(math.expm1(-0.02) ** 3))
        and "unavailability(20)" in table.notes[0]
    )


@pytest.mark.parametrize("study", [sj.importance, sj.cuts, sj.minimal_cut_sets])
def test_a_graph_has_no_components(study):
    with pytest.raises(sj.SojournError, match="sensitivity"):
        study(two_pumps())


@pytest.mark.parametrize("when", ["not a", "a"])
def test_a_condition_on_a_component_that_is_held_perfect_or_failed(when):
    transitions = [
        {"from": "ok", "to": "out", "rate": 0.1, "when": when},
        {"from": "ok", "to": "out", "rate": 0.001},
        {"from": "out", "to": "ok", "rate": 1},
    ]
    b = {
        "states": {"ok": {"up": True}, "out": {"up": False}},
        "transitions": transitions,
    }
    plant = sj.System(
        {"a": {"mttf": 10, "mttr": 1}, "b": b}, "parallel(b, series(a, b))"
    )
    (row,) = (row for row in sj.importance(plant) if row["component"] == "a")
    difference = 0.101 / 1.101 - 0.001 / 1.001
    expected = difference if when == "not a" else -difference
    assert row["birnbaum"] == pytest.approx(expected, rel=1e-9)


def test_a_spare_stays_cold_behind_a_duty_unit_that_is_held_perfect():
    unit = {"mttf": 100, "mttr": 10}
    plant = sj.System({"duty": unit, "spare": unit}, "standby(duty, spare)")
    rows = sj.importance(plant, "probability(not spare)")
    (row,) = (row for row in rows if row["component"] == "duty")
    assert row["birnbaum"] == pytest.approx(10 / 110, rel=1e-9)
