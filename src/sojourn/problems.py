"""Collecting what is wrong with a model, and where in its file."""

import difflib
import weakref
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from sojourn.errors import ModelError, Problem, SojournError

# A place in a model, as in its file: ("parameters", "mu"), ("states", "stopped", "up"),
# ("transitions", (source, target, key), "rate"), ("components", "pump", "mttr"),
# ("structure",).
Place = tuple[Hashable, ...]

MOST_CANDIDATES = 2000  # for a near name, since the search is slow
MOST_PROBLEMS = 1000  # after which reading on is of no help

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
    is_fault_tree: bool = False  # whose names stood for failures
    folder: str | None = None  # where the files that it names are

    def line_of(self, place: Place) -> int | None:
        for length in range(len(place), 0, -1):
            if place[:length] in self.lines:
                return self.lines[place[:length]]
        return None


# Kept beside the models, so that a loaded graph holds nothing but what its file says.
_origins: dict[int, Origin] = {}


def remember_origin(model: object, origin: Origin) -> None:
    _origins[id(model)] = origin
    weakref.finalize(model, _origins.pop, id(model), None)


def origin_of(model: object) -> Origin:
    origin = _origins.get(id(model)) or Origin()
    # A copy has no origin of its own, but a System carries its folder.
    return replace(origin, folder=getattr(model, "folder", None))


class Findings:
    """The problems of one model."""

    def __init__(self, origin: Origin | None = None) -> None:
        self.origin = origin or Origin()
        self.problems: list[Problem] = []
        # Where an error would only repeat that a key is unknown, and those errors.
        self._explained: set[Place] = set()
        self._echoes: set[Problem] = set()

    def add(self, place: Place, message: str, severity: str = "error") -> None:
        where = describe_place(place)
        text = f"{where}: {message}" if where else message
        problem = Problem(text, severity, self.origin.file, self.origin.line_of(place))
        if place in self._explained:
            self._echoes.add(problem)
        elif message.startswith("unknown key ") and _SUGGESTION in message:
            # That its owner lacks the key which was meant is no second fault.
            self.explain(place[:-1])
        self._record(problem)

    def explain(self, place: Place) -> None:
        """Leave out later errors at this place: they follow from one on record."""
        self._explained.add(place)

    def _record(self, problem: Problem) -> None:
        self.problems.append(problem)
        if len(self.problems) % MOST_PROBLEMS == 0:
            self.raise_errors()

    def warn(self, place: Place, message: str) -> None:
        self.add(place, message, "warning")

    def adopt(self, place: Place, inner: "Findings") -> None:
        """The problems of a model that is included at a place of this one."""
        for problem in dict.fromkeys([*inner.origin.remarks, *inner.problems]):
            if problem.severity != "note":
                self.add(place, str(problem), problem.severity)

    def on_line(self, line: int | None, message: str) -> None:
        """An error in a file, at what is not yet a place in a model."""
        self._record(Problem(message, "error", self.origin.file, line))

    def fatal(self, line: int | None, message: str) -> ModelError:
        """The exception for an error that ends the reading, with those found so far."""
        self.problems.append(Problem(message, "error", self.origin.file, line))
        return ModelError(self.errors)

    def note(self, line: int | None, message: str, severity: str = "note") -> None:
        """A remark on how a file was read. It stays with the model."""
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
        found = dict.fromkeys(
            problem
            for problem in self.problems
            if problem.severity == "error" and problem not in self._echoes
        )
        return sorted(found, key=lambda problem: problem.line or 0)

    def raise_errors(self) -> None:
        if self.errors:
            raise ModelError(self.errors)


class AlreadyReported(SojournError):
    """A value depends on a parameter whose own fault is on record."""


def describe_place(place: Place) -> str:
    section, *rest = place or ("",)
    if section == "transitions" and rest and isinstance(rest[0], tuple):
        head = f"transition {rest[0][0]} -> {rest[0][1]}"
    elif section in _ITEM_NAMES and rest:
        head = f"{_ITEM_NAMES[str(section)]} {shown(str(rest[0]))}"
    else:
        return ", ".join(map(str, place))
    return ", ".join([head, *map(str, rest[1:])])


def shown(value: Any, most: int = 80) -> str:
    """A user's value, quoted and cut to fit in a message."""
    try:
        text = repr(str(value) if isinstance(value, str) else value)
    except ValueError:  # an integer of thousands of digits
        return "a huge number"
    return text if len(text) <= most else text[: most - 4] + " ..."


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_lower_case = {name.lower(): name for name in islice(known, MOST_CANDIDATES)}
    matches = difflib.get_close_matches(
        word.lower()[:200], by_lower_case, n=1, cutoff=cutoff
    )
    return by_lower_case[matches[0]] if matches else None


def misspelling_hint(key: str, attributes: Mapping[Any, Any]) -> str:
    """A question in brackets, if one of the attributes looks like the missing key."""
    given = (str(name) for name, value in attributes.items() if value is not None)
    match = nearest(key, given)
    return f" (is {shown(match)} meant to be {key!r}?)" if match else ""


def unknown(kind: str, word: str, known: Iterable[str]) -> str:
    """The message for an unknown name, with the nearest known one or the choice."""
    names = list(islice(known, MOST_CANDIDATES))
    if match := nearest(word, names):
        return f"unknown {kind} {shown(word)}. {_SUGGESTION} {shown(match)}?"
    if names:
        return f"unknown {kind} {shown(word)}. Choose from: {listed(names, 16)}."
    return f"unknown {kind} {shown(word)}. The model defines none."


def listed(
    items: Iterable[Any], most: int = 6, show: Callable[[Any], str] = str
) -> str:
    items = list(items)
    most += len(items) == most + 1  # naming the last is as short as counting it
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(show, items[:most])) + more
