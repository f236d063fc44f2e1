"""Rare failures, and intervals that allow for what was seen too seldom."""

import math
import warnings

import pytest
from long_runs import cases
from plants import alternating, graph

import sojourn as sj


def coverage(model, measure, truth, trials, **options):
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", sj.SojournWarning
        )  # a miss that says so is fine
        results = [
            sj.simulate(model, measure, seed=seed, **options)[measure]
            for seed in range(trials)
        ]
    return sum(one.low <= truth <= one.high for one in results) / trials


def three_in_parallel(slowness):
    lives, repairs = [4e4 * slowness, 6e4 * slowness, 9e4 * slowness], [10, 16, 24]
    components = {
        name: {
            "life": f"weibull(shape=1.8, mean={life})",
            "repair": f"lognormal(mean={repair}, sd={repair})",
        }
        for name, life, repair in zip("abc", lives, repairs, strict=True)
    }
    down = math.prod(r / (r + life) for life, r in zip(lives, repairs, strict=True))
    frequency = down * sum(1 / repair for repair in repairs)
    return sj.System(components, "parallel(a, b, c)"), down, frequency


def test_the_work_does_not_grow_as_failures_get_rarer():
    for slowness in (1, 1000):
        plant, down, frequency = three_in_parallel(slowness)
        measures = {"unavailability": down, "mttf": 1 / frequency}
        results = sj.simulate(plant, list(measures), tolerance=0.04, budget=1e7)
        for measure, truth in measures.items():
            assert "rare-event simulation" in results[measure].method
            assert results[measure].value == pytest.approx(truth, rel=0.08)


@pytest.mark.parametrize("trials", [40, pytest.param(1000, marks=pytest.mark.long)])
def test_branching_intervals_cover(trials):
    unit = {"count": 6, "needed": 4, "mttf": 1e6, "mttr": 20, "crew": "fitter"}
    plant = sj.System({"disk": unit}, "disk", crews={"fitter": {"size": 1}})
    truth = sj.solve(plant, "unreliability(500)")["unreliability(500)"].value
    assert coverage(plant, "unreliability(500)", truth, trials, tolerance=0.2) >= 0.95


@pytest.mark.parametrize("trials", [10, pytest.param(200, marks=pytest.mark.long)])
def test_intervals_cover_where_fixed_chances_decide(trials):
    """At time 0 itself; of a rare fate; and of a life that can be 0."""
    chances = {
        "b": {"failure_probability": 0.00145},
        "c": {"failure_probability": 0.02},
    }
    components = {"a": {"mttf": 300, "mttr": 0.5}} | chances
    plant = sj.System(components, "standby(series(a, b), c)")
    for measure in ("unavailability(0)", "unavailability(50)"):
        truth = sj.solve(plant, measure)[measure].value
        assert coverage(plant, measure, truth, trials, budget=1e5) >= 0.95, measure
    pair = {"count": 3, "needed": 1, "mttf": 1000, "mttr": 1}
    plant = sj.System({"a": pair, "b": {"reliability": 0.5}}, "series(a, b)")
    assert coverage(plant, "mttf", sj.mttf(plant), trials, budget=1e5) >= 0.95


def test_a_spare_that_seldom_runs_has_aged_in_the_long_run():
    """It runs for 1% of the time, so it fails once in 100 of its own lives."""
    components = {
        "duty": {"mttf": 99, "mttr": 1},
        "spare": {"life": "weibull(shape=4, mean=500)", "mttr": 1e-3},
    }
    plant = sj.System(components, "standby(duty, spare)")
    result = sj.simulate(plant, "frequency(spare)", tolerance=0.03)["frequency(spare)"]
    assert result.value == pytest.approx(0.01 / 500, abs=result.error)


@pytest.mark.long
def test_a_spare_that_wears_as_slowly_as_the_plant_fails():
    wear = [("good", "worn", 0.025), ("worn", "broken", 0.03), ("broken", "good", 0.05)]
    spare = {
        "states": {name: {"up": name != "broken"} for name, _, _ in wear},
        "transitions": [
            dict(zip(("from", "to", "rate"), m, strict=True)) for m in wear
        ],
    }
    duty = {"mttf": 40, "mttr": 5, "count": 2, "needed": 1}
    components = {"duty": duty, "a": spare, "b": {"mttf": 80, "mttr": 20}}
    plant = sj.System(components, "standby(duty, parallel(a, b))")
    result = sj.simulate(plant, "mttf", tolerance=0.05)["mttf"]
    assert result.low <= sj.mttf(plant) <= result.high


