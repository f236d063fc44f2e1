"""A model that is loaded, changed and saved keeps the rest of its text."""

import copy
import dataclasses
import json
import pickle
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import sojourn as sj
from sojourn.formats.document import save_over_source as resave
from sojourn.formats.model_files.plain_data import document_of

ROOT = Path(__file__).parents[2]
FILES = [
    path
    for folder in ("catalog", "examples", "tests/formats/format-1")
    for path in sorted((ROOT / folder).iterdir())
    if path.suffix in (".yaml", ".json")
]

PLANT = """\
# Größe of the station
name: Station
parameters: {mend: 8.0}   # hours

components:
  pump: &pump {count: 2, needed: 1, failure_rate: 1E-3, mttr: mend}  # duty
  # The same type.
  booster: *pump
  fan:
    <<: *pump
    failure_rate: 2e-3   # data sheet
  valve:
    states: {ok: {up: yes}, worn: {up: yes}, stuck: {up: no}}
    transitions:
      - {from: ok, to: worn, rate: 1e-3}
      - {from: [ok, worn], to: stuck, rate: 1e-4}  # any time
      - {from: stuck, to: ok, rate: .5}
fail_while_down: yes
structure: series(pump, booster, fan, valve)
"""
GRAPH = """\
# A fan
states:
  007: {up: yes}   # new
  worn: {up: yes, tags: old}
  off: {up: no}
transitions:
  - {from: off, to: 007, rate: .5}   # repair
  # Failures
  - {from: [007, worn], to: off, rate: 1e-4}
  - from: 007
    to: worn
    rate: 1e-3  # wear
  - {from: off, to: 007, rate: 1e-2}  # by itself
"""


