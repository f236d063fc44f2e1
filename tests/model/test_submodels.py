"""A component that is a model from elsewhere: `model` and `set`."""

import copy
import dataclasses
import math
import pickle

import networkx as nx
import pytest
from plants import alternating, graph

import sojourn as sj

UNIT = """
time_unit: day
parameters: {wear: 0.01, mend: 2, share: 0.5, twice: 2*wear}
states: {good: {up: true, capacity: share}, failed: {up: false, rewards: {cost: 24}}}
transitions:
  - {from: good, to: failed, rate: twice}
  - {from: failed, to: good, time: deterministic(mend)}
measures: {own: 2*availability}
"""
SKID = sj.System(
    {name: {"mttf": 100, "mttr": 10, "crew": "fitters"} for name in "ab"},
    "parallel(a, b)",
    crews={"fitters": {}},
)
SKID_DOWN = 2 * 0.1**2 / (1 + 2 * 0.1 + 2 * 0.1**2)  # two units, one fitter


def value(plant, measure, **options):
    return sj.solve(plant, measure, **options)[measure].value


def of(model, parameters=None, **keys):
    return sj.System({"x": {"model": model, **keys}}, "x", parameters=parameters)


@pytest.fixture
def unit(tmp_path):
    (tmp_path / "unit.yaml").write_text(UNIT)
    return tmp_path / "unit.yaml"


def test_it_keeps_its_own_parameters_and_time_unit(unit):
    plant = of(unit, parameters={"wear": 99}, capacity="wear/99")
    assert sj.mttf(plant) == pytest.approx(50 * 24)
    assert sj.unavailability(plant) == pytest.approx(2 / 52)
    assert value(plant, "expected(cost)") == pytest.approx(2 / 52)  # 24 a day


@pytest.mark.parametrize(
    ("given", "measure", "expected"),
    [
        ({"wear": "k/100"}, "mttf", 1 / 0.06),  # a rate per hour of the plant
        ({"wear": "1/week"}, "mttf", 84),
        ({"mend": "4*k"}, "mean_down_time", 12),  # a time in hours
        ({"mend": "3 days"}, "mean_down_time", 72),
        ({"share": "k/4"}, "expected(capacity, 0)", 0.75),  # a plain number
    ],
)
def test_set_is_in_the_parameters_and_time_unit_of_the_plant(
    unit, given, measure, expected
):
    plant = of(unit, parameters={"k": 3}, set=given, count="k/3")
    assert value(plant, measure) == pytest.approx(expected)


def test_a_study_follows_a_parameter_into_the_model(unit):
    plant = of(unit, parameters={"k": 0.001}, set={"wear": "k"})
    lives = sj.sweep(plant, {"k": [0.001, 0.002, 0.004, 0.005]}, "mttf")["mttf"]
    assert lives == pytest.approx([500, 250, 125, 100])
    assert sj.sensitivity(plant, "mttf")[0]["elasticity"] == pytest.approx(-1)


@pytest.mark.parametrize(
    ("life", "mean"),
    [
        ("weibull(shape=2, scale=3)", 3 * math.gamma(1.5)),
        ("lognormal(mu=1, sigma=0.5)", math.exp(1.125)),
        ("lognormal(median=2, error_factor=1.0001)", 2),
        ("gamma(shape=3, rate=2)", 1.5),
        ("uniform(low=1, high=2)", 1.5),
        ("triangular(low=1, mode=2, high=6)", 3),
        ("exponential(mean=2, shift=1)", 3),
        ("rayleigh(sigma=2)", 2 * math.sqrt(math.pi / 2)),
        ("inverse_gaussian(mean=3, sd=1)", 3),
        ("lindley(theta=2)", 4 / 6),
        ("hazard(2*x)", math.gamma(1.5)),
        ("deterministic(36 h)", 1.5),
    ],
)
def test_every_kind_of_time_is_converted(life, mean):
    model = alternating(life, "exponential(mean=0.1)", time_unit="day")
    assert sj.mttf(of(model)) == pytest.approx(24 * mean)


def test_a_value_of_unknown_dimension_is_refused_only_where_the_units_differ():
    edges = [("on", "off", "a*b"), ("off", "on", 1)]
    header = {"parameters": {"a": 0.1, "b": 0.1}}
    same, other = (graph(edges, {"off"}, time_unit=u, **header) for u in ("h", "day"))
    assert sj.mttf(of(same, set={"a": 0.2})) == pytest.approx(50)
    with pytest.raises(sj.ModelError, match="nothing shows whether a is a time"):
        sj.mttf(of(other, set={"a": 0.2}))


def test_set_names_a_parameter_of_the_model(unit):
    with pytest.raises(sj.ModelError, match=r"unknown parameter 'waer'.*'wear'"):
        sj.mttf(of(unit, set={"waer": 1}))


def test_measures_are_not_inherited(unit):
    with pytest.raises(sj.SojournError, match="own"):
        sj.solve(of(unit), "own")


def test_a_plant_of_the_catalog_is_a_unit():
    up = sj.availability(sj.load("biofilm-fuel-cell"), parameters={"lambda_0": 2e-5})
    cells = of("biofilm-fuel-cell", set={"lambda_0": 2e-5}, count=4, needed=3)
    assert sj.availability(cells) == pytest.approx(up**4 + 4 * up**3 * (1 - up))


def test_each_copy_of_a_plant_has_its_own_crew():
    plant = of(SKID, count=3, needed=1)
    assert sj.unavailability(plant) == pytest.approx(SKID_DOWN**3)
    failed = 0.1 * 1.2 / (1 + 2 * 0.1 + 2 * 0.1**2)  # of one unit, on average
    assert value(plant, "expected(x.a) + expected(x.b)") == pytest.approx(
        6 * (1 - failed)
    )


