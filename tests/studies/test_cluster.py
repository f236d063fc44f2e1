"""A real Dask cluster of worker processes on this machine."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from unittest.mock import Mock

import pytest
from long_runs import cases
from plants import age_replacement, two_pumps

import sojourn as sj
from sojourn import workers
from sojourn.progress import Interruption, Monitor, check_cancelled, monitored_by

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_results_do_not_depend_on_the_workers(client):
    vary = {"lambda": "lognormal(mean=1e-3, sd=5e-4)"}
    here, there = (
        sj.uncertainty(two_pumps(), vary, samples=6000, seed=1, client=one)
        for one in (None, client)
    )
    assert here.rows == there.rows
    for model in (age_replacement(), sj.load("reverse-osmosis-components")):
        assert sj.simulate(model, "mttf", seed=1, client=client) == sj.simulate(
            model, "mttf", seed=1
        )


def test_the_command_takes_a_scheduler(client, command):
    arguments = "sweep", "biofilm-fuel-cell", "--vary", "p_cl=0.2,0.4,1.5", "--json"
    status, output, _ = command(*arguments, "--scheduler", client.scheduler.address)
    assert (status, output) == command(*arguments)[:2]
    assert "problem" in json.loads(output)["results"][2]


@pytest.mark.parametrize("points", cases([200, 640], long=[640]))
def test_a_lost_worker_changes_nothing(client, points):
    vary, lost = {"T": f"300:900:{points}"}, []
    victim, nanny = next(
        (worker.worker_address, worker) for worker in client.cluster.workers.values()
    )

    def kill_it_at_work():
        for _ in range(2000):
            if client.processing().get(victim):
                os.kill(nanny.pid, signal.SIGTERM)
                lost.append(victim)
                return
            time.sleep(0.005)

    killer = threading.Thread(target=kill_it_at_work)
    killer.start()
    there = sj.sweep(age_replacement(), vary, "cost", client=client)
    killer.join()
    assert lost
    assert there.rows == sj.sweep(age_replacement(), vary, "cost").rows


@pytest.fixture
def idle_scheduler(tmp_path):
    """The process and the address of a scheduler without workers."""
    file = tmp_path / "scheduler.json"
    typed = [sys.executable, "-m", "dask", "scheduler", "--scheduler-file", file]
    typed += ["--host", "127.0.0.1", "--port", "0", "--no-dashboard"]
    typed += ["--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(typed, stderr=subprocess.DEVNULL) as process:
        try:
            while not (file.exists() and file.read_text().endswith("}")):
                assert process.poll() is None
                time.sleep(0.05)
            yield process, json.loads(file.read_text())["address"]
        finally:
            process.kill()


def test_no_workers_and_a_lost_scheduler(idle_scheduler, command, monkeypatch):
    process, address = idle_scheduler
    typed = "sweep", "biofilm-fuel-cell", "--vary", "p_cl=0.2,0.4"
    monkeypatch.setattr(workers, "POLL_SECONDS", 0.05)
    monkeypatch.setattr(workers, "NO_WORKERS_SECONDS", 0.1)
    status, _, errors = command(*typed, "--scheduler", address)
    assert status == 2
    assert "warning: the Dask scheduler has no workers" in errors
    assert f"`dask worker {address}`" in errors

    def lose_it_while_waiting(client):
        process.kill()
        return 60

    monkeypatch.setattr(workers, "_patience", lose_it_while_waiting)
    status, _, errors = command(*typed, "--scheduler", address)
    assert status == 2
    assert "error: the connection to the Dask scheduler is lost" in errors


def test_the_last_worker_may_be_lost_while_a_result_is_fetched(monkeypatch):
    """Dask then waits for the job to be done again, within `Future.result`."""
    released = threading.Event()
    future = Mock(result=released.wait)
    client = Mock(status="running", cluster=None, nthreads=dict)
    client.map.return_value = [future]
    monkeypatch.setattr(workers, "POLL_SECONDS", 0.01)
    monkeypatch.setattr(workers, "NO_WORKERS_SECONDS", 0.02)
    with (
        pytest.warns(sj.SojournWarning, match="no workers"),
        pytest.raises(workers.ClusterError, match="all are lost"),
    ):
        list(workers.spread(abs, [1], client))
    released.set()


def test_a_cancel_stops_the_jobs_that_have_begun(client, tmp_path):
    def work(job):
        (tmp_path / "begun").touch()
        try:
            for _ in range(6000):
                time.sleep(0.01)
                check_cancelled()
        finally:
            (tmp_path / "ended").touch()

    monitor = Monitor()
    monitor.poll = lambda: (tmp_path / "begun").exists() and monitor.cancelled.set()
    with pytest.raises(Interruption), monitored_by(monitor):
        list(workers.spread(work, [1], client))
    deadline = time.monotonic() + 20
    while not (tmp_path / "ended").exists():
        assert time.monotonic() < deadline
        time.sleep(0.05)
