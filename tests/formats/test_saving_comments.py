"""A comment stays with what it is about, and is not lost without a warning."""

import json
import pickle

import networkx as nx
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import sojourn as sj
from sojourn.formats.document import save_over_source
from sojourn.formats.document.edit_by_path import add_value, remove_value, set_value

PLANT = """\
# The station
parameters:
  # about old
  old: 2  # number of spares
  # about mend
  mend: 8  # hours
components:
  a:
    # handbook
    mttf: 1E4  # vendor
    mttr: mend
    # mttr: 5 (old value)
structure: a
"""
GRAPH = """\
# A fan
states:
  ok: {up: yes}  # new
  worn: {up: yes}  # noisy
  down: {up: no}  # stopped
transitions:
  - {from: ok, to: worn, rate: 1E-3}  # wear
  - {from: ok, to: down, rate: 1E-5}  # fire
  - {from: ok, to: down, rate: 2E-5}  # flood
  - {from: down, to: ok, rate: .5}  # repair
"""
FIRE = "  - {from: ok, to: down, rate: 1E-5}  # fire\n"
OLD = "  # about old\n  old: 2  # number of spares\n"
MEND = "  # about mend\n  mend: 8  # hours\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "plant.yaml"


def loaded(path, text):
    path.write_text(text)
    return sj.load(path)


def saved(model, path):
    sj.save(model, path)
    return path.read_text()


def loses(comment):
    return pytest.warns(sj.SojournWarning, match=f"loses the comments.*{comment}")


def test_a_component_that_is_renamed_and_changed_keeps_its_comments(path):
    plant = loaded(path, PLANT)
    plant.components["p"] = {**plant.components.pop("a"), "mttr": 4}
    plant.structure = "p"
    expected = PLANT.replace(" a:", " p:").replace("e: a", "e: p")
    assert saved(plant, path) == expected.replace("mttr: mend", "mttr: 4")


def test_a_component_that_takes_the_place_of_another_gets_no_comments(path):
    plant = loaded(path, PLANT)
    plant.components, plant.structure = {"p": {"mttf": 5, "mttr": 4}}, "p"
    with loses("vendor"):
        assert "vendor" not in saved(plant, path)


def test_an_equal_value_is_no_evidence_of_a_rename(path):
    plant = loaded(path, PLANT)
    plant.parameters = {"shape": 2, "mend": 8}
    with loses("number of spares"):
        assert saved(plant, path) == PLANT.replace(OLD, "  shape: 2\n")


def test_a_parameter_is_renamed_with_its_uses(path):
    plant = loaded(path, PLANT)
    plant.parameters = {"old": 2, "fix": 8}
    plant.components["a"]["mttr"] = "fix"
    expected = PLANT.replace("mend:", "fix:").replace(": mend", ": fix")
    assert saved(plant, path) == expected


def test_a_state_with_equal_values_is_another_state(path):
    graph = loaded(path, GRAPH)
    graph.remove_node("worn")
    graph.add_node("spare", up=True)
    graph.add_edge("down", "spare", rate=1)
    with loses("noisy"):
        assert "noisy" not in saved(graph, path)


def test_parallel_edges_are_told_apart_by_their_keys(path):
    graph = loaded(path, GRAPH)
    graph.remove_edge("ok", "down", 0)
    graph.edges["ok", "down", 1]["rate"] = 3
    assert saved(graph, path) == GRAPH.replace(FIRE, "").replace("2E-5", "3")


def test_parallel_transitions_that_cannot_be_told_apart_lose_their_comments(path):
    unit = "".join(f"    {line}\n" for line in GRAPH.splitlines())
    plant = loaded(path, f"components:\n  fan:\n{unit}structure: fan\n")
    transitions = plant.components["fan"]["transitions"]
    del transitions[1]
    transitions[1]["rate"] = 3
    with loses("fire.*flood"):
        assert "{from: ok, to: down, rate: 3}\n" in saved(plant, path)


@pytest.mark.parametrize(
    ("parameters", "lines"),
    [
        ({"mend": 8, "old": 2}, MEND + OLD),
        ({"z": 1, "old": 2, "mend": 8}, "  z: 1\n" + OLD + MEND),
    ],
)
def test_a_comment_above_the_first_entry_belongs_to_it(parameters, lines, path):
    plant = loaded(path, PLANT)
    plant.parameters = parameters
    assert saved(plant, path) == PLANT.replace(OLD + MEND, lines)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("m:\n# on a\n- a\n", "m:\n- z\n# on a\n- a\n"),
        ("m:\n  # on all\n\n  - a\n", "m:\n  # on all\n\n  - z\n  - a\n"),
        ("m: [\n  # on a\n  a,\n]\n", "m: [\n  z,\n  # on a\n  a,\n]\n"),
    ],
)
def test_an_item_is_put_in_front(text, expected, newline):
    edited = add_value(text.replace("\n", newline), ["m", 0], "z")
    assert edited == expected.replace("\n", newline)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "text",
    [
        "m:\n  a: 1\n  # on all\n\n  # on b\n  b: 2\n  c: 3\n",
        "m: {\n  a: 1,\n  # on all\n\n  # on b\n  b: 2,\n  c: 3}\n",
    ],
)
def test_a_comment_above_a_removed_entry_goes_with_it(text, newline):
    with loses("on b"):
        edited = remove_value(text.replace("\n", newline), ["m", "b"])
    assert "on all" in edited and "on b" not in edited


