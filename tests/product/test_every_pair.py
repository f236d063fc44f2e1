"""Every measure on every kind of model, and every command on every known plant."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pytest
from long_runs import cases
from plants import two_pumps
from reference.estimates import Estimate, agree, is_simulated
from reference.interpreter.sampled import sample
from scipy import integrate, stats

import sojourn as sj
from sojourn.render.report.key_figures import duration

MEASURES = """
availability unavailability downtime_per_year probability(X) frequency(T)
failure_frequency mtbf mean_up_time mean_down_time expected(capacity) mttf mttf(down)
failure_share(down) availability(40) unavailability(40) probability(X,40)
expected(capacity,40) reliability(40) unreliability(40) uptime(40) survival_time(40)
failures(40) count(T,40) accumulated(capacity,40)
"""
DERIVED = [
    "downtime_per_year",
    "mtbf",
    "mean_up_time",
    "mean_down_time",
    "failure_share(down)",
    "survival_time(40)",
]
MIDDLE = (9 / 20, 11 / 20)
WEAR, MEND = "weibull(shape=2, scale=30)", "lognormal(mean=8, sd=4)"


def pair(structure="parallel(a, b)", **keys):
    crews = {"c": {}} if "crew" in keys else None
    return (
        sj.System({"a": keys, "b": keys | {"capacity": 0.5}}, structure, crews=crews),
        "a",
        "a",
    )


WEARS = {
    "states": {
        "good": {"up": True},
        "worn": {"up": True, "capacity": 0.6},
        "failed": {"up": False},
    },
    "transitions": [
        {"from": "good", "to": "worn", "rate": "wear"},
        {"from": "worn", "to": "failed", "rate": 0.1, "tags": ["breakdown"]},
        {"from": "failed", "to": "good", "rate": 0.2, "crew": "c"},
    ],
}
MODES = {
    "mttr": 5,
    "modes": {"burst": {"failure_rate": "wear"}, "clog": {"mttf": 20, "loss": 0.3}},
}
SKID = sj.System(
    {"x": {"failure_rate": "rate", "mttr": 6}, "y": {"mttf": 30, "mttr": 4}},
    "parallel(x, y)",
    parameters={"rate": 1},
)


def composed(unit, **keys):
    components = {"a": unit, "b": {"mttf": 90, "mttr": 3}}
    crews = {"c": {}} if "transitions" in unit else None
    keys = {"structure": "series(a, b)", "parameters": {"wear": 0.05}} | keys
    return sj.System(components, crews=crews, **keys)


COMPOSED = {
    "graphs": composed(WEARS | {"count": 2, "needed": 1}),
    "modes": composed(MODES),
    "groups": composed(
        {"failure_rate": "wear", "mttr": 4, "count": 2, "needed": 1},
        structure="line",
        groups={"front": "series(a)", "line": "series(front, b)"},
    ),
    "nested": composed({"model": SKID, "set": {"rate": "wear"}}),
}
# The alarm `c` gives trouble only while the cover `d` is in place.
WITH_NOT = sj.System(
    {
        "a": {"failure_rate": "wear", "mttr": 4},
        "c": {"mttf": 60, "mttr": 5},
        "d": {"mttf": 40, "mttr": 20},
    },
    "series(a, parallel(c, not(d)))",
    parameters={"wear": 0.05},
)
SAVED = COMPOSED | {"not": WITH_NOT}
TREE = str(Path(__file__).parents[2] / "examples" / "cooling.xml")


def semi_markov():
    model = two_pumps(MEND, **{"lambda": 0.05})
    for _, _, attributes in model.edges(data=True):
        attributes.pop("clock", None)
    return model


KINDS = {
    "Markov": (two_pumps(**{"lambda": 0.05}), "one", "callout"),
    "semi-Markov": (semi_markov(), "one", "callout"),
    "regenerative": (two_pumps(MEND, **{"lambda": 0.05}), "one", "callout"),
    "independent": pair(mttf=30, mttr=8),
    "independent with timers": pair(life=WEAR, repair=MEND),
    "one crew": pair(mttf=30, mttr=8, crew="c"),
    "one crew with timers": pair(life=WEAR, repair=MEND, crew="c"),
    "standby": pair("standby(a, b)", mttf=30, repair=MEND),
    "tested": pair(mttf=30, mttr=2, test_interval=15),
    "graphs": (COMPOSED["graphs"], "a.worn", "a.breakdown"),
    "modes": (COMPOSED["modes"], "a.clog", "a.burst"),
    "groups": (COMPOSED["groups"], "front", "a"),
    "nested": (COMPOSED["nested"], "a", "b"),
    "not": (WITH_NOT, "c", "d"),
}


def interpreted(model, measures):
    """The interpreter's estimates, for a `pair` that has no exact method."""
    keys = {"components": model.components, "structure": model.structure}
    keys["crews"] = model.crews or {}
    curve = [f"reliability({t})" for t in range(41)]
    asked = [*curve, *(m for m in measures if m not in DERIVED)]
    runs = {m: np.array(own) for m, own in sample(keys, asked, 4000, seed=1).items()}
    down, failures = runs["unavailability"], runs["failure_frequency"]

    def per_failure(time):
        """By the delta method, since a mean of ratios is biased."""
        ratio = np.mean(time) / failures.mean()
        return ratio + (time - ratio * failures) / failures.mean()

    runs["mtbf"] = per_failure(1)
    runs["mean_up_time"] = per_failure(1 - down)
    runs["mean_down_time"] = per_failure(down)
    runs["downtime_per_year"] = 8760 * down
    runs["failure_share(down)"] = np.ones(2)
    runs["survival_time(40)"] = integrate.trapezoid([runs[m] for m in curve], axis=0)
    return {m: Estimate(runs[m].mean(), 4 * stats.sem(runs[m])) for m in measures}


