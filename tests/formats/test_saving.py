import csv
import json
import math
import os
import subprocess
import sys

import networkx as nx
import numpy as np
import openpyxl
import pytest
from scipy import stats

import sojourn as sj
from sojourn.distributions.common import Frozen
from sojourn.formats.catalog.catalog_files import catalog_files
from sojourn.formats.files import replacing
from sojourn.formats.model_files.plain_data import document_of
from sojourn.formats.save import model_yaml
from sojourn.formats.table_files import write_table

pytestmark = pytest.mark.filterwarnings("ignore:.*has no place for")


def fan(back=None, names=("on", "off"), **header):
    graph = nx.DiGraph(**header)
    graph.add_nodes_from([(names[0], {"up": True}), (names[1], {"up": False})])
    graph.add_edges_from(
        [(*names, {"rate": 0.01}), (*names[::-1], back or {"rate": 0.5})]
    )
    return graph


def test_yaml_is_laid_out_as_a_person_would():
    graph = fan(
        {"time": "gamma(shape=2, mean=m)", "tags": "mend", "colour": "red"},
        ((1, 0), 7),
        initial=7,
        pos={},
    )
    graph.graph["parameters"] = {"m": np.float64(1.5)}
    assert model_yaml(graph).splitlines() == [
        *(
            "format: 1",
            "parameters:",
            "  m: 1.5",
            "states:",
            '  "(1, 0)": {up: true}',
            '  "7": {up: false}',
        ),
        *('initial: "7"', "transitions:", '  - {from: "(1, 0)", to: "7", rate: 0.01}'),
        '  - {from: "7", to: "(1, 0)", time: "gamma(shape=2, mean=m)", tags: [mend]}',
    ]


@pytest.mark.parametrize("name", catalog_files())
def test_the_catalog_survives_saving(name, tmp_path):
    model = sj.load(name)
    model.source_file = None  # so that its text is written anew
    for extension in (
        ("yaml", "json")
        if isinstance(model, sj.System)
        else ("yaml", "json", "graphml")
    ):
        sj.save(model, tmp_path / f"plant.{extension}")
        assert document_of(sj.load(tmp_path / f"plant.{extension}")) == document_of(
            model
        )


@pytest.mark.parametrize(
    "time",
    [
        *(
            stats.expon(scale=3),
            stats.weibull_min(2, 0, 3),
            stats.gamma(a=2.5, scale=3),
            stats.erlang(3),
        ),
        *(
            stats.lognorm(0.5, scale=3),
            stats.uniform(1, 2),
            stats.rayleigh(scale=2),
            Frozen(stats.chi2(3)),
        ),
    ],
)
@pytest.mark.parametrize("extension", ["yaml", "csv"])
def test_scipy_distributions_get_their_names(time, extension, tmp_path):
    graph = fan({"time": time})
    graph.add_edge(
        "off", "off", rate=0.3
    )  # restarts the timer, so that its whole shape matters
    sj.save(graph, tmp_path / f"fan.{extension}")
    read = sj.load(tmp_path / f"fan.{extension}", down="off")
    assert sj.unavailability(read) == pytest.approx(sj.unavailability(graph), rel=1e-8)


