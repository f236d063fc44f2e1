"""What a file declares, and what each name in it refers to."""

import graphlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from sojourn.formats.open_psa.elements import Element, ElementError
from sojourn.problems import Findings, shown, unknown

GATE, BASIC_EVENT, HOUSE_EVENT = "gate", "basic-event", "house-event"
PARAMETER = "parameter"
EVENTS = (GATE, BASIC_EVENT, HOUSE_EVENT)
CONTAINERS = ("define-fault-tree", "define-component", "model-data")
COMMON_CAUSE_GROUP = "define-CCF-group"

# Elements that do not affect the result of a fault tree.
BESIDE_THE_TREES = {
    "define-event-tree": "event trees",
    "define-initiating-event": "initiating events",
    "define-rule": "the rules of event trees",
    "define-extern-library": "external libraries",
    "define-extern-function": "external functions",
}
# Elements that would change its result.
_REFUSED = {
    "define-substitution": "Write it into the gates, or remove it.",
    "define-alignment": "Set the house events for one phase, and remove it.",
    "include": "No other file is ever read: paste its content here.",
}
_DEFINING = {f"define-{kind}": kind for kind in (*EVENTS, PARAMETER)}
_NOT_IN_A_NAME = frozenset("(),\"'#+")  # they mean something in a structure, or to us


@dataclass(eq=False)
class Declaration:
    kind: str  # one of EVENTS, or PARAMETER
    path: tuple[str, ...]  # its containers, and its own name
    is_public: bool
    element: Element  # for a member of a common cause group, that group
    name: str = ""  # in the model: its own, or the whole path if another has that too

    @property
    def is_member(self) -> bool:
        return self.element.tag == COMMON_CAUSE_GROUP


class Namespace:
    """A set of names. Events share one, and parameters have another."""

    def __init__(self, what: str, findings: Findings) -> None:
        self._what, self._findings = what, findings
        self._by_path: dict[tuple[str, ...], Declaration] = {}
        self._public: dict[str, Declaration] = {}
        # The members of groups, by the paths of basic events that repeat them.
        self._repeated: dict[tuple[str, ...], Declaration] = {}
        self._warned: set[Element] = set()

    def __iter__(self) -> Iterator[Declaration]:
        return iter(self._by_path.values())

    def add(self, new: Declaration) -> None:
        own_name = new.path[-1]
        old = self._by_path.get(new.path)
        old = old or (self._public.get(own_name) if new.is_public else None)
        if old is not None:
            if self._chosen(old, new) is old:
                return
            del self._by_path[old.path]
            if old.is_public:
                del self._public[own_name]
        self._by_path[new.path] = new
        if new.is_public:
            self._public[own_name] = new

    def _chosen(self, old: Declaration, new: Declaration) -> Declaration:
        """Return the later of two definitions, unless that loses a common cause."""
        name = shown(new.path[-1])
        groups = {one.element["name"] if one.is_member else None for one in (old, new)}
        if len(groups) == 1:
            message = (
                f"{name} is also defined on line {old.element.line}. "
                "The last definition counts; remove the other."
            )
            self._findings.note(new.element.line, message, "warning")
            return new
        member, other = (old, new) if old.is_member else (new, old)
        element = member.element
        group = f"the group {shown(element['name'])} on line {element.line}"
        if other.is_member or other.kind != BASIC_EVENT:
            raise ElementError(
                other.element,
                f"defines {name}, which is a member of {group}. An event can be in one "
                "group, and be nothing else. Rename one, or join the groups.",
            )
        message = (
            f"{name} is a member of {group}, which gives its probability and its "
            "common cause. This definition is left out; remove it."
        )
        self._findings.note(other.element.line, message, "warning")
        self._repeated[other.path] = member
        return member

    def give_names(self) -> None:
        counts = Counter(one.path[-1] for one in self)
        for one in self:
            is_plain = one.is_public or counts[one.path[-1]] == 1
            one.name = one.path[-1] if is_plain else ".".join(one.path)

    def _at(self, path: tuple[str, ...]) -> Declaration | None:
        return self._by_path.get(path) or self._repeated.get(path)

    def find(
        self, reference: Element, within: tuple[str, ...], kind: str | None = None
    ) -> Declaration:
        """Return the declaration that a reference names.

        That is one in its own container, or else a public name or a full path.

        A private name belongs to its innermost container alone. One of a container
        further out is taken only if nothing else fits.
        """
        name = reference["name"]
        path = tuple(name.split("."))
        own = self._at((*within, *path))
        anywhere = self._public.get(name) or self._at(path)
        depths = reversed(range(1, len(within)))
        further_out = (self._at((*within[:depth], *path)) for depth in depths)
        outer = next(filter(None, further_out), None)
        candidates = [one for one in (own, anywhere, outer) if one is not None]
        if candidates:
            found = next((one for one in candidates if one.kind == kind), candidates[0])
            if outer is not None and outer is not anywhere and found is not own:
                self._warn_of_outer(reference, found, outer)
            return found
        for other in self:
            if other.path[-1] == name:
                whole = shown(".".join(other.path))
                raise ElementError(
                    reference, f"{shown(name)} is private. Write {whole}."
                )
        cause = unknown(self._what, name, self._public)
        raise ElementError(reference, f"names an {cause}")

    def _warn_of_outer(
        self, reference: Element, found: Declaration, outer: Declaration
    ) -> None:
        if reference in self._warned:
            return
        self._warned.add(reference)
        name, whole = shown(reference["name"]), shown(".".join(outer.path))
        if found is outer:
            message = (
                f"{name} is taken to be {whole}, though the format does not let an "
                f"inner container call it so. Write {whole}."
            )
        else:
            message = (
                f"{name} is the one on line {found.element.line}, not {whole} of an "
                "outer container. Rename one, or write the whole path."
            )
        self._findings.note(reference.line, message, "warning")


