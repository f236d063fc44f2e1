"""Independent jobs, spread over this machine's cores or a Dask cluster.

Results keep the order of the jobs. When the call is cancelled, the jobs that wait are
dropped, and those in other processes are stopped.
"""

import logging
import math
import queue
import signal
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from sojourn.errors import SojournError
from sojourn.progress import (
    CHECK_SECONDS,
    Interruption,
    Monitor,
    check_cancelled,
    interruptibly,
    monitored_by,
    warn,
)

if TYPE_CHECKING:
    from distributed import Client as Client
else:

    class Client:
        """Stands for `dask.distributed.Client` in annotations at run time.

        Dask is optional, and slow to import.
        """


Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

# Starting processes costs about a second, so shorter work stays here.
WORTH_PROCESSES_SECONDS = 4.0
WORTH_THREADS_SECONDS = 0.05
FEWEST_SHARED_JOBS = 2
TIMED_JOBS = 2  # after so many, it is known how long a job takes
CONNECT_SECONDS = 10
POLL_SECONDS = 1.0  # between questions to a Dask scheduler about its workers
WORKER_POLL_SECONDS = 0.5  # and from a worker, about whether its job is still wanted
NO_WORKERS_SECONDS = 15.0  # enough for a lost worker to be restarted

_LOST_SCHEDULER = (
    "the connection to the Dask scheduler is lost, or the work was cancelled there. "
    "Check that it is running, and start again."
)


class ClusterError(SojournError):
    """The cluster has failed. That ends a study, unlike the fault of one point."""


def cores() -> int:
    """The cores this process may use, by its affinity and a container's quota."""
    from joblib import cpu_count

    return int(cpu_count())


def spread(
    work: Callable[[Job], Outcome],
    jobs: Sequence[Job],
    client: "Client | None" = None,
    *,
    threads: bool = False,
) -> Generator[Outcome, None, None]:
    """Yield `work(job)` for each job, in parallel if the first two prove slow.

    With a `client`, all run on its cluster. Ask for `threads` where the work is
    compiled code that releases the interpreter's lock, and cannot check for cancelling
    itself. Closing the generator stops the jobs that are left.
    """
    if client is not None:
        yield from _on_cluster(work, jobs, client)
        return
    in_parallel = _in_threads if threads else _in_processes
    patience = WORTH_THREADS_SECONDS if threads else WORTH_PROCESSES_SECONDS
    started = time.monotonic()
    for done, job in enumerate(jobs, 1):
        check_cancelled()
        may_be_long = threads and done <= TIMED_JOBS
        yield interruptibly(partial(work, job)) if may_be_long else work(job)
        if done == 1:  # the first job also pays for imports and compiling
            started = time.monotonic()
            continue
        left = len(jobs) - done
        seconds_each = (time.monotonic() - started) / (done - 1)
        if left >= FEWEST_SHARED_JOBS and left * seconds_each > patience:
            yield from in_parallel(work, jobs[done:])
            return


def _in_threads(
    work: Callable[[Job], Outcome], jobs: Sequence[Job]
) -> Iterator[Outcome]:
    from concurrent.futures import ThreadPoolExecutor, wait

    pool = ThreadPoolExecutor(cores())
    try:
        for future in [pool.submit(work, job) for job in jobs]:
            while wait([future], CHECK_SECONDS).not_done:
                check_cancelled()
            yield future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _in_processes(
    work: Callable[[Job], Outcome], jobs: Sequence[Job]
) -> Iterator[Outcome]:
    # Unlike multiprocessing, loky needs no `__main__` guard in a user's script.
    from joblib import Parallel, delayed

    pool = Parallel(
        cores(),
        backend="loky",  # whatever the caller has configured: others cannot do the rest
        return_as="generator",
        # Ctrl-C reaches the workers too. They leave it to this process.
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    )
    outcomes: queue.SimpleQueue[Outcome] = queue.SimpleQueue()
    errors: list[BaseException] = []

    def collect() -> None:
        try:
            for outcome in pool(delayed(work)(job) for job in jobs):
                outcomes.put(outcome)
        except BaseException as error:
            errors.append(error)

    # joblib blocks while it waits, so it gets a thread, and this one stays responsive.
    collector = threading.Thread(target=collect, daemon=True)
    collector.start()
    try:
        left = len(jobs)
        while left:
            check_cancelled()
            if errors:
                raise errors[0]
            try:
                outcome = outcomes.get(timeout=CHECK_SECONDS)
            except queue.Empty:
                continue
            left -= 1
            yield outcome
    finally:
        pool.timeout = 0  # if a job is unfinished, joblib now ends its processes
        collector.join()


