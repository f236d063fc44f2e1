"""How components are connected: an expression of gates, or a network."""

import re
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sojourn.errors import SojournError
from sojourn.expressions.parser import MOST_NESTING, parse
from sojourn.expressions.syntax import Node
from sojourn.model.fields.top_level_fields import NETWORK
from sojourn.problems import shown, unknown

GATES = ("series", "parallel", "at_least", "standby", "not")

# A name is whatever stands between brackets and commas, so P-101 needs no quotes.
_TOKEN = re.compile(
    r"""\s*("[^"]*"(?=\s*(?:[,)]|$))|'[^']*'(?=\s*(?:[,)]|$))|[(),]|[^(),]+)"""
)


@dataclass(frozen=True)
class Gate:
    """A gate of the structure, such as series(a, b)."""

    kind: str  # one of GATES
    members: tuple["Structure", ...]
    needed: Node | None = None  # the k of at_least


@dataclass(frozen=True)
class Network:
    """A structure that is up while a path of working components joins its two ends."""

    source: str
    sink: str
    links: tuple[tuple[str, str], ...]


Structure = Gate | Network | str


def read_structure(value: Any, parameters: Container[str] = ()) -> Structure:
    """Parse a structure: an expression of gates, or the keys of a network."""
    if isinstance(value, Mapping):
        return _read_network(value)
    if not isinstance(value, str | int) or not str(value).strip():
        raise SojournError(
            "it is missing or is not text. "
            "Write it as in series(valve, parallel(pump_a, pump_b))."
        )
    tokens = [token.strip() for token in _TOKEN.findall(str(value).strip())][::-1]
    structure = _read_member(tokens, parameters, 0)
    if tokens:
        raise SojournError(
            f"{shown(tokens[-1])} follows its end. "
            "Join the parts in series(...) or parallel(...)."
        )
    return structure


def _read_member(
    tokens: list[str], parameters: Container[str], depth: int
) -> Gate | str:
    if not tokens or tokens[-1] in "(),":
        where = f"before {shown(tokens[-1])}" if tokens else "at the end"
        raise SojournError(
            f"a component is missing {where}. Check the brackets and commas."
        )
    word = tokens.pop()
    if tokens[-1:] != ["("]:
        is_quoted = len(word) > 1 and word[0] == word[-1] and word[0] in "\"'"
        return word[1:-1] if is_quoted else word
    if word.lower() not in GATES:
        raise SojournError(
            unknown("gate", word, GATES) + " Quote a component whose name has brackets."
        )
    if depth >= 2 * MOST_NESTING:
        raise SojournError(
            f"it nests over {2 * MOST_NESTING} deep. "
            "A gate takes any number of members."
        )
    members = []
    while tokens.pop() != ")":
        members.append(_read_member(tokens, parameters, depth + 1))
        if tokens[-1:] not in ([","], [")"]):
            raise SojournError(
                f"{word}( is not closed, or a comma is missing in it. Add it."
            )
    if word.lower() == "not" and len(members) > 1:
        raise SojournError(
            "not takes one member. Join several first, as in not(series(a, b))."
        )
    if word.lower() != "at_least":
        return Gate(word.lower(), tuple(members))
    if len(members) < 2 or not isinstance(members[0], str):
        raise SojournError(
            "at_least takes a number first, then its members: at_least(2, a, b, c)."
        )
    return Gate("at_least", tuple(members[1:]), parse(members[0], parameters))


def _read_network(value: Mapping[Any, Any]) -> Network:
    for key in value:
        if key not in NETWORK:
            raise SojournError(unknown("key", str(key), NETWORK))
    links = value.get("links")
    if (
        value.get("from") is None
        or value.get("to") is None
        or not isinstance(links, list | tuple)
    ):
        raise SojournError(
            "a network is written {from: in, to: out, links: [[in, a], [a, out]]}."
        )
    for link in links:
        if not isinstance(link, list | tuple) or len(link) != 2:
            raise SojournError(
                f"the link {shown(link)} is not a pair. Write it as [from, to]."
            )
    return Network(
        str(value["from"]), str(value["to"]), tuple((str(a), str(b)) for a, b in links)
    )


def gates_in(structure: Structure) -> Iterator[Gate]:
    """Yield every gate of a structure, the outer ones first."""
    if isinstance(structure, Gate):
        yield structure
        for member in structure.members:
            yield from gates_in(member)


def names_in(structure: Structure) -> list[str]:
    """Return every mention of a name, in order. A network's ends are included."""
    if isinstance(structure, Network):
        return [name for link in structure.links for name in link]
    if isinstance(structure, Gate):
        return [name for member in structure.members for name in names_in(member)]
    return [structure]


def reached_from(start: str, links: Iterable[tuple[str, str]]) -> list[str]:
    """Return the names that the links lead to from `start`, nearest first."""
    onward: dict[str, list[str]] = {}
    for source, target in links:
        onward.setdefault(source, []).append(target)
    order, seen = [start], {start}
    for name in order:
        for target in onward.get(name, ()):
            if target not in seen:
                seen.add(target)
                order.append(target)
    return order
