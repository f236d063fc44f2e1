"""The graph of a model file."""

from typing import Any

import networkx as nx

from sojourn.model.source_file import SourceFile


class MultiDiGraph(nx.MultiDiGraph):
    """A networkx graph that keeps the file it was loaded from, in its copies too.

    The file is not under `graph.graph`, which holds only what the model states. The
    class has the name of its base, so that it prints as any other graph does.
    """

    source_file: SourceFile | None = None

    def copy(self, as_view: bool = False) -> Any:
        """Return a copy of the graph, as networkx does."""
        graph = super().copy(as_view)
        graph.source_file = self.source_file
        return graph
