"""Collecting the problems of a model, each with its place in the file."""

import difflib
import weakref
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from sojourn.errors import ModelError, Problem, SojournError
from sojourn.key_paths import KeyPath, KeyPaths

# A place in a model, as in its file: ("parameters", "mu"), ("states", "stopped", "up"),
# ("transitions", (source, target, key), "rate"), ("components", "pump", "mttr"),
# ("structure",).
Place = tuple[Hashable, ...]

MOST_CANDIDATES = 2000  # names to search for a suggestion, since the search is slow
MOST_PROBLEMS = 1000  # reading stops after this many

_SUGGESTION = "Did you mean"

_ITEM_NAMES = {
    "parameters": "parameter",
    "states": "state",
    "components": "component",
    "crews": "crew",
    "measures": "measure",
    "groups": "group",
    "stores": "store",
    "maintenance": "maintenance",
    "common_causes": "common cause",
}


@dataclass
class Origin:
    """A model's file, the line of each place, and the reader's notes and warnings."""

    file: str | None = None
    lines: dict[Place, int] = field(default_factory=dict)
    remarks: list[Problem] = field(default_factory=list)
    is_fault_tree: bool = False  # if so, the names in its file stand for failures
    folder: str | None = None  # where the files that it names are looked up
    paths: KeyPaths | None = None

    def path_of(self, place: Place) -> KeyPath:
        """Return the path of a place in the document."""
        return () if self.paths is None else self.paths.path_of(place)

    def line_of(self, place: Place) -> int | None:
        """Return the line of a place, or else that of the nearest place above it."""
        for length in range(len(place), 0, -1):
            if place[:length] in self.lines:
                return self.lines[place[:length]]
        return None


# Kept beside the models, so that a loaded graph holds nothing but what its file says.
_origins: dict[int, Origin] = {}


def remember_origin(model: object, origin: Origin) -> None:
    """Keep the origin of a loaded model for as long as the model lives."""
    _origins[id(model)] = origin
    weakref.finalize(model, _origins.pop, id(model), None)


def origin_of(model: object) -> Origin:
    """Return the origin of a model. One that was not loaded has no file or lines."""
    origin = _origins.get(id(model)) or Origin()
    return replace(
        origin,
        folder=getattr(model, "folder", None),  # a copy of a System has this too
        paths=origin.paths or KeyPaths(model),
    )


class Findings:
    """The problems of one model."""

    def __init__(self, origin: Origin | None = None) -> None:
        self.origin = origin or Origin()
        self.problems: list[Problem] = []
        # The places whose errors only follow from an unknown key, and those errors.
        self._silenced: set[Place] = set()
        self._follow_on_errors: set[Problem] = set()

    def add(
        self, place: Place, message: str, severity: str = "error", below: KeyPath = ()
    ) -> None:
        """Record a problem at a place. `below` leads on to its key from there."""
        where = describe_place(place)
        problem = Problem(
            f"{where}: {message}" if where else message,
            severity,
            self.origin.file,
            self.origin.line_of(place),
            self.origin.path_of((*place, *below)),
        )
        if place in self._silenced:
            self._follow_on_errors.add(problem)
        elif message.startswith("unknown key ") and _SUGGESTION in message:
            # The key that was meant is then missing, which is the same fault.
            self.explain(place[:-1])
        self._record(problem)

    def explain(self, place: Place) -> None:
        """Leave out later errors at this place, since they follow from a known one."""
        self._silenced.add(place)

    def _record(self, problem: Problem) -> None:
        self.problems.append(problem)
        if len(self.problems) % MOST_PROBLEMS == 0:
            self.raise_errors()

    def warn(self, place: Place, message: str) -> None:
        """Record a warning at a place."""
        self.add(place, message, "warning")

    def adopt(self, place: Place, inner: "Findings") -> None:
        """Record the problems of a model that is included at a place of this one."""
        for problem in dict.fromkeys([*inner.origin.remarks, *inner.problems]):
            if problem.severity != "note":
                self.add(place, str(problem), problem.severity, problem.path)

    def on_line(self, line: int | None, message: str) -> None:
        """Record an error that has a line in the file, but no place in the model."""
        self._record(Problem(message, "error", self.origin.file, line))

    def fatal(self, line: int | None, message: str) -> ModelError:
        """Return the exception for an error that ends reading, and earlier ones."""
        self.problems.append(Problem(message, "error", self.origin.file, line))
        return ModelError(self.errors)

    def note(self, line: int | None, message: str, severity: str = "note") -> None:
        """Record how a part of the file was read. The note stays with the model."""
        if len(self.origin.remarks) < MOST_PROBLEMS or severity != "note":
            self.origin.remarks.append(
                Problem(message, severity, self.origin.file, line)
            )

    @contextmanager
    def at(self, place: Place) -> Iterator[None]:
        """Record an error raised inside as a problem of this place."""
        try:
            yield
        except ModelError:
            raise
        except AlreadyReported:
            pass
        except SojournError as error:
            self.add(place, str(error))

    @property
    def errors(self) -> list[Problem]:
        """The errors, each once, in the order of their lines."""
        found = dict.fromkeys(
            problem
            for problem in self.problems
            if problem.severity == "error" and problem not in self._follow_on_errors
        )
        return sorted(found, key=lambda problem: problem.line or 0)

    def raise_errors(self) -> None:
        """Raise a ModelError if there is any error."""
        if self.errors:
            raise ModelError(self.errors)