@pytest.mark.parametrize(
    "kind", cases(KINDS, long=["independent with timers", "standby"])
)
def test_solved_and_simulated_measures_agree(kind):
    """Where `solve` simulates too, both are held against the interpreter."""
    model, condition, events = KINDS[kind]
    measures = MEASURES.replace("X", condition).replace("T", events).split()
    solved = sj.solve(model, measures, seed=1)
    simulated = sj.simulate(model, measures, seed=2, tolerance=0.02)
    needs_reference = any(map(is_simulated, solved.values()))
    reference = interpreted(model, measures) if needs_reference else {}
    for measure in measures:
        one, other = solved[measure], simulated[measure]
        assert one.value > 0 and one.unit == other.unit
        if is_simulated(one):
            for result in (one, other):
                found = Estimate(result.value, 2 * result.error, bound=1e-12)
                assert agree(found, reference[measure]), (result, reference[measure])
        else:
            assert abs(one.value - other.value) <= 2 * (one.error + other.error), other


class Plant:
    """A plant's name or file, a number to vary, and a measure that follows it."""

    def __init__(self, name, command):
        self.name, self.command = name, command
        self.model = sj.load(name)
        self.is_system = isinstance(self.model, sj.System)
        header = vars(self.model) if self.is_system else self.model.graph
        self.parameters = header["parameters"] or {}
        self.is_coherent = "not(" not in str(header.get("structure"))
        self.varied, self.number = next(iter(self.parameters.items()), ("t", 9))
        self.measure = "reliability(t)" if self.varied == "t" else "mttf"
        self.low, self.high = self.number / 2, self.number * 2
        self.span = f"--vary {self.varied}={self.low}:{self.high}"

    def at(self, value):
        """The measure, by a plain solve."""
        if self.varied == "t":
            return sj.reliability(self.model, value)
        return sj.mttf(self.model, parameters={self.varied: value})

    @property
    def is_restored(self):
        return "availability" in sj.solve(self.model)

    def run(self, typed):
        verb, *options = typed.split()
        return self.command(verb, self.name, *options, "--json")

    def rows(self, typed):
        status, output, errors = self.run(typed)
        assert status == 0, errors
        return json.loads(output)["results"]

    def refuses(self, typed, words):
        status, output, errors = self.run(typed)
        return status == 2 and not output and words in errors


# These tests need an MTTF that follows the first parameter, and closed forms. Most
# reference cases of the catalog lack one or the other, and all have tests of their own.
PAPERS = [
    name
    for name in sj.catalog()["name"]
    if name.startswith(("bio", "methanol", "reverse-osmosis"))
]


PLANTS = [*PAPERS, *SAVED, "tree"]
# For the slow commands. The default run applies them to the composed plants only.
papers_are_long = pytest.mark.parametrize(
    "plant", cases(PLANTS, long=PAPERS), indirect=True
)


@pytest.fixture(params=PLANTS)
def plant(request, command, tmp_path):
    name = TREE if request.param == "tree" else request.param
    if name in SAVED:
        name = str(tmp_path / "plant.yaml")
        sj.save(SAVED[request.param], name)
    return Plant(name, command)


def test_solve_and_simulate_give_the_same_mttf(plant):
    solved = {row["measure"]: row["value"] for row in plant.rows("solve")}
    (simulated,) = plant.rows("simulate -m mttf --tolerance 0.05")
    assert solved["mttf"] == pytest.approx(sj.mttf(plant.model))
    assert abs(simulated["value"] - solved["mttf"]) <= 2 * simulated["error"]


def test_check_finds_only_the_traps_of_the_biogas_plants(plant):
    traps = ["it is a trap" in row["message"] for row in plant.rows("check")]
    assert traps == ([True] if plant.name.startswith("biogas") else [])


def test_a_sweep_is_a_solve_at_each_point(plant):
    rows = plant.rows(f"sweep {plant.span}:4 -m {plant.measure}")
    points = np.linspace(plant.low, plant.high, 4)
    assert [row[plant.varied] for row in rows] == pytest.approx(points)
    expected = [plant.at(point) for point in points]
    assert [row[plant.measure] for row in rows] == pytest.approx(expected)


def test_break_even_finds_the_point_of_its_target(plant):
    target = plant.at(plant.number)
    (row,) = plant.rows(f"break-even {plant.span} -m {plant.measure} --target {target}")
    assert row[plant.varied] == pytest.approx(plant.number, rel=1e-5)


