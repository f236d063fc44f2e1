"""The names and rates in GraphML from yEd, igraph and the like.

These programs number the nodes n0, n1, ..., and keep what the user typed in a label or
an attribute `name`. In a drawing, the rate of an edge is its label.
"""

import re
from collections.abc import Sequence

from sojourn.expressions.scope import DISTRIBUTIONS
from sojourn.formats.model_files.yaml_tree import Items, Map, Plain
from sojourn.problems import Findings, shown

_SERIAL_ID = re.compile(r"n\d+")
_DISTRIBUTION = re.compile(rf"(?:{'|'.join(DISTRIBUTIONS)}) ?\(")


def _tags_of(state: Map) -> list[str]:
    tags = state.get("tags")
    return tags if isinstance(tags, list) else []


class Labels:
    """Collects the names and labels of nodes and edges while a file is parsed.

    `down` is the states that the user named as down.
    """

    def __init__(self, findings: Findings, down: Sequence[str]) -> None:
        self.findings = findings
        self.down = down
        self.texts: dict[tuple[int, str], str] = {}  # by the id of a node or edge

    def note(self, item: Map, kind: str, text: str) -> None:
        """Record the name or label of a node or an edge.

        `kind` is "drawn" for a label of yEd, or the attribute's name.
        """
        if words := " ".join(text.split()):
            self.texts.setdefault((id(item), kind), words)

    def applied(self, root: Map, states: Map, transitions: Items) -> Map:
        """Give the transitions their rates, and return the states by their names."""
        self._take_rates(transitions)
        names = self._names(root, states)
        if not names:
            return states
        renamed = Map(states.line)
        for identity, state in states.items():
            renamed.put(names[identity], state, state.line)
        for transition in transitions:
            for side in transition.keys() & {"from", "to"}:
                transition[side] = names.get(transition[side], transition[side])
        self.findings.note(None, "the states go by their names, not by their ids.")
        return renamed

    def _names(self, root: Map, states: Map) -> dict[str, str]:
        """Return the name for each id; none where the ids are to stay."""
        if not all(map(_SERIAL_ID.fullmatch, states)):
            return {}
        names = {}
        for identity, state in states.items():
            name = self._text(state, "name") or self._text(state, "drawn")
            names[identity] = name or identity
        if all(name == identity for identity, name in names.items()):
            return {}
        # If the model or the user mentions the ids, they stay the states' names.
        said = [*self.down, str(root.get("initial", "")), str(root.get("measures", ""))]
        if not states.keys().isdisjoint(re.findall(r"\w+", " ".join(said))):
            return {}
        if len(set(names.values())) < len(names):
            message = "two nodes have the same name, so the states go by their ids."
            self.findings.note(None, message, "warning")
            return {}
        # Where the file is complete without the names, measures may use its ids.
        tags = {tag for state in states.values() for tag in map(str, _tags_of(state))}
        if self.down:
            is_complete = not tags.isdisjoint(re.findall(r"\w+", " ".join(self.down)))
        else:
            is_complete = any("up" in state for state in states.values())
        if is_complete:
            self._add_tags(states, names)
            return {}
        return names

    def _add_tags(self, states: Map, names: dict[str, str]) -> None:
        """Let measures use a state's name as well as its id."""
        taken = {str(tag) for one in states.values() for tag in _tags_of(one)}
        for identity, state in states.items():
            name = names[identity]
            state.setdefault("label", name)
            if name not in states and name not in taken:
                state["tags"] = [*_tags_of(state), name]

    def _take_rates(self, transitions: Items) -> None:
        if any(kind == "weight" for _, kind in self.texts):
            self.findings.note(None, "the edge attribute 'weight' is skipped.")
        for edge in transitions:
            weight = self._text(edge, "weight")
            if "rate" in edge or "time" in edge:
                continue
            label = self._text(edge, "drawn") or edge.get("label", "").strip()
            if weight and not self._text(edge, "drawn"):
                raise self.findings.fatal(
                    edge.line,
                    "the edge has only a weight, which could be a rate, a time or a "
                    "probability. If it is the rate, name the attribute `rate`.",
                )
            if label:
                key = "time" if _DISTRIBUTION.match(label) else "rate"
                edge[key] = Plain(label)
                edge.pop("label", None)
                message = f"the label {shown(label)} is read as the edge's {key}."
                self.findings.note(edge.line, message)

    def _text(self, item: Map, kind: str) -> str | None:
        return self.texts.get((id(item), kind))
