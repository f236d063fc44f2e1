"""`Run`, through which a caller watches a long call and cancels it."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from sojourn.errors import RunCancelledError, SojournError
from sojourn.measures.progress_bar import ProgressBar, is_terminal
from sojourn.measures.results import Results
from sojourn.problems import shown
from sojourn.progress import (
    Interruption,
    Monitor,
    check_cancelled,
    current_monitor,
    monitored_by,
    without_interim,
)

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")
Interim = Results | Sequence[dict[str, Any]] | None  # the second is a `Table`

LEAST_PAUSE_SECONDS = 0.1  # between two calls of a callback
PAUSE_PER_CALLBACK_SECOND = 5.0  # so that a slow callback leaves time for the work


class Run:
    """Progress, interim results and cancelling, for any long call.

    Pass it as `run=`. It serves one call at a time. Any thread may read its attributes
    and call `cancel`.

    Parameters
    ----------
    on_progress : callable, optional
        Called with the run when its `task` or `done` has changed.
    on_interim : callable, optional
        Called with the run when it has a new `interim`. Both are called in the thread
        of the call, at most ten times a second. If one raises, the call ends with that
        exception.

    Attributes
    ----------
    task : str
        What the call is doing, such as "Simulating".
    done : float
        The fraction of that task that is done. A call may have many tasks in turn.
    interim : Results, Table or None
        What is known so far, with errors that hold as it stands: `Results` for measures
        and a `Table` for a study. None until something is known.
    events : int
        How many events the call has simulated, except in the points of a study that
        other processes have solved.
    cancelled : bool
        Whether `cancel` was called. A run stays cancelled, so make a new one.

    Examples
    --------
    Stop as soon as there is a value:

    >>> import sojourn as sj
    >>> fan = sj.System({"fan": {"mttf": 900, "mttr": 100}}, "fan")
    >>> run = sj.Run(on_interim=lambda run: run.cancel())
    >>> try:
    ...     sj.simulate(fan, "availability", tolerance=1e-6, run=run)
    ... except sj.RunCancelledError as stop:
    ...     result = stop.interim["availability"]
    >>> result.low < 0.9 < result.high, result.accurate
    (True, False)
    """

    def __init__(
        self,
        *,
        on_progress: Callable[["Run"], object] | None = None,
        on_interim: Callable[["Run"], object] | None = None,
    ) -> None:
        for name, given in (("on_progress", on_progress), ("on_interim", on_interim)):
            if given is not None and not callable(given):
                raise SojournError(
                    f"{name} is {shown(given)}, but must be a function of the run."
                )
        self._on_progress, self._on_interim = on_progress, on_interim
        self._monitor = Monitor()
        self._is_busy = threading.Lock()
        self._built: tuple[object, Interim] = None, None  # a builder, and what it gave

    @property
    def task(self) -> str:
        return self._monitor.task[0]

    @property
    def done(self) -> float:
        return self._monitor.task[1]

    @property
    def events(self) -> int:
        return self._monitor.events

    @property
    def interim(self) -> Interim:
        build, built = self._monitor.interim, self._built
        if build is None:
            return None
        if built[0] is not build:
            built = self._built = build, build()
        return built[1]

    @property
    def cancelled(self) -> bool:
        return self._monitor.cancelled.is_set()

    def cancel(self) -> None:
        """Make the call raise `RunCancelledError`, as a rule within a second."""
        self._monitor.cancelled.set()

    @contextmanager
    def _serving(self) -> Iterator[Monitor]:
        """Connect the enclosed work to this run."""
        if not self._is_busy.acquire(blocking=False):
            raise SojournError(
                "this run is in use by another call. Give each call a `Run` of its own."
            )
        monitor = self._monitor = Monitor(self._monitor.cancelled)
        callbacks = (
            _Callback(self._on_progress, last_state=monitor.task),
            _Callback(self._on_interim, last_state=None),
        )

        def poll() -> None:
            callbacks[0].call_if_due(self, monitor.task)
            callbacks[1].call_if_due(self, monitor.interim)

        if self._on_progress or self._on_interim:
            monitor.poll = poll
        try:
            with monitored_by(monitor):
                check_cancelled()
                yield monitor
        except Interruption as interruption:
            if interruption.__cause__ is not None:  # raised by a callback
                raise interruption.__cause__ from None
            raise RunCancelledError(self.interim) from None
        except KeyboardInterrupt:
            self.cancel()  # for the threads that are still at work
            raise
        finally:
            self._is_busy.release()


@dataclass
class _Callback:
    """A user's function, which is called when some state changes, but not too often."""

    function: Callable[[Run], object] | None
    last_state: object
    next_time: float = -math.inf

    def call_if_due(self, run: Run, state: object) -> None:
        if self.function is None or state == self.last_state:
            return
        if (start := time.monotonic()) < self.next_time:
            return
        self.last_state = state
        try:
            with monitored_by(None):  # it may make calls of its own
                self.function(run)
        except Exception as error:
            raise Interruption from error
        end = time.monotonic()
        pause = max(LEAST_PAUSE_SECONDS, PAUSE_PER_CALLBACK_SECOND * (end - start))
        self.next_time = end + pause


@contextmanager
def _default_run() -> Iterator[Run]:
    """Yield the run of a caller who gives none: a progress bar, and Ctrl-C."""
    bar = ProgressBar()

    def show(run: Run) -> None:
        bar.show(run.task, run.done, lambda: run.interim)

    run = Run(on_progress=show if is_terminal() else None)
    try:
        yield run
    except KeyboardInterrupt as interrupt:
        for line in bar.new_lines(run.interim):
            interrupt.add_note(line)
        raise
    finally:
        bar.close()


def accepts_run(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Make a public function obey its keyword `run`, and record its warnings.

    A public function that another one calls is part of the outer call's run.
    """

    def served(run: Run, call: Callable[[], Outcome]) -> Outcome:
        with run._serving() as monitor:
            outcome = call()
        if isinstance(outcome, Results | Sequence) and hasattr(outcome, "warnings"):
            outcome.warnings = monitor.warnings
        return outcome

    @wraps(function)
    def wrapper(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Outcome:
        def call() -> Outcome:
            return function(*arguments, **keywords)

        run = keywords.get("run")
        if isinstance(run, Run):
            return served(run, call)
        if run is not None:
            raise SojournError(f"run is {shown(run)}, but must be a `sojourn.Run`.")
        if current_monitor() is not None:
            with without_interim():
                return call()
        with _default_run() as run:
            return served(run, call)

    return wrapper