class Declarations:
    def __init__(self, root: Element, findings: Findings) -> None:
        self._findings = findings
        self.events = Namespace("event", findings)
        self.parameters = Namespace("parameter", findings)
        self._read(root, (), True)
        self.events.give_names()
        self.parameters.give_names()

    def _read(self, container: Element, path: tuple[str, ...], is_public: bool) -> None:
        for element in container.content:
            try:
                self._declare(element, path, _is_public(element, is_public))
            except ElementError as fault:
                self._findings.on_line(fault.line, str(fault))

    def _declare(
        self, element: Element, path: tuple[str, ...], is_public: bool
    ) -> None:
        tag = element.tag.rpartition(":")[2]  # as in xi:include
        if tag in CONTAINERS:
            inner = path if tag == "model-data" else (*path, element["name"])
            self._read(element, inner, is_public)
        elif tag in _DEFINING:
            kind = _DEFINING[tag]
            names = self.parameters if kind == PARAMETER else self.events
            names.add(Declaration(kind, (*path, _name(element)), is_public, element))
        elif tag == COMMON_CAUSE_GROUP:
            for member in part_of(element, "members").arguments():
                own_path = (*path, _name(member))
                self.events.add(Declaration(BASIC_EVENT, own_path, is_public, element))
        elif tag in BESIDE_THE_TREES:
            message = (
                f"<{tag}> {shown(element['name'])} is left out: "
                f"{BESIDE_THE_TREES[tag]} are not supported. The fault trees are read."
            )
            self._findings.note(element.line, message, "warning")
        elif tag in _REFUSED:
            raise ElementError(element, f"is not supported. {_REFUSED[tag]}")
        else:
            known = [*CONTAINERS, *_DEFINING, COMMON_CAUSE_GROUP]
            raise ElementError(element, f"is an {unknown('element', tag, known)}")


def _name(element: Element) -> str:
    name = element["name"]
    if signs := _NOT_IN_A_NAME.intersection(name):
        raise ElementError(
            element, f"has {min(signs)} in its name {shown(name)}. Remove it."
        )
    return name


def _is_public(element: Element, by_default: bool) -> bool:
    role = element.attributes.get("role", "public" if by_default else "private")
    if role not in ("public", "private"):
        raise ElementError(
            element, f"has an {unknown('role', role, ['public', 'private'])}"
        )
    return role == "public"


def part_of(element: Element, *tags: str) -> Element:
    """Return the element's one child with any of these tags."""
    found = [child for child in element.children if child.tag in tags]
    if len(found) != 1:
        raise ElementError(element, f"needs one <{tags[0]}>, and has {len(found)}.")
    return found[0]


def references(element: Element, tags: Iterable[str]) -> Iterator[Element]:
    for child in element.content:
        if child.tag in tags:
            yield child
        else:
            yield from references(child, tags)


def inputs_first(
    starts: Iterable[Declaration], inputs: Callable[[Declaration], list[Declaration]]
) -> list[Declaration]:
    """Return the starts and all that they use, each after what it uses."""
    uses: dict[Declaration, list[Declaration]] = {}
    waiting = list(starts)
    while waiting:
        if (one := waiting.pop()) not in uses:
            uses[one] = inputs(one)
            waiting += uses[one]
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        names = " -> ".join(one.name for one in circle)
        message = f"is defined by itself: {names[:300]}. Break the circle."
        raise ElementError(circle[0].element, message) from None
