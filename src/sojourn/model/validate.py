"""The one validator, for graphs and components, from Python and from files."""

import os
import sys
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from sojourn.errors import SojournError
from sojourn.expressions.distribution_keywords import without_shift
from sojourn.expressions.scope import Scope
from sojourn.expressions.syntax import Call, Name
from sojourn.model.components.read_components import read_layout
from sojourn.model.definition import Definition
from sojourn.model.graph.array_model import ArrayModel
from sojourn.model.graph.graphml_attributes import unflattened
from sojourn.model.graph.read_graph import read_arrays, read_graph
from sojourn.model.input_types import Value
from sojourn.model.reader import Reader
from sojourn.model.system import System
from sojourn.model.uncertain_parameters import warn_of_unusable
from sojourn.problems import Findings, shown

if TYPE_CHECKING:
    from networkx import DiGraph
else:

    class _IsDirectedGraph(type):
        def __instancecheck__(cls, model: object) -> bool:
            networkx = sys.modules.get("networkx")
            return networkx is not None and isinstance(model, networkx.DiGraph)

    class DiGraph(metaclass=_IsDirectedGraph):
        """Stands for `networkx.DiGraph` in annotations at run time.

        Importing networkx would slow every command on a plant of components.
        """


Model: TypeAlias = DiGraph | System | ArrayModel
Parameters: TypeAlias = Mapping[str, Value] | None
# A state, or the chance of starting in each of several.
Initial: TypeAlias = Hashable | Mapping[Any, float | str] | None

NOTICEABLE = 1.01  # the factor by which the cut at 0 may raise a mean in silence


def define(
    model: Model,
    findings: Findings,
    parameters: Parameters = None,
    initial: Initial = None,
) -> tuple[Definition, Scope]:
    """Read and check a model. Returns its definition, and its parameters' values.

    `parameters` replace some of the model's values, and `initial` its start. Problems
    go to `findings`.
    """
    definition = Definition(origin=findings.origin)
    reader = Reader(definition, findings)
    if isinstance(model, System):
        reader.header(vars(model), parameters)
        _refuse_initial(initial, findings)
        read_layout(reader, vars(model), definition)
    elif isinstance(model, ArrayModel):
        reader.header({"name": model.name, "time_unit": model.time_unit}, parameters)
        definition.hold_graph(read_arrays(reader, model, initial))
    else:
        _require_directed_graph(model)
        graph = unflattened(model)
        reader.header(graph.graph, parameters)
        definition.hold_graph(read_graph(reader, graph, initial))
    scope = definition.checked_scope(findings, {})
    if not findings.errors:
        _warn_of_cut_times(definition, scope, findings)
    # In a graph that was made in Python, the attribute may be the user's own.
    if isinstance(model, System) or findings.origin.file is not None:
        warn_of_unusable(definition, findings)
    return definition, scope


def _refuse_initial(initial: Initial, findings: Findings) -> None:
    if initial is not None:
        findings.add(
            ("the initial state given",),
            "a plant of components starts with every unit new. "
            "To start elsewhere, solve its state graph.",
        )


def _warn_of_cut_times(
    definition: Definition, scope: Scope, findings: Findings
) -> None:
    """Warn of each normal time whose mean rises noticeably when it is cut at 0."""
    for node, place in definition.times.items():
        while isinstance(node, Name):
            node = definition.parameters[node.name]
        if not (isinstance(node, Call) and node.function == "normal"):
            continue
        time = scope.distribution(without_shift(node)[0])
        if time.mean > NOTICEABLE * time.mu:
            findings.warn(
                place,
                f"{time} is cut at 0, which takes away {time.share_cut:.1%} of it and "
                f"raises its mean to {time.mean:.4g} {definition.time_unit}s. To keep "
                "the mean, use weibull, gamma or lognormal.",
            )


def _require_directed_graph(model: Any) -> None:
    networkx = sys.modules.get("networkx")  # whoever holds a graph has imported it
    if isinstance(model, str | os.PathLike):
        raise SojournError(
            f"{shown(model)} is a name, not a model. "
            f"Read it first: sj.load({shown(str(model))})."
        )
    if networkx is None or not isinstance(model, networkx.Graph):
        raise SojournError(
            "a model is a networkx DiGraph or MultiDiGraph, or a System; not "
            f"{type(model).__name__}."
        )
    if not model.is_directed():
        raise SojournError(
            "the graph is undirected, but a transition goes one way. Use nx.DiGraph."
        )
