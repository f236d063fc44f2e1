"""A cancel stops the jobs of threads and of other processes."""

import os
import threading
import time

import pytest

from sojourn import workers
from sojourn.progress import Interruption, Monitor, monitored_by

LONG_SECONDS = 60


def cancel_when(is_time):
    monitor = Monitor()
    monitor.poll = lambda: is_time() and monitor.cancelled.set()
    return monitored_by(monitor)


@pytest.mark.parametrize("quick_jobs", [0, 2])
def test_a_cancel_does_not_wait_for_a_thread(quick_jobs, monkeypatch):
    monkeypatch.setattr(workers, "WORTH_THREADS_SECONDS", 0)
    begun, finish, ended = threading.Event(), threading.Event(), []

    def work(job):
        if job >= quick_jobs:
            begun.set()
            finish.wait(LONG_SECONDS)
            ended.append(job)

    with pytest.raises(Interruption), cancel_when(begun.is_set):
        list(workers.spread(work, range(9), threads=True))
    assert not ended
    finish.set()


@pytest.mark.skipif(os.name != "posix", reason="asks for a process by signal 0")
def test_a_cancel_ends_the_worker_processes(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "WORTH_PROCESSES_SECONDS", 0)
    monkeypatch.setattr(workers, "cores", lambda: 2)

    def work(job):
        if job >= 2:
            (tmp_path / str(os.getpid())).touch()
            time.sleep(LONG_SECONDS)
            (tmp_path / "ended").touch()

    with pytest.raises(Interruption), cancel_when(lambda: any(tmp_path.iterdir())):
        list(workers.spread(work, range(9)))
    assert not (tmp_path / "ended").exists()
    for file in tmp_path.iterdir():
        with pytest.raises(ProcessLookupError):
            os.kill(int(file.name), 0)


def test_the_error_of_a_job_in_a_process_is_raised(monkeypatch):
    monkeypatch.setattr(workers, "WORTH_PROCESSES_SECONDS", 0)
    monkeypatch.setattr(workers, "cores", lambda: 2)
    with pytest.raises(ZeroDivisionError):
        list(workers.spread(lambda job: 1 / (job - 5), range(9)))
