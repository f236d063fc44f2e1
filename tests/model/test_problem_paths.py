"""A problem carries the path of its key, and that path is in the document."""

import json
import pickle
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import sojourn as sj
from sojourn.cli.main import run
from sojourn.formats.document.edit_by_path import remove_value, rename_key, set_value
from sojourn.formats.model_files.yaml_tree import read_tree
from sojourn.problems import Findings

FOLDER = Path(__file__).parents[1] / "formats" / "format-1"
STATES = "states: {a: {up: true}, b: {up: false}}"
PARALLEL = (
    "transitions: [{from: b, to: a, rate: 1}, {from: [b, a], to: b, rate: 1}, "
    "{from: a, to: b, %s}]"
)


@pytest.fixture
def problems_of(tmp_path):
    def run(text):
        (tmp_path / "plant.yaml").write_text(text, "utf-8")
        try:
            return sj.check(sj.load(tmp_path / "plant.yaml"))
        except sj.ModelError as error:
            return error.problems

    return run


def plant(keys):
    return f"components: {{c: {{{keys}}}}}\nstructure: c"


@pytest.mark.parametrize(
    ("text", "path"),
    [
        (plant("mttf: -1"), ("components", "c", "mttf")),
        (plant("mtff: 1"), ("components", "c", "mtff")),
        (plant("mttr: 1"), ("components", "c")),
        (plant("mttr: -1, modes: {m: {mttf: 9}}"), ("components", "c", "mttr")),
        (plant("modes: {m: {mttf: -9}}"), ("components", "c", "modes", "m", "mttf")),
        (plant("model: missing.yaml"), ("components", "c", "model")),
        ("components: {c: {mttf: 1}}", ()),
        ("a: [", ()),
        (f"{STATES}\n{PARALLEL % 'rate: -1'}", ("transitions", 2, "rate")),
        (f"{STATES}\n{PARALLEL % 'label: x'}", ("transitions", 2)),
        (f"{STATES}\n{PARALLEL % 'time: 1'}", ("transitions", 2, "time")),
        (f"{STATES}\ntransitions: [{{from: a, to: c}}]", ("transitions", 0, "to")),
        (
            plant(f"{STATES}, {PARALLEL % 'rate: 1, when: nobody'}"),
            ("components", "c", "transitions", 2, "when"),
        ),
        (
            plant(f"model: {{{STATES}, {PARALLEL % 'rate: -1'}}}"),
            ("components", "c", "model", "transitions", 2, "rate"),
        ),
        (
            plant(f"model: {{{STATES}, {PARALLEL % 'rat: 1'}}}"),
            ("components", "c", "model", "transitions", 2, "rat"),
        ),
    ],
)
def test_the_path_leads_to_the_key(text, path, problems_of):
    assert problems_of(text)[0].path == path


def test_a_nested_graph_can_be_used_again_through_an_alias(problems_of):
    graph = f"{{{STATES}, transitions: [{{from: a, to: b, rate: 1}}]}}"
    components = f"{{c: {{model: &graph {graph}}}, d: {{model: *graph}}}}"
    assert problems_of(f"components: {components}\nstructure: series(c, d)") == []


def test_a_model_from_python_has_the_paths_of_its_saved_file():
    graph = nx.MultiDiGraph()
    graph.add_nodes_from([(0, {"up": True}), ((1, 2), {"up": "maybe"})])
    graph.add_edge((1, 2), 0, "repair", rate=-1)
    graph.add_edge(0, (1, 2), rate=1)
    paths = [("states", "(1, 2)", "up"), ("transitions", 1, "rate")]
    assert [problem.path for problem in sj.check(graph)] == paths
    nested = sj.check(sj.System({7: {"model": graph}}, "7"))
    assert [problem.path for problem in nested] == [
        ("components", "7", "model", *path) for path in paths
    ]
    assert pickle.loads(pickle.dumps(nested))[0].path == nested[0].path


def test_the_command_gives_the_path(tmp_path, capsys):
    (tmp_path / "plant.yaml").write_text(plant("mttf: 9, age: 1, first_test: 1"))
    assert run(["check", str(tmp_path / "plant.yaml"), "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["results"]
    assert ["components", "c", "first_test"] in [row["path"] for row in rows]


def paths_in(value, path=()):
    yield path
    steps = enumerate(value) if isinstance(value, list) else ()
    for step, item in value.items() if isinstance(value, dict) else steps:
        yield from paths_in(item, (*path, step))


@settings(
    max_examples=100,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.data(), st.sampled_from(sorted(FOLDER.glob("*.yaml"))))
def test_every_path_is_in_the_document(problems_of, source, file):
    text = file.read_text("utf-8")
    paths = list(paths_in(read_tree(text, Findings())))[1:]
    path = source.draw(st.sampled_from(paths))
    fault = source.draw(st.sampled_from([-1, "nobody", [], {"x": 1}, "remove", "typo"]))
    if fault == "remove":
        text = remove_value(text, path)
    elif fault == "typo" and isinstance(path[-1], str):
        text = rename_key(text, path, path[-1] + "x")
    else:
        text = set_value(text, path, fault)
    existing = set(paths_in(read_tree(text, Findings())))
    assert {problem.path for problem in problems_of(text)} <= existing