class AlreadyReported(SojournError):
    """A value depends on a parameter whose own error is already recorded."""


def describe_place(place: Place) -> str:
    """Return a place as a message gives it, such as "component 'pump', mttr"."""
    steps = list(place)
    words = []
    if len(steps) > 1 and steps[0] in _ITEM_NAMES:
        words.append(f"{_ITEM_NAMES[str(steps[0])]} {shown(str(steps[1]))}")
        del steps[:2]
    for step in steps:
        if isinstance(step, tuple) and words[-1:] == ["transitions"]:
            words[-1] = f"transition {step[0]} -> {step[1]}"
        else:
            words.append(str(step))
    return ", ".join(words)


def shown(value: Any, most: int = 80) -> str:
    """Return a user's value, quoted and shortened to fit in a message."""
    try:
        text = repr(str(value) if isinstance(value, str) else value)
    except ValueError:  # an integer of thousands of digits
        return "a huge number"
    return text if len(text) <= most else text[: most - 4] + " ..."


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the known name that is most like a word, if one is similar enough."""
    by_lower_case = {name.lower(): name for name in islice(known, MOST_CANDIDATES)}
    matches = difflib.get_close_matches(
        word.lower()[:200], by_lower_case, n=1, cutoff=cutoff
    )
    return by_lower_case[matches[0]] if matches else None


def misspelling_hint(key: str, attributes: Mapping[Any, Any]) -> str:
    """Return a question in brackets, if an attribute looks like the missing key."""
    given = (str(name) for name, value in attributes.items() if value is not None)
    match = nearest(key, given)
    return f" (is {shown(match)} meant to be {key!r}?)" if match else ""


def unknown(kind: str, word: str, known: Iterable[str]) -> str:
    """Return the message for an unknown name, with a suggestion or the choices."""
    names = list(islice(known, MOST_CANDIDATES))
    if match := nearest(word, names):
        return f"unknown {kind} {shown(word)}. {_SUGGESTION} {shown(match)}?"
    if names:
        return f"unknown {kind} {shown(word)}. Choose from: {listed(names, 16)}."
    return f"unknown {kind} {shown(word)}. The model defines none."


def listed(
    items: Iterable[Any], most: int = 6, show: Callable[[Any], str] = str
) -> str:
    """Return the first items with commas between, and a count of the rest."""
    items = list(items)
    most += len(items) == most + 1  # naming the last is as short as counting it
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(show, items[:most])) + more