@pytest.fixture
def resaved(tmp_path):
    def run(content, change=lambda model: None, name="plant.yaml", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        model = sj.load(path, **options)
        change(model)
        sj.save(model, path)
        saved = path.read_bytes()
        return saved.decode() if isinstance(content, str) else saved

    return run


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_load_and_save_change_no_byte(path, tmp_path):
    for other in path.parent.glob("*.yaml"):  # those that it may name
        (tmp_path / other.name).write_bytes(other.read_bytes())
    own = tmp_path / path.name
    own.write_bytes(path.read_bytes())
    sj.save(sj.load(own), own)
    assert own.read_bytes() == path.read_bytes()


def assign(*steps):
    """A change that sets a value below an attribute of the model."""
    attribute, *keys, last, value = steps

    def change(model):
        parent = getattr(model, attribute)
        for key in keys:
            parent = parent[key]
        parent[last] = value

    return change


@pytest.mark.parametrize(
    ("change", "old", "new"),
    [
        (assign("parameters", "mend", 9), "8.0", "9"),
        (assign("components", "fan", "failure_rate", "1/year"), "2e-3", "1/year"),
        (assign("components", "fan", "count", 3), "sheet\n", "sheet\n    count: 3\n"),
        (
            assign("components", "booster", "count", 3),
            "booster: *pump",
            "booster: {count: 3, needed: 1, failure_rate: 1E-3, mttr: mend}",
        ),
        (assign("components", "valve", "transitions", 3, "rate", 2), ".5", "2"),
        (
            assign("components", "valve", "transitions", 2, "rate", 2),
            "[ok, worn], to: stuck, rate: 1e-4}  # any time",
            "[ok], to: stuck, rate: 1e-4}  # any time\n"
            "      - {from: worn, to: stuck, rate: 2}",
        ),
        (lambda plant: setattr(plant, "fail_while_down", False), "n: yes", "n: false"),
        (lambda plant: setattr(plant, "name", None), "name: Station\n", ""),
        (
            lambda plant: setattr(plant, "time_unit", "day"),
            "Station\n",
            "Station\ntime_unit: day\n",
        ),
    ],
)
def test_a_change_to_a_plant_changes_its_own_lines(change, old, new, resaved):
    assert resaved(PLANT, change) == PLANT.replace(old, new)


def test_a_change_to_an_anchored_component_leaves_its_aliases_as_they_were(resaved):
    assert resaved(PLANT, assign("components", "pump", "count", 3)) == (
        PLANT.replace("count: 2", "count: 3")
        .replace("r: *pump", "r: {count: 2, needed: 1, failure_rate: 1E-3, mttr: mend}")
        .replace("sheet\n", "sheet\n    count: 2\n")
    )


def test_components_take_their_comments_along_when_they_are_reordered(resaved):
    def change(plant):
        plant.components["booster"] = plant.components.pop("booster")

    booster = "  # The same type.\n  booster: *pump\n"
    expected = PLANT.replace(booster, "").replace("fail_while", booster + "fail_while")
    assert resaved(PLANT, change) == expected


@pytest.mark.parametrize(
    ("change", "old", "new"),
    [
        (assign("edges", ("007", "worn", 0), "rate", 2), "1e-3", "2"),
        (assign("edges", ("off", "007", 1), "rate", 2), "1e-2", "2"),
        (assign("nodes", "worn", "up", False), "yes, tags", "false, tags"),
        (
            assign("graph", "initial", "worn"),
            "transitions",
            "initial: worn\ntransitions",
        ),
        (lambda graph: graph.remove_edge("007", "off"), "007, worn", "worn"),
        (
            lambda graph: graph.remove_edge("off", "007", 0),
            "  - {from: off, to: 007, rate: .5}   # repair\n",
            "",
        ),
        (
            lambda graph: graph.add_edge("worn", "007", rate=3),
            "itself\n",
            'itself\n  - {from: worn, to: "007", rate: 3}\n',
        ),
    ],
)
def test_a_change_to_a_graph_changes_its_own_lines(change, old, new, resaved):
    assert resaved(GRAPH, change) == GRAPH.replace(old, new)


def test_a_state_that_is_renamed_keeps_its_lines(resaved):
    def change(graph):
        nx.relabel_nodes(graph, {"off": "down"}, copy=False)

    assert resaved(GRAPH, change) == GRAPH.replace("off", "down")


def test_a_graph_in_place_is_changed_in_place(resaved):
    nested = "".join(f"      {line}" for line in GRAPH.splitlines(keepends=True))
    text = f"components:\n  fan:\n    model:\n{nested}structure: fan\n"

    def change(plant):
        plant.components["fan"]["model"].edges["007", "worn", 0]["rate"] = 2

    assert resaved(text, change) == text.replace("1e-3", "2")


def test_the_states_that_were_named_as_down_are_added(resaved):
    text = "states:\n  a:  # new\n  b: {}\ntransitions: [{from: a, to: b, rate: 1e-3}]"
    assert resaved(text, down="b") == (
        text.replace("a: ", "a: {up: true} ").replace("{}", "{up: false}")
    )


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: ("\ufeff" + text).encode("utf-16-be"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.encode("utf-32"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: (
            text.replace("ö", "o\u0308").replace("name: ", "name:\xa0").encode()
        ),
        lambda text: f"```yaml\n{text}```\n".encode(),
    ],
)
def test_encodings_and_line_ends_stay(encode, resaved):
    assert resaved(encode(PLANT)) == encode(PLANT)
    changed = PLANT.replace("sheet\n", "sheet\n    label: Lüfter\n")
    change = assign("components", "fan", "label", "Lüfter")
    assert resaved(encode(PLANT), change) == encode(changed)


def test_text_that_its_encoding_cannot_hold_becomes_utf_8(resaved):
    saved = resaved(PLANT.encode("cp1252"), lambda plant: setattr(plant, "name", "泵"))
    assert saved.decode() == PLANT.replace("Station", "泵")


def test_a_file_whose_encoding_had_to_be_named_becomes_utf_8(resaved):
    text = GRAPH.replace("fan", "风扇")
    assert resaved(text.encode("gbk"), encoding="gbk").decode() == text


def test_json_keeps_its_layout(resaved):
    text = '{ "components": {\n    "fan": { "mttf": 1E3 }\n  },\n  "structure": "fan" }'
    saved = resaved(text, assign("components", "fan", "mttr", "8 h"), "plant.json")
    assert saved == text.replace("1E3", '1E3, "mttr": "8 h"')


def test_convert_keeps_the_text_within_a_format(tmp_path):
    (tmp_path / "a.yaml").write_text(PLANT, "utf-8")
    sj.convert(tmp_path / "a.yaml", tmp_path / "b.yml", parameters={"mend": "1 day"})
    assert (tmp_path / "b.yml").read_text("utf-8") == PLANT.replace("8.0", "1 day")
    sj.convert(tmp_path / "a.yaml", tmp_path / "c.json")
    assert json.loads((tmp_path / "c.json").read_bytes())["name"] == "Station"


def test_paths_follow_the_file_to_another_folder(tmp_path):
    unit, other = tmp_path / "unit.yaml", tmp_path / "other"
    unit.write_text(GRAPH)
    other.mkdir()
    (other / "unit.yaml").write_text(GRAPH.replace(".5", "9"))
    text = (
        "components:\n  a: {model: ./unit.yaml}  # near\n"
        f"  b: {{model: '{unit}'}}\n  c: {{model: biofilm-fuel-cell}}\n"
        "structure: series(a, b, c)\n"
    )
    (tmp_path / "plant.yaml").write_text(text)
    sj.convert(tmp_path / "plant.yaml", tmp_path / "copy.yaml")
    assert (tmp_path / "copy.yaml").read_text() == text
    sj.convert(tmp_path / "plant.yaml", other / "copy.yaml")
    moved = text.replace("./unit.yaml", '"../unit.yaml"')
    assert (other / "copy.yaml").read_text() == moved


COPIES = [copy.copy, copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))]


