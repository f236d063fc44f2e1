"""A progress bar on standard error, which appears once the work proves slow."""

import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from sojourn.measures.results import Results, error_text, printable, value_text

if TYPE_CHECKING:
    from rich.progress import Progress

DELAY_SECONDS = 1.0


def is_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())


class ProgressBar:
    """The bar of one call. Each measure is printed above it once it is finished."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._bar: Progress | None = None
        self._printed: set[str] = set()
        self._is_study = False  # whose table is slow to build, and is not printed

    def show(self, task: str, done: float, interim: Callable[[], object]) -> None:
        if time.monotonic() - self._started < DELAY_SECONDS:
            return
        if not self._is_study:
            found = interim()
            if isinstance(found, Results):
                finished = Results(one for one in found.values() if one.accurate)
                for line in self.new_lines(finished):
                    print(line, file=sys.stderr)
            else:
                self._is_study = found is not None
        self._bar = self._bar or _started_bar(task)
        self._bar.update(self._bar.task_ids[0], description=task, completed=done)

    def new_lines(self, interim: object) -> list[str]:
        """Return interim results as text, without the lines that were given before."""
        if isinstance(interim, Results):
            lines = [
                f"so far: {one.measure} = {value_text(one)} ± {error_text(one.error)}"
                for one in interim.values()
            ]
        else:
            lines = ["so far:", *repr(interim).split("\n")] if interim else []
        lines = [line for line in map(printable, lines) if line not in self._printed]
        self._printed.update(lines)
        return lines

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()


def _started_bar(description: str) -> "Progress":
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task(description, total=1)
    bar.start()
    return bar
