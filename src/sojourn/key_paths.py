"""Finding the path of keys, in a model's document, that a problem's place stands for.

A place is made for messages. It may name a key that is missing, a transition by its
states, or a thing that is no key at all. A path has only steps that exist.
"""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

# Keys and list positions, from the top of the document down.
KeyPath = tuple[str | int, ...]


@dataclass(frozen=True)
class ListItem:
    """The step of a place that stands for one item of a list."""

    position: int
    label: str  # for messages

    def __str__(self) -> str:
        return self.label


class TransitionOutline(NamedTuple):
    """As much of a transition as a path needs. A large file keeps no more than this."""

    source: Hashable
    target: Hashable
    keys: Collection[str]
    edge_key: Hashable = None  # in a multigraph


class KeyPaths:
    """Turns places into paths.

    Parameters
    ----------
    document : Any
        The tree of a model file; or a graph or a System, which stands for the document
        that `save` would write.
    """

    def __init__(self, document: Any = None) -> None:
        self._document = document
        # Both are by the id of a part of the document, and filled on demand.
        self._of_graphs: dict[int, dict[str, Any]] = {}
        self._positions: dict[int, dict[Hashable, int]] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Leave the document behind when a model is sent to a worker process."""
        return KeyPaths, ()

    def path_of(self, place: Sequence[Hashable]) -> KeyPath:
        """Return the path of the deepest part of a place that is in the document."""
        path: list[str | int] = []
        value = self._document
        for step in place:
            value = self._as_data(value)
            found = self._step_into(value, step)
            if found is None:
                return self._inherited(tuple(path), step)
            path.append(found if isinstance(value, list | tuple) else str(found))
            value = value[found]
        return tuple(path)

    def _inherited(self, path: KeyPath, key: Hashable) -> KeyPath:
        """Return the path of the component's key, if a mode takes it from there."""
        if path[-2:-1] != ("modes",):
            return path
        on_component = self.path_of((*path[:-2], key))
        return on_component if on_component[-1:] == (key,) else path

    def _as_data(self, value: Any) -> Any:
        """Return a graph, a System or an outline as a mapping; others as they are."""
        if isinstance(value, TransitionOutline):
            return dict.fromkeys(("from", "to", *value.keys), True)
        if hasattr(value, "components"):
            return vars(value)
        if not hasattr(value, "is_multigraph"):
            return value
        if id(value) not in self._of_graphs:
            self._of_graphs[id(value)] = _graph_as_data(value)
        return self._of_graphs[id(value)]

    def _step_into(self, value: Any, step: Hashable) -> Any:
        """Return the key or position of `value` that a step names, or None."""
        if isinstance(value, Mapping):
            if value.get(step) is not None:
                return step
            # A name from Python need not be text.
            names = (key for key in value if not isinstance(key, str))
            return next((key for key in names if str(key) == step), None)
        if not isinstance(value, list | tuple):
            return None
        if isinstance(step, tuple):
            if id(value) not in self._positions:
                self._positions[id(value)] = _positions_of_edges(value)
            return self._positions[id(value)].get((str(step[0]), str(step[1]), step[2]))
        position = step.position if isinstance(step, ListItem) else step
        return position if isinstance(position, int) and position < len(value) else None


def _graph_as_data(graph: Any) -> dict[str, Any]:
    if graph.is_multigraph():
        edges = graph.edges(keys=True, data=True)
    else:
        edges = ((u, v, 0, own) for u, v, own in graph.edges(data=True))
    transitions = [TransitionOutline(u, v, own, key) for u, v, key, own in edges]
    return {**graph.graph, "states": graph.nodes, "transitions": transitions}


def _positions_of_edges(transitions: Sequence[Any]) -> dict[Hashable, int]:
    """Return the position of each transition, by its source, its target and its key.

    The key is the number of earlier transitions with the same ends, or a graph's own.
    """
    positions: dict[Hashable, int] = {}
    earlier: Counter[tuple[str, str]] = Counter()
    for position, item in enumerate(transitions):
        if isinstance(item, TransitionOutline):
            sources, target, key = item.source, item.target, item.edge_key
        else:
            given = item if isinstance(item, Mapping) else {}
            sources, target, key = given.get("from", "?"), given.get("to", "?"), None
        for source in sources if isinstance(sources, list) and sources else [sources]:
            ends = str(source), str(target)
            positions.setdefault((*ends, earlier[ends]), position)
            if key is not None:
                positions[(*ends, key)] = position
            earlier[ends] += 1
    return positions
