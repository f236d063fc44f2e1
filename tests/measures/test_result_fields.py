"""Method, exactness, reason, notes and the SIL band are fields, in JSON too."""

import json

import pytest

import sojourn as sj
from sojourn.solvers.estimate import Method

WEAR = "weibull(shape=2, mean=100)"
FAN = {"mttf": "life", "mttr": 10}


def fan(**parameters):
    return sj.System({"fan": FAN}, "fan", parameters={"life": 990, **parameters})


def worn():
    """No exact method applies to its pumps."""
    pumps = {"count": 3, "needed": 2, "life": WEAR, "repair": WEAR, "crew": "men"}
    parts = {"pump": pumps, "fan": FAN}
    return sj.System(
        parts, "series(pump, fan)", crews={"men": {"size": 1}}, parameters={"life": 990}
    )


def test_a_combined_method_is_as_exact_as_its_least_exact_part():
    exact, bounded = Method("a"), Method("b", "bounded")
    simulated = Method("c", "simulated", "d")
    assert Method.combined([exact, exact]) == exact
    assert Method.combined([bounded, exact]).exactness == "bounded"
    both = Method.combined([simulated, Method.combined([exact, bounded]), exact])
    assert (both.name, both.exactness, both.reason) == ("c; a; b", "simulated", "d")
    assert both.text == "c, because d; a; b"
    assert both.includes(bounded) and not exact.includes(bounded)


def test_exact_and_simulated_results():
    exact = sj.solve(fan(), "mttf")["mttf"]
    assert (exact.exactness, exact.reason) == ("exact", "")
    assert exact.algorithm == exact.method
    asked = sj.simulate(fan(), "availability")["availability"]
    assert (asked.exactness, asked.reason) == ("simulated", "")
    forced = sj.solve(worn(), "availability", tolerance=0.1)["availability"]
    assert forced.exactness == "simulated" and forced.reason
    assert forced.method == f"{forced.algorithm}, because {forced.reason}"


def test_a_measure_of_exact_and_simulated_parts():
    text = "availability/probability(fan)"
    result = sj.solve(worn(), text, tolerance=0.1)[text]
    assert result.exactness == "simulated"
    assert "; " in result.algorithm and "because" not in result.algorithm


@pytest.mark.parametrize(("plant", "exactness"), [(fan, "exact"), (worn, "simulated")])
def test_every_study_tells_its_exactness(plant, exactness):
    rough = {"tolerance": 0.2}
    swept = sj.sweep(plant(), {"life": [500, 900]}, "availability", **rough)
    assert swept["exactness"] == [{"availability": exactness}] * 2
    drawn = {"life": "uniform(low=500, high=900)"}
    tables = [
        swept,
        sj.losses(plant(), **rough),
        sj.importance(plant(), **rough),
        sj.cuts(plant(), **rough),
        sj.sensitivity(plant(), "availability", tolerance=0.5),
        sj.uncertainty(plant(), drawn, "availability", samples=2, **rough),
    ]
    assert [table.exactness for table in tables] == [exactness] * len(tables)
    assert sj.catalog().exactness is None


def test_a_parameter_named_exactness_keeps_its_column(tmp_path):
    table = sj.sweep(fan(exactness=1), {"exactness": [1, 2]}, "mttf")
    assert table["exactness"] == [1, 2]
    sj.export(table, tmp_path / "curve.svg")


def test_json_holds_the_notes_and_the_sil_band(command, tmp_path):
    valve = {"failure_rate": 1e-6, "test_interval": 8760, "mttr": 8}
    sj.save(sj.System({"valve": valve}, "valve"), tmp_path / "trip.yaml")
    status, output, _ = command("solve", str(tmp_path / "trip.yaml"), "--json")
    found = json.loads(output)
    assert status == 0 and found["accurate"] and found["exactness"] == "exact"
    assert found["integrity"]["band"] == 2
    assert found["integrity"]["sentence"] in found["notes"]


def test_results_that_were_pickled_without_these_fields_still_export(tmp_path):
    results, table = sj.solve(fan(), "mttf"), sj.sweep(fan(), {"life": [1, 2]}, "mttf")
    for name in ("warnings", "_method"):
        del vars(results)[name]
    for name in ("warnings", "method", "exactness", "reason"):
        del vars(table)[name]
    for old in (results, table):
        sj.export(old, tmp_path / "old.json")
        assert json.loads((tmp_path / "old.json").read_text())["warnings"] == []
    assert sj.Result("mttf", 1, 0.1, "simulation", 0.9, 1.1).exactness is None
