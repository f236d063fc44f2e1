"""Sojourn on a shared server, in a shell, and in an editor."""

import os
import signal
import subprocess
import sys
import typing

import networkx as nx
import pytest

import sojourn as sj
from sojourn.model.validate import Model

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit and umask")


@on_linux
def test_a_diagram_is_drawn_in_four_gigabytes_of_address_space(tmp_path):
    typed = 'ulimit -v 4000000; PATH= "$0" -m sojourn draw biofilm-fuel-cell -o "$1"'
    picture = tmp_path / "cell.svg"
    subprocess.run(["sh", "-c", typed, sys.executable, picture], check=True)
    assert "operating" in picture.read_text("utf-8").lower()


@on_linux
def test_a_report_is_written_in_four_gigabytes_of_address_space(tmp_path):
    plant = "reverse-osmosis-components"
    typed = f'ulimit -v 4000000; PATH= "$0" -m sojourn report {plant} -o "$1"'
    subprocess.run(["sh", "-c", typed, sys.executable, tmp_path / "p.html"], check=True)
    page = (tmp_path / "p.html").read_text("utf-8")
    assert "Carbon filter</text>" in page and "Left out" not in page


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        RuntimeError("can't start new thread"),
        ImportError("libllvmlite.so: failed to map segment from shared object"),
    ],
)
def test_a_lack_of_memory_or_threads_is_named(error, command, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(sj, "solve", fail)
    status, _, errors = command("solve", "bioethanol")
    assert status == 2 and "ulimit -v" in errors


@on_linux
def test_writing_obeys_the_umask_without_setting_it(tmp_path, monkeypatch):
    (tmp_path / "usual").touch()
    monkeypatch.delattr(os, "umask")
    path = tmp_path / "plant.yaml"
    sj.new(path)
    assert path.stat().st_mode == (tmp_path / "usual").stat().st_mode
    path.chmod(0o640)
    sj.save(sj.load(path), path)
    assert path.stat().st_mode & 0o777 == 0o640


def test_the_shell_completes_a_command():
    typed = {"COMP_WORDS": "sojourn sw", "COMP_CWORD": "1"}
    environment = os.environ | typed | {"_SOJOURN_COMPLETE": "bash_complete"}
    output = subprocess.check_output([sys.executable, "-m", "sojourn"], env=environment)
    assert output.split() == [b"plain,sweep"]


@pytest.mark.parametrize("name", sj.__all__)
def test_annotations_can_be_evaluated(name):
    public = getattr(sj, name)
    hints = typing.get_type_hints(public)
    assert isinstance(public, type) or "return" in hints


def test_the_type_of_a_model_holds_at_run_time():
    assert isinstance(nx.MultiDiGraph(), Model) and not isinstance(nx.Graph(), Model)


def test_export_lays_out_with_the_engine_of_the_diagram(tmp_path):
    diagram = sj.draw(sj.load("biofilm-fuel-cell"), tmp_path / "dot.svg")
    diagram.engine = "circo"
    sj.export(diagram, tmp_path / "circo.svg")
    sj.export(diagram, tmp_path / "circo.dot")
    assert (tmp_path / "circo.svg").read_bytes() != (tmp_path / "dot.svg").read_bytes()
    assert "layout=circo" in (tmp_path / "circo.dot").read_text("utf-8")


TERMINATED_WRITE = """
import signal, sys, openpyxl, sojourn as sj
openpyxl.Workbook.save = lambda *_: signal.raise_signal(signal.SIGTERM)
sj.save(sj.load("biofilm-fuel-cell"), sys.argv[1])
"""


@on_linux
def test_a_terminated_write_leaves_nothing_behind(tmp_path):
    path = tmp_path / "plant.xlsx"
    path.write_text("as it was")
    typed = [sys.executable, "-W", "ignore", "-c", TERMINATED_WRITE, path]
    done = subprocess.run(typed, env=os.environ | {"TMPDIR": str(tmp_path)})
    assert done.returncode == -signal.SIGTERM
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "as it was"
