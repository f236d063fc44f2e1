"""Which states are down, where the user names them and the file does not."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from sojourn.errors import SojournError
from sojourn.expressions.parser import parse
from sojourn.expressions.syntax import Fold, Name, Node, Number, Quoted, Unary, rebuilt
from sojourn.formats.model_files.plain_data import tag_list
from sojourn.model.conditions import joined, truth
from sojourn.problems import Findings, listed, shown, unknown


def mark_down(graph: Any, down: Sequence[str], findings: Findings) -> None:
    """Set `up` on every state of a graph that was just read."""
    tags = defaultdict(list)
    for position, (_, given) in enumerate(graph.nodes(data="tags")):
        for tag in () if given is None else tag_list(given):
            tags[tag].append(position)
    states = list(graph)
    positions = {state: position for position, state in enumerate(states)}
    for state, is_down in zip(
        states, down_states(down, states, positions.get, tags, findings), strict=True
    ):
        graph.nodes[state]["up"] = not is_down


def down_states(
    down: Sequence[str],
    states: Sequence[Any],
    position: Callable[[str], int | None],
    tags: Mapping[str, Any],
    findings: Findings,
) -> np.ndarray:
    """Return a mask of the down states.

    Each of `down` is a state or tag, a list of them, or a condition.
    """
    if not down:
        choice = (
            f"tags are {listed(tags, 12, shown)}"
            if tags
            else f"states are {listed(states[:12], 12, shown)}"
        )
        more = ", ..." if not tags and len(states) > 12 else "."
        raise findings.fatal(
            None,
            "it does not say which states are down. "
            f"Name them with --down; its {choice}{more}",
        )

    def is_known(name: str) -> bool:
        return name in tags or position(name) is not None

    def named(name: str) -> np.ndarray:
        if not is_known(name):
            raise findings.fatal(
                None,
                "--down: "
                + unknown("state or tag", name, chain(tags, map(str, states))),
            )
        mask = np.zeros(len(states), bool)
        mask[tags[name] if name in tags else position(name)] = True
        return mask

    conditions = [
        _condition(unicodedata.normalize("NFC", text), is_known) for text in down
    ]
    mask = np.asarray(truth(joined("or", conditions), None, named))
    findings.note(
        None,
        f"down are {int(mask.sum()):,} of its {len(states):,} states: {listed(down)}.",
    )
    return mask


def _condition(text: str, is_known: Callable[[str], bool]) -> Node:
    for names in ([text], [part.strip() for part in text.split(",")]):
        if all(map(is_known, names)):
            return joined("or", [Quoted(name) for name in names])
    try:
        return _quoted(parse(text))
    except SojournError:
        return Quoted(text)  # reported as the unknown name that it most likely is


def _quoted(node: Node) -> Node:
    match node:
        case Unary(operator="not") | Fold(operators=("and" | "or", *_)):
            return rebuilt(node, _quoted)
        case Name():
            return Quoted(node.name)
        case Quoted() | Number():
            return Quoted(node.text)
    raise SojournError("not a condition")
