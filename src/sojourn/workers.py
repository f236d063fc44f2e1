"""Independent jobs, spread over this machine's cores or a Dask cluster.

Results keep the order of the jobs.
"""

import logging
import math
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, TypeVar

from sojourn.errors import SojournError, SojournWarning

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
CONNECT_SECONDS = 10
POLL_SECONDS = 1.0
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
) -> Iterator[Outcome]:
    """`map`, in parallel once the first jobs show that it is worth it.

    Ask for `threads` where the work releases the interpreter's lock.
    """
    if client is not None:
        yield from _on_cluster(work, jobs, client)
        return
    in_parallel = _in_threads if threads else _in_processes
    patience = WORTH_THREADS_SECONDS if threads else WORTH_PROCESSES_SECONDS
    started = time.monotonic()
    for done, job in enumerate(jobs, 1):
        yield work(job)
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
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(cores()) as pool:
        yield from pool.map(work, jobs)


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
    yield from pool(delayed(work)(job) for job in jobs)


def _on_cluster(
    work: Callable[[Job], Outcome], jobs: Sequence[Job], client: "Client"
) -> Iterator[Outcome]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    futures = []
    try:
        _require_connection(client)
        # Nothing is scattered, so the scheduler can repeat any job of a lost worker.
        futures = client.map(work, list(jobs), pure=False)
        for future in futures:
            yield _result(future, client)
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
        if futures and client.status == "running":
            with suppress(OSError, CancelledError):
                client.cancel(futures)


def _require_connection(client: "Client") -> None:
    if client.status != "running":
        raise ClusterError(_LOST_SCHEDULER)


def _result(future: Any, client: "Client") -> Any:
    """Fetched in a thread, since the last worker may also be lost during the fetch."""
    from concurrent.futures import Future

    fetched: Future[Any] = Future()

    def fetch() -> None:
        try:
            fetched.set_result(future.result())
        except BaseException as error:  # Dask's cancellation is no Exception
            fetched.set_exception(error)

    thread = threading.Thread(target=fetch, daemon=True)
    thread.start()
    _wait_for(thread, client)
    return fetched.result()


def _wait_for(thread: threading.Thread, client: "Client") -> None:
    """Dask would wait for ever, and in silence, on a scheduler without workers."""
    idle_since = None
    while True:
        thread.join(POLL_SECONDS)
        if not thread.is_alive():
            return
        _require_connection(client)
        if client.nthreads():
            idle_since = None
            continue
        patience = _patience(client)
        if idle_since is None:
            idle_since = time.monotonic()
            limit = f" up to {patience:g} s" if patience < math.inf else ""
            message = f"the Dask scheduler has no workers. Waiting{limit} for one."
            warnings.warn(message, SojournWarning, stacklevel=2)
        elif time.monotonic() - idle_since > patience:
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