def test_a_comment_indented_below_an_entry_stays_in_it(path):
    plant = loaded(path, PLANT)
    plant.components["b"], plant.structure = {"mttf": 2}, "series(a, b)"
    expected = PLANT.replace("value)\n", "value)\n  b:\n    mttf: 2\n")
    assert saved(plant, path) == expected.replace("e: a", "e: series(a, b)")


def test_a_flag_that_goes_back_to_its_default_keeps_its_comment(path):
    text = PLANT + "fail_while_down: false  # agreed\n"
    plant = loaded(path, text)
    plant.fail_while_down = True
    assert saved(plant, path) == text.replace("false", "true")


@pytest.mark.parametrize(
    ("old", "value", "new"),
    [
        ("|  # c\n  one\n  two", "one\n2\n", "|  # c\n  one\n  2"),
        ("|  # c\n    one", "two", "|-  # c\n    two"),
        (">-  # c\n  f(a,\n  b, c)", "f(a, x, c)", ">-  # c\n  f(a,\n  x, c)"),
        (">\n  one\n\n  two", "one\n2\n", ">\n  one\n\n  2"),
        ("|+\n  one\n", "two\n\n", "|+\n  two\n"),
        ("|  # c\n  one", 5, "5  # c"),
    ],
)
def test_a_block_of_text_keeps_its_style_and_comment(old, value, new):
    assert set_value(f"a: {old}\nb: 1\n", ["a"], value) == f"a: {new}\nb: 1\n"


@given(st.sampled_from(["|", ">-", "|+", ">2"]), st.text("ab #:\n\t", max_size=12))
def test_any_text_can_replace_a_block(style, value):
    text = set_value(f"a: {style}  # c\n  a b\n  b\n\nb: 1\n", ["a"], value)
    assert yaml.safe_load(text)["a"] == value and "  # c\n" in text


@pytest.mark.parametrize("text", ["a: |+\n  one\n\n", "a: |+\n  one\n", "a: |\n  one"])
def test_a_key_can_follow_a_block(text):
    edited = add_value(text, ["b"], 1)
    assert yaml.safe_load(edited) == yaml.safe_load(text) | {"b": 1}


def test_a_graph_that_networkx_built_keeps_the_comments_of_its_file(path):
    graph = loaded(path, GRAPH)
    assert saved(graph.copy(), path) == GRAPH
    renamed = nx.relabel_nodes(graph, {"worn": "old"})
    assert saved(renamed, path) == GRAPH.replace("worn", "old")
    lines = [line for line in GRAPH.splitlines(keepends=True) if "worn" not in line]
    assert saved(graph.subgraph(["ok", "down"]).copy(), path) == "".join(lines)


def test_the_keys_of_a_graph_built_anew_do_not_tell_its_edges_apart(path):
    graph = loaded(path, GRAPH).copy()
    graph.remove_edges_from([("ok", "down", 0), ("ok", "down", 1)])
    graph.add_edge("ok", "down", rate=3)
    with loses("fire.*flood"):
        sj.save(graph, path)


def test_a_copy_keeps_the_crew_that_its_file_states(path):
    text = GRAPH.replace(".5}", ".5, crew: fitter}")
    assert saved(loaded(path, text).copy(), path) == text


@pytest.mark.parametrize("text", [PLANT, GRAPH, "a: [  # not YAML"])
def test_another_plant_inherits_no_comments(text, path):
    path.write_text(text)
    with loses("#"):
        assert "#" not in saved(sj.System({"a": {"mttf": 5}}, "a"), path)


def test_a_file_without_comments_is_written_anew_in_silence(path, tmp_path):
    path.write_text("components: {a: {mttf: 5E0, label: 'no #1'}}\nstructure: a\n")
    plant = sj.System({"a": {"mttf": 5, "label": "no #1"}}, "a")
    assert saved(plant, path) == saved(plant, tmp_path / "new.yaml")


def test_a_loaded_model_is_plain_data(path):
    attributes = vars(loaded(path, PLANT))
    assert json.loads(json.dumps(attributes)) == attributes
    assert yaml.safe_load(yaml.safe_dump(attributes)) == attributes
    graph = loaded(path, GRAPH)
    assert type(graph) is nx.MultiDiGraph and graph.graph == {}
    assert b"sojourn" not in pickle.dumps(graph)


@pytest.mark.parametrize("suffix", [".yaml", ".json"])
def test_a_generated_file_is_saved_without_being_parsed(suffix, path, monkeypatch):
    path, other = path.with_suffix(suffix), path.with_name(f"other{suffix}")
    graph = nx.cycle_graph(4, nx.DiGraph)
    nx.set_node_attributes(graph, {0: True, 1: True, 2: True, 3: False}, "up")
    nx.set_edge_attributes(graph, 0.001, "rate")
    edited = loaded(path, saved(graph, path).replace("0.001", "1e-3"))
    monkeypatch.delattr(save_over_source, "model_of_text")
    edited.edges["1", "2", 0]["rate"] = graph.edges[1, 2]["rate"] = 2
    edited.add_edge("0", "2", rate=3)
    graph.add_edge(0, 2, rate=3)
    assert saved(edited, path) == saved(graph, other).replace("0.001", "1e-3")
