"""Building the networkx graph that a model file of states and transitions gives."""

from typing import Any

import networkx as nx

from sojourn.errors import MOST_PROBLEMS_SHOWN
from sojourn.formats.model_files.key_reader import KeyReader
from sojourn.formats.model_files.yaml_tree import Items, Map, resolved
from sojourn.key_paths import TransitionOutline
from sojourn.model.components.read_unit_graph import (
    ONLY_IN_A_COMPONENT,
    TransitionPlaces,
)
from sojourn.model.fields.graph_fields import COUPLING, EDGE, ENDS, STATE, TRANSITION
from sojourn.model.graph.read_graph import has_steps
from sojourn.problems import (
    shown,
    unknown,
)

_PLAIN_RATE = frozenset({*ENDS, "rate"})


class GraphBuilder:
    """Builds one graph from the top-level keys of its tree."""

    def __init__(self, reader: KeyReader, is_nested: bool) -> None:
        self.reader, self.findings, self.lines = reader, reader.findings, reader.lines
        # To save memory, the tree is cut down to what the paths of problems need. That
        # of a nested graph is not, since an alias may name it again.
        self.prunes_tree = not is_nested
        # Each name by itself, so that all mentions of a state share one string.
        self.states: dict[str, str] = {}
        # Likewise for the keys that a state or a transition has.
        self.key_sets: dict[tuple[str, ...], dict[str, bool]] = {}
        # For the transitions that do not join two declared states.
        self.faulty_places = TransitionPlaces(())

    def graph(self, tree: dict[str, Any], header: dict[str, Any]) -> Any:
        """Return the graph that the top-level keys state."""
        graph = nx.MultiDiGraph(**header)
        states = self.reader.entries(("states",), tree.get("states"), STATE)
        graph.add_nodes_from(states.items())
        for name in states if self.prunes_tree else ():
            own = tree["states"][name]
            if isinstance(own, Map) and "rewards" not in own:
                tree["states"][name] = self.key_set(own)
        if "initial" in tree:
            graph.graph["initial"] = self.reader.top_level("initial", tree["initial"])
        transitions = tree.get("transitions")
        if isinstance(transitions, Items):
            self.states = {state: state for state in graph}
            for position, line in enumerate(transitions.lines):
                given = transitions[position]
                outline = self.add_plain_rate(graph, line, given)
                if outline is None:
                    for one in self.reader.one_from_each(line, given):
                        self.add_transition(graph, line, one)
                if self.prunes_tree:
                    transitions[position] = outline or self.outline(given)
        elif resolved(transitions) is not None:
            self.findings.add(
                ("transitions",),
                "this is not a list. Write each as - {from: a, to: b, rate: 0.1}.",
            )
        self.add_timing(graph, tree)
        return graph

    def outline(self, transition: Any) -> Any:
        """Return as little of a transition as the paths of problems need."""
        if not isinstance(transition, Map):
            return transition
        source = self.states.get(str(transition.get("from")))
        target = self.states.get(str(transition.get("to")))
        if source is None or target is None:
            return transition
        return TransitionOutline(source, target, self.key_set(transition))

    def key_set(self, mapping: Map) -> dict[str, bool]:
        """Return the keys of a mapping, as one object for all that have the same."""
        keys = tuple(mapping)
        if keys not in self.key_sets:
            self.key_sets[keys] = dict.fromkeys(keys, True)
        return self.key_sets[keys]

    def add_timing(self, graph: Any, tree: dict[str, Any]) -> None:
        """Add the declared clocks and the step to the graph."""
        for key in ("clocks", "step"):
            if (
                key in tree
                and (value := self.reader.top_level(key, tree[key])) is not None
            ):
                graph.graph[key] = value
        if not isinstance(graph.graph.get("clocks", {}), dict):
            message = "this is not a mapping. Write each as name: distribution."
            self.findings.add(("clocks",), message)
        if "step" in graph.graph and not has_steps(graph):
            self.findings.add(
                ("step",),
                "in a model with a step, transitions have only a probability, but "
                "some have a rate or a time. Change those, or remove the step.",
            )

    def add_plain_rate(
        self, graph: Any, line: int, given: Any
    ) -> TransitionOutline | None:
        """Add a transition on one line that has only a rate, and return its outline.

        These are the bulk of a large file. For any other, it returns None.
        """
        if type(given) is not Map or given.other_lines or given.keys() != _PLAIN_RATE:
            return None
        try:
            source, target = self.states[given["from"]], self.states[given["to"]]
        except (KeyError, TypeError):  # an unknown state, or a list of states
            return None
        text = given["rate"]
        if not isinstance(text, str) or (rate := resolved(text)) in (None, ""):
            return None
        key = graph.add_edge(source, target, rate=rate)
        self.lines["transitions", (source, target, key)] = line
        return TransitionOutline(source, target, _PLAIN_RATE)

    def add_transition(self, graph: Any, line: int, transition: Any) -> None:
        """Add a transition from one state, or report why it cannot be added."""
        given = transition if isinstance(transition, Map) else Map(line)
        source = self.states.get(str(given["from"])) if "from" in given else None
        target = self.states.get(str(given["to"])) if "to" in given else None
        if source is None or target is None:
            self.report_ends(line, transition, given)
            return
        edge = (source, target, graph.add_edge(source, target))
        place = ("transitions", edge)
        self.lines[place] = line
        attributes = self.reader.attributes(place, given, TRANSITION)
        for name in attributes.keys() & COUPLING.keys():
            self.findings.note(line, f"{name} {ONLY_IN_A_COMPONENT}", "warning")
        graph.edges[edge].update(attributes)

    def report_ends(self, line: int, transition: Any, given: Map) -> None:
        """Report the faults of a transition that does not join two declared states."""
        ends = [str(given.get(side, "?")) for side in ENDS]
        place = self.faulty_places.next_between(*ends)
        self.lines[place] = line
        self.reader.attributes(place, transition, ENDS | EDGE)
        for side, state in zip(ENDS, ends, strict=True):
            if side not in given:
                example = "{from: a, to: b, rate: 0.1}"
                self.findings.add(place, f"it has no `{side}`. Write it as {example}.")
            elif self.states and state not in self.states:
                message = f"unknown state {shown(state)}."
                # The search for a near name is slow, and only the first are shown.
                if len(self.findings.problems) < MOST_PROBLEMS_SHOWN:
                    message = unknown("state", state, self.states)
                self.findings.add((*place, side), message)