@papers_are_long
def test_the_optimum_of_a_monotone_measure_is_at_a_bound(plant):
    (row,) = plant.rows(f"optimize {plant.span} --maximize {plant.measure}")
    best = max(plant.low, plant.high, key=plant.at)
    assert row[plant.varied] == pytest.approx(best)
    assert row[plant.measure] == pytest.approx(plant.at(best))


def test_the_median_of_a_monotone_measure_is_at_the_median(plant):
    spread = f"{plant.varied}=uniform(low={plant.low},high={plant.high})"
    (row,) = plant.rows(f"uncertainty --vary {spread} -m {plant.measure} --samples 20")
    # The two middle samples lie in the tenth and eleventh of twenty strata.
    ends = [plant.at(plant.low + share * (plant.high - plant.low)) for share in MIDDLE]
    assert min(ends) <= row["median"] <= max(ends)


def test_a_derivative_is_the_slope(plant):
    if not plant.parameters:
        assert plant.refuses("sensitivity", "no parameters")
        return
    rows = plant.rows("sensitivity -m mttf")
    derivatives = {row["parameter"]: row["derivative"] for row in rows}
    step = plant.number * 1e-3
    slope = (plant.at(plant.number + step) - plant.at(plant.number - step)) / (2 * step)
    assert derivatives[plant.varied] == pytest.approx(slope, rel=1e-4)


def test_importance_ranks_every_component(plant):
    if not plant.is_system:
        assert plant.refuses("importance", "given by its components")
        return
    rows = plant.rows("importance")
    assert {row["component"] for row in rows} == set(plant.model.components)
    if not plant.is_coherent:
        assert [row["component"] for row in rows if row["criticality"] < 0] == ["d"]
        return
    for row in rows:
        assert 0 <= row["criticality"] <= row["fussell_vesely"] + 1e-9 <= 1 + 2e-9


def test_cut_sets_bound_the_chance_of_being_down(plant):
    if not plant.is_system:
        assert plant.refuses("cuts", "given by its components")
        return
    if not plant.is_coherent:
        assert plant.refuses("cuts", "coherent structure")
        return
    chances = [row["probability"] for row in plant.rows("cuts -m unavailability(9)")]
    down = sj.unavailability(plant.model, 9)
    assert chances == sorted(chances, reverse=True)
    assert chances[0] * (1 - 1e-6) <= down <= sum(chances) * (1 + 1e-6)


@papers_are_long
def test_a_formula_gives_the_value(plant):
    formulas = {row["measure"]: row["formula"] for row in plant.rows("formula")}
    checked = formulas.keys() & {"availability", "mttf"}
    assert ("availability" if plant.is_restored else "mttf") in checked
    for measure in checked:
        # A formula is in the language of measures, so the solver can evaluate it.
        found, expected = sj.solve(plant.model, [formulas[measure], measure]).values()
        assert found.value == pytest.approx(expected.value, rel=1e-8)


@papers_are_long
def test_a_derivation_reaches_the_availability_or_the_mtsf(plant):
    equations = [row["equation"] for row in plant.rows("equations -m mttf")]
    assert any(one.startswith(("MTSF = ", "A = ")) for one in equations)


@pytest.mark.parametrize("by", ["component", "group", "cause"])
def test_losses_sum_to_the_whole(plant, by):
    if not plant.is_system:
        assert plant.refuses("losses", "given by its components")
        return
    if not plant.is_coherent:
        assert plant.refuses(f"losses --by {by}", "coherent structure")
        return
    losses = [
        row["loss"] for row in plant.rows(f"losses -m unavailability(9) --by {by}")
    ]
    assert losses == pytest.approx(sorted(losses, reverse=True))
    assert sum(losses) == pytest.approx(sj.unavailability(plant.model, 9), rel=1e-5)


def test_a_diagram_shows_every_state_or_component(plant, tmp_path):
    plant.rows(f"draw -o {tmp_path / 'plant.svg'}")
    svg = (tmp_path / "plant.svg").read_text("utf-8")
    shown = set(map(html.unescape, re.findall("<title>(.*?)</title>", svg)))
    names = plant.model.components if plant.is_system else plant.model
    assert shown >= set(map(str, names))


@papers_are_long
def test_the_report_states_the_mttf_and_leaves_nothing_out(plant, tmp_path):
    plant.rows(f"report -o {tmp_path / 'plant.html'}")
    page = (tmp_path / "plant.html").read_text("utf-8")
    life = sj.solve(plant.model, "mttf")["mttf"]
    stated = duration(life.value, life.unit.removesuffix("s"))
    assert f"runs for <strong>{stated}</strong>" in page
    left_out = re.findall("<li><strong>(.*?)</strong>", page.partition("Left out")[2])
    assert left_out == ["The cut sets"] * (not plant.is_coherent)


def test_a_converted_model_has_the_same_mttf(plant, tmp_path):
    status, _, errors = plant.command("convert", plant.name, tmp_path / "copy.json")
    assert status == 0, errors
    copy = sj.load(tmp_path / "copy.json")
    assert sj.mttf(copy) == pytest.approx(sj.mttf(plant.model), rel=1e-12)
