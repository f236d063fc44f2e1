"""Gates and networks: whether they work, whom they call on, and what they pass.

A structure is a Gate, a Network or the name of a component. `working` is the set of
the names of the components that work.
"""

import ast
from dataclasses import dataclass
from itertools import combinations, product


@dataclass(frozen=True)
class Gate:
    kind: str
    members: tuple
    needed: int = 1


@dataclass(frozen=True)
class Network:
    source: str
    sink: str
    links: tuple
    nodes: tuple
    members: tuple  # The structure at each node.


def read_structure(written, groups):
    """A structure in which each group is written out."""
    if isinstance(written, str):
        return read_gate(ast.parse(written, mode="eval").body, groups)
    if "structure" in written:
        return read_structure(written["structure"], groups)
    source, sink = written["from"], written["to"]
    links = tuple(map(tuple, written["links"]))
    nodes = tuple(sorted({node for link in links for node in link} - {source, sink}))
    members = tuple(read_structure(node, groups) for node in nodes)
    return Network(source, sink, links, nodes, members)


def read_gate(node, groups):
    if isinstance(node, ast.Name):
        return read_structure(groups[node.id], groups) if node.id in groups else node.id
    if isinstance(node, ast.UnaryOp):
        return Gate("not", (read_gate(node.operand, groups),))
    kind, arguments, needed = node.func.id, node.args, 1
    if kind == "series":
        needed = len(arguments)
    if kind == "at_least":
        needed, arguments = arguments[0].value, arguments[1:]
    return Gate(kind, tuple(read_gate(one, groups) for one in arguments), needed)


def names_in(structure):
    """The components that it names, each as often as it is named."""
    if isinstance(structure, str):
        return [structure]
    return [name for member in structure.members for name in names_in(member)]


def works(structure, working):
    if isinstance(structure, str):
        return structure in working
    if isinstance(structure, Network):
        return has_path(structure, working_nodes(structure, working).keys())
    count = sum(works(member, working) for member in structure.members)
    return count == 0 if structure.kind == "not" else count >= structure.needed


def working_nodes(network, working):
    pairs = zip(network.nodes, network.members, strict=True)
    return {node: member for node, member in pairs if works(member, working)}


def has_path(network, open_nodes):
    reached, last = set(), {network.source}
    while last:
        reached |= last
        ahead = {end for start, end in network.links if start in last}
        if network.sink in ahead:
            return True
        last = (ahead & open_nodes) - reached
    return False


def called_on(structure, working):
    """The components that run: a standby gate calls on its first working member."""
    if isinstance(structure, str):
        return {structure}
    members = structure.members
    if isinstance(structure, Gate) and structure.kind == "standby":
        members = [member for member in members if works(member, working)][:1]
    return {name for member in members for name in called_on(member, working)}


def flow(structure, working, capacities):
    """The greatest flow is that of the narrowest cut, and at most the demand."""
    widths = [sum(capacities[name] for name in cut) for cut in cuts(structure, working)]
    return min([1, *widths])


def cuts(structure, working):
    """Sets of components through which all of the flow must pass."""
    if not works(structure, working):
        return [frozenset()]
    if isinstance(structure, str):
        return [frozenset([structure])]
    if isinstance(structure, Network):
        return network_cuts(structure, working)
    if structure.kind == "not":
        return []
    if structure.kind == "series":
        return [cut for member in structure.members for cut in cuts(member, working)]
    members = [member for member in structure.members if works(member, working)]
    if structure.kind == "standby":
        members = members[:1]
    return cuts_across(members, working)


def cuts_across(members, working):
    choices = product(*(cuts(member, working) for member in members))
    return [frozenset().union(*choice) for choice in choices]


def network_cuts(network, working):
    nodes, found = working_nodes(network, working), []
    for size in range(1, len(nodes) + 1):
        for closed in combinations(nodes, size):
            if not has_path(network, nodes.keys() - set(closed)):
                found += cuts_across([nodes[node] for node in closed], working)
    return found