def _on_cluster(
    work: Callable[[Job], Outcome], jobs: Sequence[Job], client: "Client"
) -> Iterator[Outcome]:
    from concurrent.futures import CancelledError

    from distributed import Event, KilledWorker

    futures = []
    # Dask cannot stop a job that has begun. So jobs go on only while this flag is set.
    is_wanted = Event(f"sojourn-{uuid.uuid4().hex}", client)
    try:
        _require_connection(client)
        is_wanted.set()
        work = partial(_while_wanted, is_wanted.name, work)
        # Nothing is scattered, so the scheduler can repeat any job of a lost worker.
        futures = client.map(work, list(jobs), pure=False)
        for future in futures:
            # In a thread, since the last worker may also be lost during the fetch.
            yield interruptibly(future.result, _ClusterWatch(client).check)
    except KilledWorker:
        raise ClusterError(
            "the Dask workers died again and again on one job, perhaps for lack of "
            "memory. Look at their logs, or run without the cluster."
        ) from None
    except (CancelledError, OSError) as error:
        is_of_a_job = any(future.status == "error" for future in futures)
        if is_of_a_job and not isinstance(error, CancelledError):
            raise
        raise ClusterError(_LOST_SCHEDULER) from None
    except (RuntimeError, ImportError) as error:
        if not (isinstance(error, ImportError) or "deserializ" in str(error)):
            raise
        raise ClusterError(
            "the Dask cluster cannot load the work. Install the same versions of "
            "Sojourn and Dask on the scheduler and on every worker."
        ) from None
    finally:
        if client.status == "running":
            with suppress(OSError, CancelledError):
                client.cancel(futures)
                is_wanted.clear()


def _while_wanted(flag: str, work: Callable[[Job], Outcome], job: Job) -> Outcome:
    """Do a job on a Dask worker, and give it up once the named flag is cleared."""
    from distributed import Event

    next_poll = time.monotonic() + WORKER_POLL_SECONDS

    def poll() -> None:
        nonlocal next_poll
        if time.monotonic() > next_poll:
            if not Event(flag).is_set():
                monitor.cancelled.set()
            next_poll = time.monotonic() + WORKER_POLL_SECONDS

    monitor = Monitor(poll=poll)
    try:
        with monitored_by(monitor):
            return work(job)
    except Interruption:
        raise ClusterError(_LOST_SCHEDULER) from None


def _require_connection(client: "Client") -> None:
    if client.status != "running":
        raise ClusterError(_LOST_SCHEDULER)


class _ClusterWatch:
    """Ends a wait on a scheduler without workers, which Dask would never end."""

    def __init__(self, client: "Client") -> None:
        self._client = client
        self._next_poll = time.monotonic() + POLL_SECONDS
        self._idle_since: float | None = None

    def check(self) -> None:
        client, now = self._client, time.monotonic()
        if now < self._next_poll:
            return
        self._next_poll = now + POLL_SECONDS
        _require_connection(client)
        if client.nthreads():
            self._idle_since = None
            return
        patience = _patience(client)
        if self._idle_since is None:
            self._idle_since = now
            limit = f" up to {patience:g} s" if patience < math.inf else ""
            warn(f"the Dask scheduler has no workers. Waiting{limit} for one.")
        elif now - self._idle_since > patience:
            raise ClusterError(
                "the Dask scheduler has no workers: none has joined, or all are lost. "
                f"Start some with `dask worker {client.scheduler.address}`."
            )


def _patience(client: "Client") -> float:
    """How many seconds to wait for a worker."""
    import dask.config
    from dask.utils import parse_timedelta

    if stated := dask.config.get("distributed.scheduler.no-workers-timeout", None):
        return float(parse_timedelta(stated))
    # A cluster's own workers may wait in a batch queue, or start only on demand.
    expects_some = any(
        getattr(client.cluster, name, None) for name in ("requested", "_adaptive")
    )
    return math.inf if expects_some else NO_WORKERS_SECONDS


@contextmanager
def connect(address: str | None) -> Iterator["Client | None"]:
    """A Dask client for a scheduler's address, or None without one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise SojournError(
            "a scheduler needs Dask. Install Sojourn with its extra: .[dask]"
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SojournError(
            f"no Dask scheduler answers at {address} ({error}). "
            "Start one with `dask scheduler`."
        ) from None
    # Dask logs a traceback for each lost connection. One error tells the user enough.
    disabled = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with client:
            yield client
    finally:
        logging.disable(disabled)
