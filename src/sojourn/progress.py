"""How long work talks to the public call that it serves.

Solvers are not passed the caller's `Run`. They call the functions here, which find the
`Monitor` of the present call in a context variable, and do nothing without one. So
calls in different threads do not disturb each other.

A loop that can take more than a few tenths of a second must use `progress` or
`check_cancelled`. One long call of compiled code goes through `interruptibly`.
"""

import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from typing import Any, TypeVar

from sojourn.errors import SojournWarning

Value = TypeVar("Value")

CHECK_SECONDS = 0.05  # between checks, while waiting for another thread or process


class Interruption(BaseException):
    """Unwinds the work of a cancelled call, up to the public function.

    Like KeyboardInterrupt it is no `Exception`, so that code which falls back on
    another method after an error does not catch it.
    """


@dataclass
class Monitor:
    """The state of one public call. The work writes it, and a `Run` reads it."""

    cancelled: threading.Event = field(default_factory=threading.Event)
    # Called at every check that is made in the thread of the call itself.
    poll: Callable[[], None] = lambda: None
    thread: int = field(default_factory=threading.get_ident)
    task: tuple[str, float] = ("", 0.0)  # its description, and the fraction done
    interim: Callable[[], Any] | None = None  # builds the results so far
    events: int = 0  # simulated so far
    warnings: list[str] = field(default_factory=list)


_monitor: ContextVar[Monitor | None] = ContextVar("monitor", default=None)
_is_in_task = ContextVar("is_in_task", default=False)
_is_in_part = ContextVar("is_in_part", default=False)


@contextmanager
def _setting(variable: ContextVar[Value], value: Value) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def current_monitor() -> Monitor | None:
    return _monitor.get()


@contextmanager
def monitored_by(monitor: Monitor | None) -> Iterator[None]:
    """Make the enclosed work report to `monitor`, as a call of its own."""
    with (
        _setting(_monitor, monitor),
        _setting(_is_in_task, False),
        _setting(_is_in_part, False),
    ):
        yield


@contextmanager
def without_interim() -> Iterator[None]:
    """Ignore the interim results of the enclosed work: it is only part of the call."""
    with _setting(_is_in_part, True):
        yield


def check_cancelled() -> None:
    """Raise `Interruption` if the call was cancelled. It takes about a microsecond."""
    if (monitor := _monitor.get()) is None:
        return
    if threading.get_ident() == monitor.thread:
        monitor.poll()
    if monitor.cancelled.is_set():
        raise Interruption


@contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the fraction of a task that is done.

    That function also checks for cancelling. Of nested tasks, the outermost is shown.
    """
    monitor = None if _is_in_task.get() else _monitor.get()

    def advance(done: float) -> None:
        if monitor is not None:
            monitor.task = description, min(float(done), 1.0)
        check_cancelled()

    with _setting(_is_in_task, True):
        advance(0.0)
        yield advance


def publish(build: Callable[[], object]) -> None:
    """Offer the results so far, as a function that builds a `Results` or a `Table`.

    It is called only if somebody looks, perhaps later and from another thread. So it
    must solve nothing, and read nothing that the work goes on to change.
    """
    if (monitor := _monitor.get()) is not None and not _is_in_part.get():
        monitor.interim = build
    check_cancelled()


def count_events(events: int) -> None:
    """Add to the number of events that the call has simulated."""
    if (monitor := _monitor.get()) is not None:
        monitor.events += events


def warn(message: str) -> None:
    """Give a `SojournWarning` at the user's line, and keep it for the call's result."""
    if (monitor := _monitor.get()) is not None and message not in monitor.warnings:
        monitor.warnings.append(message)
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("sojourn."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, SojournWarning, stacklevel=level)


def interruptibly(
    function: Callable[[], Value], while_waiting: Callable[[], None] = lambda: None
) -> Value:
    """Return `function()`, which runs in a thread while this one checks for cancelling.

    It is for one long call that releases the interpreter's lock. After a cancel that
    call runs on to its end and is discarded, so it must change nothing that is shared.
    """
    values: list[Value] = []
    errors: list[BaseException] = []

    def call() -> None:
        try:
            values.append(function())
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=copy_context().run, args=(call,), daemon=True)
    thread.start()
    thread.join(CHECK_SECONDS)
    while thread.is_alive():
        check_cancelled()
        while_waiting()
        thread.join(CHECK_SECONDS)
    if errors:
        raise errors.pop()
    return values.pop()