@pytest.mark.parametrize(
    ("text", "copied"),
    [(text, copied) for text in (PLANT, GRAPH) for copied in COPIES]
    + [(PLANT, dataclasses.replace)],
)
def test_a_copy_keeps_the_text(text, copied, tmp_path):
    (tmp_path / "a.yaml").write_text(text, "utf-8")
    model = copied(sj.load(tmp_path / "a.yaml"))
    (tmp_path / "a.yaml").unlink()
    sj.save(model, tmp_path / "b.yaml")
    assert (tmp_path / "b.yaml").read_text("utf-8") == text


def test_the_text_is_no_part_of_the_model(tmp_path):
    (tmp_path / "plant.yaml").write_text(PLANT, "utf-8")
    (tmp_path / "graph.yaml").write_text(GRAPH, "utf-8")
    plant, graph = sj.load(tmp_path / "plant.yaml"), sj.load(tmp_path / "graph.yaml")
    assert sj.System(**json.loads(json.dumps(dataclasses.asdict(plant)))) == plant
    assert (graph.graph, str(graph)) == ({}, str(nx.MultiDiGraph(graph)))


def test_a_splice_that_states_another_model_gives_way_to_a_rewrite(
    resaved, monkeypatch
):
    monkeypatch.setattr(resave, "spliced", lambda text, *_: (text, []))
    with pytest.warns(sj.SojournWarning, match="plant.yaml is written anew"):
        saved = resaved(PLANT, assign("parameters", "mend", 9))
    assert "mend: 9" in saved and "#" not in saved


RATES = st.sampled_from([0.25, 3, "2/year", "min(1, 2)"])


def change_graph(draw, graph):
    edge = draw(st.sampled_from(list(graph.edges) or [None]))
    state, other = (draw(st.sampled_from(list(graph))) for _ in range(2))
    match draw(st.integers(0, 5)):
        case 0 if edge:
            graph.remove_edge(*edge)
        case 1 if edge:
            graph.edges[edge]["rate"] = draw(RATES)
        case 2:
            graph.add_edge(state, other, rate=draw(RATES))
        case 3 if len(graph) > 2:
            graph.remove_node(state)
        case 4:
            nx.relabel_nodes(graph, {state: f"{state}, 2"}, copy=False)
        case _:
            graph.add_node(draw(st.sampled_from(["on", "1e3", state])), up=False)


def change_plant(draw, plant):
    components = plant.components
    name = draw(st.sampled_from(list(components)))
    keys = components[name]
    match draw(st.integers(0, 5)):
        case 0:
            components[name] = components.pop(name)
        case 1:
            components[f"{name}2"] = components.pop(name)
        case 2:
            components["new"] = copy.deepcopy(keys)
        case 3 if len(components) > 1:
            del components[name]
        case _ if "transitions" in keys:
            keys["transitions"] = draw(st.permutations(keys["transitions"]))
            draw(st.sampled_from(keys["transitions"]))["rate"] = draw(RATES)
        case 4:
            keys.pop("mttr", None)
        case _:
            keys["failure_rate"] = draw(RATES)
    plant.structure = f"series({', '.join(components)})"


def unordered(model):
    document = document_of(model)
    transitions = document.pop("transitions", [])
    order = list(document.get("components") or document["states"])
    return document, order, sorted(json.dumps(t, sort_keys=True) for t in transitions)


@settings(
    max_examples=100,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.data(), st.sampled_from([PLANT, GRAPH]))
@pytest.mark.filterwarnings("ignore::sojourn.SojournWarning")
def test_random_changes_are_saved_in_place(tmp_path, source, text):
    path = tmp_path / "plant.yaml"
    path.write_text(text, "utf-8")
    model = sj.load(path)
    for _ in range(source.draw(st.integers(1, 4))):
        (change_plant if text == PLANT else change_graph)(source.draw, model)
    sj.save(model, path)
    assert unordered(sj.load(path)) == unordered(model)
    assert path.read_text("utf-8").startswith(text.partition("\n")[0])  # no rewrite
