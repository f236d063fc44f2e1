"""A graph that `networkx.read_graphml` read from a file of ours.

GraphML has no lists or mappings, so they are written as JSON in a string, and networkx
hands those strings back.
"""

import json
from contextlib import suppress
from typing import Any

from sojourn.model.fields.graph_fields import EDGE, STATE
from sojourn.model.fields.top_level_fields import GRAPH_MODEL, HEADER

# The attributes that may hold a list or a mapping.
NESTED_ATTRIBUTES = frozenset(
    field.name
    for section in (HEADER, GRAPH_MODEL, STATE, EDGE)
    for field in section.values()
    if field.many or field.kind in ("names", "initial")
) - {"states", "transitions"}


def unflattened(model: Any) -> Any:
    """Return a copy of such a graph with its JSON decoded, or any other model."""
    if "node_default" not in getattr(model, "graph", ()):  # the mark of read_graphml
        return model
    graph = model.copy()
    of_states = (attributes for _, attributes in graph.nodes(data=True))
    of_edges = (attributes for _, _, attributes in graph.edges(data=True))
    for attributes in (graph.graph, *of_states, *of_edges):
        for key in attributes.keys() & NESTED_ATTRIBUTES:
            text = attributes[key]
            if not (isinstance(text, str) and text.startswith(("{", "["))):
                continue
            if key == "initial" and text in graph:
                continue
            with suppress(ValueError, RecursionError):  # it is not ours, and stays text
                attributes[key] = json.loads(text)
    return graph