def test_the_crew_of_a_graph_is_that_of_the_plant():
    mend = {"rate": 0.1, "crew": "fitters"}
    model = graph([("on", "off", 0.01), ("off", "on", mend)], {"off"})
    keys = {"model": model, "count": 2, "needed": 1}
    plant = sj.System({"x": keys}, "x", crews={"fitters": {}})
    assert sj.unavailability(plant) == pytest.approx(SKID_DOWN)


def test_a_path_is_relative_to_the_file_that_names_it(tmp_path, monkeypatch):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/unit.yaml").write_text(UNIT)
    holder = "components: {{x: {{model: {}}}}}\nstructure: x\n"
    (tmp_path / "parts/skid.yaml").write_text(holder.format("unit.yaml"))
    (tmp_path / "plant.yaml").write_text(holder.format("parts/skid.yaml"))
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    sj.convert("../plant.yaml", "copy.json")
    for path in ("../plant.yaml", "copy.json"):
        assert sj.mttf(sj.load(path)) == pytest.approx(1200)


@pytest.mark.parametrize("extension", ["yaml", "json"])
def test_models_from_python_are_saved_in_place(extension, tmp_path):
    mend = {"time": "deterministic(1)", "crew": "fitters", "when": "skid"}
    model = graph([(0, 1, 0.1), (1, 0, mend)], {1}, time_unit="day", initial=0)
    components = {"unit": {"model": model}, "skid": {"model": SKID}}
    plant = sj.System(components, "series(unit, skid)", crews={"fitters": {}})
    sj.save(plant, tmp_path / f"plant.{extension}")
    copy = sj.load(tmp_path / f"plant.{extension}")
    assert sj.reliability(copy, 100) == pytest.approx(sj.reliability(plant, 100))
    assert sj.draw(copy, view="unit").source == sj.draw(plant, view="unit").source


def test_files_that_include_each_other_are_refused(tmp_path):
    for name, other in ("ab", "ba"):
        text = f"components: {{x: {{model: {other}.yaml}}}}\nstructure: x\n"
        (tmp_path / f"{name}.yaml").write_text(text)
    with pytest.raises(sj.ModelError, match="includes itself"):
        sj.load(tmp_path / "a.yaml")


def test_a_system_that_holds_itself_is_refused():
    plant = of(None)
    plant.components["x"]["model"] = plant
    with pytest.raises(sj.ModelError, match="includes itself"):
        sj.mttf(plant)


def test_models_nest_eight_deep():
    plant = sj.System({"x": {"mttf": 90, "mttr": 10}}, "x")
    for _ in range(8):
        plant = of(plant)
    assert sj.availability(plant) == pytest.approx(0.9)
    with pytest.raises(sj.ModelError, match="nest over 8 deep"):
        sj.availability(of(plant))


def test_the_copies_of_a_plant_have_a_limit():
    assert sj.availability(of(SKID, count=200, needed=200)) == pytest.approx(
        (1 - SKID_DOWN) ** 200
    )
    with pytest.raises(sj.ModelError, match="200"):
        sj.availability(of(SKID, count=201, needed=201))


@pytest.mark.parametrize("model", [nx.Graph([(0, 1)]), 7, "no-such-plant"])
def test_what_is_no_model_is_refused(model):
    with pytest.raises(sj.ModelError, match="component 'x', model"):
        sj.mttf(of(model))


def test_uncertainty_says_that_it_leaves_out_the_doubt_of_an_inner_model():
    doubt = {"life": "uniform(low=90, high=110)"}
    fan = {"fan": {"mttf": "life"}}
    inner = sj.System(fan, "fan", parameters={"life": 100}, uncertain=doubt)
    with pytest.raises(sj.SojournError, match="left out: life of 'skid'"):
        sj.uncertainty(sj.System({"skid": {"model": inner}}, "skid"))

    def study(skid):
        plant = sj.System(
            {"skid": skid, **fan},
            "series(skid, fan)",
            parameters={"life": 100},
            uncertain=doubt,
        )
        return str(sj.uncertainty(plant, samples=4))

    assert "left out" in study({"model": inner})
    assert "left out" not in study({"model": inner, "set": {"life": "life"}})


COPIES = {
    "itself": lambda plant: plant,
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda plant: pickle.loads(pickle.dumps(plant)),
    "replace": lambda plant: dataclasses.replace(plant, structure=plant.structure),
}


@pytest.mark.parametrize("copied", COPIES.values(), ids=COPIES)
def test_a_plant_keeps_its_folder(copied, tmp_path, monkeypatch):
    in_place = "{components: {a: {model: parts/skid.yaml}}, structure: a}"
    files = {
        "site/plant.yaml": f"{{model: {in_place}}}",
        "site/parts/skid.yaml": "{model: unit.yaml}",
        "site/parts/unit.yaml": "{mttf: 700}",
        "other/parts/skid.yaml": "{mttf: 1}",
    }
    for name, keys in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"components: {{a: {keys}}}\nstructure: a")
    monkeypatch.chdir(tmp_path / "site")
    loaded = sj.load("plant.yaml")
    monkeypatch.chdir(tmp_path / "other")
    plant = copied(loaded)
    assert sj.mttf(plant) == pytest.approx(700)
    sj.save(plant, "saved.yaml")
    assert sj.mttf(sj.load("saved.yaml")) == pytest.approx(700)


def test_the_folder_is_neither_compared_nor_shown():
    plain, placed = (sj.System({}, "a", folder=one) for one in (None, "site"))
    assert (plain, repr(plain)) == (placed, repr(placed))