def test_a_control_sharpens_a_plant_with_crews():
    components = {
        name: {"mttf": life, "mttr": 10, "crew": "fitters"}
        for name, life in zip("abcd", [2e5, 3e5, 4e5, 5e5], strict=True)
    }
    structure = "series(parallel(a, b), parallel(c, d))"
    plant = sj.System(components, structure, crews={"fitters": {"size": 2}})
    exact = sj.solve(plant, "unavailability")["unavailability"].value
    result = sj.simulate(plant, "unavailability")["unavailability"]
    assert "control" in result.method
    assert result.low <= exact <= result.high < exact * 1.0025


def test_a_rare_long_outage_beside_daily_ones():
    components = {
        "feeder": {"mttf": 24, "mttr": 0.03, "crew": "fitter"},
        "transformer": {"mttf": 1e6, "mttr": 800, "crew": "fitter"},
    }
    for structure in ("series(feeder, transformer)", "series(feeder, any)"):
        # In the second, the transformer matters only because it holds up the fitter.
        spare = {"spare": {"mttf": 1e9, "mttr": 1}} if "any" in structure else {}
        plant = sj.System(
            components | spare,
            structure.replace("any", "parallel(transformer, spare)"),
            crews={"fitter": {"size": 1}},
        )
        exact = sj.solve(plant, "unavailability")["unavailability"].value
        result = sj.simulate(plant, "unavailability", tolerance=0.1)["unavailability"]
        assert abs(result.value - exact) <= 1.5 * result.error


def test_the_same_as_a_graph():
    edges = [("up", "blip", 1 / 24), ("blip", "up", 30)]
    edges += [("up", "out", 1e-6), ("out", "waiting", 1), ("waiting", "out", 1)]
    model = graph([*edges, ("out", "up", 2e-3)], {"blip", "out", "waiting"})
    for measure in ("unavailability", "downtime(2000)"):
        truth = sj.solve(model, measure)[measure].value
        assert coverage(model, measure, truth, 5, budget=1e6) == 1


@pytest.mark.parametrize("sigma", cases([2, 3], long=[2]))
@pytest.mark.parametrize("as_graph", [False, True])
def test_heavy_tails_are_covered(sigma, as_graph):
    repair, mean = f"lognormal(mu=0, sigma={sigma})", math.exp(sigma**2 / 2)
    model = sj.System({"p": {"mttf": 1e4, "repair": repair}}, "p")
    if as_graph:
        model = alternating("exponential(mean=1e4)", repair)
    truth = mean / (mean + 1e4)
    assert coverage(model, "unavailability", truth, 20, tolerance=0.9) >= 0.9


def test_a_search_that_finds_no_cut_set_keeps_none(monkeypatch):
    """All the units that it had tried were once written past the end of the array."""
    from sojourn.simulation.rare_event import dominant_cut_sets

    found, search = [], dominant_cut_sets.CutTrials
    monkeypatch.setattr(
        dominant_cut_sets, "CutTrials", lambda own: found.append(own) or search(own)
    )
    unit = {"count": 20, "needed": 1, "mttf": 10, "mttr": 100}
    plant = sj.System({"a": unit, "b": unit}, "series(a, b)")
    with pytest.warns(sj.SojournWarning, match="MTTR"):
        sj.simulate(plant, "unavailability", tolerance=0.2)
    assert found and all((own["cuts"] == dominant_cut_sets.NONE).all() for own in found)


def test_a_failure_that_a_switch_makes_common_is_not_taken_for_rare():
    """Branching leaves an error of a relaxation time, which is a tenth of this MTTF."""
    pair = {"count": 2, "needed": 1, "common_cause": 0.2, "switch_success": 0.7}
    parts = {
        "a": {"count": 2, "needed": 2, "mttf": 12, "mttr": 1},
        "b": pair | {"mttf": 5, "mttr": 0.5},
        "c": pair | {"mttf": 20, "mttr": 2, "standby": "cold", "test_interval": 3},
    }
    plant = sj.System(parts, "standby(series(a, b), c)", fail_while_down=False)
    (result,) = sj.simulate(plant, "mttf", budget=2e7).values()
    assert result.algorithm == "simulation"
    assert abs(result.value - sj.mttf(plant)) <= 2 * result.error
