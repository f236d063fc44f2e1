"""A network of members as signals: whether it conducts, and how much it can pass."""

from collections.abc import Callable, Container

from sojourn.compose.structure_function.circuit import ALWAYS, NEVER, Circuit
from sojourn.errors import TooLargeError
from sojourn.model.structure import Network, reached_from

MOST_CUTS = 200_000


def conducts(circuit: Circuit, network: Network, works: Callable[[str], int]) -> int:
    """Return the signal that a path of working members joins the ends.

    Without cycles, one pass from the source settles every member. Within a cycle, a
    path may need one pass for each of its members, as in Bellman and Ford's method.
    """
    import networkx as nx

    graph = nx.DiGraph(network.links)
    order = {
        name: k for k, name in enumerate(reached_from(network.source, network.links))
    }
    cycles = nx.condensation(graph.subgraph(order))
    fed = dict.fromkeys(graph, NEVER)
    for cycle in nx.topological_sort(cycles):
        members = sorted(cycles.nodes[cycle]["members"], key=order.__getitem__)
        for _ in members:
            for name in members:
                feeders = [fed[other] for other in graph.predecessors(name)]
                is_fed = ALWAYS if name == network.source else circuit.any_of(feeders)
                fed[name] = circuit.all_of([works(name), is_fed])
    return fed[network.sink]


def minimal_cuts(network: Network, members: Container[str]) -> list[tuple[str, ...]]:
    """Return the minimal sets of members that separate the two ends.

    The greatest flow through the network is the least capacity of one of them. The cut
    nearest the source comes first, and each further one is found by moving one member
    of a known cut to the source's side.
    """
    backward = [(target, source) for source, target in network.links]
    ends = [(end,) for end in (network.source, network.sink) if end in members]
    cuts: dict[tuple[str, ...], None] = {}
    sides = [frozenset({network.source})]
    for side in sides:
        border = {target for source, target in network.links if source in side} - side
        if network.sink in border:
            continue
        behind = [link for link in backward if link[0] not in border]
        cut = tuple(sorted(border.intersection(reached_from(network.sink, behind))))
        if cut not in cuts:
            cuts[cut] = None
            before = [link for link in network.links if link[1] not in cut]
            near = frozenset(reached_from(network.source, before))
            sides += [near | {name} for name in cut]
        if len(cuts) > MOST_CUTS:
            raise TooLargeError(
                f"the capacity of the network needs over {MOST_CUTS:,} cut sets. "
                "Gather parts of it in groups."
            )
    return [*ends, *cuts]
