"""Everything that Sojourn raises or warns of."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, SupportsFloat

MOST_PROBLEMS_SHOWN = 50


class SojournError(Exception):
    """The root of every error that a user can cause.

    Examples
    --------
    >>> import sojourn as sj
    >>> try:
    ...     sj.solve(sj.load("bioethanol"), "mtff")
    ... except sj.SojournError as error:
    ...     "Did you mean 'mttf'?" in str(error)
    True
    """


class SojournWarning(UserWarning):
    """A doubt about a model or a result that does not stop the work.

    Examples
    --------
    >>> import warnings
    >>> import sojourn as sj
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", sj.SojournWarning)
    ...     life = sj.mttf(sj.System({"a": {"mttf": 9}, "unused": {"mttf": 9}}, "a"))
    >>> "unused" in str(caught[0].message)
    True
    """


@dataclass(frozen=True)
class Problem:
    """One finding about a model.

    Attributes
    ----------
    message : str
        The place in the model, the cause and the remedy.
    severity : {"error", "warning", "note"}
        Only an error stops the work.
    file, line : str and int, or None
        Where it is, if the model was read from a file.
    path : tuple of str and int
        The keys and list positions that lead to it in the model file, such as
        ``("components", "pump", "mttr")``. It stops above a key that is missing, and
        is empty for the file as a whole. For a model that has no model file, it is
        the path in the file that `save` would write.

    Examples
    --------
    >>> import sojourn as sj
    >>> (problem,) = sj.check(sj.System({"fan": {"mttf": -1}}, "fan"))
    >>> problem.severity, problem.path
    ('error', ('components', 'fan', 'mttf'))
    """

    message: str
    severity: str = "error"
    file: str | None = None
    line: int | None = None
    path: tuple[str | int, ...] = field(default=(), compare=False)

    def __str__(self) -> str:
        place = ", ".join(
            filter(None, [self.file, f"line {self.line}" if self.line else None])
        )
        return f"{place}: {self.message}" if place else self.message


class ModelError(SojournError):
    """A model is not valid.

    Attributes
    ----------
    problems : list of Problem
        Every error that was found.

    Examples
    --------
    >>> import sojourn as sj
    >>> try:
    ...     sj.solve(sj.System({"fan": {"mttf": -1, "mttr": -1}}, "fan"))
    ... except sj.ModelError as error:
    ...     len(error.problems)
    2
    """

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        lines = [str(problem) for problem in self.problems[:MOST_PROBLEMS_SHOWN]]
        if len(self.problems) > len(lines):
            lines.append(f"... and {len(self.problems) - len(lines)} more problems")
        return "\n".join(lines)


class ToleranceError(SojournError):
    """A solver missed the tolerance.

    Attributes
    ----------
    result : Result or None
        What it did reach, if anything.

    Examples
    --------
    >>> import sojourn as sj
    >>> try:
    ...     sj.mttf(sj.load("biofilm-fuel-cell"), tolerance=1e-20)
    ... except sj.ToleranceError as error:
    ...     error.result.accurate
    False
    """

    def __init__(self, message: str, result: SupportsFloat | None = None) -> None:
        super().__init__(message)
        self.result = result


class TooLargeError(SojournError):
    """The work asked for is beyond a stated limit.

    Examples
    --------
    >>> import sojourn as sj
    >>> try:
    ...     sj.state_graph(sj.load("bioethanol"), max_states=100)
    ... except sj.TooLargeError:
    ...     print("too many states")
    too many states
    """


class RunCancelledError(SojournError):
    """A call has stopped because its `Run` was cancelled.

    Attributes
    ----------
    interim : Results, Table or None
        What was known by then, as in `Run.interim`.

    Examples
    --------
    >>> import sojourn as sj
    >>> run = sj.Run()
    >>> run.cancel()
    >>> try:
    ...     sj.solve(sj.load("bioethanol"), run=run)
    ... except sj.RunCancelledError as stop:
    ...     print(stop)
    the run was cancelled before any value was known.
    """

    def __init__(self, interim: Any = None) -> None:
        super().__init__(interim)
        self.interim = interim

    def __str__(self) -> str:
        if self.interim is None:
            return "the run was cancelled before any value was known."
        return "the run was cancelled. This error's `interim` has the values so far."


class NoExactMethod(SojournError):
    """Only simulation can answer; the message says why."""