@pytest.mark.parametrize(
    ("graph", "name", "words"),
    [
        (
            fan({"time": stats.pareto(3)}),
            "a.yaml",
            "transition off -> on, time: .*no name for pareto",
        ),
        (fan({"rate": -1}), "a.yaml", "negative"),
        (
            fan({"time": "deterministic(2)"}),
            "a.drn",
            "off -> on has a timer, deterministic",
        ),
        (fan({"time": "deterministic(2)"}), "a.sm", "has a timer"),
        (fan(initial={"on": 0.5, "off": 0.5}), "a.drn", "one initial state"),
        (fan(initial={"on": 0.5, "off": 0.5}), "a.csv", "one initial state"),
        (fan(names=("a", "a ")), "a.csv", "like another"),
        (fan({"rate": 1, "tags": ["a, b"]}), "a.csv", "cannot hold the tags"),
        (fan(name="\x01"), "a.graphml", "control character"),
        (fan(name="\ud800"), "a.yaml", "not valid Unicode"),
        (fan(), "a.doc", "Change the extension"),
        (fan(), "nowhere/a.yaml", "folder exists"),
    ],
)
def test_what_cannot_be_written_is_refused_and_leaves_no_file(
    graph, name, words, tmp_path
):
    with pytest.raises(sj.SojournError, match=words):
        sj.save(graph, tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("extension", ["csv", "tsv", "xlsx"])
def test_a_transition_list_keeps_timers_and_the_time_unit(extension, tmp_path):
    graph = fan(
        {"time": "mend", "clock": "fitter"},
        time_unit="day",
        parameters={"k": 1.125, "mend": "hazard(k*x)"},
    )
    graph.add_edge(
        "on",
        "on",
        time="weibull(shape=k, scale=36 h)",
        tags=["rounds"],
        label="looked at",
    )
    sj.save(graph, tmp_path / f"fan.{extension}")
    read, measures = (
        sj.load(tmp_path / f"fan.{extension}", down="off"),
        ["unavailability", "frequency(rounds)"],
    )
    assert read.graph["time_unit"] == "day"
    for measure, result in sj.solve(graph, measures).items():
        assert sj.solve(read, measure)[measure].value == pytest.approx(
            result.value, rel=1e-9
        )


@pytest.mark.parametrize("extension", ["drn", "graphml"])
def test_components_are_written_as_their_states(extension, tmp_path):
    system = sj.System(
        {"pump": {"count": 2, "needed": 1, "mttf": 100, "mttr": 5}}, "pump"
    )
    sj.save(system, tmp_path / f"pumps.{extension}")
    assert sj.mttf(sj.load(tmp_path / f"pumps.{extension}")) == pytest.approx(
        sj.mttf(system)
    )


def test_lesser_losses_are_listed(tmp_path):
    with pytest.warns(
        sj.SojournWarning, match="no place for the measures; .*--down off"
    ):
        sj.save(fan(measures={"a": "2*mttf"}), tmp_path / "fan.csv")


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    rows = [
        {"name": "=1+1", "value": -0.1 - 0.2},
        {"name": "#N/A", "value": math.inf},
        {"name": ["ü", "b"], "value": None},
    ]
    for extension in ("csv", "xlsx", "json"):
        write_table(
            sj.Table("cuts", ["name", "value"], rows, units={"value": "hours"}),
            tmp_path / f"rows.{extension}",
        )
    with (tmp_path / "rows.csv").open(encoding="utf-8-sig", newline="") as file:
        expected = [
            ["name", "value (hours)"],
            ["'=1+1", "-0.30000000000000004"],
            ["'#N/A", "inf"],
            ["ü, b", ""],
        ]
        assert list(csv.reader(file)) == expected
    sheet = openpyxl.load_workbook(tmp_path / "rows.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet[2] + sheet[3]] == [
        *(("=1+1", "s"), (-0.1 - 0.2, "n"), ("#N/A", "s"), ("inf", "s"))
    ]
    assert [
        row["value"]
        for row in json.loads((tmp_path / "rows.json").read_text())["results"]
    ] == [
        -0.1 - 0.2,
        "inf",
        None,
    ]


def test_an_interrupted_write_leaves_the_old_file(write):
    path = write("plant.yaml", "old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [other.read_text() for other in path.parent.iterdir()] == ["old"]


def test_convert_starts_a_model_file_from_a_spreadsheet(write, command):
    source = write("parts.csv", "Item;MTBF (years);MTTR\nfan;1,5;4\n")
    target = source.with_suffix(".yaml")
    status, output, _ = command("convert", source, target, "--json")
    assert (status, json.loads(output)) == (0, {"results": [{"file": str(target)}]})
    assert "  fan: {mtbf: 1.5 years, mttr: 4}" in target.read_text().splitlines()


def test_convert_takes_other_values(tmp_path, command):
    sj.save(fan({"rate": "mu"}, parameters={"mu": 1}), tmp_path / "fan.yaml")
    arguments = ("--set", "mu=48/day", "--initial", "off", "--matrix")
    assert (
        command("convert", tmp_path / "fan.yaml", tmp_path / "fan.csv", *arguments)[0]
        == 0
    )
    assert (tmp_path / "fan.csv").read_text().splitlines() == [
        ",off,on",
        "off,-2.0,2.0",
        "on,0.01,-0.01",
    ]


def test_an_input_is_never_overwritten(write, command):
    path = write("parts.csv", "name,mtbf\nfan,1\n")
    os.link(path, path.with_name("link.csv"))
    for arguments in (
        ("convert", path, path),
        ("convert", path, path.with_name("link.csv")),
        ("solve", path, "-o", path),
    ):
        status, _, errors = command(*arguments)
        assert (status, "is the file being read" in errors) == (2, True)
    assert path.read_text() == "name,mtbf\nfan,1\n"


def test_new_writes_a_sound_model_and_never_overwrites(tmp_path, command):
    path = tmp_path / "plant.yaml"
    assert command("new", path, "--json")[0] == 0
    assert sj.check(sj.load(path)) == []
    assert "exists already" in command("new", path)[2]
    assert (
        "Did you mean 'bioethanol'"
        in command("new", tmp_path / "b.yaml", "--from", "bioetanol")[2]
    )


def test_the_components_in_the_comments_of_a_new_file_are_sound(tmp_path, write):
    sj.new(tmp_path / "plant.yaml")
    text = (tmp_path / "plant.yaml").read_text()
    components = text[
        text.index("# components:") : text.index("#\n# The callouts")
    ].replace("# ", "")
    assert (
        sj.check(
            sj.load(
                write("parts.yaml", text[: text.index("# Each state")] + components)
            )
        )
        == []
    )


@pytest.mark.parametrize("name", catalog_files())
def test_new_copies_a_plant_without_its_printed_figures(name, tmp_path):
    sj.new(tmp_path / "plant.yaml", template=name)
    original = {
        key: value
        for key, value in document_of(sj.load(name)).items()
        if key != "published"
    }
    assert document_of(sj.load(tmp_path / "plant.yaml")) == original
    before = (
        catalog_files()[name]
        .read_text("utf-8")
        .partition("\nmeasures:")[0]
        .partition("\npublished:")[0]
    )
    assert all(
        line in (tmp_path / "plant.yaml").read_text("utf-8")
        for line in before.splitlines()
        if "  # " in line
    )


def test_a_closed_pipe_leaves_no_traceback():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(
        [sys.executable, "-m", "sojourn", "--help"],
        stdout=writing,
        stderr=subprocess.PIPE,
    )
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


def test_ctrl_c_leaves_no_traceback(monkeypatch, command):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("sojourn.formats.load.open_model", interrupt)
    assert command("solve", "bioethanol") == (130, "", "interrupted\n")
